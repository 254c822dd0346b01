"""Speeds from arrival times, and arrival times from speeds.

Both rest on the eikonal equation for the arrival time T of a front with local speed c:

    |grad T| = 1/c

It is solved as a shortest path between cells, by Dijkstra's method. Straight-line distance over a
mean speed would ignore that a front goes round water and hurries through good habitat. The equation
itself ignores curvature and the time that a front takes to form.
"""

import numpy as np
import scipy

# With their reverses, sixteen directions: a path is at most 2.8% longer than a straight line.
_MOVES = ((1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (2, -1), (1, 2), (1, -2))


def speed_of_arrival(arrival: np.ndarray, spacing: tuple[float, ...]) -> np.ndarray:
    """1/|grad T|, with the gradient's size averaged over neighbouring cells. NaN if unknown."""
    times = np.where(np.isfinite(arrival) & (arrival > 0), arrival, np.nan).astype(float)
    squares = np.zeros(times.shape)
    for axis, step in enumerate(spacing):
        ahead = np.diff(times, axis=axis, append=np.nan) / step
        behind = np.diff(times, axis=axis, prepend=np.nan) / step
        # Where two fronts meet, the slopes on either side are opposed and must not cancel.
        squares += ((np.fmax(abs(ahead), abs(behind)) + np.fmin(abs(ahead), abs(behind))) / 2) ** 2
    if not (known := squares > 0).any():
        return np.full(arrival.shape, np.nan)
    slowness = scipy.ndimage.uniform_filter(np.sqrt(np.where(known, squares, 0.0)), 3)
    with np.errstate(all="ignore"):
        return np.where(
            known, scipy.ndimage.uniform_filter(known.astype(float), 3) / slowness, np.nan
        )


def travel_time(speeds: np.ndarray, sources: np.ndarray, spacing: tuple[float, ...]) -> np.ndarray:
    """The least time from any cell in `sources`, through cells with a speed above 0. Else inf."""
    shape = speeds.shape
    speeds, steps = speeds.reshape(shape[0], -1), (*spacing, 1.0)[:2]
    with np.errstate(all="ignore"):
        slowness = np.pad(np.where(speeds > 0, 1 / speeds, np.inf), 2, constant_values=np.inf)
    numbers = np.pad(np.arange(speeds.size, dtype=np.int32).reshape(speeds.shape), 2)

    def shifted(values: np.ndarray, i: int, j: int) -> np.ndarray:
        return values[2 + i : 2 + i + speeds.shape[0], 2 + j : 2 + j + speeds.shape[1]]

    starts, ends, costs = [], [], []
    for i, j in _MOVES:
        # A move needs every cell of the block that it crosses, so that none jumps a gap.
        block = [
            shifted(slowness, a, b) for a in range(i + 1) for b in range(min(j, 0), max(j, 0) + 1)
        ]
        cost = sum(block) / len(block) * np.hypot(i * steps[0], j * steps[1])
        possible = np.isfinite(cost)
        starts.append(shifted(numbers, 0, 0)[possible])
        ends.append(shifted(numbers, i, j)[possible])
        costs.append(cost[possible])
    links = np.concatenate(costs), (np.concatenate(starts), np.concatenate(ends))
    graph = scipy.sparse.coo_array(links, shape=(speeds.size, speeds.size)).tocsr()
    times = scipy.sparse.csgraph.dijkstra(
        graph, directed=False, indices=np.flatnonzero(sources), min_only=True
    )
    return times.reshape(shape)
