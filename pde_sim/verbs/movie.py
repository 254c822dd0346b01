"""A stored run as an MP4 or GIF file."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from pde_sim.errors import InputError, suggest
from pde_sim.files import PathLike, make_folder, refuse_existing
from pde_sim.inputs.document import Entry
from pde_sim.inputs.movie import StoredMovie, open_movie
from pde_sim.output.figures.fonts import font_warnings
from pde_sim.output.movie import video
from pde_sim.output.movie.scene import View, scale_limits
from pde_sim.progress import bar
from pde_sim.results.movie import MovieResult


def movie(
    file: PathLike,
    *,
    out: PathLike | None = None,
    compartments: str | Sequence[str] = (),
    scale: str = "linear",
    limits: Sequence[float] | None = None,
    theory: bool = True,
    fps: float | None = None,
    force: bool = False,
    progress: bool = False,
) -> MovieResult:
    """Render a movie.h5, or that of a results folder, to `out`: a name ending in .mp4 or .gif.

    `compartments` are names, or "all"; the default is the one whose front the run tracked. The
    `scale`, "linear" or "log", is the same in every frame, and holds every value unless `limits`
    gives its two ends. `theory` draws the predicted front, if the run stored one.
    """
    stored = open_movie(file)
    target = _target(stored, out, force)
    names = _names(stored, [compartments] if isinstance(compartments, str) else compartments)
    log = Entry(scale, "--scale").choice(("linear", "log"), "scale") == "log"
    if limits is not None and not (
        len(limits) == 2 and (0 if log else -math.inf) < limits[0] < limits[1] < math.inf
    ):
        raise InputError(
            "--limits: give LOW:HIGH, with LOW below HIGH, and above 0 for a log scale."
        )
    fps = video.usual_fps(len(stored)) if fps is None else fps
    if not 0.1 <= fps <= 50:
        raise InputError(f"--fps {fps:g}: give from 0.1 to 50 frames per second.")
    if not len(stored):
        raise InputError(f"{stored.path}: holds no frames. Finish the run with --resume.")
    make_folder(target.parent)

    frames = range(len(stored))
    with bar("Rendering", len(frames) * (1 if limits is not None else 2), progress) as done:

        def counted(name: str) -> Iterator[Any]:
            for values in stored._each(frames, name):
                yield values
                done.update(1 / len(names))

        ends = {
            name: scale_limits(stored, counted(name), log)
            if limits is None
            else (float(limits[0]), float(limits[1]))
            for name in names
        }
        view = View(frames, ends, log, theory)
        width, height = video.render(stored, target, view, fps, done.update)
    title, units = stored.record("title") or "", stored.units
    return MovieResult(
        title=title or stored.path.name,
        warnings=tuple(font_warnings("".join([title, *names, units.time, units.length]))),
        path=str(target),
        frames=len(frames),
        fps=fps,
        width=width,
        height=height,
        scale=scale,
        limits=ends,
    )


def _target(stored: StoredMovie, out: PathLike | None, force: bool) -> Path:
    target = Path("movie.mp4" if out is None else out)
    if target.suffix.lower() not in video.FORMATS or target.is_dir():
        raise InputError(f"--out {target}: name a file that ends in .mp4 or .gif.")
    if target.resolve() == stored.path.resolve():
        raise InputError(f"--out {target}: that is the stored run itself. Choose another name.")
    refuse_existing(target, force)
    return target


def _names(stored: StoredMovie, asked: Sequence[str]) -> Sequence[str]:
    names = [name.strip() for group in asked for name in group.split(",") if name.strip()]
    if names == ["all"] and "all" not in stored.compartments:
        return stored.compartments
    for name in names:
        if name not in stored.compartments:
            hint = suggest(name, stored.compartments)
            raise InputError(f"{stored.path}: unknown compartment {name!r}. {hint}")
    return list(dict.fromkeys(names)) or video.usual_compartments(stored)
