"""A stock's life history, in the units of the published relations."""

from collections.abc import Collection

import pandas as pd

from bayesfish.tables import Table, units
from bayesfish.tables.rows import one_row_each

PLAUSIBLE = {
    "max_age": (0.1, 500, "years"),
    "Linf": (1, 2000, "cm"),
    "k": (0.005, 30, "a year"),
    "temperature": (-2, 40, "degrees Celsius"),
    "M": (0.002, 60, "a year"),
}


def read_traits(table: Table, with_priors: Collection[str]) -> pd.DataFrame:
    """A row with an M is a similar species, and the one without is the stock."""
    columns = {}
    for field, (low, high, unit) in PLAUSIBLE.items():
        if header := table.find(field):
            columns[field] = values = _converted(table, field, header)
            table.check(
                values.notna() & ~values.between(low, high),
                f"{header} must lie from {low:g} to {high:g} ({unit}). Correct the cell, or its header's unit.",
            )
    if not (columns.keys() & {"max_age", "M"} or (columns and {*columns, *with_priors} >= {"Linf", "k"})):
        table.require("max_age", *(field for field in ("Linf", "k", "M") if field not in columns))
    frame = pd.DataFrame(columns).dropna(how="all")
    _doubt_unit(table, frame)
    stock_rows = table.part(table.cells.index.isin(frame.index[frame.get("M", frame.iloc[:, 0] * float("nan")).isna()]))
    if len(stock_rows.cells) > 1:
        one_row_each(stock_rows, {}, remedy="Keep this stock's row, and give each similar species its M.")
    return frame


def _doubt_unit(table: Table, frame: pd.DataFrame) -> None:
    """Hardly any fish grows to 4 m, or has a k Linf^2 over 25,000 in cm (a growth performance index of 4.4)."""
    for header in table.read_as("Linf"):
        is_large = (frame["Linf"] > 400) | (frame.get("k", 0) * frame["Linf"] ** 2 > 25_000)
        if is_large.any() and not units.length_unit(table, header):
            stated = {unit: table.settings.column_units | {header: unit} for unit in ("mm", "cm")}
            table.ask(
                f"{header} is {frame['Linf'].max():g} in no stated unit, which in cm would be a very large fish.",
                {table.setting("column_units", setting): f"it is in {unit}" for unit, setting in stated.items()},
            )


def _converted(table: Table, field: str, header: str) -> pd.Series:
    values = table.numbers(header, "any", allow_empty=True)
    if field == "temperature":
        return units.in_celsius(table, header, values)
    if field == "Linf":
        return values * units.factor(table, header, units.length_unit(table, header), units.CM)
    return values * units.factor(table, header, units.time_unit(table, header), units.YEAR, per=field != "max_age")
