import os
import subprocess
import sys
from pathlib import Path

import pytest

from pde_sim.output.aside import PICTURES, VIDEO, Aside, deferred
from pde_sim.output.movie.video import report_video

RUN = 'model = "front.toml"\ngrid = { size = [20], cells = [40] }\ntime = { end = 1, frames = 5 }'
COMMAND = """
import os, sys
os.cpu_count = lambda: 2
from pde_sim.cli import main
try:
    main(["run", "run.toml", "--out", "apart"])
finally:
    print("drew here:", "matplotlib.figure" in sys.modules)
"""
POSTPONED = """
import sys
from pde_sim.startup import postpone
postpone("scipy.optimize")
from scipy import optimize
assert "scipy.optimize._minimize" not in sys.modules
print(optimize.brentq(lambda x: x - 2, 0, 5))
"""


def python(program):
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_other_processes_draw_the_same_figures_and_video(run):
    here = run(RUN, out="here").out
    assert python(COMMAND).endswith("drew here: False\n")
    drawn = [*here.glob("*.png"), here / "movie.mp4"]
    assert len(drawn) > 3
    for path in drawn:
        assert Path("apart", path.name).read_bytes() == path.read_bytes(), path.name


def test_a_second_process_renders_the_video_where_matplotlib_is_loaded(run, monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    with monkeypatch.context() as patch:
        patch.setattr("pde_sim.output.movie.video.report_video", pytest.fail)
        out = run(RUN, out="out").out
    assert (out / "movie.mp4").read_bytes() == report_video(out / "movie.h5")


@pytest.mark.parametrize("python", ["no-such-python", "false"])
def test_the_work_of_a_second_process_that_fails_is_done_here(run, monkeypatch, python):
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    monkeypatch.setattr("sys.executable", python)
    out = run(RUN, out="out").out
    assert (out / "movie.mp4").read_bytes() == report_video(out / "movie.h5")


def test_an_error_in_a_second_process_is_told_and_leaves_none_behind(monkeypatch, tmp_path):
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    with Aside() as aside:
        aside.prepare(PICTURES, VIDEO)
        (process,) = aside._processes
        video = aside.begin(VIDEO, tmp_path / "absent.h5")
        pictures = aside.begin(PICTURES, {"map": deferred("figures.maps:arrival")})
        with pytest.raises(ValueError, match=r"absent\.h5"):
            video()
        assert pictures()[2][0].startswith("map.png could not be drawn (TypeError")
    with pytest.raises(ProcessLookupError):
        os.kill(process.pid, 0)


def test_a_postponed_module_loads_at_its_first_use():
    assert float(python(POSTPONED)) == pytest.approx(2)
