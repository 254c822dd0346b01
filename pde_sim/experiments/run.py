"""An experiment from a run file: with no space, in 1D or in 2D."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pde_sim.errors import ComputationError, InputError
from pde_sim.experiments.scenario.comparison import check_cases, compare, drawings
from pde_sim.experiments.scenario.destination import MOVIE, check_folder
from pde_sim.experiments.scenario.history import History, solve_plain
from pde_sim.experiments.scenario.plan import Plan, make_plan
from pde_sim.experiments.scenario.result import Compared, RunResult, final, peaks
from pde_sim.experiments.scenario.source import open_source
from pde_sim.output import folder, run_figures

_STEP_ERROR = 1e-3


def run(
    run: str | os.PathLike[str],
    *,
    preset: str | None = None,
    parameters: Mapping[str, float | str] | None = None,
    invasion: str | None = None,
    solver: str | None = None,
    step: float | None = None,
    out: folder.PathLike | None = None,
    force: bool = False,
    resume: bool = False,
    progress: bool = False,
) -> RunResult:
    """Run a built-in run, a run file, or again the run that a movie.h5 holds.

    `preset`, `parameters`, `invasion`, `solver` and `step` override the file. Results are written
    only if `out` names a folder. `resume` goes on with a run that was broken off there.
    """
    if resume and (force or out is None):
        raise InputError("--resume goes on with the run in --out. Use it with that, not --force.")
    target = None if out is None else Path(out)
    options = {"preset": preset, "invasion": invasion, "solver": solver, "step": step}
    with open_source(run, options | {"parameters": dict(parameters or {})}) as source:
        plan = make_plan(source)
        comparisons = check_cases(source, plan)
        title = source.root["title"].text(plan.model.title)
        resuming = target is not None and check_folder(source, plan, target, force, resume)
        parts: dict[str, Any]
        if plan.space is None:
            parts = _plain(plan, progress)
        else:
            from pde_sim.experiments.scenario.spatial import simulate

            parts = simulate(source, plan, title, target, resuming, progress)
        compared = tuple(compare(source, cases, progress) for cases in comparisons)
    history, record = parts["_history"], parts.pop("_record", {})
    warnings = [
        *plan.warnings,
        *parts.pop("warnings", ()),
    ]
    warnings += _doubts(history, [case for cases in compared for case in cases])
    overlays, own = drawings(compared, plan), parts.pop("_drawings")
    result = RunResult(
        title=title,
        warnings=tuple(dict.fromkeys([*warnings, *plan.model.cautions])),
        model=plan.model,
        run=source.name,
        solver=plan.solver,
        invasion=plan.invasion.name if plan.invasion and plan.space else None,
        time={"end": plan.end, "frames": plan.frames, "step": plan.step},
        final=final(history),
        peaks=peaks(history),
        negative=history.negative,
        comparisons=compared,
        out=target,
        _text=source.text,
        _data={name: entry.value for name, entry in plan.data.items()},
        _drawings=overlays | own if plan.space is None else own | overlays,
        **parts,
    )
    if target is not None:
        if plan.space is not None:
            result = _finish_movie(result, target / MOVIE, record)
        result._write(target, force or resuming, (MOVIE,) if plan.space else ())
    return result


def _plain(plan: Plan, progress: bool) -> dict[str, Any]:
    history = solve_plain(plan, progress)
    changes = [epoch.start for epoch in plan.epochs[1:]]
    curves = {"": (history.times, history.curves)}
    draw = partial(run_figures.over_time, curves, plan.model.units, "", changes)
    return {"_history": history, "_drawings": {"series": draw}}


def _doubts(history: History, compared: list[Compared]) -> Iterator[str]:
    """Warnings about signs and fixed steps, in the run itself and in the cases compared."""

    def turning(found: History) -> str:
        turned = sorted(found.negative.items(), key=lambda item: item[1])
        return ", and ".join(f"{name} turns negative at t = {time:.5g}" for name, time in turned)

    if history.negative:
        yield f"{turning(history)}. Look for a loss that goes on when nothing is left."
    if cases := [case for case in compared if case.negative]:
        others = f" So does a compartment in {len(cases) - 1} more cases." if cases[1:] else ""
        yield f"With {cases[0].label}, {turning(cases[0].history)}.{others}"
    for where, found in [("", history), *((f" with {c.label}", c.history) for c in compared)]:
        if found.step_error > _STEP_ERROR:
            yield (
                f"The fixed step is too long{where}: a compartment is off by "
                f"{100 * found.step_error:.2g}% of its peak. Use a smaller step, or --solver tuned."
            )


def _finish_movie(result: RunResult, path: Path, record: dict[str, Any]) -> RunResult:
    """Store the result in the movie, and render the movie for the report."""
    from pde_sim.output.movie_file import MovieWriter
    from pde_sim.output.video import report_video

    with MovieWriter.reopen(path, int(result.time["frames"] or 0)) as writer:
        writer.put(record | {"results/json": folder.as_json(result.to_dict())})
    try:
        return replace(result, _video=report_video(path))
    except ComputationError as error:
        return replace(result, warnings=(*result.warnings, f"The report has no movie: {error}"))
