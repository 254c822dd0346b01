"""A parameter that follows a column of a table in time.

Rows are joined by monotone cubics (PCHIP, after Fritsch and Carlson). An ordinary spline overshoots
and can make a rate negative; straight lines put a kink at every row.
"""

import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy

from pde_sim.inputs.document import Entry
from pde_sim.inputs.tables.clocks import elapsed_days, is_clock
from pde_sim.inputs.tables.records import Records, read_table
from pde_sim.inputs.text import Warn
from pde_sim.model.model import Model
from pde_sim.model.parameters import TimeSeries
from pde_sim.units import DAYS, days_in

_CODE = re.compile(r"-99(\.9+)?|-?9{3,}(\.9+)?|-?8888|-3276[78]|32767|65535|-214748364[78]")
_CLOCK_NAME = re.compile(r"(?i)(t|time|clock|hour|hora|heure|jam|waktu|uhrzeit|zeit)\b.*")


def curve(times: np.ndarray, values: np.ndarray, period: float | None = None) -> TimeSeries:
    """Smooth cubics through the points that never overshoot, so a rate stays non-negative."""
    start, given = times[0], times
    if period is not None:
        times = np.concatenate([times - period, times, times + period, times + 2 * period])
        values = np.tile(values, 4)
    cubics: Callable[[Any], np.ndarray] = scipy.interpolate.PchipInterpolator(times, values)

    def at(t: Any) -> Any:
        if period is None:
            return cubics(np.clip(t, start, times[-1]))[()]
        return cubics(start + np.mod(t - start, period))[()]

    def rows(first: float, last: float) -> np.ndarray:
        every = given
        if period is not None:
            cycles = np.arange((first - start) // period, (last - start) // period + 1)
            every = np.add.outer(period * cycles, given).ravel()
        return every[(every > first) & (every < last)]

    return TimeSeries(at, rows)


def read_series(
    entry: Entry, path: Path, model: Model, end: float, warn: Warn = warnings.warn
) -> TimeSeries:
    """The series of ``NAME = { series = "file", column = ..., time = ..., repeat = ... }``.

    Its times are in the model's unit. Dates count from the first of them, which is t = 0.
    """
    entry.only(("series", "column", "time", "repeat"))
    names = [entry["column"].text(entry.key.rpartition(".")[2]), entry["time"].text("t")]
    table = read_table(path, names)
    for note in table.warnings:
        warn(note)
    clock = _time_column(entry, table, model)
    column = _value_column(entry, table, clock)
    points = pd.DataFrame({"t": _times(table, clock, model), "value": table.numbers(column)})
    for row in points.index[points.isna().any(axis=1)][:1]:
        name = table.names[clock if np.isnan(points.t[row]) else column]
        raise table.error(row, f"column {name!r} is empty. Fill it in, or delete the row.")
    _check_codes(table, points.value, table.names[column], warn)
    for row in points.index[points.t.duplicated()][:1]:
        first = points.index[points.t == points.t[row]][0]
        raise table.error(row, f"its time is that of row {first}. Keep one of the two.")
    if len(points) < 2:
        raise entry.error(f"{path} has only one row. Give two or more, or a plain number.")
    times, values = points.sort_values("t").to_numpy().T
    period = _period(entry["repeat"], times, values)
    slack = 1e-9 * (times[-1] - times[0])
    if period is None and (times[0] > slack or end > times[-1] + slack):
        remedy = (
            "Start its times at 0" if times[0] > slack else f"Use end = {times[-1]:.10g} or less"
        )
        raise entry.error(
            f"{path} covers t = {times[0]:g} to {times[-1]:g}, but the run goes from 0 to {end:g}. "
            f"{remedy}, or add repeat = true to repeat the series."
        )
    if period is not None and times[-1] - times[0] >= period - slack:
        times, values = times[:-1], values[:-1]
        if len(times) == 1:
            times, values = times[0] + np.array([0, period / 2]), values.repeat(2)
    return curve(times, values, period)


def _time_column(entry: Entry, table: Records, model: Model) -> int:
    if entry["time"]:
        return table.column(entry["time"].text())
    for name in ("t", "time"):
        if table.matches(name) and table.column(name) not in _clocks(table):
            return table.column(name)
    unit = model.units.time
    found = table.date_columns() or table.matches(unit) or table.matches(f"{unit}s")
    found = found or table.matches("date")
    if len(found) != 1:
        raise entry.error(
            f'{table.path} has no column called t. Add time = "NAME" for the one that holds '
            f"dates, or times in the model's unit ({unit})."
        )
    return found[0]


def _clocks(table: Records) -> list[int]:
    """The columns of times of day."""
    return [column for column, cell in enumerate(table.cells.iloc[0]) if is_clock(cell)]


def _check_codes(table: Records, values: pd.Series, name: str, warn: Warn) -> None:
    """Name a value such as -9999 that lies far from the rest, as codes for no data do."""
    codes = [v for v in values.unique() if _CODE.fullmatch(f"{v:.10g}") or abs(v) >= 1e20]
    rest = values[~values.isin(codes)]
    for code in codes if len(rest) else ():
        row = values.index[values == code][0]
        message = f"{code:g} in column {name!r} looks like a code for no data"
        if code < 0 and -code > 10 * rest.abs().max():
            raise table.error(row, f"{message}. Delete such rows: the series is drawn across them.")
        if abs(code) > 3 * rest.abs().max() or code < 0 <= rest.min():
            warn(f"{table.path}: row {row}: {message}, but was used. If it is one, delete the row.")
            return


def _value_column(entry: Entry, table: Records, clock: int) -> int:
    if entry["column"]:
        return table.column(entry["column"].text())
    others = [column for column in table.number_columns() if column != clock]
    found = table.matches(entry.key.rpartition(".")[2]) or others
    if len(found) != 1:
        names = ", ".join(table.names[column] for column in others[:20]) or "none"
        raise entry.error(
            f'say which column of {table.path} to use, with column = "NAME". '
            f"Those with numbers: {names}."
        )
    return found[0]


def _times(table: Records, column: int, model: Model) -> pd.Series:
    name, clocks = table.names[column].lower(), _clocks(table)
    if column in clocks and len(table.date_columns()) == 1:
        column, clocks = table.date_columns()[0], [column]
    if column not in table.date_columns() and "date" not in name:
        return table.numbers(column)
    if (unit := days_in(model.units.time)) is None:
        raise table.error(
            table.cells.index[0],
            f"dates cannot be turned into the model's time unit, {model.units.time!r}. "
            f"Give a column t of numbers, or set units.time to one of: {', '.join(DAYS)}.",
        )
    days = elapsed_days(table, column)
    # Beside one row a day, a column of times may as well be that of sunrise.
    named = [c for c in clocks if _CLOCK_NAME.fullmatch(table.names[c])]
    clocks = named or (clocks if days.duplicated().any() else [])
    if len(clocks) == 1 and not (days % 1).any():
        days = elapsed_days(table, column, clocks[0])
    return days / unit


def _period(repeat: Entry, times: np.ndarray, values: np.ndarray) -> float | None:
    span = times[-1] - times[0]
    if repeat.value is None or repeat.value is False:
        return None
    if repeat.value is True:
        period = span + np.median(np.diff(times))
        if np.ptp(values) and abs(values[-1] - values[0]) <= 1e-9 * np.ptp(values):
            raise repeat.error(
                "the last row has the value of the first, so the period is ambiguous. Write "
                f"repeat = {span:.10g} if that row starts the next cycle, or else {period:.10g}."
            )
        return float(period)
    period = repeat.positive()
    if period < span * (1 - 1e-9):
        raise repeat.error(f"the series spans {span:g}, more than this period. Lengthen it.")
    if period <= span * (1 + 1e-9) and abs(values[-1] - values[0]) > 1e-6 * np.ptp(values):
        raise repeat.error(
            "with this period the last row falls on the first, but their values differ. "
            "Delete the last row, or lengthen the period."
        )
    return period
