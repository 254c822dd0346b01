from pathlib import Path

import pytest

import pde_sim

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
    monkeypatch.setattr("pde_sim.experiments.scenario.result.RunResult._figures", lambda _: {})
    monkeypatch.setattr("pde_sim.output.video.report_video", lambda _: None)
