"""The classical fit: maximum likelihood with observation error only (Polacheck, Hilborn and Punt 1993)."""

import copy
import math
import pickle
from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import numpy as np

from bayesfish.methods.classical import Classical
from bayesfish.methods.production.dynamics import depletion_at_msy, trajectory
from bayesfish.methods.production.guards import FLOOR
from bayesfish.methods.production.indices import Observations

_R_RANGE = (0.005, 3.0)
_K_RANGE = (0.5, 2000.0)  # times the largest catch
_M_RANGE = (0.1, 10.0)
_latest: dict[bytes, Classical] = {}


class Profile:
    """The likelihood of r, K and m, with each index's catchability and variance at their best."""

    def __init__(self, catch: np.ndarray, obs: Observations, psi: float, p_lim: float) -> None:
        self.catch, self.obs, self.psi, self.p_lim = catch, obs, psi, p_lim
        self.steps = catch[: max(len(catch) - 1, math.ceil(obs.time.max()))]
        self._members = np.equal.outer(obs.series, np.arange(obs.series.max() + 1)).astype(float)

    def depletion(self, r: float, K: float, m: float) -> np.ndarray:
        """As dynamics.trajectory, for one set of values: plain floats are ten times quicker."""
        P, path, power = self.psi, [self.psi], m - 1 or 1e-12
        for taken in self.steps.tolist():
            P -= r * P * math.expm1(power * math.log(P)) / power * P / max(P, self.p_lim) + taken / K
            if not FLOOR < P < 1e3:
                return np.full(len(self.steps) + 1, np.nan)
            path.append(P)
        return np.array(path)

    def fit_indices(self, P: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Minus the log-likelihood, and log qK, for trajectories along the last axis."""
        obs, members = self.obs, self._members
        raw = obs.log_index - obs.among(np.log(P))
        weights, shares = np.ones_like(raw), obs.sd_factor**-2
        for _ in range(1 if self._equal_variances else 6):
            log_qK = (shares * weights * raw) @ members / (shares * weights @ members)
            squares = shares * (raw - log_qK[..., obs.series]) ** 2
            extra = (weights**2 * (squares - obs.known_variance)) @ members / (weights**2 @ members)
            weights = 1 / (obs.known_variance + np.maximum(extra, 1e-10)[..., obs.series])
        return np.nan_to_num(0.5 * (weights * squares - np.log(weights)).sum(axis=-1), nan=1e9), log_qK

    @property
    def _equal_variances(self) -> bool:
        return bool(self.obs.known_variance.min() == self.obs.known_variance.max())


def maximum_likelihood(*problem: Any) -> Classical:
    """Takes `_estimate`'s arguments. The latest result is kept, as scenarios that change only a prior share it."""
    key = pickle.dumps(problem)
    if (result := _latest.get(key)) is None:
        _latest.clear()
        result = _latest[key] = _estimate(*problem)
    return copy.deepcopy(result)


def _estimate(
    catch: np.ndarray,
    obs: Observations,
    psi: float,
    p_lim: float,
    known: dict[str, float],
    series: list[str],
    level: float,
) -> Classical:
    """`known` holds whichever of r, K and m are not to be estimated."""
    profile, scale = Profile(catch, obs, psi, p_lim), catch.max()
    ranges = {"r": _R_RANGE, "K": tuple(scale * end for end in _K_RANGE), "m": _M_RANGE}
    free = [name for name in ranges if name not in known]
    bounds = np.log([ranges[name] for name in free]).reshape(-1, 2)

    def unpack(logs: np.ndarray) -> list[float]:
        values = known | dict(zip(free, np.exp(logs).tolist(), strict=True))
        return [values[name] for name in ranges]

    def cost(logs: np.ndarray) -> float:
        return float(profile.fit_indices(profile.depletion(*unpack(logs)))[0])

    def log_quantities(logs: np.ndarray) -> np.ndarray:
        r, K, m = unpack(logs)
        B, Bmsy = K * profile.depletion(r, K, m)[len(catch) - 1], K * float(depletion_at_msy(m))
        return np.log([r, K, m, r / m * Bmsy, Bmsy, r / m, B / Bmsy, catch[-1] / B / (r / m)])

    with np.errstate(all="ignore"):
        best = _search(profile, cost, free, known, bounds)
        stuck = [name for name, x, ends in zip(free, best, bounds, strict=True) if np.abs(x - ends).min() < 0.05]
        if stuck or cost(best) >= 1e9:
            reason = f"{' and '.join(stuck)} runs to the edge of the search" if stuck else "the stock collapses"
            return Classical(warnings=[f"There is no classical (maximum-likelihood) estimate: {reason}."])
        logs, errors = log_quantities(best), _standard_errors(cost, log_quantities, best)
        factors = np.exp(NormalDist().inv_cdf(0.5 + level / 2) * errors)
    result = Classical()
    for name, value, factor in zip(
        ("r", "K", "m", "MSY", "Bmsy", "Fmsy", "B_Bmsy", "F_Fmsy"), np.exp(logs), factors, strict=True
    ):
        result.estimates[name] = value
        if factor > 1:
            result.intervals[name] = (value / factor, value * factor)
    result.add("q", series, np.exp(profile.fit_indices(profile.depletion(*unpack(best)))[1]) / result["K"])
    return result


def _search(
    profile: Profile,
    cost: Callable[[np.ndarray], float],
    free: list[str],
    known: dict[str, float],
    bounds: np.ndarray,
) -> np.ndarray:
    """A grid, then the simplex method from the best points of its slow and its fast half."""
    from scipy.optimize import minimize

    if not free:
        return np.empty(0)
    points = {"r": 14, "K": 90, "m": 3}
    axes = [np.linspace(low, high, points[name] + 2)[1:-1] for name, (low, high) in zip(free, bounds, strict=True)]
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(free))
    values = {name: np.full(len(grid), value) for name, value in known.items()} | dict(
        zip(free, np.exp(grid.T), strict=True)
    )
    costs = profile.fit_indices(
        trajectory(values["r"], values["m"], profile.psi, profile.steps / values["K"][:, None], p_lim=profile.p_lim)
    )[0]
    results = []
    for half in np.array_split(np.arange(len(grid)), 2):
        start = grid[half[costs[half].argmin()]]
        simplex = np.vstack([start, start + 0.04 * np.eye(len(free))])
        options = {"initial_simplex": simplex, "xatol": 1e-6, "fatol": 1e-9, "maxfev": 1500}
        results.append(minimize(cost, start, method="Nelder-Mead", bounds=bounds, options=options))
    return np.asarray(min(results, key=lambda result: result.fun).x)


def _standard_errors(
    cost: Callable[[np.ndarray], float], outputs: Callable[[np.ndarray], np.ndarray], best: np.ndarray
) -> np.ndarray:
    """By the delta method; NaN where the maximum is too flat to have any."""
    step = 1e-5
    moves = step * np.eye(len(best))
    hessian = np.array(
        [
            [cost(best + a + b) - cost(best + a - b) - cost(best - a + b) + cost(best - a - b) for a in moves]
            for b in moves
        ]
    ) / (4 * step**2)
    if not len(best) or not np.isfinite(hessian).all() or np.linalg.eigvalsh(hessian).min() <= 0:
        return np.full(len(outputs(best)), np.nan)
    slopes = np.array([outputs(best + a) - outputs(best - a) for a in moves]) / (2 * step)
    return np.asarray(np.sqrt(np.einsum("iq,ij,jq->q", slopes, np.linalg.inv(hessian), slopes)))
