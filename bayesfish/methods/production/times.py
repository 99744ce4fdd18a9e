"""Times within the year: an index's moment, and a catch's period."""

import numpy as np
import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.tables import Table, units
from bayesfish.tables.headers import key_without_units
from bayesfish.tables.values import each, is_missing, is_number

TIMING = "timing"  # the part of the year that has gone, under this header in the tables that a result stores
_DURATIONS = {"duration", "dtc", "dt", "periodlength"}
_CATCH_CVS = {"catchcv", "cvcatch"}
_SLACK = 0.004  # of a year: a month is often written as 0.083


def take_time_as_year(table: Table) -> None:
    """With no year column, one headed `time`, or SPiCT's `timeI`, serves if it holds calendar years."""
    found = [header for header in table.spare() if key_without_units(header) in ("time", "timei")]
    if table.matches("year") or len(found) != 1 or not each(table.cells[found[0]], is_number).all():
        return
    if table.numbers(found[0], "any").between(1500, 2200).all():
        table.columns = {**table.columns, "year": found[0]}


def split_years(table: Table) -> None:
    """Turn decimal years, such as 1994.25, into whole years and a timing column."""
    if len(found := table.matches("year")) == 1 and each(table.cells[found[0]], is_number).all():
        try:
            table.years(found[0])
        except InputError:
            times = table.numbers(found[0])
            table.put(found[0], np.floor(times))
            table.put(TIMING, (times % 1).round(6))
            table.notes.append(f"{found[0]} holds decimal years, which were read as times within the year.")
    if (
        TIMING in table.cells
        and each(table.cells[TIMING], is_number).all()
        and table.numbers(TIMING, "any").between(0, 1, "left").all()
    ):
        table.used[TIMING] = "the time within the year"


def timing_of(table: Table) -> pd.Series:
    return table.numbers(TIMING) if TIMING in table.used else pd.Series(0.0, table.cells.index)


def _spare(table: Table, names: set[str], field: str, role: str) -> str | None:
    found = table.matches(field) or [header for header in table.spare() if key_without_units(header) in names]
    table.used |= dict.fromkeys(found[:1], role)
    return found[0] if found else None


def catch_cv_column(table: Table) -> str | None:
    return _spare(table, _CATCH_CVS, "catch_cv", "the catch's CV")


def read_periods(table: Table, years: pd.Series) -> pd.DataFrame:
    """Each row's timing and duration, in years. A row with no quarter or month stands for the whole year."""
    timing, duration = timing_of(table), pd.Series(np.nan, years.index)
    if TIMING not in table.used and (header := table.find("quarter", "month")):
        count, is_part = 4 if table.used[header] == "quarter" else 12, ~each(table.cells[header], is_missing)
        timing = ((table.part(is_part).periods(header, count) - 1) / count).reindex(years.index, fill_value=0.0)
        duration = pd.Series(np.where(is_part, 1 / count, 1.0), years.index)
    if header := _spare(table, _DURATIONS, "duration", "the length of the catch's period"):
        in_years = units.factor(table, header, units.time_unit(table, header), units.YEAR)
        duration = table.numbers(header, "positive") * in_years
    elif duration.isna().all():
        is_split = (timing > 0).groupby(years).transform("any")
        duration = pd.Series(np.where(is_split, np.diff(np.unique([0, 1, *timing])).min(), 1.0), years.index)
        if is_split[years == years.max() - 1].any():
            table.check(
                (years == years.max()) & ~is_split,
                "this catch may be the whole year's, or only its first part's. Add a duration column, in years.",
            )
    periods = pd.DataFrame({TIMING: timing, "duration": duration})
    twelfths = (24 * periods).round() / 24
    table.check(
        ((periods - twelfths).abs() > _SLACK).any(axis=1) | (twelfths["duration"] == 0),
        "a catch's period must start and end on a whole or half month. Correct its time or duration.",
    )
    table.check(twelfths.sum(axis=1) > 1 + _SLACK, "this catch's period runs past the end of its year. Split it.")
    if twelfths[TIMING].any() or TIMING in table.used:
        table.put(TIMING, twelfths[TIMING])
        table.used[TIMING] = "the time within the year"
    return twelfths


def check_no_overlap(table: Table, periods: pd.DataFrame) -> None:
    """`periods` are in order."""
    start = periods["year"] + periods[TIMING]
    early = start < (start + periods["duration"]).cummax().shift() - _SLACK
    table.check(
        early | early.shift(-1, fill_value=False),
        "these catches' periods overlap, so some catch would be counted twice. Keep a year's total or its parts.",
    )
