"""Coordinates in which the yearly states are easy to sample. They change the speed, never the posterior.

Sampled directly, the states form a funnel with sigma_proc when the index is noisy. Sampled as process errors, they
meet a cliff where the catch empties the stock. So the sampler moves in standard deviations from the states' approximate
mean given the parameters, along modes in which both the process's precision and the indices' are diagonal.

With the stock's size in place of K (see ridge.py), what the process says of each mode, a mean and a precision, is a
smooth function of the parameters. It is tabulated here, and the model weighs it against the indices and K's prior.
Where size cannot stand in for K, the slow modes follow r and K far from linearly, so they are left as they are.
"""

from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bayesfish.methods.production import ridge
from bayesfish.methods.production.rough import LATER, PSI, K, M, R, RoughFit
from bayesfish.sampling.graph import Inputs

MOST_YEARS = 300  # the basis is dense, so its cost grows as the square of the years
_WIDEST = 0.25  # above this sigma_proc the dynamics are far from linear, and the sampler's steps stop growing with it
_FEATURES = 20
_CANDIDATES = 200


# One thread, as the last digits of a product may depend on how it was split, and the draws on those digits.
@threadpool_limits.wrap(limits=1)
def state_inputs(kind: str, *problem: Any) -> Inputs:
    """For states of one kind: "direct", "about_fit" or "along_ridge". `problem` are RoughFit's arguments."""
    with np.errstate(all="ignore"):
        fit = RoughFit(*problem)
        if kind == "direct":
            return Inputs(start=fit.start() | {"log_P": fit.point[LATER]})
        if kind == "along_ridge":
            return _along_ridge(ridge.trace(fit))
    basis, data = _modes(fit, np.eye(len(fit.point))[:, LATER])
    is_slow = np.linalg.norm(basis, axis=0) > 2 * fit.sigma_proc
    return Inputs(
        data=data | {"index_share": ("mode", np.where(is_slow, 1, data["index_share"][1]))}, start=fit.start()
    )


def _modes(fit: RoughFit, moves: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
    """A basis in which the states have unit precision, and the share of it that the indices give each mode."""
    indices = fit.index_precision[1:, 1:]
    whiten = np.linalg.inv(np.linalg.cholesky(fit.quadratic(fit.point, moves)[1]))
    others = indices + fit.precisions[K] * np.outer(moves[K], moves[K])
    basis = whiten.T @ np.linalg.eigh(whiten @ others @ whiten.T)[1]
    return basis, {
        "rough_log_P": ("step", fit.point[LATER]),
        "rough_sigma_proc": fit.sigma_proc,
        "rough_precision": fit.weights.sum(),
        "basis": (("step", "mode"), basis),
        "index_share": ("mode", np.clip(np.einsum("ij,ij->j", basis, indices @ basis), 0, 1)),
    }


def _along_ridge(nodes: list[ridge.Node]) -> Inputs:
    fit, rng = ridge.middle(nodes), np.random.default_rng(0)
    moves = ridge.moves_at(fit)[:, LATER]
    basis, data = _modes(fit, moves)
    along = moves @ basis  # the change in a point for each mode
    index_share, index_pull = data["index_share"][1], fit.index_pull(fit.point)[1:] @ basis
    prior_share, prior_pull = fit.precisions[K] * along[K] ** 2, -fit.precisions[K] * along[K]
    prior_level = fit.means[K] + 2 * fit.point[LATER].mean()

    # At the best states the pulls of the process, the indices and the prior cancel, which gives the process's mean.
    points, process, indices, weights = ridge.survey(nodes, fit, rng)
    size, modes = ridge.size_of(points), (points - fit.point)[:, LATER] @ np.linalg.inv(basis).T
    precision = ((fit.jacobian(points) @ along / fit.sigma_proc) ** 2).sum(axis=1)
    pull = indices[:, None] * (index_pull - index_share * modes)
    pull += prior_pull * (size - points[:, R] - prior_level)[:, None] - prior_share * modes
    mean = modes - pull / (process[:, None] * precision)

    process_share = np.maximum(1 - index_share - prior_share, 0)
    slopes, offsets, table = _smooth(
        np.column_stack([size, points[:, [R, PSI, M]]]),
        np.hstack([mean, np.log(precision)]),
        weights * process,
        np.append(process_share, np.full(len(basis), 1 / 3)),
        rng,
    )
    data |= {f"{name}_slope": ("feature", row) for name, row in zip(("size", "r", "psi", "m"), slopes, strict=True)}
    data |= {
        "feature_offset": ("feature", offsets),
        "process_mean": (("feature", "mode"), table[:, : len(basis)]),
        "process_log_precision": (("feature", "mode"), table[:, len(basis) :]),
        "index_pull": ("mode", index_pull),
        "prior_share": ("mode", prior_share),
        "prior_pull": ("mode", prior_pull),
        "prior_level": prior_level,
        "least_precision": ("mode", process_share * (fit.sigma_proc / _WIDEST) ** 2),
    }
    return Inputs({"feature": range(len(offsets))}, data, start=fit.start() | {"size": ridge.size_of(fit.point)})


def _smooth(
    x: np.ndarray, y: np.ndarray, weights: np.ndarray, importance: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Weighted least squares of y on softplus(x @ slopes + offsets), with features picked greedily from random ones.

    They level off as size grows, as the states do. `importance` weighs the columns of y in the picking.
    """
    if not len(x):  # the stock collapses wherever the rough fit went, and the sampler must find its own way
        return np.zeros((x.shape[1], 1)), np.zeros(1), np.zeros((1, y.shape[1]))
    varies = x.std(axis=0) > 1e-3
    slopes = rng.normal(0, 0.4, (_CANDIDATES, len(varies))) * varies / np.maximum(x.std(axis=0), 0.1)
    slopes[:, 0] = -rng.lognormal(0.25, 0.5, _CANDIDATES) * (rng.random(_CANDIDATES) < 0.85)
    offsets = -(slopes * x[rng.integers(len(x), size=_CANDIDATES)]).sum(axis=1)
    slopes[: len(varies)], offsets[: len(varies)] = np.diag([0, *varies[1:]]), 20  # a constant, and straight lines
    roots = np.sqrt(weights / weights.max())[:, None]
    features, y = roots * np.logaddexp(0, x @ slopes.T + offsets), roots * y

    chosen, rest = list[int](), features
    while len(chosen) < _FEATURES:
        norms = (rest**2).sum(axis=0) + 1e-6
        best = int(((((importance * y).T @ rest) ** 2).sum(axis=0) / norms).argmax()) if chosen else 0
        chosen.append(best)
        rest = rest - np.outer(rest[:, best], rest[:, best] @ rest) / norms[best]
    features = features[:, chosen]
    table = np.linalg.solve(features.T @ features + 1e-6 * np.eye(len(chosen)), features.T @ y)
    return slopes[chosen].T, offsets[chosen], table
