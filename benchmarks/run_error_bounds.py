"""How often the error bound of `run` covers the true speed, on grids such as users choose.

    python benchmarks/run_error_bounds.py [CASES] [SEED]

Each case draws a front with a known speed, 1D or 2D, the cells, the duration and the outbreak.
"""

import math
import sys
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import pde_sim

MODEL = """
[parameters]
a = 1
b = 0
v = 0
[equations]
u = "u*(1 - u)*(a + b*u)"
[diffusion]
u = 1
[advection]
u = "v"
"""


def draw(random: np.random.Generator) -> tuple[str, float, str]:
    """A run file, the true speed and the true verdict."""
    kind = random.choice(["pulled", "pushed", "bistable", "dengue"])
    model, values, drift = "front.toml", f"u = {10 ** random.uniform(-5, 0)}", 0.0
    if kind == "pulled":
        a, b, speed, width = 1.0, random.uniform(0, 1.6), 2.0, 1.0
        drift = random.choice([0, random.uniform(-1, 2)])
    elif kind == "pushed":
        a, b = 1.0, random.uniform(4, 12)
        speed, width = math.sqrt(b / 2) + math.sqrt(2 / b), math.sqrt(2 / b)
    elif kind == "bistable":
        a, b, values = -random.uniform(0.05, 0.3), 1.0, "u = 1"
        speed, width = (1 + 2 * a) / math.sqrt(2), math.sqrt(2)
    if kind == "dengue":
        model, parameters, kind = "sir-uv", "", "pulled"
        values, speed, width = f"I = {10 ** random.uniform(2, 6.5)}", 1.427596, 0.94
    else:
        parameters = f"a = {a}\nb = {b}\nv = {drift}"
    dimensions = 2 if not drift and random.random() < 0.3 else 1
    widths = 10 ** random.uniform(1.2, 2.4 if dimensions == 1 else 1.9)
    radius = width * (8 if kind == "bistable" else random.uniform(1, 5))
    size = radius + width * widths * random.uniform(0.7, 1.5) * (1 + max(drift, 0) / 2) + 10 * width
    cells = round(size / width * 10 ** random.uniform(-0.1, 0.7))
    text = f"""model = "{model}"
        [parameters]
        {parameters}
        [grid]
        size = {[float(size)] * dimensions}
        cells = {[cells] * dimensions}
        [time]
        end = {widths * width / speed}
        frames = 2
        [[outbreaks]]
        at = {[0] * dimensions}
        radius = {radius}
        values = {{ {values} }}"""
    return text, speed + drift, kind


def main(cases: int = 200, seed: int = 1) -> None:
    random, tally, errors = np.random.default_rng(seed), Counter[str](), []
    with TemporaryDirectory() as folder:
        Path(folder, "front.toml").write_text(MODEL)
        for _ in range(cases):
            text, truth, kind = draw(random)
            Path(folder, "run.toml").write_text(text)
            result = pde_sim.run(Path(folder, "run.toml"))
            assert result.measured is not None
            wrong = result.verdict not in (kind, "unresolved")
            tally["wrong" if wrong else "right" if result.verdict == kind else "unresolved"] += 1
            missed = False
            if result.measured.speed is not None and result.measured.error is not None:
                errors.append(
                    (abs(result.measured.speed / truth - 1), result.measured.error / truth)
                )
                missed = errors[-1][0] > errors[-1][1]
            if wrong or missed:
                print(text, truth, result.measured, result.verdict, sep="\n", flush=True)
    true, bound = np.transpose(errors)
    print(f"Verdicts: {dict(tally)}")
    print(f"The bound covers the truth in {np.sum(true <= bound)} of {len(true)} speeds.")
    print(f"Median relative error {np.median(true):.1e}, median bound {np.median(bound):.1e}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
