"""The flags that commands share, and how a result reaches the terminal."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pde_sim.errors import InputError

if TYPE_CHECKING:
    from pde_sim.results.base import Result

ModelName = Annotated[
    str, typer.Argument(metavar="MODEL", help="A built-in model (see `list`) or a model file.")
]
Preset = Annotated[
    str | None, typer.Option("--preset", metavar="NAME", help="Use a preset of the model.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter. Repeatable."),
]
InvasionName = Annotated[
    str | None,
    typer.Option("--invasion", metavar="NAME", help="Which invasion. Default: the model's first."),
]
Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Write result.json, report.html and figures here."),
]
Force = Annotated[bool, typer.Option("--force", help="Replace existing results.")]
Solver = Annotated[
    str,
    typer.Option("--solver", metavar="NAME", help="tuned, or a py-pde solver such as runge-kutta."),
]
Tolerance = Annotated[
    float, typer.Option("--tolerance", help="Relative error wanted in the measured speed.")
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def assignments(texts: list[str] | None, flag: str = "--set") -> dict[str, str]:
    """NAME=VALUE pairs as a dictionary."""
    pairs: dict[str, str] = {}
    for text in texts or []:
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise InputError(f"{flag} {text}: write it as NAME=VALUE, with no spaces.")
        if name in pairs:
            raise InputError(f"{flag} {name}: given twice. Keep one.")
        pairs[name] = value
    return pairs


def show(result: "Result", json: bool, out: Path | None = None) -> None:
    """Print a result and its warnings, and exit with 1 if it is not an answer."""
    from pde_sim.formats import as_json
    from pde_sim.output.report.blocks import printable

    print(as_json(result.to_dict()) if json else result, flush=True)
    for warning in result.warnings:
        typer.echo(f"Warning: {printable(warning)}", err=True)
    if out is not None:
        typer.echo(f"Results are in {out}. Open {out / 'report.html'}.", err=True)
    if not result._settled:
        raise typer.Exit(1)
