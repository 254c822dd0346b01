"""Which maps are populations, and which compartments move within them.

Plain diffusion would flatten a census map N. A compartment u that is part of it moves with
div(D N grad(u/N)) instead, which leaves N in place.
"""

import numpy as np

from pde_sim.errors import InputError
from pde_sim.landscape.maps import spatial_parameters
from pde_sim.landscape.region import Region
from pde_sim.model.flows import groups
from pde_sim.model.functions import symbol
from pde_sim.model.model import Model

# Totals this close are equal: far above round-off, and too close to agree by chance.
_ALIKE = 1e-6


def _steady_maps(model: Model) -> list[str]:
    return [name for name in spatial_parameters(model) if "t" not in model.varying([symbol(name)])]


def find_carriers(model: Model, states: np.ndarray, x: np.ndarray, y: np.ndarray) -> dict[str, str]:
    """The population map of each compartment that has one, from resting `states` at some places.

    A map is a population if it equals the total of a group. It carries that group, and any other
    whose total is in proportion to it.
    """
    names = _steady_maps(model)
    maps = dict(zip(names, model.evaluate([*map(symbol, names)], None, 0.0, x, y), strict=True))
    members = groups(model)
    totals = [states[group].sum(axis=0) for group in members]
    populations = [name for name in names if any(_factor(t, maps[name], 1.0) for t in totals)]
    carriers: dict[str, str] = {}
    for group, total in zip(members, totals, strict=True):
        equal = [name for name in populations if _factor(total, maps[name], 1.0)]
        fitting = equal or [name for name in populations if _factor(total, maps[name])]
        if fitting:
            carriers |= {model.compartments[index]: fitting[0] for index in group}
    return carriers


def _factor(total: np.ndarray, population: np.ndarray, factor: float | None = None) -> bool:
    """Whether the total is a positive multiple of the population: `factor` times it, if given."""
    known = np.isfinite(total) & (population > 0)
    if not known.any():
        return False
    ratios = total[known] / population[known]
    factor = factor or float(ratios[0])
    return factor > 0 and bool(np.allclose(ratios, factor, rtol=_ALIKE, atol=0))


def empty_cells(model: Model, region: Region, populations: list[str]) -> np.ndarray:
    """The cells in which a population is 0, or the equations divide by a map that is 0."""
    empty = np.zeros(region.grid.cells, bool)
    names = list(dict.fromkeys([*populations, *_steady_maps(model)]))
    generic = np.linspace(0.3, 0.4, len(model.compartments))
    for flat in region.grid.chunks(region.inside) if names else []:
        places = region.grid.places(flat)
        values = model.evaluate([*map(symbol, names)], None, 0.0, *places)
        for name, row in zip(populations, values, strict=False):
            if row.min() < 0:
                raise InputError(
                    f"{model.parameters[name].place}: this population is negative at "
                    f"{region.grid.describe(flat[row.argmin()])}. Use 0 for a place with nobody."
                )
        undefined = ~np.isfinite(model.rate(generic, 0.0, *places)).all(axis=0)
        zero = values == 0
        empty.flat[flat] = zero[: len(populations)].any(axis=0) | (undefined & zero.any(axis=0))
    return empty


def stranded(models: list[Model], region: Region, times: np.ndarray) -> np.ndarray:
    """Cut cells with their centre in the water, where a coefficient is unlike any on land.

    A coefficient need only make sense on land. Beyond it, it may be undefined or negative.
    """
    grid = region.grid
    wet = region.cut[~region.on_land(*grid.places(region.cut))]
    bad = np.zeros(len(wet), bool)
    dry = np.setdiff1d(np.union1d(region.cut, region.sample(2000)), wet) if len(wet) else wet
    for model in models if len(dry) else []:
        generic = np.linspace(0.3, 0.4, len(model.compartments))
        exprs = (*map(symbol, spatial_parameters(model)), *model.moving, *model.initial.values())
        for t in times if "t" in model.varies else times[:1]:
            ashore, afloat = (
                model.evaluate(exprs, generic, t, *grid.places(f)) for f in (dry, wet)
            )
            least = ashore.min(axis=1, keepdims=True, initial=np.inf)
            unlike = ((least > 0) & (afloat <= 0)) | ((least >= 0) & (afloat < 0))
            bad |= (unlike | ~np.isfinite(afloat)).any(axis=0)
            bad |= ~np.isfinite(model.rate(generic, t, *grid.places(wet))).all(axis=0)
    return wet[bad]


def on_grid(model: Model, name: str, region: Region) -> np.ndarray:
    """A parameter in each cell at t = 0, and 1 outside the region."""
    values = np.ones(region.grid.cells)
    for flat in region.grid.chunks(region.inside):
        values.flat[flat] = model.evaluate([symbol(name)], None, 0.0, *region.grid.places(flat))[0]
    return values
