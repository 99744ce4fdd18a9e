"""The figures that a working group expects of a production model."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.fit import Fit
from bayesfish.methods.base import Plot
from bayesfish.methods.production import dynamics, fitted
from bayesfish.report import charts

# Name, meaning, whether B >= Bmsy, whether F <= Fmsy, and a shade that differs in lightness as well as hue.
QUADRANTS = (
    ("green", "not overfished, no overfishing", True, True, "#8fd1bb"),
    ("yellow", "overfished, no overfishing", False, True, "#faf5b8"),
    ("orange", "overfishing, not yet overfished", True, False, "#f7d38a"),
    ("red", "overfished, with overfishing", False, False, "#e39473"),
)


def kobe_probabilities(fit: Fit) -> pd.DataFrame:
    high_B, low_F = fit.values("B_Bmsy") >= 1, fit.values("F_Fmsy") <= 1
    rows = [(name, meaning, np.mean((high_B == b) & (low_F == f))) for name, meaning, b, f, _ in QUADRANTS]
    return pd.DataFrame(rows, columns=["quadrant", "meaning", "probability"])


def _trajectories(fit: Fit, figure: Any) -> None:
    stock: Any = fit.method
    panels = (
        ("biomass", stock.state_years, stock.labelled("Biomass")),
        ("F", stock.years, "F (catch over biomass)" if stock.options.dynamics == "yearly" else "F (a year)"),
        ("B_Bmsy_by_year", stock.years, "B/Bmsy"),
        ("F_Fmsy_by_year", stock.years, "F/Fmsy"),
    )
    for axes, (name, years, label) in zip(charts.panels(figure, 4, 2), panels, strict=True):
        charts.band(axes, years, fit.series(name))
        if name.endswith("_by_year"):
            charts.guide(axes, 1)
        charts.label(axes, "Year", label, from_zero=True)


def _kobe(fit: Fit, figure: Any) -> None:
    (axes,) = charts.panels(figure, 1, height=5)
    axes.set_position((0.19, 0.11, 0.68, 0.8))
    _quadrants(fit, axes)
    for (name, _, b, f, colour), share in zip(QUADRANTS, kobe_probabilities(fit)["probability"], strict=True):
        place = (1.02 if b else -0.1, 0.02 if f else 0.98)  # beside the axes, where nothing can hide it
        align = {"ha": "left" if b else "right", "va": "bottom" if f else "top", "multialignment": "center"}
        axes.text(
            *place, f"{name}\n{share:.1%}", transform=axes.transAxes, weight="bold", bbox={"color": colour}, **align
        )
    axes.legend(ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)


def _quadrants(fit: Fit, axes: Any) -> None:
    """The axes follow the bulk of the last year's draws, so that the colours' areas do not mislead."""
    years, (B, F) = fit.method.years, map(fit.values, ("B_Bmsy", "F_Fmsy"))
    path = fit.series("B_Bmsy_by_year")[0], fit.series("F_Fmsy_by_year")[0]
    right, top = (
        1.08 * max(2, min(max(np.quantile(last, 0.95, method="nearest"), medians.max()), 2 + 2 * np.median(last)))
        for last, medians in zip((B, F), path, strict=True)
    )
    for _, _, b, f, colour in QUADRANTS:
        axes.fill_between([1, right] if b else [0, 1], *((0, 1) if f else (1, top)), color=colour, linewidth=0)
    every = max(1, len(B) // 600)
    axes.plot(B[::every], F[::every], ".", color=charts.BLUE, alpha=0.3, markersize=4, label=f"Draws for {years[-1]}")
    axes.plot(*path, "-o", color="black", markersize=3, linewidth=1, label="Median, year by year")
    for end, marker in ((0, "s"), (-1, "^")):
        axes.plot(path[0][end], path[1][end], marker, color="white", mec="black", markersize=9, label=str(years[end]))
    axes.set(xlim=(0, right), ylim=(0, top))
    charts.label(axes, "B/Bmsy", "F/Fmsy")


def _summary(fit: Fit, figure: Any) -> None:
    catch, B, F, kobe = charts.panels(figure, 4, 2, left=0.75)
    _catch_and_msy(fit, catch)
    for axes, name in ((B, "B_Bmsy"), (F, "F_Fmsy")):
        charts.band(axes, fit.method.years, fit.series(f"{name}_by_year"))
        charts.guide(axes, 1)
        charts.label(axes, "Year", name.replace("_", "/"), from_zero=True)
    _quadrants(fit, kobe)
    kobe.set_title(", ".join(f"{row.quadrant} {row.probability:.0%}" for row in kobe_probabilities(fit).itertuples()))


def _yield_curve(fit: Fit, figure: Any) -> None:
    stock: Any = fit.method
    (axes,) = charts.panels(figure, 1)
    P, s = np.linspace(1e-6, 1, 50), fitted.equations_of(fit)[1].along_years()
    charts.band(axes, P, fit.band(s.K * dynamics.surplus(P, s.r, s.m, s.p_lim)), "Sustainable yield")
    depletion = np.median(fit.values("biomass")[:, : len(stock.years)] / fit.values("K")[:, None], axis=0)
    charts.years_path(axes, depletion, stock.catch, stock.years)
    charts.label(axes, "Biomass over K", stock.labelled("Yield"), from_zero=True)
    charts.legend(axes)


def _catch(fit: Fit, figure: Any) -> None:
    _catch_and_msy(fit, *charts.panels(figure, 1, height=3.2))


def _catch_and_msy(fit: Fit, axes: Any) -> None:
    stock = fit.method
    charts.band(axes, stock.years[[0, -1]] + [-0.5, 0.5], np.repeat(fit.series("MSY"), 2, axis=1), "MSY")
    axes.bar(stock.years, stock.catch, color=charts.GREY, label="Catch", zorder=0)
    charts.label(axes, "Year", stock.labelled("Catch"), from_zero=True)
    charts.legend(axes)


def process_errors(fit: Fit) -> np.ndarray:
    """What each year added to log biomass beyond its production and catch, as (draw, year)."""
    if fit.method.options.dynamics == "continuous":
        return fit.values("process_error")[:, :-1]
    return dynamics.process_errors(fitted.equations_of(fit)[1], fit.values("biomass"), fit.values("F"))


def _where_followed(draw: Callable[[Fit, Any], None]) -> Callable[[Fit, Any], None]:
    def drawn(fit: Fit, figure: Any) -> None:
        try:
            fitted.check_followed(fit, fitted.STOCK, "this figure")
            draw(fit, figure)
        except fitted.Unavailable as reason:
            charts.panels(figure, 1, height=1)[0].axis("off")
            figure.text(0.5, 0.5, str(reason), ha="center", wrap=True)

    return drawn


def _process(fit: Fit, figure: Any) -> None:
    (axes,) = charts.panels(figure, 1, height=3.2)
    charts.band(axes, fit.method.state_years[:-1], fit.band(process_errors(fit)))
    charts.guide(axes, 0)
    charts.label(axes, "Year", "Process error (log)")


def by_year(fit: Fit) -> pd.DataFrame:
    stock, columns = fit.method, dict[str, np.ndarray]()
    for label, name in (("biomass", "biomass"), ("B_Bmsy", "B_Bmsy_by_year"), ("F_Fmsy", "F_Fmsy_by_year")):
        columns |= dict(
            zip((label, f"{label}_lower", f"{label}_upper"), fit.series(name)[:, : len(stock.years)], strict=True)
        )
    return pd.DataFrame({"year": stock.years, "catch": stock.catch, **columns})


def catches(fit: Fit, figure: Any) -> None:
    layout, (axes,) = fit.method.catch_layout(), charts.panels(figure, 1)
    charts.intervals(axes, layout.x, np.exp(fit.band(fit.values("log_catch", "posterior_predictive"))), "Predicted")
    charts.points(axes, layout.x, np.exp(fit.draws.groups["observed_data"]["log_catch"]), "Observed")
    charts.label(axes, layout.x_label, layout.y_label, from_zero=True)
    charts.legend(axes)


FIGURES: dict[str, Plot] = {
    "summary": (
        "The catch against MSY, the status through time, and the Kobe plot, whose triangle and dots are the last year.",
        _summary,
    ),
    "biomass": ("Biomass and fishing pressure through time. Dashed lines mark the MSY level.", _trajectories),
    "kobe": ("Kobe plot, with the probability of each quadrant in the last year.", _kobe),
    "yield": (
        "The yield curve, and each year's catch at its median biomass. Catches above it reduce the stock.",
        _where_followed(_yield_curve),
    ),
    "catch": ("Each year's catch, against MSY and its interval.", _catch),
}
PROCESS: dict[str, Plot] = {
    "process": (
        "Process errors: the growth that each year had beyond the model's. A long run on one side is a change "
        "that the model lacks.",
        _where_followed(_process),
    )
}
