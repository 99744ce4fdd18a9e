"""A quick Gaussian approximation of the state-space model, from which geometry.py makes the sampler's coordinates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesfish.methods.production.dynamics import surplus
from bayesfish.study.priors import Prior

# A point holds the logs of r, K and m, and then of the depletion in each year, of which the first is psi.
R, K, M, PSI = range(4)
PARAMETERS, DEPLETION, LATER = slice(PSI + 1), slice(PSI, None), slice(PSI + 1, None)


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
    """Gauss-Newton for the point, with EM steps for the two kinds of variance. Catchability is integrated out.

    Methods that take `points` take one or an array of them. `process` and `indices` multiply, for each point, the
    precision of the process errors and of the indices.
    """

    def __init__(self, catch: np.ndarray, obs: Observations, m: float | None, priors: dict[str, Prior]) -> None:
        self.catch, self.obs = catch, obs
        moments = {name: _log_moments(prior) for name, prior in priors.items() if name != "sigma_obs" or prior.median}
        self.means, sds = np.transpose(
            [moments["r"], moments["K"], (np.log(m), 1e-4) if m else moments["m"], moments["psi"]]
        )
        self.precisions = sds**-2.0
        self._process_prior = moments.get("sigma_proc") or tuple(np.divide(moments["var_proc"], 2))
        self._index_prior = moments.get("sigma_obs", (-20.0, 1e-4))
        self.sigma_proc = float(np.exp(self._process_prior[0]))
        self._weigh(np.full(obs.series.max() + 1, np.exp(self._index_prior[0])))

        self.point = np.concatenate([self.means, np.full(len(catch), min(self.means[PSI], -0.3))])
        if not priors["K"].is_fixed:  # a stock that a catch has emptied has no slope to lead it back
            self.point[K] = max(self.means[K], np.log(4 * catch.max() + 1e-300) - self.point[-1])
        for iteration in range(16):
            self.improve(np.eye(len(self.point)), variances=iteration >= 6)  # the first errors are the guess's own

    def improve(self, moves: np.ndarray, variances: bool = False) -> None:
        """Take a step along the columns of `moves`. Arrays are replaced, so a shallow copy keeps its own."""
        self.point, hessian = self.step(self.point, moves)
        if not variances:
            return
        obs, covariance = self.obs, moves @ np.linalg.inv(hessian) @ moves.T
        errors, jacobian = self.errors(self.point), self.jacobian(self.point)
        spread = np.einsum("ij,ij->", jacobian @ covariance, jacobian)
        self.sigma_proc = _scale(errors @ errors + spread, np.zeros(len(errors)), self._process_prior)
        across = self._series_means @ covariance[DEPLETION, DEPLETION]
        absorbed = 2 * across[obs.series, obs.year] - np.einsum("ij,ij->i", across, self._series_means)[obs.series]
        squares = self._residuals(self.point[DEPLETION]) ** 2 + np.diag(covariance)[DEPLETION][obs.year] - absorbed
        members = (obs.series == i for i in range(len(self.sigma_obs)))
        self._weigh(np.array([_scale(squares[own], obs.known_variance[own], self._index_prior) for own in members]))

    def _weigh(self, sigma_obs: np.ndarray) -> None:
        """The indices' log density is quadratic in the log depletions."""
        obs, n = self.obs, len(self.catch) + 1
        self.sigma_obs, self.weights = sigma_obs, 1 / (obs.known_variance + sigma_obs[obs.series] ** 2)
        shares = np.zeros((len(sigma_obs), n))
        shares[obs.series, obs.year] = self.weights
        self._series_means = shares / shares.sum(axis=1, keepdims=True)
        self.index_precision = np.diag(shares.sum(axis=0)) - shares.T @ self._series_means
        residuals = self._residuals(np.zeros(n))
        self._misfit, self._pull = self.weights @ residuals**2, np.bincount(obs.year, self.weights * residuals, n)

    def _residuals(self, log_P: np.ndarray) -> np.ndarray:
        """Of the indices, each about its best catchability."""
        raw, series = self.obs.log_index - log_P[self.obs.year], self.obs.series
        return raw - (np.bincount(series, self.weights * raw) / np.bincount(series, self.weights))[series]

    def index_pull(self, points: np.ndarray) -> np.ndarray:
        """The slope of the indices' log density in each year's log depletion."""
        return self._pull - points[..., DEPLETION] @ self.index_precision

    def _years(self, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """r and m; and as shares of K each year's stock, growth, catch, and what they leave."""
        values = np.exp(points)
        r, m, P = values[..., R, None], values[..., M, None], values[..., PSI:-1]
        growth, taken = surplus(P, r, m), self.catch / values[..., K, None]
        return r, m, P, growth, taken, np.maximum(P + growth - taken, 1e-3 * P)

    def survives(self, points: np.ndarray) -> np.ndarray:
        _, _, P, _, _, left = self._years(points)
        return np.asarray((left > 0.02 * P).all(axis=-1))

    def errors(self, points: np.ndarray) -> np.ndarray:
        return points[..., LATER] - np.log(self._years(points)[-1])

    def jacobian(self, points: np.ndarray) -> np.ndarray:
        """Of the process errors."""
        (r, m, P, growth, taken, left), t = self._years(points), np.arange(len(self.catch))
        jacobian = np.zeros((*P.shape, points.shape[-1]))
        jacobian[..., R], jacobian[..., K] = -growth / left, -taken / left
        jacobian[..., M] = (growth - surplus(P, r, m * 1.001)) / 0.001 / left
        jacobian[..., t, t + PSI], jacobian[..., t, t + PSI + 1] = -(P + growth - r * P**m) / left, 1
        return jacobian

    def cost(self, points: np.ndarray, process: Any = 1.0, indices: Any = 1.0) -> np.ndarray:
        """Twice the negative log density, at the present variances."""
        errors = (self.errors(points) ** 2).sum(axis=-1) / self.sigma_proc**2
        misfit = self._misfit - ((self._pull + self.index_pull(points)) * points[..., DEPLETION]).sum(axis=-1)
        return process * errors + indices * misfit + (points[..., PARAMETERS] - self.means) ** 2 @ self.precisions

    def variance_cost(self) -> float:
        """What the variances add to `cost`."""
        logs = ((np.log(self.sigma_proc), self._process_prior), (np.log(self.sigma_obs), self._index_prior))
        priors = sum(np.sum(((value - mean) / sd) ** 2) for value, (mean, sd) in logs)
        return float(priors + 2 * len(self.catch) * np.log(self.sigma_proc) - np.log(self.weights).sum())

    def quadratic(
        self, points: np.ndarray, moves: np.ndarray, process: Any = 1.0, indices: Any = 1.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The log density's slope and precision along the columns of `moves`."""
        process, indices = np.asarray(process / self.sigma_proc**2)[..., None], np.asarray(indices)[..., None]
        errors, parameters, depletion = self.jacobian(points) @ moves, moves[PARAMETERS], moves[DEPLETION]
        precision = process[..., None] * (errors.swapaxes(-1, -2) @ errors)
        precision += indices[..., None] * (depletion.T @ self.index_precision @ depletion)
        precision += parameters.T * self.precisions @ parameters + 1e-6 * np.eye(moves.shape[1])
        slope = indices * self.index_pull(points) @ depletion
        slope -= process * (self.errors(points)[..., None, :] @ errors)[..., 0, :]
        slope -= self.precisions * (points[..., PARAMETERS] - self.means) @ parameters
        return slope, precision

    def step(self, points: np.ndarray, moves: np.ndarray, *factors: Any) -> tuple[np.ndarray, np.ndarray]:
        """Points that are no worse, and the precision at the old ones."""
        slope, precision = self.quadratic(points, moves, *factors)
        step = np.linalg.solve(precision, slope[..., None])[..., 0] @ moves.T
        step /= np.maximum(1, np.abs(step).max(axis=-1, keepdims=True))
        before = self.cost(points, *factors) + 1e-6
        for _ in range(7):
            worse = ~np.asarray(self.cost(points + step, *factors) <= before)[..., None]
            if not worse.any():
                break
            step = np.where(worse, step / 3, step)
        return points + np.where(worse, 0, step), precision

    def start(self) -> dict[str, Any]:
        spreads = {"sigma_proc": self.sigma_proc, "var_proc": self.sigma_proc**2, "sigma_obs": self.sigma_obs}
        return dict(zip(("r", "K", "m", "psi"), np.exp(self.point[PARAMETERS]), strict=True)) | spreads


def _scale(squares: Any, known: np.ndarray, prior: Any) -> float:
    """The most probable extra standard deviation, given expected squared errors and a prior on its log."""
    mean, sd = prior
    grid = mean + sd * np.linspace(-3.5, 3.5, 71)
    variance = known + np.exp(2 * grid)[:, None]
    each = squares if np.ndim(squares) else squares / len(known)
    cost = (np.log(variance) + each / variance).sum(axis=1) + ((grid - mean) / sd) ** 2
    return float(np.exp(grid[cost.argmin()]))
