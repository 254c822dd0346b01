"""One point of a sweep: what is asked, and the row that answers it, wherever it is computed."""

from collections.abc import Generator, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

import pde_sim
from pde_sim.analysis.doubts import doubts
from pde_sim.analysis.reproduction import reproduction
from pde_sim.analysis.states.ahead import foresee, foreseen
from pde_sim.analysis.theory import Theory, theory
from pde_sim.errors import ComputationError, InputError, PdeSimError
from pde_sim.formats import jsonable
from pde_sim.fronts.tolerance import check_tolerance
from pde_sim.model.recipe import Recipe, rebuild
from pde_sim.results.sweep import Row
from pde_sim.scan import Batch, Point
from pde_sim.solver.schemes import check_solver

# Points whose states ahead are found in one call on arrays, which pays from about 50.
_TOGETHER = 1000


@dataclass(frozen=True)
class Study:
    """All that a row depends on, besides its point."""

    recipe: Recipe
    invasion: str
    names: tuple[str, ...]
    theory_only: bool
    tolerance: float
    solver: str
    version: str = pde_sim.__version__

    def __post_init__(self) -> None:
        """Refuse settings with which every simulation would fail."""
        check_tolerance(self.tolerance)
        check_solver(self.solver)

    def header(self) -> dict[str, Any]:
        """What a journal must share with this study, in the words that name a difference."""
        return {
            "format": 1,
            "version of pde-sim": self.version,
            "model file": self.recipe.text,
            "parameter values": {n: v for n, v in self.recipe.changes if n not in self.names},
            "varied parameters": list(self.names),
            "invasion": self.invasion,
            "--theory-only": self.theory_only,
            "tolerance": None if self.theory_only else self.tolerance,
            "solver": None if self.theory_only else self.solver,
        }


def check_varied(names: Iterable[str], fixed: Iterable[str] | None) -> None:
    if both := set(names) & set(fixed or ()):
        raise InputError(f"--vary {min(both)}: this is also given with --set. Keep one.")


def compute(study: Study, point: Point) -> Row:
    """The row of a point. What goes wrong is put in the row, beside what was found until then."""
    values = dict(zip(study.names, point, strict=True))
    found: dict[str, Any] = {"parameters": values}
    try:
        model = rebuild(study.recipe)
        found["parameters"] = {**model.changes, **model.values, **values}
        model = model.with_parameters(**values)
        found["parameters"] = {**model.changes, **model.values}
        invasion = model.invasion(study.invasion)
        linear = theory(model, invasion)
        numbers = reproduction(model, invasion)
        found |= {"r0": numbers.r0, "theory": Theory(**jsonable(linear))}
        found["warnings"] = doubts(model, invasion, numbers)
        if not study.theory_only:
            result = pde_sim.speed(
                model, invasion=study.invasion, tolerance=study.tolerance, solver=study.solver
            )
            for name in ("measured", "relative_difference", "verdict", "meaning"):
                found[name] = getattr(result, name)
            found["reverse"] = jsonable(result.reverse)
            found["warnings"] = tuple(w for w in result.warnings if w not in model.cautions)
    except PdeSimError as error:
        found["failure"] = str(error)
    except Exception as error:  # No fault at one point may cost the others.
        found["failure"] = f"{type(error).__name__}: {error}"
    return Row(**found)


def lost(study: Study, point: Point, reason: str) -> Row:
    """The row of a point that no worker survived."""
    return Row(dict(zip(study.names, point, strict=True)), failure=reason)


def compute_batch(study: Study, points: Batch) -> list[tuple[Point, Row]]:
    """What a worker runs, here or on a cluster."""
    if study.version != pde_sim.__version__:
        raise ComputationError(
            f"A worker has pde-sim {pde_sim.__version__}, not {study.version}. Install the same "
            "version for every worker."
        )
    return list(compute_each(study, points))


def compute_each(study: Study, points: Batch) -> Generator[tuple[Point, Row]]:
    for first in range(0, len(points), _TOGETHER):
        group = points[first : first + _TOGETHER]
        known = {}
        if study.theory_only and len(group) > 50:
            model = rebuild(study.recipe)
            values = dict(zip(study.names, np.transpose(group), strict=True))
            known = foresee(model, model.invasion(study.invasion), values)
        for point in group:
            with foreseen(known):
                row = compute(study, point)
            yield point, row
