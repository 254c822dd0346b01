"""The cells that an outbreak or an intervention covers."""

from dataclasses import dataclass

import numpy as np

from pde_sim.errors import suggest
from pde_sim.grid import Grid
from pde_sim.inputs.document import Entry
from pde_sim.landscape import geography
from pde_sim.landscape.atlas import Atlas
from pde_sim.landscape.places import read_numbers, read_point
from pde_sim.landscape.region import Region, read_where
from pde_sim.model.model import Model

AREA_KEYS = ("at", "lonlat", "radius", "x", "y", "feature", "outline", "mask", "where")


@dataclass(frozen=True, eq=False)
class Area:
    mask: np.ndarray
    disc: tuple[tuple[float, ...], float] | None
    """The centre and radius, if they alone give the area."""


def read_area(table: Entry, region: Region, model: Model) -> Area | None:
    """The cells of the region that meet every condition in `table`. None if it has none."""
    given = {key for key in AREA_KEYS if table[key]}
    if not given:
        return None
    grid, disc = region.grid, None
    mask = _masked(table, grid, region.atlas, model) & region.inside
    for axis, centres in zip("xy", grid.axes, strict=False):
        if table[axis]:
            low, high = read_numbers(table[axis], 2, "[from, to]")
            if low >= high:
                raise table[axis].error("write [from, to], with the smaller number first.")
            mask &= (centres >= low) & (centres <= high)
    if table["y"] and len(grid.cells) == 1:
        raise table["y"].error("a 1D grid has no y. Remove this.")
    if table["feature"]:
        mask &= _districts(table["feature"], region)
    if table["outline"]:
        mask &= geography.cells_in(geography.union(region.atlas.features(table["outline"])), grid)
    if given & {"at", "lonlat", "radius"}:
        centre, radius = read_point(table, region), table["radius"].positive()
        squares = sum((axis - at) ** 2 for axis, at in zip(grid.axes, centre, strict=True))
        within = np.asarray(squares <= min(radius, sum(grid.size)) ** 2)
        if not (within & region.inside).any():
            within.flat[np.argmin(np.where(region.inside, squares, np.inf))] = True
            region.atlas.warn(f"{table['radius'].place}: less than a cell, so one cell is used.")
        mask &= within
        disc = (centre, radius) if given <= {"at", "lonlat", "radius"} else None
    if not mask.any():
        raise table.error(
            "this covers no cell: it lies outside the region, or is narrower than a cell "
            f"({max(grid.spacing):.3g} {model.units.length}). Move it, widen it or use more cells."
        )
    return Area(mask, disc)


def _masked(table: Entry, grid: Grid, atlas: Atlas, model: Model) -> np.ndarray:
    """The cells that the keys `mask` and `where` allow."""
    mask = np.ones(grid.cells, bool)
    if table["mask"]:
        mask &= atlas.mask_share(table["mask"], grid) >= 0.5
    if table["where"]:
        expr = read_where(table["where"], grid, model)
        for flat in grid.chunks():
            mask.ravel()[flat] &= model.evaluate([expr], None, 0.0, *grid.places(flat))[0] > 0
    return mask


def _districts(entry: Entry, region: Region) -> np.ndarray:
    region.atlas.projected(entry)
    mask, known = np.zeros(region.grid.cells, bool), region.atlas.districts
    for item in entry.entries() if isinstance(entry.value, list) else [entry]:
        if item.text() not in known:
            raise item.error(f"no feature is called {item.value!r}. {suggest(item.value, known)}")
        mask.flat[region.cells_of(known[item.value])] = True
    return mask
