"""What classical estimators share: their answer, a least-squares line, and a root."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesfish.core.estimates import Classical

__all__ = ["Classical", "Line", "at_least", "root", "students_t"]


def students_t(freedom: int, level: float) -> float:
    """How many standard errors an interval reaches each way."""
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.5 + level / 2)) if freedom > 0 else math.nan


def at_least(least: float, low: float, high: float) -> tuple[float, float]:
    """An interval cut at the fish that were seen. If that leaves it no width, there is none."""
    return (max(low, least), high) if high > least * (1 + 1e-9) else (math.nan, math.nan)


@dataclass(frozen=True)
class Line:
    intercept: float
    slope: float
    covariance: np.ndarray  # NaN with only two points
    freedom: int
    is_exact: bool = False  # three or more points lie on it, as small counts can by chance: no scatter, so no interval

    @classmethod
    def through(cls, x: Any, y: Any, weights: Any = None) -> "Line":
        x, y = np.asarray(x, float), np.asarray(y, float)
        w = np.ones(len(x)) if weights is None else np.asarray(weights, float)
        mean_x, mean_y = np.average(x, weights=w), np.average(y, weights=w)
        with np.errstate(all="ignore"):
            spread = w @ (x - mean_x) ** 2
            slope = (w @ ((x - mean_x) * (y - mean_y)) if np.ptp(y) > 1e-12 * abs(mean_y) else 0.0) / spread
            intercept = mean_y - slope * mean_x
            variance = w @ (y - intercept - slope * x) ** 2 / (len(x) - 2) if len(x) > 2 else math.nan
            shape = np.array([[spread / w.sum() + mean_x**2, -mean_x], [-mean_x, 1]])
            is_exact = bool(variance <= 1e-20 * (w @ y**2))
            return cls(float(intercept), float(slope), variance / spread * shape, len(x) - 2, is_exact)

    def t(self, level: float) -> float:
        return math.nan if self.is_exact else students_t(self.freedom, level)

    def decline_interval(self, level: float) -> tuple[float, float]:
        """For minus the slope."""
        half = self.t(level) * math.sqrt(self.covariance[1, 1])
        return -self.slope - half, -self.slope + half

    def log_interval(self, function: Callable[[float, float], float], level: float) -> tuple[float, float]:
        """For a positive function of the intercept and slope, by the delta method on its logarithm."""
        point, errors = np.array([self.intercept, self.slope]), np.sqrt(np.diag(self.covariance))
        steps = 1e-6 * np.where(errors > 0, np.minimum(errors, np.where(point, abs(point), errors)), abs(point))
        with np.errstate(all="ignore"):
            rises = [np.log(function(*(point + step)) / function(*(point - step))) for step in np.diag(steps)]
            gradient = np.array(rises) / (2 * steps)
            factor = np.exp(self.t(level) * np.sqrt(gradient @ self.covariance @ gradient))
        return function(*point) / factor, function(*point) * factor


def root(function: Callable[[Any], Any], low: Any, high: Any, halvings: int = 50) -> Any:
    """Where an increasing function is zero between two bounds, for whole arrays of draws at once."""
    for _ in range(halvings):
        middle = (low + high) / 2
        above = function(middle) > 0
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return (low + high) / 2
