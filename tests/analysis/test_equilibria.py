import numpy as np
import pytest
from pytest import approx

from pde_sim import load_model
from pde_sim.analysis.stability.equilibria import equilibria
from pde_sim.analysis.stability.routh import routh_table
from pde_sim.model.reader import parse_model

INVASION = '[invasions.a]\ninvaders = ["I"]'


def states(found):
    return np.array([list(e.state.values()) for e in found])


@pytest.mark.parametrize("size", [1e-6, 1, 1e6])
def test_compartments_thirteen_orders_apart(size):
    model = parse_model(
        f"""
        parameters = {{ H = {1e7 * size}, M = {1e-6 * size} }}
        [equations]
        S = "H - S - 4*S*V/M"
        I = "4*S*V/M - 2*I"
        V = "3*(M - V)*I/H - V"
        [invasions.a]
        invaders = ["I", "V"]
        """,
        "m",
    )
    found = equilibria(model)
    expected = np.array([[1e7, 0, 0], [1e7 / 3, 1e7 / 3, 0.5e-6]]) * size
    assert states(found) == approx(expected, rel=1e-12, abs=0)
    assert [e.stable for e in found] == [False, True]


def test_a_conserved_total_leaves_stability_to_the_other_eigenvalues():
    text = 'initial = { S = 90, I = 10 }\n[equations]\nS = "I - S*I/25"\nI = "S*I/25 - I"\n'
    free, endemic = equilibria(parse_model(text + INVASION, "m"))
    assert states([free, endemic]) == approx(np.array([[100, 0], [25, 75]]))
    assert (free.stable, endemic.stable) == (False, True)
    assert endemic.eigenvalues == approx((0, -3))
    assert endemic.characteristic_polynomial == approx((1, 3, 0))


def test_a_line_of_equilibria_is_shown_once():
    text = 'initial = { S = 0.99, I = 0.01 }\n[equations]\nS = "-2*S*I"\nI = "2*S*I - I"\nR = "I"\n'
    (found,) = equilibria(parse_model(text + INVASION, "m"))
    assert found.state == approx({"S": 1, "I": 0, "R": 0})
    assert not found.isolated and found.stable is False


def test_at_the_threshold_the_two_states_are_one():
    (found,) = equilibria(load_model("svir", parameters={"beta": 0.01}))
    assert found.kind == "disease-free" and found.stable is None


def test_states_just_beyond_the_threshold_are_told_apart():
    found = equilibria(load_model("svir", parameters={"beta": 0.01 * (1 + 1e-6)}))
    assert [e.state["I"] for e in found] == approx([0, 25e-6], rel=1e-4)


def test_a_centre_is_marginal_and_needs_no_invasion():
    found = equilibria(parse_model('[equations]\nu = "u - u*v"\nv = "4*u*v - 4*v"', "m"))
    assert [(e.kind, e.stable) for e in found] == [(None, False), (None, None)]
    assert found[1].eigenvalues == approx((2j, -2j))
    assert not found[1].routh_hurwitz.regular


def test_zero_over_zero_at_the_empty_state():
    text = '[equations]\nS = "S*(1 - S/1e5) - 3*S*I/(S + I)"\nI = "3*S*I/(S + I) - 2*I"\n'
    free = [e for e in equilibria(parse_model(text + INVASION, "m")) if e.kind == "disease-free"]
    assert states(free) == approx(np.array([[0, 0], [1e5, 0]]))
    assert [e.stable for e in free] == [False, False]


def test_routh_table_of_a_textbook_polynomial():
    table = routh_table([1, 2, 3, 4, 5])
    assert table.rows == ((1, 3, 5), (2, 4), (1, 5), (-6,), (5,))
    assert table.sign_changes == 2


@pytest.mark.parametrize(("coefficients", "unstable"), [([1, 1, 2, 2, 3], 2), ([1, 2, 1, 2], 0)])
def test_routh_table_with_zeros_in_the_first_column(coefficients, unstable):
    table = routh_table(coefficients)
    assert (table.sign_changes, table.regular) == (unstable, False)


def test_routh_table_counts_the_unstable_roots():
    random = np.random.default_rng(1)
    for size in [*range(1, 9)] * 10:
        roots = np.linalg.eigvals(random.normal(size=(size, size))) * 10.0 ** random.integers(-6, 7)
        assert routh_table(np.poly(roots).real).sign_changes == (roots.real > 0).sum()
