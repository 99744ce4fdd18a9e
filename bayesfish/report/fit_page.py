"""A fit's report: the answer, whether it can be trusted, and then the evidence."""

import pandas as pd

from bayesfish.core.text import listing, number
from bayesfish.report.fit_figures import figures_of
from bayesfish.report.page import Page
from bayesfish.report.residuals import check_residuals
from bayesfish.sampling.posterior import Posterior
from bayesfish.study.file import name_of

INTERVAL = ["median", "lower", "upper"]


def verdict(fit: Posterior) -> str:
    found = fit.diagnostics
    if not fit.converged:
        explicit = found["attempts"] == 1
        remedy = (
            "Remove the [sampler] settings, so that it is retried with more care."
            if explicit
            else "Narrower priors or a simpler model may help."
        )
        return " ".join(["NOT CONVERGED.", *fit.faults, *[remedy] * (not found.get("stopped"))])
    return (
        f"Converged: R-hat at most {found['max_r_hat']:.3f}, at least {found['min_ess']:,.0f} effective draws, "
        f"and {found['divergences']} of {found['draws']:,} draws divergent."
    )


def printed(value: float | tuple[float, float] | None) -> str:
    """A published number or range, with all of its digits."""
    ends = value if isinstance(value, tuple) else () if value is None else (value,)
    return " to ".join(f"{end:,.10g}" for end in ends)


def main_rows(fit: Posterior) -> list[str]:
    """The quantities that fit on a screen: all but long series and fixed parameters."""
    summary, headline = fit.summary(), fit.method.headline()
    short = [label for name in fit.meanings if len(labels := fit.draws.labels(name)) <= 7 for label in labels]
    wanted = {*headline, *fit.study.published, *(label for label in short if summary.loc[label, "sd"] > 0)}
    return [label for label in summary.index if label in wanted]


def estimates(fit: Posterior, *more: str) -> pd.DataFrame:
    table = fit.summary().loc[rows := main_rows(fit), ["median", "lower", "upper", *more]]
    return table.assign(unit=list(map(fit.method.unit_of, rows)), meaning=list(map(fit.meaning, rows)))


def compared_figures(fit: Posterior) -> pd.DataFrame:
    """The verdict on each published figure."""
    rows = [
        (name, printed(fit.study.published[name]), *(row[f"default_{end}"] for end in INTERVAL), row["verdict"])
        for name, row in fit.diagnostics.get("comparison", {}).items()
    ]
    return pd.DataFrame(rows, columns=["quantity", "published", "under default priors", "lower", "upper", "verdict"])


def fit_page(fit: Posterior) -> Page:
    study, summary, method = fit.study, fit.summary(), fit.method
    warnings = [warning for warning in fit.warnings if warning not in fit.faults]
    page = Page(fit.title, fit.answer(), verdict(fit), fit.converged, warnings)
    page.say(*method.findings(fit) if fit.converged else (), *study.report.remarks)
    page.say(*fit.diagnostics.get("remarks", ()))

    page.heading("Estimates" if fit.converged else "Draws from the failed fit, for diagnosis only")
    table = summary[["median", "lower", "upper", "classical"]].copy()
    table.insert(3, "unit", [method.unit_of(label) for label in table.index])
    ends = [fit.classical.intervals.get(label) for label in table.index]
    table["classical interval"] = [
        " to ".join(map(number, pair)) if pair and not pd.isna(pair[0]) else "" for pair in ends
    ]
    if study.published:
        table["published"] = [printed(study.published.get(label)) for label in table.index]
    main = main_rows(fit)
    beside = f"beside the classical values: {method.estimator()}" if fit.classical else "with no classical estimate"
    page.say(f"Posterior medians with {100 * study.report.interval:g}% equal-tailed intervals, {beside}.")
    page.table(table.loc[main].assign(meaning=list(map(fit.meaning, main))))  # last, so a phone shows the numbers
    every = table.join(summary[["ess_bulk", "ess_tail"]]).assign(
        r_hat=summary["r_hat"].map("{:.3f}".format).replace("nan", "")
    )
    page.table(every, "Every quantity, with its convergence checks")
    if not (compared := compared_figures(fit)).empty:
        page.heading("Do the data support the published figures?")
        page.say("A prior that is centred on a figure will agree with it, so each is judged under the default priors.")
        page.table(compared)
    for name, frame in fit.classical.tables.items():
        page.heading(name.capitalize())
        page.table(frame)
    for heading, frame in method.shown(fit).items() if fit.converged else ():
        page.heading(heading)
        page.table(frame, f"Show the {len(frame):,} rows" * (len(frame) > 70))

    page.heading("Figures")
    figures = figures_of(fit)
    for caption, drawing in figures.values():
        page.figure(caption, drawing)
    if "residuals" in figures:
        page.heading("Checks of the fit")
        page.say(
            "A small runs p means that residuals come in runs. "
            "A predictive p near 0 means more scatter than the model expects."
        )
        page.table(check_residuals(fit))

    describe_settings(page, fit)
    page.lead()
    return page


def describe_settings(page: Page, fit: Posterior) -> None:
    page.heading("Priors and settings")
    study, method = fit.study, fit.method  # which may have gained priors since a stored fit was made
    rows = [
        (name, method.parameter_table[name].meaning, str(prior))
        for name, prior in method.priors.items()
        if name in study.all_priors()
    ]
    page.table(pd.DataFrame(rows, columns=["parameter", "meaning", "prior"]))
    options = ", ".join(
        f"{key} = {chosen}" for key, chosen in study.all_options().items() if not isinstance(chosen, dict)
    )
    sampler = ", ".join(f"{key} = {value}" for key, value in study.sampler if value is not None)
    page.say(f"Method {study.method}: {options}.", f"Sampler: {sampler}.", " ".join(fit.diagnostics["notes"]))
    if study.extensions:
        page.say(f"The model was extended in Python by {listing(map(name_of, study.extensions))}.")
    page.say(f"Source: {study.report.source}" if study.report.source else "")
