"""The position of a front over time. No theory comes in."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pde_sim.errors import InputError, suggest
from pde_sim.grid import Grid
from pde_sim.simulation.control import Tracker
from wavespeed.fit import fit_speed
from wavespeed.position import front_position
from wavespeed.verdict import Measured

FELT = 3e-3
"""The end of a line disturbs a front once it holds this share of the level."""


class FrontTracker(Tracker):
    """Notes the last place on a line at which `compartment` falls through `level`.

    The line starts in the cell that holds the point `origin`, by default the first, and goes on
    by `direction` cells at a time, by default along +x. `positions` are distances from that cell's
    centre, one for each of `times`. They are NaN before the front forms and once it nears the end.
    """

    def __init__(
        self,
        compartment: str,
        level: float,
        interrupts: Any,
        *,
        origin: Sequence[float] | None = None,
        direction: Sequence[int] | None = None,
    ) -> None:
        super().__init__(interrupts)
        if not 0 < level < np.inf:
            raise InputError(f"level is {level}. Give one above 0, and below the front's height.")
        self._compartment, self._level = compartment, level
        self._origin, self._direction = origin, direction
        self._rows: list[tuple[float, float]] = []

    @property
    def times(self) -> np.ndarray:
        return np.array([t for t, _ in self._rows])

    @property
    def positions(self) -> np.ndarray:
        return np.array([position for _, position in self._rows])

    def fit(self) -> Measured:
        """The long-time speed on this grid. Its `error` is the fit's alone, not the grid's."""
        found = fit_speed(self.times, self.positions)
        return (
            Measured(found.speed, found.error, found.lag, found.lag_error) if found else Measured()
        )

    def _note(self, field: Any, t: float) -> None:
        self._rows.append((t, self._locate(field)))

    def _locate(self, field: Any) -> float:
        grid, names = Grid.of(field.grid), list(field.labels)
        if self._compartment not in names:
            hint = suggest(self._compartment, filter(None, names))
            raise InputError(f"The state has no compartment {self._compartment!r}. {hint}")
        count = len(grid.cells)
        point = grid.origin if self._origin is None else self._origin
        move = (1, 0)[:count] if self._direction is None else self._direction
        if np.shape(point) != (count,) or np.shape(move) != (count,) or not any(move):
            raise InputError(f"Give origin and direction as {count} number(s), not all 0.")
        values = field[self._compartment].data.flat[grid.line(point, move)]
        if abs(values[-1]) > FELT * self._level:
            return np.nan
        return front_position(values, self._level, math.hypot(*np.multiply(move, grid.spacing)))

    def _remember(self) -> dict[str, Any]:
        return {"rows": np.reshape(self._rows, (-1, 2))}

    def _recall(self, stored: dict[str, np.ndarray]) -> None:
        self._rows = [(t, position) for t, position in stored["rows"].tolist()]
