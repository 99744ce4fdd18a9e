"""The hierarchical model of catch.

expected catch = effort x level x exp(year + quarter + square + square-by-quarter + factors
                                      + year-by-quarter + year-by-square)
"""

from dataclasses import dataclass
from typing import Any

from bayesfish.methods import densities
from bayesfish.sampling.graph import Graph

INTERACTIONS = ("year_square", "year_quarter")


@dataclass
class Effects:
    """The two kinds of normal effect.

    fast.py has the same distributions in coordinates that mix faster. It alone uses `added_to`, which is the rest of
    each cell's log rate.
    """

    g: Graph

    def pooled(self, name: str, mean: Any, sd: Any, added_to: Any = None) -> Any:
        """Normal about a mean."""
        import pymc as pm

        return pm.Normal(f"{name}_effect", mean, sd, dims=name)

    def zero_sum(self, name: str, mean: Any, sd: Any, added_to: Any = None) -> Any:
        """Normal about a mean (None is zero), and like that mean summing to zero over each dim in its name."""
        import pymc as pm

        dims = name.split("_")
        deviation = pm.ZeroSumNormal(f"{name}_deviation", sd, n_zerosum_axes=len(dims), dims=dims)
        return self.g.report(f"{name}_effect", deviation if mean is None else mean + deviation, *dims)


def define(g: Graph, kind: type[Effects] = Effects) -> None:
    import pymc as pm
    import pytensor.tensor as pt

    effects = kind(g)
    level, sigma, sigma_year, sigma_drift = map(g.prior, ("level", "sigma", "sigma_year", "sigma_drift"))
    spreads = {name: g.prior(f"sigma_{name}") for name in INTERACTIONS if g.has(f"sigma_{name}")}

    def drift(name: str) -> Any:
        """What years, squares or a factor's levels share by belonging to one period: a random walk through time.

        Without it, their many independent priors add up to a firm belief that the early ones are like the late ones.
        """
        return sigma_drift * (g[f"{name}_waves"] * pm.Normal(f"{name}_drift", dims="wave")).sum(axis=1)

    # The lasting pattern: the density of each square in each quarter.
    place = effects.pooled("square", pt.log(level) + drift("square"), g.prior("sigma_square"))[g["place_square"]]
    if g.flags["quarters"]:
        quarter = effects.zero_sum("quarter", None, g.prior("sigma_quarter"))
        place = effects.pooled("square_quarter", place + quarter[g["place_quarter"]], g.prior("sigma_square_quarter"))
    g.report("density", pt.exp(place), "place")

    # What changes: the gear, the stock, its seasons, and where the fish are.
    log_rate = place[g["obs_place"]]
    for factor in (f"factor{i}" for i in range(int(g.flags["factors"]))):
        log_rate += effects.zero_sum(factor, drift(factor), 1.0)[g[f"obs_{factor}"]]
    year = effects.zero_sum("year", sigma_year * drift("year"), sigma_year, log_rate)
    if g.flags["year_quarter"]:
        seasons = effects.zero_sum("year_quarter", None, spreads["year_quarter"])
        log_rate += (year[:, None] + seasons).ravel()[g["obs_year_quarter"]]
    else:
        log_rate += year[g["obs_year"]]
    if g.flags["year_square"]:
        log_rate += effects.pooled("year_square", 0.0, spreads["year_square"], log_rate)[g["obs_year_square"]]

    mean, data = g["effort"] * pt.exp(log_rate), {"observed": g["observed"], "dims": "obs"}
    if g.has("typical"):
        densities.tweedie("catch", mean, sigma**2 * pt.sqrt(g.prior("typical")), **data)
    else:
        pm.NegativeBinomial("catch", mu=mean, alpha=sigma**-2, **data)
