"""The invaders' equations, linearised about a state in which they are zero.

A rate such as F·M/(F + M) is 0/0 there, so slopes are limits from small positive amounts.

    J = lim ∂f/∂u at u = ε·m, as ε falls to 0

The mix m is the leading eigenvector of J itself, found by iteration. The limit is read from two
amounts: a slope that shrinks between them is 0, and one that grows, as that of √u, is NaN.
"""

from functools import lru_cache

import numpy as np
import sympy
from numpy.typing import ArrayLike

from pde_sim.model.functions import Step, symbol
from pde_sim.model.model import Exprs, Invasion, Model, derivatives

# Both amounts are far below any population, yet their fifth powers do not underflow.
_SMALL = 1e-40
_SMALLER = 1e-60


def invader_jacobian(
    model: Model,
    invasion: Invasion,
    state: ArrayLike,
    t: ArrayLike = 0.0,
    x: ArrayLike = 0.0,
    y: ArrayLike = 0.0,
) -> np.ndarray:
    """The Jacobian of the invaders' rates by the invaders, on the last two axes."""
    rates = tuple(model.rates[i] for i in model.indices(invasion.invaders))
    return invader_slopes(model, invasion, rates, state, t, x, y)


def invader_slopes(
    model: Model, invasion: Invasion, exprs: Exprs, state: ArrayLike, *where: ArrayLike
) -> np.ndarray:
    """The derivatives of each expression by the invaders, as they fall to 0 from above."""
    invaders = model.indices(invasion.invaders)
    symbols = tuple(model.symbols[i] for i in invaders)

    def slopes(of: Exprs, states: ArrayLike) -> np.ndarray:
        values = model.evaluate(derivatives(of, symbols), states, *where)
        values = np.moveaxis(values, 0, -1) if values.ndim > 1 else values
        return values.reshape(*values.shape[:-1], len(of), len(symbols))

    direct = slopes(exprs, state)
    if not np.isfinite(direct).all():
        exprs = switched_off(model, exprs)
        direct = slopes(exprs, state)
    if np.isfinite(direct).all() and not _has_corner(exprs, symbols):
        return direct

    def near(of: Exprs, mix: np.ndarray, amount: float) -> np.ndarray:
        states = np.array([np.broadcast_to(row, direct.shape[:-2]) for row in np.asarray(state)])
        states = states.astype(float)
        states[invaders] = amount * np.moveaxis(mix, -1, 0)
        return slopes(of, states)

    # The slopes of a term such as F*M/(F + M) depend on the mix: take the one that it settles to.
    rates = switched_off(model, tuple(model.rates[i] for i in invaders))
    mix = np.ones((*direct.shape[:-2], len(invaders)))
    for _ in range(200 if len(invaders) > 1 else 0):
        values, vectors = np.linalg.eig(np.nan_to_num(near(rates, mix, _SMALL), posinf=0, neginf=0))
        top = values.real.argmax(axis=-1)[..., None, None]
        mix, before = (mix + np.abs(np.take_along_axis(vectors, top, -1)[..., 0])) / 2, mix
        if np.allclose(near(rates, mix, _SMALL), near(rates, before, _SMALL), 1e-13, 1e-30, True):
            break
    far, close = near(exprs, mix, _SMALL), near(exprs, mix, _SMALLER)
    # What is left of terms that cancel is no slope.
    noise = 1e-14 * np.abs(np.nan_to_num(far)).max(axis=-1, keepdims=True)
    close[(np.abs(close) < noise) & (close != far)] = 0.0
    close[np.abs(close) < 0.9 * np.abs(far)] = 0.0
    close[np.abs(close) > 1.1 * np.abs(far)] = np.nan
    return close


@lru_cache(maxsize=256)
def _has_corner(exprs: Exprs, symbols: tuple[sympy.Symbol, ...]) -> bool:
    steps = (step for entry in derivatives(exprs, symbols) for step in entry.atoms(Step))
    return any(step.has(*symbols) for step in steps)


def switched_off(model: Model, exprs: Exprs) -> Exprs:
    """Expressions without the parameters of value 0, so that M/(M + 0) cancels."""
    return _without(exprs, tuple(name for name, value in model.values.items() if value == 0))


@lru_cache(maxsize=256)
def _without(exprs: Exprs, names: tuple[str, ...]) -> Exprs:
    zeros = {symbol(name): sympy.S.Zero for name in names}
    plain = (expr.xreplace(zeros) for expr in exprs)
    return tuple(e if p.has(sympy.nan, sympy.zoo) else p for e, p in zip(exprs, plain, strict=True))
