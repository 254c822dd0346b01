"""Changes to an HDF5 file that leave it readable, wherever the process is stopped.

HDF5 rewrites its structures in no useful order, and flags a file while it is open for writing.
So it is given a stand-in that holds its writes back. Once it has closed that, the writes reach
the disk with everything ahead of what points to it. The file's space is managed in pages, so that
a small structure never spans two: the system writes a page whole, even for a killed process.

HDF5's own mode for a single writer and many readers (SWMR) does not do this. With h5py 3.16, each
of four killed writers left a file still flagged as open, and each of four that ran out of room
crashed and left a truncated one. Plain h5py and py-pde opened none of the eight, so none could be
resumed; only `h5py.File(path, swmr=True)` read them.
"""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import h5py

PAGE = 4096
# The chunk index of this version, the extensible array, never moves an entry. A B-tree does.
LIBVER = ("v110", "v110")
_BULK = 16 * PAGE
_SUPERBLOCK = 48
# The blocks of an extensible array by signature, from its leaves to its root.
_INDEX = (b"EADB", b"EASB", b"EAIB", b"EAHD")
_HEADERS = (b"OHDR", b"OCHK")


class _StandIn(io.RawIOBase):
    """A file as it will be. Only bulk data past the old end go straight to the disk."""

    def __init__(self, disk: io.FileIO) -> None:
        self.disk = disk
        self.old_size = self.size = disk.seek(0, os.SEEK_END)
        self.position = 0
        self.held: dict[int, bytes] = {}
        self.failure: OSError | None = None

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self.position = offset + (0, self.position, self.size)[whence]
        return self.position

    def truncate(self, size: int | None = None) -> int:
        self.size = self.position if size is None else size
        return self.size

    def content(self, start: int, length: int) -> bytearray:
        self.disk.seek(start)
        content = bytearray((self.disk.read(length) or b"").ljust(length, b"\0"))
        for offset, block in self.held.items():
            low, high = max(start, offset), min(start + length, offset + len(block))
            if low < high:
                content[low - start : high - start] = block[low - offset : high - offset]
        return content

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        view[:] = self.content(self.position, len(view))
        self.position += len(view)
        return len(view)

    def write(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        if self.position < self.old_size or len(view) < _BULK:
            self.held.pop(self.position, None)
            self.held[self.position] = bytes(view)
        elif self.failure is None:
            try:
                _write(self.disk, self.position, view)
            except OSError as error:
                # HDF5 cannot close a file after a failed write, so it is not told.
                self.failure = error
        self.position += len(view)
        self.size = max(self.size, self.position)
        return len(view)

    def write_new_part(self) -> None:
        if self.failure is not None:
            raise self.failure
        for offset, block in self.held.items():
            if offset >= self.old_size:
                _write(self.disk, offset, block)
        if self.size > self.old_size:
            self.disk.truncate(self.size)

    def patches(self) -> list[tuple[int, bytearray]]:
        """The writes to the old part, in an order that is safe when the file gains content."""
        ranked = set()
        for offset, block in self.held.items():
            end = offset + len(block)
            if offset >= self.old_size:
                continue
            if offset == 0:
                rank = 0  # The superblock says how far addresses may reach.
            elif block[:4] in _HEADERS:
                # Headers that share a page change in one write. Those of the root group,
                # /times and /data share the first, so that a frame appears all at once.
                rank, offset, end = 9, max(offset - offset % PAGE, _SUPERBLOCK), end + -end % PAGE
            else:
                rank = 2 + _INDEX.index(block[:4]) if block[:4] in _INDEX else 1
            ranked.add((rank, -offset, end - offset))
        return [(-back, self.content(-back, length)) for _, back, length in sorted(ranked)]


def _write(disk: io.FileIO, offset: int, content: bytes | bytearray | memoryview) -> None:
    disk.seek(offset)
    view = memoryview(content)
    while view:
        view = view[disk.write(view) :]


@contextmanager
def _appending(stand_in: _StandIn) -> Iterator[h5py.File]:
    """The file, of which only what lies past the old end is written, or nothing on a failure."""
    try:
        with h5py.File(stand_in, "r+", libver=LIBVER) as file:
            yield file
        stand_in.write_new_part()
    except BaseException:
        with suppress(OSError):
            stand_in.disk.truncate(stand_in.old_size)
        raise


@contextmanager
def resizing(disk: io.FileIO, *, shrink: bool = False) -> Iterator[h5py.File]:
    """The file, to extend its datasets or else to `shrink` them."""
    stand_in = _StandIn(disk)
    with _appending(stand_in) as file:
        yield file
    patches = stand_in.patches()
    for offset, content in reversed(patches) if shrink else patches:
        _write(disk, offset, content)
    if stand_in.size < stand_in.old_size:
        disk.truncate(stand_in.size)


@contextmanager
def replaceable_group(file: h5py.File, name: str) -> Iterator[h5py.Group]:
    """A new group with a header of fixed size, as `replacing` needs."""
    settings = h5py.h5p.create(h5py.h5p.GROUP_CREATE)
    settings.set_obj_track_times(False)
    group = h5py.Group(h5py.h5g.create(file.id, None, gcpl=settings))
    # HDF5 would extend the header into free space behind it. This takes that space meanwhile.
    spacer = file.create_group(None)
    file[name] = group
    yield group
    del spacer


@contextmanager
def replacing(disk: io.FileIO, name: str) -> Iterator[tuple[h5py.Group, h5py.Group]]:
    """The group `name` to read, and an empty one to fill, which then takes its place.

    Adding to a group rewrites several blocks. But a header holds no address of its own, so
    copying the new one over the old replaces the whole group with one write.
    """
    stand_in = _StandIn(disk)
    with _appending(stand_in) as file, replaceable_group(file, f"new {name}") as fresh:
        groups = file[name], fresh
        old, new = (h5py.h5o.get_info(group.id).addr for group in groups)
        yield groups
    _write(disk, 0, stand_in.content(0, _SUPERBLOCK))
    _write(disk, old, stand_in.held[new])


def lock(disk: io.FileIO, *, shared: bool = False) -> bool:
    """Whether the file could be locked. The lock ends with the process, however that ends.

    filelock cannot do this. Its `FileLock` leaves a second file in the results, which HDF5's own
    lock does not see. Its `lock_descriptor` has no shared mode, and on Windows takes the first
    byte, which would bar every reader of a movie under way.
    """
    if sys.platform == "win32":
        import msvcrt

        # Windows bars readers from a locked byte, so it is one that no file reaches.
        disk.seek(2**43)
        take = partial(msvcrt.locking, disk.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        mode = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
        take = partial(fcntl.flock, disk, mode | fcntl.LOCK_NB)
    try:
        take()
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        return True  # Some network file systems have no locks, and must still be usable.
    return True
