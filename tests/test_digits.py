"""Honest digits: the formatter, and each result that is shown through it."""

import decimal
import math
import re
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pde_sim
from pde_sim.digits import bound, bounded, people, relative

TOWN = """
parameters = { beta = 0.5, gamma = 0.2, mu = 0.001, N = 25000 }
initial = { S = "0.9999*N", I = "0.0001*N" }
diffusion = { S = 1, I = 1, R = 1 }
invasions.flu = { invaders = ["I"] }
[equations]
S = "mu*N - beta*S*I/N - mu*S"
I = "beta*S*I/N - gamma*I - mu*I"
R = "gamma*I - mu*R"
"""


def read(text):
    """The centre and the half-width of a printed interval."""
    centre, width, power = re.fullmatch(r"\(?(\S+) ± ([^)]+)(?:\)e(.+))?", text).groups()
    return tuple(Decimal(part).scaleb(int(power or 0)) for part in (centre, width))


def row(result, label):
    """The cells of the last row with this label."""
    return re.split(r"  +", re.findall(rf"^  {label}  +(.*)", str(result), re.M)[-1])


def legend(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.42742, 0.03, "1.43 ± 0.03"),
        (1.42742, 0.032, "1.43 ± 0.03"),
        (1.42742, 0.0212, "1.427 ± 0.022"),
        (1.42742, 0.0296, "1.43 ± 0.03"),
        (1.42742, 0.07, "1.43 ± 0.07"),
        (1.42742, 0.097, "1.43 ± 0.10"),
        (np.float64(0.7870817), np.float64(4.9e-5), "0.78708 ± 0.00005"),
        (1.42759641, 3.3e-7, "1.4275964 ± 4e-07"),
        (9.9996, 0.004, "10.000 ± 0.004"),
        (-0.2512, 0.004, "-0.251 ± 0.004"),
        (-1e-9, 0.004, "0.000 ± 0.004"),
        (12345.6, 370, "12300 ± 400"),
        (3, 370, "0 ± 400"),
        (4.173747e-9, 4.4e-11, "(4.17 ± 0.05)e-09"),
        (-6.02214e23, 1.3e20, "(-6.0221 ± 0.0013)e+23"),
        (1.5, 0, "1.5"),
        (1.5, None, "1.5"),
        (1.4274, math.inf, "1.4 (no bound)"),
        (1.4274, math.nan, "1.4 (no bound)"),
        (None, None, "-"),
        (math.nan, 1, "-"),
    ],
)
def test_a_value_with_its_bound(value, error, text):
    assert bounded(value, error) == text


@settings(max_examples=400)
@given(
    st.floats(-10, 10),
    st.floats(1, 10),
    st.integers(-12, 12) | st.integers(-280, 280),
    st.integers(-13, 3),
)
def test_the_interval_holds_its_centre_and_keeps_its_width(mantissa, doubt, power, gap):
    value, error = mantissa * 10.0**power, doubt * 10.0 ** (power + gap)
    centre, width = read(bounded(value, error))
    true_centre, true_width = Decimal(repr(value)), Decimal(repr(error))
    assert abs(centre - true_centre) <= width / 6
    assert true_width / Decimal("1.07") <= width <= true_width * 4 / 3
    assert Decimal(bound(error)) == width
    first, *others = width.normalize().as_tuple().digits
    assert len(others) <= (first < 3)
    assert centre % Decimal(1).scaleb(width.adjusted() - (first < 3)) == 0


def test_the_callers_decimal_precision_does_not_matter():
    with decimal.localcontext(prec=2):
        assert bounded(1.42742e-9, 4e-13) == "(1.4274 ± 0.0004)e-09"


def test_a_difference_is_quoted_only_beyond_its_bound():
    assert relative(0.7870817, 4.9e-5, 0.7870877) == "within the bound of 6e-05"
    assert relative(2.1212, 1e-3, 2) == "+0.0606 ± 0.0005"
    assert relative(1.8, 0.06, 2) == "-0.10 ± 0.03"
    assert relative(-1.8, 0.06, -2) == "-0.10 ± 0.03"
    assert relative(1.8, math.inf, 2) == "-0.1 (no bound)"


def test_people_are_whole():
    counts = [1850787.65, 999.5, 0.5, 0.3, 0, -0.004, -24.6, 3e20, None]
    assert list(map(people, counts)) == [
        "1,850,788",
        "1,000",
        "1",
        "<1",
        "0",
        "-0.004",
        "-25",
        "3e+20",
        "-",
    ]


def test_speed_rounds_its_text_and_legend_but_not_its_json():
    result = pde_sim.speed("fisher-kpp", tolerance=1e-2)
    speed, error = result.measured.speed, result.measured.error
    text = bounded(speed, error)
    assert row(result, "Measured speed")[0].startswith(text)
    assert row(result, "Relative difference")[0].startswith("within the bound of")
    assert f"its long-time limit: {text}" in legend(result.plot())
    assert text in result._repr_html_()
    assert result.to_dict()["measured"]["speed"] == speed != float(read(text)[0])


def test_a_sweep_shows_each_speed_with_its_bound():
    result = pde_sim.sweep("fisher-kpp", vary={"r": [2]}, tolerance=1e-2)
    found = result.rows[0].measured
    assert row(result, "2")[-2:] == [bounded(found.speed, found.error), "pulled"]


def test_a_simulated_target_has_its_bound_wherever_it_is_named(written):
    model = written(u="u*(1 - u)*(u - a)", extra="[parameters]\na = 0.2\n[initial]\nu = 1")
    result = pde_sim.target(model, vary={"a": (0.1, 0.3)}, speed=0.4, tolerance=1e-2)
    text = bounded(result.value, result.error)
    centre, width = read(text)
    assert abs(float(centre) - (0.5 - 0.4 / math.sqrt(2))) <= width
    assert re.search(rf"^  a +{text}$", str(result), re.M)
    assert f"a = {text}" in result.meaning
    assert f"a = {text}" in legend(result.plot())


@pytest.fixture
def town(tmp_path):
    (tmp_path / "town.toml").write_text(TOWN)

    def run(text):
        (tmp_path / "run.toml").write_text(f'model = "town.toml"\n{text}')
        return pde_sim.run(tmp_path / "run.toml")

    return run


def test_an_analysis_shows_counts_whole_and_shares_in_full(town, tmp_path):
    counts = pde_sim.analyze(tmp_path / "town.toml", formula_time=0)
    assert row(counts, "State ahead") == ["S = 25,000, I = 0, R = 0"]
    # At the endemic state S = N(gamma + mu)/beta, and I = mu(N - S)/(gamma + mu).
    assert re.search(r"S +25,000 +10,050\n +I +0 +74\n", str(counts))
    shares = pde_sim.analyze(tmp_path / "town.toml", parameters={"N": 1}, formula_time=0)
    assert re.search(r"S +1 +0.402\n +I +0 +0.002975124\n", str(shares))


def test_a_run_shows_counts_whole_and_shares_in_full(town):
    counts = town("time.end = 40\n[[compare]]\nbeta = [0.4, 0.6]")
    assert row(counts, "R")[:2] == ["0", f"{counts.final['R']:,.0f}"]
    assert row(counts, "beta = 0.6") == [
        f"{v:,.0f}" for v in counts.comparisons[0][1].final.values()
    ]
    assert counts.to_dict()["final"]["R"] % 1
    shares = town("time.end = 40\nparameters.N = 1")
    assert row(shares, "R")[1] == f"{shares.final['R']:.7g}"


def test_a_count_map_gives_whole_totals_however_small_and_densities_keep_digits(town, tmp_path):
    (tmp_path / "N.csv").write_text("20,30,40,50\n" * 4)
    result = town(
        "time.end = 5\ngrid = { size = [8, 8], cells = [4, 4] }\n"
        'parameters.N = { map = "N.csv", count = true }\n'
        'outbreaks = [{ at = [4, 4], radius = 2, values = { I = "S/2", S = "S/2" } }]'
    )
    assert row(result, "N")[0].startswith("560 in all")
    _, mean, _, _, total = row(result, "I")
    assert (mean, total) == (f"{result.final['I']:.7g}", f"{result.totals['end']['I']:.0f}")
