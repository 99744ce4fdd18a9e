"""The steps of time, and where the catches' periods and the seasons fall among them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesfish.core import limits
from bayesfish.core.errors import InputError

MOST_STEPS = 20_000


@dataclass(frozen=True)
class Grid:
    """State i is at the start of step i. A period covers the steps from its start up to its stop."""

    per_year: int
    years: int
    start: np.ndarray
    stop: np.ndarray
    seasons: int

    @classmethod
    def over(cls, periods: pd.DataFrame, first: int, years: int, per_year: int | None) -> "Grid":
        start = (periods["year"] - first + periods["timing"]).to_numpy()
        edges = np.array([start, start + periods["duration"]])

        def fits(count: int) -> bool:
            return bool(np.allclose(edges * count, np.round(edges * count), rtol=0, atol=1e-6))

        usual = next(filter(fits, (2, 4, 6, 8, 12, 24)))
        if per_year and not fits(per_year):
            raise InputError(f"options.steps_per_year is {per_year}, which splits a catch's period. Use {usual}.")
        per_year = per_year or usual
        limits.enforce(per_year * years, MOST_STEPS, "steps of time", "Lower options.steps_per_year.")
        seasons = next(filter(fits, (1, 2, 3, 4, 6, 12, 24)))
        start, stop = np.round(edges * per_year).astype(int)
        return cls(per_year, years, start, stop, seasons)

    @property
    def steps(self) -> np.ndarray:
        return np.arange(self.per_year * self.years)

    @property
    def season(self) -> np.ndarray:
        return self.steps % self.per_year * self.seasons // self.per_year

    @property
    def period(self) -> np.ndarray:
        """Of each step. One in no period has the number after the last."""
        latest = np.searchsorted(self.start, self.steps, "right") - 1
        return np.where((latest >= 0) & (self.steps < self.stop[latest]), latest, len(self.start))
