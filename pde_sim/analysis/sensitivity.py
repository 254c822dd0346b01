"""Normalised sensitivity indices: (p/Q)·∂Q/∂p, the per cent change in Q per per cent of p."""

from collections.abc import Callable

from pde_sim.errors import PdeSimError
from pde_sim.model.model import Model

Quantity = Callable[[Model], float | None]


def sensitivities(model: Model, quantity: Quantity, rough: bool = False) -> dict[str, float | None]:
    """The index of each constant parameter, or none at all if the quantity is 0 or undefined.

    Parameters that are defined by the changed one follow it. An index is None at a corner.
    A `rough` quantity is one that is known to about seven digits only.
    """
    base = quantity(model)
    if not base:
        return {}

    def index(name: str, value: float) -> float | None:
        for step in (3e-3,) if rough else (1e-5, 1e-7, 1e-9):
            try:
                below, above = (
                    quantity(model.with_parameters(**{name: value * (1 + sign * step)}))
                    for sign in (-1, 1)
                )
            except PdeSimError:
                continue
            if below is None or above is None:
                continue
            slope = (above - below) / (2 * step * base)
            bend = (above + below - 2 * base) / (step * base)
            if abs(bend) <= (0.05 if rough else 1e-3) * max(abs(slope), 1.0):
                return round(slope, 4 if rough else 8) + 0.0
        return None

    return {name: index(name, value) if value else 0.0 for name, value in model.values.items()}
