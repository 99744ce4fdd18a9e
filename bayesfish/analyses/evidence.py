"""The figures by which a working group judges a fit's residuals and parameters."""

from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.analyses.checklist import autocorrelations
from bayesfish.fit import Fit
from bayesfish.report import charts

MOST_SERIES, MOST_LAGS = 12, 8
MOST_CORRELATED = 16


def draw_residuals(residuals: pd.DataFrame, figure: Any) -> None:
    """A row a series: through time, their autocorrelation, and their quantiles."""
    groups = list(residuals.groupby(["fit", "series"] if "fit" in residuals else ["series"], sort=False))[:MOST_SERIES]
    panels = iter(charts.panels(figure, 3 * len(groups), 3, height=2.0, left=0.65))
    for (names, series), time, lags, normal in zip(groups, panels, panels, panels, strict=True):
        z = series["residual"].to_numpy(float)
        charts.points(time, series["time"], z)
        time.set_title(charts.short(": ".join(names)), weight="bold")
        correlations = autocorrelations(z, min(MOST_LAGS, len(z) - 1))
        lags.bar(1 + np.arange(len(correlations)), correlations, 0.5, color=charts.BLUE)
        lags.set_ylim(-1, 1)
        for level in (-1.96, 1.96):
            charts.guide(time, level)
            charts.guide(lags, level / np.sqrt(len(z)))
        charts.points(normal, [NormalDist().inv_cdf((i + 0.5) / len(z)) for i in range(len(z))], np.sort(z))
        normal.axline((0, 0), slope=1, color=charts.GREY, linestyle="--", linewidth=1)
        charts.label(time, "Year", "Residual")
        charts.label(lags, "Lag", "Autocorrelation")
        charts.label(normal, "Normal quantile", "Residual")


def draw_correlations(fit: Fit, figure: Any) -> None:
    parameters = (label for name in fit.method.priors if name in fit.meanings for label in fit.draws.labels(name)[:3])
    draws = pd.DataFrame({label: fit.values(label) for label in (*fit.method.headline(), *parameters)})
    correlations = draws.loc[:, draws.nunique() > 1].iloc[:, :MOST_CORRELATED].rank().corr()
    names, below = [charts.short(label, 20) for label in correlations], np.tri(len(correlations), k=-1, dtype=bool)
    figure.set_size_inches(charts.WIDTH, 5)
    axes = figure.add_axes((0.22, 0.24, 0.7, 0.74))
    axes.pcolormesh(correlations.where(below), cmap="PuOr", vmin=-1.6, vmax=1.6)
    for row, column in np.argwhere(below):
        axes.text(column + 0.5, row + 0.5, f"{correlations.iloc[row, column]:z.1f}", ha="center", va="center", size=8)
    places = 0.5 + np.arange(len(names))
    axes.set_xticks(places[:-1], names[:-1], rotation=45, ha="right")
    axes.set_yticks(places[1:], names[1:])
    axes.set(xlim=(0, len(names) - 1), ylim=(len(names), 1))
