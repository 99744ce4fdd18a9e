"""Select, then check: rows outside the study's years go before any cell of theirs is judged."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.tables import dates, values
from bayesfish.tables.table import Table


def _years(table: Table) -> pd.Series | None:
    """NaN where a year cannot be read, so that the row stays and is refused in its turn."""

    def to_date(cell: object) -> object:  # either order of day and month gives the year
        return dates.to_date(cell, bool(dates.day_comes_first([cell])), table.settings.date_format)

    for field, read in (("year", values.to_year), ("date", to_date)):
        try:
            found = table.matches(field)
        except InputError:  # [columns] names a header of another of the study's tables
            continue
        if len(found) == 1:
            codes, cells = pd.factorize(table.cells[found[0]], use_na_sentinel=False)
            years = np.full(len(cells), np.nan)
            for i, cell in enumerate(cells.tolist()):
                try:
                    years[i] = getattr(value := read(cell), "year", value)
                except (ValueError, OverflowError, TypeError):
                    continue
            return pd.Series(years[codes], table.cells.index)
    return None


def select_years(table: Table, span: tuple[int, int] | None, dropped: Collection[int], keep: bool) -> set[int] | None:
    """The years whose rows were removed, or None if the table shows none. With `keep`, dropped ones are only marked."""
    table.dropped_years = tuple(dropped)
    years = _years(table) if span or dropped else None
    if years is None or years.isna().all():
        return None
    outside, unwanted = years.notna() & ~years.between(*(span or (0, 9999))), years.isin(dropped)
    table.skip(outside, "outside data.years")
    if keep:
        table.dropped = years.index[unwanted & ~outside]
    else:
        table.skip(unwanted[~outside], "in data.drop_years")
    return set(years[outside | (unwanted & (not keep))].unique().astype(int).tolist())
