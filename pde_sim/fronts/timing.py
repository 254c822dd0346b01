"""When the front reached places and features, from the times at which it reached the cells."""

from functools import cache
from typing import NamedTuple

import numpy as np

from pde_sim.landscape.region import Region
from pde_sim.simulation.observer import Observer

Key = tuple[str, str]
"""("place", name), or ("first", name) and ("half", name) for a feature."""

# Samples are at most an e-folding apart, and interpolating misses by up to 1.3% of that.
_SAMPLING = 0.03
# The solver's steps keep a front's speed to about this, on any grid.
_STEPPING = 5e-4


class Timing(NamedTuple):
    time: float
    """Infinite if the front did not arrive."""
    blur: float = 0.0
    """The error that comparing grids need not show."""
    passage: float = 0.0
    """How long the front takes to cross a cell there."""


class Watchlist:
    """The places and features of a run, tied to its cells."""

    def __init__(self, observer: Observer) -> None:
        self._observer, region, places = observer, observer.space.region, observer.space.places
        self._around = cache(lambda name: region.around(places[name]))
        self._cover = cache(lambda name: region.cover(region.atlas.districts[name]))
        self.keys = [("place", name) for name in places]
        self.keys += [(kind, name) for name in region.atlas.districts for kind in ("first", "half")]

    def timing(self, key: Key) -> Timing:
        (kind, name), space = key, self._observer.space
        times, samples = self._observer.notes["arrival"], self._observer.rows["t"]
        if kind == "place":
            found = _at_place(space.region, times, space.places[name], self._around(name))
        elif len(self._cover(name)[0]):
            found = _in_feature(space.region, times, *self._cover(name))[kind == "half"]
        else:
            found = Timing(np.inf)
        if not 0 < found.time <= samples[-1]:
            return Timing(np.inf if found.time else 0.0)
        after = np.searchsorted(samples, found.time)
        blur = _SAMPLING * (samples[after] - samples[after - 1]) + _STEPPING * found.time
        return found._replace(blur=float(found.blur + blur))


def _at_place(
    region: Region, times: np.ndarray, point: tuple[float, ...], cells: np.ndarray
) -> Timing:
    """A plane through the times around a point. Away from coasts it is bilinear interpolation."""
    if np.isinf(times.flat[cells[0]]):
        return Timing(np.inf)
    cells, grid = cells[np.isfinite(times.flat[cells])], region.grid
    values = times.flat[cells].astype(float)
    offsets = (np.transpose(grid.places(cells)[: len(point)]) - point) / grid.spacing
    near = np.maximum(1 - np.abs(offsets), 0).prod(axis=1)
    # Cells further off count only for a slope that the nearest leave open.
    weights = near * np.minimum(region.share(cells), 1) + 1e-4 * np.exp(
        -2 * (offsets**2).sum(axis=1)
    )
    centre, mean = np.average(offsets, 0, weights), np.average(values, 0, weights)
    roots = np.sqrt(weights)
    slope = np.linalg.lstsq((offsets - centre) * roots[:, None], (values - mean) * roots, 1e-4)[0]
    passage = float(np.linalg.norm(slope))
    if not values[near > 0].any():
        return Timing(0.0)
    # The land in a cut cell is not centred on it.
    off_centre = 0.25 * (1 - near[~np.isin(cells, region.cut)].sum()) * (len(region.cut) > 0)
    return Timing(max(float(mean - slope @ centre), 0.0), off_centre * passage, passage)


def _in_feature(
    region: Region, times: np.ndarray, flat: np.ndarray, area: np.ndarray
) -> tuple[Timing, Timing]:
    """When the front entered a feature, and when it had covered half."""
    order = np.argsort(times.flat[flat])
    covered = np.cumsum(area[order])
    # A cell that only grazes the feature mostly tells of its neighbour.
    first = min(region.mostly(flat, area), key=times.flat.__getitem__)
    half = max(
        first, flat[order[np.searchsorted(covered, covered[-1] / 2)]], key=times.flat.__getitem__
    )

    def timing(cell: int, off_centre: float) -> Timing:
        time, index = float(times.flat[cell]), np.unravel_index(cell, times.shape)
        if time == np.inf:
            return Timing(time)
        block = times[tuple(slice(max(i - 1, 0), i + 2) for i in index)]
        passage = float(np.abs(block[np.isfinite(block)] - time).max())
        return Timing(time, off_centre * passage if time else 0.0, passage)

    return timing(first, 0.75), timing(half, 0.25)
