"""The picture of a stored run. What never changes is drawn once, and each frame goes over it."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from contourpy import contour_generator
from matplotlib import colormaps, patheffects
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize

from pde_sim.inputs.movie import StoredMovie
from pde_sim.output.figures.canvas import COLOURS, choose_fonts, panels, plain
from pde_sim.output.figures.labels import named

Limits = tuple[float, float]

_DPI = 100
_LOG_DECADES = 6
_OUTSIDE = (235, 235, 235, 255)
_CONTOUR_CELLS = 600


@dataclass(frozen=True)
class View:
    """What to show: the `frames` by number, and the compartments with the ends of their scales."""

    frames: Sequence[int]
    limits: Mapping[str, Limits]
    log: bool = False
    theory: bool = True


def scale_limits(stored: StoredMovie, fields: Iterable[np.ndarray], log: bool) -> Limits:
    """Ends of a scale that holds all of `fields`, inside the region."""
    inside = stored.record("region/inside")
    low, high = math.inf, -math.inf
    for values in fields:
        counted = np.isfinite(values) if inside is None else np.isfinite(values) & inside
        if log:
            counted &= values > 0
        low = min(low, float(values.min(initial=np.inf, where=counted)))
        high = max(high, float(values.max(initial=-np.inf, where=counted)))
    if log:
        high = high if high > 1e-290 else 1.0
        return min(max(low, high / 10**_LOG_DECADES), high / 10), high
    if not high - low > 1e-9 * abs(high):
        return (min(0.0, 2 * high), max(0.0, 2 * high)) if 0 < abs(high) < math.inf else (0.0, 1.0)
    return low, high


class Scene:
    """A panel for each compartment: a map in 2D and a curve in 1D. Use it within `style`."""

    def __init__(self, stored: StoredMovie, view: View) -> None:
        self._stored, self._view = stored, view
        kind = _Plane if len(stored.cells) == 2 else _Curve
        count = len(view.limits)
        rows, columns, (width, height) = kind.layout(stored, count)
        figure, axes = panels(rows, columns, grid=kind is _Curve, count=count)
        title = textwrap.wrap(stored.record("title") or "", int(11 * width * columns), max_lines=2)
        # The clock is at the top, where a player's controls do not cover it.
        band = 0.45 + 0.22 * len(title)
        inches = (width * columns, height * rows + band)
        # Video encoders need an even number of pixels each way.
        across, down = ((2 * round(side * _DPI / 2) + 0.01) / _DPI for side in inches)
        figure.set_dpi(_DPI)
        figure.set_size_inches(across, down)
        figure.set_layout_engine("constrained", rect=(0.01, 0.01, 0.98, 0.99 - band / down))
        figure.text(0.02, 1 - 0.1 / down, plain("\n".join(title)), va="top", fontsize=11)
        level = 1 - (band - 0.17) / down
        self._clock = figure.text(0.02, level - 0.06 / down, stored.units.time, fontsize=13)
        arrival = stored.record("theory/arrival_time") if view.theory else None
        inside = stored.record("region/inside")
        if arrival is not None and inside is not None:
            arrival = np.where(inside, arrival, np.inf)
        self._panels = {
            name: kind(panel, stored, name, view, arrival)
            for panel, name in zip(axes, view.limits, strict=False)
        }
        if arrival is not None:
            front = next(iter(self._panels.values())).front
            label, place = "front predicted by theory", (1, level)
            figure.legend([front], [label], loc="center right", bbox_to_anchor=place, frameon=False)
        choose_fonts(figure)
        self._clock.set_text("")
        self._canvas: Any = FigureCanvasAgg(figure)
        self.width, self.height = self._canvas.get_width_height()

    def pictures(self) -> Iterator[np.ndarray]:
        """The RGBA pixels of each frame, in one array that is used again."""
        times, unit = self._stored.times, plain(self._stored.units.time)
        gap = np.diff(times).min() if len(times) > 1 else 0
        decimals = max(0, 1 - math.floor(math.log10(gap))) if gap > 0 else 1
        while decimals and np.allclose(times, times.round(decimals - 1), 0, 1e-6 * gap):
            decimals -= 1
        self._canvas.draw()
        # Letters are slow to draw, so the words go in the background, around room for the number.
        clock, renderer = self._clock, self._canvas.get_renderer()
        room = max((f"{t:.{decimals}f}" for t in times[[0, -1]]), key=len)
        clock.set_text(f"t = {room}")
        end = clock.get_window_extent(renderer).x1 / self.width
        clock.set_text("t =")
        clock.draw(renderer)
        clock.set(text=f" {unit}", x=end)
        clock.draw(renderer)
        clock.set_horizontalalignment("right")
        pixels = np.asarray(self._canvas.buffer_rgba())
        background = pixels.copy()
        fields = {name: self._stored._each(self._view.frames, name) for name in self._panels}
        for index in self._view.frames:
            pixels[:] = background
            for name, panel in self._panels.items():
                panel.draw(pixels, next(fields[name]), times[index])
            clock.set_text(f"{times[index]:.{decimals}f}")
            clock.draw(renderer)
            yield pixels


class _Curve:
    @staticmethod
    def layout(stored: StoredMovie, count: int) -> tuple[int, int, tuple[float, float]]:
        columns = math.ceil(count / 5) if count > 5 else 1
        rows = math.ceil(count / columns)
        return rows, columns, (8.0 if columns == 1 else 5.0, 3.6 if rows == 1 else 2.0)

    def __init__(
        self, axes: Any, stored: StoredMovie, name: str, view: View, arrival: np.ndarray | None
    ) -> None:
        self._axes, self._x, self._arrival = axes, stored.coordinates["x"], arrival
        self._inside = stored.record("region/inside")
        low, high = view.limits[name]
        margin = (high / low) ** 0.04 if view.log else 0.04 * (high - low)
        axes.set(
            xlim=(0, stored.size[0]),
            yscale="log" if view.log else "linear",
            ylim=(low, high * margin) if view.log else (low - margin, high + margin),
            xlabel=plain(f"x ({stored.units.length})"),
        )
        axes.set_ylabel(named(name), rotation=0 if len(name) < 4 else 90, labelpad=12, fontsize=12)
        (self._line,) = axes.plot([], [], linewidth=2)
        (self.front,) = axes.plot(
            [], [], "--", color=COLOURS[1], transform=axes.get_xaxis_transform()
        )

    def draw(self, pixels: np.ndarray, values: np.ndarray, t: float) -> None:
        shown = values if self._inside is None else np.where(self._inside, values, np.nan)
        self._line.set_data(self._x, shown)
        if self._arrival is not None:
            lead = np.where(np.isfinite(self._arrival), self._arrival - t, np.nan)
            left, right = lead[:-1], lead[1:]
            at = np.flatnonzero(((left <= 0) & (right > 0)) | ((left > 0) & (right <= 0)))
            places = self._x[at] + np.diff(self._x)[at] * left[at] / (left[at] - right[at])
            self.front.set_data(places.repeat(3), np.tile([0, 1, np.nan], len(places)))
        self._axes.draw_artist(self._line)
        self._axes.draw_artist(self.front)


class _Plane:
    @staticmethod
    def layout(stored: StoredMovie, count: int) -> tuple[int, int, tuple[float, float]]:
        shape = _shape(stored)
        columns = math.ceil(math.sqrt(count * min(1.5 * shape, 1) - 1e-9))
        side = 5.0 if count == 1 else 3.6 if count <= 6 else 2.4
        width = side * min(shape**-0.5, 1.6)
        size = (max(width + 1.9, 5.4 / columns), width * shape + 0.9)
        return math.ceil(count / columns), columns, size

    def __init__(
        self, axes: Any, stored: StoredMovie, name: str, view: View, arrival: np.ndarray | None
    ) -> None:
        self._axes, self._inside, self._log = axes, stored.record("region/inside"), view.log
        self._limits = view.limits[name]
        colours = colormaps["viridis"]
        self._palette = np.vstack([colours(np.arange(256), bytes=True), _OUTSIDE]).astype(np.uint8)
        length = plain(stored.units.length)
        axes.set(xlim=(0, stored.size[0]), ylim=(0, stored.size[1]), box_aspect=_shape(stored))
        axes.set(xlabel=f"x ({length})", ylabel=f"y ({length})", title=named(name))
        scale = ScalarMappable((LogNorm if view.log else Normalize)(*self._limits), colours)
        axes.figure.colorbar(scale, ax=axes)
        outline = stored.record("region/outline")
        rings = np.empty((2, 0)) if outline is None else outline.T
        (self._outline,) = axes.plot(*rings, color="black", linewidth=0.8)
        edged = [patheffects.withStroke(linewidth=2.8, foreground="black")]
        (self.front,) = axes.plot([], [], "--", color="white", linewidth=1.5, path_effects=edged)
        self._contours = None
        if arrival is not None and min(stored.cells) > 1:
            i, j = (slice(None, None, math.ceil(n / _CONTOUR_CELLS)) for n in stored.cells)
            x, y = stored.coordinates.values()
            times = np.ma.masked_invalid(arrival[i, j].T)
            self._contours = contour_generator(x[i], y[j], times, line_type="ChunkCombinedNan")

    def draw(self, pixels: np.ndarray, values: np.ndarray, t: float) -> None:
        # Colouring the panel's own pixels takes the same short time for a grid of any size.
        left, bottom, right, top = np.round(self._axes.bbox.extents).astype(int)
        i = ((np.arange(right - left) + 0.5) / (right - left) * values.shape[0]).astype(int)
        j = ((np.arange(top - bottom) + 0.5) / (top - bottom) * values.shape[1]).astype(int)
        cells = i[None, :], j[::-1, None]
        shown, (low, high) = values[cells].astype(float), self._limits
        if self._log:
            shown, low, high = np.log(np.maximum(shown, low)), math.log(low), math.log(high)
        levels = np.nan_to_num(np.clip((shown - low) / (high - low) * 256, 0, 255), nan=256)
        if self._inside is not None:
            levels[~self._inside[cells]] = 256
        rows = slice(len(pixels) - top, len(pixels) - bottom)
        pixels[rows, left:right] = self._palette.take(levels.astype(int), axis=0)
        if self._contours is not None:
            ((points,),) = self._contours.lines(t)  # type: ignore[misc]
            self.front.set_data(*(([], []) if points is None else np.transpose(points)))
        for artist in (self._outline, self.front, *self._axes.spines.values()):
            self._axes.draw_artist(artist)


def _shape(stored: StoredMovie) -> float:
    """Height over width. A very long strip is stretched, so that it can be seen."""
    return float(np.clip(stored.size[1] / stored.size[0], 1 / 8, 4))
