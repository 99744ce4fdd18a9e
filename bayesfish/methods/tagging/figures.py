"""Figures of a tagging study."""

from typing import Any

import numpy as np

from bayesfish.fit import Fit
from bayesfish.methods.base import Plot
from bayesfish.report import charts


def _beside_classical(axes: Any, fit: Fit, name: str, x: np.ndarray) -> None:
    charts.intervals(axes, x, fit.series(name), "Posterior")
    classical = [fit.classical.get(label, np.nan) for label in fit.draws.labels(name)]
    charts.classical(axes, x + 0.12, classical, "Classical")


def _cohort(fit: Fit, figure: Any) -> None:
    tags: Any = fit.method
    left, right = charts.panels(figure, 2, 2, height=3.6)
    for axes, name in ((left, "N"), (right, "F")):
        _beside_classical(axes, fit, name, tags.ages)
    for (name, N1), marker in zip(tags.options.cohort_analyses.items(), "sv^<>", strict=False):
        left.plot(tags.ages[0] - 0.15, N1, marker, color="white", mec="black", label=charts.short(name, 20))
    charts.label(left, "Age (years)", tags.labelled("Numbers"), from_zero=True)
    charts.label(right, "Age (years)", "F (a year)", from_zero=True)
    charts.legend(left)


def _years(fit: Fit, figure: Any) -> None:
    tags: Any = fit.method
    (axes,) = charts.panels(figure, 1)
    _beside_classical(axes, fit, "F", tags.cells.years)
    charts.label(axes, "Year", "F (a year)", from_zero=True)
    charts.legend(axes)


COHORT: dict[str, Plot] = {
    "cohort": (
        "The cohort's numbers and fishing mortality by age, from a cohort analysis of each draw. "
        "Open marks are other analyses.",
        _cohort,
    )
}
YEARS: dict[str, Plot] = {"mortality": ("Fishing mortality by year.", _years)}
