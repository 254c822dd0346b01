"""The one way to write a file: whole, or not at all."""

import os
from pathlib import Path

from pde_sim.errors import ComputationError, InputError

PathLike = str | os.PathLike[str]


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
