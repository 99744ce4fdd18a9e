"""The catch-at-age model in PyMC. Its equations are in equations.py."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.methods import densities
from bayesfish.methods.catch_at_age import equations, simulation
from bayesfish.methods.catch_at_age.equations import AgedData, AgedPriors, Cohorts, Rates, Spreads
from bayesfish.sampling.fields import with_fields

_OF_COHORTS = ("sigma_recruits", "rho_recruits", "sigma_survival", "rho_survival", "R_median", "R_max", "SSB_scale")


@with_fields
def define(d: AgedData, p: AgedPriors) -> None:
    log_F = random_walk(d, p.sigma_F(), p.rho_F())
    r = equations.rates(d, log_F, p.M_scale() if p.M_scale else None)
    log_N = cohorts(d, r, {name: p[name]() for name in _OF_COHORTS if p[name]})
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
        carried, sd = equations.given_the_one_before(d.log_observed_data - mean, sd, rho)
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


def cohorts(d: AgedData, r: Rates, parameters: dict[str, Tensor]) -> Tensor:
    """Log N. Each year's recruits and survivors are lognormal about what the years before lead to."""
    inputs = [*equations.N_spreads(d, parameters), *equations.cohorts_of(d, r, parameters)[1:]]
    inputs = [part for part in inputs if part is not None]
    shapes = ["(y,a)"] * 3 + ["(a)", "(y,a)", "()", "()", "(y,a)", "(y)"]  # of the fields of Spreads and Cohorts

    def logp(log_N: Tensor, *given: Tensor) -> Tensor:
        errors = equations.N_errors(log_N, Cohorts(d.recruitment, *given[3:]))
        carried, sd = Spreads(*given[:3]).given_those_before(errors)
        return _normal(errors - carried, sd)

    def random(*given: np.ndarray, rng: np.random.Generator, size: tuple) -> np.ndarray:
        return simulation.draw_log_N(Spreads(*given[:3]), Cohorts(d.recruitment, *given[3:]), size or (), rng)

    return pm.CustomDist(
        "log_N",
        *inputs,
        logp=logp,
        random=random,
        support_point=lambda _value, _size, *given: given[3] + 0 * given[0],
        signature=",".join(shapes[: len(inputs)]) + "->(y,a)",
        dims=("state_year", "N_age"),
    )
