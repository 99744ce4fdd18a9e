"""log W ~ Normal(log a + b log L, sigma). It is sampled by the weight at a middling length, which b hardly moves."""

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.methods.growth.model import Fish, by_group
from bayesfish.sampling.fields import Priors, Unknown, with_fields


class WeighedFish(Fish):
    middle: Tensor  # x is log(L / middle), and y is log W


class WeightPriors(Priors):
    a: Unknown
    b: Unknown
    sigma: Unknown


@with_fields
def define(d: WeighedFish, p: WeightPriors) -> None:
    b = by_group(p, "b", p.b())
    weight = by_group(p, "weight", p.a.through("weight", d.middle ** -p.b()))
    pm.Normal("log_weight", pt.log(weight)[d.obs_group] + b[d.obs_group] * d.x, p.sigma(), observed=d.y, dims="obs")
