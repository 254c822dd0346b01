"""Where a function of one parameter passes through zero.

The function is sampled over the range, and each change of sign is closed in on by Brent's method.
Signs alone miss a zero beside a stretch where the function is undefined, and a pair of zeros
between two samples. So the edge of each gap is bisected, and each dip towards 0 is minimised.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from pde_sim.inputs.ranges import Span

Function = Callable[[float], float]
"""NaN where it is not defined."""

# At a true zero, less than this share of the change across the bracket is left; at a jump, more. It
# leaves room for functions that are known to about seven digits.
_CONTINUOUS = 1e-4


def sampled(function: Function, span: Span, count: int) -> dict[float, float]:
    """The function over a range, in order: more closely towards a gap, and at near misses of 0."""
    from scipy.optimize import bisect, minimize_scalar

    def undefined(point: float) -> float:
        if point not in samples:
            samples[point] = function(point)
        return np.isnan(samples[point]) - 0.5

    def signed(point: float, side: float) -> float:
        return side * function(point)

    points = set(span.values(count))
    if 0 <= 20 * span.low < span.high and not span.log:
        points |= set(Span("", span.low or 1e-6 * span.high, span.high, True).values(count // 3))
    samples = {point: function(point) for point in sorted(points)}
    for left, right in pairwise(list(samples)):
        if np.isnan(samples[left]) != np.isnan(samples[right]):
            # Only the samples that it leaves behind are wanted.
            bisect(undefined, left, right, xtol=1e-300, maxiter=count // 5, disp=False)
    order = sorted(samples)
    for left, middle, right in zip(order, order[1:], order[2:], strict=False):
        side = np.sign(samples[middle])
        before, here, after = (side * samples[point] for point in (left, middle, right))
        if here < before and here <= after and here < before + after - 2 * here:
            options = {"xatol": 1e-7 * (right - left)}
            turn = minimize_scalar(signed, bounds=(left, right), args=(side,), options=options).x
            samples[float(turn)] = function(float(turn))
    return dict(sorted(samples.items()))


def crossings(function: Function, samples: dict[float, float], jumps: bool = False) -> list[float]:
    """The zeros between the samples. A jump across zero counts only with `jumps`.

    Of a stretch where the function is 0 throughout, only the ends that meet other values count.
    """
    from scipy.optimize import brentq

    zeros = set()
    for (left, before), (right, after) in pairwise(samples.items()):
        if np.isnan(before + after) or np.sign(before) == np.sign(after):
            continue
        try:
            zero = brentq(
                function, left, right, xtol=1e-15 * (right - left), rtol=1e-14, maxiter=200
            )
        except (ValueError, RuntimeError):  # The function is undefined somewhere in between.
            continue
        if jumps or abs(function(zero)) <= _CONTINUOUS * abs(after - before):
            zeros.add(float(f"{zero:.13g}"))
    return sorted(zeros)
