import numpy as np
import pde
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp

import pde_sim
from pde_sim import ComputationError, ModelPDE
from pde_sim.grid import Grid
from pde_sim.solver.choice import Chooser
from pde_sim.solver.pace import Pace
from pde_sim.solver.schemes import EXPLICIT, IMPLICIT, LEGENDRE, Legendre
from pde_sim.solver.transport import Transport
from pde_sim.solver.tuned.stepper import TunedStepper
from wavespeed.position import front_position

STIFF = [LEGENDRE, IMPLICIT]


def noise(*shape):
    return np.random.default_rng(0).random(shape)


def stepper_for(model, size, cells, only=None, threads=None, inside=None, **pacing):
    transport = Transport(model, Grid(size, cells), inside)
    stepper = TunedStepper(Pace(transport, stiff=bool(only), **pacing), threads=threads)
    if only:
        stepper._chooser.names = (only,)
    return stepper


def advanced(stepper, data, stop, step=None, start=0.0):
    data = data.copy()
    stepper.advance(data, start, stop, step)
    return data


def radau(transport, data, stop):
    pattern = np.ones((len(data),) * 2)
    for count in data.shape[1:]:
        pattern = sparse.kron(pattern, sparse.diags([1.0] * 3, [-1, 0, 1], (count, count)))
    solution = solve_ivp(
        lambda t, u: transport.rate(u.reshape(data.shape), t).ravel(),
        *((0, stop), data.ravel(), "Radau"),
        rtol=1e-6,
        atol=1e-8,
        jac_sparsity=pattern,
    )
    return solution.y[:, -1].reshape(data.shape)


def patch(fields, size, cells):
    data = np.zeros((fields, *cells))
    x, y = Grid(size, cells).centres
    data[0] = np.hypot(x, y) < 2
    return data


@pytest.fixture
def fisher(written):
    return written(u="u*(1 - u)")


@pytest.fixture
def pair(written):
    """Two compartments that mix at a rate, of which the second moves with a diffusivity."""

    def build(rate, diffusivity, growth="r"):
        return written(
            u=f"{growth}*u*(1 - u) + k*(w - u)",
            w="k*(u - w)",
            diffusion={"u": 1, "w": "D"},
            top=f"parameters = {{ r = 1, k = {rate}, D = {diffusivity} }}",
        )

    return build


@pytest.mark.parametrize("cells", [(1300,), (1, 2), (75, 3), (70, 520)])
@pytest.mark.parametrize("step", [6.0, 110.0, 1000.0])
def test_tiles_passes_and_threads_change_nothing(pair, cells, step):
    model, data = pair(1e-3, 0.3).with_parameters(r=1e-4), noise(2, *cells)
    x, y = Grid(cells, cells).centres
    inside = (noise(*cells) > 0.1) & (abs(y - 4 * x - 90) < 170) if cells == (70, 520) else None
    steppers = [stepper_for(model, cells, cells, threads=n, inside=inside) for n in (1, 3)]
    pace = steppers[0].pace
    scheme = Legendre.spanning(step * pace.limits(pace.sample(data, None, 0), 0, step).radius)
    older = newer = data
    for weight in scheme.weights:
        swept = newer + step / scheme.sweeps_per_step * pace.transport.rate(newer, 0.0)
        older, newer = newer, older + weight * (swept - older)
    results = [advanced(stepper, data, step, step) for stepper in steppers]
    np.testing.assert_allclose(results[0], data + scheme.share * (newer - data), atol=1e-11)
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize("name", STIFF)
@pytest.mark.parametrize("cells", [(200,), (60, 40)])
def test_both_are_of_order_2_with_forcing_and_coarsen_halves_the_steps(pair, name, cells):
    model, size = pair(1, 0.1, "(1 + sin(t)/2)"), (8.0, 6.0)[: len(cells)]
    x, y = Grid(size, cells).centres
    data = np.zeros((2, *cells)) + 0.1 + 0.05 * np.cos(np.pi * x / 8) * np.cos(np.pi * y / 6)
    exact = advanced(stepper_for(model, size, cells), data, 1.0, 1e-3)
    shares, errors, steps = [1, 0.5, 0.25], [], []
    for share in shares:
        stepper = stepper_for(model, size, cells, name, coarsen=share)
        errors.append(np.abs(advanced(stepper, data, 1.0) - exact).max())
        steps.append(stepper.steps)
        assert list(stepper.covered) == [name]
    assert np.polyfit(np.log(shares), np.log(errors), 1)[0] == pytest.approx(2, abs=0.15)
    assert np.diff(np.log2(steps)) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("cells", [(80,), (14, 11)])
@pytest.mark.parametrize(("rate", "diffusivity"), [(5, 1e5), (1e6, 0), (1e5, 1e4)])
def test_fast_movers_and_fast_exchange_agree_with_radau(pair, cells, rate, diffusivity):
    size = (8.0, 7.0)[: len(cells)]
    stepper, data = stepper_for(pair(rate, diffusivity), size, cells), patch(2, size, cells)
    result = advanced(stepper, data, 2.0)
    assert np.abs(result - radau(stepper.transport, data, 2.0)).max() < 1e-4 * result.max()
    # SSPRK would take 300,000 or more.
    assert stepper.steps < 2500


@pytest.mark.parametrize("name", STIFF)
def test_totals_and_signs_are_kept_on_a_rough_map(written, name):
    diffusion, wind = {"u": "0.01 + 30*step(x - 5)", "w": 0}, "[advection]\nu = [0.01, 0]"
    model = written(u="900*(w - u)", w="900*(u - w)", diffusion=diffusion, extra=wind)
    inside = noise(30, 40) > 0.2
    data = (noise(2, 30, 40) > 0.99) * 1e8 * inside
    stepper = stepper_for(model, (15.0, 20.0), (30, 40), name, inside=inside)
    result = advanced(stepper, data, 3.0)
    assert stepper.covered[name] > 2.5
    assert result.sum() == pytest.approx(data.sum(), rel=1e-12)
    assert result.min() >= 0
    assert not result[:, ~inside].any()


@pytest.mark.parametrize("name", STIFF)
def test_the_far_field_stays_dark_and_the_front_keeps_its_speed(fisher, name):
    size, cells = (200.0,), (2000,)
    data, places = patch(1, size, cells), []
    stepper = stepper_for(fisher, size, cells, name)
    for result in advanced(stepper, data, 50), advanced(stepper, data, 50, 0.025):
        places.append(front_position(result[0], 0.1, 0.1))
        assert 0 < result[0, -1] < 1e-60
    assert stepper.covered[name] > 49
    assert places[0] == pytest.approx(places[1], rel=2.5e-4)


def test_a_strong_wind_limits_the_step_of_rkl2(written):
    model, size, cells = written(u="0", extra="[advection]\nu = 30"), (20.0,), (1000,)
    data = np.exp(-((Grid(size, cells).centres[0] - 3) ** 2))[None]
    stepper = stepper_for(model, size, cells)
    result = advanced(stepper, data, 0.3, 0.1)
    assert list(stepper.covered) == [LEGENDRE]
    np.testing.assert_allclose(result, advanced(stepper, data, 0.3, 1e-3), atol=1e-3)


def test_a_stepper_remembers_nothing(pair):
    size, cells = (20.0,), (200,)
    used, fresh = (stepper_for(pair(1e4, 300), size, cells) for _ in range(2))
    data = advanced(used, patch(2, size, cells), 1.0)
    np.testing.assert_array_equal(*(advanced(s, data, 2.0, start=1.0) for s in (used, fresh)))


def test_a_blow_up_is_still_told(written):
    stepper = stepper_for(written(u="u^2", diffusion={"u": 1e4}), (1.0,), (50,))
    with pytest.raises(ComputationError, match=r"u blows up.*t = 0\.9"):
        advanced(stepper, 1 + 0.1 * noise(1, 50), 2.0)


@pytest.mark.parametrize(("cells", "order"), [(100, 4), (4000, 2)])
def test_the_solver_names_its_scheme(fisher, cells, order):
    equation, grid = ModelPDE(fisher), pde.CartesianGrid([(0, 40)], cells)
    equation.solve(
        equation.state(grid, u=1.0 * (grid.axes_coords[0] < 2)), 3, tracker=None, solver="tuned"
    )
    info = equation.diagnostics["solver"]
    assert (info["order"], info["scheme"] == EXPLICIT) == (order, order == 4)


def test_a_start_with_a_jump_gets_short_first_steps(fisher):
    stepper, data = stepper_for(fisher, (150.0,), (600,)), patch(1, (150.0,), (600,))
    assert np.abs(advanced(stepper, data, 5) - advanced(stepper, data, 5, 0.002)).max() < 3e-6


def test_the_estimate_of_the_work_doubles_as_fine_cells_halve(fisher):
    def work(count):
        pace = Pace(Transport(fisher, Grid((4.0, 4.0), (count, count))))
        sample = pace.sample(patch(1, (4.0, 4.0), (count, count)), None, 0.0)
        return Chooser(pace).least_steps(pace.limits(sample, 0, 30), 30)

    assert work(800) / work(400) == pytest.approx(2, rel=0.05)


def test_oxygen_under_a_monod_sink(tmp_path):
    (tmp_path / "oxygen.toml").write_text(
        """
        equations = { c = "-1000*step(x - 0.9)*c/(c + 0.00058)" }
        diffusion = { c = 1 }
        initial = { c = 1 }
        """
    )
    (tmp_path / "run.toml").write_text(
        """
        model = "oxygen.toml"
        grid = { size = [1], cells = [100], start = "initial" }
        time = { end = 0.2 }
        outbreaks = [{ x = [0, 1], values = { c = "1 - x" } }]
        """
    )
    result = pde_sim.run(tmp_path / "run.toml")
    # From 670,000 steps of SSPRK.
    assert result.final["c"] == pytest.approx(0.269512, rel=1e-5)
    assert not result.negative
