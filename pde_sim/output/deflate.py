"""HDF5's shuffle and deflate filters, applied here because its own are many times slower."""

import zlib

import numpy as np

try:
    from isal import isal_zlib as fast
except ImportError:  # It has no wheels for some processors.
    fast = zlib  # type: ignore[misc]

_PIECE = 1 << 17
_SAMPLE = 1 << 12


def encode(values: np.ndarray) -> bytearray:
    """A zlib stream of the first byte of every value, then the second of each, and so on."""
    width = values.dtype.itemsize
    planes = values.reshape(-1).view(np.uint8).reshape(-1, width).T
    if values.size < _PIECE // 8:
        return bytearray(fast.compress(planes.tobytes(), 1))
    stream, checksum = bytearray(b"\x78\x01"), 1
    for plane in planes:
        for start in range(0, len(plane), _PIECE):
            piece = np.ascontiguousarray(plane[start : start + _PIECE]).data
            checksum = fast.adler32(piece, checksum)
            # The low bytes of a changing field are noise. Storing them costs next to nothing.
            sample = piece[len(piece) // 2 :][:_SAMPLE]
            noise = len(fast.compress(sample, 1)) > 0.9 * len(sample)
            packer = zlib.compressobj(0, wbits=-15) if noise else fast.compressobj(1, wbits=-15)
            stream += packer.compress(piece)
            stream += packer.flush(zlib.Z_SYNC_FLUSH)
    stream += zlib.compressobj(wbits=-15).flush() + checksum.to_bytes(4, "big")
    return stream
