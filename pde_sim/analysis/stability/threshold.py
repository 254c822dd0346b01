"""The parameter values at which invaders begin to grow, and which way the endemic states leave.

A threshold is a zero of the top eigenvalue of the invaders' Jacobian. That exists even where R0
does not. The direction comes from the centre manifold theorem, in the form of Castillo-Chavez and
Song. If it is backward, endemic states exist below R0 = 1, so reaching 1 does not end the disease.
"""

from dataclasses import dataclass

import numpy as np

from pde_sim.analysis.crossings import crossings, sampled
from pde_sim.analysis.stability.equilibria import full_jacobian
from pde_sim.analysis.states.ahead import invader_jacobian, leading_edge, state_ahead
from pde_sim.analysis.states.steady import Steady
from pde_sim.errors import PdeSimError
from pde_sim.inputs.ranges import Span
from pde_sim.model.model import Invasion, Model

# Values tried across the range. More can tell closer thresholds apart; each costs a state ahead.
_SAMPLES = 61


@dataclass(frozen=True)
class Threshold:
    value: float
    direction: str | None
    """Either "forward" or "backward". None if terms of second order do not decide."""
    grows_above: bool
    """Whether a small outbreak grows at larger values of the parameter, or else at smaller."""


def thresholds(model: Model, invasion: Invasion, span: Span) -> list[Threshold]:
    """Where the growth rate at the state ahead is 0, so that R0 is 1."""

    def growth(value: float) -> float:
        try:
            changed = model.with_parameters(**{span.name: value})
            edge = leading_edge(changed, invasion)
            jacobian = invader_jacobian(changed, edge, state_ahead(changed, edge))
            return float(np.linalg.eigvals(jacobian).real.max())
        except (PdeSimError, np.linalg.LinAlgError):
            return np.nan

    samples = sampled(growth, span, _SAMPLES)
    found = []
    for value in crossings(growth, samples):
        step = 1e-6 * (abs(value) or span.high - span.low)
        above = growth(value + step) > 0 or growth(value - step) < 0
        at = model.with_parameters(**{span.name: value})
        found.append(Threshold(value, direction(at, invasion), above))
    return found


def direction(model: Model, invasion: Invasion) -> str | None:
    """For a model at its threshold: backward if a = v·D²f(w, w) is positive, forward if negative.

    w and v are the right and left null vectors of the Jacobian, positive in the invaders. On the
    centre manifold the amount z of invaders follows z' = growth·z + a·z²/2.
    """
    invasion = leading_edge(model, invasion)
    state = state_ahead(model, invasion)
    jacobian = full_jacobian(model, invasion, state)
    residents, invaders = Steady(model, invasion.invaders), model.indices(invasion.invaders)
    laws = Steady(model).laws
    laws = laws[laws[:, residents.present].any(axis=1)]
    if len(laws) != len(residents.laws) or not np.isfinite(jacobian).all():
        return None
    block = jacobian[np.ix_(invaders, invaders)]
    left, right = _leading(block.T), np.zeros(len(state))
    right[invaders] = _leading(block)
    rows = jacobian[residents.present]
    rows[residents.redundant] = laws
    try:
        right[residents.present] = np.linalg.solve(rows[:, residents.present], -rows @ right)
    except np.linalg.LinAlgError:
        return None
    size = len(state)
    terms = [
        (left[row] * right[j] * right[k], entry.diff(u))
        for row, i in enumerate(invaders)
        for j, entry in enumerate(model.jacobian_entries[i * size : (i + 1) * size])
        for k, u in enumerate(model.symbols)
        if entry.has(u)
    ]
    parts = model.evaluate([expr for _, expr in terms], state) * [weight for weight, _ in terms]
    if not abs(parts.sum()) > 1e-9 * np.abs(parts).sum():
        return None
    return "backward" if parts.sum() > 0 else "forward"


def _leading(matrix: np.ndarray) -> np.ndarray:
    """The eigenvector of the top eigenvalue, with its largest entry 1."""
    values, vectors = np.linalg.eig(matrix)
    vector = vectors[:, values.real.argmax()]
    return (vector / vector[np.abs(vector).argmax()]).real
