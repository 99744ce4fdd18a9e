"""A whole assessment on one page: the fit, its peels, its priors' scenarios, and the advice with ICES's checklist."""

import copy
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayesfish.analyses import evidence
from bayesfish.analyses.advice import Advice, Request
from bayesfish.analyses.batches import fingerprint
from bayesfish.analyses.ensembles import ensemble
from bayesfish.analyses.influence import prior_influence
from bayesfish.analyses.loo import loo_warnings
from bayesfish.analyses.result import Analysis, Figures, faults_of
from bayesfish.analyses.retrospective import QUANTITIES, Retrospective, peels_of
from bayesfish.analyses.runner import Failure, Runner
from bayesfish.analyses.scenarios import BASE, scenarios_of, with_telling_priors
from bayesfish.analyses.sensitivities import Sensitivity
from bayesfish.core import progress
from bayesfish.core.errors import InputError, SamplingError
from bayesfish.core.text import plural
from bayesfish.fit import Fit
from bayesfish.methods.base import Method
from bayesfish.methods.production.method import as_production
from bayesfish.registry import from_study, load
from bayesfish.report.fit_figures import figures_of
from bayesfish.report.fit_page import describe_settings, estimates
from bayesfish.report.page import Page
from bayesfish.storage.folders import check_destination, origin_of, read_manifest, safe_name, write_folder
from bayesfish.storage.netcdf import netcdf_bytes


class Assessment(Analysis):
    """Its parts are `fit`, `advice`, `retro` and `sensitivity`. The last two are None if the fit did not converge."""

    kind = "assessment"

    def __init__(self, fit: Fit, advice: Advice, retro: Retrospective | None, sensitivity: Sensitivity | None) -> None:
        self.fit, self.advice, self.retro, self.sensitivity = fit, advice, retro, sensitivity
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


class _Fits:
    """Fits that are kept in a folder as they finish, and not made again while nothing that decides them changes."""

    def __init__(self, out: "str | os.PathLike[str] | None", runner: Runner, title: str) -> None:
        self.out, self.runner, self.title, self.has_begun = out, runner, title, False

    def _home(self, name: str) -> Path:
        return Path(self.out or "", "fit" if name == BASE else f"fits/{safe_name(name.replace(' ', '-'))}")

    def _kept(self, name: str, method: Method) -> Fit | None:
        if self.out and not method.study.extensions:  # nothing can tell whether the user's functions have changed
            with suppress(InputError, OSError):
                if (read_manifest(self._home(name)) or {}).get("fingerprint") == fingerprint(method):
                    return load(self._home(name)).of(method)
        return None

    def _keep(self, name: str, method: Method, fit: Fit) -> None:
        if not self.out:
            return
        if not self.has_begun:  # the earlier page would no longer be of the fits beside it
            notice = Page(self.title, "Run the same command again to finish it.", "UNFINISHED.", False)
            write_folder(Path(self.out), Assessment.kind, {"report.html": notice.html()}, **origin_of(self.out))
            self.has_begun = True
        files = fit.files() if name == BASE else {"posterior.nc": netcdf_bytes(fit)}
        write_folder(self._home(name), "fit", files, fingerprint=fingerprint(method))

    def of(self, methods: dict[str, Method], label: str) -> Iterator[tuple[str, Fit | Failure]]:
        kept = {name: fit for name, method in methods.items() if (fit := self._kept(name, method))}
        if kept:
            progress.say(f"{label}: {plural(len(kept), 'fit')} kept from an earlier run.")
        yield from kept.items()
        waiting = [name for name in methods if name not in kept]
        for position, made in self.runner.fits([methods[name] for name in waiting], label) if waiting else ():
            if isinstance(made, Fit):
                self._keep(waiting[position], methods[waiting[position]], made)
            yield waiting[position], made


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
    """Fit a production study, its peels and its scenarios, and advise. Further keywords are those of `advise`.

    With `out` it is saved there, and a fit that is there already is kept.
    """
    stock, request, notes = as_production(from_study(study), "An assessment"), Request.of(**advice), list[str]()
    peeled = {f"peel {peel}": method for peel, method in enumerate(peels_of(stock, peels), 1)}
    scenarios_of(stock, [])  # so that a fault in one is found before any sampling
    if out:
        check_destination(Path(out), Assessment.kind, stock.input_files())
    fits = _Fits(out, Runner(workers, scheduler), f"Assessment: {stock.study.title or stock.name}")
    fit = _made("The fit", dict(fits.of({BASE: stock}, "The fit"))[BASE])
    result = Assessment(fit, Advice(ensemble(fit), request), None, None)  # which checks the interim catches
    if fit.converged:
        varied = with_telling_priors(fit, QUANTITIES)
        scenarios = {name: method for name, method in scenarios_of(varied, notes).items() if name != BASE}
        found = dict(fits.of(peeled | {f"scenario {k}": v for k, v in scenarios.items()}, "Peels and scenarios"))
        retro = Retrospective([fit, *(_made(name, found[name]) for name in peeled)])
        results = {BASE: copy.copy(fit).of(varied)} | {name: found[f"scenario {name}"] for name in scenarios}
        sensitivity = Sensitivity(results, prior_influence(fit), notes, {})
        result = Assessment(fit, Advice(ensemble(fit), request, retro, sensitivity), retro, sensitivity)
    if out:
        result.save(out)
    return result
