"""Each site's size is sampled about its mode, in units of its sd there, whether its catch or the other sites set it."""

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.methods.densities import wright_omega
from bayesfish.methods.depletion.site_model import SiteData, SitePriors, beta_shapes, by_site, observe, rates
from bayesfish.sampling.fields import with_fields


@with_fields
def define(d: SiteData, p: SitePriors) -> None:
    F = _varied(rates(d, p), p.rho()) if p.rho else rates(d, p)
    log_share = pt.log(-pt.expm1(-by_site(d, F)))  # of each site's fish that are caught
    # The data fix a typical site's catch far better than its size, which rises as q falls.
    p.N_typical.through("typical_catch", pt.exp(-log_share.mean()))
    mu, sigma = pt.log(p.N_typical() * d.area), p.N_spread()
    log_scale = 2 * pt.log(sigma) + log_share
    w = wright_omega(log_scale + mu + sigma**2 * d.total)  # sigma^2 times the expected catch, at the mode
    log_size = pt.log(w) - log_scale + pm.Flat("size_offset", dims="site") * sigma / pt.sqrt(1 + w)
    pm.Potential("size_prior", -(((log_size - mu) / sigma) ** 2 + pt.log1p(w)).sum() / 2)  # with its Jacobian
    observe(d, pm.Deterministic("size", pt.exp(log_size), dims="site"), F)


def _varied(F: Tensor, rho: Tensor) -> Tensor:
    """The rates, once each pass has a chance of its own. Its log odds are sampled in units of their prior sd."""
    a, b = beta_shapes(F, rho)
    sd = pt.sqrt(1 / a + 1 / b)
    odds = pt.log(a / b) + sd * pm.Flat("chance_offset", dims="obs")
    pm.Deterministic("chance", pt.sigmoid(odds), dims="obs")
    constant = pt.gammaln(a + b) - pt.gammaln(a) - pt.gammaln(b) + pt.log(sd)
    pm.Potential("chance_prior", (constant - a * pt.softplus(-odds) - b * pt.softplus(odds)).sum())
    return pt.softplus(odds)
