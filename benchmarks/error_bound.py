"""Is the error bound of `speed` honest? Seeded random models whose speeds are known exactly.

python benchmarks/error_bound.py [COUNT] [SEED]
"""

import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy.optimize import minimize_scalar

import pde_sim

SCALAR = """
[parameters]
r = 1
K = 1
D = 1
v = 0
q = 1
a = 0
b = 0
[equations]
u = "r*u*(1 - (u/K)^q)*(a + b*(u/K)^q)"
[diffusion]
u = "D"
[advection]
u = "v"
[invasions.front]
invaders = ["u"]
"""


def draw(seed: int, number: int) -> tuple[str, dict[str, float], float, str]:
    """A model, its parameters, its speed and its kind. The units are random too."""
    random = np.random.default_rng([seed, number])

    def around(decades: float) -> float:
        return float(10 ** random.uniform(-decades, decades))

    rate, diffusivity, size = around(3), around(3), around(6)
    if number % 4 == 0:
        return host_and_vector(random, rate, diffusivity, size)
    q, unit = float(random.choice([1, 1, 2, 3])), np.sqrt(rate * diffusivity)
    drift = float(random.choice([0, 0, random.uniform(0, 1.5) * unit]))
    values = {"r": rate, "K": size, "D": diffusivity, "v": drift, "q": q}
    if number % 4 == 3:
        threshold = float(random.uniform(0.02, 0.9))
        speed = (1 - threshold * (q + 1)) / np.sqrt(q + 1)
        return "scalar", values | {"a": -threshold, "b": 1}, unit * speed + drift, "bistable"
    # Hadeler and Rothe's family, which turns from pulled to pushed where `ratio` passes 1.
    ratio = float(random.uniform(0, 1) if number % 4 == 1 else 20 ** random.uniform(0, 1))
    speed = 2.0 if ratio <= 1 else np.sqrt(ratio) + 1 / np.sqrt(ratio)
    kind = "pulled" if ratio <= 1 else "pushed"
    return "scalar", values | {"a": 1, "b": ratio * (q + 1)}, unit * speed + drift, kind


def host_and_vector(
    random: np.random.Generator, rate: float, diffusivity: float, size: float
) -> tuple[str, dict[str, float], float, str]:
    """SIR-UV, with its speed from the quadratic for two invaders, written out here."""
    recovery, death = map(float, rate * 10 ** random.uniform(-0.7, 0.7, 2))
    r0, slow = random.uniform(1.1, 5), diffusivity * 10 ** random.uniform(-3, 0)
    removal = recovery + rate * 1e-3
    cycle = r0**2 * removal * death

    def speed(log_decay: float) -> float:
        decay = np.exp(log_decay) * np.sqrt(rate / diffusivity)
        host, vector = diffusivity * decay**2 - removal, slow * decay**2 - death
        return ((host + vector) / 2 + np.sqrt((host - vector) ** 2 / 4 + cycle)) / decay

    values = {"N_h": size, "gamma_h": recovery, "mu_v": death, "mu_h": rate * 1e-3}
    values |= {"B": float(np.sqrt(cycle / 0.6)), "D_h": diffusivity, "D_v": float(slow)}
    return "sir-uv", values, minimize_scalar(speed, (-1, 1), tol=1e-10).fun, "pulled"


def trial(seed: int, number: int) -> tuple[str, str, float, float]:
    """The kind, the verdict, the true error and its bound."""
    model, values, truth, kind = draw(seed, number)
    with tempfile.TemporaryDirectory() as folder:
        if model == "scalar":
            text = SCALAR.replace("^q", f"^{values['q']:g}")
            model = str(Path(folder, "scalar.toml"))
            Path(model).write_text(text + ('behind = { u = "K" }' if kind == "bistable" else ""))
        result = pde_sim.speed(model, parameters=values)
    measured = result.measured
    if measured.speed is None:
        return kind, result.verdict, np.inf, 0.0
    return kind, result.verdict, abs(measured.speed - truth), measured.error


def main(count: int = 240, seed: int = 0) -> None:
    began = time.perf_counter()
    with ProcessPoolExecutor() as pool:
        trials = list(pool.map(trial, [seed] * count, range(count)))
    for kind in ("pulled", "pushed", "bistable", "all"):
        chosen = [t for t in trials if kind in (t[0], "all")]
        errors, bounds = np.array([t[2:] for t in chosen]).T
        verdicts = Counter("right" if t[0] == t[1] else t[1] for t in chosen)
        print(
            f"{kind:9} {len(chosen):4} models, {np.sum(errors <= bounds):4} covered, "
            f"median bound/error {np.median(bounds / errors):.1f}, {dict(verdicts)}"
        )
    for number, (kind, verdict, error, bound) in enumerate(trials):
        if verdict != kind or error > bound:
            print(f"{number}: {kind}, {verdict}, {error:.1e} ± {bound:.1e}", draw(seed, number)[1])
    print(f"{time.perf_counter() - began:.0f} s")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
