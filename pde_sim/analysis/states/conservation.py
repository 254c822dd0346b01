"""Totals that the reactions leave unchanged, such as S + I + R."""

from functools import lru_cache

import numpy as np
import sympy
from numpy.typing import ArrayLike

from pde_sim.model.model import Exprs, Model

_MAX_TERMS = 200


def terms(expr: sympy.Expr, symbols: tuple[sympy.Symbol, ...]) -> dict[sympy.Expr, sympy.Expr]:
    """`expr` as {function of `symbols`: its coefficient}. Powers are not multiplied out."""
    if not expr.has(*symbols):
        return {sympy.S.One: expr}
    if expr.is_Add:
        pairs = [pair for arg in expr.args for pair in terms(arg, symbols).items()]
    elif expr.is_Mul:
        pairs = [(sympy.S.One, sympy.S.One)]
        for arg in expr.args:
            factor = terms(arg, symbols)
            if len(pairs) * len(factor) > _MAX_TERMS:
                factor = {arg: sympy.S.One}
            pairs = [(u * v, a * b) for u, a in pairs for v, b in factor.items()]
    else:
        return {expr: sympy.S.One}
    collected: dict[sympy.Expr, sympy.Expr] = {}
    for shape, coefficient in pairs:
        collected[shape] = collected.get(shape, sympy.S.Zero) + coefficient
    return collected


@lru_cache(maxsize=256)
def _coefficients(rates: Exprs, symbols: tuple[sympy.Symbol, ...]) -> Exprs:
    """The coefficient of each function of the state in each rate, function after function."""
    split = [terms(rate, symbols) for rate in rates]
    shapes = dict.fromkeys(shape for rate in split for shape in rate)
    return tuple(rate.get(shape, sympy.S.Zero) for shape in shapes for rate in split)


def conserved(
    model: Model, rates: Exprs, t: ArrayLike = 0.0, x: ArrayLike = 0.0, y: ArrayLike = 0.0
) -> tuple[np.ndarray, list[int]]:
    """Rows w with w·rates = 0 in every state, at all the places given.

    Also, for each row, a column in which it alone is not zero, and is 1.
    """
    size = len(rates)
    values = model.evaluate(_coefficients(rates, model.symbols), None, t, x, y)
    rows = np.moveaxis(values, 0, -1).reshape(-1, size) if size else np.empty((0, 0))
    rows = rows[np.isfinite(rows).all(axis=1)]
    # Gauss-Jordan elimination that tells zero by cancellation, so that units play no part.
    used: dict[int, int] = {}
    for column in reversed(range(size)):
        counts = np.where(rows[:, column] != 0, (rows != 0).sum(axis=1), size + 1)
        counts[list(used.values())] = size + 1
        if not len(counts) or counts.min() > size:
            continue
        used[column] = row = int(counts.argmin())
        pivot = rows[row] / rows[row, column]
        reduced = rows - rows[:, [column]] * pivot
        rows = np.where(np.abs(reduced) <= 1e-13 * np.abs(rows), 0.0, reduced)
        rows[row] = pivot
    leading = [column for column in range(size) if column not in used]
    laws = np.eye(size)[leading]
    for column, row in used.items():
        laws[:, column] -= rows[row, leading]
    return laws, leading
