"""Compare fits of the same data by Pareto-smoothed leave-one-out cross-validation (Vehtari and others 2017).

ArviZ scores each observation. The sums and differences are taken here, since its `loo` and `compare` make a
comparison slower by over a tenth, and fail on an observation whose likelihood never varies. Tests hold them to its.
"""

import math
import warnings
from collections.abc import Mapping
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from bayesfish.analyses.events import events_of, same_data
from bayesfish.core.text import listing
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
    "pareto_k_limit",
]
_scores: WeakKeyDictionary[Fit, list[np.ndarray]] = WeakKeyDictionary()
_events: WeakKeyDictionary[Fit, np.ndarray] = WeakKeyDictionary()


def _is_scorable(fit: Fit) -> bool:
    return fit.converged and bool(fit.draws.groups.get("log_likelihood"))


def _comparable(first: Fit, second: Fit) -> bool:
    if not same_data(first, second):
        return False
    _events.update({fit: events_of(fit) for fit in (first, second) if fit not in _events})
    return np.array_equal(_events[first], _events[second], equal_nan=True)


def _draws_scored(fit: Fit) -> int:
    return math.prod(next(iter(fit.draws.groups["log_likelihood"].values())).shape[:2])


def _pareto_limit(fit: Fit) -> float:
    """The largest reliable Pareto k, which is lower for fewer draws (Vehtari and others 2024)."""
    return min(1 - 1 / math.log10(_draws_scored(fit)), MOST_PARETO_K)


def _relative_efficiency(fit: Fit) -> float:
    """ArviZ's r_eff: the posterior's mean effective sample size, over the number of draws that are scored."""
    from arviz_stats.base import array_stats

    parts = [values.reshape(*values.shape[:2], -1) for values in fit.draws.groups["posterior"].values()]
    sizes = array_stats.ess(np.concatenate(parts, axis=2), chain_axis=0, draw_axis=1, method="mean")
    # The cap leaves a tail of six draws to fit, where very many were thinned to very few.
    return min(float(np.nanmean(sizes)) / _draws_scored(fit), _draws_scored(fit) / 4)


def _pointwise(fit: Fit) -> list[np.ndarray]:
    """Each observation's expected log predictive density, Pareto k and effective number of parameters."""
    from arviz_stats.base import array_stats

    parts = [values.reshape(*values.shape[:2], -1) for _, values in sorted(fit.draws.groups["log_likelihood"].items())]
    values = np.concatenate(parts, axis=2)
    varies = np.ptp(values, axis=(0, 1)) > 1e-10
    found = [values[0, 0].copy(), np.zeros(len(varies)), np.zeros(len(varies))]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        scores = array_stats.loo(values[..., varies], chain_axis=0, draw_axis=1, r_eff=_relative_efficiency(fit))
        for whole, part in zip(found, scores, strict=True):
            whole[varies] = part
    return found


def scored_sets(fits: Mapping[str, Fit]) -> list[dict[str, list[np.ndarray]]]:
    """Pointwise scores by name, for each set of converged fits of the same events. A fit is scored only once."""
    sets: list[list[str]] = []
    for name, fit in fits.items():
        if _is_scorable(fit):
            same = next((names for names in sets if _comparable(fits[names[0]], fit)), None)
            same.append(name) if same else sets.append([name])
    sets = [names for names in sets if len(names) > 1]
    _scores.update({fits[n]: _pointwise(fits[n]) for names in sets for n in names if fits[n] not in _scores})
    return [{name: _scores[fits[name]] for name in names} for names in sets]


def loo_table(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Converged fits, best first within each set that can be compared. A fit that is alone in its set is left out."""
    rows = []
    for scores in scored_sets(fits):
        names = list(scores)
        ranked = sorted(names, key=lambda name: -scores[name][0].sum())
        for name in ranked:
            elpd, k, p = scores[name]
            gap, root = elpd - scores[ranked[0]][0], math.sqrt(len(elpd))
            limit = _pareto_limit(fits[name])
            high = int((~(k <= limit)).sum())
            totals = (elpd.sum(), root * elpd.std(), p.sum(), gap.sum(), root * gap.std())
            rows.append((name, names[0], *totals, k.max(), high, len(k), limit))
    return pd.DataFrame(rows, columns=COLUMNS)


def loo_warnings(table: pd.DataFrame) -> list[str]:
    unreliable, found = table[table["high_pareto_k"] > 0], []
    for limit, rows in unreliable.groupby(unreliable["pareto_k_limit"].map("{:.2g}".format)):
        counts = listing(f"{row.fit} ({row.high_pareto_k} of {row.observations})" for row in rows.itertuples())
        found.append(f"LOO is unreliable where observations have a Pareto k above {limit}: {counts}.")
    return found


def unlike_likelihoods(fits: Mapping[str, Fit]) -> list[str]:
    """A sentence on the fits that have another's data, and yet cannot be ranked against it."""
    firsts: list[str] = []
    apart: dict[str, list[str]] = {}
    for name in (name for name, fit in fits.items() if _is_scorable(fit)):
        first = next((first for first in firsts if same_data(fits[first], fits[name])), None)
        if first is None:
            firsts.append(name)
        elif not _comparable(fits[first], fits[name]):
            apart.setdefault(first, []).append(name)
    return [
        f"LOO cannot rank {listing(names)} against {first}. The data are the same, but the likelihoods are of "
        "different events: a probability against a density, or zeros that stand for different ranges."
        for first, names in apart.items()
    ]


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
