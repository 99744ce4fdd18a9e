"""Refit with the last years peeled off: does the status shift, and are the next index values foreseen?"""

import math
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.analyses.result import Analysis, Figures, cautions_of, faults_of
from bayesfish.analyses.runner import Failure, Runner
from bayesfish.core.errors import InputError, SamplingError
from bayesfish.core.text import listing, plural
from bayesfish.fit import Fit
from bayesfish.methods.production import Production
from bayesfish.methods.production.fitted import NotFollowed
from bayesfish.methods.production.forecast import UNSEEN, log_index
from bayesfish.methods.production.guards import FLOOR
from bayesfish.methods.production.method import as_production
from bayesfish.methods.production.stocks import Stock
from bayesfish.methods.production.table import NO_INDEX
from bayesfish.registry import from_study
from bayesfish.report import charts
from bayesfish.report.fit_page import INTERVAL
from bayesfish.report.page import Page

QUANTITIES = ("B_Bmsy", "F_Fmsy")
RHO_LIMITS = (-0.15, 0.20)  # for long-lived stocks (Hurtado-Ferro and others 2015)
UNLIKELY = 0.05
_FORECASTS = ["series", "year", "observed", "naive", "predicted", "lower", "upper", "z"]


class Retrospective(Analysis):
    """`rho` is Mohn's rho by quantity, `hindcast` each index's skill, and `fits` the peels, from 0 for the full fit."""

    kind = "retro"

    def __init__(self, fits: list[Fit]) -> None:
        self.fits, self.full = fits, fits[0]
        self.stock = as_production(self.full.method, "A retrospective analysis")
        self.title, self.count = f"Retrospective: {self.full.title}", len(fits)
        self.failures = faults_of({f"peel {peel}" if peel else "the full fit": fit for peel, fit in enumerate(fits)})
        rows, whole = [], self.full.summary()["median"]
        for peel, fit in enumerate(fits[1:], 1):
            year, own = self.stock.years[-1] - peel, fit.summary()["median"]
            for name in QUANTITIES:
                label = f"{name}[{year}]"  # the peel's own last year, in both fits
                rows.append((peel, year, name, own[label], whole[label], fit.converged and self.full.converged))
        table = pd.DataFrame(rows, columns=["peel", "year", "quantity", "estimate", "reference", "converged"])
        # In a year with no catch, F is zero in both fits and says nothing.
        self.table = table.assign(
            relative_error=table["estimate"] / table["reference"].where(table["reference"] > 0) - 1
        )
        sound = self.table[self.table["converged"]]
        self.rho = {name: float(sound["relative_error"][sound["quantity"] == name].mean()) for name in QUANTITIES}
        self._why_untested = "no peel foresees a year with a value"
        try:
            forecasts = [row for fit in fits[1:] if fit.converged for row in self._forecasts(fit)]
        except NotFollowed:
            forecasts, self._why_untested = [], "an extension changed equations that a forecast cannot follow"
        self.forecasts = pd.DataFrame(forecasts, columns=_FORECASTS).sort_values("year", kind="stable")
        self.checks = self.full.checks() if self.stock.series else pd.DataFrame(columns=["series"])
        self.hindcast = pd.DataFrame(
            [self._skill(name) for name in self.stock.series],
            columns=["series", "forecasts", "mase", "bias", "hindcast_p"],
        )
        self.alarms = self._alarms()
        self.warnings = self.alarms + cautions_of(self.full)

    def input_files(self) -> list[Path]:
        return self.full.input_files()

    def _forecasts(self, fit: Fit) -> list[tuple[Any, ...]]:
        """A peel's predictions of each index in the first year that it has not seen, given the catches until then."""
        peeled, rng = as_production(fit.method, "A peel"), np.random.default_rng(fit.study.sampler.seed)
        stock, first, rows = Stock.after(fit, rng), peeled.years[-1] + 1, []
        known = [*self.stock.catch[len(peeled.years) :], math.nan, math.nan][:3]
        rules = [("F_now", 1.0) if math.isnan(catch) else ("catch", catch) for catch in known]
        starts = [
            np.maximum(B, FLOOR * stock.K) for B, _, _ in stock.years(rules, rng.standard_normal((3, len(stock.K))))
        ]
        index = self.stock.tables.get("index", NO_INDEX).assign(timing=self.stock.obs.timing)
        is_next = index["year"] == first + _leads(self.stock, index)
        for row in index[is_next & index["series"].isin(peeled.series)].to_dict("records"):
            i, year, timing = peeled.series.index(row["series"]), row["year"], row["timing"]
            B = starts[year - first] ** (1 - timing) * starts[year - first + 1] ** timing
            own = row["se"], row.get("index_sd_factor", 1.0)
            expected, error = (x[:, 0] for x in log_index(fit, i, np.array([year + timing]), B[:, None], rng, *own))
            if np.isnan(replicates := expected + error).any():
                self._why_untested = UNSEEN
                continue
            place = (np.sum(replicates < math.log(row["index"])) + 0.5) / (len(error) + 1)
            naive = math.exp(peeled.obs.log_index[peeled.obs.series == i][-1])
            ends = np.exp(fit.band(replicates)[1:])
            predicted, z = math.exp(np.median(expected)), NormalDist().inv_cdf(place)
            rows.append((row["series"], year, row["index"], naive, predicted, *ends, z))
        return rows

    def _skill(self, series: str) -> tuple[Any, ...]:
        """MASE on the log scale, against the last value seen. `hindcast_p` tests the errors for bias and for size.

        With five forecasts a right model often has a MASE above 1, so that alone raises no warning.
        """
        from scipy.special import chdtrc

        rows = self.forecasts[self.forecasts["series"] == series]
        if rows.empty:
            return series, 0, math.nan, math.nan, math.nan
        errors, naive = (np.log(rows["observed"] / rows[column]) for column in ("predicted", "naive"))
        biased, large = chdtrc(1, rows["z"].sum() ** 2 / len(rows)), chdtrc(len(rows), (rows["z"] ** 2).sum())
        mase = errors.abs().sum() / naive.abs().sum() if naive.any() else math.nan
        return series, len(rows), mase, math.expm1(errors.mean()), min(1.0, 2 * min(biased, large))

    def _alarms(self) -> list[str]:
        low, high = RHO_LIMITS
        found = [
            f"Retrospective pattern: Mohn's rho for {name.replace('_', '/')} is {rho:+.2f}, "
            f"outside {low} to {high:+.2f}. "
            f"Each last year's estimate is revised {'down' if rho > 0 else 'up'} as data arrive."
            for name, rho in self.rho.items()
            if rho < low or rho > high
        ]
        tested = self.hindcast[self.hindcast["forecasts"] > 0]
        for row in tested[tested["hindcast_p"] < UNLIKELY / max(len(tested), 1)].itertuples():
            found.append(
                f"Hindcast failure: the next value of {row.series} misses its forecast by more than the model allows "
                f"(MASE {row.mase:.2f}, mean error {row.bias:+.0%}). Its catchability may be changing."
            )
        return found

    def answer(self) -> str:
        if not self.table["converged"].any():
            return "The fits did not converge, so they show nothing about a retrospective pattern."
        rho = listing(
            f"{rho:+z.3f} for {name.replace('_', '/')}" for name, rho in self.rho.items() if not math.isnan(rho)
        )
        verdict = (
            "The model does not pass: see the warnings."
            if self.alarms
            else "Neither the peels nor the hindcasts raise a warning."
        )
        return f"Over {plural(self.table['converged'].sum() // 2, 'peel')}, Mohn's rho is {rho}. {verdict}"

    def findings(self) -> list[str]:
        tested = self.hindcast.dropna(subset="mase")
        found = [
            f"MASE is {listing(f'{row.mase:.2f} for {row.series}' for row in tested.itertuples())}; "
            "under 1, the model beats repeating the last value."
        ] * bool(len(tested))
        untested = self.hindcast["series"][self.hindcast["forecasts"] == 0]
        return found + [f"No hindcast is possible for {listing(untested)}: {self._why_untested}."] * bool(len(untested))

    def overview(self) -> pd.DataFrame:
        return self.table

    def facts(self) -> dict[str, Any]:
        return {"mohn_rho": self.rho, "mase": dict(zip(self.hindcast["series"], self.hindcast["mase"], strict=True))}

    def tables(self) -> dict[str, pd.DataFrame]:
        rho = pd.DataFrame(list(self.rho.items()), columns=["quantity", "rho"])
        return {
            "retro": self.table,
            "rho": rho,
            "hindcast": self.hindcast,
            "forecasts": self.forecasts,
            "checks": self.checks,
        }

    def figures(self) -> Figures:
        figures: Figures = {
            "retro": ("Each peel's medians, ending at a dot, over the full fit and its interval.", self._draw_peels)
        }
        if len(self.forecasts):
            figures["hindcast"] = (
                "Each index, with forecasts a year ahead by peels that had not seen the value.",
                self._draw_forecasts,
            )
        return figures

    def _draw_peels(self, figure: Any) -> None:
        years = self.stock.years
        shown = slice(-max(25, 2 * self.count), None)
        for axes, name in zip(charts.panels(figure, 2, 2, height=3.6), QUANTITIES, strict=True):
            charts.band(axes, years[shown], self.full.series(f"{name}_by_year")[:, shown], "Full fit", "black")
            for peel, fit in enumerate(self.fits[1:], 1):
                path = np.append(fit.series(f"{name}_by_year")[0], [np.nan] * peel)[shown]
                label = f"To {years[-1] - peel}" + " (failed)" * (not fit.converged) if peel <= 7 else None
                style = {"color": charts.SERIES[(peel - 1) % 7], "linewidth": 1, "markersize": 5}
                axes.plot(years[shown], path, "-o", markevery=[len(path) - peel - 1], **style, label=label)
            charts.guide(axes, 1)
            axes.set_title(f"Mohn's rho {self.rho[name]:+z.3f}")
            charts.label(axes, "Year", name.replace("_", "/"), from_zero=True)
        charts.legend_above(figure, 6)

    def _draw_forecasts(self, figure: Any) -> None:
        index, tested = self.stock.tables["index"], self.hindcast[self.hindcast["forecasts"] > 0].head(12)
        for axes, skill in zip(charts.panels(figure, len(tested), 2, height=3), tested.itertuples(), strict=True):
            seen = index[index["series"] == skill.series].tail(self.count + 10)
            own = self.forecasts[self.forecasts["series"] == skill.series]
            charts.intervals(axes, own["year"], own[["predicted", *INTERVAL[1:]]].to_numpy().T, "Forecast")
            charts.points(axes, seen["year"], seen["index"], "Observed")
            axes.set_title(f"{charts.short(skill.series)}: MASE {skill.mase:.2f}")
            charts.label(axes, "Year", "Index", from_zero=True)
        charts.legend_above(figure)

    def describe(self, page: Page) -> None:
        figures = self.figures()
        page.heading("Peels")
        page.say(
            "Each peel's estimate for its own last year, against the full fit's for that year. "
            "Mohn's rho is the mean relative error."
        )
        page.figure(*figures["retro"])
        page.table(self.table)
        page.heading("Hindcasts and residuals")
        if "hindcast" in figures:
            page.figure(*figures["hindcast"])
        page.say(
            "A small hindcast p means forecasts that are biased, or further off than the model allows. "
            "The runs and predictive p-values are of the full fit."
        )
        page.table(self.hindcast.merge(self.checks, on="series"))


def _leads(stock: Production, index: pd.DataFrame) -> pd.Series:
    """For each row, the years by which its series runs past the last catch."""
    return (index.groupby("series")["year"].transform("max") - stock.years[-1]).clip(lower=0)


def _peeled(stock: Production, peel: int) -> Production:
    """Each index keeps its lead over the catch. The priors stay as they were, so that only the data change."""
    last = stock.years[-1] - peel
    tables = {
        key: table[table["year"] <= last + (_leads(stock, table) if key == "index" else 0)]
        for key, table in stock.tables.items()
    }
    # A prior on the status in a year that is peeled off moves to the peel's last.
    moved = {"status_year": min(year, int(last))} if (year := stock.options.status_year) else {}
    try:
        return stock.with_tables({key: table for key, table in tables.items() if len(table)}, **moved)
    except InputError as error:
        raise InputError(f"Peel {peel}, to {last}, cannot be fitted, so lower --peels. In {error}") from None


def peels_of(stock: Production, peels: int) -> list[Production]:
    if not 1 <= peels < len(stock.years):
        raise InputError(f"--peels is {peels}. Give at least 1, and fewer than the {len(stock.years)} years of catch.")
    return [_peeled(stock, peel) for peel in range(1, peels + 1)]


def retro(study: Any, peels: int = 5, *, workers: int | None = None, scheduler: str | None = None) -> Retrospective:
    """Retrospective analysis and hindcasts of a production method, fit or study file."""
    stock = as_production(from_study(study), "A retrospective analysis")
    methods = [stock, *peels_of(stock, peels)]
    fits = [fit for _, fit in sorted(Runner(workers, scheduler).fits(methods, "Peels"))]
    for peel, fit in enumerate(fits):
        if isinstance(fit, Failure):
            raise SamplingError(f"Peel {peel}: {fit.reason}")
    return Retrospective([fit for fit in fits if isinstance(fit, Fit)])
