"""Where to try the variances next: a guess at their posterior, which is learned from a trial chain.

The guess is Student's t times exp(a cubic polynomial). The polynomial holds the skew, and the curved ridges along which
one variance trades off against another. It levels off far from the centre, so the tails are those of the t.
"""

import math
from itertools import combinations_with_replacement

import numpy as np

_NU, _CANDIDATES = 10, 24
Trial = tuple[np.ndarray, np.ndarray, float]  # from, to, and the change in the true log density


class Proposal:
    def __init__(self, centre: np.ndarray, covariance: np.ndarray) -> None:
        values, vectors = np.linalg.eigh(covariance)
        self.centre, self.covariance = centre, covariance
        self.root, self.whitening = ((vectors * values**power) @ vectors.T for power in (0.5, -0.5))
        # Place 0 stands for a factor of 1. Products of three different variances are too many to learn.
        terms = [term for term in combinations_with_replacement(range(len(centre) + 1), 3) if len({0, *term}) < 4]
        self._terms = np.array(terms[1:]).T
        self._coefficients = np.zeros(len(terms) - 1)

    def _powers(self, u: np.ndarray) -> np.ndarray:
        factors = np.vstack([np.ones(len(u)), 3.5 * np.tanh(u.T / 3.5)])
        return factors[self._terms[0]] * factors[self._terms[1]] * factors[self._terms[2]]

    def _polynomial(self, u: np.ndarray) -> np.ndarray:
        """With a floor, since a chain sticks where the guess is far below the truth."""
        return np.maximum(self._coefficients @ self._powers(u), -3)

    def _log_t(self, u: np.ndarray) -> np.ndarray:
        return -(_NU + u.shape[-1]) / 2 * np.log1p((u * u).sum(axis=-1) / _NU)

    def __call__(self, v: np.ndarray, boldness: float, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        """A move that is reversible under the guess, and the change in the guess's log density.

        Candidates are drawn about a point that is drawn about v, so that v is exchangeable with them under the t.
        One of them all is then chosen by the polynomial (Tjelmeland 2004). A boldness of 1 forgets v.
        """
        u, kept = self.whitening @ (v - self.centre), math.sqrt(1 - boldness**2)
        scale = math.sqrt((_NU + u @ u) / rng.chisquare(_NU + len(u)))
        tried = boldness * scale * rng.standard_normal((_CANDIDATES, len(u)))
        tried += kept * (kept * u + tried[0])
        tried[0] = u
        polynomial = self._polynomial(tried)
        if not (chosen := int(np.argmax(polynomial + rng.gumbel(size=_CANDIDATES)))):
            return v, 0.0
        before, after = polynomial[[0, chosen]] + self._log_t(tried[[0, chosen]])
        return self.centre + self.root @ tried[chosen], after - before

    def learn(self, trials: list[Trial]) -> None:
        """By ridge regression, in which moves to a far lower density count for less."""
        before, after, change = map(np.array, zip(*trials, strict=True))
        before, after = ((values - self.centre) @ self.whitening for values in (before, after))
        powers, rest = self._powers(after) - self._powers(before), change - self._log_t(after) + self._log_t(before)
        weighted = powers / (1 + (rest / 3) ** 2 + (change / 8) ** 2)
        ridge = np.diag(np.where(self._terms[0], 150.0, np.where(self._terms[1], 30.0, 3.0)))
        self._coefficients = np.linalg.solve(weighted @ powers.T + ridge, weighted @ rest)

    def refitted(self, trials: list[Trial], rng: np.random.Generator) -> "Proposal":
        """With its t moved to the mean and covariance of what the trials teach."""
        self.learn(trials)
        u = rng.standard_normal((4000, len(self.centre))) * np.sqrt(_NU / rng.chisquare(_NU, (4000, 1)))
        polynomial = self._polynomial(u)
        weights = np.exp(np.minimum(polynomial - np.quantile(polynomial, 0.98), 0))
        v = self.centre + u @ self.root
        moved = Proposal(np.average(v, axis=0, weights=weights), np.atleast_2d(np.cov(v.T, aweights=weights)))
        moved.learn(trials)
        return moved
