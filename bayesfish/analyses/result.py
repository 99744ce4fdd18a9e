"""What the results of all analyses share: an answer, a verdict, CSV files, figures and a page."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, suggestion
from bayesfish.fit import Fit
from bayesfish.report import charts
from bayesfish.report.fit_page import verdict
from bayesfish.report.page import Page
from bayesfish.report.terminal import table_text
from bayesfish.storage.csvs import csv_bytes, json_bytes
from bayesfish.storage.folders import Saveable

Figures = dict[str, tuple[str, charts.Drawing]]  # a caption and a drawing, by name


class Analysis(Saveable):
    """`table` is the main result. `failures` says, by name, why each fit that failed did so."""

    title: str
    table: pd.DataFrame
    count: int  # of fits
    failures: dict[str, str]
    warnings: list[str]

    @property
    def converged(self) -> bool:
        """Whether every fit converged."""
        return not self.failures

    @property
    def is_sound(self) -> bool:
        """Whether the verdict is good."""
        return self.converged

    @abstractmethod
    def answer(self) -> str:
        """The result in a sentence."""

    @abstractmethod
    def tables(self) -> dict[str, pd.DataFrame]:
        """The folder's CSV files, by stem."""

    @abstractmethod
    def overview(self) -> pd.DataFrame:
        """What fits on a screen."""

    @abstractmethod
    def figures(self) -> Figures:
        """Each figure's caption and drawing, by the name that `plot` takes. The main one is first."""

    @abstractmethod
    def describe(self, page: Page) -> None:
        """The body of the report."""

    def findings(self) -> list[str]:
        """More that a reader should know, in sentences."""
        return []

    def facts(self) -> dict[str, Any]:
        """Further entries for diagnostics.json."""
        return {}

    def verdict(self) -> str:
        """Whether the result can be trusted, in a sentence."""
        if not self.failures:
            return "The fit converged." if self.count == 1 else f"All {self.count:,} fits converged."
        several = f": {len(self.failures):,} of {self.count:,} fits failed ({listing(self.failures)}). Do not use their"
        return f"NOT CONVERGED{several if self.count > 1 else '. Do not use its'} numbers."

    def plot(self, name: str) -> Any:
        """One of the report's figures, as a matplotlib Figure."""
        figures = self.figures()
        if name not in figures:
            raise InputError(f"This result has no figure {name!r}. {suggestion(name, figures)}")
        return charts.make(figures[name][1])

    def page(self) -> Page:
        """The report."""
        page = Page(self.title, self.answer(), self.verdict(), self.is_sound, list(self.warnings))
        page.say(*self.findings())
        self.describe(page)
        page.lead()
        if self.failures:
            page.heading("Fits that failed")
            page.table(pd.DataFrame(list(self.failures.items()), columns=["fit", "reason"]))
        return page

    def pictures(self) -> dict[str, bytes]:
        return charts.pictures(self.figures())

    def files(self) -> dict[str, Any]:
        diagnostics = {"converged": self.converged, "warnings": self.warnings, "failures": self.failures}
        return {
            **{f"{stem}.csv": csv_bytes(table) for stem, table in self.tables().items()},
            "diagnostics.json": json_bytes(diagnostics | self.facts()),
            **self.page().files(self.figures()),
        }

    def text(self) -> str:
        """The answer, the verdict and the main table, for a terminal."""
        overview = self.overview()
        shown = [table_text(overview.head(60)) + "\n..." * (len(overview) > 60)] * (not overview.empty)
        return "\n\n".join(["\n".join([self.title, self.answer(), self.verdict()]), *shown, *self.findings()])

    def _repr_html_(self) -> str:
        page = Page(self.title, self.answer(), self.verdict(), self.is_sound, list(self.warnings))
        for figure in list(self.figures().values())[:1]:
            page.figure(*figure)
        if not (sheet := self._sheet()).empty:
            page.table(sheet.head(60))
        page.say(*self.findings())
        return page.fragment()

    def _sheet(self) -> pd.DataFrame:
        """The main table, as a notebook shows it."""
        return self.overview()

    def __repr__(self) -> str:
        return "\n".join([self.text(), *(f"warning: {warning}" for warning in self.warnings)])


def cautions_of(*fits: Fit) -> list[str]:
    """The fits' warnings, once each, without the convergence faults that the verdict already gives."""
    return [*dict.fromkeys(text for fit in fits for text in fit.warnings if text not in fit.faults)]


def faults_of(fits: Mapping[str, Fit]) -> dict[str, str]:
    return {name: verdict(fit).removeprefix("NOT CONVERGED. ") for name, fit in fits.items() if not fit.converged}
