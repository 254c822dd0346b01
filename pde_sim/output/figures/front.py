"""Figures of one front: its dispersion relation, its shape, and its speed over time."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from pde_sim.digits import bounded, number
from pde_sim.output.figures.canvas import COLOURS, legend, panels, plain
from pde_sim.output.figures.curves import one_each, shared_legend
from pde_sim.output.figures.ticks import logarithmic
from pde_sim.units import Units


def dispersion(
    curve: tuple[np.ndarray, np.ndarray],
    speed: float | None,
    decay_rate: float | None,
    units: Units,
) -> Figure:
    figure, (axes,) = panels()
    axes.plot(*curve, label="speed of a tail exp(−λx)")
    label = f"c* = {number(speed)} at λ* = {number(decay_rate, 4)}"
    axes.plot(decay_rate, speed, "o", color=COLOURS[1], label=label)
    axes.set(
        xlabel=plain(f"decay rate λ (1/{units.length})"),
        ylabel=plain(f"speed ({units.speed})"),
    )
    legend(axes)
    figure.set_label("The dispersion relation. A pulled front takes the speed c* that is marked.")
    return figure


def convergence(
    times: np.ndarray,
    positions: np.ndarray,
    theory_speed: float | None,
    measured_speed: float | None,
    error: float | None,
    units: Units,
) -> Figure:
    """The speed between samples of the track, beside its fitted limit and the theory."""
    known = np.isfinite(positions)
    times, positions = np.asarray(times)[known], np.asarray(positions)[known]
    speeds = np.diff(positions) / np.diff(times)
    figure, (axes,) = panels()
    axes.plot((times[1:] + times[:-1]) / 2, speeds, label="speed of the simulated front")
    shown = list(speeds[len(speeds) // 12 :])
    if len(times) > 2 and times[-1] - times[-2] > 100 * (times[1] - times[0]):
        # A front in a moving frame is followed through many powers of ten.
        logarithmic(axes, "x")
    if measured_speed is not None and error is not None:
        label = f"its long-time limit: {bounded(measured_speed, error)}"
        axes.axhline(measured_speed, color=COLOURS[2], linewidth=4, alpha=0.4, label=label)
        axes.axhspan(measured_speed - error, measured_speed + error, color=COLOURS[2], alpha=0.15)
        shown += [measured_speed - error, measured_speed + error]
    if theory_speed:
        label = f"linear theory: {number(theory_speed)}"
        axes.axhline(theory_speed, color=COLOURS[1], linestyle="--", label=label)
        shown.append(theory_speed)
    if shown and np.any(shown):
        margin = max(0.25 * np.ptp(shown), 0.005 * np.abs(shown).max())
        axes.set_ylim(min(shown) - 2 * margin, max(shown) + margin)
    axes.set(
        xlabel=plain(f"time ({units.time})"),
        ylabel=plain(f"speed ({units.speed})"),
    )
    legend(axes)
    figure.set_label("The speed of the simulated front over time.")
    return figure


def shape(
    distances: np.ndarray,
    profiles: Mapping[str, np.ndarray],
    units: Units,
    solved: Mapping[str, tuple[np.ndarray, np.ndarray]] | None = None,
) -> Figure:
    """Each compartment across the front, in a panel of its own, since their sizes differ.

    `solved` holds distances and values from the wave's boundary-value problem, to draw on top.
    """
    figure, axes = one_each(list(profiles))
    for panel, (name, values) in zip(axes, profiles.items(), strict=True):
        (line,) = panel.plot(distances, values, label="simulated")
        if solved and name in solved:
            line.set(linewidth=4, alpha=0.4)
            panel.plot(*solved[name], "--", color=COLOURS[1], label="travelling wave")
        panel.set_xlabel(plain(f"distance from the front ({units.length})"))
    if both := [panel.lines for panel in axes if len(panel.lines) > 1]:
        shared_legend(figure, both[0])
    figure.set_label("The front at the end of the simulation. Each panel has its own scale.")
    return figure
