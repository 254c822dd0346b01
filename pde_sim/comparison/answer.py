"""Whether the linear theory's value for a wanted speed can be trusted, and what to say instead."""

from dataclasses import dataclass

import numpy as np

from pde_sim.analysis.stability.threshold import direction
from pde_sim.comparison.search import Linear, Trials, by_simulation, explore_turns
from pde_sim.digits import bounded, number
from pde_sim.errors import PdeSimError
from pde_sim.inputs.ranges import Span
from pde_sim.model.model import Invasion, Model

_SCAN = 5
# Once a front is found that is not pulled, the theory says nothing of the shape between samples.
_FINE_SCAN = 9
_LINEAR = {"pulled", "no-wave"}
_NONLINEAR = {"pushed", "bistable"}


@dataclass(frozen=True)
class Answer:
    values: list[float]
    meaning: str
    verified: bool = False
    method: str = "theory"
    errors: tuple[float, ...] = ()
    """How far off each value may be, where simulations found them."""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Search:
    model: Model
    invasion: Invasion
    span: Span
    linear: Linear
    trials: Trials

    def answer(self, theory_only: bool, tolerance: float) -> Answer:
        values, theories = self.linear.values, self.linear.theories
        known = [value for value, linear in theories.items() if linear.speed is not None]
        if not known:
            note = list(theories.values())[len(theories) // 2].note
            return Answer([], f"There is no theoretical speed anywhere in this range. {note}")
        backward = [value for value in values if self._backward(value)]
        warnings = tuple(
            f"The bifurcation at {self._named(value)} is backward, so an outbreak that is "
            "established can persist where a small one dies out."
            for value in backward
        )
        if theory_only:
            doubt = "This holds if the front is pulled, which no simulation has checked."
            return Answer(values, f"{self._by_theory()} {doubt}", warnings=warnings)

        checks = [check for value in values for check in self._checks(value, value in backward)]
        scan = self._scan(known, _SCAN)
        verdicts = {self.trials.at(value).verdict for value in checks or scan}
        # No front is slower than the theory, so it can miss a value only where it is too slow.
        slower = [value for value in scan if (theories[value].speed or 0) <= self.trials.wanted]
        verdicts |= {self.trials.at(value).verdict for value in slower} & _NONLINEAR
        if verdicts <= _LINEAR:
            if unknown := [value for value in slower if not self._too_slow(value)]:
                warnings += (
                    f"The simulation at {self._named(*unknown)} settled nothing, so a pushed or "
                    "bistable front there could give further values.",
                )
            where = "there" if self.trials.wanted else "on both sides"
            where = where if values else f"at {len(scan)} values in the range"
            proof = f"Simulations {where} bear out the linear theory."
            return Answer(values, f"{self._by_theory()} {proof}", True, warnings=warnings)
        if not verdicts & _NONLINEAR:
            doubt = "Simulations could not confirm this, so it may mislead: see the warnings."
            return Answer(values, f"{self._by_theory()} {doubt}", warnings=warnings)
        for value in self._scan(known, _FINE_SCAN):
            self.trials.at(value)
        return self._by_simulation(tolerance, warnings)

    def _scan(self, known: list[float], count: int) -> list[float]:
        even = [value for value in self.linear.grid if value in known] or known
        return sorted({even[round(i)] for i in np.linspace(0, len(even) - 1, count)})

    def _too_slow(self, value: float) -> bool:
        return self.trials.at(value).verdict in _LINEAR or self.trials.side(value) < 0

    def _named(self, *values: float) -> str:
        return f"{self.span.name} = {' and '.join(map(number, values))}"

    def _backward(self, value: float) -> bool:
        model = self.model.with_parameters(**{self.span.name: value})
        if self.trials.wanted or model.varies or self.linear.theories[value].reverse_speed:
            return False
        try:
            return direction(model, self.invasion) == "backward"
        except PdeSimError:
            return False

    def _checks(self, value: float, backward: bool) -> list[float]:
        """Where to simulate. A front at a threshold is endlessly wide, so go to each side of it."""
        if self.trials.wanted:
            return [value]
        others = [abs(other - value) / 2 for other in self.linear.values if other != value]
        step = min([0.1 * (abs(value) or self.span.high - self.span.low), *others])
        sides = [value + sign * step / part for sign in (-1, 1) for part in (1, 10)[: 1 + backward]]
        inside = {float(np.clip(side, self.span.low, self.span.high)) for side in sides}
        return sorted(inside - {value})

    def _by_theory(self) -> str:
        values, wanted, unit = self.linear.values, self.trials.wanted, self.model.units.speed
        speeds = {v: t.speed for v, t in self.linear.theories.items() if t.speed is not None}
        slowest, fastest = min(speeds.values()), max(speeds.values())
        if not values and np.isclose(slowest, fastest, rtol=1e-9, atol=0):
            if not fastest:
                return "The linear theory gives no wave anywhere in this range."
            return (
                f"The theoretical speed is {number(fastest)} {unit} throughout this range, so it "
                f"singles out no value of {self.span.name}."
            )
        if not values:
            goal = "gives this speed" if wanted else "stops the wave"
            return (
                f"No value of {self.span.name} in this range {goal}: the theoretical speed runs "
                f"from {number(slowest, 4)} to {number(fastest, 4)} {unit}. Try another range."
            )
        if wanted:
            return f"The theoretical speed is {number(wanted)} {unit} at {self._named(*values)}."
        sentences = []
        for value in values:
            above = [speed for other, speed in speeds.items() if other > value * (1 + 1e-9)][:1]
            below = [speed for other, speed in speeds.items() if other < value * (1 - 1e-9)][-1:]
            rising = above[0] > 0 if above else below[0] <= 0
            side = "larger" if rising else "smaller"
            sentences.append(
                f"The wave stops at {self._named(value)}, and advances at {side} values."
            )
        return " ".join(sentences)

    def _by_simulation(self, tolerance: float, warnings: tuple[str, ...]) -> Answer:
        trials, linear = self.trials, self.linear.values
        explored = explore_turns(trials)
        scanned = len(trials.rows)
        found = by_simulation(trials, tolerance)
        kinds = " or ".join(sorted(_NONLINEAR & {row.verdict for row in trials.rows.values()}))
        claim = f"which gives {self._named(*linear)}" if linear else "which finds no value"
        start = f"The front is {kinds} here, not pulled, so the linear theory, {claim}, misleads."
        if any(row.verdict == "pulled" for row in trials.rows.values()):
            start = (
                f"The front is {kinds} in part of this range, so the linear theory, {claim}, "
                "holds only in the rest."
            )
        values = [value for value, _ in found]
        sides = {trials.side(value) for value in trials.rows}
        complete = not np.isnan(list(sides)).any()
        if found:
            goal = "this speed" if trials.wanted else "a front that stops advancing"
            where = " and ".join(bounded(*pair) for pair in found)
            end = f"Simulations give {goal} at {self.span.name} = {where}."
            if trials.wanted and not all(self._attained(*pair) for pair in found):
                end += " The speed may jump past the wanted one there, where the wave collapses."
                complete = False
        elif sides == {0}:
            end = "Simulations give this speed throughout the range, so they single out no value."
        else:
            end = f"Simulations at {scanned} values show none that gives this speed."
        if not explored:
            end += " The speed turns back close to the wanted one, so narrow the range to be sure."
            complete = False
        errors = tuple(error for _, error in found)
        return Answer(values, f"{start} {end}", complete, "simulation", errors, warnings)

    def _attained(self, value: float, error: float) -> bool:
        """Whether a wave was measured on both sides of the value, or at it."""
        rows = self.trials.rows
        near = [value] if value in rows else [v for v in rows if abs(v - value) <= 1.01 * error]
        return all(rows[other].verdict != "no-wave" for other in near)
