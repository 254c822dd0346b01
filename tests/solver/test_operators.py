"""py-pde's own operators as a check on ours."""

import numpy as np
import pde
import pytest

import pde_sim
from pde_sim import ModelPDE
from pde_sim.model.movement.diffusion import WEIGHTS


@pytest.mark.parametrize("cells", [(30,), (9, 12)])
def test_both_give_the_same_fluxes_with_drift(written, cells):
    equation = ModelPDE(written(u="u^2", extra="[advection]\nu = [0.7, -1.1]"))
    state = equation.state(pde.CartesianGrid([(0, 5)] * len(cells), cells))
    state.data = np.random.default_rng(0).random(state.data.shape)
    ours = equation._transport_of(state).rate(state.data, 0.0)
    np.testing.assert_allclose(equation.evolution_rate(state).data, ours, atol=1e-12)


def test_a_fault_in_our_fluxes_is_caught_by_the_py_pde_route(monkeypatch):
    for order, (weights, stiffness) in WEIGHTS.items():
        monkeypatch.setitem(WEIGHTS, order, (tuple(1.1 * w for w in weights), stiffness))
    ours, theirs = (
        pde_sim.speed("fisher-kpp", solver=name, tolerance=2e-3)
        for name in ("tuned", "runge-kutta")
    )
    assert (ours.verdict, theirs.verdict) == ("mismatch", "pulled")
    assert ours.measured.speed == pytest.approx(2 * 1.1**0.5, rel=1e-3)
    assert abs(theirs.measured.speed - 2) <= theirs.measured.error
    assert not theirs.warnings


@pytest.mark.parametrize(
    ("more", "warned"),
    [("", False), ('parameters.D = "1 + x"', True), ('region.where = "7 - x"', True)],
)
def test_a_run_says_when_only_its_steps_were_checked(tmp_path, more, warned):
    (tmp_path / "run.toml").write_text(
        f"""model = "fisher-kpp"\ngrid = {{ size = 10, cells = 10 }}\ntime.end = 0.1\n{more}
        outbreaks = [{{ x = [0, 2], values.u = 1 }}]"""
    )
    result = pde_sim.run(tmp_path / "run.toml", solver="runge-kutta")
    assert any("Only the time stepping" in warning for warning in result.warnings) == warned


def test_a_share_that_is_0_over_0_counts_as_0(written):
    equation = ModelPDE(written(m="f - m", f="f*m/(m + f)"))
    state = equation.state(pde.UnitGrid([200]), f=1.0 * (np.arange(200) < 2))
    ours = equation.solve(state, 1, solver="tuned", tracker=None)
    theirs = equation.solve(state, 1, 0.01, None, solver="runge-kutta", backend="numpy")
    np.testing.assert_allclose(ours.data, theirs.data, atol=1e-4)
    assert not ours.data[:, -1].any()
