from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from pde_sim import InputError, load_model
from pde_sim.analysis.states.ahead import NoFront, invader_jacobian, state_ahead, states_ahead
from pde_sim.model.reader import parse_model

SIR = {"S": "-2*S*I/(S + I + R)", "I": "2*S*I/(S + I + R) - I", "R": "I"}
SIRS = {"S": "-2*S*I + R/9", "I": "2*S*I - I", "R": "I - R/9"}
ALLEE = {"H": "H*(H - 2)*(10 - H) - H*I", "I": "H*I - I"}


def ahead(equations, initial="", given="", invaders='"I"'):
    lines = "\n".join(f'{name} = "{rate}"' for name, rate in equations.items())
    text = f"initial = {{ {initial} }}\n[equations]\n{lines}\n"
    text += f"[invasions.a]\ninvaders = [{invaders}]\nahead = {{ {given} }}"
    model = parse_model(text, "m.toml")
    return state_ahead(model, model.invasion()), model


def test_the_first_infected_return_to_the_susceptible():
    assert ahead(SIR, "S = 985, I = 10, R = 5")[0] == approx([995, 0, 5])


def test_a_conserved_total_comes_from_initial():
    assert ahead(SIRS, "S = 0.7, I = 0.1, R = 0.4")[0] == approx([1.2, 0, 0])


def test_hosts_and_vectors_keep_their_own_totals():
    equations = {"S": "-S*V", "I": "S*V - I", "R": "I", "U": "V - U*I", "V": "U*I - V"}
    state, _ = ahead(equations, "S = 1e7, I = 3, U = 1e-6, V = 1e-7", invaders='"I", "V"')
    assert state == approx([1e7 + 3, 0, 0, 1.1e-6, 0], rel=1e-13, abs=0)


@pytest.mark.parametrize("equations", [SIR, SIRS])
def test_ahead_sets_a_total(equations):
    assert ahead(equations, "S = 0.9, I = 0.1", "S = 3")[0] == approx([3, 0, 0])


def test_a_total_must_be_given_somewhere():
    with pytest.raises(InputError, match=r"m\.toml: invasions\.a.*\[initial\]"):
        ahead(SIR)


@pytest.mark.parametrize(("given", "expected"), [("", 10), ("H = 0", 0), ("H = 9", 10)])
def test_ahead_picks_among_stable_states(given, expected):
    assert ahead(ALLEE, given=given)[0] == approx([expected, 0])


def test_an_unstable_state_gets_a_sentence():
    with pytest.raises(NoFront, match="already unstable without I") as raised:
        ahead(ALLEE, given="H = 2")
    assert raised.value.exists


def test_ahead_that_is_no_equilibrium_is_refused():
    with pytest.raises(InputError, match=r"ahead: S = 0\.6 is not at an equilibrium.*S = 1"):
        ahead({"S": "1 - S - S*I", "I": "S*I - I/2"}, given="S = 0.6")


def test_endless_growth_has_no_state_ahead():
    with pytest.raises(NoFront, match="No non-negative equilibrium"):
        ahead({"S": "1 - S*I", "I": "S*I - I"})


@pytest.mark.parametrize("size", [1e-6, 1, 1e6])
@pytest.mark.parametrize("pace", [1e-6, 1, 1e6])
@pytest.mark.parametrize("with_initial", [True, False])
def test_units_play_no_part(size, pace, with_initial):
    model = load_model("sir-asi")
    rates = {n: model.values[n] * pace for n, p in model.parameters.items() if p.unit == "1/day"}
    model = model.with_parameters(**rates, N_h=47802 * size, k=1e-5 / size)
    model = model if with_initial else replace(model, initial={})
    expected = np.array([47802, 0, 0, 95000, 38000, 0]) * size
    assert state_ahead(model, model.invasion()) == approx(expected, rel=1e-12, abs=0)
    expected[3:] = 0
    assert state_ahead(model, model.invasion("mosquito")) == approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("alpha", [0.4, 0.4999, 0.5, 0.5001, 0.6])
def test_mosquitoes_are_there_exactly_when_they_can_persist(alpha):
    model = load_model("sir-asi", parameters={"alpha": alpha})
    expected = max(1 - 0.5 / alpha, 0) * 1e5
    assert state_ahead(model, model.invasion())[3] == approx(expected, rel=1e-9, abs=0)


def test_place_by_place():
    model = load_model("sir-asi", parameters={"alpha": "0.21 + x", "N_h": "100*(1 + y)"})
    x, y = np.linspace(0, 3, 40)[:, None], np.linspace(0, 1, 3)
    states = states_ahead(model, model.invasion(), 0, x, y)
    assert states.shape == (6, 40, 3)
    assert states[0] == approx(100 * (1 + y) + 0 * x)
    assert states[3] == approx(np.maximum(1 - 0.5 / (0.21 + x), 0) * 1e5 + 0 * y, abs=0, rel=1e-9)
    assert not states[[1, 2, 5]].any()


def test_a_place_without_a_state_is_nan():
    model = load_model("seir-asi", parameters={"p": "step(x - 1)"})
    states = states_ahead(model, model.invasion(), 0, [0, 2], 0)
    assert states[0, 0] == approx(100) and np.isnan(states[0, 1])
    with pytest.raises(NoFront):
        states_ahead(model, model.invasion(), 0, [2, 3], 0)


def test_slopes_are_limits_from_positive_invaders():
    state, model = ahead({"I": "3*max(0, I) + abs(I) - I^2"})
    assert invader_jacobian(model, model.invasion(), state) == approx(np.array([[4]]))
    # The sexes settle at F = 2 M, where each pairing term grows at 2 - 1.
    equations = {"F": "6*F*M/(F + M) - F", "M": "3*F*M/(F + M) - M"}
    state, model = ahead(equations, invaders='"F", "M"')
    jacobian = invader_jacobian(model, model.invasion(), state)
    assert np.linalg.eigvals(jacobian).max() == approx(1, rel=1e-9)
