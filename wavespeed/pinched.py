"""Spreading where a coupling is negative: the fastest pinched double root.

A branch s(ν) of the dispersion relation, with ν complex, has a double root in the frame of
speed c where s'(ν) = c. It is marginal where Re s = c·Re ν. It counts only if it is pinched:
as the growth rate rises, its two roots ν leave towards opposite ends of the real axis.

This is the criterion of Briggs and Bers, as van Saarloos applies it to fronts. With a negative
coupling the fastest tail can oscillate, and min s(λ)/λ over real λ then gives a wrong speed.
"""

from contextlib import suppress
from itertools import product

import numpy as np

from wavespeed.dispersion import LeadingEdge, Spread, least_speed

# In units of the typical decay rate. They only place the search, so 40 to a factor of ten trade its
# time against missing a narrow peak.
_WAVENUMBERS = np.concatenate([[0.0], np.geomspace(1e-2, 1e2, 161)])
# A first step of about 0.4 stays on its branch. A search that takes longer is left to other starts.
_SEARCH = {"factor": 0.3, "diag": (1, 1), "xtol": 1e-12, "maxfev": 80}


def envelope(edge: LeadingEdge, decay: np.ndarray) -> np.ndarray:
    """The fastest growth among oscillating tails exp(-(λ + ik)x), over k."""
    unit = edge.typical_decay(_rate(edge))
    return edge.growth(np.asarray(decay)[..., None] + 1j * unit * _WAVENUMBERS).max(-1)


def pinched_spread(edge: LeadingEdge, growth: float) -> Spread | None:
    """The spread of an irreducible edge that grows. None if no pinched root is found."""
    guess = float(edge.typical_decay(growth))
    steepest = float(least_speed(lambda decay: envelope(edge, decay), guess)[1])
    if np.isinf(steepest):
        return Spread(float(edge.drift.max()), None, growth)
    peak = np.argmax(edge.growth(steepest + 1j * guess * _WAVENUMBERS))
    starts = [steepest + 1j * guess * _WAVENUMBERS[peak]]
    for real, imaginary in product((0.25, 0.5, 1, 2, 4), (0, 0.3, 1, 2.5)):
        starts.append(steepest * complex(real, imaginary))
    found = (
        _saddle(edge, start, rate)
        for start in starts
        for rate in np.linalg.eigvals(edge.matrix(start))
    )
    last = complex(np.inf)
    for speed, decay, rate in sorted(filter(None, found), key=lambda root: -root[0]):
        if not np.isclose(decay, last, rtol=1e-6, atol=0) and _pinched(edge, speed, decay, rate):
            return Spread(speed, decay.real, growth)
        last = decay
    return None


def _rate(edge: LeadingEdge) -> float:
    return float(np.abs(np.linalg.eigvals(edge.jacobian)).max())


def _branch(edge: LeadingEdge, decay: complex, near: complex) -> tuple[complex, complex]:
    """s and s' on the branch closest to `near`."""
    rates, vectors = np.linalg.eig(edge.matrix(complex(decay)))
    index = np.argmin(np.abs(rates - near))
    change = (2 * decay * edge.diffusion + edge.drift) * vectors[:, index]
    return rates[index], np.linalg.solve(vectors, change)[index]


def _saddle(
    edge: LeadingEdge, decay: complex, rate: complex
) -> tuple[float, complex, complex] | None:
    """The marginal double root near a start: its speed, ν and s. None if the search fails.

    Powell's method keeps its steps short, so that s can be followed along one branch. The unknowns
    are 1 + ln(Re ν/its start) and 1 + Im ν/Re ν: free of units, and near 1, as its steps expect.
    """
    from scipy.optimize import root

    unit, slope = decay.real, 0j

    def residual(point: np.ndarray) -> tuple[float, float]:
        nonlocal decay, rate, slope
        before, decay = decay, unit * np.exp(point[0] - 1) * complex(1, point[1] - 1)
        rate, slope = _branch(edge, decay, rate + slope * (decay - before))
        return slope.imag, rate.real / decay.real - slope.real

    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        found = root(residual, [1, 1 + decay.imag / unit], options=_SEARCH)
        if np.hypot(*residual(found.x)) < 1e-9 * (abs(slope) + edge.diffusion.max() * abs(decay)):
            return float(rate.real / decay.real), decay, rate
    return None


def _pinched(edge: LeadingEdge, speed: float, decay: complex, rate: complex) -> bool:
    from scipy.linalg import eigvals, matrix_balance
    from scipy.optimize import linear_sum_assignment

    # In units of the root itself, so that the answer does not depend on the user's units.
    length, scale = abs(decay), abs(rate - speed * decay) + edge.diffusion.max() * abs(decay) ** 2
    jacobian = matrix_balance(edge.jacobian, permute=False)[0] / scale
    one, zero = np.eye(len(jacobian)), np.zeros_like(jacobian)
    drift = np.diag(edge.drift - speed) * length / scale
    right = np.block([[one, zero], [zero, np.diag(edge.diffusion) * length**2 / scale]])
    count = len(one) + np.count_nonzero(edge.diffusion)

    def roots(lift: float) -> np.ndarray:
        shift = (rate - speed * decay) / scale + lift
        values = eigvals(np.block([[zero, one], [shift * one - jacobian, -drift]]), right)
        return values[np.argsort(np.abs(values))[:count]]

    lifts = np.geomspace(1e-8, 1e4 * (1 + _rate(edge) / scale), 400)
    tracked = roots(lifts[0])
    pair = np.argsort(np.abs(tracked - decay / length))[:2]
    for lift in lifts[1:]:
        later = roots(lift)
        tracked = later[linear_sum_assignment(np.abs(tracked[:, None] - later))[1]]
    return bool(tracked[pair].real.prod() < 0)
