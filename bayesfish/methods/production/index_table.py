"""Indices and their errors, as a row for each year and series."""

import re

import numpy as np
import pandas as pd

from bayesfish.core.text import listing
from bayesfish.methods.production import index_evidence
from bayesfish.methods.production.index_columns import (
    find_series,
    further_indices,
    series_beside,
    series_column,
    successive,
    tells_series_apart,
)
from bayesfish.methods.production.index_evidence import Index
from bayesfish.methods.production.times import TIMING, timing_of
from bayesfish.tables import Table, spreads
from bayesfish.tables.amounts import skip_negative_fleets
from bayesfish.tables.kinds import kind_of, names_a_total
from bayesfish.tables.roles import role_of
from bayesfish.tables.rows import above_zero, one_row_each
from bayesfish.tables.values import each, is_missing


def _values(table: Table, index: Index, years: pd.Series, names: pd.Series | str, drop: list[str]) -> pd.DataFrame:
    times = index_evidence.times_of(table, index, years + timing_of(table))
    frame = pd.DataFrame({"year": np.floor(times), "series": names, "timing": (times % 1).round(6)})
    is_given = ~each(table.cells[index.header], is_missing)
    unread = frame["series"].isin(drop) | frame["year"].isin(table.dropped_years)
    frame["dropped"] = unread & is_given
    table.used[index.header] = "index"
    if unread.all():
        table.used[index.header] = "an index that data.drop_index drops"
    part = table.part(~unread)
    frame["index"] = part.numbers(index.header, "positive", allow_empty=True)
    table.check(frame["year"].isna() & frame["index"].notna(), f"{index.header} has no year. Fill it in.")
    twice = frame[frame["index"].notna()].duplicated(["year", "timing", "series"], keep=False)
    table.check(
        twice, f"{index.header} has two values in one year. Keep one, give their times, or make each season a series."
    )
    return frame


def _read(
    table: Table, found: list[Index], years: pd.Series, names: pd.Series | None, drop: list[str], errors: bool = True
) -> pd.DataFrame:
    if (field := next((f for f in ("se", "cv") if f in table.columns), None)) and errors:
        if len(named := table.matches(field)) != len(found):
            table.refuse(None, f"columns.{field} must name one column for each of {listing(i.header for i in found)}.")
        for index, header in zip(found, named, strict=True):
            index.errors, table.used[header] = [header], field
    if names is None and len(found) == 1 and years.notna().all():
        names = successive(table, years, table.sizes(found[0].header))
    frames = []
    for index in found:
        series_names = index.header if names is None else names if len(found) == 1 else index.header + " " + names
        frame = _values(table, index, years, series_names, drop).assign(se=np.nan)
        for _, rows in frame[frame["index"].notna()].groupby("series", sort=False):  # each may have its own scale
            part = table.part(table.cells.index.isin(rows.index))
            frame.loc[rows.index, "se"] = index_evidence.errors_of(part, index, rows["index"], errors)
        frames.append(frame)
    return pd.concat(frames)


def index_beside(table: Table, years: pd.Series, catch: pd.Series | None, drop: list[str]) -> pd.DataFrame:
    """From the table of catches. Given `catch`, the index is that over the effort."""
    if catch is not None:
        return _catch_rate(table, years, catch)
    headers = table.matches("index")
    if headers and "index" not in table.columns and not table.settings.as_is:
        headers += further_indices(table, years, headers)
    if len(headers) > 1 and "index" not in table.columns:
        table.note(f"{listing(headers)} were read as separate indices. To choose, set columns.index.")
    if headers:
        found = index_evidence.find_indices(table, years, index_evidence.candidates_in(table), headers)
    else:
        named = [h for h in index_evidence.candidates_in(table) if role_of(h) not in (None, "covariate", "size")]
        found = index_evidence.find_indices(table, years, named, []) if "index" in map(role_of, named) else []
    if not found:
        table.require("index", "effort")
    return _read(table, found, years, series_beside(table, found[0].header, len(found)), drop)


def _catch_rate(table: Table, years: pd.Series, catch: pd.Series) -> pd.DataFrame:
    header, dropped = table.require("effort"), years.isin(table.dropped_years)
    part = table.part(~dropped)
    effort = part.efforts(header, catch[~dropped], allow_empty=True).reindex(years.index)
    catch = above_zero(table, years, catch, effort > 0)
    rate = (catch / effort).where(catch > 0)
    if not table.matches("index") and "effort" not in table.columns:
        table.optional("index")
    errors = spreads.log_errors(part, spread, rate[~dropped]) if (spread := table.find("se", "cv")) else np.nan
    names = series_beside(table, "cpue") if "series" in table.columns else successive(table, years, rate)
    frame = pd.DataFrame({"year": years, "series": "cpue" if names is None else names, "index": rate, "se": errors})
    return frame.assign(dropped=dropped, timing=0.0)


def _years(table: Table) -> pd.Series:
    """NaN throughout if each index has only a time column of its own."""
    unknown = pd.Series(np.nan, table.cells.index)
    if not table.matches("year") and any(role_of(header) == "time" for header in table.others()):
        return unknown
    return table.years(table.require("year"))


def _series_names(table: Table, years: pd.Series, amounts: str) -> pd.Series | None:
    """Each row's series, if the table is long."""
    header = series_column(table, years) if years.notna().all() else None
    if not header and not years.is_unique and years.notna().all() and TIMING not in table.used:
        header = tells_series_apart(table, years)
    if header:
        table.used[header] = "series"
    names = table.labels(header).astype(str) if header else None
    if years.notna().all():
        remedy = f"Keep one {amounts} for each, or add a series column."
        key = {"year": years + timing_of(table) if TIMING in table.used else years}
        one_row_each(table, key | ({} if names is None else {str(header): names}), remedy=remedy)
    return names


def index_table(table: Table, drop: list[str], with_errors: bool) -> pd.DataFrame:
    years = _years(table)
    find_series(table, years)
    if "series" in table.columns:
        skip_negative_fleets(table, table.require("series"))
        years = years[table.cells.index]
    if "the catch" in table.account.left_out.values() and not years.is_unique:
        _one_index_a_year(table, years)
        years = years[table.cells.index]
    names = _series_names(table, years, "value")
    chosen = table.matches("index") if "index" in table.columns else []
    if names is not None and not chosen and (header := table.find("index", "value")):
        chosen = [header]
    found = index_evidence.find_indices(table, years, index_evidence.candidates_in(table), chosen) or [
        Index(table.require("index"))
    ]
    if names is not None and len(found) > 1 and "series" not in table.columns:
        choose = table.naming("index", found[0].header)
        table.refuse(None, f"{listing(i.header for i in found)} could each be the index. Choose, as with {choose}.")
    return _read(table, found, years, names, drop, with_errors)


def _one_index_a_year(table: Table, years: pd.Series) -> None:
    """In the catch's file, one index may stand in each fleet's row. Or each fleet, but not their total, has one."""
    if len(found := table.matches("index")) != 1:
        return
    values = table.numbers(found[0], "any", allow_empty=True)
    header = series_column(table, years)
    if values.groupby(years).nunique().max() <= 1 and (not header or kind_of(header) == "fleet"):
        table.put(found[0], values.groupby(years).transform("first"))
        table.account.left_out |= {header: "a part of the catch"} if header else {}
        table.cells = table.cells.drop(columns=[header] if header else [])
        table.skip(years.duplicated(), "the same index again")
    elif header:
        table.skip(table.labels(header).astype(str).map(names_a_total), "a total of other rows")


def standard_errors(table: Table, index: pd.DataFrame) -> np.ndarray:
    """Only the errors of index values that are used are read."""
    years, series = table.years(table.require("year")), list(index["series"].unique())
    if index.dropna(subset="index").duplicated(["year", "series"]).any():
        table.refuse(None, "an index has several values in a year. Put its errors in a column beside it.")
    listed = table.matches("se") if isinstance(table.columns.get("se"), list) else []
    if (names := _series_names(table, years, "error")) is not None:
        header = table.require("se", "cv", "value")
        columns = {name: (header, names == name) for name in names.unique()}
    else:
        columns = {header: (header, years.notna()) for header in listed or table.others(keep_empty=True)}
    is_successive = len(columns) == 1 < len(series) and index["year"].is_unique and names is None
    if is_successive and next(iter(columns)).casefold() not in map(str.casefold, series):
        columns = dict.fromkeys(series, next(iter(columns.values())))
    bare = {header: re.sub(r"(?i)^(se|sd|cv)[ _.]|[ _.](se|sd|cv)$", "", header) for header in columns if not listed}
    same = {
        name: error_column
        for name in series
        for error_column in columns
        if name.casefold() in (error_column.casefold(), bare.get(error_column, "").casefold())
    }
    if len(same) < min(len(series), len(columns)) or not columns:
        by_position = dict(zip(series, columns, strict=False))
        if len(columns) != len(series) or any(by_position[name] != error_column for name, error_column in same.items()):
            table.refuse(
                None,
                f"its columns ({listing(columns)}) match the indices ({listing(series)}) neither by name nor by "
                "position. Give each the name of its index.",
            )
        same = by_position
        pairs = listing(f"{error_column} to {name}" for name, error_column in same.items())
        table.note(f"The names differ from the indices', so they were matched by position: {pairs}.")
        given = {
            error_column: set(years[rows & ~each(table.cells[header], is_missing)])
            for error_column, (header, rows) in columns.items()
        }
        seen = {name: set(index["year"][(index["series"] == name) & index["index"].notna()]) for name in series}
        # An index's errors are given in its own years, which may show whose they are.
        misses = np.array([[len(given[error_column] ^ seen[name]) for error_column in columns] for name in series])
        if not listed and (misses <= misses.diagonal()[:, None]).sum() > len(series):
            stated = f"it has the errors of {listing(series, 30)}, in that order. If not, change the order"
            table.ask(
                "nothing shows which index each column of errors is for.", {table.naming("se", list(columns)): stated}
            )
    errors, spare = np.full(len(index), np.nan), 0
    for name, error_column in same.items():
        header, rows = columns[error_column]
        wanted = ((index["series"] == name) & index["index"].notna()).to_numpy()
        values = years.map(index["index"][wanted].set_axis(index["year"][wanted]))
        is_anothers = years.isin(index["year"]) & is_successive
        spare += int((rows & values.isna() & ~is_anothers & ~each(table.cells[header], is_missing)).sum())
        if (rows := rows & values.notna()).any():
            found = spreads.log_errors(table.part(rows), header, values[rows], beside=False)
            errors[wanted] = index["year"][wanted].map(found.set_axis(years[rows]))
        table.used.setdefault(header, f"standard error of {name}")
    if spare:
        table.notes.append(f"Standard errors with no index value were ignored: {spare}.")
    return errors
