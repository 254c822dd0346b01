"""What is noted of a state as it passes. Its size does not depend on the number of frames."""

from collections.abc import Callable

import numpy as np

from pde_sim.errors import ComputationError
from pde_sim.experiments.scenario.history import evenly
from pde_sim.experiments.scenario.plan import Plan, Space
from pde_sim.experiments.scenario.rays import Ray, cast_rays
from pde_sim.experiments.scenario.start import background
from pde_sim.landscape.population import on_grid
from pde_sim.solver.ode import integrate

SNAPSHOTS = 6
_ARRIVED = 0.1
"""The front has arrived at this share of its size."""
_ROUND_OFF = 1e-7
_DRAWN_CELLS = 600
_KEPT_BYTES = 40 << 20
"""A state up to this size is kept from one sample to the next, to time a change of sign."""

Advance = Callable[[np.ndarray, float, float], None]


def stride(space: Space, most: int = _DRAWN_CELLS) -> int:
    """Every how many cells along each axis a 2D field is drawn."""
    return -(-max(space.grid.cells) // most) if len(space.grid.cells) == 2 else 1


class Observer:
    """Notes totals, signs, the tracked compartment along rays, and when it reaches each cell.

    All that changes is in the arrays of `notes`, so those are enough to carry on from.
    """

    def __init__(self, plan: Plan, state: np.ndarray) -> None:
        assert plan.space is not None
        rays, samples = cast_rays(plan.space), 240 if plan.space.grid.count <= 10_000 else 120
        self.space, self.rays, self.times = plan.space, rays, evenly(plan.end, samples)
        model, grid = plan.model, plan.space.grid
        self.track = model.compartments.index(plan.invasion.track) if plan.invasion else 0
        self.level, self._levels = _arrival_level(plan, state, self.track)
        self.probes = np.arange(grid.count if len(grid.cells) == 1 else 0)
        for ray in rays:
            self.probes = np.union1d(self.probes, ray.cells)
        every = slice(None, None, stride(plan.space))
        self._drawn = (slice(None),) if len(grid.cells) == 1 else (self.track, every, every)
        count = len(model.compartments)
        self.notes = {
            "totals": np.zeros((samples + 1, count)),
            "lowest": np.zeros((samples + 1, count)),
            "highest": np.zeros((samples + 1, count)),
            "negative": np.full(count, np.nan),
            "probes": np.zeros((samples + 1, len(self.probes))),
            "snapshots": np.zeros((SNAPSHOTS, *state[self._drawn].shape)),
        }
        if self.level:
            self.notes["arrival"] = np.full(grid.cells, np.inf, np.float32)
            self.notes["share"] = np.zeros(grid.cells, np.float32)
        if state.nbytes <= _KEPT_BYTES:
            self.notes["before"] = state.copy()

    @property
    def snapshot_times(self) -> np.ndarray:
        return self.times[:: (len(self.times) - 1) // (SNAPSHOTS - 1)]

    def along(self, ray: Ray) -> np.ndarray:
        """The tracked compartment, of shape (samples, cells of the ray)."""
        return self.notes["probes"][:, np.searchsorted(self.probes, ray.cells)]

    def note(self, index: int, state: np.ndarray, advance: Advance) -> None:
        notes, flat = self.notes, state.reshape(len(state), -1)
        notes["totals"][index] = flat.sum(axis=1) * self.space.grid.cell_area
        notes["lowest"][index], notes["highest"][index] = flat.min(axis=1), flat.max(axis=1)
        notes["probes"][index] = flat[self.track, self.probes]
        notes["snapshots"][self.snapshot_times == self.times[index]] = state[self._drawn]
        if self.level:
            self._note_arrivals(index, state[self.track])
        floor = -_ROUND_OFF * notes["highest"][: index + 1].max(axis=0)
        turned = np.flatnonzero((notes["lowest"][index] < floor) & np.isnan(notes["negative"]))
        if len(turned):
            notes["negative"][turned] = self._turning(index, turned, floor, advance) if index else 0
        if "before" in notes:
            notes["before"][...] = state

    def _note_arrivals(self, index: int, field: np.ndarray) -> None:
        """Interpolate the logarithm between samples, as a leading edge grows exponentially."""
        arrival, before = self.notes["arrival"].ravel(), self.notes["share"].ravel()
        earlier, now = self.times[max(index - 1, 0)], self.times[index]
        for first in range(0, field.size, 1 << 18):
            part = slice(first, first + (1 << 18))
            levels = self._levels.ravel()[part] if self._levels.ndim else self._levels
            share = field.ravel()[part] / levels
            new = first + np.flatnonzero((share >= 1) & (arrival[part] == np.inf))
            low, high = np.log(np.maximum(before[new], 1e-30)), np.log(share[new - first])
            arrival[new] = now - (now - earlier) * high / np.maximum(high - low, 1e-30)
            before[part] = np.clip(share, 1e-30, 1.0)

    def _turning(
        self, index: int, turned: np.ndarray, floor: np.ndarray, advance: Advance
    ) -> list[float]:
        """When the least values crossed zero: from a finer replay, or else between samples."""
        times, lowest = self.times[index - 1 : index + 1], self.notes["lowest"][index - 1 :][:2]
        if "before" in self.notes:
            state, inside = self.notes["before"], self.space.region.inside
            times, rows = np.linspace(times[0], times[1], 33), []
            for start, end in zip([times[0], *times], times, strict=False):
                advance(state, start, end)
                rows.append([field.min(where=inside, initial=np.inf) for field in state])
            lowest = np.array(rows)
        found = []
        for column in turned:
            below = lowest[:, column] < floor[column]
            after = max(1, int(below.argmax())) if below.any() else len(times) - 1
            pair = [after, after - 1]
            found.append(float(np.interp(0.0, lowest[pair, column], times[pair])))
        return found


def _arrival_level(plan: Plan, state: np.ndarray, track: int) -> tuple[float | None, np.ndarray]:
    """The level that marks the front at the outbreak, and that in every cell.

    The front's size is the peak that a small amount grows to with no space or, if it does not
    grow, the outbreak's own. Within a population map, the level is a fixed share of the people.
    """
    space, model, invasion = plan.space, plan.model, plan.invasion
    assert space is not None
    flat = state.reshape(len(state), -1)
    invaders = model.indices(invasion.invaders if invasion else ())
    seeded = [index for index in (track, *invaders) if invasion and flat[index].max() > 0]
    if not seeded:
        return None, np.zeros(())
    cell = flat[seeded[0]].argmax(keepdims=True)
    x, y = space.grid.places(cell)
    times = np.linspace(0, plan.end, 1000)

    def peak(start: np.ndarray, times: np.ndarray) -> float:
        try:
            return float(integrate(model, start, times, place=(x[0], y[0])).states[track].max())
        except ComputationError:
            return float(start[track])

    level = space.level
    if level is None:
        outbreak = flat[:, cell[0]]
        size = peak(outbreak, times)
        small = background(model, space.ahead, x, y, plan.root["grid"]["start"])[:, 0]
        small[invaders] = 1e-3 * outbreak[invaders]
        grown = peak(small, times if "t" in model.varies else 3 * times)
        level = _ARRIVED * (grown if grown > 1e-2 * size else size)
    if not level > 0:
        return None, np.zeros(())
    if (carrier := space.carriers.get(model.compartments[track])) is None:
        return level, np.array(level)
    people = on_grid(model, carrier, space.region)
    people *= level / people.flat[cell[0]]
    return level, people
