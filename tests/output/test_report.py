import csv
import html
import io
import os
import re
import sys
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import nbformat
import numpy as np
import pytest
from matplotlib.text import Text
from nbclient import NotebookClient

import pde_sim
from pde_sim.model.notation import terms
from pde_sim.output.figures import curves, maps
from pde_sim.output.figures.canvas import png, style
from pde_sim.output.figures.export import exported
from pde_sim.output.figures.labels import assignments, named, spelled
from pde_sim.output.figures.place import Place
from pde_sim.output.report.latex import escaped
from pde_sim.results.answers import front
from pde_sim.units import Units
from wavespeed.verdict import Measured

ROOT = Path(__file__).parents[2]
UNITS = Units("day", "km")


def part(kind, folder="out"):
    page = Path(folder, "report.html").read_text("utf-8")
    return html.unescape(re.search(f'class="{kind}">(.*?)</', page, re.S)[1])


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_a_report_goes_from_the_answer_to_the_command_and_its_files_hold_the_data(cli):
    command = "sweep fisher-kpp --vary r=1,4,9 --theory-only --out out --formats pdf,svg,csv,tex"
    assert cli(*command.split()).status == 0
    assert part("answer").startswith("For r from 1 to 9, the theoretical speed runs from 2 to 6 km")
    assert part("command") == f"pde-sim {command}"
    assert f"Nothing was simulated. We used pde-sim {pde_sim.__version__}" in part("methods")
    page = Path("out/report.html").read_text("utf-8")
    order = ['"answer"', "<math", "1 to 9, 3 values", "<img", 'class="methods"', 'class="command"']
    assert sorted(order, key=page.index) == order
    assert not re.search("<script|https?:", page)

    data = rows(Path("out/speed-data.csv").read_text("utf-8"))
    assert [(row["x"], float(row["y"])) for row in data] == [("1", 2), ("4", 4), ("9", 6)]
    assert (data[0]["x_axis"], data[0]["y_axis"]) == ("r (1/day)", "speed (km/day)")
    assert Path("out/speed.pdf").read_bytes().startswith(b"%PDF")
    assert "<svg" in Path("out/speed.svg").read_text("utf-8")
    assert "\\endhead\n$1$ & " in Path("out/tables.tex").read_text("utf-8")
    assert r"\partial_t u &= r u" in Path("out/equations.tex").read_text("utf-8")


def test_formats_are_checked_first_and_spare_the_users_files(cli, monkeypatch):
    assert "Did you mean 'pdf'" in cli("speed", "sir-uv", "--out", "o", "--formats", "pdff").err
    assert "Add --out" in cli("speed", "sir-uv", "--formats", "pdf").err
    monkeypatch.setattr("pde_sim.results.sweep.SweepResult._figures", lambda _: {})
    Path("out").mkdir()
    Path("out/tables.tex").write_text("mine")
    asked = {"vary": {"r": np.array([1, 2])}, "theory_only": True, "out": Path("out")}
    model = pde_sim.load_model("fisher-kpp").with_parameters(D=4)
    result = pde_sim.sweep(model, **asked, formats="tex")
    assert "tables.tex already exists" in result.warnings[0]
    assert Path("out/tables.tex").read_text() == "mine"

    call = part("command")
    result.save("out", force=True)
    assert [path.name for path in Path("out").glob("*.tex")] == ["tables.tex"]
    result.save("out", force=True, formats=["tex"])
    assert "toprule" in Path("out/tables.tex").read_text("utf-8")
    again = eval(call.replace("'out'", "'again'"))
    assert again.to_dict()["rows"] == result.to_dict()["rows"]


@pytest.mark.parametrize(
    ("verdict", "speed", "words"),
    [
        ("pulled", 2.00012, "travels at 2.000 ± 0.004 m/s, as the linear theory predicts"),
        ("pushed", 3, "3.000 ± 0.004 m/s, faster than the linear theory's 2 m/s"),
        ("bistable", -1, "retreats at 1.000 ± 0.004"),
        ("bistable", 0.001, "stands still within the error"),
        ("measured", 2, "travels at 2.000 ± 0.004 m/s, by simulation alone"),
        ("unresolved", 2, "the speed is unresolved"),
        ("unresolved", None, "no speed could be measured"),
        ("mismatch", 1, "trust neither"),
        ("no-wave", None, "there is no wave"),
    ],
)
def test_the_answer_claims_what_the_verdict_allows(verdict, speed, words):
    assert words in front(verdict, Measured(speed, speed and 0.004), 2.0, "m/s")


def test_a_run_reports_what_it_really_used(run, bare):
    Path("k.csv").write_text("t,K\n0,1\n9,1\n")
    text = 'model = "front.toml"\ntime.end = 1\nparameters.K = { series = "k.csv" }\n'
    run(text + "initial.u = 0.01", step=0.25, out="out")
    assert part("answer") == "With no space, u goes from 0.01 to 0.02672 in 1 day."
    assert "order 4 with a fixed step of 0.25 days" in part("methods")
    page = Path("out/report.html").read_text("utf-8")
    assert "series: k.csv" in page and "&#x02207;" not in page

    text = 'model = "front.toml"\ntime.end = 1\noutbreaks = [{ x = [0, 1], values.u = 1 }]\n'
    for cells, stiff in ((20, False), (2000, True)):
        run(text + f"grid = {{ size = 10, cells = {cells} }}", out="out", force=True)
        assert f"in {cells} cells of {10 / cells:g} km" in part("methods")
        assert ("second-order" in part("methods")) == stiff


def test_any_name_is_typeset_and_free_text_stays_text(written):
    names = "local = 1, beta_vh = 2, k1 = 3, k_1 = 4, birth_rate = 5, _a = 6"
    top = f'title = "<b>$x$"\nparameters = {{ {names} }}'
    model = written(top=top, u="beta_vh*u - (k1 + k_1)*u - 0.05*local*birth_rate*_a*u^2")
    assert terms(model.equations()[0]) == [
        r"\partial_t u = \beta_{vh}\,u",
        r"- 0.05\,\text{local}\,\text{birth\_rate}\,\text{\_a}\,u^{2}",
        r"- \left(\text{k1} + \text{k\_1}\right)\,u",
        r"+ \nabla \cdot \left( \nabla u\right)",
    ]
    page = model._repr_html_()
    assert "<mtext>birth_rate</mtext>" in page and "&lt;b&gt;$x$" in page and "<code" not in page
    assert escaped(r"[5% \a_b$ σ²") == r"{[}5\% \textbackslash{}a\_b\$ $\sigma$$^2$"

    assert [named(n) for n in ("I_h", "mu_v", "R0", "local")] == ["Iₕ", "μᵥ", "R₀", "local"]
    assert named("N_b", " (km)") == r"$\mathregular{N_{b}}$ (km)"
    assert named("N_b", r" ($\oops$)") == r"N_b (\$\oops\$)"
    for label in ("beta_vh = 1, N_b = 2", "mu_1 = $", "gamma = 1"):
        assert spelled(assignments(label)) == label != assignments(label)


def test_a_dwarfed_curve_gets_a_log_scale_and_dashes_of_its_own():
    t = np.linspace(0, 1, 5)
    cases = {f"a = {a}": (t, {"I": a * t, "S": 9 + t}) for a in (1, 1000)}
    figure = curves.over_time(cases, UNITS)
    assert [panel.get_yscale() for panel in figure.axes] == ["log", "linear"]
    assert figure.axes[0].get_ylim()[0] < 0.25
    assert len({line.get_linestyle() for line in figure.axes[0].lines}) == 2


def test_a_map_has_its_furniture_clear_labels_and_a_small_vector_file():
    x, y = np.arange(300) / 10 + 0.05, np.arange(200) / 10 + 0.05
    times = np.hypot(x[:, None] - 5, y - 10)
    place = Place((30, 20), (x, y), times < 22, None, UNITS, north=True)
    marks = [((15 + i / 4, 10.0), 10.0, f"Town ${i}$") for i in range(4)]
    with style():
        figure = maps.arrival(place, times, marks, {})
    png(figure)
    labels = [label for label in figure.axes[0].texts if label.get_visible()]
    shown = {label.get_text() for label in figure.findobj(Text) if label.get_visible()}
    assert shown >= {"5 km", "⬆ N", *(rf"Town \${i}\$" for i in range(4))}
    for label in labels[4:]:
        assert np.hypot(label.xy[0] - 5, label.xy[1] - 10) == pytest.approx(
            float(label.get_text()), abs=0.01
        )
    boxes = [Text.get_window_extent(label) for label in labels]
    assert len(boxes) == 8 and not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert len(exported(figure, "pdf")) < 150_000

    coarse = replace(place, centres=(x[::50], y[::50]), inside=place.inside[::50, ::50])
    data = rows(exported(maps.arrival(coarse, times[::50, ::50], [], {}), "csv"))
    across, up, values = np.array([[row[k] for row in data] for k in ("x", "y", "value")], float)
    assert len(values) == coarse.inside.sum()
    assert values == pytest.approx(np.hypot(across - 5, up - 10))


def test_the_example_notebook_runs_and_its_results_show_themselves(tmp_path, monkeypatch):
    notebook = nbformat.read(ROOT / "docs/dengue.ipynb", 4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(ROOT), *sys.path]))
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    NotebookClient(notebook, timeout=300).execute(cwd=tmp_path)
    shown = [cell.outputs[-1].data for cell in notebook.cells if cell.cell_type == "code"]
    model, _, speed, target, figure = shown
    assert "<math" in model["text/html"] and "recovery rate" in model["text/html"]
    for wanted in ("The front travels at 1.23", "<math", "Verdict", "<img"):
        assert wanted in speed["text/html"]
    assert "The wave stops at alpha = 0.83" in target["text/html"]
    assert "image/png" in figure
