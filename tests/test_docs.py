"""The manual's snippets, run page by page in an empty folder."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(page):
    return page.read_text("utf-8")


@pytest.mark.parametrize("page", [p for p in PAGES if "```" in text_of(p)], ids=lambda p: p.name)
def test_snippets_run(cli, page):
    names = {}
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", text_of(page), re.M | re.S):
        assert language in ("python", "sh", "toml", "text")
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "toml":
            assert tomllib.loads(code)
            if named := re.match(r"# (\S+\.toml)\n", code):
                Path(named[1]).write_text(code, "utf-8")
        elif language == "sh":
            for command in re.findall(r"(?:^|&& )pde-sim (.*)", code.replace("\\\n", ""), re.M):
                outcome = cli(*shlex.split(command, comments=True))
                assert outcome.status == 0, f"{command}: {outcome.err}"


def test_links_lead_somewhere():
    links = [(p, link) for p in PAGES for link in re.findall(r"\]\((?!http)([^)#]+)", text_of(p))]
    assert [link for page, link in links if not (page.parent / link).exists()] == []
    assert {(p.parent / link).resolve() for p, link in links} >= {p.resolve() for p in PAGES[1:]}
