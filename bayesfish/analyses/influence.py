"""Which results come from the data and which from the priors, from one fit."""

import warnings

import numpy as np
import pandas as pd

from bayesfish.core.text import listing
from bayesfish.fit import Fit
from bayesfish.sampling.posterior import LITTLE_CONTRACTION
from bayesfish.study.families import OF_LOGARITHM

SENSITIVE = 0.05  # Kallioinen and others (2024)
COLUMNS = [
    "quantity",
    "prior_sensitivity",
    "likelihood_sensitivity",
    "contraction",
    "strongest_prior",
    "source",
    "conflict",
]


def _log_priors(fit: Fit) -> dict[str, np.ndarray]:
    """A lognormal or Pareto prior is stated for the logarithm, so it is scaled there, without the Jacobian 1/x."""
    groups, priors, found = fit.draws.groups, fit.method.model_spec().priors, {}
    for name, density in groups.get("log_prior", {}).items():
        is_logged = priors[name].family in (*OF_LOGARITHM, "Pareto")
        jacobian = np.log(groups["posterior"][name]).reshape(*density.shape, -1).sum(axis=2) if is_logged else 0
        found[name] = density + jacobian
    return {name: density for name, density in found.items() if np.ptp(density) > 1e-9}


def prior_influence(fit: Fit) -> pd.DataFrame:
    """Power-scaling sensitivity and contraction, for the headline quantities and parameters.

    This is ArviZ's psense, with lognormal priors and positive quantities taken on the log scale.
    """
    import xarray as xr
    from arviz_stats import psense

    scalars = [name for name in fit.method.priors if fit.reports(name)]
    labels = [name for name in dict.fromkeys([*fit.method.headline(), *scalars]) if np.ptp(fit.values(name)) > 0]
    shape, priors = fit.draws.groups["sample_stats"]["diverging"].shape, _log_priors(fit)
    draws = np.stack([fit.values(label).reshape(shape) for label in labels], axis=-1)
    draws = np.where((draws > 0).all(axis=(0, 1)), np.log(np.abs(draws) + 1e-300), draws)

    def sensitivity(log_density: np.ndarray, thinning: int = 1) -> np.ndarray:
        groups = {
            "posterior": xr.Dataset({"x": (("chain", "draw", "quantity"), draws[:, ::thinning])}),
            "log_prior": xr.Dataset({"scaled": (("chain", "draw"), log_density)}),
        }
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            return np.asarray(psense(xr.DataTree.from_dict(groups))["x"])

    likelihood = sum(
        v.reshape(*v.shape[:2], -1).sum(axis=2) for v in fit.draws.groups.get("log_likelihood", {}).values()
    )
    each = pd.DataFrame({name: sensitivity(density) for name, density in priors.items()}, labels)
    table = pd.DataFrame({"quantity": labels}).assign(
        prior_sensitivity=sensitivity(np.sum(list(priors.values()), axis=0)) if priors else 0.0,
        likelihood_sensitivity=sensitivity(np.asarray(likelihood), fit.draws.thinning) if np.ndim(likelihood) else 0.0,
        contraction=[fit.contraction(label) for label in labels],
        strongest_prior=each.idxmax(axis=1).to_numpy() if priors else "",
    )
    sensitive, is_wide = table["prior_sensitivity"] >= SENSITIVE, table["contraction"] < LITTLE_CONTRACTION
    # A flat prior does not change when scaled, so contraction alone must show that the data were silent.
    from_priors = (is_wide & (sensitive | (table["contraction"] < 0.1))) | (
        sensitive & (table["likelihood_sensitivity"] < SENSITIVE) & ~(table["contraction"] > 0.8)
    )
    # Data that pull against a narrow prior move the posterior without narrowing it, but they are not silent.
    conflict = sensitive & (table["likelihood_sensitivity"] >= SENSITIVE)
    source = np.select([from_priors & ~conflict, sensitive], ["priors", "both"], "data")
    return table.assign(source=source, conflict=conflict)


def conflicts(table: pd.DataFrame) -> list[str]:
    """Weak priors and weak data that share the work pass the same test, so this is a finding and no warning."""
    rows = table[table["conflict"].astype(bool)] if "conflict" in table else table[:0]
    if rows.empty:
        return []
    priors = rows.sort_values("prior_sensitivity", ascending=False)["strongest_prior"].unique()
    return [
        f"Possible prior-data conflict: {listing(rows['quantity'])} {'moves' if len(rows) == 1 else 'move'} with "
        f"the weight given to the priors and with that given to the data (both sensitivities are {SENSITIVE} or more). "
        f"Check the {'prior' if len(priors) == 1 else 'priors'} on {listing(priors)} against the data."
    ]


def influence_sentence(table: pd.DataFrame) -> str:
    phrases = {
        "data": "mainly from the data",
        "both": "from both the data and the priors",
        "priors": "mainly from the priors",
    }
    parts = []
    for source, phrase in phrases.items():
        if len(names := table["quantity"][table["source"] == source]):
            parts.append(f"{listing(names)} {'comes' if len(names) == 1 else 'come'} {phrase}")
    return f"In the study itself, {'; '.join(parts)}."
