"""Numbers as text, with no more digits than are known. JSON and CSV never come through here.

A bound is rounded up, unless it is barely past a round number, and its value is rounded to the same
place: 1.42742 with a bound of 0.028 reads 1.427 ± 0.028, with 0.032 it reads 1.43 ± 0.03, and with
0.033 it reads 1.43 ± 0.04. The arithmetic is decimal, since in binary 0.07 is a little over itself.
"""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

# A bound that starts with 1 or 2 keeps two digits: with one, rounding up could double it.
_ONE_DIGIT_FROM = 3
# A bound is itself an estimate, and not known to 7%.
_BARELY = Decimal("1.07")
# The powers of ten that are written out, as `number` does. Others get an exponent.
_PLAIN = range(-4, 7)
# Past six decimals, the zeros of a bound are too many to count by eye.
_LAST_PLAIN_PLACE = -6
# Floats stop holding every whole number near 9e15.
_MOST_PEOPLE = 1e15
# Room for a float's 17 digits, whatever precision the caller has set for `decimal`.
_EXACT = Context(prec=40)


def number(value: float | None, digits: int = 7) -> str:
    """A number to `digits` significant digits, or a dash for one that does not exist."""
    return "-" if value is None or math.isnan(value) else f"{value + 0.0:.{digits}g}"


def bound(error: float | None) -> str:
    """An error bound by itself, rounded up."""
    if not error or not math.isfinite(error):
        return number(error)
    return number(float(_rounded_up(error)), 2)


def bounded(value: float | None, error: float | None) -> str:
    """A value and its bound: `1.43 ± 0.03`, `1.4275964 ± 4e-07` or `(4.17 ± 0.05)e-09`."""
    if value is None or not math.isfinite(value) or not error:
        return number(value)
    if not math.isfinite(error):
        return f"{number(value, 2)} (no bound)"
    width = _rounded_up(max(abs(error), math.ulp(value)))
    centre = _EXACT.plus(_decimal(value).quantize(width, context=_EXACT))
    power = max(centre.copy_abs(), width).adjusted()
    if power not in _PLAIN:
        centre, width = (part.scaleb(-power, _EXACT) for part in (centre, width))
    short = int(width.as_tuple().exponent) >= _LAST_PLAIN_PLACE
    text = f"{centre:f} ± {f'{width:f}' if short else number(float(width), 2)}"
    return text if power in _PLAIN else f"({text})e{power:+03d}"


def relative(value: float, error: float | None, reference: float) -> str:
    """value/reference - 1 with its bound, or only the bound if it cannot be told from 0."""
    difference, doubt = value / reference - 1, abs((error or 0.0) / reference)
    if error and abs(value - reference) <= error < math.inf:
        return f"within the bound of {bound(doubt)}"
    return ("+" if difference > 0 else "") + bounded(difference, doubt)


def people(count: float | None) -> str:
    """A head count, such as `1,850,788`. A part of one person is `<1`, since it is not none."""
    if count is None or not abs(count) < _MOST_PEOPLE:
        return number(count)
    if 0 < count < 0.5:
        return "<1"
    # A count below 0 is a fault of the model, which rounding must not hide.
    return number(count, 2) if -1 < count < 0 else f"{math.floor(count + 0.5):,}"


def amount(value: float | None, counted: bool, digits: int = 7) -> str:
    """Whole people if the value is `counted`; else a share or a density, with its digits."""
    return people(value) if counted else number(value, digits)


def _decimal(value: float) -> Decimal:
    return Decimal(repr(float(value)))


def _rounded_up(error: float) -> Decimal:
    """The bound with the digits that are shown. Its exponent is the place to round a value to."""
    width = _decimal(abs(error))
    lower = width.quantize(Decimal((0, (1,), width.adjusted())), ROUND_FLOOR, _EXACT)
    if lower.as_tuple().digits[0] >= _ONE_DIGIT_FROM and width <= _EXACT.multiply(lower, _BARELY):
        return lower
    # The second pass is for a bound that has crossed to another rule, as 0.0296 does to 0.030.
    for _ in range(2):
        place = width.adjusted() - (width.as_tuple().digits[0] < _ONE_DIGIT_FROM)
        width = width.quantize(Decimal((0, (1,), place)), ROUND_CEILING, _EXACT)
    return width
