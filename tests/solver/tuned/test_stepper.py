import numpy as np
import pde
import pytest
from scipy.integrate import solve_ivp

from pde_sim import ComputationError, InputError, ModelPDE, load_model
from pde_sim.grid import Grid
from pde_sim.solver.cuts import Cuts, Sparse
from pde_sim.solver.equation import WindowPDE
from pde_sim.solver.pace import Pace
from pde_sim.solver.schemes import SOLVERS, SSPRK
from pde_sim.solver.solvers import make_solver
from pde_sim.solver.transport import Transport
from pde_sim.solver.tuned.kernel import generate
from pde_sim.solver.tuned.stepper import TunedStepper

DENGUE = load_model("sir-uv")


def noise(*shape):
    return np.random.default_rng(0).random(shape)


def make_stepper(equation, size, cells, solver="tuned", **pacing):
    grid = pde.CartesianGrid([(0, length) for length in size], cells)
    return make_solver(solver, equation, **pacing).stepper(equation.state(grid))


def advanced(equation, data, stop, step=None, spacing=0.5, **options):
    cells = data.shape[1:]
    data = data.copy()
    make_stepper(equation, np.multiply(cells, spacing), cells, **options).advance(
        data, 0, stop, step
    )
    return data


def order(sizes, errors):
    return np.polyfit(np.log(sizes), np.log(errors), 1)[0]


@pytest.mark.parametrize("cells", [(40,), (12, 9)])
def test_the_equation_is_py_pdes_laplacian_plus_the_reactions(cells):
    grid = pde.CartesianGrid([(0, 7)] * len(cells), cells)
    equation = ModelPDE(DENGUE)
    state = equation.state(grid)
    state.data[...] = 1e6 * noise(5, *cells)
    expected = DENGUE.rate(state.data)
    for row, field, d in zip(expected, state, (1, 1, 1, 0.01, 0.01), strict=True):
        row += d * field.laplace("auto_periodic_neumann").data
    assert equation.evolution_rate(state).data == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(("cells", "backend"), [((60,), "numba"), ((20, 14), "numpy")])
def test_it_agrees_with_py_pdes_runge_kutta(cells, backend):
    equation = ModelPDE("sir-uv")
    state = equation.state(pde.UnitGrid(cells), I=1e5 * noise(*cells))
    storage = pde.MemoryStorage()
    ours = equation.solve(state, 2, solver="tuned", tracker=storage.tracker(0.4))
    theirs = equation.solve(state, 2, 0.005, None, solver="runge-kutta", backend=backend)
    assert ours.data == pytest.approx(theirs.data, rel=1e-5)
    assert storage.times == pytest.approx(0.4 * np.arange(6), abs=1e-14)


@pytest.mark.parametrize("solver", list(SOLVERS))
def test_every_solver_runs_the_same_experiment(solver):
    data = 1e6 * (2 + noise(5, 1) * np.cos(np.pi * (np.arange(30) + 0.5) / 10))
    expected = advanced(ModelPDE(DENGUE), data, 0.5, 0.01)
    tolerance = {1: 1e-2, 2: 1e-3, 4: 1e-5}[SOLVERS[solver][0]]
    assert advanced(ModelPDE(DENGUE), data, 0.5, solver=solver) == pytest.approx(
        expected, tolerance
    )


@pytest.mark.parametrize("cells", [(1,), (1300,), (1, 2), (75, 3), (70, 520)])
def test_tiles_and_threads_change_nothing(cells):
    data = 1e6 * noise(5, *cells)
    pace = make_stepper(ModelPDE(DENGUE), cells, cells).pace
    expected = data
    for _ in range(3):
        expected = SSPRK.step(pace.transport.rate, expected, 0.0, 0.1)
    results = [data.copy(), data.copy()]
    for threads, result in enumerate(results, 1):
        TunedStepper(pace, SSPRK, 2 * threads - 1).advance(result, 0, 0.3, 0.1)
    np.testing.assert_allclose(results[0], expected, rtol=1e-13)
    np.testing.assert_array_equal(*results)


def test_it_is_of_order_4_in_time_with_forcing(written):
    equation = ModelPDE(written(u="(1 + sin(3*t))*u*(1 - u)", diffusion={"u": "0.1*(2 + cos(t))"}))
    data, steps = noise(1, 20), [0.1, 0.05, 0.025]
    exact = advanced(equation, data, 1, 1e-3)
    errors = [np.abs(advanced(equation, data, 1, step) - exact).max() for step in steps]
    assert order(steps, errors) == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize(("kind", "axes", "expected"), [(ModelPDE, 2, 2), (WindowPDE, 1, 4)])
def test_the_order_in_space(written, kind, axes, expected):
    equation, counts, errors = kind(written(u="0")), [16, 32, 64], []
    for count in counts:
        wave = np.cos(np.pi * (np.arange(count) + 0.5) / count)
        data = (np.outer(wave, wave) if axes == 2 else wave)[None]
        result = advanced(equation, data, 0.3, 1e-3, np.pi / count)
        errors.append(np.abs(result - data * np.exp(-0.3 * axes)).max())
    assert -order(counts, errors) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    ("diffusivity", "drift", "masked"),
    [
        ("1", 0, False),
        ("0.01 + step(x - 9)*(2 + sin(y))", 0, True),
        ("0.1", '["3*cos(t)", "x/9"]', True),
    ],
)
def test_movement_keeps_the_mass_and_the_sign(written, diffusivity, drift, masked):
    model = written(u="0", diffusion={"u": diffusivity}, extra=f"[advection]\nu = {drift}")
    inside = noise(40, 50) > 0.2 if masked else None
    data = (noise(1, 40, 50) > 0.9).astype(float)
    equation = ModelPDE(model, inside=inside)
    result = advanced(equation, data, 5)
    assert result.sum() == pytest.approx(data.sum(), rel=1e-13)
    assert result.min() >= 0
    assert np.count_nonzero(result) > 1000
    check = advanced(equation, data, 0.2, 0.01, solver="runge-kutta")
    np.testing.assert_allclose(advanced(equation, data, 0.2, 0.01), check, atol=4e-5)


def test_maps_are_laid_in_blocks_without_seams(written):
    model = written(u="sin(x*y)*u", diffusion={"u": "1.1 + sin(x + y)"})
    cells = (250, 600)
    equation = ModelPDE(model, inside=noise(*cells) > 0.1, carriers={"u": 1 + noise(*cells) ** 2})
    stepper, data = make_stepper(equation, cells, cells), noise(1, *cells)
    expected = SSPRK.step(stepper.pace.transport.rate, data, 0.0, 0.1)
    stepper.advance(data, 0, 0.1, 0.1)
    np.testing.assert_allclose(data, expected, rtol=1e-12)


def test_drift_against_a_wall_settles_into_the_exact_profile(written):
    equation = ModelPDE(written(u="0", extra="[advection]\nu = 2"))
    result = advanced(equation, np.ones((1, 100)), 10, spacing=0.02)[0]
    x = 0.02 * (np.arange(100) + 0.5)
    assert result == pytest.approx(4 * np.exp(2 * x) / np.expm1(4), rel=1e-3)


def test_a_carried_population_stays_where_it_is(written):
    people = 10 ** (4 * noise(30, 30)) * (noise(30, 30).T > 0.1)
    result = advanced(ModelPDE(written(u="0"), carriers={"u": people}), 0.3 * people[None], 20)
    np.testing.assert_allclose(result[0], 0.3 * people, rtol=1e-12)


@pytest.mark.parametrize("moving", [False, True])
def test_cells_follow_the_ode_without_diffusion_or_without_gradients(moving):
    model = DENGUE if moving else DENGUE.with_parameters(D_h=0, D_v=0)
    data = np.repeat(model.state(model.initial)[:, None], 50, axis=1)
    if not moving:
        data[1] *= 10 ** (6 * noise(50) - 3)
    result = advanced(ModelPDE(model), data, 30)
    for cell in (0, 17, 49):
        ode = solve_ivp(lambda t, u: model.rate(u), (0, 30), data[:, cell], rtol=1e-12, atol=1e-12)
        assert result[:, cell] == pytest.approx(ode.y[:, -1], rel=1e-6)


def test_the_step_follows_fast_reactions_and_jumps_in_time(written):
    stiff = written(u="1000*(cos(t) - u)")
    expected = (1e6 * np.cos(0.1) + 1e3 * np.sin(0.1)) / (1e6 + 1)
    assert advanced(ModelPDE(stiff), np.zeros((1, 4)), 0.1) == pytest.approx(expected, rel=1e-7)
    switched = written(u="step(t - 0.7321)*u")
    assert advanced(ModelPDE(switched), np.ones((1, 4)), 2) == pytest.approx(np.exp(1.2679), 1e-7)


def test_sleeping_tiles_give_the_same_outbreak():
    data = np.zeros((5, 700, 40))
    data[0], data[3] = DENGUE.values["N_h"], DENGUE.values["N_v"]
    data[1, :4, :4] = 1000
    expected = advanced(ModelPDE(DENGUE), data, 12)
    result = advanced(ModelPDE(DENGUE), data, 12, invaders=("I", "V"), end=12)
    assert np.count_nonzero(result[1]) < 0.5 * np.count_nonzero(expected[1])
    assert np.all(np.abs(result - expected).max((1, 2)) < 1e-12 * expected.max((1, 2)))
    assert not np.any((expected != 0) & (np.abs(expected) < np.finfo(float).tiny))


def test_a_source_that_starts_later_wakes_a_grid_at_rest(written):
    data = np.zeros((1, 50))
    make_stepper(ModelPDE(written(u="step(t - 1)")), [25], [50], end=3).advance(data, 0, 3)
    assert data == pytest.approx(2, rel=1e-6)


@pytest.mark.parametrize(
    ("rate", "time"), [("v^2", r"t = (1|0\.9999\d*)\."), ("log(v - 2)", "t = 0")]
)
def test_a_blow_up_names_its_compartment_and_time(written, rate, time):
    with pytest.raises(ComputationError, match=rf"v blows up.*{time}"):
        advanced(ModelPDE(written(u="-u", v=rate)), np.ones((2, 10)), 2)


def test_a_changed_parameter_gives_the_same_kernel():
    def source(model, size):
        return generate(make_stepper(ModelPDE(model), [size] * 2, [8, 8]).pace.transport).source

    assert source(DENGUE.with_parameters(alpha=0, D_v=0, B="7*mu_v"), 3) == source(DENGUE, 8)
    assert "alpha" not in source(DENGUE, 8)


def test_a_state_or_grid_of_the_wrong_kind_is_refused():
    equation = ModelPDE(DENGUE)
    with pytest.raises(InputError, match="not periodic"):
        equation.state(pde.UnitGrid([8], periodic=True))
    state = equation.state(pde.UnitGrid([8]))
    with pytest.raises(InputError, match="in that order"):
        equation.evolution_rate(pde.FieldCollection([field.copy() for field in state.fields[::-1]]))
    with pytest.raises(InputError, match="Did you mean 'runge-kutta'"):
        make_stepper(equation, [1], [8], "runge_kutta")


@pytest.mark.parametrize("masked", [False, True])
def test_conductances_give_the_weights_on_cut_cells_with_two_carriers(written, masked):
    model = written(
        u="0", v="0", w="0", diffusion={"u": "1.1 + sin(x*y)", "v": "2 + cos(t)", "w": 1}
    )
    grid, random = Grid((40.0, 330.0), (40, 330)), np.random.default_rng(2)
    inside = random.random(grid.cells) > 0.2 if masked else None
    shares, *faces = (
        Sparse.of(np.arange(grid.count), 0.5 + random.random(grid.count) / 2) for _ in "Vxy"
    )
    carriers = {name: 1 + random.random(grid.cells) for name in "uv"}
    transport = Transport(model, grid, inside, carriers, cuts=Cuts(shares, tuple(faces)))
    data = random.random((3, *grid.cells))
    expected = SSPRK.step(transport.rate, data, 0.0, 0.05)
    TunedStepper(Pace(transport)).advance(data, 0, 0.05, 0.05)
    np.testing.assert_allclose(data, expected, rtol=1e-13)
