"""The strata's means, sampled on a scale that shortens the very long tail of an empty stratum's logarithm.

Tows cannot tell apart values under `seen_above`. Above it the scale is the plain logarithm.
"""

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.methods.survey_yield.model import Survey, SurveyPriors, observe
from bayesfish.sampling.fields import with_fields


class Scaled(Survey):
    seen_above: Tensor


@with_fields
def define(d: Scaled, p: SurveyPriors) -> None:
    level, shape, raw = p.level(), p.spread() ** -2, pm.Flat("mean_raw", dims="stratum")
    depth = pt.exp(-raw)
    bend = pt.log(-pt.expm1(-depth))
    log_mean = d.seen_above - depth - bend
    x = log_mean + pt.log(shape / level)
    pm.Potential("mean_prior", (shape * x - pt.exp(x) - pt.gammaln(shape) - raw - bend).sum())  # gamma, and Jacobian
    observe(d, p, pm.Deterministic("mean", pt.exp(log_mean), dims="stratum"), log_mean)
