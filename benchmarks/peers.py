"""Time to the same answer on `sir-uv`: pde-sim with its defaults, py-pde and Devito at their best.

python benchmarks/peers.py [--metres 100 50 25] [--against COMMIT] [--devito PYTHON] [--whole]

A straight front crosses a rectangle. Every error is against the PDE's own solution, so it holds
that of the grid too. A peer gets a row for Euler at its longest stable step. If that errs by
more than twice what pde-sim does, it gets rows for a shorter step or a higher order that do not.

A peer takes equal steps, so it is timed over a stretch and scaled. Its error at the end is that of
the same steps on one row of cells, which must first reproduce the stretch that was timed.
Compiling and autotuning are left out on all sides; waiting.py counts them.
"""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from math import ceil
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import sir_uv
from beside_release import unpacked
from peer_numba import on_a_line
from side import ROOT, Side, has_devito

# Errors within this factor count as equal. The margin goes to the peer.
EQUAL = 2
# Steps are multiples of Euler's longest. Below the last of these, a higher order is always cheaper.
EULER_STEPS = (1.0, 0.8, 0.65, 0.5, 0.35, 0.25, 0.15)
# Each peer's scheme of higher order, at its longest step. It costs two Euler steps or more.
HIGHER = {"Devito": ("midpoint", 1.0), "py-pde": ("RK4", 1.39)}
# A side runs up to three times, until it has had this many seconds.
PATIENCE = 4
# The seconds in a peer's stretch.
STRETCH = 0.7


def timed(**job: Any) -> dict[str, Any]:
    """The last answer of a side, with its median time."""
    times: list[float] = []
    with Side(**job) as side:
        while len(times) < 3 and sum(times) < PATIENCE:
            times.append((answer := side.run())["seconds"])
    return answer | {"seconds": median(times), "profile": np.array(answer["profile"])}


def rows(
    spacing: float, trees: dict[str, Path], pythons: dict[str, str], options: argparse.Namespace
) -> Iterator[tuple[str, str, int, float, float, str]]:
    """Tool, scheme, steps, error, seconds and a note. This checkout comes first."""
    cells, end = [round(side / spacing) for side in options.size], options.end
    problem = {"cells": cells, "spacing": spacing}
    truth = sir_uv.reference(cells[0], spacing, end)
    line = sir_uv.front(sir_uv.centres(cells[0], spacing))

    errors = []
    for name, tree in trees.items():
        answer = timed(tool="pde-sim", tree=tree, end=end, **problem)
        errors.append(sir_uv.error(answer["profile"], truth))
        yield name, "default", answer["steps"], errors[-1], answer["seconds"], ""

    @cache
    def outcome(scheme: str, share: float) -> tuple[int, float]:
        steps = 2 * ceil(end / (share * sir_uv.euler_limit(spacing)) / 2)
        return steps, sir_uv.error(on_a_line(line, spacing, scheme, end / steps, steps), truth)

    enough = next((s for s in EULER_STEPS if outcome("Euler", s)[1] <= EQUAL * errors[0]), 0)
    budget = 1e9 if options.whole else STRETCH
    for tool, python in pythons.items():
        choices, answers = [("Euler", s) for s in sorted({1.0, enough} - {0}, reverse=True)], {}
        if enough < 0.5:
            choices.append(HIGHER[tool])
        for scheme, share in choices:
            steps, error = outcome(scheme, share)
            if scheme not in answers or options.whole:
                job = {"scheme": scheme, "step": end / steps, "most": steps, "budget": budget}
                answers[scheme] = answer = timed(python=python, tool=tool, **job, **problem)
                expected = on_a_line(line, spacing, scheme, end / steps, answer["steps"])
                if not sir_uv.error(answer["profile"], expected) < 1e-9:
                    raise SystemExit(f"{tool} with {scheme} does not agree with one row of cells.")
            taken, seconds = answers[scheme]["steps"], answers[scheme]["seconds"]
            notes = {
                "less accurate": error > EQUAL * errors[0],
                f"scaled from {taken:,} steps": taken != steps,
            }
            note = "; ".join(text for text, holds in notes.items() if holds)
            yield tool, scheme, steps, error, seconds * steps / taken, note


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--metres", type=float, nargs="+", default=[100, 50, 25], help="the sides of a cell")
    add("--size", type=float, nargs=2, default=[20, 10], help="of the rectangle, in km")
    add("--end", type=float, default=6, help="in weeks")
    add("--against", metavar="COMMIT", help="add pde-sim at this commit")
    add("--devito", metavar="PYTHON", default=sys.executable, help="a Python that has Devito")
    add("--whole", action="store_true", help="run the peers to the end, with no scaling")
    options = parser.parse_args()

    pythons = {"Devito": options.devito} if has_devito(options.devito) else {}
    pythons["py-pde"] = sys.executable
    with tempfile.TemporaryDirectory() as folder:
        trees = {"**pde-sim**": ROOT}
        if options.against:
            trees[f"pde-sim at {options.against}"] = unpacked(options.against, Path(folder, "tree"))
        print("| Cell | Tool | Scheme | Steps | Error | Seconds | Time, relative | Note |")
        print("|---" * 8 + "|")
        for metres in options.metres:
            ours = None
            for tool, scheme, steps, error, seconds, note in rows(
                metres / 1000, trees, pythons, options
            ):
                ours = ours or seconds
                print(
                    f"| {metres:g} m | {tool} | {scheme} | {steps:,} | {error:.1e} "
                    f"| {seconds:.2f} | {seconds / ours:.2f} | {note} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
