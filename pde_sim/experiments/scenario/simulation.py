"""Stepping a plan with a grid through its epochs, past its samples and frames."""

from collections.abc import Iterator

import numpy as np

from pde_sim.experiments.scenario.history import History, evenly
from pde_sim.experiments.scenario.limits import check_steps
from pde_sim.experiments.scenario.observers import Observer
from pde_sim.experiments.scenario.plan import Plan
from pde_sim.experiments.scenario.start import starting_state
from pde_sim.experiments.scenario.values import Epoch
from pde_sim.landscape.population import on_grid
from pde_sim.output.progress import bar
from pde_sim.solver.equation import ModelPDE
from pde_sim.solver.stepping import Stepper, estimate_steps, make_stepper


class Evolution:
    """A plan's state, and the means to advance it. With `halved`, every step is half as long."""

    def __init__(self, plan: Plan, halved: bool = False) -> None:
        assert plan.space is not None
        self.plan, self.space, self.halved = plan, plan.space, halved
        space, grid, model = plan.space, plan.space.grid, plan.model
        start = plan.root["grid"]["start"]
        self.state = starting_state(model, space.ahead, space.region, space.outbreaks, start)
        maps = {name: on_grid(model, name, space.region) for name in set(space.carriers.values())}
        self._carriers = {compartment: maps[name] for compartment, name in space.carriers.items()}
        steps = sum(
            estimate_steps(self._equation(e), grid.size, grid.cells, self.state, e.end - e.start)
            for e in plan.epochs
        )
        check_steps(plan.root["time"]["end"], steps, grid.count)
        self._steps = np.zeros((), int)
        self._current: tuple[Epoch, Stepper] | None = None
        self._stepper(plan.epochs[0])

    @property
    def steps(self) -> int:
        return int(self._steps)

    def _equation(self, epoch: Epoch) -> ModelPDE:
        region = self.space.region
        inside = None if region.whole else region.inside
        return ModelPDE(epoch.model, inside=inside, carriers=self._carriers or None)

    def _stepper(self, epoch: Epoch) -> Stepper:
        if self._current is None or self._current[0] is not epoch:
            # A stepper holds a copy of the state, so let go of one before making the next.
            self._current = None
            grid, invasion = self.space.grid, self.plan.invasion
            stepper = make_stepper(
                self._equation(epoch),
                grid.size,
                grid.cells,
                self.plan.solver,
                invaders=invasion.invaders if invasion else (),
                end=self.plan.end,
                coarsen=0.5 if self.halved else 1.0,
                later=[other.model for other in self.plan.epochs if other.start > epoch.start],
            )
            self._current = epoch, stepper
        return self._current[1]

    def advance(self, state: np.ndarray, start: float, end: float) -> None:
        for epoch in self.plan.epochs:
            first, last = max(start, epoch.start), min(end, epoch.end)
            if first < last:
                self._advance(epoch, state, first, last)

    def _advance(self, epoch: Epoch, state: np.ndarray, start: float, end: float) -> None:
        stepper = self._stepper(epoch)
        before = stepper.steps
        stepper.advance(state, start, end)
        self._steps += stepper.steps - before


class Simulation(Evolution):
    """An evolution that stops at every sample and frame, with the observer that follows it."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.observer = Observer(plan, self.state)
        self.frame_times = evenly(plan.end, plan.frames - 1)
        self.stops = np.union1d(self.observer.times, self.frame_times)

    def arrays(self) -> dict[str, np.ndarray]:
        """All that changes as the run goes on. Fill them, and it goes on from there."""
        return {"state": self.state, "steps": self._steps, **self.observer.notes}

    def proceed(self, label: str, progress: bool, done: int = 0) -> Iterator[int]:
        """Go on after the first `done` stops, and yield the count after each further one."""
        samples = {float(t): index for index, t in enumerate(self.observer.times)}
        now = float(self.stops[max(done - 1, 0)])
        with bar(label, self.plan.end, progress) as shown:
            shown.update(now)
            for count, stop in enumerate(self.stops[done:].tolist(), done + 1):
                self.advance(self.state, now, stop)
                if stop in samples:
                    self.observer.note(samples[stop], self.state, self.advance)
                shown.update(min(stop - now, self.plan.end - shown.n))
                now = stop
                yield count

    def finish(self, label: str, progress: bool) -> None:
        """Run to the end with no movie."""
        for _ in self.proceed(label, progress):
            pass
        self.release()

    def release(self) -> None:
        """Free the state, once only the observer's notes are needed."""
        self.state, self._current, self._carriers = np.empty(0), None, {}
        for name in ("before", "share"):
            self.observer.notes.pop(name, None)

    def history(self) -> History:
        """The mean of each compartment over the region."""
        names, observer = self.plan.model.compartments, self.observer
        means = observer.notes["totals"].T / self.space.region.area
        turned = zip(names, observer.notes["negative"].tolist(), strict=True)
        return History(
            observer.times,
            dict(zip(names, means, strict=True)),
            np.arange(len(observer.times)),
            {name: time for name, time in turned if not np.isnan(time)},
        )
