"""The finished points of a sweep, saved one to a line as they arrive, so that it can resume."""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pde_sim.errors import InputError
from pde_sim.files import append_text, make_folder, write_file
from pde_sim.formats import jsonable
from pde_sim.scan import Point

NAME = "points.jsonl"


class Journal:
    """The first line is the `header`, which says what the points belong to."""

    def __init__(self, out: Path, header: dict[str, Any]) -> None:
        self.path, self.header, self._synced = out / NAME, header, 0.0

    def read(self, parse: Callable[[Any], Any]) -> dict[Point, Any]:
        """The rows saved so far. A line that an interruption cut short is left out."""
        remedy = "Choose another --out, or add --force to start again."
        try:
            first, *lines = self.path.read_bytes().splitlines()
            header = dict(json.loads(first))
        except (OSError, ValueError, TypeError, RecursionError):
            raise InputError(
                f"{self.path}: cannot be read as the points of a sweep. {remedy}"
            ) from None
        if other := [key for key, value in self.header.items() if header.get(key) != value]:
            raise InputError(
                f"{self.path} holds points of a sweep that differs in: {', '.join(other)}. "
                f"They cannot be mixed with this one. {remedy}"
            )
        rows = {}
        for line in lines:
            try:
                entry = json.loads(line)
                rows[tuple(entry["point"])] = parse(entry["row"])
            except (ValueError, TypeError, KeyError, RecursionError):
                continue
        return rows

    def start(self, rows: dict[Point, Any]) -> None:
        """Begin the file anew, with the `rows` that are kept."""
        make_folder(self.path.parent)
        lines = (_line(point, row) for point, row in rows.items())
        write_file(self.path, "".join([json.dumps(self.header) + "\n", *lines]))

    def add(self, point: Point, row: Any) -> None:
        # A point can take less time than a sync, so a power cut may cost a second of them.
        if sync := time.monotonic() - self._synced > 1:
            self._synced = time.monotonic()
        remedy = "Free some space, and run the same command again to resume."
        append_text(self.path, _line(point, row), remedy, sync)


def _line(point: Point, row: Any) -> str:
    return json.dumps({"point": point, "row": jsonable(row)}) + "\n"
