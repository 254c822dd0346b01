"""format-1.h5 was written by `pde-sim run`. Never write it again: users hold files like it."""

import json
from pathlib import Path

import numpy as np
import pde
import pytest

import pde_sim

FILE = Path(__file__).with_name("format-1.h5")


def test_it_opens_whole():
    movie = pde_sim.open_movie(FILE)
    assert list(movie.times) == [0, 1, 2]
    assert (movie.compartments, movie.size, movie.cells) == (("S", "I", "R"), (4, 3), (8, 6))
    assert (movie.units.time, movie.units.length) == ("week", "km")
    assert list(movie.coordinates["x"]) == list(np.arange(0.25, 4, 0.5))
    assert all(movie.record(name) is not None for name in movie.record_names())
    assert movie.record("track") == "I"
    final = json.loads(movie.record("results/json"))["final"]
    assert movie[-1].mean((1, 2)) == pytest.approx(list(final.values()), rel=1e-12)
    with pde.FileStorage(FILE) as storage:
        np.testing.assert_array_equal([state.data for state in storage], movie[:])


def test_it_renders(tmp_path):
    assert pde_sim.movie(FILE, out=tmp_path / "old.gif").frames == 3


def test_it_repeats_its_run():
    stored, again = json.loads(pde_sim.open_movie(FILE).record("results/json")), pde_sim.run(FILE)
    # The file's outbreak filled four whole cells, of area 1. Its disc has an area of 0.36π.
    assert stored["totals"]["start"]["I"] == 1000
    assert again.totals["start"]["I"] == pytest.approx(360 * np.pi, rel=1e-4)
    final = {u: value * (1 if u == "S" else 0.36 * np.pi) for u, value in stored["final"].items()}
    assert again.final == pytest.approx(final, rel=1e-2)
