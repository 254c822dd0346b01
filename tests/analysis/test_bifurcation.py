import numpy as np
import pytest
from pytest import approx

from pde_sim import InputError, load_model
from pde_sim.analysis.crossings import crossings, sampled
from pde_sim.analysis.stability.bifurcation import bifurcation
from pde_sim.analysis.stability.threshold import thresholds
from pde_sim.inputs.ranges import Span
from pde_sim.model.reader import parse_model

# With treatment that saturates, endemic states have beta = (1 + c/(1 + b*i))/(1 - i), i = I/N.
TREATMENT = """
parameters = { beta = 2, c = 4, b = 9, N = 1e6 }
initial = { S = "0.9*N", I = "0.1*N" }
[equations]
S = "-beta*S*I/N + I + c*I/(1 + b*I/N)"
I = "beta*S*I/N - I - c*I/(1 + b*I/N)"
[invasions.a]
invaders = ["I"]
"""


def diagram(model, *span):
    return bifurcation(model, model.invasion(), Span(*span))


def test_a_backward_bifurcation():
    found = diagram(parse_model(TREATMENT, "m"), "beta", 0, 8)
    (threshold,) = found.thresholds
    assert threshold.value == approx(5)
    assert (threshold.direction, threshold.grows_above) == ("backward", True)
    i = np.linspace(0, 0.9, 100_000)
    fold = ((1 + 4 / (1 + 9 * i)) / (1 - i)).min()
    assert found.folds == approx((fold,), rel=1e-4)
    ends = {(b.kind, b.stable): (b.values.min(), b.values.max()) for b in found.branches}
    assert len(found.branches) == 4
    assert ends["disease-free", True] == approx((0, 5))
    assert ends["disease-free", False] == approx((5, 8))
    assert ends["endemic", False] == approx((fold, 5), rel=1e-3)
    assert ends["endemic", True] == approx((fold, 8), rel=1e-3)
    for branch in found.branches[2:]:
        i = branch.states["I"][1:-1] / 1e6
        assert branch.values[1:-1] == approx((1 + 4 / (1 + 9 * i)) / (1 - i), rel=1e-9)


@pytest.mark.parametrize(("b", "direction"), [(1.24, "forward"), (1.25, None), (1.26, "backward")])
def test_the_direction_turns_where_it_should(b, direction):
    model = parse_model(TREATMENT, "m").with_parameters(b=b)
    (threshold,) = thresholds(model, model.invasion(), Span("beta", 1, 9))
    assert threshold.direction == direction


def test_a_forward_bifurcation_on_a_logarithmic_range():
    found = diagram(load_model("sir-uv-qssa"), "B", 0.1, 10, True)
    (threshold,) = found.thresholds
    assert (threshold.value, threshold.direction) == (approx(2 / 4.8961657**0.5), "forward")
    (endemic,) = (branch for branch in found.branches if branch.kind == "endemic")
    assert endemic.stable and not found.folds
    assert (endemic.values.min(), endemic.values.max()) == approx((threshold.value, 10), rel=1e-4)


def test_a_conserved_total_may_be_the_parameter():
    found = diagram(parse_model(TREATMENT, "m").with_parameters(beta=6), "N", 1, 3)
    assert not found.thresholds and len(found.branches) == 2
    for branch in found.branches:
        assert branch.states["S"] + branch.states["I"] == approx(branch.values)


def test_varying_rates_are_refused():
    with pytest.raises(InputError, match="vary in time"):
        diagram(load_model("ross-macdonald"), "eps", 0, 0.5)


def test_two_crossings_between_neighbouring_samples_are_found():
    def function(value):
        return (value - 1.503) ** 2 - 1e-8

    assert crossings(function, sampled(function, Span("p", 1, 2), 21)) == approx([1.5029, 1.5031])


def test_a_jump_is_not_a_crossing():
    def function(value):
        return 1.0 if value > 0.33 else -1.0

    samples = sampled(function, Span("p", 0, 1), 11)
    assert crossings(function, samples) == []
    assert crossings(function, samples, jumps=True) == approx([0.33])
