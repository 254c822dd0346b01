"""Fronts whose scales lie far apart, measured in their own frame."""

import re
from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest

from pde_sim import speed
from pde_sim.analysis.theory import theory

WATER = "{beta}*S*B/(1 + B)"


def check(result, truth, verdict, tolerance=1e-4, digits=0.0):
    assert (result.verdict, result.simulation.method) == (verdict, "moving frame")
    assert abs(result.measured.speed - truth) <= result.measured.error + digits
    assert result.measured.error <= tolerance * abs(truth)


def invaders(*names, **initial):
    values = "".join(f"{name} = {value}\n" for name, value in initial.items())
    return f"[initial]\n{values}[invasions.it]\ninvaders = {list(names)}"


def water(written, beta, gamma, shed, decay, hosts, moving):
    force = WATER.format(beta=beta)
    rates = {"S": f"-{force}", "I": f"{force} - {gamma}*I", "B": f"{shed}*I/{hosts} - {decay}*B"}
    return written(dict(zip("SB", moving, strict=True)), invaders("I", "B", S=hosts), **rates)


@pytest.mark.parametrize(
    ("values", "truth"),
    [
        ((0.023621900990099007, 0.286, 0.606, 0.0258, 3.98, (0.825, 0.00296175)), 0.014704562),
        ((0.015703727322404375, 0.0791, 3.66, 0.094, 70700, (7.5, 0.11925)), 0.20881977),
    ],
)
def test_hosts_that_move_far_faster_than_the_front(written, values, truth):
    check(speed(water(written, *values)), truth, "pulled", digits=3e-8 * truth)


def test_infected_hosts_that_stay_where_they_are(written):
    rates = {"S": "-0.806*S*V", "I": "0.806*S*V - 0.045*I"}
    rates["V"] = "0.027778846153846147*(1 - V)*I/3830 - 0.0465*V"
    model = written({"S": 20.5, "V": 0.54325}, invaders("I", "V", S=3830), **rates)
    check(speed(model), 0.37223601, "pulled", digits=5e-9)


def test_a_tumour_whose_acid_spreads_25000_times_as_fast(written):
    rates = {"H": "H*(1 - H) - 12.5*A*H", "T": "T*(1 - T)", "A": "70*(T - A)"}
    model = written({"T": 4e-5, "A": 1}, invaders("T", "A", H=1), **rates)
    check(speed(model), 2 * 4e-5**0.5, "pulled")


@pytest.mark.parametrize(("name", "invasion"), [("sir-uv", None), ("sir-asi", "mosquito")])
def test_six_digits_on_request(name, invasion):
    result = speed(name, invasion=invasion, tolerance=1e-6)
    check(result, result.theory.speed, "pulled", 1e-6)


@pytest.mark.parametrize(
    ("rate", "drift", "truth", "verdict"),
    [
        ("u*(1 - u)*(1 + 8*u)", 0, 2.5, "pushed"),
        ("u*(1 - u)*(1 + 2.02*u)", 0, 1.01**0.5 + 1.01**-0.5, "pushed"),
        ("u*(1 - u)*(1 + 1.98*u)", 0, 2, "pulled"),
        ("u*(1 - u)*(u - 0.25)", 0.3, 8**-0.5 + 0.3, "bistable"),
        ("u*(1 - u)*(u - 0.75)", 0, -(8**-0.5), "bistable"),
    ],
)
@pytest.mark.parametrize("tolerance", [1e-4, 1e-7])
def test_exact_fronts_that_drive_a_stiff_product(written, rate, drift, truth, verdict, tolerance):
    extra = f"[advection]\nu = {drift}\n{invaders('u')}"
    model = written({"u": 1, "w": 1e4}, extra, u=rate, w="1e4*(u - w)")
    check(speed(model, tolerance=tolerance), truth, verdict, tolerance)


def test_a_stiff_outbreak_that_dies_out_is_no_wave(written):
    assert (
        speed(water(written, 0.01, 0.286, 0.606, 0.0258, 3.98, (1e4, 0.003))).verdict == "no-wave"
    )


@pytest.mark.parametrize("factor", [0.99, 1.01])
def test_the_frame_owes_nothing_to_the_theory(monkeypatch, factor):
    def wrong(*arguments):
        right = theory(*arguments)
        return replace(right, speed=factor * right.speed, decay_rate=right.decay_rate / factor)

    monkeypatch.setattr(import_module("pde_sim.verbs.speed"), "theory", wrong)
    monkeypatch.setattr("pde_sim.fronts.measurement.BUDGET", 1)
    result = speed("fisher-kpp", tolerance=1e-6)
    assert result.verdict == "mismatch"
    assert result.measured.speed == pytest.approx(2, rel=1e-7)


def test_a_tolerance_out_of_reach_gives_the_best_speed_and_a_remedy_that_works(
    written, monkeypatch
):
    monkeypatch.setattr("pde_sim.fronts.measurement.BUDGET", 4e8)
    model = written(u="(1 + sin(t)/2)*u*(1 - u)", top='period.t = "2*pi"')
    result = speed(model, tolerance=1e-8)
    assert result.verdict == "unresolved"
    assert abs(result.measured.speed - 2) <= result.measured.error < 2e-3
    advised = float(re.search(r"Use --tolerance (\S+) for", result.meaning)[1])
    assert speed(model, tolerance=advised).verdict == "pulled"


def test_a_front_too_stiff_to_follow_names_its_cause_and_a_remedy_that_works(written):
    def model(spread):
        extra = invaders("u")
        rates = {"u": "(1 + sin(t)/2)*u*(1 - u)", "w": "u - w"}
        return written({"u": 1, "w": spread}, extra, 'period.t = "2*pi"', **rates)

    result = speed(model(1e9), tolerance=1e-2)
    assert result.verdict == "unresolved" and "diffusion.w is so much faster" in result.meaning
    factor = float(re.search(r"by a factor of (\S+)\.", result.meaning)[1])
    assert speed(model(1e9 / factor), tolerance=1e-2).measured.speed == pytest.approx(2, rel=1e-2)


def test_its_figures_and_track_are_written(tmp_path):
    speed("fisher-kpp", tolerance=1e-6, out=tmp_path)
    times, positions = np.loadtxt(tmp_path / "front.csv", delimiter=",", skiprows=1).T
    assert positions[-1] / times[-1] == pytest.approx(2, rel=1e-5)
    assert (tmp_path / "profile.png").is_file()
