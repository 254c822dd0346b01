"""The ranges of `--vary`: A:B, A:B:N, either with :log, or a list of values."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from pde_sim.errors import InputError, suggest

MAX_POINTS = 250_000

Vary = Mapping[str, str | Iterable[float]]
"""Parameter names, each with the text of a range or with numbers."""


@dataclass(frozen=True)
class Span:
    """The values of one parameter between two ends."""

    name: str
    low: float
    high: float
    log: bool = False

    def at(self, share: Any) -> Any:
        """The value at a share of the way from `low` to `high`."""
        if self.log:
            return self.low * (self.high / self.low) ** share
        return self.low * (1 - share) + self.high * share

    def share(self, value: float) -> float:
        if self.log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def values(self, count: int) -> list[float]:
        # Fifteen digits turn 0.30000000000000004 back into the 0.3 that was meant.
        inner = (float(f"{value:.15g}") for value in self.at(np.linspace(0, 1, count)[1:-1]))
        size = 0.0 if self.log else 1e-14 * max(abs(self.low), abs(self.high))
        return [self.low, *(value if abs(value) > size else 0.0 for value in inner), self.high]


@dataclass(frozen=True)
class Axis:
    """The values that a sweep gives one parameter."""

    name: str
    values: tuple[float, ...]
    log: bool = False


def read_span(vary: Vary, parameters: Collection[str]) -> Span:
    """The one range in `vary`, given as "A:B", "A:B:log" or a pair of numbers."""
    ((name, given),) = _items(vary, parameters, most=1)
    parts, log = _parts(name, given)
    if len(parts) != 2:
        raise _error(
            name, given, f"give the two ends of a range, as in {name}=1:5 or {name}=1:5:log."
        )
    ends = _ends(name, given, parts, log)
    return Span(name, min(ends), max(ends), log)


def read_axes(vary: Vary, parameters: Collection[str]) -> tuple[Axis, ...]:
    """One or two axes, each given as "A:B:N", "A:B:N:log", "A,B,C" or a list of numbers."""
    axes = tuple(_axis(name, given) for name, given in _items(vary, parameters, most=2))
    if math.prod(len(axis.values) for axis in axes) > MAX_POINTS:
        raise InputError(f"--vary: more than the limit of {MAX_POINTS:,} points. Use fewer.")
    return axes


def _axis(name: str, given: str | Iterable[float]) -> Axis:
    if not isinstance(given, str) or ":" not in given:
        parts = given.split(",") if isinstance(given, str) else _parts(name, given)[0]
        values = [_number(name, given, part) for part in parts]
        if not values or len(set(values)) < len(values):
            raise _error(name, given, "give at least one value, and each value once.")
        return Axis(name, tuple(values))
    parts, log = _parts(name, given)
    if len(parts) != 3:
        example = f"{name}=1:5:9 or {name}=1:100:9:log"
        raise _error(name, given, f"give two ends and a number of points, as in {example}.")
    count = _number(name, given, parts[2])
    if count != int(count) or not 2 <= count <= MAX_POINTS:
        raise _error(name, given, f"give a whole number of points, from 2 to {MAX_POINTS:,}.")
    values = Span(name, *_ends(name, given, parts, log), log).values(int(count))
    if len(set(values)) < len(values):
        raise _error(name, given, "the ends are too close for so many points. Widen the range.")
    return Axis(name, tuple(values), log)


def _items(vary: Vary, parameters: Collection[str], most: int) -> list[tuple[str, Any]]:
    if not isinstance(vary, Mapping):
        raise InputError('vary: give a dictionary from names to ranges, such as {"b": "1:5"}.')
    if not 1 <= len(vary) <= most:
        wanted = "one parameter" if most == 1 else "one or two parameters"
        raise InputError(f"--vary: give {wanted}, not {len(vary)}.")
    for name in vary:
        if name not in parameters:
            raise InputError(
                f"--vary: unknown parameter {name!r}. {suggest(str(name), parameters)}"
            )
    return list(vary.items())


def _parts(name: str, given: Any) -> tuple[list[Any], bool]:
    if not isinstance(given, Iterable):
        raise _error(name, given, "give a range as text, or a list of numbers.")
    if not isinstance(given, str):
        return list(given), False
    parts = [part.strip() for part in given.split(":")]
    return (parts[:-1], True) if parts[-1].lower() == "log" else (parts, False)


def _ends(name: str, given: Any, parts: list[Any], log: bool) -> tuple[float, float]:
    first, last = (_number(name, given, part) for part in parts[:2])
    if first == last:
        raise _error(name, given, "the two ends are equal. Give a range, or use --set.")
    if log and min(first, last) <= 0:
        raise _error(name, given, "a logarithmic range needs two ends above 0.")
    return first, last


def _number(name: str, given: Any, part: Any) -> float:
    try:
        text = part.replace("−", "-") if isinstance(part, str) else ""
        value = float(Fraction(text) if "/" in text else text or part)
    except (ValueError, TypeError, ArithmeticError):
        value = math.nan
    if not abs(value) <= 1e150:
        raise _error(name, given, f"{part!r:.40} is not a finite number. Write it as 0.5 or 1e-3.")
    return value


def _error(name: str, given: Any, message: str) -> InputError:
    return InputError(f"--vary {name}={given!s:.60}: {message}")
