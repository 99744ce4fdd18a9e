"""Catch advice: a saved fit or an ensemble projected under constant catches or harvest rates, with no refit."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.analyses.ensembles import Ensemble, Weights, ensemble
from bayesfish.analyses.interim import Interim, InterimYears, interim_rules
from bayesfish.analyses.result import Analysis, Figures, cautions_of
from bayesfish.assessed import Pool, Rule, as_assessed, over, plainly
from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, number, percent
from bayesfish.report import charts
from bayesfish.report.fit_page import INTERVAL
from bayesfish.report.page import Page
from bayesfish.sampling.summary import shares

Levels = float | Sequence[float] | None
_NAMES = {"catch": "catch {}", "F": "F {}", "F_Fmsy": "{} Fmsy"}
_CHANCES = ["p_green", "p_b_above_bmsy", "p_f_below_fmsy", "p_collapsed"]
_ROUNDING = 1e-9  # so that F = Fmsy counts as at the target, not over it
MOST_DRAWN = 7
ADVISED = "advised catch"


def pooled_stocks(pool: Ensemble, rng: np.random.Generator, what: str, process_error: bool = True) -> tuple[Pool, int]:
    """And their last year."""
    if len(ends := {int(as_assessed(fit.method, what).years[-1]) for fit in pool.members.values()}) > 1:
        raise InputError(
            f"These fits end in different years ({listing(sorted(ends))}). Give those that end early a weight of 0."
        )
    stocks = [
        fit.method.projector(fit, rng, process_error).picked(pool.picks[name]) for name, fit in pool.members.items()
    ]
    return Pool(stocks), ends.pop()


class Projection(Analysis):
    """`table` is the Kobe II strategy matrix, and `paths` the projected series. Biomass is at the start of a year."""

    kind = "projection"

    def __init__(
        self,
        pool: Ensemble,
        rules: list[Rule],
        years: int,
        interim: list[Rule],
        process_error: bool,
        probability: float,
        by: int | None,
        seed: int,
    ) -> None:
        rng = np.random.default_rng(seed)
        self.stock, last = pooled_stocks(pool, rng, "A projection", process_error)
        self.pool, self.title, self.count, self.failures = pool, f"Projection: {pool.title}", pool.count, pool.failures
        self.years, self.before, self.suffix = last + 1 + np.arange(years), interim, pool.first.method.suffix()
        self.interim = [level if kind == "catch" else "F" for kind, level in interim]
        self.probability, self.by = probability, int(self.years[-1]) if by is None else by
        self._check_target(self.probability, self.by)

        # Every strategy meets the same errors, so their differences are not noise.
        self._errors = rng.standard_normal((years, len(self.stock.K)))
        self._interim = InterimYears(self.stock, interim, self._errors, last + 1, self.suffix)
        MSY = float(np.median(self.stock.MSY))
        self.rules = rules or [("catch", float(f"{share * MSY:.2g}")) for share in (0, 0.6, 0.8, 1, 1.2, 1.4)]
        self.table, self.paths = self._run(
            {_NAMES[kind].format(f"{level:,.10g}"): (kind, level) for kind, level in self.rules}
        )
        self.advice = self.largest_catch(self.probability, self.by)
        self.shown, self.shown_paths = self.table, self.paths  # with the advised catch, if there is one
        if self.converged and not math.isnan(self.advice):
            table, paths = self._run({f"{ADVISED} {number(self.advice)}": ("catch", self.advice)})
            self.shown, self.shown_paths = (
                pd.concat(both, ignore_index=True) for both in ((self.table, table), (self.paths, paths))
            )
        self.warnings = cautions_of(*pool.members.values()) + self._interim.warnings
        if not all(stock.has_process_error for stock in self.stock.stocks):
            self.warnings.append(
                "Some or all draws have no process error, so the spread of the projection is too narrow."
            )

    def _check_target(self, probability: float, by: int) -> None:
        if not 0 < probability < 1:
            raise InputError(f"The probability is {probability:g}. Give one between 0 and 1, such as 0.6.")
        if by not in (advised := self.years[len(self.interim) :]):
            raise InputError(
                f"The advice applies from {advised[0]} to {advised[-1]}, which leaves out {by}. Change --by or --years."
            )

    def _follow(self, rule: Rule, years: int) -> Any:
        rules = self.before + [rule] * (years - len(self.interim))
        return self.stock.years(rules, self._errors)

    def _chances(self, B: np.ndarray, F: np.ndarray) -> list[float]:
        above_Bmsy, below_Fmsy = self.stock.Bmsy * (1 - _ROUNDING) <= B, self.stock.Fmsy * (1 + _ROUNDING) >= F
        return [float(np.mean(event)) for event in (above_Bmsy & below_Fmsy, above_Bmsy, below_Fmsy, B == 0)]

    @np.errstate(divide="ignore", invalid="ignore")  # in a draw with no sustainable yield
    def _run(self, rules: dict[str, Rule]) -> tuple[pd.DataFrame, pd.DataFrame]:
        stock, matrix, paths = self.stock, [], []
        ends = shares(self.pool.first.study.report.interval)
        for label, (kind, level) in rules.items():
            strategy = dict.fromkeys(_NAMES, math.nan) | {kind: level, "strategy": label}
            for year, (B, taken, F) in zip(self.years, self._follow((kind, level), len(self.years)), strict=True):
                matrix.append(strategy | {"year": year} | dict(zip(_CHANCES, self._chances(B, F), strict=True)))
                series = {
                    "biomass": B,
                    "B_Bmsy": np.where(B > 0, B / stock.Bmsy, 0),
                    "B_K": B / stock.K,
                    "F_Fmsy": over(F, stock.Fmsy),
                    "catch": taken,
                }
                bands = np.quantile(list(series.values()), ends, axis=1, method="nearest").T
                paths += [(label, year, name, *band) for name, band in zip(series, bands, strict=True)]
        table = pd.DataFrame(matrix)[["catch", "year", *_CHANCES, "strategy", "F", "F_Fmsy"]]
        return table.assign(converged=self.converged), pd.DataFrame(
            paths, columns=["strategy", "year", "quantity", *INTERVAL]
        )

    def largest_catch(self, probability: float, by: int) -> float:
        """The largest constant catch with this chance of the green quadrant in that year. NaN if none has."""
        self._check_target(probability, by)

        def meets(catch: float) -> bool:
            for B, _, F in self._follow(("catch", catch), by - self.years[0] + 1):  # noqa: B007
                continue
            return self._chances(B, F)[0] >= probability

        if not meets(0.0):
            return math.nan
        low, high = 0.0, float(np.median(self.stock.MSY))
        while meets(high):
            low, high = high, 2 * high
        for _ in range(20):
            low, high = (middle, high) if meets(middle := (low + high) / 2) else (low, middle)
        return low

    def answer(self) -> str:
        if not self.converged:
            return "The fit did not converge, so this projection gives no advice. Do not use its numbers."
        goal = f"a chance of {100 * self.probability:g}% or more of the green quadrant in {self.by}"
        if math.isnan(self.advice):
            return f"No catch, not even zero, gives {goal}."
        return (
            f"The largest constant catch from {self.years[len(self.interim)]} with {goal} is "
            f"{number(self.advice)}{self.suffix}."
        )

    def findings(self) -> list[str]:
        last = self.shown[(self.shown["year"] == self.years[-1]) & (self.shown["p_collapsed"] > 0.005)]
        risks = listing(f"{percent(row.p_collapsed)} at {row.strategy}" for row in last.itertuples())
        found = [f"The chance that the stock has collapsed by {self.years[-1]} is {risks}."] * bool(
            risks and self.converged
        )
        return found + self._interim.findings()

    def matrix(self, chance: str = "p_green", most_years: int = 12, advised: bool = False) -> pd.DataFrame:
        """A row a strategy and a column a year, in whole percent."""
        table = self.shown if advised else self.table
        wide = table.pivot(index="strategy", columns="year", values=chance).loc[table["strategy"].unique()]
        return (100 * wide.iloc[:, :: -math.ceil(len(self.years) / most_years)].iloc[:, ::-1]).round().astype(int)

    def overview(self) -> pd.DataFrame:
        return self.matrix(advised=True).rename_axis(index="% green") if self.converged else pd.DataFrame()

    def tables(self) -> dict[str, pd.DataFrame]:
        advice = {
            "probability": self.probability,
            "year": self.by,
            "largest_catch": self.advice,
            "converged": self.converged,
        }
        return {
            "kobe2": self.table,
            "projection": self.paths,
            "advice": pd.DataFrame([advice]),
            "advised_kobe2": self.shown[len(self.table) :],
            "advised_projection": self.shown_paths[len(self.paths) :],
        }

    def figures(self) -> Figures:
        paths = "Median status under each strategy. The band is the interval of the last one listed."
        green = "The chance of the green quadrant. The dashed line is the chance asked for."
        return {"projection": (paths, self._draw_paths), "green": (green, self._draw_chances)}

    def _drawn(self) -> list[tuple[str, str]]:
        names = self.table["strategy"].unique()
        chosen = np.unique(np.linspace(0, len(names) - 1, MOST_DRAWN).round().astype(int))
        advised = self.shown["strategy"][len(self.table) :].unique()
        return [*zip(names[chosen], charts.SERIES, strict=False), *((name, "black") for name in advised)]

    def _draw_paths(self, figure: Any) -> None:
        drawn, past = self._drawn(), self.pool.table
        for axes, name in zip(charts.panels(figure, 2, 1, height=3.2), ("B_Bmsy", "F_Fmsy"), strict=True):
            years = [year for year in range(self.years[0] - 20, self.years[0]) if f"{name}[{year}]" in past.index]
            history = past.loc[[f"{name}[{year}]" for year in years], INTERVAL].to_numpy().T
            charts.band(axes, years, history, colour="black")
            for strategy, colour in drawn:
                path = self.shown_paths[
                    (self.shown_paths["strategy"] == strategy) & (self.shown_paths["quantity"] == name)
                ]
                values = np.column_stack([history[:, -1:], path[INTERVAL].to_numpy().T.clip(max=100)])
                if strategy != drawn[-1][0]:
                    values = values[[0, 0, 0]]
                charts.band(axes, [*years[-1:], *self.years], values, strategy, colour)
            charts.guide(axes, 1)
            axes.set_ylim(0, min(axes.get_ylim()[1], 4))
            charts.label(axes, "Year", plainly(name))
        charts.legend_above(figure)

    def _draw_chances(self, figure: Any) -> None:
        (axes,) = charts.panels(figure, 1, height=3.4)
        for (strategy, colour), marker in zip(self._drawn(), "os^Dv<>*", strict=False):
            green = 100 * self.shown["p_green"][self.shown["strategy"] == strategy]
            marks = {"marker": marker, "markevery": len(green) // 15 + 1, "markersize": 4}
            axes.plot(self.years, green, **marks, color=colour, label=strategy)
        charts.guide(axes, 100 * self.probability)
        axes.set_ylim(-2, 102)
        charts.label(axes, "Year", "Chance of the green quadrant (%)")
        charts.legend_above(figure)

    def describe(self, page: Page) -> None:
        headings = ("the green quadrant", "B at or above Bmsy", "F at or below Fmsy")
        for chance, heading in zip(_CHANCES, headings, strict=False):
            page.heading(f"Chance of {heading} (%)")
            page.table(self.matrix(chance, advised=True))
        page.heading("Figures")
        for caption, drawing in self.figures().values():
            page.figure(caption, drawing)


def amounts(values: Levels, what: str) -> list[float]:
    found = [] if values is None else np.atleast_1d(np.asarray(values, float)).tolist()
    if not all(0 <= amount < 1e30 for amount in found):
        raise InputError(f"{what} must be zero or more, and finite. Correct {listing(f'{a:g}' for a in found)}.")
    return found


def project(
    fit: Any,
    catch: Levels = None,
    years: int = 10,
    *,
    F: Levels = None,
    F_Fmsy: Levels = None,
    interim: Interim = None,
    process_error: bool = True,
    probability: float = 0.6,
    by: int | None = None,
    weights: Weights = None,
    seed: int = 1,
) -> Projection:
    """Project a stock's fit, or anything that `ensemble` takes. With no levels, catches around MSY are tried.

    `interim` are the catches of the years before the advice applies, or "F" for the last F. `years` includes them.
    """
    given = {"catch": catch, "F": F, "F_Fmsy": F_Fmsy}
    rules = [(kind, level) for kind, levels in given.items() for level in amounts(levels, kind)]
    before = interim_rules(interim)
    limits.enforce(len(rules), limits.PROJECTION_LEVELS, "levels of catch and F", "Give fewer.")
    limits.enforce(years, limits.PROJECTION_YEARS, "projected years", "Lower --years.")
    if years <= len(before):
        raise InputError(f"--years is {years}, which leaves no year after {len(before)} interim ones. Raise it.")
    if seed < 0:
        raise InputError(f"The seed is {seed}. Give a whole number of zero or more.")
    return Projection(ensemble(fit, weights), rules, years, before, process_error, probability, by, seed)
