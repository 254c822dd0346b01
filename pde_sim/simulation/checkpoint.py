"""The exact state of a run under way, from which it can go on."""

import time
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import pde_sim
from pde_sim.errors import InputError
from pde_sim.files import PathLike, discard_drafts, drafting
from pde_sim.simulation.control import Tracker

# A large state is saved less often, so that saving takes no more of the run than this.
_SHARE_OF_TIME = 0.02
_REMEDY = "The finished frames are safe. Free some space, then repeat the command with --resume."


class CheckpointTracker(Tracker):
    """Saves the state, and what `trackers` have noted, at an interrupt every `seconds` or so.

    Put it after those trackers. A run that goes on from `restore` equals an unbroken one bit for
    bit, if the interrupts are lists of times. `key` tells one run's checkpoint from another's.
    """

    def __init__(
        self,
        path: PathLike,
        interrupts: Any,
        *,
        trackers: Sequence[Tracker] = (),
        seconds: float = 10.0,
        key: str = "",
    ) -> None:
        super().__init__(interrupts)
        self.path, self._trackers, self._seconds, self._key = Path(path), trackers, seconds, key
        self._next = time.monotonic() + seconds

    def _due(self, t: float) -> bool:
        return time.monotonic() >= self._next

    def _note(self, field: Any, t: float) -> None:
        if not self._due(t):
            return
        began = time.monotonic()
        arrays = {"t": t, "state": field.data, "key": self._key, "version": pde_sim.__version__}
        for number, tracker in enumerate(self._trackers):
            notes = tracker._remember() | {"last": tracker._last}
            arrays |= {f"{number}.{name}": value for name, value in notes.items()}
        with drafting(self.path, _REMEDY) as draft:
            discard_drafts(self.path)
            with draft.open("wb") as file:
                np.savez(file, **arrays)
        now = time.monotonic()
        self._next = now + max(self._seconds, (now - began) / _SHARE_OF_TIME)

    def restore(self, state: Any) -> float | None:
        """Fill `state` and the trackers, and return the time. None if no checkpoint fits."""
        try:
            with zipfile.ZipFile(self.path) as archive:
                if archive.testzip() is not None:
                    return None
            with np.load(self.path) as stored:
                return self._restore(state, stored)
        except InputError:
            raise
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None

    def _restore(self, state: Any, stored: Any) -> float | None:
        if str(stored.get("version")) != pde_sim.__version__:
            raise InputError(
                f"{self.path}: another release of pde-sim wrote this checkpoint. "
                "Finish the run with that release, or delete the file to start again."
            )
        data = stored["state"]
        if str(stored["key"]) != self._key or data.shape != state.data.shape:
            return None
        for number, tracker in enumerate(self._trackers):
            own = (name for name in stored if name.startswith(f"{number}."))
            notes = {name.partition(".")[2]: stored[name] for name in own}
            last = float(notes.pop("last"))
            tracker._recall(notes)
            tracker._last = last
        state.data, self._last = data, float(stored["t"])
        return self._last

    def remove(self) -> None:
        """Delete the checkpoint, once the run is complete."""
        self.path.unlink(missing_ok=True)
        discard_drafts(self.path)
