"""Tags at large are caught at rate F and lost at rate Z. Those returned and those never seen are multinomial."""

from typing import Any

from bayesfish.methods import densities
from bayesfish.sampling.graph import Graph


def define(g: Graph) -> None:
    import pymc as pm
    import pytensor.tensor as pt

    M = g.prior("M")
    if g.has("F1"):  # one cohort
        F1, F2, X = g.prior("F1"), g.prior("F2"), g.prior("X")
        Z2 = g.report("Z2", F2 + X)
        Z1 = g.report("Z1", pt.switch(pt.eq(g["case"], 1), F1 + X, F1 * Z2 / F2))
        F, Z = pt.switch(g["is_first"], F1, F2), pt.switch(g["is_first"], Z1, Z2)
        g.report("N2", g["later_catch"] / (F2 / Z2 * -pt.expm1(-(F.shape[0] - 1) * Z2)))
    else:
        F = (
            g.prior("F")
            if g.has("F")
            else pm.LogNormal("F", pt.log(g.prior("F_level")), g.prior("F_spread"), dims="year")
        )
        Z = F + M
    observe(g, F, Z)


def observe(g: Graph, F: Any, Z: Any) -> None:
    import pytensor.tensor as pt

    loss, start, year = Z + g.prior("shedding"), g["released_in"], g["caught_in"]
    before = loss.cumsum() - loss
    chance = pt.exp(before[start] - before[year]) * (F / loss * -pt.expm1(-loss))[year]
    chance *= g.prior("reporting") * g.prior("tag_survival")
    # The multinomial, as a binomial a year among the tags not yet seen: each count gets its own likelihood.
    given_unseen = chance / (1 - densities.sum_before(chance, g["first"]))
    densities.removal("recaptured", g["released"], given_unseen, g["first"], observed=g["returns"], dims="obs")
