"""Following a curve of roots round its folds, by pseudo-arclength continuation.

From a point z with tangent τ, the next solves (Keller's method)

    f(z') = 0,    τ·(z' - z) = step

Stepping in the parameter fails at a fold, where ∂f/∂u is singular. This bordered system is not.
"""

from collections.abc import Callable

import numpy as np

from pde_sim.analysis.states.newton import newton

Equations = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From n unknowns and a last entry in [1, 2] to n residuals and their n × (n + 1) Jacobian."""

# The longest step, as a relative change: trades a smooth drawn curve against the time to follow it.
_LONGEST = 0.06
# The last entry is measured in this unit, and the others each against its own size.
_UNIT = 0.25
# A correction above this share of the step may have landed on another branch, so the step shrinks.
_MISS = 0.1


def follow(
    equations: Equations, start: np.ndarray, wanted: Callable[[np.ndarray], bool]
) -> np.ndarray:
    """The curve through `start`, in rows, as far as it stays in range and is `wanted`."""
    onward = _half(equations, start, wanted, 1.0)
    if len(onward) > 1 and onward[-1] is start:
        return np.array(onward)
    return np.array(_half(equations, start, wanted, -1.0)[:0:-1] + onward)


def _half(
    equations: Equations, start: np.ndarray, wanted: Callable[[np.ndarray], bool], sense: float
) -> list[np.ndarray]:
    points, largest, step = [start], np.abs(start), _LONGEST / 4
    along = np.eye(len(start))[-1]
    try:
        tangent = np.linalg.solve(np.vstack([equations(start)[1], along]), sense * along)
    except np.linalg.LinAlgError:
        return points
    while step > 1e-7 and len(points) < 800:
        point = points[-1]
        scale = np.maximum(np.abs(point), 0.1 * largest)
        tangent = np.where(scale > 0, tangent, 0.0)
        scale = np.append(np.where(scale > 0, scale, np.inf)[:-1], _UNIT)
        tangent = tangent / np.linalg.norm(tangent / scale)
        guess, normal = point + step * tangent, tangent / scale**2
        if last := not 1 <= guess[-1] <= 2:
            edge = np.clip(guess[-1], 1, 2)
            guess, normal = point + (edge - point[-1]) / tangent[-1] * tangent, along
        found = _corrected(equations, guess, normal)
        miss = np.linalg.norm((found - guess) / scale)
        if not (miss < _MISS * step and abs(found[-1] - 1.5) < 0.5 + 1e-12 and wanted(found)):
            step /= 3
            continue
        points.append(found)
        upright = len(points) > 40 and np.ptp([p[-1] for p in points[-40:]]) < 1e-4
        if last or (upright and step == _LONGEST):  # The second runs off to infinity.
            break
        if len(points) > 10 and np.linalg.norm((found - start) / scale) < step:
            return [*points, start]
        try:
            tangent = np.linalg.solve(np.vstack([equations(found)[1], normal]), along)
        except np.linalg.LinAlgError:
            tangent = found - point
        largest = np.maximum(largest, np.abs(found))
        step = min(step * (1.6 if miss < 0.02 * step else 0.7), _LONGEST)
    return points


def _corrected(equations: Equations, guess: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """The root in the plane through `guess`, or NaN."""

    def bordered(points: np.ndarray, _: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        residual, jacobian = equations(points[0])
        offset = normal @ (points[0] - guess)
        return np.append(residual, offset)[None], np.vstack([jacobian, normal])[None]

    return newton(bordered, guess[None], steps=8).points[0]
