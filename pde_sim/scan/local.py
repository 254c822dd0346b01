"""The points of a sweep on the cores of this machine."""

import os
import queue
import threading
from collections.abc import Generator, Sequence

from pde_sim.scan.points import Point, Row, Study, compute_each, lost
from pde_sim.scan.worker import Worker, WorkerLost

_ATTEMPTS = 3
_WORKER_BYTES = 500e6


def cores() -> int:
    """How many workers this machine has the cores and the free memory for."""
    import psutil

    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, min(usable or 1, int(psutil.virtual_memory().available / _WORKER_BYTES)))


def on_cores(
    study: Study, batches: Sequence[Sequence[Point]], workers: int
) -> Generator[tuple[Point, Row]]:
    """Rows as they are finished. A worker that dies is replaced, and its point is tried again."""
    pool = _Pool(study, batches)
    threads = [
        threading.Thread(target=pool.tend, daemon=True) for _ in range(min(workers, len(batches)))
    ]
    try:
        for thread in threads:
            thread.start()
        for _ in range(sum(map(len, batches))):
            yield pool.next_row()
    finally:
        pool.close()


class _Pool:
    """Each thread that runs `tend` keeps one worker busy."""

    def __init__(self, study: Study, batches: Sequence[Sequence[Point]]) -> None:
        self._study, self._batches = study, list(reversed(batches))
        self._rows: queue.SimpleQueue[tuple[Point, Row] | Exception] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._workers: dict[int, Worker] = {}
        self._closed = False

    def next_row(self) -> tuple[Point, Row]:
        while True:
            try:
                # On Windows, Ctrl-C does not end a wait that has no limit.
                row = self._rows.get(timeout=0.5)
            except queue.Empty:
                continue
            if isinstance(row, Exception):
                raise row
            return row

    def tend(self) -> None:
        try:
            while points := self._take():
                self._finish(points)
        except Exception as error:
            self._rows.put(error)

    def _take(self) -> list[Point]:
        with self._lock:
            return list(self._batches.pop()) if self._batches and not self._closed else []

    def _finish(self, points: list[Point]) -> None:
        deaths = 0
        while points and not self._closed:
            try:
                for row in self._worker().stream(compute_each, self._study, tuple(points)):
                    self._rows.put(row)
                    points, deaths = points[1:], 0
            except WorkerLost as error:
                with self._lock:
                    if worker := self._workers.pop(threading.get_ident(), None):
                        worker.stop()
                deaths += 1
                if deaths == _ATTEMPTS and points:
                    reason = f"{deaths} times, {error}. If memory ran out, use fewer --workers."
                    self._rows.put((points[0], lost(self._study, points[0], reason)))
                    points, deaths = points[1:], 0

    def _worker(self) -> Worker:
        with self._lock:
            if self._closed:
                raise WorkerLost("the sweep was stopped")
            if (thread := threading.get_ident()) not in self._workers:
                self._workers[thread] = Worker()
            return self._workers[thread]

    def close(self) -> None:
        with self._lock:
            self._closed = True
            while self._workers:
                self._workers.popitem()[1].stop()
