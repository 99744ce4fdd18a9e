"""A year is checked for its parts, and against any other column that says which year a row is in."""

import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.core.text import listing
from bayesfish.tables import values
from bayesfish.tables.kinds import kind_of
from bayesfish.tables.table import Table

_USUAL = 0.9  # a part is expected if this share of the other years has it
_LEAST_SHARE = 0.03  # of a year's catch: less can be missing without a word
_LATE_YEARS = 3  # a fleet that has been gone for longer has left the fishery


def check_rows(table: Table, header: str, years: pd.Series, catch: pd.Series, is_yearly: bool) -> None:
    """Rows that `header` tells apart are about to be added up to years. In a tally, only the last can be short."""
    names, is_time = table.labels(header, allow_empty=True).astype(str), kind_of(header) == "time"
    if is_time and names.str.fullmatch(r"\d+\W\w+\W\d+.*").all():
        try:
            names, header = table.dates(header).dt.month.astype(str), "month"
        except InputError:
            return
    sums = catch.groupby([years, names], sort=False).sum().unstack().sort_index()[names.unique()]
    if is_time and len(sums) > 2:
        absent = sums.isna() & (sums.notna().sum() >= _USUAL * (len(sums) - 1))
        _ask(table, header, sums, absent if is_yearly else absent.mul(sums.index == sums.index[-1], axis=0))
    elif not is_time:
        check_fleets(table, header, sums)


def check_fleets(table: Table, what: str, sums: pd.DataFrame) -> None:
    """Fleets come and go, but a steady one that stops in the last years may not have reported them. Rows are years."""
    has_catch = sums > 0
    has_stopped = ~has_catch[::-1].cummax()[::-1]
    is_steady = (has_catch | has_stopped).tail(10).mean() >= _USUAL
    _ask(table, what, sums, has_stopped & is_steady & (has_stopped.sum() <= min(_LATE_YEARS, len(sums) - 2)))


def _ask(table: Table, what: str, sums: pd.DataFrame, absent: pd.DataFrame) -> None:
    shares = sums.div(sums.sum(axis=1), axis=0)[~absent.any(axis=1)].tail(10).mean()
    lost = (absent * shares).sum(axis=1)
    if (short := lost[lost > _LEAST_SHARE]).empty or table.settings.empty_catch == "zero":
        return
    year, whole = short.index[-1], sums.index.difference(short.index)
    answers = {table.setting("empty_catch", "zero"): "nothing was caught there"}
    if len(whole) and year > whole[-1]:
        answers[f"data.years = [{sums.index[0]}, {whole[-1]}]"] = "it is not yet known"
    table.ask(
        f"{year} has no catch for {what} {listing(sums.columns[absent.loc[year]], 12)}, with {short[year]:.0%} of the "
        f"catch in other years.{f' The same goes for {listing(short.index[:-1])}.' * (len(short) > 1)} "
        "If it is missing, add it or an estimate of it.",
        answers,
    )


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
            differs = (
                f"{header} puts {(gaps != gaps.mode()[0]).sum():,} rows in another year than the one that was read."
            )
            table.ask(differs, {table.naming("year", header): "it is the year to go by"}, [header])
