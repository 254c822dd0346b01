"""The choice of the time step, from a few telling cells, for a stretch of steps at a time.

One Euler sweep of length h is stable, and keeps the sign of a field, while h·(m + r) ≤ 1. Here m
is the fastest rate at which movement empties a cell, and r the spectral radius of the reactions'
Jacobian. Accuracy asks for less: a step must agree with two shorter ones. Estimating that in every
cell would cost as much as the step, so it is done where fields and maps are extreme.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import NamedTuple

import numpy as np
import sympy

from pde_sim.analysis.edge import distant_rates
from pde_sim.errors import ComputationError
from pde_sim.grid import in_cells
from pde_sim.model.forcing import Forcing, supply, within
from pde_sim.model.functions import symbol
from pde_sim.model.model import Model
from pde_sim.solver.schemes import SSPRK
from pde_sim.solver.transport import Transport
from wavespeed.dispersion import top_eigenvalue

MAX_STEPS = 1e9
ROOM = 1.1
"""By how much movement that depends on the state may quicken between two looks at it."""
# Past this a value counts as blown up: its square would soon overflow.
_HUGE = 1e150
# The most steps between two plans. A plan costs as much as some 50 steps of a small grid.
_STRETCH = 64
# A relative change below this is round-off about a state of rest.
_STILL = 1e-14
# The error of one step, relative. Where nothing moves the grid has no error of its own to hide
# behind, and every cell must follow the ODE.
_TOLERANCE = {"moving": 1e-6, "still": 1e-10}
# SSPRK misses exp(z) by this multiple of z⁵.
_ERROR_CONSTANT = 1 / 2160
# A start may have jumps, which are then √(D·t) wide and change at the rate 1/t. So a step is at
# most this share of the time since the start, and is planned anew after a few.
_YOUNG, _YOUNG_STEPS = 0.4, 4


@dataclass(frozen=True)
class Stretch:
    end: float
    steps: int
    floors: np.ndarray
    """For each field, a and b such that a change below a + b·|u| can never matter.

    With a negative a, no tile may sleep.
    """


class Limits(NamedTuple):
    """The stable step of SSPRK, and the fastest rates in the watched cells."""

    step: float
    moving: float
    reacting: float
    growth: float
    turning: float
    """Of oscillations, less their damping."""
    still: bool
    """Nothing moves, or the state is even."""

    @property
    def radius(self) -> float:
        """A bound on the spectral radius, with room for cells and times that were not watched."""
        return 2.02 * self.moving + 1.2 * self.reacting + 1e-300


class Pace:
    """Plans steps that are stable for transport and reactions, and accurate for the reactions.

    A change in a far tail can be dropped if it would still be 1e-14 of the field at time `end`,
    growing at the fastest rate in this model or in the `later` ones. With no `end`, none is.
    `coarsen` scales every step. `stiff` asks for a scheme of order 2 even where SSPRK is cheaper.
    `born` is when the state was last given jumps: at the start, or by a later outbreak.
    """

    def __init__(
        self,
        transport: Transport,
        invaders: Sequence[str] = (),
        end: float | None = None,
        coarsen: float = 1.0,
        later: Sequence[Model] = (),
        stiff: bool = False,
        born: float = 0.0,
    ) -> None:
        self.transport, self.model, self.born = transport, transport.model, born
        self.end, self.coarsen, self.later, self.stiff = end, coarsen, later, stiff
        model = self.model
        resting = [
            rate.xreplace({symbol(u): sympy.S.Zero for u in invaders}) for rate in model.rates
        ]
        self.restless = "t" in model.varying([*resting, *model.moving])
        self.timed = "t" in model.varies
        self._uneven = bool(model.varying(model.rates) - {"t"})
        self.forcing = Forcing(model, *transport.grid.centres)
        # Forcing can stir invaders that are at rest, so then they must be absent, not just still.
        self._shares = [
            -1.0 if self.timed and u in invaders else _STILL for u in model.compartments
        ]
        self.crowding = 0.0
        """The fastest rate of the movement that depends on the state, with room for it to grow."""
        self.landmarks: list[int] = []
        """Cells to watch besides the extremes of the state: the extremes of the maps."""

    @cached_property
    def _spread(self) -> np.ndarray:
        inside = self.transport.inside
        if inside is None:
            return np.linspace(0, np.prod(self.transport.grid.cells) - 1, 13).astype(int)
        cells = np.flatnonzero(inside)
        return cells[np.linspace(0, len(cells) - 1, 13).astype(int)]

    def stiffest(self, data: np.ndarray, t: float) -> np.ndarray:
        """For each field, the cell in which it acts on itself the fastest, if the rates are uneven.

        That can be where no map or field is extreme, as at the edge of a barrier.
        """
        model, grid, inside = self.model, self.transport.grid, self.transport.inside
        if not self._uneven:
            return np.zeros(0, int)
        count, (x, y) = len(data), grid.centres
        data, diagonal = data.reshape(count, *grid.cells), model.jacobian_entries[:: count + 1]
        fastest, cells = np.full(count, -1.0), np.zeros(count, int)
        for rows in grid.blocks:
            rates = np.abs(model.evaluate(diagonal, data[:, rows], t, x[rows], y))
            counts = np.isfinite(rates) if inside is None else np.isfinite(rates) & inside[rows]
            rates = np.where(counts, rates, 0.0).reshape(count, -1)
            found = rates.argmax(1) + rows.start * data[0, 0].size
            cells = np.where(rates.max(1) > fastest, found, cells)
            fastest = np.maximum(fastest, rates.max(1))
        return cells

    def sample(self, data: np.ndarray, extremes: np.ndarray | None, t: float) -> tuple:
        """The state and coordinates of the watched cells, after a check that all is finite."""
        grid, inside = self.transport.grid, self.transport.inside
        if extremes is None:
            ends = [(size.argmax(), size.argmin()) for size in map(np.abs, data)]
            extremes = np.append(ends, self.stiffest(data, t))
        cells = np.unique([*np.ravel(extremes), *self.landmarks, *self._spread])
        cells = cells if inside is None else cells[inside.flat[cells]]
        state = in_cells(data, cells)
        peaks = np.abs(state).max(1)
        if not np.all(peaks < _HUGE):
            raise self._blow_up(int(np.argmin(peaks < _HUGE)), t)
        return state, *grid.places(cells)

    def watch(self, data: np.ndarray, t: float) -> None:
        """Set `crowding` for the steps from this state."""
        if self.transport.fluxes:
            self.crowding = ROOM * self.transport.crowding.stiffness(data, t)

    def _reach(self, sample: tuple, times: np.ndarray) -> tuple[float, float]:
        return distant_rates(self.model, sample[0][:, None], times[:, None], *sample[1:])

    def distant_step(self, sample: tuple, t: float) -> float:
        """The longest that is accurate for delays and kernels, which the local rates may hide."""
        gentle = (_TOLERANCE["moving"] / _ERROR_CONSTANT) ** 0.2
        return gentle / max(self._reach(sample, np.array([t]))[1], 1e-300)

    def stable_step(self, sample: tuple, times: np.ndarray) -> float:
        return self._limits(sample, times).step

    def _limits(self, sample: tuple, times: np.ndarray) -> Limits:
        rates = np.linalg.eigvals(_jacobians(self.model, sample, times))
        moving, reacting = self.transport.stiffness(times), float(np.abs(rates).max())
        moving += self.crowding
        if self.model.distant:
            reacting = max(reacting, self._reach(sample, times)[0])
        # Just short of the limit, at which round-off could take a cell below zero.
        step = 0.999 * SSPRK.sweeps_per_step / max(moving + reacting, 1e-300)
        growth = max(float(rates.real.max()), 0.0)
        turning = max(float((np.abs(rates.imag) - np.abs(rates.real)).max()), 0.0)
        resting = moving == 0 and len(self.model.distant) == len(self.model.delays)
        still = resting or not (np.ptp(sample[0], axis=1).any() or self.model.varies - {"t"})
        return Limits(step, moving, reacting, growth, turning, still)

    def limits(self, sample: tuple, t: float, stop: float, until: float | None = None) -> Limits:
        """Those from `t` on, over the longest stretch of SSPRK or else up to `until`."""
        limits = self._limits(sample, within([t], t, stop))
        if self.timed:
            until = min(stop, t + _STRETCH * limits.step if until is None else until)
            limits = self._limits(sample, within(np.linspace(t, until, 9), t, stop))
        return limits

    def plan(self, sample: tuple, t: float, stop: float, limits: Limits | None = None) -> Stretch:
        """The next stretch of equal steps from `t`. The last one ends exactly at `stop`."""
        state, x, y = sample
        now = within([t], t, stop)
        limits = limits or self.limits(sample, t, stop)
        step, moving, reacting, growth, _, still = limits
        scales = np.abs(state).max(1)
        rates = self.model.evaluate(self.model.stepped_rates, state, now[0], x, y)
        with np.errstate(all="ignore"):
            changes = np.abs(rates).max(1) / (scales + 1e-300)
        if not (defined := (np.abs(rates) < 1e280).all(1)).all():
            raise self._blow_up(int(np.argmin(defined)), t)
        if (stop - t) / step > MAX_STEPS:
            if growth > 0.1 * (moving + reacting):
                raise self._blow_up(int(np.argmax(np.where(scales > 0, changes, 0))), t)
            raise self._too_stiff(t, step, moving > reacting)

        tolerance = _TOLERANCE["still" if still else "moving"]
        gentle = (tolerance / _ERROR_CONSTANT) ** 0.2
        step = min(step, gentle / max(growth, 1e-300), stop - t)
        if self.model.distant:
            step = min(
                step, self.distant_step(sample, t) * (tolerance / _TOLERANCE["moving"]) ** 0.2
            )
        # Within a stretch no field should change by much more than its own size.
        quickest = max(growth, changes.max(), 1e-300)
        most = _STRETCH
        if self.timed or step * max(reacting, quickest) > gentle:
            step, most = self._accurate(sample, t, stop, step, most, tolerance)
        age = t - self.born
        if moving and not still and age >= 0 and (young := _YOUNG * (age + 1 / moving)) < step:
            step, most = young, min(most, ceil(_YOUNG_STEPS / self.coarsen))
        step *= self.coarsen
        needed = ceil((stop - t) / step * (1 - 1e-12))
        steps = min(needed, most, ceil(1 / max(quickest * step, 1 / most)))
        end = stop if steps == needed else t + steps * (stop - t) / needed
        if end == t:
            raise self._blow_up(int(np.argmax(changes)), t)
        return Stretch(end, steps, self.floors(sample, t, limits))

    def straight(self, sample: tuple, t: float, tolerance: float) -> float:
        """For how long the reactions keep the watched cells that close to a straight course."""
        state, x, y = sample
        rates = np.nan_to_num(self.model.evaluate(self.model.stepped_rates, state, t, x, y))
        bends = np.einsum("cij,jc->ic", _jacobians(self.model, sample, np.array([t]))[0], rates)
        bend = (np.abs(bends).max(1) / (np.abs(state).max(1) + 1e-240)).max()
        return float(np.sqrt(2 * tolerance / max(bend, 1e-300)))

    def floors(self, sample: tuple, t: float, limits: Limits) -> np.ndarray:
        """Those of a `Stretch` that starts at `t`."""
        return np.array([self._floors(sample, t, limits.growth), self._shares])

    def fixed(self, t: float, stop: float, step: float) -> Stretch:
        """The next stretch of equal steps that are no longer than `step`."""
        needed = ceil((stop - t) / step * (1 - 1e-12))
        steps = min(needed, 1000)
        floors = np.full(len(self._shares), -1.0 if self.restless else 0.0)
        end = stop if steps == needed else t + steps * (stop - t) / needed
        return Stretch(end, steps, np.array([floors, self._shares]))

    def _accurate(
        self, sample: tuple, t: float, stop: float, step: float, most: int, tolerance: float
    ) -> tuple[float, int]:
        """A step whose reactions agree with two shorter steps, and how often it may be taken."""
        state, x, y = sample

        def rate(u: np.ndarray, time: np.ndarray) -> np.ndarray:
            return self.model.evaluate(self.model.stepped_rates, u, within(time, t, stop), x, y)

        scales, coming = np.zeros((2, len(state), 1, 1))
        for attempt in range(40):
            if self.timed and attempt == 1:
                coming = supply(self.model, state, t, stop, x, y)[:, None, None]
            count = min(most, max(int((stop - t) / step), 1)) if self.timed else 1
            starts = t + step * np.arange(count)[:, None]
            u = np.repeat(state[:, None], count, axis=1)
            with np.errstate(all="ignore"):
                whole = SSPRK.step(rate, u, starts, step)
                # Uneven parts, since halves would weigh a jump in the forcing as the whole does.
                parts = SSPRK.step(rate, u, starts, 0.43 * step)
                parts = SSPRK.step(rate, parts, starts + 0.43 * step, 0.57 * step)
                size = np.maximum(np.abs(u), np.abs(parts))
                # A field that starts from nothing is judged by what the first trial made of it.
                largest = np.nan_to_num(size.max((1, 2), keepdims=True), posinf=0)
                scales = np.where(u.any((1, 2), keepdims=True) | (scales == 0), largest, scales)
                errors = (np.abs(whole - parts) / (size + 1e-3 * scales + coming + 1e-240)).max(
                    (0, 2)
                )
                errors /= tolerance
            errors = np.nan_to_num(errors, nan=1e9)
            if errors[0] <= 1 or step < 1e-12 * abs(stop):
                fails = np.flatnonzero(errors > 2)
                return step, max(int(fails[0]), 1) if len(fails) else most
            step *= max(0.1, 0.85 * errors[0] ** -0.2)
        return step, 1

    def _floors(self, sample: tuple, t: float, growth: float) -> np.ndarray:
        scales = np.abs(sample[0]).max(1)
        if self.restless or self.end is None:
            return np.full(len(scales), -1.0 if self.restless else 0.0)
        # `growth` is the present rate. Interventions and seasons may raise it later on.
        for model in (self.model, *self.later) if self.timed else self.later:
            times = np.linspace(t, self.end, 23 if "t" in model.varies else 1)
            growth = max(growth, top_eigenvalue(_jacobians(model, sample, times)).max())
        return 1e-14 * scales * np.exp(-1.1 * growth * max(self.end - t, 0.0))

    def _blow_up(self, field: int, t: float) -> ComputationError:
        name = self.model.compartments[field]
        return ComputationError(
            f"{self.model.origin}: equations.{name}: {name} blows up, or is undefined, at "
            f"t = {t:.6g}. Look for growth that nothing limits, or a division by zero."
        )

    def _too_stiff(self, t: float, step: float, by_transport: bool) -> ComputationError:
        remedy = "Use fewer cells" if by_transport else "Slow down the fastest rate"
        return ComputationError(
            f"{self.model.origin}: at t = {t:.6g} the stable step is {step:.3g}, so the run would "
            f"pass the limit of {MAX_STEPS:.0e} steps. {remedy}, or end sooner."
        )


def _jacobians(model: Model, sample: tuple, times: np.ndarray) -> np.ndarray:
    state, x, y = sample
    jacobians = model.jacobian(state[:, None], times[:, None], x, y)
    return np.where(np.isfinite(jacobians), jacobians, 0.0)
