"""Fields from a run: over the plane, over space and time, and the maps of a landscape."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pde_sim.landscape.geography import rings
from pde_sim.output.figures.canvas import SCENERY, colour_bar, panels, plain
from pde_sim.output.figures.cartography import Labels, north_arrow, scale_bar
from pde_sim.output.figures.labels import named
from pde_sim.output.figures.place import Place
from pde_sim.units import Units

Mark = tuple[tuple[float, ...], float | None, str]
"""A place on the map of arrivals: where it is, when it was reached, and its label."""
_LABELLED = 30
_CONTOUR_CELLS = 200


def _draw(place: Place, panel: Any, values: np.ndarray, colours: str, **image: Any) -> Any:
    """Cells outside the region are white, and those inside with no value are grey."""
    (width, height), (x, y) = place.size, place.centres
    layout = {
        "origin": "lower",
        "extent": (*_extent(x), *_extent(y)),
        "interpolation": "nearest",
        "aspect": place.aspect * width / height,
    }
    shown = np.where(place.inside, values, np.nan)
    if not np.isfinite(shown[place.inside]).all():
        ground = np.where(place.inside, 0.15, np.nan)
        panel.imshow(ground.T, cmap="Greys", vmin=0, vmax=1, gid=SCENERY, **layout)
    drawn = panel.imshow(shown.T, cmap=colours, **image, **layout)
    if place.outline is not None:
        panel.plot(*place.outline.T, color="0.2", linewidth=0.6, gid=SCENERY)
    length = place.units.length
    panel.set(xlabel=plain(f"x ({length})"), ylabel=plain(f"y ({length})"))
    panel.set(xlim=(0, width), ylim=(0, height))
    return drawn


def _furnish(place: Place, panel: Any) -> None:
    """A scale bar and a north arrow, with the label of x clear of the bar."""
    stretched = not np.isclose(place.aspect, place.size[1] / place.size[0])
    scale_bar(panel, place.units.length, note=" in x" * stretched)
    if place.north:
        north_arrow(panel)
    if len(panel.figure.axes) > 2 or place.aspect > 1:
        panel.xaxis.label.set(x=0.42 if place.north else 0.25)


def _extent(centres: np.ndarray) -> tuple[float, float]:
    half = (centres[1] - centres[0]) / 2 if len(centres) > 1 else centres[0]
    return centres[0] - half, centres[-1] + half


def snapshots(place: Place, times: np.ndarray, fields: np.ndarray, name: str) -> Figure:
    columns = 2 if place.aspect < 0.7 else 3
    width = 7.6 / columns
    size = (width, (width - 0.75) * place.aspect + 0.6)
    figure, axes = panels(len(times) // columns, columns, size, grid=False)
    # A dense release would otherwise hide the wave that follows it.
    scale = {"vmin": min(fields.min(), 0), "vmax": float(fields[1:].max())}
    for panel, time, field in zip(axes, times, fields, strict=True):
        image = _draw(place, panel, field, "viridis", label=named(name), **scale)
        panel.set_title(plain(f"t = {time:.4g} ({place.units.time})"), fontsize="medium")
        panel.label_outer()
    _furnish(place, axes[-1])
    colour_bar(image, axes, extend="max" if fields.max() > scale["vmax"] else "neither")
    figure.set_label(f"{name} over the region at {len(times)} times, on one colour scale.")
    return figure


def space_time(place: Place, rows: np.ndarray, end: float, name: str) -> Figure:
    figure, (panel,) = panels(grid=False)
    every = -(-rows.shape[1] // 2000)
    shown = np.where(place.inside[::every], rows[:, ::every], np.nan)
    extent = *_extent(place.centres[0][::every]), *_extent(np.linspace(0, end, len(rows)))
    # As in `snapshots`, but here a release takes several rows to fade.
    later = np.fmax.reduce(shown[len(rows) // 10 :], None)
    top = later if 0 < later < 0.5 * np.fmax.reduce(shown, None) else None
    image = panel.imshow(
        shown, origin="lower", extent=extent, aspect="auto", vmax=top, label=named(name)
    )
    colour_bar(image, panel, extend="max" if top else "neither")
    units = place.units
    panel.set(xlabel=plain(f"x ({units.length})"), ylabel=plain(f"time ({units.time})"))
    panel.set(xlim=(0, place.size[0]), ylim=(0, end))
    figure.set_label(f"{name} along the line and over time. A steady front makes a straight edge.")
    return figure


def arrival(
    place: Place,
    times: np.ndarray,
    marks: Sequence[Mark],
    districts: Mapping[str, Any],
) -> Figure:
    """The map of arrival times. `districts` are Shapely's shapes, by name."""
    width = min(6.0, 5.6 / place.aspect)
    figure, (panel,) = panels(size=(width + 1.5, width * place.aspect + 0.75), grid=False)
    image = _draw(place, panel, times, "viridis", vmin=0, label=_arrival_label(place.units))
    colour_bar(image, panel)
    _furnish(place, panel)
    labels = Labels(panel)
    _mark(panel, labels, marks)
    every = -(-max(times.shape) // _CONTOUR_CELLS)
    coarse = np.ma.masked_invalid(np.where(place.inside, times, np.nan)[::every, ::every].T)
    first, last = float(coarse.filled(np.inf).min()), float(coarse.filled(-np.inf).max())
    if min(coarse.shape) > 1 and first < last:
        rounded = MaxNLocator(9, steps=[1, 2, 5, 10]).tick_values(first, last)
        if levels := [level for level in rounded if first < level < last]:
            x, y = (centres[::every] for centres in place.centres)
            shades = ["white" if image.norm(level) < 0.6 else "black" for level in levels]
            contours = panel.contour(x, y, coarse, levels, colors=shades, linewidths=0.8)
            labels.isochrones(contours, [f"{level:g}" for level in levels])
    # Without the detail that no figure can show.
    shapes = {name: shape.simplify(max(place.size) / 2000) for name, shape in districts.items()}
    if shapes:
        borders = np.vstack([rings(shape) for shape in shapes.values()])
        panel.plot(*borders.T, ":", color="0.75", linewidth=0.6, gid=SCENERY, zorder=1)
    for name, shape in shapes.items() if len(shapes) <= _LABELLED else ():
        labels.area(shape.representative_point().coords[0], name[:50])
    figure.set_label(
        "When the front arrives. Each line joins the points that it reaches at the time written on "
        "it. Grey is not reached." + " A name with no room is left out." * (len(marks) > 1)
    )
    return figure


def _arrival_label(units: Units) -> str:
    return plain(f"arrival time ({units.time})")


def landscape(
    place: Place, maps: Mapping[str, np.ndarray], frozen: float | None, marks: Sequence[Mark] = ()
) -> Figure:
    """Arrival time, both local speeds and R0. `frozen` is the time that the theory is for."""
    units, flat = place.units, len(place.size) == 1
    when, speed = "" if frozen is None else f" at t = {frozen:g}", plain(f"speed ({units.speed})")
    titles = {
        "arrival_time": ("Arrival time", _arrival_label(units), "viridis"),
        "measured_speed": ("Measured local speed", speed, "plasma"),
        "r0": (f"Local R₀{when}", "R₀", "YlOrRd"),
        "theory_speed": (f"Theoretical local speed{when}", speed, "plasma"),
    }
    names = [name for name in titles if name in maps]
    names = [name for name in names if np.isfinite(maps[name]).any()] or names[:1]
    # Where fronts meet or start, the measured speed is unbounded. Such cells do not set the scale.
    speeds = [maps[name][np.isfinite(maps[name])] for name in names if name.endswith("speed")]
    fastest = max((1.25 * np.quantile(v, 0.8) for v in speeds if len(v)), default=0.0) or 1.0
    size = (3.8, 2.7) if flat else (4.3, 2.8 * place.aspect + 0.95)
    figure, axes = panels(-(-len(names) // 2), min(len(names), 2), size, flat, len(names))
    for panel, name in zip(axes, names, strict=True):
        title, label, colours = titles[name]
        panel.set_title(title, fontsize="medium")
        top = fastest if name.endswith("speed") else None
        if flat:
            panel.plot(place.centres[0], maps[name])
            panel.set(xlabel=plain(f"x ({units.length})"), ylabel=label)
            panel.set(xlim=(0, place.size[0]), ylim=(0, top and 1.5 * top))
        else:
            highest = top if np.isfinite(maps[name]).any() else 1
            image = _draw(place, panel, maps[name], colours, vmin=0, vmax=highest, label=label)
            colour_bar(image, panel, extend="max" if top else "neither")
        if name == "arrival_time":
            _mark(panel, Labels(panel), marks, flat)
    if not flat:
        _furnish(place, axes[-1])
    figure.set_label(
        "What the front meets from place to place. The theory is that of an even habitat like "
        "each cell." + " Grey is not reached, or not defined." * (not flat)
    )
    return figure


def _mark(panel: Any, labels: Labels, marks: Sequence[Mark], lettered: bool = True) -> None:
    dot = {"color": "white", "markeredgecolor": "black", "markersize": 5, "clip_on": False}
    for count, (at, time, text) in enumerate(marks):
        point = (*at, time or 0.0)[:2]
        panel.plot(*point, "o", label=text.replace("\n", ": "), zorder=4, **dot)
        labels.dot(point, text if lettered and count < _LABELLED else None)
