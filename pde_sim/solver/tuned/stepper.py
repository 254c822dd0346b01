"""The tuned stepper: a model's kernel, its data, and the threads that take it over the grid."""

import time
from concurrent.futures import ThreadPoolExecutor
from math import ceil

import numba
import numpy as np

from pde_sim.errors import InputError
from pde_sim.model.forcing import within
from pde_sim.solver.pace import Pace
from pde_sim.solver.schemes import SSPRK, Scheme
from pde_sim.solver.stepping import Stepper
from pde_sim.solver.tuned import sweep
from pde_sim.solver.tuned.cache import compiled, compiled_row
from pde_sim.solver.tuned.kernel import PAD, generate

# With fewer cells than this for each thread, waking it costs more than it saves.
_CELLS_PER_THREAD = 10_000
_VALUES_PER_CALL = 1e8


class TunedStepper(Stepper):
    """SSPRK steps of the compiled kernel."""

    def __init__(self, pace: Pace, scheme: Scheme = SSPRK, threads: int | None = None) -> None:
        super().__init__(pace)
        self.scheme, self.transport = scheme, pace.transport
        self._kernel = kernel = generate(self.transport)
        self._row = compiled_row(kernel.source)
        self._march = compiled(sweep.march, sweep.MARCH)
        self._survey = compiled(sweep.survey, sweep.SURVEY)

        cells, fields = self.transport.grid.cells, len(pace.model.compartments)
        tall, sweeps = len(cells) - 1, len(scheme.times)
        rows, columns = cells if tall else (1, *cells)
        self._shape = fields, rows, columns
        self._halo = sweeps * kernel.reach
        strips = ceil(columns / (kernel.width - 2 * PAD - 2 * self._halo))
        self._layout = ceil(columns / strips), kernel.reach, tall
        strips = ceil(columns / self._layout[0])
        self._flags = np.empty((2, strips, ceil(rows / sweep.BAND)), np.uint8)
        carried = np.cumsum(scheme.carry)
        self._mixes = np.array([scheme.keep, scheme.carry, carried], float).T.copy()
        self._spare = np.empty(self._shape)

        most = max(rows * columns // _CELLS_PER_THREAD, 1) if tall else 1
        workers = min(threads or numba.config.NUMBA_NUM_THREADS, most)
        slots = 2 * sweeps + 1 if tall else 2
        self._rings = [_aligned((slots, fields, kernel.width)) for _ in range(workers)]
        self._pool = ThreadPoolExecutor(max(workers - 1, 1))

        self._weights = 3 + 2 * tall
        count = len(kernel.maps) + self._weights * len(self.transport.geometries)
        inside = self.transport.inside
        self._maps = _aligned((strips, rows, count + (inside is not None), kernel.width))
        if inside is not None:
            self._lay(count, inside)
        self._lay_parameters()
        self._lay_weights(0.0)

    def _lay(self, index: int, values: np.ndarray, rows: slice = slice(None)) -> None:
        """Store some rows of a map strip by strip, as the kernel reads it."""
        values, width = np.atleast_2d(values), self._layout[0]
        for strip, maps in enumerate(self._maps[:, rows]):
            part = values[:, max(strip * width - self._halo, 0) : (strip + 1) * width + self._halo]
            maps[:, index, PAD : PAD + part.shape[1]] = part

    def _lay_parameters(self) -> None:
        model, inside = self.pace.model, self.transport.inside
        for index, expr in enumerate(self._kernel.maps):
            values = model.evaluate([expr], None, 0.0, *self.transport.grid.centres)[0]
            self._lay(index, values)
            values = values if inside is None else np.where(inside, values, np.nan)
            if np.isnan(values).all():
                raise InputError(
                    f"{model.origin}: {expr} is undefined everywhere. Check its value."
                )
            self.pace.landmarks += [int(np.nanargmax(values)), int(np.nanargmin(values))]

    def _lay_weights(self, t: float) -> None:
        for number, geometry in enumerate(self.transport.geometries):
            first = len(self._kernel.maps) + number * self._weights
            for rows in self.transport.grid.blocks:
                for index, values in enumerate(self.transport.weights(geometry, t, rows), first):
                    self._lay(index, values, rows)

    def _leg(self, data: np.ndarray, start: float, stop: float, step: float | None) -> None:
        state = data.reshape(self._shape)
        if state.dtype != float or (state.strides[2] != 8 and state.shape[2] > 1):
            state = np.ascontiguousarray(state, float)
        copies, t, taken = (state, self._spare), start, 0
        self._flags[0] = sweep.MOVED
        extremes: np.ndarray = np.zeros(0, int)
        if step is None:
            whole = self._survey(state, self._flags[0], self._layout[0])
            extremes = whole = np.append(whole, self.pace.stiffest(state, start))
        while t < stop:
            if step is None:
                stretch = self.pace.plan(self.pace.sample(copies[taken % 2], extremes, t), t, stop)
            else:
                stretch = self.pace.fixed(t, stop, step)
            self._stretch(copies, taken % 2, t, stretch.end, stretch.steps, stretch.floors)
            t, taken = stretch.end, taken + stretch.steps
            extremes = self._survey(copies[taken % 2], self._flags[taken % 2], self._layout[0])
            if step is None:
                # Sleeping tiles are not surveyed again, so their extremes stay under watch.
                extremes = np.append(extremes, whole)
            if step is not None or t == stop:
                self.pace.sample(copies[taken % 2], extremes, t)
        if taken % 2:
            state[...] = self._spare
        if not np.may_share_memory(state, data):
            data[...] = state.reshape(data.shape)
        self.steps += taken

    def _stretch(
        self,
        copies: tuple[np.ndarray, np.ndarray],
        first: int,
        start: float,
        stop: float,
        steps: int,
        floors: np.ndarray,
    ) -> None:
        step, kernel, workers = (stop - start) / steps, self._kernel, len(self._rings)
        # The loop looks a step's scalars up by its number, which starts at `first`.
        numbers = np.maximum(np.arange(first + steps) - first, 0) if self.pace.timed else [0]
        times = within(start + step * np.add.outer(numbers, self.scheme.times), start, stop)
        scalars = np.moveaxis(self.pace.model.evaluate(kernel.scalars, t=times), 0, -1)
        scalars = scalars * np.where(kernel.timed, step / self.scheme.sweeps_per_step, 1.0)
        shared = self._maps, np.ascontiguousarray(scalars), self._mixes, self._flags, floors

        # One cache line for each worker's count.
        progress = np.full((workers, 8), first, np.int64)
        claims = np.full(self._flags.shape[1:], -1, np.int64)
        arguments = self._row, *copies, *shared
        # Returning to Python now and then lets Ctrl-C through.
        batch = 1 if self.transport.changing else ceil(_VALUES_PER_CALL / self._spare.size)

        def march(worker: int, last: int) -> None:
            own = self._rings[worker], self._layout, progress, claims, last, worker
            while self._march(*arguments, *own) < last:
                time.sleep(1e-4)

        for number in range(first, first + steps, batch):
            last = min(number + batch, first + steps)
            if self.transport.changing:
                self._lay_weights(start + (number - first + 0.5) * step)
            try:
                others = [self._pool.submit(march, w, last) for w in range(1, workers)]
                march(0, last)
            except BaseException:
                # The others must not be left waiting for this thread.
                progress[:] = last
                raise
            for other in others:
                other.result()


def _aligned(shape: tuple[int, ...]) -> np.ndarray:
    """Zeros that start on a cache line."""
    size = int(np.prod(shape))
    room = np.zeros(size + 8)
    skip = -room.ctypes.data % 64 // 8
    return room[skip : skip + size].reshape(shape)
