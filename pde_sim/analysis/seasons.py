"""R0 where the rates repeat in time: the spectral radius of the periodic next-generation operator.

It is the R at which u' = (F(t)/R - V(t))·u neither grows nor shrinks over a period (Bacaër and
Guernaoui; Wang and Zhao). That growth falls as R rises, so there is one such R. The R0 of the mean
rates is another number, and can lie on the other side of 1.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
import scipy

from wavespeed.dispersion import LeadingEdge
from wavespeed.periodic import GAUSS, SeasonalEdge, partition
from wavespeed.spreading import UndecidedError, feeding

Matrices = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""F and V, on the last two axes, at an array of times."""

# The error that R0 is refined to, and the most that is accepted once the intervals run out.
_AIM, _ENOUGH = 3e-8, 1e-5
_MOST_INTERVALS = 40_000


def samples(ends: np.ndarray, level: int) -> tuple[np.ndarray, np.ndarray]:
    """Two times in each interval of a period that is smooth between `ends`, and their widths."""
    nodes = partition(ends, level)
    return nodes[:-1, None] + GAUSS * np.diff(nodes)[:, None], np.diff(nodes)


def floquet(jacobians: np.ndarray, widths: np.ndarray) -> float:
    """The mean growth rate of u' = J(t)·u, from J at the times of `samples`."""
    still = np.zeros(jacobians.shape[:-1])
    edge, feeds = SeasonalEdge(LeadingEdge(jacobians, still, still), widths), feeding(jacobians)
    # Each loop alone: beside another that has a better season, it could underflow.
    loops = map(np.flatnonzero, np.unique(feeds & feeds.T, axis=0))
    return max(float(edge.part(loop).growth(np.array(0.0))) for loop in loops)


def seasonal_r0(matrices: Matrices, ends: np.ndarray, guess: float) -> float:
    """Halve the intervals until R0 settles. `guess` is above 0."""
    logs, level, reach = [np.log(guess)], 1, 0.2
    while True:
        times, widths = samples(ends, level)
        logs.append(_root(*matrices(times), widths, logs[-1], reach))
        if level > 1:
            change = abs(logs[-1] - logs[-2])
            # Each level gains a factor of 16 at best, and less while the intervals are stiff.
            gain = abs(logs[-2] - logs[-3]) / (change or 1.0) if level > 2 else 2.0
            error = change / (np.clip(gain, 2, 16) - 1)
            last = 2 * len(widths) > _MOST_INTERVALS
            if error <= (_ENOUGH if last else _AIM):
                return float(np.exp(logs[-1] + np.copysign(error, logs[-1] - logs[-2])))
            if last:
                raise UndecidedError("the rates change too sharply for it to settle")
            reach = change
        level, reach = level + 1, min(reach, 1e-3 if level == 1 else 1.0)


def _root(
    new: np.ndarray, moves: np.ndarray, widths: np.ndarray, near: float, reach: float
) -> float:
    """log R0, sought in steps that start at `reach` and grow."""

    @cache
    def growth(log: float) -> float:
        return floquet(new * np.exp(-log) - moves, widths)

    step = np.copysign(reach, growth(near))
    while growth(near) * growth(near + step) > 0:
        near, step = near + step, 3 * step
        if abs(step) > 200:
            raise UndecidedError("no scaling of the new infections balances the losses")
    return scipy.optimize.brentq(growth, near, near + step, xtol=1e-11)
