import numpy as np
import pytest
from scipy.special import expit

from wavespeed.profile import Medium, NoProfileError, travelling_wave

# Uneven, over six powers of ten.
X = np.sinh(np.linspace(-12, 12, 900))


def cubic(a, b, drift=0.0):
    """u·(1 - u)·(a + b·u)"""
    return Medium(
        rate=lambda u: u * (1 - u) * (a + b * u),
        jacobian=lambda u: (a + 2 * (b - a) * u - 3 * b * u**2).T[:, :, None],
        diffusion=np.ones(1),
        drift=np.array([drift]),
        ahead=np.zeros(1),
        invaders=np.array([True]),
    )


@pytest.mark.parametrize(
    ("a", "b", "drift"),
    [(-0.25, 1, 0), (-0.8, 1, 0), (-0.5, 1, 0), (-0.7, 1, 1.4), (0, 1, 0), (1, 8, 0), (1, 2.5, -3)],
)
def test_exact_speeds_from_a_poor_guess(a, b, drift):
    decay = np.sqrt(b / 2)
    truth = decay + a / decay + drift
    wave = travelling_wave(cubic(a, b, drift), X, expit(-1.1 * decay * X)[None], truth + 0.01, 0)
    assert abs(wave.speed - truth) <= min(wave.error, 1e-8)
    assert wave.error < 1e-7


@pytest.mark.parametrize("diffusivity", [0.0, 1e-2, 1e2])
@pytest.mark.parametrize("pace", [1e3, 1e4])
def test_a_fast_compartment_that_acts_back(pace, diffusivity):
    # w follows u so closely that this is Nagumo's front, up to terms in 1/pace.
    def rate(state):
        u, w = state
        return np.array([u * (1 - u) * (w - 0.25), pace * (u - w)])

    def jacobian(state):
        u, w = state
        rows = [[(1 - 2 * u) * (w - 0.25), u * (1 - u)], [pace + 0 * u, -pace + 0 * u]]
        return np.moveaxis(rows, -1, 0)

    zeros = np.zeros(2)
    medium = Medium(rate, jacobian, np.array([1, diffusivity]), zeros, zeros, np.ones(2, bool))
    wave = travelling_wave(medium, X, np.tile(expit(-X / 2**0.5), (2, 1)), 0.35, 0)
    assert wave.speed == pytest.approx(2**0.5 / 4, abs=(1 + diffusivity) / pace)
    assert wave.error < 1e-7


def test_the_work_is_bounded(monkeypatch):
    monkeypatch.setattr("wavespeed.profile._WORK", 1000)
    with pytest.raises(NoProfileError, match="work limit"):
        travelling_wave(cubic(-0.25, 1), X, expit(-X)[None], 0.3, 0)


def test_no_speed_is_made_up_where_the_state_behind_is_unstable():
    with pytest.raises(NoProfileError):
        travelling_wave(cubic(-2, 1), X, expit(-X)[None], 0.3, 0)
