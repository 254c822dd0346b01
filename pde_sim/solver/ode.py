"""The model with no space: adaptive integration with SciPy, or fixed-step Runge-Kutta."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.integrate import DOP853, LSODA
from scipy.optimize import brentq

from pde_sim.errors import ComputationError
from pde_sim.model.code import numeric
from pde_sim.model.functions import T, X, Y, symbol
from pde_sim.model.model import Model
from pde_sim.model.parameters import TimeSeries

ODE_SOLVERS = ("tuned", "runge-kutta", "rk4")
MAX_ODE_STEPS = 2_000_000

_RELATIVE = 1e-11
_UNDERFLOW = 1e-280
_ROUND_OFF = 1e-9
"""A value counts as negative below this share of the compartment's largest."""

Curve = Callable[[np.ndarray | float], np.ndarray]
Step = tuple[float, np.ndarray, Callable[[], Curve]]
"""The time elapsed, the state, and a way to get the solution within the step just taken."""


@dataclass(frozen=True)
class Trajectory:
    states: np.ndarray
    """Shape (compartments, times)."""
    negative: dict[str, float]
    """When each compartment that turns negative first does so."""


class _Stuck(Exception):
    def __init__(self, elapsed: float, state: np.ndarray, exhausted: bool = False) -> None:
        self.elapsed, self.state, self.exhausted = elapsed, state, exhausted


def integrate(
    model: Model,
    state: np.ndarray,
    times: np.ndarray,
    solver: str = "tuned",
    step: float | None = None,
    place: tuple[float, float] = (0.0, 0.0),
) -> Trajectory:
    """The solution at increasing `times`, from `state` at the first. `rk4` needs a `step`.

    The steps taken do not depend on the times between the first and the last.
    """
    problem = _Problem(model, np.array(state, float), times[0], times[-1] - times[0], place)
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="scipy.integrate")
        try:
            if solver == "rk4":
                assert step is not None
                return _follow(problem, _fixed(problem, step), times)
            try:
                return _follow(problem, _adaptive(problem, solver, strict=True), times)
            except _Stuck:
                return _follow(problem, _adaptive(problem, solver, strict=False), times)
        except _Stuck as stuck:
            raise _failure(problem, stuck, solver) from None


@dataclass(frozen=True)
class _Problem:
    """An initial value problem in the time since `start`, which keeps small steps distinct."""

    model: Model
    state: np.ndarray
    start: float
    span: float
    place: tuple[float, float]

    def rate(self, elapsed: float, state: np.ndarray) -> np.ndarray:
        if self._steady is None:
            return self.model.rate(state, self.start + elapsed, *self.place)
        function, constants = self._steady
        return np.array(function([*state, *constants, np.float64(self.start + elapsed)]), float)

    @cached_property
    def _steady(self) -> tuple[Callable[[list[Any]], tuple[Any, ...]], list[Any]] | None:
        """With constant parameters, a direct call is several times as fast as `Model.rate`."""
        model = self.model
        if len(model.values) < len(model.parameters):
            return None
        symbols = (*model.symbols, *map(symbol, model.values), X, Y, T)
        return numeric(model.rates, symbols), list(np.array([*model.values.values(), *self.place]))

    def jacobian(self, elapsed: float, state: np.ndarray) -> np.ndarray:
        matrix = self.model.jacobian(state, self.start + elapsed, *self.place)
        return np.where(np.isfinite(matrix), matrix, 0.0)

    def scales(self) -> np.ndarray:
        """A size for each compartment: its start, or else the smallest start that is not 0."""
        sizes = np.abs(self.state)
        others = sizes if sizes.any() else np.abs(self.rate(0.0, self.state)) * self.span
        return np.where(sizes > 0, sizes, min(others[others > 0], default=1.0))

    def longest_step(self) -> float:
        """A limit that keeps a resting state from stepping over a change in its coefficients."""
        if "t" not in self.model.varying(self.model.rates):
            return np.inf
        values = (parameter.value for parameter in self.model.parameters.values())
        return min([self.span / 1000, *(v.spacing for v in values if isinstance(v, TimeSeries))])


def _adaptive(problem: _Problem, name: str, strict: bool) -> Iterator[Step]:
    """Steps under error control.

    Strict control is purely relative, because an infection can return from 1e-100 of its peak.
    A compartment that starts at 0 has a floor until it has grown. Round-off and jumps can defeat
    strict control; without it, every compartment keeps a floor in proportion to its own size.
    """
    floor = np.maximum(problem.scales() * (1e-24 if strict else 1e-13), _UNDERFLOW)
    floored = problem.state == 0 if strict else np.ones(len(floor), bool)
    elapsed, state, solver = 0.0, problem.state, None
    first = problem.span * 1e-14
    stalled = 0
    for _ in range(MAX_ODE_STEPS // 20 if strict else MAX_ODE_STEPS):
        if solver is None:
            method, options = (
                (LSODA, {"jac": problem.jacobian}) if name == "tuned" else (DOP853, {})
            )
            solver = method(
                problem.rate,
                elapsed,
                state.copy(),
                problem.span,
                rtol=_RELATIVE,
                atol=np.where(floored, floor, _UNDERFLOW),
                first_step=min(first, problem.span - elapsed),
                max_step=problem.longest_step(),
                **options,
            )
        solver.step()
        stalled = stalled + 1 if solver.t - elapsed <= 1e-13 * elapsed else 0
        if solver.status == "failed" or stalled > 500 or not np.isfinite(solver.y).all():
            raise _Stuck(elapsed, state)
        first = solver.t - elapsed or first
        elapsed, state = solver.t, solver.y.copy()
        yield elapsed, state, solver.dense_output
        if solver.status == "finished":
            return
        if strict and floored.any() and (grown := floored & (abs(state) > 1e12 * floor)).any():
            floored, solver = floored & ~grown, None
    raise _Stuck(elapsed, state, exhausted=True)


def _fixed(problem: _Problem, step: float) -> Iterator[Step]:
    """Classical Runge-Kutta steps. Only the last may be shorter."""
    count = max(1, math.ceil(problem.span / step - 1e-9))
    t, u = 0.0, problem.state
    k1 = problem.rate(t, u)
    for index in range(1, count + 1):
        later = problem.span if index == count else index * step
        h = later - t
        k2 = problem.rate(t + h / 2, u + h / 2 * k1)
        k3 = problem.rate(t + h / 2, u + h / 2 * k2)
        k4 = problem.rate(later, u + h * k3)
        new = u + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
        if not np.isfinite(new).all():
            raise _Stuck(t, u)
        slope = problem.rate(later, new)
        yield later, new, _hermite(t, h, (u, h * k1, new, h * slope))
        t, u, k1 = later, new, slope


def _hermite(t: float, h: float, ends: tuple[np.ndarray, ...]) -> Callable[[], Curve]:
    """The cubic through the values and slopes at both ends of a step."""

    def curve(times: np.ndarray | float) -> np.ndarray:
        s = (times - t) / h
        basis = [(1 + 2 * s) * (1 - s) ** 2, s * (1 - s) ** 2, s**2 * (3 - 2 * s), s**2 * (s - 1)]
        return np.transpose(ends) @ np.array(basis)

    return lambda: curve


def _follow(problem: _Problem, steps: Iterator[Step], times: np.ndarray) -> Trajectory:
    wanted = times - times[0]
    states = np.empty((len(problem.state), len(times)))
    states[:, 0] = before = problem.state
    filled, earlier = 1, 0.0
    peaks, crossings = np.abs(before), np.zeros(len(before))
    unreported = np.ones(len(before), bool)
    negative: dict[str, float] = {}
    for elapsed, state, solution in steps:
        if filled < len(wanted) and wanted[filled] <= elapsed:
            reached = int(np.searchsorted(wanted, elapsed, "right"))
            states[:, filled:reached] = solution()(wanted[filled:reached])
            filled = reached
        peaks = np.maximum(peaks, np.abs(state))
        if (below := (state < 0) & unreported).any():
            for index in np.flatnonzero(below & (before >= 0)):
                crossings[index] = _crossing(solution(), int(index), earlier, elapsed)
            for index in np.flatnonzero(below & (state < -_ROUND_OFF * peaks - 1e6 * _UNDERFLOW)):
                unreported[index] = False
                negative[problem.model.compartments[index]] = problem.start + crossings[index]
        earlier, before = elapsed, state
    states[:, -1] = before
    return Trajectory(states, {name: float(time) for name, time in negative.items()})


def _crossing(curve: Curve, index: int, start: float, end: float) -> float:
    if not curve(start)[index] > 0 > curve(end)[index]:
        return start
    return brentq(lambda t: curve(t)[index], start, end, xtol=1e-9 * (end - start), disp=False)


def _failure(problem: _Problem, stuck: _Stuck, solver: str) -> ComputationError:
    model = problem.model
    when = f"t = {problem.start + stuck.elapsed:.6g}"
    rates = problem.rate(stuck.elapsed, stuck.state)
    growth = np.abs(stuck.state) / problem.scales()
    if stuck.exhausted:
        return ComputationError(
            f"{model.origin}: the limit of {MAX_ODE_STEPS:,} steps was reached at {when}. "
            "Use a shorter time.end, or the default solver if the model is stiff."
        )
    if growth.max() > 1e4 and stuck.elapsed > 0:
        index, event = int(growth.argmax()), "blows up"
        remedy = "Check the signs in its equation, and that something limits its growth."
    else:
        index = int(np.argmax(np.where(np.isfinite(rates), abs(rates) / problem.scales(), np.inf)))
        event = "has a rate that is not finite, or jumps without end,"
        remedy = "Look for a division by zero, or a root or log of a negative number."
    if solver == "rk4":
        remedy += " A fixed step can also be unstable: try a smaller one, or the default solver."
    return ComputationError(
        f"{model.origin}: {model.compartments[index]} {event} at {when}. {remedy}"
    )
