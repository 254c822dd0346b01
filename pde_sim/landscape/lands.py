"""The three ways to describe land: an expression, a mask and polygons. See `pieces.Land`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from pde_sim.grid import Grid
from pde_sim.landscape.geography import _shapely
from pde_sim.landscape.pieces import HALVINGS, Pieces, Shape, bisect, from_lattice, sampled
from pde_sim.landscape.rasters import resampled
from pde_sim.model.enclosure import Bounds, enclose
from pde_sim.model.model import Model

# Parts of a link that are searched for water at once. More stay in doubt only if bounds are loose.
_SEARCHED = 8
# An expression that falls to this share of its value at the ends of a link touches 0 on it.
_TOUCHES = 1e-7
# Positions this close, in cells, are the same: above round-off on the longest axis.
_SAME = 1e-9


def shape_of(grid: Grid) -> Shape:
    return grid.cells[0], (*grid.cells, 1)[1]


class Formula:
    """Land where an expression is above 0. Interval bounds find the water that samples miss."""

    def __init__(self, expr: sympy.Expr, model: Model, grid: Grid) -> None:
        (self._expr,), self._model, self._grid = model.inlined([expr]), model, grid
        self._scale = np.array((*grid.spacing, 0.0)[:2])
        self._constants: dict[sympy.Expr, np.ndarray] = {}

    def _values(self, points: np.ndarray) -> np.ndarray:
        return self._model.evaluate([self._expr], None, 0.0, *(points * self._scale).T)[0]

    def _bounds(self, x: Bounds, y: Bounds) -> Bounds:
        def leaf(part: sympy.Expr) -> Bounds | None:
            if not self._model.reach([part]) - {"t"}:
                if part not in self._constants:
                    self._constants[part] = self._model.evaluate([part])[0]
                return self._constants[part], self._constants[part]
            return {"x": x, "y": y}.get(part.name) if part.is_Symbol else None

        with np.errstate(all="ignore"):
            low, high, *_ = np.broadcast_arrays(*enclose(self._expr, leaf), x[0], y[0])
        return low, high

    def survey(self) -> tuple[np.ndarray, np.ndarray]:
        shape = shape_of(self._grid)
        some, doubtful = np.zeros(shape, bool), np.zeros(shape, bool)
        x, y = (np.arange(n + 1) * d for n, d in zip(shape, self._scale, strict=True))
        for rows in self._grid.blocks:
            low, high = self._bounds((x[:-1][rows, None], x[1:][rows, None]), (y[:-1], y[1:]))
            some[rows], doubtful[rows] = ~(high <= 0), ~(high <= 0) & ~(low > 0)
        return some, np.flatnonzero(doubtful)

    def holds(self, points: np.ndarray) -> np.ndarray:
        return self._values(points) > 0

    def reach(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        last = self._values(ends)
        wet = np.where(last > 0, np.inf, 1.0)
        floor = _TOUCHES * np.fmax(self._values(starts), last)
        way, share, width = np.arange(len(starts)), np.zeros(len(starts)), 1.0
        for depth in range(HALVINGS):
            first, step = starts[way], ends[way] - starts[way]
            a, b = ((first + at[:, None] * step) * self._scale for at in (share, share + width))
            low, _ = self._bounds(*zip(np.minimum(a, b).T, np.maximum(a, b).T, strict=True))
            width /= 2
            values = self._values(first + (share + width)[:, None] * step)
            found = ~(values > (np.maximum(floor[way], 0) if depth == HALVINGS - 1 else 0))
            np.minimum.at(wet, way[found], share[found] + width)
            live = np.flatnonzero(~(low > 0) & (share < wet[way]))
            if not len(live):
                break
            live = live[np.lexsort((values[live], way[live]))]
            live = live[np.arange(len(live)) - np.searchsorted(way[live], way[live]) < _SEARCHED]
            way, share = np.tile(way[live], 2), np.append(share[live], share[live] + width)
        return bisect(lambda _, points: self.holds(points), starts, ends, wet)

    def pieces(self, flat: np.ndarray) -> Pieces:
        return sampled([self], shape_of(self._grid), flat)


@dataclass(frozen=True, eq=False)
class Pixels:
    """Land in the True pixels of a 2D `mask`, which spans a grid of this `shape`."""

    mask: np.ndarray
    shape: Shape

    def survey(self) -> tuple[np.ndarray, np.ndarray]:
        if self.mask.shape == self.shape:
            return self.mask, np.zeros(0, int)
        share = resampled(self.mask, self.shape)
        return share > _SAME, np.flatnonzero((share > _SAME) & (share < 1 - _SAME))

    def holds(self, points: np.ndarray) -> np.ndarray:
        counts = np.array(self.mask.shape)
        return self.mask[tuple(np.clip(points * counts / self.shape, 0, counts - 1).astype(int).T)]

    def reach(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        wet = np.full(len(starts), np.inf)
        pixels = (abs(ends - starts) * self.mask.shape / self.shape).max(initial=0)
        for share in np.linspace(1, 0, int(4 * pixels) + 2, endpoint=False):
            wet[~self.holds(starts + share * (ends - starts))] = share
        return bisect(lambda _, points: self.holds(points), starts, ends, wet)

    def pieces(self, flat: np.ndarray) -> Pieces:
        cells, index, spans = np.divmod(flat, self.shape[1]), [], []
        for cell, pixels, count in zip(cells, self.mask.shape, self.shape, strict=True):
            first, last = cell * pixels // count, ((cell + 1) * pixels - 1) // count
            steps = first[:, None] + np.arange((last - first).max() + 1)
            edges = np.stack([steps, steps + 1], -1) * count / pixels - cell[:, None, None]
            # A cell with fewer pixels than others repeats its last, with no width.
            index.append(np.minimum(steps, last[:, None]))
            spans.append(np.clip(edges, 0, 1))
        land = self.mask[index[0][:, :, None], index[1][:, None, :]]
        x, y = np.broadcast_arrays(spans[0][:, :, None], spans[1][:, None, :])
        points = np.stack([x.mean(-1), y.mean(-1)], -1) + np.column_stack(cells)[:, None, None]
        links = land[:, 1:] & land[:, :-1], land[:, :, 1:] & land[:, :, :-1]
        return from_lattice(flat, points, land, links, (np.diff(x) * np.diff(y))[..., 0], (x, y))


class Polygons:
    """Land in a shapely shape. Only the cells along its edge are clipped."""

    def __init__(self, shape: Any, grid: Grid) -> None:
        self._cells = shape_of(grid)
        self._shape = _shapely().transform(shape, lambda points: points / grid.spacing)
        if not self._shape.is_valid:
            self._shape = _shapely().make_valid(self._shape, method="structure")
        _shapely().prepare(self._shape)

    def cells(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Flat indices: where each run of full cells starts and stops, and the edge's cells."""
        shapely, (rows, columns) = _shapely(), self._cells
        loops = shapely.segmentize(shapely.get_rings(shapely.get_parts(self._shape)), 0.9)
        points, loop = shapely.get_coordinates(loops, return_index=True)
        a, b = points[:-1][np.diff(loop) == 0], points[1:][np.diff(loop) == 0]
        low, high = (
            np.clip(ends, 0, (rows - 1, columns - 1)).astype(int)
            for ends in (np.minimum(a, b) - _SAME, np.maximum(a, b) + _SAME)
        )
        edge = np.unique([i[:, 0] * columns + j[:, 1] for i in (low, high) for j in (low, high)])
        first, last = edge[:-1] + 1, edge[1:]
        runs = (first < last) & (first // columns == last // columns)
        first, last = first[runs], last[runs]
        full = self.holds(np.column_stack(np.divmod(first, columns)) + 0.5)
        return first[full], last[full], edge

    def survey(self) -> tuple[np.ndarray, np.ndarray]:
        some, (first, last, edge) = np.zeros(self._cells, bool), self.cells()
        flat = some.ravel()
        flat[edge] = True
        for start, stop in zip(first, last, strict=True):
            flat[start:stop] = True
        return some, edge

    def holds(self, points: np.ndarray) -> np.ndarray:
        return _shapely().intersects_xy(self._shape, *points.T)

    def reach(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        def dry(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            return _shapely().covers(self._shape, _shapely().linestrings(np.stack([a, b], 1)))

        return bisect(dry, starts, ends, np.where(dry(starts, ends), np.inf, 1.0))

    def clipped(self, flat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The polygons in some cells, and the cell of each.

        Ever smaller blocks are clipped in turn, so that no cell has to meet the whole outline.
        """
        shapely, columns = _shapely(), self._cells[1]
        i, j = np.divmod(flat, columns)
        parts = shapely.get_parts(self._shape)
        blocks, above = np.zeros(len(parts), int), 4**8
        for side in (4**power for power in range(7, -1, -1)):
            x, y = np.divmod(np.unique(i // side * columns + j // side), columns)
            if len(x) <= 4 and side > 1:
                continue
            boxes = shapely.box(x * side, y * side, (x + 1) * side, (y + 1) * side)
            box, part = shapely.STRtree(parts).query(boxes)
            own = blocks[part] == (x * side // above * columns + y * side // above)[box]
            box, part = box[own], part[own]
            parts, source = shapely.get_parts(
                shapely.intersection(parts[part], boxes[box]), return_index=True
            )
            solid = shapely.area(parts) > 0
            parts, blocks, above = parts[solid], (x * columns + y)[box[source[solid]]], side
        return parts, blocks

    def pieces(self, flat: np.ndarray) -> Pieces:
        shapely = _shapely()
        parts, cell = self.clipped(flat)
        points, piece = shapely.get_coordinates(shapely.get_exterior_ring(parts), return_index=True)
        points -= np.column_stack(np.divmod(cell, self._cells[1]))[piece]
        doors = []
        for side in range(4):
            on, along = abs(points[:, side // 2] - side % 2) < _SAME, points[:, 1 - side // 2]
            first = np.flatnonzero(on[:-1] & on[1:] & (np.diff(piece) == 0))
            span = np.sort([along[first], along[first + 1]], axis=0)
            doors.append(np.column_stack([piece[first], np.full(len(first), side), *span]))
        _, group, counts = np.unique(cell, return_inverse=True, return_counts=True)
        shared = np.flatnonzero(counts[group] > 1)
        triangles, source = shapely.get_parts(
            shapely.constrained_delaunay_triangles(parts[shared]), return_index=True
        )
        centres = shapely.get_coordinates(shapely.centroid(triangles))
        marks = np.column_stack([shared[source], centres])
        return Pieces(cell, shapely.area(parts), np.vstack(doors), marks)
