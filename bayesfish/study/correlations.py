"""Priors that are correlated: jointly normal, on the logarithm of those that are lognormal."""

from collections.abc import Mapping

import numpy as np

from bayesfish.core.errors import InputError
from bayesfish.study.priors import Prior


def correlated(priors: Mapping[str, Prior]) -> tuple[list[str], np.ndarray]:
    """Their names and correlation matrix. A partner that is fixed, or is not normal or lognormal, stays apart."""
    normal = [name for name, prior in priors.items() if prior.family in ("Normal", "LogNormal")]
    pairs = {(a, b): value for a in normal for b, value in priors[a].correlation.items() if b in normal and b != a}
    names = sorted({name for pair in pairs for name in pair})
    matrix = np.eye(len(names))
    for (a, b), value in pairs.items():
        matrix[names.index(a), names.index(b)] = matrix[names.index(b), names.index(a)] = value
    if names and np.linalg.eigvalsh(matrix).min() <= 0:
        raise InputError(f"priors.{names[0]}: no distribution has these correlations. Bring them nearer to zero.")
    return names, matrix


def draw_correlated(priors: Mapping[str, Prior], rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
    """NaN where a draw falls outside a prior's bounds."""
    (names, matrix), draws = correlated(priors), {}
    scores = np.linalg.cholesky(matrix) @ rng.standard_normal((len(names), count))
    for name, z in zip(names, scores, strict=True):
        prior = priors[name]
        values = prior.arguments["mu"] + prior.arguments["sigma"] * z
        values = np.exp(values) if prior.family == "LogNormal" else values
        draws[name] = np.where((values > prior.range[0]) & (values < prior.range[1]), values, np.nan)
    return draws
