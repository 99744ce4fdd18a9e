"""With m free, the least f_opt that leaves a stock at every effort moves with it. The excess over that is sampled."""

from bayesfish.methods.equilibrium.model import catch_rate, observe
from bayesfish.sampling.graph import Graph


def define(g: Graph) -> None:
    import pymc as pm
    import pytensor.tensor as pt

    MSY, m = g.prior("MSY"), g.prior("m")
    f_opt = g.prior_on("f_opt", g["effort"].max() * pt.maximum(0, 1 - 1 / m) + pm.HalfFlat("excess"))
    observe(g, catch_rate(g, MSY, f_opt, m))
