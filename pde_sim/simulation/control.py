"""The one way to simulate on a grid: py-pde's `Controller`, with a solver and trackers."""

import logging
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import pde
from pde.trackers.base import TrackerBase

from pde_sim.errors import InputError


class Tracker(TrackerBase):
    """A py-pde tracker that can follow one run through several controllers, and be resumed."""

    def __init__(self, interrupts: Any) -> None:
        super().__init__(interrupts)
        self._last = -np.inf

    def initialize(self, field: Any, info: Any = None) -> float:
        start = (info or {}).get("controller", {}).get("t_start", 0)
        if start < self._last:
            raise InputError(
                f"This {type(self).__name__} has followed a run up to t = {self._last:g}, so it "
                f"cannot start again at t = {start:g}. Make a new one."
            )
        return super().initialize(field, info)

    def handle(self, field: Any, t: float) -> None:
        # One controller ends at the time at which the next begins.
        if t != self._last:
            self._last = t
            self._note(field, float(t))

    def _note(self, field: Any, t: float) -> None:
        raise NotImplementedError

    def _remember(self) -> dict[str, Any]:
        """All that a checkpoint must hold for this tracker to go on."""
        return {}

    def _recall(self, stored: dict[str, np.ndarray]) -> None:
        """Go on from what `_remember` gave. A ValueError says that it does not fit."""


def drive(
    solver: Any, state: Any, start: float, stop: float, trackers: Sequence[Any] = ()
) -> float:
    """Take `state` on in place, and return the time reached: `stop`, unless a tracker ends it."""
    controller = pde.solvers.Controller(solver, (start, stop), list(trackers))
    log = logging.getLogger(pde.solvers.Controller.__module__)
    log.addFilter(_relevant)
    try:
        # A controller works on a copy of its state. To save memory, that is the state itself.
        controller.run(SimpleNamespace(copy=lambda: state))
    finally:
        log.removeFilter(_relevant)
    if not controller.info["successful"]:
        # The controller takes Ctrl-C for a normal end. Our trackers stop it only with success.
        raise KeyboardInterrupt
    return float(controller.info["t_final"])


def _relevant(record: logging.LogRecord) -> bool:
    """py-pde warns when trackers take longer than the steps, which users cannot change."""
    return "handling trackers" not in str(record.msg)


def fields(size: Sequence[float], names: Sequence[str], data: np.ndarray) -> Any:
    """A py-pde state that holds `data`, on a grid from 0 to `size`."""
    grid = pde.CartesianGrid([(0.0, length) for length in size], data.shape[1:])
    state = pde.FieldCollection([pde.ScalarField(grid, label=name) for name in names])
    state.data = data
    return state
