import subprocess
import sys
from pathlib import Path

import pytest

import pde_sim
from pde_sim.inputs import catalog


def test_list(cli):
    listed = cli("list", "--json").json
    models = {model["name"]: model for model in listed["models"]}
    assert models["sir-asi"]["invasions"] == ["dengue", "mosquito"]
    assert "seasonal" in models["ross-macdonald"]["presets"]
    assert {run["model"] for run in listed["runs"]} <= set(models)
    assert not {run["name"] for run in listed["runs"]} & set(models)
    assert "presets: endemic, jakarta" in cli("list").out


def test_a_copy_works_as_the_built_in_does(cli):
    assert cli("init", "sir-uv", "--json").json["files"] == ["sir-uv.toml"]
    assert pde_sim.load_model("sir-uv.toml").values == pde_sim.load_model("sir-uv").values


def test_nothing_is_replaced_without_force(cli, tmp_path):
    mine = tmp_path / "mine.toml"
    mine.write_text("my work")
    refused = cli("init", "svir", "--out", mine)
    assert refused.status == 2 and "--force" in refused.err and mine.read_text() == "my work"
    assert cli("init", "svir", "--out", mine, "--force").status == 0
    assert "SVIR" in mine.read_text("utf-8")


def test_a_misspelt_name(cli):
    done = cli("init", "wolbakia")
    assert done.status == 2 and "Did you mean 'wolbachia'" in done.err


def test_a_run_brings_its_files_or_nothing(tmp_path, monkeypatch):
    shipped, here = tmp_path / "shipped", tmp_path / "here"
    shipped.mkdir()
    for name in ("one", "two", "three"):
        (shipped / f"{name}.toml").write_text('model = "svir"\nparameters.N = { map = "n.csv" }')
    (shipped / "n.csv").write_text("1,2")
    monkeypatch.setattr(catalog, "folder", lambda kind: shipped if kind == "run" else tmp_path)
    assert pde_sim.init("one", out=here).files == (str(here / "one.toml"), str(here / "n.csv"))
    assert pde_sim.init("two", out=here).kind == "run"
    (here / "n.csv").write_text("3,4")
    with pytest.raises(pde_sim.InputError, match=r"n\.csv already exists"):
        pde_sim.init("three", out=here)
    assert not (here / "three.toml").exists()


def test_a_checkout_finds_its_built_ins_without_an_editable_install():
    # With -S, the editable install's import hook is not loaded.
    code = "from pde_sim.inputs.catalog import builtins as b; print(*b('model'), *b('run'))"
    root = Path(__file__).parents[2]
    names = subprocess.check_output([sys.executable, "-S", "-c", code], cwd=root, text=True)
    assert {"sir-uv", "dengue-wave"} <= set(names.split())
