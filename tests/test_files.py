import errno
import os

import pytest

from pde_sim import ComputationError
from pde_sim.files import discard_drafts, drafting, write_file


def test_content_is_on_the_disk_before_it_takes_the_name(tmp_path, monkeypatch):
    path, seen = tmp_path / ("a" * 250), []
    monkeypatch.setattr(os, "fsync", lambda file: seen.append((file.read(), path.exists())))
    write_file(path, "new")
    assert seen == [(b"new", False)] and path.read_text() == "new"


def test_a_full_disk_keeps_the_old_file_and_leaves_no_draft(tmp_path):
    path = tmp_path / "a.txt"
    write_file(path, "old")
    message = r"a.txt: cannot be written \(No space\). Do this."
    with pytest.raises(ComputationError, match=message), drafting(path, "Do this.") as draft:
        draft.write_text("ne")
        raise OSError(errno.ENOSPC, "No space")
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


def test_only_the_drafts_of_one_file_are_discarded(tmp_path):
    for name in (".a[1].npz.77.part", ".a1.npz.77.part"):
        (tmp_path / name).touch()
    discard_drafts(tmp_path / "a[1].npz")
    assert [path.name for path in tmp_path.iterdir()] == [".a1.npz.77.part"]
