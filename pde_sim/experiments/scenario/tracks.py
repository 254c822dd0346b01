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

_FEWEST_SAMPLES = 48
_SHARE = 0.05
"""The level that is followed, as a share of the front's size."""
_FOURTH = 0.005
"""A bound on the relative error in speed that goes as (cell / width)⁴."""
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

    def lately(self) -> tuple[float, float]:
        """The speed over the last stretch of the track, and the time in its middle."""
        ends = [int(0.85 * (len(self.times) - 1)), -1]
        speed = np.ptp(self.times[ends]) ** -1 * np.diff(self.positions[ends])[0]
        return float(speed), float(self.times[ends].mean())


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
    """The track of a level that is fixed in time. A front that is still forming has no fit."""
    assert observer.level is not None
    values, level = observer.along(ray), observer.level
    count, formed = _clear_samples(values, level), True
    if observer.space.level is None and count > 1:
        halfway, size = values[[count // 2, count - 1]].max(axis=1)
        formed = size >= level or 0.8 * size < halfway < 1.25 * size
        level = min(_SHARE * size, level / 2) if formed else level
        count = _clear_samples(values, level)
    return _track(observer, ray, level, count, formed)


def _clear_samples(values: np.ndarray, level: float) -> int:
    felt = np.abs(values[:, -1]) > _FELT * level
    return int(felt.argmax()) if felt.any() else len(values)


def _track(observer: Observer, ray: Ray, level: float, count: int, formed: bool = True) -> Track:
    times, values = observer.times[:count], observer.along(ray)[:count]
    positions = np.array([front_position(row, level, ray.spacing) for row in values])
    seen = count >= _FEWEST_SAMPLES and np.isfinite(positions[count // 2 :]).all()
    width = np.nan
    if count:
        width = (front_position(values[-1], level / np.e**3, ray.spacing) - positions[-1]) / 3
    fit = fit_speed(times, positions) if formed and seen and width > 0 else None
    return Track(ray, level, times, positions, count < len(observer.times), fit, float(width))


def fit_error(track: Track, dimensions: int) -> float:
    """The fit's own error, and that of a slow approach which the track does not show yet.

    A front can stay below its final speed by up to (1 + dimensions/2)·width/t. After a small
    outbreak it does so at an almost steady speed, which a fit takes for the limit. So the part of
    that deficit which the fit has not found counts as error, unless the track is dead straight.
    """
    if track.fit is None:
        return np.inf
    speed, time = track.lately()
    scale = track.width / time
    if track.fit.error < 0.01 * scale:
        return 10 * track.fit.error
    unseen = (1 + dimensions / 2) * scale - (track.fit.speed - speed)
    return track.fit.error + max(abs(unseen), 0.35 * scale)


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
        runs[-1].finish("Checking the step" if halved else "Checking the grid", progress, until)
    cells, coarsest = fine.space.grid.cells, max(fine.space.grid.spacing)
    ratio = max(cells) / max(runs[0].space.grid.cells)
    order = SOLVERS[fine.plan.solver][0]
    shorter = min(runs[0].steps / until / (fine.steps / fine.plan.end), 1.0)

    def one(track: Track) -> Estimate | None:
        (ray,) = (r for r in runs[0].observer.rays if r.direction == track.ray.direction)
        plain, halved = (_track(r.observer, ray, track.level, len(track.times)) for r in runs)
        if not (track.fit and plain.fit and halved.fit):
            return None
        # The speeds at the end carry the same errors as the fitted ones, without the fits' noise.
        own, larger, longer = (each.lately()[0] for each in (track, halved, plain))
        correction = (own - larger) / (ratio**2 - 1)
        step = abs(longer - larger) / (1 - 0.5**order)
        # The square term can vanish by chance, and then the fourth power is what is left.
        fourth = _FOURTH * abs(own) * (min(track.ray.spacing, coarsest) / track.width) ** 4
        return Estimate(
            speed=track.fit.speed + correction,
            fit=fit_error(track, len(cells)),
            grid=abs(correction) * (2.5 if drifts else 1.0) + fourth,
            step=step * (1.5 * shorter**order + 0.5**order / (ratio**2 - 1)),
        )

    return [one(track) for track in tracks]
