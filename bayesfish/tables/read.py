"""The one reader that serves every method."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.tables import layout
from bayesfish.tables.decode import read_grid
from bayesfish.tables.settings import ReadSettings
from bayesfish.tables.table import Table
from bayesfish.tables.values import as_shown, label


def read_table(
    source: Any,
    settings: ReadSettings | None = None,
    columns: Mapping[str, str | list[str]] | None = None,
    optional_where: bool = False,
) -> Table:
    """A path, a DataFrame or a mapping of columns as a Table, cut to the rows that `settings.where` selects.

    `columns` gives headers that would not be recognised. With `optional_where`, a condition on a column that
    the table lacks is passed over.
    """
    settings, columns = settings or ReadSettings(), dict(columns or {})
    if settings.as_is:
        settings = settings.model_copy(update={"totals_row": bool(settings.totals_row)})
    if isinstance(source, Table):
        pooled = list(dict.fromkeys([*source.settings.sum_over, *settings.sum_over]))
        settings = settings.model_copy(update={"sum_over": pooled})
        account = source.account.copy()
        account.left_out |= {h: "names the group" for h, role in source.used.items() if role == "the group"}
        return replace(source, settings=settings, columns=columns, used={}, account=account)
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        grid = read_grid(path, settings)
        named = [name for value in columns.values() for name in ([value] if isinstance(value, str) else value)]
        body = layout.find_table(grid, path.name, settings, [*named, *settings.where])
        table = Table(body, path.name, settings, columns, grid.delimiter, grid.account)
    elif isinstance(source, pd.DataFrame | Mapping):
        table = Table(_from_frame(source), "the table", settings, columns)
    else:
        raise InputError(f"A table must be a path or a DataFrame, not {type(source).__name__}.")
    for header, wanted in settings.where.items():
        if not optional_where or table.header(header):
            table = table.where(header, wanted if isinstance(wanted, list) else [wanted])
    table.cells = layout.to_one_row_a_time(table.cells, table.name, table.notes)
    table.cells = layout.drop_totals(table.cells, table.name, settings.totals_row, table.account)
    return table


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
