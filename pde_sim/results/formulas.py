"""Formulas under a hard time limit: they are derived in a process that is killed when it is up."""

from collections.abc import Iterator
from dataclasses import replace

from pde_sim.analysis.formulas import Formulas, formulas
from pde_sim.model.model import Model
from pde_sim.model.recipe import Recipe, rebuild
from pde_sim.scan.worker import within


def derive(model: Model, invasion: str | None, seconds: float) -> Formulas:
    """The formulas that can be had in `seconds`, counted once the process has started."""
    found = Formulas()
    try:
        for stage in within(seconds, _stages, Recipe.of(model), invasion) if seconds else ():
            found = stage
    except TimeoutError:
        note = f"The search for formulas stopped at its limit of {seconds:g} s (--formula-time)."
        return replace(found, note=note)
    except Exception:  # SymPy fails in many ways, and may take its process with it.
        return replace(found, note="SymPy could take the formulas no further.")
    return found


def _stages(recipe: Recipe, invasion: str | None) -> Iterator[Formulas]:
    model = rebuild(recipe)
    yield from formulas(model, None if invasion is None else model.invasion(invasion))
