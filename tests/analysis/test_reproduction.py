from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from pde_sim import load_model
from pde_sim.analysis.reproduction import local_r0, r0, reproduction
from pde_sim.analysis.states.ahead import states_ahead
from pde_sim.analysis.theory import theory
from pde_sim.model.reader import parse_model

NAMES = ["svir", "svir-bilinear", "ross-macdonald", "seir-asi", "sir-asi", "sir-uv", "sir-uv-qssa"]
MODELS = {name: load_model(name) for name in [*NAMES, "aedes-wind"]}


def of(text, invaders, extra=""):
    model = parse_model(f"{text}\n[invasions.a]\ninvaders = {invaders}\n{extra}", "m.toml")
    return reproduction(model, model.invasion())


@pytest.mark.parametrize("name", MODELS)
def test_the_inferred_split_is_the_declared_one(name):
    model = MODELS[name]
    for invasion in model.invasions.values():
        inferred = r0(model, replace(invasion, new_infections={}))
        assert inferred == approx(r0(model, invasion), rel=1e-13)


def test_progression_and_relapse_are_not_new_infections():
    text = """
    parameters = { beta = 2, p = 0.25, sigma = 0.5, gamma = 0.2, mu = 0.1, back = 0.3 }
    [equations]
    S = "mu - beta*S*(I + A/2) - mu*S"
    E = "beta*S*(I + A/2) - (sigma + mu)*E"
    I = "p*sigma*E + back*A - (gamma + mu)*I"
    A = "(1 - p)*sigma*E - (back + mu)*A"
    """
    found = of(text, ["E", "I", "A"])
    silent = 0.75 / 0.4
    assert found.r0 == approx(2 * 0.5 / 0.6 * ((0.25 + 0.3 * silent) / 0.3 + silent / 2))
    assert found.infections[1:] == (0, 0) and not found.alternates


def test_a_split_is_inferred_from_bare_numbers():
    text = '[equations]\nS = "1 - S - 3*S*I"\nE = "3*S*I - 0.6*E"\nI = "0.5*E - 2*I"'
    assert of(text, ["E", "I"]).r0 == approx(3 * 0.5 / 0.6 / 2)


@pytest.mark.parametrize(
    ("rate", "infections", "reason"),
    [
        ("3*I - I", "I", "do not die out"),
        ("-3*I", "-I", "negative"),
        ("sqrt(I) - I", "I", "finite"),
    ],
)
def test_a_split_that_is_not_valid_gives_no_number(rate, infections, reason):
    found = of(f'[equations]\nI = "{rate}"', ["I"], f'new_infections = {{ I = "{infections}" }}')
    assert found.r0 is None and reason in found.note


def test_no_transmission_is_an_r0_of_zero():
    model = load_model("sir-uv", parameters={"B": 0})
    assert (
        r0(model, model.invasion()) == r0(model, replace(model.invasion(), new_infections={})) == 0
    )


def test_varying_rates_have_only_local_values():
    model = load_model("sir-uv", parameters={"B": "x"})
    assert "vary with x" in reproduction(model, model.invasion()).note
    x = np.array([0.0, 1.0, 2.0])
    states = states_ahead(model, model.invasion(), 0, x, 0)
    assert local_r0(model, model.invasion(), states, 0, x, 0) == approx(x / 2 * 4.8961657**0.5)


@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=25)
@given(seed=st.integers(0, 2**32))
def test_r0_exceeds_one_exactly_when_the_speed_is_positive(name, seed):
    random, model = np.random.default_rng(seed), MODELS[name]
    model = model.with_parameters(
        **{n: value * 4 ** random.uniform(-1, 1) for n, value in model.values.items()}
    )
    for invasion in model.invasions.values():
        assert (r0(model, invasion) > 1) == (theory(model, invasion).speed > 0)
