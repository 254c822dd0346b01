"""The exact state of a run under way, kept beside its movie until the run is complete."""

import os
import time
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pde_sim.errors import ComputationError

NAME = "checkpoint.npz"
SECONDS_APART = 10.0
_SHARE_OF_TIME = 0.02


class Checkpoint:
    def __init__(self, folder: Path, digest: str) -> None:
        self.path, self.digest = folder / NAME, digest
        self._draft = folder / f".{NAME}.part"
        self._next = time.monotonic() + SECONDS_APART

    def due(self) -> bool:
        return time.monotonic() >= self._next

    def save(self, stops: int, arrays: Mapping[str, np.ndarray]) -> None:
        """Replace the checkpoint in one step. `stops` counts the output times that are done."""
        began = time.monotonic()
        try:
            with self._draft.open("wb") as file:
                np.savez(file, stops=stops, digest=self.digest, **dict[str, Any](arrays))
                file.flush()
                os.fsync(file.fileno())
            self._draft.replace(self.path)
        except OSError as error:
            raise ComputationError(
                f"{self.path}: cannot be written ({error.strerror}). The finished frames are "
                "safe. Free some space, then repeat the command with --resume."
            ) from None
        finally:
            self._draft.unlink(missing_ok=True)
        now = time.monotonic()
        self._next = now + max(SECONDS_APART, (now - began) / _SHARE_OF_TIME)

    def load(self, arrays: Mapping[str, np.ndarray], most: int) -> int:
        """Fill `arrays`, and return the stops done. With no checkpoint that fits, 0.

        One that has done more than `most` stops is ahead of its movie, and does not fit.
        """
        try:
            with zipfile.ZipFile(self.path) as archive:
                if archive.testzip() is not None:
                    return 0
            with np.load(self.path) as stored:
                stops = int(stored["stops"])
                if str(stored["digest"]) != self.digest or not 0 < stops <= most:
                    return 0
                if any(stored[name].shape != array.shape for name, array in arrays.items()):
                    return 0
                for name, array in arrays.items():
                    array[...] = stored[name]
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return 0
        return stops

    def remove(self) -> None:
        for path in (self.path, self._draft):
            path.unlink(missing_ok=True)
