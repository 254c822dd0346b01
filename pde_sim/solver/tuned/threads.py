"""How many threads step a grid: as many as numba is told to use, but no more than can run at once.

Threads wait for each other at every step. One that has no CPU holds up all the rest, so on two
cores 32 threads would take 20 times as long as two.
"""

from collections.abc import Iterator
from contextlib import suppress
from math import ceil
from pathlib import Path

import loky
import numba


def asked() -> int:
    """`numba.set_num_threads` if it was called, and else NUMBA_NUM_THREADS or every core."""
    try:
        numba.threading_layer()
    except ValueError:
        # Asking numba would start its own threads, after which a process may be unable to fork.
        return numba.config.NUMBA_NUM_THREADS
    return numba.get_num_threads()


def usable(root: Path = Path("/")) -> int:
    """The CPUs that this process may use, by its affinity and the quotas of its control groups."""
    return min([loky.cpu_count(), *_quotas(root)])


def _quotas(root: Path) -> Iterator[int]:
    """loky reads only the top group, as in a container. A batch job is further down."""
    lines: list[str] = []
    with suppress(OSError, ValueError):
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    for line in lines:
        controllers, _, path = line.partition(":")[2].partition(":")
        if controllers and "cpu" not in controllers.split(","):
            continue
        names = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        own = Path(path.lstrip("/"))
        for group in (own, *own.parents):
            folder = root / "sys/fs/cgroup" / controllers / group
            # With no quota, the files are missing, or say "max" or -1.
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
                if quota > 0 and period > 0:
                    yield ceil(quota / period)
