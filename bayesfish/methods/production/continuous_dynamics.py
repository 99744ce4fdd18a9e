"""The continuous model's equations in steps of time, for the model, simulation, projection and residuals alike.

With time in years, P = B/K and P[first] = psi:

d log P = (r/(m-1) (1 - P^(m-1)) - F - sigma_proc^2/2) dt + sigma_proc dW
d log F = sigma_F dV, and F is multiplied by its season's factor
log catch ~ Normal(log of the integral of F B over its period, sigma_catch)
log effort ~ Normal(log of q_effort times the integral of F over its period, sigma_effort)

A step's catch comes from the stock at its middle. With autocorrelation, the share rho_proc of each
year's process error carries over into the next, and is spread evenly through it.
"""

import numpy as np

from bayesfish.methods.production import stationary
from bayesfish.methods.production.dynamics import History, Process, error_after, growth, limited, reference_points
from bayesfish.methods.production.fields import ContinuousData
from bayesfish.methods.production.guards import LOG_P_RANGE, off_zero
from bayesfish.sampling.maths import Array, Number, exp, expm1, log, log1p, sums_by

SEASON_SD = 1.5  # of the prior for the logarithms of the seasons' factors


def next_step(log_P: Array, F: Array, s: Process) -> Array:
    """Log P a step on, before the noise. Under a steady F, P^(1-m) is linear in itself, so this is exact."""
    r, k, loss = limited(s.r, log_P, s.p_lim), off_zero(s.m - 1), F + s.sigma**2 / 2
    rate = off_zero(r - k * loss)  # at which P^(1-m) settles
    return log_P - log1p(k * (growth(log_P, r, s.m) - loss) * expm1(-rate * s.dt) / rate) / k


def caught(F: Array, log_B: Array, next_log_B: Array) -> Array:
    """The rate of catch through a step."""
    return F * exp((log_B + next_log_B) / 2)


def season_factors(d: ContinuousData, logs: Array) -> Array:
    """The factor on F in each season, if it is open. With the closed ones as zero they average 1."""
    return exp(logs) / (exp(logs) * d.season_is_open).mean(axis=-1, keepdims=True)


def fishing(d: ContinuousData, walk: Array, season: Number) -> Array:
    """F in each step. The walk of its logarithm goes on unseen while the fishery is closed."""
    return exp(walk) * season * d.step_is_open


def walk(F_first: Array, changes: Array) -> Array:
    """The last change leads past the end, and has no effect."""
    return log(F_first) + changes.cumsum(axis=-1) - changes


def _integrals(d: ContinuousData, rate: Array) -> Array:
    return sums_by(d.step_period, d.lengths["period"] + 1, rate * d.dt)


def expected_catch(d: ContinuousData, F: Array, log_B: Array) -> Array:
    """The expected log catch in each period that has a catch."""
    return log(_integrals(d, caught(F, log_B[..., :-1], log_B[..., 1:]))[..., d.catch_period])


def catch_variance(d: ContinuousData, sigma_catch: Array) -> Array:
    return (sigma_catch**2 + d.catch_variance) * d.catch_sd_factor[..., d.catch_period] ** 2


def expected_effort(d: ContinuousData, q: Number, F: Array) -> Array:
    return log(q) + log(_integrals(d, F)[..., d.effort_period])


def by_year(d: ContinuousData, values: Array) -> Array:
    """The sum over the steps from each state_year to the next."""
    return sums_by(d.step_year, d.lengths["state_year"], values)


def history(d: ContinuousData, s: Process, biomass: Array, mean_F: Array) -> History:
    points = stationary.reference_points(s.r, s.K, s.m, s.sigma) if d.stochastic else reference_points(s)
    return History(s, biomass, mean_F, biomass[..., d.lengths["year"]], *points)


# The same, run forwards in NumPy.


def step(log_P: np.ndarray, F: np.ndarray, noise: np.ndarray, s: Process) -> np.ndarray:
    """`noise` is the step's part of the process error."""
    return np.clip(next_step(log_P, F, s) + noise, *LOG_P_RANGE)


def draw_noise(last_error: Number, s: Process, shocks: np.ndarray) -> np.ndarray:
    """For one step, given the year before's whole process error and standard normal shocks."""
    mean, sd = error_after(last_error, s)
    return mean * s.dt + sd * np.sqrt(s.dt) * shocks


def draw_path(F: np.ndarray, s: Process, rng: np.random.Generator) -> np.ndarray:
    """Log P at the start of each step and after the last, as (draw, step)."""
    log_P, per_year = [np.log(s.psi) + np.zeros(len(F))], round(1 / np.max(s.dt))
    error = s.sigma * rng.standard_normal(len(F))
    for rates in F.T.reshape(-1, per_year, len(F)):
        noises = draw_noise(error, s, rng.standard_normal(rates.shape))
        for rate, noise in zip(rates, noises, strict=True):
            log_P.append(step(log_P[-1], rate, noise, s))
        error = noises.sum(axis=0)
    return np.transpose(log_P)
