"""The frames of a run, into movie.h5."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from pde_sim.errors import InputError
from pde_sim.files import PathLike, make_folder, refuse_existing
from pde_sim.inputs.movie import Value, open_movie
from pde_sim.model.model import Model
from pde_sim.output.movie.writer import MovieWriter
from pde_sim.simulation.control import Tracker
from pde_sim.units import Units


class MovieTracker(Tracker):
    """Writes a frame to `path` at each interrupt, for `open_movie`, `movie` and py-pde to read.

    `model` gives the units. An existing file is replaced only with `force`. Every finished frame
    outlives a kill or a full disk. Within a ``with`` block the file stays open from one `solve` to
    the next, and is closed even if one fails.
    """

    def __init__(
        self,
        path: PathLike,
        interrupts: Any,
        *,
        model: Model | None = None,
        float32: bool = False,
        force: bool = False,
    ) -> None:
        super().__init__(interrupts)
        self.path, self._force, self._float32 = Path(path), force, float32
        self._units = model.units if model else Units()
        self._writer: MovieWriter | None = None
        self._frames: int | None = None
        """How many the file holds, once it is ours."""
        self._held = False

    def initialize(self, field: Any, info: Any = None) -> float:
        first = super().initialize(field, info)
        if self._frames is None:
            self._create(field, {})
        elif self._writer is None:
            self._writer = MovieWriter.reopen(self.path, self._frames)
        return first

    def _create(self, field: Any, record: Mapping[str, Value]) -> None:
        lows, size = zip(*field.grid.axes_bounds, strict=True)
        if any(lows) or len(size) > 2 or not all(getattr(field, "labels", [None])):
            raise InputError(
                f"{self.path}: a movie needs labelled fields on a 1D or 2D grid that starts at 0. "
                "Make the state with ModelPDE.state(grid)."
            )
        refuse_existing(self.path, self._force)
        make_folder(self.path.parent)
        self._frames = 0
        self._writer = MovieWriter.create(
            self.path,
            size=size,
            cells=field.grid.shape,
            compartments=list(field.labels),
            units=self._units,
            float32=self._float32,
            record=record,
        )

    def _note(self, field: Any, t: float) -> None:
        assert self._writer is not None and self._frames is not None
        self._writer.append(t, field.data)
        self._frames += 1

    def finalize(self, info: Any = None) -> None:
        if not self._held:
            self.__exit__(None)

    def __enter__(self) -> Self:
        self._held = True
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        writer, self._writer, self._held = self._writer, None, False
        if writer is not None:
            writer.__exit__(kind)

    def _remember(self) -> dict[str, Any]:
        if self._writer is not None:
            self._writer.flush()
        return {"frames": self._frames or 0}

    def _recall(self, stored: dict[str, np.ndarray]) -> None:
        if stored["frames"] > len(open_movie(self.path)):
            raise ValueError("the checkpoint is ahead of its movie")
        self._frames = int(stored["frames"])
