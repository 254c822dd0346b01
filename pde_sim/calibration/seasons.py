"""What the estimate means for spread: R0 and the wave speed, by week and by week of the year.

Each week's value is frozen, as if it lasted. These are not the R0 and speed of the seasonal model,
which depend on the whole year at once and are not the means of the weekly ones.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pde_sim.analysis.reproduction import local_r0
from pde_sim.analysis.states.ahead import states_ahead
from pde_sim.analysis.theory import local_speeds
from pde_sim.inputs.document import Entry
from pde_sim.landscape.series import curve
from pde_sim.model.model import Model

WEEKS = 52


@dataclass(frozen=True)
class Season:
    """One week of the year, averaged over the `years` in which it has an estimate."""

    week: int
    years: int
    biting_rate: float
    r0: float
    speed: float
    wave_share: float
    """The share of those years in which a wave could spread."""


def week_of_year(dates: pd.DatetimeIndex) -> np.ndarray:
    """1 for 1 to 7 January, and so on. Week 52 takes the days left over."""
    return np.minimum((dates.day_of_year.to_numpy() - 1) // 7 + 1, WEEKS)


def spread(model: Model, parameter: str, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R0 and the theoretical speed into a disease-free population, were each value to last."""
    weeks = np.arange(len(values), dtype=float)
    driven = model.changed(Entry({parameter: curve(weeks, values)}, model.origin))
    invasion = driven.invasion()
    states = states_ahead(driven, invasion, weeks, 0.0, 0.0)
    return (
        local_r0(driven, invasion, states, weeks, 0.0, 0.0),
        local_speeds(driven, invasion, states, weeks, 0.0, 0.0),
    )


def seasons(
    dates: pd.DatetimeIndex, values: np.ndarray, r0: np.ndarray, speed: np.ndarray
) -> tuple[Season, ...]:
    frame = pd.DataFrame({"value": values, "r0": r0, "speed": speed, "wave": np.sign(speed)})
    groups = frame.groupby(week_of_year(dates))
    counts = groups["value"].count()
    return tuple(
        Season(int(week), int(counts[week]), *map(float, means))
        for week, means in groups.mean().iterrows()
    )
