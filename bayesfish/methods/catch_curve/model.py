"""Ages, cohorts and time are one model: a level for each group (a cohort, or the whole table), decaying at rate Z."""

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.methods import densities
from bayesfish.sampling.fields import Data, Unknown, with_fields


class CurveData(Data):
    x: Tensor  # the age or time since the first
    lived: Tensor  # the years spent at each age, as (observation, age)
    edges: Tensor  # of the classes of length
    exposure: Tensor
    obs_group: Tensor
    obs_year: Tensor
    observed: Tensor
    zero_below: Tensor
    likelihood: str


class CurvePriors(densities.PatchPriors):
    Z: Unknown
    Z_age: Unknown
    M: Unknown
    k: Unknown
    Linf: Unknown
    level: Unknown
    sigma_year: Unknown


@with_fields
def define(d: CurveData, p: CurvePriors) -> None:
    decay = (d.lived * p.Z_age()).sum(axis=1) if p.Z_age else p.Z() * d.x
    log_mean = pt.log(p.level()[d.obs_group] * d.exposure) - decay
    if p.sigma_year:
        log_mean += p.sigma_year() * pm.Normal("year_deviation", dims="year")[d.obs_year]
    observe(d, p, log_mean)


def observe(d: CurveData, p: CurvePriors, log_mean: Tensor) -> None:
    if p.M:
        p.M()  # for F = Z - M alone

    data = {"observed": d.observed, "dims": "obs"}
    match d.likelihood:
        case "poisson":
            pm.Poisson("catch", pt.exp(log_mean), **data)
        case "poisson-lognormal":
            densities.poisson_lognormal("catch", log_mean, p.sigma(), **data)
        case "negative-binomial":
            densities.negative_binomial("catch", log_mean, p.sigma(), **data)
        case "lognormal":
            densities.censored_lognormal("catch", log_mean, p.sigma(), d.zero_below, **data)
        case "generalised-gamma":
            densities.patchy("catch", p, log_mean, p.sigma(), **data)
        case _:
            densities.tweedie("catch", pt.exp(log_mean), p.sigma() ** 2 * pt.sqrt(p.typical()), **data)
