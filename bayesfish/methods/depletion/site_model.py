"""The model of many sites.

A site holds a Poisson number of fish, whose mean is its `size`, so it may be empty. Each fish is caught in one pass or
missed. The catches and the fish missed are then independent Poisson counts, so the likelihood is exact for whole fish.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.methods import densities
from bayesfish.methods.depletion.model import Passes, PassPriors, conditions
from bayesfish.sampling.fields import Unknown, with_fields

_FEW, _COUNTS = 6.0, np.arange(21.0)  # a Poisson count with this mean passes these once in a million


class SiteData(Passes):
    obs_site: Tensor
    area: Tensor  # of each site, over a typical site's


class SitePriors(PassPriors):
    q_spread: Unknown
    N_typical: Unknown
    N_spread: Unknown


@with_fields
def define(d: SiteData, p: SitePriors) -> None:
    F = rates(d, p)
    if p.rho:
        F = -pt.log1p(-pm.Beta("chance", *beta_shapes(F, p.rho()), dims="obs"))
    observe(d, pm.LogNormal("size", pt.log(p.N_typical() * d.area), p.N_spread(), dims="site"), F)


def rates(d: SiteData, p: SitePriors) -> Tensor:
    """q f, in each pass."""
    q = pm.Deterministic(
        "q_site", p.q() * pm.math.exp(p.q_spread() * pm.Normal("q_deviation", dims="site")), dims="site"
    )
    return q[d.obs_site] * conditions(d, p) * d.effort


def beta_shapes(F: Tensor, rho: Tensor) -> tuple[Tensor, Tensor]:
    """The beta distribution of a pass's chance of capture, under which its fish have correlation rho."""
    return -pt.expm1(-F) * (1 / rho - 1), pt.exp(-F) * (1 / rho - 1)


def by_site(d: SiteData, values: Tensor) -> Tensor:
    return pt.zeros_like(d.total)[d.obs_site].inc(values)


def observe(d: SiteData, size: Tensor, F: Tensor) -> None:
    left = size[d.obs_site] * pt.exp(-densities.sum_before(F, d.first))
    pm.Poisson("catch", left * -pt.expm1(-F), observed=d.observed, dims="obs")
    missed = poisson_quantile(size * pt.exp(-by_site(d, F)), pm.Normal("missed_score", dims="site"))
    pm.Deterministic("N_total", pm.Deterministic("N0", d.total + missed, dims="site").sum())


def poisson_quantile(mean: Tensor, z: Tensor) -> Tensor:
    """A smooth function of a normal score, for NUTS to follow, whose nearest whole number is a Poisson count.

    It is summed for a small mean. For a larger one, Cornish and Fisher's series is within 0.001 in probability.
    """
    small, root = pt.clip(mean, 1e-300, _FEW)[:, None], pt.sqrt(pt.maximum(mean, _FEW))
    chances = pt.exp(_COUNTS * pt.log(small) - small - np.log(np.maximum(_COUNTS, 1)).cumsum())
    beyond = pt.erfc(-z / np.sqrt(2))[:, None] / 2 - (chances.cumsum(axis=1) - chances)
    summed = pt.clip(beyond / pt.maximum(chances, 1e-12), 0, 1).sum(axis=1)
    series = mean + root * z + (z**2 + 2) / 6 - (z**3 + 2 * z) / (72 * root)
    return pt.switch(mean < _FEW, summed, pt.maximum(series, 0)) - 0.5
