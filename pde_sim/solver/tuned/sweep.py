"""The compiled loop that takes a kernel over the grid. It is the same for every model.

The grid is cut into strips of columns, and a strip into tiles. All sweeps of a step pass down a
strip together, each a row behind the one before, in a ring of rows that stays in the cache. So
memory is read and written once per step. Strips overlap by the reach of a step, which makes
them independent. A tile that did not move, and has no neighbour that did, is skipped.

A 1D grid is a single row. States have shape (fields, rows, columns). Only a row need be
contiguous, so py-pde's arrays, which have ghost cells between their rows, are stepped in place.
"""

import numba
import numpy as np
from numba import float64, intp, types, uint8

from pde_sim.solver.tuned.cache import OPTIONS
from pde_sim.solver.tuned.kernel import PAD
from pde_sim.solver.tuned.machine import (
    address_of,
    call_row,
    exchange,
    integers_at,
    numbers_at,
    prefetch,
    publish,
    published,
)

BAND = 32
"""The rows of a tile. No pass may have more sweeps."""
# Smaller numbers become 0, long before they would turn subnormal and slow the processor.
FLUSH = 1e-250
# About a millisecond. Waking a sleeping thread at every step would cost more than spinning.
_PATIENCE = 2_000_000
# The bits of a tile's flag: it moved, and did so within a step's reach of its left or right end.
MOVED, _LEFT, _RIGHT = 1, 2, 4
THROUGHOUT = MOVED | _LEFT | _RIGHT

_STATE, _BLOCK, _SHARED = float64[:, :, :], float64[:, :, ::1], types.int64[:, ::1]
MARCH = intp(
    *(intp, _STATE, _STATE, float64[:, :, :, ::1], _BLOCK, float64[:, ::1], uint8[:, :, ::1]),
    *(float64[:, ::1], _BLOCK, types.UniTuple(intp, 4), _SHARED, _SHARED, intp, intp),
)
SURVEY = intp[:, ::1](_STATE, uint8[:, ::1], intp)

_inner = numba.njit(**OPTIONS)


def march(
    row: int,
    even: np.ndarray,
    odd: np.ndarray,
    maps: np.ndarray,
    scalars: np.ndarray,
    mixes: np.ndarray,
    flags: np.ndarray,
    floors: np.ndarray,
    ring: np.ndarray,
    layout: tuple[int, int, int, int],
    progress: np.ndarray,
    claims: np.ndarray,
    last: int,
    worker: int,
) -> int:
    """Take one worker's share of the steps up to `last`, and return how far it got.

    progress[w, 0] is the next step of worker w. A worker that waits long for another returns.
    claims[strip, band] is the last step in which a worker took that tile.
    Step k reads `even` and flags[0] if k is even, and writes the others. `layout` is the
    columns of a strip, the kernel's reach along a row and across rows, and the maps' overlap.
    """
    strips, bands = flags.shape[1:]
    awake = np.zeros((strips, bands + 1), np.bool_)
    workers, tiles = len(progress), np.empty(strips * bands, np.intp)
    for step in range(progress[worker, 0], last):
        spins = 0
        for other in range(workers):
            while published(address_of(progress, other, 0)) < step:
                spins += 1
                if spins > _PATIENCE:
                    return step
        source, target = (odd, even) if step % 2 else (even, odd)
        after = flags[1 - step % 2]
        total = wake(flags[step % 2], awake, tiles)
        for tile in range(strips * bands if worker == 0 else 0):
            if not awake[tile // bands, tile % bands]:
                after[tile // bands, tile % bands] = 0
        now, halo = scalars[step % len(scalars)], len(mixes) * layout[1]
        start, stop = worker * total // workers, (worker + 1) * total // workers
        for turn in range(total):
            # Its own tiles, then others' from the far end, since cores differ in speed.
            number = start + turn if start + turn < stop else (stop - 1 - turn) % total
            strip, top = divmod(tiles[number], bands)
            if claim(claims, awake, strip, top, step):
                place = strip, top, step
                end = _sweep(
                    row, source, target, maps, now, mixes, ring, layout, claims, awake, place
                )
                for band in range(top, end):
                    after[strip, band] = settle(
                        source, target, floors, band * BAND, strip * layout[0], layout[0], halo
                    )
        publish(address_of(progress, worker, 0), step + 1)
    return last


@_inner
def wake(flags: np.ndarray, awake: np.ndarray, tiles: np.ndarray) -> int:
    """Mark and list the tiles that a step may change, and count them."""
    strips, bands = flags.shape
    total = 0
    for strip in range(strips):
        for band in range(bands):
            near = 0
            for other in range(max(band - 1, 0), min(band + 2, bands)):
                near |= flags[strip, other]
                near |= flags[strip - 1, other] & _RIGHT if strip > 0 else 0
                near |= flags[strip + 1, other] & _LEFT if strip + 1 < strips else 0
            awake[strip, band] = near != 0
            tiles[total] = strip * bands + band
            total += near != 0
    return total


@numba.njit(inline="always")
def claim(claims: np.ndarray, awake: np.ndarray, strip: int, band: int, step: int) -> bool:
    """Take a tile, if it is awake and no worker has it yet."""
    if not awake[strip, band] or published(address_of(claims, strip, band)) == step:
        return False
    return exchange(address_of(claims, strip, band), step) != step


@_inner
def _sweep(
    row: int,
    source: np.ndarray,
    target: np.ndarray,
    maps: np.ndarray,
    scalars: np.ndarray,
    mixes: np.ndarray,
    ring: np.ndarray,
    layout: tuple[int, int, int, int],
    claims: np.ndarray,
    awake: np.ndarray,
    place: tuple[int, int, int],
) -> int:
    """One step down a strip, from a claimed tile on through all that can be claimed below it.

    Returns the band at which it stopped. Row r after s sweeps is in slot r - s.
    """
    fields, rows, columns = source.shape
    (width, reach, tall, overlap), (strip, band, step) = layout, place
    sweeps, slots = len(mixes), len(ring)
    top, bottom = band * BAND, min((band + 1) * BAND, rows)
    left, right = strip * width, min((strip + 1) * width, columns)
    low, high = max(left - sweeps * reach, 0), min(right + sweeps * reach, columns)
    count, inset = high - low, low - max(left - overlap, 0)
    rounded = (count + PAD - 1) // PAD * PAD
    first_write = sweeps - np.count_nonzero(mixes[:-1, 2])
    for lead in range(max(top - sweeps * tall, 0), rows + sweeps * tall):
        if lead == bottom and claim(claims, awake, strip, band + 1, step):
            band, bottom = band + 1, min(bottom + BAND, rows)
        if lead == bottom + sweeps * tall:
            break
        slot = lead % slots
        for field in range(fields if lead < rows else 0):
            u = numbers_at(address_of(source, field, lead, low))
            y = numbers_at(address_of(ring, slot, field, PAD))
            for j in range(count):
                y[j] = u[j]
            for j in range(PAD):
                y[count + j] = 0.0
        for sweep in range(sweeps):
            # Ask for the rows of the next round bit by bit, so that they arrive during this one.
            for item in range(sweep, (2 * fields + maps.shape[2]) * tall, sweeps):
                if item < fields:
                    ahead = address_of(source, item, lead + 1, low)
                elif item < 2 * fields:
                    ahead = address_of(target, item - fields, lead + 1 - first_write, left)
                else:
                    column = (item - 2 * fields) * maps.shape[3] + PAD + inset
                    ahead = address_of(maps, strip, lead + 1, column)
                for line in range(0, 8 * count + 63, 64):
                    prefetch(ahead + line)
            r, slack = lead - (sweep + 1) * tall, (sweeps - 1 - sweep) * tall
            down = slot
            mid = down - tall if down >= tall else slots - 1
            slot = mid - 1 if mid > 0 else slots - 1
            if r < max(top - slack, 0) or r >= min(bottom + slack, rows):
                continue
            for field in range(fields if low == 0 or high == columns else 0):
                y = numbers_at(address_of(ring, mid, field, PAD))
                for ghost in range(reach):
                    y[-1 - ghost], y[count + ghost] = y[ghost], y[count - 1 - ghost]
            up, centre = address_of(ring, slot, 0), address_of(ring, mid, 0)
            if tall and r == 0:
                y, u = numbers_at(up), numbers_at(centre)
                for j in range(fields * ring.shape[2]):
                    y[j] = u[j]
            below = address_of(ring, down, 0) if r + 1 < rows else centre
            inputs = address_of(maps, strip, r, inset), address_of(scalars, sweep, 0)
            call_row(row, (up, centre, below, up, inputs[0], inputs[1], rounded))

            keep, carry, carried = mixes[sweep, 0], mixes[sweep, 1], mixes[sweep, 2] != 0
            final = sweep == sweeps - 1
            for field in range(fields if final or keep != 1 else 0):
                u = numbers_at(address_of(source, field, r, left))
                y = numbers_at(address_of(ring, slot, field, PAD + left - low))
                new = numbers_at(address_of(target, field, r, left))
                if final and not carried:
                    for j in range(right - left):
                        new[j] = _flushed(y[j])
                elif final:
                    for j in range(right - left):
                        new[j] = _flushed(u[j] + (new[j] + keep * (y[j] - u[j])))
                else:
                    for j in range(right - left if top <= r < bottom else 0):
                        new[j] = carry * keep * (y[j] - u[j])
                    for j in range(low - left, high - left):
                        y[j] = u[j] + keep * (y[j] - u[j])
    return band + 1


@numba.njit(inline="always")
def _flushed(value: float) -> float:
    return 0.0 if abs(value) < FLUSH else value


@_inner
def settle(
    source: np.ndarray,
    target: np.ndarray,
    floors: np.ndarray,
    top: int,
    left: int,
    width: int,
    halo: int,
) -> int:
    """A tile's flag. One that did not move is put back, so both copies agree while it sleeps."""
    rows = top, min(top + BAND, source.shape[1])
    right = min(left + width, source.shape[2])
    if floors[0, 0] < 0:
        return MOVED
    if _moved(source, target, floors, rows, left, right):
        at_left = _moved(source, target, floors, rows, left, min(left + halo, right))
        at_right = _moved(source, target, floors, rows, max(right - halo, left), right)
        return MOVED + _LEFT * at_left + _RIGHT * at_right
    for field in range(len(source)):
        for r in range(rows[0], rows[1]):
            u = numbers_at(address_of(source, field, r, left))
            new = numbers_at(address_of(target, field, r, left))
            for j in range(right - left):
                new[j] = u[j]
    return 0


@_inner
def _moved(
    source: np.ndarray,
    target: np.ndarray,
    floors: np.ndarray,
    rows: tuple[int, int],
    left: int,
    right: int,
) -> bool:
    for r in range(rows[0], rows[1]):
        for field in range(len(source)):
            u = numbers_at(address_of(source, field, r, left))
            new = numbers_at(address_of(target, field, r, left))
            floor, share, still = floors[0, field], floors[1, field], 0
            for j in range(right - left):
                still += abs(new[j] - u[j]) <= share * abs(u[j]) + floor
            if still < right - left:
                return True
    return False


def survey(state: np.ndarray, flags: np.ndarray, width: int) -> np.ndarray:
    """For each field, the cells of largest and of least magnitude in the tiles that moved.

    The bits of a magnitude sort as it does, with NaN on top, and integers vectorise.
    """
    fields, rows, columns = state.shape
    size = np.int64(2**63 - 1)
    found = np.zeros((fields, 2), np.intp)
    for field in range(fields):
        largest, least = np.int64(-1), size
        for r in range(rows):
            for strip in range(len(flags)):
                if not flags[strip, r // BAND]:
                    continue
                part = integers_at(address_of(state, field, r, strip * width))
                count = min(width, columns - strip * width)
                high, low = np.int64(0), size
                for j in range(count):
                    high, low = max(high, part[j] & size), min(low, part[j] & size)
                if high > largest or low < least:
                    for j in range(count):
                        cell = r * columns + strip * width + j
                        if part[j] & size == high > largest:
                            largest, found[field, 0] = high, cell
                        if part[j] & size == low < least:
                            least, found[field, 1] = low, cell
    return found
