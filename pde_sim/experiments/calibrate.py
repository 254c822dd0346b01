"""From weekly cases to the biting rate, and on to R0 and the wave speed in each week."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from pde_sim.calibration import inversion
from pde_sim.calibration.cases import EXAMPLE, Weekly, locate, read_weekly
from pde_sim.calibration.dynamics import Dynamics, check_weekly
from pde_sim.calibration.regression import Regression, Settings, regress
from pde_sim.calibration.scores import score
from pde_sim.calibration.seasons import seasons, spread
from pde_sim.calibration.smoothing import Smoothing
from pde_sim.errors import InputError, require_extra, suggest
from pde_sim.experiments.calibrate_result import FILES, CalibrateResult, Fit, Summary, Week
from pde_sim.inputs.document import Entry
from pde_sim.model.model import Model
from pde_sim.model.reader import ModelLike, load_model
from pde_sim.output import folder
from pde_sim.output.progress import bar

_CONSISTENT_R2 = 0.99


def calibrate(
    file: folder.PathLike,
    *,
    date: str | None = None,
    cases: str | None = None,
    climate: str | Sequence[str] = (),
    sigma: float | Sequence[float] = (2, 5, 10),
    weights: Sequence[float] | None = None,
    derivative: str = "spline",
    lags: int | Sequence[int] = 0,
    svr_c: float = 100,
    svr_gamma: float = 0.01,
    test_share: float = 0.2,
    model: ModelLike = "sir-uv-qssa",
    wave_model: ModelLike = "sir-uv",
    parameter: str = "B",
    preset: str | None = None,
    parameters: Mapping[str, float | str] | None = None,
    out: folder.PathLike | None = None,
    force: bool = False,
    progress: bool = False,
) -> CalibrateResult:
    """Estimate `parameter` week by week from the cases in `file`, a path or "synthetic-cases".

    `date`, `cases` and `climate` name columns. The counts are smoothed with Gaussian kernels of
    `sigma` weeks (0: not at all) and read as the infected compartment of `model`. `wave_model`
    turns the estimate into R0 and a wave speed. With `climate`, a support vector regression on
    those columns, `lags` weeks earlier, is scored on the last `test_share` of the weeks.
    """
    smoothing = Smoothing.checked(np.atleast_1d(sigma).tolist(), weights)
    Entry(derivative, "--derivative").choice(inversion.DERIVATIVES, "derivative")
    settings = Settings(np.atleast_1d(lags).tolist(), svr_c, svr_gamma, test_share)
    settings.check()
    climate = [climate] if isinstance(climate, str) else climate
    if climate:
        require_extra("sklearn.svm", "climate", "The climate regression")
    elif any(settings.lags):
        raise InputError("--lags applies to the climate columns. Name them with --climate.")
    reduced, full = _models((model, wave_model), preset, parameters or {}, parameter)
    dynamics = Dynamics(reduced, parameter)
    check_weekly(full, parameter)
    _check_out(out, force, locate(file))
    weekly = read_weekly(locate(file), date, cases, climate)

    with bar("Calibrating", 3 + bool(climate), progress) as stages:
        smoothed = smoothing(weekly.cases)
        estimate = inversion.estimate(dynamics, smoothed, derivative)
        stages.update(1)
        # An infection cannot start from nothing, so the model starts with the first cases.
        first = min(int(np.argmax(smoothed > 0)), len(smoothed) - 2)
        filled, simulated = estimate.filled, np.zeros(len(smoothed))
        simulated[first:] = dynamics.simulate(estimate.states[first], filled[first:])
        stages.update(1)
        r0, speed = np.where(np.isnan(estimate.values), np.nan, spread(full, parameter, filled))
        stages.update(1)
        regression = regress(dynamics, weekly, smoothing, derivative, settings) if climate else None

    against_smoothed, against_raw = score(smoothed, simulated), score(weekly.cases, simulated)
    fit = Fit(against_smoothed.r2, against_smoothed.rmse, against_raw.r2, against_raw.rmse)
    columns = np.array([weekly.cases, smoothed, simulated, estimate.values, r0, speed]).tolist()
    result = CalibrateResult(
        title=f"{parameter}(t) from "
        + ("the synthetic example (made-up data)" if file == EXAMPLE else Path(file).name),
        warnings=(
            *weekly.warnings,
            *_root_warnings(weekly, estimate, parameter),
            *_sparse_warnings(weekly, smoothed, estimate, parameter),
            *_fit_warnings(fit, derivative, estimate, parameter),
            *_regression_warnings(weekly, regression),
        ),
        model=reduced,
        wave_model=full,
        parameter=parameter,
        columns=weekly.columns,
        smoothing=smoothing,
        derivative=derivative,
        biting_rate=Summary.of(estimate.values),
        r0=Summary.of(r0),
        speed=Summary.of(speed),
        fit=fit,
        regression=regression,
        seasons=seasons(weekly.dates, estimate.values, r0, speed),
        weeks=tuple(map(Week, map(str, weekly.dates.date), *columns, estimate.reasons)),
        _filled=filled,
        _unused=weekly.unused,
    )
    if out is not None:
        result.save(out, force=force)
    return result


def _models(
    names: Sequence[ModelLike], preset: str | None, values: Mapping[str, float | str], free: str
) -> list[Model]:
    """The models, each with those of `values` that it has a parameter for."""
    models = [load_model(name, preset=preset) for name in names]
    known = dict.fromkeys(name for model in models for name in model.parameters)
    for name in values:
        if name == free:
            raise InputError(f"--set {name}: this is what calibrate estimates. Leave it out.")
        if name not in known:
            raise InputError(f"--set: unknown parameter {name!r}. {suggest(name, known)}")
    return [
        model.with_parameters(**{n: v for n, v in values.items() if n in model.parameters})
        for model in models
    ]


def _check_out(out: folder.PathLike | None, force: bool, source: Path) -> None:
    for name in FILES if out is not None else ():
        if (Path(out or "") / name).resolve() == source.resolve():
            raise InputError(f"{source}: the results would replace it. Choose another --out.")
    folder.check_free(out, force, FILES)


def _root_warnings(weekly: Weekly, estimate: inversion.Estimate, parameter: str) -> list[str]:
    warnings = []
    reasons = np.array(estimate.reasons)
    for reason, count in Counter(filter(None, estimate.reasons)).items():
        days = ", ".join(map(str, weekly.dates.date[reasons == reason][:5]))
        used = "0" if reason == inversion.TOO_STEEP else "a value from the nearest valid weeks"
        remedy = " Check the population with --set." if reason == inversion.OUT_OF_REACH else ""
        warnings.append(
            f"No valid root for {parameter} in {count} week{'s' * (count > 1)} ({reason}): "
            f"{days}{', ...' if count > 5 else ''}. Means leave such weeks out; "
            f"the simulation and biting_rate.csv use {used} there.{remedy}"
        )
    return warnings


def _sparse_warnings(
    weekly: Weekly, smoothed: np.ndarray, estimate: inversion.Estimate, parameter: str
) -> list[str]:
    least = weekly.cases[weekly.cases > 0].min()
    count = int(np.sum((weekly.cases == 0) & (smoothed < least) & np.isfinite(estimate.values)))
    sentence = (
        f"In {count} week{'s' * (count > 1)} with no reported case, the smoothed count is below "
        f"{least:.3g}. There {parameter} reflects the smoothing more than the data."
    )
    return [sentence] if count else []


def _fit_warnings(
    fit: Fit, derivative: str, estimate: inversion.Estimate, parameter: str
) -> list[str]:
    if fit.r2 is None or fit.r2 >= _CONSISTENT_R2:
        return []
    if derivative == "forward":
        remedy = "The forward difference is biased, and its errors add up: use --derivative spline."
    elif inversion.NO_CASES in estimate.reasons:
        remedy = (
            "The model's infection never reaches 0, so it cannot follow weeks with no cases: "
            "smooth more with --sigma, or give it one outbreak at a time."
        )
    else:
        remedy = "Weekly values cannot follow a rough series: smooth more with --sigma."
    return [
        f"The model run with {parameter}(t) strays from the cases (R² = {fit.r2:.3g}). {remedy}"
    ]


def _regression_warnings(weekly: Weekly, regression: Regression | None) -> list[str]:
    if regression is None:
        return []
    gaps = int(weekly.climate.isna().any(axis=1).sum())
    sentence = (
        f"Climate values are missing in {gaps} week{'s' * (gaps > 1)}. The regression leaves out "
        "the weeks that need them, and its simulation bridges those with straight lines."
    )
    return [sentence] if gaps else []
