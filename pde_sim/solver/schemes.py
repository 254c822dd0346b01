"""Time schemes, as tables."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil, sqrt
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


EXPLICIT, LEGENDRE, IMPLICIT = "SSPRK(10,4)", "RKL2", "Rosenbrock"
ORDERS = {EXPLICIT: SSPRK.order, LEGENDRE: 2, IMPLICIT: 2}
"""The tuned solver's schemes, and their orders in time."""


@dataclass(frozen=True)
class Legendre:
    """A Runge-Kutta-Legendre step of order 2, whose stable length grows as the stages squared.

    With E a forward-Euler sweep of length step / `sweeps_per_step`, and Z[0] = Z[-1] = u,

        Z[j] = Z[j-2] + (2j - 1)/j · (E(Z[j-1]) - Z[j-2])

    is Legendre's recurrence. The step ends at u + share·(Z[s] - u). That has the stability
    polynomial of Meyer, Balsara and Aslam's RKL2, and so its order, but need not keep the first
    rate. The price is that the stages run on to about twice the step.
    """

    stages: int

    @classmethod
    def spanning(cls, span: float) -> "Legendre":
        """The fewest stages that are stable where step × spectral radius is `span`."""
        return cls(max(ceil((sqrt(9 + 8 * span) - 1) / 2 - 1e-9), 3))

    @property
    def span(self) -> float:
        return (self.stages**2 + self.stages - 2) / 2

    @property
    def sweeps_per_step(self) -> float:
        return self.span / 2

    @property
    def times(self) -> np.ndarray:
        """Of Z[0] to Z[s], in steps."""
        j = np.arange(self.stages + 1)
        return j * (j + 1) / self.span

    @property
    def weights(self) -> np.ndarray:
        return 2 - 1 / np.arange(1, self.stages + 1)

    @property
    def share(self) -> float:
        return self.span / (self.stages**2 + self.stages)
