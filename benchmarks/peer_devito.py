"""`sir-uv` in Devito with OpenMP: five-point Laplacian, zero flux, float64.

It is built with autotuned blocks and with whole rows, and the faster of the two is kept.
"""

import time
from collections.abc import Callable

import devito as dv
import numpy as np
from sir_uv import DIFFUSION, reactions

dv.configuration["language"] = "openmp"
dv.configuration["log-level"] = "ERROR"
# The autotuner gives up unless the run has steps enough for all its trials.
_TUNING_STEPS = 2000
# Cell updates in one trial of a tuned operator: about a tenth of a second.
_TRIAL = 3e7


def stepper(
    data: np.ndarray, spacing: float, scheme: str, step: float
) -> tuple[list[np.ndarray], Callable[[int], None]]:
    """The state, and a function that takes it an even number of steps in place."""
    rows, columns = shape = data.shape[1:]
    grid = dv.Grid(shape, extent=tuple(spacing * (n - 1) for n in shape), dtype=np.float64)
    fields = [dv.TimeFunction(name=f"f{n}", grid=grid, space_order=2) for n in range(5)]
    (x, y), t = grid.dimensions, grid.stepping_dim

    def sweep(source: list, target: list, length: float) -> list:
        """target = state + length·rate(source), after the edges of the source are mirrored."""
        ends, sides, updates = [], [], []
        rates = reactions(*(f[t, x, y] for f in source))
        for old, f, new, rate, d in zip(fields, source, target, rates, DIFFUSION, strict=True):
            ends += [dv.Eq(f[t, -1, y], f[t, 0, y]), dv.Eq(f[t, rows, y], f[t, rows - 1, y])]
            sides += [dv.Eq(f[t, x, -1], f[t, x, 0])]
            sides += [dv.Eq(f[t, x, columns], f[t, x, columns - 1])]
            near = f[t, x - 1, y] + f[t, x + 1, y] + f[t, x, y - 1] + f[t, x, y + 1]
            whole = rate + d / spacing**2 * (near - 4 * f[t, x, y])
            updates.append(dv.Eq(new, old + length * whole))
        return ends + sides + updates

    later = [f.forward for f in fields]
    if scheme == "Euler":
        equations = sweep(fields, later, step)
    else:
        half = [dv.TimeFunction(name=f"h{n}", grid=grid, space_order=2) for n in range(5)]
        equations = sweep(fields, half, step / 2) + sweep(half, later, step)
    state = [np.asarray(f.data[0]) for f in fields]
    for field, values in zip(state, data, strict=True):
        field[...] = values

    def tuned(blocked: bool) -> Callable[[int], None]:
        operator = dv.Operator(equations, opt=("advanced", {"blockinner": blocked}))
        sizes = {}
        if blocked:
            found = operator.arguments(time_M=_TUNING_STEPS, autotune=("aggressive", "preemptive"))
            sizes = {name: n for name, n in found.items() if name.endswith("_blk0_size")}
        return lambda steps: operator.apply(time_m=0, time_M=steps - 1, **sizes)

    def trial(advance: Callable[[int], None]) -> float:
        began = time.perf_counter()
        advance(2 * min(int(_TRIAL / (2 * rows * columns)) + 1, 500))
        return time.perf_counter() - began

    return state, min(map(tuned, (False, True)), key=lambda run: min(map(trial, [run] * 3)))
