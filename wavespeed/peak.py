"""The highest point of a smooth curve, from samples that resolve it.

The largest sample misses the top by up to u''·h²/8, and its time by h/2, where h is the spacing.
So a polynomial is passed through the samples around it, and the root of its derivative is taken.
"""

import numpy as np
from numpy.polynomial import Polynomial

# Three samples on each side give an error of the sixth power of their spacing.
_SIDE = 3


def peak(times: np.ndarray, values: np.ndarray) -> tuple[float, float]:
    """The highest value and its time, from the polynomial through the samples around the top."""
    top = int(np.argmax(values))
    time, value = float(times[top]), float(values[top])
    low, high = times[max(top - 1, 0)], times[min(top + 1, len(times) - 1)]
    near = np.arange(max(top - 4 * _SIDE, 0), min(top + 4 * _SIDE + 1, len(times)))
    if not np.isfinite(values[near]).all() or np.ptp(values[near]) <= 1e-12 * abs(value):
        return value, time
    # Samples that nearly coincide would magnify their round-off.
    least, chosen = 0.05 * (high - low), [top]
    # Those far off, where the steps suddenly grow, say little about the top.
    near = near[np.abs(times[near] - time) <= 2 * _SIDE * (high - low)]
    for index in sorted(near, key=lambda index: abs(times[index] - time)):
        if len(chosen) <= 2 * _SIDE and np.abs(times[chosen] - times[index]).min() > least:
            chosen.append(int(index))
    if len(chosen) < 3:
        return value, time
    curve = Polynomial.fit(times[chosen], values[chosen] - value, len(chosen) - 1)
    turns = curve.deriv().roots()
    turns = turns.real[(turns.imag == 0) & (turns.real > low) & (turns.real < high)]
    if not len(turns) or curve(turns).max() <= 1e-12 * abs(value):
        return value, time
    return value + float(curve(turns).max()), float(turns[curve(turns).argmax()])
