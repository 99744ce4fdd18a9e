"""The strata's means, sampled on a scale that shortens the very long tail of an empty stratum's logarithm.

Tows cannot tell apart values under `seen_above`. Above it the scale is the plain logarithm.
"""

from typing import Any

import numpy as np

from bayesfish.methods.survey_yield.model import observe
from bayesfish.sampling.graph import Graph


def define(g: Graph) -> None:
    import pymc as pm
    import pytensor.tensor as pt

    level, shape, raw = g.prior("level"), g.prior("spread") ** -2, pm.Flat("mean_raw", dims="stratum")
    depth = pt.exp(-raw)
    bend = pt.log(-pt.expm1(-depth))
    log_mean = g["seen_above"] - depth - bend
    x = log_mean + pt.log(shape / level)
    pm.Potential("mean_prior", (shape * x - pt.exp(x) - pt.gammaln(shape) - raw - bend).sum())  # gamma, and Jacobian
    observe(g, g.report("mean", pt.exp(log_mean), "stratum"), log_mean)


def raw_of(log_mean: Any, seen_above: Any) -> Any:
    return -np.log(np.logaddexp(0, seen_above - log_mean))
