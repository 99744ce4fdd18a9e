"""The pieces that every figure is made of. matplotlib is imported only when one is drawn."""

import io
import threading
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

# Okabe and Ito's colours, which stay distinct under colour blindness.
BLUE, ORANGE, GREEN, PINK, SKY, GOLD, GREY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#E69F00",
    "#777777",
)
SERIES = (BLUE, ORANGE, GREEN, PINK, GOLD, SKY, GREY)
WIDTH = 8.0  # inches
REACH = 3.0  # an axis ends at this many times the largest median or datum, however far an interval's tail runs

_STYLE = {
    "text.parse_math": False,  # a name with dollar signs is a name
    "text.usetex": False,
    "svg.fonttype": "none",  # the browser draws the text, in any script
    "svg.hashsalt": "bayesfish",
    "font.size": 9.5,
    "axes.titlesize": 9.5,
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.fontsize": 8.5,
}

_drawing = threading.Lock()  # matplotlib's settings are shared by a Dask worker's threads

Drawing = Callable[[Any], None]


def make(drawing: Drawing) -> Any:
    import matplotlib
    from matplotlib.figure import Figure

    with _drawing, matplotlib.rc_context(_STYLE):
        figure: Any = Figure()
        drawing(figure)
        for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis) if axis.get_scale() == "log"):
            axis.set_label_text(f"{axis.get_label_text()}, log scale")
    figure._repr_png_ = partial(image, figure, "png")  # a notebook would otherwise need pyplot to show it
    return figure


def image(figure: Any, kind: str = "svg", dpi: int = 110) -> bytes:
    import matplotlib

    buffer = io.BytesIO()
    with _drawing, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        undated = {"svg": {"Date": None, "Creator": None}, "png": {"Software": None}}.get(kind)
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=undated)
    return buffer.getvalue()


def mark_simulated(figure: Any) -> None:
    figure.text(0.995, 0.995, "Simulated data", size=8, color=GREY, ha="right", va="top")


def panels(figure: Any, count: int, columns: int = 1, height: float | None = None, left: float = 0.9) -> list[Any]:
    """Margins are set in inches, as matplotlib's automatic layout would double the time of a report."""
    columns = min(columns, count)
    rows = -(-count // columns)
    height = height or (4.0 if count == 1 else 2.6)
    figure.set_size_inches(WIDTH, rows * height)
    across = (WIDTH - left - 0.25 + left) / columns
    sizes = ((across - left) / WIDTH, (height - 0.85) / (rows * height))
    corners = ((left + across * (i % columns), (rows - 1 - i // columns) * height + 0.52) for i in range(count))
    return [figure.add_axes((x / WIDTH, y / (rows * height), *sizes)) for x, y in corners]


def _tick(value: float, _position: Any = None) -> str:
    if abs(value) >= 1e12 or 0 < abs(value) < 1e-5:
        return f"{value:.3g}"
    for size, letter in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= max(size, 1e4):
            return f"{value / size:.5g}{letter}"
    return f"{value:z.7f}".rstrip("0").rstrip(".")


def plain_ticks(axis: Any, most: int = 6, whole: bool = False) -> None:
    from matplotlib.ticker import FixedLocator, MaxNLocator

    if axis.get_scale() == "linear" and not isinstance(axis.get_major_locator(), FixedLocator):
        axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole))
        axis.set_major_formatter(_tick)


def _bars(axes: Any) -> list[Any]:
    return [patch for patch in axes.patches if hasattr(patch, "get_bbox")]


def label(axes: Any, x: str, y: str, from_zero: bool = False) -> None:
    axes.set(xlabel=x, ylabel=y)
    if from_zero:
        drawn = np.hstack([0, *(line.get_ydata() for line in axes.lines), *(bar.get_bbox().y1 for bar in _bars(axes))])
        axes.set_ylim(0, min(axes.get_ylim()[1], REACH * drawn[np.isfinite(drawn)].max() or np.inf))
    plain_ticks(
        axes.xaxis, max(3, int(9 * axes.get_position().width) + 2), x.startswith(("Year", "Age", "Period", "Stratum"))
    )
    plain_ticks(axes.yaxis, 5)


def logarithmic(axes: Any, which: str) -> None:
    """Call after drawing, so that the ticks suit the range."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    low, high = sorted(axis.get_view_interval())
    decades = np.log10(high / low) if low > 0 else 9
    wide = LogLocator(subs=(1, 2, 5) if decades < 1.9 else (1,), numticks=4 if axes.get_position().width < 0.3 else 6)
    axis.set_major_locator(wide if decades > 0.9 else MaxNLocator(4, steps=[1, 2, 5, 10]))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(_tick)


def band(axes: Any, x: Any, values: Any, name: str | None = None, colour: str = BLUE) -> None:
    """`values` are the median, lower and upper."""
    upper = np.nan_to_num(np.asarray(values[2], float), nan=np.nan, posinf=1e12)
    axes.fill_between(x, values[1], upper, color=colour, alpha=0.22, linewidth=0)
    axes.plot(x, values[0], color=colour, label=name)


def intervals(axes: Any, x: Any, values: Any, name: str | None = None) -> None:
    axes.vlines(x, values[1], values[2], color=BLUE, linewidth=2)
    axes.plot(x, values[0], "o", color=BLUE, label=name)


def points(axes: Any, x: Any, y: Any, name: str | None = None) -> None:
    many = len(x) > 300
    axes.plot(
        x, y, "o", color="black", markersize=1.5 if many else 3.5, alpha=0.3 if many else 1, label=name, rasterized=many
    )


def classical(axes: Any, x: Any, y: Any, name: str | None = None) -> None:
    axes.plot(x, y, "D", color=ORANGE, markersize=4, label=name)


def guide(axes: Any, y: float) -> None:
    axes.axhline(y, color=GREY, linestyle="--", linewidth=1)


def years_path(axes: Any, x: Any, y: Any, years: Any) -> None:
    """Observed years joined in order, with a few of them named."""
    axes.plot(x, y, "-o", color="black", markersize=3, linewidth=0.6, label="Observed years")
    for i in {0, len(years) // 2, len(years) - 1}:
        axes.annotate(str(years[i]), (x[i], y[i]), xytext=(4, 4), textcoords="offset points", size=8)


def legend(axes: Any) -> None:
    axes.legend(framealpha=0.85, edgecolor="none")


def legend_above(figure: Any, columns: int = 4) -> None:
    """For panels that their lines may fill. The figure grows to hold it."""
    handles, names = figure.axes[0].get_legend_handles_labels()
    height = figure.get_figheight()
    figure.set_figheight(taller := height + 0.2 * -(-len(names) // columns))
    for axes in figure.axes:
        left, bottom, width, tall = axes.get_position().bounds
        axes.set_position((left, bottom * height / taller, width, tall * height / taller))
    figure.legend(handles, names, loc="upper center", ncols=columns, frameon=False)


def short(name: Any, most: int = 34) -> str:
    text = str(name)
    return text if len(text) <= most else text[: most - 1] + "…"


def forest(axes: Any, names: Sequence[str], values: Any, converged: Any = None) -> None:
    """A row for each name, first at the top. A fit that failed is named so and drawn in grey."""
    rows = np.arange(len(names))
    good = np.ones(len(names), bool) if converged is None else np.asarray(converged, bool)
    colours = np.where(good, BLUE, "#bbbbbb")
    end = 2 * REACH * np.nanmax(np.abs(values[0]), initial=0) or np.inf
    axes.hlines(rows, values[1], np.minimum(values[2], end), colors=colours, linewidth=2)
    is_cut = np.asarray(values[2]) > end
    axes.scatter(np.full(is_cut.sum(), end), rows[is_cut], c=colours[is_cut], marker=">")
    axes.scatter(values[0], rows, c=colours, s=22, zorder=3)
    name_rows(axes, [short(name) + " (failed)" * (not ok) for name, ok in zip(names, good, strict=True)])


def name_rows(axes: Any, names: Sequence[str]) -> None:
    """Label the rows, the first at the top. Only a figure's first panel shows the names."""
    if axes is axes.figure.axes[0]:
        axes.set_yticks(range(len(names)), names)
    axes.set_ylim(max(len(names), 1) - 0.4, -0.6)
    plain_ticks(axes.xaxis, 4)


def beside_names(figure: Any, count: int, rows: int, left: float = 2.7) -> list[Any]:
    """Panels side by side that share one column of row names at the left."""
    height = 0.9 + 0.22 * rows
    figure.set_size_inches(WIDTH, height)
    across = (WIDTH - left) / count
    made = [
        figure.add_axes(((left + i * across) / WIDTH, 0.55 / height, (across - 0.25) / WIDTH, 1 - 0.85 / height))
        for i in range(count)
    ]
    for axes in made[1:]:
        axes.set_yticks([])
    return made


def pictures(figures: dict[str, tuple[str, Drawing]]) -> dict[str, bytes]:
    """Captioned figures as PNG files."""
    return {f"figures/{name}.png": image(make(drawing), "png", 200) for name, (_, drawing) in figures.items()}
