"""The right-hand side from py-pde's own operators and boundary conditions.

    ∂u/∂t = f(u) + D·laplace(u) - Σ v·d_dx(u)

With one of py-pde's solvers on top, this shares no weights and no stepping with the tuned solver,
so the two check each other. py-pde has no masks and no face averages, so it serves plain grids.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from pde_sim.solver.transport import Transport

Rate = Callable[[np.ndarray, float], np.ndarray]


def obstacle(transport: Transport) -> str | None:
    """What py-pde has no operator for, if anything."""
    model, mesh = transport.model, transport.mesh
    drifts = model.advection[: len(mesh.cells)]
    if transport.inside is not None:
        return "a region that does not fill the grid"
    if transport.carriers:
        return "movement within a population map"
    if model.varying([*model.diffusion, *(v for along in drifts for v in along)]) - {"t"}:
        return "movement that differs from place to place"
    if any(
        model.varying([d, *v]) for d, *v in zip(model.diffusion, *drifts, strict=True) if any(v)
    ):
        return "a drift that changes in time"
    # Past a cell Péclet number of 2, centred differences oscillate and turn negative.
    for along, h in zip(drifts, mesh.spacing, strict=True):
        if (np.abs(model.evaluate(along)) * h > 2 * model.evaluate(model.diffusion)).any():
            return "a drift this strong for its cells"
    return None


def only_time_checked(solver: str, reason: str | None) -> tuple[str, ...]:
    """The warning for a run on one of py-pde's solvers that met an `obstacle`."""
    sentence = (
        f"Only the time stepping was checked by the {solver} solver: py-pde has no operator for "
        f"{reason}, so the movement was computed as in the tuned solver."
    )
    return (sentence,) if reason else ()


def py_pde_rate(transport: Transport, grid: Any) -> Rate:
    """The rate of change on a plain py-pde grid, with zero flux through its edges."""
    model, count = transport.model, len(transport.model.compartments)
    level, wall = (grid.get_boundary_conditions({kind: 0}) for kind in ("derivative", "value"))
    # With walls, what drifts is 0 on the edge. The operator is linear, so v comes afterwards.
    operators = [(model.diffusion, "laplace", level)] + [
        (tuple(-v for v in along), f"d_d{axis}", level if transport.open_ends else wall)
        for along, axis in zip(model.advection, grid.axes, strict=False)
    ]
    # Compiling an operator together with its boundary conditions takes ten times as long.
    parts = [
        (exprs, grid.make_operator_no_bc(name, backend="numba"), conditions)
        for exprs, name, conditions in operators
        if any(exprs)
    ]
    padded, change = np.zeros((count, *(n + 2 for n in grid.shape))), np.empty(grid.shape)
    cells = (slice(None), *(slice(1, -1),) * grid.dim)
    exprs = tuple(expr for part in parts for expr in part[0])
    constant = None if model.varying(exprs) else model.evaluate(exprs)

    def rate(data: np.ndarray, t: float) -> np.ndarray:
        result = model.evaluate(model.stepped_rates, data, t, *transport.mesh.centres)
        factors = model.evaluate(exprs, t=t) if constant is None else constant
        padded[cells] = data
        for (_, operator, conditions), row in zip(parts, factors.reshape(-1, count), strict=True):
            for index in np.flatnonzero(row):
                conditions.set_ghost_cells(padded[index])
                operator(padded[index], change)
                result[index] += row[index] * change
        return result

    return rate
