"""The compiled loop of `schemes.Legendre`: one pass of some of a step's stages over the tiles.

It goes down strips as `sweep` does, each stage a row behind the one before. A stage overwrites
the one before last, so the ring has two halves, for even and for odd stages. Most steps are one
pass. A longer one hands its last two stages on to the next pass.

The stage whose time is nearest the end of the step is a solution of order 1. Its distance from the
result is the estimate of the error.
"""

import numba
import numpy as np
from numba import float64, intp, types, uint8

from pde_sim.solver.tuned.cache import OPTIONS
from pde_sim.solver.tuned.kernel import PAD
from pde_sim.solver.tuned.machine import address_of, call_row, numbers_at, pick, prefetch
from pde_sim.solver.tuned.sweep import BAND, FLUSH, claim, settle, wake

_STATE, _BLOCK, _TABLE = float64[:, :, :], float64[:, :, ::1], float64[:, ::1]
PASS = types.void(
    *(intp, *[_STATE] * 6, float64[:, :, :, ::1], intp[:, :, ::1], _TABLE, _TABLE),
    *(uint8[:, ::1], uint8[:, ::1], _TABLE, types.UniTuple(intp, 4), types.int64[:, ::1]),
    *(_BLOCK, _BLOCK, intp, intp),
)

_inner = numba.njit(**OPTIONS)


def legendre_pass(
    row: int,
    source: np.ndarray,
    target: np.ndarray,
    older: np.ndarray,
    newer: np.ndarray,
    older_out: np.ndarray,
    newer_out: np.ndarray,
    maps: np.ndarray,
    spans: np.ndarray,
    scalars: np.ndarray,
    mixes: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    floors: np.ndarray,
    layout: tuple[int, int, int, int],
    claims: np.ndarray,
    ring: np.ndarray,
    worst: np.ndarray,
    worker: int,
    workers: int,
) -> None:
    """One worker's share of a pass.

    Cells outside the `spans` are left alone, so both copies must already agree there.
    Two stages come in, and two go out unless the pass ends the step.
    mixes[k] is (1/time, 0) for the stage of the estimate, (0, share) for the last, and else 0.
    `floors` has the rows of a `Stretch`, then each field's least size and tolerated dip below 0.
    worst[field] gathers, by column, the largest relative error and the lowest value.
    """
    strips, bands = before.shape
    states = source, target, older, newer, older_out, newer_out
    awake, tiles = np.zeros((strips, bands + 1), np.bool_), np.empty(strips * bands, np.intp)
    total = wake(before, awake, tiles)
    start, stop = worker * total // workers, (worker + 1) * total // workers
    for turn in range(total):
        number = start + turn if start + turn < stop else (stop - 1 - turn) % total
        strip, top = divmod(tiles[number], bands)
        if claim(claims, awake, strip, top, 0):
            work = ring, worst, claims, awake, spans
            end = _strip(row, states, maps, scalars, mixes, floors, layout, work, strip, top)
            for band in range(top, end if mixes[-1, 1] else top):
                after[strip, band] = settle(
                    source, target, floors, band * BAND, strip * layout[0], layout[0], layout[3]
                )


@numba.njit(inline="always")
def _within(spans: np.ndarray, strip: int, r: int, start: int, stop: int) -> tuple[int, int]:
    """The first of these columns that is in the span of a row, and how many are."""
    r = min(r, spans.shape[1] - 1)
    first = max(spans[strip, r, 0], start)
    return first, max(min(spans[strip, r, 1], stop) - first, 0)


@_inner
def _strip(
    row: int,
    states: tuple[np.ndarray, ...],
    maps: np.ndarray,
    scalars: np.ndarray,
    mixes: np.ndarray,
    floors: np.ndarray,
    layout: tuple[int, int, int, int],
    work: tuple[np.ndarray, ...],
    strip: int,
    band: int,
) -> int:
    """Down a strip through all tiles that can be claimed. Returns the band at which it stopped."""
    source, target, older, newer, older_out, newer_out = states
    (ring, worst, claims, awake, spans), (fields, rows, columns) = work, source.shape
    (width, _, tall, halo), stages = layout, len(mixes)
    slots = stages + 2 if tall else 1
    top, bottom = band * BAND, min((band + 1) * BAND, rows)
    left, right = strip * width, min((strip + 1) * width, columns)
    low, high = max(left - halo, 0), min(right + halo, columns)
    count, estimate = high - low, np.argmax(mixes[:, 0]) + 1
    for lead in range(max(top - stages * tall, 0), rows + stages * tall):
        if lead == bottom and claim(claims, awake, strip, band + 1, 0):
            band, bottom = band + 1, min(bottom + BAND, rows)
        if lead == bottom + stages * tall:
            break
        slot = lead % slots
        first, size = _within(spans, strip, lead, 0, count)
        for field in range(fields if lead < rows else 0):
            for half in range(2):
                u = numbers_at(address_of(older if half else newer, field, lead, low + first))
                y = numbers_at(address_of(ring, half * slots + slot, field, PAD + first))
                for j in range(size):
                    y[j] = u[j]
                for j in range(PAD):
                    y[size + j] = 0.0
        for stage in range(stages):
            for item in range(stage, (2 * fields + maps.shape[2]) * tall, stages):
                if item < fields:
                    ahead = address_of(newer, item, lead + 1, low)
                elif item < 2 * fields:
                    ahead = address_of(target, item - fields, lead + 1 - estimate, low)
                else:
                    column = (item - 2 * fields) * maps.shape[3] + PAD
                    ahead = address_of(maps, strip, lead + 1, column)
                for line in range(8 * first, 8 * (first + size) + 63, 64):
                    prefetch(ahead + line)
            r, slack = lead - (stage + 1) * tall, stages - 1 - stage
            down = slot
            slot = slot - 1 if slot > 0 else slots - 1
            if r < max(top - slack * tall, 0) or r >= min(bottom + slack * tall, rows):
                continue
            read, written = stage % 2 * slots, (1 - stage % 2) * slots
            for field in range(fields if low == 0 or high == columns else 0):
                y = numbers_at(address_of(ring, read + slot, field, PAD))
                y[-1], y[count] = y[0], y[count - 1]
            up = slot if r == 0 else slot - 1 if slot > 0 else slots - 1
            # Only land that can still reach the strip's own columns, in whole cache lines.
            skip = max(left - low - slack, spans[strip, r, 0]) // PAD * PAD
            length = (min(right + slack - low, spans[strip, r, 1]) - skip + PAD - 1) // PAD * PAD
            call_row(
                row,
                (
                    address_of(ring, read + up, 0, skip),
                    address_of(ring, read + slot, 0, skip),
                    address_of(ring, read + (down if r + 1 < rows else slot), 0, skip),
                    address_of(ring, written + slot, 0, skip),
                    address_of(maps, strip, r, skip),
                    address_of(scalars, stage, 0),
                    length,
                ),
            )
            pace, share = mixes[stage, 0], mixes[stage, 1]
            if not (top <= r < bottom and (pace or not slack)):
                continue
            begin, width = _within(spans, strip, r, left - low, right - low)
            for field in range(fields):
                u = numbers_at(address_of(source, field, r, low + begin))
                y = numbers_at(address_of(ring, written + slot, field, PAD + begin))
                new = numbers_at(address_of(target, field, r, low + begin))
                for j in range(width if pace else 0):
                    new[j] = pace * (y[j] - u[j])
                if share:
                    least, dip = floors[2, field], floors[3, field]
                    errors = numbers_at(address_of(worst, field, 0))
                    lowest = numbers_at(address_of(worst, field, 1))
                    for j in range(width):
                        change = share * (y[j] - u[j])
                        value = u[j] + change
                        error = abs(change - new[j]) / (max(abs(u[j]), abs(value)) + least)
                        error = pick(error < 1e9, error, 1e9)
                        errors[j] = pick(error > errors[j], error, errors[j])
                        lowest[j] = pick(value < lowest[j], value, lowest[j])
                        new[j] = pick((-dip < value) & (value < FLUSH), 0.0, value)
                elif not slack:
                    last = numbers_at(address_of(ring, read + slot, field, PAD + begin))
                    one = numbers_at(address_of(older_out, field, r, low + begin))
                    other = numbers_at(address_of(newer_out, field, r, low + begin))
                    for j in range(width):
                        one[j], other[j] = last[j], y[j]
    return band + 1
