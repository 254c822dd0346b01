"""Drawing in other processes, which import Matplotlib while this one simulates.

Matplotlib holds the interpreter's lock, so a thread would gain nothing. If no process was
started, or it fails in any way, the work is done here. `multiprocessing` cannot start them: it
would run a user's script again.
"""

import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection, Pipe
from pickle import PicklingError
from pkgutil import resolve_name
from typing import Any, Self

from pde_sim.startup import spare_libraries

PICTURES, VIDEO = "figures.pictures:drawn", "movie.video:report_video"
# OpenBLAS's threads spin as they start, on the cores that the run needs.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1"}


def deferred(function: str, *arguments: Any) -> Callable[[], Any]:
    """A call of a function in this package, such as "figures.maps:arrival", not yet imported."""
    return partial(_call, function, *arguments)


def _call(function: str, *arguments: Any) -> Any:
    return resolve_name(f"pde_sim.output.{function}")(*arguments)


class Aside:
    """One call of each prepared function. Its module's `rehearse` fills the time until then."""

    def __init__(self) -> None:
        self._lines: dict[str, Connection] = {}
        self._processes: list[subprocess.Popen[bytes]] = []

    def prepare(self, *functions: str) -> None:
        """One process does the imports for all of these, and then forks for each."""
        wanted = [function for function in functions if function not in self._lines]
        if not (wanted and hasattr(os, "fork") and (os.cpu_count() or 1) > 1):
            return
        pipes = {function: Pipe() for function in wanted}
        ends = {function: far.fileno() for function, (_, far) in pipes.items()}
        with suppress(OSError, TypeError):
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, *(f"{f}={end}" for f, end in ends.items())],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)} | _ONE_THREAD,
                pass_fds=list(ends.values()),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            self._processes.append(process)
            self._lines |= {function: near for function, (near, _) in pipes.items()}
        for _, far in pipes.values():
            far.close()

    def begin(self, function: str, *arguments: Any) -> Callable[[], Any]:
        """Start the call, and return a function that waits for its value."""
        call, line = deferred(function, *arguments), self._lines.pop(function, None)
        if line is None:
            return call
        try:
            line.send(call)
        except (OSError, PicklingError, AttributeError, TypeError):
            line.close()

        def finish() -> Any:
            with suppress(OSError, EOFError), line:
                return line.recv()
            return call()

        return finish

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for line in self._lines.values():
            line.close()
        for process in self._processes:
            with process:
                # One that has answered only waits for its forks to end.
                with suppress(subprocess.TimeoutExpired):
                    process.wait(0.05)
                process.kill()


def _serve(lines: dict[str, Connection]) -> None:
    spare_libraries()
    for function in lines:
        _call(f"{function.partition(':')[0]}:rehearse")
    waiting = list(lines.values())
    line = waiting.pop()
    # A fork takes over the lines that remain. Each must end with the one process that serves it.
    while waiting and not os.fork():
        line.close()
        line = waiting.pop()
    for other in waiting:
        other.close()
    try:
        with line:
            line.send(line.recv()())
    finally:
        with suppress(ChildProcessError):
            os.wait()
        # Unloading the libraries would only keep the run waiting.
        os._exit(0)


if __name__ == "__main__":
    _given = (argument.split("=") for argument in sys.argv[1:])
    _serve({function: Connection(int(end)) for function, end in _given})
