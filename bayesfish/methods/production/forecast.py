"""The indices carried into years that have no value, draw by draw."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.methods.production.indices import drift_in
from bayesfish.sampling.summary import shares

if TYPE_CHECKING:
    from bayesfish.fit import Fit


def log_index(fit: "Fit", series: int, times: Any, biomass: np.ndarray, se: Any) -> tuple[np.ndarray, np.ndarray]:
    """The mean and sd of a new log value of one index, as (draw, year), given the biomass at those times."""
    stock = fit.method
    mean = np.log(fit.values("q")[:, series, None] * biomass)
    variance = se**2 + stock.options.min_sigma_obs**2 + fit.values("sigma_obs")[:, series, None] ** 2
    if changes := [fit.values(name) for name in ("log_q_drift", "log_q_effect") if name in fit]:
        own = stock.obs.members()[series]
        drift, spread = drift_in(times, stock.years[0] + stock.obs.time[own], np.sum(changes, axis=0)[:, own])
        mean += drift
        if "sigma_q" in fit:
            variance = variance + spread * fit.values("sigma_q")[:, series, None] ** 2
    return mean, np.broadcast_to(np.sqrt(variance), mean.shape)


def predict_index(fit: "Fit", interval: float) -> pd.DataFrame:
    """In a year with no value, the standard error is the root mean square of the series' own."""
    stock, ends = fit.method, shares(interval)
    if not stock.series:
        raise InputError("This fit has no index to predict.")
    index, biomass = stock.tables["index"], fit.values("biomass")[:, : len(stock.years)]
    rng, tables = np.random.default_rng(fit.study.sampler.seed), []
    for i, name in enumerate(stock.series):
        known = index[index["series"] == name].groupby("year")["se"].mean()
        se = known.reindex(stock.years, fill_value=np.sqrt((known**2).mean())).to_numpy()
        B, timing = biomass, float(np.median(stock.obs.timing[stock.obs.series == i]))
        if timing:
            later = np.column_stack([biomass[:, 1:], fit.values("B_Bmsy_end") * fit.values("Bmsy")])
            B = biomass ** (1 - timing) * later**timing
        mean, sd = log_index(fit, i, stock.years + timing, B, se)
        errors = sd * rng.standard_normal(sd.shape)
        # Each error is used with both signs, which steadies the quantiles.
        median, lower, upper = np.exp(np.quantile(np.vstack([mean + errors, mean - errors]), ends, axis=0))
        tables.append(
            pd.DataFrame({"series": name, "year": stock.years, "median": median, "lower": lower, "upper": upper})
        )
    return pd.concat(tables, ignore_index=True)
