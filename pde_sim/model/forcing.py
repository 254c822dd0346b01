"""The times at which a model's coefficients switch or pulse, so that no step passes over them.

A solver at rest takes long steps, and its error control sees only the times that it samples. A
five-day campaign in a ten-year run would go unseen. So the changes are found beforehand, from the
expressions: each function of t is enclosed over an interval, which is divided while the enclosure
is wider than its two ends show.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from pde_sim.errors import ComputationError
from pde_sim.model.enclosure import Bounds, enclose
from pde_sim.model.functions import Larger, Magnitude, Remainder, Smaller, Step, T
from pde_sim.model.model import Model
from pde_sim.model.parameters import TimeSeries

MAX_CHANGES = 1_000_000
# Times this close, as a share of their size, differ only by round-off.
_SAME = 1e-13
# A feature shorter than this share of the time is not looked for, unless it has a jump.
_NARROWEST = 1e-9
# A smooth function changes by at most this share of its size between two knots.
_SMOOTH = 0.5
# Each round cuts an interval that holds a jump into this many, since rounds cost, not points.
_PARTS = 16
_BOUNDED = (sympy.sin, sympy.cos, sympy.tanh, sympy.atan)


@dataclass(frozen=True)
class Changes:
    """Sorted times, strictly inside an interval."""

    jumps: np.ndarray
    """A coefficient jumps here."""
    corners: np.ndarray
    """The jumps, and the times at which a slope jumps or a series has a row."""
    knots: np.ndarray
    """The corners, and enough further times to outline every smooth pulse."""

    def stops(self, start: float, stop: float, step: float | None = None) -> np.ndarray:
        """The times that steps must hit, ends included. A fixed `step` sees the wide pulses."""
        times = np.concatenate([[start], self.knots, [stop]])
        if step is None:
            return times
        narrow = np.diff(times) < step
        needed = (narrow[1:] & narrow[:-1]) | np.isin(self.knots, self.corners)
        return np.concatenate([[start], self.knots[needed], [stop]])


def within(times: ArrayLike, start: float, stop: float) -> np.ndarray:
    """Times kept just inside an interval, since a jump at either end belongs to the other side."""
    margin = min(max(1e-12 * (stop - start), 2 * _SAME * abs(stop)), (stop - start) / 4)
    return np.minimum(np.maximum(times, start + margin), stop - margin)


def supply(
    model: Model, state: np.ndarray, start: float, stop: float, x: Any, y: Any
) -> np.ndarray:
    """A low estimate of what a rising source adds to each compartment by `stop`, in any cell.

    The foot of a pulse rises through hundreds of e-foldings. Errors there count beside this amount:
    following each of them to full relative accuracy would take very long, and change nothing.
    """
    count, left = len(state), (stop - start) * 0.5 ** np.arange(40)
    times = within(stop - left, start, stop)[:, None]
    without = state[:, None, None] * (1 - np.eye(count))[:, :, None, None]
    sources = model.evaluate(model.stepped_rates, without, times, x, y).diagonal(0, 0, 1)
    rises = np.nan_to_num(np.abs(sources - sources[0]), posinf=0)
    decay = np.abs(np.nan_to_num(model.jacobian(state, start, x, y).diagonal(0, 1, 2)))
    weights = left[1:, None, None] * np.exp(-decay * left[:-1, None, None])
    return (np.minimum(rises[1:], rises[:-1]) * weights).sum(axis=0).max(axis=0)


class Forcing:
    """How a model depends on time, at the places `x` and `y`."""

    def __init__(self, model: Model, x: ArrayLike = 0.0, y: ArrayLike = 0.0) -> None:
        self.model, self._places = model, (x, y)
        self._ranges: dict[sympy.Expr, Bounds] = {}
        self._series: dict[sympy.Expr, TimeSeries] = {}
        self._jumps: list[sympy.Expr] = []
        self._corners: list[sympy.Expr] = []
        self._smooth: list[sympy.Expr] = []
        for part in self._timed:
            self._sort(part)

    @cached_property
    def _timed(self) -> dict[sympy.Expr, None]:
        """Every part of the equations that depends on t, but not on the state."""
        model = self.model
        if "t" not in model.varies:
            return {}
        exprs = model.inlined(model.coefficients)
        parts = dict.fromkeys(part for expr in exprs for part in sympy.preorder_traversal(expr))
        return {p: None for p in parts if "t" in model.reach([p]) and not p.has(*model.symbols)}

    def _sort(self, part: sympy.Expr) -> None:
        if part.is_Symbol and part != T:
            series = self.model.parameters[part.name].value
            assert isinstance(series, TimeSeries)
            self._series[part] = series
        elif part.func is Step:
            self._jumps.append(part)
        elif part.func is Remainder:
            self._jumps.append(sympy.floor(part.args[0] / part.args[1], evaluate=False))
        elif part.func is Magnitude:
            self._corners.append(Step(part.args[0]))
        elif part.func in (Larger, Smaller):
            self._corners.append(Step(part.args[0] - part.args[1]))
        elif part.is_Pow or part.is_Function:
            self._smooth.append(part)

    def changes(self, start: float, stop: float) -> Changes:
        none = np.zeros(0)
        if not self._timed or not start < stop:
            return Changes(none, none, none)
        rows = [series.rows(start, stop) for series in self._series.values()]
        # A series is monotone between its rows, so its enclosure holds only there.
        pieces = _pieces(start, _merged(start, stop, none, *rows), stop)
        with np.errstate(all="ignore"):
            jumps = _merged(start, stop, none, *(self._switches(e, *pieces) for e in self._jumps))
            bends = (self._switches(expr, *pieces) for expr in self._corners)
            corners = _merged(start, stop, jumps, *rows, *bends)
            pieces = _pieces(start, corners, stop)
            outlines = (self._outline(expr, *pieces) for expr in self._smooth)
            return Changes(jumps, corners, _merged(start, stop, corners, *outlines))

    def _switches(self, expr: sympy.Expr, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The first time after each jump of an expression that takes whole values."""
        found, finest = [], 1e-18 * (high[-1] - low[0])
        while len(low):
            unseen, seen, _ = self._spread(expr, low, high)
            width = high - low
            jumps = (seen > 0) | ((unseen > 0) & (width > _NARROWEST * np.abs(high)))
            exact = width <= np.maximum(_PARTS * np.spacing(np.abs(high)), finest)
            found.append(high[jumps & exact])
            low, high = self._divided(low[jumps & ~exact], high[jumps & ~exact], _PARTS)
        return np.concatenate(found)

    def _outline(self, expr: sympy.Expr, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Times between which a smooth function changes by only a part of its size."""
        found, settled = [], 1.0 if expr.func in _BOUNDED else 0.0
        finest = _NARROWEST * max(abs(low[0]), abs(high[-1]))
        while len(low):
            unseen, _, sizes = self._spread(expr, low, high)
            size = max(settled, sizes[np.isfinite(sizes)].max(initial=0.0))
            rough = (unseen > _SMOOTH * size) & (high - low > finest)
            settled = max(settled, sizes[~rough & np.isfinite(sizes)].max(initial=0.0))
            low, high = self._divided(low[rough], high[rough], 2)
            found.append(low[1::2])
        return np.concatenate(found)

    def _divided(self, low: np.ndarray, high: np.ndarray, parts: int) -> Bounds:
        if len(low) > MAX_CHANGES:
            raise ComputationError(
                f"{self.model.origin}: the coefficients switch or swing more than "
                f"{MAX_CHANGES:,} times. End sooner, or use their mean."
            )
        edges = np.linspace(low, high, parts + 1, axis=1)
        return edges[:, :-1].ravel(), edges[:, 1:].ravel()

    def _spread(self, expr: sympy.Expr, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """For each interval: how far the enclosure reaches past either end's, how far the two
        ends differ, and the largest magnitude."""
        times = np.array([low, low, high]), np.array([high, low, high])

        def leaf(part: sympy.Expr) -> Bounds | None:
            if part == T:
                return times
            if part in self._series:
                first, last = map(self._series[part].at, times)
                return np.minimum(first, last), np.maximum(first, last)
            return None if "t" in self.model.reach([part]) else self._range(part)

        bounds = np.array(np.broadcast_arrays(*enclose(expr, leaf), times[0])[:2])
        whole, first, last = bounds.swapaxes(0, 1)
        unseen = np.fmax(np.abs(whole - first), np.abs(whole - last))
        return np.fmax.reduce([unseen, np.abs(first - last), np.abs(whole)], axis=1)

    def _range(self, part: sympy.Expr) -> Bounds:
        """The bounds, over the places, of a part that is constant in time."""
        if part not in self._ranges:
            places = self._places if self.model.reach([part]) else (0.0, 0.0)
            values = self.model.evaluate([part], None, 0.0, *places).ravel()
            self._ranges[part] = np.fmin.reduce(values), np.fmax.reduce(values)
        return self._ranges[part]


def _pieces(start: float, times: np.ndarray, stop: float) -> Bounds:
    """The intervals between the times, each without the round-off at its ends."""
    edges = np.concatenate([[start], times, [stop]])
    margins = np.minimum(_SAME * np.abs(edges[1:]), np.diff(edges) / 4)
    return edges[:-1] + margins, edges[1:] - margins


def _merged(start: float, stop: float, kept: np.ndarray, *others: np.ndarray) -> np.ndarray:
    """`kept`, and those of the other times that are new and lie inside the interval."""
    # Fifteen digits turn a bisected 3637.0000000000005 back into the 3637 that was written.
    times = np.unique([float(f"{t:.15g}") for t in np.concatenate([np.zeros(0), *others])])
    times = times[np.diff(times, prepend=-np.inf) > _SAME * np.abs(times)]
    edges = np.concatenate([[start], kept, [stop]])
    after = np.clip(np.searchsorted(edges, times), 1, len(edges) - 1)
    gaps = np.minimum(times - edges[after - 1], edges[after] - times)
    return np.union1d(kept, times[gaps > np.maximum(_SAME * np.abs(times), 1e-17 * abs(stop))])
