"""2D stepping of SIR-UV beside py-pde and Devito, in million cell updates per second.

    pip install devito    # for this benchmark only; it needs a C compiler with OpenMP
    python benchmarks/throughput.py

An update is one forward-Euler sweep of all five fields. Every entry runs in a process of its
own, so that one tool's waiting threads cannot slow another's. The entries take turns, so that a
busy spell on a shared machine falls on all of them.
"""

import os
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache, partial
from multiprocessing import get_context

THREADS = 2
os.environ["NUMBA_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = str(THREADS)

import numpy as np  # noqa: E402
import peers  # noqa: E402
from peers import SPACING, STEP, Advance  # noqa: E402

import pde_sim  # noqa: E402
from pde_sim.grid import Grid  # noqa: E402
from pde_sim.solver.pace import Pace  # noqa: E402
from pde_sim.solver.schemes import EULER, SSPRK, Scheme  # noqa: E402
from pde_sim.solver.transport import Transport  # noqa: E402
from pde_sim.solver.tuned.stepper import TunedStepper  # noqa: E402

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
    pace = Pace(
        Transport(
            MODEL.with_parameters(**maps), Grid(tuple(n * SPACING for n in cells), cells), inside
        )
    )
    stepper, step = TunedStepper(pace, scheme, threads), STEP * scheme.sweeps_per_step

    def advance(sweeps: int) -> np.ndarray:
        stepper.advance(data, 0.0, sweeps // 10 * step, step)
        return data

    return advance


def apart(data: np.ndarray) -> Advance:
    """Two runs of one thread that share nothing: the most that a second core can give."""
    runs, pool = [tuned(data.copy(), threads=1) for _ in range(2)], ThreadPoolExecutor(2)
    return lambda sweeps: list(pool.map(lambda run: run(sweeps // 2), runs))[1]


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
    "pde-sim, two runs at once": (apart, False),
    "pde-sim, its own scheme": (partial(tuned, scheme=SSPRK), False),
    "pde-sim, mask": (partial(tuned, masked=True), False),
    "pde-sim, map of B": (partial(tuned, B=f"2*{_RIPPLE}"), False),
    "pde-sim, mask, B and D_h": (partial(tuned, masked=True, B=f"2*{_RIPPLE}", D_h=_RIPPLE), False),
    "copy, one thread": (copy, False),
}


@cache
def prepared(name: str, count: int) -> tuple[Advance, int, np.ndarray]:
    """An entry, how many steps fill a timing, and the state after the first 20."""
    data = peers.N_H * (0.1 + np.random.default_rng(0).random((5, count, count)))
    advance = ENTRIES[name][0](data)
    state = np.array(advance(20))
    began = time.perf_counter()
    advance(20)
    return advance, 20 * max(round(0.3 / (time.perf_counter() - began)), 1), state


def early_state(name: str, count: int) -> np.ndarray:
    return prepared(name, count)[2]


def rate_of(name: str, count: int) -> float:
    advance, steps, _ = prepared(name, count)
    time.sleep(0.05)
    began = time.perf_counter()
    advance(steps)
    return count**2 * steps / (time.perf_counter() - began) / 1e6


def compare(count: int, rounds: int) -> None:
    with ExitStack() as stack:
        pools = {
            name: stack.enter_context(ProcessPoolExecutor(1, get_context("spawn")))
            for name in ENTRIES
        }
        states = {name: pools[name].submit(early_state, name, count).result() for name in pools}
        turns = [
            [pool.submit(rate_of, name, count).result() for name, pool in pools.items()]
            for _ in range(rounds)
        ]
    rates = np.array(turns).T
    print(f"\n{count} x {count}, {THREADS} threads: median rate, best rate, pde-sim's over each")
    for (name, (_, same)), rate in zip(ENTRIES.items(), rates, strict=True):
        difference = np.abs(states[name] / states["pde-sim"] - 1).max()
        print(
            f"  {name:26}{np.median(rate):6.0f}{rate.max():6.0f}"
            f"{np.median(rates[0]) / np.median(rate):7.2f}{rates[0].max() / rate.max():7.2f}"
            + (f"  differs by {difference:.0e}" if same else ""),
            flush=True,
        )
        if same and not difference < 1e-10:
            raise SystemExit(f"{name} does not agree with pde-sim.")


def outbreak(count: int, end: float, sleeping: bool, seed: float = 1e3) -> tuple[float, np.ndarray]:
    """The time for an outbreak from the middle, with steps that the solver picks."""
    data = np.zeros((5, count, count))
    data[0], data[3] = peers.N_H, peers.N_V
    data[1, count // 2 - 4 : count // 2 + 4, count // 2 - 4 : count // 2 + 4] = seed
    transport = Transport(MODEL, Grid((count * SPACING,) * 2, (count, count)))
    stepper = TunedStepper(Pace(transport, ("I", "V"), end))
    stepper.pace.restless = not sleeping
    if not sleeping and seed < 1e-200:
        data[[1, 4]] = 1e-310
    began = time.perf_counter()
    for start in np.linspace(0, end, 10, endpoint=False):
        stepper.advance(data, start, start + end / 10)
    return (time.perf_counter() - began) / stepper.steps, data


def main() -> None:
    compare(500, 25)
    compare(2000, 11)
    print("\nAn outbreak from a point, 1000 x 1000, to t = 30")
    (awake, expected), (asleep, state) = (outbreak(1000, 30, flag) for flag in (False, True))
    difference = (np.abs(state - expected).max((1, 2)) / expected.max((1, 2))).max()
    print(f"  {awake / asleep:.2f} times faster for skipping tiles; difference {difference:.0e}")
    print(f"  subnormal start: {outbreak(1000, 5, False, 0.0)[0] / awake:.2f} of the time per step")


if __name__ == "__main__":
    main()
