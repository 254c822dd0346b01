"""MP4 and GIF files of a stored run, through the ffmpeg that imageio-ffmpeg brings."""

import math
import subprocess
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import imageio_ffmpeg

from pde_sim.files import PathLike, drafting
from pde_sim.inputs.movie import StoredMovie, open_movie
from pde_sim.output.figures import pictures
from pde_sim.output.figures.canvas import style
from pde_sim.output.movie.scene import Scene, View, scale_limits

FORMATS = {
    ".mp4": "-f mp4 -c:v libx264 -preset veryfast -crf 21 -pix_fmt yuv420p -movflags +faststart",
    # A palette from all frames would keep them all in memory. The first has the colour bar.
    ".gif": "-f gif -loop 0 -filter_complex "
    "split[a][b];[a]trim=end_frame=1,palettegen[p];[b][p]paletteuse=dither=none",
}
_REMEDY = (
    "Check the free space and --out. To use another ffmpeg, set IMAGEIO_FFMPEG_EXE to its path."
)
_REPORT_FRAMES = 120
_REPORT_CELLS = 35_000_000


def usual_compartments(stored: StoredMovie) -> tuple[str, ...]:
    """The one whose front the run tracked, or else all."""
    track = stored.record("track")
    return (track,) if track in stored.compartments else stored.compartments


def usual_fps(frames: int) -> float:
    """A rate that makes a movie of about six seconds, within what looks like motion."""
    return float(min(max(round(frames / 6), 4), 30))


@style()
def render(
    stored: StoredMovie,
    out: Path,
    view: View,
    fps: float,
    advance: Callable[[int], object] = lambda frames: None,
) -> tuple[int, int]:
    """Write the file whole or not at all, and return its width and height in pixels."""
    scene = Scene(stored, view)
    source = f"-f rawvideo -pix_fmt rgba -s {scene.width}x{scene.height} -r {fps:g} -i -"
    arguments = f"-y -v error {source} {FORMATS[out.suffix.lower()]}".split()
    with drafting(out, _REMEDY) as draft, tempfile.TemporaryFile() as log:
        try:
            command = [imageio_ffmpeg.get_ffmpeg_exe(), *arguments, f"file:{draft.absolute()}"]
        except RuntimeError as error:
            raise OSError(error) from None
        # If ffmpeg stops early, its status and its log say why.
        with (
            suppress(BrokenPipeError),
            subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log) as ffmpeg,
        ):
            assert ffmpeg.stdin is not None
            for pixels in scene.pictures():
                ffmpeg.stdin.write(pixels.data)
                advance(1)
        if ffmpeg.wait():
            log.seek(0)
            raise OSError(f"ffmpeg: {log.readline(300).decode(errors='replace').strip()}")
    return scene.width, scene.height


def report_video(path: PathLike) -> bytes:
    """A small MP4 of a movie.h5. A long or large run is thinned to evenly spaced frames."""
    stored = open_movie(path)
    names = usual_compartments(stored)[:4]
    affordable = _REPORT_CELLS // (math.prod(stored.cells) * len(names))
    stride = max(math.ceil((len(stored) - 1) / min(max(affordable, 20), _REPORT_FRAMES)), 1)
    frames = [*range(0, len(stored) - 1, stride), len(stored) - 1]
    view = View(frames, {u: scale_limits(stored, stored._each(frames, u), False) for u in names})
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "movie.mp4")
        render(stored, out, view, usual_fps(len(frames)))
        return out.read_bytes()


def rehearse() -> None:
    """Load what only the first video has to."""
    pictures.rehearse()
    imageio_ffmpeg.get_ffmpeg_exe()
