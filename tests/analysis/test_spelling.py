"""R0 and the speed belong to the model, not to the way in which it is written."""

import numpy as np
import pytest
import sympy
from pytest import approx

from pde_sim.analysis.doubts import doubts
from pde_sim.analysis.reproduction import r0
from pde_sim.analysis.theory import theory
from pde_sim.model.reader import parse_model

# Equations, invaders, what a conserved total eliminates, and R0 by hand.
MODELS = {
    "vaccination": (
        "S: m*(1 - p) - b*S*J - m*S; J: b*S*J - (g + m)*J; R: m*p + g*J - m*R",
        "J", {"S": "1 - J - R"}, "b*(1 - p)/(g + m)",
    ),
    "stages": (
        "S: m - b*S*(J + p*A) - m*S; L: b*S*(J + p*A) - (s + m)*L; J: s*L - (g + m)*J;"
        "A: g*J - (n + m)*A; R: n*A - m*R",
        "L J A", {"S": "1 - L - J - A - R"}, "b*s/(s + m)/(g + m)*(1 + p*g/(n + m))",
    ),
    "relapse": (
        "S: m - b*S*J - m*S; J: b*S*J - (g + m)*J + n*R; R: g*J - (n + m)*R",
        "J", {"S": "1 - J - R"}, "b/(g + m - g*n/(n + m))",
    ),
    "vectors": (
        "S: m*(1 - p) - b*S*V - m*S; J: b*S*V - (g + m)*J; R: m*p + g*J - m*R;"
        "U: n - a*U*J - n*U; V: a*U*J - n*V",
        "J V", {"S": "1 - J - R", "U": "1 - V"}, "sqrt(b*(1 - p)*a/(g + m)/n)",
    ),
    "crowding": (
        "S: (n - m)*S*(1 - (S + L + J)/K) - b*S*J;"
        "L: b*S*J - (s + m + (n - m)*(S + L + J)/K)*L; J: s*L - (g + m + (n - m)*(S + L + J)/K)*J",
        "L J", {}, "b*K*s/(s + n)/(g + n)",
    ),
    "treatment": (
        "S: m - b*S*(J + p*A) - m*S; J: b*S*(J + p*A) - (m + s)*J; A: s*J - (m + g)*A;"
        "R: g*A - m*R",
        "J A", {}, "b/(m + s)*(1 + p*s/(m + g))",
    ),
    "reservoir": (
        "S: m - S*(b*J + a*W) - m*S; J: S*(b*J + a*W) - (g + m)*J; W: s*J - n*W; R: g*J - m*R",
        "J W", {"S": "1 - J - R"}, "(b + a*s/n)/(g + m)",
    ),
}  # fmt: skip
SCALES = {"m": 0.02, "p": 0.4, "b": 3, "a": 2, "g": 0.3, "s": 0.25, "n": 0.15, "K": 1}


def parsed(text):
    return sympy.sympify(text, {name: sympy.Symbol(name) for name in "SJRLAUVWK"})


def lumped(rate, own, values):
    """The constant losses of a compartment under one new name."""
    terms = sympy.Add.make_args(sympy.expand(rate))
    losses = sum(
        t for t in terms if (t / own).subs(values).is_number and (t / own).subs(values) < 0
    )
    name = sympy.Symbol(f"k_{own}")
    values[name] = float((-losses / own).subs(values))
    return sympy.expand(rate - losses) - name * own


def answers(rates, invaders, values, random):
    """R0 and the speed, with new names for everything and the equations in a new order."""
    old = [*rates, *values]
    new = {u: sympy.Symbol(f"z{i}") for u, i in zip(old, random.permutation(len(old)), strict=True)}
    order = [list(rates)[i] for i in random.permutation(len(rates))]
    lines = ["[parameters]", *(f"{new[name]} = {value}" for name, value in values.items())]
    lines += ["[equations]", *(f'{new[u]} = "{rates[u].xreplace(new)}"' for u in order)]
    lines += ["[diffusion]", *(f"{new[u]} = {ord(u.name) / 80}" for u in order)]
    lines += ["[invasions.a]", f"invaders = {[new[u].name for u in order if u.name in invaders]}"]
    model = parse_model("\n".join(lines), "m.toml")
    invasion = model.invasion()
    return r0(model, invasion), theory(model, invasion).speed, doubts(model, invasion)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", MODELS)
def test_spelling_moves_neither_r0_nor_the_speed(name, seed):
    text, invaders, totals, formula = MODELS[name]
    random = np.random.default_rng([seed, len(text)])
    values = {parsed(p): round(v * random.uniform(0.7, 1.4), 4) for p, v in SCALES.items()}
    pairs = (line.split(":") for line in text.split(";"))
    full = {parsed(u.strip()): parsed(rate) for u, rate in pairs}
    gone = {parsed(u): parsed(rest) for u, rest in totals.items()}
    forms = [full]
    if gone:
        forms.append({u: rate.xreplace(gone) for u, rate in full.items() if u not in gone})
    speeds = []
    for rates in forms:
        more = dict(values)
        for spelling in (
            rates,
            {u: sympy.expand(rate) for u, rate in rates.items()},
            {u: sympy.factor(rate) for u, rate in rates.items()},
            {u: lumped(r, u, more) if u.name in invaders else r for u, r in rates.items()},
            {u: rate.xreplace(values) for u, rate in rates.items()},
        ):
            number, speed, warnings = answers(spelling, invaders, more, random)
            assert number == approx(float(parsed(formula).subs(values)), rel=1e-9), spelling
            assert not warnings or name == "reservoir", spelling
            speeds.append(speed)
    assert speeds[0] > 0 and speeds == approx([speeds[0]] * len(speeds), rel=1e-8)
