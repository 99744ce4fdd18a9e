"""A fitted stock carried past its last catch, and its indices past their last values, draw by draw."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesfish.methods.production.dynamics import FLOOR, next_error, surplus
from bayesfish.methods.production.indices import drift_in
from bayesfish.sampling.summary import shares

if TYPE_CHECKING:
    from bayesfish.fit import Fit


@dataclass(frozen=True)
class Stock:
    """One value for each draw. `biomass` is at the start of the first year with no catch; zero once collapsed.

    `error` is the process error that led to it, of which the share `rho` carries over to the next.
    """

    r: np.ndarray
    K: np.ndarray
    m: np.ndarray
    Bmsy: np.ndarray
    Fmsy: np.ndarray
    sigma: np.ndarray
    rho: np.ndarray
    biomass: np.ndarray
    error: np.ndarray

    @classmethod
    def after(cls, fit: "Fit", rng: np.random.Generator, process_error: bool = True) -> "Stock":
        stock = fit.method
        r, K, Bmsy, Fmsy, B = (fit.values(name) for name in ("r", "K", "Bmsy", "Fmsy", "biomass"))
        none = np.zeros(len(K))
        sigma, rho = (
            fit.values(name) if process_error and name in fit else none for name in ("sigma_proc", "rho_proc")
        )
        catch = fit.values("true_catch") if "true_catch" in fit else stock.catch
        last = cls(r, K, r / Fmsy, Bmsy, Fmsy, sigma, rho, B[:, -1], none)
        expected = last.available(B[:, -2]) - catch[..., B.shape[1] - 2]
        last = replace(last, error=np.log(B[:, -1] / np.maximum(expected, FLOOR * K)))
        if len(stock.state_years) > len(stock.years):  # an index has already seen that year
            return last
        return last.step(catch[..., -1], rng.standard_normal(len(K)))

    @classmethod
    def pooled(cls, stocks: Sequence["Stock"], picks: Sequence[np.ndarray]) -> "Stock":
        pairs = list(zip(stocks, picks, strict=True))
        return cls(*(np.concatenate([getattr(s, field.name)[own] for s, own in pairs]) for field in fields(cls)))

    def available(self, B: np.ndarray) -> np.ndarray:
        """The biomass and its year's production."""
        return np.where(B > 0, np.maximum(B + self.K * surplus(np.maximum(B / self.K, FLOOR), self.r, self.m), 0), 0)

    def step(self, catch: Any, shocks: np.ndarray) -> "Stock":
        """The stock a year on, given standard normal shocks."""
        left, error = self.available(self.biomass) - catch, next_error(self.error, self.sigma, self.rho, shocks)
        return replace(self, biomass=np.where(left > FLOOR * self.K, left * np.exp(error), 0.0), error=error)

    def years(self, rules: Sequence[tuple[str, float]], shocks: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        """Biomass, catch taken and F in each year, under that year's rule: a catch, an F, or a multiple of Fmsy.

        A catch asked of a collapsed stock counts as an infinite F.
        """
        stock = self
        for (kind, level), shock in zip(rules, shocks, strict=False):
            B = stock.biomass
            if kind == "catch":
                asked, F = (
                    level,
                    np.divide(level, B, out=np.full(len(B), np.inf if level else 0.0), where=B > 0),
                )
            else:
                F = level * (self.Fmsy if kind == "F_Fmsy" else np.ones(len(B)))
                asked = F * B  # type: ignore[assignment]
            yield B, np.minimum(asked, self.available(B)), F
            stock = stock.step(asked, shock)


def log_index(fit: "Fit", series: int, years: Any, biomass: np.ndarray, se: Any) -> tuple[np.ndarray, np.ndarray]:
    """The mean and sd of a new log value of one index, as (draw, year), given the biomass in those years."""
    stock = fit.method
    mean = np.log(fit.values("q")[:, series, None] * biomass)
    variance = se**2 + stock.options.min_sigma_obs**2 + fit.values("sigma_obs")[:, series, None] ** 2
    if changes := [fit.values(name) for name in ("log_q_drift", "log_q_effect") if name in fit]:
        own = stock.obs.members()[series]
        drift, spread = drift_in(years, stock.state_years[stock.obs.year[own]], np.sum(changes, axis=0)[:, own])
        mean += drift
        if "sigma_q" in fit:
            variance = variance + spread * fit.values("sigma_q")[:, series, None] ** 2
    return mean, np.broadcast_to(np.sqrt(variance), mean.shape)


def predict_index(fit: "Fit", interval: float) -> pd.DataFrame:
    """In a year with no value, the standard error is the root mean square of the series' own."""
    stock, ends = fit.method, shares(interval)
    index, biomass = stock.tables["index"], fit.values("biomass")[:, : len(stock.years)]
    rng, tables = np.random.default_rng(fit.study.sampler.seed), []
    for i, name in enumerate(stock.series):
        known = index[index["series"] == name].set_index("year")["se"].astype(float)
        se = known.reindex(stock.years, fill_value=np.sqrt((known**2).mean())).to_numpy()
        mean, sd = log_index(fit, i, stock.years, biomass, se)
        errors = sd * rng.standard_normal(sd.shape)
        # Each error is used with both signs, which steadies the quantiles.
        median, lower, upper = np.exp(np.quantile(np.vstack([mean + errors, mean - errors]), ends, axis=0))
        tables.append(
            pd.DataFrame({"series": name, "year": stock.years, "median": median, "lower": lower, "upper": upper})
        )
    return pd.concat(tables, ignore_index=True)
