"""The range of `--tolerance`, for commands that must check it without loading the solver."""

from pde_sim.errors import InputError


def check_tolerance(tolerance: float) -> None:
    if not 1e-8 <= tolerance <= 0.1:
        raise InputError(f"--tolerance: {tolerance:g} is out of range. Give 1e-8 to 0.1.")
