"""Formulas under a hard time limit: they are derived in a process that is killed when it is up."""

import time
from collections.abc import Iterator
from dataclasses import replace

from pde_sim.analysis.formulas import Formulas, formulas
from pde_sim.model.model import Model
from pde_sim.model.recipe import Recipe, rebuild
from pde_sim.scan.worker import Worker, WorkerLost

_START_UP = 60.0


def derive(model: Model, invasion: str | None, seconds: float) -> Formulas:
    """The formulas that can be had in `seconds`, counted once the process has started."""
    if not seconds:
        return Formulas()
    found, deadline = Formulas(), time.monotonic() + _START_UP
    try:
        worker = Worker()
        try:
            stages = worker.stream(
                _stages,
                Recipe.of(model),
                invasion,
                timeout=lambda: max(deadline - time.monotonic(), 0.0),
            )
            next(stages)
            deadline = time.monotonic() + seconds
            for stage in stages:
                found = stage
        finally:
            worker.stop()
    except TimeoutError:
        note = f"The search for formulas stopped at its limit of {seconds:g} s (--formula-time)."
        return replace(found, note=note)
    except WorkerLost:
        return replace(found, note="SymPy could take the formulas no further.")
    return found


def _stages(recipe: Recipe, invasion: str | None) -> Iterator[Formulas]:
    yield Formulas()
    model = rebuild(recipe)
    yield from formulas(model, None if invasion is None else model.invasion(invasion))
