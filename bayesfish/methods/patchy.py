"""Catch rates that are often zero and may be very skewed: the `generalised-gamma` likelihood, given their means.

A sample meets a Poisson number of patches, more where fish are denser, and is empty if it meets none. Otherwise its
tail lies anywhere between the lognormal's and the gamma's.
"""

from typing import Any

import numpy as np

from bayesfish.methods import densities
from bayesfish.sampling.graph import Graph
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


def observe(g: Graph, name: str, log_mean: Any, common: Any, sigma: Any, own: Any = slice(None)) -> None:
    """`sigma` is the scatter about each mean, and `common` its usual value. `own` picks each observation's mean."""
    import pytensor.tensor as pt

    power, log_typical = g.prior("power"), pt.log(g.prior("typical"))
    relative = pt.maximum(log_mean - log_typical, -300)  # an empty stratum's mean can be too small for a float
    patches = g.prior("patches") / common**2 * pt.exp(g.prior("patch_power") * relative)
    location = log_typical + relative - pt.log(-pt.expm1(-patches)) - densities.log_mean_ratio(sigma, power, pt)
    sigma = sigma[own] if sigma.ndim else sigma
    densities.delta_gamma(name, patches[own], location[own], sigma, power, observed=g["observed"], dims="obs")


def draw(truth: dict[str, np.ndarray], mean: np.ndarray, sigma: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """In NumPy, as (draw, observation) like `mean`."""
    from scipy import special

    one = {name: values[:, None] for name, values in truth.items() if values.ndim == 1}
    patches = one["patches"] / one["sigma"] ** 2 * (mean / one["typical"]) ** one["patch_power"]
    location = np.log(mean / -np.expm1(-patches)) - densities.log_mean_ratio(sigma, one["power"], special)
    return densities.draw_delta_gamma(rng, patches, location, sigma, one["power"])
