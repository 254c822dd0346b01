"""Totals that the reactions leave unchanged, such as S + I + R.

Write the rates as f(u) = C·φ(u), with φ the distinct functions of the state in them. Then w·u is
conserved if w·C = 0, as for the stoichiometric matrix of a reaction network. Each such total makes
the Jacobian singular and the equilibria a continuum: Newton's method would slide along it, and a
zero eigenvalue would hide whether a state is stable.
"""

from functools import lru_cache

import numpy as np
import sympy
from numpy.typing import ArrayLike

from pde_sim.model.flows import multiplied
from pde_sim.model.model import Exprs, Model

# A difference below this share of its terms is 0: some hundreds of round-offs.
_CANCELLED = 1e-13


@lru_cache(maxsize=256)
def _coefficients(rates: Exprs, symbols: tuple[sympy.Symbol, ...]) -> Exprs:
    """The coefficient of each function of the state in each rate, function after function."""
    table: dict[sympy.Expr, list[sympy.Expr]] = {}
    for row, rate in enumerate(rates):
        # A factor such as (1 - p) stays whole, so that it is exactly 0 at p = 1.
        for term in multiplied(rate, only=symbols):
            coefficient, shape = term.as_independent(*symbols, as_Add=False)
            table.setdefault(shape, [sympy.S.Zero] * len(rates))[row] += coefficient
    return tuple(coefficient for column in table.values() for coefficient in column)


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
        rows = np.where(np.abs(reduced) <= _CANCELLED * np.abs(rows), 0.0, reduced)
        rows[row] = pivot
    leading = [column for column in range(size) if column not in used]
    laws = np.eye(size)[leading]
    for column, row in used.items():
        laws[:, column] -= rows[row, leading]
    return laws, leading
