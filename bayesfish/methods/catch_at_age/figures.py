"""The figures of a catch-at-age fit."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.fit import Fit
from bayesfish.methods.base import Plot
from bayesfish.methods.catch_at_age import equations
from bayesfish.methods.catch_at_age.assessed import posterior_of
from bayesfish.methods.catch_at_age.stock import CATCH, AgedStock
from bayesfish.methods.recruit import RATES
from bayesfish.report import charts

MOST_SERIES = 12
_POINTS = {"SSB": {"Btrigger": "-.", "Blim": ":"}, "Fbar": {"Fmsy": "-"}}


def fitted(fit: Fit) -> pd.DataFrame:
    """Each observation, beside the median and interval of its expected value. A residual is over its error's sd."""
    stock, some = fit.method, slice(None, None, max(1, fit.diagnostics["draws"] // 500))
    draws = {name: fit.values(name)[some] for name in ("N", "F", "M_scale", "log_q") if name in fit}
    expected = equations.expected(stock.given, np.log(draws["N"]), stock.rates_of(draws), draws.get("log_q"))
    sigma = np.hstack([fit.series(name)[0] for name in ("sigma_catch", "sigma_index") if name in fit])
    rows = stock.values[["series", "year", "age", "value"]].copy()
    rows[["expected", "lower", "upper"]] = np.exp(fit.band(expected)).T
    errors = np.log(rows["value"].where(rows["value"] > 0) / rows["expected"])
    return rows.assign(residual=errors / sigma[stock.given.sigma_of])


def _draw_summary(fit: Fit, figure: Any) -> None:
    stock = fit.method
    labels = {
        "SSB": stock.labelled("SSB") if stock.suffix() else "SSB",
        "Fbar": "F at ages {} to {}".format(*stock.options.fbar),
        "recruits": f"Recruits at age {stock.ages[0]}",
        "catch_biomass": stock.labelled("Catch") if stock.suffix() else "Catch",
    }
    panels = charts.panels(figure, 4, 2, height=2.8)
    for axes, (name, label) in zip(panels, labels.items(), strict=True):
        values = fit.series(name)
        charts.band(axes, stock.state_years[: values.shape[1]], values, "Posterior")
        if vpa := [fit.classical[key] for year in stock.years if (key := f"{name}[{year}]") in fit.classical]:
            axes.plot(
                stock.years, np.minimum(vpa, 1.3 * values.max()), "--", color=charts.ORANGE, linewidth=1, label="VPA"
            )
        if name == "catch_biomass":
            charts.points(axes, stock.years, stock.catch)
        for point, style in _POINTS.get(name, {}).items() if "Fmsy" in fit else ():
            axes.axhline(fit.series(point)[0, 0], color="black", linestyle=style, linewidth=0.8, label=point)
        charts.label(axes, "Year", label, from_zero=True)
    charts.legend_above(figure)


def _draw_selectivity(fit: Fit, figure: Any) -> None:
    stock = fit.method
    F = fit.values("F")[:, : len(stock.years)]
    selectivity = F / fit.values("Fbar")[..., None]
    recent, past = charts.panels(figure, 2, 2, height=3.2)
    charts.band(recent, stock.ages, fit.band(selectivity[:, -1]))
    recent.set_title(f"In {stock.years[-1]}")
    for colour, years in zip(charts.SERIES, np.array_split(np.arange(len(stock.years)), 4), strict=False):
        name = f"{stock.years[years[0]]} to {stock.years[years[-1]]}"
        past.plot(stock.ages, np.median(selectivity[:, years].mean(axis=1), axis=0), color=colour, label=name)
    for axes in (recent, past):
        charts.label(axes, "Age", "F over Fbar", from_zero=True)
    charts.legend(past)


def _draw_series(name: str, fit: Fit, figure: Any) -> None:
    rows = fitted(fit).query("series == @name")
    kind, by_age = fit.method.values["kind"][rows.index[0]], list(rows.groupby("age"))
    for axes, (age, seen) in zip(charts.panels(figure, len(by_age), 3, height=2.1, left=0.75), by_age, strict=True):
        charts.band(axes, seen["year"], seen[["expected", "lower", "upper"]].to_numpy().T)
        charts.points(axes, seen["year"], seen["value"].where(seen["value"] > 0))
        is_plus = age == fit.method.ages[-1] or fit.method.values["last_age"][seen.index[0]] > age
        axes.set_title(kind or f"Age {age}{'+' * int(is_plus)}")
        charts.label(axes, "Year", "")
        charts.logarithmic(axes, "y")
        axes.set_ylabel("Value")


def _draw_bubbles(fit: Fit, figure: Any) -> None:
    series = list(fitted(fit).dropna().groupby("series", sort=False))[:MOST_SERIES]
    for axes, (name, rows) in zip(charts.panels(figure, len(series), 1, height=2.4), series, strict=True):
        for sign, colour, label in ((1, charts.BLUE, "Above the fit"), (-1, charts.ORANGE, "Below the fit")):
            part = rows[sign * rows["residual"] > 0]
            axes.scatter(
                part["year"], part["age"], 30 * part["residual"].abs(), colour, alpha=0.7, linewidth=0, label=label
            )
        axes.set_title(charts.short(name, 60))
        axes.set_ylim(rows["age"].min() - 0.6, rows["age"].max() + 0.6)
        charts.label(axes, "Year", "Age")
        charts.plain_ticks(axes.yaxis, 6, whole=True)
    charts.legend_above(figure)


def _draw_recruits(fit: Fit, figure: Any) -> None:
    stock, (axes,) = fit.method, charts.panels(figure, 1)
    known = stock.given.parent_year >= 0
    SSB, recruits = fit.series("SSB")[0][stock.given.parent_year[known]], fit.series("recruits")[0][known]
    if "Fmsy" in fit:
        sizes, curves = np.linspace(0.005, 1.1, 80) * SSB.max(), stock.equilibrium(posterior_of(fit)).curves
        charts.band(axes, sizes, fit.band(np.exp(curves.log_median(sizes[:, None])).T))
    charts.years_path(axes, SSB, recruits, stock.state_years[known])
    axes.set_xlim(0)
    charts.label(axes, "SSB of the parents", f"Recruits at age {stock.ages[0]}", from_zero=True)


def _draw_yield(fit: Fit, figure: Any) -> None:
    stock, balance = fit.method, fit.method.equilibrium(posterior_of(fit))
    point = "Fmsy" if balance.has_curves else "F01"
    shown = min(1.5, 4 * fit.series(point)[0, 0]) >= RATES
    by_age, caught = balance.per_recruit
    curves = {"SSB per recruit": by_age.sum(axis=-1), "Yield per recruit": caught}
    curves |= dict(zip(("Long-run SSB", "Long-run yield"), balance.at(), strict=True)) if balance.has_curves else {}
    for axes, (label, values) in zip(charts.panels(figure, len(curves), 2, height=2.6), curves.items(), strict=True):
        charts.band(axes, RATES[shown], fit.band(values[shown].T))
        axes.axvline(fit.series(point)[0, 0], color="black", linewidth=0.8, label=point)
        charts.label(axes, "F at ages {} to {}".format(*stock.options.fbar), label, from_zero=True)
    charts.legend_above(figure)


def figures(stock: AgedStock) -> dict[str, Plot]:
    found: dict[str, Plot] = {
        "summary": ("The stock through time, beside the VPA. The dots are the catches as reported.", _draw_summary),
        "selectivity": ("F at each age, over Fbar.", _draw_selectivity),
        "recruitment": (
            "Recruits against the SSB that they came from, with the median curve's interval.",
            _draw_recruits,
        ),
        "yield": ("What steady fishing gives, with the last five years' biology and selectivity.", _draw_yield),
    }
    for place, name in enumerate(stock.series[:MOST_SERIES]):
        caption = f"{'The catch in numbers' if name == CATCH else name}, with the interval of its expected value."
        found["fit" if name == CATCH else f"survey{place}"] = (caption, partial(_draw_series, name))
    bubbles = (
        "Residuals by year and age. A bubble's area is its size in standard deviations. Look for blocks of one colour."
    )
    return found | {"bubbles": (bubbles, _draw_bubbles)}
