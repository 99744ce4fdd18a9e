"""Draws in NumPy from the likelihoods of densities.py and of PyMC."""

from collections.abc import Callable
from typing import Any

import numpy as np


def draw_tweedie(rng: np.random.Generator, mu: Any, phi: Any) -> np.ndarray:
    """A Poisson number of exponential lumps."""
    lumps = rng.poisson(np.minimum(2 * np.sqrt(mu) / phi, 1e15))
    return np.asarray(rng.gamma(lumps, phi * np.sqrt(mu) / 2))


def log_mean_ratio(sigma: Any, power: Any, xp: Any) -> Any:
    """The log of the mean of `delta_gamma`'s catches, less their location. `xp` has gammaln and log1p."""
    shape = (power * sigma) ** -2
    return xp.gammaln(shape + 1 / power) - xp.gammaln(shape) - xp.log1p(shape - 1) / power


def draw_delta_gamma(rng: np.random.Generator, patches: Any, location: Any, sigma: Any, power: Any) -> np.ndarray:
    shape = np.broadcast_to((power * sigma) ** -2, np.shape(patches))
    caught = np.exp(location) * (rng.gamma(shape) / shape) ** (1 / power)
    return np.where(rng.exponential(size=shape.shape) < patches, caught, 0.0)


def draw_poisson_lognormal(rng: np.random.Generator, mu: Any, sigma: Any) -> np.ndarray:
    return draw_counts(rng, np.asarray(rng.lognormal(mu, sigma)))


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


def draw_hypergeometric(rng: np.random.Generator, N: Any, marked: Any, caught: Any) -> np.ndarray:
    N, marked, caught = (
        np.round(count).astype(np.int64) for count in np.broadcast_arrays(np.minimum(N, 9e8), marked, caught)
    )
    return np.asarray(rng.hypergeometric(marked, np.maximum(N, np.maximum(marked, caught)) - marked, caught), float)


def draw_censored(rng: np.random.Generator, mu: Any, sigma: Any, limit: Any) -> np.ndarray:
    values = np.asarray(rng.lognormal(mu, sigma))
    return np.where(values < limit, 0.0, values)


def draw_counts(rng: np.random.Generator, mu: np.ndarray, cv: Any = None) -> np.ndarray:
    """Poisson counts, whose means vary with this CV for the negative binomial."""
    rate = mu if cv is None else rng.gamma(np.broadcast_to(cv**-2.0, mu.shape), mu * cv**2)
    return rng.poisson(np.minimum(rate, 1e15)).astype(float)


def draw_negative_binomial(rng: np.random.Generator, log_mean: Any, cv: Any) -> np.ndarray:
    return draw_counts(rng, np.exp(log_mean), cv)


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
    "t": lambda rng, nu, mu, sigma: mu + sigma * rng.standard_t(nu),
    "gamma": np.random.Generator.gamma,
    "poisson": draw_counts,
    "negative_binomial": lambda rng, n, p: draw_counts(rng, n * (1 - p) / p, n**-0.5),
    "binomial": lambda rng, n, p: rng.binomial(n.astype(np.int64), p),
    "bernoulli": lambda rng, p: rng.random(p.shape) < p,
    "tweedie": draw_tweedie,
    "delta_gamma": draw_delta_gamma,
    "poisson_lognormal": draw_poisson_lognormal,
    "gamma_poisson": draw_negative_binomial,
    "removal": draw_removal,
    "recaptures": draw_hypergeometric,
    "censored": draw_censored,
}
