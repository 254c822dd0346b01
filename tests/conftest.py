import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

import pde_sim

# Workers inherit this. With a worker on each core, further threads would only wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def kernel_cache(request):
    """Keep compiled kernels in pytest's cache, away from the user's own."""
    os.environ.setdefault("PDE_SIM_CACHE", str(request.config.cache.mkdir("kernels")))


@pytest.fixture(autouse=True)
def one_process(request, monkeypatch):
    """Draw here, where the libraries are already imported."""
    if "second_process" not in request.node.name:
        monkeypatch.setattr("pde_sim.output.aside.Aside.prepare", lambda *_: None)


@pytest.fixture(autouse=True)
def one_thread(request, monkeypatch):
    """Beside other workers, only the solver's own tests step on several threads."""
    if "PYTEST_XDIST_WORKER" in os.environ and "solver" not in request.path.parts[-3:]:
        monkeypatch.setattr("pde_sim.solver.tuned.tiling.usable", lambda: 1)


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command in this process, in an empty folder."""
    from pde_sim.cli import main

    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return call


@pytest.fixture
def written():
    """A model from its equations: written(u="u*(1 - u)", diffusion={"u": 1})."""
    from pde_sim.model.reader import parse_model

    def build(diffusion=None, extra="", top="", **rates):
        moving = dict.fromkeys(rates, 1) if diffusion is None else diffusion
        lines = [top, "[equations]", *(f'{name} = "{rate}"' for name, rate in rates.items())]
        lines += ["[diffusion]", *(f'{name} = "{value}"' for name, value in moving.items())]
        if "[invasions" not in extra:
            lines += ["[invasions.all]", f"invaders = {json.dumps(list(rates))}"]
        return parse_model("\n".join([*lines, extra]), "model.toml")

    return build


MODELS = {
    "front.toml": """
        units = { time = "day", length = "km" }
        parameters = { a = 1, b = 0, D = 1, K = 1 }
        equations = { u = "u*(1 - u/K)*(a + b*u/K)" }
        diffusion = { u = "D" }
        initial = { u = "K/100" }
    """,
    "sir.toml": """
        units = { time = "day", length = "km" }
        parameters = { N = 1000, M = "2*N", beta = 2, gamma = 1, mu = 0.01, D = 1 }
        diffusion = { S = "D", I = "D", R = "D" }
        invasions.flu.invaders = ["I"]
        [equations]
        S = "mu*N - beta*S*I/N - mu*S"
        I = "beta*S*I/N - (gamma + mu)*I"
        R = "gamma*I - mu*R"
    """,
}


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write run.toml in an empty folder, beside two small models."""
    monkeypatch.chdir(tmp_path)
    for name, text in MODELS.items():
        Path(name).write_text(text, "utf-8")

    def call(text):
        Path("run.toml").write_text(text, "utf-8")
        return "run.toml"

    return call


@pytest.fixture
def run(write):
    return lambda text, **options: pde_sim.run(write(text), **options)


@pytest.fixture
def bare(monkeypatch):
    """Leave out the figures and the video, which take most of a small run's time."""
    monkeypatch.setattr("pde_sim.results.run.RunResult._figures", lambda _: {})
    monkeypatch.setattr("pde_sim.output.movie.video.report_video", lambda _: None)
