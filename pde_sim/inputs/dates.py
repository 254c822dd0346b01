"""Dates as people write them. Which of day and month comes first is never guessed."""

import re
import unicodedata
from datetime import date, timedelta

from pde_sim.inputs.numerals import Cell

# How month names begin in English, Indonesian, Spanish, Portuguese, French and German.
_MONTHS = (
    *("jan ene", "feb fev peb", "mar", "apr abr avr", "may mei mai", "jun juin", "jul juil"),
    *("aug agu ags agt ago aou", "sep set", "oct okt out", "nov nop", "dec des dic dez"),
)
_CLOCK = re.compile(
    r"[t ,]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|[+-]\d\d(:?\d\d)?)?$",
)
_NUMERIC = re.compile(r"(\d{1,4})([-/. ]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")


def readings(cell: Cell) -> dict[str, date]:
    """The date in a cell under each order, "day" first or "month" first, that gives one."""
    text = cell if isinstance(cell, str) else f"{cell:.15g}"
    text = unicodedata.normalize("NFKD", text[:60].lower()).replace("–", "-")
    text = _WEEKDAY.sub("", _CLOCK.sub("", text.encode("ascii", "ignore").decode().lstrip("'")))
    found = {order: _date(text, order) for order in ("day", "month")}
    return {order: day for order, day in found.items() if day is not None}


def from_serial(number: float) -> date | None:
    """The date that a spreadsheet shows as this number, if it lies from 1927 to 2091."""
    return date(1899, 12, 30) + timedelta(int(number)) if 10_000 <= number < 70_000 else None


def _date(text: str, order: str) -> date | None:
    try:
        if re.fullmatch(r"(19|20)\d\d(\d{4}|-?w\d\d(-?\d)?)", text):
            return date.fromisoformat(text.upper())
        if numeric := _NUMERIC.fullmatch(text):
            first, _, second, third = numeric.groups()
            if len(first) == 4:
                return date(int(first), int(second), int(third))
            day, month = (first, second) if order == "day" else (second, first)
            return date(_year(third), int(month), int(day))
        words = re.findall(r"[a-z]{3,}", text)
        numbers = re.findall(r"\d+", text)
        if len(words) == 1 and len(numbers) == 2:
            day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
            for number, names in enumerate(_MONTHS, 1):
                if words[0].startswith(tuple(names.split())):
                    return date(_year(year), number, int(day))
    except (ValueError, OverflowError):
        pass
    return None


def _year(text: str) -> int:
    if len(text) not in (2, 4):
        raise ValueError(text)
    return int(text) + (0 if len(text) == 4 else 2000 if int(text) < 69 else 1900)
