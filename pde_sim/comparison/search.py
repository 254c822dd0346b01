"""The parameter values that give a wanted speed: by the linear theory, and by simulation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from pde_sim.analysis.crossings import crossings, sampled
from pde_sim.analysis.theory import Theory, theory
from pde_sim.errors import PdeSimError
from pde_sim.inputs.ranges import Span
from pde_sim.model.model import Invasion, Model

if TYPE_CHECKING:
    from pde_sim.results.sweep import Row

_STEPS = 16
# Simulations spent on turning points. Two values 1% of the range apart take about four.
_TURNS = 14


@dataclass(frozen=True)
class Linear:
    values: list[float]
    """Where the theoretical speed is the wanted one."""
    grid: list[float]
    """Even steps through the range."""
    theories: dict[float, Theory]
    """The theory at samples of the range."""


def by_theory(model: Model, invasion: Invasion, span: Span, wanted: float) -> Linear:
    @cache
    def at(value: float) -> Theory:
        try:
            return theory(model.with_parameters(**{span.name: value}), invasion)
        except PdeSimError as error:
            return Theory(note=str(error))

    def excess(value: float) -> float:
        linear = at(value)
        if linear.speed is None or linear.growth_rate is None:
            return np.nan
        if wanted or (linear.growth_rate > 0 and linear.reverse_speed is not None):
            gap = linear.speed - wanted
            return gap if abs(gap) > 1e-13 * abs(wanted) else 0.0
        # The speed stays at 0 below the threshold, but the growth rate passes through it.
        return linear.growth_rate if linear.speed or linear.growth_rate <= 0 else 0.0

    periodic = any(at(end).method.startswith(("Floquet", "periodic")) for end in span.values(3))
    count = 13 if periodic else 89
    samples = sampled(excess, span, count)
    values = crossings(excess, samples, jumps=not wanted)
    return Linear(values, span.values(count), {v: at(v) for v in sorted([*samples, *values])})


@dataclass
class Trials:
    """Simulations over a range, each made once."""

    simulate: Callable[[float], Row]
    wanted: float
    rows: dict[float, Row] = field(default_factory=dict)

    def at(self, value: float) -> Row:
        if value not in self.rows:
            self.rows[value] = self.simulate(value)
        return self.rows[value]

    def excess(self, value: float) -> tuple[float, float]:
        """The measured speed less the wanted one, and its error. NaN if it is not known."""
        row = self.at(value)
        if row.verdict == "no-wave":
            # No wave is slower than any that advances, and is not one that retreats.
            return -np.inf if self.wanted == 0 else -self.wanted if self.wanted > 0 else np.nan, 0.0
        found = row.measured
        if not found or found.speed is None or found.error is None or row.verdict == "mismatch":
            return np.nan, np.nan
        return found.speed - self.wanted, found.error

    def side(self, value: float) -> float:
        """+1 if surely faster than wanted, -1 if surely slower, 0 if neither, or NaN."""
        excess, error = self.excess(value)
        return float(np.sign(excess) * (abs(excess) > error))


def explore_turns(trials: Trials) -> bool:
    """Simulate where the speed turns back near the wanted one, since two values may hide there.

    False if some turning point is still in doubt.
    """
    for _ in range(_TURNS):
        waves = [v for v in sorted(trials.rows) if not np.isnan(trials.side(v))]
        waves = [v for v in waves if trials.at(v).verdict != "no-wave"]
        doubts = (_turn(trials, waves, first) for first in range(len(waves) - 2))
        value = next((value for value in doubts if value is not None), None)
        if value is None:
            return True
        if value in trials.rows:
            return False
        trials.at(value)
    return False


def _turn(trials: Trials, values: list[float], first: int) -> float | None:
    """Where to look next, if the speed may touch the wanted one among three neighbours."""
    three = np.array(values[first : first + 3])
    sides = [trials.side(value) for value in three]
    if abs(sum(sides)) < 2:
        return None
    away = np.sign(sum(sides)) * np.array([trials.excess(value)[0] for value in three])
    gaps = np.diff(three)
    slopes = np.diff(away) / gaps
    if slopes[1] <= slopes[0] or away.min() > np.abs(slopes).max() * gaps.max():
        return None
    middles = three[:2] + gaps / 2
    vertex = middles[0] - slopes[0] * (middles[1] - middles[0]) / (slopes[1] - slopes[0])
    # A turn in the first or last gap of the range has no sample beyond it to show it.
    low = three[0] if first == 0 else middles[0]
    high = three[2] if first == len(values) - 3 else middles[1]
    if not low < vertex < high:
        return None
    fresh = np.abs(three - vertex).min() > 0.1 * gaps.max()
    return float(vertex if fresh else middles[np.argmax(gaps)])


def by_simulation(trials: Trials, tolerance: float) -> list[tuple[float, float]]:
    """The values between those tried so far that give the wanted speed, each with its error."""
    known = [value for value in sorted(trials.rows) if not np.isnan(trials.side(value))]
    sure = [value for value in known if trials.side(value)]
    found = []
    for left, right in pairwise([-np.inf, *sure, np.inf]):
        hits = [value for value in known if left < value < right]
        ends = [end for end in (left, right) if np.isfinite(end)]
        if hits and ends:
            hit = min(hits, key=lambda value: abs(trials.excess(value)[0]))
            found.append((hit, _error(trials, hit, ends)))
        elif len(ends) == 2 and trials.side(left) != trials.side(right):
            found += _narrowed(trials, left, right, tolerance)
    return found


def _narrowed(
    trials: Trials, left: float, right: float, tolerance: float
) -> list[tuple[float, float]]:
    """Close in on a change of side by the Illinois method, or by halving where a wave ends."""
    ends, weights, last = [left, right], [trials.excess(left)[0], trials.excess(right)[0]], -1
    for _ in range(_STEPS):
        smooth = all(trials.at(end).verdict != "no-wave" for end in ends)
        if ends[1] - ends[0] <= max(tolerance, 0 if smooth else 2e-3) * max(map(abs, ends)):
            break
        share = weights[0] / (weights[0] - weights[1]) if smooth else 0.5
        value = ends[0] + float(np.clip(share, 1e-3, 1 - 1e-3)) * (ends[1] - ends[0])
        if np.isnan(side := trials.side(value)):
            break
        error = _error(trials, value, ends)
        if side == 0 or (smooth and error <= tolerance * abs(value)):
            return [(value, error)]
        moved = int(side == trials.side(right))
        ends[moved], weights[moved] = value, trials.excess(value)[0]
        if moved == last:
            weights[1 - moved] /= 2
        last = moved
    return [((ends[0] + ends[1]) / 2, (ends[1] - ends[0]) / 2)]


def _error(trials: Trials, value: float, neighbours: list[float]) -> float:
    """How far off `value` may be: the doubt in its speed, over the gentlest slope around it."""
    excess, error = trials.excess(value)
    runs = [abs(other - value) for other in neighbours]
    rises = [abs(trials.excess(other)[0] - excess) for other in neighbours]
    slopes = [rise / run for rise, run in zip(rises, runs, strict=True) if 0 < rise < np.inf]
    return min(2 * (abs(excess) + error) / min(slopes), max(runs)) if slopes else max(runs)
