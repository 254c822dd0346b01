import json
import os
from dataclasses import dataclass

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def kernel_cache(request):
    """Keep compiled kernels in pytest's cache, away from the user's own."""
    os.environ.setdefault("PDE_SIM_CACHE", str(request.config.cache.mkdir("kernels")))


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
