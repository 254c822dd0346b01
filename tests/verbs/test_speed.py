from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest

from pde_sim import ComputationError, load_model, speed
from pde_sim.analysis.theory import theory

module = import_module("pde_sim.verbs.speed")


def check(result, truth, verdict, tolerance=1e-4, digits=0.0):
    """`digits` is the rounding of a published value."""
    assert result.verdict == verdict
    assert abs(result.measured.speed - truth) <= result.measured.error + digits
    assert result.measured.error <= tolerance * abs(result.measured.speed)


@pytest.mark.parametrize(
    ("name", "options", "truth"),
    [
        ("fisher-kpp", {}, 2.0),
        ("svir", {}, 1.4),
        ("svir-bilinear", {}, 0.909212),
        ("ross-macdonald", {}, 1.476620),
        ("seir-asi", {}, 0.360559),
        ("sir-asi", {}, 0.709348),
        ("sir-asi", {"invasion": "mosquito"}, 0.138156),
        ("sir-asi", {"invasion": "mosquito", "preset": "published"}, 0.138156),
        ("sir-uv", {}, 1.427596),
        ("sir-uv", {"parameters": {"alpha": 0.8}}, 0.395984),
        ("sir-uv-qssa", {}, 3.303522),
    ],
)
def test_each_built_in_wave_runs_at_its_theoretical_speed(name, options, truth):
    result = speed(name, **options)
    assert result.theory.speed == pytest.approx(truth, abs=5e-7)
    check(result, result.theory.speed, "pulled")


@pytest.mark.parametrize(
    ("name", "preset"),
    [
        ("svir", "controlled"),
        ("ross-macdonald", "low-biting"),
        ("sir-asi", "published"),
        ("sir-uv", "jakarta"),
        ("sir-uv-qssa", "jakarta"),
    ],
)
def test_below_the_threshold_neither_finds_a_wave(name, preset):
    result = speed(name, preset=preset)
    assert (result.verdict, result.theory.speed, result.measured.speed) == ("no-wave", 0, None)
    assert result.r0 < 1


@pytest.mark.parametrize("factor", [1e-6, 1e6])
@pytest.mark.parametrize("what", ["people", "length", "time"])
@pytest.mark.parametrize(
    ("name", "people", "lengths", "rates"),
    [
        ("fisher-kpp", "K", "D", "r D"),
        ("svir", "N rho", "D_I", "rho mu beta alpha theta sigma gamma delta D_I"),
        ("sir-uv", "N_h", "D_h D_v", "B gamma_h mu_h mu_v D_h D_v"),
    ],
)
def test_units_do_not_matter(name, people, lengths, rates, what, factor):
    model = load_model(name)
    names, by, faster = {
        "people": (people, factor, 1),
        "length": (lengths, factor**2, factor),
        "time": (rates, factor, factor),
    }[what]
    result = speed(model, parameters={n: by * model.values[n] for n in names.split()})
    check(result, faster * theory(model, model.invasion()).speed, "pulled")


@pytest.mark.parametrize("name", ["fisher-kpp", "sir-uv"])
def test_a_tighter_tolerance_is_met(name):
    result = speed(name, tolerance=1e-5)
    check(result, result.theory.speed, "pulled", 1e-5)


@pytest.mark.parametrize("factor", [0.99, 1.01, 0.5])
def test_a_simulation_with_another_diffusivity_is_not_called_pulled(monkeypatch, factor):
    model = load_model("fisher-kpp")
    monkeypatch.setattr(module, "theory", lambda *_: theory(model, model.invasion()))
    result = speed(model.with_parameters(D=factor))
    check(result, 2 * np.sqrt(factor), "mismatch")


def test_the_printed_svir_formula_is_refuted(monkeypatch):
    monkeypatch.setattr(module, "theory", lambda *a: replace(theory(*a), speed=0.98995))
    check(speed("svir"), 1.4, "mismatch")


@pytest.mark.parametrize("nu", [1, 1.8, 2.3, 4, 50])
def test_hadeler_and_rothes_front_turns_from_pulled_to_pushed(written, nu):
    model = written(u="u*(1 - u)*(1 + nu*u)", extra=f"[parameters]\nnu = {nu}")
    pushed = np.sqrt(nu / 2) + np.sqrt(2 / nu)
    check(speed(model), *((2, "pulled") if nu <= 2 else (pushed, "pushed")))


@pytest.mark.parametrize(
    ("a", "verdict"), [(-0.001, "pushed"), (0, "pushed"), (0.25, "bistable"), (0.7, "bistable")]
)
def test_nagumos_front_advances_or_retreats(a, verdict):
    check(speed("wolbachia", parameters={"a": a}), (1 - 2 * a) / np.sqrt(2), verdict)


def test_a_balanced_front_stands_still():
    result = speed("wolbachia", parameters={"a": 0.5})
    assert result.verdict == "bistable"
    assert abs(result.measured.speed) <= result.measured.error < 1e-6
    assert "stands still" in result.meaning


def test_a_stable_state_is_released_when_the_file_names_none(written):
    check(speed(written(u="u*(1 - u)*(u - 0.3)")), 0.4 / np.sqrt(2), "bistable")


@pytest.mark.parametrize(("d", "alpha", "truth"), [(0.5, 2, 3 / np.sqrt(2)), (2, 0.5, 2)])
def test_holzers_fronts(written, d, alpha, truth):
    model = written(u=f"{alpha}*u*(1 - u) + v", v="v*(1 - v)", diffusion={"u": d, "v": 1})
    check(speed(model), truth, "pulled")


def test_an_oscillating_tail_is_measured_by_its_envelope(written):
    model = written(u="u - v/2 - u*(u^2 + v^2)", v="v + u/2 - v*(u^2 + v^2)")
    check(speed(model), 2, "pulled")


def test_wind_is_measured_both_ways():
    result = speed("aedes-wind")
    check(result, 0.2456707, "pulled", digits=5e-8)
    check(result.reverse, 0.1699534, "pulled", digits=5e-8)
    check(speed("aedes-wind", parameters={"v": 0}), 0.2067547, "pulled", digits=5e-8)


def test_a_strong_wind_blows_the_upwind_front_back(written):
    result = speed(written(u="u*(1 - u)", extra="[advection]\nu = 5"))
    check(result, 7, "pulled")
    check(result.reverse, -3, "pulled")


def test_a_periodic_habitat(written):
    model = written(u="(1 + 0.9*cos(2*pi*x/10))*u - u^2", top="period = { x = 10 }")
    check(speed(model, tolerance=1e-3), 2.081143, "pulled", 1e-3, 5e-7)


def test_seasons():
    result = speed("ross-macdonald", preset="seasonal", tolerance=1e-3)
    check(result, 1.462675, "pulled", 1e-3, 5e-7)


def test_rates_a_thousand_times_apart(written):
    model = written(u="u*(1 - u) + 1000*(v - u)", v="1000*(u - v)", diffusion={"u": 1})
    result = speed(model)
    assert result.theory.speed == pytest.approx(1, rel=1e-3)
    check(result, result.theory.speed, "pulled")


def test_a_slow_wide_front_next_to_the_threshold():
    result = speed("sir-uv", parameters={"alpha": 0.834})
    assert 1 < result.r0 < 1.01
    check(result, result.theory.speed, "pulled")


def test_too_much_work_is_unresolved_and_says_why(cli):
    outcome = cli(
        "speed", "sir-uv", "--set", "D_v=1e9", "--set", "mu_v=1e9", "--set", "B=1e5", "--json"
    )
    assert (outcome.status, outcome.json["verdict"]) == (1, "unresolved")
    assert "too long" in outcome.json["meaning"]


def test_a_blow_up_is_an_error(written):
    with pytest.raises(ComputationError, match="u blows up"):
        speed(written(u="u + u^2"))


def test_a_model_with_no_state_ahead_gets_a_sentence(cli):
    outcome = cli("speed", "seir-asi", "--preset", "published", "--json")
    assert outcome.status == 0
    assert outcome.json["theory"]["speed"] is None
    assert "no disease-free state" in outcome.json["meaning"]


def test_the_command_writes_a_report_and_overwrites_nothing(cli, tmp_path):
    outcome = cli("speed", "sir-uv", "--out", "here")
    assert "1.427596 km/week" in outcome.out
    names = {"result.json", "report.html", "convergence.png", "profile.png", "dispersion.png"}
    assert names <= {path.name for path in (tmp_path / "here").iterdir()}
    again = cli("speed", "sir-uv", "--out", "here")
    assert again.status == 2
    assert "--force" in again.err


@pytest.mark.parametrize(
    ("options", "sentence"),
    [
        ({"u": "sqrt(u)*(1 - u)"}, "no finite slope"),
        ({"u": "u*(1 - u)", "diffusion": {}, "extra": "[advection]\nu = 1"}, "do not diffuse"),
        ({"u": "(2 + sin(x*t))*u*(1 - u)"}, "depend on t and x"),
    ],
)
def test_what_cannot_be_checked_is_unresolved_and_says_why(written, options, sentence):
    result = speed(written(**options))
    assert (result.verdict, result.measured.speed) == ("unresolved", None)
    assert sentence in result.meaning


def test_a_slow_front_against_the_wind(written):
    result = speed(written(u="u*(1 - u)", extra="[advection]\nu = -1.95"), tolerance=1e-3)
    assert result.verdict == "pulled"
    assert abs(result.measured.speed - 0.05) <= result.measured.error < 2e-4
