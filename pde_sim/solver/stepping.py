"""What the tuned stepper and those of py-pde share: no step passes over a change in the forcing."""

from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from pde_sim.solver.pace import Pace


class Stepper:
    """Advances a state in place. Nothing that it remembers affects a later call's result."""

    def __init__(self, pace: Pace) -> None:
        self.pace, self.steps = pace, 0
        self.covered: defaultdict[str, float] = defaultdict(float)
        """The time that each of the tuned solver's schemes has covered."""

    def advance(
        self,
        data: np.ndarray,
        start: float,
        stop: float,
        step: float | None = None,
        after: Callable[[float], None] | None = None,
    ) -> None:
        """Take `data` from time `start` to exactly `stop`, in steps of at most `step` if given.

        `after` is called with the time at the end of every step, and may change the data.
        """
        stops = self.pace.forcing.changes(start, stop).stops(start, stop, step)
        for t, end in pairwise(stops.tolist()):
            if after is None:
                self._leg(data, t, end, step)
                continue
            while t < end:
                if step is None:
                    stretch = self.pace.plan(self.pace.sample(data, None, t), t, end)
                else:
                    stretch = self.pace.fixed(t, end, step)
                later = t + (stretch.end - t) / stretch.steps if stretch.steps > 1 else stretch.end
                self._leg(data, t, later, later - t)
                after(t := later)

    def _leg(self, data: np.ndarray, start: float, stop: float, step: float | None) -> None:
        """Like `advance`, over a time in which the forcing is smooth."""
        raise NotImplementedError
