"""`sir-uv` as one fused, threaded numba loop: in py-pde's solvers, and with nothing around it.

Five-point Laplacian, zero flux, float64. A stepper returns its state, and a function that takes
it an even number of steps in place.
"""

from collections.abc import Callable

import numba
import numpy as np
import pde
from numba.extending import intrinsic
from sir_uv import DIFFUSION, reactions

Stepper = tuple[np.ndarray, Callable[[int], None]]
# Each with the backend on which it steps faster.
_SOLVERS = {"Euler": (pde.EulerSolver, "numba"), "RK4": (pde.RungeKuttaSolver, "numpy")}
_reactions = numba.njit(inline="always", fastmath=True)(reactions)


@intrinsic
def _pointer(context: object, address: object) -> tuple:
    def cast(context, builder, signature, arguments):
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return numba.types.CPointer(numba.float64)(address), cast


@numba.njit
def _row(data: np.ndarray, field: int, x: int) -> np.ndarray:
    """A row that numba knows to be contiguous. py-pde's ghost cells hide that, and stop SIMD."""
    address = np.int64(data.ctypes.data) + field * data.strides[0] + x * data.strides[1]
    return numba.carray(_pointer(address), data.shape[2])


@numba.njit(parallel=True, fastmath=True, cache=True)
def _fused(state: np.ndarray, out: np.ndarray, spacing: float, keep: float, scale: float) -> None:
    """out = keep·state + scale·rate."""
    rows, columns = state.shape[1:]
    for index in numba.prange(rows):
        x = np.int64(index)
        up, down = max(x - 1, 0), min(x + 1, rows - 1)
        s, i, r, u, v = (
            _row(state, 0, x),
            _row(state, 1, x),
            _row(state, 2, x),
            _row(state, 3, x),
            _row(state, 4, x),
        )
        ds, di, dr, du, dv = (
            _row(out, 0, x),
            _row(out, 1, x),
            _row(out, 2, x),
            _row(out, 3, x),
            _row(out, 4, x),
        )
        for y in range(columns):
            ds[y], di[y], dr[y], du[y], dv[y] = _reactions(s[y], i[y], r[y], u[y], v[y])
        for field in range(5):
            above, mid, below = (
                _row(state, field, up),
                _row(state, field, x),
                _row(state, field, down),
            )
            row, weight = _row(out, field, x), scale * DIFFUSION[field] / spacing**2
            own = keep - 4 * weight
            for y in range(columns - 2):
                near = above[y + 1] + below[y + 1] + mid[y] + mid[y + 2]
                row[y + 1] = scale * row[y + 1] + weight * near + own * mid[y + 1]
            for y, inner in ((0, 1), (columns - 1, columns - 2)):
                near = above[y] + below[y] + mid[y] + mid[inner]
                row[y] = scale * row[y] + weight * near + own * mid[y]


class Fused(pde.PDEBase):
    def __init__(self, state: pde.FieldCollection, spacing: float) -> None:
        super().__init__()
        self.rate, self.buffer, self.spacing = state.copy(), np.empty(state.data.shape), spacing

    def evolution_rate(self, state: pde.FieldCollection, t: float = 0) -> pde.FieldCollection:
        _fused(state.data, self.rate.data, self.spacing, 0.0, 1.0)
        return self.rate

    def make_evolution_rate(self, state: pde.FieldCollection, backend: object) -> Callable:
        # numba makes an array in a closure read-only, so the buffer goes in by its address.
        address, spacing = self.buffer.ctypes.data, self.spacing

        def rate(data: np.ndarray, t: float) -> np.ndarray:
            buffer = numba.carray(_pointer(address), data.shape)
            _fused(data, buffer, spacing, 0.0, 1.0)
            return buffer

        return rate


def py_pde(data: np.ndarray, spacing: float, scheme: str, step: float) -> Stepper:
    grid = pde.CartesianGrid([(0, spacing * count) for count in data.shape[1:]], data.shape[1:])
    state = pde.FieldCollection([pde.ScalarField(grid, field) for field in data])
    kind, backend = _SOLVERS[scheme]
    solver = kind(Fused(state, spacing), backend=backend, adaptive=False)
    stepper = solver.make_stepper(state, step)
    # The stepper holds the solver, which holds the equation and so keeps the buffer alive.
    return state.data, lambda steps: stepper(state, 0.0, steps * step)


def bare(data: np.ndarray, spacing: float, scheme: str, step: float) -> Stepper:
    """Euler steps between two buffers, with the update inside the loop."""
    state, other = data.copy(), data.copy()

    def advance(steps: int) -> None:
        for _ in range(steps // 2):
            _fused(state, other, spacing, 1.0, step)
            _fused(other, state, spacing, 1.0, step)

    return state, advance


@numba.njit(fastmath=True)
def _line_rate(state: np.ndarray, spacing: float) -> np.ndarray:
    rate, last = np.empty_like(state), state.shape[1] - 1
    for x in range(last + 1):
        terms = _reactions(state[0, x], state[1, x], state[2, x], state[3, x], state[4, x])
        for field in range(5):
            near = state[field, max(x - 1, 0)] + state[field, min(x + 1, last)]
            bend = (near - 2 * state[field, x]) * (1 / spacing**2)
            rate[field, x] = terms[field] + DIFFUSION[field] * bend
    return rate


def on_a_line(u: np.ndarray, spacing: float, scheme: str, step: float, steps: int) -> np.ndarray:
    """What a peer makes of a straight front, from one row of its cells."""
    for _ in range(steps):
        first = step * _line_rate(u, spacing)
        if scheme == "Euler":
            u = u + first
            continue
        second = step * _line_rate(u + first / 2, spacing)
        if scheme == "midpoint":
            u = u + second
            continue
        third = step * _line_rate(u + second / 2, spacing)
        u = u + (first + 2 * (second + third) + step * _line_rate(u + third, spacing)) / 6
    return u
