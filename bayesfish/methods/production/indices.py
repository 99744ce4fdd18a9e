"""The index values and their equations, for the model, simulation, forecasts and residuals alike.

log I[t,i] ~ Normal(log(q[i] B[t]) + drift[t,i], factor[t,i] sqrt(se[t,i]^2 + min_sigma_obs^2 + sigma_obs[i]^2))

The drift is a random walk, held at the years that have a value, as departures from its mean over them. So q is the
catchability of a typical year, and keeps its meaning and its prior.
"""

from dataclasses import dataclass

import numpy as np

from bayesfish.methods.production.fields import StockData
from bayesfish.sampling.maths import Array, Number, log, sqrt, sums_by


@dataclass(frozen=True)
class Observations:
    """The index values, one entry each, by series and then by year."""

    year: np.ndarray  # position among the states
    series: np.ndarray
    log_index: np.ndarray
    known_variance: np.ndarray
    timing: np.ndarray  # the part of that year that has gone
    sd_factor: np.ndarray

    @property
    def count(self) -> int:
        """The number of series."""
        return int(self.series.max(initial=-1)) + 1

    @property
    def time(self) -> np.ndarray:
        return np.asarray(self.year + self.timing)

    def among(self, log_B: np.ndarray) -> np.ndarray:
        """Log biomass at each observation, from that at the start of each year along the last axis."""
        following = np.minimum(self.year + (self.timing > 0), log_B.shape[-1] - 1)
        return between(log_B[..., self.year], log_B[..., following], self.timing)

    def members(self) -> list[np.ndarray]:
        """The positions of each series' values."""
        return [np.flatnonzero(self.series == i) for i in range(self.count)]

    def steps(self, values: np.ndarray) -> np.ndarray:
        """The change in a value since its series' last observation, and zero at the first."""
        return np.where(np.diff(self.series, prepend=-1) == 0, np.diff(values, prepend=0), 0)


def between(before: Array, after: Array, share: Number) -> Array:
    return (1 - share) * before + share * after


def at_surveys(d: StockData, log_B: Array) -> Array:
    """Log B at the moment of each index value, from that at each state."""
    return between(log_B[..., d.obs_state], log_B[..., d.obs_next], d.obs_share)


def seen(d: StockData, log_B: Number, drift: Number) -> Array:
    """Each log index value's mean, less log q."""
    return log_B + (d.log_q_effect + drift)


def expected(d: StockData, q: Array, log_B: Number, drift: Number) -> Array:
    return log(q)[..., d.obs_series] + seen(d, log_B, drift)


def variance(d: StockData, sigma_obs: Array) -> Array:
    return (d.known_variance + (sigma_obs**2)[..., d.obs_series]) * d.index_sd_factor**2


def by_series(d: StockData, values: Array) -> Array:
    """The sum of a value over each series' observations."""
    return sums_by(d.obs_series, d.lengths["series"], values)


def drift_sd(d: StockData, sigma_q: Array) -> Array:
    """The sd of the step in log q since the series' last value."""
    return sigma_q[..., d.obs_series] * sqrt(d.obs_gap)


def walk(d: StockData, steps: Array) -> Array:
    places = steps.cumsum(axis=-1)
    return places - (by_series(d, places) / d.series_length)[..., d.obs_series]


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
    return between(drift[:, after - 1], drift[:, after], share), gap * share * (1 - share) + np.abs(years - inside)
