"""The front's position along each ray, and its speed with an error bound. No theory comes in."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pde_sim.experiments.scenario.observers import Observer
from pde_sim.experiments.scenario.rays import Ray
from pde_sim.experiments.scenario.simulation import Simulation
from pde_sim.solver.stepping import SOLVERS
from wavespeed.fit import Fit, fit_speed
from wavespeed.position import front_position

FEWEST_SAMPLES = 48
_SHARE = 0.25
"""The level that is followed, as a share of the front's size."""
_FELT = 3e-3
"""A track ends when the last cell of its ray passes this share of the level."""


@dataclass(frozen=True, eq=False)
class Track:
    ray: Ray
    level: float
    times: np.ndarray
    positions: np.ndarray
    blocked: bool
    """The front came near the end of the ray before the run ended."""
    fit: Fit | None
    width: float
    """The length over which the last profile falls by a factor e, ahead of the front."""


@dataclass(frozen=True)
class Estimate:
    """A speed with the grid's error taken out, and the parts of its error bound."""

    speed: float
    fit: float
    grid: float
    step: float

    @property
    def error(self) -> float:
        return self.fit + self.grid + self.step


def follow(observer: Observer, ray: Ray) -> Track:
    """The track of a level that is fixed in time, and low enough for the front to keep above it."""
    assert observer.level is not None
    values, level = observer.along(ray), observer.level
    count = _clear_samples(values, level)
    if observer.space.level is None and count > 1:
        size = values[count // 2 : count].max(axis=1).min()
        level = min(_SHARE * size, 2.5 * level) if size > level else level
        count = _clear_samples(values, level)
    return _track(observer, ray, level, count)


def _clear_samples(values: np.ndarray, level: float) -> int:
    felt = np.abs(values[:, -1]) > _FELT * level
    return int(felt.argmax()) if felt.any() else len(values)


def _track(observer: Observer, ray: Ray, level: float, count: int) -> Track:
    times, values = observer.times[:count], observer.along(ray)[:count]
    positions = np.array([front_position(row, level, ray.spacing) for row in values])
    seen = count >= FEWEST_SAMPLES and np.isfinite(positions[count // 2 :]).all()
    fit = fit_speed(times, positions) if seen else None
    width = np.nan
    if count:
        width = (front_position(values[-1], level / np.e**4, ray.spacing) - positions[-1]) / 4
    return Track(ray, level, times, positions, count < len(observer.times), fit, float(width))


def estimate(
    fine: Simulation,
    tracks: list[Track],
    coarse: Callable[[bool], Simulation],
    drifts: bool,
    progress: bool,
) -> list[Estimate | None]:
    """Repeat the run on larger cells, with its own step and with half that, to bound their errors.

    The grid's error falls as the square of the cell, or with drift perhaps only as the cell.
    """
    until = max(track.times[-1] for track in tracks)
    runs = []
    for halved in (False, True):
        runs.append(coarse(halved))
        runs[-1].finish("Checking the grid" if not halved else "Checking the step", progress, until)
    ratio = max(fine.space.grid.cells) / max(runs[0].space.grid.cells)
    order = SOLVERS[fine.plan.solver][0]
    shorter = min(runs[0].steps / until / (fine.steps / fine.plan.end), 1.0)

    def one(track: Track) -> Estimate | None:
        (ray,) = (r for r in runs[0].observer.rays if r.direction == track.ray.direction)
        plain, halved = (_track(r.observer, ray, track.level, len(track.times)).fit for r in runs)
        if not (track.fit and plain and halved):
            return None
        correction = (track.fit.speed - halved.speed) / (ratio**2 - 1)
        step = abs(plain.speed - halved.speed) / (1 - 0.5**order)
        return Estimate(
            speed=track.fit.speed + correction,
            fit=track.fit.error,
            grid=abs(correction) * (2.5 if drifts else 1.0),
            step=step * (1.5 * shorter**order + 0.5**order / (ratio**2 - 1)),
        )

    return [one(track) for track in tracks]
