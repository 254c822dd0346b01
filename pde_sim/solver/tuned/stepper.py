"""The tuned stepper: it takes each stretch of time with the scheme that is cheapest there."""

import time
from dataclasses import dataclass, field
from math import ceil, inf

import numpy as np

from pde_sim.model.forcing import within
from pde_sim.solver.choice import Choice, Chooser
from pde_sim.solver.pace import Limits, Pace
from pde_sim.solver.schemes import EXPLICIT, LEGENDRE, SSPRK, Scheme
from pde_sim.solver.stepping import Stepper
from pde_sim.solver.tuned import sweep
from pde_sim.solver.tuned.cache import compiled, compiled_row
from pde_sim.solver.tuned.kernel import generate
from pde_sim.solver.tuned.stiff import LegendreScheme, RosenbrockScheme, StiffScheme, Trial
from pde_sim.solver.tuned.tiling import Tiling, aligned

_VALUES_PER_CALL = 1e8
# The most stiff steps between two plans. At their usual length a tail grows by e in as many.
_STIFF_STRETCH = 16
# The next step is this share of what the error would just allow, within these factors of the last.
_SAFETY, _SHRINK, _GROW = 0.85, 0.1, 3.0
# SSPRK is stable up to 1.16 times the step that keeps signs.
_UNSTABLE = 1.15
# How many steps of SSPRK stand in for a stiff scheme that failed, before that is tried again.
_RESPITE = 64
# In steps of SSPRK, a leg of which one failed trial of a stiff scheme would be a tenth.
_SHORT = 16


@dataclass
class _Leg:
    """The progress of one call. All that error control learns ends with it."""

    copies: tuple[np.ndarray, np.ndarray]
    t: float
    stop: float
    taken: int = 0
    allowed: dict[str, float] = field(default_factory=dict)
    """Once a stiff scheme has been tried, the step that each scheme's error allows."""
    signed: np.ndarray | None = None
    """Which fields have negative values, if that is known."""

    @property
    def state(self) -> np.ndarray:
        return self.copies[self.taken % 2]


class TunedStepper(Stepper):
    """Steps of the compiled kernels: of `scheme`, or of a stiff scheme where that is cheaper."""

    def __init__(self, pace: Pace, scheme: Scheme = SSPRK, threads: int | None = None) -> None:
        super().__init__(pace)
        self.scheme, self.transport, self._chooser = scheme, pace.transport, Chooser(pace)
        kernel, sweeps = generate(self.transport), len(scheme.times)
        self._row = compiled_row(kernel.source)
        self._march = compiled(sweep.march, sweep.MARCH)
        self._survey = compiled(sweep.survey, sweep.SURVEY)
        self._flexible = scheme is SSPRK and bool(self._chooser.names)
        self._tiling = tiling = Tiling(pace, kernel, sweeps, self._flexible, threads)
        carried = np.cumsum(scheme.carry)
        self._mixes = np.array([scheme.keep, scheme.carry, carried], float).T.copy()
        self._spare = np.empty(tiling.shape)
        ring = 2 * sweeps + 1 if tiling.layout[2] else 2, tiling.shape[0], kernel.width
        self._rings = [aligned(ring) for _ in range(tiling.most_workers)]
        self._stiff: dict[str, StiffScheme] = {}

    def _leg(self, data: np.ndarray, start: float, stop: float, step: float | None) -> None:
        pace, flags, width = self.pace, self._tiling.flags, self._tiling.layout[0]
        state = data.reshape(self._tiling.shape)
        if state.dtype != float or (state.strides[2] != 8 and state.shape[2] > 1):
            state = np.ascontiguousarray(state, float)
        leg, watched = _Leg((state, self._spare), start, stop), step is None or self._flexible
        flags[0] = sweep.MOVED
        extremes = whole = np.zeros(0, int)
        if watched:
            whole = self._survey(state, flags[0], width)
            extremes = whole = np.append(whole, pace.stiffest(state, start))
        sample = pace.sample(state, extremes, start) if watched else ()
        while leg.t < stop:
            if step is None:
                self._chosen(leg, sample)
            else:
                self._fixed(leg, sample, step)
            # Sleeping tiles are not surveyed again, so their extremes stay under watch.
            extremes = np.append(self._survey(leg.state, flags[leg.taken % 2], width), whole)
            sample = pace.sample(leg.state, extremes, leg.t)
        if leg.taken % 2:
            state[...] = self._spare
        if not np.may_share_memory(state, data):
            data[...] = state.reshape(data.shape)
        self.steps += leg.taken

    def _chosen(self, leg: _Leg, sample: tuple) -> None:
        """A stretch of the cheapest scheme."""
        pace, t, stop = self.pace, leg.t, leg.stop
        limits = pace.limits(sample, t, stop)
        if self._flexible:
            choice = self._chooser.choose(limits, stop - t, leg.allowed)
            if choice.name != EXPLICIT and pace.timed:
                further = pace.limits(sample, t, stop, t + _STIFF_STRETCH * choice.step)
                choice = self._chooser.choose(further, stop - t, leg.allowed)
                limits = limits if choice.name == EXPLICIT else further
            if choice.name != EXPLICIT and self._promising(leg, sample, limits):
                return self._controlled(leg, sample, limits, choice)
        if leg.allowed and t < (soon := t + _RESPITE * limits.step) < stop - limits.step:
            stop = soon
        stretch = pace.plan(sample, t, stop, limits)
        self._explicit(leg, stretch.end, stretch.steps, stretch.floors)
        if leg.allowed:
            leg.allowed = {name: 2 * step for name, step in leg.allowed.items()}
            leg.allowed[EXPLICIT] = (stretch.end - t) / stretch.steps / pace.coarsen
        return None

    def _promising(self, leg: _Leg, sample: tuple, limits: Limits) -> bool:
        """Whether to try a stiff scheme. In a short leg, a trial that fails is much of the cost."""
        span = leg.stop - leg.t
        if leg.allowed or self.pace.stiff or span > _SHORT * limits.step:
            return True
        likely = 2 * self.pace.straight(sample, leg.t, LegendreScheme.tolerance)
        guesses = dict.fromkeys(self._chooser.names, likely)
        return self._chooser.choose(limits, span, guesses).name != EXPLICIT

    def _fixed(self, leg: _Leg, sample: tuple, step: float) -> None:
        """A stretch of the caller's steps: by SSPRK if that is stable, and else by RKL2."""
        pace, t, stop = self.pace, leg.t, leg.stop
        stretch = pace.fixed(t, stop, step)
        limits = pace.limits(sample, t, stop, stretch.end) if self._flexible else None
        if limits is None or (stretch.end - t) / stretch.steps <= _UNSTABLE * limits.step:
            return self._explicit(leg, stretch.end, stretch.steps, stretch.floors)
        stretch = pace.fixed(t, stop, min(step, self._chooser.stable(LEGENDRE, limits)))
        scales = np.abs(sample[0]).max(1)
        for end in np.linspace(t, stretch.end, stretch.steps + 1)[1 : _STIFF_STRETCH + 1]:
            self._attempt(LEGENDRE, leg, float(end), limits, stretch.floors, scales)
            self._accept(LEGENDRE, leg, float(end))
        return None

    def _controlled(self, leg: _Leg, sample: tuple, limits: Limits, choice: Choice) -> None:
        """Steps of a stiff scheme, until one is rejected or it is time to choose again."""
        name, coarsen, longest = choice.name, self.pace.coarsen, choice.step
        floors, scales = self.pace.floors(sample, leg.t, limits), np.abs(sample[0]).max(1)
        most = min(self._chooser.longest(name, limits), leg.stop - leg.t)
        for _ in range(ceil(_STIFF_STRETCH / coarsen)):
            needed = ceil((leg.stop - leg.t) / (longest * coarsen) * (1 - 1e-12))
            step = (leg.stop - leg.t) / needed
            end = leg.stop if needed == 1 else leg.t + step
            excess = inf
            if end > leg.t:
                excess = self._attempt(name, leg, end, limits, floors, scales) / coarsen
            factor = (
                min(max(_SAFETY / (excess + 1e-9), _SHRINK), _GROW) if excess < inf else _SHRINK
            )
            leg.allowed[name] = factor * step / coarsen
            if not excess <= 1:
                return
            self._accept(name, leg, end)
            if end == leg.stop:
                return
            longest = min(leg.allowed[name], most)
        # What held the other stiff scheme back may have passed.
        for other in leg.allowed.keys() - {name, EXPLICIT}:
            leg.allowed[other] *= 2

    def _attempt(
        self,
        name: str,
        leg: _Leg,
        end: float,
        limits: Limits,
        floors: np.ndarray,
        scales: np.ndarray,
    ) -> float:
        if name not in self._stiff:
            kind = LegendreScheme if name == LEGENDRE else RosenbrockScheme
            self._stiff[name] = kind(self.pace, self._tiling)
        if leg.signed is None:
            leg.signed = leg.state.min((1, 2)) < 0
        if not leg.taken and self.transport.inside is not None:
            # RKL2 passes over the open sea.
            self._spare[...] = leg.state
        now, flags = leg.taken % 2, self._tiling.flags
        sides = leg.state, leg.copies[1 - now], (flags[now], flags[1 - now])
        trial = Trial(*sides, leg.t, end, limits.radius, floors, scales, leg.signed)
        return self._stiff[name].attempt(trial, 1e-4 if limits.still else 1.0)

    def _accept(self, name: str, leg: _Leg, end: float) -> None:
        self.covered[name] += end - leg.t
        leg.t, leg.taken = end, leg.taken + 1

    def _explicit(self, leg: _Leg, end: float, steps: int, floors: np.ndarray) -> None:
        self._stretch(leg.copies, leg.taken % 2, leg.t, end, steps, floors)
        self.covered[EXPLICIT] += end - leg.t
        leg.t, leg.taken, leg.signed = end, leg.taken + steps, None

    def _stretch(
        self,
        copies: tuple[np.ndarray, np.ndarray],
        first: int,
        start: float,
        stop: float,
        steps: int,
        floors: np.ndarray,
    ) -> None:
        tiling = self._tiling
        step, kernel, workers = (stop - start) / steps, tiling.kernel, tiling.workers
        # The loop looks a step's scalars up by its number, which starts at `first`.
        numbers = np.maximum(np.arange(first + steps) - first, 0) if self.pace.timed else [0]
        times = within(start + step * np.add.outer(numbers, self.scheme.times), start, stop)
        scalars = np.moveaxis(self.pace.model.evaluate(kernel.scalars, t=times), 0, -1)
        scalars = scalars * np.where(kernel.timed, step / self.scheme.sweeps_per_step, 1.0)
        shared = tiling.maps, np.ascontiguousarray(scalars), self._mixes, tiling.flags, floors

        # One cache line for each worker's count.
        progress = np.full((workers, 8), first, np.int64)
        claims = np.full(tiling.flags.shape[1:], -1, np.int64)
        arguments = self._row, *copies, *shared
        # Returning to Python now and then lets Ctrl-C through.
        batch = 1 if self.transport.changing else ceil(_VALUES_PER_CALL / self._spare.size)

        def march(worker: int, last: int) -> None:
            own = self._rings[worker], tiling.layout, progress, claims, last, worker
            while self._march(*arguments, *own) < last:
                time.sleep(1e-4)

        for number in range(first, first + steps, batch):
            last = min(number + batch, first + steps)
            if self.transport.changing:
                tiling.lay_weights(start + (number - first + 0.5) * step)
            try:
                tiling.together(march, last)
            except BaseException:
                # The others must not be left waiting for this thread.
                progress[:] = last
                raise
