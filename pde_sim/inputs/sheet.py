"""From a CSV or xlsx file to rows of cells, before anything is known of what they mean."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from pde_sim.errors import InputError
from pde_sim.inputs.numerals import Cell, is_number
from pde_sim.inputs.text import decode, read_bytes

MAX_BYTES = 200_000_000
MAX_CELLS = 25_000_000
_INVISIBLE = str.maketrans("", "", "\u200b\u200e\u200f\u2060\ufeff")


@dataclass(frozen=True)
class Sheet:
    rows: list[list[Cell]]
    """Row n of the file is ``rows[n - 1]``. Text is trimmed. Rows differ in length."""
    delimiter: str = ""
    warnings: tuple[str, ...] = ()


def read_sheet(path: Path) -> Sheet:
    content = read_bytes(path, MAX_BYTES)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or protected Excel file. Save it as xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        return _workbook(content, path)
    text = decode(content, str(path), any_page=True).translate(_INVISIBLE)
    declared = re.match(r'"?sep=([^\n"])"?\n', text, re.IGNORECASE)
    text = text[declared.end() - 1 :] if declared else text
    text = re.sub(r"(?m)^#(?=[ #]|$).*", "", text)
    delimiter = declared[1] if declared else _delimiter(text)
    if text.count(delimiter) + text.count("\n") > MAX_CELLS:
        raise _too_large(path)
    rows: list[list[Cell]] = []
    try:
        for row in _records(text, delimiter):
            rows.append([cell.strip() for cell in row])
            if "".join(row).count("\n") > 5 * len(row):
                raise InputError(f'{path}: row {len(rows)}: a quote (") is never closed. Close it.')
    except csv.Error:
        raise InputError(
            f'{path}: row {len(rows) + 1}: a cell is too long. Look for an unclosed quote (").'
        ) from None
    return Sheet(rows, delimiter)


def _records(text: str, delimiter: str) -> Any:
    lines = (line.strip(" ") + "\n" for line in text.split("\n"))
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _delimiter(text: str) -> str:
    """The mark that splits the most rows evenly. Commas come last: they may be decimal marks."""
    head = "\n".join(islice(filter(str.strip, text[:2_000_000].split("\n")), 200))
    best, best_count = "", 0.0
    for mark in "\t;|,":
        try:
            rows = list(_records(head, mark))
        except csv.Error:
            continue
        count = sum(len(row) > 1 for row in rows)
        if mark == "," and rows and _one_column(rows):
            continue
        if count > 2 * best_count or (count > best_count and best_count < len(rows) / 2):
            best, best_count = mark, count
    if best:
        return best
    lines = head.split("\n")
    spaced = sum(sum(map(is_number, line.split()[:20])) > 1 for line in lines)
    return " " if spaced > len(lines) / 2 else ";"


def _one_column(rows: list[list[str]]) -> bool:
    """Whether the commas are decimal marks: the header has none, and the rows are numbers."""
    numbers = all(is_number(",".join(row)) for row in rows[1:])
    return len(rows[0]) == 1 and not is_number(rows[0][0]) and numbers


def trimmed(row: Iterable[Cell]) -> list[Cell]:
    """A row without the empty cells at its end."""
    cells = list(row)
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def _too_large(path: Path) -> InputError:
    return InputError(f"{path}: more than the limit of {MAX_CELLS:,} cells. Use a smaller table.")


def _workbook(content: bytes, path: Path) -> Sheet:
    """The first visible sheet that holds a table. Formulas give the values saved with them."""
    import openpyxl

    try:
        if (
            sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).filelist)
            > MAX_BYTES
        ):
            raise _too_large(path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            visible = (sheet for sheet in book.worksheets if sheet.sheet_state == "visible")
            sheets = {sheet.title: _cells(sheet, path) for sheet in visible}
    except InputError:
        raise
    except Exception:  # A damaged archive raises almost any kind.
        raise InputError(f"{path}: not a readable xlsx file. Save it as xlsx or CSV.") from None
    tables = [
        title for title, rows in sheets.items() if sum(any(map(is_number, r)) for r in rows) > 2
    ] or [title for title, rows in sheets.items() if any(map(any, rows))][:1]
    if len(tables) < 2:
        return Sheet(sheets[tables[0]] if tables else [])
    note = f"{path}: {len(tables)} sheets hold numbers. Only the first, {tables[0]!r}, was read."
    return Sheet(sheets[tables[0]], warnings=(note,))


def _cells(sheet: Any, path: Path) -> list[list[Cell]]:
    sheet.reset_dimensions()
    rows, count = [], 0
    for row in sheet.iter_rows(values_only=True):
        count += len(row) + 1
        if count > MAX_CELLS:
            raise _too_large(path)
        rows.append(trimmed(map(_cell, row)) or [""])
    while rows and rows[-1] == [""]:
        rows.pop()
    return rows


def _cell(value: Any) -> Cell:
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).translate(_INVISIBLE).strip()
