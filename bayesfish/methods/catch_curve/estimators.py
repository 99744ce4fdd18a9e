"""The classical estimators of total mortality."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.core.text import listing
from bayesfish.methods.classical import Classical, Line


def regression(x: np.ndarray, catch: np.ndarray, level: float, what: str) -> Classical:
    """Minus the slope of log catch. Zeros have no logarithm, so this estimator alone leaves them out."""
    some = catch > 0
    if len(set(x[some])) < 2:
        return Classical(
            {"Z": math.nan}, remarks=[f"Fewer than two {what}s have a catch, so there is no classical line."]
        )
    line = Line.through(x[some], np.log(catch[some]))
    result = Classical({"Z": -line.slope}, {"Z": line.decline_interval(level)})
    if not some.all():
        zeros = listing(f"{value:g}" for value in x[~some])
        result.remarks.append(f"The classical line leaves out the zero at {what} {zeros}; the posterior keeps it.")
    return result


def weighted_regression(ages: np.ndarray, counts: np.ndarray, level: float) -> Classical:
    """Each age is weighted by the log count that the plain line predicts for it (Maceina and Bettoli 1998)."""
    x, y = ages[counts > 0], np.log(counts[counts > 0])
    if len(x) < 3 or (kept := (weights := (plain := Line.through(x, y)).intercept + plain.slope * x) > 0).sum() < 2:
        return Classical()
    line = Line.through(x[kept], y[kept], weights[kept])
    return Classical({"Z_weighted": -line.slope}, {"Z_weighted": line.decline_interval(level)})


def chapman_robson(ages: np.ndarray, catch: np.ndarray, level: float) -> Classical:
    count, coded = catch.sum(), catch @ (ages - ages[0])
    if coded <= 0 or count <= 1 or count + coded <= 2:
        return Classical()
    S = coded / (count + coded - 1)
    half = NormalDist().inv_cdf(0.5 + level / 2) * math.sqrt(max(S * (S - (coded - 1) / (count + coded - 2)), 0))
    estimates = {"S_chapman_robson": S, "Z_chapman_robson": -math.log(S)}
    return Classical(estimates, {"S_chapman_robson": (max(S - half, 0), min(S + half, 1))})


def survivors(rates: np.ndarray) -> tuple[Any, Any]:
    """From a year-by-age matrix, each age's sum over all but the last year, and the same fish a year on."""
    return rates[..., :-1, :-1].sum(axis=-2), rates[..., 1:, 1:].sum(axis=-2)


def cohort_ratio(rates: np.ndarray, ages: np.ndarray) -> Classical:
    """Morita's estimator."""
    before, after = survivors(rates)
    with np.errstate(all="ignore"):
        result = Classical({"Z": float(np.log(before.sum() / after.sum()))})
        result.add("Z_age", ages[:-1], np.log(before / after))
    return result


def differs_by_age(rates: np.ndarray) -> bool:
    """Whether Z differs between ages beyond chance (p under 0.01), by an analysis of variance of age and year."""
    from scipy.special import fdtrc

    if min(rates.shape) < 3 or not rates.all():
        return False
    Z = np.log(rates[:-1, :-1] / rates[1:, 1:])
    Z -= Z.mean(axis=1, keepdims=True)
    years, ages = Z.shape
    between, within = years * Z.mean(axis=0).var(ddof=1), Z.var(axis=0, ddof=1).sum() / (ages - 1)
    return bool(fdtrc(ages - 1, (ages - 1) * (years - 1), between / (within + 1e-12)) < 0.01)


def steps(times: np.ndarray, labels: list[str], rates: np.ndarray) -> pd.DataFrame:
    """Z between each pair of samples; undefined at a zero."""
    logs = np.log(np.where(rates > 0, rates, np.nan))
    return pd.DataFrame({"from": labels[:-1], "to": labels[1:], "Z": -np.diff(logs) / np.diff(times)})
