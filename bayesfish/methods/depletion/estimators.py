"""Leslie's, DeLury's, Moran and Zippin's, and Carle and Strub's estimators."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from bayesfish.methods.classical import Classical, Line, at_least, root

NO_DECLINE = (
    "The catch rates do not fall, so the classical estimate does not exist and the data set no upper limit on N0. "
    "The posterior's upper limit is the prior's."
)
WEAK_DECLINE = (
    "The fall in catch rates is too weak, or the series too short, for the data to set an upper limit on N0. "
    "The posterior's upper limit depends on the prior."
)


@dataclass(frozen=True)
class Series:
    catch: np.ndarray
    effort: np.ndarray
    M: float
    within: float  # how far through a period its catch rate is taken to apply: 0.5 is Braaten's correction

    @property
    def survival(self) -> np.ndarray:
        """The share that survives natural mortality until the moment of each catch rate."""
        return np.exp(-self.M * (np.arange(len(self.catch)) + self.within))

    @property
    def raised(self) -> np.ndarray:
        """Each catch, raised to the number of fish at the start that it stands for."""
        return self.catch * np.exp(self.M * (np.arange(len(self.catch)) + 0.5))

    def so_far(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(values.cumsum(axis=-1) - (1 - self.within) * values)


def leslie(series: Series, weighted: bool, level: float) -> Classical:
    """Fieller's interval holds every N0 that a t test of the line's zero would accept."""
    weights = series.effort * series.survival**2 if weighted else None
    line = Line.through(series.so_far(series.raised), series.catch / series.effort / series.survival, weights)
    if line.slope >= 0:
        return _none()
    a, b, V, t = line.intercept, line.slope, line.covariance, line.t(level)
    square, linear, constant = b * b - t * t * V[1, 1], a * b - t * t * V[0, 1], a * a - t * t * V[0, 0]
    spread = math.sqrt(max(linear**2 - square * constant, 0)) if line.freedom else math.nan
    if square > 0 or line.is_exact:
        limits = ((-linear - spread) / square, (-linear + spread) / square)
    else:
        limits = (max((-linear - spread) / square, 0.0) if spread > 0 else 0.0, math.inf)
    return Classical({"N0": -a / b, "q": -b}, {"N0": limits, "q": line.decline_interval(level)})


def delury(series: Series, weighted: bool, level: float) -> Classical:
    log_rate = np.log(series.catch / series.effort / series.survival)
    line = Line.through(series.so_far(series.effort), log_rate, series.effort if weighted else None)
    if line.slope >= 0:
        return _none()
    q_limits = line.decline_interval(level)
    is_bounded = q_limits[0] > 0 or line.is_exact
    limits = line.log_interval(lambda a, b: -math.exp(a) / b, level) if is_bounded else (0.0, math.inf)
    return Classical({"N0": -math.exp(line.intercept) / line.slope, "q": -line.slope}, {"N0": limits, "q": q_limits})


def capture_chances(F: Any, M: float) -> Any:
    """The chance that a fish alive at the start is caught in each period."""
    Z = F + M
    return np.exp(-(Z.cumsum(axis=-1) - Z)) * F / Z * -np.expm1(-Z)


def moran_zippin(series: Series, level: float) -> Classical:
    """Maximum likelihood with N0 continuous, and its profile-likelihood interval."""
    from scipy.optimize import minimize_scalar

    catch, effort, total = series.catch, series.effort, series.catch.sum()

    def best_q(N0: float) -> Any:
        def cost(log_q: float) -> float:
            chances = np.maximum(capture_chances(math.exp(log_q) / effort.mean() * effort, series.M), 1e-300)
            return float(-catch @ np.log(chances) - (N0 - total) * math.log1p(-min(chances.sum(), 1 - 1e-16)))

        return minimize_scalar(cost, bounds=(-20, 3), method="bounded", options={"xatol": 1e-9})

    def deviance(excess: float) -> float:  # at N0 = total exp(excess)
        N0 = total * math.exp(excess)
        return float(2 * (best_q(N0).fun - math.lgamma(N0 + 1) + math.lgamma(N0 - total + 1)))

    far = math.log(1e4)
    best = minimize_scalar(deviance, bounds=(0, far), method="bounded", options={"xatol": 1e-8})
    if best.x > 0.9 * far:
        return _none()
    cut = best.fun + NormalDist().inv_cdf(0.5 + level / 2) ** 2
    low = root(lambda x: cut - deviance(float(x)), 0.0, best.x, 25) if deviance(0) > cut else 0.0
    high = root(lambda x: deviance(float(x)) - cut, best.x, far, 25) if deviance(far) > cut else math.inf
    N0 = total * math.exp(best.x)
    limits = (total * math.exp(low), total * math.exp(high))
    return Classical({"N0": N0, "q": math.exp(best_q(N0).x) / effort.mean()}, {"N0": limits})


def carle_strub(series: Series, level: float) -> Classical:
    """The weighted likelihood estimate of 1978, with a flat weight on the chance of capture. For equal efforts."""
    passes, total = len(series.catch), series.catch.sum()
    later = passes - 1 - np.arange(passes)
    earlier = later @ series.catch

    def still_rises(N: float) -> bool:
        exposed = passes * N - earlier
        return bool((N + 1) / (N - total + 1) * np.prod((exposed - total + 1 + later) / (exposed + 2 + later)) > 1)

    low, N = total - 1, total
    while still_rises(N):
        low, N = N, 2 * N
    while N - low > 1:
        low, N = (middle, N) if still_rises(middle := (low + N) // 2) else (low, middle)
    p = total / (passes * N - earlier)
    missed = (1 - p) ** passes
    spread = (1 - missed) ** 2 - (passes * p) ** 2 * (1 - p) ** (passes - 1)
    variance = N * (1 - missed) * missed / spread if spread > 0 else math.inf  # Zippin's, as in FSA
    half = NormalDist().inv_cdf(0.5 + level / 2) * math.sqrt(variance)
    q = -math.log1p(-p) / series.effort[0] if p < 1 else math.nan
    return Classical({"N0": N, "q": q}, {"N0": at_least(total, N - half, N + half)})


def is_falling(catch: np.ndarray, effort: np.ndarray, site: np.ndarray, level: float) -> bool:
    """The score test of q = 0 at many sites: whether the fish came earlier in each site's effort than by chance."""
    spent = np.bincount(site, effort)
    early = (spent.cumsum()[site] - effort.cumsum() + effort / 2) - spent[site] / 2
    variance = np.bincount(site, catch) @ (np.bincount(site, effort * early**2) / spent)
    return bool(
        variance > 1e-12 * spent.max() ** 2 and catch @ early > NormalDist().inv_cdf(0.5 + level / 2) * variance**0.5
    )


def _none() -> Classical:
    return Classical({"N0": math.nan, "q": math.nan}, warnings=[NO_DECLINE])


def above_the_catch(result: Classical, total: float) -> Classical:
    """No population is smaller than what was taken from it."""
    if math.isnan(result["N0"]):
        return result
    if result["N0"] < total:
        result.remarks.append(
            f"The classical line gives N0 = {result['N0']:.4g}, fewer than were caught, "
            "so it is shown as the total catch."
        )
        result.estimates["N0"] = total
    low, high = result.intervals["N0"]
    result.intervals["N0"] = at_least(total, low, high)
    result.estimates["fraction_removed"] = total / result["N0"]
    if math.isinf(high):
        result.warnings.append(WEAK_DECLINE)
    return result
