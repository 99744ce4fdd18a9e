"""Residuals of any fit, and tests of them."""

import math
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np
import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.core.text import listing
from bayesfish.sampling.posterior import Posterior
from bayesfish.sampling.protocols import Layout


@dataclass
class Observed:
    layout: Layout
    values: np.ndarray
    replicates: np.ndarray  # (draw, observation)

    @cached_property
    def panels(self) -> dict[str, np.ndarray]:
        """The positions of each series' observations."""
        names = np.full(len(self.values), "all") if self.layout.panels is None else np.asarray(self.layout.panels)
        return {str(name): np.flatnonzero(names == name) for name in dict.fromkeys(names.tolist())}

    @cached_property
    def residuals(self) -> np.ndarray:
        """The normal score of each observation's place among its replicates, with ties broken at random."""
        below, tied = ((self.replicates < self.values).sum(axis=0), (self.replicates == self.values).sum(axis=0))
        places = (below + 0.5 + tied * np.random.default_rng(0).random(len(tied))) / (len(self.replicates) + 1)
        return np.array([NormalDist().inv_cdf(place) for place in places])


def observed_series(fit: Posterior) -> Observed:
    layout = fit.method.layout()
    if layout is None:
        raise InputError("This study has no series of observations to check. Use a method with one.")
    name = next(name for name, values in fit.draws.groups["observed_data"].items() if values.shape == (len(layout.x),))
    return Observed(layout, fit.draws.groups["observed_data"][name], fit.draws.flat(name, "posterior_predictive"))


def runs_p(residuals: np.ndarray) -> float:
    """The exact chance of this few runs of one sign, or fewer (Wald and Wolfowitz)."""
    signs = residuals > 0
    above, below, runs = int(signs.sum()), int((~signs).sum()), 1 + int((signs[1:] != signs[:-1]).sum())
    if not above or not below:  # the chance that they all have one sign
        return 0.5 ** (len(signs) - 1) if len(signs) > 1 else math.nan

    def ways(first: int, second: int) -> int:
        return math.comb(above - 1, first - 1) * math.comb(below - 1, second - 1)

    count = sum(ways(r // 2, r - r // 2) + ways(r - r // 2, r // 2) for r in range(2, runs + 1))
    return count / math.comb(above + below, above)


def check_residuals(fit: Posterior) -> pd.DataFrame:
    data = observed_series(fit)
    mean, variance = data.replicates.mean(axis=0), np.maximum(data.replicates.var(axis=0), 1e-300)
    rows = []
    for name, at in data.panels.items():
        seen, expected = (
            ((y[..., at] - mean[at]) ** 2 / variance[at]).sum(axis=-1) for y in (data.values, data.replicates)
        )
        runs = runs_p(data.residuals[at]) if data.layout.ordered else math.nan
        rows.append((name, len(at), runs, float(np.mean(expected >= seen))))
    return pd.DataFrame(rows, columns=["series", "observations", "runs_p", "predictive_p"])


def residual_warnings(checks: pd.DataFrame) -> list[str]:
    """The limits are shared among the series, so that many series do not make an alarm likely."""
    found = []
    runs = "The residuals{} come in runs (p under 0.01): the model misses a trend, so its intervals may be too narrow."
    wide = "The data{} scatter more than the model predicts (p under 0.01), so its intervals are too narrow."
    for column, problem in (("runs_p", runs), ("predictive_p", wide)):
        if len(failing := checks["series"][checks[column] < 0.01 / len(checks)]):
            found.append(problem.format(f" of {listing(failing)}" * (len(checks) > 1)))
    return found
