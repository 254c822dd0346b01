"""Points that a run file names, which must be on land."""

import numpy as np

from pde_sim.inputs.document import Entry
from pde_sim.landscape.region import Region

# A point this many cells from land is on the coast itself.
_ASHORE = 1e-6


def read_numbers(entry: Entry, count: int, form: str) -> tuple[float, ...]:
    items = entry.entries() if isinstance(entry.value, list) else [entry]
    if len(items) != count:
        raise entry.error(f"write this as {form}.")
    return tuple(item.number() for item in items)


def read_point(table: Entry, region: Region) -> tuple[float, ...]:
    """The point that `at` or `lonlat` gives. `region.around` finds a cell for it."""
    grid = region.grid
    if bool(table["at"]) == bool(table["lonlat"]):
        raise table.error("this needs one centre. Give either `at` or `lonlat`.")
    entry = table["at"] or table["lonlat"]
    if table["at"]:
        form = "[x], as the grid is 1D" if len(grid.cells) == 1 else "[x, y], as the grid is 2D"
        point = read_numbers(entry, len(grid.cells), form)
        extent = " by ".join(f"0 to {length:.6g}" for length in grid.size)
        degrees = " For degrees, write lonlat." if region.atlas.projection else ""
        remedy = f"Choose a place in it (the grid spans {extent}).{degrees}"
    else:
        lon, lat = read_numbers(entry, 2, "[longitude, latitude]")
        both = region.atlas.projected(entry).points(np.array([[lon, lat], [lat, lon]]))
        if max(abs(lon), abs(lat)) > 360:
            raise entry.error(
                "these coordinates are projected. Give longitude and latitude in degrees."
            )
        point, swapped = (tuple(map(float, row)) for row in both)
        remedy = "Choose a place in it."
        if not region.holds(*point) and (
            (gap := region.distance(swapped)) < min(region.distance(point) / 10, max(grid.size))
        ):
            remedy = (
                f"But [{lat}, {lon}] is {'near it' if gap else 'inside'}: the coordinates look "
                "swapped, here or in the outline. Longitude comes first."
            )
    steps = np.array(list(np.ndindex((3,) * len(point)))) - 1
    for step in sorted(steps, key=np.count_nonzero):
        near = tuple((point + _ASHORE * step * grid.spacing).tolist())
        if len(region.around(near)):
            return near
    if region.holds(*point):
        raise entry.error(
            f"{entry.value} is on an island too small to have a cell. Use smaller cells."
        )
    gap = region.distance(point)
    away = f", {_rounded(gap)} {region.atlas.unit} from the nearest land" if gap < np.inf else ""
    raise entry.error(f"{entry.value} is outside the region{away}. {remedy}")


def _rounded(distance: float) -> str:
    return f"{distance:,.0f}" if 100 <= distance < 1e9 else f"{distance:.3g}"
