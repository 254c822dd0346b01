"""Where a front is, to a small part of a cell.

The position x solves p(x) = 0, where p is the polynomial through ln(u/level) in the nearest cells.
A leading edge is close to an exponential, so its logarithm is nearly straight. A straight line
through u itself errs by an amount that swings as the front crosses each cell, and a fit of the
speed would take that ripple for motion.
"""

from functools import reduce

import numpy as np
import scipy

# More cells raise the order of the error, but reach further into a front that is only a few wide.
_POINTS = 8


def front_position(values: np.ndarray, level: float, spacing: float) -> float:
    """The last place at which `values` fall through `level`; values[0] is at 0. NaN if none."""
    above = np.flatnonzero(values >= level)
    if len(above) == 0 or above[-1] == len(values) - 1:
        return np.nan
    cell = int(above[-1])
    for half in range(min(_POINTS // 2, cell + 1, len(values) - 1 - cell), 0, -1):
        with np.errstate(all="ignore"):
            heights = np.log(values[cell + 1 - half : cell + 1 + half] / level)
        if np.isfinite(heights).all():
            return (cell + 0.5 + _root(heights)) * spacing
    return float(cell + (values[cell] - level) / (values[cell] - values[cell + 1])) * spacing


def _root(heights: np.ndarray) -> float:
    """The zero, between the two middle points, of the polynomial through evenly spaced heights."""
    nodes = np.arange(len(heights)) - (len(heights) - 1) / 2
    coefficients = np.linalg.solve(np.vander(nodes), heights).tolist()
    # At the nodes the heights themselves are used, as round-off could cost the change of sign.
    known = dict(zip(nodes.tolist(), heights.tolist(), strict=True))
    return scipy.optimize.brentq(
        lambda x: known.get(x, reduce(lambda h, c: h * x + c, coefficients)), -0.5, 0.5
    )
