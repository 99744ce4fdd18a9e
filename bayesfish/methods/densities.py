"""Likelihoods that several methods share and PyMC lacks."""

from collections.abc import Callable

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.methods.patchy import patches_and_location
from bayesfish.sampling import replicates
from bayesfish.sampling.fields import Priors, Unknown

# Polynomials for the Bessel function I1, good to 2e-7 (Abramowitz and Stegun 9.8.3 and 9.8.4).
_SMALL = (0.5, 0.87890594, 0.51498869, 0.15084934, 0.02658733, 0.00301532, 0.00032411)
_LARGE = (
    0.39894228, -0.03988024, -0.00362018, 0.00163801, -0.01031555,
    0.02282967, -0.02895312, 0.01787654, -0.00420059,
)  # fmt: skip
_NODES = 9  # for the Poisson-lognormal


def _custom(family: str, logp: Callable, draw: Callable, name: str, *arguments: Tensor, **settings: object) -> Tensor:
    """A PyMC variable with this density, which `draw` simulates in NumPy."""

    def random(first: np.ndarray, *rest: np.ndarray, rng: np.random.Generator, size: tuple | None) -> np.ndarray:
        return draw(rng, first if size is None else np.broadcast_to(first, size), *rest)

    return pm.CustomDist(name, *arguments, logp=logp, random=random, class_name=family, **settings)


def _polynomial(coefficients: tuple[float, ...], x: Tensor) -> Tensor:
    total = np.float64(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total * x + np.float64(coefficient)
    return total


def _tweedie_logp(y: Tensor, mu: Tensor, phi: Tensor) -> Tensor:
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


def tweedie(name: str, mu: Tensor, phi: Tensor, **settings: object) -> Tensor:
    """Tweedie with power 1.5: mean mu, variance phi mu^1.5, and exact zeros."""
    return _custom("tweedie", _tweedie_logp, replicates.draw_tweedie, name, mu, phi, **settings)


def _delta_gamma_logp(y: Tensor, patches: Tensor, location: Tensor, sigma: Tensor, power: Tensor) -> Tensor:
    log_y, shape = pt.switch(y > 0, pt.log(pt.switch(y > 0, y, 1.0)), location), (power * sigma) ** -2
    x = power * (log_y - location)
    caught = shape * (pt.log(shape) - 1) - pt.gammaln(shape) + shape * (x - pt.expm1(x)) + pt.log(power) - log_y
    return pt.switch(y > 0, pt.log(-pt.expm1(-patches)) + caught, -patches)


def delta_gamma(
    name: str, patches: Tensor, location: Tensor, sigma: Tensor, power: Tensor, **settings: object
) -> Tensor:
    """Zero with chance exp(-patches), and otherwise generalised gamma: y^power is gamma, with CV power x sigma.

    A power of 1 is the gamma with CV sigma, and the limit at 0 is the lognormal with log sd sigma.
    """
    return _custom(
        "delta_gamma", _delta_gamma_logp, replicates.draw_delta_gamma, name, patches, location, sigma, power, **settings
    )


class PatchPriors(Priors):
    sigma: Unknown
    typical: Unknown
    power: Unknown
    patches: Unknown
    patch_power: Unknown


def patchy(
    name: str, p: PatchPriors, log_mean: Tensor, sigma: Tensor, at: Tensor | slice = slice(None), **settings: object
) -> Tensor:
    """The likelihood of patchy.py. `sigma` is the scatter about each mean, and `at` picks each observation's mean."""
    power, typical, usual = p.power(), p.typical(), p.patches() / p.sigma() ** 2
    patches, location = patches_and_location(log_mean, sigma, power, usual, p.patch_power(), typical)
    return delta_gamma(name, patches[at], location[at], sigma[at] if sigma.ndim else sigma, power, **settings)


def wright_omega(x: Tensor) -> Tensor:
    """The w for which w + log w = x, by two of Newton's steps from softplus x."""
    x = pt.maximum(x, -300)
    w = pt.softplus(x)
    for _ in range(2):
        w = w * (1 + x - pt.log(w)) / (1 + w)
    return w


def _poisson_lognormal_logp(y: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
    """The log rate is integrated out by Gauss-Hermite quadrature about its mode."""
    variance = sigma**2
    w = wright_omega(pt.log(variance) + mu + variance * y)  # the mode is mu + variance y - w
    mode = pt.log(w / variance)
    nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
    rate, offset = (pt.shape_padright(v) for v in (w / variance, (mode - mu) / variance - y))
    steps = pt.shape_padright(sigma / pt.sqrt(1 + w)) * nodes
    falls = rate * pt.expm1(steps) + offset * steps + (steps / pt.shape_padright(sigma)) ** 2 / 2
    area = (weights / np.sqrt(2 * np.pi) * pt.exp(nodes**2 / 2 - falls)).sum(axis=-1)
    peak = y * mode - w / variance - pt.gammaln(y + 1) - (mode - mu) ** 2 / (2 * variance)
    return peak + pt.log(area) - pt.log1p(w) / 2


def poisson_lognormal(name: str, mu: Tensor, sigma: Tensor, **settings: object) -> Tensor:
    """Poisson counts whose log rate is Normal(mu, sigma)."""
    return _custom(
        "poisson_lognormal", _poisson_lognormal_logp, replicates.draw_poisson_lognormal, name, mu, sigma, **settings
    )


def _negative_binomial_logp(y: Tensor, log_mean: Tensor, cv: Tensor) -> Tensor:
    alpha = pt.maximum(cv, 1e-5) ** -2  # beyond this it is the Poisson, and the gamma functions would cancel to noise
    odds = log_mean - pt.log(alpha)
    return pt.gammaln(y + alpha) - pt.gammaln(alpha) - pt.gammaln(y + 1) + y * odds - (y + alpha) * pt.softplus(odds)


def negative_binomial(name: str, log_mean: Tensor, cv: Tensor, **settings: object) -> Tensor:
    """Poisson counts whose rate is gamma with this CV. PyMC's own has no density where the mean is tiny."""
    draw = replicates.draw_negative_binomial
    return _custom("gamma_poisson", _negative_binomial_logp, draw, name, log_mean, cv, **settings)


def sum_before(values: Tensor, first: Tensor) -> Tensor:
    """For each element, the sum of those before it, from the position `first` at which its series starts."""
    before = values.cumsum() - values
    return before - before[first]


def _removal_logp(taken: Tensor, N: Tensor, p: Tensor, first: Tensor, *rho: Tensor) -> Tensor:
    present = N - sum_before(taken, first)
    missed = present - taken
    ways = pt.gammaln(present + 1) - pt.gammaln(missed + 1) - pt.gammaln(taken + 1)
    if not rho:
        return ways + taken * pt.log(p) + missed * pt.log1p(-p)
    total = 1 / rho[0] - 1
    a, b = p * total, (1 - p) * total
    before = pt.gammaln(a) + pt.gammaln(b) - pt.gammaln(total)
    return ways + pt.gammaln(taken + a) + pt.gammaln(missed + b) - pt.gammaln(present + total) - before


def removal(name: str, N: Tensor, p: Tensor, first: Tensor, *rho: Tensor, **settings: object) -> Tensor:
    """Counts taken in turn from N, which need not be whole: each is binomial among those left, with chance p.

    `first` is the position at which each count's series starts. Given a correlation rho they are beta-binomial.
    """
    return _custom("removal", _removal_logp, replicates.draw_removal, name, N, p, first, *rho, **settings)


def _hypergeometric_logp(seen: Tensor, N: Tensor, marked: Tensor, caught: Tensor) -> Tensor:
    def ways(among: Tensor, chosen: Tensor) -> Tensor:
        return pt.gammaln(among + 1) - pt.gammaln(chosen + 1) - pt.gammaln(among - chosen + 1)

    return ways(marked, seen) + ways(N - marked, caught - seen) - ways(N, caught)


def hypergeometric(name: str, N: Tensor, marked: Tensor, caught: Tensor, **settings: object) -> Tensor:
    """The marked fish among those caught from N, which need not be whole."""
    return _custom(
        "recaptures", _hypergeometric_logp, replicates.draw_hypergeometric, name, N, marked, caught, **settings
    )


def _censored_logp(y: Tensor, mu: Tensor, sigma: Tensor, limit: Tensor) -> Tensor:
    log_y = pt.log(pt.maximum(y, limit))
    z = (log_y - mu) / sigma
    near = pt.maximum(z, -25.0)  # beyond this erfc underflows, and the tail is a parabola
    below = pt.log(pt.erfc(-near / np.sqrt(2)) / 2) - (z**2 - near**2) / 2
    return pt.switch(y > 0, -(z**2) / 2 - pt.log(sigma) - log_y - np.log(2 * np.pi) / 2, below)


def censored_lognormal(name: str, mu: Tensor, sigma: Tensor, limit: Tensor, **settings: object) -> Tensor:
    """Lognormal, in which a zero stands for any value under `limit`."""
    return _custom("censored", _censored_logp, replicates.draw_censored, name, mu, sigma, limit, **settings)
