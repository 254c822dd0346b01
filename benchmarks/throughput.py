"""2D stepping of SIR-UV beside py-pde and Devito, in million cell updates per second.

    pip install devito    # for this benchmark only; it needs a C compiler with OpenMP
    python benchmarks/throughput.py

An update is one forward-Euler sweep of all five fields. Every entry runs in a process of its
own, so that one tool's waiting threads cannot slow another's.
"""

import os
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

THREADS = 2
os.environ["NUMBA_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = str(THREADS)

import numpy as np  # noqa: E402
import peers  # noqa: E402
from peers import SPACING, STEP, Advance  # noqa: E402

import pde_sim  # noqa: E402
from pde_sim.solver.schemes import EULER, SSPRK, Scheme  # noqa: E402
from pde_sim.solver.stepping import make_stepper  # noqa: E402
from pde_sim.solver.tuned import TunedStepper  # noqa: E402

MODEL = pde_sim.load_model("sir-uv")


def tuned(
    data: np.ndarray,
    scheme: Scheme = EULER,
    threads: int = THREADS,
    masked: bool = False,
    **maps: str,
) -> Advance:
    cells = data.shape[1:]
    inside = np.random.default_rng(1).random(cells) > 0.02 if masked else None
    equation = pde_sim.ModelPDE(MODEL.with_parameters(**maps), inside=inside)
    pace = make_stepper(equation, np.multiply(cells, SPACING), cells).pace
    stepper, step = TunedStepper(pace, scheme, threads), STEP * scheme.sweeps_per_step

    def advance(sweeps: int) -> np.ndarray:
        stepper.advance(data, 0.0, sweeps // 10 * step, step)
        return data

    return advance


def copy(data: np.ndarray) -> Advance:
    other = data.copy()

    def advance(steps: int) -> np.ndarray:
        for _ in range(steps):
            other[...] = data
        return other

    return advance


_RIPPLE = "(1 + 0.3*sin(x/3)*cos(y/5))"
# Each entry, and whether it solves the same problem as the first.
ENTRIES: dict[str, tuple[Callable[[np.ndarray], Advance], bool]] = {
    "pde-sim": (tuned, True),
    "py-pde, its operators": (peers.py_pde, True),
    "py-pde, one fused loop": (partial(peers.py_pde, fused=True), True),
    "Devito": (peers.devito, True),
    "pde-sim, one thread": (partial(tuned, threads=1), True),
    "pde-sim, its own scheme": (partial(tuned, scheme=SSPRK), False),
    "pde-sim, mask": (partial(tuned, masked=True), False),
    "pde-sim, map of B": (partial(tuned, B=f"2*{_RIPPLE}"), False),
    "pde-sim, mask, B and D_h": (partial(tuned, masked=True, B=f"2*{_RIPPLE}", D_h=_RIPPLE), False),
    "copy, one thread": (copy, False),
}


def rate_of(name: str, count: int) -> tuple[float, np.ndarray]:
    """The median of five timings, and the state after the first 20 steps."""
    data = peers.N_H * (0.1 + np.random.default_rng(0).random((5, count, count)))
    advance = ENTRIES[name][0](data)
    state = np.array(advance(20))
    began = time.perf_counter()
    advance(20)
    steps = 20 * max(round(0.8 / (time.perf_counter() - began)), 1)
    times = []
    for _ in range(5):
        began = time.perf_counter()
        advance(steps)
        times.append(time.perf_counter() - began)
    return count**2 * steps / float(np.median(times)) / 1e6, state


def outbreak(count: int, end: float, sleeping: bool, seed: float = 1e3) -> tuple[float, np.ndarray]:
    """The time for an outbreak from the middle, with steps that the solver picks."""
    data = np.zeros((5, count, count))
    data[0], data[3] = peers.N_H, peers.N_V
    data[1, count // 2 - 4 : count // 2 + 4, count // 2 - 4 : count // 2 + 4] = seed
    size, cells = [count * SPACING] * 2, [count] * 2
    stepper = make_stepper(pde_sim.ModelPDE(MODEL), size, cells, invaders=("I", "V"), end=end)
    stepper.pace.restless = not sleeping
    if not sleeping and seed < 1e-200:
        data[[1, 4]] = 1e-310
    began = time.perf_counter()
    for start in np.linspace(0, end, 10, endpoint=False):
        stepper.advance(data, start, start + end / 10)
    return (time.perf_counter() - began) / stepper.steps, data


def main() -> None:
    pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    for count in (500, 2000):
        print(f"\n{count} x {count}, {THREADS} threads: rate, pde-sim's rate over it, difference")
        ours, expected = 0.0, np.zeros(0)
        for name, (_, same) in ENTRIES.items():
            rate, state = pool.submit(rate_of, name, count).result()
            if not ours:
                ours, expected = rate, state
            difference = np.abs(state / expected - 1).max()
            agreement = f"{difference:9.0e}" if same else ""
            print(f"  {name:26}{rate:7.0f}{ours / rate:7.2f}{agreement}", flush=True)
            if same and not difference < 1e-10:
                raise SystemExit(f"{name} does not agree with pde-sim.")

    print("\nAn outbreak from a point, 1000 x 1000, to t = 30")
    (awake, expected), (asleep, state) = (outbreak(1000, 30, flag) for flag in (False, True))
    difference = (np.abs(state - expected).max((1, 2)) / expected.max((1, 2))).max()
    print(f"  {awake / asleep:.2f} times faster for skipping tiles; difference {difference:.0e}")
    print(f"  subnormal start: {outbreak(1000, 5, False, 0.0)[0] / awake:.2f} of the time per step")


if __name__ == "__main__":
    main()
