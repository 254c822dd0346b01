"""How closely one weekly series follows another.

RMSE = √mean((truth - guess)²)        R² = 1 - RMSE²/variance(truth)
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Score:
    r2: float | None
    """1 is a perfect match, and 0 is no better than the mean. None if the truth is constant."""
    rmse: float


def score(truth: np.ndarray, guess: np.ndarray) -> Score:
    error = float(np.mean((truth - guess) ** 2))
    varies = np.ptp(truth) > 1e-9 * np.abs(truth).max()
    return Score(1 - error / float(np.var(truth)) if varies else None, error**0.5)


@dataclass(frozen=True)
class Agreement:
    """The model run with the estimate, against the smoothed cases and against the raw ones."""

    r2: float | None
    rmse: float
    r2_raw: float | None
    rmse_raw: float
