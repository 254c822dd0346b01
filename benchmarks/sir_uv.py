"""The model `sir-uv` written out, a front for it to carry, and that front's true course.

The front is straight, so its truth is a problem on a line, which a cosine series solves to
near round-off. The tools are not told so: each steps the whole rectangle.
Nothing here comes from pde-sim, so that it can serve as the reference and run beside Devito.
"""

import numpy as np

N_H, MU_H, MU_V, GAMMA = 9057993.0, 1 / 3900, 0.7, 0.7
N_V = 2 * N_H
TO_PEOPLE, TO_MOSQUITOES = 1.2 / N_H, 1.0 / N_H
DIFFUSION = (1.0, 1.0, 1.0, 0.01, 0.01)
# Terms of the series for each km. Half as many again change the answer by less than 1e-9.
TERMS_PER_KM = 10


def reactions(s: float, i: float, r: float, u: float, v: float) -> tuple:
    people, mosquitoes = TO_PEOPLE * v * s, TO_MOSQUITOES * i * u
    return (
        MU_H * N_H - people - MU_H * s,
        people - (GAMMA + MU_H) * i,
        GAMMA * i - MU_H * r,
        MU_V * N_V - mosquitoes - MU_V * u,
        mosquitoes - MU_V * v,
    )


def euler_limit(spacing: float) -> float:
    """The longest stable Euler step in 2D, with room for reactions as fast as 4 a week."""
    return 2 / (8 * max(DIFFUSION) / spacing**2 + 4)


def centres(count: int, spacing: float) -> np.ndarray:
    return spacing * (np.arange(count) + 0.5)


def front(x: np.ndarray) -> np.ndarray:
    """An outbreak along the edge x = 0."""
    share = 0.1 / np.cosh(x / 2) ** 2
    return np.array([N_H * (1 - share), N_H * share, 0 * x, N_V * (1 - share), N_V * share])


def start(cells: list[int], spacing: float, rough: bool) -> np.ndarray:
    """The front; or seeded noise, in which no cell is at rest."""
    if rough:
        return N_H * (0.1 + np.random.default_rng(0).random((5, *cells)))
    return np.repeat(front(centres(cells[0], spacing))[..., None], cells[1], axis=2)


def reference(count: int, spacing: float, end: float) -> np.ndarray:
    """The solution of the PDE itself at the centres of `count` cells."""
    from scipy.fft import dct, idct
    from scipy.integrate import solve_ivp

    length = count * spacing
    terms = round(TERMS_PER_KM * length)
    waves = np.pi * np.arange(terms) / length

    def rate(t: float, flat: np.ndarray) -> np.ndarray:
        state = flat.reshape(5, terms)
        return (idct(-np.outer(DIFFUSION, waves**2) * dct(state)) + reactions(*state)).ravel()

    first = front(centres(terms, length / terms)).ravel()
    last = solve_ivp(rate, (0, end), first, "DOP853", [end], rtol=1e-11, atol=1e-6).y
    series = dct(last.reshape(5, terms)) / terms
    series[:, 0] /= 2
    return series @ np.cos(np.outer(waves, centres(count, spacing)))


def error(state: np.ndarray, truth: np.ndarray) -> float:
    """The largest difference in any cell, as a share of that field's peak."""
    return float((np.abs(state - truth) / truth.max(-1, keepdims=True)).max())
