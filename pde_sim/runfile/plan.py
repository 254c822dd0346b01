"""From a run file to a checked plan. Nothing is simulated or written here."""

from dataclasses import dataclass, replace

import numpy as np
import sympy

from pde_sim.analysis.states.ahead import leading_edge
from pde_sim.errors import InputError
from pde_sim.grid import Grid
from pde_sim.inputs.document import Entry
from pde_sim.landscape.atlas import REGION_KEYS, Atlas
from pde_sim.landscape.maps import check_coefficients, spatial_parameters
from pde_sim.landscape.population import empty_cells, find_carriers, stranded
from pde_sim.landscape.region import Region, read_region
from pde_sim.model.averages import Profile, averaged
from pde_sim.model.expression import parse
from pde_sim.model.model import Invasion, Model
from pde_sim.model.ode import MAX_ODE_STEPS, ODE_SOLVERS
from pde_sim.runfile.limits import MAX_FRAMES
from pde_sim.runfile.places import read_places
from pde_sim.runfile.sizing import check_grid, read_grid
from pde_sim.runfile.source import Source
from pde_sim.runfile.start import Outbreak, background, read_outbreaks, with_initial
from pde_sim.runfile.values import Case, Epoch, plain_model, read_data, read_epochs, without_maps
from pde_sim.solver.schemes import SOLVERS

TOLERANCE = 0.05
_NEED_A_GRID = ("region", "outbreaks", "carriers", "measure", "output", "places")


@dataclass(frozen=True, eq=False)
class Space:
    """What a run with a grid has besides."""

    region: Region
    empty_area: float
    """Of the cells that were left out because nobody lives in them."""
    ahead: Invasion | None
    """The invasion whose state ahead fills the grid. None: [initial] does."""
    outbreaks: list[Outbreak]
    carriers: dict[str, str]
    tolerance: float
    verify: float | None
    """The tolerance to which a flat front is also measured, as `speed` does."""
    level: float | None
    float32: bool
    places: dict[str, tuple[float, ...]]
    bounds: bool
    """Whether arrival times get error bounds."""
    resolved: bool = True
    """False if a strip that conducts is lost between the cells."""
    crowd: float | None = None
    """The population that `level` is for, if not that at the outbreak."""

    @property
    def grid(self) -> Grid:
        return self.region.grid


@dataclass(frozen=True, eq=False)
class Plan:
    source: Source
    case: Case | None
    model: Model
    """Without interventions. On a grid, its coefficients are means over cells."""
    data: dict[str, Entry]
    """The parameters that come from files."""
    invasion: Invasion | None
    epochs: list[Epoch]
    frames: int
    solver: str
    step: float | None
    derived: dict[str, sympy.Expr]
    space: Space | None
    warnings: tuple[str, ...]

    @property
    def root(self) -> Entry:
        return self.source.root

    @property
    def end(self) -> float:
        return self.epochs[-1].end

    @property
    def uneven(self) -> bool:
        """Whether conditions differ from place to place, at any time."""
        if self.space is None:
            return False
        maps = any(entry["map"] for entry in self.data.values())
        return (
            maps or not self.space.region.whole or any(e.model.varies - {"t"} for e in self.epochs)
        )

    @property
    def unsteady(self) -> bool:
        """Whether conditions change during the run."""
        return len(self.epochs) > 1 or "t" in self.epochs[0].model.varies


def make_plan(
    source: Source, case: Case | None = None, cells: tuple[int, ...] | None = None
) -> Plan:
    """The plan of a run, or of one of its compared cases. `cells` divide its grid anew."""
    root, warnings = source.root, list[str]()
    root["title"].text("")
    time = root["time"].only(("end", "frames", "step"))
    end = time["end"].positive()
    if not 1e-100 < end < 1e100:
        raise time["end"].error("this is past the limits of 1e-100 and 1e100. Use another unit.")
    frames = time["frames"].whole(2, MAX_FRAMES, 61 if root["grid"] else 201)
    model, data = plain_model(source, case or {})
    model = with_initial(model, root["initial"])
    named = source.setting("invasion", root["invasion"])
    invasion = model.invasion() if model.invasions else None
    if named:
        invasion = model.invasion(named.choice(model.invasions, "invasion"))
    solver, step = _solver(source, end)
    region = space = None
    if root["grid"]:
        root["grid"].only(("size", "cells", "spacing", "start"))
        atlas = Atlas(source.path, warnings.append)
        atlas.read_outline(root["region"].only(REGION_KEYS), model.units.length, model.origin)
        grid = read_grid(root, atlas, model, invasion, None if case else source.cells)
        if cells is not None and tuple(cells) != grid.cells:
            atlas.native, grid = grid, Grid(grid.size, tuple(cells))
            check_grid(root, model, grid.cells)
        region = read_region(root["region"], grid, atlas, without_maps(model, data))
    elif key := next((key for key in _NEED_A_GRID if root[key]), None):
        raise root[key].error("this needs a grid. Add [grid] with its size, or remove this.")
    plain, model = model, model.changed(read_data(data, source, model, region, end))
    if region is not None and len(region.cut):
        later = [epoch.model for epoch in read_epochs(source, model, region, end, [])]
        if len(wet := stranded([model, *later], region, np.linspace(0, end, 12))):
            region = region.without(wet)
            model = plain.changed(read_data(data, source, plain, region, end))
    if region is not None:
        invasion = invasion and leading_edge(model, invasion)
        space = _space(root, region, model, invasion)
        region = space.region
    epochs = read_epochs(source, model, region, end, warnings)
    for epoch in epochs:
        _check_axes(epoch.model, region, root, warnings)
        if region is not None:
            check_coefficients(epoch.model, region, np.linspace(epoch.start, epoch.end, 12))
    derived, exact = _derived(root, model), model
    if region is not None:
        assert space is not None
        space = replace(space, resolved=_resolved(epochs, region, root, warnings))
        model = averaged(exact, region.grid)
        epochs = [
            replace(
                e,
                exact=e.model,
                model=model if e.model is exact else averaged(e.model, region.grid),
            )
            for e in epochs
        ]
    unique = tuple(dict.fromkeys(warnings))
    return Plan(
        source,
        case,
        model,
        data,
        invasion,
        epochs,
        frames,
        solver,
        step,
        derived,
        space,
        unique,
    )


def regridded(plan: Plan, cells: tuple[int, ...]) -> Plan:
    """The same run, read anew for other cells."""
    return make_plan(plan.source, plan.case, cells)


def _solver(source: Source, end: float) -> tuple[str, float | None]:
    root = source.root
    name, step = (
        source.setting("solver", root["solver"]),
        source.setting("step", root["time"]["step"]),
    )
    if root["grid"]:
        if step or name.value == "rk4":
            raise (step or name).error(
                "a fixed step is for runs with no grid. Remove this: the step is chosen for you."
            )
        return name.choice(SOLVERS, "solver", "tuned"), None
    solver = name.choice(ODE_SOLVERS, "solver for a run with no grid", "rk4" if step else "tuned")
    if solver != "rk4":
        if "step" in source.options or (step and "solver" not in source.options):
            raise step.error("only the solver rk4 has a fixed step. Choose it, or remove this.")
        return solver, None
    if not step:
        raise name.error("rk4 needs a step. Write step = 0.01 in [time], or add --step 0.01.")
    if end / step.positive() > MAX_ODE_STEPS:
        raise step.error(f"this passes the limit of {MAX_ODE_STEPS:,} steps. Use a larger step.")
    return solver, step.positive()


def _derived(root: Entry, model: Model) -> dict[str, sympy.Expr]:
    table, names = root["derived"], (*model.compartments, *model.parameters)
    if table and root["grid"]:
        raise table.error("this is for runs with no grid. Remove it.")
    for count, (name, entry) in enumerate(table.items()):
        if name in (*model.compartments, "t") or count >= 20:
            raise entry.error("give up to 20 quantities, with names that no compartment has.")
    return {name: parse(entry, names).expr for name, entry in table.items()}


def _check_axes(model: Model, region: Region | None, root: Entry, warnings: list[str]) -> None:
    """Say so if the equations use a coordinate that the run lacks."""
    exprs = model.rates + (model.moving if region else ())
    # A map counts as varying with y even in 1D, so look for the symbols themselves.
    used = {free.name for expr in model.inlined(exprs) for free in expr.free_symbols}
    lacking = "xy"[len(region.grid.cells) if region else 0 :]
    for axis in sorted(used & set(lacking) & model.varying(exprs)):
        warnings.append(f"{root.origin}: the run has no {axis} axis, so {axis} is taken as 0.")


def _resolved(epochs: list[Epoch], region: Region, root: Entry, warnings: list[str]) -> bool:
    for model in (epoch.model for epoch in epochs):
        for expr in {e for term in model.movement if term.harmonic for e in term.exprs}:
            if model.varying([expr]) == {"x", "y"}:
                cells = Profile(model, expr).hidden(region.grid)
                if len(cells := cells[region.inside.flat[cells]]):
                    warnings.append(
                        f"{root['grid'].place}: a diffusivity is high in a strip that is narrower "
                        f"than a cell, near {region.grid.describe(cells[0])}, so too little passes "
                        "along it. Use a spacing below half of its width."
                    )
                    return False
    return True


def _space(root: Entry, region: Region, model: Model, invasion: Invasion | None) -> Space:
    start = root["grid"]["start"]
    ahead = None
    if start.choice(("ahead", "initial"), "start", "ahead" if invasion else "initial") == "ahead":
        ahead = invasion or model.invasion()
        if root["initial"]:
            raise root["initial"].error(
                "the grid starts from the state ahead of the front, so this has no effect. "
                'Write start = "initial" in [grid], or use [[outbreaks]].'
            )
    area, warn = region.area, region.atlas.warn
    region = _inhabited(region, model, [], root)
    check_coefficients(model, region, np.zeros(1))
    carriers = _carriers(root, region, model, invasion, ahead)
    region = _inhabited(region, model, list(dict.fromkeys(carriers.values())), root)
    if region.area < area:
        warn(
            f"{1 - region.area / area:.2%} of the region is left out, because a map that the "
            "equations need, such as the population, is 0 there. Nothing crosses those cells; "
            "give them a small number if something should."
        )
    measure = root["measure"].only(("tolerance", "level", "verify", "bounds"))
    tolerance = measure["tolerance"].positive(TOLERANCE)
    if tolerance > 0.1:
        raise measure["tolerance"].error("this is relative. Give 0.1 or less.")
    if measure["verify"] and not 1e-8 <= measure["verify"].number() <= 0.1:
        raise measure["verify"].error("this is a relative tolerance. Give 1e-8 to 0.1, as in 1e-4.")
    return Space(
        verify=measure["verify"].number() if measure["verify"] else None,
        region=region,
        empty_area=area - region.area,
        ahead=ahead,
        outbreaks=read_outbreaks(root["outbreaks"], region, model, invasion),
        carriers=carriers,
        places=read_places(root["places"], region),
        bounds=measure["bounds"].flag() if measure["bounds"] else bool(root["places"].entries()),
        tolerance=tolerance,
        level=measure["level"].positive() if measure["level"] else None,
        float32=root["output"].only(("float32",))["float32"].flag(),
    )


def _inhabited(region: Region, model: Model, populations: list[str], root: Entry) -> Region:
    inside = region.inside & ~empty_cells(model, region, populations)
    if not inside.any():
        raise root["parameters"].error("a map is 0 in the whole region, so it is empty. Check it.")
    return replace(region, inside=inside)


def _carriers(
    root: Entry, region: Region, model: Model, invasion: Invasion | None, ahead: Invasion | None
) -> dict[str, str]:
    table, maps = root["carriers"], spatial_parameters(model)
    if table:
        entries = table.only(model.compartments, "compartment").items()
        return {name: entry.choice(maps, "map") for name, entry in entries}
    if not maps:
        return {}
    places = region.grid.places(region.sample(2000))
    try:
        states = background(model, invasion, *places, root["grid"]["start"])
    except InputError:
        states = background(model, ahead, *places, root["grid"]["start"])
    return find_carriers(model, states, *places)
