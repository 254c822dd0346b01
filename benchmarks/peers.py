"""SIR-UV in other tools: forward Euler, the five-point Laplacian, zero flux, float64.

Each function takes the state and returns one that steps it in place.
"""

from collections.abc import Callable

import numba
import numpy as np
import pde

import pde_sim

SPACING, STEP = 0.25, 0.005
Advance = Callable[[int], np.ndarray]

_VALUES = pde_sim.load_model("sir-uv").values
N_H, N_V, MU_H, MU_V, GAMMA = (_VALUES[n] for n in ("N_h", "N_v", "mu_h", "mu_v", "gamma_h"))
TO_PEOPLE = _VALUES["B"] * (1 - _VALUES["alpha"]) * _VALUES["beta_vh"] / N_H
TO_MOSQUITOES = _VALUES["B"] * _VALUES["beta_hv"] / N_H
DIFFUSION = (_VALUES["D_h"],) * 3 + (_VALUES["D_v"],) * 2


def reactions(s: float, i: float, r: float, u: float, v: float) -> tuple:
    people, mosquitoes = TO_PEOPLE * v * s, TO_MOSQUITOES * i * u
    return (
        MU_H * N_H - people - MU_H * s,
        people - (GAMMA + MU_H) * i,
        GAMMA * i - MU_H * r,
        MU_V * N_V - mosquitoes - MU_V * u,
        mosquitoes - MU_V * v,
    )


_reactions = numba.njit(inline="always", fastmath=True)(reactions)


@numba.njit(parallel=True, fastmath=True)
def _react(state: np.ndarray, rate: np.ndarray) -> None:
    """Turn each Laplacian in `rate` into the whole right-hand side."""
    for x in numba.prange(state.shape[1]):
        for y in range(state.shape[2]):
            at = state[:, x, y]
            terms = _reactions(at[0], at[1], at[2], at[3], at[4])
            for field in range(5):
                rate[field, x, y] = DIFFUSION[field] * rate[field, x, y] + terms[field]


@numba.njit(parallel=True, fastmath=True)
def _fused(state: np.ndarray, rate: np.ndarray) -> None:
    rows, columns = state.shape[1:]
    for x in numba.prange(rows):
        up, down = max(x - 1, 0), min(x + 1, rows - 1)
        s, i, r, u, v = state[0, x], state[1, x], state[2, x], state[3, x], state[4, x]
        ds, di, dr, du, dv = rate[0, x], rate[1, x], rate[2, x], rate[3, x], rate[4, x]
        for y in range(columns):
            ds[y], di[y], dr[y], du[y], dv[y] = _reactions(s[y], i[y], r[y], u[y], v[y])
        for field in range(5):
            above, mid, below = state[field, up], state[field, x], state[field, down]
            out, weight = rate[field, x], DIFFUSION[field] / SPACING**2
            for y in range(columns - 2):
                near = above[y + 1] + below[y + 1] + mid[y] + mid[y + 2]
                out[y + 1] += weight * (near - 4 * mid[y + 1])
            out[0] += weight * (above[0] + below[0] + mid[1] - 3 * mid[0])
            out[-1] += weight * (above[-1] + below[-1] + mid[-2] - 3 * mid[-1])


class HandWritten(pde.PDEBase):
    """With py-pde's compiled Laplacian, as its manual shows; or with no part of py-pde at all."""

    def __init__(self, fused: bool) -> None:
        super().__init__()
        self.fused = fused

    def evolution_rate(self, state: pde.FieldCollection, t: float = 0) -> pde.FieldCollection:
        result = state.copy()
        _fused(state.data, result.data)
        return result

    def make_evolution_rate(self, state: pde.FieldCollection, backend: object) -> Callable:
        laplace = state.grid.make_operator("laplace", bc={"derivative": 0}, backend=backend)

        def with_operators(data: np.ndarray, t: float) -> np.ndarray:
            rate = np.empty(data.shape)
            for field in range(5):
                laplace(data[field], rate[field])
            _react(data, rate)
            return rate

        def fused(data: np.ndarray, t: float) -> np.ndarray:
            rate = np.empty(data.shape)
            _fused(data, rate)
            return rate

        return fused if self.fused else with_operators


def py_pde(data: np.ndarray, fused: bool = False) -> Advance:
    pde.config["backend.numba.multithreading"] = "always"
    grid = pde.CartesianGrid([(0, SPACING * count) for count in data.shape[1:]], data.shape[1:])
    state = pde.FieldCollection([pde.ScalarField(grid, field) for field in data])
    solver = pde.EulerSolver(HandWritten(fused), backend="numba", adaptive=False)
    stepper = solver.make_stepper(state, STEP)

    def advance(steps: int) -> np.ndarray:
        stepper(state, 0.0, steps * STEP)
        return state.data

    return advance


def devito(data: np.ndarray) -> Advance:
    import devito as dv

    dv.configuration["language"] = "openmp"
    dv.configuration["log-level"] = "ERROR"
    rows, columns = shape = data.shape[1:]
    extent = tuple(SPACING * (count - 1) for count in shape)
    grid = dv.Grid(shape, extent=extent, dtype=np.float64)
    fields = [dv.TimeFunction(name=f"f{n}", grid=grid, space_order=2) for n in range(5)]
    (x, y), t = grid.dimensions, grid.stepping_dim
    mirrors, updates = [], []
    for f, values, rate, d in zip(fields, data, reactions(*fields), DIFFUSION, strict=True):
        f.data[0] = values
        mirrors += [dv.Eq(f[t, -1, y], f[t, 0, y]), dv.Eq(f[t, rows, y], f[t, rows - 1, y])]
        mirrors += [dv.Eq(f[t, x, -1], f[t, x, 0]), dv.Eq(f[t, x, columns], f[t, x, columns - 1])]
        near = f[t, x - 1, y] + f[t, x + 1, y] + f[t, x, y - 1] + f[t, x, y + 1]
        updates.append(dv.Eq(f.forward, f + STEP * (rate + d / SPACING**2 * (near - 4 * f))))
    operator = dv.Operator(sorted(mirrors, key=lambda eq: eq.lhs.has(x)) + updates)

    def advance(steps: int) -> np.ndarray:
        """`steps` is even, so the result is back in the first of Devito's two buffers."""
        operator.apply(time_m=0, time_M=steps - 1)
        return [f.data[0] for f in fields]

    return advance
