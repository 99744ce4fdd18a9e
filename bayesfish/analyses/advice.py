"""Next year's catch by ICES's control rule, beside other rules, and whether the fit is fit to advise from."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.analyses import checklist
from bayesfish.analyses.catch_options import MEANINGS, CatchOptions, RuleSettings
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

    rule: RuleSettings
    before: list[Rule]
    more: list[Rule]
    seed: int

    @classmethod
    def of(
        cls,
        percentile: float | None = None,
        trigger: float | None = None,
        limit: float | None = None,
        interim: Interim = None,
        seed: int = 1,
        **levels: Levels,
    ) -> "Request":
        for name in levels.keys() - _KINDS.keys():
            raise InputError(f"Advice takes no {name!r}. {suggestion(name, _KINDS)}")
        more = [(_KINDS[name], level) for name, given in levels.items() for level in amounts(given, name)]
        limits.enforce(len(more), limits.PROJECTION_LEVELS, "catch options", "Give fewer.")
        for asked in (percentile, *(level for kind, level in more if kind == "percentile")):
            if asked is not None and not 1 <= asked < 100:
                raise InputError(f"--percentile is {asked:g}. Give one from 1 to 99, such as 35.")
        for flag, share in (("trigger", trigger), ("limit", limit)):
            if not 0 <= (share or 0) < 1e3:
                raise InputError(f"--{flag} is {share:g}. Give a share of Bmsy, such as 0.5.")
        if seed < 0:
            raise InputError(f"The seed is {seed}. Give a whole number of zero or more.")
        return cls(RuleSettings(percentile, trigger, limit), interim_rules(interim), more, seed)


def advice_year(pool: Ensemble, request: Request) -> tuple[CatchOptions, InterimYears]:
    """Years that the request leaves open before it are fished at the last F."""
    rng = np.random.default_rng(request.seed)
    stock, last = pooled_stocks(pool, rng, "Advice")
    first = max(fit.method.first_advice_year() for fit in pool.members.values())
    before = request.before + [PRESENT_F] * (first - last - 1 - len(request.before))
    shocks = rng.standard_normal((len(before) + 2, len(stock.K)))
    interim = InterimYears(stock, before, shocks, last + 1, pool.first.method.suffix())
    return CatchOptions(stock, before, shocks, request.rule), interim


class Advice(Analysis):
    """`table` has a row a rule, and `catch` is ICES's. F is in `year`, and biomass at the start of the next."""

    kind = "advice"

    def __init__(self, pool: Ensemble, request: Request, retro: Any = None, sensitivity: Any = None) -> None:
        self.options, self.interim = advice_year(pool, request)
        self.interim.check_possible()
        self.title, self.count, self.failures = f"Advice: {pool.title}", pool.count, pool.failures
        self.year, self.stock = self.interim.first + len(self.interim.rules), pool.first.method
        self.status, self.catch, self.suffix = self.options.status, self.options.catch, self.stock.suffix()
        self.level = pool.first.study.report.interval
        self._check(pool, retro, sensitivity)
        table = self.options.table(self.stock.last_catch(pool.first), self.level, request.more)
        self.table = table.assign(year=self.year, converged=self.converged, failed_checks=len(self.failed))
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
            tables = (
                table if name in owners.get(flag, ()) else None
                for flag, table in (("retro", peels), ("sensitivity", scenarios))
            )
            items = checklist.checklist(fit, tests, next(tables), next(tables), shock_tests)
            parts.append([table.assign(fit=name) for table in (residuals, tests, shocks, shock_tests, items)])
        self.residuals, self.tests, self.process_residuals, self.process_tests, self.checklist = (
            pd.concat(tables, ignore_index=True).drop(columns=["fit"] * (pool.count == 1))
            for tables in zip(*parts, strict=True)
        )
        official = self.checklist[self.checklist["source"] == checklist.ICES]
        self.failed, self.not_run, self.accepted = (
            list(official["item"][official["result"] == result].unique())
            for result in (checklist.FAIL, checklist.NOT_RUN, checklist.ACCEPTED)
        )

    @property
    def is_sound(self) -> bool:
        return self.converged and not self.failed

    def verdict(self) -> str:
        if self.failed and self.converged:
            return f"FAILS {plural(len(self.failed), 'item')} of ICES's checklist."
        if self.accepted and self.converged:
            return f"Fails {plural(len(self.accepted), 'item')} of ICES's checklist, which the study accepts."
        return "Passes ICES's checklist." if self.converged and not self.not_run else super().verdict()

    def answer(self) -> str:
        if not self.converged:
            return "The fit did not converge, so it fails ICES's checklist and gives no advice. Do not use its numbers."
        caution = f"This fit FAILS ICES's checklist on {_quoted(self.failed)}, so do not rely on this advice. "
        advice = f"By ICES's rule the catch in {self.year} is {number(self.catch)}{self.suffix}."
        return caution * bool(self.failed) + advice

    def findings(self) -> list[str]:
        options, advised, name = self.options, self.table.iloc[0], self.stock.absolute[0]
        share, (trigger, limit) = options.target, self.marks
        target = "Fmsy" if share > 0.9999 else f"{share:.2f} Fmsy" if share else "no fishing"
        if self.stock.is_surplus_production:
            state = f"B/Bmsy is {self.status:.2f}, against a trigger of {trigger:g} and a limit of {limit:g}"
        else:
            medians = (number(float(np.median(B))) + self.suffix for B in (options.start, trigger, limit))
            state = "{} is {}, against a trigger of {} and a limit of {}".format(name, *medians)
        found = [
            f"At the start of {self.year} the median {state}, so the target is {target}"
            f"{f' (F = {number(options.F)})' * bool(share)}. The advice is "
            f"{'the median' if options.percentile == 50 else f'percentile {options.percentile:g}'} of the catch that "
            f"this F takes. If it is caught, the chance of overfishing is {percent(advised['p_f_above_fmsy'])}, and of "
            f"a stock under the limit in {self.year + 1} is {percent(advised['p_b_below_limit'])}.",
            *self.interim.findings(),
            *(
                f'The study accepts that it fails "{row.item}": {row.reason}'
                for row in self.checklist.query("result == @checklist.ACCEPTED").drop_duplicates("item").itertuples()
            ),
        ]
        cautious = self.table.set_index("rule").loc["doubt_in_fmsy", "catch"]
        if self.stock.is_surplus_production and cautious < 0.9 * self.catch:
            found.append(
                f"ICES's rule leaves out the doubt in Fmsy. With it, the catch is {number(cautious)}{self.suffix}."
            )
        unrun = f"{plural(len(self.not_run), 'item')} of the checklist not run: {_quoted(self.not_run)}."
        return found * self.converged + [unrun] * bool(self.not_run)

    def overview(self) -> pd.DataFrame:
        shown = ["rule", "catch", *self._measures(), "biomass_change", "p_f_above_fmsy", "p_b_below_limit"]
        return self.table[shown] if self.converged else pd.DataFrame()

    @property
    def marks(self) -> list[float]:
        """The trigger and the limit: as shares of Bmsy for surplus production, and otherwise as biomass."""
        if self.stock.is_surplus_production:
            return self.options.marks
        return [float(np.median(B)) for B in (self.options.trigger, self.options.limit)]

    def _measures(self) -> dict[str, str]:
        """The columns that show F and the stock, with their names."""
        if self.stock.is_surplus_production:
            return {"F_Fmsy": "F/Fmsy", "B_Bmsy": "B/Bmsy"}
        return {"F": self.stock.absolute[1], "biomass": self.stock.absolute[0]}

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
        column, label = list(self._measures().items())[1]
        ends = table[[column, f"{column}_lower", f"{column}_upper"]].to_numpy().T
        charts.forest(axes, names, ends, table["converged"])
        for level in self.marks:
            axes.axvline(level, color=charts.GREY, linestyle="--", linewidth=1)
        axes.set_xlabel(f"{label}, with the trigger and the limit dashed")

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
            **{label: phrases(column) for column, label in self._measures().items()},
            "change in biomass": phrases("biomass_change", "{:+z.0f}%".format),
        }
        risks = {"F above Fmsy": "f_above_fmsy"} | {f"B under {n}": f"b_below_{n.lower()}" for n in _MARKS}
        chances = pd.DataFrame({name: table[f"p_{key}"].map(percent) for name, key in risks.items()})
        return pd.DataFrame(shown).join(chances.replace({"under 1%": "<1%", "over 99%": ">99%"}))

    def describe_checklist(self, page: Page) -> None:
        """ICES's items, and ours apart."""
        for source, heading in (
            (checklist.ICES, "ICES's checklist"),
            (checklist.OURS, "Further checks, which do not stop the advice"),
        ):
            page.heading(heading)
            items = self.checklist[self.checklist["source"] == source]
            page.table(items.drop(columns=["source", *["reason"] * (not items["reason"].any())]))

    def describe_residuals(self, page: Page) -> None:
        """Each kind's figure and tests."""
        for name, (kind, _, tests) in self._kinds().items():
            page.heading(kind)
            page.figure(*self.figures()[name])
            page.say("Each test's p-value. If the model holds, one in twenty is under 0.05 by chance.")
            page.table(tests)


def _quoted(items: list[str]) -> str:
    """An item is named by what passes it, so in a sentence it would read as a finding."""
    return listing((f'"{item}"' for item in items), 10)


def advise(
    fit: Any,
    percentile: float | None = None,
    trigger: float | None = None,
    limit: float | None = None,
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

    By default they and `percentile` are the model's own: 0.5, 0.3 and 35, or with ages Btrigger, Blim and 50.
    `interim` are the catches of the years before the advice applies, or "F" for a year at the last year's F.
    `catch`, `F`, multiples of Fmsy and of the last F (`F_times`), and `percentiles` each add catch options.
    `retro` and `sensitivity` are those analyses of the same study, or their folders, for the checklist.
    """
    levels = {"catch": catch, "F": F, "F_Fmsy": F_Fmsy, "F_times": F_times, "percentiles": percentiles}
    request = Request.of(percentile, trigger, limit, interim, seed, **levels)
    return Advice(ensemble(fit, weights), request, retro, sensitivity)
