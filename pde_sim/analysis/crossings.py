"""Where a function of one parameter passes through zero."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from pde_sim.inputs.ranges import Span

Function = Callable[[float], float]
"""NaN where it is not defined."""


def sampled(function: Function, span: Span, count: int) -> dict[float, float]:
    """The function over a range, in order: more closely towards a gap, and at near misses of 0."""
    points = set(span.values(count))
    if 0 <= 20 * span.low < span.high and not span.log:
        points |= set(Span("", span.low or 1e-6 * span.high, span.high, True).values(count // 3))
    samples = {point: function(point) for point in sorted(points)}
    for left, right in pairwise(list(samples)):
        if np.isnan(samples[left]) != np.isnan(samples[right]):
            inside, outside = (right, left) if np.isnan(samples[left]) else (left, right)
            for _ in range(count // 5):
                middle = (inside + outside) / 2
                samples[middle] = function(middle)
                inside, outside = (
                    (inside, middle) if np.isnan(samples[middle]) else (middle, outside)
                )
    order = sorted(samples)
    for left, middle, right in zip(order, order[1:], order[2:], strict=False):
        side = np.sign(samples[middle])
        before, here, after = (side * samples[point] for point in (left, middle, right))
        if here < before and here <= after and here < before + after - 2 * here:
            turn = _least(lambda point, side=side: side * function(point), left, right)
            samples[turn] = function(turn)
    return dict(sorted(samples.items()))


def _least(function: Callable[..., float], left: float, right: float) -> float:
    from scipy.optimize import minimize_scalar

    options = {"xatol": 1e-7 * (right - left)}
    return float(minimize_scalar(function, bounds=(left, right), options=options).x)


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
        if jumps or abs(function(zero)) <= 1e-4 * abs(after - before):
            zeros.add(float(f"{zero:.13g}"))
    return sorted(zeros)
