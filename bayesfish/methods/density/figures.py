"""Figures of a standardised index."""

from typing import Any

import numpy as np

from bayesfish.fit import Fit
from bayesfish.methods.base import Plot
from bayesfish.report import charts


def _by_year(fit: Fit, axes: Any, name: str) -> None:
    years = fit.draws.coords["year"]
    charts.band(axes, years, fit.series(name), "Posterior")
    classical = [fit.classical[label] for label in fit.draws.labels(name)]
    charts.classical(axes, years, classical, "Classical (Honma)")


def _index(fit: Fit, figure: Any) -> None:
    fishery: Any = fit.method
    (axes,) = charts.panels(figure, 1)
    _by_year(fit, axes, "index")
    axes.plot(
        fishery.design.years, fishery.design.nominal_index(), ":", color=charts.GREY, linewidth=2, label="Nominal CPUE"
    )
    if (truth := fishery.truth()) is not None:
        axes.plot(fishery.design.years, truth, "--", color="black", linewidth=1, label="Simulated truth")
    charts.label(axes, "Year", "Index (mean 1)", from_zero=True)
    charts.legend(axes)


def _effectiveness(fit: Fit, figure: Any) -> None:
    (axes,) = charts.panels(figure, 1, height=3.2)
    _by_year(fit, axes, "effectiveness")
    charts.guide(axes, 1)
    charts.label(axes, "Year", "Effective over nominal effort", from_zero=True)
    charts.legend(axes)


def _coverage(fit: Fit, figure: Any) -> None:
    fishery: Any = fit.method
    table = fishery.design.coverage()
    (axes,) = charts.panels(figure, 1, height=3.2)
    standard = table["year"][fishery.design.is_standard]
    axes.axvspan(standard.min() - 0.5, standard.max() + 0.5, color="0.92", label="Standard years")
    axes.plot(
        table["year"], 100 * table["grounds_fished"], color=charts.BLUE, label="Standard grounds that were fished"
    )
    effort = 100 * table["effort_on_grounds"]
    axes.plot(table["year"], effort, "--", color=charts.ORANGE, label="Effort on the standard grounds")
    charts.label(axes, "Year", "Share (%)", from_zero=True)
    charts.legend(axes)


def unbroken_longitudes(lon: np.ndarray) -> np.ndarray:
    """Degrees east, cut at the widest stretch without fishing: grounds across any meridian stay in one piece."""
    distinct = np.unique(lon)
    west = distinct[(np.diff(distinct, append=distinct[0] + 360).argmax() + 1) % len(distinct)]
    return np.asarray((lon - west) % 360 + west)


def _maps(fit: Fit, figure: Any) -> None:
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import LogNorm

    design = fit.method.design  # type: ignore[attr-defined]
    density, squares = np.median(fit.values("density")[::4], axis=0), design.squares
    density /= density.mean()
    on_globe = "lat" in squares
    if on_globe:
        x, y = unbroken_longitudes(squares["lon"].to_numpy()), squares["lat"].to_numpy()
        side = min(np.diff(np.unique(values)).min(initial=10) for values in (x, y))
    else:
        across = int(np.ceil(np.sqrt(len(squares))))
        x, y, side = np.arange(len(squares)) % across, -(np.arange(len(squares)) // across), 1
    corners = np.column_stack([x, y])[:, None] + side / 2 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    scale = LogNorm(max(density.min(), density.max() / 300) * 0.999, density.max())
    aspect = np.clip((np.ptp(y) + side) / (np.ptp(x) + side), 0.4, 1.1)
    panels = charts.panels(figure, len(design.quarters), 2, height=0.7 + 3 * aspect)
    for position, axes in enumerate(panels):
        here = design.place_quarter == position
        tiles = PolyCollection(
            corners[design.place_square[here]], array=density[here], norm=scale, cmap="viridis", rasterized=True
        )
        axes.add_collection(tiles)
        axes.set(
            title=f"Quarter {design.quarters[position]}",
            xlim=(x.min() - side, x.max() + side),
            ylim=(y.min() - side, y.max() + side),
        )
        if on_globe:
            axes.locator_params(nbins=7, steps=[1, 2, 3, 5, 6, 10], min_n_ticks=4)
            axes.tick_params(labelsize=8)
            axes.xaxis.set_major_formatter(lambda lon, _: _degrees((lon + 180) % 360 - 180, "EW"))
            axes.tick_params("x", labelrotation=45)
            axes.yaxis.set_major_formatter(lambda lat, _: _degrees(lat, "NS"))
        else:
            axes.set_axis_off()
            for square in design.place_square[here][: 64 * (len(squares) <= 64)]:
                name = charts.short(squares["name"][square], 10)
                axes.text(x[square], y[square], name, ha="center", size=7, backgroundcolor="white")
    charts.logarithmic(figure.colorbar(tiles, ax=panels, label="Density over its mean", shrink=0.8).ax, "y")


def _degrees(value: float, sides: str) -> str:
    return f"{abs(value):g}°{sides[int(value < 0)] if value % 180 else ''}"


FIGURES: dict[str, Plot] = {
    "index": ("The standardised index against nominal CPUE.", _index),
    "maps": ("Median density by square and quarter. Blank squares were never fished in that quarter.", _maps),
    "effectiveness": (
        "Effectiveness by year. Above 1, the fleet fished where and when density was high.",
        _effectiveness,
    ),
    "coverage": (
        "Coverage by year. Where little of the grounds was fished, the index depends on the standard years.",
        _coverage,
    ),
}
