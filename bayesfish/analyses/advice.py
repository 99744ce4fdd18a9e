"""Next year's catch by ICES's control rule, beside other rules, and whether the fit is fit to advise from."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.analyses import checklist
from bayesfish.analyses.catch_options import MEANINGS, catch_options
from bayesfish.analyses.ensembles import Ensemble, Weights, ensemble
from bayesfish.analyses.evidence import draw_residuals
from bayesfish.analyses.interim import PRESENT_F, Interim, InterimYears, interim_rules
from bayesfish.analyses.projection import Levels, amounts, pooled_stocks
from bayesfish.analyses.result import Analysis, Figures, cautions_of
from bayesfish.assessed import Rule, last_status
from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, number, percent, plural, suggestion
from bayesfish.report import charts
from bayesfish.report.page import Page

_MARKS = ("Bmsy", "trigger", "limit")
_KINDS = {"catch": "catch", "F": "F", "F_Fmsy": "F_Fmsy", "F_times": "F_now", "percentiles": "percentile"}


@dataclass(frozen=True)
class Request:
    """What `advise` is asked for, checked before any work."""

    rule: tuple[float, float, float]
    before: list[Rule]
    more: list[Rule]
    seed: int

    @classmethod
    def of(
        cls,
        percentile: float = 35,
        trigger: float = 0.5,
        limit: float = 0.3,
        interim: Interim = None,
        seed: int = 1,
        **levels: Levels,
    ) -> "Request":
        for name in levels.keys() - _KINDS.keys():
            raise InputError(f"Advice takes no {name!r}. {suggestion(name, _KINDS)}")
        more = [(_KINDS[name], level) for name, given in levels.items() for level in amounts(given, name)]
        limits.enforce(len(more), limits.PROJECTION_LEVELS, "catch options", "Give fewer.")
        for own in (percentile, *(level for kind, level in more if kind == "percentile")):
            if not 1 <= own < 100:
                raise InputError(f"--percentile is {own:g}. Give one from 1 to 99, such as 35.")
        if not 0 <= limit <= trigger < 1e3:
            raise InputError(
                f"--trigger is {trigger:g} and --limit {limit:g}. "
                "The trigger cannot be under the limit, nor that under 0."
            )
        if seed < 0:
            raise InputError(f"The seed is {seed}. Give a whole number of zero or more.")
        return cls((percentile, trigger, limit), interim_rules(interim), more, seed)


class Advice(Analysis):
    """`table` has a row a rule, and `catch` is ICES's. F is in `year`, and biomass at the start of the next."""

    kind = "advice"

    def __init__(self, pool: Ensemble, request: Request, retro: Any = None, sensitivity: Any = None) -> None:
        rng = np.random.default_rng(request.seed)
        stock, last = pooled_stocks(pool, rng, "Advice")
        self.title, self.count, self.failures = f"Advice: {pool.title}", pool.count, pool.failures
        self.year = max(
            last + 1 + len(request.before), *(fit.method.first_advice_year() for fit in pool.members.values())
        )
        self.before = before = request.before + [PRESENT_F] * (self.year - last - 1 - len(request.before))
        self.rule, self.suffix, self.level = request.rule, pool.first.method.suffix(), pool.first.study.report.interval
        self._check(pool, retro, sensitivity)

        present = pool.first.method.last_catch(pool.first)
        shocks = rng.standard_normal((len(before) + 2, len(stock.K)))
        self.interim = InterimYears(stock, before, shocks, last + 1, self.suffix)
        self.interim.check_possible()
        table, self.status = catch_options(stock, before, shocks, self.rule, present, self.level, request.more)
        self.target = stock.target(self.status, *self.rule[1:])
        self.table = table.assign(year=self.year, converged=self.converged, failed_checks=len(self.failed))
        self.catch = float(table["catch"].iloc[0])
        self.warnings = cautions_of(*pool.members.values()) + self.interim.warnings

    def _check(self, pool: Ensemble, retro: Any, sensitivity: Any) -> None:
        """Each member has its own checklist. The peels and scenarios count for those that they were run on."""
        peels = None if retro is None else checklist.peels_from(retro)
        scenarios = None if sensitivity is None else checklist.scenarios_from(sensitivity)
        owners: dict[str, list[str]] = {}
        for flag, table in (("retro", peels), ("sensitivity", scenarios)):
            if table is None:
                continue
            if flag == "retro":
                labels, medians = checklist.peel_labels(table), table["reference"]
            else:
                base = table.query("scenario == 'base'").set_index("quantity")
                labels = last_status(pool.first.method)
                medians = base["median"].reindex(labels)
            owners[flag] = [name for name, fit in pool.members.items() if checklist.is_of(fit, labels, medians)]
            if not owners[flag]:
                raise InputError(f"--{flag} was run on another study than this fit's. Run it on the same one.")
        parts = []
        for name, fit in pool.members.items():
            residuals, tests = checklist.tested(fit.method.residuals, fit)
            shocks, shock_tests = checklist.tested(fit.method.process_residuals, fit)
            own = (
                table if name in owners.get(flag, ()) else None
                for flag, table in (("retro", peels), ("sensitivity", scenarios))
            )
            items = checklist.checklist(fit, tests, next(own), next(own), shock_tests)
            parts.append([table.assign(fit=name) for table in (residuals, tests, shocks, shock_tests, items)])
        self.residuals, self.tests, self.process_residuals, self.process_tests, self.checklist = (
            pd.concat(tables, ignore_index=True).drop(columns=["fit"] * (pool.count == 1))
            for tables in zip(*parts, strict=True)
        )
        official = self.checklist[self.checklist["source"] == checklist.ICES]
        self.failed, self.not_run = (
            list(official["item"][official["result"] == result].unique())
            for result in (checklist.FAIL, checklist.NOT_RUN)
        )

    @property
    def is_sound(self) -> bool:
        return self.converged and not self.failed

    def verdict(self) -> str:
        if self.failed and self.converged:
            return f"FAILS {plural(len(self.failed), 'item')} of ICES's checklist."
        return "Passes ICES's checklist." if self.converged and not self.not_run else super().verdict()

    def answer(self) -> str:
        if not self.converged:
            return "The fit did not converge, so it fails ICES's checklist and gives no advice. Do not use its numbers."
        caution = f"This fit FAILS ICES's checklist on {_quoted(self.failed)}, so do not rely on this advice. "
        advice = f"By ICES's rule the catch in {self.year} is {number(self.catch)}{self.suffix}."
        return caution * bool(self.failed) + advice

    def findings(self) -> list[str]:
        (percentile, trigger, limit), own = self.rule, self.table.iloc[0]
        share = self.target
        target = "Fmsy" if share == 1 else f"{share:.2f} Fmsy" if share else "no fishing"
        found = [
            f"At the start of {self.year} the median B/Bmsy is {self.status:.2f}, against a trigger of {trigger:g} and "
            f"a limit of {limit:g}, so the target is {target}. The advice is percentile {percentile:g} of the catch "
            "that this F takes, with the doubt in Fmsy itself. If it is caught, the chance of overfishing is "
            f"{percent(own['p_f_above_fmsy'])}, and of a stock under the limit in {self.year + 1} is "
            f"{percent(own['p_b_below_limit'])}.",
            *self.interim.findings(),
        ]
        unrun = f"{plural(len(self.not_run), 'item')} of the checklist not run: {_quoted(self.not_run)}."
        return found * self.converged + [unrun] * bool(self.not_run)

    def overview(self) -> pd.DataFrame:
        shown = ["rule", "catch", "F_Fmsy", "B_Bmsy", "biomass_change", "p_f_above_fmsy", "p_b_below_limit"]
        return self.table[shown] if self.converged else pd.DataFrame()

    def facts(self) -> dict[str, Any]:
        checks = {"failed_checks": self.failed, "checks_not_run": self.not_run}
        return {"status": self.status, "year": self.year, "interim_catches": self.interim.catches} | checks

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "advice": self.table,
            "checklist": self.checklist,
            "residuals": self.residuals,
            "residual_tests": self.tests,
            "process_residuals": self.process_residuals,
            "process_residual_tests": self.process_tests,
        }

    def figures(self) -> Figures:
        figures: Figures = {
            "options": (f"The stock at the start of {self.year + 1}, after each rule's catch.", self._draw_options)
        }
        for name, (kind, residuals, _) in self._kinds().items():
            caption = f"{kind}. If the model holds, 95% of points and bars lie between the dashed lines, and the "
            caption += "quantiles lie along theirs."
            figures[name] = (caption, partial(draw_residuals, residuals))
        return figures

    def _kinds(self) -> dict[str, tuple[str, pd.DataFrame, pd.DataFrame]]:
        kinds = {
            "residuals": ("One-step-ahead residuals", self.residuals, self.tests),
            "process_residuals": ("Process residuals", self.process_residuals, self.process_tests),
        }
        return {name: kind for name, kind in kinds.items() if len(kind[1])}

    def _draw_options(self, figure: Any) -> None:
        table = self.table.replace({"rule": MEANINGS})
        names = [f"{row.rule}: {number(row.catch)}{self.suffix}" for row in table.itertuples()]
        (axes,) = charts.beside_names(figure, 1, len(names))
        charts.forest(axes, names, table[["B_Bmsy", "B_Bmsy_lower", "B_Bmsy_upper"]].to_numpy().T, table["converged"])
        for level in (1, *self.rule[1:]):
            axes.axvline(level, color=charts.GREY, linestyle="--", linewidth=1)
        axes.set_xlabel("B/Bmsy, with Bmsy, the trigger and the limit dashed")

    def describe(self, page: Page) -> None:
        self.describe_options(page)
        page.figure(*self.figures()["options"])
        self.describe_checklist(page)
        self.describe_residuals(page)

    def describe_options(self, page: Page) -> None:
        """The table of an advice sheet."""
        page.heading(
            f"Catch options for {self.year}" if self.converged else "Draws from the failed fit, for diagnosis only"
        )
        page.say(
            f"Medians, with {100 * self.level:g}% intervals, if the catch is taken. F is that of {self.year}, and "
            f"biomass that at the start of {self.year + 1}. Changes are from the last catch, and from a year before. "
            "An F's catch is the median that it takes. The present is the last year with a catch."
        )
        page.table(self._sheet())

    def _sheet(self) -> pd.DataFrame:
        table = self.table

        def phrases(name: str, show: Callable[[float], str] = number) -> list[str]:
            rows = table[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
            return ["{}\n({}\xa0to\xa0{})".format(*map(show, row)) for row in rows]

        shown = {
            "rule": table["rule"].replace(MEANINGS),
            f"catch{self.suffix and f' ({self.suffix[1:]})'}": table["catch"],
            "change in catch": table["catch_change"].map("{:+z.0f}%".format, na_action="ignore"),
            "F/Fmsy": phrases("F_Fmsy"),
            "B/Bmsy": phrases("B_Bmsy"),
            "change in biomass": phrases("biomass_change", "{:+z.0f}%".format),
        }
        risks = {"F above Fmsy": "f_above_fmsy"} | {f"B under {n}": f"b_below_{n.lower()}" for n in _MARKS}
        chances = pd.DataFrame({name: table[f"p_{key}"].map(percent) for name, key in risks.items()})
        return pd.DataFrame(shown).join(chances.replace({"under 1%": "<1%", "over 99%": ">99%"}))

    def describe_checklist(self, page: Page) -> None:
        """ICES's items, and ours apart."""
        for source, heading in ((checklist.ICES, "ICES's checklist"), (checklist.OURS, "A further check of ours")):
            page.heading(heading)
            page.table(self.checklist[self.checklist["source"] == source].drop(columns="source"))

    def describe_residuals(self, page: Page) -> None:
        """Each kind's figure and tests."""
        for name, (kind, _, tests) in self._kinds().items():
            page.heading(kind)
            page.figure(*self.figures()[name])
            page.say("The p-values, at one posterior draw. If the model holds, one in twenty is under 0.05 by chance.")
            page.table(tests)


def _quoted(items: list[str]) -> str:
    """An item is named by what passes it, so in a sentence it would read as a finding."""
    return listing((f'"{item}"' for item in items), 10)


def advise(
    fit: Any,
    percentile: float = 35,
    trigger: float = 0.5,
    limit: float = 0.3,
    interim: Interim = None,
    *,
    catch: Levels = None,
    F: Levels = None,
    F_Fmsy: Levels = None,
    F_times: Levels = None,
    percentiles: Levels = None,
    retro: Any = None,
    sensitivity: Any = None,
    weights: Weights = None,
    seed: int = 1,
) -> Advice:
    """Advice from a stock's fit, or anything that `ensemble` takes. `trigger` and `limit` are shares of Bmsy.

    `interim` are the catches of the years before the advice applies, or "F" for a year at the last year's F.
    `catch`, `F`, multiples of Fmsy and of the last F (`F_times`), and `percentiles` each add catch options.
    `retro` and `sensitivity` are those analyses of the same study, or their folders, for the checklist.
    """
    levels = {"catch": catch, "F": F, "F_Fmsy": F_Fmsy, "F_times": F_times, "percentiles": percentiles}
    request = Request.of(percentile, trigger, limit, interim, seed, **levels)
    return Advice(ensemble(fit, weights), request, retro, sensitivity)
