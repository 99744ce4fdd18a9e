"""The classical fit: maximum likelihood with observation error only (Polacheck, Hilborn and Punt 1993)."""

import copy
import math
import pickle
from collections.abc import Callable
from typing import Any

import numpy as np

from bayesfish.methods.classical import Classical, students_t
from bayesfish.methods.production.dynamics import depletion_at_msy, trajectory
from bayesfish.methods.production.guards import FLOOR
from bayesfish.methods.production.indices import Observations

_R_RANGE = (0.005, 3.0)
_K_RANGE = (0.5, 2000.0)  # times the largest catch
_M_RANGE = (0.1, 10.0)
_SLIP = 1.001  # no catch is known as well as this
UNSTABLE = (
    "The classical (maximum-likelihood) fit has no intervals, and its estimates mean little. The stock that it fits is "
    "unstable: catches larger by 0.1% would halve or double its biomass, or collapse it."
)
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

    def fit_indices(self, P: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Minus the log-likelihood, log qK and the observations' precisions, for trajectories along the last axis."""
        obs, members = self.obs, self._members
        raw = obs.log_index - obs.among(np.log(P))
        weights, shares = np.ones_like(raw), obs.sd_factor**-2
        for _ in range(1 if self._equal_variances else 6):
            log_qK = (shares * weights * raw) @ members / (shares * weights @ members)
            squares = shares * (raw - log_qK[..., obs.series]) ** 2
            extra = (weights**2 * (squares - obs.known_variance)) @ members / (weights**2 @ members)
            weights = 1 / (obs.known_variance + np.maximum(extra, 1e-10)[..., obs.series])
        cost = np.nan_to_num(0.5 * (weights * squares - np.log(weights)).sum(axis=-1), nan=1e9)
        return cost, log_qK, shares * weights

    def is_unstable_at(self, r: float, K: float, m: float) -> bool:
        """With no process error, a stock held near an unstable balance magnifies any error year upon year."""
        return not np.abs(np.log(self.depletion(r, K / _SLIP, m) / self.depletion(r, K, m))).max() < math.log(2)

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
            return Classical(remarks=[f"There is no classical (maximum-likelihood) estimate: {reason}."])
        logs, is_unstable = log_quantities(best), bool(free) and profile.is_unstable_at(*unpack(best))
        factors = np.ones(len(logs))
        if free and not is_unstable:
            factors = np.exp(_reach(profile, lambda x: profile.depletion(*unpack(x)), log_quantities, best, level))
    result = Classical(remarks=[UNSTABLE] * is_unstable)
    for name, value, factor in zip(
        ("r", "K", "m", "MSY", "Bmsy", "Fmsy", "B_Bmsy", "F_Fmsy"), np.exp(logs), factors, strict=True
    ):
        result.estimates[name] = value
        if factor > 1:
            result.intervals[name] = (value / factor, value * factor)
    result.add("q", series, np.exp(profile.fit_indices(profile.depletion(*unpack(best)))[1]) / result["K"])
    return result


def _search(
    profile: Profile, cost: Callable[[np.ndarray], float], free: list[str], known: dict[str, float], bounds: np.ndarray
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


def _reach(
    profile: Profile,
    path: Callable[[np.ndarray], np.ndarray],
    outputs: Callable[[np.ndarray], np.ndarray],
    best: np.ndarray,
    level: float,
) -> np.ndarray:
    """Half of each output's interval, as in nonlinear least squares. NaN if the data are too few to have one.

    It takes first derivatives alone. The likelihood's ridge can be narrower than any step that gives second ones.
    """
    obs, step = profile.obs, 1e-7

    def slopes(function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        return np.array([function(best + a) - function(best - a) for a in step * np.eye(len(best))]) / (2 * step)

    design = np.vstack([slopes(lambda x: obs.among(np.log(path(x)))), np.unique(obs.series)[:, None] == obs.series])
    freedom = design.shape[1] - len(design)
    if freedom < 1 or not np.isfinite(design).all():
        return np.full(len(outputs(best)), np.nan)
    axes, strengths, _ = np.linalg.svd(design * np.sqrt(profile.fit_indices(path(best))[2]), full_matrices=False)
    errors = np.linalg.norm(slopes(outputs).T @ axes[: len(best)] / strengths, axis=1)
    return np.asarray(students_t(freedom, level) * math.sqrt(design.shape[1] / freedom) * errors)
