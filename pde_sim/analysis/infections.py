"""Which terms of the invaders' equations are new infections, where the file does not say."""

from functools import lru_cache
from itertools import product
from math import prod

import numpy as np
import sympy
from numpy.typing import ArrayLike

from pde_sim.analysis.ahead import invader_slopes
from pde_sim.model.model import Exprs, Invasion, Model


def _pieces(expr: sympy.Expr, compartments: tuple[sympy.Symbol, ...]) -> list[sympy.Expr]:
    """`expr` as a sum of single processes. A share such as (1 - p) stays whole."""
    if expr.is_Add and (expr.has(*compartments) or not any(arg.is_number for arg in expr.args)):
        return [piece for arg in expr.args for piece in _pieces(arg, compartments)]
    if expr.is_Mul:
        factors = [_pieces(arg, compartments) for arg in expr.args]
        if prod(map(len, factors)) <= 100:
            return [sympy.Mul(*choice) for choice in product(*factors)]
    return [expr]


@lru_cache(maxsize=64)
def _processes(
    rates: Exprs, invaders: tuple[sympy.Symbol, ...], compartments: tuple[sympy.Symbol, ...]
) -> list[tuple[int, sympy.Expr, sympy.Expr]]:
    """The row, the term as written, and the piece, for each piece of first order in invaders."""
    zeros = dict.fromkeys(invaders, sympy.S.Zero)
    return [
        (row, term, piece)
        for row, rate in enumerate(rates)
        for term in sympy.Add.make_args(rate)
        for piece in _pieces(term, compartments)
        if any(piece.diff(u).xreplace(zeros) != 0 for u in invaders)
    ]


def infer_infections(
    model: Model, invasion: Invasion, state: ArrayLike, *where: ArrayLike
) -> Exprs | None:
    """The new infections in each invader's equation, or None if no term could be one.

    A gain is a new infection unless it is a transfer: it names no resident, and another invader
    loses at least as much through the same parameters, as with gamma*E between E and I.
    """
    indices = model.indices(invasion.invaders)
    invaders = tuple(model.symbols[i] for i in indices)
    processes = _processes(tuple(model.rates[i] for i in indices), invaders, model.symbols)
    if not processes:
        return None
    slopes = invader_slopes(model, invasion, tuple(p for *_, p in processes), state, *where)
    slopes = np.nan_to_num(slopes).reshape(-1, len(processes), len(invaders)).mean(axis=0)
    spare, compartments = np.maximum(-slopes, 0.0), set(model.symbols)
    losses = [
        (index, row, piece.free_symbols - compartments)
        for index, (row, _, piece) in enumerate(processes)
        if slopes[index, row] < 0
    ]
    new = []
    for (row, _, piece), slope in zip(processes, slopes, strict=True):
        source, names = int(slope.argmax()), piece.free_symbols
        # A term that a parameter of value 0 switches off goes by its written sign.
        gain = slope[source] > 0 or not (slope.any() or piece.could_extract_minus_sign())
        if gain and source != row and not names & (compartments - set(invaders)):
            for index, loser, needs in losses:
                alike = needs <= names if needs else names <= compartments
                if loser == source and alike and 0 < slope[source] <= spare[index, source] * 1.001:
                    spare[index, source] -= slope[source]
                    gain = False
                    break
        new.append(gain)
    return _gathered(tuple(processes), tuple(new), len(invaders)) if any(new) else None


@lru_cache(maxsize=64)
def _gathered(
    processes: tuple[tuple[int, sympy.Expr, sympy.Expr], ...], new: tuple[bool, ...], size: int
) -> Exprs:
    """The chosen pieces of each row, as the terms that were written wherever those are whole."""
    mixed = {
        (row, term) for (row, term, _), is_new in zip(processes, new, strict=True) if not is_new
    }
    rows: list[dict[sympy.Expr, None]] = [{} for _ in range(size)]
    for (row, term, piece), is_new in zip(processes, new, strict=True):
        if is_new:
            rows[row][piece if (row, term) in mixed else term] = None
    return tuple(sympy.Add(*row) for row in rows)
