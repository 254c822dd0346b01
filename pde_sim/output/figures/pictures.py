"""A result's figures as the contents of files. One that fails costs only a warning."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache

from matplotlib.figure import Figure

from pde_sim.errors import cause
from pde_sim.output.figures.canvas import choose_fonts, panels, png, style
from pde_sim.output.figures.export import exported
from pde_sim.output.figures.fonts import font_warnings


def drawn(
    figures: Mapping[str, Callable[[], Figure]], text: str = "", formats: Sequence[str] = ()
) -> tuple[dict[str, tuple[bytes, str]], dict[str, str | bytes], list[str]]:
    """Each PNG with its caption, the files in further formats, and warnings.

    `text` is whatever else needs a font.
    """
    pictures, files, warnings = {}, {}, []
    for name, draw in figures.items():
        failing = f"{name}.png"
        try:
            with style():
                figure = draw()
                text += choose_fonts(figure)
                pictures[name] = png(figure), str(figure.get_label())
            for kind in (kind for kind in formats if kind != "tex"):
                failing = f"{name}-data.csv" if kind == "csv" else f"{name}.{kind}"
                files[failing] = exported(figure, kind)
        except Exception as error:
            warnings.append(
                f"{failing} could not be drawn ({cause(error)}). The numbers are saved."
            )
    return pictures, files, warnings + font_warnings(text)


@cache
def rehearse() -> None:
    """Load what Matplotlib loads only at its first drawing."""
    drawn({"": lambda: panels()[0]})
