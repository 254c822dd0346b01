"""Batches of points on a Dask cluster, whose workers need no shared disk."""

import contextlib
import logging
import queue
import sys
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any

import pde_sim
from pde_sim.errors import ComputationError, InputError, require_extra
from pde_sim.scan import Batch, Compute, Point

_CONNECT_SECONDS = 10
_EMPTY_SECONDS = 300
_INSTALL = f"Install pde-sim {pde_sim.__version__} for the scheduler and for every worker."


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client. Dask's own log is off meanwhile, since its failures are reported in sentences."""
    distributed = require_extra("distributed", "dask", "--scheduler")
    example = "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
    if not address.strip():
        raise InputError(f"--scheduler: this is empty. {example}")
    with distributed.utils.silence_logging_cmgr(logging.CRITICAL):
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (ValueError, TypeError, RuntimeError, AssertionError) as error:
            raise InputError(
                f"--scheduler {address}: cannot be used ({error}). {example}"
            ) from None
        except OSError:
            raise InputError(
                f"--scheduler {address}: no Dask scheduler answers. {example}"
            ) from None
        with client:
            yield client


def on_cluster(
    client: Any,
    compute: Compute,
    lost: Callable[[Point, str], Any],
    batches: Sequence[Batch],
    progress: bool,
) -> Generator[tuple[Point, Any]]:
    """Rows as they are finished. The scheduler gives the points of a dead worker to another."""
    from distributed import KilledWorker

    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    pending = {}
    try:
        for batch in batches:
            future = client.submit(compute, batch, pure=False)
            pending[future.key] = future, batch
            future.add_done_callback(finished.put)
        while pending:
            future, batch = pending.pop(_next(client, finished, progress).key)
            try:
                rows = future.result(timeout=30)
            except TimeoutError:  # Its worker died with the result, which is being made again.
                pending[future.key] = future, batch
                future.add_done_callback(finished.put)
                continue
            except KilledWorker:
                reason = "Several workers died on this point. Give them more memory."
                rows = [(point, lost(point, reason)) for point in batch]
            future.release()
            yield from rows
    except ComputationError:
        raise
    except Exception as error:
        reason = str(error).partition("\n")[0]
        raise ComputationError(
            f"The cluster failed ({type(error).__name__}: {reason:.200}). Check that its "
            f"scheduler is running. {_INSTALL} With --out, the same command then resumes."
        ) from None
    finally:
        with contextlib.suppress(Exception):
            client.cancel([future for future, _ in pending.values()])


def _next(client: Any, finished: "queue.SimpleQueue[Any]", progress: bool) -> Any:
    """The next finished future, unless the cluster stays without workers for too long."""
    empty_since = None
    while True:
        with contextlib.suppress(queue.Empty):
            return finished.get(timeout=1)
        if client.nthreads():
            empty_since = None
        elif empty_since is None:
            empty_since = time.monotonic()
            if progress:
                print("The cluster has no workers. Waiting for one to join.", file=sys.stderr)
        elif time.monotonic() - empty_since > _EMPTY_SECONDS:
            raise ComputationError(
                f"The cluster has had no workers for {_EMPTY_SECONDS} s. Start some with "
                "`dask worker ADDRESS`. With --out, the same command then resumes."
            )
