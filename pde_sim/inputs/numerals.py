"""Numbers as people write them: with decimal points or commas, and marks between thousands."""

import math
import re
from collections.abc import Iterable

Cell = str | float
"""Text, or a number that a workbook stored as one."""

_GAPS = {"", "-", "--", "–", "—", ".", "..", "?", "na", "n/a", "#n/a", "nan", "null", "none"}
# The typographic minus, and the full-width forms of East Asian keyboards.
_PLAIN = str.maketrans("−－＋．，０１２３４５６７８９", "--+.,0123456789")
_GROUPS = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
_FORMS = {
    decimal: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+)(?:[{decimal}]\d*)?|[{decimal}]\d+)"
        r"(?:[eE][+-]?\d+)?"
    )
    for decimal, group in (".,", ",.")
}


def is_gap(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _GAPS


def readings(cell: Cell) -> dict[str, float]:
    """The value of a cell under each decimal mark that gives it one."""
    if not isinstance(cell, str):
        return dict.fromkeys(".,", cell) if math.isfinite(cell) else {}
    text = _GROUPS.sub("", cell[:400].removeprefix("'").translate(_PLAIN))
    values = {
        decimal: float(text.replace(group, "").replace(decimal, "."))
        for decimal, group in (".,", ",.")
        if _FORMS[decimal].fullmatch(text)
    }
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def is_number(cell: Cell) -> bool:
    return bool(readings(cell))


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that some cell proves: 1,5 does, and 1,500 does not."""
    return {next(iter(found)) for found in map(readings, cells) if len(found) == 1}
