"""The catch-at-age model in PyMC. Its equations are in equations.py."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.methods import densities
from bayesfish.methods.catch_at_age import equations, simulation
from bayesfish.methods.catch_at_age.equations import AgedData, AgedPriors, Rates
from bayesfish.sampling.fields import with_fields


@with_fields
def define(d: AgedData, p: AgedPriors) -> None:
    log_F = random_walk(d, p.sigma_F(), p.rho_F())
    r = equations.rates(d, log_F, p.M_scale() if p.M_scale else None)
    log_N = cohorts(d, r, p.sigma_recruits(), p.sigma_survival(), *([p.R_max(), p.SSB_scale()] if p.R_max else []))
    pm.Deterministic("F", r.F, dims=("state_year", "age"))
    pm.Deterministic("N", pt.exp(log_N), dims=("state_year", "age"))

    log_q, sigmas = None, [p.sigma_catch()]
    if p.sigma_index:
        log_q = pm.Normal("log_q", d.typical_log_q, equations.Q_SD, dims="catchability")
        sigmas.append(p.sigma_index())
    observe(d, p, equations.expected(d, log_N, r, log_q), pt.concatenate(sigmas)[d.sigma_of])


def observe(d: AgedData, p: AgedPriors, expected: Tensor, sigma: Tensor) -> None:
    """Errors are lognormal, or Student's t on the logarithm. A zero stands for any value under a limit."""
    mean, sd = expected[d.seen], sigma[d.seen]
    if p.rho_obs:
        rho = (p.rho_obs()[d.rho_of] * d.follows)[d.seen]
        carried, sd = equations.given_the_age_before(d.log_observed_data - mean, sd, rho)
        mean += carried
    if p.nu:
        pm.StudentT("log_observed", nu=p.nu(), mu=mean, sigma=sd, observed=d.log_observed_data, dims="obs")
    else:
        pm.Normal("log_observed", mean, sd, observed=d.log_observed_data, dims="obs")
    if d.has_zeros:
        limit = d.detection_limit
        densities.censored_lognormal(
            "zero", expected[d.unseen], sigma[d.unseen], limit, observed=d.zeros, dims="zero_obs"
        )


def _normal(errors: Tensor, sd: Tensor) -> Tensor:
    return pm.logp(pm.Normal.dist(0, sd), errors).sum()


def random_walk(d: AgedData, sigma: Tensor, rho: Tensor) -> Tensor:
    """Log F. Its steps at ages a and b have correlation rho^|a - b|."""

    def logp(log_F: Tensor, first: Tensor, sd: Tensor, rho: Tensor) -> Tensor:
        steps = equations.F_errors(log_F, first)
        later = steps[:, 1:] - rho * steps[:, :-1]
        return _normal(steps[:, :1], sd) + _normal(later, sd * pt.sqrt(1 - rho**2))

    def random(first: np.ndarray, sd: np.ndarray, rho: np.ndarray, rng: np.random.Generator, size: tuple) -> np.ndarray:
        return simulation.draw_log_F(first, sd, np.broadcast_to(rho, size or ()), rng)

    return pm.CustomDist(
        "log_F",
        *(d.first_log_F, equations.F_sd(d, sigma), rho),
        logp=logp,
        random=random,
        support_point=lambda _value, _size, first, sd, _rho: first + 0 * sd,
        signature="(f),(y,o),()->(y,f)",
        dims=("state_year", "F_age"),
    )


def cohorts(d: AgedData, r: Rates, sigma_recruits: Tensor, sigma_survival: Tensor, *relation: Tensor) -> Tensor:
    """Log N. Each year's recruits and survivors are lognormal about what the years before lead to."""
    spawners = equations.spawners_of(d, r)

    def logp(log_N: Tensor, sd: Tensor, *given: Tensor) -> Tensor:
        return _normal(equations.N_errors(log_N, equations.Cohorts(d.recruitment, *given)), sd)

    def random(sd: np.ndarray, *given: np.ndarray, rng: np.random.Generator, size: tuple) -> np.ndarray:
        errors = sd * rng.standard_normal(np.broadcast_shapes((*(size or ()), 1, 1), sd.shape))
        return simulation.draw_log_N(errors, equations.Cohorts(d.recruitment, *given))

    return pm.CustomDist(
        "log_N",
        equations.N_sd(d, sigma_recruits, sigma_survival),
        *(d.first_log_N, r.Z, *([spawners, d.parent_year, *relation] if relation else [])),
        logp=logp,
        random=random,
        support_point=lambda _value, _size, sd, first, *_: first + 0 * sd,
        signature="(y,a),(a),(y,a)" + ",(y,a),(y),(),()" * bool(relation) + "->(y,a)",
        dims=("state_year", "N_age"),
    )
