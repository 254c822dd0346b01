"""The connected pieces of land in cells that a coast may cut.

Positions are in cells, so that cell (i, j) spans i to i + 1 and j to j + 1. A 1D grid is one
column. Each way to describe land finds its own pieces. Where several cut one cell, or there is no
exact way, they come from a lattice of points in the cell, by marching squares with the coast found
on each link of the lattice. A link with any water on it is broken, so narrow water still separates.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
import scipy

Shape = tuple[int, int]

# Links along a cell's side. On a disc 10 cells in radius, the area is then right to 2e-5.
LINKS = 8
# Halvings that place a coast on a link: to 2e-10 of it, far below TINY.
HALVINGS = 32
# A share of a cell or of a face that is round-off.
TINY = 1e-8


class Pieces(NamedTuple):
    cell: np.ndarray
    area: np.ndarray
    doors: np.ndarray
    """Rows of piece, side, from, to: where it meets the cell's low x, high x, low y or high y."""
    marks: np.ndarray
    """Rows of piece and position. Where a cell has several, each point sees a mark of its own."""


class Land(Protocol):
    """One of the conditions that make a region. Points are rows of two positions."""

    def survey(self) -> tuple[np.ndarray, np.ndarray]:
        """A mask of the cells that may hold land, and the flat indices of those not surely full."""

    def holds(self, points: np.ndarray) -> np.ndarray: ...

    def reach(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """The share of each way from a point on land that comes before water. 1 if none does."""

    def pieces(self, flat: np.ndarray) -> Pieces: ...


def joined(parts: Sequence[Pieces]) -> Pieces:
    parts = [Pieces(np.zeros(0, int), np.zeros(0), np.zeros((0, 4)), np.zeros((0, 3))), *parts]
    first = 0
    for part in parts:
        part.doors[:, 0] += first
        part.marks[:, 0] += first
        first += len(part.cell)
    return Pieces(*map(np.concatenate, zip(*parts, strict=True)))


def held(lands: Sequence[Land], points: np.ndarray) -> np.ndarray:
    found = np.ones(len(points), bool)
    for land in lands:
        found &= land.holds(points)
    return found


def reached(lands: Sequence[Land], starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    return np.min([np.ones(len(starts)), *(land.reach(starts, ends) for land in lands)], axis=0)


def bisect(
    dry: Callable[[np.ndarray, np.ndarray], np.ndarray],
    starts: np.ndarray,
    ends: np.ndarray,
    wet: np.ndarray,
) -> np.ndarray:
    """Where each way stops being `dry(start, point)`, given a share `wet` past that, or inf."""
    found, some = np.ones(len(starts)), np.isfinite(wet)
    starts, ways, high = starts[some], (ends - starts)[some], wet[some]
    low = np.zeros(len(high))
    for _ in range(HALVINGS if len(high) else 0):
        middle = (low + high) / 2
        good = dry(starts, starts + middle[:, None] * ways)
        low, high = np.where(good, middle, low), np.where(good, high, middle)
    found[some] = low
    return found


def sampled(lands: Sequence[Land], shape: Shape, flat: np.ndarray) -> Pieces:
    """The pieces that all of `lands` have in common."""
    steps = np.linspace(0, 1, LINKS + 1), np.linspace(0, 1, LINKS + 1 if shape[1] > 1 else 2)
    corners = np.column_stack(np.divmod(flat, shape[1]))
    points = corners[:, None, None] + np.stack(np.meshgrid(*steps, indexing="ij"), -1)
    land = held(lands, points.reshape(-1, 2)).reshape(points.shape[:-1])
    ends = slice(-1), slice(1, None)
    reach, links = [], []
    for axis in (0, 1):
        low, high = ((slice(None),) * (axis + 1) + (end,) for end in ends)
        up, down = np.zeros((2, *land[low].shape))
        up[land[low]] = reached(lands, points[low][land[low]], points[high][land[low]])
        link = (up == 1) & land[high]
        down[link], back = 1.0, land[high] & ~link
        down[back] = reached(lands, points[high][back], points[low][back])
        reach.append((up, down))
        links.append(link)
    areas = np.zeros(land.shape)
    for i, j in np.ndindex(2, 2):
        # What one corner of each square of the lattice stands for.
        a, far_a = (reach[0][i][:, :, ends[k]] for k in (j, 1 - j))
        b, far_b = (reach[1][j][:, ends[k]] for k in (i, 1 - i))
        closed = ~(links[0][:, :, ends[1 - j]] & links[1][:, ends[1 - i]])
        both = links[0][:, :, ends[j]] & links[1][:, ends[i]]
        middle = np.where(closed, (1 - far_a * far_b) / 2, 0.25)
        areas[:, ends[i], ends[j]] += np.where(both, middle, a * b / 2)
    areas /= (len(steps[0]) - 1) * (len(steps[1]) - 1)
    spans = []
    for axis, at in enumerate(steps):
        # A whole link is shared by its two ends.
        up, down = (np.where(links[axis], 0.5, part) * at[1] for part in reach[axis])
        at = at[:, None] if axis == 0 else at
        before, after = ([(0, 0)] * (axis + 1) + [pad] + [(0, 0)] * (1 - axis) for pad in _PADS)
        spans.append(np.stack([at - np.pad(down, before), at + np.pad(up, after)], -1))
    return from_lattice(flat, points, land, links, areas, spans)


_PADS = (1, 0), (0, 1)


def from_lattice(
    flat: np.ndarray,
    points: np.ndarray,
    land: np.ndarray,
    links: Sequence[np.ndarray],
    areas: np.ndarray,
    spans: Sequence[np.ndarray],
) -> Pieces:
    """Pieces from points indexed [cell, i, j], with the area and the spans that each stands for."""
    image = np.zeros((len(flat), 2 * land.shape[1] - 1, 2 * land.shape[2] - 1), bool)
    image[:, ::2, ::2], image[:, 1::2, ::2], image[:, ::2, 1::2] = land, *links
    within = np.zeros((3, 3, 3), bool)
    within[1, 1, :] = within[1, :, 1] = True
    labels, count = scipy.ndimage.label(image, within)
    piece = labels[:, ::2, ::2] - 1
    owner = np.zeros(count, int)
    owner[piece[land]] = np.nonzero(land)[0]
    doors = []
    for side in range(4):
        edge = (slice(None),) * (side // 2 + 1) + (-(side % 2),)
        own, span = piece[edge][land[edge]], spans[1 - side // 2][edge][land[edge]]
        # Spans that run on from one another make one door.
        new = np.ones(len(own) + 1, bool)
        new[1:-1] = (own[1:] != own[:-1]) | (abs(span[1:, 0] - span[:-1, 1]) > TINY)
        first, last = new[:-1], new[1:]
        sides = np.full(first.sum(), side)
        doors.append(np.column_stack([own[first], sides, span[first, 0], span[last, 1]]))
    marked = land & (np.bincount(owner, minlength=len(flat)) > 1)[:, None, None]
    return Pieces(
        flat[owner],
        np.bincount(piece[land], areas[land], count),
        np.vstack(doors),
        np.column_stack([piece[marked], points[marked]]),
    )


def matches(keys: np.ndarray, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every pair of indices with keys[i] == among[j]."""
    order = np.argsort(among, kind="stable")
    first, last = np.searchsorted(among[order], keys), np.searchsorted(among[order], keys, "right")
    own = np.repeat(np.arange(len(keys)), last - first)
    return own, order[np.arange(len(own)) + (last - np.cumsum(last - first))[own]]


def best(groups: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """The index of the highest score in each group."""
    order = np.lexsort((-scores, groups))
    return order[np.unique(groups[order], return_index=True)[1]]
