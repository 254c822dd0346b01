"""The compiled linearly implicit step: Shampine and Reichelt's Rosenbrock pair of orders 2 and 3.

With F the whole right-hand side, h the step, d = 1 - 1/√2 and W = I - d·h·F':

    W k1 = F(u) + d·h·∂F/∂t
    W (k2 - k1) = F(u + h·k1/2) - k1
    new = u + h·k2

and a third stage gives the error. It is L-stable, and of order 2 whatever stands for F'. On a line
W is block tridiagonal, and is solved exactly. In 2D it is taken as the product of that along each
row and of transport alone across rows. Each factor keeps totals. Elimination works from cell to
cell, with no transform, so a tail keeps its relative accuracy.

Arrays have shape (rows, columns, fields). The weights have one more axis: the rates of outflow and
of inflow from below and above, along a row and then across rows. The `limiter`'s e may follow,
across rows and then along them. Its flux is in F, but not in F'.
"""

import numba
import numpy as np
from numba import float64, intp, types

from pde_sim.solver import limiter
from pde_sim.solver.tuned.cache import OPTIONS
from pde_sim.solver.tuned.machine import address_of, call_row
from pde_sim.solver.tuned.sweep import FLUSH

_D = 1 - 0.5**0.5
NUDGE = 1e-4
"""The share of a step over which ∂F/∂t is taken."""

_STATE, _FOUR, _TABLE = float64[:, :, :], float64[:, :, :, ::1], float64[:, ::1]
STEP = types.void(
    *(intp, _STATE, _STATE, _TABLE, _TABLE, _TABLE, _FOUR, types.boolean[:, ::1], _FOUR, _FOUR),
    *(_TABLE, _TABLE, float64),
)

_inner = numba.njit(**OPTIONS)
_flux = _inner(limiter.flux)


def rosenbrock_step(
    cell: int,
    source: np.ndarray,
    target: np.ndarray,
    maps: np.ndarray,
    scalars: np.ndarray,
    factors: np.ndarray,
    weights: np.ndarray,
    inside: np.ndarray,
    blocks: np.ndarray,
    work: np.ndarray,
    floors: np.ndarray,
    worst: np.ndarray,
    h: float,
) -> None:
    """`scalars` and the `factors` of the weights are at 0, 1/2, 1 and, if they vary, NUDGE steps.

    `floors` are each field's least size and its tolerated dip below 0.
    worst[field] becomes the largest relative error and the lowest value.
    """
    fields, rows, columns = source.shape
    u, y, f0, f1, k1, k2, k3, slope = (
        work[0], work[1], work[2], work[3], work[4], work[5], work[6], work[7]
    )  # fmt: skip
    # The same arrays as plain vectors, for the sums.
    v = work.reshape(len(work), -1)
    for r in range(rows):
        for c in range(columns):
            for i in range(fields):
                u[r, c, i] = source[i, r, c]
    problem, dh = (cell, maps, scalars, factors, weights, inside, blocks), _D * h
    _rate(problem, u, 0, f0, True)
    _factor(blocks, weights, factors[0], inside, dh)
    timed = len(scalars) > 3
    if timed:
        _rate(problem, u, 3, slope, False)
    for j in range(v.shape[1]):
        v[7, j] = _D * (v[7, j] - v[2, j]) / NUDGE if timed else 0.0
        v[4, j] = v[2, j] + v[7, j]
    _solve(blocks, weights, factors[0], dh, k1, y)
    for j in range(v.shape[1]):
        v[1, j] = v[0, j] + 0.5 * h * v[4, j]
    _rate(problem, y, 1, f1, False)
    for j in range(v.shape[1]):
        v[5, j] = v[3, j] - v[4, j]
    _solve(blocks, weights, factors[0], dh, k2, y)
    for j in range(v.shape[1]):
        v[5, j] += v[4, j]
        v[1, j] = v[0, j] + h * v[5, j]
    _rate(problem, y, 2, k3, False)
    for j in range(v.shape[1]):
        v[6, j] += v[7, j] - (6 + 2**0.5) * (v[5, j] - v[3, j]) - 2 * (v[4, j] - v[2, j])
    _solve(blocks, weights, factors[0], dh, k3, f0)
    for r in range(rows):
        for c in range(columns):
            for i in range(fields):
                value, error = y[r, c, i], abs(k1[r, c, i] - 2 * k2[r, c, i] + k3[r, c, i]) * h / 6
                error /= max(abs(u[r, c, i]), abs(value)) + floors[0, i]
                worst[i, 0] = max(worst[i, 0], error if error < 1e9 else 1e9)
                worst[i, 1] = min(worst[i, 1], value)
                target[i, r, c] = 0.0 if -floors[1, i] < value < FLUSH else value


@_inner
def _rate(problem: tuple, u: np.ndarray, when: int, rate: np.ndarray, derive: bool) -> None:
    """F(u), and if asked the reactions' Jacobian in each cell."""
    cell, maps, scalars, factors, weights, inside, blocks = problem
    rows, columns, fields = u.shape
    wanted = np.full((1, 1), 1.0 if derive else 0.0)
    own = address_of(u, 0, 0), address_of(rate, 0, 0), address_of(blocks, 0, 0)
    data = address_of(wanted, 0, 0), address_of(maps, 0, 0), address_of(scalars, when, 0)
    call_row(cell, (*own, *data, rows * columns))
    for r in range(rows):
        north, south = max(r - 1, 0), min(r + 1, rows - 1)
        for c in range(columns):
            west, east = max(c - 1, 0), min(c + 1, columns - 1)
            for i in range(fields):
                flow = weights[r, c, i, 1] * u[r, west, i] + weights[r, c, i, 2] * u[r, east, i]
                flow -= weights[r, c, i, 0] * u[r, c, i]
                if rows > 1:
                    flow += weights[r, c, i, 4] * u[north, c, i]
                    flow += weights[r, c, i, 5] * u[south, c, i] - weights[r, c, i, 3] * u[r, c, i]
                if weights.shape[3] > 6:
                    flow += _flux(weights[r, c, i, 6], u[north, c, i], u[r, c, i])
                    flow -= _flux(weights[r, c, i, 7], u[r, c, i], u[south, c, i])
                    flow += _flux(weights[r, c, i, 8], u[r, west, i], u[r, c, i])
                    flow -= _flux(weights[r, c, i, 9], u[r, c, i], u[r, east, i])
                rate[r, c, i] = rate[r, c, i] + factors[when, i] * flow if inside[r, c] else 0.0


@_inner
def _factor(
    blocks: np.ndarray, weights: np.ndarray, factors: np.ndarray, inside: np.ndarray, dh: float
) -> None:
    """Replace each cell's Jacobian by the inverse of its pivot block along the row."""
    rows, columns, n = blocks.shape[:3]
    for r in range(rows):
        for c in range(columns):
            for i in range(n):
                below = dh * factors[i] * weights[r, c, i, 1]
                for k in range(n):
                    entry = blocks[r, c, i, k]
                    entry = -dh * entry if inside[r, c] and abs(entry) < np.inf else 0.0
                    if c:
                        above = dh * factors[k] * weights[r, c - 1, k, 2]
                        entry -= below * blocks[r, c - 1, i, k] * above
                    blocks[r, c, i, k] = entry
                blocks[r, c, i, i] += 1 + dh * factors[i] * weights[r, c, i, 0]
            # No exchange of rows, which would mix a tail with a large field. A pivot near 0 gives
            # a large error, and a shorter step makes it 1.
            for p in range(n):
                pivot, blocks[r, c, p, p] = 1 / blocks[r, c, p, p], 1.0
                for k in range(n):
                    blocks[r, c, p, k] *= pivot
                for i in range(n):
                    if i != p and blocks[r, c, i, p] != 0:
                        times, blocks[r, c, i, p] = blocks[r, c, i, p], 0.0
                        for k in range(n):
                            blocks[r, c, i, k] -= times * blocks[r, c, p, k]


@_inner
def _solve(
    blocks: np.ndarray,
    weights: np.ndarray,
    factors: np.ndarray,
    dh: float,
    b: np.ndarray,
    spare: np.ndarray,
) -> None:
    """Replace b by W⁻¹b."""
    rows, columns, n = b.shape
    side = np.empty(n)
    for r in range(rows):
        for c in range(columns):
            for i in range(n):
                side[i] = b[r, c, i]
                if c:
                    side[i] += dh * factors[i] * weights[r, c, i, 1] * b[r, c - 1, i]
            for i in range(n):
                total = 0.0
                for k in range(n):
                    total += blocks[r, c, i, k] * side[k]
                b[r, c, i] = 0.0 if abs(total) < 1e-280 else total
        for c in range(columns - 2, -1, -1):
            for i in range(n):
                side[i] = dh * factors[i] * weights[r, c, i, 2] * b[r, c + 1, i]
            for i in range(n):
                total = b[r, c, i]
                for k in range(n):
                    total += blocks[r, c, i, k] * side[k]
                b[r, c, i] = 0.0 if abs(total) < 1e-280 else total
    for r in range(rows if rows > 1 else 0):
        for c in range(columns):
            for i in range(n):
                scale = dh * factors[i]
                pivot, total = 1 + scale * weights[r, c, i, 3], b[r, c, i]
                if r:
                    pivot -= scale * weights[r, c, i, 4] * spare[r - 1, c, i]
                    total += scale * weights[r, c, i, 4] * b[r - 1, c, i]
                spare[r, c, i] = scale * weights[r, c, i, 5] / pivot
                b[r, c, i] = 0.0 if abs(total) < 1e-280 else total / pivot
    for r in range(rows - 2, -1, -1):
        for c in range(columns):
            for i in range(n):
                b[r, c, i] += spare[r, c, i] * b[r + 1, c, i]
