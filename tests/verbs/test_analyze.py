from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from pytest import approx

import pde_sim


def analyze(*arguments, **options):
    return pde_sim.analyze(*arguments, formula_time=0, **options)


def test_the_command_writes_everything(cli, tmp_path):
    done = cli("analyze", "svir", "--vary", "beta=0.001:1", "--out", "o", "--json")
    result = done.json
    assert done.status == 0 and "negative V and R" in done.err
    assert (result["r0"], result["theory"]["speed"]) == approx((2.580645, 1.4))
    assert result["sensitivity"]["beta"] == approx(0.625)
    assert result["speed_sensitivity"]["D_I"] == approx(0.5)
    assert result["speed_sensitivity"]["beta"] == approx(0.5 / 0.49 / 2)
    assert [e["stable"] for e in result["equilibria"]] == [False, True]
    assert result["equilibria"][0]["eigenvalues"][0] == approx({"real": 0.49, "imag": 0})
    assert result["bifurcation"]["thresholds"][0]["value"] == approx(0.01)
    assert result["formulas"]["state_ahead"]["S"]["text"] == "rho/(alpha + mu)"
    pictures = {path.stem for path in (tmp_path / "o").glob("*.png")}
    assert pictures == {"bifurcation", "sensitivity", "dispersion"}
    assert cli("analyze", "svir", "--out", "o").status == 2


def test_the_text_shows_r0_squared_only_where_hosts_and_vectors_alternate(cli):
    text = cli("analyze", "sir-uv", "--formula-time", 0).out
    assert "R0 squared         4.896166" in text and "Routh-Hurwitz" in text
    assert analyze("sir-uv-qssa").r0_squared is None


def test_a_parameter_that_is_defined_by_another_follows_it():
    indices = analyze("sir-uv").sensitivity
    assert (indices["N_h"], indices["N_v"]) == approx((0, 0.5), abs=1e-8)


def test_the_speed_is_very_sensitive_next_to_the_threshold():
    result = analyze("svir", parameters={"beta": 0.01 * (1 + 1e-5)})
    assert result.speed_sensitivity["beta"] == approx(0.5e5, rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "sentence"),
    [
        (("seir-asi", "--preset", "published"), "There is no disease-free state"),
        (("sir-uv", "--set", "B=1+x"), "The rates vary with x"),
    ],
)
def test_a_sentence_takes_the_place_of_a_number(cli, arguments, sentence):
    done = cli("analyze", *arguments, "--formula-time", 0, "--json")
    assert done.status == 0 and sentence in done.json["r0_note"]
    assert done.json["r0"] is None and done.json["theory"]["speed"] is None
    assert sentence in cli("analyze", *arguments, "--formula-time", 0).out


def test_a_bistable_model_is_not_said_to_have_no_wave():
    assert "a large outbreak may spread" in " ".join(str(analyze("wolbachia")).split())
    assert "No wave: R0 = 0.3774" in str(analyze("svir", preset="controlled"))


def test_growth_without_deaths_has_a_speed_but_no_r0():
    result = analyze(pde_sim.load_model("fisher-kpp"))
    assert result.r0 is None and result.theory.speed == approx(2)


def test_formulas_stop_at_their_time_limit_even_in_a_thread(tmp_path):
    names = [f"S{i}" for i in range(6)]
    rates = [f'{s} = "a{i} - {s}^3 - b*{s}*{names[i - 1]}"' for i, s in enumerate(names)]
    values = [f"a{i} = {i + 1}" for i in range(6)]
    lines = ["[parameters]", "b = 0.1", *values, "[equations]", *rates, 'I = "S0*I - b*I"']
    path = tmp_path / "hard.toml"
    path.write_text("\n".join([*lines, "[invasions.a]", 'invaders = ["I"]']))
    result = pde_sim.analyze(path, formula_time=1)
    # With its first worker, loky starts idle trackers that last as long as this process.
    assert pde_sim.analyze("fisher-kpp").formulas.speed
    before = set(psutil.Process().children())
    with ThreadPoolExecutor(1) as pool:
        found = pool.submit(lambda: result.formulas).result()
    assert "limit of 1 s" in found.note and not found.state_ahead
    assert set(psutil.Process().children()) <= before
    assert result.r0 == approx(result.state_ahead["S0"] / 0.1)
    assert result.next_generation.inferred and "taken for the new infections" in str(result)
