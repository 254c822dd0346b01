"""How long a user waits, start-up included: cold against cold, and warm against warm.

python benchmarks/waiting.py [speed] [commands] [models] [small] [frames]

Each word gives a table, and the default is `speed`. `frames` takes about five minutes.
Cold is a new process with an empty kernel cache; warm is a new process after that one.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

# The speed of `sir-uv` by theory, in km a week.
THEORY = 1.427596
# Each script defines `measure`, which returns a speed and the moment from which a repeat counts.
OURS = """
import pde_sim
def measure():
    began = time.time()
    return pde_sim.speed("sir-uv").measured.speed, began
"""
# What a user of py-pde would write: Euler at half its stable step, and a straight line through the
# track. Each `solve` compiles again, which a careful user can avoid, so a repeat leaves that out.
PLAIN = """
import numpy as np, pde
N = 9057993.0
equation = pde.PDE({
    "S": "laplace(S) + (N - S)/3900 - 1.2*V*S/N",
    "J": "laplace(J) + 1.2*V*S/N - (0.7 + 1/3900)*J",
    "R": "laplace(R) + 0.7*J - R/3900",
    "U": "0.01*laplace(U) + 0.7*(2*N - U) - J*U/N",
    "V": "0.01*laplace(V) + J*U/N - 0.7*V",
}, consts={"N": N})
grid = pde.CartesianGrid([(0, 100)], 500)
x = grid.axes_coords[0]
def measure():
    state = pde.FieldCollection([pde.ScalarField(grid, v) for v in (N, 1e3*(x < 2), 0, 2*N, 0)])
    storage, began = pde.MemoryStorage(), []
    trackers = [storage.tracker(1), pde.CallbackTracker(lambda _: began.append(time.time()), [0])]
    equation.solve(state, 60, dt=0.01, adaptive=False, backend="BACKEND", tracker=trackers)
    fronts = [x[frame.data[1] > 1e3].max() for frame in storage[30:]]
    return np.polyfit(storage.times[30:], fronts, 1)[0], began[0]
"""
SCRIPTS = {
    "**pde-sim**": OURS,
    "py-pde, numba backend": PLAIN.replace("BACKEND", "numba"),
    "py-pde, NumPy backend": PLAIN.replace("BACKEND", "numpy"),
}
_ONCE = "import time\n{}\nprint(measure()[0], time.time())\n"
_AGAIN = "began = measure()[1]\nprint(time.time() - began)"

# A stiff sink in the last tenth of a line. An explicit scheme needs 670,000 steps.
SINK = """
equations.c = "-1000*step(x - 0.9)*c/(c + 0.00058)"
diffusion.c = 1
initial.c = 1
"""
SMALL = """
model = "sink.toml"
grid = { size = [1], cells = [100], start = "initial" }
time.end = 0.2
outbreaks = [{ x = [0, 1], values.c = "1 - x" }]
"""
BIG = """
model = "sir-uv"
grid = {{ size = [500, 500], cells = [{cells}, {cells}] }}
time = {{ end = {end}, frames = {frames} }}
outbreaks = [{{ at = [250, 250], radius = 200, values = {{ I = "1000*(2 + sin(x)*sin(y))" }} }}]
"""
# Cells along an axis, end and frames. Each takes about a minute.
RUNS = [(1000, 900, 2), (1000, 900, 100), (2000, 40, 2), (2000, 40, 100)]


def timed(*arguments: str) -> tuple[float, float, str]:
    """Seconds, peak megabytes and output of Python with these arguments."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *arguments], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    )
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"Failed: {arguments}")
    return time.perf_counter() - began, usage.ru_maxrss / 1000, output


def command(line: str) -> tuple[float, float, str]:
    return timed("-m", "pde_sim", *line.split())


def empty_cache() -> None:
    os.environ["PDE_SIM_CACHE"] = tempfile.mkdtemp(dir=Path.cwd())


def head(*titles: str) -> None:
    print()
    row(*titles)
    print("|---" * len(titles) + "|")


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def speed() -> None:
    head("Speed of `sir-uv`", "Cold, s", "Warm, s", "Again in one process, s", "From theory")
    for name, script in SCRIPTS.items():
        empty_cache()
        waits = []
        for more in ("", _AGAIN):
            began = time.time()
            value, done, *again = map(float, timed("-c", _ONCE.format(script) + more)[2].split())
            waits += [done - began, *again]
        row(name, *(f"{wait:.2f}" for wait in waits), f"{value / THEORY - 1:+.0e}")


def commands() -> None:
    head("Command", "Cold, s", "Warm, s")
    for line in (
        "--help",
        "speed sir-uv",
        "run dengue-wave --force",
        "sweep sir-uv --vary alpha=0:0.9:1000 --theory-only --force",
    ):
        empty_cache()
        row(f"`{line.removesuffix(' --force')}`", *(f"{command(line)[0]:.1f}" for _ in range(2)))


def models() -> None:
    head("Command", "Cold, s", "Warm, s", "From theory")
    names = [model["name"] for model in json.loads(command("list --json")[2])["models"]]
    for name in [*names, "sir-asi --invasion mosquito"]:
        empty_cache()
        (cold, _, _), (warm, _, output) = (command(f"speed {name} --json") for _ in range(2))
        difference = json.loads(output)["relative_difference"]
        note = f"{difference:+.0e}" if difference else ""
        row(f"`speed {name}`", f"{cold:.1f}", f"{warm:.1f}", note)


def small() -> None:
    head("`run` of a stiff sink on 100 cells", "Least, s", "Median, s", "Most, s")
    Path("sink.toml").write_text(SINK)
    Path("small.toml").write_text(SMALL)
    waits = [command("run small.toml --force")[0] for _ in range(22)][1:]
    row("Warm, 21 times", *(f"{pick(waits):.1f}" for pick in (min, statistics.median, max)))


def frames() -> None:
    head("`run` of `sir-uv`", "Frames", "Warm, s", "Peak memory, MB")
    Path("big.toml").write_text(BIG.format(cells=1000, end=1, frames=2))
    command("run big.toml --force")
    for cells, end, count in RUNS:
        Path("big.toml").write_text(BIG.format(cells=cells, end=end, frames=count))
        seconds, peak, _ = command("run big.toml --force")
        row(f"{cells}², to t = {end}", str(count), f"{seconds:.0f}", f"{peak:.0f}")


if __name__ == "__main__":
    tables = {table.__name__: table for table in (speed, commands, models, small, frames)}
    chosen = sys.argv[1:] or ["speed"]
    if not set(chosen) <= set(tables):
        raise SystemExit(__doc__)
    os.environ["PYTHONPATH"] = str(Path(__file__).resolve().parent.parent)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        empty_cache()
        for table in chosen:
            tables[table]()
