"""A progress bar that leaves a run's steps as they are."""

from typing import Any, Self

from pde_sim.progress import bar
from pde_sim.simulation.control import Tracker


class ProgressTracker(Tracker):
    """A bar on standard error, if that is a terminal, for a run that ends at time `end`.

    py-pde's own bar interrupts by the clock, so the steps, and the last digits of a result, differ
    from run to run. This one stops only at its `interrupts`.
    """

    def __init__(
        self, end: float, interrupts: Any, *, label: str = "Simulating", show: bool = True
    ) -> None:
        super().__init__(interrupts)
        self._bar, self._end = bar(label, end, show), end

    def handle(self, field: Any, t: float) -> None:
        self._bar.update(min(t, self._end) - self._bar.n)
        if t >= self._end:
            self._bar.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()
