"""A fish is mature with a chance that is half at L50, and 95% at L50 + width. By age, A50 takes L50's place."""

import math

import pymc as pm
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.methods.growth.model import Fish, by_group
from bayesfish.sampling.fields import Priors, Unknown, with_fields


class StagedFish(Fish):
    fish: Tensor  # of one group and one x, of which y are mature


class MaturityPriors(Priors):
    L50: Unknown
    A50: Unknown
    width: Unknown


@with_fields
def define(d: StagedFish, p: MaturityPriors) -> None:
    half = p.L50 or p.A50
    x50, width = by_group(p, half.name, half())[d.obs_group], by_group(p, "width", p.width())[d.obs_group]
    pm.Binomial("mature", d.fish, logit_p=math.log(19) * (d.x - x50) / width, observed=d.y, dims="obs")
