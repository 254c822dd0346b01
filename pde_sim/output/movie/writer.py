"""Writing movie.h5, so that every finished frame outlives a kill or a full disk."""

from __future__ import annotations

import io
import json
import math
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import h5py
import numpy as np

from pde_sim.errors import ComputationError, InputError
from pde_sim.files import PathLike, write_file
from pde_sim.inputs.movie import FORMAT_VERSION, Value, open_movie
from pde_sim.output.movie import deflate
from pde_sim.output.movie.transaction import (
    LIBVER,
    PAGE,
    lock,
    replaceable_group,
    replacing,
    resizing,
)

if TYPE_CHECKING:
    from pde_sim.units import Units

_CHUNK_BYTES = 4 << 20
# Frames wait in memory up to both of these limits, though one may always wait.
_WAITING_BYTES = 16 << 20
_WAITING_FRAMES = 64
# Seconds from one write to the next, at least. Each takes the interpreter's lock from the solver.
_PAUSE = 0.1
# A larger frame is written while the run waits, which spares a copy of the state.
_COPIED_BYTES = 100 << 20


class MovieWriter:
    """Adds to a movie.h5 in a background thread. Get one from `create` or `reopen`.

    Only that thread changes the file, so Ctrl-C never lands in the middle of a change.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._disk = _claim(path, "r+")
        try:
            stored = open_movie(path)
        except BaseException:
            self._disk.close()
            raise
        self._shape = (len(stored.compartments), *stored.cells)
        self._dtype = stored.dtype
        self._frames = len(stored)
        frame_bytes = math.prod(self._shape) * self._dtype.itemsize
        slots = min(max(_WAITING_BYTES // frame_bytes, 1), _WAITING_FRAMES)
        self._slots = np.empty((slots, *self._shape), self._dtype)
        self._used = 0
        self._waiting: deque[tuple[float, np.ndarray]] = deque()
        self._thread = ThreadPoolExecutor(1, "movie")
        self._last: Future[None] | None = None
        self._failure: Exception | None = None
        self._hurry, self._written = threading.Event(), -math.inf

    @classmethod
    def create(
        cls,
        path: PathLike,
        *,
        size: Sequence[float],
        cells: Sequence[int],
        compartments: Sequence[str],
        units: Units,
        float32: bool = False,
        record: Mapping[str, Value | Callable[[], Value]] | None = None,
    ) -> Self:
        """Start a file with no frames. It replaces any at `path` that no run is writing."""
        path, image = Path(path), io.BytesIO()
        dtype = np.dtype("<f4" if float32 else "<f8")
        with h5py.File(image, "w", libver=LIBVER, fs_strategy="page", fs_page_size=PAGE) as file:
            _lay_out(
                file, list(map(float, size)), list(map(int, cells)), compartments, dtype, units
            )
            with replaceable_group(file, "record") as group:
                for name, value in (record or {}).items():
                    _store(group, name, value() if callable(value) else value)
        # HDF5 counts on `truncate` to fill the last page, which BytesIO does not do.
        image.write(bytes(-image.seek(0, os.SEEK_END) % PAGE))
        check_idle(path)
        write_file(path, image.getvalue())
        return cls(path)

    @classmethod
    def reopen(cls, path: PathLike, frames: int) -> Self:
        """Keep the first `frames` frames of a file, and go on from there."""
        stored = len(open_movie(path))
        if not 0 <= frames <= stored:
            raise InputError(f"{path}: holds {stored} frames, so {frames} cannot be kept.")
        writer = cls(Path(path))
        try:
            writer._submit(partial(writer._keep, frames))
            writer.flush()
        except BaseException:
            writer._release()
            raise
        return writer

    def append(self, t: float, data: np.ndarray) -> None:
        """Add a copy of `data`, of shape (compartments, *cells), as the frame at time `t`."""
        if data.shape != self._shape:
            raise ValueError(f"a frame has shape {self._shape}, not {data.shape}")
        if self._used == len(self._slots) or self._failure:
            self.flush()
        frame = data
        if data.nbytes <= _COPIED_BYTES or data.dtype != self._dtype:
            frame = self._slots[self._used]
            self._used += 1
            frame[...] = data
        self._waiting.append((float(t), frame))
        self._submit(self._write_waiting)
        if frame is data:
            self.flush()

    def put(self, record: Mapping[str, Value]) -> None:
        """Add or replace record entries, all or none, after the frames appended so far.

        The space of a replaced entry is not used again: do not put a large one for every frame.
        """
        self._submit(partial(self._write_record, record))
        self.flush()

    def flush(self) -> None:
        """Wait until all that was appended is in the file."""
        self._hurry.set()
        if self._last is not None:
            self._last.result()
        self._hurry.clear()
        if isinstance(self._failure, OSError):
            raise ComputationError(
                f"{self.path}: cannot be written ({self._failure.strerror or self._failure}). "
                f"Its {self._frames} finished frames are safe. Free some space, "
                "then repeat the command with --resume."
            )
        if self._failure is not None:
            raise self._failure
        self._used = 0

    def close(self) -> None:
        self._release()
        self.flush()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._release()
        if kind is None:
            self.flush()

    def _release(self) -> None:
        self._hurry.set()
        if self._slots.size:
            self._slots = np.empty(0)
            # The thread closes the file, so that a second Ctrl-C cannot close it under a write.
            self._thread.submit(self._disk.close)
        self._thread.shutdown()

    def _submit(self, job: Callable[[], None]) -> None:
        def attempt() -> None:
            try:
                if self._failure is None:
                    job()
            except Exception as error:
                self._failure = error

        self._last = self._thread.submit(attempt)

    def _write_waiting(self) -> None:
        if not self._waiting:
            return
        if self._slots.shape[0] == _WAITING_FRAMES:
            self._hurry.wait(max(self._written + _PAUSE - time.monotonic(), 0))
        batch = [self._waiting.popleft() for _ in range(len(self._waiting))]
        total = self._frames + len(batch)
        with resizing(self._disk) as file:
            times, data = file["times"], file["data"]
            times.resize(total, axis=0)
            data.resize(total, axis=0)
            times[self._frames :] = [t for t, _ in batch]
            for index, (_, frame) in enumerate(batch, self._frames):
                _write_frame(data, index, frame)
        self._frames, self._written = total, time.monotonic()

    def _write_record(self, record: Mapping[str, Value]) -> None:
        with replacing(self._disk, "record") as (old, new):
            names: list[str] = []
            old.visit(names.append)
            for name in names:
                if name not in record and isinstance(old[name], h5py.Dataset):
                    new[name] = old[name]
            for name, value in record.items():
                _store(new, name, value)

    def _keep(self, frames: int) -> None:
        with resizing(self._disk, shrink=True) as file:
            for dataset in (file["times"], file["data"]):
                # A killed run may have indexed chunks past the end. Growing first drops them too.
                dataset.resize(len(dataset) + _WAITING_FRAMES, axis=0)
                dataset.resize(frames, axis=0)
        self._frames = frames


def check_idle(path: PathLike) -> None:
    """Refuse a file that a run is writing."""
    if os.path.isfile(path):
        _claim(Path(path), "r").close()


def _claim(path: Path, mode: str) -> io.FileIO:
    try:
        disk = io.FileIO(path, mode)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Change --out.") from None
    if not lock(disk, shared=mode == "r"):
        disk.close()
        raise InputError(
            f"{path}: another run is writing this file, or another program has it open. "
            "Wait for that or close it, or choose another --out."
        )
    return disk


def _lay_out(
    file: h5py.File,
    size: list[float],
    cells: list[int],
    compartments: Sequence[str],
    dtype: np.dtype,
    units: Units,
) -> None:
    """Everything but frames. What later changes comes first, to share the file's first page."""
    shape = (len(compartments), *cells)
    times = file.create_dataset("times", (0,), "<f8", maxshape=(None,), chunks=(PAGE // 8,))
    data = file.create_dataset(
        "data",
        (0, *shape),
        dtype,
        maxshape=(None, *shape),
        chunks=(1, *_chunk(shape, dtype.itemsize)),
        shuffle=True,
        compression="gzip",
        compression_opts=1,
    )
    coordinates = file.create_group("coordinates")
    file.attrs["format_version"] = FORMAT_VERSION
    file.attrs["field_attributes"] = _field_attributes(size, cells, compartments, dtype)
    scales = {
        "t": times,
        "compartment": file.create_dataset(
            "compartment", data=list(compartments), dtype=h5py.string_dtype()
        ),
    }
    times.attrs["units"] = units.time.replace("\0", "")
    for axis, length, count in zip("xy", size, cells, strict=False):
        centres = (np.arange(count) + 0.5) * (length / count)
        scales[axis] = file.create_dataset(axis, data=centres)
        scales[axis].attrs["units"] = units.length.replace("\0", "")
    for dimension, (name, scale) in zip(data.dims, scales.items(), strict=True):
        scale.make_scale(name)
        dimension.attach_scale(scale)
        dimension.label = name
        # netCDF readers need the scales beside the data. Format 1 had them here.
        if scale is not times:
            coordinates[name] = h5py.SoftLink(f"/{name}")


def _chunk(shape: tuple[int, ...], width: int) -> tuple[int, ...]:
    """A small frame whole. A large one by compartment, in strips along x."""
    field = math.prod(shape[1:]) * width
    if field * shape[0] <= _CHUNK_BYTES // 4:
        return shape
    return (1, math.ceil(shape[1] / math.ceil(field / _CHUNK_BYTES)), *shape[2:])


def _field_attributes(
    size: list[float], cells: list[int], compartments: Sequence[str], dtype: np.dtype
) -> str:
    """py-pde's description of a field collection, without the seconds that importing it takes."""

    def serialized(**attributes: Any) -> dict[str, str]:
        return {key.rstrip("_"): json.dumps(value) for key, value in attributes.items()}

    grid = {
        "bounds": [[0.0, length] for length in size],
        "shape": cells,
        "periodic": [False] * len(cells),
        "class": "CartesianGrid",
    }
    fields = [
        serialized(class_="ScalarField", grid=grid, label=name, dtype=dtype.str)
        for name in compartments
    ]
    return json.dumps(
        serialized(class_="FieldCollection", label=None, dtype=dtype.str, fields=fields)
    )


def _write_frame(data: h5py.Dataset, index: int, frame: np.ndarray) -> None:
    fields, rows = data.chunks[1:3]
    for field in range(0, frame.shape[0], fields):
        for row in range(0, frame.shape[1], rows):
            block = frame[field : field + fields, row : row + rows]
            if block.shape[1] < rows:
                block = np.pad(block, [(0, 0), (0, rows - block.shape[1]), (0, 0)][: block.ndim])
            corner = (index, field, row, 0)[: data.ndim]
            data.id.write_direct_chunk(corner, deflate.encode(np.ascontiguousarray(block)))


def _store(group: h5py.Group, name: str, value: Value) -> None:
    if isinstance(value, str):
        text = value.encode("utf-8", "replace")
        array = np.array(text, h5py.string_dtype("utf-8", max(len(text), 1)))
    else:
        array = np.frombuffer(value, "V1") if isinstance(value, bytes) else np.asarray(value)
    packed = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
    group.create_dataset(name, data=array, **(packed if array.size > PAGE else {}))
