"""Interval arithmetic: bounds on an expression that hold for every time in an interval.

Samples can miss a pulse that lies between them; an enclosure cannot (Moore, Interval Analysis,
1966). It may be too wide where t appears twice, but it shrinks with the interval.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np
import sympy

from pde_sim.model.functions import Larger, Logarithm, Magnitude, Remainder, Smaller, Step

Bounds = tuple[np.ndarray, np.ndarray]
"""The least and the greatest value, for each of many intervals."""

_RISING: dict[object, Callable[..., np.ndarray]] = {
    sympy.exp: np.exp,
    sympy.atan: np.arctan,
    sympy.sinh: np.sinh,
    sympy.tanh: np.tanh,
    sympy.floor: np.floor,
    Logarithm: lambda value: np.log(np.maximum(value, 0.0)),
    Step: lambda value: 1.0 * (value >= 0),
    Larger: np.maximum,
    Smaller: np.minimum,
}


def enclose(expr: sympy.Expr, leaf: Callable[[sympy.Expr], Bounds | None]) -> Bounds:
    """Bounds on `expr`. `leaf` gives those of the parts that need not be taken apart."""
    if (known := leaf(expr)) is not None:
        return known
    parts = [enclose(part, leaf) for part in expr.args]
    lows, highs = zip(*parts, strict=True)
    if expr.is_Add:
        return reduce(np.add, lows), reduce(np.add, highs)
    if expr.is_Mul:
        return reduce(_product, parts)
    if expr.is_Pow:
        return _power(*parts)
    if expr.func in _RISING:
        return _RISING[expr.func](*lows), _RISING[expr.func](*highs)
    if expr.func in _OTHERS:
        return _OTHERS[expr.func](*parts)
    return np.array(-np.inf), np.array(np.inf)


def _hull(*values: np.ndarray) -> Bounds:
    return reduce(np.fmin, values), reduce(np.fmax, values)


def _product(first: Bounds, second: Bounds) -> Bounds:
    return _hull(*(a * b for a in first for b in second))


def _magnitude(value: Bounds) -> Bounds:
    low, high = value
    return np.maximum(np.maximum(low, -high), 0.0), np.maximum(-low, high)


def _power(base: Bounds, exponent: Bounds) -> Bounds:
    low, high = _hull(*(np.power(a, b) for a in base for b in exponent))
    through_zero = (base[0] <= 0) & (base[1] >= 0)
    pole = through_zero & (exponent[0] < 0)
    low = np.where(through_zero & (exponent[1] > 0), np.fmin(low, 0.0), low)
    return np.where(pole, -np.inf, low), np.where(pole, np.inf, high)


def _passes(value: Bounds, phase: float, period: float) -> np.ndarray:
    """Whether the interval holds phase + k·period for some whole k."""
    return np.floor((value[1] - phase) / period) >= np.ceil((value[0] - phase) / period)


def _sine(value: Bounds) -> Bounds:
    low, high = _hull(*map(np.sin, value))
    trough, crest = (_passes(value, side * np.pi / 2, 2 * np.pi) for side in (-1, 1))
    return np.where(trough, -1.0, low), np.where(crest, 1.0, high)


def _tangent(value: Bounds) -> Bounds:
    pole = _passes(value, np.pi / 2, np.pi)
    return np.where(pole, -np.inf, np.tan(value[0])), np.where(pole, np.inf, np.tan(value[1]))


def _remainder(value: Bounds, period: Bounds) -> Bounds:
    first, last = _hull(*(np.floor_divide(a, b) for a in value for b in period))
    within = _hull(*(np.mod(a, b) for a in value for b in period))
    whole = np.minimum(period[0], 0.0), np.maximum(period[1], 0.0)
    low, high = (np.where(first == last, *ends) for ends in zip(within, whole, strict=True))
    return low, high


_OTHERS: dict[object, Callable[..., Bounds]] = {
    Magnitude: _magnitude,
    Remainder: _remainder,
    sympy.sin: _sine,
    sympy.cos: lambda value: _sine((value[0] + np.pi / 2, value[1] + np.pi / 2)),
    sympy.tan: _tangent,
    sympy.cosh: lambda value: _hull(*map(np.cosh, _magnitude(value))),
}
