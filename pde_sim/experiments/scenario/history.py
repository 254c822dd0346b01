"""Compartments over time, and the run with no space that gives them directly."""

from dataclasses import dataclass, replace

import numpy as np

from pde_sim.experiments.scenario.plan import Plan
from pde_sim.experiments.scenario.start import background
from pde_sim.output.progress import bar
from pde_sim.solver.ode import integrate

_DRAWN = 2000
"""Figures have at least this many points, so that few frames do not hide a peak."""


@dataclass(frozen=True, eq=False)
class History:
    times: np.ndarray
    curves: dict[str, np.ndarray]
    rows: np.ndarray
    """The indices of the times that go in a table."""
    negative: dict[str, float]
    step_error: float = 0.0
    """With a fixed step, the largest error of any compartment as a share of its peak."""


def solve_plain(plan: Plan, progress: bool) -> History:
    """A fixed step can be wrong with no sign of it, so it is checked against adaptive steps."""
    found = _solve(plan, progress)
    if plan.step is None:
        return found
    exact = _solve(replace(plan, solver="tuned", step=None), False).curves
    errors = [
        np.abs(found.curves[name] - exact[name]).max() / (np.abs(exact[name]).max() or np.inf)
        for name in plan.model.compartments
    ]
    return replace(found, step_error=float(max(errors)))


def _solve(plan: Plan, progress: bool) -> History:
    model = plan.model
    state = background(model, None, np.zeros(1), np.zeros(1), plan.root["initial"])[:, 0]
    if not np.isfinite(state).all():
        name = model.compartments[np.isfinite(state).argmin()]
        raise plan.root["initial"][name].error("this is not finite. Check its expression.")
    frames = evenly(plan.end, plan.frames - 1)
    times = np.union1d(np.union1d(frames, evenly(plan.end, _DRAWN)), [e.end for e in plan.epochs])
    values = np.empty((len(model.compartments) + len(plan.derived), len(times)))
    negative: dict[str, float] = {}
    with bar("Integrating", plan.end, progress) as shown:
        for epoch in plan.epochs:
            within = (times >= epoch.start) & (times <= epoch.end)
            found = integrate(epoch.model, state, times[within], plan.solver, plan.step)
            derived = epoch.model.evaluate([*plan.derived.values()], found.states, times[within])
            values[:, within] = np.vstack([found.states, derived])
            state, negative = found.states[:, -1], found.negative | negative
            shown.update(epoch.end - epoch.start)
    curves = dict(zip((*model.compartments, *plan.derived), values, strict=True))
    return History(times, curves, np.searchsorted(times, frames), negative)


def evenly(end: float, intervals: int) -> np.ndarray:
    """Times from 0 to `end`. The same share of it is the same number, whatever the count."""
    counts = np.arange(intervals + 1)
    common = np.gcd(counts, intervals)
    return end * (counts // common) / (intervals // common)
