"""The rates of a model multiplied out, so that brackets play no part in how they are read.

beta·(1 - I - R)·I becomes beta·I, -beta·I² and -beta·R·I, each a coefficient of parameters times a
shape of compartments. Read as written, the two spellings could give two values of R0.
"""

from dataclasses import dataclass
from functools import lru_cache

import sympy

from pde_sim.analysis.states.steady import emptied
from pde_sim.model.flows import multiplied
from pde_sim.model.functions import symbol
from pde_sim.model.model import Exprs, Invasion, Model

Symbols = tuple[sympy.Symbol, ...]


@dataclass(frozen=True, eq=False)
class Piece:
    """coefficient·shape, in the equation of the compartment `row`."""

    row: sympy.Symbol
    term: sympy.Expr
    """The term that it was written in."""
    expr: sympy.Expr
    coefficient: sympy.Expr
    shape: sympy.Expr
    names: frozenset[sympy.Symbol]
    """The parameters in the coefficient."""
    holds: frozenset[sympy.Symbol]
    """The compartments in the shape."""
    residents: frozenset[sympy.Symbol]
    """The residents among those, unless they are only in a divisor."""
    sources: Symbols
    """The invaders in which it may be of first order."""
    negative: bool
    """Its written sign."""


@dataclass(frozen=True, eq=False)
class Pieces:
    invaders: Symbols
    rows: dict[sympy.Symbol, tuple[Piece, ...]]
    first_order: tuple[Piece, ...]
    """Those in the invaders' equations that can have a slope at the state ahead."""
    every: tuple[Piece, ...]
    vital: frozenset[sympy.Symbol]
    """The parameters that act on the residents without any invader: births, deaths, ageing."""


def pieces(model: Model, invasion: Invasion) -> Pieces:
    """The pieces of every rate. A parameter that is defined as a sum is written out."""
    sums = tuple(
        (symbol(name), parameter.value)
        for name, parameter in model.parameters.items()
        if isinstance(parameter.value, sympy.Add) and name in model.values
    )
    invaders = tuple(model.symbols[i] for i in model.indices(invasion.invaders))
    return _pieces(model.rates, model.symbols, invaders, sums)


@lru_cache(maxsize=64)
def _pieces(
    rates: Exprs,
    symbols: Symbols,
    invaders: Symbols,
    sums: tuple[tuple[sympy.Symbol, sympy.Expr], ...],
) -> Pieces:
    zeros, written = dict.fromkeys(invaders, sympy.S.Zero), dict(sums)

    def piece(row: sympy.Symbol, term: sympy.Expr, expr: sympy.Expr) -> Piece:
        coefficient, shape = expr.as_independent(*symbols, as_Add=False)
        holds = frozenset(shape.free_symbols).intersection(symbols)
        above = [f for f in sympy.Mul.make_args(shape) if not (f.is_Pow and f.exp.is_negative)]
        residents = holds.intersection(sympy.Mul(*above).free_symbols).difference(invaders)
        sources = tuple(u for u in invaders if u in holds and shape.diff(u).xreplace(zeros) != 0)
        names, negative = frozenset(coefficient.free_symbols), expr.could_extract_minus_sign()
        return Piece(
            row, term, expr, coefficient, shape, names, holds, residents, sources, negative
        )

    rows = {
        row: tuple(
            piece(row, term, expr)
            for term in sympy.Add.make_args(rate)
            for expr in multiplied(term, written)
        )
        for row, rate in zip(symbols, rates, strict=True)
    }
    others = tuple(p.expr for row in symbols if row not in invaders for p in rows[row])
    return Pieces(
        invaders,
        rows,
        tuple(p for row in invaders for p in rows[row] if p.sources),
        tuple(p for row in symbols for p in rows[row]),
        frozenset(name for expr in emptied(others, invaders) for name in expr.free_symbols),
    )
