"""A stock at equilibrium by length (Hordyk and others 2016), for NumPy's draws or a model's variables alike.

Recruits are of several types, whose values of Linf are normally distributed.
Of those that reach a class, the share that grow through it is

    ((Linf - upper edge) / (Linf - lower edge))^(Z/k),    Z/k = M/k (1 + F/M selectivity)

Arrays end in (year, type of growth, class). The edges start at length 0.
"""

from typing import NamedTuple

import numpy as np

from bayesfish.methods.growth.curves import logistic
from bayesfish.sampling.maths import Array, exp, expm1, log, maximum

LONGEST = 3  # standard deviations above Linf
_STRAYS = 1e-3  # the share of fish that may be of any length, so that one giant does not set Linf


class Biology(NamedTuple):
    Linf: Array
    cv_Linf: Array
    M_k: Array
    scores: np.ndarray = np.linspace(-LONGEST, LONGEST, 15)  # each type's Linf, in standard deviations

    @property
    def sizes(self) -> Array:
        """Each type's Linf."""
        return self.Linf[..., None, None, None] * maximum(
            1 + self.cv_Linf[..., None, None, None] * self.scores[:, None], 0.01
        )


def _centres(edges: Array) -> Array:
    return (edges[1:] + edges[:-1]) / 2


def selectivity(edges: Array, SL50: Array, SL95: Array) -> Array:
    """By year and class."""
    return logistic(_centres(edges), SL50[..., None], SL95[..., None])


def numbers(edges: Array, fish: Biology, F_M: Array, selected: Array) -> Array:
    """Those that die in a class, over Z/k, are those that are in it at any moment."""
    Z_k = (fish.M_k[..., None, None] * (1 + F_M[..., None] * selected))[..., None, :]
    left = log(maximum(1 - edges / fish.sizes, 1e-9))
    deaths = Z_k * (left[..., :-1] - left[..., 1:])
    return exp(deaths - deaths.cumsum(axis=-1) - fish.scores[:, None] ** 2 / 2) * -expm1(-deaths) / Z_k


def catch_shares(edges: Array, alive: Array, selected: Array) -> Array:
    """By year and class."""
    caught = alive.sum(axis=-2) * selected
    return (1 - _STRAYS) * caught / caught.sum(axis=-1, keepdims=True) + _STRAYS * (edges[1:] - edges[:-1]) / edges[-1]


def spr(edges: Array, fish: Biology, F_M: Array, selected: Array, L50: Array, L95: Array, b: Array) -> Array:
    """Eggs go as length to the power b. A type that grows larger matures larger in proportion."""
    Linf, L50, L95, b = (value[..., None, None, None] for value in (fish.Linf, L50, L95, b))
    eggs = logistic(_centres(edges) * Linf / fish.sizes, L50, L95) * (_centres(edges) / Linf) ** b
    fished, unfished = ((numbers(edges, fish, F, selected) * eggs).sum(axis=(-2, -1)) for F in (F_M, 0 * F_M))
    return fished / unfished
