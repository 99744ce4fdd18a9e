"""The model in PyMC, by Euler's steps. With time in years, P = B/K and P[first] = psi:

d log P = (r/(m-1) (1 - P^(m-1)) - F - sigma_proc^2/2) dt + sigma_proc dW
d log F = sigma_F dV, and F is multiplied by its season's factor
log catch ~ Normal(log of the integral of F B over its period, sigma_catch)
log effort ~ Normal(log of q_effort times the integral of F over its period, sigma_effort)
log I ~ Normal(log(q B(t)), sigma_obs)
"""

from functools import partial
from typing import Any

import numpy as np

from bayesfish.methods.production import beliefs
from bayesfish.methods.production import model as yearly
from bayesfish.methods.production.continuous.dynamics import path, reference_points
from bayesfish.sampling.graph import Graph


def define(g: Graph) -> None:
    import pymc as pm
    import pytensor.tensor as pt

    r = yearly.rate(g)
    K, psi, m, (sigma, _) = yearly.size(g, r), g.prior("psi"), yearly.shape(g), yearly.process_error(g)
    changes = pm.Normal("log_F_change", 0, g.prior("sigma_F") * pt.sqrt(g["dt"]), dims="step")
    F = fishing(pt.log(g.prior("F_first")), changes, season(g))
    log_P = yearly.random_path(partial(path_density, g), _draw_path, F, r, psi, m, sigma, g["dt"], g["p_lim"])
    log_B = stock(g, r, K, psi, m, sigma, F, log_P)
    if g.flags["has_index"]:
        yearly.observe(g, yearly.catchability(g), seen(g, log_B), yearly.index_variance(g))
    observe_fishery(g, F, log_B, catch_variance(g))


def season(g: Graph) -> Any:
    """The factor on F in each step. The seasons' factors average 1."""
    import pymc as pm

    if not g.flags["seasons"]:
        return 1.0
    factor = pm.math.exp(pm.ZeroSumNormal("log_season", 1.5, dims="season"))
    return g.report("season_factor", factor / factor.mean(), "season")[g["step_season"]]


def fishing(log_F_first: Any, changes: Any, season: Any) -> Any:
    """F in each step. The last change leads past the end, and has no effect."""
    import pymc as pm

    return pm.math.exp(log_F_first + changes.cumsum() - changes) * season


def path_density(g: Graph, log_P: Any, F: Any, r: Any, psi: Any, m: Any, sigma: Any, dt: Any, p_lim: Any) -> Any:
    """Of log P at the end of each step."""
    import pymc as pm

    return pm.logp(pm.Normal.dist(0, sigma * dt**0.5), noise(g, log_P, F, r, psi, m, sigma, dt, p_lim)).sum()


def noise(g: Graph, log_P: Any, F: Any, r: Any, psi: Any, m: Any, sigma: Any, dt: Any, p_lim: Any) -> Any:
    """Each step's sigma_proc dW."""
    import pytensor.tensor as pt

    before = pt.concatenate([pt.log(psi)[None], log_P[:-1]])
    return log_P - before - (yearly.limited(g, yearly.growth(g, before, r, m), before, p_lim) - F - sigma**2 / 2) * dt


def _draw_path(F: np.ndarray, *parameters: np.ndarray, rng: np.random.Generator, size: Any) -> np.ndarray:
    draws = np.broadcast_shapes(size or (), F.shape[:-1], *map(np.shape, parameters))
    r, psi, m, sigma, dt, p_lim = (np.broadcast_to(values, draws).ravel() for values in parameters)
    F = np.broadcast_to(F, (*draws, F.shape[-1])).reshape(len(r), -1)
    noise = rng.normal(0, np.sqrt(dt[0]), F.shape)
    return path(np.log(psi), F, noise, r, m, sigma, dt[0], p_lim[0])[:, 1:].reshape(*draws, -1)


def stock(g: Graph, r: Any, K: Any, psi: Any, m: Any, sigma: Any, F: Any, log_P: Any) -> Any:
    """Report the biomass, the reference points and the status. Returns log B at the start of each step, and the end."""
    import pytensor.tensor as pt

    log_B = pt.log(K) + pt.concatenate([pt.log(psi)[None], log_P])
    biomass = g.report("biomass", pt.exp(log_B[g["year_state"]]), "state_year")
    points = reference_points(pt, K * yearly.peak(g), r / m, m, sigma if g.flags["stochastic"] else None)
    Bmsy, Fmsy, _ = map(partial(yearly.reference_point, g), ("Bmsy", "Fmsy", "MSY"), points)
    years = g.model.dim_lengths["year"]
    mean_F = g.report("F", pt.zeros_like(biomass)[g["step_year"]].inc(F * g["dt"])[:years], "year")
    g.report("B_Bmsy", biomass[years - 1] / Bmsy)
    g.report("B_Bmsy_end", biomass[years] / Bmsy)
    g.report("F_Fmsy", mean_F[-1] / Fmsy)
    errors = noise(g, log_P, F, r, psi, m, sigma, g["dt"], g["p_lim"])
    g.report("process_error", pt.zeros_like(biomass)[g["step_year"]].inc(errors), "state_year")
    beliefs.further_densities(g, mean_F)
    return log_B


def seen(g: Graph, log_B: Any) -> Any:
    """The log index that each observation expects, less log q."""
    return yearly.between_states(g, log_B) + yearly.changes_in_q(g)


def catch_variance(g: Graph) -> Any:
    return g.prior("sigma_catch") ** 2 + g["catch_variance"]


def observe_fishery(g: Graph, F: Any, log_B: Any, variance: Any) -> None:
    import pymc as pm
    import pytensor.tensor as pt

    def log_integral(rate: Any) -> Any:
        return pt.log(pt.zeros((g.model.dim_lengths["period"] + 1,))[g["step_period"]].inc(rate * g["dt"])[:-1])

    expected = log_integral(F * pt.exp(log_B[:-1]))[g["catch_period"]]
    pm.Normal("log_catch", expected, pt.sqrt(variance), observed=g["log_catch_data"], dims="catch_obs")
    if g.has("sigma_effort"):
        low, high = g["typical_log_q_effort"] - yearly.Q_REACH, g["typical_log_q_effort"] + yearly.Q_REACH
        q = g.report("q_effort", pt.exp(pm.Uniform("log_q_effort", low, high)))
        expected = pt.log(q) + log_integral(F)[g["effort_period"]]
        pm.Normal("log_effort", expected, g.prior("sigma_effort"), observed=g["log_effort_data"], dims="effort_obs")
