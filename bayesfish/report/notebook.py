"""What a method and a fit show in a notebook."""

from functools import partial
from typing import Any

import pandas as pd

from bayesfish.core.text import number
from bayesfish.report.fit_figures import figures_of
from bayesfish.report.fit_page import estimates, verdict
from bayesfish.report.page import Page
from bayesfish.report.table_figure import CAPTION, draw_tables
from bayesfish.sampling.posterior import Posterior


def method_html(method: Any) -> str:
    """Its data and its priors, before any fit."""
    page = Page(method.study.title or method.name, "Not fitted yet: call .fit().", "", True, list(method.warnings))
    if method.tables:
        page.figure(CAPTION, partial(draw_tables, method.tables, method.units))
    page.say(*method.remarks)
    rows = [
        (name, method.parameter_table[name].meaning, prior.median, _range(prior))
        for name, prior in method.priors.items()
    ]
    page.table(pd.DataFrame(rows, columns=["prior for", "meaning", "median", "95% between"]))
    for key, table in method.tables.items():
        page.table(table.head(100), f"The first rows of the {'table' if key == 'file' else key}, as read")
    options = method.options.model_dump(exclude_none=True, exclude={"check_priors"})
    page.table(pd.DataFrame({"option": list(options), "value": list(map(str, options.values()))}), "The options")
    return page.fragment()


def _range(prior: Any) -> str:
    return "fixed" if prior.is_fixed else f"{number(prior.quantile(0.025))} and {number(prior.quantile(0.975))}"


def fit_html(fit: Posterior) -> str:
    page = Page(fit.title, fit.answer(), verdict(fit), fit.converged, [w for w in fit.warnings if w not in fit.faults])
    page.figure(*next(iter(figures_of(fit).values())))
    if fit.converged:
        page.table(estimates(fit, "classical"))
        page.say(*fit.method.findings(fit))
    return page.fragment()
