"""Draws to a table of quantities."""

import numpy as np
import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.sampling.convergence import diagnose
from bayesfish.sampling.draws import DrawSet

COLUMNS = ["median", "lower", "upper", "mean", "sd", "ess_bulk", "ess_tail", "r_hat"]


def shares(level: float) -> list[float]:
    """The probabilities of the median and of the two ends of an equal-tailed interval."""
    if not 0 < level < 1:
        raise InputError(f"The interval is {level}. Give a probability between 0 and 1, such as 0.95.")
    return [0.5, (1 - level) / 2, (1 + level) / 2]


def stack(draws: DrawSet, names: list[str]) -> tuple[list[str], np.ndarray]:
    """A label for each element of these variables, and their draws as (element, chain, draw)."""
    arrays = [draws.groups["posterior"][name] for name in names]
    joined = np.concatenate([np.moveaxis(a.reshape(*a.shape[:2], -1), 2, 0) for a in arrays])
    return [label for name in names for label in draws.labels(name)], np.ascontiguousarray(joined)


def quantiles(rows: np.ndarray, level: float) -> np.ndarray:
    """Median, lower and upper for each row. Between a finite draw and an infinite one, it is the higher."""
    flat = rows.reshape(len(rows), -1)
    with np.errstate(invalid="ignore"):
        found = np.quantile(flat, shares(level), axis=1).T
    return (
        np.where(np.isnan(found), np.quantile(flat, shares(level), axis=1, method="higher").T, found)
        if np.isnan(found).any()
        else found
    )


def summarise(draws: DrawSet, names: list[str], level: float) -> pd.DataFrame:
    labels, values = stack(draws, names)
    with np.errstate(all="ignore"):
        # Taken about the least draw, so that a fixed parameter comes out exact.
        offsets = values - (least := values.min(axis=(1, 2), keepdims=True))
        mean = least.ravel() + offsets.mean(axis=(1, 2))
        moments = [mean, np.where(np.isinf(mean), mean, offsets.std(axis=(1, 2), ddof=1))]
    table = np.column_stack([quantiles(values, level), *moments, diagnose(values)])
    return pd.DataFrame(table, pd.Index(labels, name="quantity"), COLUMNS)
