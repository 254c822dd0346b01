"""A grid cut into strips and tiles, with a kernel's maps laid out to match, and its threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from math import ceil

import numpy as np
import scipy

from pde_sim.errors import InputError
from pde_sim.solver.choice import STAGES_PER_PASS
from pde_sim.solver.pace import Pace
from pde_sim.solver.tuned import sweep
from pde_sim.solver.tuned.kernel import PAD, Kernel
from pde_sim.solver.tuned.maps import MovementMaps
from pde_sim.solver.tuned.threads import asked, usable

# With fewer cells than this for each thread, waking it costs more than it saves.
_CELLS_PER_THREAD = 10_000


class Tiling:
    """Strips overlap enough for `sweeps` sweeps, and if `stiff` for a whole pass of RKL2."""

    def __init__(
        self, pace: Pace, kernel: Kernel, sweeps: int, stiff: bool, threads: int | None
    ) -> None:
        self.pace, self.transport, self.kernel = pace, pace.transport, kernel
        cells = self.transport.grid.cells
        tall, overlap = len(cells) - 1, sweeps * kernel.reach
        rows, columns = cells if tall else (1, *cells)
        self.shape = len(pace.model.staged.compartments), rows, columns
        if stiff:
            # By whole cache lines, so that the maps are aligned for either scheme.
            overlap += PAD * ceil((STAGES_PER_PASS - overlap) / PAD)
        strips = ceil(columns / (kernel.width - 2 * PAD - 2 * overlap))
        self.layout = ceil(columns / strips), kernel.reach, tall, overlap
        strips = ceil(columns / self.layout[0])
        self.flags = np.empty((2, strips, ceil(rows / sweep.BAND)), np.uint8)

        most = max(rows * columns // _CELLS_PER_THREAD, 1) if tall else 1
        self.most_workers = min(threads or usable(), most) if most > 1 else 1
        self._threads, self._pool = threads, ThreadPoolExecutor(max(self.most_workers - 1, 1))

        self._movement = MovementMaps(self.transport, len(kernel.maps))
        # The kernel reads the maps of a row before the first, and of one after the last.
        row = self._movement.count, kernel.width
        self.maps = aligned((strips * rows + 2, *row))[1:-1].reshape(strips, rows, *row)
        self._lay_parameters()
        self.lay_weights(0.0)

    @property
    def workers(self) -> int:
        """Looked up at each use, so that a solver that is kept follows `numba.set_num_threads`."""
        return min(self._threads or asked(), self.most_workers)

    def together(self, work: Callable[..., None], *arguments: object) -> None:
        """Call `work` with each worker's number and the arguments, in that worker's thread."""
        others = [self._pool.submit(work, w, *arguments) for w in range(1, self.workers)]
        work(0, *arguments)
        for other in others:
            other.result()

    def spans(self) -> np.ndarray:
        """For each strip and row, the columns of its maps that hold land and the sea beside it."""
        (_, rows, columns), (width, _, _, overlap) = self.shape, self.layout
        inside = np.ones((rows, columns), bool)
        if self.transport.inside is not None:
            inside = scipy.ndimage.binary_dilation(inside & self.transport.inside)
        spans = np.zeros((len(self.maps), rows, 2), np.intp)
        for strip, span in enumerate(spans):
            part = inside[:, max(strip * width - overlap, 0) : (strip + 1) * width + overlap]
            span[:, 0] = part.argmax(1)
            span[:, 1] = (part.shape[1] - part[:, ::-1].argmax(1)) * part.any(1)
        return spans

    def _lay(self, index: int, values: np.ndarray, rows: slice = slice(None)) -> None:
        """Store some rows of a map strip by strip, as the kernel reads it."""
        values, (width, _, _, overlap) = np.atleast_2d(values), self.layout
        for strip, maps in enumerate(self.maps[:, rows]):
            part = values[:, max(strip * width - overlap, 0) : (strip + 1) * width + overlap]
            maps[:, index, PAD : PAD + part.shape[1]] = part

    def _lay_parameters(self) -> None:
        model, inside = self.pace.model, self.transport.inside
        for index, expr in enumerate(self.kernel.maps):
            values = model.evaluate([expr], None, 0.0, *self.transport.grid.centres)[0]
            self._lay(index, values)
            values = values if inside is None else np.where(inside, values, np.nan)
            if np.isnan(values).all():
                raise InputError(
                    f"{model.origin}: {expr} is undefined everywhere. Check its value."
                )
            self.pace.landmarks += [int(np.nanargmax(values)), int(np.nanargmin(values))]

    def lay_weights(self, t: float) -> None:
        for rows in self.transport.grid.blocks:
            for index, values in self._movement.values(t, rows):
                self._lay(index, values, rows)


def aligned(shape: tuple[int, ...]) -> np.ndarray:
    """Zeros that start on a cache line."""
    size = int(np.prod(shape))
    room = np.zeros(size + 8)
    skip = -room.ctypes.data % 64 // 8
    return room[skip : skip + size].reshape(shape)
