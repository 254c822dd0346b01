"""Differences on a line whose cells grow with their distance from 0.

The nodes are ξ = (h/g)·sinh(g·k) for whole k, so a few hundred of them span ten powers of ten. All
weights are exact for a straight line, which is what the logarithm of a front's tail is.
"""

from dataclasses import dataclass
from functools import cached_property
from math import asinh, ceil, factorial

import numpy as np

REACH = 2
"""Each difference takes this many nodes on either side."""


@dataclass(frozen=True)
class Stretched:
    spacing: float
    growth: float
    behind: float
    ahead: float

    @cached_property
    def centre(self) -> int:
        """The node at 0."""
        return self._count(self.behind)

    def _count(self, length: float) -> int:
        return max(ceil(asinh(length * self.growth / self.spacing) / self.growth), 2 * REACH)

    @cached_property
    def nodes(self) -> np.ndarray:
        steps = np.arange(-self.centre, self._count(self.ahead) + 1)
        return self.spacing / self.growth * np.sinh(self.growth * steps)

    @cached_property
    def widths(self) -> np.ndarray:
        """The larger of the two gaps beside each node."""
        gaps = np.diff(self.nodes)
        return np.maximum(np.append(gaps, 0), np.append(0, gaps))

    @cached_property
    def neighbours(self) -> np.ndarray:
        """The nodes that each difference takes, of shape (2·REACH + 1, nodes)."""
        count = len(self.nodes)
        return np.clip(np.arange(count) + np.arange(-REACH, REACH + 1)[:, None], 0, count - 1)

    def weights(self, reach: int) -> np.ndarray:
        """Those of derivatives 0 to 2·reach, each shaped like `neighbours`. Near an end, 0."""
        size, inner = 2 * reach + 1, slice(reach, -reach)
        rows, powers = slice(REACH - reach, REACH + reach + 1), np.arange(size)
        offsets = (self.nodes[self.neighbours[rows]] - self.nodes)[:, inner] / self.widths[inner]
        taylor = offsets.T[:, :, None] ** powers / [factorial(power) for power in powers]
        found = np.zeros((size, *self.neighbours.shape))
        found[:, rows, inner] = np.linalg.inv(taylor).transpose(1, 2, 0)
        return found / self.widths ** powers[:, None, None]
