"""The time that `calibrate` takes against the number of weeks, the regression aside.

python benchmarks/calibration_scaling.py
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import pde_sim


def seconds(weeks: int, folder: Path) -> float:
    """The least processor time of three calls, on seasonal counts with Poisson noise."""
    t, path = np.arange(weeks), folder / f"{weeks}.csv"
    cases = np.random.default_rng(0).poisson(100 * np.exp(np.sin(2 * np.pi * t / 52.18)))
    dates = np.datetime64("1800-01-06") + 7 * t
    pd.DataFrame({"date": dates.astype(str), "cases": cases}).to_csv(path, index=False)
    times = []
    for _ in range(3):
        start = time.process_time()
        pde_sim.calibrate(path)
        times.append(time.process_time() - start)
    return min(times)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        short, long = (seconds(weeks, Path(name)) for weeks in (1000, 10_000))
    print(f"1,000 weeks: {short:.2f} s. 10,000 weeks: {long:.2f} s. Ratio: {long / short:.1f}")
