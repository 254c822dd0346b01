"""The part of `observe` that asks `speed` and `target` about a model."""

from dataclasses import dataclass, replace

import numpy as np

from pde_sim.analysis.doubts import doubts
from pde_sim.analysis.theory import theory
from pde_sim.digits import number
from pde_sim.field.arrivals import Arrivals
from pde_sim.field.matching import Scales
from pde_sim.field.youth import shortfall
from pde_sim.inputs.ranges import Vary, read_span
from pde_sim.model.model import Model
from pde_sim.results.observe_model import Compared, Estimate, ModelSpeed
from pde_sim.results.target import TargetResult
from pde_sim.verbs.speed import speed
from pde_sim.verbs.target import target
from wavespeed.observed import FrontFit

# Field data give a speed to a few percent at best.
_TOLERANCE = 1e-3
# A front this much below its final speed earns a warning. It is 4% in a diffusivity.
_YOUNG = 0.02


@dataclass(frozen=True)
class Comparison:
    arrivals: Arrivals
    fit: FrontFit
    model: Model
    scales: Scales
    invasion: str | None
    theory_only: bool
    progress: bool

    def made(self, vary: Vary | None) -> Compared:
        own, warnings = self._own_speed()
        span = read_span(vary, self.model.parameters) if vary else None
        compared = Compared(self.model, own, warnings, span)
        if self.fit.verdict == "not-a-front":
            return compared
        if not vary:
            slower = self._shortfall(self.model) if own.verdict in (None, "pulled") else 0.0
            return replace(compared, warnings=(*warnings, *self._young(slower, "")))

        found = self._target(vary, self.fit.speed, self.theory_only)
        # Where simulations bear the theory out at the value, it serves for the ends too.
        linear = found.method == "theory"
        speeds = [end for end in (self.fit.low, self.fit.high) if 0 < end < np.inf and found.values]
        ends = [self._target(vary, end, linear) for end in speeds]
        edges = [value for end in ends for value in end.values]
        estimates, warnings = [], (*warnings, *found.warnings)
        if not all(end._settled for end in ends):
            warnings += (
                f"Simulations did not settle the ends of the interval of {found.parameter}, so do "
                "not rely on them. Try a narrower range.",
            )
        for value in found.values:
            slower = self._shortfall(self.model.with_parameters(**{found.parameter: value}))
            pulled = linear or np.isclose(value, found.linear_values, rtol=10 * _TOLERANCE).any()
            mature = None
            if pulled and slower >= _YOUNG:
                others = self._target(vary, self.fit.speed / (1 - slower), True).values
                mature = min(others, key=lambda other: abs(other - value), default=None)
                warnings += self._young(slower, _bias(found.parameter, value, mature))
            low = max((edge for edge in edges if edge <= value), default=None)
            high = min((edge for edge in edges if edge >= value), default=None)
            estimates.append(Estimate(value, low, high, mature))
        return replace(
            compared,
            warnings=warnings,
            estimates=tuple(estimates),
            search=found,
            settled=found._settled and all(end._settled for end in ends),
        )

    def _own_speed(self) -> tuple[ModelSpeed, tuple[str, ...]]:
        model, scale = self.model, self.scales.speed
        if self.theory_only:
            invasion = model.invasion(self.invasion)
            linear, measured, verdict = theory(model, invasion), None, None
            warnings = (*model.cautions, *doubts(model, invasion), *filter(None, [linear.note]))
        else:
            ran = speed(model, invasion=self.invasion, tolerance=_TOLERANCE, progress=self.progress)
            linear, verdict, warnings = ran.theory, ran.verdict, ran.warnings
            trusted = verdict in ("pulled", "pushed", "bistable", "measured")
            measured = ran.measured.speed if trusted else None
        if linear.reverse_speed is not None:
            warnings += (
                "The model drifts, so its speed depends on the direction. Its speed towards +x is "
                "used, while the observed one is taken to be the same in all directions.",
            )
        speeds = (None if value is None else value * scale for value in (linear.speed, measured))
        return ModelSpeed(next(speeds), next(speeds), verdict), warnings

    def _target(self, vary: Vary, observed: float, theory_only: bool) -> TargetResult:
        return target(
            self.model,
            vary=vary,
            speed=observed / self.scales.speed,
            invasion=self.invasion,
            theory_only=theory_only,
            tolerance=_TOLERANCE,
            progress=self.progress,
        )

    def _shortfall(self, model: Model) -> float:
        linear = theory(model, model.invasion(self.invasion))
        if not linear.speed or not linear.decay_rate or linear.speed < 0:
            return 0.0
        ring = self.fit.shape != "plane"
        ages = self.fit.distance(self.arrivals.points[self.arrivals.reached]) / self.fit.speed
        # The age of a flat front is not known: it is at least that of the first record.
        ages = (ages if ring else ages - ages.min()) / self.scales.time
        return shortfall(ages, linear.speed, linear.decay_rate, ring)

    def _young(self, slower: float, bias: str) -> tuple[str, ...]:
        if slower < _YOUNG:
            return ()
        start = "The front is young"
        if self.fit.shape == "plane":
            start = "If the front began with the first record, it is young"
        return (
            f"{start}: at this age the model's front runs about {slower:.0%} below its final "
            f"speed. {bias}".strip(),
        )


def _bias(name: str, value: float, mature: float | None) -> str:
    if not mature:
        return f"Allowing for that takes {name} out of the range. Widen it to see how far."
    return (
        f"So {name} = {number(value, 3)} is about {abs(value / mature - 1):.0%} too "
        f"{'low' if value < mature else 'high'}: allowing for it gives about {number(mature, 3)}."
    )
