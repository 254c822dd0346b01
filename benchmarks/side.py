"""One tool on one problem, in a process of its own, so that its threads cannot slow another's.

`Side` starts this file as a script. It compiles and tunes, then times a run each time it is asked.
"""

import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import sir_uv

ROOT = Path(__file__).resolve().parent.parent
THREADS = 2
# py-pde's solvers make a temporary state at every step. With these, glibc reuses its memory.
KEEP_MEMORY = {"MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": str(2**34)}
Run = Callable[[], tuple[dict[str, Any], np.ndarray]]


class Side:
    """`job` holds the tool, the cells, the spacing, and the arguments of `ours` or `peer`."""

    def __init__(
        self, python: str = sys.executable, tree: Path = ROOT, threads: int = THREADS, **job: Any
    ) -> None:
        counts = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"), str(threads))
        memory = KEEP_MEMORY if job["tool"] == "py-pde" else {}
        self._job = job
        self._process = subprocess.Popen(
            [python, __file__, json.dumps(job)],
            env=os.environ | counts | memory | {"PYTHONPATH": str(tree)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self._answer()

    def run(self) -> dict[str, Any]:
        print(file=self._process.stdin, flush=True)
        return self._answer()

    def _answer(self) -> dict[str, Any]:
        if not (line := self._process.stdout.readline()):
            raise SystemExit(f"Failed: {self._job}")
        return json.loads(line)

    def __enter__(self) -> "Side":
        return self

    def __exit__(self, *problem: object) -> None:
        self._process.kill()
        self._process.wait()


def has_devito(python: str) -> bool:
    probe = "import importlib.util as u, sys; sys.exit(not u.find_spec('devito'))"
    found = Path(python).exists() and not subprocess.run([python, "-c", probe]).returncode
    if not found:
        print(f"Devito is left out: {python} lacks it. Give --devito PYTHON.", file=sys.stderr)
    return found


def ours(
    data: np.ndarray,
    spacing: float,
    end: float,
    masked: bool | str = False,
    maps: dict | None = None,
) -> Run:
    """The public `solve`, with its own choice of scheme and step. A mask may be a .npy file."""
    import pde

    import pde_sim

    cells = data.shape[1:]
    inside = np.random.default_rng(1).random(cells) > 0.02 if masked else None
    inside = np.load(masked) if isinstance(masked, str) else inside
    model = pde_sim.load_model("sir-uv").with_parameters(**(maps or {}))
    equation = pde_sim.ModelPDE(model, inside=inside)
    grid = pde.CartesianGrid([(0, spacing * count) for count in cells], cells)
    state = equation.state(grid, **dict(zip(model.compartments, data, strict=True)))

    def run(end: float = end) -> tuple[dict[str, Any], np.ndarray]:
        marks, began = [], time.perf_counter()
        clock = pde.CallbackTracker(lambda _: marks.append(time.perf_counter()), [0, end])
        result = equation.solve(state, end, solver="tuned", tracker=clock)
        seconds, (first, last) = time.perf_counter() - began, marks
        steps = equation.diagnostics["solver"]["steps"]
        return {"seconds": seconds, "stepping": last - first, "steps": steps}, result.data

    run(end / 20)
    return run


def peer(
    data: np.ndarray, spacing: float, tool: str, scheme: str, step: float, most: int, budget: float
) -> Run:
    """Up to `most` steps, but no more than fit in `budget` seconds."""
    if tool == "Devito":
        from peer_devito import stepper
    else:
        import peer_numba

        stepper = peer_numba.py_pde if tool == "py-pde" else peer_numba.bare
    state, advance = stepper(data, spacing, scheme, step)

    def run(steps: int) -> tuple[dict[str, Any], np.ndarray]:
        for field, values in zip(state, data, strict=True):
            field[...] = values
        began = time.perf_counter()
        advance(steps)
        seconds = time.perf_counter() - began
        return {"seconds": seconds, "stepping": seconds, "steps": steps}, np.asarray(state)

    steps = 2
    run(steps)
    while (seconds := run(steps)[0]["seconds"]) < budget / 8 and steps < most:
        steps *= 4
    steps = min(most, 2 * max(round(steps * budget / seconds / 2), 1))
    return lambda: run(steps)


def serve(tool: str, cells: list[int], spacing: float, rough: bool = False, **job: Any) -> None:
    answers, sys.stdout = sys.stdout, sys.stderr
    data = sir_uv.start(cells, spacing, rough)
    run = ours(data, spacing, **job) if tool == "pde-sim" else peer(data, spacing, tool, **job)
    del data
    print("{}", file=answers, flush=True)
    for _ in sys.stdin:
        answer, state = run()
        answer["megabytes"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
        # The least and the most across the front bound the error of every cell.
        answer["profile"] = [state.min(2).tolist(), state.max(2).tolist()]
        del state
        print(json.dumps(answer), file=answers, flush=True)


if __name__ == "__main__":
    serve(**json.loads(sys.argv[1]))
