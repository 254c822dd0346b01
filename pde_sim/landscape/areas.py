"""The cells that a region, an outbreak or an intervention covers."""

from dataclasses import dataclass

import numpy as np

from pde_sim.errors import suggest
from pde_sim.grid import Grid
from pde_sim.inputs.document import Entry
from pde_sim.landscape import geography
from pde_sim.landscape.rasters import raster_on
from pde_sim.landscape.region import Atlas, Region
from pde_sim.model.expression import parse
from pde_sim.model.model import Model

AREA_KEYS = ("at", "lonlat", "radius", "x", "y", "feature", "outline", "mask", "where")


@dataclass(frozen=True, eq=False)
class Area:
    mask: np.ndarray
    disc: tuple[tuple[float, ...], float] | None
    """The centre and radius, if they alone give the area."""


def read_region(table: Entry, grid: Grid, atlas: Atlas, model: Model) -> Region:
    """The region of a [region] table, whose outline `atlas` has read."""
    inside = _masked(table, grid, atlas, model)
    if atlas.outline is not None:
        inside &= geography.cells_in(atlas.outline, grid)
    if not inside.any():
        raise table.error("no cell lies inside the region. Check it, or use smaller cells.")
    return Region(grid, inside, atlas)


def read_area(table: Entry, region: Region, model: Model) -> Area | None:
    """The cells of the region that meet every condition in `table`. None if it has none."""
    given = {key for key in AREA_KEYS if table[key]}
    if not given:
        return None
    grid, disc = region.grid, None
    mask = _masked(table, grid, region.atlas, model) & region.inside
    for axis, centres in zip("xy", grid.axes, strict=False):
        if table[axis]:
            low, high = _numbers(table[axis], 2, "[from, to]")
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
        centre, radius = _centre(table, region), table["radius"].positive()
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
        values = raster_on(grid, table["mask"], atlas.path(table["mask"]))
        if np.isnan(values).any():
            place = grid.describe(np.isnan(values).argmax())
            raise table["mask"].error(
                f"{table['mask'].value} has gaps, the first at {place}. "
                "Write 1 for a cell inside and 0 for one outside."
            )
        mask &= values > 0
    if table["where"]:
        if set(table["where"].text()) & set("<>="):
            raise table["where"].error(
                'write an expression that is above 0 inside: "x - 5" for x > 5.'
            )
        expr = parse(table["where"], model.parameters).expr
        if "t" in model.reach([expr]):
            raise table["where"].error("an area cannot change with t. Use x, y and parameters.")
        for flat in grid.chunks():
            (values,) = model.evaluate([expr], None, 0.0, *grid.places(flat))
            if np.isnan(values).any():
                raise table["where"].error(
                    f"not a number at {grid.describe(flat[np.isnan(values).argmax()])}. Look for "
                    "a root or log of a negative number. A region cannot use a map: give a mask."
                )
            mask.ravel()[flat] &= values > 0
    return mask


def _numbers(entry: Entry, count: int, form: str) -> tuple[float, ...]:
    items = entry.entries() if isinstance(entry.value, list) else [entry]
    if len(items) != count:
        raise entry.error(f"write this as {form}.")
    return tuple(item.number() for item in items)


def _districts(entry: Entry, region: Region) -> np.ndarray:
    region.atlas.projected(entry)
    mask, known = np.zeros(region.grid.cells, bool), region.atlas.districts
    for item in entry.entries() if isinstance(entry.value, list) else [entry]:
        if item.text() not in known:
            raise item.error(f"no feature is called {item.value!r}. {suggest(item.value, known)}")
        mask.flat[region.cells_of(known[item.value])] = True
    return mask


def _centre(table: Entry, region: Region) -> tuple[float, ...]:
    grid = region.grid
    if bool(table["at"]) == bool(table["lonlat"]):
        raise table.error("a radius needs one centre. Give either `at` or `lonlat`.")
    if table["at"]:
        form = "[x], as the grid is 1D" if len(grid.cells) == 1 else "[x, y], as the grid is 2D"
        point = _numbers(table["at"], len(grid.cells), form)
        if not _holds(region, point):
            extent = " by ".join(f"0 to {length:.6g}" for length in grid.size)
            degrees = " For degrees, write lonlat." if region.atlas.projection else ""
            raise table["at"].error(
                f"{table['at'].value} is outside the region. Choose a place in it "
                f"(the grid spans {extent}).{degrees}"
            )
        return point
    entry = table["lonlat"]
    lon, lat = _numbers(entry, 2, "[longitude, latitude]")
    both = region.atlas.projected(entry).points(np.array([[lon, lat], [lat, lon]]))
    point, swapped = (tuple(map(float, row)) for row in both)
    if abs(lon) <= 360 and _holds(region, point):
        return point
    if _holds(region, swapped):
        raise entry.error(
            f"{entry.value} is outside the region, but [{lat}, {lon}] is inside: the coordinates "
            "are swapped, here or in the outline. Longitude comes first."
        )
    if max(abs(lon), abs(lat)) > 360:
        raise entry.error(
            "these coordinates are projected. Give longitude and latitude in degrees."
        )
    raise entry.error(f"{entry.value} is outside the region. Choose a place in it.")


def _holds(region: Region, point: tuple[float, ...]) -> bool:
    """Whether a point is in a cell of the region, or in a corner that the cells cut off it."""
    grid, outline = region.grid, region.atlas.outline
    if not all(0 <= value <= length for value, length in zip(point, grid.size, strict=True)):
        return False
    cell = grid.cell_of(point)
    if region.inside[cell] or outline is None:
        return bool(region.inside[cell])
    around = tuple(slice(max(index - 1, 0), index + 2) for index in cell)
    return bool(region.inside[around].any()) and geography.holds(outline, point)
