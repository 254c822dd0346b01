"""The region below the cell: areas, open faces, water, slivers and other grids."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import eigs
from scipy.special import jnp_zeros

from pde_sim import InputError
from pde_sim.fronts.arrivals import coverage
from pde_sim.landscape.population import on_grid
from pde_sim.runfile.plan import make_plan
from pde_sim.runfile.source import parse_source
from pde_sim.solver.transport import Transport

SQUARE = 'model = "front.toml"\ntime.end = 1\ngrid = { size = [10, 10], cells = [20, 20] }\n'
MAP = 'model = "front.toml"\ntime.end = 1\ngrid.spacing = 0.7\nregion.outline = "land.geojson"\n'
COUNT = 'parameters.K = { map = "land.geojson", property = "n", count = true }\n'
DISC = "4 - sqrt((x - 5.1)^2 + (y - 4.9)^2)"
ALONG, ACROSS = "(0.8*(x - 5) + 0.6*(y - 5.1))", "(0.8*(y - 5.1) - 0.6*(x - 5))"
# A degree of longitude and of latitude at the equator on WGS 84, in km.
DEGREE = np.array([111.31949, 110.57428])


@pytest.fixture
def plan(write):
    def make(text, cells=None):
        return make_plan(parse_source(text, write(text), Path.cwd(), {}), None, cells)

    return make


def save(*rings):
    """Features with corners in km, and 1000, 2000, ... people."""
    features = [
        {
            "type": "Feature",
            "properties": {"n": 1000 * number},
            "geometry": {"type": "Polygon", "coordinates": [([*ring, ring[0]] / DEGREE).tolist()]},
        }
        for number, ring in enumerate(rings, 1)
    ]
    Path("land.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def banks(gap):
    save([(0, 0), (3, 0), (7, 9), (0, 9)], [(3 + gap, 0), (10, 0), (10, 9), (7 + gap, 9)])


def movement(plan):
    """The matrix of diffusion among the cells inside."""
    region = plan.space.region
    transport = Transport(plan.model, region.grid, region.inside, cuts=region.coast.cuts)
    out, *ins = transport.weights(transport.geometries[0], 0.0).reshape(5, -1)
    n, flat = region.grid.cells[1], np.flatnonzero(region.inside)
    bands = [-out, ins[0][n:], ins[1][:-n], ins[2][1:], ins[3][:-1]]
    matrix = sparse.diags(bands, [0, -n, n, -1, 1]).tocsr()[flat][:, flat]
    matrix.eliminate_zeros()
    return matrix


def sides(plan):
    """The areas of the parts that nothing passes between."""
    region = plan.space.region
    labels = connected_components(movement(plan))[1]
    shares = region.share(np.flatnonzero(region.inside))
    return sorted(np.bincount(labels, shares) * region.grid.cell_area)


@pytest.mark.parametrize("shape", ["disc", "channel", "outline"])
def test_a_slanting_coast_converges_at_second_order_and_keeps_the_step(plan, shape):
    save([(0.6, 0), (7, 4.8), (6.4, 5.6), (0, 0.8)])
    channel = f'region.where = "min(4 - abs({ALONG}), 0.5 - abs({ACROSS}))"'
    text, area, slowest = {
        "disc": (SQUARE + f'region.where = "{DISC}"', 16 * np.pi, jnp_zeros(1, 1)[0] / 4),
        "channel": (SQUARE + channel, 8, np.pi / 8),
        "outline": (MAP, 8, np.pi / 8),
    }[shape]
    counts, errors = (20, 40, 80, 160), []
    for count in counts:
        made = plan(text, (count, count))
        region, matrix = made.space.region, movement(made)
        assert region.area == pytest.approx(area, rel=5e-4)
        assert -matrix.diagonal().min() <= 1.2501 * sum(2 / h**2 for h in region.grid.spacing)
        assert abs(region.share(np.flatnonzero(region.inside)) @ matrix).max() < 1e-11
        start = np.random.default_rng(0).random(matrix.shape[0])
        rate = -eigs(matrix, 2, sigma=0.01, v0=start)[0].real.min()
        errors.append(abs(rate / slowest**2 - 1))
    assert np.polyfit(np.log(counts), np.log(errors), 1)[0] < -1.8
    assert errors[-1] < 2e-4


@pytest.mark.parametrize(
    "water", ["abs(Z) - 1e-6", "abs(Z)", "Z^2 - 1e-8", "0.5 - step(1e-4 - abs(Z))"]
)
def test_water_in_an_expression_separates_however_narrow(plan, water):
    made = plan(SQUARE + f'region.where = "{water.replace("Z", "(x - 3.03 - 0.31*y)")}"')
    assert sides(made) == pytest.approx([45.8, 54.2], rel=1e-4)
    region = made.space.region
    for y in np.linspace(1, 9, 9):
        west, east = (region.around((3.03 + 0.31 * y + dx, y)) for dx in (-0.01, 0.01))
        assert len(west) > 5 and len(east) > 5 and not set(west) & set(east)


def test_a_strait_separates_and_each_bank_keeps_its_people(plan):
    banks(0.02)
    made = plan(MAP + COUNT)
    assert sides(made) == pytest.approx([45 - 0.18, 45], rel=1e-5)
    region, labels = made.space.region, connected_components(movement(made))[1]
    flat = np.flatnonzero(region.inside)
    people = on_grid(made.model, "K", region).flat[flat] * region.share(flat) * 0.49
    assert np.bincount(labels, people) == pytest.approx([1000, 2000], rel=1e-12)
    assert not made.warnings


def test_a_sliver_is_closed_unless_the_file_says_not_to(plan):
    banks(0.003)
    made = plan(MAP)
    assert sides(made) == pytest.approx([90], rel=1e-5)
    assert "closed 1 sliver" in made.warnings[0]
    assert len(sides(plan(MAP + "region.sliver = 0"))) == 2
    with pytest.raises(InputError, match=r"region\.sliver"):
        plan(MAP + "region.sliver = -1")


def test_long_edges_follow_parallels_and_neighbours_still_touch(plan):
    north, south = [(-10, 47), (7, 47), (30, 47), (30, 60), (-10, 60)], [(-10, 35), (30, 35)]
    save(north * DEGREE, [*south, (30, 47), (-10, 47)] * DEGREE)
    made = plan(MAP.replace("0.7", "100") + "region.sliver = 0")
    assert sides(made) == pytest.approx([8_308_419], rel=1e-6)


def test_an_outline_and_an_expression_cut_the_same_cells(plan):
    banks(0.02)
    made = plan(MAP + COUNT + 'region.where = "4.5 - y"')
    assert sides(made) == pytest.approx([18, 27 - 0.09], rel=1e-3)
    assert coverage(made).counts["K"] == pytest.approx(400 + 2000 * 26.91 / 44.82, rel=2e-3)


def test_a_map_is_averaged_by_area(plan):
    banks(0.0)
    made = plan(MAP + COUNT.replace("true", "false"))
    region = made.space.region
    mean = region.totals(on_grid(made.model, "K", region)[None] * region.inside) / region.area
    assert mean == pytest.approx(1500, rel=1e-3)


@pytest.mark.parametrize("cells", [(10, 10), (7, 13), (20, 20), (31, 40)])
def test_grid_files_keep_their_walls_and_counts_on_other_cells(plan, cells):
    mask = np.ones((20, 20))
    mask[np.arange(20), np.arange(20)] = 0
    people = np.where(mask, np.random.default_rng(1).uniform(1, 9, mask.shape), np.nan)
    np.save("mask.npy", mask)
    np.save("n.npy", people)
    maps = 'parameters = { K = { map = "n.npy", count = true }, D.map = "n.npy" }'
    made = plan(SQUARE + 'region.mask = "mask.npy"\n' + maps, cells)
    assert made.space.grid.cells == cells
    assert sides(made) == pytest.approx([47.5, 47.5], rel=5e-3)
    assert coverage(made).counts["K"] == pytest.approx(np.nansum(people), rel=1e-12)
    assert not made.warnings


@pytest.mark.parametrize("value", ['D = "sqrt(Z)"', 'D = "Z"', 'N = "100*Z"', 'N = "max(Z, 0)"'])
def test_coefficients_need_only_make_sense_on_land(run, value):
    text = SQUARE.replace("front", "sir") + f'region.where = "{DISC}"\nparameters.'
    result = run(text + value.replace("Z", f"({DISC})"))
    assert result.region.area == pytest.approx(16 * np.pi, rel=5e-4)
    start, end = (sum(result.totals[when].values()) for when in ("start", "end"))
    assert end == pytest.approx(start, rel=1e-12)


def test_a_point_in_the_sea_is_told_how_far_the_land_is(plan):
    outbreak = "\noutbreaks = [{ at = [5.1, 9.4], radius = 1, values.u = 1 }]"
    with pytest.raises(InputError, match=r"0\.5\d* km from the nearest land"):
        plan(SQUARE + f'region.where = "{DISC}"' + outbreak)
    banks(0.0)
    with pytest.raises(InputError, match=r"0\.4 km from the nearest land"):
        plan(MAP + outbreak)
