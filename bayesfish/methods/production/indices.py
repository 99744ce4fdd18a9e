"""The index values, and the random walk in each index's log catchability, in NumPy.

The walk is held at the years that have a value, as departures from its mean over them. So q is the catchability of a
typical year, and keeps its meaning and its prior.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Observations:
    """The index values, one entry each, by series and then by year."""

    year: np.ndarray  # position among the states
    series: np.ndarray
    log_index: np.ndarray
    known_variance: np.ndarray
    timing: np.ndarray  # the part of that year that has gone

    @property
    def count(self) -> int:
        """Of series."""
        return int(self.series.max(initial=-1)) + 1

    @property
    def time(self) -> np.ndarray:
        return np.asarray(self.year + self.timing)

    def among(self, log_B: np.ndarray) -> np.ndarray:
        """Log biomass at each observation, from that at the start of each year along the last axis."""
        following = np.minimum(self.year + (self.timing > 0), log_B.shape[-1] - 1)
        return np.asarray((1 - self.timing) * log_B[..., self.year] + self.timing * log_B[..., following])

    def members(self) -> list[np.ndarray]:
        """The positions of each series' values."""
        return [np.flatnonzero(self.series == i) for i in range(self.count)]

    def steps(self, values: np.ndarray) -> np.ndarray:
        """The change in a value since its series' last observation, and zero at the first."""
        return np.where(np.diff(self.series, prepend=-1) == 0, np.diff(values, prepend=0), 0)


def draw_drift(obs: Observations, sigma_q: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """As (draw, observation), given sigma_q as (draw, series)."""
    drift = rng.normal(0, sigma_q[:, obs.series] * np.sqrt(obs.steps(obs.time))).cumsum(axis=1)
    for own in obs.members():
        drift[:, own] -= drift[:, own].mean(axis=1, keepdims=True)
    return drift


def drift_in(years: np.ndarray, seen: np.ndarray, drift: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One series' walk in any years, given its draws in the years `seen`: means, and variances over sigma_q squared.

    It is a Brownian bridge in a gap, and walks on freely before the first value and after the last.
    """
    if len(seen) == 1:
        return drift + 0 * years, np.abs(years - seen[0])
    inside = np.clip(years, seen[0], seen[-1])
    after = np.searchsorted(seen, inside).clip(1)
    gap = seen[after] - seen[after - 1]
    share = (inside - seen[after - 1]) / gap
    mean = (1 - share) * drift[:, after - 1] + share * drift[:, after]
    return mean, gap * share * (1 - share) + np.abs(years - inside)
