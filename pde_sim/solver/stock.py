"""py-pde's own solvers, with steps that we choose.

Their adaptive tolerances are absolute, so they suit no model in particular, and their fixed steps
miss output times and switches. So each stretch gets a py-pde stepper whose steps divide it.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pde

from pde_sim.errors import ComputationError
from pde_sim.model.forcing import within
from pde_sim.solver.operators import Rate
from pde_sim.solver.pace import Pace
from pde_sim.solver.schemes import SOLVERS
from pde_sim.solver.stepping import Stepper


class _Between(pde.PDEBase):
    """An equation between two times, which does not see a jump at either."""

    def __init__(self, rate: Rate) -> None:
        super().__init__()
        self.rate, self.ends = rate, (0.0, 0.0)

    def evolution_rate(self, state: Any, t: float = 0.0) -> Any:
        # Solvers read only the data of a rate, and a whole field takes longer to make than a step.
        return SimpleNamespace(data=self.rate(state.data, float(within(t, *self.ends))))


class StockStepper(Stepper):
    def __init__(self, pace: Pace, name: str, rate: Rate, state: Any) -> None:
        super().__init__(pace)
        self.name, self._equation, self._state = name, _Between(rate), state.copy()

    def _leg(self, data: np.ndarray, start: float, stop: float, step: float | None) -> None:
        t = start
        while t < stop:
            if step is None:
                stretch = self.pace.plan(self.pace.sample(data, None, t), t, stop)
            else:
                stretch = self.pace.fixed(t, stop, step)
            self._solve(data, t, stretch.end, stretch.steps * SOLVERS[self.name].steps)
            t = stretch.end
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
            self.name, self._equation, backend="numpy", **options
        )
        self._state.data[...], self._equation.ends = data, (start, stop)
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
