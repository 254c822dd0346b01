"""An experiment from a run file: with no space, in 1D or in 2D."""

import os
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pde_sim.errors import InputError
from pde_sim.files import PathLike
from pde_sim.formats import as_json
from pde_sim.output.aside import PICTURES, VIDEO, Aside, deferred
from pde_sim.output.command import quoted
from pde_sim.output.destination import MOVIE, check_folder
from pde_sim.output.extras import Extras, Formats
from pde_sim.results.run import RunResult, cautions
from pde_sim.runfile.plan import Plan, make_plan
from pde_sim.runfile.source import Source, open_source
from pde_sim.runfile.values import plain_model
from pde_sim.simulation.history import solve_plain
from pde_sim.verbs.run_cases import check_cases, compare, drawings

# On more cells, memory matters more than half a second, so the video's process starts late,
# and the figures are drawn here.
_SMALL = 1e6


@quoted
def run(
    run: str | os.PathLike[str],
    *,
    preset: str | None = None,
    parameters: Mapping[str, float | str] | None = None,
    invasion: str | None = None,
    solver: str | None = None,
    step: float | None = None,
    out: PathLike | None = None,
    force: bool = False,
    formats: Formats = None,
    resume: bool = False,
    progress: bool = False,
) -> RunResult:
    """Run a built-in run, a run file, or again the run that a movie.h5 holds.

    `preset`, `parameters`, `invasion`, `solver` and `step` override the file. Results are written
    only if `out` names a folder. `resume` goes on with a run that was broken off there.

    `formats` adds files to `out`, as it does in the result's `save`.
    """
    extras = Extras.of(formats, out, force)
    if resume and (force or out is None):
        raise InputError("--resume goes on with the run in --out. Use it with that, not --force.")
    target = None if out is None else Path(out)
    options = {"preset": preset, "invasion": invasion, "solver": solver, "step": step}
    with Aside() as aside:
        with open_source(run, options | {"parameters": dict(parameters or {})}) as source:
            result, record = _carry_out(source, target, force, resume, progress, aside)
        if target is not None and record is None:
            result._write(target, force or resume, extras, aside=aside)
        elif target is not None and record is not None:
            result = _save_with_movie(result, target, record, force or resume, extras, aside)
    return result


def _carry_out(
    source: Source,
    target: Path | None,
    force: bool,
    resume: bool,
    progress: bool,
    aside: Aside,
) -> tuple[RunResult, dict[str, Any] | None]:
    """The result, and with a grid what movie.h5 keeps of it."""
    plan = make_plan(source)
    comparisons = check_cases(source, plan)
    title = source.root["title"].text(plan.model.title)
    resuming = target is not None and check_folder(source, plan, target, force, resume)
    if target is not None and (plan.space is None or plan.space.grid.count < _SMALL):
        wanted = {PICTURES: "matplotlib.figure" not in sys.modules, VIDEO: plan.space is not None}
        aside.prepare(*filter(wanted.get, wanted))
    if plan.space is not None:
        from pde_sim.fronts.convergence import sized_for_places

        if (sized := sized_for_places(plan, progress)) is not plan and target is not None:
            check_folder(source, sized, target, force, resume)
        plan = sized
    parts: dict[str, Any]
    if plan.space is None:
        parts = _plain(plan, progress)
    else:
        from pde_sim.verbs.run_grid import simulate

        parts = simulate(source, plan, title, target, resuming, progress)
    arrivals = parts.pop("_arrivals", {})
    compared = tuple(compare(plan, cases, arrivals, progress) for cases in comparisons)
    history, record = parts["_history"], parts.pop("_record", {} if plan.space else None)
    warnings = [*plan.warnings, *parts.pop("warnings", ())]
    warnings += cautions(history, [case for cases in compared for case in cases])
    overlays, own = drawings(compared, plan), parts.pop("_drawings")
    result = RunResult(
        title=title,
        warnings=tuple(dict.fromkeys([*warnings, *plan.model.cautions])),
        model=plan.model,
        run=source.name,
        solver=plan.solver,
        invasion=plan.invasion.name if plan.invasion and plan.space else None,
        time={"end": plan.end, "frames": plan.frames, "step": plan.step},
        **history.ending,
        comparisons=compared,
        out=target,
        _text=source.text,
        _written=plain_model(source, {})[0],
        _track=plan.invasion.track if plan.invasion else plan.model.compartments[0],
        _interventions=tuple(table.value for table in source.root["interventions"].entries()),
        _data={name: entry.value for name, entry in plan.data.items()},
        _drawings=overlays | own if plan.space is None else own | overlays,
        **parts,
    )
    return result, record


def _plain(plan: Plan, progress: bool) -> dict[str, Any]:
    history = solve_plain(plan, progress)
    changes = [epoch.start for epoch in plan.epochs[1:]]
    curves = {"": (history.times, history.curves)}
    draw = deferred("figures.curves:over_time", curves, plan.model.units, "", changes)
    return {"_history": history, "_drawings": {"series": draw}}


def _save_with_movie(
    result: RunResult,
    out: Path,
    record: dict[str, Any],
    force: bool,
    extras: Extras,
    aside: Aside,
) -> RunResult:
    """Store the result in the movie, and write the folder, with the movie in its report."""
    from pde_sim.output.movie.writer import MovieWriter

    with MovieWriter.reopen(out / MOVIE, int(result.time["frames"] or 0)) as writer:
        writer.put(record | {"results/json": as_json(result.to_dict())})
    aside.prepare(VIDEO)
    rendering = aside.begin(VIDEO, (out / MOVIE).absolute())
    film = result._write(out, force, extras, (MOVIE,), rendering, aside)
    return replace(result, _video=film)
