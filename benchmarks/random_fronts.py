"""Seeded random models whose true speeds are worked out here, apart from the product's theory.

Every rate, and every diffusivity, is drawn by itself from four orders of magnitude. So are the
units of time, length and amount. An epidemic's speed is the least s(λ)/λ of a Jacobian that is
written out by hand. The pushed and bistable fronts are exact solutions.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar


@dataclass(frozen=True)
class Case:
    family: str
    text: str
    speed: float
    verdict: str


class Draw:
    def __init__(self, seed: int, number: int) -> None:
        self.random = np.random.default_rng([seed, number])
        self.pace, self.reach, self.size = (self.spread(1e-2, 1e2) for _ in range(3))

    def spread(self, low: float, high: float) -> float:
        return float(np.exp(self.random.uniform(np.log(low), np.log(high))))

    def rate(self) -> float:
        return self.pace * self.spread(1e-2, 1e2)

    def diffusivity(self, still: float = 0.0) -> float:
        """It is 0 with the chance `still`."""
        return self.reach * self.spread(1e-2, 1e2) * (self.random.random() >= still)

    def r0(self) -> float:
        return self.spread(1.1, 10)


def least_speed(jacobian: list[list[float]], diffusion: list[float]) -> float:
    def speed(log_decay: float) -> float:
        matrix = np.array(jacobian) + np.exp(2 * log_decay) * np.diag(diffusion)
        return np.linalg.eigvals(matrix).real.max() / np.exp(log_decay)

    grid = np.linspace(-20, 20, 161)
    best = grid[np.argmin([speed(point) for point in grid])]
    bounds = best - 0.25, best + 0.25
    return float(minimize_scalar(speed, bounds=bounds, options={"xatol": 1e-8}).fun)


def text(values: dict, rates: dict, diffusion: dict, invaders: str, more: str = "") -> str:
    values = values | {f"D_{name}": value for name, value in diffusion.items()}
    return "\n".join(
        [
            *(f"parameters.{name} = {float(value)!r}" for name, value in values.items()),
            *(f'equations.{name} = "{rate}"' for name, rate in rates.items()),
            *(f'diffusion.{name} = "D_{name}"' for name in diffusion),
            f"invasions.it.invaders = {invaders.split()}",
            more,
        ]
    )


def seir(draw: Draw) -> Case:
    sigma, gamma = draw.rate(), draw.rate()
    mu = min(sigma, gamma) * draw.spread(1e-4, 0.1) * (draw.random.random() < 0.5)
    beta = draw.r0() * (gamma + mu) * (sigma + mu) / sigma
    d = {"S": draw.diffusivity(0.2), "E": draw.diffusivity(0.2), "I": draw.diffusivity()}
    rates = {
        "S": "mu*(N - S) - beta*S*I/N",
        "E": "beta*S*I/N - (sigma + mu)*E",
        "I": "sigma*E - (gamma + mu)*I",
    }
    values = {"N": draw.size, "beta": beta, "sigma": sigma, "gamma": gamma, "mu": mu}
    speed = least_speed([[-sigma - mu, beta], [sigma, -gamma - mu]], [d["E"], d["I"]])
    return Case("SEIR", text(values, rates, d, "I E", 'initial.S = "N"'), speed, "pulled")


def host_vector(draw: Draw) -> Case:
    gamma, mu, a = draw.rate(), draw.rate(), draw.rate()
    b = draw.r0() * gamma * mu / a
    d = {"S": draw.diffusivity(0.2), "I": draw.diffusivity(0.3), "V": draw.diffusivity()}
    rates = {"S": "-a*S*V", "I": "a*S*V - gamma*I", "V": "b*(1 - V)*I/N - mu*V"}
    values = {"N": draw.size, "a": a, "b": b, "gamma": gamma, "mu": mu}
    speed = least_speed([[-gamma, a], [b, -mu]], [d["I"], d["V"]])
    return Case("host-vector", text(values, rates, d, "I V", 'initial.S = "N"'), speed, "pulled")


def water(draw: Draw) -> Case:
    gamma, decay, shed = draw.rate(), draw.rate(), draw.rate()
    beta = draw.r0() * gamma * decay / shed
    d = {"S": draw.diffusivity(0.2), "I": draw.diffusivity(0.5), "B": draw.diffusivity()}
    force = "beta*S*B/(1 + B)"
    rates = {"S": f"-{force}", "I": f"{force} - gamma*I", "B": "shed*I/N - decay*B"}
    values = {"N": draw.size, "beta": beta, "gamma": gamma, "shed": shed, "decay": decay}
    speed = least_speed([[-gamma, beta], [shed, -decay]], [d["I"], d["B"]])
    return Case("water-borne", text(values, rates, d, "I B", 'initial.S = "N"'), speed, "pulled")


def _with_product(draw: Draw, growth: str, values: dict, drifts: bool) -> tuple[str, float, float]:
    """A front that makes a product with its own scales; its unit of speed; and its drift."""
    r, d = draw.rate(), {"u": draw.diffusivity(), "w": draw.diffusivity(0.2)}
    unit = np.sqrt(r * d["u"])
    drift = unit * draw.random.uniform(-1, 2) * drifts
    rates = {"u": f"r*u*{growth}", "w": "k*(u - w)"}
    values = values | {"r": r, "K": draw.size, "k": draw.rate(), "v": drift}
    return text(values, rates, d, "u", 'advection.u = "v"'), unit, drift


def hadeler_rothe(draw: Draw) -> Case:
    nu, n = draw.spread(0.3, 30), int(draw.random.integers(1, 4))
    growth = f"(1 - (u/K)^{n})*(1 + nu*(u/K)^{n})"
    model, unit, drift = _with_product(draw, growth, {"nu": nu}, draw.random.random() < 0.3)
    ratio = np.sqrt(nu / (n + 1))
    speed, verdict = (ratio + 1 / ratio, "pushed") if ratio > 1 else (2.0, "pulled")
    return Case("Hadeler-Rothe", model, unit * speed + drift, verdict)


def nagumo(draw: Draw) -> Case:
    a, n = draw.random.uniform(0.02, 0.9), int(draw.random.integers(1, 4))
    growth = f"(1 - (u/K)^{n})*((u/K)^{n} - a)"
    model, unit, drift = _with_product(draw, growth, {"a": a}, draw.random.random() < 0.5)
    speed = (1 - a * (n + 1)) / np.sqrt(n + 1)
    return Case("Nagumo", model, unit * speed + drift, "bistable")


def autocatalysis(draw: Draw) -> Case:
    k, d = draw.rate(), draw.diffusivity()
    rates = {"a": "-k*a*b^2/K^2", "b": "k*a*b^2/K^2"}
    more = 'initial.a = "K"\ninvasions.it.behind = { a = 0, b = "K" }'
    model = text({"k": k, "K": draw.size}, rates, {"a": d, "b": d}, "b", more)
    return Case("autocatalysis", model, np.sqrt(k * d / 2), "pushed")


FAMILIES: tuple[Callable[[Draw], Case], ...] = (
    *(seir, host_vector, water, hadeler_rothe, nagumo) * 2,
    autocatalysis,
)


def case(seed: int, number: int) -> Case:
    return FAMILIES[number % len(FAMILIES)](Draw(seed, number))
