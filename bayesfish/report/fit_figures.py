"""The figures that every fit has: priors against posteriors, the fit to the data, and residuals."""

from functools import partial
from typing import Any

import numpy as np

from bayesfish.core.errors import InputError
from bayesfish.core.text import suggestion
from bayesfish.report import charts
from bayesfish.report.residuals import Observed, observed_series
from bayesfish.report.table_figure import CAPTION, draw_tables
from bayesfish.sampling.posterior import Posterior

MOST_PANELS = 12


def figures_of(fit: Posterior) -> dict[str, tuple[str, charts.Drawing]]:
    """Each figure's caption and drawing, by name."""
    level = f"{100 * fit.study.report.interval:g}%"
    plots = dict(fit.method.figures())
    if fit.tables:
        plots["data"] = (
            CAPTION,
            lambda drawn_fit, figure: draw_tables(drawn_fit.method.drawn_tables(), drawn_fit.method.units, figure),
        )
    plots["priors"] = (
        "Priors (grey) against posteriors (blue). Where they are alike, the data said little. "
        "Dashed lines are classical estimates.",
        _priors,
    )
    if fit.draws.groups.get("posterior_predictive") and fit.method.layout() is not None:
        plots["fit"] = (
            f"The data, with the median and {level} interval that the model predicts for them.",
            _predictions,
        )
        plots["residuals"] = (
            "Quantile residuals. If the model holds they have no pattern, and about 95% lie between the dashed lines.",
            _residuals,
        )
    return {name: (caption, partial(_marked, fit, draw)) for name, (caption, draw) in plots.items()}


def _marked(fit: Posterior, draw: Any, figure: Any) -> None:
    """A figure may be copied out of its page, so it carries the verdict itself."""
    draw(fit, figure)
    if not fit.converged:
        figure.text(
            0.5, 0.5, "NOT CONVERGED", size=36, color=charts.ORANGE, alpha=0.4, ha="center", va="center", rotation=15
        )
    if fit.study.report.simulated:
        charts.mark_simulated(figure)


def draw_figure(fit: Posterior, name: str) -> Any:
    figures = figures_of(fit)
    if name not in figures:
        raise InputError(f"This fit has no figure {name!r}. {suggestion(name, figures)}")
    return charts.make(figures[name][1])


def _priors(fit: Posterior, figure: Any) -> None:
    method = fit.method
    free = [
        fit.draws.labels(name) for name, prior in method.priors.items() if not prior.is_fixed and name in fit.meanings
    ]
    labels = [*method.headline()[:1], *(label for group in free for label in group[: 4 if len(group) <= 4 else 1])]
    labels = [label for label in dict.fromkeys(labels) if np.ptp(fit.values(label)) > 0][:MOST_PANELS]
    for axes, label in zip(charts.panels(figure, len(labels), 3, height=1.9, left=0.3), labels, strict=True):
        posterior = fit.values(label)
        name = label.partition("[")[0]
        # A stated prior is drawn as stated; a derived quantity's comes from simulating the model.
        if name in method.priors:
            prior = method.priors.get(label, method.priors[name]).draw(np.random.default_rng(0), 20_000)
        else:
            prior = fit.values(label, "prior") if name in fit.draws.groups.get("prior", ()) else posterior[:0]
        logged = posterior.min() > 0 and prior.min(initial=1) > 0
        samples = [np.log(values) if logged else values for values in (prior, posterior)]
        ends = [np.quantile(v, q) for v, q in zip(samples, ([0.03, 0.97], [0.001, 0.999]), strict=True) if len(v)]
        reach = 4 * np.ptp(ends[-1])  # a very wide prior would leave the posterior a spike
        edges = np.linspace(max(np.min(ends), ends[-1][0] - reach), min(np.max(ends), ends[-1][1] + reach), 81)
        middles = (edges[1:] + edges[:-1]) / 2
        for values, colour in zip(samples, (charts.GREY, charts.BLUE), strict=True):
            if len(values):
                height = _smooth_density(values, edges)
                axes.fill_between(np.exp(middles) if logged else middles, height, color=colour, alpha=0.45, linewidth=0)
        charts.logarithmic(axes, "x") if logged else charts.plain_ticks(axes.xaxis, 4)
        if (classical := fit.classical.get(label, np.nan)) > 0:
            axes.axvline(classical, color=charts.ORANGE, linestyle="--", linewidth=1.2)
        span = np.exp(edges[[0, -1]]) if logged else edges[[0, -1]]
        axes.set(xlabel=charts.short(label), yticks=[], ylim=(0, None), xlim=span)
        axes.spines["left"].set_visible(False)


def _smooth_density(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    width = edges[1] - edges[0]
    bandwidth = max(values.std() * len(values) ** -0.2, 0.3 * width)
    kernel = np.exp(-0.5 * (np.arange(-15, 16) * width / bandwidth) ** 2)
    counts = np.histogram(values, edges)[0] / len(values)
    return np.asarray(np.convolve(counts, kernel, "same") / np.convolve(np.ones(len(counts)), kernel, "same"))


def _each_panel(figure: Any, data: Observed) -> list[tuple[Any, np.ndarray]]:
    series = list(data.panels.items())[:MOST_PANELS]
    made = charts.panels(
        figure, len(series), 2 if len(series) < 5 else 3, height=3.2 if len(series) == 1 else 2.3, left=0.8
    )
    for axes, (name, _) in zip(made, series, strict=True):
        axes.set_title(charts.short(name) if len(series) > 1 else "")
    return [(axes, rows) for axes, (_, rows) in zip(made, series, strict=True)]


def _predictions(fit: Posterior, figure: Any) -> None:
    data = observed_series(fit)
    layout = data.layout
    scale = np.exp if layout.logged else np.asarray
    if len(data.values) > 300 and not layout.ordered:  # too many to show one by one
        (axes,) = charts.panels(figure, 1)
        x, group = np.unique(layout.x, return_inverse=True)
        count, how = (1, "summed") if layout.adds_up else (np.bincount(group), "mean")
        charts.band(axes, x, fit.band(np.array([np.bincount(group, row) / count for row in scale(data.replicates)])))
        charts.points(axes, x, np.bincount(group, scale(data.values)) / count)
        charts.label(axes, layout.x_label, f"{layout.y_label}, {how}", from_zero=True)
        return
    for axes, rows in _each_panel(figure, data):
        x, predicted = np.asarray(layout.x)[rows], scale(fit.band(data.replicates[:, rows]))
        (charts.band if layout.ordered and len(x) > 1 else charts.intervals)(axes, x, predicted)
        charts.points(axes, x, scale(data.values[rows]))
        charts.label(axes, layout.x_label, layout.y_label, from_zero=predicted.min() >= 0)
        highest = 1.5 * max(scale(data.values[rows]).max(), predicted[0].max())
        if layout.logged and predicted.max() > highest:  # a wide band would flatten the data
            axes.set_ylim(top=highest)


def _residuals(fit: Posterior, figure: Any) -> None:
    data = observed_series(fit)
    for axes, rows in _each_panel(figure, data):
        charts.points(axes, np.asarray(data.layout.x, float)[rows], data.residuals[rows])
        axes.axhline(0, color="black", linewidth=0.6)
        for limit in (-1.96, 1.96):
            charts.guide(axes, limit)
        charts.label(axes, data.layout.x_label, "Residual (sds)")
