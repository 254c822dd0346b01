"""The self-contained HTML report."""

import base64
from collections.abc import Mapping, Sequence

from jinja2 import Environment, PackageLoader

from pde_sim.output.report.blocks import Block


def _data(content: bytes) -> str:
    return base64.b64encode(content).decode("ascii")


_PAGES = Environment(loader=PackageLoader("pde_sim.output.report", "."), autoescape=True)
_PAGES.filters["data"] = _data


def fragment(blocks: Sequence[Block], warnings: Sequence[str]) -> str:
    """The text and tables of a result, for a notebook."""
    return _PAGES.get_template("blocks.html").render(blocks=blocks, warnings=warnings)


def page(
    title: str,
    blocks: Sequence[Block],
    warnings: Sequence[str],
    pictures: Mapping[str, bytes],
    video: bytes | None,
    sources: Mapping[str, str],
) -> str:
    """A whole page, with its PNG pictures and MP4 video inside it."""
    return _PAGES.get_template("report.html").render(
        title=title,
        blocks=blocks,
        warnings=warnings,
        pictures=pictures,
        video=video,
        sources=sources,
    )
