"""2D stepping of `sir-uv`, in million cell updates a second, and the memory that it takes.

python benchmarks/throughput.py [--cells 2000] [--against COMMIT] [--devito PYTHON] [--rounds 3]

An update is one evaluation of the right-hand side, for all five fields of a cell. That measures
the loops, not the schemes: peers.py gives the time to an answer. Set-up is left out on all sides.
The entries take turns, so that a busy spell on a shared machine falls on all of them.
"""

import argparse
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from typing import Any

import sir_uv
from beside_release import unpacked
from side import Side, has_devito

from pde_sim.solver.schemes import SSPRK

# In km. Cells this coarse are stepped with SSPRK, whose evaluations are easy to count.
SPACING = 0.5
_RIPPLE = "(1 + 0.3*sin(x/3)*cos(y/5))"
VARIANTS: dict[str, dict[str, Any]] = {
    "1 thread": {"threads": 1},
    "8 threads": {"threads": 8},
    "32 threads": {"threads": 32},
    "a mask": {"masked": True},
    "a map of `B`": {"maps": {"B": f"2*{_RIPPLE}"}},
    "a mask and maps of `B` and `D_h`": {
        "masked": True,
        "maps": {"B": f"2*{_RIPPLE}", "D_h": _RIPPLE},
    },
}


def entries(count: int, options: argparse.Namespace, before: Path | None) -> dict[str, dict]:
    # About a second at 2000². A longer run would bring the cells of a small grid to rest.
    ours = {"tool": "pde-sim", "end": min(2 * (2000 / count) ** 2, 20)}
    peer = {"scheme": "Euler", "step": sir_uv.euler_limit(SPACING) / 2, "most": 2000, "budget": 0.7}
    jobs = {"**pde-sim**": ours}
    if before:
        jobs[f"pde-sim at {options.against}"] = ours | {"tree": before}
    if has_devito(options.devito):
        jobs["Devito"] = peer | {"tool": "Devito", "python": options.devito}
    jobs["py-pde with a fused loop"] = peer | {"tool": "py-pde"}
    jobs["That loop without py-pde"] = peer | {"tool": "numba"}
    if options.only_plain:
        return jobs
    return jobs | {f"pde-sim, {name}": ours | more for name, more in VARIANTS.items()}


def evaluations(job: dict[str, Any], steps: int) -> int:
    if job["tool"] != "pde-sim":
        return steps
    if job["end"] / steps > 1.1 * SSPRK.sweeps_per_step * sir_uv.euler_limit(SPACING):
        raise SystemExit("The steps were too long to be SSPRK's, so this count would be wrong.")
    return steps * len(SSPRK.times)


def compare(count: int, jobs: dict[str, dict], rounds: int) -> None:
    problem = {"cells": [count, count], "spacing": SPACING, "rough": True}
    with ExitStack() as stack:
        sides = {name: stack.enter_context(Side(**job, **problem)) for name, job in jobs.items()}
        turns = [{name: side.run() for name, side in sides.items()} for _ in range(rounds)]
    print(f"\n| {count}² cells | Million updates a second | Time, relative | Peak memory, MB |")
    print("|---" * 4 + "|")
    ours = None
    for name, job in jobs.items():
        answers = [turn[name] for turn in turns]
        rate = count**2 * median(evaluations(job, a["steps"]) / a["stepping"] for a in answers)
        ours = ours or rate
        print(f"| {name} | {rate / 1e6:.0f} | {ours / rate:.2f} | {answers[-1]['megabytes']:.0f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--cells", type=int, nargs="+", default=[2000], help="along each axis")
    add("--rounds", type=int, default=3, help="timings of each entry; the median counts")
    add("--against", metavar="COMMIT", help="add pde-sim at this commit")
    add("--devito", metavar="PYTHON", default=sys.executable, help="a Python that has Devito")
    add("--only-plain", action="store_true", help="leave out threads, masks and maps")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        before = options.against and unpacked(options.against, Path(folder, "tree"))
        for count in options.cells:
            compare(count, entries(count, options, before), options.rounds)


if __name__ == "__main__":
    main()
