"""Newton's method from many starts at once, with no absolute tolerance anywhere.

    u ← u - J⁻¹·f(u),    until |f| ≤ tolerance·|J|·|u| in every row

That is a componentwise backward error, after Oettli and Prager. Compartments range from 1e-6 to
1e10, so a test on the norm of f, as SciPy's solvers make, accepts anything in the small ones.
Round-off moves the root by about eps·|J⁻¹|·|J|·|u|, which tells a true 0 from a small number.

Equilibria, branches and seasonal orbits are all found here. Only the steady state of a periodic
habitat is not, as its Jacobian is large and sparse.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Linearise = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From points (k, n) and the numbers of their starts to residuals and Jacobians."""

# The error of evaluating a rate of a dozen or so operations.
_ROUND_OFF = 16 * np.finfo(float).eps
# Some hundreds of times that, so that a root can always meet it. A last step then polishes it.
_RESIDUAL = 1e-12

BLUR = 4 * _RESIDUAL / _ROUND_OFF
"""At a double root, the residual test is met up to this many times the noise away from it."""

# Roots this close are one. A double root is known only to the square root of round-off, 1e-8.
SAME = 1e-7


class Roots(NamedTuple):
    points: np.ndarray
    """One row for each start; NaN if it led nowhere."""
    noise: np.ndarray
    """How far round-off can move each entry."""


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("...ij,...j->...i", matrices, vectors)


def inverses(matrices: np.ndarray) -> np.ndarray:
    """Inverses of a stack of matrices; pseudo-inverses of the singular ones, NaN of the rest."""
    if len(matrices) > 100 and (matrices == matrices[0]).all():
        return np.broadcast_to(inverses(matrices[:1]), matrices.shape)
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        result = np.full_like(matrices, np.nan)
        finite = np.isfinite(matrices).all(axis=(1, 2))
        regular = finite.copy()
        regular[finite] = np.linalg.slogdet(matrices[finite])[0] != 0
        result[regular] = np.linalg.inv(matrices[regular])
        result[finite & ~regular] = np.linalg.pinv(matrices[finite & ~regular])
        return result


def newton(
    linearise: Linearise, starts: np.ndarray, steps: int = 80, race: list[int] | None = None
) -> Roots:
    """The root that each start leads to, or to the first that is positive in the columns `race`.

    A point is a root when each residual is negligible beside the terms that make it up. An entry
    smaller than its own round-off is set to exactly 0.
    """
    roots = Roots(np.full_like(starts, np.nan), np.full_like(starts, np.nan))
    points, active = starts, np.arange(len(starts))
    with np.errstate(all="ignore"):
        for _ in range(steps):
            residual, jacobian = linearise(points, active)
            size = times(np.abs(jacobian), np.abs(points))
            inverse = inverses(jacobian)
            noise = _ROUND_OFF * times(np.abs(inverse), size)
            moved = points - times(inverse, residual)
            moved[np.abs(moved) <= noise] = 0.0
            going = np.isfinite(moved).all(axis=1)
            done = (np.abs(residual) <= _RESIDUAL * size).all(axis=1)
            if done.any():
                # Where the Jacobian is singular, a last step would only do harm.
                polish = (np.abs(moved - points) <= 1e-6 * np.abs(points)).all(axis=1)
                done &= np.isfinite(residual).all(axis=1)
                roots.points[active[done]] = np.where(polish[:, None], moved, points)[done]
                roots.noise[active[done]] = np.nan_to_num(noise[done])
                going &= ~done
                if race and (points[done][:, race] > 0).all(axis=1).any():
                    break
            points, active = moved[going], active[going]
            if not len(active):
                break
    return roots


def distinct(roots: Roots, limit: int = 200) -> np.ndarray:
    """Each root once, those with the most zeros first."""
    found = np.isfinite(roots.points).all(axis=1)
    points, noise = roots.points[found], roots.noise[found]
    order = np.argsort((points != 0).sum(axis=1), kind="stable")
    points, noise = points[order], noise[order]
    kept: list[np.ndarray] = []
    while len(points) and len(kept) < limit:
        kept.append(points[0])
        reach = SAME * np.abs(points) + BLUR * noise
        other = (np.abs(points - points[0]) > reach).any(axis=1)
        points, noise = points[other], noise[other]
    return np.array(kept).reshape(len(kept), roots.points.shape[1])
