"""Ages, cohorts and time are one model: a level for each group (a cohort, or the whole table), decaying at rate Z."""

from typing import Any

from bayesfish.methods import densities, patchy
from bayesfish.sampling.graph import Graph


def define(g: Graph) -> None:
    import pymc as pm
    import pytensor.tensor as pt

    decay = (g["lived"] * g.prior("Z_age")).sum(axis=1) if g.has("Z_age") else g.prior("Z") * g["x"]
    log_mean = pt.log(g.prior("level")[g["obs_group"]] * g["exposure"]) - decay
    if g.has("sigma_year"):
        log_mean += g.prior("sigma_year") * pm.Normal("year_deviation", dims="year")[g["obs_year"]]
    observe(g, log_mean)


def observe(g: Graph, log_mean: Any) -> None:
    import pymc as pm
    import pytensor.tensor as pt

    if g.has("M"):
        g.prior("M")  # for F = Z - M alone

    data = {"observed": g["observed"], "dims": "obs"}
    match g.flags["likelihood"]:
        case "poisson":
            pm.Poisson("catch", pt.exp(log_mean), **data)
        case "poisson-lognormal":
            densities.poisson_lognormal("catch", log_mean, g.prior("sigma"), **data)
        case "negative-binomial":
            pm.NegativeBinomial("catch", mu=pt.exp(log_mean), alpha=g.prior("sigma") ** -2, **data)
        case "lognormal":
            densities.censored_lognormal("catch", log_mean, g.prior("sigma"), g["zero_below"], **data)
        case "generalised-gamma":
            patchy.observe(g, "catch", log_mean, sigma := g.prior("sigma"), sigma)
        case _:
            densities.tweedie("catch", pt.exp(log_mean), g.prior("sigma") ** 2 * pt.sqrt(g.prior("typical")), **data)
