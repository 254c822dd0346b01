import numpy as np
import pytest

from pde_sim.grid import Grid
from pde_sim.landscape.travel import speed_of_arrival, travel_time

GRID = Grid((40.0, 20.0), (40, 40))
DISTANCE = np.hypot(GRID.axes[0] - 0.5, GRID.axes[1] - 0.25)


def test_the_speed_of_a_cone_of_arrival_times():
    speeds = speed_of_arrival(DISTANCE / 3, GRID.spacing)
    np.testing.assert_allclose(speeds[DISTANCE > 8], 3, rtol=5e-3)


def test_fronts_that_meet_keep_their_speed():
    assert speed_of_arrival(20 - abs(np.arange(21.0) - 10) / 2, (1.0,)) == pytest.approx([2] * 21)


def test_travel_time_is_close_to_distance_over_speed():
    distance = np.hypot(*np.indices((40, 40)))
    times = travel_time(np.full((40, 40), 2.0), distance == 0, (1.0, 1.0))
    assert np.all((times >= distance / 2 - 1e-12) & (times <= 1.028 * distance / 2))


def test_no_path_jumps_a_diagonal_wall():
    i, j = np.indices((20, 20))
    times = travel_time(np.where(i + j == 15, 0.0, 1.0), i + j == 0, (1.0, 1.0))
    np.testing.assert_array_equal(np.isfinite(times), i + j < 15)
