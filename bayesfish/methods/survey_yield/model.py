"""The survey's model: each stratum's true mean, what the survey saw of it, and the yield of their sum."""

from typing import Any

import numpy as np

from bayesfish.methods import densities, patchy
from bayesfish.sampling.graph import Graph

Draws = dict[str, np.ndarray]


def define(g: Graph) -> None:
    import pymc as pm
    import pytensor.tensor as pt

    if g.has("mean"):
        mean = g.prior("mean")
    else:  # a gamma's long tail towards zero lets a stratum be all but empty
        level, shape = g.prior("level"), g.prior("spread") ** -2
        mean = pm.Gamma("mean", shape, shape / level, dims="stratum")
    observe(g, mean, pt.log(mean))


def observe(g: Graph, mean: Any, log_mean: Any) -> None:
    import pymc as pm
    import pytensor.tensor as pt

    own, data = g["obs_stratum"], {"observed": g["observed"], "dims": "obs"}
    if g.has("power"):
        common = g.prior("sigma")
        sigma = common * pt.exp(g.prior("sigma_spread") * pm.Normal("sigma_deviation", dims="stratum"))
        patchy.observe(g, "density", log_mean, common, sigma, own)
    elif g.has("sigma"):
        phi = g.prior("sigma") ** 2 * pt.sqrt(g.prior("typical"))
        densities.tweedie("density", pt.exp(pt.maximum(log_mean, -300))[own], phi, **data)
    else:
        pm.LogNormal(
            "estimate", log_mean[own] + g["is_centred"] * skew(mean[own], g["log_sd"], pt), g["log_sd"], **data
        )
    B = g.report("biomass", (g["area"] * mean).sum() / g.prior("efficiency"))
    if g.has("fraction"):
        deaths = g.prior("Z") * B if g.has("Z") else g["catch"] + g.prior("M") * B
        g.report("MSY", g.prior("fraction") * deaths)


def skew(mean: Any, log_sd: Any, xp: Any) -> Any:
    """Lognormal errors add up to more than their medians. This centres the total on the sum of the estimates.

    It is zero for a single estimate.
    """
    shares = mean / mean.sum(axis=-1, keepdims=True)
    return (log_sd**2 - xp.log1p((shares**2 * xp.expm1(log_sd**2)).sum(axis=-1, keepdims=True))) / 2


def draw_tows(truth: Draws, mean: np.ndarray, stratum: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    one = {name: values[:, None] for name, values in truth.items() if values.ndim == 1}
    if "power" not in truth:
        return densities.draw_tweedie(rng, mean[:, stratum], one["sigma"] ** 2 * np.sqrt(one["typical"]))
    sigma = one["sigma"] * np.exp(one["sigma_spread"] * rng.standard_normal(mean.shape))
    return patchy.draw(truth, mean[:, stratum], sigma[:, stratum], rng)
