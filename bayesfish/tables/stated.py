"""A table laid out as the study states, with nothing guessed."""

import re

import numpy as np
import pandas as pd

from bayesfish.core import limits
from bayesfish.core.text import listing
from bayesfish.tables import header_rows
from bayesfish.tables.headers import key as key_of
from bayesfish.tables.layout import distinct, is_blank
from bayesfish.tables.marks import address
from bayesfish.tables.settings import StatedLayout
from bayesfish.tables.table import Table
from bayesfish.tables.values import each, label


def cut(table: Table, stated: StatedLayout) -> None:
    """From a file's grid of cells to its data rows under their headers. A column with none goes by its letter."""
    cells, heads, key = table.cells, sorted(row for row in stated.header if row), table.key("layout")
    if heads and heads[-1] > len(cells):
        table.refuse(None, f"{key}.header is {heads[-1]}, past the last row. Correct it.")
    lines = [list(map(label, cells.loc[row])) for row in heads] or [[""] * cells.shape[1]]
    names = lines[-1]
    for upper in lines[-2::-1]:
        names = [
            f"{above} {below}".strip() for above, below in zip(header_rows.spread(upper, names), names, strict=True)
        ]
    table.skip(cells.index.isin(heads), "the header")
    table.cells = table.cells[~np.all([each(table.cells[column], is_blank) for column in cells], axis=0)]
    rows, first = table.cells.index, stated.first_row or max(heads, default=0) + 1
    table.skip((rows < first) | (rows > (stated.last_row or len(cells))), f"outside {key}")
    if table.cells.empty:
        table.refuse(None, f"{key} leaves no rows of data. Correct its header, first_row or last_row.")
    kept = [i for i, name in enumerate(names) if name or not each(table.cells.iloc[:, i], is_blank).all()]
    headers = [names[i] or address(0, i)[:-1] for i in kept]
    table.cells = table.cells.iloc[:, kept].set_axis(headers if stated.turn else distinct(headers), axis=1)


def reshape(table: Table, stated: StatedLayout) -> None:
    key = table.key("layout")
    if stated.turn:
        limits.enforce(len(table.cells), limits.COLUMNS, "rows to turn", f"Set {key}.last_row.", table.name)
        lines = table.cells.astype(object).T.reset_index()
        headers = distinct([label(cell) or "unnamed" for cell in lines.iloc[0]])
        table.cells = lines.iloc[1:].set_axis(headers, axis=1).set_axis(range(2, len(lines) + 1))
        table.as_written = lines
        for row in table.cells.index[table.cells.iloc[:, 0].map(key_of).isin(("unit", "units", "unite", "unidad"))]:
            table.account.units |= table.cells.loc[row].map(label).to_dict()
            table.skip(table.cells.index == row, "units")
    if len(stated.names) > table.cells.shape[1]:
        table.refuse(None, f"{key}.names has {len(stated.names)} names for {table.cells.shape[1]} columns. Correct it.")
    given = dict(zip(table.cells, stated.names, strict=False))
    table.cells = table.cells.set_axis(distinct([given.get(header) or header for header in table.cells]), axis=1)
    for header in (table.named(name, f"{key}.fill") for name in stated.fill):
        column = table.cells[header].astype(object)
        table.put(header, column.mask(each(column, is_blank)).ffill())
    if bool(stated.stack) != bool(stated.headers_are):
        table.refuse(None, f"{key}.stack and {key}.headers_are go together. Give both, or neither.")
    if stated.headers_are:
        headers = list(dict.fromkeys(header for name in stated.stack for header in _span(table, name)))
        stems = {re.split(r"[\d<>≤≥]", header)[0] for header in headers}  # as in X2019 or age_3
        is_numbered = len(stems) == 1 and not stems & set(headers) and stated.headers_are != "series"
        start = len(stems.pop()) * is_numbered
        stack(table, {header: header[start:] for header in headers}, stated.headers_are, stated.cells_are)


def _span(table: Table, name: str) -> list[str]:
    """One header, or all from one to another, as in Jan:Dec."""
    headers, key = list(table.cells), table.key("layout.stack")
    ends = [name] if name in headers else name.split(":", 1)
    places = [headers.index(table.named(end, key)) for end in ends]
    return headers[min(places) : max(places) + 1]


def stack(table: Table, meanings: dict[str, str], headers_are: str, cells_are: str) -> None:
    """A row for each cell of these columns. Each keeps its row's number, with a fraction that tells them apart."""
    count, rest = len(meanings), table.cells.drop(columns=list(meanings))
    limits.enforce(len(rest) * count, limits.ROWS, "stacked cells", "Stack fewer columns.", table.name)
    if taken := [name for name in (headers_are, cells_are) if name in rest or headers_are == cells_are]:
        table.refuse(None, f"stacking would make a second column headed {listing(taken[:1])}. Choose another name.")
    added = {
        headers_are: np.tile(np.array(list(meanings.values()), object), len(rest)),
        cells_are: table.cells[list(meanings)].to_numpy(object).ravel(),
    }
    rows = rest.index.repeat(count)
    long = pd.concat([rest.loc[rows], pd.DataFrame(added, rows)], axis=1)
    table.as_written = table.cells
    table.cells = long.set_axis(long.index + np.tile(np.arange(count) / count, len(rest)))
    table.account.facts.append(f"Columns {listing(meanings, 4)} were stacked, as the {cells_are} by {headers_are}.")
