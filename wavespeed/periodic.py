"""Leading edges whose coefficients repeat in time (Floquet) or in space (the cell problem)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from wavespeed.dispersion import LeadingEdge, top_eigenvalue

GAUSS = 0.5 + np.array([-1.0, 1.0]) * np.sqrt(3) / 6
# The commutator-free method of order 4: two exponentials, each a mix of the Gauss samples.
_MIXES = 0.25 + np.array([[1.0, -1.0], [-1.0, 1.0]]) * np.sqrt(3) / 6


def partition(ends: np.ndarray, level: int) -> np.ndarray:
    """Nodes that include `ends`. Each level halves the intervals, of which level 0 has about 32."""
    counts = np.ceil(32 * np.diff(ends) / ends[-1]).astype(int) * 2**level
    parts = [
        np.linspace(a, b, n, endpoint=False)
        for a, b, n in zip(ends, ends[1:], counts, strict=False)
    ]
    return np.concatenate([*parts, ends[-1:]])


@dataclass(frozen=True)
class _Sampled:
    samples: LeadingEdge
    widths: np.ndarray
    """The intervals that make up one period."""

    @property
    def jacobian(self) -> np.ndarray:
        return self.samples.jacobian

    def part(self, members: np.ndarray) -> Self:
        return replace(self, samples=self.samples.part(members))

    def typical_decay(self, rate: float) -> np.ndarray:
        most = LeadingEdge(
            self.jacobian, self.samples.diffusion.ravel(), self.samples.drift.ravel()
        )
        return most.typical_decay(rate)

    def growth(self, decay: np.ndarray) -> np.ndarray:
        return np.vectorize(self._growth, otypes=[float])(decay)

    def _growth(self, decay: float) -> float:
        raise NotImplementedError


class SeasonalEdge(_Sampled):
    """Coefficients sampled at the two `GAUSS` times of each interval: shape (intervals, 2, ...)."""

    def _growth(self, decay: float) -> float:
        """The Floquet exponent."""
        mixed = np.einsum("ab,kbij,k->kaij", _MIXES, self.samples.matrix(decay), self.widths)
        exponents = mixed.reshape(-1, *mixed.shape[-2:])
        shifts = top_eigenvalue(exponents)
        total = shifts.sum()
        one = np.eye(exponents.shape[-1])
        factors = _exponentials(exponents - shifts[:, None, None] * one)
        while len(factors) > 1:
            if len(factors) % 2:
                factors = np.concatenate([factors, one[None]])
            factors = factors[1::2] @ factors[::2]
            norms = np.abs(factors).max((1, 2)) + 1e-300
            total += np.log(norms).sum()
            factors /= norms[:, None, None]
        multiplier = np.abs(np.linalg.eigvals(factors[0])).max() + 1e-300
        return (total + np.log(multiplier)) / self.widths.sum()


class HabitatEdge(_Sampled):
    """Coefficients sampled at the centre of each cell. The growth is of order 2 in the width."""

    def _growth(self, decay: float) -> float:
        """The principal eigenvalue, by Noda's iteration, which brackets it at each step."""
        samples = self.samples
        if not (samples.diffusion.any() or samples.drift.any()):
            return float(top_eigenvalue(samples.jacobian).max())
        operator = blocks(samples.jacobian) + transport(samples, self.widths, decay)
        size = operator.shape[0]
        vector, noise = np.ones(size), 1e-14 * np.abs(operator.diagonal()).max()
        upper = np.inf
        for _ in range(200):
            # Rescaling by the last vector keeps tiny entries of the eigenvector accurate.
            operator = sparse.diags(1 / vector) @ operator @ sparse.diags(vector)
            ratios = operator @ np.ones(size)
            upper, last = ratios.max(), upper
            if min(upper - ratios.min(), last - upper) <= noise:
                break
            shifted = sparse.identity(size) * (upper + noise) - operator
            vector = np.abs(sparse.linalg.spsolve(shifted.tocsc(), np.ones(size)))
            vector = np.maximum(vector / vector.max(), 1e-100)
        return float(upper)


def _exponentials(matrices: np.ndarray) -> np.ndarray:
    """exp of thousands of small matrices at once, which SciPy would take one by one."""
    # The size of the fourth power ignores large entries that only reflect the user's units.
    size = np.abs(np.linalg.matrix_power(matrices, 4).diagonal(0, 1, 2)).sum(1).max() ** 0.25
    halvings = int(np.log2(max(size, np.abs(matrices.diagonal(0, 1, 2)).max(), 0.125) * 8)) + 1
    result = one = np.eye(matrices.shape[-1])
    for term in range(12, 0, -1):
        result = one + matrices @ result / (term * 2**halvings)
    for _ in range(halvings):
        result = result @ result
    return result


def blocks(matrices: np.ndarray) -> sparse.spmatrix:
    """One matrix per cell, along the diagonal."""
    cells = np.arange(len(matrices) + 1)
    return sparse.bsr_matrix((matrices, cells[:-1], cells)).tocsr()


def transport(samples: LeadingEdge, widths: np.ndarray, decay: float = 0.0) -> sparse.spmatrix:
    """Diffusion and drift between the cells of a ring, acting on u·exp(decay·x)."""
    width = widths[:, None]
    gap = (width + np.roll(width, -1, 0)) / 2
    with np.errstate(divide="ignore"):
        resistance = width / (2 * samples.diffusion)
    conductance = 1 / (resistance + np.roll(resistance, -1, 0))
    drift = (samples.drift + np.roll(samples.drift, -1, 0)) / 2
    conductance = np.maximum(conductance, np.abs(drift) / 2)
    forward, backward = conductance + drift / 2, conductance - drift / 2
    here = np.arange(forward.size).reshape(forward.shape)
    there, beyond = np.roll(here, -1, 0), np.roll(width, -1, 0)
    tilt = np.exp(np.minimum(decay * gap, 30.0))
    entries = [
        (-forward / width, here, here),
        (backward / width / tilt, here, there),
        (forward / beyond * tilt, there, here),
        (-backward / beyond, there, there),
    ]
    values, rows, columns = (np.ravel(part) for part in zip(*entries, strict=True))
    return sparse.csr_matrix((values, (rows, columns)), shape=(here.size, here.size))
