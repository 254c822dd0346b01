"""One way to advance a state, on the tuned solver or on one of py-pde's own."""

from collections.abc import Sequence
from math import ceil
from typing import Any, Protocol

import numpy as np
import pde

from pde_sim.errors import ComputationError, InputError, suggest
from pde_sim.model.model import Model
from pde_sim.solver.equation import ModelPDE
from pde_sim.solver.pace import Pace
from pde_sim.solver.transport import Mesh
from pde_sim.solver.tuned import TunedStepper

SOLVERS = {
    # Each solver's order in time, and how many of its steps stand for one tuned step.
    "tuned": (4, 1),
    "runge-kutta": (4, 6),
    "scipy": (4, 1),
    "crank-nicolson": (2, 12),
    "adams-bashforth": (2, 24),
    "euler": (1, 12),
    "implicit": (1, 24),
}


class Stepper(Protocol):
    steps: int
    pace: Pace

    def advance(
        self, data: np.ndarray, start: float, stop: float, step: float | None = None
    ) -> None:
        """Take `data` from time `start` to exactly `stop`, in place."""


def check_solver(name: str) -> None:
    if name not in SOLVERS:
        raise InputError(f"--solver: unknown solver {name!r}. {suggest(name, SOLVERS)}")


def make_stepper(
    equation: ModelPDE,
    size: Sequence[float],
    cells: Sequence[int],
    solver: str = "tuned",
    *,
    invaders: Sequence[str] = (),
    end: float | None = None,
    coarsen: float = 1.0,
    later: Sequence[Model] = (),
) -> Stepper:
    """A stepper on a grid that starts at 0. `Pace` explains the keywords."""
    check_solver(solver)
    pace = Pace(equation._transport(_mesh(size, cells)), invaders, end, coarsen, later)
    return TunedStepper(pace) if solver == "tuned" else _PyPdeStepper(equation, pace, solver)


def estimate_steps(
    equation: ModelPDE,
    size: Sequence[float],
    cells: Sequence[int],
    data: np.ndarray,
    duration: float,
) -> float:
    """About how many tuned steps a run from `data` takes, at least."""
    pace = Pace(equation._transport(_mesh(size, cells)))
    return duration / pace.stable_step(pace.sample(data, None, 0.0), np.zeros(1))


def _mesh(size: Sequence[float], cells: Sequence[int]) -> Mesh:
    spacing = tuple(float(length / count) for length, count in zip(size, cells, strict=True))
    return Mesh(tuple(map(int, cells)), spacing, (0.0,) * len(cells))


class _PyPdeStepper:
    """py-pde's solvers with steps that we choose, since their own tolerances are absolute."""

    def __init__(self, equation: ModelPDE, pace: Pace, name: str) -> None:
        self.equation, self.pace, self.name, self.steps = equation, pace, name, 0
        mesh = pace.transport.mesh
        bounds = [(0, count * width) for count, width in zip(mesh.cells, mesh.spacing, strict=True)]
        self._state = equation.state(pde.CartesianGrid(bounds, mesh.cells))

    def advance(
        self, data: np.ndarray, start: float, stop: float, step: float | None = None
    ) -> None:
        t = start
        while t < stop:
            if step is None:
                stretch = self.pace.plan(self.pace.sample(data, None, t), t, stop)
                end, steps = stretch.end, stretch.steps
            else:
                end, steps = stop, ceil((stop - t) / step * (1 - 1e-12))
            self._solve(data, t, end, steps * SOLVERS[self.name][1])
            t = end
        self.pace.sample(data, None, stop)

    def _solve(self, data: np.ndarray, start: float, stop: float, steps: int) -> None:
        scales = np.abs(data).reshape(len(data), -1).max(1)
        scales = np.where(scales > 0, scales, scales.max() or 1.0)
        step = (stop - start) / steps
        options: dict[str, Any] = {}
        if self.name == "scipy":
            atol = np.repeat(1e-12 * scales, data[0].size)
            options = {"rtol": 1e-8, "atol": atol, "max_step": step / 6}
        elif self.name in ("implicit", "crank-nicolson"):
            options = {"maxerror": 1e-13 * scales.max()}
        solver = pde.solvers.SolverBase.from_name(
            self.name, self.equation, backend="numpy", **options
        )
        self._state.data[...] = data
        try:
            with np.errstate(all="ignore"):
                solver.make_stepper(self._state, step)(self._state, start, stop)
        except RuntimeError as error:
            raise ComputationError(
                f"py-pde's {self.name} solver failed after t = {start:.6g}: {error}. "
                "Use --solver tuned."
            ) from None
        data[...] = self._state.data
        self.steps += steps
