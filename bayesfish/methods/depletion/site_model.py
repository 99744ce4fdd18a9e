"""The model of many sites, and the same density in variables that suit the sampler.

A site's `size` is lognormal, and holds N0 whole fish when it lies from N0 to N0 + 1. So a site may be empty.
"""

from typing import Any

from bayesfish.methods import densities
from bayesfish.methods.depletion.model import conditions
from bayesfish.sampling.graph import Graph


def define(g: Graph) -> None:
    import pymc as pm

    F, caught = _rates(g), g["total"]
    above = pm.distributions.transforms.Interval(bounds_fn=lambda *_: (caught, None))
    size = pm.LogNormal(
        "size", pm.math.log(g.prior("N_typical")), g.prior("N_spread"), default_transform=above, dims="site"
    )
    _observe(g, size, F)


def define_for_sampling(g: Graph) -> None:
    """The fish that were missed are sampled about the number that the catch and q lead one to expect."""
    import pymc as pm
    import pytensor.tensor as pt

    F, caught = _rates(g), g["total"]
    expected = (caught + 0.5) / pt.expm1(pt.zeros_like(caught)[g["obs_site"]].inc(F)) + 0.5
    log_missed = pt.log(expected) + pm.Flat("missed_offset", dims="site") / expected**0.35
    size = g.report("size", caught + pt.exp(log_missed), "site")
    density = pm.logp(pm.LogNormal.dist(pt.log(g.prior("N_typical")), g.prior("N_spread")), size)
    pm.Potential("size_prior", (density + log_missed - 0.35 * pt.log(expected)).sum())  # with its Jacobian
    _observe(g, size, F)


def _rates(g: Graph) -> Any:
    """q f, in each pass."""
    import pymc as pm

    q = g.report(
        "q_site", g.prior("q") * pm.math.exp(g.prior("q_spread") * pm.Normal("q_deviation", dims="site")), "site"
    )
    return q[g["obs_site"]] * conditions(g) * g["effort"]


def _observe(g: Graph, size: Any, F: Any) -> None:
    import pytensor.tensor as pt

    present = pt.maximum(size - 0.5, g["total"])
    rho = [g.prior("rho")] if g.has("rho") else []
    densities.removal(
        "catch", present[g["obs_site"]], -pt.expm1(-F), g["first"], *rho, observed=g["observed"], dims="obs"
    )
    g.report("N_total", g.report("N0", pt.switch(size < g["total"] + 1, g["total"], present), "site").sum())
