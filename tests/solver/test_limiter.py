import numpy as np
import pytest
from scipy.special import erf

from pde_sim.grid import Grid
from pde_sim.solver.choice import Choice
from pde_sim.solver.cuts import Cuts, Sparse
from pde_sim.solver.pace import Pace
from pde_sim.solver.schemes import IMPLICIT, LEGENDRE, SSPRK
from pde_sim.solver.transport import Transport
from pde_sim.solver.tuned.kernel import generate
from pde_sim.solver.tuned.stepper import TunedStepper


def drifting(written, rate, diffusivity, drift):
    return written(u=rate, diffusion={"u": diffusivity}, extra=f"[advection]\nu = {drift}")


def advanced(transport, data, stop, step=None, only=None):
    stepper, data = TunedStepper(Pace(transport)), data.copy()
    if only:
        stepper._chooser.choose = lambda limits, span, found: Choice(
            only, found.get(only, 0.005), 0
        )
    stepper.advance(data, 0, stop, step)
    assert not only or stepper.covered[only] > 0.9 * stop
    return data


@pytest.mark.parametrize("v", [2, -2])
def test_a_puff_converges_at_order_2_at_peclet_numbers_of_5_and_10(written, v):
    errors = []
    for count in 200, 400:
        grid = Grid((40.0,), (count,))
        x = grid.centres[0] - 20
        result = advanced(
            Transport(drifting(written, "0", 0.04, v), grid),
            np.exp(-((x + 2 * v) ** 2) / 4)[None],
            4,
        )
        errors.append(np.abs(result - np.exp(-((x - 2 * v) ** 2) / 4.64) / 1.16**0.5).max())
    assert errors[1] < 0.005
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.05)


def test_a_strong_wind_over_uneven_diffusivity_arrives_on_time(written):
    # A separate solver with centred drift, extrapolated from three grids, gives 8.35799.
    model = drifting(written, "0.35*u*(1 - u) - 0.25*u", "0.1 + 0.05*sin(x/4)", 3)
    grid = Grid((50.0,), (400,))
    x, transport = grid.centres[0], Transport(model, grid)
    start = 0.2 * ((x > 4) & (x < 8))[None]
    early, late = (advanced(transport, start, 8.35799 * share)[0] for share in (0.993, 1.007))
    assert np.interp(36, x, early) < 0.005 < np.interp(36, x, late)


def test_with_no_diffusion_a_jump_stays_sharp_and_leaves_no_trail(written):
    grid = Grid((40.0,), (400,))
    x = grid.centres[0]
    result = advanced(Transport(drifting(written, "0", 0, 1), grid), (x < 10)[None] + 1.0, 20)[0]
    # Upwinding has the diffusivity v·h/2.
    upwind = 1.5 - erf((x - 30) / 2) / 2
    near = (x > 25) & (x < 35)
    exact = 1 + (x < 30)
    assert np.abs(result - exact)[near].sum() < 0.7 * np.abs(upwind - exact)[near].sum()
    assert result[(x > 23) & (x < 25)] == pytest.approx(2, abs=0.01)
    assert result[(x > 35) & (x < 39.9)] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("only", [None, LEGENDRE, IMPLICIT])
def test_every_scheme_has_the_same_flux_on_a_rough_landscape(written, only):
    model = drifting(written, "0", "0.05*step(x - 3)*(2 + sin(y))", '["3*cos(y)", "x/3 - 2"]')
    random, grid = np.random.default_rng(1), Grid((12.0, 9.0), (24, 20))
    inside, people = random.random(grid.cells) > 0.15, 1 + random.random(grid.cells)
    shares, *faces = 0.5 + random.random((3, grid.count)) / 2
    faces = [face * (random.random(grid.count) > 0.1) for face in faces]
    parts = [Sparse.of(np.arange(grid.count), part) for part in (shares, *faces)]
    transport = Transport(model, grid, inside, {"u": people}, cuts=Cuts(parts[0], parts[1:]))
    assert transport.limited
    expected = data = (inside * (0.1 + random.random(grid.cells) ** 4))[None]
    for _ in range(50):
        expected = SSPRK.step(transport.rate, expected, 0.0, 0.01)
    result = advanced(transport, data, 0.5, None if only else 0.01, only)
    assert result == pytest.approx(expected, abs=2e-3 if only else 1e-13)
    assert result.ravel() @ shares == pytest.approx(data.ravel() @ shares, rel=1e-13)
    assert result.min() >= 0
    assert not result[:, ~inside].any()


def test_a_gentle_drift_pays_nothing(written):
    model = drifting(written, "0", "1 + x/9", 1)
    gentle, strong = (Transport(model, Grid((9.0,), (count,))) for count in (9, 2))
    assert "abs" not in generate(gentle).source
    assert "abs" in generate(strong).source
