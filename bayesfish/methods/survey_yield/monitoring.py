"""Several years of a survey as a yearly index, with its errors, in files that `production` reads."""

from dataclasses import replace
from statistics import NormalDist
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesfish.core.text import listing
from bayesfish.fit import Fit
from bayesfish.methods.base import Draws, Layout, Plot, Tables
from bayesfish.methods.classical import Classical
from bayesfish.methods.survey_yield.method import SurveyYield
from bayesfish.methods.survey_yield.table import read_survey
from bayesfish.report import charts
from bayesfish.sampling.graph import Inputs
from bayesfish.tables import Table, flags


def is_by_year(options: Any, table: Table) -> bool:
    """Unless the option is set, only several years of tows give a yearly index: they cannot be one survey."""
    if options.by_year is not None:
        return bool(options.by_year)
    found = table.matches("year") if not table.matches("biomass") or table.matches("density") else []
    return len(found) == 1 and len(table.levels(found[0], most=1000)) > 1


class Monitoring(SurveyYield):
    """Each year's strata are strata of their own, which share the tows' scatter. Any yield is the latest year's."""

    def read(self, tables: dict[str, Table]) -> Tables:
        table, parts, self.options.by_year = tables["file"], [], True
        years = table.years(table.require("year"))
        if not table.matches("biomass") or table.matches("density"):
            flags.leave_out_invalid(table, table.require("density", "catch"))
            years = years[table.cells.index]
        before, strata = dict(table.used), tables.get("strata")
        for year, rows in years.groupby(years.to_numpy()).indices.items():
            year_table = table.take_rows(rows, "year" if table.with_others is None else table.require("year"))
            year_table = replace(year_table, account=table.account, used=dict(before))
            if strata:  # a year may have missed some
                towed = year_table.labels(year_table.require("stratum")).astype(str)
                its = {"strata": strata.part(strata.labels(strata.require("stratum")).astype(str).isin(towed))}
            read = read_survey({"file": year_table, **(its if strata else {})}, self.options.cv, keep_empty=True)
            parts.append(read["file"].assign(year=year))
            table.used |= year_table.used
        frame = pd.concat(parts)
        surveyed, every = frame.groupby("year")["stratum"].agg(set), set(frame["stratum"])
        always = sorted(set.intersection(*surveyed))
        header = next((header for header, role in table.used.items() if role == "stratum"), "")
        choose = f"keep the strata that every year has, with {table.choosing(header, always)}" * bool(always)
        if len(short := surveyed.index[surveyed != every]):
            gaps = listing(f"{year} ({listing(sorted(every - surveyed[year]), 3)})" for year in short)
            self.remarks.append(
                f"Years that lack a stratum were left out, as their totals are not comparable: {gaps}."
                + f" To use them, {choose}." * bool(choose)
            )
        frame = frame[~frame["year"].isin(short)]
        if frame["year"].nunique() < 2:
            remedy = f"Add years, or {choose}." if len(short) and choose else "Add years."
            table.refuse(None, f"an index needs two years or more that have all the strata. {remedy}")
        return {"file": frame}

    def _surveys(self) -> pd.DataFrame:
        table = self.tables["file"]
        if not self.from_tows:  # the strata's errors are independent, so their variances add
            variances = (table["biomass"] * table["cv"]) ** 2
            parts = table.assign(variance=variances).groupby("year", as_index=False).sum(numeric_only=True)
            table = parts.assign(cv=np.sqrt(parts["variance"]) / parts["biomass"], stratum="all")
        self.years, self.rows = np.unique(table["year"]), table
        names = table["year"].astype(str) + " " + table["stratum"]
        self.in_year = np.equal.outer(
            table.groupby(names.to_numpy(), sort=False)["year"].first().to_numpy(), self.years
        )
        return table.assign(stratum=names, catch=table.get("catch", 0) * (table["year"] == self.years[-1]))

    def prepare(self) -> None:
        super().prepare()
        self.is_centred = False  # each year's estimate is already a total
        self.yearly_areas = self.areas[:, None] * self.in_year
        self.areas = self.yearly_areas[:, -1]

    def _needs_rate(self) -> bool:
        return False

    def classical(self) -> Classical:
        result, reach = super().classical(), NormalDist().inv_cdf(0.5 + self.level / 2)
        for year, areas in zip(self.years, self.yearly_areas.T, strict=True):
            total, error = self._stratified(areas)
            result.estimates[f"index[{year}]"] = total
            result.intervals[f"index[{year}]"] = (max(total - reach * error, 0), total + reach * error)
        return result

    def inputs(self) -> Inputs:
        inputs = super().inputs()
        inputs.coords["year"] = self.years
        return inputs

    def derive(self, draws: Draws) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        return {"index": (("year",), draws["mean"] @ self.yearly_areas)}

    def as_observed(self, simulated: Draws) -> Self:
        if self.from_tows:
            return super().as_observed(simulated)
        return self.with_tables({"file": self.rows[["year", "stratum", "cv"]].assign(biomass=simulated["estimate"])})

    def quantities(self) -> dict[str, str]:
        meanings = {"biomass": f"biomass of the stock in {self.years[-1]}", "index": "biomass as the survey sees it"}
        return super().quantities() | meanings

    def headline(self) -> list[str]:
        return [*["MSY"] * bool(self.rate), f"index[{self.years[-1]}]", f"index[{self.years[0]}]"]

    def layout(self) -> Layout | None:
        return super().layout() and Layout(self.rows["year"].to_numpy(), "Year", "Density", ordered=False)

    def answer(self, fit: Fit) -> str:
        first, last = (f"{fit.phrase(f'index[{year}]', self.suffix())} in {year}" for year in self.years[[0, -1]])
        return f"The survey's biomass went from {first} to {last}." + (f" {super().answer(fit)}" if self.rate else "")

    def findings(self, fit: Fit) -> list[str]:
        empty = self.years[np.bincount(self.stratum, self.observed) @ self.yearly_areas == 0]
        unseen = [f"No tow caught a fish in {listing(empty)}, so index.csv leaves that empty."] * bool(len(empty))
        return unseen + (super().findings(fit) if self.rate else [])

    def exports(self, fit: Fit) -> Tables:
        is_seen = np.bincount(self.stratum, self.observed) @ self.yearly_areas > 0
        series = {"index": fit.series("index")[0], "se": np.log(fit.values("index") + 1e-300).std(axis=0)}
        files = {
            stem: pd.DataFrame({"year": self.years, "index": np.where(is_seen, values, np.nan)})
            for stem, values in series.items()
        }
        return files | (super().exports(fit) if self.rate else {})

    def figures(self) -> dict[str, Plot]:
        return {"index": ("The survey's biomass in each year.", self._draw_index), **super().figures()}

    def _draw_index(self, fit: Fit, figure: Any) -> None:
        (axes,) = charts.panels(figure, 1)
        charts.intervals(axes, self.years, fit.series("index"), "Posterior")
        charts.classical(axes, self.years + 0.12, [fit.classical[f"index[{y}]"] for y in self.years], "Classical")
        charts.label(axes, "Year", self.labelled("Biomass"), from_zero=True)
        charts.legend(axes)
