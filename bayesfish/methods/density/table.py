"""Logbook rows, summed to year, quarter and square."""

import re

import numpy as np
import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.core.text import plural
from bayesfish.methods.density import logbook
from bayesfish.methods.density.positions import read_positions
from bayesfish.tables import Table, flags, suspects, wholes
from bayesfish.tables.kinds import kind_of
from bayesfish.tables.rows import leave_out
from bayesfish.tables.values import as_toml

RESERVED = ("year", "quarter", "lat", "lon", "area", "size", "catch", "effort")
_WEIGHT = re.compile(r"(?<![a-z])(mt|t|kg|lbs?|tons?|tonnes?|weight|wt|poids|peso)(?![a-z])", re.I)


def is_weight(table: Table) -> bool:
    """Whether the catch's header says so."""
    return bool(_WEIGHT.search(table.require("catch")))


def read_cells(table: Table, factors: list[str], square_size: float | None) -> pd.DataFrame:
    """Each cell keeps the number of its first row. A gear or fleet that changes the catch rate joins `factors`."""
    table.grouping = f"options.factors = [{''.join(f'{as_toml(name)}, ' for name in factors)}{{}}]"
    table.used |= {table.named(factor, "options.factors"): "a factor" for factor in factors}
    flags.leave_out_invalid(table, table.require("catch"))
    effort = table.numbers(table.require("effort"), allow_empty=True)
    fished = effort > 0
    catch = table.catches(table.require("catch"), among=fished)
    if not fished.any():
        table.refuse(None, "no row has any effort. Check the effort column.")
    _leave_out(table, ~fished, "with empty or zero effort", catch, most=1)
    keys = _times(table, catch)
    wholes.check_year(table, keys["year"])
    keys |= _places(table, square_size, catch)
    for factor in factors:
        header = table.named(factor, "options.factors")
        if factor.casefold() in RESERVED or table.used[header] != "a factor":
            raise InputError(
                f"options.factors: {factor!r} is already part of the model. Remove it, or rename the column."
            )
        keys[factor] = table.labels(header)
    if not table.settings.as_is:
        catch, effort = logbook.account_for_the_rest(table, pd.DataFrame(_kept(table, keys), copy=False), catch, effort)
        for header, finding in suspects.findings(table).items():
            if (
                kind_of(header) == "fleet"
                and "unlike units" not in finding
                and "" not in table.labels(header, True).array
            ):
                keys[header], table.used[header] = table.labels(header), "a factor"
                factors.append(header)
                table.note(
                    f"{header} {finding}, so it was made a factor. "
                    f"To leave it out, set {table.adding('ignore', [header])}."
                )
    keys = _kept(table, keys)
    rows = pd.DataFrame(
        keys | _kept(table, {"catch": catch, "effort": effort}) | {"row": table.cells.index}, copy=False
    )
    cells = rows.groupby(list(keys), observed=True, sort=False).agg({"catch": "sum", "effort": "sum", "row": "first"})
    cells = cells.reset_index().set_index("row").rename_axis(None)
    cells = cells.astype({key: str for key in keys if isinstance(cells[key].dtype, pd.CategoricalDtype)})
    if "size" in cells:
        table.check(
            cells["size"] != cells.groupby("area")["size"].transform("first"),
            "this area has another size above. Give each area one size.",
        )
    return cells.sort_values(list(keys))


def _kept(table: Table, columns: dict[str, pd.Series]) -> dict[str, pd.Series]:
    rows = table.cells.index
    return {name: column if len(column) == len(rows) else column[rows] for name, column in columns.items()}


def _leave_out(table: Table, rows: pd.Series, why: str, catch: pd.Series, most: float = 0.5) -> None:
    if rows.mean() > most:
        table.refuse(rows, f"over half of the rows, those {why}, cannot be used. Fill them in, or set [columns].")
    leave_out(table, rows, why, catch[rows.index])
    if catch[rows.index][rows].any():
        table.account.warnings.append(f"{table.notes.pop()} Their catch is not in catch.csv.")


def _times(table: Table, catch: pd.Series) -> dict[str, pd.Series]:
    if table.matches("time_period") and not any(map(table.matches, ("quarter", "month", "date"))):
        header = table.require("time_period")  # ICCAT's: 1 to 12 are months, 13 to 16 quarters, and the rest longer
        _leave_out(table, table.integers(header) > 16, "for a whole year or half of one", catch)
        period = table.numbers(header, "positive").astype(int)
        return {
            "year": table.years(table.require("year")),
            "quarter": ((period + 2) // 3).where(period < 13, period - 12),
        }
    header = table.require("quarter", "month", "date")
    if table.used[header] == "date":
        dates = table.dates(header)
        years = table.years(year) if (year := table.find("year")) else dates.dt.year.astype(int)
        if (others := years != dates.dt.year).any():
            table.check((years - dates.dt.year).abs() > 1, f"{year} and {header} are years apart. Correct the cell.")
            table.notes.append(f"{year} gave the year, though {header} is in another in {plural(others.sum(), 'row')}.")
        return {"year": years, "quarter": dates.dt.quarter.astype(int)}
    quarter = table.periods(header, 4) if table.used[header] == "quarter" else (table.periods(header, 12) + 2) // 3
    return {"year": table.years(table.require("year")), "quarter": quarter}


def _places(table: Table, square_size: float | None, catch: pd.Series) -> dict[str, pd.Series]:
    if "area" in table.columns or not (table.matches("lat") or table.matches("lon")):
        if not table.matches("area"):
            table.require("lat", "area")
        header = table.require("area")
        _leave_out(table, table.labels(header, allow_empty=True) == "", f"with no {header}", catch)
        places = {"area": table.labels(header)}
        if size := table.find("size"):
            places["size"] = table.numbers(size, "positive")
        return places
    lat, lon, square_size = read_positions(table, square_size)
    if (unknown := lat.isna() | lon.isna()).any():
        _leave_out(table, unknown, "with no position", catch)
        lat, lon = lat[~unknown], lon[~unknown]
    table.check(
        (lat.abs() > 90) | (lon < -180) | (lon > 360),
        "the position is off the globe. Latitude runs from -90 to 90, and longitude from -180 to 180 or 0 to 360.",
    )
    lon = (lon % 360).round(6)
    if square_size is None and not (_on_a_grid(lat) and _on_a_grid(lon)):
        square_size = 5.0
        table.notes.append(
            "The positions are not on a grid, so they were put in 5-degree squares (options.square_size)."
        )
    if square_size:
        lat, lon = ((np.floor(x / square_size) + 0.5) * square_size for x in (lat.clip(upper=90 - 1e-9), lon))
    return {"lat": lat.clip(-90, 90).round(6), "lon": (lon % 360).round(6)}


def _on_a_grid(degrees: pd.Series) -> bool:
    """Whether the distinct values are whole steps apart, for a step of at least half a degree."""
    distinct = np.sort(degrees.unique())
    return len(distinct) < 3 or bool(
        np.diff(distinct).min() >= 0.5 and np.allclose(np.diff(distinct) * 4, np.round(np.diff(distinct) * 4))
    )
