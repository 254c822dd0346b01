import imageio_ffmpeg
import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image

import pde_sim
from pde_sim.output.movie.scene import Scene, View, scale_limits
from pde_sim.output.movie.video import report_video
from pde_sim.output.movie.writer import MovieWriter
from pde_sim.units import Units


def store(path, cells, frames=5, **record):
    """I is 8 behind a front at x = 2 + t, where theory puts it too, and 0 ahead. S is 1e-6."""
    size = [10.0, 6.0][: len(cells)]
    x = np.broadcast_to((np.arange(cells[0]) + 0.5) * 10 / cells[0], cells[::-1]).T
    record = {"title": "Cost in $\\bad{ and $", "track": "I", "theory/arrival_time": x - 2} | record
    layout = {"size": size, "cells": cells, "compartments": "SI", "units": Units("day", "km")}
    with MovieWriter.create(path, record=record, **layout) as writer:
        for t in range(frames):
            writer.append(t, np.array([0 * x + 1e-6, 8.0 * (x < 2 + t)]))
    return pde_sim.open_movie(path)


def picture(stored, view):
    """The first frame's colour at a place given in the units of the axes."""
    scene = Scene(stored, view)
    pixels = next(scene.pictures())

    def colour(x, y):
        column, row = scene._panels["I"]._axes.transData.transform((x, y)).astype(int)
        return tuple(pixels[len(pixels) - 1 - row, column])

    return colour


def decoded(path):
    reader = imageio_ffmpeg.read_frames(str(path))
    return next(reader), list(reader)


@pytest.mark.parametrize("cells", [(50,), (50, 30)])
def test_mp4_and_gif_hold_every_frame(cli, tmp_path, cells):
    store(tmp_path / "movie.h5", cells)
    result = cli("movie", "movie.h5", "--out", "new/a.mp4", "--compartments", "all", "--json").json
    assert result["limits"] == {"S": [0, 2e-6], "I": [0, 8]}
    about, frames = decoded("new/a.mp4")
    assert (about["codec"], about["size"]) == ("h264", (result["width"], result["height"]))
    assert about["pix_fmt"].startswith("yuv420p")
    assert len(set(frames)) == 5
    assert cli("movie", ".", "--out", "a.GIF", "--scale", "log", "--fps", 5).status == 0
    with Image.open("a.GIF") as gif:
        assert (gif.format, gif.n_frames, gif.info["duration"]) == ("GIF", 5, 200)


def test_a_map_has_its_colours_its_region_and_the_predicted_front_in_place(tmp_path):
    inside = np.ones((50, 30), bool)
    inside[:, 25:] = False
    stored = store(tmp_path / "movie.h5", (50, 30), **{"region/inside": inside})
    viridis = colormaps["viridis"]
    bare = picture(stored, View([3], {"I": (0, 8)}, theory=False))
    assert bare(4.9, 1) == viridis(1.0, bytes=True)
    assert bare(5.1, 1) == viridis(0.0, bytes=True)
    assert bare(1, 5.5) == (235, 235, 235, 255)
    drawn = picture(stored, View([3], {"I": (0, 8)}))
    changed = [x for x in np.arange(0.1, 9.9, 0.01) if drawn(x, 2) != bare(x, 2)]
    assert changed
    assert changed == pytest.approx([5] * len(changed), abs=0.1)
    log = picture(stored, View([3], {"I": (1, 500)}, log=True))
    assert log(1, 1) == viridis(np.log(8) / np.log(500), bytes=True)


def test_a_curve_has_the_predicted_front_in_place(tmp_path):
    scene = Scene(store(tmp_path / "movie.h5", (50,)), View(range(5), {"I": (0, 8)}))
    fronts = [scene._panels["I"].front.get_xdata()[0] for _ in scene.pictures()]
    assert fronts == pytest.approx([2, 3, 4, 5, 6])
    assert scene._clock.get_text() == "4"


def test_scales_ignore_cells_outside_the_region(tmp_path):
    stored = store(tmp_path / "movie.h5", (50,), **{"region/inside": np.arange(50) > 40})
    assert scale_limits(stored, stored[:, "I"], log=False) == (0, 1)
    assert scale_limits(stored, stored[:, "S"], log=True) == pytest.approx((1e-7, 1e-6), abs=0)


def test_the_report_thins_a_long_run(tmp_path):
    store(tmp_path / "movie.h5", (20,), frames=122)
    (tmp_path / "a.mp4").write_bytes(report_video(tmp_path / "movie.h5"))
    assert len(decoded(tmp_path / "a.mp4")[1]) == 62


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--out a.avi", ".mp4 or .gif"),
        ("--out old.mp4", "--force"),
        ("--compartments i", "Did you mean 'I'"),
        ("--scale lg", "Did you mean 'log'"),
        ("--scale log --limits 0:1", "above 0"),
        ("--limits 1", "LOW:HIGH"),
        ("--limits a:b", "two numbers"),
        ("--fps nan", "frames per second"),
    ],
)
def test_bad_flags_are_refused(cli, tmp_path, flags, message):
    store(tmp_path / "movie.h5", (20,))
    (tmp_path / "old.mp4").write_text("mine")
    outcome = cli("movie", "movie.h5", *flags.split())
    assert (outcome.status, (tmp_path / "old.mp4").read_text()) == (2, "mine")
    assert message in outcome.err


def test_a_failure_leaves_no_file_behind(cli, tmp_path, monkeypatch):
    store(tmp_path / "movie.h5", (20,))
    monkeypatch.setitem(pde_sim.output.movie.video.FORMATS, ".mp4", "-c:v no-such-encoder")
    outcome = cli("movie", "movie.h5")
    assert (outcome.status, [path.name for path in tmp_path.iterdir()]) == (1, ["movie.h5"])
    assert "movie.mp4: cannot be written (ffmpeg:" in outcome.err
