import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from wavespeed.dispersion import LeadingEdge, cooperative, least_speed, top_eigenvalue
from wavespeed.spreading import spreading


def edge(jacobian, diffusion, drift=None):
    diffusion = np.array(diffusion, float)
    drift = 0 * diffusion if drift is None else np.array(drift, float)
    return LeadingEdge(np.array(jacobian, float), diffusion, drift)


@given(st.floats(-12, 12), st.floats(-12, 12), st.floats(-3, 3))
def test_one_invader_moves_at_fishers_speed_plus_the_drift(log_rate, log_diffusivity, wind):
    rate, diffusivity = 10**log_rate, 10**log_diffusivity
    unit = np.sqrt(rate * diffusivity)
    spread = spreading(edge([[rate]], [diffusivity], [wind * unit]), 0).spread
    assert spread.speed / unit == pytest.approx(2 + wind, abs=1e-12)
    assert spread.decay == pytest.approx(np.sqrt(rate / diffusivity), rel=1e-6)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(2, 6))
def test_cooperative_systems_match_a_direct_minimisation(seed, size):
    random = np.random.default_rng(seed)
    jacobian = random.uniform(0.1, 1, (size, size))
    diffusion = random.uniform(0.1, 2, size) * (np.arange(size) % 2 == 0)

    def speed(decay):
        return np.linalg.eigvals(jacobian + np.diag(decay**2 * diffusion)).real.max() / decay

    units = 10 ** random.uniform(-6, 6, size)
    found = spreading(edge(jacobian * units / units[:, None], diffusion), size - 1)
    expected = minimize_scalar(speed, bounds=(0.01, 50), options={"xatol": 1e-9}).fun
    assert found.spread.speed == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(("d", "alpha", "speed"), [(0.5, 2, 3 / np.sqrt(2)), (2, 0.5, 2.0)])
def test_holzers_system_keeps_only_the_root_that_reaches_the_front(d, alpha, speed):
    system = edge([[alpha, 1], [0, 1]], [d, 1])
    assert spreading(system, 0).spread.speed == pytest.approx(speed, rel=1e-8)
    assert least_speed(system.growth, 0.7)[0] == pytest.approx(3 / np.sqrt(2), rel=1e-3)
    assert spreading(system, 1).spread.speed == pytest.approx(2)


def test_a_passive_compartment_does_not_change_its_sources_speed():
    system = edge([[1, 0], [1, -1]], [1, 100])
    assert spreading(system, 1).spread.speed == pytest.approx(2)


def test_a_faster_invader_that_does_not_feed_the_tracked_one_is_flagged():
    found = spreading(edge([[1, 0], [0, 4]], [1, 1]), 0)
    assert found.spread.speed == pytest.approx(2)
    assert found.outrun


def test_a_rotating_tail_spreads_at_the_speed_of_its_envelope():
    found = spreading(edge([[1, -3], [3, 1]], [1, 1]), 0)
    assert (found.spread.speed, found.spread.decay) == pytest.approx((2, 1))


def test_a_turing_system_spreads_although_its_uniform_mode_decays():
    """Checked on the exact solution of the linear equations, in the frame of the front."""
    jacobian, diffusion = np.array([[1.0, -2.0], [2.0, -3.0]]), np.array([0.05, 3.0])
    spread = spreading(edge(jacobian, diffusion), 0).spread
    decays = (spread.decay + 1j * np.linspace(-6, 6, 12001))[:, None, None]
    moving = jacobian + decays**2 * np.diag(diffusion) - spread.speed * decays * np.eye(2)
    rates = np.linalg.eigvals(moving)[decays.imag.ravel() > 0]
    early, late = (abs(np.exp(t * rates).sum()) for t in (1000, 4000))
    # There the solution neither grows nor decays, bar the spreading of a Gaussian.
    assert np.linalg.eigvals(jacobian).real.max() < 0 < spread.speed
    assert late / early == pytest.approx(0.5, rel=1e-2)


def test_nothing_spreads_without_growth_or_without_movement():
    assert spreading(edge([[-1, 1], [0.5, -1]], [1, 1]), 0).spread.speed == 0
    assert spreading(edge([[1]], [0]), 0).spread.speed == 0
    assert spreading(edge([[1]], [0], [0.3]), 0).spread.speed == pytest.approx(0.3)


def test_the_closed_form_eigenvalue_survives_rates_far_apart():
    matrix = np.array([[-1e12, 1e6], [2e6, -1.0]])
    assert top_eigenvalue(matrix) == pytest.approx(1.0, rel=1e-9)


def test_mutual_inhibition_is_cooperative_after_a_change_of_sign():
    assert cooperative(np.array([[1.0, -1.0], [-1.0, 1.0]]))
    assert not cooperative(np.array([[1.0, -1.0], [1.0, 1.0]]))
