import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pde_sim import ComputationError
from pde_sim.model.enclosure import enclose
from pde_sim.model.forcing import Forcing
from pde_sim.model.functions import T


@pytest.mark.parametrize(
    ("rate", "jumps", "corners"),
    [
        ("step(t - 3637)*step(3642 - t)", [3637, 3642], []),
        ("step(0.001 - abs(t - 1234.5))", [1234.499, 1234.501], [1234.5]),
        ("step(1 - (t - 77)^2)*u", [76, 78], []),
        ("step(mod(t, 1500) - 1499)", [1499, 1500, 2999, 3000], []),
        ("max(0, 1 - abs(t - 100))", [], [99, 100, 101]),
        ("step(sin(pi*t/2000) - 0.5)", [2000 / 6, 10000 / 6], []),
        ("step(u - 0.5) + t", [], []),
    ],
)
def test_jumps_and_corners_are_found_exactly(written, rate, jumps, corners):
    found = Forcing(written(u=rate)).changes(0, 3650)
    assert found.jumps.tolist() == pytest.approx(jumps, rel=1e-13)
    assert found.corners.tolist() == pytest.approx(sorted(jumps + corners), rel=1e-13)


@pytest.mark.parametrize(
    "pulse", ["exp(-((t - 1825)/0.1)^2)", "1/cosh(10*(t - 1825))", "1/(1 + 100*(t - 1825)^2)"]
)
def test_a_smooth_pulse_is_outlined_beside_a_far_larger_one(written, pulse):
    knots = Forcing(written(u=f"1e6*exp(-(t - 9)^2) + {pulse}")).changes(0, 3650).knots
    assert np.count_nonzero(np.abs(knots - 1825) < 0.3) >= 3


def test_forcing_too_quick_to_follow_is_an_error(written):
    with pytest.raises(ComputationError, match="switch or swing more than"):
        Forcing(written(u="step(sin(1e9*t))")).changes(0, 1)


@given(
    st.sampled_from(
        [
            *(
                "sin(3*t)*cos(t) - t^3",
                "mod(t, 1.3)^2 - abs(t)",
                "cosh(t)/(1 + t^2)",
                "2^t*atan(t)",
            ),
            *("min(t, tanh(t))*step(t)", "sqrt(1 + t^4) - log(6 + t)", "tan(t)", "(t - 1)^-3"),
        ]
    ),
    st.floats(-5, 5),
    st.floats(0, 4),
)
def test_an_enclosure_holds_every_value(text, low, width):
    from pde_sim.model.reader import parse_model

    model = parse_model(f'equations.u = "{text}"', "model.toml")

    def leaf(part):
        if part.is_number:
            return np.float64(part), np.float64(part)
        return (np.float64(low), np.float64(low + width)) if part == T else None

    with np.errstate(all="ignore"):
        least, most = enclose(model.rates[0], leaf)
    values = model.evaluate(model.rates, t=np.linspace(low, low + width, 50))[0]
    values = values[np.isfinite(values)]
    slack = 1e-9 * (1 + np.abs(values))
    assert np.all((least <= values + slack) & (values - slack <= most))
