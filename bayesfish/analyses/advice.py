"""Next year's catch by ICES's control rule, beside other rules, and whether the fit is fit to advise from."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.analyses import checklist
from bayesfish.analyses.ensembles import Ensemble, Weights, ensemble
from bayesfish.analyses.projection import pooled_stocks
from bayesfish.analyses.result import Analysis, Figures
from bayesfish.analyses.retrospective import QUANTITIES
from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, number, percent, plural
from bayesfish.methods.production.stocks import Pool, Rule
from bayesfish.report import charts
from bayesfish.report.page import Page

_MEANINGS = {
    "ices": "ICES's rule",
    "fmsy": "the median catch at Fmsy",
    "present_f": "the median catch at the last year's F",
    "present_catch": "the last year's catch",
    "no_fishing": "no fishing",
}


def share_of_fmsy(status: float, trigger: float, limit: float) -> float:
    return 1.0 if status >= trigger else status / trigger if status >= limit else 0.0


def catch_options(
    stock: Pool,
    before: list[Rule],
    shocks: np.ndarray,
    rule: tuple[float, float, float],
    present: float,
    level: float = 0.95,
) -> tuple[pd.DataFrame, float]:
    """What follows from taking each rule's catch, and the status. `rule` is the percentile, trigger and limit."""

    def follow(own: Rule) -> tuple[np.ndarray, ...]:
        *_, (B, taken, F), (after, _, _) = stock.years([*before, own, ("F", 0.0)], shocks)
        return B, taken, F, after

    percentile, trigger, limit = rule
    status = float(np.median(follow(("F", 0.0))[0] / stock.Bmsy))
    catches = {
        "ices": np.percentile(follow(("F_Fmsy", share_of_fmsy(status, trigger, limit)))[1], percentile),
        "fmsy": np.median(follow(("F_Fmsy", 1.0))[1]),
        "present_f": np.median(follow(("F_now", 1.0))[1]),
        "present_catch": present,
        "no_fishing": 0.0,
    }
    rows = []
    for name, catch in catches.items():
        _, _, F, after = follow(("catch", float(catch)))
        row: dict[str, Any] = {"rule": name, "catch": float(catch)}
        for label, ratio in (("F_Fmsy", F := F / stock.Fmsy), ("B_Bmsy", after := after / stock.Bmsy)):
            ends = np.quantile(ratio, [0.5, (1 - level) / 2, (1 + level) / 2], method="nearest")
            row |= dict(zip((label, f"{label}_lower", f"{label}_upper"), ends, strict=True))
        risks = {"p_f_above_fmsy": F > 1, "p_b_below_bmsy": after < 1, "p_b_below_trigger": after < trigger}
        rows.append(row | {key: event.mean() for key, event in (risks | {"p_b_below_limit": after < limit}).items()})
    return pd.DataFrame(rows), status


class Advice(Analysis):
    """`table` has a row a rule, and `catch` is ICES's. F is in `year`, and biomass at the start of the next."""

    kind = "advice"

    def __init__(
        self,
        pool: Ensemble,
        rule: tuple[float, float, float],
        before: list[Rule],
        seed: int,
        retro: Any,
        sensitivity: Any,
    ) -> None:
        rng = np.random.default_rng(seed)
        stock, last = pooled_stocks(pool, rng, "Advice")
        self.title, self.count, self.failures = f"Advice: {pool.title}", pool.count, pool.failures
        self.rule, self.before, self.year, self.suffix = (
            rule,
            before,
            last + 1 + len(before),
            pool.first.method.suffix(),
        )
        self._check(pool, retro, sensitivity)

        present = pool.first.method.catch[-1]
        if np.isnan(present):  # part of the last year's catch is not known
            present = np.median(
                pool.first.values("F")[:, -1]
                * pool.first.values("biomass")[:, len(pool.first.method.years) - 1 :][:, :2].mean(axis=1)
            )
        shocks = rng.standard_normal((len(before) + 2, len(stock.K)))
        table, self.status = catch_options(stock, before, shocks, rule, present, pool.first.study.report.interval)
        self.table = table.assign(year=self.year, converged=self.converged, failed_checks=len(self.failed))
        self.catch = float(table["catch"].iloc[0])
        self.warnings = list(
            dict.fromkeys(w for fit in pool.members.values() for w in fit.warnings if w not in fit.faults)
        )

    def _check(self, pool: Ensemble, retro: Any, sensitivity: Any) -> None:
        """Each member has its own checklist. The peels and scenarios count for those that they were run on."""
        peels = checklist.table_from(retro, "retro", "retro")
        scenarios = checklist.table_from(sensitivity, "scenarios", "sensitivity")
        owners: dict[str, list[str]] = {}
        for flag, table in (("retro", peels), ("sensitivity", scenarios)):
            if table is None:
                continue
            if flag == "retro":
                labels, medians = checklist.peel_labels(table), table["reference"]
            else:
                labels, medians = (
                    list(QUANTITIES),
                    table.query("scenario == 'base'").set_index("quantity")["median"].reindex(QUANTITIES),
                )
            owners[flag] = [name for name, fit in pool.members.items() if checklist.is_of(fit, labels, medians)]
            if not owners[flag]:
                raise InputError(f"--{flag} was run on another study than this fit's. Run it on the same one.")
        parts = []
        for name, fit in pool.members.items():
            residuals, tests = checklist.tested_residuals(fit)
            own = (
                table if name in owners.get(flag, ()) else None
                for flag, table in (("retro", peels), ("sensitivity", scenarios))
            )
            parts.append(
                [table.assign(fit=name) for table in (residuals, tests, checklist.checklist(fit, tests, *own))]
            )
        self.residuals, self.tests, self.checklist = (
            pd.concat(tables, ignore_index=True).drop(columns=["fit"] * (pool.count == 1))
            for tables in zip(*parts, strict=True)
        )
        self.failed, self.not_run = (
            list(self.checklist["item"][self.checklist["result"] == result].unique())
            for result in (checklist.FAIL, checklist.NOT_RUN)
        )

    def answer(self) -> str:
        if not self.converged:
            return "The fit did not converge, so it fails ICES's checklist and gives no advice. Do not use its numbers."
        caution = f"This fit FAILS ICES's checklist ({listing(self.failed, 10)}), so do not rely on this advice. "
        return (
            caution * bool(self.failed)
            + f"By ICES's rule the catch in {self.year} is {number(self.catch)}{self.suffix}."
        )

    def findings(self) -> list[str]:
        (percentile, trigger, limit), own = self.rule, self.table.iloc[0]
        interim = listing(
            "the last year's F" if kind == "F_now" else number(level) + self.suffix for kind, level in self.before
        )
        found = [
            f"At the start of {self.year} the median B/Bmsy is {self.status:.2f}, against a trigger of "
            f"{trigger:g} and a limit "
            f"of {limit:g}, so the target is {share_of_fmsy(self.status, trigger, limit):.2g} Fmsy. The advice is "
            "percentile "
            f"{percentile:g} of the catch that this F takes, with the doubt in Fmsy itself. If it is caught, the "
            "chance of "
            f"overfishing is {percent(own['p_f_above_fmsy'])}, and of a stock under the limit in {self.year + 1} is "
            f"{percent(own['p_b_below_limit'])}.",
            *[f"Until then the fishery takes {interim}."] * bool(self.before),
        ]
        unrun = f"{plural(len(self.not_run), 'item')} of the checklist not run: {listing(self.not_run, 10)}."
        return found * self.converged + [unrun] * bool(self.not_run)

    def overview(self) -> pd.DataFrame:
        shown = ["rule", "catch", "F_Fmsy", "B_Bmsy", "p_f_above_fmsy", "p_b_below_limit"]
        return self.table[shown] if self.converged else pd.DataFrame()

    def facts(self) -> dict[str, Any]:
        return {"status": self.status, "failed_checks": self.failed, "checks_not_run": self.not_run}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "advice": self.table,
            "checklist": self.checklist,
            "residuals": self.residuals,
            "residual_tests": self.tests,
        }

    def figures(self) -> Figures:
        figures: Figures = {
            "options": (f"The stock at the start of {self.year + 1}, after each rule's catch.", self._draw_options)
        }
        if len(self.residuals):
            caption = (
                "One-step-ahead residuals. If the model holds they have no pattern, and 95% lie between the dashed "
                "lines."
            )
            figures["residuals"] = (caption, self._draw_residuals)
        return figures

    def _draw_options(self, figure: Any) -> None:
        names = [f"{row.rule}: {number(row.catch)}{self.suffix}" for row in self.table.itertuples()]
        (axes,) = charts.beside_names(figure, 1, len(names))
        charts.forest(axes, names, self.table[["B_Bmsy", "B_Bmsy_lower", "B_Bmsy_upper"]].to_numpy().T)
        for level in (1, *self.rule[1:]):
            axes.axvline(level, color=charts.GREY, linestyle="--", linewidth=1)
        axes.set_xlabel("B/Bmsy, with Bmsy, the trigger and the limit dashed")

    def _draw_residuals(self, figure: Any) -> None:
        groups = list(self.residuals.groupby(["fit", "series"] if "fit" in self.residuals else ["series"], sort=False))[
            :12
        ]
        for axes, (names, own) in zip(charts.panels(figure, len(groups), 2, height=2.3), groups, strict=True):
            charts.points(axes, own["time"], own["residual"])
            for level in (-1.96, 1.96):
                charts.guide(axes, level)
            axes.set_title(charts.short(": ".join(names)))
            charts.label(axes, "Year", "Residual")

    def describe(self, page: Page) -> None:
        page.sound &= not self.failed
        page.heading("ICES's checklist")
        page.table(self.checklist)
        page.heading(
            f"Catch options for {self.year}" if self.converged else "Draws from the failed fit, for diagnosis only"
        )
        page.say(f"F is that of {self.year}, and biomass that at the start of {self.year + 1}, if the catch is taken.")
        risks = {
            "F above Fmsy": "f_above_fmsy",
            **{f"B under {n}": f"b_below_{n.lower()}" for n in ("Bmsy", "trigger", "limit")},
        }
        shown = {"rule": self.table["rule"].map(_MEANINGS), f"catch{self.suffix}": self.table["catch"]}
        shown |= {name.replace("_", "/"): self.table[name] for name in ("F_Fmsy", "B_Bmsy")}
        page.table(pd.DataFrame(shown | {name: self.table[f"p_{key}"].map(percent) for name, key in risks.items()}))
        figures = self.figures()
        page.figure(*figures["options"])
        if "residuals" in figures:
            page.heading("One-step-ahead residuals")
            page.figure(*figures["residuals"])
            page.say("The p-values of each series:")
            page.table(self.tests)


def advise(
    fit: Any,
    percentile: float = 35,
    trigger: float = 0.5,
    limit: float = 0.3,
    interim: float | str | Sequence[float | str] | None = None,
    *,
    retro: Any = None,
    sensitivity: Any = None,
    weights: Weights = None,
    seed: int = 1,
) -> Advice:
    """Advice from a production fit, or anything that `ensemble` takes. `trigger` and `limit` are shares of Bmsy.

    `interim` are the catches of the years before the advice applies, or "F" for a year at the last year's F.
    `retro` and `sensitivity` are those analyses of the same study, or their folders, for the checklist.
    """
    if not 1 <= percentile < 100:
        raise InputError(f"--percentile is {percentile:g}. Give one from 1 to 99, such as 35.")
    if not 0 <= limit <= trigger < 1e3:
        raise InputError(
            f"--trigger is {trigger:g} and --limit {limit:g}. The trigger cannot be under the limit, nor that under 0."
        )
    if seed < 0:
        raise InputError(f"The seed is {seed}. Give a whole number of zero or more.")
    years = (
        [] if interim is None else interim.split(",") if isinstance(interim, str) else np.array(interim, object).ravel()
    )
    limits.enforce(len(years), limits.PROJECTION_YEARS, "interim years", "Give fewer.")
    return Advice(
        ensemble(fit, weights), (percentile, trigger, limit), list(map(_interim, years)), seed, retro, sensitivity
    )


def _interim(given: Any) -> Rule:
    if str(given).strip().upper() == "F":
        return "F_now", 1.0
    if not 0 <= (catch := float(pd.to_numeric(given, errors="coerce"))) < 1e30:
        raise InputError(f"--interim has {given!r}. Give each year's catch, or F for the last year's F, as in 20.5,F.")
    return "catch", catch
