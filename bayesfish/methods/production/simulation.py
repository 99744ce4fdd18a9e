"""Stocks and indices drawn from the priors, for prior predictive checks and calibration."""

import numpy as np

from bayesfish.methods.base import Draws
from bayesfish.methods.production import indices
from bayesfish.methods.production.data import ProductionData
from bayesfish.methods.production.dynamics import History, Process, draw_trajectory, true_catch
from bayesfish.methods.production.fields import StockData
from bayesfish.methods.production.guards import FLOOR
from bayesfish.sampling.predictive import KEPT


def simulate(stock: ProductionData, truth: Draws, rng: np.random.Generator) -> Draws:
    s = Process.of(truth, d := stock.given())
    C = true_catch(d, rng.standard_normal((len(truth["psi"]), len(stock.years))))
    B = s.along_years().K * draw_trajectory(C, s, rng)
    past = History.yearly(s, B[:, : len(stock.state_years)], C, np.fmax(B[:, -1], FLOOR * s.K))
    return observed(stock, truth, d, s, past, np.log(B), rng) | ({"true_catch": C} if d.catch_error else {})


def observed(
    stock: ProductionData,
    truth: Draws,
    d: StockData,
    s: Process,
    past: History,
    log_B: np.ndarray,
    rng: np.random.Generator,
) -> Draws:
    """Under either dynamics: what the model reports of a stock, its indices, and the beliefs about it."""
    drawn = {"r": s.r, "K": s.K, "biomass": past.biomass, "Bmsy": past.Bmsy, "Fmsy": past.Fmsy, "MSY": past.MSY}
    drawn |= past.status() | ({"sigma_proc": s.sigma} if d.process_error else {})
    if d.has_index:
        drawn |= _indices(stock, truth, d, indices.at_surveys(d, log_B), rng)
    if prior := stock.priors.get("status"):  # and the median that an observation of it would give its prior
        status = past.believed(d)
        drawn |= {"status": status, "status_seen": status * prior.draw(rng, len(status)) / prior.median}
    if prior := stock.priors.get("fishing"):  # which thins the draws that the other priors give
        drawn |= {"fishing": past.fishing(d), KEPT: prior.relative_density(past.fishing(d))}
    return {name: np.asarray(values) for name, values in drawn.items()}


def _indices(stock: ProductionData, truth: Draws, d: StockData, log_B: np.ndarray, rng: np.random.Generator) -> Draws:
    # With so wide a prior, q keeps each index at its observed level. The level affects nothing else.
    levels = np.exp(indices.by_series(d, d.log_index_data - log_B) / d.series_length)
    drawn = {name: stock.own.applied(name, truth.get(name, levels), truth) for name in ("q", "sigma_obs")}
    if "sigma_q" in truth:
        drawn["log_q_drift"] = indices.walk(d, rng.normal(0, indices.drift_sd(d, truth["sigma_q"])))
    mean = indices.expected(d, drawn["q"], log_B, drawn.get("log_q_drift", 0.0))
    return drawn | {"log_index": rng.normal(mean, np.sqrt(indices.variance(d, drawn["sigma_obs"])))}
