import pytest
from pytest import approx

from pde_sim import load_model
from pde_sim.analysis.formulas import formulas
from pde_sim.analysis.reproduction import r0
from pde_sim.inputs.document import Entry
from pde_sim.model.expression import parse
from pde_sim.model.reader import parse_model


def final(model):
    return list(formulas(model, model.invasion()))[-1]


def value(formula, model):
    return model.evaluate([parse(Entry(formula.text, "formula"), model.parameters).expr])[0]


@pytest.mark.parametrize(
    "name", ["svir", "svir-bilinear", "ross-macdonald", "seir-asi", "sir-asi", "sir-uv"]
)
def test_the_r0_formula_holds_at_other_values(name):
    model = load_model(name)
    found = final(model)
    moved = {n: v * (1 + 0.03 * i) for i, (n, v) in enumerate(model.values.items())}
    other = model.with_parameters(**moved)
    assert value(found.r0, other) == approx(r0(other, other.invasion()), rel=1e-12)
    assert r"\frac" in found.r0.latex


def test_formulas_read_as_a_paper_prints_them():
    found = final(load_model("sir-uv"))
    assert found.r0.text == "sqrt(B**2*N_v*beta_hv*beta_vh*(1 - alpha)/(N_h*mu_v*(gamma_h + mu_h)))"
    assert found.speed is None
    assert final(load_model("ross-macdonald")).where == {"eps": 0}


def test_the_speed_of_one_invader():
    assert final(load_model("fisher-kpp")).speed.text == "2*sqrt(D*r)"
    model = load_model("svir")
    assert value(final(model).speed, model) == approx(1.4)
    assert final(load_model("wolbachia")).speed is None


def test_two_strains_and_a_conserved_total():
    text = """
    parameters = { a = 2, b = 3, g = 1 }
    initial = { S = 5 }
    [equations]
    S = "-a*S*I - b*S*J"
    I = "a*S*I - g*I"
    J = "b*S*J - g*J"
    [invasions.both]
    invaders = ["I", "J"]
    """
    found = final(parse_model(text, "m"))
    assert found.r0.text == "max(S_ahead*a/g, S_ahead*b/g)"
    assert found.where == {"S_ahead": 5}
