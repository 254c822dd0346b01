"""The one reader of users' tables. Rows are numbered as a spreadsheet shows them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from pde_sim.errors import InputError, suggest
from pde_sim.inputs import dates, numerals
from pde_sim.inputs.numerals import Cell, decimal_marks, is_gap, is_number
from pde_sim.inputs.sheet import read_sheet, trimmed

MAX_CELLS = 2_000_000
_TOTAL = re.compile(r"(grand )?(totals?|sum|jumlah|mean|average)\b", re.IGNORECASE)
_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp1258", "cp874", "cp932")


@dataclass(frozen=True, eq=False)
class Records:
    """Cells under a header. A column is passed around as its position."""

    path: Path
    names: tuple[str, ...]
    cells: pd.DataFrame
    """Indexed by row number."""
    delimiter: str
    warnings: tuple[str, ...]

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.path}: row {row}: {message}")

    def matches(self, name: str) -> list[int]:
        """The columns of that name, in any letter case if none has it exactly."""
        spellings = {_folded(name)}
        # A file in another code page was read as Windows-1252, so the name is misread likewise.
        for page in _CODE_PAGES:
            with suppress(UnicodeEncodeError):
                saved = name.encode(page)
                spellings |= {
                    _folded(saved.decode(way, "replace")) for way in ("cp1252", "latin-1")
                }
        exact = [column for column, own in enumerate(self.names) if own == name]
        return exact or [c for c, own in enumerate(self.names) if own and _folded(own) in spellings]

    def column(self, name: str) -> int:
        found = self.matches(name)
        if not found:
            hint = suggest(name, filter(None, self.names))
            raise InputError(f"{self.path}: no column is called {name!r}. {hint}")
        if len(found) > 1:
            raise InputError(f"{self.path}: {len(found)} columns are called {name!r}. Rename one.")
        return found[0]

    def number_columns(self) -> list[int]:
        return [column for column in self._mostly(is_number) if column not in self.date_columns()]

    def date_columns(self) -> list[int]:
        return self._mostly(lambda cell: bool(dates.readings(cell)))

    def _mostly(self, test: Callable[[Cell], bool]) -> list[int]:
        return [c for c, name in enumerate(self.names) if name and _most(self.cells[c], test)]

    def numbers(self, column: int, *, counts: bool = False) -> pd.Series:
        """A column as floats, with NaN for gaps. `counts` are expected to be whole numbers."""
        cells = self.cells[column]

        def complain(index: int, message: str) -> InputError:
            return self.error(cells.index[index], f"column {self.names[column]!r}: {message}")

        values = _numbers(list(cells), self.delimiter, complain, lambda: self._marks, counts)
        return pd.Series(values, cells.index)

    @cached_property
    def _marks(self) -> set[str]:
        return decimal_marks(set(self.cells.to_numpy().flat))

    def dates(self, column: int) -> pd.Series:
        """A column as dates, with no gaps. One row such as 13/01/2020 sets the order for all."""
        cells = self.cells[column]
        found = {row: dates.readings(cell) for row, cell in cells.items()}
        for row, cell in cells.items():
            serial = dates.from_serial(numerals.readings(cell).get(".", 0))
            found[row] = found[row] or ({"day": serial, "month": serial} if serial else {})
            if not found[row]:
                shown = "is empty" if cell == "" else f"holds {cell!r:.40}, which is not a date"
                raise self.error(
                    row, f"column {self.names[column]!r} {shown}. Write one such as 2020-01-31."
                )
        proofs = {next(iter(days)): row for row, days in reversed(found.items()) if len(days) == 1}
        if len(proofs) == 2:
            day, month = proofs["day"], proofs["month"]
            raise self.error(
                month,
                f"{cells[month]!r} has the month first, but {cells[day]!r} in row {day} has the "
                "day first. Write all dates as 2020-01-31.",
            )
        for row, days in () if proofs else found.items():
            if days["day"] != days["month"]:
                raise self.error(
                    row,
                    f"the date {cells[row]!r} is ambiguous: {days['day']} or {days['month']}, "
                    "and no other row settles it. Write dates as 2020-01-31.",
                )
        order = next(iter(proofs), "day")
        return pd.Series(np.array([days[order] for days in found.values()], "M8[s]"), cells.index)


def read_table(path: Path) -> Records:
    """The table in a CSV or xlsx file, without its title, notes, totals and empty rows."""
    sheet = read_sheet(path)
    rows = {n: trimmed(row) for n, row in enumerate(sheet.rows, 1) if not all(map(is_gap, row))}
    width = max(map(len, rows.values()), default=0)
    if width * len(rows) > MAX_CELLS:
        raise InputError(
            f"{path}: more than the limit of {MAX_CELLS:,} cells. Use a smaller table."
        )
    padded = [row + [""] * (width - len(row)) for row in rows.values()]
    cells = pd.DataFrame(padded, list(rows), dtype=object)
    top = _header_row(cells, path)
    names = tuple(" ".join(str(cell).split()) for cell in cells.loc[top])
    body = [n for n, row in rows.items() if n > top and row != rows[top]]
    while body and _is_footer(rows[body[-1]]):
        body.pop()
    usual = sum(len(rows[n]) > len(rows[top]) for n in body) > len(body) / 2
    for n in body if sheet.delimiter == "," else ():
        if len(rows[n]) > len(rows[top]) and is_number(rows[n][-1]):
            raise InputError(
                f"{path}: row {n}: {len(rows[n])} cells, but the header in row {top} has "
                f"{len(rows[top])}. {'Name every column. ' if usual else ''}"
                "If numbers have commas in them, separate the cells with semicolons."
            )
    if not body:
        raise InputError(f"{path}: no rows follow the header in row {top}. Add the data.")
    return Records(path, names, cells.loc[body], sheet.delimiter, sheet.warnings)


def read_grid(path: Path) -> np.ndarray:
    """The numbers of a file with no header, as rows by columns, with NaN for gaps."""
    sheet = read_sheet(path)
    rows = [(n, row) for n, row in enumerate(sheet.rows, 1) if row]
    used = [index for index, (_, row) in enumerate(rows) if any(map(is_number, row))]
    if not used:
        raise InputError(f"{path}: holds no numbers. Give one number for each cell of the grid.")
    # A title or a note is left out. A row of gaps is part of the grid, even at its edge.
    text = [index for index, (_, row) in enumerate(rows) if not all(map(is_gap, row))]
    first = used[0] if text[0] < used[0] else 0
    rows = rows[first : used[-1] + 1 if text[-1] > used[-1] else None]
    width = max(len(row) for _, row in rows)
    cells = [cell for _, row in rows for cell in row + [""] * (width - len(row))]

    def complain(index: int, message: str) -> InputError:
        row, column = divmod(index, width)
        return InputError(f"{path}: row {rows[row][0]}, column {column + 1}: {message}")

    return _numbers(cells, sheet.delimiter, complain).reshape(-1, width)


def _numbers(
    cells: Sequence[Cell],
    delimiter: str,
    complain: Callable[[int, str], InputError],
    marks_elsewhere: Callable[[], set[str]] = set,
    counts: bool = False,
) -> np.ndarray:
    """Cells as floats. Whether 1.234 is about one or a thousand is settled by the other cells."""
    codes, distinct = pd.factorize(np.array(cells, object))
    if any(numerals.readings(cell).keys() == {"."} for cell in distinct[:10_000]):
        # Millions of cells with plain decimal points need no study one by one.
        with suppress(ValueError):
            values = np.where(distinct == "", "nan", distinct).astype(float)
            if not np.isinf(values).any():
                return values[codes]
    values = np.full(len(distinct), np.nan)
    marks: set[str] = set()
    unsure: dict[int, dict[str, float]] = {}
    for code, cell in enumerate(distinct):
        found = numerals.readings(cell)
        if len(found) == 1:
            marks.update(found)
        if len(set(found.values())) > 1:
            unsure[code] = found
        elif found:
            values[code] = next(iter(found.values()))
        elif not is_gap(cell):
            raise complain(cells.index(cell), f"{cell!r:.40} is not a number. Correct it.")
    marks = marks or (marks_elsewhere() if unsure else set())
    bare = np.isfinite(values).any()
    for code, found in unsure.items():
        written = "." if "." in distinct[code] else ","
        if len(marks) == 1:
            values[code] = found[next(iter(marks))]
        elif counts and bare and not marks:
            values[code] = max(found.values(), key=abs)
        elif not marks and (written == ",") == (delimiter == ";"):
            values[code] = found[written]
        else:
            low, high = sorted(found.values(), key=abs)
            raise complain(
                cells.index(distinct[code]),
                f"{distinct[code]!r} is ambiguous. Write {high:.0f} or {low:.4f}.",
            )
    return values[codes]


def _is_value(cell: Cell) -> bool:
    return is_number(cell) or bool(dates.readings(cell))


def _most(cells: pd.Series, test: Callable[[Cell], bool]) -> bool:
    """Whether half or more of a sample of the filled cells pass."""
    filled = [cell for cell in cells if not is_gap(cell)]
    sample = filled[:: len(filled) // 100 + 1]
    return bool(sample) and 2 * sum(map(test, sample)) >= len(sample)


def _header_row(cells: pd.DataFrame, path: Path) -> int:
    """Of the rows of text above the data, the fullest, and of those the last."""
    columns = [column for column in cells if _most(cells[column], _is_value)]
    candidates: list[tuple[int, int]] = []
    for number, row in cells.head(200).iterrows():
        values = sum(_is_value(row[column]) for column in columns)
        if not values:
            candidates.append((sum(cell != "" for cell in row), number))
        elif values >= min(2, len(columns)) and candidates:
            return max(candidates)[1]
    if candidates and columns:
        return max(candidates)[1]
    problem = "no header row is above the data" if columns else "no column holds numbers or dates"
    raise InputError(
        f"{path}: {problem}. Give a row of column names, then one row for each record, "
        "with commas, semicolons or tabs between the cells."
    )


def _is_footer(row: list[Cell]) -> bool:
    first = next(cell for cell in row if cell != "")
    return bool(_TOTAL.match(str(first))) or not any(map(_is_value, row))


def _folded(name: str) -> str:
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip()
