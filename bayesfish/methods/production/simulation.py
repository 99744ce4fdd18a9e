"""Stocks and indices drawn from the priors, for prior predictive checks and calibration."""

import numpy as np

from bayesfish.methods.base import Draws
from bayesfish.methods.production import indices, stated_size
from bayesfish.methods.production.data import ProductionData
from bayesfish.methods.production.dynamics import History, Process, draw_trajectory, true_catch
from bayesfish.methods.production.fields import StockData
from bayesfish.methods.production.guards import FLOOR, within_bounds
from bayesfish.sampling.predictive import KEPT


def simulate(stock: ProductionData, truth: Draws, rng: np.random.Generator) -> Draws:
    s = Process.of(truth := with_spreads(stock, truth), d := stock.given())
    C = true_catch(d, rng.standard_normal((len(truth["psi"]), len(stock.years))))
    B = s.along_years().K * draw_trajectory(C, s, rng)
    past = History.yearly(s, B[:, : len(stock.state_years)], C, np.fmax(B[:, -1], FLOOR * s.K))
    return observed(stock, truth, d, s, past, np.log(B), rng) | ({"true_catch": C} if d.catch_error else {})


def with_spreads(stock: ProductionData, truth: Draws) -> Draws:
    """The draws, with the standard deviations that follow from priors on a variance or a ratio."""
    truth = truth | ({"sigma_proc": np.sqrt(truth["var_proc"])} if "var_proc" in truth else {})
    if "alpha" in truth and "sigma_proc" in truth:
        truth = {"sigma_obs": truth["alpha"] * truth["sigma_proc"][:, None]} | truth
    elif "alpha" in truth:
        sigma = stock.index_priors.applied("sigma_obs", truth["sigma_obs"], truth)
        truth["sigma_proc"] = np.exp(np.log(sigma).mean(axis=1)) / truth["alpha"]
    if "beta" in truth and "sigma_F" in truth:
        return {"sigma_catch": truth["beta"] * truth["sigma_F"]} | truth
    return truth | ({"sigma_F": truth["sigma_catch"] / truth["beta"]} if "beta" in truth else {})


def errors(truth: Draws, is_robust: bool, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Normal or Student's t errors of unit scale, as (draw, observation)."""
    return rng.standard_t(truth["nu"][:, None], shape) if is_robust else rng.standard_normal(shape)


def observed(
    stock: ProductionData,
    truth: Draws,
    d: StockData,
    s: Process,
    past: History,
    log_B: np.ndarray,
    rng: np.random.Generator,
) -> Draws:
    """For either dynamics: a stock's status, its indices, and its weight under the priors on fishing and status."""
    drawn = {"r": s.r, "K": s.K, "biomass": past.biomass, "Bmsy": past.Bmsy, "Fmsy": past.Fmsy, "MSY": past.MSY}
    drawn |= past.status() | ({"sigma_proc": s.sigma} if d.process_error else {})
    if d.has_index:
        drawn |= _indices(stock, truth, d, indices.at_surveys(d, log_B), rng)
    if prior := stock.priors.get("status"):  # and the median that an observation of it would give its prior
        status = past.status_with_prior(d)
        drawn |= {"status": status, "status_seen": status * prior.draw(rng, len(status)) / prior.median}
    if prior := stock.priors.get("fishing"):  # which thins the draws that the other priors give
        drawn |= {"fishing": past.fishing(d), KEPT: prior.relative_density(past.fishing(d))}
    if prior := stock.priors.get("recent_B_Bmsy"):
        drawn["recent_B_Bmsy"] = status = past.recent_B_Bmsy(d)
        drawn[KEPT] = drawn.get(KEPT, 1) * prior.relative_density(status)
    if d.is_size_stated and not d.has_observations:  # of which draws from the prior know nothing
        weights = drawn[KEPT] * np.exp(stated_size.log_correction(d, drawn["fishing"], s.K, drawn.get("q")))
        drawn[KEPT] = weights / np.nanmax(weights, initial=1)
    if d.is_bounded:
        log_P = np.log(past.biomass / s.along_years().K)
        drawn[KEPT] = drawn.get(KEPT, 1) * np.exp(within_bounds(log_P, d.lowest_depletion, d.highest_depletion))
    return {name: np.asarray(values) for name, values in drawn.items()}


def _indices(stock: ProductionData, truth: Draws, d: StockData, log_B: np.ndarray, rng: np.random.Generator) -> Draws:
    # With so wide a prior, q keeps each index at its observed level. The level affects nothing else.
    levels = np.exp(indices.by_series(d, d.log_index_data - log_B) / d.series_length)
    drawn = {name: stock.index_priors.applied(name, truth.get(name, levels), truth) for name in ("q", "sigma_obs")}
    if "sigma_q" in truth:
        drawn["log_q_drift"] = indices.walk(d, rng.normal(0, indices.drift_sd(d, truth["sigma_q"])))
    mean = indices.expected(d, drawn["q"], log_B, drawn.get("log_q_drift", 0.0))
    sd = np.sqrt(indices.variance(d, drawn["sigma_obs"]))
    return drawn | {"log_index": mean + sd * errors(truth, d.robust_index, mean.shape, rng)}
