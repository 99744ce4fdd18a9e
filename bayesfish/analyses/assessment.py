"""A whole assessment on one page: the fit, its peels, its priors' scenarios, and the advice with ICES's checklist."""

import copy
import os
from contextlib import nullcontext, suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.analyses import evidence
from bayesfish.analyses.advice import Advice, Request, advice_year
from bayesfish.analyses.ensembles import ensemble
from bayesfish.analyses.influence import prior_influence
from bayesfish.analyses.loo import loo_warnings
from bayesfish.analyses.projection import Projection, project
from bayesfish.analyses.result import Analysis, Figures, faults_of
from bayesfish.analyses.retrospective import Retrospective, peels_of
from bayesfish.analyses.runner import Failure, Runner, fingerprint, kept_fits
from bayesfish.analyses.scenarios import BASE, for_assessment, scenarios_of
from bayesfish.analyses.sensitivities import Sensitivity
from bayesfish.analyses.standard_graphs import by_year, standard_graphs
from bayesfish.assessed import Unavailable, as_assessed, last_status, plainly
from bayesfish.core import progress
from bayesfish.core.errors import InputError, SamplingError
from bayesfish.core.text import number, plural
from bayesfish.fit import Fit
from bayesfish.methods.base import Method
from bayesfish.registry import from_study, load
from bayesfish.report import charts
from bayesfish.report.fit_figures import figures_of
from bayesfish.report.fit_page import INTERVAL, describe_settings, estimates
from bayesfish.report.page import Page
from bayesfish.storage.folders import safe_name
from bayesfish.storage.netcdf import netcdf_bytes
from bayesfish.storage.resume import KeptFits

PRODUCTION = "production, without the ages"
_FIT = ("selectivity", "recruitment", "fit", "survey", "bubbles")  # the figures that show how it fits


class Assessment(Analysis):
    """Its parts are `fit`, `advice`, `retro` and `sensitivity`. The last two are None if the fit did not converge.

    For a stock with ages, `production` is a fit of its catches and survey biomass alone.
    """

    kind = "assessment"

    def __init__(
        self,
        fit: Fit,
        request: Request,
        kept: KeptFits | None,
        retro: Retrospective | None = None,
        sensitivity: Sensitivity | None = None,
        production: Fit | None = None,
    ) -> None:
        advice, self._request, self.production = Advice(ensemble(fit), request, retro, sensitivity), request, production
        self.fit, self.advice, self.retro, self.sensitivity, self._kept = fit, advice, retro, sensitivity, kept
        self.title, self.table, self.checklist = f"Assessment: {fit.title}", advice.table, advice.checklist
        parts = [part for part in (retro, sensitivity) if part]
        self.count = 1 + sum(part.count - 1 for part in parts)
        self.failures = faults_of({"the fit": fit}) | {k: v for part in parts for k, v in part.failures.items()}
        unshown = loo_warnings(sensitivity.loo) if sensitivity else []
        self.warnings = [*dict.fromkeys(w for part in (advice, *parts) for w in part.warnings if w not in unshown)]

    def input_files(self) -> list[Path]:
        return self.fit.input_files()

    @property
    def is_sound(self) -> bool:
        return self.converged and self.advice.is_sound

    def verdict(self) -> str:
        return super().verdict() if self.failures else self.advice.verdict()

    def answer(self) -> str:
        return self.advice.answer() + f" {self.fit.answer()}" * self.fit.converged

    def findings(self) -> list[str]:
        return self.advice.findings() + (self.fit.method.findings(self.fit) if self.fit.converged else [])

    def overview(self) -> pd.DataFrame:
        return self.advice.overview()

    def _sheet(self) -> pd.DataFrame:
        return self.advice._sheet()

    def facts(self) -> dict[str, Any]:
        return self.advice.facts() | (self.retro.facts() if self.retro else {})

    def _advised(self, fit: Fit) -> float:
        with suppress(Unavailable):
            return advice_year(ensemble(fit), self._request)[0].catch if fit.converged else np.nan
        return np.nan

    @cached_property
    def _advice_by_scenario(self) -> pd.DataFrame:
        fits = self.sensitivity.fits if self.sensitivity else {}
        return pd.DataFrame({"scenario": list(fits), "catch": list(map(self._advised, fits.values()))})

    @cached_property
    def projection(self) -> Projection:
        """Ten years of constant catches about MSY, and of the advised one, for the Kobe II matrix."""
        interim = [level if kind == "catch" else "F" for kind, level in self.advice.interim.rules]
        MSY = float(np.median(self.advice.options.stock.MSY))
        catches = sorted({float(f"{catch:.3g}") for catch in (*np.arange(0, 1.3, 0.2) * MSY, self.advice.catch)})
        return project(self.fit, catches, len(interim) + 10, interim=interim, seed=self._request.seed)

    def _models(self) -> dict[str, Fit]:
        return {self.fit.method.name: self.fit} | ({PRODUCTION: self.production} if self.production else {})

    def _side_by_side(self) -> pd.DataFrame:
        parts = {name: fit.summary().loc[["B_Bmsy", "F_Fmsy", "MSY"], INTERVAL] for name, fit in self._models().items()}
        table = pd.concat(parts, names=["model"]).reset_index()
        converged = table["model"].map({name: fit.converged for name, fit in self._models().items()})
        return table.assign(upper_over_lower=table["upper"] / table["lower"], converged=converged)

    def _draw_models(self, figure: Any) -> None:
        for axes, name in zip(charts.panels(figure, 2, 2, height=3.2), ("B_Bmsy", "F_Fmsy"), strict=True):
            for (model, fit), colour in zip(self._models().items(), charts.SERIES, strict=False):
                label = model + " (not converged)" * (not fit.converged)
                charts.band(axes, fit.method.years, fit.series(f"{name}_by_year"), label, colour)
            charts.guide(axes, 1)
            charts.label(axes, "Year", plainly(name), from_zero=True)
        charts.legend_above(figure)

    def _draw_summary(self, drawing: charts.Drawing, figure: Any) -> None:
        """Production's own figure, with the control rule's levels on its status."""
        drawing(figure)
        status = next((axes for axes in figure.axes if axes.get_ylabel() == "B/Bmsy"), None)
        for name, level, style in zip(("trigger", "limit"), self.advice.options.marks, ("-.", ":"), strict=True):
            if status:
                status.axhline(level, color="black", linestyle=style, linewidth=0.8, label=name)
                charts.legend(status)

    def tables(self) -> dict[str, pd.DataFrame]:
        parts = [part for part in (self.retro, self.sensitivity, self.advice) if part]
        tables = {stem: table for part in parts for stem, table in part.tables().items()}
        tables["years"] = by_year(self.fit)
        if self.sensitivity:
            tables |= {"advice_by_scenario": self._advice_by_scenario, "kobe2": self.projection.table}
        if self.production:
            tables["models"] = self._side_by_side()
        return {"summary": self.fit.summary().assign(converged=self.fit.converged), **tables}

    def files(self) -> dict[str, Any]:
        """With its fit, which `advise` and `project` read."""
        files = super().files()
        if self.fit.converged:
            files["standard_graphs.xml"] = standard_graphs(self.fit, self.advice.year - 1, *self.advice.marks)
        return files | (self._kept.files() if self._kept else {f"fit/{k}": v for k, v in self.fit.files().items()})

    def figures(self) -> Figures:
        drawn = figures_of(self.fit)
        figures: Figures = {
            name: drawn[name] for name in drawn if name.startswith((*_FIT, "summary", "yield", "priors"))
        }
        if "summary" in figures:
            figures["summary"] = (drawn["summary"][0], partial(self._draw_summary, drawn["summary"][1]))
        if self.production:
            figures["models"] = (
                "The status by each model. Production's biomass is all that is fished, not SSB.",
                self._draw_models,
            )
        figures["correlations"] = (
            "Rank correlations among the draws. Near 1 or −1, the data cannot tell two quantities apart.",
            partial(evidence.draw_correlations, self.fit),
        )
        figures |= self.advice.figures() | (self.retro.figures() if self.retro else {})
        return figures | ({"scenarios": self.sensitivity.figures()["forest"]} if self.sensitivity else {})

    def describe(self, page: Page) -> None:
        fit, figures = self.fit, self.figures()

        def show(*names: str) -> None:
            for name in filter(figures.__contains__, names):
                page.figure(*figures[name])

        show("summary")
        self.advice.describe_options(page)
        self.advice.describe_checklist(page)
        if self.sensitivity:
            page.heading("Kobe II matrix")
            page.say("The chance (%) of a stock at or above Bmsy with F at or below Fmsy, under each constant catch.")
            page.table(self.projection.matrix())
        page.heading("Estimates")
        page.table(estimates(fit))
        show("yield")
        page.heading("Year by year")
        page.table(_phrased(by_year(fit)))
        if self.production:
            page.heading("What the ages bought")
            page.say("The same catches and surveys, as total weights, in a production model with its default priors.")
            page.table(self._side_by_side())
            show("models")
        page.heading("The fit")
        show(*(name for name in figures if name.startswith(_FIT)))
        self.advice.describe_residuals(page)
        if self.retro and self.sensitivity:
            page.heading("Retrospective")
            page.say(self.retro.answer(), *self.retro.findings())
            show("retro", "hindcast")
            page.heading("Sensitivity")
            page.say(self.sensitivity.answer())
            show("scenarios")
            advised = self._advice_by_scenario.set_index("scenario")["catch"]
            self.sensitivity.describe_ranking(page, **{f"advised catch in {self.advice.year}": advised})
        page.heading("Parameters")
        show("priors", "correlations")
        describe_settings(page, fit)


def _phrased(years: pd.DataFrame) -> pd.DataFrame:
    """The absolute measures have their intervals beside them."""
    table = years[["year", "catch"]].copy()
    for place, name in enumerate(years.columns[2::3]):
        phrase = "{} ({}\xa0to\xa0{})" if place < 2 + ("recruits" in years) else "{}"
        table[plainly(name)] = [
            phrase.format(*map(number, row)) for row in years.iloc[:, 2 + 3 * place :].iloc[:, :3].to_numpy()
        ]
    return table


def _place(name: str) -> str:
    return "fit" if name == BASE else f"fits/{safe_name(name.replace(' ', '-'))}"


def _fits(methods: dict[str, Method], label: str, runner: Runner, kept: KeptFits | None) -> dict[str, Fit | Failure]:
    """Each is kept as it finishes, and is not made again while nothing that decides it changes."""
    found: dict[str, Fit | Failure] = {}
    for name, method in methods.items():
        if kept and (home := kept.find(_place(name), fingerprint(method))):
            with suppress(InputError):  # a damaged one is made again
                found[name] = load(home).of(method)
    if found:
        progress.say(f"{label}: {plural(len(found), 'fit')} kept from an earlier run.")
    waiting = [name for name in methods if name not in found]
    for position, fit in runner.fits([methods[name] for name in waiting], label) if waiting else ():
        found[name := waiting[position]] = fit
        if kept and isinstance(fit, Fit):
            files = fit.files() if name == BASE else {"posterior.nc": netcdf_bytes(fit)}
            kept.keep(_place(name), fingerprint(methods[name]), files)
    return found


def _made(name: str, fit: Fit | Failure) -> Fit:
    if isinstance(fit, Failure):
        raise SamplingError(f"{name}: {fit.reason}")
    return fit


def assess(
    study: Any,
    peels: int = 5,
    *,
    out: "str | os.PathLike[str] | None" = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **advice: Any,
) -> Assessment:
    """Fit a stock's study, its peels and its scenarios, and advise. Further keywords are those of `advise`.

    With `out` it is saved there, and a fit that is there already is kept.
    """
    stock, request, notes = as_assessed(from_study(study), "An assessment"), Request.of(**advice), list[str]()
    peeled = {f"peel {peel}": method for peel, method in enumerate(peels_of(stock, peels), 1)}
    scenarios_of(stock, [])  # so that a fault in one is found before any sampling
    kept = kept_fits(out, Assessment.kind, stock.input_files(), f"Assessment: {stock.study.title or stock.name}")
    fits = partial(_fits, runner=Runner(workers, scheduler), kept=kept)
    with kept.resumable() if kept else nullcontext():
        fit = _made("The fit", fits({BASE: stock}, "The fit")[BASE])
        result = Assessment(fit, request, kept)  # which checks the interim catches
        if fit.converged:
            varied = for_assessment(fit, last_status(stock), 6 if stock.is_surplus_production else 0)
            scenarios = {name: method for name, method in scenarios_of(varied, notes).items() if name != BASE}
            more = {f"scenario {name}": method for name, method in scenarios.items()} | peeled
            with suppress(InputError):  # the comparison is left out where production cannot take these data
                more |= {"production": simpler} if (simpler := stock.without_ages()) else {}
            found = fits(more, "Peels and scenarios")
            retro = Retrospective([fit, *(_made(name, found[name]) for name in peeled)])
            results = {BASE: copy.copy(fit).of(varied)} | {name: found[f"scenario {name}"] for name in scenarios}
            sensitivity = Sensitivity(results, prior_influence(fit), notes, {})
            production = found.get("production")
            result = Assessment(
                fit, request, kept, retro, sensitivity, production if isinstance(production, Fit) else None
            )
        if kept:
            kept.finish(result)
    return result
