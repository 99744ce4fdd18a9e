"""How tows and published estimates scatter about their strata's means."""

import numpy as np

from bayesfish.methods import patchy
from bayesfish.sampling import replicates
from bayesfish.sampling.maths import Array, expm1, log1p
from bayesfish.sampling.target import Draws


def skew(mean: Array, log_sd: Array) -> Array:
    """Lognormal errors add up to more than their medians. This centres the total on the sum of the estimates.

    It is zero for a single estimate.
    """
    shares = mean / mean.sum(axis=-1, keepdims=True)
    return (log_sd**2 - log1p((shares**2 * expm1(log_sd**2)).sum(axis=-1, keepdims=True))) / 2


def rounding(density: np.ndarray, stratum: np.ndarray) -> np.ndarray:
    """The CV that whole fish, or a scale's last digit, hide in each stratum's catches.

    Without it, two tows of one fish each would show a stratum to have no scatter, at an infinite density.
    """
    step = np.diff(np.unique([0, *density])).min(initial=density.max())
    return step / np.sqrt(12) * np.bincount(stratum, density > 0) / np.maximum(np.bincount(stratum, density), 1e-300)


def draw_tows(truth: Draws, mean: np.ndarray, stratum: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    one = {name: values[:, None] for name, values in truth.items() if values.ndim == 1}
    if "power" not in truth:
        return replicates.draw_tweedie(rng, mean[:, stratum], one["sigma"] ** 2 * np.sqrt(one["typical"]))
    sigma = one["sigma"] * np.exp(one["sigma_spread"] * rng.standard_normal(mean.shape))
    return patchy.draw(truth, mean[:, stratum], sigma[:, stratum], rng)
