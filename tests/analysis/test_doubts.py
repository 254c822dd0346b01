import numpy as np
import pytest
from pytest import approx

from pde_sim import analyze, load_model, speed, sweep, target
from pde_sim.analysis.doubts import doubts
from pde_sim.analysis.reproduction import r0
from pde_sim.analysis.states.ahead import state_ahead, states_ahead
from pde_sim.analysis.theory import theory
from pde_sim.inputs.catalog import builtins

ONLY_I = '[invasions.a]\ninvaders = ["I"]\n'


@pytest.fixture
def two_states(written):
    top = "parameters = { r = 0.5 }\ninitial = { S = 1 }"
    hosts = "r*S*(1 - S/10) - S^2/(1 + S^2) - 0.3*S*I"
    return lambda more="": written(S=hosts, I="0.3*S*I - 0.1*I", top=top, extra=ONLY_I + more)


@pytest.mark.parametrize("name", builtins("model"))
def test_nothing_is_in_doubt_in_a_built_in_model(name):
    model = load_model(name)
    for each in (model, *map(model.with_preset, model.presets)):
        assert not [w for invasion in each.invasions.values() for w in doubts(each, invasion)]


def test_every_verb_names_the_other_stable_state(two_states):
    model = two_states()
    for result in (
        analyze(model),
        sweep(model, vary={"r": [0.5]}, theory_only=True),
        target(model, vary={"r": (0.45, 0.52)}, speed=0.6481128, theory_only=True),
    ):
        assert "7.31" in result.warnings[0] and "a.ahead" in result.warnings[0]
    assert not analyze(two_states("ahead = { S = 7 }")).warnings


def test_a_state_is_the_same_alone_in_a_sweep_and_on_a_map(two_states):
    model, values = two_states(), np.linspace(0.7, 0.5, 60)
    rows = sweep(model, vary={"r": list(values)}, theory_only=True).rows
    alone = [r0(model.with_parameters(r=r), model.invasion()) for r in values]
    assert [row.r0 for row in rows] == approx(alone, rel=1e-12)
    assert alone[-1] == approx(3 * (4 - 11**0.5))
    assert states_ahead(model, model.invasion(), 0, [0, 1], 0)[0] == approx(4 - 11**0.5)


def test_a_state_far_from_initial_is_named(written):
    model = written(S="-S/1000 - S*I", I="S*I - I/2", top="initial = { S = 0.9 }", extra=ONLY_I)
    assert "S = 0, far from S = 0.9" in doubts(model, model.invasion())[0]


def test_births_to_the_infected_are_in_doubt(written):
    model = written(S="1 - S - 3*S*I", I="3*S*I + p*I - 2*I", extra=ONLY_I + "[parameters]\np=0.5")
    assert r0(model, model.invasion()) == approx(1.75)
    assert "a.new_infections" in doubts(model, model.invasion())[0]


def test_the_first_infected_count_although_the_removed_are_left_out(written):
    top, extra = "initial = { S = 97, E = 2, I = 1 }", '[invasions.a]\ninvaders = ["E", "I"]'
    model = written(S="-S*I", E="S*I - E/2", I="E/2 - I", top=top, extra=extra)
    assert state_ahead(model, model.invasion()) == approx([100, 0, 0])


@pytest.mark.parametrize(("a", "expected"), [(2, 2**0.5), (1.2, 2 * 0.2**0.5), (0.8, 0)])
def test_a_towed_invader_keeps_up_falls_behind_or_fails(written, a, expected):
    model = written(I=f"{a}*S*I - I/2 - I*(S + I)/2", S=f"I + S/2 - S*(S + I)/2 - {a}*S*I")
    assert theory(model, model.invasion()).speed == approx(expected)


def test_a_rate_that_is_zero_over_zero_ahead(written):
    model = written(F="3*M*F/(M + s) - F - F^2", M="F - M", extra="[parameters]\ns = 0")
    assert theory(model, model.invasion()).speed == approx(2 * 2**0.5)


def test_a_pulse_that_needs_a_large_release_is_found(written):
    top = "initial = { S = 0.99, I = 0.01 }"
    result = speed(written(S="-S*I^2", I="S*I^2 - 0.02*I", top=top, extra=ONLY_I))
    assert (result.verdict, result.measured.speed) == ("bistable", approx(0.610705, rel=2e-4))
