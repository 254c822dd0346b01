"""What `speed` returns, and how it reads."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from pde_sim import digits
from pde_sim.analysis.theory import Theory, dispersion_curve
from pde_sim.comparison.profile import Profile
from pde_sim.digits import number
from pde_sim.formats import as_csv
from pde_sim.fronts.refinement import Resolution
from pde_sim.fronts.window import Track
from pde_sim.output.report.blocks import Block, Table
from pde_sim.results import answers, methods
from pde_sim.results.base import Figures, ModelResult
from wavespeed.verdict import Measured

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Reverse:
    """The front that moves towards -x, for a model with drift. Its speed counts along -x."""

    measured: Measured
    relative_difference: float | None
    verdict: str
    meaning: str


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SpeedResult(ModelResult):
    invasion: str
    r0: float | None
    theory: Theory
    measured: Measured
    relative_difference: float | None
    verdict: str
    meaning: str
    profile: Profile | None = None
    reverse: Reverse | None
    tolerance: float
    simulation: Resolution | None
    _track: Track | None = field(repr=False)

    @property
    def _settled(self) -> bool:
        verdicts = {self.verdict, self.reverse.verdict if self.reverse else self.verdict}
        return verdicts.isdisjoint({"unresolved", "mismatch"})

    def _answer(self) -> str:
        unit, other = self.model.units.speed, self.reverse
        text = answers.front(self.verdict, self.measured, self.theory.speed, unit)
        if other:
            back = answers.front(other.verdict, other.measured, self.theory.reverse_speed, unit)
            text = f"towards +x, {text}; towards −x, {back}"
        return answers.sentence(text)

    def _methods(self) -> Iterator[str]:
        if self.theory.speed is not None:
            yield methods.theory(self.model)
        if self.simulation:
            track = self.model.invasion(self.invasion).track
            order = self._track.order if self._track else None
            yield from methods.flat_front(self.model, track, self.simulation, order)
            yield f"The relative error that was asked for is {self.tolerance:g}."
            if self.reverse:
                yield "The front towards −x was simulated likewise, on a grid of its own."
        else:
            yield "No simulated front gave a speed, so there is no grid or step to report."
        if self.profile and self.profile.speed is not None:
            yield "The speed of the profile solves the travelling wave's boundary-value problem."
        yield methods.software(True)

    def _blocks(self) -> list[Block]:
        units, linear, run = self.model.units, self.theory, self.simulation
        rows = [] if self.r0 is None else [("R0", number(self.r0))]
        rows += comparison(linear.speed, self.measured, self.verdict, units.speed)
        if self.profile and self.profile.speed is not None:
            shown = digits.bounded(self.profile.speed, self.profile.error)
            rows.insert(-1, ("Speed of the profile", f"{shown} {units.speed}"))
        blocks: list[Block] = [Table(rows), self.meaning]
        if self.profile and self.profile.note:
            blocks.append(self.profile.note)
        if self.reverse:
            other = self.reverse
            blocks.insert(0, "Towards +x:")
            rows = comparison(linear.reverse_speed, other.measured, other.verdict, units.speed)
            blocks += ["Towards -x:", Table(rows)]
            blocks += [] if other.meaning == self.meaning else [other.meaning]
        if run:
            frame = "" if run.method == "window" else ", in the front's own frame"
            blocks.append(
                f"Measured on {self.model.invasion(self.invasion).track} up to t = "
                f"{run.duration:.4g}{frame}, with cells {'from' if frame else 'of'} "
                f"{run.spacing:.3g} {units.length} and the "
                f"{run.solver} solver. Of the error, {digits.bound(run.fit_error)} is from the "
                f"fit and {digits.bound(run.grid_error)} from the grid and the step."
            )
        return blocks

    def _figures(self) -> Figures:
        track = self._track
        figures: dict[str, Callable[[], Figure]] = {}
        if track:
            figures["convergence"] = lambda: self._convergence(track)
            figures["profile"] = lambda: self._profile(track)
        if self.theory.decay_rate:
            figures["dispersion"] = self._dispersion
        return figures

    def _convergence(self, track: Track) -> Figure:
        from pde_sim.output.figures.front import convergence

        figure = convergence(
            *(track.times, track.positions, self.theory.speed),
            *(self.measured.speed, self.measured.error, self.model.units),
        )
        if self.model.distant and self.simulation and self.simulation.method == "moving frame":
            figure.set_label(
                f"{figure.get_label()} A chain of compartments stands in for each delay or kernel, "
                "so the curve ends beside the limit, which is that of ever longer chains."
            )
        return figure

    def _profile(self, track: Track) -> Figure:
        from pde_sim.output.figures.front import shape

        tracked = np.abs(
            track.state[self.model.indices([self.model.invasion(self.invasion).track])]
        )
        front = np.flatnonzero(tracked[0] >= (self.simulation.level if self.simulation else 0))[-1]
        # The line may be far longer than the front, so show only where something changes.
        visible = 0.01 * np.ptp(track.state, axis=1, keepdims=True)
        rear, tip = (
            (np.abs(track.state - track.state[:, [end]]) > visible).any(0) for end in (0, -1)
        )
        low, high = track.x[np.argmax(rear)], track.x[::-1][np.argmax(tip[::-1])]
        near = np.abs(track.x - (low + high) / 2) <= 0.8 * abs(high - low)
        profiles = dict(zip(self.model.compartments, track.state[:, near], strict=True))
        x, solved = track.x[near], {}
        if self.profile and (nodes := self.profile._x) is not None:
            seen = (nodes >= x[0]) & (nodes <= x[-1])
            for name, values in self.profile._shapes.items():
                solved[name] = nodes[seen] - track.x[front], values[seen]
        return shape(x - track.x[front], profiles, self.model.units, solved)

    def _dispersion(self) -> Figure:
        from pde_sim.output.figures.front import dispersion

        curve = dispersion_curve(self.model, self.model.invasion(self.invasion))
        assert curve is not None
        return dispersion(curve, self.theory.speed, self.theory.decay_rate, self.model.units)

    def _files(self) -> Mapping[str, str | bytes]:
        if self._track is None:
            return {}
        rows = zip(self._track.times, self._track.positions, strict=True)
        return {"front.csv": as_csv(("t", "position"), rows)}


def comparison(
    theoretical: float | None, measured: Measured, word: str, unit: str
) -> list[tuple[str, str]]:
    """The rows that set a measured speed beside the theory."""
    rows = [
        ("Theoretical speed", "none" if theoretical is None else f"{number(theoretical)} {unit}")
    ]
    if measured.speed is None:
        rows.append(("Measured speed", "none"))
    else:
        rows.append(("Measured speed", f"{digits.bounded(measured.speed, measured.error)} {unit}"))
    if theoretical and measured.speed is not None:
        rows.append(
            ("Relative difference", digits.relative(measured.speed, measured.error, theoretical))
        )
    return [*rows, ("Verdict", word)]
