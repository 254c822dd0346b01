"""The one way to write a file: whole, or not at all.

A draft beside the file is filled, synced to the disk and then renamed. Without the sync, a power
cut can leave the new name on an empty file.
"""

import errno
import glob
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pde_sim.errors import ComputationError, InputError

PathLike = str | os.PathLike[str]
_REMEDY = "Free some space, or change --out."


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
    with drafting(path) as draft:
        draft.write_bytes(content.encode("utf-8") if isinstance(content, str) else content)


@contextmanager
def drafting(path: Path, remedy: str = _REMEDY) -> Iterator[Path]:
    """A file to fill, which takes the place of `path` if all goes well."""
    # The name is cut, since that of `path` may be as long as the system allows.
    draft = path.with_name(f".{path.name[:40]}.{threading.get_native_id()}.part")
    with _explained(path, remedy):
        try:
            yield draft
            _sync(draft)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def discard_drafts(path: Path) -> None:
    """Delete what killed writers of `path` left behind."""
    for draft in path.parent.glob(f".{glob.escape(path.name[:40])}.*part"):
        draft.unlink(missing_ok=True)


def append_text(path: Path, text: str, remedy: str, sync: bool) -> None:
    """Add to a file whose reader can tell a line that was cut short."""
    with _explained(path, remedy):
        with path.open("a", encoding="utf-8") as file:
            file.write(text)
        if sync:
            _sync(path)


def _sync(path: Path) -> None:
    with path.open("rb+") as file:
        try:
            os.fsync(file)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # Some file systems cannot.
                raise


@contextmanager
def _explained(path: Path, remedy: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = error.strerror or error
        raise ComputationError(f"{path}: cannot be written ({reason}). {remedy}") from None
