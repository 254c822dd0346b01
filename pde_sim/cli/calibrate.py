"""pde-sim calibrate"""

from typing import Annotated, Any

import typer

import pde_sim
from pde_sim.cli import options
from pde_sim.errors import InputError


def _flag(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text)


def command(
    file: Annotated[
        str,
        typer.Argument(
            metavar="CASES.csv",
            help="Weekly counts as CSV or xlsx, or the example synthetic-cases.",
        ),
    ],
    date: Annotated[
        str | None, _flag("--date", "COLUMN", "The dates. Default: the one such column.")
    ] = None,
    cases: Annotated[
        str | None, _flag("--cases", "COLUMN", "The counts. Default: the one named like cases.")
    ] = None,
    climate: Annotated[
        list[str] | None,
        _flag("--climate", "COLUMN,...", "Regress on these columns. Repeatable."),
    ] = None,
    settings: options.Settings = None,
    sigma: Annotated[
        str, _flag("--sigma", "WEEKS,...", "Widths of the smoothing kernels; 0 for none.")
    ] = "2,5,10",
    weights: Annotated[
        str | None, _flag("--weights", "W,...", "A weight for each width. Default: equal.")
    ] = None,
    derivative: Annotated[
        str, _flag("--derivative", "NAME", "spline, or forward for the forward difference.")
    ] = "spline",
    lags: Annotated[
        str, _flag("--lags", "WEEKS,...", "Use the climate of this many weeks before.")
    ] = "0",
    svr_c: Annotated[float, _flag("--svr-c", "C", "The regression's penalty on errors.")] = 100,
    svr_gamma: Annotated[float, _flag("--svr-gamma", "GAMMA", "Its kernel coefficient.")] = 0.01,
    test_share: Annotated[
        float, _flag("--test-share", "SHARE", "The last share of the weeks, kept for its score.")
    ] = 0.2,
    model: Annotated[str, _flag("--model", "MODEL", "The model to invert.")] = "sir-uv-qssa",
    wave_model: Annotated[
        str, _flag("--wave-model", "MODEL", "The model for R0 and the wave speed.")
    ] = "sir-uv",
    parameter: Annotated[str, _flag("--parameter", "NAME", "The parameter to estimate.")] = "B",
    preset: options.Preset = None,
    out: options.Out = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Biting rate, R0 and wave speed, week by week, from case counts.

    \b
    pde-sim calibrate synthetic-cases --climate temperature,humidity,rain --out example
    pde-sim calibrate cases.csv --set N_h=2.2e6 --set alpha=0
    """
    result = pde_sim.calibrate(
        file,
        date=date,
        cases=cases,
        climate=climate or (),
        sigma=_numbers(sigma, "--sigma"),
        weights=None if weights is None else _numbers(weights, "--weights"),
        derivative=derivative,
        lags=_numbers(lags, "--lags"),
        svr_c=svr_c,
        svr_gamma=svr_gamma,
        test_share=test_share,
        model=model,
        wave_model=wave_model,
        parameter=parameter,
        preset=preset,
        parameters=options.assignments(settings),
        out=out,
        force=force,
        progress=True,
    )
    options.show(result, json, out)


def _numbers(text: str, flag: str) -> list[Any]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} {text}: give numbers with commas between, as in 2,5.") from None
