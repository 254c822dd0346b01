"""Parameters that vary from place to place: rasters and GeoJSON properties, on the run's cells."""

import math

import numpy as np

from pde_sim.errors import InputError, suggest
from pde_sim.inputs.document import Entry
from pde_sim.landscape import geography
from pde_sim.landscape.geography import Feature
from pde_sim.landscape.rasters import is_geojson, raster_on
from pde_sim.landscape.region import Region
from pde_sim.model.functions import symbol
from pde_sim.model.model import Model

_KEYS = ("map", "property", "count", "fill")


def read_map(table: Entry, region: Region) -> np.ndarray:
    """The value in each cell. A count becomes a density, whose integral is the count.

    Cells outside the region hold a value from inside, so that expressions stay finite there.
    """
    grid, name = region.grid, table.only(_KEYS)["map"].text()
    if is_geojson(name):
        if not table["count"]:
            raise table["count"].error(
                "say what the property is. Write count = true for a number to spread over each "
                "feature, such as its population, or count = false for a rate or a density."
            )
        features = region.atlas.features(table["map"])
        numbers = _numbers(table, features)
        if table["count"].flag():
            values = _spread(table, features, numbers, region)
        else:
            values = np.full(grid.cells, np.nan)
            for feature, value in zip(features, numbers, strict=True):
                values.flat[region.cells_of(feature)] = value
    else:
        if table["property"]:
            raise table["property"].error("only a GeoJSON file has properties. Remove this.")
        values = raster_on(grid, table["map"], region.atlas.path(table["map"]))
        if table["count"].flag():
            _note_lost(table, region, np.nansum(values[~region.inside]), np.nansum(values))
            values /= grid.cell_area
    gaps = np.isnan(values) & region.inside
    if gaps.any():
        if not table["fill"]:
            raise table["map"].error(
                f"{name} has gaps: no value for {np.count_nonzero(gaps):,} cell(s) of the region, "
                f"the first at {grid.describe(gaps.argmax())}. Complete it, or add fill = NUMBER."
            )
        values[gaps] = table["fill"].number()
    if table["count"].flag() and (negative := (values < 0) & region.inside).any():
        place = grid.describe(negative.argmax())
        raise table["map"].error(f"{name} has a negative count at {place}. Correct it.")
    values[~region.inside] = values.max(where=region.inside, initial=-np.inf)
    return values


def _numbers(table: Entry, features: list[Feature]) -> list[float]:
    key = table["property"].text()
    keys = dict.fromkeys(name for feature in features for name in feature.properties)
    if key not in keys:
        raise table["property"].error(f"no feature has the property {key!r}. {suggest(key, keys)}")
    numbers = []
    for feature in features:
        value = feature.properties.get(key)
        entry = Entry(value, table["map"].value, f"feature {feature.number}, {key}")
        if isinstance(value, str) and value.isascii() and value.isdigit():
            entry = Entry(float(value), entry.origin, entry.key)
        numbers.append(math.nan if value is None and table["fill"] else entry.number())
    return numbers


def _spread(
    table: Entry, features: list[Feature], counts: list[float], region: Region
) -> np.ndarray:
    """Each count shared among cells by the area that they have in the feature."""
    grid = region.grid
    # An odd number of points puts one at the centre of each cell.
    points = next((n for n in (7, 5, 3) if grid.count * n * n <= 4_000_000), 1)
    parts = [geography.coverage(feature.shape, grid, points) for feature in features]
    covered = np.zeros(grid.cells, np.float32)
    for block, held in parts:
        covered[block] += held
    amounts, known = np.zeros(grid.cells), np.zeros(grid.cells, bool)
    lost = 0.0
    for feature, count, (block, held) in zip(features, counts, parts, strict=True):
        if math.isnan(count):
            continue
        share = feature.shape.intersection(region.atlas.outline).area / feature.shape.area
        share = 1.0 if share > 1 - 1e-6 else share
        # A cell on the edge stands for a whole cell of the region, however little is covered.
        weights = held * region.inside[block] / np.maximum(covered[block], 1, dtype=float)
        known[block] |= weights > 0
        if weights.any():
            amounts[block] += count * share * weights / weights.sum()
        elif share > 0:
            point = feature.shape.representative_point()
            squares = (grid.axes[0] - point.x) ** 2 + (grid.axes[1] - point.y) ** 2
            nearest = np.argmin(np.where(region.inside, squares, np.inf))
            amounts.flat[nearest] += count * share
            known.flat[nearest] = True
        lost += count * (1 - share)
    _note_lost(table, region, lost, np.nansum(counts))
    return np.where(known, amounts / grid.cell_area, np.nan)


def _note_lost(table: Entry, region: Region, lost: float, total: float) -> None:
    if lost > 0:
        region.atlas.warn(
            f"{table.place}: {lost:,.6g} of the {total:,.9g} counted lie outside the region, "
            "and are left out."
        )


def spatial_parameters(model: Model) -> list[str]:
    return [name for name in model.parameters if model.varying([symbol(name)]) & {"x", "y"}]


def check_coefficients(model: Model, region: Region, times: np.ndarray) -> None:
    """Refuse a parameter that is not finite, or senseless movement, anywhere in the region."""
    names = [name for name in model.parameters if name not in model.values]
    exprs = tuple(map(symbol, names))
    varying = model.varying(exprs + model.moving)
    chunks = region.grid.chunks(region.inside) if varying - {"t"} else [region.sample(20)]
    for flat in chunks if varying else []:
        for t in times if "t" in varying else times[:1]:
            values = model.evaluate(exprs, None, t, *region.grid.places(flat))
            for name, row in zip(names, values, strict=False):
                if not np.isfinite(row).all():
                    place = region.grid.describe(flat[np.isfinite(row).argmin()])
                    raise InputError(
                        f"{model.parameters[name].place}: not finite at {place}, t = {t:g}. "
                        "Look for a division by zero, or a root or log of a negative number."
                    )
            model.check_movement(t, *region.grid.places(flat))
