import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pde_sim

FISHER = {"model": "fisher-kpp", "theory_only": True}


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ring(time="week", speed=7.0, reach=100.0, noise=0.3):
    """Sixty places round -20,-10, with a column that is nobody's business."""
    random = np.random.default_rng(0)
    x, y = random.uniform(-reach, reach, (2, 60))
    times = np.hypot(x, y) / speed + random.normal(0, noise, 60)
    table = pd.DataFrame({"patient": "Ada Secret", "x": x - 20, "y": y - 10, time: times})
    table.to_csv("ring.csv", index=False)
    return "ring.csv"


def test_the_example_gives_back_the_speed_that_made_it(cli):
    assert cli("init", "synthetic-arrivals").out.count("pde-sim observe") == 1
    assert "synthetic-arrivals" in cli("list").out
    found = cli("observe", "synthetic-arrivals.csv", "--per", "week", "--json").json
    assert found["observed"]["low"] < 0.9 < found["observed"]["high"] < 1
    assert found["verdict"] == "front" and found["table"]["reached"] < found["table"]["places"]
    assert found["front"]["origins"][0]["at"] == pytest.approx([40, 35], abs=2)


def test_the_results_show_only_the_columns_asked_for(cli):
    done = cli("observe", ring(), "--origin", "-20,-10", "--out", "out")
    assert done.status == 0 and "-20, -10" in done.out and "Warning" not in done.err
    assert {path.stem for path in Path("out").glob("*.png")} == {"map", "distance", "residuals"}
    for name in ("report.html", "result.json", "first_arrivals.csv"):
        text = Path("out", name).read_text("utf-8")
        assert "Secret" not in text and "patient" not in text
    speed = json.loads(Path("out/result.json").read_text())["observed"]["speed"]
    assert speed == pytest.approx(7, rel=0.03)
    again = cli("observe", "out/first_arrivals.csv", "--out", "out", "--force")
    assert again.status == 2 and "would replace it" in again.err


def test_a_front_across_the_date_line():
    lon, lat = np.random.default_rng(0).uniform((178, -1), (182, 1), (50, 2)).T
    days = np.hypot(111.32 * (lon - 180.5), 110.57 * lat) / 3
    pd.DataFrame({"lon": lon, "lat": lat, "day": days}).to_csv("fiji.csv", index=False)
    result = pde_sim.observe("fiji.csv")
    assert result.observed.speed == pytest.approx(3, rel=1e-3)
    assert result.front.origins[0].at == pytest.approx((-179.5, 0), abs=0.01)
    assert np.ptp(result.plot().axes[0].get_xlim()) < 5


def test_a_diffusivity_in_the_models_units():
    # The model is in days: 7 km a week is 1 km a day, and D = c²/4r.
    seen = pde_sim.observe(ring()).observed
    value, low = ((speed / 7) ** 2 / 4 for speed in (seen.speed, seen.low))
    result = pde_sim.observe(ring(), vary={"D": (0.01, 1.001 * value)}, **FISHER)
    assert result.theory.speed == pytest.approx(14)
    assert [result.value, result.value_low] == pytest.approx([value, low])
    assert result.value_high is None and "to above" in str(result)


def test_a_model_with_no_theory_is_compared_by_its_simulated_speed():
    Path("m.toml").write_text(
        """
        units = { time = "day", length = "km" }
        period.t = 1
        equations.u = "(1 + 0.5*cos(2*pi*t))*(1 - u)*near(u)"
        kernels.near = { shape = "gaussian", scale = 1 }
        invasions.all.invaders = ["u"]
        """
    )
    result = pde_sim.observe(ring(), model="m.toml")
    assert (result.theory.speed, result.theory.verdict) == (None, "measured")
    assert result.theory.measured == pytest.approx(7 * np.exp(0.5), rel=1e-3)
    assert "times the observed one" in " ".join(str(result).split())


def test_metres_several_roots_and_no_units():
    text = pde_sim.load_model("fisher-kpp").text.replace('u = "D"', 'u = "1e6*(D - 2)**2"')
    Path("m.toml").write_text(text.replace('length = "km"', 'length = "m"'))
    result = pde_sim.observe(ring(), model="m.toml", vary={"D": "1:3"}, theory_only=True)
    assert result.theory.speed == pytest.approx(14)
    assert [each.value for each in result.values] == pytest.approx([1.5, 2.5], abs=0.02)
    assert all(each.low < each.value < each.high < each.low + 0.1 for each in result.values)
    Path("m.toml").write_text(text.replace("units = {", "# {"))
    with pytest.raises(pde_sim.InputError, match="does not state its units"):
        pde_sim.observe(ring(), model="m.toml")
    with pytest.raises(pde_sim.InputError, match="--per"):
        pde_sim.observe(ring("t"), **FISHER)


def test_only_a_young_front_is_warned_of():
    young = pde_sim.observe(ring("day", 1, reach=5, noise=0.05), vary={"D": "0.01:1"}, **FISHER)
    assert any("young" in warning and "too low" in warning for warning in young.warnings)
    assert 1.3 < young.values[0].corrected / young.value < 1.7
    assert not pde_sim.observe(ring("day", 1, reach=500), **FISHER).warnings


def test_noise_has_no_speed_and_gives_no_value():
    result = pde_sim.observe(ring(speed=1e9), vary={"D": "0.01:10"}, **FISHER)
    found = result.to_dict()
    assert found["verdict"] == "not-a-front" and found["value"] is None
    assert found["observed"] == {"speed": None, "low": None, "high": None}
    assert "Observed speed  none" in str(result)


@pytest.mark.parametrize(
    ("flags", "message"),
    [("--vary D=1:2", "--model"), ("--origin 3", "two numbers"), ("--to 3", "places")],
)
def test_bad_flags(cli, flags, message):
    done = cli("observe", ring(), *flags.split())
    assert done.status == 2 and message in done.err
