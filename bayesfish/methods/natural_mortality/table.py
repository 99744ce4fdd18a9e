"""A stock's life history, in the units of the published relations."""

import pandas as pd

from bayesfish.tables import Table, headers, units
from bayesfish.tables.kinds import vocabulary, words
from bayesfish.tables.rows import one_row_each

PLAUSIBLE = {
    "max_age": (0.1, 500, "years"),
    "Linf": (1, 2000, "cm"),
    "k": (0.005, 30, "a year"),
    "temperature": (-2, 40, "degrees Celsius"),
    "M": (0.002, 60, "a year"),
}
_NO_UNIT = vocabulary("tl fl sl total fork standard length mean max observed c oc o deg degc degrees celsius 1 2")


def read_traits(table: Table) -> pd.DataFrame:
    """A row with an M is a similar species, and the one without is the stock."""
    columns = {}
    for field, (low, high, unit) in PLAUSIBLE.items():
        if header := table.find(field):
            columns[field] = values = _converted(table, field, header)
            table.check(
                values.notna() & ~values.between(low, high),
                f"{header} must lie from {low:g} to {high:g} ({unit}). Check its units, and write them in its header.",
            )
    if not columns:
        table.require("max_age", "k", "M")
    frame = pd.DataFrame(columns).dropna(how="all")
    own = table.part(table.cells.index.isin(frame.index[frame.get("M", frame.iloc[:, 0] * float("nan")).isna()]))
    if len(own.cells) > 1:
        one_row_each(own, {}, remedy="Keep this stock's row, and give each similar species its M.")
    return frame


def _converted(table: Table, field: str, header: str) -> pd.Series:
    values = table.numbers(header, "any", allow_empty=True)
    if field == "temperature":
        converted = units.in_celsius(table, header, values)
        is_known = converted is not values
    else:
        own = (units.length_unit if field == "Linf" else units.time_unit)(table, header)
        wanted = units.CM if field == "Linf" else units.YEAR
        converted, is_known = values * units.factor(table, header, own, wanted, per=field in ("k", "M")), bool(own)
    written = headers.unit(header) or table.account.units.get(header, "")
    if not is_known and set(words(written)) - _NO_UNIT:
        unknown = f"{header}: {written!r} is not a unit that is known for it"
        if units.weight_unit(table, header) or units.length_unit(table, header) or units.time_unit(table, header):
            table.refuse(
                None, f"{unknown}. Give it in {PLAUSIBLE[field][2]}, or set {table.adding('ignore', [header])}."
            )
        table.warn(f"{unknown}, so it was taken as {PLAUSIBLE[field][2]}.")
    return converted
