"""``pde-sim run``."""

from pathlib import Path
from typing import Annotated

import typer

import pde_sim
from pde_sim.cli import options
from pde_sim.cli.options import flag
from pde_sim.startup import postpone


def command(
    run: Annotated[
        str,
        typer.Argument(
            metavar="RUN", help="A built-in run (see `list`), a run file, or a movie.h5 to repeat."
        ),
    ],
    preset: options.Preset = None,
    settings: options.Assignments = None,
    invasion: options.InvasionName = None,
    out: Annotated[
        Path | None, flag("--out", "DIR", "The results folder. Default: results/NAME.")
    ] = None,
    solver: Annotated[
        str | None,
        flag(
            "--solver",
            "NAME",
            "tuned (default), or runge-kutta or another of py-pde's. With no grid, also rk4.",
        ),
    ] = None,
    step: Annotated[float | None, flag("--step", "H", "The fixed step of rk4.")] = None,
    json: options.Json = False,
    force: options.Force = False,
    formats: options.Formats = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with a run that was broken off.")
    ] = False,
) -> None:
    """Run an experiment with no space, in 1D or in 2D.

    It writes result.json, report.html, figures, and movie.h5 or, with no grid, series.csv.
    Try `pde-sim run dengue-wave`.
    """
    if out is None:
        out = (
            Path(run).parent if resume and run.endswith(".h5") else Path("results", Path(run).stem)
        )
    # py-pde imports them for grids other than ours.
    postpone("scipy.integrate", "scipy.optimize")
    options.call(pde_sim.run, locals())
