"""The fish that were missed are sampled about the number that the catch and q lead one to expect."""

import pymc as pm
import pytensor.tensor as pt

from bayesfish.methods.depletion.site_model import SiteData, SitePriors, observe, rates
from bayesfish.sampling.fields import with_fields


@with_fields
def define(d: SiteData, p: SitePriors) -> None:
    F, caught = rates(d, p), d.total
    expected = (caught + 0.5) / pt.expm1(pt.zeros_like(caught)[d.obs_site].inc(F)) + 0.5
    log_missed = pt.log(expected) + pm.Flat("missed_offset", dims="site") / expected**0.35
    size = pm.Deterministic("size", caught + pt.exp(log_missed), dims="site")
    density = pm.logp(pm.LogNormal.dist(pt.log(p.N_typical()), p.N_spread()), size)
    pm.Potential("size_prior", (density + log_missed - 0.35 * pt.log(expected)).sum())  # with its Jacobian
    observe(d, p, size, F)
