"""When a run is sampled: often enough for its solution, whatever its length and its frames.

Evenly spaced samples would step over an epidemic that lasts a week in a run of ten years. So more
are put between them: at every switch in the forcing, and wherever the solution changes quickly.
"""

import math

import numpy as np

from pde_sim.model.forcing import Forcing, within
from pde_sim.model.model import Model
from pde_sim.runfile.plan import Plan
from pde_sim.simulation.history import evenly
from pde_sim.solver.solvers import GRAIN

# Samples per unit of the solution's time scale. With 2, `peak` is good to about 1e-4.
_DENSITY = 2.0
# A stretch between two jumps gets this many intervals, so that a peak within it is seen.
_PER_STRETCH = 4


class Cadence:
    """`even` are the rows of tables and figures. `breaks` are the times of jumps in the forcing."""

    def __init__(self, plan: Plan) -> None:
        assert plan.space is not None
        self._epochs, grid = plan.epochs, plan.space.grid
        self.even = evenly(plan.end, 240 if grid.count <= 10_000 else 120)
        changes = [Forcing(e.model, *grid.centres).changes(e.start, e.end) for e in plan.epochs]
        ends = [0.0, *(epoch.end for epoch in plan.epochs)]
        self.breaks = np.unique(np.concatenate([ends, *(found.jumps for found in changes)]))
        short = np.diff(self.breaks) < _PER_STRETCH * self.even[1]
        parts = np.linspace(self.breaks[:-1][short], self.breaks[1:][short], _PER_STRETCH + 1)
        knots = (found.knots for found in changes)
        self._planned = np.unique(np.concatenate([self.even, ends, parts.ravel(), *knots]))
        self.close = GRAIN * plan.end
        """Times this close are one to the controller."""

    def interval(self, t: float, sample: tuple, last: float, passing: float) -> float:
        """How long the solution can go unwatched, from the state and places of a few cells.

        `last` is the interval before, and `passing` the rate at which a front rose meanwhile.
        """
        later = t + self.close
        model = next((e.model for e in self._epochs if later < e.end), self._epochs[-1].model)
        changing, fastest = _rates(model, sample, float(within(t, t, self._after(t))))
        if not fastest:
            return np.inf
        if np.abs(self.breaks - t).min() <= self.close:
            # What a jump sets off is not known yet, so begin with the fastest that it could be.
            return 1 / (_DENSITY * fastest)
        # Arrival times are interpolated in the logarithm, so they need half as many samples.
        rate = max(_DENSITY * changing, min(passing, 2 / last, 10 * fastest))
        return min(2 * last, 1 / rate if rate else np.inf)

    def _after(self, t: float) -> float:
        index = np.searchsorted(self._planned, t + self.close)
        return float(self._planned[index]) if index < len(self._planned) else 2 * t

    def next(self, t: float, interval: float) -> float:
        """The sample after `t`: the next planned one, or an equal part of the way there."""
        planned = self._after(t)
        parts = math.ceil((planned - t) / max(interval, 10 * self.close))
        return planned if parts <= 1 else t + (planned - t) / parts


def _rates(model: Model, sample: tuple, t: float) -> tuple[float, float]:
    """The rate at which the solution changes or could grow, and that of the fastest reaction."""
    state, x, y = sample
    jacobians = model.jacobian(state, t, x, y)
    values = np.linalg.eigvals(np.where(np.isfinite(jacobians), jacobians, 0.0))
    fastest = float(np.abs(values).max())
    rates = np.nan_to_num(model.evaluate(model.stepped_rates, state, t, x, y))
    with np.errstate(all="ignore"):
        changes = np.abs(rates).max(1) / (np.abs(state).max(1) + 1e-300)
    # A compartment that starts from nothing changes without bound, relative to itself.
    return max(float(values.real.max()), min(float(changes.max()), fastest), 0.0), fastest
