"""A run with a grid, from its plan to the parts of its result."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pde_sim.analysis.doubts import doubts
from pde_sim.analysis.theory import dispersion_curve
from pde_sim.experiments.result import Figures
from pde_sim.experiments.scenario import recording, survey
from pde_sim.experiments.scenario.measurement import Measurement, measure
from pde_sim.experiments.scenario.observers import stride
from pde_sim.experiments.scenario.plan import Plan
from pde_sim.experiments.scenario.prediction import LocalTheory, local_theory, predicted_arrival
from pde_sim.experiments.scenario.simulation import Simulation
from pde_sim.experiments.scenario.source import Source
from pde_sim.output import front_figures, map_figures, run_figures
from pde_sim.solver.operators import only_time_checked


def simulate(
    source: Source, plan: Plan, title: str, out: Path | None, resuming: bool, progress: bool
) -> dict[str, Any]:
    """The fields of a `RunResult` that a grid adds. With `out`, movie.h5 is written there."""
    local = local_theory(plan) if plan.uneven or plan.unsteady else None
    predicted = predicted_arrival(plan, local) if out is not None and not resuming else None
    simulation = Simulation(plan)
    if out is None:
        simulation.finish("Simulating", progress)
    else:
        record = None if resuming else recording.description(source, plan, title)
        if record is not None and predicted is not None:
            record["theory/arrival_time"] = predicted
        del predicted
        recording.film(simulation, out, record, source.digest(), progress)
    return _findings(simulation, measure(simulation, progress), local)


def _findings(
    simulation: Simulation, found: Measurement, local: LocalTheory | None
) -> dict[str, Any]:
    plan, observer, grid = simulation.plan, simulation.observer, simulation.space.grid
    names, totals = plan.model.compartments, np.array(observer.rows["totals"]).tolist()
    speed, expected = found.measured.speed, found.theory.speed
    warnings = [found.meaning] if found.fixable else []
    warnings += only_time_checked(plan.solver, simulation.unchecked)
    if plan.invasion and simulation.space.ahead:
        warnings += doubts(plan.model, plan.invasion)
    if simulation.space.verify and found.flat is None:
        warnings.append(
            f"{plan.root['measure']['verify'].place}: not applied, since this run has no single "
            "front in the model's own state ahead. Use `pde-sim speed`."
        )
    if found.theory.speed is not None and found.theory.note:
        warnings.append(found.theory.note)
    if (plan.uneven or plan.unsteady) and observer.level and (note := survey.coarseness(plan)):
        warnings.append(note)
    maps, region = survey.maps(observer, local), survey.coverage(plan)
    front: dict[str, np.ndarray] = {}
    if found.track is not None:
        front = {"front/times": found.track.times, "front/positions": found.track.positions}
    return {
        "grid": {"size": grid.size, "cells": grid.cells, "spacing": grid.spacing},
        "region": region,
        "totals": {
            when: dict(zip(names, totals[row], strict=True))
            for when, row in (("start", 0), ("end", -1))
        },
        "theory": found.theory,
        "measured": found.measured,
        "relative_difference": speed / expected - 1 if speed is not None and expected else None,
        "verdict": found.verdict,
        "meaning": found.meaning,
        "rays": found.rays,
        "arrival": survey.arrival(observer),
        "maps": maps,
        "warnings": warnings,
        "_history": observer.history(),
        "_drawings": _drawings(simulation, found, maps, local, bool(region.counts)),
        "_record": front | {f"results/{name}": values for name, values in maps.items()},
    }


def _drawings(
    simulation: Simulation,
    found: Measurement,
    maps: dict[str, np.ndarray],
    local: LocalTheory | None,
    counted: bool,
) -> Figures:
    plan, observer, space = simulation.plan, simulation.observer, simulation.space
    model, grid, units = plan.model, space.grid, plan.model.units
    track, times, snapshots = (
        model.compartments[observer.track],
        observer.snapshot_times,
        observer.notes["snapshots"],
    )
    inside = space.region.inside[(slice(None, None, stride(space)),) * len(grid.cells)]
    place = map_figures.Place(grid.size, inside, space.region.outline(), units)
    drawings: dict[str, Any] = {}
    if len(grid.cells) == 1:
        rows = observer.along()[np.isin(observer.times, observer.even)]
        drawings["space-time"] = partial(map_figures.space_time, place, rows, plan.end, track)
        fields = np.where(inside, snapshots, np.nan).swapaxes(0, 1)
        curves = dict(zip(model.compartments, fields, strict=True))
        drawings["profiles"] = partial(
            run_figures.profiles, grid.axes[0], times, curves, units, "x"
        )
    else:
        drawings["map"] = partial(map_figures.snapshots, place, times, snapshots, track)
        if observer.rays and not plan.uneven:
            ray = found.track.ray if found.track else max(observer.rays, key=lambda r: len(r.cells))
            curves = {track: observer.along(ray)[np.isin(observer.times, times)]}
            distance = ray.spacing * np.arange(len(ray.cells))
            label = f"distance along {ray.direction}"
            drawings["profiles"] = partial(
                run_figures.profiles, distance, times, curves, units, label
            )
    if maps and (plan.uneven or plan.unsteady):
        frozen = local.time if local and plan.unsteady else None
        drawings["landscape"] = partial(map_figures.landscape, place, maps, frozen)
    if found.track is not None and np.isfinite(found.track.positions).sum() > 12:
        drawings["speed"] = partial(
            front_figures.convergence,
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
            drawings["dispersion"] = partial(front_figures.dispersion, curve, found.theory, units)
    history, scale = observer.history(), space.region.area if counted else 1.0
    drawings["totals"] = partial(
        run_figures.over_time,
        {"": (history.times, {name: scale * curve for name, curve in history.curves.items()})},
        units,
        "Totals over the region" if counted else "Means over the region",
        [epoch.start for epoch in plan.epochs[1:]],
    )
    return drawings
