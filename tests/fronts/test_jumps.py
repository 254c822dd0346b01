import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from pde_sim import speed
from pde_sim.analysis.states.periodic import stretches

BEHIND = '[invasions.all]\ninvaders = ["u"]\nbehind = { u = 1 }'


def check(result, truth, verdict):
    assert result.verdict == verdict
    assert abs(result.measured.speed - truth) <= result.measured.error


def test_a_threshold(written):
    result = speed(written(u="step(u - 0.25) - u", extra=BEHIND))
    check(result, 0.5 / np.sqrt(0.25 * 0.75), "bistable")
    assert result.profile.speed is None and "do not jump" in result.profile.note


def test_patches_that_no_even_grid_fits(written):
    good, bad, loss, d = np.sqrt(5), 4 - np.sqrt(5), 0.5, 0.5

    def tail_speed(growth):
        """From the matrices that carry u and its flux across the two patches."""
        a, b = np.sqrt(growth - 1 + 0j), np.sqrt((growth + loss) / d)
        mixed = (a / (d * b) + d * b / a) / 2 * np.sinh(a * good) * np.sinh(b * bad)
        return 4 * growth / np.arccosh((np.cosh(a * good) * np.cosh(b * bad) + mixed).real)

    inside = "step(mod(x, 4) - sqrt(5))"
    model = written({"u": f"1 - {inside}/2"}, top="period.x = 4", u=f"u*(1 - 1.5*{inside} - u)")
    check(speed(model), minimize_scalar(tail_speed, bounds=(0.8, 3)).fun, "pulled")


def test_a_very_short_season(written):
    model = written(
        u="u*(2e4*step(mod(t, 4) - 1.3)*step(1.3002 - mod(t, 4)) - u)", top="period.t = 4"
    )
    assert stretches(model, "t", 4.0) == pytest.approx([0, 1.3, 1.3002, 4], abs=1e-12)
    result = speed(model, tolerance=1e-3)
    assert result.theory.speed == pytest.approx(2, rel=1e-6)
    check(result, 2, "pulled")


def test_a_drift_whose_error_cancels_that_of_diffusion(written):
    model = written(u="u*(1 - u)*(u - 0.705)", extra=f"{BEHIND}\n[advection]\nu = 1.416")
    result, truth = speed(model), 1.416 + (1 - 2 * 0.705) / np.sqrt(2)
    check(result, truth, "bistable")
    assert result.profile.speed == pytest.approx(truth, abs=1e-8)
