import numpy as np
import pytest

from pde_sim.analysis.states.periodic import resting
from pde_sim.model.reader import parse_model


def seasonal(**equations):
    lines = "".join(f'{name} = "{rate}"\n' for name, rate in equations.items())
    model = parse_model(
        f'period = {{ t = 1 }}\n[equations]\n{lines}I = "9*S*I - I"\n'
        '[initial]\nS = 1\n[invasions.disease]\ninvaders = ["I"]',
        "test.toml",
    )
    return resting(model, model.invasion(), "t", np.array([0, 0.25, 0.5, 0.502, 0.75, 1]))


def test_a_seasonal_state_ahead_keeps_its_total():
    vaccinated = "0.05*(1 + 0.9*sin(2*pi*t))*S - 0.01*V"
    rest = seasonal(S=f"I - 9*S*I - ({vaccinated})", V=vaccinated)
    np.testing.assert_allclose(rest(np.linspace(0, 2, 7)).sum(axis=0), 1, rtol=1e-9)


def test_a_seasonal_state_ahead_follows_a_short_pulse():
    rest = seasonal(S="1 + 500*step(0.002 - mod(t - 0.5, 1)) - S - 9*S*I")
    top = 500 * np.expm1(-0.002) / np.expm1(-1)
    susceptible, infected = rest(np.array([0.502, 0.9, 3.9]))
    assert susceptible == pytest.approx(1 + top * np.exp([0, -0.398, -0.398]), rel=1e-8)
    assert not infected.any()
