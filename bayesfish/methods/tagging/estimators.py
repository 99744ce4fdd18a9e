"""Miyabe's equations, forward cohort analysis, and maximum likelihood for several releases."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from bayesfish.methods.classical import Classical, Line, root
from bayesfish.sampling.maths import Array, exp, expm1

MOST_F = 10.0  # a cohort that needs more than this cannot supply the catch


def share_caught(F: Any, Z: Any, years: Any = 1) -> Any:
    """Baranov's equation."""
    return F / Z * -expm1(-years * Z)


def miyabe(released: float, returns: np.ndarray, case: int, shedding: float, level: float) -> Classical:
    """F and Z in the release year and after it. `released` counts only tags that would be reported."""
    later = returns[1:]
    years = np.flatnonzero(later > 0)
    line = Line.through(years, np.log(later[years])) if len(years) > 1 else None
    if line is None or -line.slope <= shedding or not returns[0]:
        return _none("it needs returns in the release year, and falling returns in two later years")
    loss2 = -line.slope  # of tags: the fish's Z and shedding
    first, rest = returns[0] / released, later.sum() / released / -math.expm1(-len(later) * loss2)

    def fishing(loss1: Any) -> tuple[Any, Any]:
        return first * loss1 / -np.expm1(-loss1), rest * loss2 * np.exp(loss1)

    def imbalance(loss1: Any) -> Any:
        F1, F2 = fishing(loss1)
        if case == 1:
            return (loss1 - F1) - (loss2 - F2)
        return F2 / (loss2 - shedding) - F1 / (loss1 - shedding)

    loss1 = float(root(imbalance, shedding + 1e-9, 30.0))
    F1, F2 = fishing(loss1)
    if abs(imbalance(loss1)) > 1e-6 or loss2 - shedding < F2:
        return _none("so many tags come back that fishing would exceed total mortality")
    low, high = line.decline_interval(level)
    estimates = {"F1": F1, "Z1": loss1 - shedding, "F2": F2, "Z2": loss2 - shedding}
    return Classical(estimates, {"Z2": (low - shedding, high - shedding)})


def _none(reason: str) -> Classical:
    return Classical(remarks=[f"There is no classical estimate: {reason}."])


def _baranov_rate(share: Any, M: Any, steps: int, xp: Any) -> Any:
    """The F that catches this share. Newton's steps on log(1 - share), which is nearly straight, are few enough
    to be written into a model. With `share` and M negative, time runs backwards."""
    goal = xp.log1p(-share)
    F = -xp.log1p(-share * xp.exp(xp.minimum(M, 0)))  # too small, so no step overshoots
    for left in range(steps, 0, -1):
        if xp is not np and left == 1:  # at the root, the last step alone gives the gradient
            from pytensor.gradient import disconnected_grad

            F = disconnected_grad(F)
        Z = F + M
        alive = xp.exp(-Z)
        spared = M + F * alive  # Z times the share that is not caught
        F = F + (xp.log(spared / Z) - goal) / (1 / Z + (F - 1) * alive / spared)
    return F


def first_year_size(N2: Any, catch: float, M: Any, xp: Any = np) -> Any:
    """N1, from the survivors and the first year's catch. Two steps give six figures for M up to 1."""
    return N2 * xp.exp(M - _baranov_rate(-catch / N2, -M, 2, xp))


def cohort_analysis(N1: Any, catches: np.ndarray, M: Any, xp: Any = np) -> tuple[Any, Any]:
    """Numbers and F at each age (the last axis). F stops at MOST_F where the catch cannot be supplied."""

    def a_year(catch: Any, N: Any, M: Any) -> tuple[Any, Any, Any]:
        most = MOST_F / (MOST_F + M) * -xp.expm1(-MOST_F - M)
        F = _baranov_rate(xp.minimum(catch / xp.maximum(N, 1e-200), most), M, 5, xp)
        return N * xp.exp(-F - M), N, F

    if xp is not np:  # written out age by age, the model would take minutes to compile
        from pytensor import scan

        _, N, F = scan(a_year, xp.as_tensor(catches), [N1, None, None], M, return_updates=False)
        return N.T, F.T
    years = []
    for catch in catches:
        years.append(a_year(catch, N1, M))
        N1 = years[-1][0]
    _, N, F = np.moveaxis(np.array(years), 0, -1)
    return N, F


def return_chances(F: Array, loss: Array, released_in: Array, caught_in: Array) -> Array:
    """The chance that a tag at large comes back in each cell, from rates by year on the last axis."""
    before = loss.cumsum(axis=-1) - loss
    return exp(before[..., released_in] - before[..., caught_in]) * share_caught(F, loss)[..., caught_in]


def rough_rates(cells: Any, seen: float, other_losses: float) -> np.ndarray:
    """F by year, as each year's returns over the tags at large. Half a return keeps it above zero."""
    returns, F = np.bincount(cells.caught_in, cells.returns) + 0.5, np.full(len(cells.years), 0.1)
    for _ in range(30):
        chances = seen * return_chances(F, F + other_losses, cells.released_in, cells.caught_in)
        expected = np.bincount(cells.caught_in, chances * cells.released[cells.release])
        F = np.clip(F * np.sqrt(returns / np.maximum(expected, 1e-300)), 1e-6, 3.0)
    return F


def hoenig(cells: Any, seen: float, shedding: float, known_M: float | None, level: float) -> Classical:
    """Maximum likelihood for F by year and one M (Hoenig and others 1998). `seen` is the share reported."""
    from scipy.optimize import minimize

    count = len(cells.years)
    unseen = cells.released - np.bincount(cells.release, cells.returns)

    def cost(logs: np.ndarray) -> Any:  # the last axis holds the parameters
        F, M = np.exp(logs[..., :count]), np.exp(logs[..., count:]) if known_M is None else known_M
        chances = np.maximum(seen * return_chances(F, F + M + shedding, cells.released_in, cells.caught_in), 1e-300)
        never = 1 - chances @ np.equal.outer(cells.release, np.arange(len(unseen)))
        return -np.log(chances) @ cells.returns - np.log(np.maximum(never, 1e-300)) @ unseen

    def gradient(logs: np.ndarray) -> np.ndarray:
        steps = 1e-5 * np.eye(len(logs))
        return np.asarray((cost(logs + steps) - cost(logs - steps)) / 2e-5)

    start = np.full(count + (known_M is None), math.log(0.2))
    if len(start) > len(cells.returns):
        return _none("there are more rates than counts; give M a value, or add releases")
    options = {"ftol": 1e-14, "gtol": 1e-7}
    best = minimize(cost, start, jac=gradient, method="L-BFGS-B", bounds=[(-14, 2.5)] * len(start), options=options).x
    hessian = np.array([gradient(best + step) - gradient(best - step) for step in 1e-3 * np.eye(len(best))]) / 2e-3
    names = [f"F[{year}]" for year in cells.years] + ["M"] * (known_M is None)
    result = Classical(dict(zip(names, np.exp(best), strict=True)))
    if np.linalg.eigvalsh(hessian).min() > 1e-3:
        halves = NormalDist().inv_cdf(0.5 + level / 2) * np.sqrt(np.diag(np.linalg.inv(hessian)))
        result.intervals = {n: (math.exp(x - h), math.exp(x + h)) for n, x, h in zip(names, best, halves, strict=True)}
    return result
