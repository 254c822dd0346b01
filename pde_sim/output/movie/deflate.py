"""HDF5's shuffle and deflate filters, applied here because its own are many times slower.

A front on 1000 × 1000 cells with two compartments takes 30 ms a frame here, for 9.2 MB. Through
h5py, shuffle and gzip at level 1 take 210 ms (8.3 MB), and LZF 120 ms (8.7 MB), which only h5py
can read without a plug-in. The chunks made here are standard: any HDF5 reader opens them.
"""

import struct
import zlib
from functools import lru_cache

import numpy as np

try:
    from isal import isal_zlib as fast
except ImportError:  # It has no wheels for some processors.
    fast = zlib  # type: ignore[misc]

_PIECE = 0xFFFF  # The most that one stored block of a deflate stream holds.
_STRIDE = 61  # Bytes between samples of a piece: a prime, so as not to fall in step with rows.


def encode(values: np.ndarray) -> bytes:
    """A zlib stream of the first byte of every value, then the second of each, and so on."""
    bits = values.reshape(-1).view(f"u{values.dtype.itemsize}")
    if bits[0] == bits[len(bits) // 2] and (bits == bits[0]).all():
        return _resting(bits[0].item(), len(bits), bits.dtype.str)
    return _stream(bits)


@lru_cache(maxsize=64)
def _resting(value: int, count: int, dtype: str) -> bytes:
    """A chunk that the front has not reached is the same in every frame."""
    return _stream(np.full(count, value, dtype))


def _stream(values: np.ndarray) -> bytes:
    planes = values.view(np.uint8).reshape(-1, values.dtype.itemsize).T
    if values.size <= _PIECE:
        return fast.compress(planes.tobytes(), 1)
    parts: list[bytes | memoryview] = [b"\x78\x01"]
    checksum = 1
    for plane in planes:
        for start in range(0, len(plane), _PIECE):
            piece = np.ascontiguousarray(plane[start : start + _PIECE])
            checksum = fast.adler32(piece.data, checksum)
            repeats = piece[:-1:_STRIDE] == piece[1::_STRIDE]
            if np.count_nonzero(repeats) < 0.3 * len(repeats):
                # The low bytes of a changing field are noise: slow to compress, for no gain.
                parts += [_stored(len(piece)), piece.data]
            elif repeats.all() and piece.min() == piece.max():
                parts.append(_uniform(int(piece[0]), len(piece)))
            else:
                parts.append(_packed(piece.data))
    return b"".join([*parts, _stored(0, last=True), checksum.to_bytes(4, "big")])


def _packed(piece: bytes | memoryview) -> bytes:
    """Blocks that refer to nothing before them and end on a byte, so that they can be joined."""
    packer = fast.compressobj(1, wbits=-15)
    return packer.compress(piece) + packer.flush(zlib.Z_SYNC_FLUSH)


@lru_cache(maxsize=1024)
def _uniform(byte: int, length: int) -> bytes:
    return _packed(bytes([byte]) * length)


def _stored(length: int, last: bool = False) -> bytes:
    """The header of a block that is not compressed."""
    return struct.pack("<BHH", last, length, length ^ 0xFFFF)
