"""What every result can do: print, show in a notebook, plot, and save itself."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self
from warnings import warn

from pde_sim.errors import InputError, cause, suggest
from pde_sim.files import PathLike, make_folder, refuse_existing
from pde_sim.formats import as_json, jsonable
from pde_sim.output import command, folder
from pde_sim.output.aside import PICTURES, Aside, deferred
from pde_sim.output.extras import NO_EXTRAS, Extras, Formats
from pde_sim.output.report.blocks import Block, Heading, as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pde_sim.model.model import Model
    from pde_sim.output.report.page import Report

Figures = Mapping[str, Callable[[], "Figure"]]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result:
    """The fields of a result are its JSON keys, except those declared with ``repr=False``."""

    title: str
    warnings: tuple[str, ...] = ()
    _command: str = field(default_factory=command.current, repr=False)

    def _answer(self) -> str:
        """The one sentence that the report opens with."""
        return ""

    def _model_blocks(self) -> list[Block]:
        """The equations and the parameters."""
        return []

    def _symbols(self) -> Mapping[str, str]:
        """The LaTeX of the names in the tables."""
        return {}

    def _methods(self) -> Iterable[str]:
        """The sentences that the report ends with."""
        return ()

    def _blocks(self) -> list[Block]:
        """The text and tables."""
        raise NotImplementedError

    def _figures(self) -> Figures:
        """A function that draws each figure, by name. The first is the main one."""
        return {}

    def _files(self) -> Mapping[str, str | bytes]:
        """Further files for the results folder, by name."""
        return {}

    def _sources(self) -> Mapping[str, str]:
        """Input texts to show at the end of the report."""
        return {}

    @property
    def _settled(self) -> bool:
        """False if the command should exit with 1, although there is something to show."""
        return True

    def __str__(self) -> str:
        return as_text([Heading(self.title), *self._blocks()])

    def __repr__(self) -> str:
        return "\n\n".join([str(self), *(as_text([f"Warning: {w}"]) for w in self.warnings)])

    def _repr_html_(self) -> str:
        from pde_sim.output.report.page import fragment

        main = dict(list(self._figures().items())[:1])
        pictures, _, warnings = deferred(PICTURES, main)() if main else ({}, {}, [])
        warnings = tuple(dict.fromkeys([*self.warnings, *warnings]))
        return fragment(replace(self._report(), pictures=pictures, warnings=warnings))

    def _report(self) -> Report:
        from pde_sim.output.report.page import Report

        parts = self._model_blocks(), self._blocks(), self._symbols()
        return Report(self.title, self._answer(), self.warnings, *parts)

    def to_dict(self) -> dict[str, Any]:
        """What ``--json`` prints."""
        return jsonable(self)

    def plot(self, name: str | None = None) -> Figure:
        """The main figure, or the one of that name, as a Matplotlib figure."""
        from pde_sim.output.figures.canvas import choose_fonts, style
        from pde_sim.output.figures.fonts import font_warnings

        figures = self._figures()
        name = name or next(iter(figures), "")
        if name not in figures:
            raise InputError(f"This result has no figure {name!r}. {suggest(name, figures)}")
        with style():
            figure = figures[name]()
            text = choose_fonts(figure)
        for warning in font_warnings(text):
            warn(warning, stacklevel=2)
        return figure

    def save(self, out: PathLike, *, force: bool = False, formats: Formats = None) -> Path:
        """Write result.json, report.html, the figures and the tables to the folder `out`.

        `formats` adds each figure as "pdf" or "svg" and its data as "csv", and the tables and
        equations as "tex".
        """
        known = len(self.warnings)
        for warning in self._saved(out, force, Extras.of(formats, out, force)).warnings[known:]:
            warn(warning, stacklevel=2)
        return Path(out)

    def _saved(self, out: PathLike | None, force: bool, extras: Extras = NO_EXTRAS) -> Self:
        if out is not None:
            folder.check_free(out, force)
            self._write(Path(out), force, extras)
        return self

    def _warn(self, *warnings: str) -> None:
        """Add what went wrong in saving: the one change that a result undergoes."""
        object.__setattr__(self, "warnings", tuple(dict.fromkeys([*self.warnings, *warnings])))

    def _write(
        self,
        out: Path,
        force: bool,
        extras: Extras,
        written: tuple[str, ...] = (),
        video: Callable[[], bytes] | None = None,
        aside: Aside | None = None,
    ) -> bytes | None:
        """Like `save`, for a folder in which the experiment has already `written` some files.

        The numbers come first, so that no figure can cost them, and the report comes last.
        Returns its video.
        """
        try:
            figures = self._figures()
        except Exception as error:
            figures = {}
            self._warn(f"No figure could be drawn ({cause(error)}). The numbers are saved.")
        files = {**self._files(), "result.json": as_json(self.to_dict()) + "\n"}
        for name in (*files, *(f"{name}.png" for name in figures), "report.html"):
            refuse_existing(out / name, force or name in written)
        make_folder(out)
        folder.write_files(out, files, written)

        warned, film = self.warnings, files.get("movie.mp4")
        text = self.title if video or film else ""
        drawing = (aside or Aside()).begin(PICTURES, figures, text, extras.formats)
        # Imported only now, while another process may be drawing.
        from pde_sim.output.report.page import page

        report = self._report()
        pictures, later, warnings = drawing() if figures else ({}, {}, [])
        self._warn(*warnings)
        if "tex" in extras.formats:
            from pde_sim.output.report.latex import latex_files

            later |= latex_files(report)
        # Those of an earlier result are gone by now, so these are the user's own.
        for name in [name for name in later if os.path.lexists(out / name) and not extras.force]:
            del later[name]
            self._warn(f"{name} already exists, and was left as it is. Add --force to replace it.")
        later |= {f"{name}.png": data for name, (data, _) in pictures.items()}
        if video is not None:
            try:
                if film := video():
                    later["movie.mp4"] = film
            except Exception as error:
                self._warn(f"The report has no movie: {cause(error)}")
        if self.warnings != warned:
            later["result.json"] = as_json(self.to_dict()) + "\n"
        report = replace(
            report,
            warnings=self.warnings,
            pictures=pictures,
            video=film if isinstance(film, bytes) else None,
            sources=self._sources(),
            methods=" ".join(self._methods()),
            command=self._command,
        )
        later["report.html"] = page(report)
        folder.write_files(out, later, [*written, *files])
        return report.video


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ModelResult(Result):
    """A result that says which model and values it came from."""

    model: Model = field(repr=False)

    def _model_blocks(self) -> list[Block]:
        from pde_sim.output.report.model import model_blocks

        return model_blocks(self.model, self._varied())

    def _varied(self) -> Mapping[str, str]:
        """In words, the values of the parameters that did not keep the model's own."""
        return {}

    def _symbols(self) -> Mapping[str, str]:
        return {"R0": "R_0", **self.model.notation.names}

    def _sources(self) -> Mapping[str, str]:
        values = "\n".join(f"{name} = {value!r}" for name, value in self.model.values.items())
        return {"Model file": self.model.text, "Parameter values used": values}

    def to_dict(self) -> dict[str, Any]:
        model = self.model
        return {
            "model": model.name,
            "preset": model.preset,
            "parameters": {**model.changes, **model.values},
            "units": jsonable(model.units),
        } | super().to_dict()


def model_title(model: Model) -> str:
    """The model's title, with what was changed from its file."""
    from pde_sim.output.report.model import set_by_user

    changes = [f"preset {model.preset}"] if model.preset else []
    for name, value in set_by_user(model).items():
        changes.append(f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value}")
    return f"{model.title} ({', '.join(changes)})" if changes else model.title
