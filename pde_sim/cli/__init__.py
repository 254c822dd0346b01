"""The ``pde-sim`` command. Each module here is a thin wrapper over one function of `pde_sim`."""

# Importing cli/list.py hides the built-in `list` here, so annotations must not be evaluated.
from __future__ import annotations

import io
import shlex
import sys
from importlib import import_module
from typing import Annotated

import typer

import pde_sim
from pde_sim.errors import InputError, PdeSimError
from pde_sim.output.command import under
from pde_sim.output.report.blocks import printable
from pde_sim.startup import spare_libraries

COMMANDS = (
    "list",
    "init",
    "analyze",
    "speed",
    "run",
    "explore",
    "sweep",
    "target",
    "movie",
    "calibrate",
    "observe",
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _version(asked: bool) -> None:
    if asked:
        print(f"pde-sim {pde_sim.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """From a compartment model to a verified travelling-wave speed.

    Try `pde-sim speed sir-uv`, or `pde-sim run dengue-wave`.

    Exit status: 0 for an answer, 2 for bad input, 1 for a computation that failed or could not
    be resolved, 130 for Ctrl-C.
    """


for _name in COMMANDS:
    app.command(_name)(import_module(f"pde_sim.cli.{_name}").command)


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        spare_libraries()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A console that lacks Greek letters must not lose the result over one.
            stream.reconfigure(errors="replace")
    try:
        with under(shlex.join(["pde-sim", *(sys.argv[1:] if arguments is None else arguments)])):
            app(arguments, prog_name="pde-sim")
    except PdeSimError as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        print("Error: out of memory. Use a smaller grid or fewer points.", file=sys.stderr)
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)
