"""A posterior with its method: fitting one, and its checks, figures and files."""

from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from bayesfish import __version__
from bayesfish.core.errors import InputError, SamplingError
from bayesfish.core.estimates import Classical
from bayesfish.core.installation import versions
from bayesfish.report import charts
from bayesfish.report.fit_figures import draw_figure, figures_of
from bayesfish.report.fit_page import compared_figures, fit_page, main_rows, printed, verdict
from bayesfish.report.notebook import fit_html
from bayesfish.report.residuals import check_residuals, residual_warnings
from bayesfish.report.terminal import table_text
from bayesfish.sampling import comparison, engine
from bayesfish.sampling.draws import DrawSet
from bayesfish.sampling.posterior import Posterior
from bayesfish.storage.csvs import csv_bytes, json_bytes
from bayesfish.storage.folders import Saveable
from bayesfish.storage.netcdf import netcdf_bytes
from bayesfish.storage.studies import copy_of, stored_toml
from bayesfish.study.file import Sampler, Study


class Fit(Posterior, Saveable):
    """Made by `Method.fit` or `bayesfish.load`. Look at `converged` before using any number."""

    kind = "fit"
    _method_class: Callable[[str], Any]  # by its name, for a fit that was loaded

    def __init__(
        self,
        study: Study,
        tables: dict[str, pd.DataFrame],
        draws: DrawSet,
        summary: pd.DataFrame,
        classical: Classical,
        diagnostics: dict[str, Any],
        meanings: dict[str, str],
        method: Any = None,
    ) -> None:
        super().__init__(study, tables, draws, summary, classical, diagnostics, meanings)
        self._method = method

    @property
    def method(self) -> Any:
        """The method that was fitted, with its tables and priors."""
        if self._method is None:
            self._method = self._method_class(self.study.method).from_study(self.study, self.tables)
        return self._method

    def of(self, method: Any) -> "Fit":
        """This fit, back from a worker, joined again to the method that knows its files."""
        self._method = method
        return self

    def input_files(self) -> list[Path]:
        return self._method.input_files() if self._method else []

    @cached_property
    def _under_default_priors(self) -> "Fit | None":
        try:
            method = self.method.with_default_priors()
            if method.priors == self.method.priors:
                return self
            return fit_method(
                method, Sampler(**self.study.sampler.model_dump(include={"seed", "backend", "accelerate"}))
            )
        except (InputError, SamplingError):
            return None

    def compare(self, estimates: Mapping[str, Any] | None = None, /, **named: Any) -> pd.DataFrame:
        """Where point estimates or ranges fall in the posterior; with none given, the published ones.

        If the study has priors of its own, it is fitted again under the default ones, and the verdict is that fit's.
        """
        estimates = {**(estimates or {}), **named} or self.study.published
        comparison.compare(self, None, estimates)  # so that a wrong name is refused before any sampling
        return comparison.compare(self, self._under_default_priors if estimates else None, estimates)

    def checks(self) -> pd.DataFrame:
        """Runs tests and posterior predictive p-values, for each series of observations."""
        return check_residuals(self)

    def predict_index(self, interval: float = 0.95) -> pd.DataFrame:
        """`series, year, median, lower, upper` for a new value of each index in every catch year, seen or not."""
        if not hasattr(self.method, "predict_index"):
            raise InputError(f"A forecast of the index needs a production fit, and this one is {self.study.method}.")
        return self.method.predict_index(self, interval)

    def plots(self) -> list[str]:
        """The names that `plot` takes."""
        return list(figures_of(self))

    def plot(self, name: str) -> Any:
        """One of the report's figures, as a matplotlib Figure."""
        return draw_figure(self, name)

    def pictures(self) -> dict[str, bytes]:
        return charts.pictures(figures_of(self))

    def files(self) -> dict[str, bytes]:
        tables = {key: csv_bytes(table) for key, table in self.tables.items()}
        exports = {"classical": self.classical.frame(), **self.classical.tables, **self.method.exports(self)}
        return {
            "summary.csv": csv_bytes(self.summary().assign(converged=self.converged)),
            "diagnostics.json": json_bytes(self.diagnostics),
            "posterior.nc": netcdf_bytes(self),
            "study.toml": stored_toml(self.study, tables),
            **fit_page(self).files(figures_of(self)),
            **{copy_of(key): content for key, content in tables.items()},
            **{f"{stem}.csv": csv_bytes(table) for stem, table in exports.items()},
        }

    def text(self) -> str:
        """The answer, the verdict and the main estimates, for a terminal."""
        head = "\n".join([self.title, self.answer(), verdict(self)])
        if not self.converged:
            return head
        columns = ["median", "lower", "upper", "classical", *["published"] * bool(self.study.published)]
        table = self.summary().loc[main_rows(self), columns]
        if self.study.published:
            table["published"] = [printed(self.study.published.get(label)) for label in table.index]
        compared = [] if (found := compared_figures(self)).empty else [table_text(found)]
        return "\n\n".join([head, table_text(table), *compared, *self.method.findings(self)])

    def _repr_html_(self) -> str:
        return fit_html(self)

    def __repr__(self) -> str:
        return "\n".join([self.text(), *(f"warning: {warning}" for warning in self.warnings)])


def fit_method(
    method: Any, sampler: Sampler | None = None, predict: bool = True, brief: bool = False, alone: bool = False
) -> Fit:
    """`predict=False` leaves out the prior, predictive and pointwise draws. `brief` is for one of many scenarios.

    A fit that is `alone`, and no part of an analysis, keeps its best attempt when a retry is interrupted.
    """
    plans = engine.attempts(method, sampler or method.study.sampler, brief)
    method = method.settled()
    classical = method.classical()
    run = engine.sample(method, plans, predict, method.study.title or method.name, alone)
    diagnostics = run.diagnostics | {
        "warnings": [*run.diagnostics["faults"], *method.warnings, *classical.warnings],
        "notes": method.notes,
        "remarks": [*method.remarks, *classical.remarks],
        "versions": {"bayesfish": __version__} | versions(),
    }
    study = method.stored_study().model_copy(update={"sampler": run.sampler})
    fit = Fit(study, method.tables, run.draws, run.summary, classical, diagnostics, run.meanings, method)
    if predict:
        fit.warnings.extend(method.cautions(fit))
        fit.warnings.extend(residual_warnings(fit.checks()) if fit.converged and method.layout() else ())
    if alone and fit.converged and study.published:
        diagnostics["comparison"] = fit.compare().to_dict("index")
    return fit
