"""Made-up weekly cases and weather: the source of the example that ships with the package.

python benchmarks/synthetic_cases.py > pde_sim/calibration/synthetic-cases.csv
"""

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

import pde_sim
from pde_sim.calibration.dynamics import Dynamics

TITLE = "Synthetic example: made-up weather and cases from the model sir-uv-qssa. Not real data."


def synthetic(weeks: int = 312, seed: int = 1) -> pd.DataFrame:
    """Poisson counts round the model's I(t), with a biting rate that follows the weather."""
    random, t = np.random.default_rng(seed), np.arange(weeks)

    def weather(delay: float) -> np.ndarray:
        spells = gaussian_filter1d(random.normal(size=weeks), 3)
        return np.sin(2 * np.pi * (t - delay) / 52.18) + 1.6 * spells

    warm, humid, wet = weather(0), weather(6), weather(9)
    effect = 0.05 * warm + 0.025 * humid
    # R0 is 1 at B = 0.9039. A mean just above it keeps the disease endemic.
    rate = 0.905 * np.exp(effect - effect.mean())
    dynamics = Dynamics(pde_sim.load_model("sir-uv-qssa"), "B")
    return pd.DataFrame(
        {
            "date": (np.datetime64("2015-01-05") + 7 * t).astype(str),
            "cases": random.poisson(dynamics.simulate(dynamics.start(60), rate)),
            "temperature": (27 + 1.5 * warm).round(1),
            "humidity": (77 + 6 * humid).round(1),
            "rain": (35 * np.exp(0.6 * wet + 0.4 * random.normal(size=weeks))).round(1),
            "true_B": rate.round(4),
        }
    )


if __name__ == "__main__":
    print(TITLE, synthetic().to_csv(index=False), sep="\n", end="")
