"""The error from strips narrower than a cell, which no comparison of such grids shows.

A mean over a cell has a river's resistance right, but not what happens within the river. Let
φ = ∫√(rate/D) ds across a strip: its width in units of the length over which the invaders change
there. What passes is then off by a factor of about φ/sinh φ, on every grid that is coarser than the
strip. For a front that grows at the rate r, that is a time of φ²/6r if φ is small, and φ/r if not.
"""

from dataclasses import dataclass

import numpy as np
import sympy

from pde_sim.model.averages import Profile
from pde_sim.model.model import Model
from pde_sim.runfile.plan import Plan
from pde_sim.runfile.start import background
from wavespeed.dispersion import top_eigenvalue

# Lines three cells long are laid through this many cells, with this many points on each.
_CELLS, _POINTS = 40, 600
# A strip is where rate/D is this many times what it is at the lower end of a line.
_CONTRAST, _WIDE = 1.5, 1000


@dataclass(frozen=True, eq=False)
class Strips:
    cells: np.ndarray
    """The flat indices of some cells that they run through."""
    width: float
    phi: float
    time: float
    """1/r, times the number of strips that a front may cross."""

    def error(self, spacing: float) -> float:
        """Of an arrival beyond them. Once cells resolve them, comparing grids shows it."""
        phi = self.phi * min(1.0, spacing / self.width)
        return self.time * phi**2 / (4 + phi) if 2 * spacing > self.width or phi > 1 else 0.0


def find_strips(plan: Plan) -> Strips | None:
    """Those that may cause the largest error, at any time of the run."""
    assert plan.space is not None
    spacing = max(plan.space.grid.spacing)
    found = (_strips(plan, epoch.exact or epoch.model, epoch.start) for epoch in plan.epochs)
    return max(filter(None, found), key=lambda strips: strips.error(spacing), default=None)


def _of_place(model: Model, expr: sympy.Expr) -> set[sympy.Expr]:
    """The largest parts of an expression that depend on x and y alone."""
    if expr.has(*model.symbols) or "t" in model.reach([expr]):
        return {part for each in expr.args for part in _of_place(model, each)}
    return {expr} if model.reach([expr]) else set()


def _strips(plan: Plan, model: Model, t: float) -> Strips | None:
    assert plan.space is not None and plan.invasion is not None
    region, grid, invaders = (
        plan.space.region,
        plan.space.grid,
        model.indices(plan.invasion.invaders),
    )
    exprs = model.inlined(row[i] for row in (model.rates, model.diffusion) for i in invaders)
    parts = {part for expr in exprs for part in _of_place(model, expr)}
    rough = np.unique(
        np.concatenate([np.zeros(0, int), *(Profile(model, p).rough(grid)[0] for p in parts)])
    )
    if not len(rough := rough[region.inside.flat[rough]]):
        return None
    cells = np.random.default_rng(0).permutation(rough)[:_CELLS]
    states = background(
        plan.model, plan.space.ahead, *grid.places(cells), plan.root["grid"]["start"]
    )
    phis, widths, rates = (np.full((len(grid.cells), len(cells)), np.inf) for _ in range(3))
    for axis, spacing in enumerate(grid.spacing):
        line = np.repeat(grid.places(cells), _POINTS, axis=1)
        line[axis] += np.tile(np.linspace(-1.5, 1.5, _POINTS) * spacing, len(cells))
        line[axis] = np.clip(line[axis], 0, grid.size[axis])
        jacobians = model.jacobian(np.repeat(states, _POINTS, axis=1), t, *line)
        jacobians = np.nan_to_num(jacobians[:, invaders][:, :, invaders], posinf=0, neginf=0)
        rates[axis] = np.abs(top_eigenvalue(jacobians[::_POINTS]))
        rate = np.maximum(np.abs(jacobians.diagonal(0, 1, 2)).T, np.repeat(rates[axis], _POINTS))
        with np.errstate(all="ignore"):
            steep = rate / model.evaluate(model.diffusion, None, t, *line)[invaders]
        steep = np.where(np.isfinite(steep), steep, 0.0).reshape(len(invaders), -1, _POINTS)
        within = steep > _CONTRAST * steep[..., [0, -1]].min(axis=2, keepdims=True)
        seen = within.any(axis=(0, 2))
        # What goes on past an end of the line is taken to be wide.
        step = (
            3 * spacing / _POINTS * np.where(within[..., [0, -1]].any(axis=(0, 2)), _WIDE, 1)[seen]
        )
        phis[axis, seen] = step * (np.sqrt(steep) * within).sum(axis=2).max(axis=0)[seen]
        widths[axis, seen] = step * within.any(axis=0).sum(axis=1)[seen]
    crossed, rate = np.isfinite(phis).any(axis=0), float(np.median(rates))
    if not (crossed.any() and rate):
        return None
    # One strip from side to side runs through about this many cells.
    across = 1.0 if len(grid.cells) == 1 else 2 * np.sqrt(np.count_nonzero(region.inside))
    phi, width = (values.min(axis=0)[crossed] for values in (phis, widths))
    typical = np.argsort(phi * np.minimum(1, max(grid.spacing) / width))[3 * len(phi) // 4]
    count = max(1.0, crossed.mean() * len(rough) / across / 1.5)
    return Strips(cells[crossed], float(width[typical]), float(phi[typical]), count / rate)
