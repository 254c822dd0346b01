"""How long a user waits for whole commands, start-up included.

python benchmarks/waiting.py
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

# What a user of py-pde would write: default settings, and a straight line through the track.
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
state = pde.FieldCollection([pde.ScalarField(grid, v) for v in (N, 1e3*(x < 2), 0, 2*N, 0)])
storage = pde.MemoryStorage()
equation.solve(state, 60, tracker=storage.tracker(1))
fronts = [x[frame.data[1] > 1e3].max() for frame in storage[30:]]
print(np.polyfit(storage.times[30:], fronts, 1)[0])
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


def command(line: str, repeats: int = 1) -> tuple[float, float, str]:
    return sorted(timed("-m", "pde_sim", *line.split()) for _ in range(repeats))[repeats // 2]


def main() -> None:
    print(f"{'--help':44}{command('--help', 3)[0]:6.2f} s")
    print(f"{'run dengue-wave, with an empty cache':44}{command('run dengue-wave')[0]:6.2f} s")
    models = [m["name"] for m in json.loads(command("list --json")[2])["models"]]
    for model in [*models, "sir-asi --invasion mosquito"]:
        command(f"speed {model}")
        seconds, _, output = command(f"speed {model} --json", 3)
        difference = json.loads(output)["relative_difference"]
        note = f"{difference:+.1e} from theory" if difference else ""
        print(f"{'speed ' + model:44}{seconds:6.2f} s  {note}", flush=True)
    seconds, _, output = timed("-c", PLAIN)
    print(f"{'plain py-pde script':44}{seconds:6.2f} s  {float(output) / 1.427596 - 1:+.1e}")
    sweep = "sweep sir-uv --vary alpha=0:0.9:1000 --theory-only --json --force"
    print(f"{'sweep of 1000 points, theory only':44}{command(sweep, 3)[0]:6.2f} s")
    for cells, end, frames in RUNS:
        Path("big.toml").write_text(BIG.format(cells=cells, end=end, frames=frames))
        seconds, peak, _ = command("run big.toml --force")
        label = f"run at {cells} x {cells} to t = {end}, {frames} frames"
        print(f"{label:44}{seconds:6.2f} s  {peak:.0f} MB at the peak", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["PDE_SIM_CACHE"] = str(Path(folder, "cache"))
        main()
