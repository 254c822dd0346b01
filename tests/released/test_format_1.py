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
    final = json.loads(pde_sim.open_movie(FILE).record("results/json"))["final"]
    assert pde_sim.run(FILE).to_dict()["final"] == pytest.approx(final, rel=1e-2)
