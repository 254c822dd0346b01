"""Flows between compartments: what one loses, another gains."""

from itertools import product

import numpy as np
import sympy
from scipy.sparse.csgraph import connected_components

from pde_sim.model.model import Model

_MAX_TERMS = 200


def _terms(expr: sympy.Expr) -> list[sympy.Expr]:
    """The terms of an expression with its products multiplied out, unless they are very many."""
    if expr.is_Add:
        return [term for part in expr.args for term in _terms(part)]
    if expr.is_Mul:
        factors = [_terms(part) for part in expr.args]
        if np.prod([float(len(terms)) for terms in factors]) <= _MAX_TERMS:
            return [sympy.Mul(*parts) for parts in product(*factors)]
    return [expr]


def groups(model: Model) -> list[list[int]]:
    """The compartments that exchange members: what one loses, another gains."""
    gains: list[set[sympy.Expr]] = []
    losses: list[set[sympy.Expr]] = []
    for rate in model.rates:
        terms = [term.as_coeff_Mul() for term in _terms(rate) if term.has(*model.symbols)]
        gains.append({flow for factor, flow in terms if factor > 0})
        losses.append({flow for factor, flow in terms if factor < 0})
    linked = np.array([[bool(gain & loss) for loss in losses] for gain in gains])
    count, labels = connected_components(linked, directed=False)
    return [np.flatnonzero(labels == label).tolist() for label in range(count)]
