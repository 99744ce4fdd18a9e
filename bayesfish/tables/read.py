"""The one reader that serves every method."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.core.text import plural
from bayesfish.tables import headers, layout, stated
from bayesfish.tables.account import rows_named
from bayesfish.tables.decode import read_grid
from bayesfish.tables.settings import ReadSettings, Value
from bayesfish.tables.table import Table
from bayesfish.tables.values import as_shown, each, is_number, label, name_key, to_number


def read_table(
    source: Any,
    settings: ReadSettings | None = None,
    columns: Mapping[str, str | list[str]] | None = None,
    optional_where: bool = False,
    key: str = "data",
) -> Table:
    """A path, a DataFrame or a mapping of columns as a Table, cut to the rows that `settings.where` selects.

    `columns` gives headers that would not be recognised. With `optional_where`, a column to choose by or to ignore
    that the table lacks is passed over. `key` is where a study keeps this table's settings, for messages.
    """
    settings, columns = settings or ReadSettings(), dict(columns or {})
    if settings.as_is:
        settings = settings.model_copy(update={"totals_row": bool(settings.totals_row)})
    if isinstance(source, Table):
        pooled = list(dict.fromkeys([*source.settings.sum_over, *settings.sum_over]))
        settings = settings.model_copy(update={"sum_over": pooled})
        account = source.account.copy()
        account.left_out |= {h: "names the group" for h, role in source.used.items() if role == "the group"}
        columns |= source.columns if source.source != "data" else {}  # a further table may have its own
        return replace(source, settings=settings, columns=columns, used={}, account=account)
    table = _open(source, settings, columns, key)
    if settings.layout:
        stated.reshape(table, settings.layout)
    if settings.missing:
        _blank(table, settings.missing)
    if renamed := {name_key(name): to for name, to in settings.rename.items() if name != to}:
        _rename(table, renamed)
    table.account.units |= {
        header: unit for name, unit in settings.column_units.items() if (header := table.header(name))
    }
    table = _select(table, optional_where)
    if not settings.layout:
        _to_usual_shape(table)
    table = _select(table, optional_where, is_final=True)
    table.cells = layout.drop_totals(table.cells, table.name, settings.totals_row, table.account)
    return table


def _open(source: Any, settings: ReadSettings, columns: dict[str, str | list[str]], key: str) -> Table:
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        grid = read_grid(path, settings, key)
        table = Table(grid.cells, path.name, settings, columns, grid.delimiter, grid.account, source=key)
        named = [name for value in columns.values() for name in ([value] if isinstance(value, str) else value)]
        if settings.layout:
            stated.cut(table, settings.layout)
        else:
            table.cells = layout.find_table(grid, path.name, settings, [*named, *settings.where], key)
        rows = grid.cells.index
    elif isinstance(source, pd.DataFrame | Mapping):
        table = Table(_from_frame(source), "the table", settings, columns, source=key)
        rows = table.cells.index
    else:
        raise InputError(f"A table must be a path or a DataFrame, not {type(source).__name__}.")
    if skipped := settings.skip_rows:
        table.cells = table.cells.drop(skipped, errors="ignore")
        if max(skipped) > rows[-1] or table.cells.empty:
            table.refuse(None, f"{table.key('skip_rows')} must name some of its {rows[-1]:,} rows. Correct it.")
        table.account.record(f"in {table.key('skip_rows')}", skipped)
        table.notes.append(f"As {table.key('skip_rows')} asks, the table was read without {rows_named(skipped)}.")
    return table


def _blank(table: Table, codes: list[Value]) -> None:
    """Empty the cells that hold a code for no value. -9 and -9.0 are one code."""

    def plain(cell: Any) -> Any:
        return to_number(cell, table.settings.decimal or ".") if is_number(cell) else name_key(cell)

    wanted = set(map(plain, codes))
    for header in table.cells:
        if (found := each(table.cells[header], lambda cell: plain(cell) in wanted)).any():
            table.put(header, table.cells[header].astype(object).mask(found, ""))
            table.notes.append(f"In {header}, {plural(found.sum(), 'cell')} in {table.key('missing')} had no value.")


def _rename(table: Table, names: dict[str, str]) -> None:
    table.cells = table.cells.set_axis(layout.distinct([names.get(name_key(h), h) for h in table.cells]), axis=1)
    for header in table.cells:
        if each(table.cells[header], lambda cell: name_key(cell) in names).any():
            table.put(header, table.cells[header].astype(object).map(lambda cell: names.get(name_key(cell), cell)))


def _select(table: Table, optional: bool, is_final: bool = False) -> Table:
    """Apply `where` and `ignore` to the columns that are there: some come only with the table's usual shape."""
    settings, account = table.settings, table.account
    for written, wanted in settings.where.items():
        if written not in account.applied and (table.header(written) or (is_final and not optional)):
            account.applied.add(written)
            table = table.where(written, wanted if isinstance(wanted, list) else [wanted])
            account = table.account
    for written in settings.ignore or ():
        if written not in account.applied and (table.header(written) or (is_final and not optional)):
            account.applied.add(written)
            account.left_out[header := table.named(written, table.key("ignore"))] = f"in {table.key('ignore')}"
            for part in filter(None, (table, table.with_others)):
                part.cells = part.cells.drop(columns=header)
    return table


def _to_usual_shape(table: Table) -> None:
    """Years across the top go down the side."""
    if layout.runs_down(table.cells) and not table.settings.header_row:
        rows = [*table.account.fates.get("above the header", ()), table.account.header_row]
        hint = f"{table.key('layout')} = {{ header = {min(rows)}, turn = true }}"
        table.refuse(None, f"the names of its columns seem to stand down the side. If so, set {hint}.")
    years = {header: str(year) for header in table.cells if (year := layout.year_of(header))}
    before, is_by_class = table.cells, len(years) > 1 and not any(map(table.is_headed, ("year", "catch", "count")))
    is_named = any(map(table.is_chosen, years)) or (is_by_class and "age" in table.columns)
    if not (is_named or (years and table.is_headed("length"))):
        table.cells = layout.to_one_row_a_time(before, table.name, table.notes)
    if table.cells is not before:
        table.as_written = before
    elif is_by_class and (table.is_headed("length") or table.is_headed("age")):
        table.cells = layout.drop_totals(before, table.name, table.settings.totals_row, table.account)
        totals = [header for header in before if headers.key(header) in headers.ALIASES["total"]]
        table.cells = table.cells.drop(columns=totals)
        table.account.left_out |= dict.fromkeys(totals, "a total of other columns")
        stated.stack(table, years, "year", "catch")


def _from_frame(source: Any) -> pd.DataFrame:
    try:
        frame = pd.DataFrame(source)
    except ValueError as error:
        raise InputError(f"The columns do not make a table ({error}). Give lists of equal length.") from None
    limits.enforce(len(frame), limits.ROWS, "rows", "Sum the rows first.", "the table")
    if all(frame.index.names) and not set(frame.index.names) & set(frame.columns):
        frame = frame.reset_index()
    frame = frame.set_axis(range(1, len(frame) + 1)).set_axis(layout.distinct(list(map(label, frame))), axis=1)
    if frame.shape[1] > 1:
        frame = frame.dropna(how="all")
    for header in [header for header, kind in frame.dtypes.items() if str(kind) == "object" or kind.kind in "bm"]:
        frame[header] = frame[header].astype(object).map(as_shown)
    if frame.empty:
        raise InputError("the table: it has no rows. Pass a DataFrame that holds the data.")
    return frame
