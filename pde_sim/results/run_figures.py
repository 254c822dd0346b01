"""Which figures a run with a grid has, and what each is drawn from."""

from typing import Any

import numpy as np

from pde_sim.analysis.theory import dispersion_curve
from pde_sim.comparison.prediction import LocalTheory
from pde_sim.comparison.run import Measurement
from pde_sim.fronts.arrivals import Place
from pde_sim.output.aside import deferred
from pde_sim.output.figures.place import Place as Drawn
from pde_sim.results.base import Figures
from pde_sim.results.run_arrivals import arrival_text
from pde_sim.simulation.evolution import Simulation
from pde_sim.simulation.observer import stride


def drawings(
    simulation: Simulation,
    found: Measurement,
    maps: dict[str, np.ndarray],
    local: LocalTheory | None,
    counted: bool,
    places: dict[str, Place],
) -> Figures:
    plan, observer, space = simulation.plan, simulation.observer, simulation.space
    model, grid, units = plan.model, space.grid, plan.model.units
    track, times, snapshots = (
        model.compartments[observer.track],
        observer.snapshot_times,
        observer.notes["snapshots"],
    )
    every, region = slice(None, None, stride(space)), space.region
    inside = region.inside[(every,) * len(grid.cells)]
    centres, north = [axis.ravel()[every] for axis in grid.axes], bool(region.atlas.projection)
    place = Drawn(grid.size, centres, inside, region.outline(), units, north)
    drawings: dict[str, Any] = {}
    if len(grid.cells) == 1:
        rows = observer.along()[np.isin(observer.times, observer.even)]
        drawings["space-time"] = deferred("figures.maps:space_time", place, rows, plan.end, track)
        fields = np.where(inside, snapshots, np.nan).swapaxes(0, 1)
        curves = dict(zip(model.compartments, fields, strict=True))
        drawings["profiles"] = deferred(
            "figures.curves:profiles", grid.axes[0], times, curves, units, "x"
        )
    else:
        drawings["map"] = deferred("figures.maps:snapshots", place, times, snapshots, track)
        if observer.rays and not plan.uneven:
            ray = found.track.ray if found.track else max(observer.rays, key=lambda r: len(r.cells))
            curves = {track: observer.along(ray)[np.isin(observer.times, times)]}
            distance = ray.spacing * np.arange(len(ray.cells))
            label = f"distance along {ray.direction}"
            drawings["profiles"] = deferred(
                "figures.curves:profiles", distance, times, curves, units, label
            )
    telling = places or any((values > 0).any() for values in maps.values())
    if maps and telling and (plan.uneven or plan.unsteady or places):
        marks = [(p.at, p.arrival, f"{name[:50]}\n{arrival_text(p)}") for name, p in places.items()]
        if len(grid.cells) == 2 and np.isfinite(maps.get("arrival_time", np.nan)).any():
            districts = {name: part.shape for name, part in region.atlas.districts.items()}
            drawings["arrival"] = deferred(
                "figures.maps:arrival", place, maps["arrival_time"], marks, districts
            )
        frozen = local.time if local and plan.unsteady else None
        drawings["landscape"] = deferred("figures.maps:landscape", place, maps, frozen, marks)
    if found.track is not None and np.isfinite(found.track.positions).sum() > 12:
        drawings["speed"] = deferred(
            "figures.front:convergence",
            found.track.times,
            found.track.positions,
            found.theory.speed,
            found.measured.speed,
            found.measured.error,
            units,
        )
    if plan.invasion and found.theory.decay_rate and not (plan.uneven or plan.unsteady):
        curve = dispersion_curve(plan.epochs[0].model, plan.invasion)
        if curve is not None and np.isclose(curve[1].min(), found.theory.speed or 0, rtol=1e-2):
            drawings["dispersion"] = deferred(
                "figures.front:dispersion",
                curve,
                found.theory.speed,
                found.theory.decay_rate,
                units,
            )
    history, scale = observer.history(), space.region.area if counted else 1.0
    drawings["totals"] = deferred(
        "figures.curves:over_time",
        {"": (history.times, {name: scale * curve for name, curve in history.curves.items()})},
        units,
        "Totals over the region" if counted else "Means over the region",
        [epoch.start for epoch in plan.epochs[1:]],
    )
    return drawings
