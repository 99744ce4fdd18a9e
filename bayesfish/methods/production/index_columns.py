"""Which columns name the series of an index, and which beside it are further indices."""

import pandas as pd

from bayesfish.core.text import listing, number
from bayesfish.methods.production import index_evidence
from bayesfish.tables import Table, suspects
from bayesfish.tables.headers import ALIASES, key_without_units
from bayesfish.tables.kinds import kind_of, vocabulary, words
from bayesfish.tables.roles import role_of
from bayesfish.tables.rows import summed_over
from bayesfish.tables.values import each, is_missing, is_number

_OBSERVED = vocabulary("obs observation observed value val")
_SEASONS = vocabulary("season seas saison temporada")
_SURELY_AN_INDEX = vocabulary("index indices indice idx cpue lpue npue wpue survey acoustic ibts egg larval")


def series_column(
    table: Table, years: pd.Series, fields: tuple[str, ...] = ("series", "fleet", "variable")
) -> str | None:
    """The column that names each row's series. A column of numbers headed "survey" is an index itself."""
    found = [header for field in fields for header in table.matches(field)]
    if "series" in table.columns:
        return table.require("series")
    for header in [*found, *(h for h in table.spare() if kind_of(h) == "survey")]:
        is_numbered = each(table.cells[header], lambda cell: is_number(cell) or is_missing(cell)).all()
        sizes = table.sizes(header)
        if not is_numbered or not years.is_unique or (sizes.nunique() > 1 and index_evidence.holds_codes(sizes, years)):
            return header
    return None


def find_series(table: Table, years: pd.Series) -> None:
    """Values outrank names: a column headed `index` that holds a few codes, as Stock Synthesis's does, names series."""
    table.grouping = table.naming("series", "").replace('""', "{}")
    if table.settings.as_is or "series" in table.columns or years.isna().any():
        return
    named = [h for h in table.spare() if key_without_units(h) in ALIASES["index"] and not table.is_chosen(h)]
    observed = [h for h in table.others() if set(words(h)) <= _OBSERVED and table.sizes(h).nunique() > 2]
    for header in named:
        if counts_the_rows(sizes := table.sizes(header).dropna()):
            table.account.left_out[header] = "counts the rows"
            table.cells = table.cells.drop(columns=header)
            continue
        is_few = observed and not (sizes % 1).any() and sizes.nunique() <= len(sizes) / 2
        if not (is_few or index_evidence.holds_codes(sizes, years)):
            continue
        varied = [h for h in table.others() if table.sizes(h).nunique() > 2 * sizes.nunique()]
        if observed or [h for h in varied if role_of(h) in (None, "index") and h in table.spare()]:
            table.columns = ({"index": observed[0]} if observed else {}) | table.columns | {"series": header}
            table.note(
                f"{header} holds only {listing(table.levels(header, len(years)))}, so it was read as the numbers of "
                f"series. If those are the index, set {table.naming('index', header)}."
            )
            return


def successive(table: Table, years: pd.Series, rates: pd.Series) -> pd.Series | None:
    """Each row's series, where an index leaps as an unused column passes from one name to the next."""
    for header in table.spare() if not table.settings.as_is else ():
        if header in summed_over(table) or not table.levels(header, most=len(years) // 3) or role_of(header):
            continue
        codes = table.codes(header)[rates.notna()]
        if suspects.runs(codes, years) and (
            ratio := suspects.difference(codes, rates[codes.index], years[codes.index], in_runs=True)
        ):
            table.used[header] = "series"
            table.note(
                f"The index changes {number(ratio)}-fold as {header} does, so each {header} was read as a series of "
                f"its own, with its own catchability. To join them, set {table.adding('ignore', [header])}."
            )
            return _names(table, header, "index")
    return None


def _names(table: Table, header: str, unnamed: str) -> pd.Series:
    return table.labels(header, allow_empty=True).astype(str).replace("", unnamed)


def series_beside(table: Table, unnamed: str, count: int = 1) -> pd.Series | None:
    if "series" in table.columns:
        return _names(table, table.require("series"), unnamed)
    header = series_column(table, table.years(table.require("year")), ("series",))
    if count > 1 or not header or not table.levels(header, len(table.cells) // 3)[1:]:
        return None
    table.used[header] = "series"
    table.note(f"Each {header} was read as a series of its own, with its own catchability.")
    return _names(table, header, unnamed)


def counts_the_rows(sizes: pd.Series) -> bool:
    return bool(sizes.count() > 5 and (sizes.diff().dropna() == 1).all())


def further_indices(table: Table, years: pd.Series, headers: list[str]) -> list[str]:
    """Beside the catches a gear's name may be a fleet's, so only a word such as `survey` makes another index."""
    spare = [h for h in index_evidence.candidates_in(table) if h not in headers and _may_be_an_index(table, h, years)]
    if not (named := [h for h in spare if _SURELY_AN_INDEX & set(words(h))]):
        return []
    found = index_evidence.find_indices(table.take(slice(None)), years, [*headers, *named], [])
    return [index.header for index in found if index.header in named]


def _may_be_an_index(table: Table, header: str, years: pd.Series) -> bool:
    sizes = table.sizes(header)
    is_other = (
        counts_the_rows(sizes) or index_evidence.holds_codes(sizes, years) or index_evidence.holds_times(sizes, years)
    )
    return role_of(header) in (None, "index") and sizes.nunique() > 2 and not is_other


def ask_of_unread_indices(table: Table, years: pd.Series) -> None:
    """A column of the catch table that is named as an index, beside the one that was read."""
    for header in table.spare() if "index" not in table.account.lacking else ():
        is_named = role_of(header) or _is_survey_gear(table, header)
        is_nominal = {"nominal", "raw", "unstandardized"} & set(words(header))
        is_new = is_named and not is_nominal and header not in table.matches("index")
        if is_new and table.sizes(header).min() > 0 and _may_be_an_index(table, header, years):
            answers = {table.naming("index", [*table.read_as("index"), header]): "it is"}
            table.ask(f"{header} would not be used. Is it another index?", answers, [header])


def _is_survey_gear(table: Table, header: str) -> bool:
    """Columns named after gears are the fleets' catches if they add up to the catch."""
    gears = [column for column in table.others() if index_evidence.GEARS & set(words(column))]
    catch = sum(map(table.sizes, table.read_as("catch")))
    summed = pd.DataFrame({column: table.sizes(column) for column in gears}).sum(axis=1)
    return header in gears and not (summed / catch).between(0.5, 1.01).all()


def tells_series_apart(table: Table, years: pd.Series) -> str | None:
    """A gear or a season, where each has one value a year. Indices are never parts of a whole."""
    for header in table.spare():
        is_apart = kind_of(header) == "fleet" or _SEASONS & set(words(header))
        if is_apart and not pd.concat([years, table.codes(header)], axis=1).duplicated().any():
            table.notes.append(f"Each {header} was read as a series of its own, with its own catchability.")
            return header
    return None
