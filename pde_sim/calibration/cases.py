"""A file of weekly case counts, checked and put in order."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pde_sim.errors import InputError
from pde_sim.inputs.tables import Records, read_table

EXAMPLE = "synthetic-cases"
# The fewest points that determine a cubic.
MIN_WEEKS = 4
# Calendars that restart on 1 January stretch a week to 8 or 9 days. Holidays shift a report.
_WEEK_DAYS = range(5, 10)
_CASES = re.compile(r"case|kasus|caso|f[aä]lle|\bcas\b", re.IGNORECASE)
# Codes that weather records often use for a missing value.
_STAND_INS = (-9999, -999, -99.9, 8888, 9999)


@dataclass(frozen=True)
class Weekly:
    """Consecutive weeks. Week k is at t = k, whatever the calendar makes of its length."""

    dates: pd.DatetimeIndex
    cases: np.ndarray
    climate: pd.DataFrame
    """A column for each variable that was asked for, with NaN for gaps."""
    columns: dict[str, str]
    """The names of the columns that were read as "date" and "cases"."""
    unused: tuple[str, ...]
    """The other columns of numbers."""
    warnings: tuple[str, ...]


def locate(file: str | os.PathLike[str]) -> Path:
    """The file of that path, or the example that ships with the package."""
    return Path(__file__).with_name(f"{EXAMPLE}.csv") if file == EXAMPLE else Path(file)


def read_weekly(path: Path, date: str | None, cases: str | None, climate: Sequence[str]) -> Weekly:
    table = read_table(path)
    when = table.column(date) if date else _date_column(table)
    weather = list(dict.fromkeys(_climate_columns(table, climate)))
    count = table.column(cases) if cases else _case_column(table, [when, *weather])
    if len({when, count, *weather}) < 2 + len(weather):
        raise InputError(f"{path}: --date, --cases and --climate must name different columns.")
    dates = table.dates(when).sort_values(kind="stable")
    counts = table.numbers(count, counts=True)[dates.index]
    warnings = list(table.warnings)
    reported = counts.notna().to_numpy()
    inside = np.logical_or.accumulate(reported) & np.logical_or.accumulate(reported[::-1])[::-1]
    if not inside.all():
        warnings.append(f"Weeks with no count at the start or end were left out: {sum(~inside)}.")
    dates, counts = dates[inside], counts[inside]
    _check_weeks(table, dates)
    _check_counts(table, counts, table.names[count])
    values = {table.names[column]: table.numbers(column)[dates.index] for column in weather}
    for name, column in values.items():
        for row in column.index[column.isin(_STAND_INS)][:1]:
            warnings.append(
                f"Row {row}: {name} is {column[row]:g}, and was used as a number. "
                "If that is a code for a missing value, empty those cells."
            )
    unused = [c for c in table.number_columns() if c not in (when, count, *weather)]
    return Weekly(
        pd.DatetimeIndex(dates),
        counts.to_numpy(),
        pd.DataFrame(values, dates.index).reset_index(drop=True),
        {"date": table.names[when], "cases": table.names[count]},
        tuple(table.names[column] for column in unused),
        tuple(warnings),
    )


def _date_column(table: Records) -> int:
    found = table.date_columns()
    named = [c for c, name in enumerate(table.names) if re.search("(?i)date|tanggal|fecha", name)]
    return _only(table, found if len(found) == 1 else table.matches("date") or named, "date")


def _case_column(table: Records, taken: list[int]) -> int:
    numbers = [column for column in table.number_columns() if column not in taken]
    named = [column for column in numbers if _CASES.search(table.names[column])]
    return _only(table, table.matches("cases") or named or numbers, "cases")


def _only(table: Records, found: list[int], flag: str) -> int:
    if len(found) != 1:
        names = ", ".join(filter(None, table.names[:20]))
        raise InputError(
            f"{table.path}: cannot tell which column holds the {flag}. "
            f"Name it with --{flag}. The columns are: {names}."
        )
    return found[0]


def _climate_columns(table: Records, names: Sequence[str]) -> list[int]:
    """Each of `names` is one column or, failing that, a list with commas."""
    lists = ([name] if table.matches(name) else name.split(",") for name in names)
    return [table.column(name.strip()) for parts in lists for name in parts if name.strip()]


def _check_weeks(table: Records, dates: pd.Series) -> None:
    steps = dates.diff().dt.days.to_numpy()[1:]
    for index in np.flatnonzero(~np.isin(steps, _WEEK_DAYS))[:1]:
        (earlier, before), (row, day) = dates.iloc[index : index + 2].dt.date.items()
        days = int(steps[index])
        gap = f"{day} is {days} day{'s' * (days != 1)} after {before} in row {earlier}"
        if days == 0:
            message = f"duplicate week: {day} is also in row {earlier}. Keep one, or add them up."
        elif days < _WEEK_DAYS.start:
            message = f"duplicate week: {gap}. Give one row for each week, with its total."
        else:
            missing = max(round(days / 7) - 1, 1)
            weeks = "a week is" if missing == 1 else f"{missing} weeks are"
            message = f"{weeks} missing: {gap}. Give a row for each week, with 0 for no cases."
        raise table.error(row, message)


def _check_counts(table: Records, counts: pd.Series, name: str) -> None:
    for row, value in counts[~(counts >= 0)].head(1).items():
        problem = "is missing" if np.isnan(value) else f"is negative ({value:g})"
        raise table.error(row, f"the count in {name!r} {problem}. Give a number, 0 for no cases.")
    if len(counts) < MIN_WEEKS:
        raise InputError(
            f"{table.path}: {len(counts)} weeks have a count. Give {MIN_WEEKS} or more."
        )
    if not counts.any():
        raise InputError(f"{table.path}: every count in {name!r} is 0. Check --cases.")
