"""Peak memory of `run` and of `movie`, with 100 frames and with 1000.

python benchmarks/movie_memory.py
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

RUN = """
model = "sir-uv"
grid = {{ size = [60, 60], cells = [250, 250] }}
time = {{ end = 15, frames = {frames} }}
outbreaks = [{{ at = [30, 30], radius = 2, values = {{ I = 1000 }} }}]
"""


def peak(folder: str, arguments: str) -> float:
    """The most resident memory, in MB, that a command and its ffmpeg hold together."""
    command = [sys.executable, "-m", "pde_sim", *arguments.split(), "--force"]
    most = 0
    with tempfile.TemporaryFile() as log:
        process = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=log)
        while process.poll() is None:
            with suppress(psutil.Error):
                # Until it has started ffmpeg, a child shows its parent's memory as its own.
                helpers = [child for child in process.children() if "ffmpeg" in child.name()]
                most = max(most, sum(one.memory_info().rss for one in [process, *helpers]))
            time.sleep(0.02)
        if process.returncode:
            log.seek(0)
            sys.exit(log.read().decode())
    return most / 1e6


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        # The first run compiles the kernel, which takes memory of its own.
        for frames in (2, 100, 1000):
            Path(folder, "run.toml").write_text(RUN.format(frames=frames))
            run = peak(folder, "run run.toml --out out")
            if frames > 2:
                mp4, gif = (peak(folder, f"movie out --out wave.{kind}") for kind in ("mp4", "gif"))
                print(f"{frames:4} frames: run {run:.0f} MB, MP4 {mp4:.0f} MB, GIF {gif:.0f} MB")
