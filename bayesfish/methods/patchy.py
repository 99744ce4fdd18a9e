"""Catch rates that are often zero and may be very skewed: the `generalised-gamma` likelihood, given their means.

A sample meets a Poisson number of patches, more where fish are denser, and is empty if it meets none. Otherwise its
tail lies anywhere between the lognormal's and the gamma's.
"""

import numpy as np

from bayesfish.sampling import maths, replicates
from bayesfish.sampling.maths import Array, exp, expm1, log, maximum
from bayesfish.study.families import UNIT
from bayesfish.study.priors import Parameter


def parameters(sample: str, typical: float) -> dict[str, Parameter]:
    """All but `sigma`. `sample` is what the method calls one."""
    return {
        "power": Parameter({"lower": 0.005, "upper": 0.97}, f"the {sample}s' tail: 0 is lognormal, 1 gamma", UNIT),
        "patches": Parameter({"median": 3.0, "sigma": 1.5}, f"patches that a typical {sample} meets, x sigma^2"),
        "patch_power": Parameter({"lower": 0.15, "upper": 0.85}, "how patches grow with density", UNIT),
        "typical": Parameter(typical, f"the density of a typical {sample}"),
    }


def patches_and_location(
    log_mean: Array, sigma: Array, power: Array, usual: Array, rise: Array, typical: Array
) -> tuple[Array, Array]:
    """A `delta_gamma`'s arguments for this mean. A sample of typical density is empty with chance exp(-usual)."""
    relative = maximum(log_mean - log(typical), -300)  # an empty stratum's mean can be too small for a float
    patches = usual * exp(rise * relative)
    return patches, log(typical) + relative - log(-expm1(-patches)) - replicates.log_mean_ratio(sigma, power, maths)


def draw(truth: dict[str, np.ndarray], mean: np.ndarray, sigma: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """In NumPy, as (draw, observation) like `mean`."""
    one = {name: values[:, None] for name, values in truth.items() if values.ndim == 1}
    usual, power = one["patches"] / one["sigma"] ** 2, one["power"]
    patches, location = patches_and_location(np.log(mean), sigma, power, usual, one["patch_power"], one["typical"])
    return replicates.draw_delta_gamma(rng, patches, location, sigma, power)
