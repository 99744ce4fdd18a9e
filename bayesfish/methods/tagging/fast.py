"""Each year's log F is sampled as a deviation from about where it will fall, so few returns mix as well as many."""

from bayesfish.methods.tagging.model import observe
from bayesfish.sampling.graph import Graph


def define(g: Graph) -> None:
    import pymc as pm
    import pytensor.tensor as pt

    M, level, spread = g.prior("M"), pt.log(g.prior("F_level")), g.prior("F_spread")
    scale = (spread**-2 + g["year_returns"]) ** -0.5
    centre = level + scale**2 * g["year_returns"] * (g["rough_log_F"] - level)
    raw = pm.Normal("F_raw", (level - centre) / scale, spread / scale, dims="year")
    F = g.report("F", pt.exp(centre + scale * raw), "year")
    observe(g, F, F + M)
