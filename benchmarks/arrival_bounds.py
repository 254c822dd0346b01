"""Are the bounds on arrival times honest? They are tried on random landscapes in the plane.

python benchmarks/arrival_bounds.py [COUNT] [SEED] [WORKERS]

Each landscape depends on one coordinate s: the distance along a channel at any angle, or from the
centre of a disc. So its arrival is known from a 1D finite-volume solver that shares nothing with
pde-sim, has faces on every jump, and is extrapolated from two grids. One in four has a forced grid.
"""

import math
import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scipy.integrate import solve_ivp

import pde_sim

FAMILIES = ("channel", "river", "treated strip", "disc", "treated ring")
MODEL = """
parameters = { r = 1, m = 0, D = 1 }
equations = { u = "r*u*(1 - u) - m*u" }
diffusion = { u = "D" }
invasions.all.invaders = ["u"]
"""
LEVEL = 0.1


class Landscape(NamedTuple):
    family: str
    r: float
    d: float
    length: float
    seeded: float
    """The outbreak covers s below this."""
    strip: tuple[float, float]
    crossing: float
    """What D is multiplied by in the strip."""
    killing: float
    place: float


def known(land: Landscape, parts: int) -> float:
    knots = [0, land.seeded, *land.strip, land.length]
    pieces = [
        np.linspace(a, b, max(4, round((b - a) / land.length * 150)) * parts + 1)[1:]
        for a, b in pairwise(knots)
    ]
    faces = np.concatenate([[0], *pieces])
    s, h, radial = (faces[1:] + faces[:-1]) / 2, np.diff(faces), land.family in FAMILIES[3:]
    within = (s > land.strip[0]) & (s < land.strip[1])
    resistance = h / 2 / (land.d * np.where(within, land.crossing, 1))
    conductance = faces[1:-1] ** radial / (resistance[1:] + resistance[:-1])

    def rate(t: float, u: np.ndarray) -> np.ndarray:
        flux = np.concatenate([[0], conductance * np.diff(u), [0]])
        return np.diff(flux) / (h * s**radial) + land.r * u * (1 - u) - land.killing * within * u

    def arrived(t: float, u: np.ndarray) -> float:
        near = np.argsort(np.abs(s - land.place))[:4]
        return float(np.polyfit(s[near] - land.place, u[near], 3)[-1]) - LEVEL

    arrived.terminal = True
    start, limits = 1.0 * (s < land.seeded), {"rtol": 1e-8, "atol": 1e-20, "lband": 1, "uband": 1}
    return solve_ivp(rate, (0, 1e3 / land.r), start, "LSODA", events=arrived, **limits).t[-1]


def run_file(land: Landscape, random: np.random.Generator, end: float) -> str:
    width, length = math.sqrt(land.d / land.r), land.length
    angle = random.uniform(0, math.pi / 2)
    c, n = math.cos(angle), math.sin(angle)
    if land.family in FAMILIES[3:]:
        x0, y0 = (length * random.uniform(1.01, 1.05, 2)).tolist()
        size, s, half = [2.1 * length] * 2, f"sqrt((x - {x0})^2 + (y - {y0})^2)", 0.0
        region = f"{length} - {s}"
    else:
        half = width * 10 ** random.uniform(-0.7, 0.5)
        x0, y0 = (half + width * random.uniform(0, 1, 2)).tolist()
        size = [length * c + 2 * x0, length * n + 2 * y0]
        s = f"({c}*(x - {x0}) + {n}*(y - {y0}))"
        region = f"min({half} - abs({c}*(y - {y0}) - {n}*(x - {x0})), min({s}, {length} - {s}))"
    aside = half * random.uniform(-0.9, 0.9)
    at = [x0 + land.place * c - aside * n, y0 + land.place * n + aside * c]
    strip = f"min({s} - {land.strip[0]}, {land.strip[1]} - {s})"
    forced = f"spacing = {width * random.uniform(0.2, 2)}" if random.random() < 0.25 else ""
    slowed = f'"{land.d}*(1 - {1 - land.crossing}*step({strip}))"' if land.crossing != 1 else land.d
    treated = (
        f'{{ where = "{strip}", parameters = {{ m = {land.killing} }} }}' if land.killing else ""
    )
    return f"""
        model = "model.toml"
        parameters = {{ r = {land.r}, D = {slowed} }}
        region.where = "{region}"
        time = {{ end = {end}, frames = 2 }}
        measure.level = {LEVEL}
        outbreaks = [{{ where = "{land.seeded} - {s}", values = {{ u = 1 }} }}]
        interventions = [{treated}]
        places = [{{ name = "town", at = {at} }}]
        [grid]
        size = {size}
        {forced}
    """


def trial(seed: int, number: int) -> tuple[str, bool, float, float, bool]:
    """The family, whether the grid was forced, the relative error and bound, and if it warned."""
    random, family = np.random.default_rng([seed, number]), FAMILIES[number % len(FAMILIES)]
    r, d = (10 ** random.uniform(-1.5, 1.5, 2)).tolist()
    width = math.sqrt(d / r)
    length = width * random.uniform(15, 40)
    first, thick = length * random.uniform(0.3, 0.5), width * 10 ** random.uniform(-1.5, 0)
    crossing = 10 ** random.uniform(-2.5, -0.5) if family == "river" else 1
    killing = r * 10 ** random.uniform(0.5, 1.5) if "treated" in family else 0
    seeded, place = width * 10 ** random.uniform(-1, 0.4), length * random.uniform(0.65, 0.95)
    land = Landscape(family, r, d, length, seeded, (first, first + thick), crossing, killing, place)
    truth = (4 * known(land, 8) - known(land, 4)) / 3
    text = run_file(land, random, 1.3 * truth)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.toml").write_text(MODEL)
        Path(folder, "run.toml").write_text(text)
        result = pde_sim.run(Path(folder, "run.toml"))
    town, warned = result.places["town"], any("spacing" in w for w in result.warnings)
    error = abs(town.arrival - truth) if town.reached else math.inf
    if not error <= (town.error or 0):
        print(f"Landscape {number}: {town}, and not {truth}.", *result.warnings, file=sys.stderr)
    return family, "spacing" in text, error / truth, (town.error or 0) / truth, warned


def main(count: int = 100, seed: int = 0, workers: int = 2) -> None:
    with ProcessPoolExecutor(workers) as pool:
        trials = list(pool.map(trial, [seed] * count, range(count)))
    groups = {name: [t for t in trials if t[0] == name] for name in FAMILIES}
    groups |= {"default grids": [t for t in trials if not t[1]], "all": trials}
    print("| Landscapes | Tried | Bound holds | Median bound/error | Worst error | Warned |")
    print("|---|---|---|---|---|---|")
    for name, group in groups.items():
        errors, bounds, warned = np.array([t[2:] for t in group]).T
        cells = (name, len(group), np.sum(errors <= bounds), f"{np.median(bounds / errors):.1f}")
        print("|", " | ".join(map(str, (*cells, f"{errors.max():.2%}", int(warned.sum())))), "|")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
