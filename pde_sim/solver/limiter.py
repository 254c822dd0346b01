"""Drift that outruns diffusion over a cell: where the Péclet number v·h/D of a face is above 2.

A centred flux would there take more from a cell than it holds. So the weights in `transport` add
just enough diffusion to prevent that, which alone is of order 1, and sends a front ahead too fast.
The flux here takes that excess e back. With a the upwind cell and d the rise to the next one,

    flux = e·min(d, max(4·|a| - d, 0))

Up to a threefold rise the sum is centred, and of order 2. That includes every leading edge that
runs with the wind, however steep. From a fivefold rise, as where the wind meets a coast, it is
upwind. It lies between 0 and a multiple of a, so a short Euler step leaves no cell negative.
"""

from typing import Any

import numpy as np

RISE = 2.0
"""The largest d/a that is centred. It doubles the fastest outflow at most, and so the cost."""
# A centred flux leaves ripples behind a jump, which diffusion damps within Péclet/4 cells. So the
# diffusion of this Péclet number is always left: a twentieth of what upwinding has.
_MOST_PECLET = 40.0


def excess(wind: np.ndarray, extra: np.ndarray) -> np.ndarray:
    """e, signed as the wind, from v/2h and the diffusion that was added."""
    return np.sign(wind) * np.minimum(extra, (1 - 2 / _MOST_PECLET) * np.abs(wind))


def flux(e: Any, below: Any, above: Any) -> Any:
    """Through a face, towards the cell above. For arrays, or compiled for numbers."""
    rise = above - below
    forward = np.minimum(rise, np.maximum(2 * RISE * np.abs(below) - rise, 0.0))
    backward = np.minimum(-rise, np.maximum(2 * RISE * np.abs(above) + rise, 0.0))
    return np.maximum(e, 0.0) * forward + np.minimum(e, 0.0) * backward


def flux_source(e: str, below: str, above: str) -> str:
    """`flux` for the kernel, with no branch."""
    upwind = f"pick({e} > 0.0, {below}, {above})"
    rise = f"(pick({e} > 0.0, {above}, {below}) - {upwind})"
    room = f"({2 * RISE} * abs({upwind}) - {rise})"
    room = f"pick({room} > 0.0, {room}, 0.0)"
    return f"{e} * pick({rise} < {room}, {rise}, {room})"


def outflow(excesses: np.ndarray) -> np.ndarray:
    """The most that it adds to a cell's rate of outflow, from e below and above on each axis."""
    return RISE * (np.maximum(-excesses[::2], 0) + np.maximum(excesses[1::2], 0)).sum(0)
