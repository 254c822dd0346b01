"""The values of the five dengue papers, as printed or as their equations give them."""

import numpy as np
import pytest
from pytest import approx

from pde_sim import load_model
from pde_sim.analysis.reproduction import r0
from pde_sim.analysis.sensitivity import sensitivities
from pde_sim.analysis.stability.equilibria import equilibria
from pde_sim.analysis.stability.threshold import thresholds
from pde_sim.analysis.states.ahead import NoFront, state_ahead
from pde_sim.analysis.theory import theory
from pde_sim.inputs.catalog import builtins
from pde_sim.inputs.ranges import Span


def number(name, preset=None, **parameters):
    model = load_model(name, preset=preset, parameters=parameters)
    return r0(model, model.invasion())


def stable_state(model):
    (found,) = (e for e in equilibria(model) if e.stable)
    return found


@pytest.mark.parametrize(
    ("name", "preset", "expected", "speed"),
    [
        ("svir", None, 2.580645, 1.4),
        ("svir", "endemic", 2.580645, 1.4),
        ("svir", "controlled", 0.377358, 0),
        ("svir-bilinear", None, 1.666667, 0.909212),
        ("ross-macdonald", None, 7.296108, 1.476620),
        ("ross-macdonald", "endemic", 7.296108, 1.476620),
        ("ross-macdonald", "low-biting", 0.851213, 0),
        ("seir-asi", None, 1.521484, 0.360559),
        ("seir-asi", "invasion", 1.521484, 0.360559),
        ("sir-asi", None, 2.042975, 0.709348),
        ("sir-asi", "untreated", 2.042975, 0.709348),
        ("sir-asi", "published", 0.00208689**0.5, 0),
    ],
)
def test_r0_and_speed(name, preset, expected, speed):
    model = load_model(name, preset=preset)
    assert r0(model, model.invasion()) == approx(expected, abs=5e-7)
    assert theory(model, model.invasion()).speed == approx(speed, abs=5e-7)


@pytest.mark.parametrize("name", builtins("model"))
def test_every_parameter_is_described(name):
    model = load_model(name)
    assert model.source
    for label, parameter in model.parameters.items():
        assert parameter.about and parameter.unit, label
    assert all(p.assumed for label, p in model.parameters.items() if label.startswith("D"))


def test_svir_sensitivities():
    model = load_model("svir")
    assert sensitivities(model, lambda m: r0(m, m.invasion())) == approx(
        {"beta": 0.625, "theta": 0.375, "rho": 0.625, "mu": -1.145161, "delta": -0.161290}
        | {"gamma": -0.193548, "alpha": -0.125, "N": -0.625, "sigma": 0, "D_I": 0},
        abs=5e-7,
    )


def test_svir_differences_from_the_paper():
    model = load_model("svir")
    assert number("svir", "controlled", delta=0.05) == approx(1.29032, abs=5e-6)
    assert (2 * theory(model, model.invasion()).growth_rate) ** 0.5 == approx(0.98995, abs=5e-6)
    vaccinated = 0.05 * 0.25 / ((0.2 + 0.7) * (0.2 + 0.05))
    assert state_ahead(model, model.invasion()) == approx([1, vaccinated, 0, 3.5 * vaccinated])
    endemic = stable_state(model)
    assert list(endemic.state.values()) == approx([0.02, -8.165556, 24.5, -15.104444], abs=5e-7)
    assert endemic.negative == ("V", "R")
    assert stable_state(load_model("svir-bilinear")).negative == ()


def test_ross_macdonald_endemic_state():
    endemic = stable_state(load_model("ross-macdonald"))
    s, i, v = endemic.state.values()
    assert (s, i, v) == approx((0.01879806, 1.150815e-4, 6.803006e-4), rel=5e-7)
    lifetime, beta = (3.91e-5 + 1 / 3) / 3.91e-5, 0.6 * 0.7 / 0.071
    assert s == approx((lifetime + beta) / (beta + lifetime * number("ross-macdonald") ** 2))
    assert endemic.jacobian[0, 0] == approx(-3.91e-5 - 3 * v)
    assert endemic.jacobian[2, 2] == approx(-0.42 * i - 0.071)


def test_seir_asi_as_published_has_no_disease_free_state():
    model = load_model("seir-asi", preset="published")
    with pytest.raises(NoFront, match="no disease-free state: E_h") as raised:
        state_ahead(model, model.invasion())
    assert not raised.value.exists
    assert r0(model, model.invasion()) is None
    expected = [0.425956, 0.229440, 0.00546365, 0, 0, 0]
    assert list(stable_state(model).state.values()) == approx(expected, rel=2e-6, abs=0)
    assert len(stable_state(model).routh_hurwitz.rows) == 7


def test_seir_asi_printed_r0_lacks_the_mosquitoes_per_person():
    model = load_model("seir-asi", parameters={"mu_h": 3.85e-4})
    mosquitoes = state_ahead(model, model.invasion())[4] / 100
    assert r0(model, model.invasion()) ** 2 / mosquitoes == approx(1, abs=2e-6)
    (threshold,) = thresholds(model, model.invasion(), Span("beta_h", 0.5, 4))
    assert threshold.direction == "forward"


@pytest.mark.parametrize(
    ("k", "printed"),
    [(0.02, 0.00208689), (0.03, 0.00139126), (0.04, 0.00104344), (0.05, 0.00083475)],
)
def test_sir_asi_table_4(k, printed):
    assert number("sir-asi", k=k) ** 2 == approx(printed, rel=1e-5)


def test_sir_asi_threshold_and_disease_free_states():
    model = load_model("sir-asi")
    (threshold,) = thresholds(model, model.invasion(), Span("k", 0, 0.05))
    assert threshold.value == approx(4.173747e-5, rel=2e-7)
    assert (threshold.direction, threshold.grows_above) == ("forward", False)
    free = [e.state["A_v"] for e in equilibria(model) if e.kind == "disease-free"]
    assert free == approx([0, 95000])
    assert stable_state(model).state["A_v"] == approx((10 * 0.1 - 0.2 * 0.25) / (1e-5 * 10 * 0.1))


@pytest.mark.parametrize("preset", ["published", "untreated"])
def test_sir_asi_mosquito_speed(preset):
    model = load_model("sir-asi", preset=preset)
    assert theory(model, model.invasion("mosquito")).speed == approx(0.138156, abs=5e-7)


@pytest.mark.parametrize(
    ("alpha", "printed", "state", "full", "reduced"),
    [
        (0.2, 4.8962, (1850787.6521, 2639.0353, 7204566.3126), 1.427596, 3.303522),
        (0.4, 3.6721, (2467629.0003, 2413.1688, 6587950.8309), 1.231035, 2.735816),
        (0.6, 2.4481, (3701179.9212, 1961.4841, 5354851.5947), 0.952186, 2.013980),
        (0.8, 1.2240, (7400778.8172, 606.8159, 1656607.3669), 0.395984, 0.792178),
    ],
)
def test_sir_uv_table(alpha, printed, state, full, reduced):
    for name, power, speed in (("sir-uv", 2, full), ("sir-uv-qssa", 1, reduced)):
        model = load_model(name, parameters={"alpha": alpha})
        assert r0(model, model.invasion()) ** power == approx(printed, abs=5e-5)
        assert list(stable_state(model).state.values())[:3] == approx(state, abs=5e-5, rel=0)
        assert theory(model, model.invasion()).speed == approx(speed, abs=5e-7)


def test_sir_uv_jakarta():
    found = [number("sir-uv-qssa", "jakarta", alpha=alpha) for alpha in (0.2, 0.4, 0.6, 0.8)]
    assert found == approx([0.798033, 0.598525, 0.399017, 0.199508], abs=1e-6)
    assert np.array([0.5588, 0.4191, 0.2794, 0.1397]) / found == approx(0.7, abs=1e-3)


def test_sir_uv_routh_hurwitz_coefficients():
    endemic = stable_state(load_model("sir-uv-qssa"))
    expected = (1, 1.802649e-3, 6.996734e-4, 1.793018e-7)
    assert endemic.characteristic_polynomial == approx(expected, rel=5e-7)
    assert endemic.jacobian[1, 1] + 0.7 + 1 / 3900 == approx(0.699965, abs=5e-7)
    assert endemic.routh_hurwitz.sign_changes == 0


@pytest.mark.parametrize(("v", "speed"), [(0, 0.2067547), (0.05, 0.2456707), (-0.05, 0.1699534)])
def test_aedes_wind(v, speed):
    model = load_model("aedes-wind", parameters={"v": v})
    assert theory(model, model.invasion()).speed == approx(speed, abs=5e-8)
