"""The long-time speed of a front, from its times and positions and nothing else.

A pulled front follows x = c·t - lag·ln t + a + b/√t + ... (Ebert and van Saarloos, 2000); other
fronts settle on a straight line. Both are fitted with all coefficients free, and the one with
the smaller error is kept. That error is how far the speed moves when the track is cut short,
plus how far it moves when terms are dropped or added. Neither is enough alone: near the
transition to a pushed front, the first passes through zero while the speed is still off.
"""

from dataclasses import dataclass

import numpy as np

_SERIES = (
    lambda t: t,
    np.ones_like,
    lambda t: -np.log(t),
    lambda t: t**-0.5,
    lambda t: 1 / t,
    lambda t: np.log(t) / t,
)
# The shorter tracks end at these shares of the whole.
_ENDS = (0.85, 0.72, 0.6, 0.5)
# An error that falls as 1/t equals the change since half the time. The rest is a margin.
_MARGIN = 1.25


@dataclass(frozen=True)
class Fit:
    speed: float
    error: float
    lag: float
    lag_error: float


def fit_speed(times: np.ndarray, positions: np.ndarray) -> Fit | None:
    """Fit a track whose times count from the release. None if it has too few points."""
    times, positions = np.asarray(times, float), np.asarray(positions, float)
    known = np.isfinite(positions) & (times > 0)
    times, positions = times[known], positions[known]
    if len(times) == 0:
        return None
    fits = [fit for n in range(2, len(_SERIES) + 1) if (fit := _nested(times, positions, n))]
    if len(fits) < 3:
        return None
    line, series = fits[0], fits[-1]
    error, speed = min(
        (line.error + min(abs(line.speed - fit.speed) for fit in fits[1:]), line.speed),
        (series.error + max(abs(series.speed - fit.speed) for fit in fits[-3:]), series.speed),
    )
    lag_error, lag = min(
        (fit.lag_error + max(abs(fit.lag - other.lag) for other in fits[n:] or fits[-3:]), fit.lag)
        for n, fit in enumerate(fits[1:], 2)
    )
    return Fit(speed, error, lag, lag_error)


def _nested(times: np.ndarray, positions: np.ndarray, terms: int) -> Fit | None:
    fits = []
    for share in (1.0, *_ENDS):
        end = share * times[-1] * (1 + 1e-12)
        window = (times <= end) & (times >= end * (0.5 if terms == 2 else 0.3))
        if window.sum() < terms + 2:
            return None
        fits.append(_least_squares(times[window], positions[window], terms))
    whole = fits[0]
    return Fit(
        whole.speed,
        _MARGIN * max(abs(fit.speed - whole.speed) for fit in fits) + whole.error,
        whole.lag,
        _MARGIN * max(abs(fit.lag - whole.lag) for fit in fits) + whole.lag_error,
    )


def _least_squares(times: np.ndarray, positions: np.ndarray, terms: int) -> Fit:
    """One fit, with three standard errors for scatter, which smooth tracks do not have."""
    end = times[-1]
    design = np.stack([term(times / end) for term in _SERIES[:terms]], axis=1)
    inverse = np.linalg.pinv(design)
    travelled = positions - positions[0]
    values = inverse @ travelled
    scatter = np.linalg.norm(travelled - design @ values) / np.sqrt(len(times) - terms)
    errors = 3 * (scatter + 1e-15 * np.abs(positions).max()) * np.linalg.norm(inverse, axis=1)
    lag, lag_error = (values[2], errors[2]) if terms > 2 else (0.0, 0.0)
    return Fit(float(values[0] / end), float(errors[0] / end), float(lag), float(lag_error))
