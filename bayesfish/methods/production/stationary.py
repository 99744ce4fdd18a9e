"""Stochastic reference points: the constant F with the largest mean catch, and the mean biomass under it.

Under a constant F, P^(m-1) has a stationary gamma distribution. With c = 1/(m-1), its rate is 2 r (c/sigma)^2, its
shape is a = rate - c - 2 c F / sigma^2, and the mean of P is gamma(a + c) / (gamma(a) rate^c). F times that peaks where
2 c F / sigma^2 = 1 / (digamma(a + c) - digamma(a)). Where the noise is small these agree with SPiCT's expansion.
"""

from bayesfish.methods.production.guards import off_zero
from bayesfish.sampling.maths import Array, Number, exp, gammaln, log, log1p, maximum, where


def reference_points(r: Number, K: Number, m: Number, sigma: Number) -> tuple[Array, Array, Array]:
    """Bmsy, Fmsy and MSY. All are zero where noise outweighs growth, so that even an unfished stock dwindles away."""
    c = 1 / off_zero(maximum(m, 0.01) - 1, 1e-3)  # any nearer to Fox's curve, or to m = 0, and rounding would show
    rate, size = 2 * r * (c / sigma) ** 2, maximum(c, -c)
    lasts = rate > c
    low = _solved(where(lasts, rate - maximum(c, 0), 1.0), c, size)  # the lesser of a and a + c
    Fmsy = where(lasts, sigma**2 / (2 * size * _digamma_rise(low, size)), 0.0)
    Bmsy = where(lasts, K * exp(c / size * (gammaln(low + size) - gammaln(low)) - c * log(rate)), 0.0)
    return Bmsy, Fmsy, Bmsy * Fmsy


def _solved(unfished: Array, c: Array, size: Array) -> Array:
    """Four of Newton's steps in its logarithm, from where it lies when the noise is small."""

    def excess(low: Array) -> Array:
        return log((low + c / size / _digamma_rise(low, size)) / unfished)

    low = unfished * c / (c + 1)
    for _ in range(4):
        now = excess(low)
        low = low * exp(-now * 1e-3 / (excess(low * exp(1e-3)) - now))
    return low


def _digamma_rise(x: Array, by: Array) -> Array:
    """digamma(x + by) - digamma(x), to five figures, in functions whose gradients the accelerator has."""
    tail = log1p(by / (x + 2.5)) + ((x + by + 2.5) ** -2 - (x + 2.5) ** -2) / 24
    return sum((by / ((x + i) * (x + by + i)) for i in range(3)), tail)
