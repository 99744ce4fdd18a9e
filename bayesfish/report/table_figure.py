"""The tables as the model sees them. A method's standard headers say what is drawn against what."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.core.atomic import replace_file
from bayesfish.core.errors import InputError
from bayesfish.report import charts

CAPTION = "The data as they were read. A jump or a stray point may be a change of gear or units, or a typo."

_KINDS = ("png", "svg", "pdf")
_ALONG = ("age", "length", "date", "period", "pass", "year", "stratum")
_GROUPS = ("group", "site", "ages", "release_year", "year", "stratum")
_KEYS = {*_ALONG, *_GROUPS, "series", "timing", "duration", "se", "cv", "catch_cv", "plus", "area", "count_unit"}
_NAMES = {"cpue": "Catch rate", "max_age": "Greatest age (years)", "Linf": "Linf (cm)", "k": "k (a year)"}
_MOST_PANELS, _MOST_LINES = 12, 60


@dataclass
class Panel:
    """`rows` have x, y and group, and may have the log sd of y as `error`, and `plus` for a pooled class."""

    x: str
    y: str
    rows: pd.DataFrame


def _yearly(logbook: pd.DataFrame) -> pd.DataFrame:
    places = [name for name in ("lat", "lon", "area") if name in logbook]
    fished = logbook.drop_duplicates(["year", *places]).groupby("year").size().rename("squares fished")
    return logbook.groupby("year")[["catch", "effort"]].sum().join(fished).reset_index()


def _panels(table: pd.DataFrame, units: Mapping[str, str]) -> Iterator[Panel]:
    table = (_yearly(table) if {"quarter", "effort"} <= set(table) else table).reset_index(drop=True)
    along = next((name for name in _ALONG if name in table and table[name].nunique() > 1), None)
    rows = pd.DataFrame({"x": table[along] if along else table.index + 1, "plus": table.get("plus", 0)})
    if along == "age" and rows["x"].dtype.kind not in "fiu":
        rows = rows.assign(x=table["age"].str.rstrip("+").astype(float), plus=table["age"].str.endswith("+"))
    elif along == "date":
        rows["x"] = pd.to_datetime(rows["x"], format="ISO8601")
    elif along == "year" and "timing" in table:
        rows["x"] = rows["x"] + table["timing"]
    group = next((name for name in _GROUPS if name in table and name != along), None)
    rows = rows.assign(group=table[group] if group else "", error=table.get("se", table.get("cv", 0)))
    x = (along or ("period" if "catch" in table else "row")).capitalize()

    def named(name: str, kind: str) -> str:
        text = _NAMES.get(name, name[:1].upper() + name[1:].replace("_", " "))
        return charts.short(text, 24) + (f" ({units[kind]})" if kind in units else "")

    if "series" in table:
        for name, panel_rows in table.groupby("series", sort=False):
            yield Panel(x, named(str(name), "index"), rows.loc[panel_rows.index].assign(y=panel_rows["index"]))
        return
    amounts = table.select_dtypes("number").drop(columns=list(_KEYS), errors="ignore")
    if amounts.empty and along == "age" and "length" in table:  # the fish's own lengths
        amounts = table[["length"]]
    if "effort" in amounts and amounts["effort"].nunique() < 2:
        amounts = amounts.drop(columns="effort")
    if {"catch", "effort"} <= set(amounts):
        amounts["catch per effort"] = amounts["catch"] / amounts["effort"].where(amounts["effort"] > 0)
    for name in amounts.drop(columns=["effort"] * (along == "age"), errors="ignore"):
        panel_rows = rows.assign(y=amounts[name], error=rows["error"] if name == "biomass" else 0).dropna(subset="y")
        if len(panel_rows):
            yield Panel(x, named(name, name), panel_rows)


def _draw(axes: Any, panel: Panel) -> None:
    rows, groups = panel.rows, panel.rows.groupby("group", sort=False)
    is_named = rows["x"].dtype.kind not in "fiuM"
    if is_named:
        places, names = pd.factorize(rows["x"])
        rows = rows.assign(x=places)
        groups, step = rows.groupby("group", sort=False), len(names) // 8 + 1
        axes.set_xticks(range(0, len(names), step), [charts.short(name, 8) for name in names[::step]])
    if groups.ngroups > _MOST_LINES or len(rows) > 2000:
        charts.points(axes, rows["x"], rows["y"])
    for i, (name, line) in enumerate(groups if not axes.lines else ()):
        colour = charts.SERIES[i % len(charts.SERIES)]
        is_line = line["x"].is_unique and not is_named and panel.x != "Row"
        line = line.sort_values("x", kind="stable")
        axes.plot(
            line["x"], line["y"], "-o" if is_line else "o", color=colour, ms=3, lw=0.8, label=charts.short(name, 16)
        )
        if line["error"].any():
            axes.vlines(
                line["x"], *(line["y"] * np.exp(z * line["error"]) for z in (-1.96, 1.96)), color=colour, lw=0.8
            )
    for _, pooled in rows[rows["plus"] > 0].tail(1).iterrows():
        axes.annotate("and over", (pooled["x"], pooled["y"]), xytext=(0, 9), textcoords="offset points", ha="center")
    if rows["x"].dtype.kind == "M":
        ticks = pd.date_range(rows["x"].min(), rows["x"].max(), 3)
        axes.set_xticks(ticks, ticks.strftime("%Y-%m-%d"))
    elif panel.x in ("Row", "Pass") and len(places := rows["x"].unique()) < 9:
        axes.set_xticks(places)
    charts.label(axes, panel.x, panel.y)
    axes.set_ylim(min(0, 1.08 * rows["y"].min()), max(axes.get_ylim()[1], 1.08 * rows["y"].max()))
    if 1 < groups.ngroups <= len(charts.SERIES) and axes is axes.figure.axes[0] and len(rows) <= 2000:
        charts.legend(axes)


def draw_tables(tables: Mapping[str, pd.DataFrame], units: Mapping[str, str], figure: Any) -> None:
    panels = [panel for table in tables.values() for panel in _panels(table, units)]
    if not 0 < len(panels) <= _MOST_PANELS:
        said = f"The first {_MOST_PANELS} of {len(panels)} panels" if panels else "The table has no numbers to draw"
        figure.text(0.005, 0.995, said, size=8, color=charts.GREY, va="top")
    shown = panels[:_MOST_PANELS]
    for axes, panel in zip(charts.panels(figure, len(shown), 2) if shown else (), shown, strict=True):
        _draw(axes, panel)


def save_table_figure(method: Any, path: Path) -> None:
    """In the format that the file's ending names."""
    if (kind := path.suffix[1:].lower()) not in _KINDS:
        raise InputError(f"--plot {path}: the name of the figure must end in .png, .svg or .pdf.")
    if not path.parent.is_dir():
        raise InputError(f"--plot {path}: there is no folder {path.parent}. Make it, or choose another.")

    def drawing(figure: Any) -> None:
        draw_tables(method.drawn_tables(), method.units, figure)
        if method.study.report.simulated:
            charts.mark_simulated(figure)

    replace_file(path, charts.image(charts.make(drawing), kind, 150))
