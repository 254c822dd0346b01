"""Batches of points on the cores of this machine."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any

import loky
import psutil

from pde_sim.scan import Batch, Compute, Point
from pde_sim.scan.worker import Worker

# One death may be bad luck, such as another program taking the memory. Three are the point's own.
_ATTEMPTS = 3
# Room for one worker with numba and py-pde loaded.
_WORKER_BYTES = 500e6
_LOST = f"{_ATTEMPTS} times, the worker process ended. If memory ran out, use fewer --workers."


def cores() -> int:
    """How many workers this machine has the cores and the free memory for."""
    return max(1, min(loky.cpu_count(), int(psutil.virtual_memory().available / _WORKER_BYTES)))


def on_cores(
    compute: Compute, lost: Callable[[Point, str], Any], batches: Sequence[Batch], count: int
) -> Generator[tuple[Point, Any]]:
    """Rows as `count` workers finish them. The points of one that dies are tried again, singly."""
    todo = deque((batch, 0) for batch in batches)
    workers = [Worker() for _ in range(min(count, len(batches)))]
    idle, rows = list(workers), list[tuple[Point, Any]]()
    running: dict[Future[Any], tuple[Worker, Batch, int]] = {}
    try:
        while todo or running or rows:
            while todo and idle:
                worker, (batch, deaths) = idle.pop(), todo.popleft()
                running[worker.submit(compute, batch)] = worker, batch, deaths
            yield from rows
            rows = []
            # On Windows, Ctrl-C does not end a wait that has no limit.
            for future in wait(running, 0.5, FIRST_COMPLETED).done:
                worker, batch, deaths = running.pop(future)
                idle.append(worker)
                try:
                    rows += future.result()
                except BrokenExecutor:
                    worker.stop()
                    if deaths + 1 < _ATTEMPTS:
                        todo.extendleft(([point], deaths + 1) for point in reversed(batch))
                    else:
                        rows += [(point, lost(point, _LOST)) for point in batch]
    finally:
        for worker in workers:
            worker.stop()
