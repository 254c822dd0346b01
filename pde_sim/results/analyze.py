"""What `analyze` returns."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pde_sim.analysis.formulas import Formulas
from pde_sim.analysis.stability.bifurcation import Bifurcation
from pde_sim.analysis.stability.equilibria import Equilibrium
from pde_sim.analysis.theory import Theory, dispersion_curve
from pde_sim.digits import number
from pde_sim.formats import jsonable
from pde_sim.output.report.blocks import Block, Heading
from pde_sim.results import analyze_text, answers, methods
from pde_sim.results.base import Figures, ModelResult
from pde_sim.results.formulas import derive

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
    in_transit: str | None = None
    """With delays, the further part of the total that is between compartments, at rest."""


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class AnalyzeResult(ModelResult):
    """The numbers are ready at once. `formulas` are derived when they are first asked for."""

    invasion: str | None
    state_ahead: dict[str, float] | None
    r0: float | None
    r0_squared: float | None
    """Given where hosts and vectors alternate: the cases per case of the same kind."""
    r0_mean_rates: float | None = None
    """With seasons, the R0 of the mean rates. It is `r0` that decides whether outbreaks grow."""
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
        result = super().to_dict() | {"formulas": jsonable(self.formulas)}
        for entry, found in zip(result["equilibria"], self.equilibria, strict=True):
            entry["eigenvalues"] = [{"real": z.real, "imag": z.imag} for z in found.eigenvalues]
        return result

    def _answer(self) -> str:
        linear, unit = self.theory, self.model.units.speed
        if self.invasion is None:
            return "The model names no invasion, so it has no R₀ and no wave speed."
        start = "" if self.r0 is None else f"R₀ is {number(self.r0, 4)}, and "
        if linear.speed is None or linear.growth_rate is None:
            text = "the linear theory gives no speed for this model"
        elif linear.speed or linear.reverse_speed:
            text = f"the linear theory gives a wave speed of {number(linear.speed, 4)} {unit}"
            if linear.reverse_speed is not None:
                text += f" towards +x and {number(linear.reverse_speed, 4)} towards −x"
            text += ", which holds if the front is pulled"
        elif linear.growth_rate > 0:
            text = "a small outbreak grows, but by the linear theory it does not spread"
        else:
            text = "a small outbreak does not grow, so the linear theory gives no wave"
            if analyze_text.has_stable_endemic(self) or analyze_text.can_ignite(self):
                text += ", though a large one may spread"
        return answers.sentence(start + text)

    def _methods(self) -> Iterator[str]:
        if self.r0_mean_rates is not None:
            yield "R₀ is the threshold of the equations linearised about their seasonal cycle."
        elif self.r0 is not None and self.next_generation is not None:
            yield (
                "R₀ is the spectral radius of the next-generation matrix, at the state ahead of "
                "the front."
            )
        if self.theory.speed is not None:
            yield methods.theory(self.model)
        if self.sensitivity or self.speed_sensitivity:
            yield "Sensitivities are elasticities: the relative change for one in a parameter."
        if self.equilibria:
            roots = "characteristic roots" if self.model.delays else "eigenvalues of the Jacobian"
            yield f"Equilibria were sought numerically, and their stability read from the {roots}."
        if self.bifurcation:
            yield f"Their branches were followed numerically over {self.bifurcation.parameter}."
        yield "No front was simulated."
        yield methods.software(False)

    def _blocks(self) -> list[Block]:
        return [
            *analyze_text.numbers(self),
            Heading("Formulas"),
            *analyze_text.formulas(self.formulas),
        ]

    def _figures(self) -> Figures:
        from pde_sim.output.figures import analysis as draw

        figures = {}
        if (diagram := self.bifurcation) is not None:
            track = self.model.invasion(self.invasion).track
            figures["bifurcation"] = lambda: draw.bifurcation(diagram, self.model, track)
        if self.sensitivity or self.speed_sensitivity:
            indices = {"R₀": self.sensitivity, "wave speed": self.speed_sensitivity}
            figures["sensitivity"] = lambda: draw.sensitivity(indices)
        if self.theory.decay_rate:
            figures["dispersion"] = self._dispersion
        return figures

    def _dispersion(self) -> Figure:
        from pde_sim.output.figures.front import dispersion

        curve = dispersion_curve(self.model, self.model.invasion(self.invasion))
        assert curve is not None
        return dispersion(curve, self.theory.speed, self.theory.decay_rate, self.model.units)
