"""Runs with no space."""

from pathlib import Path

import numpy as np
import pytest

import pde_sim
from pde_sim.inputs.catalog import builtins

LOGISTIC = 'model = "front.toml"\ntime = { end = 4, frames = 5 }\n'


def logistic(growth):
    return 1 / (1 + 99 * np.exp(-np.asarray(growth)))


def test_the_command_writes_series_figure_and_report(cli, write):
    outcome = cli("run", write(LOGISTIC), "--json", "--set", "a=2")
    assert outcome.status == 0
    assert outcome.json["final"]["u"] == pytest.approx(logistic(8), rel=1e-8)
    assert outcome.json["verdict"] is outcome.json["grid"] is None
    folder = Path("results/run")
    assert (folder / "result.json").read_text() == outcome.out
    t, u = np.loadtxt(folder / "series.csv", delimiter=",", skiprows=1).T
    assert t.tolist() == [0, 1, 2, 3, 4]
    np.testing.assert_allclose(u, logistic(2 * t), rtol=1e-8)
    assert (folder / "series.png").is_file() and (folder / "report.html").is_file()
    again = cli("run", "run.toml")
    assert again.status == 2 and "--force" in again.err
    assert (folder / "result.json").read_text() == outcome.out


def test_flags_override_the_file_which_overrides_the_preset(run):
    text = 'model = "svir"\npreset = "endemic"\nparameters = { rho = 1, mu = 1 }\ntime.end = 0.1'
    values = run(text, preset="controlled", parameters={"mu": 2}).model.values
    assert (values["delta"], values["rho"], values["mu"]) == (0.8, 1, 2)


def test_interventions_switch_at_their_times_and_stack(run):
    result = run(
        LOGISTIC
        + """
        interventions = [
            { start = 0.77, end = 2.5, parameters = { a = "3*a" } },
            { start = 2.1234, parameters = { a = "a - 0.5" } },
        ]"""
    )
    growth = 4 + 2 * (2.5 - 0.77) - 0.5 * (4 - 2.1234)
    assert result.final["u"] == pytest.approx(logistic(growth), rel=1e-9)


def test_a_series_drives_the_run_and_must_cover_it(run):
    Path("a.csv").write_text("t,rate\n0,0\n2,1\n4,2\n")
    text = LOGISTIC + 'parameters.a = { series = "a.csv" }'
    result = run(text)
    assert result.final["u"] == pytest.approx(logistic(4), rel=1e-8)
    assert result.to_dict()["parameters"]["a"] == {"series": "a.csv"}
    with pytest.raises(pde_sim.InputError, match="repeat = true"):
        run(text.replace("end = 4", "end = 5"))


def test_comparisons_and_derived_quantities(run):
    text = LOGISTIC + 'derived.rest = "K - u"\ncompare = [{ a = [1, 2], K = [1, 10] }, { a = 0 }]'
    result = run(text, out="out")
    first, second = result.comparisons
    assert [case.label for case in first][:2] == ["a = 1, K = 1", "a = 1, K = 10"]
    assert first[3].final["u"] == pytest.approx(10 * logistic(8), rel=1e-8)
    assert second[0].final["rest"] == pytest.approx(0.99)
    assert len(result.plot().axes[0].lines) == 4
    assert Path("out/compare-2.csv").read_text().splitlines()[1] == "a = 0,0.0,0.01,0.99"


def test_a_fixed_step_that_is_too_long_is_reported(run):
    assert not run(LOGISTIC, solver="rk4", step=0.1).warnings
    assert "step is too long" in run(LOGISTIC, step=2).warnings[0]


def test_svir_turns_negative_when_the_paper_s_equations_say(run):
    result = run('model = "svir"\ntime.end = 3')
    assert result.negative == {"V": pytest.approx(2.1972, abs=5e-5)}
    assert "V turns negative at t = 2.1972" in result.warnings[0]


def test_svir_turns_negative_on_a_grid_too(run):
    result = run('model = "svir"\ntime.end = 7\ngrid = { size = 4, cells = 4, start = "initial" }')
    assert result.negative == {"V": pytest.approx(2.1972, abs=5e-5)}


@pytest.mark.parametrize(
    ("start", "end", "expected"),
    [
        ('model = "svir"', 5e3, {"S": 0.02, "V": -8.165556, "I": 24.5, "R": -15.104444}),
        ('model = "sir-uv"', 2e5, {"S": 1850787.6521, "I": 2639.0353, "R": 7204566.3126}),
        (
            'model = "seir-asi"\npreset = "published"',
            2e3,
            {"S_h": 0.425956, "E_h": 0.229440, "I_h": 0.00546365},
        ),
    ],
)
def test_long_runs_reach_the_published_endemic_states(run, start, end, expected):
    final = run(f"{start}\ntime.end = {end}").final
    assert {name: final[name] for name in expected} == pytest.approx(expected, rel=2e-6)


def test_a_blow_up_is_an_error_and_leaves_no_result(cli, write):
    outcome = cli("run", write(LOGISTIC + "parameters.K = -1\ninitial.u = 1"))
    assert outcome.status == 1
    assert "u blows up at t = 0.6931" in outcome.err
    assert not Path("results").exists()


@pytest.mark.parametrize("name", builtins("model"))
def test_each_model_s_ode_equals_its_pde_without_diffusion(run, name):
    model = pde_sim.load_model(name)
    moving = {s.name for expr in (*model.diffusion, *model.advection[0]) for s in expr.free_symbols}
    text = f'model = "{name}"\ntime.end = 10\n'
    plain = run(text).final
    text += 'grid = { size = 4, cells = 4, start = "initial" }'
    assert run(text, parameters=dict.fromkeys(moving, 0)).final == pytest.approx(plain, rel=1e-6)
