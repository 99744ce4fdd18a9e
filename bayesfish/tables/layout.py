"""Find the table in a grid of cells: its header, and the titles, totals and footnotes around it."""

import re
from collections.abc import Iterable
from itertools import pairwise, takewhile
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, plural
from bayesfish.tables import header_rows
from bayesfish.tables.account import Account, rows_named
from bayesfish.tables.dates import full_year
from bayesfish.tables.decode import Grid
from bayesfish.tables.headers import ALIASES, count_known, key, key_without_units
from bayesfish.tables.settings import ReadSettings
from bayesfish.tables.values import each, is_error, is_missing, is_number, label, tidy, to_number

_SUMMARY = re.compile(
    r"\W*(grand |sub-?|sous-)?(totals?|totaux|totales|sum|somme|suma|mean|average|moyenne|media|promedio)"
    r"( general| général| catch)?[\W\d]*(\(.*\))?",
    re.I,
)
_FOOTNOTE = re.compile(r"[*†‡§#¹²³]+\s*\D|```|\(\w\)\s|(sources?|notes?|notas?|fuentes?|remarques?)\b", re.I)
_HEADER_WITHIN = 100
_ACROSS = ("year", "period", "age", "length", "catch", "count", "effort", "recaptured", "max_age", "Linf", "k", "M")
_MOST_DESCRIBING = 6  # rows between the header and the data


def is_blank(cell: Any) -> bool:
    return not cell.strip() if isinstance(cell, str) else is_missing(cell)


def year_of(header: str) -> int | None:
    """The year in a header such as 1973, X1973 or year73, which may be marked as provisional."""
    header = re.sub(r"(?i)(?<=\d{4})\s?(\(\D*\)|[pe]|(prov|prel|est)\w*\.?)$", "", tidy(header))
    if found := re.fullmatch(r"(?:x|y|yr|year)?[ _.]?((?:18|19|20|21)\d\d)|(?:y|yr|year)[ _.]?(\d\d)", header, re.I):
        return int(found[1]) if found[1] else full_year(found[2])
    return None


def _years_across(row: list[Any]) -> bool:
    """Whether a header is a label and then a run of years."""
    names = [name for name in map(label, row) if name and key(name) not in ALIASES["total"]]
    years = [year_of(name) for name in names]
    years = years[1:] if years[:1] == [None] else years
    return len(years) > 2 and all(before and after == before + 1 for before, after in pairwise(years))


def find_table(grid: Grid, name: str, settings: ReadSettings, named: Iterable[str], source: str) -> pd.DataFrame:
    """The data rows under their headers. `named` are further headers to know the header row by."""
    cells, account, notes = grid.cells, grid.account, grid.account.notes
    blank = np.column_stack([each(cells[column], is_blank) for column in cells] or [np.ones(len(cells), bool)])
    if blank.all():
        raise InputError(f"{name}: it holds no table. Export the table again, with its header row.")
    blank[cells.index.isin(settings.skip_rows or ())] = True
    at = _header_position(cells, name, settings, list(named), source)
    top, at, headers = _whole_header(cells, blank, at, settings)
    keep = np.asarray(~blank.all(axis=1))
    if keep[:top].any():
        notes.append(f"The header is row {cells.index[top]}; the rows above it were skipped.")
    if top < at:
        notes.append(f"Rows {cells.index[top]} and {cells.index[at]} were joined to make the header.")
    account.title = " ".join(label(cell) for cell in cells.iloc[:at].to_numpy(object).ravel() if not is_blank(cell))
    account.header_row = int(cells.index[at])
    account.record("above the header", cells.index[:top][keep[:top]])
    account.record("the header", cells.index[top : at + 1])
    keep[: at + 1] = False
    _drop_margins(cells, keep, headers, account)
    rows = np.flatnonzero(keep)
    if not len(rows):
        raise InputError(f"{name}: there is a header (row {cells.index[at]}) but no data under it. Add the rows.")
    if sum(map(bool, headers)) == 1:  # with one column, a blank line among the data is an empty cell
        rows = np.arange(rows[0], rows[-1] + 1)
    body, blank = cells.iloc[rows], blank[rows]

    stated = f"{source}.layout = {{ header = {cells.index[at]} }}"
    headers = _name_columns(body, blank, headers, at in grid.short_rows, name, notes, stated)
    used = [i for i, header in enumerate(headers) if header]
    body = body.iloc[:, used].set_axis(distinct([headers[i] for i in used]), axis=1)
    repeats = each(body.iloc[:, 0], lambda cell: label(cell) == body.columns[0])
    if repeats.any() and not is_number(body.columns[0]):
        notes.append(f"The header is repeated in row {listing(body.index[repeats])}, which was skipped.")
        account.record("the header again", body.index[repeats])
        body = body[~repeats]
    return body


def _whole_header(
    cells: pd.DataFrame, blank: np.ndarray, at: int, settings: ReadSettings
) -> tuple[int, int, list[str]]:
    """The positions of the header's first and last rows, and its names."""
    has_data = [not column.all() for column in blank[at + 2 : at + 200].T]
    for top in [at] if settings.header_row else [at, at - 1]:
        if 0 <= top < len(cells) - 2:
            upper, lower = cells.iloc[top].tolist(), cells.iloc[top + 1].tolist()
            if header_rows.go_together(upper, lower, has_data, lower_is_header=top < at):
                return top, top + 1, header_rows.joined(upper, lower)
    return at, at, [label(cell) for cell in cells.iloc[at]]


def _header_position(cells: pd.DataFrame, name: str, settings: ReadSettings, named: list[str], key: str) -> int:
    if settings.header_row:
        if settings.header_row > len(cells):
            raise InputError(f"{name}: data.header_row is {settings.header_row}, past the last row. Correct it.")
        return settings.header_row - 1
    best, best_score, best_row = 0, (-1, -1), None
    for position, row in enumerate(cells.iloc[:_HEADER_WITHIN].to_numpy(object).tolist()):
        filled = [cell for cell in row if not is_blank(cell)]
        if not filled or str(filled[0]).startswith("#") or position + 1 in (settings.skip_rows or ()):
            continue
        data = ("n", "N", "mm") if any(map(is_number, filled)) else ()  # a no or a unit, and not a count or a month
        known = count_known([cell for cell in filled if cell not in data and not _SUMMARY.fullmatch(str(cell))], named)
        known += 2 * (_years_across(row) and not year_of(label(row[0])))
        score = (known, len(filled) if known else min(len(filled), 2))
        # Of two equally good rows the later wins, unless it is data or repeats the first.
        if score > best_score or (score == best_score and row != best_row and known and not is_number(filled[-1])):
            best, best_score, best_row = position, score, row
    if best_row and all(is_number(cell) for cell in best_row if not is_blank(cell)) and not _years_across(best_row):
        raise InputError(
            f"{name}: it has no header row. Add one, or name your own columns in order, like "
            f'{key}.layout = {{ header = 0, names = ["year", "catch"] }}. If the numbers in row {best + 1} head '
            f"the columns, set {key}.layout.header = {best + 1}."
        )
    return best


def _drop_margins(cells: pd.DataFrame, keep: np.ndarray, headers: list[str], account: Account) -> None:
    """Unmark the rows of description and units under the header, and the footnotes under the data."""

    def filled(position: int) -> list[Any]:
        return [cell for cell in cells.iloc[position].tolist() if not is_blank(cell)]

    def has_data(row: list[Any]) -> bool:
        return any(is_number(cell) or re.fullmatch(r"[-\d/.:+ ]*\d[-\d/.:+ ]*", label(cell)) for cell in row)

    rows = np.flatnonzero(keep)
    if len(rows) < 2 or not any(has_data(filled(position)) for position in rows[:50]):
        return
    several = sum(map(bool, headers)) > 1

    def describes(row: list[Any]) -> bool:
        is_rule = all(re.fullmatch("[-–—]+", label(cell)) for cell in row)
        is_worded = not has_data(row) and (is_rule or not all(map(is_missing, row)))
        return is_worded and (several or label(row[0])[0] in "([")

    if above := list(takewhile(lambda position: describes(filled(position)), rows[:_MOST_DESCRIBING])):
        keep[above] = False
        named = rows_named(cells.index[above]).capitalize()
        account.notes.append(f"{named} {'were' if above[1:] else 'was'} taken as units and skipped.")
        account.record("units", cells.index[above])
        for position in sorted(above, key=lambda position: -max(len(label(cell)) for cell in filled(position))):
            said = zip(headers, map(label, cells.iloc[position]), strict=True)  # the tersest row has the last word
            account.units |= {header: text for header, text in said if text.strip("-–—")}
    footnotes = []
    for position in rows[:0:-1]:
        row = filled(position)
        start = label(row[0])
        is_note = not is_number(start) and (_FOOTNOTE.match(start) or (len(start.split()) > 4 and len(row) < 3))
        if is_error(start) or (
            not is_note and (has_data(row) or all(map(is_missing, row)) or not (several or " " in start))
        ):
            break
        keep[position] = False
        footnotes.append(cells.index[position])
    if footnotes:
        account.notes.append(f"Row {listing(footnotes[::-1])} under the table was taken as a note and skipped.")
        account.record("a footnote", footnotes[::-1])


def _name_columns(
    body: pd.DataFrame, blank: np.ndarray, headers: list[str], is_short: bool, name: str, notes: list[str], stated: str
) -> list[str]:
    """Headers in line with the data. Columns without one are dropped, or refused if the header line stops short."""
    last = max(i for i, header in enumerate(headers) if header)
    if _years_across(headers) and not headers[0]:
        return ["series", *headers[1:]]
    beyond = ~blank[:, last + 1 :].all(axis=1) & is_short
    if headers[0] and beyond.any() and blank[:, last + 2 :].all() and len(headers) > last + 1:
        firsts = [label(cell) for cell in body.iloc[:200, 0]]
        if (
            firsts == [str(i + 1) for i in range(len(firsts))]
            and beyond.mean() > 0.5
            and not (key(headers[0]) in ALIASES["period"] | ALIASES["age"] and not beyond.all())
        ):
            notes.append("The first column was taken as R's row names.")
            return ["", *headers[:-1]]
    for position in np.flatnonzero(beyond)[:1000]:
        if is_number(body.iat[position, last + 1]):
            raise InputError(
                f"{name}, row {body.index[position]}: it has more cells than the header has names. If a number "
                "holds the separator (1,234), put quotes around it. If the extra column only lacks a name, set "
                f"{stated}."
            )
    if (
        not headers[0]
        and not count_known(headers)
        and all(re.fullmatch(r"(19|20)\d\d", label(cell)) for cell in body.iloc[:200, 0])
    ):
        return ["year", *headers[1:]]
    if unnamed := [i + 1 for i, header in enumerate(headers) if not header and not blank[:, i].all()]:
        notes.append(f"Skipped {plural(len(unnamed), 'column')} with no header: {listing(unnamed)}.")
    return headers


def distinct(headers: list[str]) -> list[str]:
    return [h if (n := headers[:i].count(h)) == 0 else f"{h} ({n + 1})" for i, h in enumerate(headers)]


def runs_down(body: pd.DataFrame) -> bool:
    """Whether the names of the columns stand down the side, as in a list of parameters."""
    if len(body) > _HEADER_WITHIN or any(year_of(header) for header in body):
        return False
    side = [key_without_units(label(cell)) for cell in (body.columns[0], *body.iloc[:, 0])]
    fields = [field for name in side for field in _ACROSS if name in ALIASES[field]]
    has_key = any(key_without_units(header) in ALIASES[field] for header in body.columns[1:] for field in _ACROSS)
    return len(fields) == len(set(fields)) > 1 and not has_key


def _names_a_summary(cell: Any) -> bool:
    return isinstance(cell, str) and cell[-1:] != "." and not cell[:1].isdigit() and bool(_SUMMARY.fullmatch(cell))


def drop_totals(body: pd.DataFrame, name: str, totals_row: bool | None, account: Account) -> pd.DataFrame:
    """Without rows that are labelled as totals or means, or an unlabelled last row that sums the others."""
    if totals_row is False:
        return body
    totals = np.zeros(len(body), bool)
    for column in body:
        if not pd.api.types.is_numeric_dtype(body[column]):
            found = each(body[column], _names_a_summary)
            # Among names, "Total" or "Mean" may be one more name; among numbers it marks a summary.
            if (
                found.any()
                and ((found.sum() == 1 and found[-1]) or each(body[column][~found][:50], is_number).all())
                and not found.all()
            ):
                totals |= found
    if not totals.any() and len(body) > 1:
        totals[-1] = totals_row or _sums_the_rest(body, name)
    if totals.any():
        account.notes.append(f"Row {listing(body.index[totals])} was taken as a total and skipped.")
        account.record("a total of other rows", body.index[totals])
        return body[~totals]
    return body


def _sums_the_rest(body: pd.DataFrame, name: str) -> bool:
    if not 4 <= len(body) <= 2000:
        return False
    sums = []
    for column in body:
        if is_number(body[column].iloc[-1]):
            try:
                values = np.nan_to_num([to_number(cell, ".") for cell in body[column].tolist()])
            except ValueError:
                return False
            if not (np.count_nonzero(values) > 2 and np.isclose(values[-1], values[:-1].sum(), rtol=1e-6, atol=0)):
                return False
            sums.append(column)
        elif tidy(label(body[column].iloc[-1])):
            return False
    if len(sums) == 1 == body.shape[1]:
        raise InputError(
            f"{name}, row {body.index[-1]}: the last value equals the sum of the others, so it may be a total. "
            "Set data.totals_row = true to skip it, or false to keep it."
        )
    return bool(sums)


def to_one_row_a_time(body: pd.DataFrame, name: str, notes: list[str]) -> pd.DataFrame:
    """Turn a table with years across the top, or with variable and value columns, into the usual shape."""
    keys = [key(header) for header in body]
    if _years_across(list(body.columns)) and not year_of(body.columns[0]):
        notes.append("Years run across the top, so the table was turned; its 'rows' are counted by column.")
        years = [header for header in body.columns[1:] if key(header) not in ALIASES["total"]]
        turned = body[years].astype(object).T.set_axis(distinct([label(c) for c in body.iloc[:, 0]]), axis=1)
        turned.insert(0, "year", [str(year_of(year)) for year in years], allow_duplicates=True)
        return turned.set_axis(range(2, len(turned) + 2)).set_axis(distinct(list(turned.columns)), axis=1)
    variable, value = ([h for h, k in zip(body, keys, strict=True) if k in ALIASES[f]] for f in ("variable", "value"))
    if len(variable) == len(value) == 1 and body.shape[1] == 3:
        (time,) = (header for header in body if header not in (*variable, *value))
        long = body.astype(object).map(lambda cell: cell.strip() if isinstance(cell, str) else cell)
        if (twice := long.duplicated([time, variable[0]])).any():
            raise InputError(f"{name}, row {listing(long.index[twice])}: this value is given twice. Keep one.")
        wide = long.pivot(index=time, columns=variable[0], values=value[0]).rename(columns=label)
        firsts = long.drop_duplicates(time)
        notes.append(f"The long table was spread into a column for each {variable[0]}.")
        return wide.loc[firsts[time]].reset_index().set_axis(firsts.index).rename_axis(columns=None)
    return body
