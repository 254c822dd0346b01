"""Nothing in time is stepped over, and no answer moves with the run's length or its frames."""

from pathlib import Path

import numpy as np
import pytest
from scipy.special import erf

SIR = """
    parameters = { beta = 1, gamma = 0.2, m = 0, v = 0, D = 1 }
    diffusion = { S = "D", I = "D", R = "D" }
    initial.S = 1
    invasions.epidemic.invaders = ["I"]
    [equations]
    S = "-(beta*I + m)*S - v*S"
    I = "(beta*I + m)*S - gamma*I"
    R = "gamma*I + v*S"
"""
SIS = """
    parameters = { beta = 0.3, gamma = 0.1 }
    equations.I = "beta*I*(1 - I) - gamma*I"
    diffusion.I = 1
    initial.I = "2/3"
"""
LINE = 'grid = { size = 40, cells = 4, start = "initial" }'
PLANE = 'grid = { size = [40, 40], cells = [4, 4], start = "initial" }'


@pytest.fixture(autouse=True)
def models(write):
    Path("closed.toml").write_text(SIR)
    Path("sis.toml").write_text(SIS)


def logistic(start, gamma, time):
    rate = 0.3 - gamma
    return rate / (0.3 + (rate / start - 0.3) * np.exp(-rate * time))


@pytest.mark.parametrize(
    ("grid", "solver", "step"),
    [
        *(("", "tuned", None), ("", "runge-kutta", None), ("", "rk4", 0.23)),
        *((LINE, "tuned", None), (PLANE, "tuned", None), (LINE, "runge-kutta", None)),
    ],
)
def test_a_late_campaign_stirs_a_state_at_rest(run, grid, solver, step):
    text = f"""model = "sis.toml"\ntime = {{ end = 3650, frames = 3 }}\n{grid}
        parameters.gamma = "0.1 + 0.8*step(t - 3637)*step(3642 - t)" """
    expected = logistic(logistic(2 / 3, 0.9, 5), 0.1, 8)
    assert expected == pytest.approx(0.10861765, rel=1e-7)
    assert run(text, solver=solver, step=step).final["I"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("grid", ["", PLANE])
def test_the_rows_of_a_series_are_hit(run, grid):
    Path("g.csv").write_text("t,gamma\n0,.1\n3636,.1\n3637,.6\n3642,.6\n3643,.1\n3650,.1\n")
    text = f'model = "sis.toml"\ntime.end = 3650\nparameters.gamma.series = "g.csv"\n{grid}'
    assert run(text).final["I"] == pytest.approx(0.23187, rel=1e-4)


def test_one_day_of_imports_starts_an_epidemic(run):
    text = """model = "closed.toml"\ntime.end = 3650
        parameters.m = "0.001*step(t - 1000.3)*step(1001.3 - t)" """
    assert run(text).final["S"] == pytest.approx(0.006969928, rel=1e-6)


@pytest.mark.parametrize("grid", ["", LINE])
@pytest.mark.parametrize(
    ("pulses", "dose"),
    [
        ("0.1*step(mod(t, 365) - 200)*step(201 - mod(t, 365))", 2),
        ("exp(-((t - 5000.7)/0.1)^2)", 0.1 * np.sqrt(np.pi) * erf(9)),
        ("max(0, 1 - abs(t - 4321)/0.5)", 0.5),
    ],
)
def test_every_pulse_of_vaccine_is_given(run, grid, pulses, dose):
    text = f"""model = "closed.toml"\ntime.end = 7300\n{grid}
        parameters = {{ beta = 0.15, v = "{pulses}" }}"""
    assert run(text).final["S"] == pytest.approx(np.exp(-dose), rel=1e-6)


@pytest.mark.parametrize(("grid", "tolerance"), [("", 1e-6), (LINE, 2e-4)])
@pytest.mark.parametrize(("end", "frames"), [(10, 7), (3650, 3)])
def test_an_early_peak_is_exact(run, grid, tolerance, end, frames):
    text = f"""model = "closed.toml"\ntime = {{ end = {end}, frames = {frames} }}\n{grid}
        parameters.beta = 3\ninitial = {{ S = 0.9999, I = 0.0001 }}"""
    found, p = run(text).peaks["I"], 0.2 / 3
    assert found.value == pytest.approx(1 - p + p * np.log(p / 0.9999), rel=tolerance)
    assert found.time == pytest.approx(4.2945955, rel=tolerance)


@pytest.mark.parametrize(("end", "frames"), [(13, 30), (3650, 3)])
def test_level_and_arrival_belong_to_the_solution(run, end, frames):
    result = run(
        f"""model = "closed.toml"\ntime = {{ end = {end}, frames = {frames} }}
        parameters = {{ beta = 1.5, gamma = 0.5 }}\ngrid = {{ size = 30, spacing = 0.2 }}
        outbreaks = [{{ x = [0, 2], values = {{ I = 0.01, S = 0.99 }} }}]"""
    )
    assert result.arrival.level == pytest.approx((2 - np.log(3)) / 30, rel=1e-4)
    assert result.maps["arrival_time"][99:101].mean() == pytest.approx(11.2143, rel=3e-3)
