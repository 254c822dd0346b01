"""The manual's snippets, run page by page in a folder with only the files that it supplies.

A text block straight after a snippet is an excerpt of its output, in which ... marks a gap.
"""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NUMBER = r"\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?"


def text_of(page):
    return page.read_text("utf-8")


def reading(line):
    """A line's words, and its numbers. Error bounds vary with the machine, and are left out."""
    line = re.sub(rf"(±|bound of) {NUMBER}", r"\1", line)
    numbers = [float(number.replace(",", "")) for number in re.findall(NUMBER, line)]
    return re.sub(NUMBER, "#", line).split(), numbers


def missing(excerpt, printed):
    lines = [reading(line) for line in printed.splitlines()]
    shown = {line: reading(line) for line in excerpt.splitlines() if line.strip(" .")}
    return [
        line
        for line, (words, numbers) in shown.items()
        if (words, pytest.approx(numbers, rel=1e-3, abs=0)) not in lines
    ]


@pytest.mark.parametrize("page", [p for p in PAGES if "```" in text_of(p)], ids=lambda p: p.name)
def test_snippets_run(cli, capsys, page):
    Path("docs").mkdir()
    shutil.copy(ROOT / "docs" / "districts.geojson", "docs")
    text, names, printed, end = text_of(page), {}, "", 0
    for block in re.finditer(r"^```(\w*)\n(.*?)^```", text, re.M | re.S):
        language, code = block.groups()
        assert language in ("python", "sh", "toml", "text")
        if language == "text" and printed and not text[end : block.start()].strip():
            assert missing(code, printed) == [], printed
        printed, end = "", block.end()
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            printed = capsys.readouterr().out
        elif language == "toml":
            assert tomllib.loads(code)
            if named := re.match(r"# (\S+\.toml)\n", code):
                Path(named[1]).write_text(code, "utf-8")
        elif language == "sh":
            for command in re.findall(r"(?:^|&& )pde-sim (.*)", code.replace("\\\n", ""), re.M):
                outcome = cli(*shlex.split(command, comments=True))
                assert outcome.status == 0, f"{command}: {outcome.err}"
                printed += outcome.out


def test_an_excerpt_must_have_the_words_and_numbers_printed():
    printed = "Speed  1.42758 ± 0.00011 km/week\nVerdict  pulled"
    assert missing("Speed 1.4276 ± 0.0002 km/week\n  ...", printed) == []
    wrong = ["Speed 1.44 ± 0.00011 km/week", "Verdict pushed"]
    assert missing("\n".join(wrong), printed) == wrong


def test_links_lead_somewhere():
    links = [(p, link) for p in PAGES for link in re.findall(r"\]\((?!http)([^)#]+)", text_of(p))]
    assert [link for page, link in links if not (page.parent / link).exists()] == []
    wanted = [*PAGES[1:], *(ROOT / "docs" / "figures").glob("*.png")]
    assert {(p.parent / link).resolve() for p, link in links} >= {p.resolve() for p in wanted}


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_to_sections_find_their_headings(page):
    for file, section in re.findall(r"\]\((?!http)([^)#]*)#([^)]+)\)", text_of(page)):
        headings = re.findall(r"^#+ (.*)", text_of(page.parent / file if file else page), re.M)
        assert section in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
