import pytest
from pytest import approx

from pde_sim import speed
from pde_sim.comparison.profile import Profile, disagreement
from wavespeed.verdict import Measured


def test_a_pushed_front_with_a_conserved_total_and_a_bystander(written):
    extra = '[initial]\nS = 1e6\n[invasions.flu]\ninvaders = ["I"]'
    flow = "S*I/1e6*(1 + 8*I/1e6)"
    model = written({"S": 1, "I": 1}, extra, S=f"-{flow}", I=flow, Z="I - Z")
    result = speed(model)
    assert result.to_dict()["profile"] == {
        "speed": approx(2.5, abs=1e-8),
        "error": approx(0, abs=1e-7),
        "note": "",
    }
    assert "Speed of the profile" in str(result) and not result.warnings
    assert [len(axes.lines) for axes in result.plot("profile").axes] == [2, 2, 1]


def test_hosts_that_do_not_move_and_are_not_all_infected(written):
    extra = '[initial]\nS = 1\n[invasions.flu]\ninvaders = ["I"]'
    result = speed(written({"I": 1}, extra, S="-S*I*(1 + 12*I)", I="S*I*(1 + 12*I) - I/2"))
    assert abs(result.profile.speed - result.measured.speed) <= result.measured.error


def test_a_pulled_front_has_none():
    assert speed("fisher-kpp").to_dict()["profile"] is None


@pytest.mark.parametrize(("other", "warnings"), [(1.00001, 0), (1.001, 1)])
def test_speeds_that_differ_by_more_than_their_bounds(other, warnings):
    assert len(disagreement(Profile(other, 1e-9), Measured(1.0, 1e-4))) == warnings
