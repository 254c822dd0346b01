"""pde-sim movie"""

from pathlib import Path
from typing import Annotated

import typer

import pde_sim
from pde_sim.cli import options
from pde_sim.errors import InputError


def command(
    file: Annotated[
        Path, typer.Argument(metavar="FILE.h5", help="A run's movie.h5, or its results folder.")
    ],
    out: Annotated[
        Path, typer.Option("--out", metavar="FILE", help="The .mp4 or .gif file to write.")
    ] = Path("movie.mp4"),
    compartments: Annotated[
        list[str] | None,
        typer.Option(
            "--compartments",
            metavar="NAME,...",
            help="Which to show, or all. Default: the one whose front was tracked.",
        ),
    ] = None,
    scale: Annotated[
        str, typer.Option("--scale", metavar="NAME", help="linear or log; fixed in time.")
    ] = "linear",
    limits: Annotated[
        str | None,
        typer.Option(
            "--limits", metavar="LOW:HIGH", help="Ends of the scale. Default: the data's."
        ),
    ] = None,
    theory: Annotated[
        bool, typer.Option("--theory/--no-theory", help="Draw the front that theory predicts.")
    ] = True,
    fps: Annotated[
        float | None,
        typer.Option("--fps", metavar="N", help="Frames per second. Default: 4 to 30, by length."),
    ] = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Render a stored 1D or 2D run as MP4 or GIF.

    \b
    pde-sim movie results/movie.h5 --out wave.gif --compartments I,V --scale log
    """
    try:
        ends = None if limits is None else [float(end) for end in limits.split(":")]
    except ValueError:
        raise InputError(f"--limits {limits}: write two numbers, as in 0:1000.") from None
    result = pde_sim.movie(
        file,
        out=out,
        compartments=compartments or (),
        scale=scale,
        limits=ends,
        theory=theory,
        fps=fps,
        force=force,
        progress=True,
    )
    options.show(result, json)
