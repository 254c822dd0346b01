"""From a compartment model to a verified travelling-wave speed.

The names in ``__all__`` are the public interface. Submodules are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pde_sim.errors import ComputationError, InputError, PdeSimError

if TYPE_CHECKING:
    from pde_sim.experiments.analyze import analyze
    from pde_sim.experiments.builtins import init, list_builtins
    from pde_sim.experiments.calibrate import calibrate
    from pde_sim.experiments.movie import movie
    from pde_sim.experiments.run import run
    from pde_sim.experiments.speed import speed
    from pde_sim.experiments.sweep import sweep
    from pde_sim.experiments.target import target
    from pde_sim.model.model import Model
    from pde_sim.model.reader import load_model
    from pde_sim.output.stored import open_movie
    from pde_sim.simulation.checkpoint import CheckpointTracker
    from pde_sim.simulation.frames import MovieTracker
    from pde_sim.simulation.front import FrontTracker
    from pde_sim.simulation.progress import ProgressTracker
    from pde_sim.solver.equation import ModelPDE

__version__ = "0.2.0"

__all__ = [
    "CheckpointTracker",
    "ComputationError",
    "FrontTracker",
    "InputError",
    "Model",
    "ModelPDE",
    "MovieTracker",
    "PdeSimError",
    "ProgressTracker",
    "analyze",
    "calibrate",
    "init",
    "list_builtins",
    "load_model",
    "movie",
    "open_movie",
    "run",
    "speed",
    "sweep",
    "target",
]

# Imported on first use, so that `pde-sim --help` does not wait for SymPy or numba.
_HOMES = {
    "CheckpointTracker": "simulation.checkpoint",
    "FrontTracker": "simulation.front",
    "MovieTracker": "simulation.frames",
    "ProgressTracker": "simulation.progress",
    "Model": "model.model",
    "ModelPDE": "solver.equation",
    "analyze": "experiments.analyze",
    "calibrate": "experiments.calibrate",
    "init": "experiments.builtins",
    "list_builtins": "experiments.builtins",
    "load_model": "model.reader",
    "movie": "experiments.movie",
    "open_movie": "output.stored",
    "run": "experiments.run",
    "speed": "experiments.speed",
    "sweep": "experiments.sweep",
    "target": "experiments.target",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pde_sim' has no attribute {name!r}")
    return getattr(import_module(f"pde_sim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
