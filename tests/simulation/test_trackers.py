"""Our solver and trackers in a user's own py-pde script."""

import numpy as np
import pde
import pytest

import pde_sim
from pde_sim import (
    CheckpointTracker,
    FrontTracker,
    InputError,
    ModelPDE,
    MovieTracker,
    ProgressTracker,
)


@pytest.fixture
def fisher():
    equation, grid = ModelPDE("fisher-kpp"), pde.CartesianGrid([(0, 150)], 600)
    return equation, equation.state(grid, u=1.0 * (grid.axes_coords[0] < 2))


@pytest.mark.parametrize(("interval", "end"), [(0.1, 50), (0.7, 7), (1e-9, 3e-8), (0.01, 3)])
def test_a_tracker_gets_its_last_frame(fisher, interval, end):
    equation, state = fisher
    storage = pde.MemoryStorage()
    equation.solve(state, end, solver="tuned", tracker=storage.tracker(interval))
    np.testing.assert_allclose(storage.times, np.linspace(0, end, round(end / interval) + 1), 1e-12)


@pytest.mark.parametrize("dt", [None, 0.01])
def test_a_post_step_hook_runs_after_every_step(fisher, dt):
    class Capped(ModelPDE):
        def make_post_step_hook(self, state, backend="numpy"):
            def hook(data, t, count):
                data[data > 0.5] = 0.5
                return data, count + 1

            return hook, 0

    equation = Capped("fisher-kpp")
    result = equation.solve(fisher[1], 1, dt, None, solver="tuned")
    info = equation.diagnostics["solver"]
    assert result.data.max() == 0.5
    assert info["post_step_data"] == info["steps"] > 5


def test_what_the_tuned_solver_cannot_honour_is_refused(fisher):
    class Own(ModelPDE):
        def evolution_rate(self, state, t=0):
            return 2 * super().evolution_rate(state, t)

    equation, state = fisher
    with pytest.raises(InputError, match="your own evolution_rate"):
        Own("fisher-kpp").solve(state, 1, solver="tuned")
    with pytest.raises(InputError, match="complex"):
        equation.solve(state.copy(dtype=complex), 1, solver="tuned")
    with pytest.raises(InputError, match="backend 'jax'"):
        equation.solve(state, 1, solver="tuned", backend="jax")


def test_the_trackers_follow_a_run_and_resume_it_exactly(fisher, tmp_path):
    equation, start = fisher

    def solve(end, resume=False):
        times, state = np.arange(0, 60.1, 0.5), start.copy()
        front = FrontTracker("u", 0.1, times)
        movie = MovieTracker(tmp_path / "m.h5", times[::20], model=equation.model, force=True)
        saver = CheckpointTracker(tmp_path / "c.npz", [25], trackers=[movie, front], seconds=0)
        first = saver.restore(state) if resume else 0
        trackers = [front, movie, saver, ProgressTracker(end, times)]
        equation.solve(state, (first, end), solver="tuned", tracker=trackers)
        return front, pde_sim.open_movie(tmp_path / "m.h5")[:]

    front, frames = solve(60)
    assert front.fit().speed == pytest.approx(2, rel=5e-3)
    solve(41)
    resumed, again = solve(60, resume=True)
    np.testing.assert_array_equal(resumed.positions, front.positions)
    np.testing.assert_array_equal(again, frames)
    assert len(frames) == 7
    with pytest.raises(InputError, match="already exists"):
        equation.solve(start, 1, solver="tuned", tracker=MovieTracker(tmp_path / "m.h5", 1))
    with pytest.raises(InputError, match="Make a new one"):
        equation.solve(start, 1, solver="tuned", tracker=front)


def test_a_checkpoint_of_another_release_is_named(fisher, tmp_path):
    np.savez(tmp_path / "c.npz", stops=3, digest="")
    with pytest.raises(InputError, match="another release"):
        CheckpointTracker(tmp_path / "c.npz", 1).restore(fisher[1])


@pytest.mark.parametrize(("verb", "name"), [("speed", "fisher-kpp"), ("run", "fisher-kpp-wave")])
def test_the_verbs_go_through_py_pdes_controller(monkeypatch, verb, name):
    solvers, run = set(), pde.solvers.Controller.run

    def spy(self, *arguments):
        solvers.add(self.solver.name)
        return run(self, *arguments)

    monkeypatch.setattr(pde.solvers.Controller, "run", spy)
    assert getattr(pde_sim, verb)(name).verdict == "pulled"
    assert solvers == {"tuned"}
