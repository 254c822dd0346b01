"""The finished points of a sweep, saved one to a line as they arrive, so that it can resume."""

import json
import os
import time
from pathlib import Path

from pde_sim.errors import ComputationError, InputError
from pde_sim.files import make_folder, write_file
from pde_sim.formats import jsonable
from pde_sim.scan.points import Point, Row, Study

NAME = "points.jsonl"


class Journal:
    """The first line says what study the points belong to. Opening it changes nothing."""

    def __init__(self, out: Path, study: Study) -> None:
        self.path = out / NAME
        self.header = {
            "format": 1,
            "version of pde-sim": study.version,
            "model file": study.recipe.text,
            "parameter values": {n: v for n, v in study.recipe.changes if n not in study.names},
            "varied parameters": list(study.names),
            "invasion": study.invasion,
            "--theory-only": study.theory_only,
            "tolerance": None if study.theory_only else study.tolerance,
            "solver": None if study.theory_only else study.solver,
        }
        self._synced = 0.0

    def read(self) -> dict[Point, Row]:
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
                rows[tuple(entry["point"])] = Row.from_dict(entry["row"])
            except (ValueError, TypeError, KeyError, RecursionError):
                continue
        return rows

    def start(self, rows: dict[Point, Row]) -> None:
        """Begin the file anew, with the `rows` that are kept."""
        make_folder(self.path.parent)
        lines = (_line(point, row) for point, row in rows.items())
        write_file(self.path, "".join([json.dumps(self.header) + "\n", *lines]))

    def add(self, point: Point, row: Row) -> None:
        try:
            with self.path.open("a", encoding="utf-8") as file:
                file.write(_line(point, row))
                if time.monotonic() - self._synced > 1:
                    file.flush()
                    os.fsync(file.fileno())
                    self._synced = time.monotonic()
        except OSError as error:
            raise ComputationError(
                f"{self.path}: cannot be written ({error.strerror}). "
                "Free some space, and run the same command again to resume."
            ) from None


def _line(point: Point, row: Row) -> str:
    return json.dumps({"point": point, "row": jsonable(row)}) + "\n"
