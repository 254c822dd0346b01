"""A model in the form that travels to another process or machine: its text and its changes."""

from dataclasses import dataclass, replace
from functools import lru_cache

from pde_sim.inputs.document import Entry
from pde_sim.model.model import Model
from pde_sim.model.reader import parse_model


@dataclass(frozen=True)
class Recipe:
    text: str
    origin: str
    preset: str | None
    changes: tuple[tuple[str, float | str], ...]

    @classmethod
    def of(cls, model: Model) -> "Recipe":
        return cls(model.text, model.origin, model.preset, tuple(model.changes.items()))


@lru_cache(maxsize=8)
def rebuild(recipe: Recipe) -> Model:
    model = parse_model(recipe.text, recipe.origin)
    changed = model.changed(Entry(dict(recipe.changes), recipe.origin, "parameters"))
    return replace(changed, preset=recipe.preset)
