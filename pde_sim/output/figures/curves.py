"""Curves from a run: compartments over time, and along a line."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from pde_sim.output.figures.canvas import COLOURS, panels, plain
from pde_sim.units import Units

Curves = Mapping[str, np.ndarray]
_STYLES = ("-", "--", ":", "-.")


def _one_each(names: Sequence[str]) -> tuple[Figure, list[Any]]:
    """A panel for each compartment, since their sizes differ."""
    columns = 2 if len(names) == 4 else min(len(names), 3)
    size = (6.4, 4.0) if columns == 1 else (3.6, 2.8)
    figure, axes = panels(-(-len(names) // columns), columns, size)
    for panel in axes[len(names) :]:
        panel.remove()
    for panel, name in zip(axes, names, strict=False):
        panel.set_ylabel(plain(name))
        panel.ticklabel_format(axis="y", useOffset=False, scilimits=(-3, 5))
    return figure, axes[: len(names)]


def _legend(figure: Figure, panel: Any, labels: Sequence[str], title: str = "") -> None:
    fitting = int(12 * figure.get_figwidth() / (max(map(len, labels)) + 8))
    figure.legend(
        panel.lines[: len(labels)],
        [plain(label) for label in labels],
        loc="outside lower center",
        ncols=max(1, min(len(labels), fitting)),
        title=plain(title) or None,
        frameon=False,
    )


def _hide_round_off(panel: Any) -> None:
    low, high = panel.dataLim.intervaly
    if 0 < high - low < 1e-9 * abs(high):
        panel.set_ylim(sorted((0.95 * low, 1.05 * high)))


def over_time(
    cases: Mapping[str, tuple[np.ndarray, Curves]],
    units: Units,
    title: str = "",
    changes: Sequence[float] = (),
) -> Figure:
    """Each case's times and curves, by its label. Interventions start or end at `changes`."""
    names = list(next(iter(cases.values()))[1])
    figure, axes = _one_each(names)
    for panel, name in zip(axes, names, strict=True):
        for number, (times, curves) in enumerate(cases.values()):
            style = _STYLES[number // len(COLOURS) % len(_STYLES)]
            panel.plot(times, curves[name], linestyle=style)
        _hide_round_off(panel)
        for time in changes:
            panel.axvline(time, color="0.5", linestyle=":", linewidth=1)
        panel.set_xlabel(plain(f"time ({units.time})"))
    if any(cases):
        _legend(figure, axes[0], list(cases))
    notes = [title, "Dotted: an intervention starts or ends" if changes else ""]
    if any(notes):
        figure.suptitle(". ".join(filter(None, notes)))
    return figure


def profiles(x: np.ndarray, times: np.ndarray, curves: Curves, units: Units, label: str) -> Figure:
    """Each compartment along a line, with one row of values for each of `times`."""
    figure, axes = _one_each(list(curves))
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(times)))
    for panel, rows in zip(axes, curves.values(), strict=True):
        for row, colour in zip(rows, colours, strict=True):
            panel.plot(x, row, color=colour)
        _hide_round_off(panel)
        panel.set_xlabel(plain(f"{label} ({units.length})"))
    _legend(figure, axes[0], [f"{time:.4g}" for time in times], f"time ({units.time})")
    return figure
