"""Straight lines of cells out from the first outbreak, along which its front is followed."""

from dataclasses import dataclass

import numpy as np

from pde_sim.runfile.space import Space

_MOVES = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (-1, -1), (1, -1))


@dataclass(frozen=True, eq=False)
class Ray:
    direction: str
    cells: np.ndarray
    """Flat indices, from the outbreak outwards."""
    spacing: float
    meets: bool
    """It ends halfway to another outbreak, not at the boundary."""


def cast_rays(space: Space) -> list[Ray]:
    """Rays along the axes, +x first, and along the diagonals from a round outbreak."""
    if not space.outbreaks:
        return []
    grid, dimensions = space.grid, len(space.grid.cells)
    centres = [np.mean(grid.places(each.cells), axis=1) for each in space.outbreaks]
    first = space.outbreaks[0]
    origin = first.disc[0] if first.disc else centres[0]
    others = [
        centre
        for centre, other in zip(centres[1:], space.outbreaks[1:], strict=True)
        if not np.isin(other.cells, first.cells).all()
    ]
    rays = []
    for move in _MOVES[: 8 if dimensions == 2 and first.disc else 2 * dimensions]:
        cells = grid.line(origin, move[:dimensions])
        places = np.transpose(grid.places(cells))
        nearest = np.ones(len(cells), bool)
        for centre in others:
            nearest &= np.hypot(*(places - centres[0]).T) <= np.hypot(*(places - centre).T)
        length = max(1, int(np.cumprod(nearest).sum()))
        name = "".join(f"{'+' if d > 0 else '-'}{a}" for d, a in zip(move, "xy", strict=True) if d)
        spacing = float(np.linalg.norm(np.multiply(move[:dimensions], grid.spacing)))
        rays.append(Ray(name, cells[:length], spacing, length < len(cells)))
    return rays
