"""Figures of a catch curve."""

from typing import Any

import numpy as np

from bayesfish.fit import Fit
from bayesfish.methods.base import Plot
from bayesfish.report import charts


def _curve(fit: Fit, figure: Any) -> None:
    curve: Any = fit.method
    layout = curve.layout()
    (axes,) = charts.panels(figure, 1)
    charts.band(
        axes, layout.x, fit.band(curve.expected_rates({name: fit.values(name) for name in ("Z", "level")})), "Posterior"
    )
    some = curve.catch > 0
    if np.isfinite(Z := fit.classical["Z"]):
        line = np.exp(np.log(curve.catch[some]).mean() - Z * (curve.x - curve.x[some].mean()))
        axes.plot(layout.x, line, "--", color=charts.ORANGE, label="Classical")
    if curve.options.form == "ages" and len(rest := curve.totals.drop(curve.ages).loc[lambda catch: catch > 0]):
        axes.plot(rest.index, rest, "o", color="white", mec=charts.GREY, label="Not fitted")
    charts.points(axes, layout.x[some], curve.catch[some], "Observed")
    if not some.all():
        at_foot = axes.get_xaxis_transform()
        axes.plot(layout.x[~some], [0.02] * (~some).sum(), "v", color="black", transform=at_foot, label="Zero")
    charts.logarithmic(axes, "y")
    charts.label(axes, layout.x_label, "Catch rate" if curve.options.form == "time" else curve.labelled("Catch"))
    charts.legend(axes)


def _by_age(fit: Fit, figure: Any) -> None:
    curve: Any = fit.method
    (axes,) = charts.panels(figure, 1)
    ages = curve.ages[:-1]
    charts.band(axes, [ages[0] - 0.3, ages[-1] + 0.3], np.repeat(fit.series("Z"), 2, axis=1), "Z over all ages")
    if "Z_age" in fit:
        charts.intervals(axes, ages, fit.series("Z_age"), "Posterior at each age")
    by_age = [fit.classical[f"Z_age[{age}]"] for age in ages]
    charts.classical(axes, ages + 0.06, by_age, "Classical at each age")
    axes.set_xticks(ages, [f"{age} to {age + 1}" for age in ages])
    charts.label(axes, "From one age to the next (years)", "Z (a year)")
    charts.legend(axes)


SINGLE: dict[str, Plot] = {"curve": ("The catch curve, on a logarithmic scale: its slope is minus Z.", _curve)}
COHORTS: dict[str, Plot] = {
    "mortality": ("Mortality at each age. One Z describes the stock only if these are level.", _by_age)
}
