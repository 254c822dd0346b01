"""The outcome of a run over its region: totals, and where and when the front arrived."""

from dataclasses import dataclass

import numpy as np

from pde_sim.landscape.population import on_grid
from pde_sim.runfile.plan import Plan
from pde_sim.runfile.sizing import front_width
from pde_sim.simulation.observer import Observer


@dataclass(frozen=True)
class Coverage:
    """The region's area (its length in 1D), and the integral of each count or population map."""

    area: float
    empty_area: float
    counts: dict[str, float]
    carriers: dict[str, str]


@dataclass(frozen=True)
class District:
    """When the front first reached a feature, when it covered half, and its share at the end."""

    name: str
    first: float | None
    half: float | None
    reached: float | None


@dataclass(frozen=True)
class Arrival:
    level: float
    reached: float
    features: tuple[District, ...]


def coverage(plan: Plan) -> Coverage:
    assert plan.space is not None
    space, region = plan.space, plan.space.region
    counted = [name for name, e in plan.data.items() if e["map"] and e["count"].flag()]
    counts = {
        name: float(region.totals((on_grid(plan.model, name, region) * region.inside)[None])[0])
        for name in dict.fromkeys([*counted, *space.carriers.values()])
    }
    return Coverage(region.area, space.empty_area, counts, space.carriers)


def arrival(observer: Observer) -> Arrival | None:
    if observer.level is None:
        return None
    region, times = observer.space.region, observer.notes["arrival"]
    districts = []
    for name, feature in region.atlas.districts.items():
        flat, area = region.cover(feature)
        if len(flat):
            order = np.argsort(times.flat[flat])
            own, covered = times.flat[flat[order]], np.cumsum(area[order])
            # A cell that only grazes the feature mostly tells of its neighbour.
            earliest = times.flat[region.mostly(flat, area)].min()
            middle = max(earliest, own[np.searchsorted(covered, covered[-1] / 2)])
            first, half = (float(t) if t < np.inf else None for t in (earliest, middle))
            share = (
                covered[np.isfinite(own)].max(initial=0.0) / covered[-1]
                if first is not None
                else 0.0
            )
            districts.append(District(name, first, half, float(share)))
        else:
            districts.append(District(name, None, None, None))
    done, missed = region.totals(np.array([np.isfinite(times), np.isinf(times) & region.inside]))
    reached = done / (done + missed)
    return Arrival(observer.level, float(reached), tuple(districts))


def coarseness(plan: Plan) -> str | None:
    """A warning for a run with no measured error, if its cells are too large for its front."""
    assert plan.space is not None
    grid = plan.space.grid
    places = grid.places(plan.space.region.sample(400))
    width = front_width(plan.model, plan.invasion, *places)
    if width is None or max(grid.spacing) <= 0.7 * width:
        return None
    unit = plan.model.units.length
    return (
        f"The cells ({max(grid.spacing):.3g} {unit}) are large for a front {width:.2g} {unit} "
        f"wide, so its speed may be off by several percent. Use spacing = {width / 3:.2g} or less."
    )
