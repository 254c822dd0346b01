"""Figures in one style, made without pyplot's global state."""

import io
import warnings
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct with colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


class Picture(Figure):
    """A Matplotlib figure that a notebook shows by itself."""

    def _repr_png_(self) -> bytes:
        return png(self)


def panels(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.4, 4.0), grid: bool = True
) -> tuple[Figure, list[Any]]:
    """A figure and its axes in reading order. `size` is that of one panel, in inches."""
    figure = Picture(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in axes:
        panel.set_prop_cycle(color=COLOURS)
        if grid:
            panel.grid(alpha=0.25)
            panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def plain(text: str) -> str:
    """Users' text for a label: Matplotlib would read dollar signs as mathematics."""
    return text.replace("$", r"\$")


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        # `savefig` would draw everything twice, the first time only to lay it out.
        canvas, dpi = figure.canvas, figure.dpi
        try:
            figure.set_dpi(120)
            FigureCanvasAgg(figure).print_png(buffer)
        finally:
            figure.set_dpi(dpi)
            figure.set_canvas(canvas)
    return buffer.getvalue()
