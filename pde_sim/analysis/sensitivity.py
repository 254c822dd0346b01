"""Normalised sensitivity indices: (p/Q)·∂Q/∂p, the per cent change in Q per per cent of p.

The index (as Chitnis, Hyman and Cushing use it for R0) is taken by a central difference:

    (Q(p·(1 + h)) - Q(p·(1 - h))) / (2·h·Q(p))

At a corner, such as a threshold, that is the mean of two slopes and true of neither side. So the
second difference must be small too, and h shrinks until it is.
"""

from collections.abc import Callable

from pde_sim.errors import PdeSimError
from pde_sim.model.model import Model

Quantity = Callable[[Model], float | None]
# The first h, about the cube root of round-off, is the most accurate. The rest avoid a corner.
_STEPS = (1e-5, 1e-7, 1e-9)
# The same balance for a quantity with seven digits.
_ROUGH_STEPS = (3e-3,)


def sensitivities(model: Model, quantity: Quantity, rough: bool = False) -> dict[str, float | None]:
    """The index of each constant parameter, or none at all if the quantity is 0 or undefined.

    Parameters that are defined by the changed one follow it. An index is None at a corner.
    A `rough` quantity is one that is known to about seven digits only.
    """
    base = quantity(model)
    if not base:
        return {}

    def index(name: str, value: float) -> float | None:
        for step in _ROUGH_STEPS if rough else _STEPS:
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
