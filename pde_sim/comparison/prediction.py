"""What the linear theory says of a run: local speeds and R0, and when the front should arrive."""

from dataclasses import dataclass

import numpy as np

from pde_sim.analysis.reproduction import local_r0
from pde_sim.analysis.states.ahead import NoFront, states_ahead
from pde_sim.analysis.theory import local_speeds, theory
from pde_sim.comparison.run import drift
from pde_sim.landscape.travel import speed_of_arrival, travel_time
from pde_sim.runfile.plan import Plan
from pde_sim.simulation.observer import Observer, stride

_DIRECTIONS = 48


@dataclass(frozen=True, eq=False)
class LocalTheory:
    """Values for every `stride` cells along each axis, with the coefficients frozen at `time`."""

    time: float
    speed: np.ndarray
    r0: np.ndarray


def local_theory(plan: Plan) -> LocalTheory | None:
    """The theory of each place by itself, under the interventions of the longest epoch."""
    space, invasion = plan.space, plan.invasion
    if space is None or invasion is None:
        return None
    epoch = max(plan.epochs, key=lambda epoch: epoch.end - epoch.start)
    every = (slice(None, None, stride(space)),) * len(space.grid.cells)
    inside = space.region.inside[every]
    indices = tuple(index * stride(space) for index in np.nonzero(inside))
    if not inside.any():
        return None
    where = (epoch.start, *space.grid.places(np.ravel_multi_index(indices, space.grid.cells)))
    try:
        states = states_ahead(epoch.model, invasion, *where)
    except NoFront:
        return None
    speed, r0 = np.full((2, *inside.shape), np.nan)
    speed[inside] = local_speeds(epoch.model, invasion, states, *where)
    r0[inside] = local_r0(epoch.model, invasion, states, *where)
    return LocalTheory(epoch.start, speed, r0)


def predicted_arrival(plan: Plan, local: LocalTheory | None) -> np.ndarray | None:
    """Distance over speed. None where theory draws no front, as when conditions change."""
    space, invasion = plan.space, plan.invasion
    if space is None or invasion is None or space.ahead is None or plan.unsteady:
        return None
    if not space.outbreaks:
        return None
    if not plan.uneven and all(outbreak.disc for outbreak in space.outbreaks):
        return _from_discs(plan)
    local = local or local_theory(plan)
    if local is None or any(drift(plan)) or not (local.speed > 0).any():
        return None
    grid, every = space.grid, stride(space)
    sources = np.zeros(local.speed.shape, bool)
    for outbreak in space.outbreaks:
        sources[tuple(i // every for i in np.unravel_index(outbreak.cells, grid.cells))] = True
    blocks = np.ix_(*(np.arange(count) // every for count in grid.cells))
    speeds = local.speed.copy()
    for flat in grid.chunks(~space.region.inside) if every > 1 else ():
        speeds[tuple(i // every for i in np.unravel_index(flat, grid.cells))] = 0.0
    speeds[tuple(i // every for i in np.unravel_index(space.region.parted, grid.cells))] = 0.0
    times = travel_time(speeds, sources, tuple(every * step for step in grid.spacing))
    return times.astype(np.float32)[blocks]


def _from_discs(plan: Plan) -> np.ndarray | None:
    """With drift the front is the envelope of the flat fronts of every direction."""
    space, invasion, model = plan.space, plan.invasion, plan.epochs[0].model
    assert space is not None and invasion is not None
    grid = space.grid
    count = 1 if not any(drift(plan)) else 2 if len(grid.cells) == 1 else _DIRECTIONS
    angles = np.arange(count) * 2 * np.pi / count
    normals = np.round([np.cos(angles), np.sin(angles)], 15).T.tolist()
    flat_speeds = np.array([theory(model, invasion, (a, b)).speed or 0.0 for a, b in normals])
    if flat_speeds.max() <= 0 or (count > 2 and flat_speeds.min() <= 0):
        return None
    with np.errstate(divide="ignore"):
        slowness = 1 / np.maximum(flat_speeds, 0.0)
    rays = np.linspace(-np.pi, np.pi, 361)
    if count > 2:
        slowness = (np.cos(rays[:, None] - angles) * slowness).max(axis=1)
    arrival = np.full(grid.cells, np.inf, np.float32)
    for flat in grid.chunks():
        x, y = grid.places(flat)
        for centre, radius in (outbreak.disc for outbreak in space.outbreaks if outbreak.disc):
            dx, dy = x - centre[0], y - (*centre, 0.0)[1]
            if count > 2:
                pace = np.interp(np.arctan2(dy, dx), rays, slowness)
            else:
                pace = np.where(dx >= 0, slowness[0], slowness[-1])
            beyond = np.hypot(dx, dy) - radius
            times = np.where(beyond > 0, pace, 0.0) * np.abs(beyond)
            arrival.flat[flat] = np.minimum(arrival.flat[flat], times)
    return arrival


def local_maps(observer: Observer, local: LocalTheory | None) -> dict[str, np.ndarray]:
    """The maps of a result, for every `stride` cells. They are NaN where nothing is known."""
    found, every, grid = {}, stride(observer.space), observer.space.grid
    if observer.level is not None:
        times = observer.notes["arrival"][(slice(None, None, every),) * len(grid.cells)]
        found["arrival_time"] = np.where(np.isfinite(times), times, np.nan)
        found["measured_speed"] = speed_of_arrival(times, tuple(every * d for d in grid.spacing))
    if local is not None:
        found |= {"theory_speed": local.speed, "r0": local.r0}
    return found
