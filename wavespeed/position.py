"""Where a front is, to a small part of a cell."""

import numpy as np

_POINTS = 8


def front_position(values: np.ndarray, level: float, spacing: float) -> float:
    """The last place at which `values` fall through `level`; values[0] is at 0. NaN if none.

    The logarithm is interpolated, as a leading edge is close to an exponential.
    """
    above = np.flatnonzero(values >= level)
    if len(above) == 0 or above[-1] == len(values) - 1:
        return np.nan
    cell = int(above[-1])
    for half in range(min(_POINTS // 2, cell + 1, len(values) - 1 - cell), 0, -1):
        near = values[cell + 1 - half : cell + 1 + half]
        if (near > 0).all():
            return (cell + 0.5 + _root(np.log(near / level))) * spacing
    return float(cell + (values[cell] - level) / (values[cell] - values[cell + 1])) * spacing


def _root(heights: np.ndarray) -> float:
    """The zero, between the two middle points, of the polynomial through evenly spaced heights."""
    count = len(heights)
    nodes = np.arange(count) - (count - 1) / 2
    coefficients = np.linalg.solve(np.vander(nodes), heights).tolist()
    low, high = -0.5, 0.5
    for _ in range(44):
        middle, height = (low + high) / 2, 0.0
        for coefficient in coefficients:
            height = height * middle + coefficient
        low, high = (middle, high) if height >= 0 else (low, middle)
    return (low + high) / 2
