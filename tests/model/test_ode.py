import numpy as np
import pytest

from pde_sim import ComputationError, load_model
from pde_sim.model.ode import integrate
from pde_sim.model.reader import parse_model


def system(**equations):
    lines = "".join(f'{name} = "{rate}"\n' for name, rate in equations.items())
    return parse_model(f"[equations]\n{lines}", "test.toml")


@pytest.mark.parametrize("solver", ["tuned", "runge-kutta"])
@pytest.mark.parametrize(("size", "rate"), [(1, 1), (1e-12, 1e6), (1e12, 1e-6)])
def test_logistic_growth_in_any_units(solver, size, rate):
    model = load_model("fisher-kpp").with_parameters(K=size, r=rate)
    times = np.linspace(0, 10 / rate, 7)
    found = integrate(model, [size / 100], times, solver).states[0]
    np.testing.assert_allclose(found, size / (1 + 99 * np.exp(-rate * times)), rtol=1e-8)


def test_a_compartment_returns_from_far_below_its_start():
    found = integrate(system(u="(t - 30)*u", v="u"), [1, 0], np.array([0.0, 30, 60])).states[0]
    np.testing.assert_allclose(found, [1, np.exp(-450), 1], rtol=1e-6)


def test_a_chain_of_empty_compartments():
    times = np.array([0, 1e-3, 1, 50])
    found = integrate(system(a="-a", b="a - b", c="b - c", d="c - d"), [1, 0, 0, 0], times)
    np.testing.assert_allclose(found.states[3], times**3 / 6 * np.exp(-times), rtol=1e-7)
    assert not found.negative


def test_robertsons_stiff_system():
    model = system(a="-0.04*a + 1e4*b*c", b="0.04*a - 1e4*b*c - 3e7*b^2", c="3e7*b^2")
    found = integrate(model, [1, 0, 0], np.array([0, 40, 1e11])).states
    np.testing.assert_allclose(found[:, 1], [0.7158270687, 9.185534765e-6, 0.2841637457], rtol=1e-7)
    np.testing.assert_allclose(found[:2, 2], [2.08334015e-8, 8.33336077e-14], rtol=1e-6)


def test_a_pulse_into_a_resting_system_is_not_missed():
    found = integrate(system(u="step(t - 60)*step(61 - t)"), [0], np.array([0.0, 100]))
    assert found.states[0, -1] == pytest.approx(1, rel=1e-8)


def test_rk4_takes_the_classical_steps_whatever_the_output_times():
    factor = 1 - 0.5 + 0.5**2 / 2 - 0.5**3 / 6 + 0.5**4 / 24
    found = integrate(system(u="-u"), [1], np.array([0, 0.3, 1, 2]), "rk4", 0.5).states[0]
    np.testing.assert_allclose(found[2:], [factor**2, factor**4], rtol=1e-14)
    assert found[1] == pytest.approx(np.exp(-0.3), rel=1e-3)


def test_rk4_is_of_fourth_order():
    model, times = system(u="cos(t)*u"), np.array([0.0, 3])
    errors = [
        integrate(model, [1], times, "rk4", step).states[0, -1] - np.exp(np.sin(3))
        for step in (0.02, 0.01)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.05)


@pytest.mark.parametrize(("solver", "step"), [("tuned", None), ("rk4", 0.01)])
def test_the_time_of_turning_negative(solver, step):
    found = integrate(system(u="-u", v="-u"), [1, 0.5], np.array([5.0, 9]), solver, step)
    assert found.negative == {"v": pytest.approx(5 + np.log(2), abs=1e-8)}


def test_fast_decay_is_not_called_negative():
    assert not integrate(system(u="-1e6*u", v="1e6*u"), [1, 0], np.array([0.0, 10])).negative


@pytest.mark.parametrize("solver", ["tuned", "runge-kutta"])
def test_a_blow_up_names_compartment_and_time(solver):
    with pytest.raises(ComputationError, match=r"v blows up at t = 0\.5\b"):
        integrate(system(u="-u", v="v^2"), [1e9, 2], np.array([0.0, 3]), solver)


def test_an_undefined_rate_is_named():
    with pytest.raises(ComputationError, match=r"v has a rate that is not finite.* t = 0\."):
        integrate(system(u="-u", v="u/v"), [1, 0], np.array([0.0, 3]))
