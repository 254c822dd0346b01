"""`speed`: the theoretical speed of a front, against the speed measured in a simulation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from pde_sim.analysis.ahead import leading_edge
from pde_sim.analysis.doubts import doubts
from pde_sim.analysis.reproduction import r0
from pde_sim.analysis.theory import Theory, dispersion_curve, theory
from pde_sim.experiments.front.measurement import Simulation
from pde_sim.experiments.front.outcome import STILL, front_outcome
from pde_sim.experiments.front.tolerance import check_tolerance
from pde_sim.experiments.front.window import Track
from pde_sim.experiments.result import Figures, ModelResult, model_title
from pde_sim.model.functions import X
from pde_sim.model.model import Exprs, Model
from pde_sim.model.reader import ModelLike, load_model
from pde_sim.output import digits, folder
from pde_sim.output.blocks import Block, Table
from pde_sim.output.digits import number
from pde_sim.solver.operators import only_time_checked
from pde_sim.solver.schemes import check_solver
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
    reverse: Reverse | None
    tolerance: float
    simulation: Simulation | None
    _track: Track | None = field(repr=False)

    @property
    def _settled(self) -> bool:
        verdicts = {self.verdict, self.reverse.verdict if self.reverse else self.verdict}
        return verdicts.isdisjoint({"unresolved", "mismatch"})

    def _blocks(self) -> list[Block]:
        units, linear, run = self.model.units, self.theory, self.simulation
        rows = [] if self.r0 is None else [("R0", number(self.r0))]
        rows += comparison(linear.speed, self.measured, self.verdict, units.speed)
        blocks: list[Block] = [Table(rows), self.meaning]
        if self.reverse:
            other = self.reverse
            blocks.insert(0, "Towards +x:")
            rows = comparison(linear.reverse_speed, other.measured, other.verdict, units.speed)
            blocks += ["Towards -x:", Table(rows)]
            blocks += [] if other.meaning == self.meaning else [other.meaning]
        if run:
            blocks.append(
                f"Measured on {self.model.invasion(self.invasion).track} up to t = "
                f"{run.duration:.4g}, with cells of {run.spacing:.3g} {units.length} and the "
                f"{run.solver} solver. Of the error, {digits.bound(run.fit_error)} is from the "
                f"fit and {digits.bound(run.grid_error)} from the grid and the step."
            )
        return blocks

    def _figures(self) -> Figures:
        from pde_sim.output import front_figures as draw

        track, measured, model = self._track, self.measured, self.model
        figures = {}
        if track:
            figures["convergence"] = lambda: draw.convergence(
                *(track.times, track.positions, self.theory.speed),
                *(measured.speed, measured.error, model.units),
            )
            figures["profile"] = lambda: self._profile(track)
        if self.theory.decay_rate:
            figures["dispersion"] = self._dispersion
        return figures

    def _profile(self, track: Track) -> Figure:
        from pde_sim.output.front_figures import shape

        tracked = np.abs(
            track.state[self.model.indices([self.model.invasion(self.invasion).track])]
        )
        front = np.flatnonzero(tracked[0] >= (self.simulation.level if self.simulation else 0))[-1]
        near = slice(front + front // 3)
        profiles = dict(zip(self.model.compartments, track.state[:, near], strict=True))
        return shape(track.x[near] - track.x[front], profiles, self.model.units)

    def _dispersion(self) -> Figure:
        from pde_sim.output.front_figures import dispersion

        curve = dispersion_curve(self.model, self.model.invasion(self.invasion))
        assert curve is not None
        return dispersion(curve, self.theory, self.model.units)

    def _files(self) -> Mapping[str, str | bytes]:
        if self._track is None:
            return {}
        rows = zip(self._track.times, self._track.positions, strict=True)
        return {"front.csv": folder.as_csv(("t", "position"), rows)}


def speed(
    model: ModelLike,
    *,
    preset: str | None = None,
    parameters: Mapping[str, float | str] | None = None,
    invasion: str | None = None,
    tolerance: float = 1e-4,
    solver: str = "tuned",
    out: folder.PathLike | None = None,
    force: bool = False,
    progress: bool = False,
) -> SpeedResult:
    """Compare a model's theoretical front speed with the speed measured in a 1D simulation.

    The grid, step and duration are chosen and refined until the measured speed is within the
    relative `tolerance`. With `out`, the result, figures and report go to that folder.
    """
    check_tolerance(tolerance)
    check_solver(solver)
    model = load_model(model, preset=preset, parameters=parameters)
    front = leading_edge(model, model.invasion(invasion))
    folder.check_free(out, force)

    linear, threshold = theory(model, front), r0(model, front)
    outcome = front_outcome(model, front, linear, tolerance, solver, progress)
    meaning = outcome.meaning
    died = outcome.verdict == "no-wave" and meaning != STILL
    if died and threshold is not None and threshold < 1:
        meaning = (
            f"No wave: R0 = {threshold:.6g} is below 1, so a small outbreak dies out. "
            "A large release died out too in the simulation."
        )
    reverse = None
    if linear.reverse_speed is not None and linear.speed is not None:
        mirror = _mirrored(model)
        other = front_outcome(mirror, front, theory(mirror, front), tolerance, solver, progress)
        difference = relative_difference(linear.reverse_speed, other.measured)
        reverse = Reverse(other.measured, difference, other.verdict, other.meaning)
    notes = [linear.note] if linear.note and linear.speed is not None else []
    notes += only_time_checked(solver, outcome.track.unchecked if outcome.track else None)
    result = SpeedResult(
        title=f"Wave speed: {model_title(model)}",
        warnings=(*model.cautions, *doubts(model, front), *notes),
        model=model,
        invasion=front.name,
        r0=threshold,
        theory=linear,
        measured=outcome.measured,
        relative_difference=relative_difference(linear.speed, outcome.measured),
        verdict=outcome.verdict,
        meaning=meaning,
        reverse=reverse,
        tolerance=tolerance,
        simulation=outcome.simulation,
        _track=outcome.track,
    )
    if out is not None:
        result.save(out, force=force)
    return result


def relative_difference(theoretical: float | None, measured: Measured) -> float | None:
    return measured.speed / theoretical - 1 if theoretical and measured.speed is not None else None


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


def _mirrored(model: Model) -> Model:
    """The model with x reversed."""

    def flipped(exprs: Exprs, sign: int = 1) -> Exprs:
        return tuple(sign * expr.xreplace({X: -X}) for expr in model.inlined(exprs))

    return replace(
        model,
        rates=flipped(model.rates),
        diffusion=flipped(model.diffusion),
        advection=(flipped(model.advection[0], -1), model.advection[1]),
    )
