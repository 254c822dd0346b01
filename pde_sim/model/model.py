"""A model: its symbolic equations, its parameter values, and the numbers that follow from both."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from pde_sim.errors import InputError, suggest
from pde_sim.grid import Map
from pde_sim.inputs.document import Entry
from pde_sim.model.checks import checked
from pde_sim.model.code import numeric
from pde_sim.model.functions import T, X, Y, symbol
from pde_sim.model.movement.distant import Delayed, Distant, found_in, without
from pde_sim.model.movement.term import Exprs, Movement
from pde_sim.model.notation import Notation
from pde_sim.model.parameters import Parameter, dependency_order, read_value
from pde_sim.model.symbolic import derivatives, names_of, regular, symbols_of, without_zeros
from pde_sim.units import Units


@dataclass(frozen=True)
class Invasion:
    """Which compartments spread, and into what."""

    name: str
    invaders: tuple[str, ...]
    track: str
    ahead: Mapping[str, sympy.Expr] = field(default_factory=dict)
    behind: Mapping[str, sympy.Expr] = field(default_factory=dict)
    new_infections: Mapping[str, sympy.Expr] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A compartment model with values for its parameters. Get one from `load_model`.

    Public: `name`, `title`, `source`, `units`, `compartments`, `values`, `with_parameters`
    and `with_preset`.
    """

    name: str
    origin: str
    """The file, as messages name it."""
    text: str
    title: str
    source: str
    cautions: tuple[str, ...]
    units: Units
    period: Mapping[str, sympy.Expr]
    compartments: tuple[str, ...]
    parameters: Mapping[str, Parameter]
    kernels: Mapping[str, sympy.Expr]
    """The scale of each."""
    written: Exprs
    """The reactions, with their delays and kernels."""
    movement: tuple[Movement, ...]
    initial: Mapping[str, sympy.Expr]
    invasions: Mapping[str, Invasion]
    presets: Mapping[str, Entry]
    preset: str | None = None
    changes: Mapping[str, float | str] = field(default_factory=dict)
    """Every value set since the file was read. With `text`, it rebuilds the model."""

    def __repr__(self) -> str:
        return f"<Model {self.name}: {', '.join(self.compartments)}>"

    def _repr_html_(self) -> str:
        from pde_sim.output.report.model import model_html

        return model_html(self)

    def with_parameters(self, /, **values: float | str) -> Model:
        """A copy with other parameter values, given as numbers or expressions."""
        return self.changed(Entry(values, self.origin, "parameters"))

    def with_preset(self, name: str) -> Model:
        """A copy with the values of one of the file's presets."""
        if name not in self.presets:
            raise InputError(
                f"{self.origin}: unknown preset {name!r}. {suggest(name, self.presets)}"
            )
        return self.changed(self.presets[name], preset=name)

    def changed(self, table: Entry, preset: str | None = None) -> Model:
        """A checked copy with the parameter values in `table`."""
        parameters, changes = dict(self.parameters), dict(self.changes)
        for name, entry in table.only(self.parameters, "parameter").items():
            value = read_value(entry, self.parameters)
            parameters[name] = replace(parameters[name], value=value, place=entry.place)
            if isinstance(value, float | sympy.Expr):
                changes[name] = value if isinstance(value, float) else entry.value
        preset = preset or self.preset
        return checked(replace(self, parameters=parameters, changes=changes, preset=preset))

    def intervened(self, table: Entry, within: Map | None) -> Model:
        """A copy with the changes in `table` applied where `within` is 1, or everywhere.

        In a new value, the parameter's own name stands for its value before the change.
        """
        parameters = dict(self.parameters)
        for name, entry in table.only(self.parameters, "parameter").items():
            # The brackets keep these names out of the reach of any expression.
            before, inside = (f"{name}[{word} {len(parameters)}]" for word in ("before", "inside"))
            parameters[before] = parameters[name]
            value = sympy.S.One * read_value(entry, self.parameters)
            value = value.xreplace({symbol(name): symbol(before)})
            if within is not None:
                parameters[inside] = Parameter(within, entry.place)
                value = symbol(inside) * value + (1 - symbol(inside)) * symbol(before)
            parameters[name] = replace(parameters[name], value=value, place=entry.place)
        return checked(replace(self, parameters=parameters))

    @cached_property
    def crowded(self) -> tuple[Movement, ...]:
        """The movement that depends on the state."""
        return tuple(m for m in self.movement if any(e.has(*self.symbols) for e in m.exprs))

    @cached_property
    def rates(self) -> Exprs:
        """The reactions in a state that is even and at rest, where delays and kernels vanish."""
        return without(self.written)

    @cached_property
    def active(self) -> Exprs:
        """The reactions, with those delays and kernels whose size is not 0."""
        return without(self.written, (t for t in found_in(self.written) if not self.size(t)))

    @cached_property
    def distant(self) -> tuple[Distant, ...]:
        """Those delays and kernels, each after any inside it."""
        return found_in(self.active)

    @cached_property
    def delays(self) -> dict[Delayed, float]:
        return {term: self.size(term) for term in self.distant if isinstance(term, Delayed)}

    def size(self, term: Distant) -> float:
        return float(self.evaluate([term.size])[0])

    @cached_property
    def local(self) -> Model:
        """The model with no delays and no kernels."""
        return replace(self, written=self.rates) if self.distant else self

    @cached_property
    def staged(self) -> Model:
        """The model with each distant term as a further compartment, which a solver fills in."""
        if not self.distant:
            return self
        names = (*self.compartments, *(f"[{k}]" for k in range(len(self.distant))))
        rates = (*map(self.stage, self.active), *(sympy.S.Zero for _ in self.distant))
        return replace(self, compartments=names, written=rates)

    def stage(self, expr: sympy.Expr) -> sympy.Expr:
        """An expression in the compartments of `staged`."""
        return expr.xreplace({term: symbol(f"[{k}]") for k, term in enumerate(self.distant)})

    @cached_property
    def moving(self) -> Exprs:
        """The coefficients of all movement."""
        return tuple(expr for term in self.movement for expr in term.exprs)

    @cached_property
    def _dispersion(self) -> list[Exprs]:
        own = [
            [m.dispersion() for m in self.movement if m.compartment == u] for u in self.compartments
        ]
        return [tuple(sympy.Add(*(part[k] for part in parts)) for parts in own) for k in range(3)]

    @property
    def diffusion(self) -> Exprs:
        """Each compartment's diffusivity at a leading edge, from all its ways to move."""
        return self._dispersion[0]

    @property
    def advection(self) -> list[Exprs]:
        """Likewise its drift along x, and along y."""
        return self._dispersion[1:]

    def mirrored(self) -> Model:
        """The model with x reversed."""

        def flipped(exprs: Exprs) -> Exprs:
            return tuple(expr.xreplace({X: -X}) for expr in self.inlined(exprs))

        movement = tuple(term.mapped(flipped).mirrored() for term in self.movement)
        return replace(self, written=flipped(self.written), movement=movement)

    def equations(self) -> list[str]:
        """Each equation in LaTeX."""
        lines, typeset = [], self.notation
        for u, rate in zip(self.symbols, self.written, strict=True):
            own = (term for term in self.movement if term.compartment == u.name)
            moves = (term.latex(typeset, typeset(u)) for term in own)
            lines.append(" ".join([rf"\partial_t {typeset(u)} =", typeset(rate), *moves]))
        return lines

    @property
    def notation(self) -> Notation:
        return Notation(self.parameters, self.compartments)

    def invasion(self, name: str | None = None) -> Invasion:
        """The invasion of that name, or the first."""
        if not self.invasions:
            raise InputError(
                f"{self.origin}: invasions: none is given. Add [invasions.NAME] with "
                "invaders = [...], the compartments that are zero ahead of the front."
            )
        if name is not None and name not in self.invasions:
            raise InputError(
                f"{self.origin}: unknown invasion {name!r}. {suggest(name, self.invasions)}"
            )
        return self.invasions[name or next(iter(self.invasions))]

    def indices(self, names: Iterable[str]) -> list[int]:
        return [self.compartments.index(name) for name in names]

    @cached_property
    def _order(self) -> list[str]:
        needs = {name: parameter.needs for name, parameter in self.parameters.items()}
        return dependency_order(needs, {n: p.place for n, p in self.parameters.items()})

    @cached_property
    def _reaches(self) -> dict[str, frozenset[str]]:
        reaches = {axis: frozenset(axis) for axis in "txy"}
        for name in self._order:
            reaches[name] = frozenset().union(
                *map(reaches.__getitem__, self.parameters[name].needs)
            )
        return reaches

    @cached_property
    def values(self) -> dict[str, float]:
        """The value of each parameter that is constant in time and space."""
        known: dict[str, Any] = {}
        for name in self._order:
            if not self._reaches[name]:
                known[name] = self.parameters[name].evaluate(known)
        return {name: float(known[name]) for name in self.parameters if name in known}

    def reach(self, exprs: Iterable[sympy.Expr]) -> frozenset[str]:
        """Which of t, x and y the expressions mention, directly or through parameters."""
        return frozenset().union(*(self._reaches.get(name, ()) for name in names_of(tuple(exprs))))

    def inlined(self, exprs: Iterable[sympy.Expr], constants: bool = False) -> Exprs:
        """Expressions with varying derived parameters written out, and constant ones if asked."""
        written: dict[sympy.Symbol, sympy.Expr] = {}
        for name in self._order:
            value = self.parameters[name].value
            if isinstance(value, sympy.Expr) and (constants or self._reaches[name]):
                written[symbol(name)] = value.xreplace(written)
        return tuple(expr.xreplace(written) for expr in exprs)

    def varying(self, exprs: Iterable[sympy.Expr]) -> frozenset[str]:
        """Like `reach`, but blind to terms that a parameter of value 0 switches off."""
        exprs = tuple(exprs)
        if not self.reach(exprs):
            return frozenset()
        zeros = frozenset(name for name, value in self.values.items() if value == 0)
        return self.reach(without_zeros(self.inlined(exprs), zeros))

    @cached_property
    def varies(self) -> frozenset[str]:
        """Which of t, x and y the coefficients depend on. Empty: they are constant."""
        return self.varying(self.coefficients)

    @property
    def coefficients(self) -> Exprs:
        """Every expression in the equations: the rates, and those of movement."""
        return self.written + self.moving

    @cached_property
    def stepped_rates(self) -> Exprs:
        """The rates as solvers take them."""
        return regular(self.rates, self.symbols)

    @cached_property
    def symbols(self) -> tuple[sympy.Symbol, ...]:
        """The symbols of the compartments."""
        return symbols_of(self.compartments)

    @cached_property
    def jacobian_entries(self) -> Exprs:
        """The symbolic Jacobian of the rates, row after row."""
        return derivatives(self.rates, self.symbols)

    @cached_property
    def _constants(self) -> list[Any]:
        return [np.float64(self.values.get(name, np.nan)) for name in self.parameters]

    @cached_property
    def _arguments(self) -> tuple[sympy.Symbol, ...]:
        return (*self.symbols, *symbols_of(tuple(self.parameters)), T, X, Y)

    def evaluate(
        self,
        exprs: Sequence[sympy.Expr],
        state: ArrayLike | None = None,
        t: ArrayLike = 0.0,
        x: ArrayLike = 0.0,
        y: ArrayLike = 0.0,
    ) -> np.ndarray:
        """Expressions as numbers, along the first axis. The arguments broadcast together.

        `state` has the compartments along its first axis. What is undefined comes out as NaN.
        """
        exprs = tuple(exprs)
        states = np.zeros(len(self.compartments)) if state is None else np.asarray(state, float)
        where = [np.asarray(value, float)[()] for value in (t, x, y)]
        parameters = self._constants
        if len(self.values) < len(self.parameters) and (varying := self._varying_behind(exprs)):
            known = dict(zip((*self.parameters, *"txy"), (*parameters, *where), strict=True))
            for name in varying:
                known[name] = self.parameters[name].evaluate(known)
            parameters = [known[name] for name in self.parameters]
        with np.errstate(all="ignore"):
            results = numeric(exprs, self._arguments)([*states, *parameters, *where])
        shape = np.broadcast(states[0], *where).shape
        if not shape:
            return np.array(results, float)
        stacked = np.empty((len(exprs), *shape))
        for index, result in enumerate(results):
            stacked[index] = result
        return stacked

    def _varying_behind(self, exprs: Exprs) -> list[str]:
        """The varying parameters that `exprs` need, in the order to evaluate them."""
        wanted = set(names_of(exprs))
        for name in reversed(self._order):
            if name in wanted:
                wanted.update(self.parameters[name].needs)
        return [name for name in self._order if name in wanted and self._reaches[name]]

    def rate(
        self, state: ArrayLike, t: ArrayLike = 0.0, x: ArrayLike = 0.0, y: ArrayLike = 0.0
    ) -> np.ndarray:
        """The reactions: the right-hand side of the ODE."""
        return self.evaluate(self.rates, state, t, x, y)

    def jacobian(
        self, state: ArrayLike, t: ArrayLike = 0.0, x: ArrayLike = 0.0, y: ArrayLike = 0.0
    ) -> np.ndarray:
        """The Jacobian of the reactions. For many states, the matrices are the last two axes."""
        entries = self.evaluate(self.jacobian_entries, state, t, x, y)
        size = len(self.compartments)
        if entries.ndim > 1:
            entries = entries.transpose(*range(1, entries.ndim), 0)
        return entries.reshape(*entries.shape[:-1], size, size)

    def state(
        self,
        values: Mapping[str, sympy.Expr],
        rest: ArrayLike = 0.0,
        x: ArrayLike = 0.0,
        y: ArrayLike = 0.0,
        t: float = 0.0,
    ) -> np.ndarray:
        """A state with the named compartments set to `values` and the others taken from `rest`."""
        base = np.asarray(rest, float)
        base = np.full(len(self.compartments), base) if base.ndim == 0 else base
        exprs = [values.get(u.name, u) for u in self.symbols]
        return self.evaluate(exprs, base, t, x, y)
