"""How tows and published estimates scatter about their strata's means."""

import numpy as np

from bayesfish.methods import patchy, replicates
from bayesfish.sampling.maths import Array, expm1, log1p
from bayesfish.sampling.target import Draws


def skew(mean: Array, log_sd: Array) -> Array:
    """Lognormal errors add up to more than their medians. This centres the total on the sum of the estimates.

    It is zero for a single estimate.
    """
    shares = mean / mean.sum(axis=-1, keepdims=True)
    return (log_sd**2 - log1p((shares**2 * expm1(log_sd**2)).sum(axis=-1, keepdims=True))) / 2


def draw_tows(truth: Draws, mean: np.ndarray, stratum: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    one = {name: values[:, None] for name, values in truth.items() if values.ndim == 1}
    if "power" not in truth:
        return replicates.draw_tweedie(rng, mean[:, stratum], one["sigma"] ** 2 * np.sqrt(one["typical"]))
    sigma = one["sigma"] * np.exp(one["sigma_spread"] * rng.standard_normal(mean.shape))
    return patchy.draw(truth, mean[:, stratum], sigma[:, stratum], rng)
