"""ICES's checklist for accepting a production model, as pass, fail or not run, each with its figure."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.analyses.retrospective import QUANTITIES, RHO_LIMITS
from bayesfish.core.errors import InputError
from bayesfish.fit import Fit
from bayesfish.methods.production.dynamics import depletion_at_msy
from bayesfish.methods.production.fitted import NotFollowed
from bayesfish.methods.production.one_step import one_step_residuals

PASS, FAIL, NOT_RUN = "pass", "fail", "not run"
LEVEL = 0.05  # of each test, shared among the series
FEWEST_RESIDUALS = 8
LAGS = 4
WIDEST_SPAN = 10
LARGEST_CHANGE = 0.25  # in a median status, from a scenario that changes a prior
TESTS = {"bias": "no bias", "autocorrelation": "no autocorrelation", "normality": "normal"}
Item = tuple[bool | None, str]  # whether it passes, and its figure


def residual_tests(residuals: pd.DataFrame) -> pd.DataFrame:
    """For each series, the p-values of Student's t, Ljung and Box's test to four lags, and Shapiro and Wilk's."""
    from scipy import stats

    rows = []
    for series, own in residuals.groupby("series", sort=False)["residual"]:
        if (n := len(own)) >= FEWEST_RESIDUALS:
            z, lags = own.to_numpy() - own.mean(), np.arange(1, LAGS + 1)
            correlations = np.array([z[lag:] @ z[:-lag] for lag in lags]) / (z @ z)
            box = stats.chi2.sf(n * (n + 2) * (correlations**2 / (n - lags)).sum(), LAGS)
            rows.append((series, n, stats.ttest_1samp(own, 0).pvalue, box, stats.shapiro(own).pvalue))
    return pd.DataFrame(rows, columns=["series", "residuals", *TESTS])


def tested_residuals(fit: Fit) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The one-step residuals, and their tests. Both are empty if an extension has left them no meaning."""
    try:
        return (residuals := one_step_residuals(fit)), residual_tests(residuals)
    except NotFollowed as reason:
        tests = residual_tests(residuals := pd.DataFrame(columns=["series", "time", "residual"]))
        tests.attrs["reason"] = str(reason)
        return residuals, tests


def _residuals(tests: pd.DataFrame, name: str) -> Item:
    if tests.empty:
        return None, tests.attrs.get("reason", f"no series has {FEWEST_RESIDUALS} residuals")
    worst, limit = tests.loc[tests[name].idxmin()], LEVEL / len(tests)
    return worst[name] >= limit, f"least p is {worst[name]:.2g}, for {worst['series']}; the limit is {limit:.2g}"


def table_from(source: Any, stem: str, flag: str) -> pd.DataFrame | None:
    """The main table of an analysis, or of its folder."""
    if source is None or not isinstance(source, str | Path):
        return None if source is None else source.table
    if not (file := Path(source, f"{stem}.csv")).is_file():
        raise InputError(f"--{flag}: {source} has no {stem}.csv. Name a folder that `bayesfish {flag}` wrote.")
    return pd.read_csv(file)


def is_of(fit: Fit, labels: Any, medians: Any) -> bool:
    """Whether another run's medians are this fit's, to within a fifth of a standard deviation and 1%."""
    summary = fit.summary().reindex(list(labels))
    return bool(
        (np.abs(summary["median"] - np.asarray(medians)) <= summary["sd"] / 5 + summary["median"].abs() / 100).all()
    )


def peel_labels(peels: pd.DataFrame) -> list[str]:
    return [f"{row.quantity}[{row.year}]" for row in peels.itertuples()]


def _peels(fit: Fit, peels: pd.DataFrame | None) -> tuple[Item, Item]:
    if peels is None:
        return ((None, "give --retro"),) * 2
    if not peels["converged"].all():
        return ((False, "a peel did not converge"),) * 2
    full = fit.summary(0.95).loc[peel_labels(peels)]
    outside = int((~peels["estimate"].between(full["lower"].to_numpy(), full["upper"].to_numpy())).sum())
    rho = peels.groupby("quantity")["relative_error"].mean().dropna()
    rhos = " and ".join(f"{value:+.2f} for {str(name).replace('_', '/')}" for name, value in rho.items())
    return (
        (not outside, f"{outside} of {len(peels)} estimates lie outside"),
        (rho.between(*RHO_LIMITS).all(), f"Mohn's rho is {rhos}; the limits are {RHO_LIMITS[0]} and {RHO_LIMITS[1]:+}"),
    )


def _priors(scenarios: pd.DataFrame | None) -> Item:
    if scenarios is None:
        return None, "give --sensitivity"
    medians = scenarios[scenarios["converged"]].pivot(index="scenario", columns="quantity", values="median")
    if "base" not in medians.index or len(medians) < 2:
        return False, "the scenarios did not converge"
    changes = (medians[list(QUANTITIES)] / medians.loc["base", list(QUANTITIES)] - 1).stack()
    scenario, quantity = changes.abs().idxmax()
    figure = f"{scenario!r} moves {quantity.replace('_', '/')} by {changes[scenario, quantity]:+.0%}"
    return changes.abs().max() <= LARGEST_CHANGE, f"{figure}; the limit is {LARGEST_CHANGE:.0%}"


def checklist(
    fit: Fit, tests: pd.DataFrame, peels: pd.DataFrame | None, scenarios: pd.DataFrame | None
) -> pd.DataFrame:
    """`item, result, figure`. The tables are those of `residual_tests`, `retro` and `sensitivity`."""
    found, summary = fit.diagnostics, fit.summary(0.95)
    peak = float(np.median(depletion_at_msy(fit.values("m") if "m" in fit else fit.method.shape_of({}))))
    spans = (summary["upper"] / summary["lower"])[list(QUANTITIES)].fillna(1)  # F is zero in a year with no catch
    inside, trend = _peels(fit, peels)
    r_hat = found["max_r_hat"] or math.nan
    items: dict[str, Item] = {
        "converged": (fit.converged, f"least ESS {found['min_ess']:,.0f}, {found['divergences']} divergences"),
        **{f"residuals: {label}": _residuals(tests, name) for name, label in TESTS.items()},
        "peels inside the 95% intervals": inside,
        "no retrospective trend": trend,
        "Bmsy/K from 0.1 to 0.9": (0.1 <= peak <= 0.9, f"{peak:.2f}"),
        "95% intervals span a factor of 10 at most": (
            spans.max() <= WIDEST_SPAN,
            " and ".join(f"{span:.1f} for {str(name).replace('_', '/')}" for name, span in spans.items()),
        ),
        "does not hang on starting values": (
            r_hat <= 1.01 and len(fit.draws.groups["posterior"]["K"]) > 1,
            f"chains from different starts have R-hat {r_hat:.3f} at most",
        ),
        "does not hang on the priors": (False, "with no index, the status is the prior's")
        if fit.method.is_catch_only
        else _priors(scenarios),
    }
    rows = [(item, NOT_RUN if ok is None else PASS if ok else FAIL, figure) for item, (ok, figure) in items.items()]
    return pd.DataFrame(rows, columns=["item", "result", "figure"])
