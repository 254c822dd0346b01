import numpy as np
import pytest

from wavespeed.fit import fit_speed
from wavespeed.position import front_position
from wavespeed.verdict import Measured, judge

TIMES = np.linspace(0, 200, 97)[1:]


@pytest.mark.parametrize("place", [20.0, 20.013, 20.1])
def test_a_position_is_found_to_a_millionth_of_a_cell(place):
    values = 1e-6 / (1 + np.exp(0.2 * np.arange(200) - place))
    assert front_position(values, 1e-8, 0.2) == pytest.approx(place + np.log(99), abs=2e-7)


def test_the_leading_crossing_of_a_pulse_is_taken():
    values = np.exp(-((np.arange(100.0) - 50) ** 2) / 50)
    assert front_position(values, np.exp(-2), 1) == pytest.approx(60)


def test_there_is_no_position_without_a_crossing():
    assert np.isnan(front_position(np.zeros(9), 1, 1))
    assert np.isnan(front_position(np.ones(9), 0.5, 1))
    assert front_position(np.array([1.0, 1.0, 0.0]), 0.25, 2) == pytest.approx(3.5)


def test_the_fit_removes_a_logarithmic_lag_with_a_shifted_origin():
    fit = fit_speed(TIMES, 2 * TIMES - 1.5 * np.log(TIMES + 3) - 5 / np.sqrt(TIMES + 3))
    assert abs(fit.speed - 2) <= fit.error < 2e-4
    assert abs(fit.lag - 1.5) <= fit.lag_error < 0.1


def test_a_front_that_settles_exponentially_is_fitted_by_a_line():
    fit = fit_speed(TIMES, -0.3 * TIMES + 4 * np.exp(-TIMES / 4))
    assert abs(fit.speed + 0.3) <= fit.error < 1e-6


def test_scatter_widens_the_bound():
    noise = np.random.default_rng(1).normal(0, 0.1, len(TIMES))
    fit = fit_speed(TIMES, TIMES + noise)
    assert 1e-4 < fit.error < 1e-2
    assert abs(fit.speed - 1) <= fit.error


def test_too_few_points_give_no_fit():
    assert fit_speed(TIMES[:5], TIMES[:5]) is None
    assert fit_speed(TIMES, np.nan * TIMES) is None


@pytest.mark.parametrize(
    ("measured", "theory", "expected"),
    [
        (Measured(2.00005, 1e-4, 1.5, 0.1), (2, 1, 1), "pulled"),
        (Measured(2.00005, 1e-4, 0.5, 0.1), (2, 1, 1), "unresolved"),
        (Measured(2.0002, 1e-4, 0.0, 0.1), (2, 1, 1), "unresolved"),
        (Measured(2.0, 1e-2, 1.5, 0.1), (2, 1, 1), "unresolved"),
        (Measured(2.1, 1e-4, 0.0, 0.1), (2, 1, 1), "pushed"),
        (Measured(2.1, 1e-4, 1.5, 0.1), (2, 1, 1), "mismatch"),
        (Measured(1.9, 1e-4, 0.0, 0.1), (2, 1, 1), "mismatch"),
        (Measured(0.7, 1e-6, 0.0, 0.1), (0, None, 0), "pushed"),
        (Measured(-0.2, 1e-6, 0.0, 0.1), (0, None, -1), "bistable"),
        (Measured(), (0, None, -1), "no-wave"),
        (Measured(), (2, 1, 1), "mismatch"),
        (Measured(2.0, 1e-6), (None, None, None), "unresolved"),
    ],
)
def test_verdicts(measured, theory, expected):
    assert judge(measured, *theory, 1e-4)[0] == expected
