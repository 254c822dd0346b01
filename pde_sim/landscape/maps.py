"""Parameters that vary from place to place: rasters and features, on the run's cells."""

import math

import numpy as np
import scipy

from pde_sim.errors import InputError
from pde_sim.grid import Grid
from pde_sim.inputs.document import Entry
from pde_sim.landscape import geography
from pde_sim.landscape.geography import Feature
from pde_sim.landscape.gis.kinds import has_features, has_pixels
from pde_sim.landscape.gis.properties import joined_numbers, own_numbers, without_copies
from pde_sim.landscape.lands import Pixels
from pde_sim.landscape.rasters import resampled
from pde_sim.landscape.region import Region
from pde_sim.model.checks import check_movement
from pde_sim.model.functions import symbol
from pde_sim.model.model import Model

_OF_FEATURES = ("property", "layer", "select", "table", "key")
_KEYS = ("map", "count", "fill", "nodata", "band", *_OF_FEATURES)
# A feature with less than this share outside is inside: projected edges differ by that much.
_BEND = 1e-4
# An area in cells that is more than any cell stands for.
_UNSEEN = 1e9
# The share of a count whose loss at the coast is worth a warning.
_MATERIAL = 0.01


def read_map(table: Entry, region: Region) -> np.ndarray:
    """The value in each cell. A count becomes a density, whose integral is the count.

    Cells outside the region hold a value from inside, so that expressions stay finite there.
    """
    grid, name = region.grid, table.only(_KEYS)["map"].text()
    for key in ("band",) * (not has_pixels(name)) + _OF_FEATURES * (not has_features(name)):
        if table[key]:
            kind = "GeoTIFF" if key == "band" else "file of polygons"
            raise table[key].error(f"this is for a {kind}, which {name} is not. Remove this.")
    placed = region.atlas.is_placed(table["map"])
    if (placed or has_features(name)) and not table["count"]:
        raise table["count"].error(
            "say what the values are. Write count = true for a number to spread over each "
            "feature or pixel, such as its population, or count = false for a rate or a density."
        )
    if has_features(name):
        features = region.atlas.features(table["map"], table["layer"], table["select"])
        paint = _spread if table["count"].flag() else _averaged
        values = paint(table, features, _numbers(table, features, region), region)
    else:
        values = (_from_pixels if placed else _from_raster)(table, region)
    _borrow(values, region)
    _fill(table, values, np.isnan(values) & region.inside, grid, region)
    values[~region.inside] = values.max(where=region.inside, initial=-np.inf)
    return values


def _fill(table: Entry, values: np.ndarray, gaps: np.ndarray, grid: Grid, region: Region) -> None:
    if gaps.any():
        if not table["fill"]:
            cells = f"{np.count_nonzero(gaps):,} cell(s) of the region"
            raise _gaps(table, f"{cells}, the first at {grid.describe(gaps.argmax())}", region)
        values[gaps] = table["fill"].number()


def _gaps(table: Entry, place: str, region: Region) -> InputError:
    codes = region.atlas.codes.get(table["map"].value)
    note = f" ({codes[0]:.10g} is taken to mean no data)" if codes else ""
    return table["map"].error(
        f"{table['map'].value} has gaps{note}: no value for {place}. "
        "Complete it, or add fill = NUMBER."
    )


def _borrow(values: np.ndarray, region: Region) -> None:
    """A map need not reach a cell whose centre is in the water: it takes the nearest value."""
    gaps = region.cut[np.isnan(values.flat[region.cut])]
    gaps = gaps[~region.on_land(*region.grid.places(gaps))]
    if len(gaps) and (known := ~np.isnan(values) & region.inside).any():
        edge = np.flatnonzero(known & ~scipy.ndimage.binary_erosion(known))
        from scipy.spatial import KDTree

        tree = KDTree(np.column_stack(region.grid.places(edge)))
        values.flat[gaps] = values.flat[edge[tree.query(np.transpose(region.grid.places(gaps)))[1]]]


def _from_raster(table: Entry, region: Region) -> np.ndarray:
    """The mean of the file's cells on land, over each cell of the run."""
    grid, native, count = region.grid, region.atlas.native or region.grid, table["count"].flag()
    values = region.atlas.raster(table["map"], grid, table)
    if native == grid:
        used = region.inside.copy()
        used.flat[region.cut] = region.on_land(*grid.places(region.cut))
    else:
        used = np.zeros(native.cells, bool)
        for flat in native.chunks():
            used.flat[flat] = region.on_land(*native.places(flat))
    total = np.nansum(np.maximum(values, 0)) if count else 0.0
    if count:
        if (negative := (values < 0) & used).any():
            _refuse_negative(table, f"at {native.describe(negative.argmax())}")
        values /= native.cell_area
    gaps = np.isnan(values) & used
    _fill(table, values, gaps, native, region)
    if count:
        total += values[gaps].sum() * native.cell_area
        # A cell that a coast cuts has its part of the count, wherever its centre is.
        masks = [land.mask for land in region.lands if isinstance(land, Pixels)]
        used = masks[0].reshape(native.cells) if masks else np.ones(native.cells, bool)
        values[~(values > 0)] = 0.0
    values[~used] = 0.0 if count or native != grid else np.nan
    if native != grid:
        with np.errstate(invalid="ignore"):
            values = resampled(values, grid.cells) / resampled(used, grid.cells)
    if not count:
        return _nearest(values) if native != grid else values
    coast, (source, target, area) = region.coast, region.coast.gifts
    values *= grid.cell_area
    given = values.flat[source] * area
    values.flat[coast.covered.flat] *= coast.covered.values
    np.subtract.at(values.reshape(-1), source, given)
    np.add.at(values.reshape(-1), target, given)
    values[~region.inside] = 0.0
    _note_lost(table, region, total - values.sum(), total)
    return region.spread(values)


def _nearest(values: np.ndarray) -> np.ndarray:
    """Each gap takes the nearest value."""
    if (gaps := np.isnan(values)).all():
        return values
    return values[tuple(scipy.ndimage.distance_transform_edt(gaps, None, False, True))]


def _refuse_negative(table: Entry, place: str) -> None:
    raise table["map"].error(
        f"{table['map'].value} has a negative count {place}. "
        "Correct it, or if it means no data, give it as nodata."
    )


def _numbers(table: Entry, features: list[Feature], region: Region) -> list[float]:
    atlas = region.atlas
    needed = geography.reaching([feature.shape for feature in features], atlas.outline, _BEND)
    if table["table"]:
        path = atlas.files.path(table["table"])
        numbers = joined_numbers(table, path, features, needed, atlas.warn)
    elif table["key"]:
        raise table["key"].error('this joins a table. Add table = "FILE.csv", or remove this.')
    else:
        numbers = own_numbers(table, features, needed)
    numbers = atlas.without_codes(numbers, table)
    # A feature smaller than a cell would leave no gap on the grid.
    if (gaps := np.isnan(numbers) & needed).any() and not table["fill"]:
        raise _gaps(table, f"feature {features[gaps.argmax()].number}", region)
    return without_copies(table, features, numbers, needed, atlas.warn).tolist()


def _from_pixels(table: Entry, region: Region) -> np.ndarray:
    """A raster on the globe. Each pixel counts by the share of it that is in the region."""
    grid = region.grid
    mean, known, density, lowest = region.atlas.laid(table["map"], grid, table)
    if not known[region.inside].any():
        raise table["map"].error(
            f"{table['map'].value} has no value in the region. Check that it shows the same place."
        )
    fill = table["fill"].number(0.0)
    # Gaps that were too small to matter on the run's own cells may show on finer ones.
    again = region.atlas.native is not None
    if not table["count"].flag():
        if table["fill"]:
            return np.nan_to_num(mean) * known + fill * (1 - known)
        return _nearest(mean) if again else mean
    if min(lowest, fill) < 0:
        _refuse_negative(table, "as its fill" if fill < 0 else f"of {lowest:g}")
    gaps = region.inside & (known == 0) & (not again)
    gaps.flat[region.cut] &= region.on_land(*grid.places(region.cut))
    _fill(table, np.zeros(grid.cells), gaps, grid, region)
    density += fill * (1 - known) * grid.cell_area
    flat, owner, area = region.overlap(region.atlas.outline)
    home = np.where(owner < 0, flat, owner)
    amounts = np.bincount(home, density.flat[flat] * area, grid.count).reshape(grid.cells)
    total = amounts.sum()
    amounts[~region.inside] = 0.0
    _note_lost(table, region, total - amounts.sum(), total)
    if not again and (wet := region.atlas.offshore(table)) > _MATERIAL * (total + wet):
        region.atlas.warn(
            f"{table.place}: {wet:,.6g} of the {total + wet:,.6g} counted are left out: they are "
            "in the share of coastal pixels that lies outside the outline. To keep them, use "
            "smaller pixels, or counts by district."
        )
    return region.spread(amounts)


def _averaged(
    table: Entry, features: list[Feature], numbers: list[float], region: Region
) -> np.ndarray:
    """The mean over each cell's land. Where features overlap, the later one counts."""
    values, areas = np.zeros(region.grid.cells), np.zeros(region.grid.cells)
    if table["fill"]:
        values[...], areas[...] = table["fill"].number(), _UNSEEN
    for feature, number in zip(features, numbers, strict=True):
        if not math.isnan(number):
            flat, area = region.cover(feature)
            room = np.maximum(region.coast.settled.at(flat) - area, 0)
            earlier = np.minimum(areas.flat[flat], room)
            areas.flat[flat] = earlier + area
            values.flat[flat] = number + (values.flat[flat] - number) * earlier / (earlier + area)
    values[areas == 0] = np.nan
    return values


def _spread(
    table: Entry, features: list[Feature], counts: list[float], region: Region
) -> np.ndarray:
    """Each count shared among cells by the area that they have in the feature."""
    grid, lost = region.grid, 0.0
    amounts, known = np.zeros(grid.cells), np.zeros(grid.cells, bool)
    for feature, count in zip(features, counts, strict=True):
        if math.isnan(count):
            continue
        flat, owner, area = region.overlap(feature.shape)
        # An islet that has no cell of its own is counted with the land in its cell.
        home = np.where(owner < 0, flat, owner)
        home, area = home[region.inside.flat[home]], area[region.inside.flat[home]]
        if count < 0 and len(home):
            _refuse_negative(table, f"in feature {feature.number}")
        share = area.sum() * grid.cell_area / feature.shape.area
        share = 1.0 if share > 1 - _BEND else share
        np.add.at(amounts.reshape(-1), home, count * share * area / area.sum())
        known.flat[home] = True
        lost += count * (1 - share)
    _note_lost(table, region, lost, np.nansum(counts))
    gaps = region.inside & ~known
    shore = region.cut[gaps.flat[region.cut]]
    gaps.flat[shore] = region.on_land(*grid.places(shore))
    _fill(table, amounts, gaps, grid, region)
    flat = np.flatnonzero(gaps)
    amounts.flat[flat] *= region.coast.settled.at(flat) * grid.cell_area
    if (amounts < 0).any():
        _refuse_negative(table, "as its fill")
    return region.spread(amounts)


def _note_lost(table: Entry, region: Region, lost: float, total: float) -> None:
    if lost > 1e-9 * total:
        region.atlas.warn(
            f"{table.place}: {lost:,.6g} of the {total:,.9g} counted lie outside the region, "
            "and are left out."
        )


def spatial_parameters(model: Model) -> list[str]:
    named = (name for name in model.parameters if "[" not in name)
    return [name for name in named if model.varying([symbol(name)]) & {"x", "y"}]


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
            check_movement(model, t, *region.grid.places(flat))
