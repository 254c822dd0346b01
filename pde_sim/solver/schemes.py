"""Time schemes, as tables."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pde_sim.errors import InputError, suggest


class Method(NamedTuple):
    order: int
    """In time."""
    steps: int
    """How many of its steps stand for one of the tuned solver's, to be as stable."""


SOLVERS = {
    "tuned": Method(4, 1),
    "runge-kutta": Method(4, 5),
    "scipy": Method(4, 1),
    "crank-nicolson": Method(2, 12),
    "adams-bashforth": Method(2, 24),
    "euler": Method(1, 12),
    "implicit": Method(1, 24),
}


def check_solver(name: str) -> None:
    if name not in SOLVERS:
        raise InputError(f"--solver: unknown solver {name!r}. {suggest(name, SOLVERS)}")


@dataclass(frozen=True)
class Scheme:
    """A step made of forward-Euler sweeps, each of length step / `sweeps_per_step`.

    Sweep k starts at t + times[k]·step. Its result E becomes y = u + keep[k]·(E - u), with u
    the state at t. The step ends at the last y plus the sum of carry[k]·(y - u).
    """

    order: int
    sweeps_per_step: int
    times: tuple[float, ...]
    keep: tuple[float, ...]
    carry: tuple[float, ...]

    def step(
        self, rate: Callable[[np.ndarray, Any], np.ndarray], u: np.ndarray, t: Any, step: float
    ) -> np.ndarray:
        y, carried = u, np.zeros_like(u)
        for time, keep, carry in zip(self.times, self.keep, self.carry, strict=True):
            y = u + keep * (y - u + step / self.sweeps_per_step * rate(y, t + time * step))
            carried = carried + carry * (y - u)
        return y + carried


# Ketcheson's SSPRK(10,4). It keeps fields non-negative whenever one of its sweeps does.
SSPRK = Scheme(
    order=4,
    sweeps_per_step=6,
    times=tuple(k / 6 for k in (0, 1, 2, 3, 4, 2, 3, 4, 5, 6)),
    keep=(1, 1, 1, 1, 0.4, 1, 1, 1, 1, 0.6),
    carry=(0, 0, 0, 0, 0.9, 0, 0, 0, 0, 0),
)
