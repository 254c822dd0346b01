"""Speeds measured in a run, and the reasons for giving none."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pde_sim
from pde_sim.comparison import run as measurement

NAGUMO = "parameters.b = 1\nparameters.a = -{}"


def wave(size=110, end=45, cells=None, values="u = 1", at=0, radius=3, more=""):
    return f"""
        model = "front.toml"
        grid = {{ size = {size} {f", cells = {cells}" if cells else ""} }}
        time = {{ end = {end}, frames = 2 }}
        {more}
        [[outbreaks]]
        at = {at}
        radius = {radius}
        values = {{ {values} }}
    """


@pytest.mark.parametrize(
    ("options", "speed", "verdict"),
    [
        ({}, 2, "pulled"),
        ({"cells": 220}, 2, "pulled"),
        ({"values": "u = 1e-4", "size": 200, "end": 90, "cells": 600}, 2, "pulled"),
        ({"more": "parameters.b = 8", "size": 130}, 2.5, "pushed"),
        ({"more": NAGUMO.format(0.25), "radius": 10, "end": 150}, 8**-0.5, "bistable"),
        ({"more": NAGUMO.format(0.75), "radius": 70, "end": 99}, -(8**-0.5), "bistable"),
        ({"at": 110}, 2, "pulled"),
    ],
)
def test_the_true_speed_lies_within_the_bound(run, options, speed, verdict):
    result = run(wave(**options))
    assert result.verdict == verdict
    assert abs(result.measured.speed - speed) <= result.measured.error <= 0.05 * abs(speed)


def test_units_do_not_matter(run):
    plain = run(wave()).measured
    more = "parameters = { K = 1e-9, a = 1e-6, D = 1e6 }"
    scaled = run(wave(110e6, 45e6, values='u = "K"', radius=3e6, more=more)).measured
    assert scaled.speed == pytest.approx(plain.speed, rel=1e-6)
    assert scaled.error == pytest.approx(plain.error, rel=1e-3)


def test_a_circular_front_has_the_flat_speed_along_axes_and_diagonal(run):
    result = run(wave([75, 75], 32, at=[0, 0]))
    speeds = {ray.direction: ray.speed for ray in result.rays if ray.speed}
    assert speeds == pytest.approx({"+x": 2, "+y": 2, "+x+y": 2}, rel=5e-3)
    assert result.verdict == "pulled"


def test_an_outbreak_from_a_mask_is_measured(run):
    np.save("start.npy", np.arange(440) < 9)
    text = wave(cells=440).replace("at = 0", 'mask = "start.npy"').replace("radius = 3", "")
    assert run(text).measured.speed == pytest.approx(2, rel=5e-3)


def test_a_flat_front_in_a_strip(run):
    result = run(wave([110, 4], at=[0, 2]))
    assert result.verdict == "pulled"
    assert result.measured.speed == pytest.approx(2, rel=5e-3)


@pytest.mark.parametrize("factor", [0.9, 1.1])
def test_a_wrong_theory_changes_the_verdict_but_not_the_measurement(run, monkeypatch, factor):
    right, theory = run(wave()), measurement.theory
    monkeypatch.setattr(measurement, "theory", lambda *a: replace(theory(*a), speed=2 * factor))
    wrong = run(wave())
    assert wrong.measured == right.measured
    assert wrong.verdict not in ("pulled", "unresolved")


def test_py_pde_s_solver_gives_the_same_run(run):
    text = wave(20, 3, 40)
    assert run(text, solver="runge-kutta").final == pytest.approx(run(text).final, rel=1e-6)


@pytest.mark.parametrize("change", ["a = -0.1", "D = 0"])
def test_an_outbreak_that_dies_out_or_cannot_move_is_no_wave(run, change):
    result = run(wave(more=f"parameters.{change}"))
    assert (result.verdict, result.theory.speed, result.measured.speed) == ("no-wave", 0, None)


def test_a_pulse_that_has_left_the_grid_did_not_die_out(run):
    text = wave(15, 60, values="I = 100").replace("front.toml", "sir.toml")
    assert "reached the boundary" in run(text).meaning


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"size": 25}, "reached the boundary at t = .*Use size"),
        ({"cells": 40}, "too coarse.*Use cells"),
        ({"end": 3}, "too short.*Use end"),
        ({"values": "u = 1e-9", "end": 12}, "too short"),
        ({"more": "[[outbreaks]]\nat = 40\nradius = 1\nvalues.u = 1", "size": 45}, "two outbreaks"),
        ({"more": 'parameters.a = "1 + x/100"'}, "uneven"),
        ({"more": 'parameters.a = "1 + t/100"'}, "Conditions change"),
        ({"values": "u = 0"}, "No outbreak releases u"),
    ],
)
def test_what_cannot_be_measured_says_why(run, options, reason):
    result = run(wave(**options))
    assert (result.verdict, result.measured.speed) == ("unresolved", None)
    assert re.search(reason, result.meaning)


def test_an_unresolved_run_still_writes_everything_and_exits_with_0(cli, write):
    outcome = cli("run", write(wave(25)), "--out", "out")
    assert outcome.status == 0 and "reached the boundary" in outcome.err
    names = {"movie.h5", "movie.mp4", "result.json", "report.html", "space-time.png", "totals.csv"}
    assert names <= {path.name for path in Path("out").iterdir()}


def test_the_predicted_front_is_distance_over_speed(run, bare):
    run(wave(20, 1, 20, at=10), out="out")
    predicted = pde_sim.open_movie("out").record("theory/arrival_time")
    np.testing.assert_allclose(predicted, np.maximum(abs(np.arange(20) - 9.5) - 3, 0) / 2, 1e-6)


def test_the_predicted_front_drifts_with_the_wind(run, bare):
    Path("front.toml").write_text(Path("front.toml").read_text() + "advection = { u = [0, 1] }")
    run(wave([21, 21], 0.1, [21, 21], at=[10.5, 10.5], radius=0.5), out="out")
    predicted = pde_sim.open_movie("out").record("theory/arrival_time")
    found = predicted[[10, 10, 20], [20, 0, 10]]
    np.testing.assert_allclose(found, 9.5 / np.array([3, 1, 3**0.5]), 5e-3)


def test_a_comparison_on_a_grid_measures_each_case(run):
    (cases,) = run(wave(more="compare.D = [0.25]")).comparisons
    assert cases[0].measured.speed == pytest.approx(1, rel=5e-3)


TWO_DENSITIES = """
    equations = { W = "4*(W - 0.4)*(1 - W)*(W - 0.5)", I = "W*I*(1 - I) - 0.1*I" }
    diffusion = { W = 1, I = 1 }
    invasions.infection = { invaders = ["I"], ahead.W = 0.4 }
"""


@pytest.mark.parametrize(
    ("more", "verdict"),
    [
        ("{ x = [0, 250], values.W = 1 }", "pulled"),
        ("{ x = [0, 150], values.W = 1 }", "unresolved"),
    ],
)
def test_the_theory_is_that_of_the_state_which_the_front_meets(run, more, verdict):
    Path("two.toml").write_text(TWO_DENSITIES)
    result = run(
        f"""model = "two.toml"\ngrid.size = 250\ntime.end = 100
        outbreaks = [{{ at = 0, radius = 3, values.I = 0.5 }}, {more}]"""
    )
    assert result.verdict == verdict
    if verdict == "pulled":
        assert result.theory.speed == pytest.approx(2 * 0.9**0.5)
        assert any("moves into W = 1" in warning for warning in result.warnings)


def test_an_outbreak_below_a_threshold_is_not_called_no_wave(run):
    result = run(wave(more=NAGUMO.format(0.25), values="u = 0.1"))
    assert result.verdict == "unresolved"
    assert "a large one spreads, at 0.35" in result.meaning


def test_a_run_can_verify_its_speed_on_a_flat_front(run):
    result = run(wave(more="measure.verify = 1e-4"))
    assert result.verdict == "pulled"
    assert abs(result.measured.speed - 2) <= result.measured.error <= 2e-4
    assert result.rays[0].error > 10 * result.measured.error
    uneven = run(wave(20, 1, more='measure.verify = 1e-4\nparameters.a = "1 + x"'))
    assert any("measure.verify: not applied" in warning for warning in uneven.warnings)
