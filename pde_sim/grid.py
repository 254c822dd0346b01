"""The cells of a 1D or 2D run."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

_CHUNK = 200_000


@dataclass(frozen=True, eq=False)
class Map:
    """Data as a function of arrays of x and y."""

    at: Callable[[Any, Any], Any]


@dataclass(frozen=True)
class Grid:
    """A domain from 0 to `size` in equal cells. Arrays on it are indexed [x] or [x, y]."""

    size: tuple[float, ...]
    cells: tuple[int, ...]

    @property
    def spacing(self) -> tuple[float, ...]:
        return tuple(length / count for length, count in zip(self.size, self.cells, strict=True))

    @property
    def count(self) -> int:
        return math.prod(self.cells)

    @property
    def cell_area(self) -> float:
        """The area of a cell, or its length in 1D."""
        return math.prod(self.spacing)

    @property
    def axes(self) -> list[np.ndarray]:
        """The cell centres along each axis, shaped to broadcast against an array on the grid."""
        centres = ((np.arange(n) + 0.5) * d for n, d in zip(self.cells, self.spacing, strict=True))
        return list(np.meshgrid(*centres, indexing="ij", sparse=True))

    def places(self, flat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x and y of the cells with these flat indices. In 1D, y is 0."""
        indices = np.unravel_index(flat, self.cells)
        x, *y = ((index + 0.5) * d for index, d in zip(indices, self.spacing, strict=True))
        return x, y[0] if y else np.zeros_like(x)

    def chunks(self, mask: np.ndarray | None = None) -> Iterator[np.ndarray]:
        """The flat indices of the cells in `mask`, or of all, few enough at a time to be cheap."""
        for first in range(0, self.count, _CHUNK):
            flat = np.arange(first, min(first + _CHUNK, self.count))
            flat = flat if mask is None else flat[mask.ravel()[flat]]
            if len(flat):
                yield flat

    def cell_of(self, point: Sequence[Any]) -> tuple[Any, ...]:
        """The index of the cell that holds a point, or of the nearest. It takes arrays too."""
        return tuple(
            np.clip(np.divide(value, d), 0, n - 1).astype(int)
            for value, d, n in zip(point, self.spacing, self.cells, strict=False)
        )

    def as_map(self, values: np.ndarray) -> Map:
        return Map(lambda x, y: values[self.cell_of((x, y))].astype(float))

    def describe(self, flat: int | np.integer) -> str:
        """Where a cell is, for a message."""
        place = zip("xy"[: len(self.cells)], self.places(np.array(flat)), strict=False)
        return ", ".join(f"{axis} = {float(value):.4g}" for axis, value in place)
