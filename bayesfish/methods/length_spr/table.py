"""Catch at length as a catch curve reads it, with the years kept apart."""

import numpy as np
import pandas as pd

from bayesfish.methods.catch_curve.length_table import read_lengths, to_a_list
from bayesfish.tables import Table
from bayesfish.tables.layout import year_of


def read_by_year(table: Table, width: float | None, numbers_are: str | None) -> pd.DataFrame:
    """Length and catch, with any year and plus group. Each year has the classes of all the years together."""
    to_a_list(table)
    if "column" in table.cells and all(map(year_of, table.cells["column"].unique())):
        years = table.cells["column"].map(year_of).astype(int)
    else:
        years = table.years(header) if (header := table.find("year")) else pd.Series([0])
    by_year = {year: table.take(years == year) for year in sorted(set(years))} if years.nunique() > 1 else {}
    table.used = {header: role for header, role in table.used.items() if role != "year"}
    pooled = read_lengths(table, width, None, numbers_are)
    if not by_year or len(pooled) < 2:
        return pooled
    table.used |= dict.fromkeys(table.matches("year"), "year")
    table.notes[:] = [note for note in table.notes if "was summed over" not in note]
    centres, frames = pooled["length"].to_numpy(), []
    for year, rows in by_year.items():
        own = read_lengths(rows, np.diff(centres).min(), (0, np.inf), numbers_are)
        nearest = pd.Index(centres).get_indexer(own["length"], "nearest")
        frames.append(pooled.assign(catch=np.bincount(nearest, own["catch"], len(centres)), year=year))
    return pd.concat(frames)
