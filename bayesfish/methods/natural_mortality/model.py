"""M is one more of the similar species' values, and life history is a noisy observation of it."""

from bayesfish.sampling.graph import Graph


def define(g: Graph) -> None:
    import pymc as pm
    import pytensor.tensor as pt

    if g.has("M"):
        M = g.prior("M")
    else:
        typical, spread = pt.log(g.prior("M_typical")), g.prior("M_spread")
        pm.Normal("log_M_similar", typical, spread, observed=g["similar"], dims="species")
        M = g.report("M", pt.exp(typical + spread * pm.Normal("M_deviation")))
    if g.has("scatter"):
        pm.Normal("log_M_predicted", pt.log(M), g.prior("scatter"), observed=g["predicted"])
