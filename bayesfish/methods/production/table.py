"""Catch and indices from one table, from JABBA's three, or from long tables."""

import numpy as np
import pandas as pd

from bayesfish.tables import Table
from bayesfish.tables.headers import key
from bayesfish.text import listing


def read_stock(tables: dict[str, Table], warnings: list[str]) -> dict[str, pd.DataFrame]:
    """`file` has year and catch; `index` has year, series, index and se, a row a value."""
    main = tables["file"]
    years = main.years(main.require("year"))
    fleet = main.find("fleet") if years.duplicated().any() else None
    main.check_unique(pd.DataFrame({"year": years} | ({"fleet": main.labels(fleet)} if fleet else {})), "year")
    if fleet and "index" not in tables:
        main.refuse(None, "it has a row for each fleet, so the index needs a table of its own. Name it as data.index.")
    catch = _catch(main, years, "index" in tables, warnings)
    index = _index_table(tables["index"]) if "index" in tables else _index_beside(main, years, catch, warnings)
    if "se" in tables:
        index["se"] = _standard_errors(tables["se"], index, warnings)
    index = index[index["index"].notna()]
    source = tables.get("se") or tables.get("index") or main
    if (index["se"] > 3).any():
        source.refuse(
            None,
            f"a standard error is {index['se'].max():g}, too large to be that of a logarithm. "
            "Give the CV as a fraction, or the standard error of the log index.",
        )
    if index["se"].notna().any() and index["se"].isna().any():
        lacking = listing(index["series"][index["se"].isna()].unique())
        warnings.append(f"Some values of {lacking} have no standard error; theirs was taken as zero.")

    table = pd.DataFrame({"year": years, "catch": catch}).dropna()
    if fleet:
        warnings.append(f"The catches of {listing(main.labels(fleet).unique())} were summed.")
        table = table.assign(catch=table.groupby("year")["catch"].transform("sum")).drop_duplicates("year")
    order = pd.factorize(index["series"])[0]
    index = index.iloc[np.lexsort((index["year"], order))].fillna({"se": 0.0})
    return {"file": table.sort_values("year"), "index": index}


def _catch(table: Table, years: pd.Series, separate_index: bool, warnings: list[str]) -> pd.Series:
    """NaN in years before the first or after the last catch."""
    if isinstance(table.columns.get("catch"), list):
        headers = table.matches("catch")
    elif header := table.find("catch", "total"):
        headers = [header]
    else:
        not_catch = [header for field in ("effort", "index", "se", "cv") for header in table.matches(field)]
        fleets = [header for header in table.others() if header not in not_catch] if separate_index else []
        headers = fleets or [table.require("catch")]
    cells = pd.DataFrame({header: table.numbers(header, allow_empty=True) for header in headers})
    if len(headers) > 2:
        sums = [h for h in headers if np.allclose(2 * cells[h].fillna(0), cells.sum(axis=1), rtol=2e-3, atol=0)]
        if sums:
            warnings.append(f"{table.name}: {sums[-1]} is the total of the other columns, so it was used alone.")
            headers = sums[-1:]
    if len(headers) > 1:
        warnings.append(f"{table.name}: the catches of {listing(headers)} were summed.")
    table.used |= dict.fromkeys(headers, "catch")

    given = years[cells[headers].notna().any(axis=1)]
    if given.empty:
        table.refuse(
            None,
            f"{listing(headers)} holds no catches. Fill it in, or name the right column as columns.catch.",
        )
    within = years.between(given.min(), given.max()) | (table.settings.empty_catch == "zero")
    if not within.all():
        warnings.append(
            f"{table.name}: the catch is empty in {listing(sorted(years[~within]))}, so the model covers only "
            f'{given.min()} to {given.max()}. Set data.empty_catch = "zero" if nothing was caught then.'
        )
    return sum(table.catches(header, within) for header in headers)


def _errors_beside(table: Table) -> pd.Series | float:
    if header := table.find("se"):
        return table.numbers(header, allow_empty=True)
    if header := table.find("cv"):
        return np.sqrt(np.log1p(table.fractions(header, allow_empty=True) ** 2))
    return np.nan


def _long(table: Table, years: pd.Series, headers: list[str]) -> pd.DataFrame:
    errors = _errors_beside(table) if len(headers) == 1 else np.nan
    table.used |= dict.fromkeys(headers, "index")
    values = {header: table.numbers(header, "positive", allow_empty=True) for header in headers}
    return pd.concat([pd.DataFrame({"year": years, "series": h, "index": v, "se": errors}) for h, v in values.items()])


def _index_beside(table: Table, years: pd.Series, catch: pd.Series, warnings: list[str]) -> pd.DataFrame:
    headers = table.matches("index")
    by_effort = "effort" in table.columns or (len(headers) != 1 and table.matches("effort"))
    if "index" in table.columns or (headers and not by_effort):
        if len(headers) > 1 and "index" not in table.columns:
            warnings.append(f"{listing(headers)} were read as separate indices. To choose, set columns.index.")
        return _long(table, years, headers)
    if not by_effort:
        table.require("index", "cpue", "effort")
    effort = table.efforts(table.require("effort"), catch, allow_empty=True)
    if (unlucky := (catch == 0) & (effort > 0)).any():
        warnings.append(f"The catch rate is zero in {listing(years[unlucky])}, which the index leaves out.")
    rate = (catch / effort).where(catch > 0)
    return pd.DataFrame({"year": years, "series": "cpue", "index": rate, "se": _errors_beside(table)})


def _series_names(table: Table, years: pd.Series) -> pd.Series | None:
    """Each row's series, if the table is long."""
    header = table.find("series", "fleet", "variable")
    names = table.labels(header).astype(str) if header else None
    table.check_unique(pd.DataFrame({"year": years} | ({} if names is None else {"series": names})), "year")
    return names


def _index_table(table: Table) -> pd.DataFrame:
    years = table.years(table.require("year"))
    if (names := _series_names(table, years)) is not None:
        return _long(table, years, [table.require("index", "value")]).assign(series=names)
    apart = [header for field in ("se", "cv", "catch", "effort") for header in table.matches(field)]
    headers = [header for header in table.others(keep_empty=True) if header not in apart]
    if "index" in table.columns:
        headers = table.matches("index")
    elif errors := [
        h for h in headers if key(h).endswith(("stderr", "cv")) or h.lower().endswith(("_se", ".se", " se"))
    ]:
        table.refuse(
            None,
            f"{listing(errors)} look like standard errors, not indices. Move them to a table named as data.se.",
        )
    return _long(table, years, headers or [table.require("index")])


def _standard_errors(table: Table, index: pd.DataFrame, warnings: list[str]) -> np.ndarray:
    years, series = table.years(table.require("year")), list(index["series"].unique())
    if (names := _series_names(table, years)) is not None:
        values = table.numbers(table.require("se", "cv", "value"), allow_empty=True)
        columns = {name: values[names == name] for name in names.unique()}
    else:
        columns = {header: table.numbers(header, allow_empty=True) for header in table.others(keep_empty=True)}
    same = {name: own for name in series for own in columns if own.casefold() == name.casefold()}
    if len(same) < min(len(series), len(columns)) or not columns:
        by_position = dict(zip(series, columns, strict=False))
        if len(columns) != len(series) or any(by_position[name] != own for name, own in same.items()):
            table.refuse(
                None,
                f"its columns ({listing(columns)}) match the indices ({listing(series)}) neither by name nor by "
                "position. Give each the name of its index.",
            )
        same = by_position
        pairs = listing(f"{own} to {name}" for name, own in same.items())
        warnings.append(f"{table.name}: the names differ from the indices', so they were matched by position: {pairs}.")
    table.used |= {own: f"standard error of {name}" for name, own in same.items() if own in table.cells}
    known = {(name, years[row]): value for name, own in same.items() for row, value in columns[own].items()}
    errors = np.array([known.get(pair, np.nan) for pair in zip(index["series"], index["year"], strict=True)])
    if spare := sum(np.isfinite(list(known.values()))) - np.sum(np.isfinite(errors) & index["index"].notna()):
        table.notes.append(f"Standard errors with no index value were ignored: {spare}.")
    return errors
