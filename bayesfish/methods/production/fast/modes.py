"""Coordinates for the yearly states, from a rough fit.

Sampled directly, the states form a funnel with sigma_proc when the index is noisy. Sampled as process errors, they
meet a sharp bound where the catch empties the stock. So the sampler moves about their mean given the parameters, along
modes in which the process's precision and the indices' are both diagonal.

Write log P as a level, plus a trend, plus the modes. The process errors are then close to linear in the modes, and
in five terms that the model knows: 1; the harvest rate, the fall in growth with log P and the growth, at that level;
and the first year's change. What the process says of each mode is a table over pairs of those terms. The model blends
the tables of two trends: the rough fit's, and a flat one, for a stock that grows too fast to be depleted.
"""

from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bayesfish.methods.production.dynamics import surplus
from bayesfish.methods.production.indices import Observations, between
from bayesfish.sampling.graph import Inputs
from bayesfish.study.priors import Prior

MOST_YEARS = 300  # the basis is dense, so its cost grows as the square of the years
SLOW = 0.25  # below this r is sampled as its logarithm, and above it as itself
_LEAST_CHANGE = 0.3  # the smallest share of the stock that the rough fit lets a year leave
_FIRST = ("r", "K", "m", "psi")  # a point holds the logs of these, and then of P in the later years


def _log_moments(prior: Prior) -> tuple[float, float]:
    return float(np.log(prior.median)), max(prior.log_sd, 0.01)


class _RoughFit:
    """The most probable parameters and states, given rough variances and no drift."""

    def __init__(
        self, catch: np.ndarray, obs: Observations, m: float | None, priors: dict[str, Prior], known: np.ndarray | None
    ) -> None:
        from scipy.optimize import least_squares

        self.catch, self.obs, steps = catch, obs, len(catch)
        self.means, self.sds = np.transpose(
            [(np.log(m), 0.01) if k == "m" and m else _log_moments(priors[k]) for k in _FIRST]
        )
        self.sigma, self.lead = priors["sigma_proc"].median, 0 if known is None else 0.5
        # F is a random walk, so each change in log catch less that in log P at the middle of the year is an error.
        years = np.flatnonzero(np.zeros(steps) if known is None else known)
        self.rises = np.diff(np.eye(steps)[years], axis=0) / np.sqrt(np.diff(years))[:, None]
        self.catch_rises = self.rises[:, years] @ np.log(catch[years])
        self.walk_sd = np.sqrt(np.mean(self.catch_rises**2) + 0.1**2) if len(years) > 1 else 1.0
        self.members = np.eye(obs.count)[obs.series]
        self.sigma_obs = np.full(obs.count, priors["sigma_obs"].median if obs.count else 0)
        least = self.sigma_obs / 2
        rho = priors["rho_proc"].median if "rho_proc" in priors else 0
        self.whiten = (np.eye(steps) - rho * np.eye(steps, k=-1)) / np.sqrt(1 - rho**2)
        self.whiten[0, 0] = 1

        point = np.append(self.means, np.full(steps, min(self.means[3], -0.3)))
        point[1] = max(point[1], np.log(4 * catch.max()) - point[-1])  # an emptied stock has no slope to lead it back
        for _ in range(3):  # a fit that follows a noisy index too closely is a poor trend, so its noise is estimated
            self.weights = 1 / (obs.known_variance + self.sigma_obs[obs.series] ** 2)
            fit = least_squares(self.residuals, point, self._slopes, method="lm", max_nfev=20, ftol=1e-4)
            self.point = point = fit.x
            freedom = 1 - (np.linalg.qr(fit.jac)[0][: len(obs.year)] ** 2).sum(axis=1)
            variance = fit.fun[: len(obs.year)] ** 2 / self.weights @ self.members / (freedom @ self.members).clip(0.5)
            known = obs.known_variance @ self.members / self.members.sum(axis=0)
            self.sigma_obs = np.sqrt(np.maximum(variance - known, least**2))

    def change(self, points: np.ndarray) -> np.ndarray:
        """The factor by which each year's growth and catch change the stock."""
        (r, K, m), P = np.split(np.exp(points[..., :3]), 3, axis=-1), np.exp(self.fished(points[..., 3:]))
        rate = (surplus(P, r, m) - self.catch / K) / P
        return np.asarray(np.exp(rate.clip(-20, 20)) if self.lead else 1 + rate)

    def fished(self, log_P: np.ndarray) -> np.ndarray:
        """What each year's growth and catch come from: its start, or in continuous time its middle."""
        return np.asarray(between(log_P[..., :-1], log_P[..., 1:], self.lead))

    def standardised(self, misfits: np.ndarray) -> np.ndarray:
        """Misfits of the indices, about each one's best catchability, over their standard deviations."""
        levels = (misfits * self.weights) @ self.members / (self.weights @ self.members)
        return np.asarray((misfits - levels[..., self.obs.series]) * np.sqrt(self.weights))

    def residuals(self, points: np.ndarray) -> np.ndarray:
        log_P, change = points[..., 3:], self.change(points)
        process = (np.diff(log_P) - np.log(change.clip(_LEAST_CHANGE * (not self.lead)))) @ self.whiten.T / self.sigma
        indices = self.standardised(self.obs.log_index - log_P[..., self.obs.year])
        # The very highest density is often close to a collapse, far from most of the posterior.
        near_collapse = np.minimum(change - 0.8, 0) / 0.1
        walk = (self.catch_rises - self.fished(log_P) @ self.rises.T) / self.walk_sd
        priors = (points[..., :4] - self.means) / self.sds
        return np.concatenate([indices, process, near_collapse, walk, priors], axis=-1)

    def _slopes(self, point: np.ndarray) -> np.ndarray:
        return np.asarray(self.residuals(point + 1e-6 * np.eye(len(point))) - self.residuals(point)).T / 1e-6


def _linearised(
    fit: _RoughFit, trend: Any, change: Any, taken: Any, power: float, K_slope: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Each term's part in the process errors about a trend, and the first three's in their slopes with log P."""
    steps, crowding = len(change), np.exp(power * fit.fished(trend))
    before, first = np.eye(steps, k=-1), np.eye(steps)[0]
    steady = (np.diff(trend) - np.log(change) + 1 + first * trend[0]) * change - 1
    later = np.array([taken, (crowding - 1) / power, -np.ones(steps)]) * (1 - first)
    source = fit.fished(np.eye(steps + 1)[1:]).T
    fished, crowded = -(taken / change)[:, None] * (source + K_slope), (crowding / change)[:, None] * source
    return np.array([steady, *later, -first * change]) / change, np.array([np.eye(steps) - before, fished, crowded])


# One thread, as the last digits of a product may depend on how it was split, and the draws on those digits.
@threadpool_limits.wrap(limits=1)
def state_inputs(
    K_is_free: bool,
    catch: np.ndarray,
    obs: Observations,
    fixed_m: float | None,
    priors: dict[str, Prior],
    known: np.ndarray | None = None,
) -> Inputs:
    """In continuous time, `known` marks the years whose catch was seen and is above zero."""
    from scipy.linalg import eigh

    with np.errstate(all="ignore"):
        fit = _RoughFit(catch, obs, fixed_m, priors, known)
    (r, K, m, psi), log_P, steps = np.exp(fit.point[:4]), fit.point[3:], len(catch)
    power, change = m - 1 or 1e-6, np.ones(steps) if fit.lead else fit.change(fit.point).clip(_LEAST_CHANGE)
    level = np.log(np.exp(power * log_P[:-1]).mean()) / power
    trend, K_slope = log_P - level, np.full(steps, -2 / steps * K_is_free)
    typical_catch = np.mean(catch / np.exp(fit.fished(trend)))
    harvest, fall, taken = typical_catch / K / np.exp(level), r * np.exp(power * level), catch / (typical_catch or 1)
    errors, slopes = _linearised(fit, trend, change, taken / np.exp(fit.fished(trend)), power, K_slope)
    flat_errors, flat_slopes = _linearised(fit, 0 * trend, np.ones(steps), taken, power, K_slope)

    restoring = (harvest * slopes[1] + fall * slopes[2]) / fit.sigma
    process = fit.whiten @ (slopes[0] / fit.sigma + restoring)
    indices = fit.standardised(np.eye(steps + 1)[1:, obs.year])
    others = indices @ indices.T + np.outer(K_slope, K_slope) / fit.sds[1] ** 2
    walk = fit.rises @ fit.fished(np.eye(steps + 1)[1:]).T
    process = np.vstack([process, walk / fit.walk_sd])
    # The small term tells apart the modes that no index sees.
    basis = eigh(others + 1e-3 * restoring.T @ restoring, others + process.T @ process)[1]

    # The precision of autocorrelated errors has a part in each of 1, rho and rho^2.
    both, K_slope, along = np.array([slopes, flat_slopes]) @ basis, K_slope @ basis, flat_slopes @ trend[1:]
    neighbours = np.eye(steps, k=1) + np.eye(steps, k=-1)
    parts = np.array([both, -neighbours @ both, (neighbours.sum(axis=1) - 1)[:, None] * both])
    parts = parts[: 3 if "rho_proc" in priors else 1]
    score = -np.einsum("oit,pojtk->poijk", [errors, flat_errors], parts).reshape(-1, steps)
    precision = np.einsum("oitk,pojtk->poijk", both, parts).reshape(-1, steps)
    seen = trend[1:] @ indices / np.sqrt(fit.weights)
    data = {
        "trend": ("state_year", trend),
        "trend_at_obs": ("obs", seen),
        "trend_score": (("term", "sloping_term"), -flat_errors @ along.T),
        "trend_precision": (("sloping_term", "sloping_term_again"), along @ along.T),
        "rough_level": level,
        "first_change": change[0],
        "typical_catch": typical_catch,
        "index_step": ("obs", obs.steps(obs.log_index)),
        "first_catch": catch[0],
        "obs_near": ("obs", obs.year),
        "has_next": ("turn", np.arange(1, steps + 1) < steps),
        "basis": (("turn", "mode"), basis),
        "process_score": (("score_pair", "mode"), score),
        "process_precision": (("precision_pair", "mode"), precision),
        "index_precision": (
            ("series", "mode"),
            ((basis.T @ indices) ** 2 @ fit.members / (fit.weights @ fit.members)).T,
        ),
        "log_K_middle": fit.means[1],
        "prior_score": ("mode", K_slope / fit.sds[1] ** 2),
        "prior_precision": ("mode", (K_slope / fit.sds[1]) ** 2),
    }
    if fit.lead:
        moves, of_trend = np.column_stack([walk @ basis, walk @ trend[1:]]), walk @ trend[1:]
        squares = (moves**2).sum(axis=0)
        scores = np.array([fit.catch_rises, -of_trend]) @ moves
        roughness = (np.diff(moves, axis=0, prepend=0, append=0) ** 2).sum(axis=0) / squares.clip(1e-300)
        data["walk_table"] = (("walk_part", "mode_or_trend"), np.vstack([scores, squares, roughness]))
    sizes = {
        "turn": steps,
        "walk_part": 4,
        "mode_or_trend": steps + 1,
        "mode": steps,
        "score_pair": len(score),
        "precision_pair": len(precision),
    }
    sizes |= {"term": 5, "sloping_term": 3, "sloping_term_again": 3}
    start = {"r": r, "K": K, "m": m, "psi": psi, "sigma_obs": fit.sigma_obs}
    start |= {"size": np.log(max(fall / (harvest or 1), 1)), "r_stretched": np.log(np.expm1(r / SLOW))}
    return Inputs({dim: range(size) for dim, size in sizes.items()}, data, start=start)
