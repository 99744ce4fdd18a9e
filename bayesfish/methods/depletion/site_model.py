"""The model of many sites.

A site's `size` is lognormal, and holds N0 whole fish when it lies from N0 to N0 + 1. So a site may be empty.
"""

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.methods import densities
from bayesfish.methods.depletion.model import Passes, PassPriors, conditions
from bayesfish.sampling.fields import Unknown, with_fields


class SiteData(Passes):
    obs_site: Tensor


class SitePriors(PassPriors):
    q_spread: Unknown
    N_typical: Unknown
    N_spread: Unknown


@with_fields
def define(d: SiteData, p: SitePriors) -> None:
    F = rates(d, p)
    observe(d, p, _sizes(d.total, pt.log(p.N_typical()), p.N_spread()), F)


def _sizes(caught: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
    """Lognormal, and sampled above the catch. That is an argument, so that `pm.do` can copy or change it."""
    return pm.CustomDist(
        "size",
        *(caught, mu, sigma),
        logp=lambda x, _caught, mu, sigma: pm.logp(pm.LogNormal.dist(mu, sigma), x),
        random=lambda caught, mu, sigma, rng, size: rng.lognormal(mu, sigma, size or caught.shape),
        support_point=lambda _x, _size, caught, *_: caught + 1,
        default_transform=pm.distributions.transforms.Interval(bounds_fn=lambda _rng, _size, low, *_: (low, None)),
        dims="site",
    )


def rates(d: SiteData, p: SitePriors) -> Tensor:
    """q f, in each pass."""
    q = pm.Deterministic(
        "q_site", p.q() * pm.math.exp(p.q_spread() * pm.Normal("q_deviation", dims="site")), dims="site"
    )
    return q[d.obs_site] * conditions(d, p) * d.effort


def observe(d: SiteData, p: SitePriors, size: Tensor, F: Tensor) -> None:
    present = pt.maximum(size - 0.5, d.total)
    rho = [p.rho()] if p.rho else []
    densities.removal("catch", present[d.obs_site], -pt.expm1(-F), d.first, *rho, observed=d.observed, dims="obs")
    pm.Deterministic(
        "N_total", pm.Deterministic("N0", pt.switch(size < d.total + 1, d.total, present), dims="site").sum()
    )
