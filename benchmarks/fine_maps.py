"""Fine maps with `sir-uv`: whole commands beside a release, threads, and memory.

python benchmarks/fine_maps.py [jakarta] [threads] [memory] [--outline FILE] [--against COMMIT]

`jakarta` needs the city's outline, as GeoJSON. It follows an outbreak in the centre for 30 weeks,
with the movie and the report, and with no error bound. Each command is a new process with a warm
cache. On the finest cells the release would take 20 minutes. There its stepping alone is timed, on
the same land, for a short stretch in which no cell is at rest, and scaled to the whole run.
"""

import argparse
import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
from beside_release import unpacked
from side import ROOT, THREADS, Side

WEEKS = 30
# The weeks of the release's stretch on cells of 25 m: about a hundred steps.
STRETCH = 0.1
OUTBREAK = 'radius = 1\nvalues = { I = "0.01*S", S = "0.99*S" }'
CITY = f"""
model = "sir-uv"
region.outline = %s
grid.spacing = %r
time.end = {WEEKS}
[[outbreaks]]
lonlat = [106.83, -6.18]
{OUTBREAK}
"""
ISLAND = f"""
model = "sir-uv"
region.where = "1.1 - (2*x/%(size)g - 1)^2 - (2*y/%(size)g - 1)^2"
grid = {{ size = [%(size)g, %(size)g], cells = [%(cells)d, %(cells)d] }}
time = {{ end = %(end)g, frames = 3 }}
[[outbreaks]]
at = [%(centre)g, %(centre)g]
{OUTBREAK}
"""
MAPS = """
[parameters]
B = "2 + 0.6*sin(x/3)*cos(y/5)"
D_h = "1 + 0.3*cos(x/4)*sin(y/3)"
N_h = "9000 + 5000*sin(x/5)*sin(y/4)"
"""


class Done(NamedTuple):
    seconds: float
    megabytes: float
    out: Path


def command(text: str, tree: Path, scratch: Path) -> Done:
    work = scratch / ("now" if tree == ROOT else "before")
    work.mkdir(exist_ok=True)
    (work / "map.toml").write_text(text)
    environment = os.environ | {"PYTHONPATH": str(tree), "NUMBA_NUM_THREADS": str(THREADS)}
    line = [sys.executable, "-m", "pde_sim", "run", "map.toml", "--out", "out", "--force"]
    with (work / "log").open("w") as log:
        began = time.perf_counter()
        process = subprocess.Popen(line, cwd=work, env=environment, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit((work / "log").read_text())
    return Done(time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e6, work / "out")


def island(size: float, cells: int, end: float) -> str:
    return ISLAND % {"size": size, "centre": size / 2, "cells": cells, "end": end}


def difference(now: Path, before: Path) -> str:
    """Of the times by which half of each district is reached."""
    ours, theirs = (
        {row["name"]: float(row["half"]) for row in csv.DictReader(table.splitlines())}
        for table in ((out / "arrivals.csv").read_text() for out in (now, before))
    )
    return f"{max(abs(ours[name] / theirs[name] - 1) for name in ours):.2%}"


def jakarta(options: argparse.Namespace, scratch: Path) -> Iterator[tuple]:
    name, release = options.against, unpacked(options.against, scratch / "tree")
    yield "Cell", "Seconds now", f"At {name}", "Times sooner", "Arrivals differ by", "Note"
    for tree in ROOT, release:
        command(island(2.5, 50, 6), tree, scratch)
    for metres in options.metres:
        text = CITY % (json.dumps(str(options.outline.resolve())), metres / 1000)
        now = command(text, ROOT, scratch)
        if metres >= options.whole:
            before = command(text, release, scratch)
            seconds, notes = before.seconds, (difference(now.out, before.out), "")
        else:
            with h5py.File(now.out / "movie.h5") as movie:
                np.save(scratch / "land.npy", land := movie["record/region/inside"][...] > 0)
            end = STRETCH * (metres / 25) ** 2
            job = {"cells": land.shape, "spacing": metres / 1000, "end": end}
            with Side(
                tool="pde-sim", tree=release, masked=str(scratch / "land.npy"), **job
            ) as side:
                seconds = side.run()["stepping"] * WEEKS / end
            notes = "", f"the release's stepping alone, scaled from {end:g} weeks"
        figures = (f"{value:.1f}" for value in (now.seconds, seconds, seconds / now.seconds))
        yield f"{metres:g} m", *figures, *notes


def threads(options: argparse.Namespace, scratch: Path) -> Iterator[tuple]:
    yield "Threads asked for", "Seconds of stepping", "Time, relative", "Same result"
    job = {"tool": "pde-sim", "cells": [640, 640], "spacing": 0.05, "end": 0.5, "masked": True}
    first = None
    for count in 2, 8, 32:
        with Side(threads=count, **job) as side:
            answer = min((side.run() for _ in range(2)), key=lambda run: run["stepping"])
        seconds, first = answer["stepping"], first or answer
        same = "yes" if answer["profile"] == first["profile"] else "no"
        yield count, f"{seconds:.2f}", f"{seconds / first['stepping']:.2f}", same


def memory(options: argparse.Namespace, scratch: Path) -> Iterator[tuple]:
    yield "Cells", "Peak memory, MB", "Five states, the mask, three maps and 400 MB"
    command(island(2.5, 50, 6) + MAPS, ROOT, scratch)
    done = command(island(200, options.cells, 0.1) + MAPS, ROOT, scratch)
    allowed = options.cells**2 * (8 * (5 * 5 + 3) + 1) / 1e6 + 400
    yield f"{options.cells}²", f"{done.megabytes:.0f}", f"{allowed:.0f}"


PARTS = {"jakarta": jakarta, "threads": threads, "memory": memory}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; by default all")
    add("--outline", type=Path, metavar="FILE", help="Jakarta's districts, as GeoJSON")
    add("--against", metavar="COMMIT", default="2e0833f", help="the release")
    add("--metres", type=float, nargs="+", default=[50, 25], help="the sides of a cell")
    add("--whole", type=float, default=50, help="on finer cells, the release's time is scaled")
    add("--cells", type=int, default=2000, help="along each axis, for memory")
    options = parser.parse_args()
    parts = options.parts or list(PARTS)
    if unknown := set(parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()}")
    if "jakarta" in parts and not options.outline:
        parser.error("jakarta needs --outline")
    for part in parts:
        with tempfile.TemporaryDirectory() as folder:
            for number, row in enumerate(PARTS[part](options, Path(folder))):
                print(f"| {' | '.join(map(str, row))} |", flush=True)
                if not number:
                    print("|---" * len(row) + "|")
        print()


if __name__ == "__main__":
    main()
