"""pde-sim movie"""

from pathlib import Path
from typing import Annotated

import typer

import pde_sim
from pde_sim.cli import options
from pde_sim.cli.options import flag
from pde_sim.errors import InputError


def command(
    file: Annotated[
        Path, typer.Argument(metavar="FILE.h5", help="A run's movie.h5, or its results folder.")
    ],
    out: Annotated[Path, flag("--out", "FILE", "The .mp4 or .gif file to write.")] = Path(
        "movie.mp4"
    ),
    compartments: Annotated[
        list[str] | None,
        flag(
            "--compartments",
            "NAME,...",
            "Which to show, or all. Default: the one whose front was tracked.",
        ),
    ] = None,
    scale: Annotated[str, flag("--scale", "NAME", "linear or log; fixed in time.")] = "linear",
    limits: Annotated[
        str | None, flag("--limits", "LOW:HIGH", "Ends of the scale. Default: the data's.")
    ] = None,
    theory: Annotated[
        bool, typer.Option("--theory/--no-theory", help="Draw the front that theory predicts.")
    ] = True,
    fps: Annotated[
        float | None, flag("--fps", "N", "Frames per second. Default: 4 to 30, by length.")
    ] = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Render a stored 1D or 2D run as MP4 or GIF.

    \b
    pde-sim movie results/movie.h5 --out wave.gif --compartments I,V --scale log
    """
    options.call(pde_sim.movie, locals(), compartments=compartments or (), limits=_ends(limits))


def _ends(limits: str | None) -> list[float] | None:
    try:
        return None if limits is None else [float(end) for end in limits.split(":")]
    except ValueError:
        raise InputError(f"--limits {limits}: write two numbers, as in 0:1000.") from None
