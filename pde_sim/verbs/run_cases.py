"""The same run for several values of its parameters, to be drawn together."""

from typing import Any

from pde_sim.output.aside import deferred
from pde_sim.results.run import Compared
from pde_sim.runfile.plan import Plan, make_plan
from pde_sim.runfile.source import Source
from pde_sim.runfile.values import Case, read_comparisons
from pde_sim.simulation.history import solve_plain


def check_cases(source: Source, plan: Plan) -> list[list[Case]]:
    """The cases of each comparison, all checked before the first is run."""
    comparisons = read_comparisons(source.root["compare"], plan.model)
    for case in (case for cases in comparisons for case in cases):
        make_plan(source, case)
    return comparisons


def compare(
    run: Plan, cases: list[Case], arrivals: dict[Any, Any], progress: bool
) -> tuple[Compared, ...]:
    """`arrivals` are those of the run itself, from which delays are counted."""
    return tuple(_solved(run, case, arrivals, progress) for case in cases)


def _solved(run: Plan, case: Case, arrivals: dict[Any, Any], progress: bool) -> Compared:
    # On the same cells, most of the grid's error drops out of a delay.
    cells = run.space.grid.cells if run.space and run.space.places else None
    plan = make_plan(run.source, case, cells)
    values = {name: entry.value for name, entry in case.items()}
    label = ", ".join(
        f"preset {value}" if name not in plan.model.parameters else f"{name} = {value}"
        for name, value in values.items()
    )
    front: dict[str, Any] = {}
    if plan.space is None:
        history = solve_plain(plan, progress)
    else:
        from pde_sim.comparison.run import measure
        from pde_sim.fronts.arrivals import at_places
        from pde_sim.fronts.convergence import arrivals_of
        from pde_sim.simulation.evolution import Simulation

        simulation = Simulation(plan)
        simulation.finish("Comparing", progress)
        found, history = measure(simulation, progress), simulation.observer.history()
        front = {"theory": found.theory, "measured": found.measured, "verdict": found.verdict}
        if plan.space.places:
            front["places"] = at_places(plan.space, arrivals_of(simulation, progress), arrivals)
    changed = {name: value for name, value in values.items() if name in plan.model.parameters}
    return Compared(label, plan.model.preset, changed, history=history, **history.ending, **front)


def drawings(comparisons: tuple[tuple[Compared, ...], ...], plan: Plan) -> dict[str, Any]:
    return {
        f"compare-{number}": deferred(
            "figures.curves:over_time",
            {case.label: (case.history.times, case.history.curves) for case in cases},
            plan.model.units,
            "Means over the region" if plan.space else "",
            [epoch.start for epoch in plan.epochs[1:]],
        )
        for number, cases in enumerate(comparisons, 1)
    }
