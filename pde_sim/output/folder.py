"""The results folder, and the strict JSON and CSV that go into it."""

import csv
import dataclasses
import io
import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pde_sim.errors import ComputationError, InputError

PathLike = str | os.PathLike[str]
_RESULTS = ("result.json", "report.html", "movie.h5", "series.csv")
_RECORD = ".pde-sim-files"


def jsonable(value: Any) -> Any:
    """Plain lists, dicts, text and numbers, with None for a number that is not finite."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = (field.name for field in dataclasses.fields(value) if field.repr)
        return {name: jsonable(getattr(value, name)) for name in fields}
    if isinstance(value, np.ndarray | np.generic):
        return jsonable(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def as_json(value: Any) -> str:
    return json.dumps(jsonable(value), indent=2, allow_nan=False)


def as_csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """CSV in which a spreadsheet reads text as text, never as a formula."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    for row in (header, *rows):
        writer.writerow(
            f"'{cell}"
            if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@"))
            else cell
            for cell in jsonable(list(row))
        )
    return buffer.getvalue()


def refuse_existing(path: Path, force: bool) -> None:
    if os.path.lexists(path) and not force:
        raise InputError(f"{path} already exists. Choose another --out, or add --force.")


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        raise InputError(f"{folder}: cannot make this folder ({error}). Change --out.") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder}: cannot write to this folder. Change --out.")


def check_free(out: PathLike | None, force: bool, names: Iterable[str] = ()) -> None:
    """Refuse, before any work is done, a folder that holds results or any of `names`."""
    if out is None:
        return
    folder = Path(out)
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"{folder} is a file, but --out names a folder. Choose another.")
    for name in (*_RESULTS, *names):
        refuse_existing(folder / name, force)


def record_files(folder: Path, names: Sequence[str]) -> None:
    """Note which files make up the result, and delete the rest of the one that it replaces."""
    record = folder / _RECORD
    earlier = record.read_text("utf-8", "replace").split("\n") if record.is_file() else []
    for path in list(folder.iterdir()):
        if path.name in earlier and path.name not in names and path.is_file():
            path.unlink()
    write_file(record, "\n".join(names))


def write_file(path: Path, content: str | bytes) -> None:
    """Write a file whole, or not at all."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        draft.write_bytes(content.encode("utf-8") if isinstance(content, str) else content)
        draft.replace(path)
    except OSError as error:
        raise ComputationError(
            f"{path}: cannot be written ({error.strerror}). Free some space, or change --out."
        ) from None
    finally:
        draft.unlink(missing_ok=True)
