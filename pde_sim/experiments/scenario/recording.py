"""Running a simulation into movie.h5, from its start or from where it was broken off."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from pde_sim.experiments.scenario.checkpoint import NAME, Checkpoint
from pde_sim.experiments.scenario.destination import MOVIE
from pde_sim.experiments.scenario.plan import Plan
from pde_sim.experiments.scenario.simulation import Simulation
from pde_sim.experiments.scenario.source import Source
from pde_sim.landscape.maps import spatial_parameters
from pde_sim.landscape.population import on_grid
from pde_sim.output import folder
from pde_sim.output.movie_file import MovieWriter
from pde_sim.output.stored import open_movie


def description(source: Source, plan: Plan, title: str) -> dict[str, Any]:
    """The entries of movie.h5 that are known before the run."""
    assert plan.space is not None
    region, model = plan.space.region, plan.model
    outline = region.outline()
    record = source.record() | {"title": title, "run/parameters": json.dumps(model.values)}
    record |= {"track": plan.invasion.track} if plan.invasion else {}
    record |= {} if region.whole else {"region/inside": region.inside}
    record |= {} if outline is None else {"region/outline": outline}
    for name in spatial_parameters(model):
        record[f"maps/{name}"] = np.where(region.inside, on_grid(model, name, region), np.nan)
    return record


@contextmanager
def open_writer(simulation: Simulation, out: Path, record: dict[str, Any]) -> Iterator[MovieWriter]:
    """A new movie, in place of any earlier result in the folder."""
    model, space = simulation.plan.model, simulation.space
    folder.make_folder(out)
    folder.record_files(out, [MOVIE, NAME])
    for name in ("result.json", "report.html", NAME):
        (out / name).unlink(missing_ok=True)
    with MovieWriter.create(
        out / MOVIE,
        size=space.grid.size,
        cells=space.grid.cells,
        compartments=model.compartments,
        units=model.units,
        float32=space.float32,
        record=record,
    ) as writer:
        record.clear()
        yield writer


def restore(simulation: Simulation, checkpoint: Checkpoint, out: Path) -> tuple[int, int]:
    """Load the checkpoint, if one fits. Return how many stops and frames are then done."""
    frames = np.cumsum(np.isin(simulation.stops, simulation.frame_times))
    most = int(np.searchsorted(frames, len(open_movie(out / MOVIE)), "right"))
    done = checkpoint.load(simulation.arrays(), most)
    return done, int(frames[done - 1]) if done else 0


def film(
    simulation: Simulation, writer: MovieWriter, checkpoint: Checkpoint, done: int, progress: bool
) -> None:
    is_frame = np.isin(simulation.stops, simulation.frame_times)
    for count in simulation.proceed("Simulating", progress, done):
        if is_frame[count - 1]:
            writer.append(simulation.stops[count - 1], simulation.state)
        if checkpoint.due():
            writer.flush()
            checkpoint.save(count, simulation.arrays())
    writer.flush()
    simulation.release()
