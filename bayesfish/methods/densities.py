"""Likelihoods that several methods share and PyMC lacks."""

from collections.abc import Callable
from typing import Any

import numpy as np

# Polynomials for the Bessel function I1, good to 2e-7 (Abramowitz and Stegun 9.8.3 and 9.8.4).
_SMALL = (0.5, 0.87890594, 0.51498869, 0.15084934, 0.02658733, 0.00301532, 0.00032411)
_LARGE = (
    0.39894228, -0.03988024, -0.00362018, 0.00163801, -0.01031555,
    0.02282967, -0.02895312, 0.01787654, -0.00420059,
)  # fmt: skip


def _polynomial(coefficients: tuple[float, ...], x: Any) -> Any:
    total: Any = np.float64(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total * x + np.float64(coefficient)
    return total


def _tweedie_logp(y: Any, mu: Any, phi: Any) -> Any:
    import pytensor.tensor as pt

    positive = pt.switch(y > 0, y, 1.0)
    x = 4 * pt.sqrt(positive) / phi
    small, large = pt.minimum(x, 3.75), pt.maximum(x, 3.75)
    bessel = pt.switch(  # x I1(x), less the factor exp(x) when x is large
        x < 3.75,
        small**2 * _polynomial(_SMALL, (small / 3.75) ** 2),
        pt.sqrt(large) * _polynomial(_LARGE, 3.75 / large),
    )
    some = pt.switch(x < 3.75, 0.0, x) + pt.log(bessel / (2 * positive))
    return pt.switch(y > 0, some, 0.0) - 2 / phi * (y + mu) / pt.sqrt(mu)


def draw_tweedie(rng: np.random.Generator, mu: Any, phi: Any) -> np.ndarray:
    """A Poisson number of exponential lumps."""
    lumps = rng.poisson(np.minimum(2 * np.sqrt(mu) / phi, 1e15))
    return np.asarray(rng.gamma(lumps, phi * np.sqrt(mu) / 2))


def tweedie(name: str, mu: Any, phi: Any, **settings: Any) -> Any:
    """Tweedie with power 1.5: mean mu, variance phi mu^1.5, and exact zeros."""
    import pymc as pm

    def random(mu: Any, phi: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
        return draw_tweedie(rng, mu if size is None else np.broadcast_to(mu, size), phi)

    return pm.CustomDist(name, mu, phi, logp=_tweedie_logp, random=random, class_name="tweedie", **settings)


def _removal_logp(taken: Any, present: Any, p: Any, *rho: Any) -> Any:
    import pytensor.tensor as pt

    missed = present - taken
    ways = pt.gammaln(present + 1) - pt.gammaln(missed + 1) - pt.gammaln(taken + 1)
    if not rho:
        return ways + taken * pt.log(p) + missed * pt.log1p(-p)
    total = 1 / rho[0] - 1
    a, b = p * total, (1 - p) * total
    before = pt.gammaln(a) + pt.gammaln(b) - pt.gammaln(total)
    return ways + pt.gammaln(taken + a) + pt.gammaln(missed + b) - pt.gammaln(present + total) - before


def draw_removal(rng: np.random.Generator, present: Any, p: Any, *rho: Any) -> np.ndarray:
    if rho:
        total = 1 / rho[0] - 1
        p = rng.beta(np.maximum(p * total, 1e-300), np.maximum((1 - p) * total, 1e-300))
    return np.asarray(rng.binomial(np.clip(present, 0, 1e18).astype(np.int64), p), float)


def removal(name: str, present: Any, p: Any, *rho: Any, **settings: Any) -> Any:
    """Binomial in which the number present need not be whole; beta-binomial given a correlation rho."""
    import pymc as pm

    def random(present: Any, p: Any, *rho: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
        return draw_removal(rng, present if size is None else np.broadcast_to(present, size), p, *rho)

    return pm.CustomDist(name, present, p, *rho, logp=_removal_logp, random=random, class_name="removal", **settings)


def _censored_logp(y: Any, mu: Any, sigma: Any, limit: Any) -> Any:
    import pytensor.tensor as pt

    log_y = pt.log(pt.maximum(y, limit))
    z = (log_y - mu) / sigma
    near = pt.maximum(z, -25.0)  # beyond this erfc underflows, and the tail is a parabola
    below = pt.log(pt.erfc(-near / np.sqrt(2)) / 2) - (z**2 - near**2) / 2
    return pt.switch(y > 0, -(z**2) / 2 - pt.log(sigma) - log_y - np.log(2 * np.pi) / 2, below)


def draw_censored(rng: np.random.Generator, mu: Any, sigma: Any, limit: Any) -> np.ndarray:
    values = np.asarray(rng.lognormal(mu, sigma))
    return np.where(values < limit, 0.0, values)


def censored_lognormal(name: str, mu: Any, sigma: Any, limit: Any, **settings: Any) -> Any:
    """Lognormal, in which a zero stands for any value under `limit`."""
    import pymc as pm

    def random(mu: Any, sigma: Any, limit: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
        return draw_censored(rng, mu if size is None else np.broadcast_to(mu, size), sigma, limit)

    return pm.CustomDist(name, mu, sigma, limit, logp=_censored_logp, random=random, class_name="censored", **settings)


def draw_counts(rng: np.random.Generator, mu: np.ndarray, cv: Any = None) -> np.ndarray:
    """Poisson counts, whose means vary with this CV for the negative binomial."""
    rate = mu if cv is None else rng.gamma(np.broadcast_to(cv**-2.0, mu.shape), mu * cv**2)
    return rng.poisson(np.minimum(rate, 1e15)).astype(float)


def count_unit(catch: np.ndarray) -> float | None:
    """What one count is worth, or None if these are not counts.

    Catches that are all whole thousands were raised or rounded, and hold no more than the count of thousands.
    """
    if (catch % 1 != 0).any() or catch.max() > 1e15:
        return None
    unit = 1.0
    while len(np.unique(catch[catch > 0])) > 2 and (catch % (1000 * unit) == 0).all():
        unit *= 1000
    return unit


# How to draw observations in NumPy, by the name of PyTensor's distribution and in its arguments.
REPLICATES: dict[str, Callable[..., Any]] = {
    "normal": np.random.Generator.normal,
    "lognormal": np.random.Generator.lognormal,
    "gamma": np.random.Generator.gamma,
    "poisson": draw_counts,
    "negative_binomial": lambda rng, n, p: draw_counts(rng, n * (1 - p) / p, n**-0.5),
    "binomial": draw_removal,
    "tweedie": draw_tweedie,
    "removal": draw_removal,
    "censored": draw_censored,
}
