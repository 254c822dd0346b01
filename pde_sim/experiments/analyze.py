"""`analyze`: all that follows from a model file without a simulation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pde_sim.analysis.ahead import NoFront, leading_edge, state_ahead
from pde_sim.analysis.bifurcation import Bifurcation, bifurcation
from pde_sim.analysis.doubts import doubts
from pde_sim.analysis.equilibria import Equilibrium, equilibria
from pde_sim.analysis.formulas import Formulas
from pde_sim.analysis.reproduction import Reproduction, r0, reproduction
from pde_sim.analysis.sensitivity import sensitivities
from pde_sim.analysis.steady import Steady
from pde_sim.analysis.theory import Theory, dispersion_curve, theory
from pde_sim.errors import InputError
from pde_sim.experiments import analyze_text
from pde_sim.experiments.result import Figures, ModelResult, model_title
from pde_sim.experiments.symbolic import derive
from pde_sim.inputs.ranges import Vary, read_span
from pde_sim.model.model import Invasion, Model
from pde_sim.model.reader import ModelLike, load_model
from pde_sim.output import folder
from pde_sim.output.blocks import Block, Heading

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class NextGeneration:
    """The matrices behind R0, with rows and columns in the order of `new_infections`."""

    new_infections: dict[str, str]
    inferred: bool
    F: np.ndarray
    V: np.ndarray
    matrix: np.ndarray


@dataclass(frozen=True)
class Conserved:
    weights: dict[str, float]
    total: float


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class AnalyzeResult(ModelResult):
    """The numbers are ready at once. `formulas` are derived when they are first asked for."""

    invasion: str | None
    state_ahead: dict[str, float] | None
    r0: float | None
    r0_squared: float | None
    """Given where hosts and vectors alternate: the cases per case of the same kind."""
    r0_note: str | None
    next_generation: NextGeneration | None
    theory: Theory
    sensitivity: dict[str, float | None]
    speed_sensitivity: dict[str, float | None]
    conserved: tuple[Conserved, ...]
    equilibria: tuple[Equilibrium, ...]
    bifurcation: Bifurcation | None
    _formula_time: float = field(repr=False)

    @cached_property
    def formulas(self) -> Formulas:
        invasion = self.invasion if self.state_ahead else None
        return derive(self.model, invasion, self._formula_time)

    def to_dict(self) -> dict[str, Any]:
        result = super().to_dict() | {"formulas": folder.jsonable(self.formulas)}
        for entry, found in zip(result["equilibria"], self.equilibria, strict=True):
            entry["eigenvalues"] = [{"real": z.real, "imag": z.imag} for z in found.eigenvalues]
        return result

    def _blocks(self) -> list[Block]:
        return [
            *analyze_text.numbers(self),
            Heading("Formulas"),
            *analyze_text.formulas(self.formulas),
        ]

    def _figures(self) -> Figures:
        from pde_sim.output import analysis_figures as draw

        figures = {}
        if (diagram := self.bifurcation) is not None:
            track = self.model.invasion(self.invasion).track
            figures["bifurcation"] = lambda: draw.bifurcation(diagram, self.model, track)
        if self.sensitivity or self.speed_sensitivity:
            indices = {"R0": self.sensitivity, "wave speed": self.speed_sensitivity}
            figures["sensitivity"] = lambda: draw.sensitivity(indices)
        if self.theory.decay_rate:
            figures["dispersion"] = self._dispersion
        return figures

    def _dispersion(self) -> Figure:
        from pde_sim.output.front_figures import dispersion

        curve = dispersion_curve(self.model, self.model.invasion(self.invasion))
        assert curve is not None
        return dispersion(curve, self.theory, self.model.units)


def analyze(
    model: ModelLike,
    *,
    preset: str | None = None,
    parameters: Mapping[str, float | str] | None = None,
    invasion: str | None = None,
    vary: Vary | None = None,
    formula_time: float = 5.0,
    out: folder.PathLike | None = None,
    force: bool = False,
) -> AnalyzeResult:
    """Equilibria, stability, R0, the theoretical wave speed and their sensitivities.

    `vary`, such as ``{"beta": (0.1, 2)}`` or ``{"k": "1e-6:1e-3:log"}``, adds a bifurcation
    diagram. `formula_time` is the limit on symbolic work in seconds; 0 leaves it out.
    """
    model = load_model(model, preset=preset, parameters=parameters)
    chosen = model.invasion(invasion) if model.invasions or invasion or vary else None
    span = read_span(vary, model.parameters) if vary else None
    if not 0 <= formula_time <= 86_400:
        raise InputError(f"--formula-time {formula_time}: give seconds, from 0 to 86400.")
    folder.check_free(out, force)

    if chosen is None:
        note = (
            "The file names no invasion, so there is no R0 and no speed. Add [invasions.NAME] "
            "with invaders = [...], the compartments that are zero ahead of the front."
        )
        linear, numbers = Theory(note=note), Reproduction(None, note)
        of_r0, of_speed = {}, {}
    else:
        linear, numbers = theory(model, chosen), reproduction(model, chosen)
        of_r0 = sensitivities(model, lambda changed: r0(changed, chosen))
        of_speed = sensitivities(
            model, lambda changed: theory(changed, chosen).speed, rough=bool(model.varies)
        )
    edge = leading_edge(model, chosen) if chosen else None
    unsure = doubts(model, edge, numbers) if edge else ()
    constant = not model.varying(model.rates)
    found = tuple(equilibria(model, chosen)) if constant else ()
    result = AnalyzeResult(
        title=model_title(model),
        model=model,
        warnings=(*model.cautions, *unsure, *_negative_warnings(found)),
        invasion=chosen.name if chosen else None,
        state_ahead=_state_ahead(model, chosen) if chosen and constant else None,
        r0=numbers.r0,
        r0_squared=numbers.r0**2 if numbers.r0 and numbers.alternates else None,
        r0_note=numbers.note,
        next_generation=_next_generation(edge, numbers) if edge else None,
        theory=linear,
        sensitivity=of_r0,
        speed_sensitivity=of_speed,
        conserved=_conserved(model, chosen) if constant else (),
        equilibria=found,
        bifurcation=bifurcation(model, chosen, span) if span and chosen else None,
        _formula_time=formula_time,
    )
    if out is not None:
        result.save(out, force=force)
    return result


def _state_ahead(model: Model, invasion: Invasion) -> dict[str, float] | None:
    try:
        return dict(zip(model.compartments, state_ahead(model, invasion).tolist(), strict=True))
    except NoFront:
        return None


def _next_generation(invasion: Invasion, numbers: Reproduction) -> NextGeneration | None:
    if not numbers.matrices:
        return None
    terms = dict(zip(invasion.invaders, map(str, numbers.infections), strict=True))
    return NextGeneration(terms, not invasion.new_infections, *numbers.matrices)


def _conserved(model: Model, invasion: Invasion | None) -> tuple[Conserved, ...]:
    start = model.state(model.initial or (invasion.ahead if invasion else {}))
    return tuple(
        Conserved(
            {name: w for name, w in zip(model.compartments, law.tolist(), strict=True) if w},
            float(law @ start),
        )
        for law in Steady(model).laws
    )


def _negative_warnings(found: tuple[Equilibrium, ...]) -> list[str]:
    """A warning if the only stable states are ones that no population can be in."""
    stable = [e for e in found if e.stable]
    if not stable or not all(e.negative for e in stable):
        return []
    return [
        f"The stable equilibrium has negative {' and '.join(stable[0].negative)}. "
        "Look for a term that drains a compartment even when it is empty."
    ]
