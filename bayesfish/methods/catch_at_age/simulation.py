"""The cohorts run forward in NumPy, for draws from the prior."""

import numpy as np

from bayesfish.methods.catch_at_age import equations
from bayesfish.methods.catch_at_age.equations import AgedData, Cohorts, Spreads
from bayesfish.sampling.target import Draws


def correlated(shocks: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """Standard normals, each with correlation `rho` with the one before it along the last axis."""
    z, rho = shocks.copy(), np.broadcast_to(rho, shocks.shape)
    for i in np.flatnonzero(rho.reshape(-1, rho.shape[-1])[:, 1:].any(axis=0)) + 1:
        z[..., i] = rho[..., i] * z[..., i - 1] + np.sqrt(1 - rho[..., i] ** 2) * z[..., i]
    return z


def draw_log_F(first: np.ndarray, sd: np.ndarray, rho: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    shape = np.broadcast_shapes((*np.shape(rho), 1, first.shape[-1]), sd.shape)
    return first[..., None, :] + np.cumsum(sd * correlated(rng.standard_normal(shape), rho[..., None, None]), axis=-2)


def draw_log_N(s: Spreads, c: Cohorts, size: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    shocks = correlated(rng.standard_normal(np.broadcast_shapes((*size, 1, 1), s.sd.shape)), s.age_rho)
    errors = s.sd * correlated(shocks.swapaxes(-1, -2), s.year_rho.swapaxes(-1, -2)).swapaxes(-1, -2)
    log_N = np.zeros(np.broadcast_shapes(errors.shape, c.Z.shape)) + errors
    log_N[..., 0, :] += c.first_log_N
    for year in range(1, log_N.shape[-2]):
        log_N[..., year, 1:] += equations.log_survivors(log_N[..., year - 1, :], c.Z[..., year - 1, :])
        if c.SSB_scale is not None and (parent := int(np.ravel(c.parent_year)[year])) >= 0:
            SSB = (np.exp(log_N[..., parent, :]) * c.spawners[..., parent, :]).sum(axis=-1)
            log_N[..., year, 0] += equations.log_recruits(c.recruitment, SSB, c.R_level, c.SSB_scale)
        else:
            log_N[..., year, 0] += np.log(c.R_level) if c.recruitment == "autoregressive" else log_N[..., year - 1, 0]
    return log_N


def simulate(d: AgedData, truth: Draws, rng: np.random.Generator) -> Draws:
    """`log_value` is every catch, survey value and effort, and `log_observed` those that the table has above zero."""
    column = {name: values[:, None, None] for name, values in truth.items() if values.ndim == 1}
    log_F = draw_log_F(d.first_log_F, equations.F_sd(d, column["sigma_F"]), truth["rho_F"], rng)
    r = equations.rates(d, log_F, truth.get("M_scale"))
    log_N = draw_log_N(equations.N_spreads(d, column), equations.cohorts_of(d, r, truth), (), rng)
    log_q = d.typical_log_q + equations.Q_SD * rng.standard_normal((len(log_N), len(d.typical_log_q)))
    mean = equations.expected(d, log_N, r, log_q)
    shocks = rng.standard_t(truth["nu"][:, None], mean.shape) if "nu" in truth else rng.standard_normal(mean.shape)
    if "rho_obs" in truth:
        shocks = correlated(shocks, truth["rho_obs"][:, d.rho_of] * d.follows)
    sigma = np.hstack([truth[name] for name in ("sigma_catch", "sigma_index") if name in truth])[:, d.sigma_of]
    values = mean + sigma * shocks
    drawn = {"F": r.F, "N": np.exp(log_N), "log_value": values, "log_observed": values[:, d.seen]}
    return drawn | ({"log_q": log_q} if "sigma_index" in truth else {})
