"""Trial steps of the two stiff schemes: their data, and their compiled loops.

A trial reads one copy of the state and writes the other, so one that is rejected costs only time.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil

import numpy as np
import sympy

from pde_sim.model.forcing import within
from pde_sim.model.movement.term import Stencil
from pde_sim.solver.choice import STAGES_PER_PASS
from pde_sim.solver.pace import Pace
from pde_sim.solver.schemes import Legendre
from pde_sim.solver.transport import Mapped, Transport
from pde_sim.solver.tuned import recurrence, rosenbrock, sweep
from pde_sim.solver.tuned.cache import compiled, compiled_row
from pde_sim.solver.tuned.kernel import generate, generate_cells
from pde_sim.solver.tuned.tiling import Tiling, aligned

# Errors are relative to a cell's value, plus this share of the field's largest. Tails need no
# watching, as their rate of growth already limits the step.
_LEAST = 0.1
# A field with no negative value may dip below 0 by this share of its largest, and is then set to 0.
_DIP = 1e-14
# How far a coefficient may be from a straight line over a step, relative. Its mean is then off by
# a third of that.
_BENT = 3e-4
# One that touches 0 is bent at any step, so its size this many steps ahead counts too.
_SOON = 40
# Where in a step the forcing is looked at. They are uneven, so that no period fits them all.
_LOOKS = np.array([0, 0.5, 1, rosenbrock.NUDGE, 0.19, 0.71])


@dataclass(frozen=True)
class Trial:
    source: np.ndarray
    target: np.ndarray
    flags: tuple[np.ndarray, np.ndarray]
    """Of the tiles, before and after."""
    start: float
    stop: float
    radius: float
    """A bound on the spectral radius."""
    floors: np.ndarray
    """As in a `Stretch`."""
    scales: np.ndarray
    """The largest magnitude of each field."""
    signed: np.ndarray
    """Which fields may be negative."""


class StiffScheme:
    tolerance: float
    power: int
    """Its estimate of the error goes as the step to this power."""

    def __init__(self, pace: Pace, exprs: tuple[sympy.Expr, ...]) -> None:
        self.pace, self._exprs = pace, exprs
        self._steady = None if pace.timed else pace.model.evaluate(exprs, t=_LOOKS).T.copy()

    def attempt(self, trial: Trial, strictness: float) -> float:
        """Take the step. Returns how many times too long it was: up to 1, it is good."""
        values, bent = self._steady, 0.0
        if values is None:
            times = within(
                trial.start + (trial.stop - trial.start) * _LOOKS, trial.start, trial.stop
            )
            values = self.pace.model.evaluate(self._exprs, t=times).T.copy()
            line = values[0] + np.outer(_LOOKS, values[2] - values[0])
            soon = self.pace.model.evaluate(self._exprs, t=times[0] + _SOON * np.ptp(times))
            size = np.maximum(
                np.abs(values).max(0), np.abs(np.nan_to_num(soon, posinf=0, neginf=0))
            )
            bent = np.max(np.abs(values - line) / (size + 1e-300), initial=0)
        dips = np.maximum(np.where(trial.signed, 0, _DIP * trial.scales), sweep.FLUSH)
        sizes = np.array([_LEAST * trial.scales + 1e-240, dips])
        errors, lowest = self._step(trial, values, sizes)
        excess = (errors.max() / (self.tolerance * strictness)) ** (1 / self.power)
        negative = (~trial.signed & (lowest <= -dips)).any()
        return float(max(excess, (bent / _BENT) ** 0.5, 2.0 * negative))

    def _step(self, trial: Trial, values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Each field's largest relative error, and its lowest value."""
        raise NotImplementedError


class LegendreScheme(StiffScheme):
    # About what the bulk of a Fisher-KPP front gives at the step that its tip asks for.
    tolerance, power = 3e-4, 2

    def __init__(self, pace: Pace, tiling: Tiling) -> None:
        self._kernel, self._tiling = generate(pace.transport, recurring=True), tiling
        super().__init__(pace, self._kernel.scalars)
        self._row = compiled_row(self._kernel.source)
        self._pass: Callable[..., None] = compiled(recurrence.legendre_pass, recurrence.PASS)
        slots = 2 * (STAGES_PER_PASS + 2 if tiling.layout[2] else 1)
        ring = slots, tiling.shape[0], self._kernel.width
        self._rings = [aligned(ring) for _ in range(tiling.most_workers)]
        self._spans = tiling.spans()
        self._handed: list[np.ndarray] = []

    def _step(self, trial: Trial, values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        tiling, step = self._tiling, trial.stop - trial.start
        # Shortened steps keep their stages, on which the error depends too.
        scheme = Legendre.spanning(step * trial.radius / min(self.pace.coarsen, 1))
        times, passes = scheme.times, ceil(scheme.stages / STAGES_PER_PASS)
        # Stages run past the step, and perhaps past a switch, so the forcing goes on in a line.
        scalars = values[1] + np.outer(times[:-1] - 0.5, values[2] - values[0])
        scalars *= np.where(self._kernel.timed, step / scheme.sweeps_per_step, 1.0)
        scalars = np.column_stack([scalars, scheme.weights])
        mixes, nearest = np.zeros((scheme.stages, 2)), int(np.abs(times[1:-1] - 1).argmin())
        mixes[nearest, 0], mixes[-1, 1] = 1 / times[nearest + 1], scheme.share
        floors = np.concatenate([trial.floors, sizes])
        # Round-off about a state of rest adds up over all the Euler steps that this one spans.
        floors[1] *= max(scheme.sweeps_per_step / 6, 1)
        before, after = trial.flags
        # The step before may have had a shorter reach. Several passes reach past any neighbour.
        before[(before > 0) | (passes > 1)] = sweep.THROUGHOUT
        while len(self._handed) < min(2 * passes - 2, 4):
            self._handed.append(np.empty(tiling.shape))
        after[...] = 0
        worst = np.zeros((tiling.workers, tiling.shape[0], 2, self._kernel.width))
        stages = [trial.source, trial.source]
        for number in range(passes):
            part = slice(number * scheme.stages // passes, (number + 1) * scheme.stages // passes)
            out = self._handed[number % 2 * 2 :][:2] if number < passes - 1 else stages
            states = trial.source, trial.target, *stages, *out
            shared: tuple = self._row, *states, tiling.maps, self._spans, scalars[part], mixes[part]
            shared += before, after, floors, tiling.layout, np.full(before.shape, -1, np.int64)
            tiling.together(self._share, shared, worst)
            stages = out
        return np.array([worst[:, :, 0].max((0, 2)), worst[:, :, 1].min((0, 2))])

    def _share(self, worker: int, shared: tuple, worst: np.ndarray) -> None:
        self._pass(*shared, self._rings[worker], worst[worker], worker, len(worst))


class RosenbrockScheme(StiffScheme):
    # The error of one step of exponential growth, at the length that a front's tip asks for.
    tolerance, power = 1e-5, 3

    def __init__(self, pace: Pace, tiling: Tiling) -> None:
        transport, model = pace.transport, pace.model
        kernel, (fields, rows, columns) = generate_cells(transport), tiling.shape
        self._cell = compiled_row(kernel.source)
        self._take: Callable[..., None] = compiled(rosenbrock.rosenbrock_step, rosenbrock.STEP)
        maps = model.evaluate(kernel.maps, None, 0.0, *transport.grid.centres)
        self._maps = maps.reshape(len(maps), rows * columns).T.copy()
        inside = True if transport.inside is None else transport.inside
        self._inside = np.broadcast_to(inside, (rows, columns)).copy()
        self._weights = np.zeros(
            (rows, columns, fields, 10 if transport.limited else 6 if rows > 1 else 3)
        )
        factors = [self._lay(transport, index) for index in range(fields)]
        self._blocks = np.zeros((rows, columns, fields, fields))
        self._work = np.zeros((8, rows, columns, fields))
        super().__init__(pace, (*kernel.scalars, *factors))

    def _lay(self, transport: Transport, index: int) -> sympy.Expr:
        """Store a field's weights axis by axis, and return the factor that multiplies them."""
        move, own = transport.moves[index], self._weights[:, :, index]
        if move is None or (isinstance(move, Stencil) and not move.sums[-1]):
            return sympy.S.Zero
        inflows, excesses = np.zeros((2, 4, *own.shape[:2]))
        if isinstance(move, Stencil):
            factor, spacing = move.sums[-1][0], transport.grid.spacing
            inflows[0, 1:] = inflows[1, :-1] = (spacing[-1] / spacing[0]) ** 2
            inflows[2, :, 1:] = inflows[3, :, :-1] = 1.0
            outflow = inflows.sum(0)
        else:
            factor = move.factor
            maps = transport.maps(move.geometry, 0.0).reshape(-1, *own.shape[:2])
            outflow, faces = maps[0], 2 * len(transport.grid.cells)
            inflows[-faces:] = maps[1 : 1 + faces]
            if move.geometry in transport.limited:
                excesses[-faces:] = maps[1 + faces :]
        # What leaves a cell across rows is what the rows beside it receive.
        across = np.zeros(own.shape[:2])
        shares = np.ones_like(across)
        if transport.cuts and isinstance(move, Mapped):
            shares = transport.cuts.shares.rows(0, transport.grid.cells).reshape(across.shape)
        across[:-1] += (inflows[0] * shares)[1:] / shares[:-1]
        across[1:] += (inflows[1] * shares)[:-1] / shares[1:]
        parts = outflow - across, inflows[2], inflows[3], across, inflows[0], inflows[1]
        own[...] = np.stack((*parts, *excesses)[: own.shape[2]], axis=-1)
        return factor

    def _step(self, trial: Trial, values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        fields, values = len(trial.source), values[: 4 if self.pace.timed else 3]
        worst = np.zeros((fields, 2))
        self._take(
            *(
                self._cell,
                trial.source,
                trial.target,
                self._maps,
                values,
                values[:, -fields:].copy(),
            ),
            *(self._weights, self._inside, self._blocks, self._work, sizes, worst),
            trial.stop - trial.start,
        )
        trial.flags[1][...] = sweep.MOVED
        return worst.T
