"""Where the values of a map lie."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pde_sim.units import Units


@dataclass(frozen=True, eq=False)
class Place:
    """`inside` has the shape of the values, and `outline` holds rows of x and y."""

    size: tuple[float, ...]
    centres: Sequence[np.ndarray]
    """Along each axis, of the cells that are drawn."""
    inside: np.ndarray
    outline: np.ndarray | None
    units: Units
    north: bool = False
    """Whether y points north."""

    @property
    def aspect(self) -> float:
        return float(np.clip(self.size[1] / self.size[0], 0.25, 1.6))
