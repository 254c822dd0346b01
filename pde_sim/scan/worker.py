"""A second Python process that runs functions of this package, and can be stopped at any moment.

It starts from this module, not from the caller's script, so it needs no ``__main__`` guard and
works from a notebook or a thread.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import IO, Any

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class WorkerLost(Exception):
    """The process ended, or could not be started."""


class Worker:
    def __init__(self) -> None:
        paths = os.pathsep.join(path for path in sys.path if path)
        environment = os.environ | dict.fromkeys(_THREAD_LIMITS, "1") | {"PYTHONPATH": paths}
        try:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=environment,
            )
        except OSError as error:
            raise WorkerLost(f"a worker process could not be started ({error})") from None
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._listener = _listen(
            self.process.stdout, self._replies, lambda: self._replies.put(None)
        )

    def stream(
        self,
        function: Callable[..., Iterable[Any]],
        *arguments: Any,
        timeout: Callable[[], float | None] = lambda: None,
    ) -> Iterator[Any]:
        """What `function` yields in the worker. Each wait may last `timeout()` seconds."""
        with contextlib.suppress(OSError, ValueError):  # A dead worker is noticed below.
            _send(self.process.stdin, (function, arguments))
        while True:
            try:
                reply = self._replies.get(timeout=timeout())
            except queue.Empty:
                raise TimeoutError from None
            if reply is None:
                raise WorkerLost(f"the worker process ended with status {self.process.wait()}")
            if not reply:
                return
            yield reply[0]

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()
        self._listener.join(5)
        for pipe in filter(None, (self.process.stdin, self.process.stdout)):
            with contextlib.suppress(OSError):
                pipe.close()


def _send(pipe: IO[bytes] | None, message: Any) -> None:
    assert pipe is not None
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _listen(
    pipe: IO[bytes] | None, inbox: "queue.SimpleQueue[Any]", closed: Callable[[], Any]
) -> threading.Thread:
    def listen() -> None:
        try:
            with contextlib.suppress(EOFError, OSError, ValueError, pickle.UnpicklingError):
                while pipe is not None:
                    inbox.put(pickle.load(pipe))
        finally:
            closed()

    thread = threading.Thread(target=listen, daemon=True)
    thread.start()
    return thread


def _serve() -> None:
    """Reply with (item,) for each item and () at the end. Leave as soon as the caller has gone."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    # On Windows, a library that loads while standard input is being read can hang.
    source = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    _listen(source, requests, lambda: os._exit(0))
    try:
        while True:
            function, arguments = requests.get()
            for item in function(*arguments):
                _send(replies, (item,))
            _send(replies, ())
    finally:
        os._exit(1)


if __name__ == "__main__":
    _serve()
