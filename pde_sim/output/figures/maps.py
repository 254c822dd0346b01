"""Fields from a run: over the plane, over space and time, and the maps of a landscape."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from pde_sim.output.figures.canvas import panels, plain
from pde_sim.units import Units

Mark = tuple[tuple[float, ...], float | None, str]
"""A place on the map of arrivals: where it is, when it was reached, and its label."""
_LABELLED = 12


@dataclass(frozen=True, eq=False)
class Place:
    """Where values lie. `inside` has their shape, and `outline` holds rows of x and y."""

    size: tuple[float, ...]
    inside: np.ndarray
    outline: np.ndarray | None
    units: Units

    @property
    def aspect(self) -> float:
        return float(np.clip(self.size[1] / self.size[0], 0.25, 1.6))

    def draw(self, panel: Any, values: np.ndarray, colours: str, **scale: float | None) -> Any:
        """Cells outside the region are white, and those inside with no value are grey."""
        width, height = self.size
        layout = {
            "origin": "lower",
            "extent": (0, width, 0, height),
            "interpolation": "nearest",
            "aspect": self.aspect * width / height,
        }
        ground = np.where(self.inside, 0.15, np.nan)
        panel.imshow(ground.T, cmap="Greys", vmin=0, vmax=1, **layout)
        shown = np.where(self.inside, values, np.nan)
        image = panel.imshow(shown.T, cmap=colormaps[colours], **scale, **layout)
        if self.outline is not None:
            panel.plot(*self.outline.T, color="0.2", linewidth=0.6, scalex=False, scaley=False)
        length = self.units.length
        panel.set(xlabel=plain(f"x ({length})"), ylabel=plain(f"y ({length})"))
        return image


def snapshots(place: Place, times: np.ndarray, fields: np.ndarray, name: str) -> Figure:
    figure, axes = panels(2, len(times) // 2, (3.5, 2.8 * place.aspect + 0.55), grid=False)
    # A dense release would otherwise hide the wave that follows it.
    highest = float(fields[1:].max())
    for panel, time, field in zip(axes, times, fields, strict=True):
        image = place.draw(panel, field, "viridis", vmin=min(fields.min(), 0), vmax=highest)
        panel.set_title(plain(f"t = {time:.4g} ({place.units.time})"), fontsize="medium")
        panel.label_outer()
    extend = "max" if fields.max() > highest else "neither"
    figure.colorbar(image, ax=axes, label=plain(name), shrink=0.8, extend=extend)
    return figure


def space_time(place: Place, rows: np.ndarray, end: float, name: str) -> Figure:
    figure, (panel,) = panels(grid=False)
    every = -(-rows.shape[1] // 2000)
    shown = np.where(place.inside[::every], rows[:, ::every], np.nan)
    image = panel.imshow(shown, origin="lower", extent=(0, place.size[0], 0, end), aspect="auto")
    figure.colorbar(image, label=plain(name))
    units = place.units
    panel.set(xlabel=plain(f"x ({units.length})"), ylabel=plain(f"time ({units.time})"))
    return figure


def landscape(
    place: Place, maps: Mapping[str, np.ndarray], frozen: float | None, marks: Sequence[Mark] = ()
) -> Figure:
    """Arrival time, both local speeds and R0. `frozen` is the time that the theory is for."""
    units, flat = place.units, len(place.size) == 1
    when = "" if frozen is None else f" at t = {frozen:g}"
    titles = {
        "arrival_time": ("Arrival time", units.time, "plasma"),
        "measured_speed": ("Measured local speed", units.speed, "viridis"),
        "r0": (f"Local R0{when}", "R0", "YlOrRd"),
        "theory_speed": (f"Theoretical local speed{when}", units.speed, "viridis"),
    }
    names = [name for name in titles if name in maps]
    # Where fronts meet or start, the measured speed is unbounded. Such cells do not set the scale.
    speeds = [maps[name][np.isfinite(maps[name])] for name in names if name.endswith("speed")]
    fastest = max((1.25 * np.quantile(v, 0.8) for v in speeds if len(v)), default=0.0) or 1.0
    size = (4.8, 3.0 if flat else 3.2 * place.aspect + 1.15)
    figure, axes = panels(len(names) // 2, 2, size, grid=flat)
    for panel, name in zip(axes, names, strict=True):
        title, unit, colours = titles[name]
        panel.set_title(title)
        top = fastest if name.endswith("speed") else None
        if flat:
            x = (np.arange(len(maps[name])) + 0.5) * place.size[0] / len(maps[name])
            panel.plot(x, maps[name])
            panel.set(xlabel=plain(f"x ({units.length})"), ylabel=plain(unit))
            panel.set(xlim=(0, place.size[0]), ylim=(0, top and 1.5 * top))
        else:
            image = place.draw(
                panel, maps[name], colours, vmin=0, vmax=top if np.isfinite(maps[name]).any() else 1
            )
            figure.colorbar(image, label=plain(unit), shrink=0.85, extend="max" if top else None)
        if name == "arrival_time":
            _mark(panel, marks, place.size)
    if not flat:
        figure.supxlabel("Grey: not reached, or not defined.", fontsize="small")
    return figure


def _mark(panel: Any, marks: Sequence[Mark], size: tuple[float, ...]) -> None:
    for count, (at, arrival, label) in enumerate(marks):
        point = (*at, arrival or 0.0)[:2]
        panel.plot(*point, "o", color="white", markeredgecolor="black", markersize=5, clip_on=False)
        if count < _LABELLED:
            # A label stays on the map.
            side, below = (
                int(np.digitize(at[0] / size[0], (0.15, 0.85))),
                point[1] > np.mean(panel.get_ylim()),
            )
            panel.annotate(
                plain(label),
                point,
                (0, -5 if below else 5),
                textcoords="offset points",
                ha=("left", "center", "right")[side],
                va="top" if below else "bottom",
                fontsize="x-small",
                bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1},
            )
