"""Cells that a coast cuts. With a share V of a cell and a share a of each face, movement is

    V du/dt = Σ a·(the flux through a whole face)/h

so the total of V·u is kept. Counting whole cells instead turns a slanting coast into a staircase,
along which a front is slow. Only the values that are not 1 are stored.
"""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Sparse:
    """An array on the grid that is 1, but at the sorted indices `flat`."""

    flat: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    values: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def of(cls, flat: np.ndarray, values: np.ndarray) -> "Sparse":
        return cls(flat[values != 1], values[values != 1])

    def at(self, flat: np.ndarray) -> np.ndarray:
        if not len(self.flat):
            return np.ones(np.shape(flat))
        index = np.minimum(np.searchsorted(self.flat, flat), len(self.flat) - 1)
        return np.where(self.flat[index] == flat, self.values[index], 1.0)

    def rows(self, first: int, shape: tuple[int, ...]) -> np.ndarray:
        """The block of this shape that starts at row `first`."""
        block = np.ones(shape)
        start = first * block[0].size
        part = slice(*np.searchsorted(self.flat, [start, start + block.size]))
        block.flat[self.flat[part] - start] = self.values[part]
        return block


@dataclass(frozen=True, eq=False)
class Cuts:
    shares: Sparse = field(default_factory=Sparse)
    """V, for the cells that take part."""
    faces: tuple[Sparse, ...] = (Sparse(), Sparse())
    """For each axis, a for the face between a cell and the next."""

    def __bool__(self) -> bool:
        return any(len(part.flat) for part in (self.shares, *self.faces))
