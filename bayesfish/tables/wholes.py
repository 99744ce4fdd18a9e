"""A year is checked for its parts, and against any other column that says which year a row is in."""

import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.core.text import listing
from bayesfish.tables import values
from bayesfish.tables.kinds import kind_of
from bayesfish.tables.table import Table

_USUAL = 0.9  # a part is expected if this share of the other years has it
_LEAST_SHARE, _GRAVE_SHARE = 0.03, 0.1  # of a year's catch: less can be missing without a word, or without a refusal


def check_parts(table: Table, header: str, years: pd.Series, catch: pd.Series, may_refuse: bool) -> None:
    """Rows that `header` tells apart are about to be added up to years."""
    if table.settings.empty_catch == "zero" or years.nunique() < 3:
        return
    names, is_time = table.labels(header, allow_empty=True).astype(str), kind_of(header) == "time"
    if is_time and names.str.fullmatch(r"\d+\W\w+\W\d+.*").all():
        try:
            names, header = table.dates(header).dt.month.astype(str), "month"
        except InputError:
            return
    sums = catch.groupby([years, names], sort=False).sum().unstack().sort_index()
    sums = sums[names.unique()]
    is_expected = sums.notna().sum() >= _USUAL * (len(sums) - 1)
    shares = sums.div(sums.sum(axis=1), axis=0)[sums.loc[:, is_expected].notna().all(axis=1)].mean()
    absent = sums.isna() & is_expected
    lost = (absent * shares).sum(axis=1)
    if not is_time:  # fleets come and go, but one that stops in the last year alone has more likely not yet reported
        lost = lost.iloc[-1:][absent.iloc[:-1].mul(absent.iloc[-1]).to_numpy().sum(keepdims=True)[0] == 0]
    if (short := lost[lost > _LEAST_SHARE]).empty:
        return
    year, last = short.index[-1], sums.index[-1]
    problem = (
        f"{year} has no row for {header} {listing(sums.columns[absent.loc[year]], 12)}, with {short[year]:.0%} of "
        "the catch in other years, so its sum may not be the whole year's."
    )
    if len(short) > 1:
        problem += f" The same goes for {listing(short.index[:-1])}."
    zero = 'If nothing was caught there, set data.empty_catch = "zero".'
    without = f" To end before it, set data.years = [{sums.index[0]}, {last - 1}]." * bool(year == last)
    is_grave = is_time and list(short.index) == [last] and short[last] > _GRAVE_SHARE
    if may_refuse and is_grave and last not in table.dropped_years:
        table.refuse(None, f"{problem}{without} {zero}")
    table.warn(f"{problem}{without} {zero}")


def check_year(table: Table, years: pd.Series) -> None:
    """A fishing year is within one of the calendar's, but turns at another time."""
    for header in table.spare() if not (table.settings.as_is or "year" in table.columns) else ():
        if not len(table.levels(header, most=years.nunique() + 2)) > 1:
            continue
        try:
            gaps = table.take(slice(None)).parsed(header, values.to_year, "a year") - years
        except InputError:
            continue
        if gaps.abs().max() == 1 and gaps.nunique() == 2:
            table.warn(
                f"{header} puts {(gaps != gaps.mode()[0]).sum():,} rows in another year than the one that was used. "
                f"To go by it, set {table.naming('year', header)}. If not, set {table.adding('ignore', [header])}."
            )
