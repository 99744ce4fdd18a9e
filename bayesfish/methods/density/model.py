"""The hierarchical model of catch.

expected catch = effort x level x exp(year + quarter + square + square-by-quarter + factors
                                      + year-by-quarter + year-by-square)
"""

from dataclasses import dataclass

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.methods import densities
from bayesfish.methods.density.terms import INTERACTIONS
from bayesfish.sampling.fields import Data, Priors, Unknown, with_fields


class Cells(Data):
    effort: Tensor
    observed: Tensor
    place_square: Tensor  # a place is a square in a quarter
    place_quarter: Tensor
    obs_place: Tensor
    obs_year: Tensor
    obs_year_quarter: Tensor
    obs_year_square: Tensor
    factors: int
    quarters: bool
    year_quarter: bool
    year_square: bool


class Spreads(Priors):
    level: Unknown
    typical: Unknown
    sigma: Unknown
    sigma_year: Unknown
    sigma_drift: Unknown
    sigma_square: Unknown
    sigma_quarter: Unknown
    sigma_square_quarter: Unknown


@dataclass
class Effects:
    """The two kinds of normal effect.

    fast.py has the same distributions in coordinates that mix faster. It alone uses `added_to`, which is the rest of
    each cell's log rate.
    """

    d: Cells

    def pooled(self, name: str, mean: Tensor, sd: Tensor, added_to: Tensor | None = None) -> Tensor:
        """Normal about a mean."""
        return pm.Normal(f"{name}_effect", mean, sd, dims=name)

    def zero_sum(self, name: str, mean: Tensor | None, sd: Tensor, added_to: Tensor | None = None) -> Tensor:
        """Normal about a mean (None is zero), and like that mean summing to zero over each dim in its name."""
        dims = name.split("_")
        deviation = pm.ZeroSumNormal(f"{name}_deviation", sd, n_zerosum_axes=len(dims), dims=dims)
        return pm.Deterministic(f"{name}_effect", deviation if mean is None else mean + deviation, dims=dims)


@with_fields
def define(d: Cells, p: Spreads) -> None:
    catches(d, p, Effects(d))


def catches(d: Cells, p: Spreads, effects: Effects) -> None:
    level, sigma, sigma_year, sigma_drift = p.level(), p.sigma(), p.sigma_year(), p.sigma_drift()
    spreads = {name: p[f"sigma_{name}"]() for name in INTERACTIONS if p[f"sigma_{name}"]}

    def drift(name: str) -> Tensor:
        """What years, squares or a factor's levels share by belonging to one period: a random walk through time.

        Without it, their many independent priors add up to a strong prior that the early ones are like the late ones.
        """
        return sigma_drift * (d[f"{name}_waves"] * pm.Normal(f"{name}_drift", dims="wave")).sum(axis=1)

    # The lasting pattern: the density of each square in each quarter.
    place = effects.pooled("square", pt.log(level) + drift("square"), p.sigma_square())[d.place_square]
    if d.quarters:
        quarter = effects.zero_sum("quarter", None, p.sigma_quarter())
        place = effects.pooled("square_quarter", place + quarter[d.place_quarter], p.sigma_square_quarter())
    pm.Deterministic("density", pt.exp(place), dims="place")

    # What changes: the gear, the stock, its seasons, and where the fish are.
    log_rate = place[d.obs_place]
    for factor in (f"factor{i}" for i in range(d.factors)):
        log_rate += effects.zero_sum(factor, drift(factor), 1.0)[d[f"obs_{factor}"]]
    year = effects.zero_sum("year", sigma_year * drift("year"), sigma_year, log_rate)
    if d.year_quarter:
        seasons = effects.zero_sum("year_quarter", None, spreads["year_quarter"])
        log_rate += (year[:, None] + seasons).ravel()[d.obs_year_quarter]
    else:
        log_rate += year[d.obs_year]
    if d.year_square:
        log_rate += effects.pooled("year_square", 0.0, spreads["year_square"], log_rate)[d.obs_year_square]

    log_mean, data = pt.log(d.effort) + log_rate, {"observed": d.observed, "dims": "obs"}
    if p.typical:
        densities.tweedie("catch", pt.exp(log_mean), sigma**2 * pt.sqrt(p.typical()), **data)
    else:
        densities.negative_binomial("catch", log_mean, sigma, **data)
