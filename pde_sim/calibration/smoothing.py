"""Smoothing by a weighted sum of Gaussian kernels.

    smooth = Σ weight_k·(G(σ_k) * cases)

The inversion differentiates the cases, so their noise would swamp the estimate. A wider kernel
removes more of it, but also lowers and widens a true peak.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import gaussian_filter1d

from pde_sim.errors import InputError

# Ten years, in weeks. It only bounds the work that a mistyped width can cause.
MAX_SIGMA = 520


@dataclass(frozen=True)
class Smoothing:
    """Standard deviations in weeks, and weights that add up to 1. A σ of 0 changes nothing."""

    sigma: tuple[float, ...]
    weights: tuple[float, ...]

    @classmethod
    def checked(cls, sigma: Sequence[float], weights: Sequence[float] | None) -> Self:
        if not len(sigma) or not all(0 <= width <= MAX_SIGMA for width in sigma):
            raise InputError(f"--sigma: give widths from 0 (no smoothing) to {MAX_SIGMA} weeks.")
        shares = np.ones(len(sigma)) if weights is None else np.array(weights, float)
        if len(shares) != len(sigma):
            raise InputError(
                f"--weights: {len(shares)} are given for {len(sigma)} values of --sigma. "
                "Give one for each."
            )
        if not ((shares >= 0).all() and 0 < shares.sum() < np.inf):
            raise InputError("--weights: none may be negative, and one must be above 0.")
        return cls(tuple(map(float, sigma)), tuple((shares / shares.sum()).tolist()))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Smoothed values. The series is mirrored at its ends, which keeps its total."""
        # A kernel is cut at 4σ, so that one below 1/8 reaches no neighbour.
        parts = [gaussian_filter1d(values, s) if s >= 1 / 8 else values for s in self.sigma]
        return np.array(self.weights) @ np.array(parts)
