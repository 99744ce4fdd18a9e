"""ICES's checklist for accepting an assessment, as pass, fail or not run, each with its figure."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.analyses.retrospective import RHO_LIMITS
from bayesfish.assessed import Check, Unavailable, last_status, plainly
from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, number, plural, suggestion
from bayesfish.fit import Fit

PASS, FAIL, NOT_RUN, ACCEPTED = "pass", "fail", "not run", "accepted"
ICES, OURS = "ICES", "bayesfish"
LEVEL = 0.05  # the chance that a true model fails any test of one kind of residual
FEWEST_RESIDUALS = 3
LAGS = 4
WIDEST_SPAN = 10
LARGEST_CHANGE = 0.25  # in a median status, from a scenario that changes a prior
TESTS = {"bias": "no bias", "autocorrelation": "no autocorrelation", "normality": "normal"}
_OURS = ("process residuals", "does not hang on the priors", "95% intervals span a factor")  # not in SPiCT's guidelines
_FOR_ANY_MODEL = ("converged", "no retrospective trend", "does not hang on starting values")
_COLUMNS = ["series", "time", "residual"]


def autocorrelations(values: np.ndarray, lags: int) -> np.ndarray:
    z = values - values.mean()
    return np.array([z[lag:] @ z[:-lag] for lag in range(1, lags + 1)]) / (z @ z)


def residual_tests(residuals: pd.DataFrame) -> pd.DataFrame:
    """For each series, the p-values of SPiCT's tests: Student's t, Box and Pierce's, and Shapiro and Wilk's."""
    from scipy import stats

    rows = []
    for series, values in residuals.groupby("series", sort=False)["residual"]:
        if (n := len(values)) >= FEWEST_RESIDUALS:
            box = stats.chi2.sf(n * (autocorrelations(values.to_numpy(), LAGS) ** 2).sum(), LAGS - 1)
            rows.append((series, n, stats.ttest_1samp(values, 0).pvalue, box, stats.shapiro(values).pvalue))
    return pd.DataFrame(rows, columns=["series", "residuals", *TESTS])


def tested(residuals_of: Callable[[Fit], pd.DataFrame | None], fit: Fit) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Residuals, and their tests. If there are none, the tests say why, or that the model has none of this kind."""
    try:
        residuals, reason = residuals_of(fit), f"no series has {FEWEST_RESIDUALS} residuals"
        reason *= residuals is not None
    except Unavailable as error:
        residuals, reason = None, str(error)
    residuals = pd.DataFrame(columns=_COLUMNS) if residuals is None else residuals
    tests = residual_tests(residuals)
    tests.attrs["reason"] = reason
    return residuals, tests


def _residuals(tests: pd.DataFrame, name: str) -> Check:
    if tests.empty:
        return None, tests.attrs["reason"]
    worst, count = tests.loc[tests[name].idxmin()], len(tests) * len(TESTS)
    figure = f"least p is {worst[name]:.2g}, for {worst['series']}; the limit is {LEVEL} over {count} tests"
    return worst[name] >= LEVEL / count, f"{figure}, or {LEVEL / count:.2g}"


def _stored(source: Any, stem: str, flag: str, **kinds: str) -> pd.DataFrame:
    """A table of an analysis or of its folder. `kinds` are NumPy's letters for the columns that are needed."""
    if not isinstance(source, str | Path):
        return source.tables()[stem].reset_index()
    remedy = f"Name a folder as `bayesfish {flag}` wrote it, or run that again."
    if not (file := Path(source, f"{stem}.csv")).is_file():
        raise InputError(f"--{flag}: {source} has no {stem}.csv. {remedy}")
    try:
        table = pd.read_csv(file, dtype={"scenario": str}, encoding_errors="replace")
    except ValueError:
        table = pd.DataFrame()
    if table.empty or any(
        name not in table or table[name].dtype.kind not in letters for name, letters in kinds.items()
    ):
        raise InputError(f"--{flag}: {file} is empty, or was saved again in another form. {remedy}")
    return table


def peels_from(source: Any) -> pd.DataFrame:
    numbers = dict.fromkeys(("estimate", "reference", "relative_error"), "fi")
    return _stored(source, "retro", "retro", quantity="O", year="i", converged="b", **numbers)


def scenarios_from(source: Any) -> pd.DataFrame:
    """The study itself, and the scenarios that change a prior."""
    table = _stored(source, "scenarios", "sensitivity", scenario="O", quantity="O", median="fi", converged="b")
    if isinstance(source, str | Path) and not Path(source, "ranking.csv").exists():  # nothing says what they changed
        return table
    changes = _stored(source, "ranking", "sensitivity", scenario="O", changes="O")
    return table[table["scenario"].isin(["base", *changes["scenario"][changes["changes"].str.contains("priors")]])]


def is_of(fit: Fit, labels: Any, medians: Any) -> bool:
    """Whether another run's medians are this fit's, to within a fifth of a standard deviation and 1%."""
    summary = fit.summary().reindex(list(labels))
    allowed = summary["sd"].clip(upper=summary["median"]) / 5 + summary["median"].abs() / 100
    return bool((np.abs(summary["median"] - np.asarray(medians)) <= allowed).all())


def peel_labels(peels: pd.DataFrame) -> list[str]:
    return [f"{row.quantity}[{row.year}]" for row in peels.itertuples()]


def _peels(fit: Fit, peels: pd.DataFrame | None) -> tuple[Check, Check]:
    if peels is None:
        return ((None, "give --retro"),) * 2
    if not peels["converged"].all():
        return ((False, "a peel did not converge"),) * 2
    full = fit.summary(0.95).loc[peel_labels(peels)]
    outside = int((~peels["estimate"].between(full["lower"].to_numpy(), full["upper"].to_numpy())).sum())
    errors = peels.dropna(subset="relative_error").groupby("quantity", sort=False)["relative_error"]
    rho, is_one_way = errors.mean(), errors.apply(lambda error: abs(np.sign(error).mean()) > 0.5)
    rhos = " and ".join(f"{value:+z.2f} for {plainly(name)}" for name, value in rho.items())
    return (
        (not outside, f"{outside} of {len(peels)} estimates lie outside"),
        (
            (rho.between(*RHO_LIMITS) | ~is_one_way).all(),
            f"Mohn's rho is {rhos}; the limits are {RHO_LIMITS[0]} and {RHO_LIMITS[1]:+}",
        ),
    )


def _priors(scenarios: pd.DataFrame | None, status: list[str]) -> Check:
    if scenarios is None or scenarios["scenario"].nunique() < 2:
        return None, "give --sensitivity" + ", with scenarios that change a prior" * (scenarios is not None)
    if failed := list(scenarios["scenario"][~scenarios["converged"]].unique()):
        return False, f"{listing(map(repr, failed), 3)} did not converge"
    medians = scenarios.pivot(index="scenario", columns="quantity", values="median")
    changes = (medians[status] / medians.loc["base", status] - 1).stack()
    scenario, quantity = changes.abs().idxmax()
    figure = f"{scenario!r} moves {plainly(quantity)} by {changes[scenario, quantity]:+z.0%}"
    return changes.abs().max() <= LARGEST_CHANGE, f"{figure}; our limit is {LARGEST_CHANGE:.0%}"


def _spans(fit: Fit) -> tuple[Check, Check]:
    """As ICES counts them, by the powers of ten that the limits lie in; and as a ratio."""
    ends = fit.summary(0.95).loc[last_status(fit.method), ["lower", "upper"]]
    ends = ends[ends["upper"] > 0]  # F is zero with no catch
    with np.errstate(divide="ignore"):
        orders = np.floor(np.log10(ends["upper"])) - np.floor(np.log10(ends["lower"]))
    shown = (f"{plainly(name)} {number(low)} to {number(high)}" for name, low, high in ends.itertuples())
    ratios = ends["upper"] / ends["lower"]
    factors = (f"{number(ratio)} for {plainly(name)}" for name, ratio in ratios.items())
    return (orders.max() <= 1, "; ".join(shown)), (ratios.max() <= WIDEST_SPAN, listing(factors))


def checklist(
    fit: Fit,
    tests: pd.DataFrame,
    peels: pd.DataFrame | None,
    scenarios: pd.DataFrame | None,
    process_tests: pd.DataFrame,
) -> pd.DataFrame:
    """`item, result, figure, source, reason`. The tables are those of `tested`, `retro` and `sensitivity`."""
    found, r_hat = fit.diagnostics, fit.diagnostics["max_r_hat"] or math.nan
    (inside, trend), (orders, ratios) = _peels(fit, peels), _spans(fit)
    chains = len(fit.draws.groups["sample_stats"]["diverging"])
    items: dict[str, Check] = {
        "converged": (
            fit.converged,
            f"least ESS {found['min_ess']:,.0f}, {plural(found['divergences'], 'divergence')}",
        ),
        **{
            f"{kind}: {label}": _residuals(table, name)
            for kind, table in (("residuals", tests), ("process residuals", process_tests))
            for name, label in TESTS.items()
            if table.attrs["reason"]
        },
        "peels inside the 95% intervals": inside,
        "no retrospective trend": trend,
        "95% intervals span one order of magnitude at most": orders,
        "does not hang on starting values": (
            r_hat <= 1.01 and chains > 1,
            f"chains from different starts have R-hat {r_hat:.3f} at most",
        ),
        "does not hang on the priors": _priors(scenarios, last_status(fit.method)),
        "95% intervals span a factor of 10 at most": ratios,
    } | fit.method.checklist(fit)
    accepted, rows = fit.study.report.accepted, []
    for item in accepted.keys() - (items.keys() - {"converged"}):
        raise InputError(
            f"report.accepted: {item!r} is no item that can be accepted. {suggestion(item, list(items)[1:])}"
        )
    for item, (ok, figure) in items.items():
        result = NOT_RUN if ok is None else PASS if ok else ACCEPTED if item in accepted else FAIL
        is_official = not item.startswith(_OURS) if fit.method.is_surplus_production else item in _FOR_ANY_MODEL
        rows.append((item, result, figure, ICES if is_official else OURS, accepted[item] if result == ACCEPTED else ""))
    return pd.DataFrame(rows, columns=["item", "result", "figure", "source", "reason"])
