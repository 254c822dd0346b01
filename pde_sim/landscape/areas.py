"""The cells that a region, an outbreak or an intervention covers."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy
import sympy

from pde_sim.errors import suggest
from pde_sim.grid import Grid, Map
from pde_sim.inputs.document import Entry
from pde_sim.landscape import geography
from pde_sim.landscape.places import read_numbers, read_point
from pde_sim.landscape.region import Region, read_where
from pde_sim.model.averages import Profile, patched
from pde_sim.model.functions import Step, X, Y, exact, symbol
from pde_sim.model.model import Model
from pde_sim.model.parameters import Parameter

AREA_KEYS = ("at", "lonlat", "radius", "x", "y", "feature", "outline", "layer", "mask", "where")


# Points at which a cell is tried that both a coast and an area's edge run through: a Fibonacci
# lattice, which is even along both axes.
_LATTICE = (np.outer((1, 233), np.arange(377)) % 377 + 0.5) / 377


@dataclass(frozen=True, eq=False)
class Area:
    shape: Map
    """1 inside and 0 outside."""
    cells: np.ndarray
    """The flat indices of the cells that it covers some of."""
    shares: np.ndarray
    """How much of the land in each."""
    disc: tuple[tuple[float, ...], float] | None
    """The centre and radius, if they alone give the area."""


def read_area(table: Entry, region: Region, model: Model) -> Area | None:
    """The part of the region that meets every condition in `table`. None if it has none."""
    given = {key for key in AREA_KEYS if table[key]}
    if not given:
        return None
    grid, disc, maps = region.grid, None, dict(_outlines(table, region))
    conditions = [*map(symbol, maps), *_ranges(table, grid)]
    if table["where"]:
        conditions.append(1 - Step(-read_where(table["where"], region.atlas.native or grid, model)))
    if given & {"at", "lonlat", "radius"}:
        centre, radius = read_point(table, region), table["radius"].positive()
        squares = sum((axis - exact(at)) ** 2 for axis, at in zip((X, Y), centre, strict=False))
        conditions.append(Step(exact(min(radius, sum(grid.size)) ** 2) - squares))
        disc = (centre, radius) if given <= {"at", "lonlat", "radius"} else None
    parameters = {name: Parameter(value, table.place) for name, value in maps.items()}
    shaped = replace(model, parameters={**model.parameters, **parameters})
    profile = Profile(shaped, sympy.Mul(*conditions))
    partly = profile.rough(grid)[0]
    mean = patched(profile.at, grid, partly, _land_shares(profile, region, partly))
    cells = np.concatenate(
        [flat[mean(*grid.places(flat)) > 0] for flat in grid.chunks(region.inside)]
    )
    if not len(cells):
        raise table.error("this covers no cell: it lies outside the region. Move it or widen it.")
    return Area(Map(profile.at, profile.over, mean), cells, mean(*grid.places(cells)), disc)


def _land_shares(profile: Profile, region: Region, cells: np.ndarray) -> np.ndarray:
    """How much of the land in each cell an area covers."""
    boxes = region.grid.boxes(cells)
    shares = profile.means(boxes, 1.0)
    coast = np.flatnonzero(np.isin(cells, region.cut))
    for part in np.array_split(coast, len(coast) // 500 + 1) if len(coast) else ():
        low, high = boxes[::2, part, None], boxes[1::2, part, None]
        x, y = low + (high - low) * _LATTICE[:, None]
        within, land = profile.at(x, y) > 0, region.holds(x, y)
        both, dry = (within & land).mean(1), np.maximum(land.mean(1), 1e-3)
        # An area too small for the lattice keeps the size that it is known to have.
        small = within.mean(1) < 0.05
        ashore = np.where(within.any(1), both / np.maximum(within.mean(1), 1e-9), 1.0)
        shares[part] = np.minimum(np.where(small, shares[part] * ashore, both) / dry, 1.0)
        shares[part[~land.any(1)]] = within[~land.any(1)].mean(1) > 0.5
    return shares


def _ranges(table: Entry, grid: Grid) -> Iterator[sympy.Expr]:
    if table["y"] and len(grid.cells) == 1:
        raise table["y"].error("a 1D grid has no y. Remove this.")
    for axis in (X, Y):
        if entry := table[axis.name]:
            low, high = read_numbers(entry, 2, "[from, to]")
            if low >= high:
                raise entry.error("write [from, to], with the smaller number first.")
            yield Step(axis - exact(low)) * Step(exact(high) - axis)


def _outlines(table: Entry, region: Region) -> Iterator[tuple[str, Map]]:
    """The conditions that come from files, under names that no expression can have."""
    grid, atlas = region.grid, region.atlas
    if entry := table["mask"]:
        yield "[mask]", grid.as_map(atlas.mask_share(entry, grid))
    if entry := table["feature"]:
        atlas.projected(entry)
        items = entry.entries() if isinstance(entry.value, list) else [entry]
        known = {f"feature {one.number}": one for one in atlas.districts.values()} | atlas.districts
        for item in items:
            if item.text() not in known:
                hint = suggest(item.value, atlas.districts)
                raise item.error(f"no feature is called {item.value!r}. {hint}")
        yield "[feature]", _polygon([known[item.value] for item in items], grid)
    if entry := table["outline"]:
        yield "[outline]", _polygon(atlas.features(entry, table["layer"]), grid)
    elif table["layer"]:
        raise table["layer"].error("this is for an outline. Remove it.")


def _polygon(features: list[geography.Feature], grid: Grid) -> Map:
    import shapely

    shape = geography.union(features)
    edge, near = shape.boundary, np.zeros(grid.cells, bool)
    shapely.prepare([shape, edge])
    points = shapely.get_coordinates(shapely.segmentize(edge, min(grid.spacing) / 2))
    near[grid.cell_of(points.T)] = True
    near = scipy.ndimage.binary_dilation(near, np.ones((3, 3), bool))

    def at(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return shapely.intersects_xy(shape, x, y).astype(float)

    def over(boxes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        centres = (boxes[::2] + boxes[1::2]) / 2
        crossed, values = near[grid.cell_of(centres)], at(*centres)
        crossed[crossed] = shapely.intersects(edge, shapely.box(*boxes[[0, 2, 1, 3]][:, crossed]))
        return np.where(crossed, 0.0, values), np.where(crossed, 1.0, values)

    return Map(at, over)
