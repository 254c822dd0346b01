"""The part of `run` that needs a grid, and with it py-pde."""

from pathlib import Path
from typing import Any

from pde_sim.comparison.prediction import local_theory, predicted_arrival
from pde_sim.comparison.run import measure
from pde_sim.fronts.convergence import arrivals_of
from pde_sim.output.movie import recording
from pde_sim.results.run_parts import findings
from pde_sim.runfile.plan import Plan
from pde_sim.runfile.source import Source
from pde_sim.simulation.evolution import Simulation


def simulate(
    source: Source, plan: Plan, title: str, out: Path | None, resuming: bool, progress: bool
) -> dict[str, Any]:
    """The fields of a `RunResult` that a grid adds. With `out`, movie.h5 is written there."""
    local = local_theory(plan) if plan.uneven or plan.unsteady else None
    predicted = predicted_arrival(plan, local) if out is not None and not resuming else None
    simulation = Simulation(plan)
    if out is None:
        simulation.finish("Simulating", progress)
    else:
        record = None if resuming else recording.description(source, plan, title)
        if record is not None and predicted is not None:
            record["theory/arrival_time"] = predicted
        del predicted
        recording.film(simulation, out, record, source.digest(), progress)
    return findings(
        simulation, measure(simulation, progress), local, arrivals_of(simulation, progress)
    )
