"""The indices carried into years that have no value, draw by draw."""

import warnings

import numpy as np
import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.core.text import listing
from bayesfish.fit import Fit
from bayesfish.methods.production import fitted, indices
from bayesfish.methods.production.simulation import errors
from bayesfish.sampling.maths import Number
from bayesfish.sampling.summary import shares

UNSEEN = "an extension changes the index's mean or error from year to year, and gives no value for a year without one"


def log_index(
    fit: Fit,
    series: int,
    times: np.ndarray,
    biomass: np.ndarray,
    rng: np.random.Generator,
    se: Number,
    factor: Number | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and a random error of a new log value of one index, as (draw, year), given the biomass at those times.

    Where `UNSEEN` holds they are NaN. The factor on the error is by default the year's own, or 1 if it has none.
    """
    fitted.check_followed(fit, fitted.INDEX, "a forecast of the index")
    stock, (d, _) = fit.method, fitted.equations_of(fit)
    positions = stock.obs.members()[series]
    seen = stock.years[0] + stock.obs.time[positions]
    nearest = np.abs(times[:, None] - seen).argmin(axis=1)
    is_seen = np.floor(seen[nearest]) == np.floor(times)

    def carried(values: np.ndarray) -> np.ndarray:
        is_known = np.allclose(values[:, positions], values[:, positions[:1]]) | is_seen
        return np.where(is_known, values[:, positions[nearest]], np.nan)

    mean = carried(indices.expected(d, fit.values("q"), 0.0, 0.0)) + np.log(biomass)
    variance = carried(indices.variance(d, fit.values("sigma_obs")) / stock.obs.sd_factor**2 - stock.obs.known_variance)
    factor = np.where(is_seen, stock.obs.sd_factor[positions[nearest]], 1) if factor is None else factor
    sd, walked = factor * np.sqrt(variance + se**2 + stock.options.min_sigma_obs**2), 0.0
    if "log_q_drift" in fit:
        drift, spread = indices.drift_in(times, seen, fit.values("log_q_drift")[:, positions])
        mean, walked = mean + drift, np.sqrt(spread) * fit.values("sigma_q")[:, series, None]
    measured = sd * errors(fitted.draws_of(fit), d.robust_index, sd.shape, rng)
    return mean, measured + walked * rng.standard_normal(sd.shape)


def _a_year_later(fit: Fit) -> np.ndarray:
    biomass, count = fit.values("biomass"), len(fit.method.years)
    end = biomass[:, count] if biomass.shape[1] > count else fit.values("B_Bmsy_end") * fit.values("Bmsy")
    return np.column_stack([biomass[:, 1:count], end])


def predict_index(fit: Fit, interval: float) -> pd.DataFrame:
    """In a year with no value, the standard error is the root mean square of the series' own."""
    stock, ends = fit.method, shares(interval)
    if not stock.series:
        raise InputError("This fit has no index to predict.")
    index, biomass = stock.tables["index"], fit.values("biomass")[:, : len(stock.years)]
    rng, tables = np.random.default_rng(fit.study.sampler.seed), []
    for i, name in enumerate(stock.series):
        known = index[index["series"] == name].groupby("year")["se"].mean()
        se = known.reindex(stock.years, fill_value=np.sqrt((known**2).mean())).to_numpy()
        timing = float(np.median(stock.obs.timing[stock.obs.series == i]))
        B = np.exp(indices.between(np.log(biomass), np.log(_a_year_later(fit)), timing)) if timing else biomass
        mean, error = log_index(fit, i, stock.years + timing, B, rng, se)
        # Each error is used with both signs, which steadies the quantiles.
        median, lower, upper = np.exp(np.quantile(np.vstack([mean + error, mean - error]), ends, axis=0))
        if np.isnan(median).any():
            years = listing(stock.years[np.isnan(median)])
            warnings.warn(f"{name} has no forecast in {years}: {UNSEEN}.", stacklevel=4)
        tables.append(
            pd.DataFrame({"series": name, "year": stock.years, "median": median, "lower": lower, "upper": upper})
        )
    return pd.concat(tables, ignore_index=True)
