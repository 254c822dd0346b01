"""Reading movie.h5, a frame at a time."""

from __future__ import annotations

import json
import math
import operator
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from pde_sim.errors import InputError, PdeSimError, suggest
from pde_sim.files import PathLike
from pde_sim.units import Units

FORMAT_VERSION = "2"
_READABLE = ("1", FORMAT_VERSION)
_BATCH_CELLS = 1 << 18
Value = str | bytes | np.ndarray


class StoredMovie:
    """The frames of a run, read from disk when they are asked for. Get one from `open_movie`.

    ``movie[k]`` is frame k, of shape (compartments, *cells), and ``movie[k, "I"]`` is one
    compartment of it. A slice in place of k gives several frames.

    Attributes: `path`, `times`, `compartments`, `coordinates` (cell centres, by axis name),
    `size`, `cells`, `units` and `dtype`. No file stays open or locked between reads.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        self._location = os.path.abspath(path)
        self._identity: int | None = None
        with self._file() as file:
            self._check_version(file)
            data, coordinates = file["data"], file["coordinates"]
            self.times: np.ndarray = file["times"][: len(data)]
            self.compartments: tuple[str, ...] = tuple(coordinates["compartment"].asstr()[:])
            self.cells: tuple[int, ...] = data.shape[2:]
            self.coordinates: dict[str, np.ndarray] = {
                axis: coordinates[axis][:] for axis in "xy"[: len(self.cells)]
            }
            self.dtype: np.dtype = data.dtype
            self.units = Units(file["times"].attrs["units"], coordinates["x"].attrs["units"])
            fields = json.loads(json.loads(file.attrs["field_attributes"])["fields"])
            bounds = json.loads(fields[0]["grid"])["bounds"]
            self.size: tuple[float, ...] = tuple(float(high) for _, high in bounds)
            if data.shape[1:] != (len(self.compartments), *map(len, self.coordinates.values())):
                raise ValueError("its data and coordinates differ in shape")

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, key: int | slice | tuple[int | slice, str]) -> np.ndarray:
        frames, name = key if isinstance(key, tuple) else (key, None)
        if isinstance(frames, str):
            raise TypeError(f"Give the frames first, as in movie[-1, {frames!r}].")
        if name is not None and name not in self.compartments:
            raise InputError(
                f"{self.path}: unknown compartment {name!r}. {suggest(name, self.compartments)}"
            )
        part = slice(None) if name is None else self.compartments.index(name)
        if not isinstance(frames, slice) and not -len(self) <= operator.index(frames) < len(self):
            raise IndexError(f"{self.path} has {len(self)} frames, so none is number {frames}.")
        chosen = range(len(self))[frames]
        with self._file() as file:
            if isinstance(chosen, int):
                return file["data"][chosen, part]
            order = -1 if chosen.step < 0 else 1
            rising = chosen[::order] or range(0)
            return file["data"][rising.start : rising.stop : rising.step, part][::order]

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self[index] for index in range(len(self)))

    def _each(self, frames: Sequence[int], name: str) -> Iterator[np.ndarray]:
        """A compartment in these frames. Small ones are read many at a time."""
        part = self.compartments.index(name)
        count = max(_BATCH_CELLS // math.prod(self.cells), 1)
        for first in range(0, len(frames), count):
            with self._file() as file:
                data = file["data"]
                batch = [data[index, part] for index in frames[first : first + count]]
            yield from batch

    def __repr__(self) -> str:
        cells = " × ".join(map(str, self.cells))
        names = ", ".join(self.compartments)
        return f"<StoredMovie {self.path}: {len(self)} frames of {names} on {cells} cells>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """There is nothing to close. ``with`` works because users expect it of a file."""

    def record(self, name: str) -> Any:
        """The text, bytes or array stored beside the frames under `name`, or None."""
        with self._file() as file:
            entry = file["record"].get(name)
            if not isinstance(entry, h5py.Dataset):
                return None
            if h5py.check_string_dtype(entry.dtype):
                return entry.asstr()[()]
            return entry[()].tobytes() if entry.dtype == "V1" else entry[()]

    def record_names(self) -> list[str]:
        """The names that `record` knows."""
        with self._file() as file:
            names: list[str] = []
            file["record"].visit(names.append)
            return [name for name in names if isinstance(file["record"][name], h5py.Dataset)]

    @contextmanager
    def _file(self) -> Iterator[h5py.File]:
        try:
            disk = open(self._location, "rb")  # noqa: SIM115
        except FileNotFoundError:
            raise InputError(
                f"{self.path}: no such file. A run with a grid writes movie.h5 in its --out folder."
            ) from None
        except (OSError, ValueError) as error:
            raise InputError(f"{self.path}: cannot be read ({error}). Check the path.") from None
        with disk:
            identity = os.fstat(disk.fileno()).st_ino
            if self._identity not in (None, identity):
                raise InputError(f"{self.path}: another run has replaced it. Open it again.")
            self._identity = identity
            if disk.read(4) != b"\x89HDF":
                raise InputError(
                    f"{self.path}: this is not an HDF5 file. Name the movie.h5 of a run."
                )
            try:
                # Through a Python file, HDF5 takes no lock: a run in progress can be watched.
                with h5py.File(disk, "r") as file:
                    yield file
            except PdeSimError:
                raise
            except (OSError, LookupError, ValueError, TypeError, RuntimeError, OverflowError) as e:
                raise InputError(
                    f"{self.path}: the file is damaged or was not copied whole ({e}). "
                    "Copy it again, or repeat the run."
                ) from None

    def _check_version(self, file: h5py.File) -> None:
        if "format_version" not in file.attrs:
            raise InputError(
                f"{self.path}: this HDF5 file was not written by pde-sim. "
                "Name the movie.h5 of a run."
            )
        version = str(file.attrs["format_version"]).strip('"')
        if version not in _READABLE:
            raise InputError(
                f"{self.path}: its format is version {version:.20}, and this pde-sim reads "
                f"versions up to {FORMAT_VERSION}. Install a newer pde-sim."
            )


def open_movie(path: PathLike) -> StoredMovie:
    """The frames in a movie.h5, or in that of a results folder. Nothing large is read yet."""
    return StoredMovie(Path(path) / "movie.h5" if os.path.isdir(path) else path)
