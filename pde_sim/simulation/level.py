"""The value of the tracked compartment at which a front counts as having arrived."""

import numpy as np

from pde_sim.errors import ComputationError
from pde_sim.grid import in_cells
from pde_sim.landscape.population import on_grid
from pde_sim.model.model import Model
from pde_sim.model.ode import integrate
from pde_sim.runfile.plan import Plan
from pde_sim.runfile.start import background
from wavespeed.dispersion import top_eigenvalue
from wavespeed.peak import peak

_ARRIVED = 0.1
"""The front has arrived at this share of its size."""
# The peak is sought over this many e-foldings of the invaders, then twice as many, and so on.
_FOLDINGS = 40.0
_DOUBLINGS = 4


def arrival_level(
    plan: Plan, state: np.ndarray, track: int
) -> tuple[float | None, np.ndarray, float | None]:
    """The level that marks the front at the outbreak, that in every cell, and the people there.

    The front's size is the peak that a small amount grows to with no space or, if it does not
    grow, the outbreak's own. Within a population map, the level is a fixed share of the people.
    """
    space, model, invasion = plan.space, plan.model, plan.invasion
    assert space is not None
    invaders = model.indices(invasion.invaders if invasion else ())
    seeded = [index for index in (track, *invaders) if invasion and state[index].max() > 0]
    if not seeded:
        return None, np.zeros(()), None
    cell = state[seeded[0]].argmax()
    x, y = space.grid.places(np.array([cell]))
    level = space.level
    if level is None:
        outbreak = in_cells(state, cell)
        small = background(model, space.ahead, x, y, plan.root["grid"]["start"])[:, 0]
        small[invaders] = 1e-3 * outbreak[invaders]
        span = _span(plan, small, invaders, (x[0], y[0]))
        size, grown = (_peak(model, u, track, span, (x[0], y[0])) for u in (outbreak, small))
        level = _ARRIVED * (grown if grown > 1e-2 * size else size)
    if not level > 0:
        return None, np.zeros(()), None
    if (carrier := space.carriers.get(model.compartments[track])) is None:
        return level, np.array(level), None
    people = on_grid(model, carrier, space.region)
    crowd = space.crowd or float(people.flat[cell])
    people *= level / crowd
    return level, people, crowd


def _span(plan: Plan, small: np.ndarray, invaders: list[int], place: tuple[float, float]) -> float:
    """The invaders' own time scale. Only if they wait for a change does the run's length count."""
    model = plan.model
    period = float(model.evaluate([model.period["t"]])[0]) if "t" in model.period else 0.0
    times = np.linspace(0, period, 16, endpoint=False)
    jacobians = model.jacobian(small, times, *place)[:, invaders][:, :, invaders]
    jacobians = np.where(np.isfinite(jacobians), jacobians, 0.0)
    growth = float(top_eigenvalue(jacobians).mean())
    rate = max(abs(growth), 1e-3 * np.abs(jacobians.diagonal(0, 1, 2)).max())
    span = max(_FOLDINGS / rate, 3 * period) if rate else plan.end
    return max(span, plan.end) if growth <= 0 and "t" in model.varies else span


def _peak(
    model: Model, start: np.ndarray, track: int, span: float, place: tuple[float, float]
) -> float:
    """The most that the compartment reaches with no space. Its start, if nothing limits it."""
    highest, state = float(start[track]), start
    # A state at rest is its own peak, which spares importing SciPy's integrators.
    if "t" not in model.varies and not model.evaluate(model.local.rates, start, 0, *place).any():
        return highest
    for first, last in zip(
        (0, *2 ** np.arange(_DOUBLINGS)), 2 ** np.arange(_DOUBLINGS + 1), strict=True
    ):
        try:
            found = integrate(
                model.local, state, span * np.array([first, last], float), place=place
            )
        except ComputationError:
            break
        state, times = found.states[:, -1], np.concatenate([t for t, _ in found.steps])
        values = np.concatenate([states[track] for _, states in found.steps])
        halfway = max(highest, values[times <= times[[0, -1]].mean()].max())
        highest = max(highest, *(peak(t, states[track])[0] for t, states in found.steps))
        if highest <= (1.001 if last < 2**_DOUBLINGS else 4) * halfway:
            return highest
    return float(start[track])
