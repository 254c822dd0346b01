"""Error bounds on arrival times, from the same run on other grids.

With T on cells h, 2h and 4h, let d₁ = |T(h) - T(2h)| and d₂ = |T(2h) - T(4h)|. The error of T(h) is
d₁/3 at second order, and d₁ at first order, which features below a cell can bring. Where the two
kinds cancel in d₁, it is d₂/3. So the bound is the larger of 1.25·d₁ and d₂/2.5.

None of that holds on cells too large for the front, where all three runs can be far off together.
Then finer grids are run until it does hold, and the bound is the distance to their result plus its
own bound. If that would cost too much, there is no bound, and the run says what spacing gives one.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import scipy
from pde.trackers.base import FinishedSimulation

from pde_sim.errors import PdeSimError
from pde_sim.fronts.strips import find_strips
from pde_sim.fronts.timing import Key, Timing, Watchlist
from pde_sim.runfile.plan import Plan, regridded
from pde_sim.runfile.sizing import is_chosen, resolving_spacing
from pde_sim.simulation.control import Tracker
from pde_sim.simulation.evolution import Simulation
from pde_sim.simulation.observer import Observer

AIM = 0.02
"""The relative error of an arrival that a default grid is chosen for."""
_FIRST, _SECOND = 1.25, 1 / 2.5
# With a larger relative bound, the grids are not in the range where errors follow a power of h.
_TRUSTED = 0.06
# The most cells that are used for the sake of a bound. Such a run takes some seconds.
_MOST_FINER = {1: 40_000, 2: 400_000}
_CHEAP = 20_000
# A repeat may go on for this many times as long, since its front may be slower.
_LONGER = 3.0
# No grid has an arrival next to the outbreak to 2%. So relative errors are of a time that is at
# least this share of the latest arrival.
_EARLY = 0.1

Cells = tuple[int, ...]


@dataclass(frozen=True)
class Bounded:
    """An arrival time, which is infinite if there is none, with its bound if one is known."""

    time: float
    error: float | None = None
    coarser: tuple[float, ...] = ()
    """The times on cells 2 and 4 times as large, if the bound comes from those."""
    blur: float = 0.0
    """The part of the bound that does not come from comparing grids."""

    def after(self, other: "Bounded") -> tuple[float | None, float | None]:
        """The delay against another run on the same grids, and its bound."""
        if not math.isfinite(delay := self.time - other.time):
            return None, None
        if self.error is None or other.error is None:
            return delay, None
        if not (self.coarser and other.coarser):
            return delay, self.error + other.error
        # Most of the grid's error is the same in both runs.
        delays = [delay, *(a - b for a, b in zip(self.coarser, other.coarser, strict=True))]
        return delay, min(_bound(*delays) + self.blur + other.blur, self.error + other.error)


def _bound(own: float, double: float, fourfold: float) -> float:
    if not math.isfinite(own + double):
        return math.inf
    second = abs(double - fourfold) if math.isfinite(fourfold) else 8 * abs(own - double)
    return float(max(_FIRST * abs(own - double), _SECOND * second))


def _scaled(cells: Cells, factor: float) -> Cells:
    return tuple(max(2, math.ceil(count * factor)) for count in cells)


class _Waiting(Tracker):
    """Ends a repeat once all that it is made for has been reached."""

    def __init__(self, observer: Observer, wanted: set[Key]) -> None:
        super().__init__(observer.even[::2])
        self.watchlist, self._pending = Watchlist(observer), sorted(wanted)

    def _note(self, field: Any, t: float) -> None:
        while self._pending:
            found = self.watchlist.timing(self._pending[-1])
            # A little later still, so that the cells around a place have been reached too.
            if t <= found.time + 3 * found.passage:
                return
            self._pending.pop()
        raise FinishedSimulation


class _Ladder:
    """The arrivals of one plan on several grids. Each is run at most once."""

    def __init__(self, plan: Plan, progress: bool) -> None:
        self.plan, self._progress = plan, progress
        self._runs: dict[Cells, tuple[set[Key], dict[Key, Timing]]] = {}
        self._marking: dict[str, Any] = {}
        self._strips = find_strips(plan) if plan.invasion else None
        self._too_coarse: set[Cells] = set()

    def _on(self, cells: Cells, wanted: set[Key], longer: float = _LONGER) -> dict[Key, float]:
        """The times that are `wanted`. They are infinite if the run does not fit such a grid."""
        if cells not in self._runs or not wanted <= self._runs[cells][0]:
            self._runs[cells] = wanted, {}
            with suppress(PdeSimError):
                plan = regridded(self.plan, cells)
                assert plan.space is not None
                if not plan.space.resolved:
                    self._too_coarse.add(cells)
                    return dict.fromkeys(wanted, math.inf)
                epochs = [*plan.epochs[:-1], replace(plan.epochs[-1], end=longer * plan.end)]
                # Every grid must mark the front at the same level.
                run = Simulation(
                    replace(plan, epochs=epochs, space=replace(plan.space, **self._marking))
                )
                if run.observer.level is not None:
                    waiting = _Waiting(run.observer, wanted)
                    run.finish("Checking the grid", self._progress, [waiting])
                    self._runs[cells] = (
                        wanted,
                        {key: waiting.watchlist.timing(key) for key in wanted},
                    )
        return {key: self._runs[cells][1].get(key, Timing(math.inf)).time for key in wanted}

    def _unseen(self, cells: Cells) -> float:
        assert self.plan.space is not None
        spacing = max(size / n for size, n in zip(self.plan.space.grid.size, cells, strict=True))
        return float(self._strips.error(spacing)) if self._strips else 0.0

    def refined(self) -> Plan:
        """The plan on its default grid, or on the first finer one that promises the `AIM`."""
        assert self.plan.space is not None
        first = cells = self.plan.space.grid.cells
        wanted = {("place", name) for name in self.plan.space.places}
        while math.prod(finer := _scaled(cells, 2)) <= _MOST_FINER[len(cells)]:
            double = self._on(_scaled(cells, 1 / 2), wanted, 1.25)
            if _scaled(cells, 1 / 2) in self._too_coarse:
                cells = finer
                continue
            wanted = {key for key, time in double.items() if time < math.inf}
            fourfold = self._on(_scaled(cells, 1 / 4), wanted, 2.0) if wanted else {}
            late = _EARLY * max((double[key] for key in wanted), default=0.0)
            errors = {k: _SECOND * abs(double[k] - fourfold[k]) / 0.8 for k in wanted}
            if self._strips and wanted and math.prod(cells) <= _CHEAP:
                # A strip falls differently on each grid, so coarser ones predict it badly.
                own = self._on(cells, wanted, 1.25)
                errors = {
                    k: max(e, _bound(own[k], double[k], fourfold[k]) / 0.9)
                    for k, e in errors.items()
                }
            if wanted:
                errors[max(wanted, key=double.__getitem__)] += self._unseen(cells)
            if all(error <= AIM * max(double[key], late) for key, error in errors.items()):
                break
            cells = finer
        return self.plan if cells == first else regridded(self.plan, cells)

    def bounds(self, observer: Observer, own: dict[Key, Timing]) -> dict[Key, Bounded]:
        """The arrivals that `observer` saw, each with its bound."""
        grid, resolving = observer.space.grid, resolving_spacing(self.plan) or math.inf
        found = {key: Bounded(timing.time) for key, timing in own.items()}
        wanted = {key for key, timing in own.items() if timing.time < math.inf}
        self._marking, self._runs = (
            observer.marking,
            {grid.cells: (wanted, own if observer.space.resolved else {})},
        )
        late = _EARLY * max((own[key].time for key in wanted), default=0.0)
        finest, before = grid.cells, math.inf
        if self._strips:
            # What is reached before any strip is approached does not lie beyond one.
            nearby = scipy.ndimage.minimum_filter(observer.notes["arrival"], 7)
            before = nearby.flat[self._strips.cells].min()
        while wanted:
            finer = _scaled(finest, 2)
            last = math.prod(finer) > _MOST_FINER[len(finer)]
            if max(grid.spacing) * grid.cells[0] / finest[0] <= resolving:
                # Features alone are not worth a finer grid.
                last = last or all(kind != "place" for kind, _ in wanted)
                runs = [self._on(_scaled(finest, f), wanted) for f in (1, 1 / 2, 1 / 4)]
                for key in wanted:
                    times, (time, blur, _) = [run[key] for run in runs], own[key]
                    bound, scale = _bound(*times), max(times[0], late)
                    unseen = self._unseen(finest) if time >= before else 0.0
                    trusted = bound + unseen <= _TRUSTED * scale + 4 * blur
                    if math.isfinite(bound) and (trusted or (last and bound <= scale / 4)):
                        # Past what is trusted, allow for an order as low as one half.
                        error = abs(time - times[0]) + (1 if trusted else 2) * bound + blur + unseen
                        coarser = tuple(times[1:]) if finest == grid.cells and trusted else ()
                        found[key] = Bounded(time, error, coarser, blur + unseen)
            wanted = set() if last else {key for key in wanted if found[key].error is None}
            finest = finer
        return found


def arrivals_of(simulation: Simulation, progress: bool) -> dict[Key, Bounded]:
    """Those at the places and features of a finished run, with bounds if it asks for them."""
    observer, watchlist = simulation.observer, Watchlist(simulation.observer)
    own = {key: watchlist.timing(key) for key in watchlist.keys if observer.level}
    if simulation.space.bounds and own:
        return _Ladder(simulation.plan, progress).bounds(observer, own)
    return {key: Bounded(timing.time) for key, timing in own.items()}


def sized_for_places(plan: Plan, progress: bool) -> Plan:
    """The plan on a grid that gives its places to the `AIM`, unless its cells are given."""
    if plan.space and plan.space.places and is_chosen(plan.root) and not plan.source.cells:
        return _Ladder(plan, progress).refined()
    return plan


def shortfall(plan: Plan, found: dict[Key, Bounded]) -> str | None:
    """A warning if a place's arrival is not known to the `AIM`, with the spacing that would do."""
    assert plan.space is not None
    places = {key[1]: b for key, b in found.items() if key[0] == "place" and 0 < b.time < math.inf}
    late = _EARLY * max((b.time for b in places.values()), default=0.0)
    shares = {
        n: math.inf if b.error is None else b.error / max(b.time, late) for n, b in places.items()
    }
    if not (shares and plan.space.bounds) or (worst := max(shares.values())) <= AIM:
        return None
    spacing, name = max(plan.space.grid.spacing), max(shares, key=shares.__getitem__)
    better = spacing * min((0.6 * AIM / worst) ** 0.75 if worst < math.inf else 0.5, 0.8)
    better = min(better, (resolving_spacing(plan) or math.inf) / 3)
    how = "has no bound" if worst == math.inf else f"is known only to {worst:.{int(worst < 0.1)}%}"
    return (
        f"The arrival at {name} {how} on cells of {spacing:.3g} {plan.model.units.length}. "
        f"For {AIM:.0%}, use spacing = {better:.2g} or less."
    )
