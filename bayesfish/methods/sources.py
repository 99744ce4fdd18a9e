"""The tables that a study names, opened with its settings."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from bayesfish.core.errors import InputError
from bayesfish.study.file import TABLE_KEYS, Data, Source, Study
from bayesfish.tables import ReadSettings, Table, read_table
from bayesfish.tables.selection import select_years


def open_tables(
    study: Study,
    frames: Mapping[str, Any],
    method: str,
    keys: tuple[str, ...],
    gathered: Mapping[str, Any] | None = None,
    needs_table: bool = True,
) -> dict[str, Table]:
    """`frames` stand in for keys of [data] that name no file, and `gathered` for the files behind data.file."""
    data, tables = study.data, {}
    shared = {key: getattr(data, key) for key in ReadSettings.model_fields}
    sources = {key: source for key in TABLE_KEYS if (source := getattr(data, key) or frames.get(key)) is not None}
    gathered = {key: table for key, table in (gathered or {}).items() if key == "file" or key not in sources}
    sources |= gathered
    if not (sources or needs_table):
        return {}
    if "file" not in sources:
        raise InputError('data.file is missing. Name the table, as with [data] file = "catch.csv".')
    for key, source in sources.items():
        if key not in keys:
            raise InputError(f"data.{key}: {method} takes no such table. Remove the setting.")
        settings: dict[str, Any] = {}
        if key != "file":  # settings that point at a row are about the main table
            settings = dict.fromkeys(("header_row", "layout", "skip_rows"))
            settings["totals_row"] = False if data.totals_row is False else None
        if isinstance(source, Source):
            settings |= source.model_dump(exclude={"file"}, exclude_none=True)
            source = source.file
        columns, place = study.columns | settings.pop("columns", {}), "data" if key == "file" else f"data.{key}"
        table = tables[key] = read_table(source, ReadSettings(**shared | settings), columns, len(sources) > 1, place)
        if key in gathered:
            table.name = Path(str(data.file)).name
            table.account.applied |= gathered[key].attrs.get("applied", set())  # in the files that it was made from
        _check_applied([table], settings.get("where", ()), settings.get("ignore", ()))
    if not isinstance(sources["file"], Table):
        _check_applied(list(tables.values()), data.where, data.ignore or ())
    for field, written in study.columns.items():  # a header belongs to the tables that have it
        having = [key for key, table in tables.items() if table.is_headed(field) and table.columns[field] == written]
        for key, table in tables.items() if having else ():
            if key not in having and table.columns[field] == written:
                del table.columns[field]
    return tables


def _check_applied(tables: list[Table], where: Iterable[str], ignore: Iterable[str]) -> None:
    """A column to choose by, or to ignore, must be in one of the tables at least."""
    for setting, names in (("where", where), ("ignore", ignore)):
        for name in names:
            if not any(name in table.account.applied for table in tables):
                tables[0].named(name, tables[0].key(setting))


def select_rows(tables: dict[str, Table], data: Data, keep_dropped: bool) -> set[int] | None:
    """Apply data.years and data.drop_years before any cell is judged. Returns the years removed from the main table."""
    removed = {key: select_years(table, data.years, data.drop_years, keep_dropped) for key, table in tables.items()}
    for table in tables.values():
        if table.cells.empty:
            table.refuse(None, "data.years and data.drop_years leave no rows. Keep some of the table's years.")
    return None if (main := removed.get("file")) is None else main | (removed.get("index") or set())
