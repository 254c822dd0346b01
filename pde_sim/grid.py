"""The cells of a 1D or 2D run."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

_CHUNK = 200_000


@dataclass(frozen=True, eq=False)
class Map:
    """Data as a function of arrays of x and y."""

    at: Callable[[Any, Any], Any]
    over: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]] | None = None
    """If it has detail below a cell: its least and greatest values in some `Grid.boxes`."""
    mean: Callable[[Any, Any], Any] | None = None
    """And its mean over the cell that holds each place."""


@dataclass(frozen=True)
class Grid:
    """A domain of this `size` in equal cells. Arrays on it are indexed [x] or [x, y]."""

    size: tuple[float, ...]
    cells: tuple[int, ...]
    origin: tuple[float, ...] = (0.0, 0.0)
    """Its lowest corner, which is not 0 only in users' own py-pde scripts."""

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
        return list(self.centres[: len(self.cells)])

    @cached_property
    def centres(self) -> tuple[Any, Any]:
        """x and y of the cells, as arrays that broadcast to the grid. In 1D, y is 0."""
        return self._at(np.ix_(*map(np.arange, self.cells)), 0.0)

    @cached_property
    def blocks(self) -> list[slice]:
        """Runs of rows to work on one at a time, so that temporary arrays stay small."""
        rows = max(2**16 // self.cells[1], 8) if len(self.cells) == 2 else self.cells[0]
        return [slice(first, first + rows) for first in range(0, self.cells[0], rows)]

    def _at(self, indices: Sequence[np.ndarray], level: Any) -> tuple[Any, Any]:
        x, *y = (
            start + (index + 0.5) * d
            for index, d, start in zip(indices, self.spacing, self.origin, strict=False)
        )
        return x, y[0] if y else level

    def places(self, flat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x and y of the cells with these flat indices. In 1D, y is 0."""
        return self._at(np.unravel_index(flat, self.cells), np.zeros(np.shape(flat)))

    def boxes(self, flat: np.ndarray) -> np.ndarray:
        """The least x, most x, least y and most y of some cells, just short of their edges."""
        halves = (*(0.5 * (1 - 1e-9) * d for d in self.spacing), 0.0)
        return np.array(
            [
                c + side * h
                for c, h in zip(self.places(flat), halves, strict=False)
                for side in (-1, 1)
            ]
        )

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
            np.clip(np.subtract(value, start) / d, 0, n - 1).astype(int)
            for value, d, n, start in zip(
                point, self.spacing, self.cells, self.origin, strict=False
            )
        )

    @classmethod
    def of(cls, grid: Any) -> "Grid":
        """The same grid as one of py-pde's."""
        lows, highs = np.transpose(grid.axes_bounds)
        return cls(tuple((highs - lows).tolist()), tuple(grid.shape), tuple(lows.tolist()))

    def line(self, point: Sequence[float], move: Sequence[int]) -> np.ndarray:
        """The flat indices of the cells from a point to the edge, `move` cells at a time."""
        index = self.cell_of(point) + np.arange(max(self.cells))[:, None] * np.asarray(move)
        index = index[((index >= 0) & (index < self.cells)).all(axis=1)]
        return np.ravel_multi_index(tuple(index.T), self.cells)

    def as_map(self, values: np.ndarray) -> Map:
        return Map(lambda x, y: values[self.cell_of((x, y))].astype(float))

    def describe(self, flat: int | np.integer) -> str:
        """Where a cell is, for a message."""
        place = zip("xy"[: len(self.cells)], self.places(np.array(flat)), strict=False)
        return ", ".join(f"{axis} = {float(value):.4g}" for axis, value in place)


def in_cells(state: np.ndarray, flat: Any) -> np.ndarray:
    """Each field's values in some cells. Flattening a py-pde state would copy all of it."""
    index: Any = (slice(None), *np.unravel_index(flat, state.shape[1:]))
    return state[index]
