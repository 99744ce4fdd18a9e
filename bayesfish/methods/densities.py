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
_NODES = 9  # for the Poisson-lognormal


def _custom(family: str, logp: Any, draw: Any, name: str, *arguments: Any, **settings: Any) -> Any:
    """A PyMC variable with this density, which `draw` simulates in NumPy."""
    import pymc as pm

    def random(first: Any, *rest: Any, rng: np.random.Generator, size: Any) -> Any:
        return draw(rng, first if size is None else np.broadcast_to(first, size), *rest)

    return pm.CustomDist(name, *arguments, logp=logp, random=random, class_name=family, **settings)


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
    return _custom("tweedie", _tweedie_logp, draw_tweedie, name, mu, phi, **settings)


def log_mean_ratio(sigma: Any, power: Any, xp: Any) -> Any:
    """The log of the mean of `delta_gamma`'s catches, less their location. `xp` is scipy.special or PyTensor."""
    shape = (power * sigma) ** -2
    return xp.gammaln(shape + 1 / power) - xp.gammaln(shape) - xp.log1p(shape - 1) / power


def _delta_gamma_logp(y: Any, patches: Any, location: Any, sigma: Any, power: Any) -> Any:
    import pytensor.tensor as pt

    log_y, shape = pt.switch(y > 0, pt.log(pt.switch(y > 0, y, 1.0)), location), (power * sigma) ** -2
    x = power * (log_y - location)
    caught = shape * (pt.log(shape) - 1) - pt.gammaln(shape) + shape * (x - pt.expm1(x)) + pt.log(power) - log_y
    return pt.switch(y > 0, pt.log(-pt.expm1(-patches)) + caught, -patches)


def draw_delta_gamma(rng: np.random.Generator, patches: Any, location: Any, sigma: Any, power: Any) -> np.ndarray:
    shape = np.broadcast_to((power * sigma) ** -2, np.shape(patches))
    caught = np.exp(location) * (rng.gamma(shape) / shape) ** (1 / power)
    return np.where(rng.exponential(size=shape.shape) < patches, caught, 0.0)


def delta_gamma(name: str, patches: Any, location: Any, sigma: Any, power: Any, **settings: Any) -> Any:
    """Zero with chance exp(-patches), and otherwise generalised gamma: y^power is gamma, with CV power x sigma.

    A power of 1 is the gamma with CV sigma, and the limit at 0 is the lognormal with log sd sigma.
    """
    return _custom(
        "delta_gamma", _delta_gamma_logp, draw_delta_gamma, name, patches, location, sigma, power, **settings
    )


def _poisson_lognormal_logp(y: Any, mu: Any, sigma: Any) -> Any:
    """The log rate is integrated out by Gauss-Hermite quadrature about its mode."""
    import pytensor.tensor as pt

    variance = sigma**2
    # The mode is mu + variance y - w, where w + log w = x. Two of Newton's steps from softplus x find w.
    x = pt.maximum(pt.log(variance) + mu + variance * y, -300)
    w = pt.softplus(x)
    for _ in range(2):
        w = w * (1 + x - pt.log(w)) / (1 + w)
    mode = pt.log(w / variance)
    nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
    rate, offset = (pt.shape_padright(v) for v in (w / variance, (mode - mu) / variance - y))
    steps = pt.shape_padright(sigma / pt.sqrt(1 + w)) * nodes
    falls = rate * pt.expm1(steps) + offset * steps + (steps / pt.shape_padright(sigma)) ** 2 / 2
    area = (weights / np.sqrt(2 * np.pi) * pt.exp(nodes**2 / 2 - falls)).sum(axis=-1)
    peak = y * mode - w / variance - pt.gammaln(y + 1) - (mode - mu) ** 2 / (2 * variance)
    return peak + pt.log(area) - pt.log1p(w) / 2


def draw_poisson_lognormal(rng: np.random.Generator, mu: Any, sigma: Any) -> np.ndarray:
    return draw_counts(rng, np.asarray(rng.lognormal(mu, sigma)))


def poisson_lognormal(name: str, mu: Any, sigma: Any, **settings: Any) -> Any:
    """Poisson counts whose log rate is Normal(mu, sigma)."""
    return _custom("poisson_lognormal", _poisson_lognormal_logp, draw_poisson_lognormal, name, mu, sigma, **settings)


def sum_before(values: Any, first: Any) -> Any:
    """For each element, the sum of those before it, from the position `first` at which its series starts."""
    before = values.cumsum() - values
    return before - before[first]


def _removal_logp(taken: Any, N: Any, p: Any, first: Any, *rho: Any) -> Any:
    import pytensor.tensor as pt

    present = N - sum_before(taken, first)
    missed = present - taken
    ways = pt.gammaln(present + 1) - pt.gammaln(missed + 1) - pt.gammaln(taken + 1)
    if not rho:
        return ways + taken * pt.log(p) + missed * pt.log1p(-p)
    total = 1 / rho[0] - 1
    a, b = p * total, (1 - p) * total
    before = pt.gammaln(a) + pt.gammaln(b) - pt.gammaln(total)
    return ways + pt.gammaln(taken + a) + pt.gammaln(missed + b) - pt.gammaln(present + total) - before


def draw_removal(rng: np.random.Generator, N: Any, p: Any, first: Any, *rho: Any) -> np.ndarray:
    N, p, first = np.broadcast_arrays(np.round(N), np.clip(p, 0, 1), first)
    if rho:
        total = 1 / rho[0] - 1
        p = rng.beta(np.maximum(p * total, 1e-300), np.maximum((1 - p) * total, 1e-300))
    taken = np.zeros(p.shape)
    for t in range(p.shape[-1]):
        left = N[..., t] - taken[..., int(first.flat[t]) : t].sum(axis=-1)
        taken[..., t] = rng.binomial(np.clip(left, 0, 1e18).astype(np.int64), p[..., t])
    return taken


def removal(name: str, N: Any, p: Any, first: Any, *rho: Any, **settings: Any) -> Any:
    """Counts taken in turn from N, which need not be whole: each is binomial among those left, with chance p.

    `first` is the position at which each count's series starts. Given a correlation rho they are beta-binomial.
    """
    return _custom("removal", _removal_logp, draw_removal, name, N, p, first, *rho, **settings)


def _hypergeometric_logp(seen: Any, N: Any, marked: Any, caught: Any) -> Any:
    import pytensor.tensor as pt

    def ways(among: Any, chosen: Any) -> Any:
        return pt.gammaln(among + 1) - pt.gammaln(chosen + 1) - pt.gammaln(among - chosen + 1)

    return ways(marked, seen) + ways(N - marked, caught - seen) - ways(N, caught)


def draw_hypergeometric(rng: np.random.Generator, N: Any, marked: Any, caught: Any) -> np.ndarray:
    N, marked, caught = (
        np.round(own).astype(np.int64) for own in np.broadcast_arrays(np.minimum(N, 9e8), marked, caught)
    )
    return np.asarray(rng.hypergeometric(marked, np.maximum(N, np.maximum(marked, caught)) - marked, caught), float)


def hypergeometric(name: str, N: Any, marked: Any, caught: Any, **settings: Any) -> Any:
    """The marked fish among those caught from N, which need not be whole."""
    return _custom("recaptures", _hypergeometric_logp, draw_hypergeometric, name, N, marked, caught, **settings)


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
    return _custom("censored", _censored_logp, draw_censored, name, mu, sigma, limit, **settings)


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
    "binomial": lambda rng, n, p: rng.binomial(n.astype(np.int64), p),
    "tweedie": draw_tweedie,
    "delta_gamma": draw_delta_gamma,
    "poisson_lognormal": draw_poisson_lognormal,
    "removal": draw_removal,
    "recaptures": draw_hypergeometric,
    "censored": draw_censored,
}
