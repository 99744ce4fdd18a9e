"""Coordinates in which the yearly states are easy to sample. They change the speed, never the posterior.

Sampled directly, the states form a funnel with sigma_proc when the index is noisy. Sampled as process errors,
they meet a cliff where the catch empties the stock. So the model is linearised once about a rough fit, where
one basis makes both the process's precision and the indices' diagonal. Along its quick modes the sampler moves
in conditional standard deviations, which removes the funnel. The slow modes follow r and K far from linearly,
so they stay as they are, which avoids the cliff.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesfish.methods.production.dynamics import surplus
from bayesfish.priors import Prior

MOST_YEARS = 150  # the basis is dense, so its cost grows as the square of the years


@dataclass(frozen=True)
class Observations:
    """The index values, one entry each."""

    year: np.ndarray  # position among the states
    series: np.ndarray
    log_index: np.ndarray
    known_variance: np.ndarray


def _log_moments(prior: Prior) -> tuple[float, float]:
    low, high = np.log([prior.quantile(0.16), prior.quantile(0.84)])
    return float(np.log(prior.median)), max(float(high - low) / 2, 1e-4)


class RoughFit:
    """Gauss-Newton for log r, log K and log depletion, with EM steps for the two kinds of variance."""

    def __init__(self, catch: np.ndarray, obs: Observations, m: float, priors: dict[str, Prior]) -> None:
        self.catch, self.obs, self.m = catch, obs, m
        means, sds = np.transpose([_log_moments(priors[name]) for name in ("r", "K", "psi")])
        self.means, self.precisions = means, sds**-2.0
        if "var_proc" in priors:
            proc_prior = np.divide(_log_moments(priors["var_proc"]), 2)
        else:
            proc_prior = np.array(_log_moments(priors["sigma_proc"]))
        obs_prior = _log_moments(priors["sigma_obs"])
        self.sigma_proc = float(np.exp(proc_prior[0]))
        self.sigma_obs = np.full(obs.series.max() + 1, np.exp(obs_prior[0]))

        n = len(catch) + 1
        # Log r, log K, then log depletion in each year, of which the first is log psi.
        self.point = np.concatenate([means, np.full(n - 1, min(means[2], -0.3))])
        if not priors["K"].is_fixed:
            self.point[1] = max(means[1], np.log(6 * catch.max() + 1e-300))
        for iteration in range(20):
            covariance, jacobian, errors = self._step()
            if iteration < 6:  # the first steps' errors are the starting guess's, not the stock's
                continue
            spread = np.einsum("ij,ij->", jacobian @ covariance, jacobian)
            self.sigma_proc = _scale(errors @ errors + spread, np.zeros(n - 1), proc_prior)
            squares = self._residuals(self.point[2:]) ** 2 + np.diag(covariance)[2:][obs.year]
            squares -= self._shared_variance(covariance[2:, 2:])
            for i in range(len(self.sigma_obs)):
                own = obs.series == i
                self.sigma_obs[i] = _scale(squares[own], obs.known_variance[own], obs_prior)

    @property
    def weights(self) -> np.ndarray:
        return 1 / (self.obs.known_variance + self.sigma_obs[self.obs.series] ** 2)

    def _series_means(self) -> np.ndarray:
        """The matrix that takes states to each index's weighted mean of them."""
        shares = np.zeros((len(self.sigma_obs), len(self.catch) + 1))
        shares[self.obs.series, self.obs.year] = self.weights
        return shares / shares.sum(axis=1, keepdims=True)

    def _shared_variance(self, covariance: np.ndarray) -> np.ndarray:
        """The part of a state's variance that its index's catchability absorbs."""
        means = self._series_means()
        across = means @ covariance
        series = self.obs.series
        return 2 * across[series, self.obs.year] - np.einsum("ij,ij->i", across, means)[series]

    def _residuals(self, x: np.ndarray) -> np.ndarray:
        """Of the indices, each about its best catchability."""
        raw, series = self.obs.log_index - x[self.obs.year], self.obs.series
        return raw - (np.bincount(series, self.weights * raw) / np.bincount(series, self.weights))[series]

    def _index_terms(self) -> tuple[np.ndarray, np.ndarray]:
        """The indices' precision for the states with catchability integrated out, and their pull on them."""
        n, means = len(self.catch) + 1, self._series_means()
        precision = np.diag(np.bincount(self.obs.year, self.weights, n))
        precision -= means.T @ (np.bincount(self.obs.series, self.weights)[:, None] * means)
        return precision, np.bincount(self.obs.year, self.weights * self._residuals(self.point[2:]), n)

    def _left(self, point: np.ndarray) -> np.ndarray:
        """What is left of the stock after each year's growth and catch."""
        P = np.exp(point[2:-1])
        return np.maximum(P + surplus(P, np.exp(point[0]), self.m) - self.catch / np.exp(point[1]), 1e-3 * P)

    def _process_terms(self) -> tuple[np.ndarray, np.ndarray]:
        """The process errors and their Jacobian."""
        point, t = self.point, np.arange(len(self.catch))
        P, r, left = np.exp(point[2:-1]), np.exp(point[0]), self._left(point)
        growth = surplus(P, r, self.m)
        jacobian = np.zeros((len(t), len(point)))
        jacobian[:, 0], jacobian[:, 1] = -growth / left, -self.catch / np.exp(point[1]) / left
        jacobian[t, t + 2], jacobian[t, t + 3] = -(P + growth - r * P**self.m) / left, 1
        return point[3:] - np.log(left), jacobian

    def _cost(self, point: np.ndarray) -> float:
        errors = (point[3:] - np.log(self._left(point))) / self.sigma_proc
        prior = self.precisions @ (point[:3] - self.means) ** 2
        return float(errors @ errors + self.weights @ self._residuals(point[2:]) ** 2 + prior)

    def _step(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        (errors, jacobian), (precision, pull) = self._process_terms(), self._index_terms()
        hessian, downhill = (
            jacobian.T @ jacobian / self.sigma_proc**2,
            -jacobian.T @ errors / self.sigma_proc**2,
        )
        hessian[2:, 2:] += precision
        downhill[2:] += pull
        hessian[range(3), range(3)] += self.precisions
        downhill[:3] -= self.precisions * (self.point[:3] - self.means)
        covariance = np.linalg.inv(hessian + 1e-6 * np.eye(len(hessian)))
        step, before = covariance @ downhill, self._cost(self.point)
        step /= max(1.0, np.abs(step).max())
        for _ in range(8):
            if self._cost(self.point + step) < before:
                self.point = self.point + step
                break
            step /= 3
        return covariance, jacobian, self.point[3:] - np.log(self._left(self.point))

    def basis(self) -> dict[str, Any]:
        """The data that the model needs to turn standard coordinates into states."""
        steps, precision = self._process_terms()[1][:, 3:] / self.sigma_proc, self._index_terms()[0][1:, 1:]
        whiten = np.linalg.inv(np.linalg.cholesky(steps.T @ steps + precision + 1e-6 * np.eye(len(steps))))
        from_indices, rotation = np.linalg.eigh(whiten @ precision @ whiten.T)
        basis = whiten.T @ rotation
        is_slow = np.linalg.norm(basis, axis=0) > 2 * self.sigma_proc
        return {
            "rough_log_P": ("step", self.point[3:]),
            "rough_sigma_proc": self.sigma_proc,
            "rough_precision": self.weights.sum(),
            "basis": (("step", "mode"), basis),
            "index_share": ("mode", np.where(is_slow, 1, np.clip(from_indices, 0, 1))),
        }

    def start(self) -> dict[str, Any]:
        r, K, psi = np.exp(self.point[:3])
        spreads = {"sigma_proc": self.sigma_proc, "var_proc": self.sigma_proc**2, "sigma_obs": self.sigma_obs}
        return {"r": r, "K": K, "psi": psi, **spreads}


def _scale(squares: Any, known: np.ndarray, prior: Any) -> float:
    """The most probable extra standard deviation, given expected squared errors and a prior on its log."""
    mean, sd = prior
    grid = mean + sd * np.linspace(-3.5, 3.5, 71)
    variance = known + np.exp(2 * grid)[:, None]
    each = squares if np.ndim(squares) else squares / len(known)
    cost = (np.log(variance) + each / variance).sum(axis=1) + ((grid - mean) / sd) ** 2
    return float(np.exp(grid[cost.argmin()]))
