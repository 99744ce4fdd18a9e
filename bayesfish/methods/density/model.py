"""The hierarchical model of catch: effort x exp(year + quarter + square + square-by-quarter + factors)."""

from typing import Any

import numpy as np

from bayesfish.methods import densities
from bayesfish.methods.density.honma import Design
from bayesfish.sampling.graph import Graph


def define(g: Graph) -> None:
    import pymc as pm
    import pytensor.tensor as pt

    level, sigma = pt.log(g.prior("level")), g.prior("sigma")
    year = pm.ZeroSumNormal("year_effect", g.prior("sigma_year"), dims="year")
    square = _partially_pooled(g, "square", level, g.prior("sigma_square"))
    expected = square[g["place_square"]]
    if g.flags["quarters"]:
        expected += pm.ZeroSumNormal("quarter_effect", g.prior("sigma_quarter"), dims="quarter")[g["place_quarter"]]
        expected = _partially_pooled(g, "place", expected, g.prior("sigma_square_quarter"))
    density = g.report("density", pt.exp(expected), "place")

    mean = g["effort"] * pt.exp(year)[g["obs_year"]] * density[g["obs_place"]]
    for i in range(int(g.flags["factors"])):
        effect = pm.ZeroSumNormal(f"factor{i}_effect", 1.0, dims=f"factor{i}")
        mean *= pt.exp(effect)[g[f"obs_factor{i}"]]
    data = {"observed": g["observed"], "dims": "obs"}
    if g.has("typical"):
        densities.tweedie("catch", mean, sigma**2 * pt.sqrt(g.prior("typical")), **data)
    else:
        pm.NegativeBinomial("catch", mu=mean, alpha=sigma**-2, **data)


def _partially_pooled(g: Graph, dim: str, mean: Any, sd: Any) -> Any:
    """Normal(mean, sd), sampled directly where the data pin it down and as a deviation where they do not."""
    import pymc as pm

    centring = g[f"{dim}_centring"]
    raw = pm.Normal(f"{dim}_raw", centring * mean, sd**centring, dims=dim)
    return mean + sd ** (1 - centring) * (raw - centring * mean)


def rough_fit(design: Design, counts: bool) -> tuple[dict[str, Any], dict[str, Any]]:
    """From ratio estimates: how far to centre each effect, and where chains start. Neither affects the posterior."""
    d, catch = design, design.catch
    level, year = catch.sum() / d.effort.sum(), np.ones(len(d.years))
    pad = 0.5 * catch[catch > 0].min()
    for _ in range(20):
        density = (np.bincount(d.place, catch) + pad) / (np.bincount(d.place, d.effort * year[d.year]) + pad / level)
        year = (np.bincount(d.year, catch) + pad) / (np.bincount(d.year, d.effort * density[d.place]) + pad)
        year /= np.exp(np.log(year).mean())
    mean = d.effort * year[d.year] * density[d.place]
    freedom = max(len(catch) - len(density) - len(year), 0.2 * len(catch))
    if counts:
        spread = max(((catch - mean) ** 2 / mean - 1).sum() / mean.sum() * len(catch) / freedom, 0.01)
        information = np.bincount(d.place, 1 / (1 / mean + spread))
    else:
        phi = max(((catch - mean) ** 2 / mean**1.5).sum() / freedom, 1e-4 * np.sqrt(catch.mean()))
        information, spread = np.bincount(d.place, np.sqrt(mean) / phi), phi / np.sqrt(catch.mean())

    logs, quarter = np.log(density), np.zeros(len(d.quarters))
    for _ in range(10):
        square = np.bincount(d.place_square, logs - quarter[d.place_quarter]) / np.bincount(d.place_square)
        quarter = np.bincount(d.place_quarter, logs - square[d.place_square]) / np.bincount(d.place_quarter)
    errors = logs - square[d.place_square] - quarter[d.place_quarter]
    inflation = len(logs) / max(len(logs) - len(square) - len(quarter) + 1, 1)
    place_variance = max(np.average(inflation * errors**2 - 1 / information, weights=information), 0.003) * (
        len(quarter) > 1
    )
    square_information = np.bincount(d.place_square, 1 / (1 / information + place_variance))
    square_variance = max(square.var() - np.mean(1 / square_information), 0.003)

    data, start = {}, {"level": np.exp(square.mean()), "year_effect": np.log(year), "sigma": np.sqrt(spread)}
    for dim, values, variance, known in (
        ("square", square, square_variance, square_information),
        ("place", logs, place_variance, information),
    ):
        centring = variance * known / (1 + variance * known)
        data[f"{dim}_centring"], start[f"{dim}_raw"] = (dim, centring), centring * values
    return data, start | {
        "sigma_square": np.sqrt(square_variance),
        "sigma_square_quarter": np.sqrt(place_variance),
    }
