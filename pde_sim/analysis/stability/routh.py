"""The Routh-Hurwitz table of a polynomial.

The first two rows hold alternate coefficients, and each further one follows from the two above:

    r[i][j] = r[i-2][j+1] - r[i-2][0]·r[i-1][j+1] / r[i-1][0]

The first column changes sign once for each root with a positive real part (Routh). The table is
shown for checking work by hand; stability itself is decided by the eigenvalues.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class RouthTable:
    rows: tuple[tuple[float, ...], ...]
    """From the highest power down."""
    sign_changes: int
    """In the first column: the number of roots with a positive real part."""
    regular: bool
    """False if a zero in the first column had to be replaced, so that the roots are not stable."""


def routh_table(coefficients: Sequence[float]) -> RouthTable:
    """The table of a polynomial, given from its highest power down.

    A row of zeros is replaced by the derivative of the row above, and a lone zero in the first
    column by a small positive number.
    """
    degree = len(coefficients) - 1
    table = np.zeros((degree + 2, degree // 2 + 2))
    for index, coefficient in enumerate(coefficients):
        table[index % 2, index // 2] = coefficient
    regular = True
    for row in range(1, degree + 1):
        above = table[row - 1]
        if row > 1:
            first, second = table[row - 2, 1:], table[row - 2, 0] / above[0] * above[1:]
            cancels = np.abs(first - second) <= 1e-12 * np.abs(first)
            table[row, :-1] = np.where(cancels, 0.0, first - second)
        if table[row, 0] == 0:
            regular = False
            if not table[row].any():
                table[row] = above * np.maximum(degree - row + 1 - 2 * np.arange(len(above)), 0)
            else:
                table[row, 0] = 1e-6 * abs(above[0]) * _root_size(coefficients)
    signs = np.sign(table[: degree + 1, 0])
    rows = (table[row, : (degree - row) // 2 + 1].tolist() for row in range(degree + 1))
    return RouthTable(tuple(map(tuple, rows)), int((signs[1:] != signs[:-1]).sum()), regular)


def _root_size(coefficients: Sequence[float]) -> float:
    """The geometric mean of the moduli of the roots that are not zero."""
    last = int(np.flatnonzero(coefficients)[-1])
    return abs(coefficients[last] / coefficients[0]) ** (1 / last)
