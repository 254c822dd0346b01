"""The speed and shape of a pushed or bistable front, from its own boundary-value problem.

A front u(z), with z = x - c·t, solves

    D·u'' + (c - v)·u' + f(u) = 0

on the whole line, with c unknown. The line is cut to an interval. At each end the solution may
hold only those modes of the linearised equation that die away beyond it (projection conditions),
so the cut costs far less than fixed end values would. A pushed front also lacks the slow mode of
its leading edge: with it, every c would do. A phase condition stops the front from sliding.
Nothing here steps in time, so this shares no error with a simulation.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

# For a rough and a fine solution: the share of the interval, the first nodes, and the residual.
# The fine one gives Nagumo's speed to about 1e-10, and their difference bounds its error.
_ROUNDS = ((0.75, 250, 3e-6), (1.0, 600, 1e-7))
# The interval ends where the front is this close to the states at its two ends.
_FLAT = 1e-8
# The invaders are followed deeper, since their tail sets the speed of a barely pushed front.
_DEEP = 1e-11
# Nodes times unknowns, summed over all Jacobians. Using it all takes about half a second.
_WORK = 2.5e5
_MOST_NODES = 2500
# A mode that neither grows nor dies, as of a conserved total, is counted as if it decayed at this
# rate, in front widths. So it is fixed at the end from which it is carried into the front.
_LEAK = 1e-7


class NoProfileError(Exception):
    """The problem was not solved. The message says why, as a clause."""


@dataclass(frozen=True)
class Medium:
    """The equations. Both functions take states with one compartment in each row."""

    rate: Callable[[np.ndarray], np.ndarray]
    jacobian: Callable[[np.ndarray], np.ndarray]
    """One matrix for each column of the states, along the first axis."""
    diffusion: np.ndarray
    drift: np.ndarray
    ahead: np.ndarray
    invaders: np.ndarray
    """A mask of the compartments that are zero ahead."""


@dataclass(frozen=True)
class Wave:
    speed: float
    error: float
    x: np.ndarray
    state: np.ndarray


def travelling_wave(
    medium: Medium, x: np.ndarray, state: np.ndarray, speed: float, track: int
) -> Wave:
    """The front nearest to a guess at its shape and speed, placed where row `track` has its own."""
    with np.errstate(all="ignore"):
        try:
            problem = _Problem(medium, x, state, speed, track)
            rough, fine = (problem.solve(*settings) for settings in _ROUNDS)
        except (np.linalg.LinAlgError, ValueError) as error:
            raise NoProfileError("its equations are singular at this speed") from error
    return Wave(fine.speed, abs(fine.speed - rough.speed) + fine.error, fine.x, fine.state)


class _Problem:
    """In units of the front's width and heights, for u, u' where D > 0, and a phase."""

    def __init__(
        self, medium: Medium, x: np.ndarray, state: np.ndarray, speed: float, track: int
    ) -> None:
        self.medium, self.track, self.left = medium, track, _WORK
        sizes = np.abs(state).max(1)
        self.sizes = np.where(sizes > 0, sizes, 1.0)
        u = state / self.sizes[:, None]
        self.ahead = medium.ahead / self.sizes
        cell = np.flatnonzero(np.abs(u[track]) >= 0.5)[-1]
        if not 0 < cell < len(x) - 1:
            raise NoProfileError("the simulated profile holds no whole front to start from")
        self.centre = x[cell]
        self.width = 0.25 * (x[cell + 1] - x[cell]) / abs(u[track, cell] - u[track, cell + 1])
        self.unit = max(np.abs(speed - medium.drift).max(), medium.diffusion[track] / self.width)
        self.count, self.moving = len(u), np.flatnonzero(medium.diffusion > 0)
        self.still = np.flatnonzero(medium.diffusion <= 0)
        self.diffusion = medium.diffusion[self.moving] / (self.width * self.unit)
        self.drift, self.speed = medium.drift / self.unit, speed / self.unit
        z = (x - self.centre) / self.width
        self.guess = scipy.interpolate.PchipInterpolator(z, u, axis=1)
        rear = np.abs(u - u[:, :1]).max(0) > _FLAT
        tip = np.abs(u - self.ahead[:, None]).max(0) > _FLAT
        tip |= np.abs(u[medium.invaders]).max(0) > _DEEP
        self.ends = np.clip([min(z[rear][0], -20), max(z[tip][-1], 12)], z[0], z[-1])

    def rate(self, u: np.ndarray) -> np.ndarray:
        sizes = self.sizes[:, None]
        return self.medium.rate(u * sizes) / sizes * (self.width / self.unit)

    def jacobian(self, u: np.ndarray) -> np.ndarray:
        ratios = self.sizes / self.sizes[:, None] * (self.width / self.unit)
        return np.nan_to_num(self.medium.jacobian(u * self.sizes[:, None])) * ratios

    def slopes(self, z: np.ndarray, y: np.ndarray, p: np.ndarray) -> np.ndarray:
        n, moving, still = self.count, self.moving, self.still
        rate, wind = self.rate(y[:n]), (p[0] - self.drift)[:, None]
        result = np.empty_like(y)
        result[moving], result[still] = y[n:-1], -rate[still] / wind[still]
        result[n:-1] = -(wind[moving] * y[n:-1] + rate[moving]) / self.diffusion[:, None]
        result[-1] = y[self.track] * np.exp(-(z**2))
        return result

    def linear(self, jacobians: np.ndarray, speed: float) -> np.ndarray:
        """The matrices A of y' = A·y, without the phase."""
        n, moving, still, wind = self.count, self.moving, self.still, speed - self.drift
        extra = n + np.arange(len(moving))
        result = np.zeros((len(jacobians), n + len(moving), n + len(moving)))
        result[:, moving, extra] = 1.0
        result[:, still, :n] = -jacobians[:, still] / wind[still, None]
        result[:, n:, :n] = -jacobians[:, moving] / self.diffusion[:, None]
        result[:, extra, extra] = -wind[moving] / self.diffusion
        return result

    def derivatives(
        self, z: np.ndarray, y: np.ndarray, p: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        self.left -= y.size
        if self.left < 0:
            raise NoProfileError("it did not converge within its work limit")
        n, still = self.count, self.still
        by_state, by_speed = np.zeros((len(y), *y.shape)), np.zeros_like(y)
        by_state[:-1, :-1] = np.moveaxis(self.linear(self.jacobian(y[:n]), p[0]), 0, -1)
        by_state[-1, self.track] = np.exp(-(z**2))
        by_speed[still] = self.rate(y[:n])[still] / (p[0] - self.drift[still, None]) ** 2
        by_speed[n:-1] = -y[n:-1] / self.diffusion[:, None]
        return by_state, by_speed[:, None]

    def projections(self, behind: np.ndarray) -> Callable[[float], list[np.ndarray]]:
        """For a speed, rows that pick out the forbidden modes behind, and those ahead."""
        jacobians = self.jacobian(np.stack([behind, self.ahead], axis=1))
        leaky = self.linear(jacobians - _LEAK * np.eye(self.count), self.speed)
        dying_behind, dying_ahead = (np.linalg.eigvals(leaky).real < 0).sum(1)
        edge = np.append(self.medium.invaders, self.medium.invaders[self.moving])
        own = np.linalg.eigvals(leaky[1][np.ix_(edge, edge)])
        dying_own, surplus = (own.real < 0).sum(), dying_ahead - dying_behind
        if not 0 <= surplus <= dying_own:
            raise NoProfileError("the state behind the front has not settled to a stable one")

        def bases(speed: float) -> list[np.ndarray]:
            rear, tip = self.linear(jacobians, speed)
            rear_modes, tip_modes, own = (
                np.sort_complex(np.linalg.eigvals(a)) for a in (rear, tip, tip[np.ix_(edge, edge)])
            )
            barred = np.arange(len(tip)) >= dying_ahead
            for slow in own[dying_own - surplus : dying_own]:
                barred[np.argmin(np.where(barred, np.inf, np.abs(tip_modes - slow)))] = True
            growing = np.arange(len(rear)) < dying_behind
            return [_left_space(rear, rear_modes, growing), _left_space(tip, tip_modes, barred)]

        first = bases(self.speed)

        @lru_cache(maxsize=4)
        def smooth(speed: float) -> list[np.ndarray]:
            # A Schur basis may turn abruptly with the speed, though the space it spans does not.
            pairs = zip(bases(speed), first, strict=True)
            return [np.linalg.solve(rows @ fixed.T, rows) for rows, fixed in pairs]

        return smooth

    def solve(self, share: float, nodes: int, residual: float) -> Wave:
        # Nodes are even across the front, and spread out in proportion far from it.
        low, high = np.arcsinh(share * self.ends / 4)
        z = 4 * np.sinh(np.linspace(low, high, nodes))
        u = self.guess(z)
        weighted = u[self.track] * np.exp(-(z**2))
        y = np.vstack([u, self.guess(z, 1)[self.moving], np.cumsum(weighted * np.gradient(z))])
        phase, rows = scipy.integrate.trapezoid(weighted, z), self.projections(u[:, 0])
        # One step of Newton's method, since the wake may still be on its way to the state behind.
        step = np.linalg.lstsq(self.jacobian(u[:, :1])[0], self.rate(u[:, :1])[:, 0], rcond=1e-10)
        flat = np.zeros(len(self.moving))
        behind, ahead = np.append(u[:, 0] - step[0], flat), np.append(self.ahead, flat)

        def conditions(first: np.ndarray, last: np.ndarray, p: np.ndarray) -> np.ndarray:
            rear, tip = rows(float(p[0]))
            ends = rear @ (first[:-1] - behind), tip @ (last[:-1] - ahead)
            return np.concatenate([*ends, [first[-1], last[-1] - phase]])

        found = scipy.integrate.solve_bvp(
            *(self.slopes, conditions, z, y, [self.speed]),
            fun_jac=self.derivatives,
            tol=residual,
            bc_tol=1e-12,
            max_nodes=_MOST_NODES,
        )
        if not found.success or not np.isfinite(found.y).all():
            raise NoProfileError("it did not converge")
        if np.abs(found.y[self.track] - self.guess(found.x)[self.track]).max() > 0.25:
            raise NoProfileError("it converged on another front than the simulated one")
        state = found.y[: self.count] * self.sizes[:, None]
        speed, rounding = float(found.p[0] * self.unit), float(1e-11 * self.unit)
        return Wave(speed, rounding, self.centre + self.width * found.x, state)


def _left_space(matrix: np.ndarray, modes: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Orthonormal rows that vanish on all modes but the chosen, even where modes coincide."""

    def wanted(real: float, imaginary: float) -> bool:
        return bool(chosen[np.argmin(np.abs(modes - complex(real, imaginary)))])

    _, vectors, count = scipy.linalg.schur(matrix.T, sort=wanted)
    if count != chosen.sum():
        raise NoProfileError("the modes at its ends cannot be told apart")
    return vectors[:, :count].T
