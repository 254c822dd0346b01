"""The part of the grid that is simulated, down to the land within each cell."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from pde_sim.grid import Grid, in_cells
from pde_sim.inputs.document import Entry
from pde_sim.landscape import geography
from pde_sim.landscape.atlas import Atlas
from pde_sim.landscape.coast import Coast, settle
from pde_sim.landscape.geography import Feature
from pde_sim.landscape.lands import Formula, Pixels, Polygons, shape_of
from pde_sim.landscape.pieces import TINY, Land, best, held, matches, reached
from pde_sim.model.expression import parse
from pde_sim.model.model import Model
from pde_sim.solver.cuts import Sparse

# The search for the nearest land tries this many cells, at this many points along each side.
_NEAREST, _POINTS = 16, 33


def read_region(table: Entry, grid: Grid, atlas: Atlas, model: Model) -> Region:
    """The region of a [region] table, whose outline `atlas` has read."""
    lands: list[Land] = [] if atlas.outline is None else [Polygons(atlas.outline, grid)]
    if table["mask"]:
        mask = atlas.mask(table["mask"], grid)
        lands.append(Pixels(mask.reshape(len(mask), -1), shape_of(grid)))
    if table["where"]:
        lands.append(Formula(read_where(table["where"], atlas.native or grid, model), model, grid))
    inside, coast = settle(lands, grid, np.zeros(0, int))
    if not inside.any():
        raise table.error("no cell lies inside the region. Check it, or use smaller cells.")
    if len(coast.broken):
        atlas.warn(
            f"{table.place}: land near {grid.describe(coast.broken[0])} is too narrow for the "
            "cells, so nothing passes along it. Use smaller cells if something should."
        )
    return Region(grid, inside, atlas, tuple(lands), coast)


def read_where(entry: Entry, grid: Grid, model: Model) -> sympy.Expr:
    """An expression of place that is a number at the centre of every cell."""
    if set(entry.text()) & set("<>="):
        raise entry.error('write an expression that is above 0 inside: "x - 5" for x > 5.')
    expr = parse(entry, model.parameters).expr
    if "t" in model.reach([expr]):
        raise entry.error("an area cannot change with t. Use x, y and parameters.")
    for flat in grid.chunks():
        (values,) = model.evaluate([expr], None, 0.0, *grid.places(flat))
        if np.isnan(values).any():
            raise entry.error(
                f"not a number at {grid.describe(flat[np.isnan(values).argmax()])}. Look for "
                "a root or log of a negative number. A region cannot use a map: give a mask."
            )
    return expr


@dataclass(frozen=True, eq=False)
class Region:
    """The cells `inside` are simulated, with zero flux along the coast of what `lands` share."""

    grid: Grid
    inside: np.ndarray
    atlas: Atlas
    lands: tuple[Land, ...] = ()
    coast: Coast = field(default_factory=Coast)

    @property
    def whole(self) -> bool:
        return not self.coast.cuts and bool(self.inside.all())

    @cached_property
    def cut(self) -> np.ndarray:
        """The flat indices of the cells inside that are partly covered, or whose share is not 1."""
        flat = np.union1d(self.coast.cuts.shares.flat, self.coast.covered.flat)
        return flat[self.inside.flat[flat]]

    def share(self, flat: np.ndarray) -> np.ndarray:
        """Each cell's weight in a total. It passes 1 where a cell stands for land next to it."""
        return self.coast.cuts.shares.at(flat) * self.inside.flat[flat]

    @property
    def area(self) -> float:
        count = np.count_nonzero(self.inside) + (self.share(self.cut) - 1).sum()
        return float(count * self.grid.cell_area)

    def totals(self, fields: np.ndarray) -> np.ndarray:
        """The integral of each of some fields, which are 0 outside the region."""
        whole = fields.sum(axis=tuple(range(1, fields.ndim)))
        cut = (in_cells(fields, self.cut) * (self.share(self.cut) - 1)).sum(axis=1)
        return (whole + cut) * self.grid.cell_area

    def spread(self, amounts: np.ndarray) -> np.ndarray:
        """Turn, in place, the amount on the land that each cell stands for into a density."""
        source, target, area = self.coast.loans
        moved = amounts.flat[source] * area / self.coast.settled.at(source)
        np.subtract.at(amounts.reshape(-1), source, moved)
        np.add.at(amounts.reshape(-1), target, moved)
        amounts.flat[self.cut] /= self.share(self.cut)
        amounts /= self.grid.cell_area
        return amounts

    def without(self, flat: np.ndarray) -> Region:
        """The same land, with that in some cells given to their neighbours."""
        inside, coast = settle(self.lands, self.grid, flat)
        return replace(self, inside=inside, coast=coast)

    def _in_cells(self, x: ArrayLike, y: ArrayLike = 0.0) -> np.ndarray:
        points = np.stack(np.broadcast_arrays(x, y), -1).reshape(-1, 2)
        return points / (*self.grid.spacing, np.inf)[:2]

    def _cell(self, points: np.ndarray) -> np.ndarray:
        shape = shape_of(self.grid)
        return np.clip(points, 0, np.subtract(shape, 1)).astype(int) @ (shape[1], 1)

    def on_land(self, x: ArrayLike, y: ArrayLike = 0.0) -> np.ndarray:
        """Whether points are on the land that [region] describes, lived on or not."""
        points = self._in_cells(x, y)
        within = (points >= 0) & (points <= np.add(shape_of(self.grid), TINY))
        found = within[:, 0] & within[:, 1]
        found[found] = held(self.lands, points[found])
        return found.reshape(np.broadcast(x, y).shape)

    def holds(self, x: ArrayLike, y: ArrayLike = 0.0) -> np.ndarray:
        """Whether points are on land, but for that of cells which were left out as empty."""
        found = self.on_land(x, y)
        flat = self._cell(self._in_cells(x, y)[found.ravel()])
        found[found] = self.inside.flat[flat] | np.isin(flat, self.coast.gifts.source)
        return found

    def owners(self, x: ArrayLike, y: ArrayLike = 0.0) -> np.ndarray:
        """The flat index of the cell that stands for each point on land, or -1 if none does."""
        points = self._in_cells(x, y)
        flat, owners = self._cell(points), self.coast.owners
        point, mark = matches(flat, owners.source)
        if len(point):
            starts, ends = points[point], self.coast.marks[mark]
            seen = reached(self.lands, starts, ends) > 1 - 1e-6
            chosen = best(point, 2.0 * seen - np.hypot(*(ends - starts).T))
            flat[point[chosen]] = owners.target[mark[chosen]]
        return np.where(self.inside.flat[flat], flat, -1)

    def around(self, point: tuple[float, ...]) -> np.ndarray:
        """The cell that stands for a point, then those up to two away with no water between."""
        if not self.holds(*point) or (first := int(self.owners(*point)[0])) < 0:
            return np.zeros(0, int)
        shape = shape_of(self.grid)
        found, start = [first], divmod(first, shape[1])
        for cell in found:
            for axis, step in enumerate((shape[1], 1)):
                index = divmod(cell, shape[1])[axis]
                for sign in (-1, 1):
                    other, away = cell + sign * step, sign * (index - start[axis])
                    if 0 <= away < 2 and 0 <= index + sign < shape[axis] and other not in found:
                        opening = self.coast.cuts.faces[axis].at(np.array(min(cell, other)))
                        found += [other] if opening > 0 and self.inside.flat[other] else []
        return np.array(found)

    def distance(self, point: tuple[float, ...]) -> float:
        """From a point to the nearest land: exact for an outline, else to a 30th of a cell."""
        if not np.isfinite(point).all():
            return np.inf
        if self.holds(*point):
            return 0.0
        grid, (x, y) = self.grid, (*point, 0.0)[:2]
        if len(self.lands) == 1 and self.atlas.outline is not None and not self.on_land(x, y):
            return geography.distance(self.atlas.outline, point)
        near = np.zeros(0, int)
        for flat in grid.chunks(self.inside):
            near = np.append(near, flat)
            a, b = grid.places(near)
            near = near[np.argsort(np.hypot(a - x, b - y))[:_NEAREST]]
        offsets = np.meshgrid(*[np.linspace(-0.5, 0.5, _POINTS) * (1 - TINY)] * 2)
        a, b = (
            centre[:, None] + offset.ravel() * h
            for centre, offset, h in zip(
                grid.places(near), offsets, (*grid.spacing, 0), strict=False
            )
        )
        dry = self.holds(a, b)
        gaps = np.hypot(a - x, b - y)
        return float(gaps[dry].min() if dry.any() else gaps.min())

    @property
    def parted(self) -> np.ndarray:
        """The flat indices of cells that water parts from the next cell inside."""
        return np.concatenate([face.flat[face.values == 0] for face in self.coast.cuts.faces])

    def sample(self, count: int) -> np.ndarray:
        """The flat indices of about `count` cells from all over the region, always the same."""
        share = count * self.grid.cell_area / self.area
        random = np.random.default_rng(0)
        chunks = self.grid.chunks(self.inside)
        return np.concatenate([flat[random.random(len(flat)) < share] for flat in chunks])

    def outline(self) -> np.ndarray | None:
        """The edge of a 2D region as rows of x and y, with a row of NaN after each ring."""
        if self.atlas.outline is not None:
            return geography.rings(self.atlas.outline)
        if self.whole or len(self.grid.cells) == 1:
            return None
        from contourpy import contour_generator

        loops: Any = contour_generator(z=np.pad(self.inside, 1).T, line_type="Separate").lines(0.5)
        gap = np.full((1, 2), np.nan)
        return (
            np.vstack([part for loop in loops for part in (loop, gap)]) - 0.5
        ) * self.grid.spacing

    def overlap(self, shape: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The parts of a shape on land: the cell of each, its owner, and its area in cells."""
        shape = geography.common(shape, self.atlas.outline)
        if shape.is_empty:
            return np.zeros(0, int), np.zeros(0, int), np.zeros(0)
        polygons = Polygons(shape, self.grid)
        first, last, edge = polygons.cells()
        full = np.repeat(last - np.cumsum(last - first), last - first)
        full += np.arange(len(full))
        parts, cells = polygons.clipped(edge)
        flat, area = np.append(cells, full), np.append(geography.areas(parts), np.ones(len(full)))
        owner = np.where(self.inside.flat[flat], flat, -1)
        shared = np.flatnonzero(np.isin(cells, self.coast.owners.source))
        owner[shared] = self.owners(*(geography.inner_points(parts[shared]) * self.grid.spacing).T)
        if len(self.lands) > 1:
            flat, owner, area = self._trimmed(flat, owner, area, len(cells))
        return flat[area > TINY], owner[area > TINY], area[area > TINY]

    def _trimmed(
        self, flat: np.ndarray, owner: np.ndarray, area: np.ndarray, clipped: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Parts less what `mask` and `where` take, which is taken evenly from a cell's parts."""
        coast, (outline, *_) = self.coast, self.lands
        assert isinstance(outline, Polygons)
        cut = np.intersect1d(flat, coast.covered.flat)
        parts, cells = outline.clipped(cut)
        before = np.bincount(np.searchsorted(cut, cells), geography.areas(parts), len(cut))
        left = np.minimum(coast.covered.at(cut) / np.maximum(before, TINY), 1.0)
        area = area * Sparse(cut, left).at(flat)
        area[~self.inside.flat[flat] & ~np.isin(flat, coast.gifts.source)] = 0.0
        # Of a cell that the shape fills, each piece goes to its own side.
        part, gift = matches(flat[clipped:], coast.gifts.source)
        np.subtract.at(area, clipped + part, coast.gifts.area[gift])
        more = (column[gift] for column in coast.gifts)
        flat, owner, area = map(np.append, (flat, owner, area), more)
        return flat, owner, area

    def cover(self, feature: Feature) -> tuple[np.ndarray, np.ndarray]:
        """The cells that stand for a feature, as flat indices, and its area in each, in cells."""
        _, owner, area = self.overlap(feature.shape)
        flat, group = np.unique(owner[owner >= 0], return_inverse=True)
        return flat, np.bincount(group, area[owner >= 0], len(flat))

    def mostly(self, flat: np.ndarray, area: np.ndarray) -> np.ndarray:
        """The cells of a `cover` that it has half of, or else those that it has the most of."""
        part = area / self.coast.settled.at(flat)
        return flat[part >= min(0.5, part.max(initial=0.0))]
