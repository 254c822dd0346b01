"""Diffusion and drift on a grid: the weights by which each cell draws on its neighbours."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np
import sympy

from pde_sim.errors import InputError
from pde_sim.model.functions import Magnitude, exact
from pde_sim.model.model import Exprs, Model
from pde_sim.solver.schemes import STENCILS


@dataclass(frozen=True)
class Mesh:
    cells: tuple[int, ...]
    spacing: tuple[float, ...]
    origin: tuple[float, ...] = (0.0, 0.0)

    @cached_property
    def centres(self) -> tuple[Any, Any]:
        """x and y of the cells, as arrays that broadcast to the grid. In 1D, y is 0."""
        x, *y = (
            start + (np.arange(count) + 0.5) * width
            for count, width, start in zip(self.cells, self.spacing, self.origin, strict=False)
        )
        return (x[:, None], y[0][None, :]) if y else (x, 0.0)

    @cached_property
    def blocks(self) -> list[slice]:
        """Runs of rows to work on one at a time, so that temporary arrays stay small."""
        rows = max(2**16 // self.cells[1], 8) if len(self.cells) == 2 else self.cells[0]
        return [slice(first, first + rows) for first in range(0, self.cells[0], rows)]


@dataclass(frozen=True)
class Even:
    """The same weights in every cell, as expressions that may depend on time."""

    sums: tuple[Exprs, ...]
    """For each axis and distance k, the weight of u[+k] + u[-k] - 2u."""
    differences: Exprs
    """In 1D, the weight of u[+k] - u[-k]."""
    stiffness: sympy.Expr


@dataclass(frozen=True)
class Geometry:
    """What a set of weight maps is made from. Compartments share one where they can."""

    diffusivity: sympy.Expr
    drift: Exprs
    carrier: str | None


@dataclass(frozen=True)
class Mapped:
    """Weights that differ from cell to cell, times a factor that may depend on time."""

    geometry: Geometry
    factor: sympy.Expr


class Transport:
    """The movement of each compartment on a mesh, with zero flux along every edge.

    `open_ends` lets drift through the ends of a 1D mesh, and raises the order to 4 where the
    weights are even. That is for a window on an endless line.
    """

    def __init__(
        self,
        model: Model,
        mesh: Mesh,
        inside: np.ndarray | None = None,
        carriers: Mapping[str, np.ndarray] | None = None,
        open_ends: bool = False,
    ) -> None:
        self.model, self.mesh, self.inside, self.open_ends = model, mesh, inside, open_ends
        self.carriers = dict(carriers or {})
        for name, array in {"inside": inside, **self.carriers}.items():
            if array is not None and array.shape != mesh.cells:
                raise InputError(
                    f"The array for {name!r} has shape {array.shape}, but the grid has "
                    f"{mesh.cells}. Give one value per cell."
                )
        self.moves = [self._move(index) for index in range(len(model.compartments))]
        geometries = (move.geometry for move in self.moves if isinstance(move, Mapped))
        self.geometries = list(dict.fromkeys(geometries))
        self.order = 4 if open_ends and not self.geometries else 2
        self.changing = any(
            "t" in model.varying([g.diffusivity, *g.drift]) for g in self.geometries
        )
        self._outflows: dict[Geometry, float] = {}

    def _move(self, index: int) -> Even | Mapped | None:
        model, name = self.model, self.model.compartments[index]
        along = [model.advection[axis][index] for axis in range(len(self.mesh.cells))]
        diffusivity, *drift = model.inlined([model.diffusion[index], *along])
        if diffusivity == 0 and not any(drift):
            return None
        uneven = model.reach([diffusivity, *drift]) - {"t"}
        plain = not uneven and self.inside is None and name not in self.carriers
        if plain and (self.open_ends or not any(drift)):
            return self._even(diffusivity, drift[0])
        if any(drift):
            return Mapped(Geometry(diffusivity, tuple(drift), self._carrier(name)), sympy.S.One)
        parts = sympy.Mul.make_args(diffusivity)
        spatial = [p for p in parts if model.reach([p]) - {"t"} or p.is_negative]
        factor = sympy.Mul(*(part for part in parts if part not in spatial))
        return Mapped(Geometry(sympy.Mul(*spatial), (), self._carrier(name)), factor)

    def _even(self, diffusivity: sympy.Expr, drift: sympy.Expr) -> Even:
        stencil, dx = STENCILS[4 if self.open_ends else 2], self.mesh.spacing[0]
        wind = Magnitude(drift)
        pairs = list(zip_longest(stencil.second, stencil.damping if drift else (), fillvalue=0))
        return Even(
            tuple(
                tuple(exact(a / h**2) * diffusivity + exact(b / h) * wind for a, b in pairs)
                for h in self.mesh.spacing
            ),
            tuple(exact(-weight / dx) * drift for weight in stencil.first) if drift else (),
            exact(sum(stencil.stiffness / h**2 for h in self.mesh.spacing)) * diffusivity
            + exact(2 / dx) * wind,
        )

    def _carrier(self, name: str) -> str | None:
        """The first compartment whose carrier is proportional to that of `name`."""
        if name not in self.carriers:
            return None
        own = self.carriers[name]
        for other, array in self.carriers.items():
            if array is own or np.allclose(array * own.max(), own * array.max(), 1e-15, 0):
                return other
        return name

    def weights(self, geometry: Geometry, t: float, rows: slice = slice(None)) -> np.ndarray:
        """Maps of the outflow rate, then of the rates from below and above along each axis."""
        mesh = self.mesh
        first, last, _ = rows.indices(mesh.cells[0])
        wide, (x, y) = slice(max(first - 1, 0), last + 1), mesh.centres
        inside = np.broadcast_to(True if self.inside is None else self.inside, mesh.cells)[wide]
        values = self.model.evaluate([geometry.diffusivity, *geometry.drift], None, t, x[wide], y)
        diffusivity, *drifts = np.where(inside, values, 0.0)
        self._check(geometry, diffusivity, drifts)
        people = self.carriers[geometry.carrier][wide] if geometry.carrier else 1.0
        people = np.where(inside, people, 0.0)
        weights = np.zeros((1 + 2 * inside.ndim, *inside.shape))
        with np.errstate(divide="ignore"):
            resistance = 1 / (diffusivity * people)
        people[people == 0] = 1.0
        for axis, h in enumerate(mesh.spacing):
            low, high = ((slice(None),) * axis + (side,) for side in (slice(-1), slice(1, None)))
            # The harmonic mean makes the flux continuous across a jump, and zero at an edge.
            conductance = 2 / (resistance[low] + resistance[high]) / h**2
            forward, backward = conductance / people[low], conductance / people[high]
            if drifts:
                wind = (drifts[axis][low] + drifts[axis][high]) / (4 * h)
                wind *= inside[low] & inside[high]
                # Centred, plus just enough diffusion to keep every weight non-negative.
                extra = np.maximum(np.abs(wind) - np.where(wind > 0, backward, forward), 0)
                forward, backward = np.maximum([forward + extra + wind, backward + extra - wind], 0)
            weights[0][low] += forward
            weights[0][high] += backward
            weights[1 + 2 * axis][high] = forward
            weights[2 + 2 * axis][low] = backward
        if self.open_ends and drifts:
            weights[0][[0, -1]] += drifts[0][[0, -1]] * (-1, 1) / mesh.spacing[0]
        return weights[:, first - wide.start : last - wide.start]

    def _check(self, geometry: Geometry, diffusivity: np.ndarray, drifts: list) -> None:
        for name, move in zip(self.model.compartments, self.moves, strict=True):
            if isinstance(move, Mapped) and move.geometry == geometry:
                self.model.check_diffusivity(name, diffusivity)
                if not np.isfinite(drifts).all():
                    raise InputError(
                        f"{self.model.origin}: advection.{name}: the drift is not finite "
                        "everywhere. Look for a division by zero."
                    )

    def stiffness(self, times: np.ndarray) -> float:
        """The largest rate at which a cell's content leaves it, at any of `times`."""
        model, fastest = self.model, 0.0
        outflows = {geometry: self._outflow(geometry, times) for geometry in self.geometries}
        for name, expr, move in zip(model.compartments, model.diffusion, self.moves, strict=True):
            if isinstance(move, Even):
                diffusivity, rate = model.evaluate([expr, move.stiffness], t=times)
                model.check_diffusivity(name, diffusivity)
            elif move:
                factor = model.evaluate([move.factor], t=times)
                model.check_diffusivity(name, factor)
                rate = factor * outflows[move.geometry]
            else:
                continue
            fastest = max(fastest, float(rate.max()))
        return fastest

    def _outflow(self, geometry: Geometry, times: np.ndarray) -> float:
        def fastest(t: float) -> float:
            return max(self.weights(geometry, t, rows)[0].max() for rows in self.mesh.blocks)

        if self.changing:
            # The margin is for the times in between.
            return 1.1 * max(map(fastest, times[::2]))
        if geometry not in self._outflows:
            self._outflows[geometry] = fastest(0.0)
        return self._outflows[geometry]

    @cached_property
    def _fixed(self) -> dict[Geometry, np.ndarray]:
        return {geometry: self.weights(geometry, 0.0) for geometry in self.geometries}

    def rate(self, data: np.ndarray, t: float) -> np.ndarray:
        """The whole right-hand side in NumPy, where py-pde has no operator for the movement."""
        model = self.model
        result = model.evaluate(model.stepped_rates, data, t, *self.mesh.centres)
        maps = {g: self.weights(g, t) for g in self.geometries} if self.changing else self._fixed
        for u, total, move in zip(data, result, self.moves, strict=True):
            if isinstance(move, Even):
                for axis, sums in enumerate(move.sums):
                    weights = model.evaluate(sums + move.differences, t=t)
                    for k, weight in enumerate(weights[: len(sums)], 1):
                        below, above = _neighbours(u, axis, k)
                        total += weight * (below + above - 2 * u)
                        if move.differences:
                            total += weights[len(sums) + k - 1] * (above - below)
            elif move:
                outflow, *inflows = maps[move.geometry]
                near = (side for axis in range(u.ndim) for side in _neighbours(u, axis, 1))
                flow = sum(w * side for w, side in zip(inflows, near, strict=True)) - outflow * u
                total += model.evaluate([move.factor], t=t)[0] * flow
        return result if self.inside is None else np.where(self.inside, result, 0.0)


def in_cells(state: np.ndarray, flat: Any) -> np.ndarray:
    """Each field's values in some cells. Flattening a py-pde state would copy all of it."""
    index: Any = (slice(None), *np.unravel_index(flat, state.shape[1:]))
    return state[index]


def _neighbours(u: np.ndarray, axis: int, distance: int) -> tuple[np.ndarray, np.ndarray]:
    """The values `distance` cells below and above, mirrored at the ends."""
    u = u.swapaxes(0, axis)
    wide = np.concatenate([u[:distance][::-1], u, u[-distance:][::-1]])
    return wide[: len(u)].swapaxes(0, axis), wide[2 * distance :].swapaxes(0, axis)
