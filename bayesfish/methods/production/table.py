"""Catch and indices from one table, from JABBA's three, or from long tables."""

import numpy as np
import pandas as pd

from bayesfish.core.text import listing
from bayesfish.methods.production import factors, index_evidence, times
from bayesfish.methods.production.index_columns import ask_of_unread_indices, find_series, series_column
from bayesfish.methods.production.index_table import index_beside, index_table, standard_errors
from bayesfish.tables import Table, spreads, totals, units, wholes
from bayesfish.tables.kinds import kind_of, names_a_total, words
from bayesfish.tables.roles import role_of
from bayesfish.tables.rows import one_row_each

_NOT_LANDED = {"tac", "quota"}
NO_INDEX = pd.DataFrame({"year": 0, "series": "", "index": 0.0, "se": 0.0, "timing": 0.0, "dropped": False}, [0])[:0]


def read_stock(
    tables: dict[str, Table], drop: list[str], by_period: bool, needs_index: bool
) -> dict[str, pd.DataFrame]:
    """`file` has year and catch; `index` has year, series, index and se, a row a value, and timing if any has one.

    `by_period`, the rows of `file` may be parts of years, and may have timing, duration, catch_cv and effort.

    Values of dropped years, and of the indices in `drop`, are not read: they stay as NaN for the study's edit.
    """
    main, index_file = tables["file"], tables.get("index")
    is_shared = index_file is not None and index_file.cells.equals(main.cells)
    for table in tables.values():
        times.take_time_as_year(table)
    for table in filter(None, (main if by_period else None, index_file, tables.get("se"))):
        times.split_years(table)
    weights = factors.claim(main) + (factors.claim(index_file) if index_file else [])
    years = main.years(main.require("year"))
    periods = times.read_periods(main, years) if by_period else pd.DataFrame(index=years.index)
    cv = times.catch_cv_column(main) if by_period else None
    observed_effort = main.find("effort") if by_period and _observes_effort(main, index_file) else None
    headers = _catch_headers(main, years, index_file is not None, is_shared)
    if index_file is None:
        find_series(main, years)
    if index_file is None and not periods.to_numpy()[:, :1].any() and _has_a_series_a_row(main, years):
        index_file, is_shared = main.take(slice(None)), True
        main.note(f"Each {series_column(index_file, years)} has its own index, so each was read as a series.")
    if index_file is not None and is_shared:
        index_file.account.left_out |= dict.fromkeys(headers, "the catch")
        _count_catch_once(main, years, headers)

    beside = [] if index_file is not None else [h for field in ("index", "se", "cv") for h in main.matches(field)]
    effort = main.find("effort") if index_file is None and not by_period and _is_by_effort(main) else None
    if effort:
        beside = []
        main.blank_dropped(effort)
    key = {"year": years[main.cells.index], **periods.loc[main.cells.index]}
    rows = one_row_each(main, key, headers, effort or observed_effort, [*beside, cv, *set(weights) & set(main.cells)])
    years, catch = rows["year"], _catch(main, rows["year"], headers, by_period)
    has_index = effort or main.matches("index") or "index" in map(role_of, index_evidence.candidates_in(main))
    if index_file is None and ((observed_effort and not main.matches("index")) or not (has_index or needs_index)):
        index = NO_INDEX
        main.optional("index")
    elif index_file is None:
        index = index_beside(main, years, catch if effort else None, drop or [])
    else:
        index = index_table(index_file, drop or [], "se" not in tables)
        if is_shared:
            main.account.left_out |= {h: "part of the index table" for h in main.spare() if h not in index_file.spare()}
    index = index.assign(**{factors.INDEX: factors.of_indices(index_file or main, index).to_numpy()})
    if "se" in tables:
        index["se"] = standard_errors(tables["se"], index)
    index = index[index["index"].notna() | index["dropped"]]
    if index_file is None and "index" not in main.columns:
        ask_of_unread_indices(main, years)
    _check_errors(index[~index["dropped"]], tables.get("se") or index_file or main)
    index = index.assign(se=index["se"].fillna(index.groupby("series")["se"].transform("median")))

    index = index.iloc[np.lexsort((index["year"] + index["timing"], pd.factorize(index["series"])[0]))].fillna(
        {"se": 0.0}
    )
    more = [name for name, usual in (("timing", 0), (factors.INDEX, 1)) if (index[name] != usual).any()]
    index = index[["year", "series", "index", "se", *more]].astype({"year": int})
    table = rows.assign(catch=catch, **factors.of_catches(main))
    if observed_effort:
        is_open = catch.reindex(main.cells.index) != 0
        table["effort"] = main.part(is_open).numbers(observed_effort, "positive", allow_empty=True)
    table = table.dropna(subset=[name for name in ("catch", "effort") if name in table], how="all")
    table = main.in_order(table.assign(catch_cv=spreads.read_cv(main, cv, None)) if cv else table, *list(rows)[:2])
    if by_period:
        times.check_no_overlap(main, table)
    return {"file": table, "index": index}


def _observes_effort(main: Table, index_file: Table | None) -> bool:
    """Beside an index, effort is used only if it is asked for: the index is often made from it."""
    return "effort" in main.columns or main.settings.as_is or (index_file is None and not main.matches("index"))


def _check_errors(index: pd.DataFrame, source: Table) -> None:
    if (index["se"] > spreads.LARGEST).any():
        source.refuse(
            index["se"] > spreads.LARGEST if "index" in source.used.values() else None,
            f"a standard error is {index['se'].max():g}, too large to be that of a logarithm. Correct it, or set "
            'data.errors to "natural" (in the index\'s units) or "percent".',
        )
    if index["se"].notna().any() and index["se"].isna().any():
        lacking = listing(index["series"][index["se"].isna()].unique())
        source.note(f"Values of {lacking} that have no standard error got their index's median one, or else none.")


def _is_by_effort(table: Table) -> bool:
    if "index" in table.columns:
        return False
    return "effort" in table.columns or (len(table.matches("index")) != 1 and bool(table.matches("effort")))


def _has_a_series_a_row(table: Table, years: pd.Series) -> bool:
    """Whether the rows of a year carry the indices of different fleets or surveys."""
    if years.is_unique or _is_by_effort(table) or len(found := table.matches("index")) != 1:
        return False
    values = table.take(~table.cells.index.isin(table.dropped)).numbers(found[0], "any", allow_empty=True)
    return bool(series_column(table, years)) and values.groupby(years).nunique().max() > 1


def _count_catch_once(table: Table, years: pd.Series, headers: list[str]) -> None:
    """In a table with a row for each year and index, the year's catch stands in each row, or in one of them."""
    if years.is_unique or not (series := series_column(table, years)):
        return
    catch = pd.DataFrame({header: table.numbers(header, allow_empty=True) for header in headers})
    once = catch.groupby(years).transform("first")
    if (catch.groupby(years).nunique() <= 1).all(axis=None) and not table.settings.sum_over:
        for header in headers:
            table.put(header, once[header])
        table.skip(years.duplicated(), "the same catch again")
        table.note(f"Each year's catch is the same for every {series}, so it was counted once.")


def _catch_headers(table: Table, years: pd.Series, separate_index: bool, is_shared: bool) -> list[str]:
    """The catch column, or the fleets' columns without their totals."""
    if isinstance(table.columns.get("catch"), list):
        headers = table.matches("catch")
    elif header := table.find("catch", "total"):
        headers = [header]
    else:
        headers = _fleet_columns(table, years, separate_index, is_shared) or [table.require("catch")]
    table.used |= dict.fromkeys(headers, "catch")
    if len(headers) > 1:
        for header, factor in zip(headers, units.common_weight(table, headers), strict=True):
            if factor != 1:
                table.put(header, factor * table.numbers(header, allow_empty=True))
        headers = _without_totals(table, headers)
    return headers


def _fleet_columns(table: Table, years: pd.Series, separate_index: bool, is_shared: bool) -> list[str]:
    """With the index elsewhere, any column may be a fleet. Beside the index, it must be named as a catch."""
    roles = {header: role_of(header) for header in table.others()}
    if not separate_index or is_shared:
        named = [h for h in roles if roles[h] == "catch" and not _NOT_LANDED & set(words(h))]
        if not named and is_shared and "index" in table.columns:
            return [h for h in roles if roles[h] is None and h not in table.matches("index")]
        return named + [h for h in roles if named and roles[h] is None and names_a_total(h)]
    fleets, reasons = [], {}
    for header, role in roles.items():
        is_bare = len(words(header)) == 1
        if _NOT_LANDED & set(words(header)):
            reasons[header] = "not a catch"
        elif kind_of(header) and not years.is_unique:
            continue  # it tells a year's rows apart
        elif index_evidence.holds_times(table.numbers(header, "any", allow_empty=True), years):
            reasons[header] = "a time"
        elif role in ("index", "effort", "covariate") or (
            role == "size" and len(words(header)) < 3 and words(header)[-1] != "n"
        ):
            reasons[header] = {"index": "an index", "effort": "an effort"}.get(role, "not a catch")
        elif (role == "time" and is_bare) or (role == "error" and (is_bare or words(header)[-1] != "se")):
            reasons[header] = "not a catch"
        else:
            fleets.append(header)
    table.account.left_out |= reasons
    if reasons and fleets:
        left = listing(f"{header} ({why})" for header, why in reasons.items())
        table.note(f"{left}: left out of the catch. To choose its columns yourself, set columns.catch.")
    return fleets


def _without_totals(table: Table, headers: list[str]) -> list[str]:
    """A total stands in for its parts only in the years that lack them all."""
    if table.settings.as_is:
        return headers
    cells = pd.DataFrame({header: table.numbers(header, allow_empty=True) for header in headers})
    found, alone = totals.totals_among(cells), []
    for name, parts in found.items():
        if len(parts) == len(headers) - len(found):
            table.note(f"{name} is the total of the other columns, so it was used alone.")
            alone = [name]
        else:
            table.note(f"{name} is the total of {listing(parts)}, so they were not counted again.")
        table.put(name, cells[name].fillna(cells[parts].sum(axis=1, min_count=1)))
    inner = {part for parts in found.values() for part in parts}
    kept = alone or [header for header in headers if header not in inner]
    doubtful = [h for h in kept if names_a_total(h) and h not in found and "other" not in words(h)]
    if 0 < len(doubtful) < len(kept) and "catch" not in table.columns:
        table.refuse(
            None,
            f"{listing(doubtful)} is named as a total, but is not the sum of other columns (an empty cell counts as "
            "zero), so a catch may be counted twice. Fill in its parts, or list the columns to add as columns.catch.",
        )
    for header in set(headers) - set(kept):
        del table.used[header]
        table.account.left_out[header] = "counted in a total"
    return kept


def _catch(table: Table, years: pd.Series, headers: list[str], with_gaps: bool) -> pd.Series:
    """NaN in years before the first or after the last catch, and `with_gaps` wherever it is empty."""
    cells = pd.DataFrame({header: table.numbers(header, allow_empty=True) for header in headers})
    if len(headers) > 1:
        table.note(f"The catches of {listing(headers)} were summed.")
        wholes.check_fleets(table, "fleet", cells.dropna(how="all").groupby(years).sum())
    given = years[cells.notna().any(axis=1)]
    if given.empty:
        table.refuse(
            None, f"{listing(headers)} holds no catches. Fill it in, or name the right column as columns.catch."
        )
    within = years.between(given.min(), given.max()) | (table.settings.empty_catch == "zero")
    if not within.all():
        table.note(
            f"The catch is empty in {listing(sorted(years[~within]))}, so the model covers only "
            f'{given.min()} to {given.max()}. Set data.empty_catch = "zero" if nothing was caught then.'
        )
    if with_gaps and table.settings.empty_catch != "zero":
        within &= cells.notna().any(axis=1)
    return sum(table.catches(header, within) for header in headers)
