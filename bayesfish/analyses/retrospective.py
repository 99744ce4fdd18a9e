"""Refit with the last years peeled off: does the status shift, and are the next index values foreseen?"""

import math
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.analyses.result import Analysis, Figures, cautions_of, faults_of
from bayesfish.analyses.runner import Failure, Runner
from bayesfish.assessed import Hindcast, Unavailable, as_assessed, plainly
from bayesfish.core.errors import InputError, SamplingError
from bayesfish.core.text import listing, plural
from bayesfish.fit import Fit
from bayesfish.registry import from_study
from bayesfish.report import charts
from bayesfish.report.fit_page import INTERVAL
from bayesfish.report.page import Page

RHO_LIMITS = (-0.15, 0.20)  # for long-lived stocks (Hurtado-Ferro and others 2015)
UNLIKELY = 0.05
_FORECASTS = ["series", "year", "observed", "naive", "predicted", "lower", "upper", "z"]


class Retrospective(Analysis):
    """`rho` is Mohn's rho by quantity, `hindcast` each index's skill, and `fits` the peels, from 0 for the full fit."""

    kind = "retro"

    def __init__(self, fits: list[Fit]) -> None:
        self.fits, self.full = fits, fits[0]
        self.stock = as_assessed(self.full.method, "A retrospective analysis")
        self.title, self.count = f"Retrospective: {self.full.title}", len(fits)
        self.failures = faults_of({f"peel {peel}" if peel else "the full fit": fit for peel, fit in enumerate(fits)})
        rows, whole = [], self.full.summary()["median"]
        for peel, fit in enumerate(fits[1:], 1):
            year, peeled = self.stock.years[-1] - peel, fit.summary()["median"]
            for name in self.stock.status:
                label = f"{name}[{year}]"  # the peel's own last year, in both fits
                rows.append((peel, year, name, peeled[label], whole[label], fit.converged and self.full.converged))
        table = pd.DataFrame(rows, columns=["peel", "year", "quantity", "estimate", "reference", "converged"])
        # In a year with no catch, F is zero in both fits and says nothing.
        self.table = table.assign(
            relative_error=table["estimate"] / table["reference"].where(table["reference"] > 0) - 1
        )
        sound = self.table[self.table["converged"]]
        self.rho = {
            name: float(sound["relative_error"][sound["quantity"] == name].mean()) for name in self.stock.status
        }
        self._why_untested = "no peel foresees a year with a value"
        forecasts = []
        for fit in filter(lambda fit: fit.converged, fits[1:]):
            try:
                for hindcast in self.stock.hindcasts(fit):
                    forecasts.append(_scored(fit, hindcast))
            except Unavailable as reason:
                self._why_untested = str(reason)[0].lower() + str(reason)[1:].removesuffix(".")
        self.index = self.stock.index_values()
        self.forecasts = pd.DataFrame(forecasts, columns=_FORECASTS).sort_values("year", kind="stable")
        self.checks = self.full.checks() if self.stock.layout() else pd.DataFrame(columns=["series"])
        self.hindcast = pd.DataFrame(
            [self._skill(name) for name in self.index["series"].unique()],
            columns=["series", "forecasts", "mase", "bias", "hindcast_p"],
        )
        self.alarms = self._alarms()
        self.warnings = self.alarms + cautions_of(self.full)

    def input_files(self) -> list[Path]:
        return self.full.input_files()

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
            f"Retrospective pattern: Mohn's rho for {plainly(name)} is {rho:+.2f}, "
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
        rho = listing(f"{rho:+z.3f} for {plainly(name)}" for name, rho in self.rho.items() if not math.isnan(rho))
        verdict = (
            "The model does not pass: see the warnings."
            if self.alarms
            else "Neither the peels nor the hindcasts raise a warning."
        )
        return f"Over {plural(self.table['converged'].sum() // 2, 'peel')}, Mohn's rho is {rho}. {verdict}"

    def findings(self) -> list[str]:
        tested = self.hindcast.dropna(subset="mase")
        scores = (f"{row.mase:.2f} for {row.series} (n = {row.forecasts})" for row in tested.itertuples())
        found = [
            f"MASE is {listing(scores)}. "
            "Here n is the number of forecasts. Under 1, the model beats repeating the last value."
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
        for axes, name in zip(charts.panels(figure, 2, 2, height=3.6), self.stock.status, strict=True):
            charts.band(axes, years[shown], _by_year(self.full, name)[:, shown], "Full fit", "black")
            for peel, fit in enumerate(self.fits[1:], 1):
                path = np.append(_by_year(fit, name)[0], [np.nan] * peel)[shown]
                label = f"To {years[-1] - peel}" + " (failed)" * (not fit.converged) if peel <= 7 else None
                style = {"color": charts.SERIES[(peel - 1) % 7], "linewidth": 1, "markersize": 5}
                axes.plot(years[shown], path, "-o", markevery=[len(path) - peel - 1], **style, label=label)
            if name.endswith("msy"):
                charts.guide(axes, 1)
            axes.set_title(f"Mohn's rho {self.rho[name]:+z.3f}")
            charts.label(axes, "Year", plainly(name), from_zero=True)
        charts.legend_above(figure, 6)

    def _draw_forecasts(self, figure: Any) -> None:
        index, tested = self.index, self.hindcast[self.hindcast["forecasts"] > 0].head(12)
        for axes, skill in zip(charts.panels(figure, len(tested), 2, height=3), tested.itertuples(), strict=True):
            seen = index[index["series"] == skill.series].tail(self.count + 10)
            forecasts = self.forecasts[self.forecasts["series"] == skill.series]
            charts.intervals(axes, forecasts["year"], forecasts[["predicted", *INTERVAL[1:]]].to_numpy().T, "Forecast")
            charts.points(axes, seen["year"], seen["index"], "Observed")
            axes.set_title(f"{charts.short(skill.series)}: MASE {skill.mase:.2f} (n = {skill.forecasts})")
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
        page.table(self.hindcast.merge(self.checks, "left", on="series"))


def _by_year(fit: Fit, name: str) -> np.ndarray:
    return np.asarray(fit.summary().loc[[f"{name}[{year}]" for year in fit.method.years], INTERVAL].to_numpy().T)


def _scored(peel: Fit, hindcast: Hindcast) -> tuple[Any, ...]:
    replicates = hindcast.expected + hindcast.error
    place = (np.sum(replicates < math.log(hindcast.observed)) + 0.5) / (len(replicates) + 1)
    predicted = math.exp(np.median(hindcast.expected))
    return *hindcast[:4], predicted, *np.exp(peel.band(replicates)[1:]), NormalDist().inv_cdf(place)


def peels_of(stock: Any, peels: int) -> list[Any]:
    if not 1 <= peels < len(stock.years):
        raise InputError(f"--peels is {peels}. Give at least 1, and fewer than the {len(stock.years)} years of catch.")
    made = []
    for peel in range(1, peels + 1):
        try:
            made.append(stock.peeled(peel))
        except InputError as error:
            last = stock.years[-1] - peel
            raise InputError(f"Peel {peel}, to {last}, cannot be fitted, so lower --peels. In {error}") from None
    return made


def retro(study: Any, peels: int = 5, *, workers: int | None = None, scheduler: str | None = None) -> Retrospective:
    """Retrospective analysis and hindcasts of a stock's method, fit or study file."""
    stock = as_assessed(from_study(study), "A retrospective analysis")
    methods = [stock, *peels_of(stock, peels)]
    fits = [fit for _, fit in sorted(Runner(workers, scheduler).fits(methods, "Peels"))]
    for peel, fit in enumerate(fits):
        if isinstance(fit, Failure):
            raise SamplingError(f"Peel {peel}: {fit.reason}")
    return Retrospective([fit for fit in fits if isinstance(fit, Fit)])
