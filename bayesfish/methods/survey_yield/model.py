"""The survey's model: each stratum's true mean, what the survey saw of it, and the yield of their sum."""

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.methods import densities
from bayesfish.methods.survey_yield.errors import skew
from bayesfish.sampling.fields import Data, Unknown, with_fields


class Survey(Data):
    area: Tensor
    obs_stratum: Tensor
    observed: Tensor
    log_sd: Tensor  # of each published estimate, or of each stratum's mean tow
    offset: Tensor  # these two are design.py's
    limit: Tensor
    is_design_based: bool
    rounding: Tensor  # the scatter that it hides in each stratum's tows
    is_centred: Tensor
    catch: Tensor


class SurveyPriors(densities.PatchPriors):
    mean: Unknown
    level: Unknown
    spread: Unknown
    sigma_spread: Unknown
    efficiency: Unknown
    fraction: Unknown
    Z: Unknown
    M: Unknown


@with_fields
def define(d: Survey, p: SurveyPriors) -> None:
    if p.mean:
        mean = p.mean()
    else:  # a gamma's long tail towards zero lets a stratum be all but empty
        level, shape = p.level(), p.spread() ** -2
        mean = pm.Gamma("mean", shape, shape / level, dims="stratum")
    observe(d, p, mean, pt.log(mean))


def observe(d: Survey, p: SurveyPriors, mean: Tensor, log_mean: Tensor) -> None:
    stratum, data = d.obs_stratum, {"observed": d.observed, "dims": "obs"}
    if d.is_design_based:
        densities.censored_lognormal("estimate", log_mean[stratum] + d.offset, d.log_sd, d.limit, **data)
    elif p.power:
        sigma = p.sigma() * pt.exp(p.sigma_spread() * pm.Normal("sigma_deviation", dims="stratum"))
        densities.patchy("density", p, log_mean, pt.sqrt(sigma**2 + d.rounding**2), stratum, **data)
    elif p.sigma:
        phi = p.sigma() ** 2 * pt.sqrt(p.typical())
        densities.tweedie("density", pt.exp(pt.maximum(log_mean, -300))[stratum], phi, **data)
    else:
        pm.LogNormal("estimate", log_mean[stratum] + d.is_centred * skew(mean[stratum], d.log_sd), d.log_sd, **data)
    B = pm.Deterministic("biomass", (d.area * mean).sum() / p.efficiency())
    if p.fraction:
        deaths = p.Z() * B if p.Z else d.catch + p.M() * B
        pm.Deterministic("MSY", p.fraction() * deaths)
