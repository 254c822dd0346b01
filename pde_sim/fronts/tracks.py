"""The speed of a run's own front along each ray, with an error bound. No theory comes in.

Positions and the fit are those of `refinement`. The level and the bound differ, because here the
user has set the grid and the duration: the track may be short and curved, and cannot be run again
for longer. So the level is higher, to keep clear of the boundary for as long as it can, and the
bound must allow for a slow approach that the track does not show yet.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pde_sim.runfile.plan import regridded
from pde_sim.simulation.evolution import Evolution, Simulation
from pde_sim.simulation.front import FELT, FrontTracker
from pde_sim.simulation.observer import Observer
from pde_sim.simulation.progress import ProgressTracker
from pde_sim.simulation.rays import Ray, cast_rays
from pde_sim.solver.schemes import SOLVERS
from wavespeed.fit import Fit, fit_speed
from wavespeed.position import front_position

_FEWEST_SAMPLES = 48
_SHARE = 0.05
"""The level that is followed, as a share of the front's size."""
_FURTHER = 0.02
"""The level further out on the leading edge, as a share of the first."""
_FOURTH = 0.005
"""A bound on the relative error in speed that goes as (cell / width)⁴."""


@dataclass(frozen=True, eq=False)
class RayTrack:
    ray: Ray
    level: float
    times: np.ndarray
    positions: np.ndarray
    blocked: bool
    """The front came near the end of the ray before the run ended."""
    fit: Fit | None
    width: float
    """The length over which the last profile falls by a factor e, ahead of the front."""
    shear: float = 0.0
    """For a level far out on the leading edge, how much the front's own speed differs from it."""

    @property
    def last_stretch(self) -> list[int]:
        return [_index(self.times, 0.85), -1]

    def lately(self) -> tuple[float, float]:
        """The speed over the last stretch of the track, and the time in its middle."""
        ends = self.last_stretch
        (speed,) = np.diff(self.positions[ends]) / np.diff(self.times[ends])
        return float(speed), float(self.times[ends].mean())


@dataclass(frozen=True)
class RayEstimate:
    """A speed with the grid's error taken out, and the parts of its error bound."""

    speed: float
    fit: float
    grid: float
    step: float

    @property
    def error(self) -> float:
        return self.fit + self.grid + self.step


def follow(observer: Observer, ray: Ray) -> RayTrack:
    """The track of a level that is fixed in time. A front that is still forming has no fit.

    A front that formed late has a short track. Its leading edge, which has been under way for
    longer, is followed instead if that gives a smaller error.
    """
    assert observer.level is not None
    values, level = observer.along(ray), observer.level
    count, formed = _clear_samples(values, level), True
    if observer.space.level is None and count > 1:
        halfway, size = values[[_index(observer.times[:count], 0.5), count - 1]].max(axis=1)
        formed = size >= level or 0.8 * size < halfway < 1.25 * size
        level = min(_SHARE * size, level / 2) if formed else level
        count = _clear_samples(values, level)
    track, dimensions = _track(observer, ray, level, count, formed), len(observer.space.grid.cells)
    if not formed or fit_error(track, dimensions) < 0.02 * abs(track.fit.speed if track.fit else 0):
        return track
    edge = _track(observer, ray, _FURTHER * level, _clear_samples(values, _FURTHER * level))
    if edge.fit is None:
        return track
    front = replace(edge, positions=track.positions[: len(edge.times)])
    edge = replace(edge, shear=abs(front.lately()[0] - edge.lately()[0]))
    return edge if fit_error(edge, dimensions) < fit_error(track, dimensions) else track


def _index(times: np.ndarray, share: float) -> int:
    """The last sample that is no later than this share of the way."""
    return int(np.searchsorted(times, share * times[-1] * (1 + 1e-12), "right")) - 1


def _clear_samples(values: np.ndarray, level: float) -> int:
    felt = np.abs(values[:, -1]) > FELT * level
    return int(felt.argmax()) if felt.any() else len(values)


def _track(observer: Observer, ray: Ray, level: float, count: int, formed: bool = True) -> RayTrack:
    times, values = observer.times[:count], observer.along(ray)[:count]
    positions = np.array([front_position(row, level, ray.spacing) for row in values])
    seen = count >= _FEWEST_SAMPLES and np.isfinite(positions[_index(times, 0.5) :]).all()
    width = np.nan
    if count:
        width = (front_position(values[-1], level / np.e**3, ray.spacing) - positions[-1]) / 3
    fit = fit_speed(times, positions) if formed and seen and width > 0 else None
    return RayTrack(ray, level, times, positions, count < len(observer.times), fit, float(width))


def fit_error(track: RayTrack, dimensions: int) -> float:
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
        return 10 * track.fit.error + track.shear
    unseen = (1 + dimensions / 2) * scale - (track.fit.speed - speed)
    return track.fit.error + max(abs(unseen), 0.35 * scale) + track.shear


def estimate(
    fine: Simulation, tracks: list[RayTrack], drifts: bool, progress: bool
) -> list[RayEstimate | None]:
    """Repeat the run on larger cells, with its own step and with half that, to bound their errors.

    The speeds over the last stretch carry the same errors as the fitted ones, without the fits'
    noise. The grid's error falls as the square of the cell, or with drift perhaps only as the cell.
    """
    coarse = regridded(fine.plan, tuple(max(2, count // 2) for count in fine.space.grid.cells))
    assert coarse.space is not None
    grid, order, track = fine.space.grid, fine.observer.order, fine.observer.track
    # Larger cells are less stiff, but must show the error of the scheme that the run took.
    stiff = order < SOLVERS[fine.plan.solver].order
    longer, pace = _repeated(Evolution(coarse, stiff=stiff), tracks, track, progress)
    larger, _ = _repeated(Evolution(coarse, halved=True, stiff=stiff), tracks, track, progress)
    gain = (max(grid.cells) / max(coarse.space.grid.cells)) ** 2 - 1
    shorter = min(pace * fine.plan.end / fine.observer.steps, 1.0)

    def one(track: RayTrack, longer: float, larger: float) -> RayEstimate | None:
        if not (track.fit and gain and np.isfinite(longer + larger)):
            return None
        own = track.lately()[0]
        correction = (own - larger) / gain
        step = abs(longer - larger) / (1 - 0.5**order)
        # The square term can vanish by chance, and then the fourth power is what is left.
        cell = min(track.ray.spacing, max(grid.spacing))
        fourth = _FOURTH * abs(own) * (cell / track.width) ** 4
        return RayEstimate(
            speed=track.fit.speed + correction,
            fit=fit_error(track, len(grid.cells)),
            grid=abs(correction) * (2.5 if drifts else 1.0) + fourth,
            step=step * (1.5 * shorter**order + 0.5**order / gain),
        )

    return list(map(one, tracks, longer, larger))


def _repeated(
    run: Evolution, tracks: list[RayTrack], compartment: int, progress: bool
) -> tuple[list[float], float]:
    """Each track's speed over its last stretch in another run, and that run's steps per time."""
    rays = {ray.direction: ray for ray in cast_rays(run.space)}
    spans, name = (
        [t.times[t.last_stretch] for t in tracks],
        run.plan.model.compartments[compartment],
    )
    fronts = [
        _Along(rays[track.ray.direction], name, track.level, span)
        for track, span in zip(tracks, spans, strict=True)
    ]
    end, label = float(np.max(spans)), "Checking the step" if run.halved else "Checking the grid"
    with ProgressTracker(end, np.linspace(0, end, 10), label=label, show=progress) as bar:
        run.evolve(run.state, 0.0, end, [*fronts, bar])
    speeds = [float((np.diff(f.positions) / np.diff(f.times))[0]) for f in fronts]
    return speeds, run.steps / end


class _Along(FrontTracker):
    def __init__(self, ray: Ray, compartment: str, level: float, times: np.ndarray) -> None:
        super().__init__(compartment, level, times)
        self._ray = ray

    def _locate(self, field: Any) -> float:
        values = field[self._compartment].data.flat[self._ray.cells]
        return front_position(values, self._level, self._ray.spacing)
