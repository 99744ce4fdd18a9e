"""Results as plain text."""

from collections.abc import Iterable

import pandas as pd

from bayesfish.core import progress
from bayesfish.report.page import cell_text


def warn(warnings: Iterable[str], kind: str = "warning") -> None:
    for warning in warnings:
        progress.say(warning, kind)


def table_text(frame: pd.DataFrame) -> str:
    frame = frame.reset_index(drop=not any(frame.index.names))
    columns = []
    for position, header in enumerate(frame):
        column = frame.iloc[:, position]
        cells = [str(header), *map(cell_text, column.tolist())]
        align, width = str.rjust if column.dtype.kind in "fiu" else str.ljust, max(map(len, cells))
        columns.append([align(cell, width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))
