"""Compare fits of the same data by Pareto-smoothed leave-one-out cross-validation (Vehtari and others 2017)."""

import math
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from bayesfish.text import listing

if TYPE_CHECKING:
    from bayesfish.fit import Fit

MOST_PARETO_K = 0.7
COLUMNS = [
    "fit",
    "same_data_as",
    "elpd_loo",
    "se",
    "p_loo",
    "difference",
    "difference_se",
    "max_pareto_k",
    "high_pareto_k",
    "observations",
]
_COUNTS = {"poisson", "negative_binomial", "binomial", "removal"}
_scores: WeakKeyDictionary["Fit", list[np.ndarray]] = WeakKeyDictionary()


def _same_data(first: "Fit", second: "Fit") -> bool:
    """A probability of a count and a density of the same number are not comparable either."""
    ours, theirs = (fit.draws.groups["observed_data"] for fit in (first, second))
    return ours.keys() == theirs.keys() and all(
        np.array_equal(ours[name], theirs[name])
        and len({fit.diagnostics["likelihoods"][name] in _COUNTS for fit in (first, second)}) == 1
        for name in ours
    )


def _pointwise(fit: "Fit") -> list[np.ndarray]:
    """Each observation's expected log predictive density, Pareto k and effective number of parameters."""
    from arviz_stats.base import array_stats

    parts = [values.reshape(*values.shape[:2], -1) for _, values in sorted(fit.draws.groups["log_likelihood"].items())]
    values = np.concatenate(parts, axis=2)
    varies = np.ptp(values, axis=(0, 1)) > 1e-10
    found = [values[0, 0].copy(), np.zeros(len(varies)), np.zeros(len(varies))]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        for whole, part in zip(found, array_stats.loo(values[..., varies], chain_axis=0, draw_axis=1), strict=True):
            whole[varies] = part
    return found


def scored_sets(fits: Mapping[str, "Fit"]) -> list[dict[str, list[np.ndarray]]]:
    """Pointwise scores by name, for each set of converged fits that share their data. A fit is scored only once."""
    sets: list[list[str]] = []
    for name, fit in fits.items():
        if fit.converged and fit.draws.groups.get("log_likelihood"):
            same = next((names for names in sets if _same_data(fits[names[0]], fit)), None)
            same.append(name) if same else sets.append([name])
    sets = [names for names in sets if len(names) > 1]
    _scores.update({fits[n]: _pointwise(fits[n]) for names in sets for n in names if fits[n] not in _scores})
    return [{name: _scores[fits[name]] for name in names} for names in sets]


def loo_table(fits: Mapping[str, "Fit"]) -> pd.DataFrame:
    """Converged fits, best first within each set that shares its data. A fit with data of its own is left out."""
    rows = []
    for scores in scored_sets(fits):
        names = list(scores)
        ranked = sorted(names, key=lambda name: -scores[name][0].sum())
        for name in ranked:
            elpd, k, p = scores[name]
            gap, root = elpd - scores[ranked[0]][0], math.sqrt(len(elpd))
            high = int((~(k <= MOST_PARETO_K)).sum())
            rows.append(
                (
                    name,
                    names[0],
                    elpd.sum(),
                    root * elpd.std(),
                    p.sum(),
                    gap.sum(),
                    root * gap.std(),
                    k.max(),
                    high,
                    len(k),
                )
            )
    return pd.DataFrame(rows, columns=COLUMNS)


def loo_warnings(table: pd.DataFrame) -> list[str]:
    shaky = table[table["high_pareto_k"] > 0]
    counts = listing(f"{row.fit} ({row.high_pareto_k} of {row.observations})" for row in shaky.itertuples())
    return [f"LOO is unreliable where observations have a Pareto k above {MOST_PARETO_K}: {counts}."] * bool(counts)


def loo_findings(table: pd.DataFrame) -> list[str]:
    found = []
    for _, rows in table.groupby("same_data_as", sort=False):
        # Differences under 4 are small whatever their standard error (Sivula and others 2020).
        worse = rows["fit"][-rows["difference"] > np.maximum(4, 2 * rows["difference_se"])]
        found.append(
            f"By LOO, {rows['fit'].iloc[0]} predicts its data best, and clearly better than {listing(worse)}."
            if len(worse)
            else f"LOO does not clearly separate {listing(rows['fit'])}."
        )
    return found
