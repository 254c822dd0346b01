"""From pieces of land to one value in each cell: its share V, and the open share a of each face.

A cell holds one value, so of several pieces it keeps the largest. Each other piece goes to the
neighbour on its own side, and faces open only between kept pieces. Otherwise a cell across
narrow water would carry the outbreak over it.

A cell empties at the rate Σ a·D/(V h²), which has no limit as V falls, and would set the step. So a
small cell borrows V from its neighbours. That moves an area of order h² by h, in a number of cells
of order 1/h: an error of second order, where narrowing the faces would slow a front at first order.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy

from pde_sim.grid import Grid
from pde_sim.landscape.lands import shape_of
from pde_sim.landscape.pieces import TINY, Land, Pieces, Shape, best, joined, matches, sampled
from pde_sim.solver.cuts import Cuts, Sparse

# The fastest outflow, over a whole cell's. At this, a whole cell can just lend a sliver its need.
FASTEST = 1.25
# Rounds of asking. Later ones only share out what several cells asked of one neighbour.
_ROUNDS = 6
# Cells that are sampled at once, which take about 40 MB.
_BATCH = 2000


class Moves(NamedTuple):
    """Shares of a cell that go from some cells to others."""

    source: np.ndarray = np.zeros(0, int)
    target: np.ndarray = np.zeros(0, int)
    area: np.ndarray = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Coast:
    cuts: Cuts = field(default_factory=Cuts)
    covered: Sparse = field(default_factory=Sparse)
    """The land in each cell that has some."""
    settled: Sparse = field(default_factory=Sparse)
    """The land that each cell stands for: after the gifts, and before the loans."""
    gifts: Moves = field(default_factory=Moves)
    loans: Moves = field(default_factory=Moves)
    owners: Moves = field(default_factory=Moves)
    """For each mark in a cell that gives land away, the cell that stands for it, or -1."""
    marks: np.ndarray = field(default_factory=lambda: np.zeros((0, 2)))
    broken: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    """Cells in which land that is connected has come apart."""


def settle(lands: Sequence[Land], grid: Grid, barred: np.ndarray) -> tuple[np.ndarray, Coast]:
    """The mask of the cells that take part, and their coast. Cells in `barred` keep no piece."""
    shape = shape_of(grid)
    inside, doubtful, pieces = _survey(lands, shape, barred)
    cell, area = pieces.cell, np.where(pieces.area > 1 - TINY, 1.0, pieces.area)
    low, high, axis, length = _links(pieces, shape)
    kept = np.zeros(len(cell), bool)
    kept[best(cell, area)] = True
    kept &= (area > TINY) & ~np.isin(cell, barred)
    inside.flat[doubtful] = False
    inside.flat[cell[kept]] = True
    owner = _owners(np.where(kept, cell, -1), low, high, length)
    # An islet that has no cell of its own is counted with the land in its cell.
    home = np.where((owner < 0) & inside.flat[cell], cell, owner)
    cells, counted = np.sort(cell[kept]), home >= 0
    settled = np.bincount(np.searchsorted(cells, home[counted]), area[counted], len(cells))
    given = counted & (home != cell)
    wet, group = np.unique(cell, return_inverse=True)

    direct = kept[low] & kept[high]
    faces = _faces(inside, doubtful)
    opening = np.zeros(len(faces))
    own, face = matches(2 * cell[low[direct]] + axis[direct], faces)
    np.add.at(opening, face, length[direct][own])
    opening[opening > 1 - TINY] = 1.0
    first, along = np.divmod(faces, 2)
    ends = np.searchsorted(cells, [first, first + np.where(along, 1, shape[1])])
    rates = np.array([*(h**-2.0 for h in grid.spacing), 0.0][:2])
    shares, opening, loans = _lend(
        settled, ends, opening, (rates / (2 * rates.sum()))[along], ~np.isin(cells, doubtful)
    )
    marked = pieces.marks[:, 0].astype(int)
    # A barred cell of one piece has no marks, and needs none: its centre stands in.
    alone = np.flatnonzero(~kept & (np.bincount(group)[group] == 1) & (area > TINY))
    centres = np.column_stack(np.divmod(cell[alone], shape[1])) + 0.5
    marked = np.append(marked, alone)
    lost = ~direct & (owner[low] >= 0) & (owner[low] != owner[high])
    apart = _apart(inside, doubtful, cells, ends[:, opening > 0], owner[[low[lost], high[lost]]])
    return inside.reshape(grid.cells), Coast(
        Cuts(
            Sparse.of(cells, shares),
            tuple(Sparse.of(first[along == k], opening[along == k]) for k in (0, 1)),
        ),
        Sparse.of(wet, np.bincount(group, area)),
        Sparse.of(cells, settled),
        Moves(cell[given], home[given], area[given]),
        Moves(cells[loans.source], cells[loans.target], loans.area),
        Moves(cell[marked], owner[marked], area[marked]),
        np.vstack([pieces.marks[:, 1:], centres]),
        cell[low[lost]][apart],
    )


def _survey(
    lands: Sequence[Land], shape: Shape, barred: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Pieces]:
    """The cells with land, those that may be cut, and the pieces of these and their neighbours."""
    inside, edges = np.ones(shape, bool), []
    for land in lands:
        some, edge = land.survey()
        inside &= some
        edges.append(edge)
    doubtful, counts = np.unique(np.concatenate([np.zeros(0, int), *edges]), return_counts=True)
    doubtful, counts = doubtful[inside.flat[doubtful]], counts[inside.flat[doubtful]]
    parts: list[Pieces] = []
    for land, edge in zip(lands, edges, strict=True):
        parts += map(land.pieces, _batches(np.intersect1d(edge, doubtful[counts == 1])))
    parts += (sampled(lands, shape, flat) for flat in _batches(doubtful[counts > 1]))
    first, along = np.divmod(_faces(inside, np.union1d(doubtful, barred)), 2)
    full = np.setdiff1d([first, first + np.where(along, 1, shape[1])], doubtful)
    piece, side = np.divmod(np.arange(4 * len(full)), 4)
    doors = np.column_stack([piece, side, np.zeros(len(side)), np.ones(len(side))])
    parts.append(Pieces(full, np.ones(len(full)), doors, np.zeros((0, 3))))
    return inside, np.union1d(doubtful, barred), joined(parts)


def _batches(flat: np.ndarray) -> list[np.ndarray]:
    return [flat[first : first + _BATCH] for first in range(0, len(flat), _BATCH)]


def _faces(inside: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The faces of some cells that have land on both sides, as 2·(the lower cell) + axis."""
    found = []
    for axis, step in enumerate((inside.shape[1], 1)):
        index = np.divmod(cells, inside.shape[1])[axis]
        low = np.append(cells[index > 0] - step, cells[index < inside.shape[axis] - 1])
        found.append(2 * low[inside.flat[low] & inside.flat[low + step]] + axis)
    return np.unique(np.concatenate(found))


def _links(pieces: Pieces, shape: Shape) -> tuple[np.ndarray, ...]:
    """The lower piece, the upper piece, the axis and the length, wherever two doors meet."""
    (piece, side), (start, stop) = pieces.doors[:, :2].astype(int).T, pieces.doors[:, 2:].T
    cell, axis = pieces.cell[piece], side // 2
    up = np.flatnonzero((side == 1) | ((side == 3) & (cell % shape[1] < shape[1] - 1)))
    down = np.flatnonzero(side % 2 == 0)
    beyond = cell + np.where(axis, 1, shape[1])
    a, b = matches((2 * beyond + axis)[up], (2 * cell + axis)[down])
    a, b = up[a], down[b]
    length = np.minimum(stop[a], stop[b]) - np.maximum(start[a], start[b])
    return tuple(part[length > TINY] for part in (piece[a], piece[b], axis[a], length))


def _owners(owner: np.ndarray, low: np.ndarray, high: np.ndarray, length: np.ndarray) -> np.ndarray:
    """Give each piece with no owner that of the neighbour with which it shares the most."""
    own, other, length = np.append(low, high), np.append(high, low), np.tile(length, 2)
    while True:
        waiting = owner[own] < 0
        own, other, length = own[waiting], other[waiting], length[waiting]
        ready = np.flatnonzero(owner[other] >= 0)
        if not len(ready):
            return owner
        chosen = ready[best(own[ready], length[ready])]
        owner[own[chosen]] = owner[other[chosen]]


def _lend(
    settled: np.ndarray, ends: np.ndarray, opening: np.ndarray, rate: np.ndarray, full: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Moves]:
    """Shares and openings with no outflow above FASTEST, and the loans that made them so."""
    taker, giver, count = ends.ravel(), ends[::-1].ravel(), len(settled)
    flow = np.tile(opening * rate, 2)
    # Not every face of a full cell is listed, so all are taken as open.
    need = np.where(full, 1.0, np.bincount(taker, flow, count)) / FASTEST
    shares, lent = settled.astype(float), np.zeros(len(taker))
    for _ in range(_ROUNDS):
        spare, lack = np.maximum(shares - need, 0), np.maximum(need - shares, 0)
        asked = flow * spare[giver]
        asked = asked * lack[taker] / np.maximum(np.bincount(taker, asked, count), 1e-300)[taker]
        total = np.maximum(np.bincount(giver, asked, count), 1e-300)
        asked *= (np.minimum(spare, total) / total)[giver]
        asked[asked < 1e-3 * TINY] = 0.0
        shares += np.bincount(taker, asked, count) - np.bincount(giver, asked, count)
        lent += asked
    allowed = shares / np.maximum(need, shares)
    loans = Moves(giver[lent > 0], taker[lent > 0], lent[lent > 0])
    return shares, opening * np.where(allowed > 1 - TINY, 1.0, allowed)[ends].min(axis=0), loans


def _apart(
    inside: np.ndarray, doubtful: np.ndarray, cells: np.ndarray, ends: np.ndarray, pairs: np.ndarray
) -> np.ndarray:
    """Whether no path joins each pair of cells. `ends` are the open faces between `cells`."""
    if not pairs.size:
        return np.zeros(0, bool)
    full = inside.copy()
    full.flat[doubtful] = False
    labels, count = scipy.ndimage.label(full)
    nodes = np.where(full.flat[cells], labels.flat[cells], count + 1 + np.arange(len(cells)))
    graph = scipy.sparse.coo_array(
        (np.ones(ends.shape[1]), tuple(nodes[ends])), (count + 1 + len(cells),) * 2
    )
    one, other = scipy.sparse.csgraph.connected_components(graph, False)[1][
        nodes[np.searchsorted(cells, pairs)]
    ]
    return one != other
