from types import SimpleNamespace

import pytest
from pytest import approx

import pde_sim
from pde_sim.comparison.search import Trials, by_simulation, explore_turns
from pde_sim.model.reader import parse_model
from wavespeed.verdict import Measured


def one_field(rate, parameters):
    text = f'parameters = {{ {parameters} }}\nequations.u = "{rate}"\ndiffusion.u = 1'
    return parse_model(text, "m")


def test_the_diffusivity_that_explains_a_speed(cli, tmp_path):
    done = cli("target", "fisher-kpp", "--vary", "D=0.1:9", "--speed", 3, "--json", "--out", "o")
    assert done.status == 0 and done.json["value"] == approx(2.25, rel=1e-10)
    assert done.json["verified"] and done.json["rows"][0]["verdict"] == "pulled"
    assert (tmp_path / "o/speed.png").exists()


def test_how_much_larvicide_stops_the_wave():
    result = pde_sim.target("sir-asi", vary={"k": (0, 0.05)}, speed=0, theory_only=True)
    assert result.values == approx((4.173747e-5,), rel=2e-7)
    assert "advances at smaller values" in result.meaning and not result.verified


def test_a_threshold_is_checked_on_both_sides():
    result = pde_sim.target("svir", vary={"delta": (0, 2)}, speed=0)
    assert result.value == approx(0.54) and result.verified
    assert [row.verdict for row in result.rows] == ["pulled", *["no-wave"] * 4]


def test_the_wind_that_stops_a_front():
    model = parse_model(
        'parameters.v = 0\nequations.u = "u - u^2"\ndiffusion.u = 1\nadvection.u = "v"', "m"
    )
    assert pde_sim.target(model, vary={"v": (-5, 1)}, speed=0, theory_only=True).values == approx(
        [-2]
    )


def test_no_value_in_range(cli):
    done = cli("target", "fisher-kpp", "--vary", "r=1:4", "--speed", 5, "--theory-only", "--json")
    assert done.status == 0 and done.json["value"] is None
    assert "runs from 2 to 4 km/day" in done.json["meaning"]


def test_a_parameter_that_does_not_matter():
    result = pde_sim.target("fisher-kpp", vary={"K": (1, 4)}, speed=2, theory_only=True)
    assert result.value is None and "throughout this range" in result.meaning


def test_several_values():
    model = one_field("a*(2 - a)*u - u^2", "a = 1")
    result = pde_sim.target(model, vary={"a": (0, 2)}, speed=3**0.5, theory_only=True)
    assert result.values == approx((0.5, 1.5)) and "2 values" in result.warnings[0]


def test_a_bistable_front_is_stopped_where_simulations_say():
    result = pde_sim.target("wolbachia", vary={"a": (0.2, 0.7)}, speed=0, tolerance=1e-3)
    assert abs(result.value - 0.5) <= result.error < 1e-3
    assert (result.method, result.linear_values) == ("simulation", ())
    assert result.verified and "bistable" in result.meaning


def test_the_linear_answer_for_a_pushed_front_is_replaced():
    # The speed is 2.5*sqrt(r), where the linear theory gives 2*sqrt(r).
    model = one_field("r*u*(1 - u)*(1 + 8*u)", "r = 1")
    result = pde_sim.target(model, vary={"r": (0.5, 3)}, speed=2.5, tolerance=1e-3)
    assert result.linear_values == approx((1.5625,))
    assert abs(result.value - 1) <= result.error < 5e-3
    assert "pushed" in result.meaning


def test_a_pushed_value_is_found_beside_a_pulled_one():
    model = one_field("u*(1 - u)*(a + 8*(1 - a)^2*u)", "a = 0.5")
    result = pde_sim.target(model, vary={"a": (0, 1)}, speed=1.7, tolerance=1e-3)
    assert result.values == approx((0.220871, 0.7225), rel=3e-3) and result.verified


@pytest.mark.parametrize(
    ("curve", "roots"),
    [
        (lambda a: 3 * (a - 0.43) * (a - 0.44), [0.43, 0.44]),
        (lambda a: -(a - 0.02) * (a - 0.05), [0.02, 0.05]),
        (lambda a: (a - 0.5) * (a - 0.53), [0.5, 0.53]),
        (lambda a: abs(a - 0.7) - 0.01, [0.69, 0.71]),
        (lambda a: (a - 0.43) ** 2 + 1e-3, []),
    ],
)
def test_values_between_the_same_two_samples(curve, roots):
    def simulate(a):
        return SimpleNamespace(verdict="pushed", measured=Measured(2 + curve(a), 1e-7))

    trials = Trials(simulate, 2.0)
    for eighths in range(9):
        trials.at(eighths / 8)
    assert explore_turns(trials)
    assert [value for value, _ in by_simulation(trials, 1e-4)] == approx(roots, rel=1e-3)


def test_a_model_with_no_front_has_no_answer(cli):
    done = cli("target", "seir-asi", "--preset", "published", "--vary", "B=1:2", "--speed", 0)
    assert done.status == 1 and "no disease-free state" in " ".join(done.out.split())


@pytest.mark.parametrize(("vary", "speed"), [("D=-1:1", 1), ("D=1:2:5", 1), ("D=1:2", "nan")])
def test_bad_input(cli, vary, speed):
    assert cli("target", "fisher-kpp", "--vary", vary, "--speed", speed).status == 2
