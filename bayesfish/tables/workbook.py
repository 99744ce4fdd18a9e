"""A workbook's sheet as cells. calamine reads the values, and `marks` what it leaves out."""

import io
import zipfile
from pathlib import Path
from typing import Any

import pandas as pd

from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, suggestion
from bayesfish.tables.account import Account
from bayesfish.tables.headers import count_known
from bayesfish.tables.marks import UNREADABLE, Marks, address, marks_reader
from bayesfish.tables.values import as_shown, as_toml


def read_sheet(name: str, content: bytes, wanted: str | int | None, account: Account, key: str) -> pd.DataFrame:
    from python_calamine import CalamineError, CalamineWorkbook, MergedCellsNotSupported, SheetVisibleEnum

    try:
        if content.startswith(b"PK"):
            size = sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(content)).infolist())
            limits.enforce(size, limits.WORKBOOK_BYTES, "bytes unzipped", "Save the sheet as CSV.", name)
        marks_of, opened_at_once = marks_reader(content)
        for sheet in opened_at_once:
            _check_extent(name, sheet, marks_of(sheet))
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        hidden = [sheet.name for sheet in book.sheets_metadata if sheet.visible != SheetVisibleEnum.Visible]

        def head(sheet: str) -> list[list[Any]] | None:
            if marks_of(sheet).is_sparse():
                return None
            return book.get_sheet_by_name(sheet, load_merged_cells=False).to_python(nrows=40)

        sheet = _choose_sheet(name, book.sheet_names, hidden, wanted, head, key)
        _check_extent(name, sheet, marks := marks_of(sheet))
        try:
            merged = (table := book.get_sheet_by_name(sheet, load_merged_cells=True)).merged_cell_ranges
        except MergedCellsNotSupported:  # OpenDocument
            table, merged = book.get_sheet_by_name(sheet, load_merged_cells=False), []
        limits.enforce(table.total_width, limits.COLUMNS, "columns", "Keep only the columns needed.", name)
        rows = table.to_python(skip_empty_area=False, preserve_errors=True)
    except InputError:
        raise
    except (CalamineError, *UNREADABLE) as error:
        raise InputError(
            f"{name}: the workbook is damaged or locked ({error}). Save it again without a password, or as CSV."
        ) from None
    account.facts.append(f"Read sheet {sheet!r} of the workbook.")
    if hidden and wanted is None:
        account.notes.append(f"Hidden sheets were passed over: {listing(map(repr, hidden))}.")
    _restore(rows, marks, merged)
    return pd.DataFrame(rows, index=range(1, len(rows) + 1), dtype=object)


def sheet_names(path: Path) -> list[str]:
    """Of the sheets that are not hidden. None if the workbook is damaged, which reading it will report."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        sheets = CalamineWorkbook.from_path(path).sheets_metadata
    except CalamineError:
        return []
    return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]


def _check_extent(name: str, sheet: str, marks: Marks) -> None:
    if marks.is_sparse():
        raise InputError(
            f"{name}: sheet {sheet!r} reaches {address(marks.height - 1, marks.width - 1)}, "
            f"{marks.height * marks.width:,} cells of which {marks.filled:,} are filled. That is over the limit for so "
            "empty a sheet. Delete the stray cells far from the table, or copy the table to a new sheet."
        )


def _choose_sheet(
    name: str, sheets: list[str], hidden: list[str], wanted: str | int | None, head: Any, key: str
) -> str:
    if wanted is not None:
        for position, sheet in [*((0, s) for s in sheets), *enumerate(sheets, 1)]:
            if position == wanted or sheet.strip().casefold() == str(wanted).strip().casefold():
                return sheet
        raise InputError(f"{name}: {key} is {wanted!r}, but there is none such. {suggestion(str(wanted), sheets)}")
    shown = [sheet for sheet in sheets if sheet not in hidden] or sheets
    if len(sheets) == 1:
        return sheets[0]
    heads = {sheet: head(sheet) for sheet in shown}  # None for a sheet too wide to look at
    tables = [s for s, rows in heads.items() if rows is None or (len(rows) > 2 and any(map(count_known, rows)))]
    tables = tables or [sheet for sheet, rows in heads.items() if len(rows or ()) > 2 * bool(hidden)]
    if len(tables) > 1:
        raise InputError(
            f"{name}: sheets {listing(map(repr, tables))} all hold tables. Choose: {key} = {as_toml(tables[0])}."
        )
    if not tables and hidden:
        raise InputError(
            f"{name}: no visible sheet holds a table, and {listing(map(repr, hidden))} is hidden. "
            f"To read it, set {key} = {as_toml(hidden[0])}."
        )
    return (tables or shown)[0]


def _restore(rows: list[list[Any]], marks: Marks, merged: list[Any]) -> None:
    """Make the cells what the spreadsheet shows. An error, such as #REF!, has that as its value."""
    width = max([*map(len, rows), *(column + 1 for _, column in marks.failed)], default=0)
    rows += [[] for _ in range(max((row + 1 for row, _ in marks.failed), default=0) - len(rows))]
    for line in rows:
        line[:] = [cell if type(cell) in (str, float) else as_shown(getattr(cell, "value", cell)) for cell in line] + [
            ""
        ] * (width - len(line))
    for (row, column), text in marks.failed.items():
        rows[row][column] = text
    # A name or year merged down several rows belongs to each. An amount does not: it would count twice.
    for (top, left), (bottom, right) in merged:
        cell = rows[top][left] if top < len(rows) and left < width else ""
        is_year = isinstance(cell, int | float) and left == 0 and cell in range(1800, 2200)
        if left == right and (is_year or (isinstance(cell, str) and not count_known([cell]))):
            for line in rows[top + 1 : bottom + 1]:
                line[left] = cell
