"""A whole assessment on one page: the fit, its peels, its priors' scenarios, and the advice with ICES's checklist."""

import copy
import os
from contextlib import nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayesfish.analyses import evidence
from bayesfish.analyses.advice import Advice, Request
from bayesfish.analyses.ensembles import ensemble
from bayesfish.analyses.influence import prior_influence
from bayesfish.analyses.loo import loo_warnings
from bayesfish.analyses.result import Analysis, Figures, faults_of
from bayesfish.analyses.retrospective import Retrospective, peels_of
from bayesfish.analyses.runner import Failure, Runner, fingerprint, kept_fits
from bayesfish.analyses.scenarios import BASE, scenarios_of, with_telling_priors
from bayesfish.analyses.sensitivities import Sensitivity
from bayesfish.assessed import as_assessed, last_status
from bayesfish.core import progress
from bayesfish.core.errors import InputError, SamplingError
from bayesfish.core.text import plural
from bayesfish.fit import Fit
from bayesfish.methods.base import Method
from bayesfish.registry import from_study, load
from bayesfish.report.fit_figures import figures_of
from bayesfish.report.fit_page import describe_settings, estimates
from bayesfish.report.page import Page
from bayesfish.storage.folders import safe_name
from bayesfish.storage.netcdf import netcdf_bytes
from bayesfish.storage.resume import KeptFits


class Assessment(Analysis):
    """Its parts are `fit`, `advice`, `retro` and `sensitivity`. The last two are None if the fit did not converge."""

    kind = "assessment"

    def __init__(
        self,
        fit: Fit,
        advice: Advice,
        retro: Retrospective | None,
        sensitivity: Sensitivity | None,
        kept: KeptFits | None,
    ) -> None:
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

    def tables(self) -> dict[str, pd.DataFrame]:
        parts = [part for part in (self.retro, self.sensitivity, self.advice) if part]
        tables = {stem: table for part in parts for stem, table in part.tables().items()}
        return {"summary": self.fit.summary().assign(converged=self.fit.converged), **tables}

    def files(self) -> dict[str, Any]:
        """With its fit, which `advise` and `project` read."""
        if self._kept:
            return super().files() | self._kept.files()
        return super().files() | {f"fit/{name}": content for name, content in self.fit.files().items()}

    def figures(self) -> Figures:
        own = figures_of(self.fit)
        figures: Figures = {name: own[name] for name in ("summary", "fit", "priors") if name in own}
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
        page.heading("Estimates")
        page.table(estimates(fit))
        show("fit")
        self.advice.describe_residuals(page)
        if self.retro and self.sensitivity:
            page.heading("Retrospective")
            page.say(self.retro.answer(), *self.retro.findings())
            show("retro", "hindcast")
            page.heading("Sensitivity")
            page.say(self.sensitivity.answer())
            show("scenarios")
            self.sensitivity.describe_ranking(page)
        page.heading("Parameters")
        show("priors", "correlations")
        describe_settings(page, fit)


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
        result = Assessment(fit, Advice(ensemble(fit), request), None, None, kept)  # which checks the interim catches
        if fit.converged:
            varied = with_telling_priors(fit, last_status(stock))
            scenarios = {name: method for name, method in scenarios_of(varied, notes).items() if name != BASE}
            found = fits(peeled | {f"scenario {k}": v for k, v in scenarios.items()}, "Peels and scenarios")
            retro = Retrospective([fit, *(_made(name, found[name]) for name in peeled)])
            results = {BASE: copy.copy(fit).of(varied)} | {name: found[f"scenario {name}"] for name in scenarios}
            sensitivity = Sensitivity(results, prior_influence(fit), notes, {})
            result = Assessment(fit, Advice(ensemble(fit), request, retro, sensitivity), retro, sensitivity, kept)
        if kept:
            kept.finish(result)
    return result
