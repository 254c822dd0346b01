"""``pde-sim run``."""

from pathlib import Path
from typing import Annotated

import typer

import pde_sim
from pde_sim.cli.options import Force, InvasionName, Json, Preset, Settings, assignments, show


def command(
    run: Annotated[
        str,
        typer.Argument(
            metavar="RUN", help="A built-in run (see `list`), a run file, or a movie.h5 to repeat."
        ),
    ],
    preset: Preset = None,
    settings: Settings = None,
    invasion: InvasionName = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="DIR", help="The results folder. Default: results/NAME."),
    ] = None,
    solver: Annotated[
        str | None,
        typer.Option(
            "--solver",
            metavar="NAME",
            help="tuned (default), or runge-kutta or another of py-pde's. With no grid, also rk4.",
        ),
    ] = None,
    step: Annotated[
        float | None, typer.Option("--step", metavar="H", help="The fixed step of rk4.")
    ] = None,
    json: Json = False,
    force: Force = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with a run that was broken off.")
    ] = False,
) -> None:
    """Run an experiment with no space, in 1D or in 2D.

    It writes result.json, report.html, figures, and movie.h5 or, with no grid, series.csv.
    Try `pde-sim run dengue-wave`.
    """
    if out is None:
        path = Path(run)
        out = path.parent if resume and path.suffix == ".h5" else Path("results", path.stem)
    result = pde_sim.run(
        run,
        preset=preset,
        parameters=assignments(settings),
        invasion=invasion,
        solver=solver,
        step=step,
        out=out,
        force=force,
        resume=resume,
        progress=True,
    )
    show(result, json, out)
