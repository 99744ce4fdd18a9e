"""Results as plain text."""

import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING

import pandas as pd

from bayesfish.report.page import cell_text

if TYPE_CHECKING:
    from bayesfish.methods.base import Method
    from bayesfish.methods.classical import Classical


def warn(warnings: Iterable[str], kind: str = "warning") -> None:
    sys.stdout.flush()
    for warning in warnings:
        print(f"{kind}: {warning}", file=sys.stderr)


def table_text(frame: pd.DataFrame) -> str:
    frame = frame.reset_index(drop=not any(frame.index.names))
    columns = []
    for position, header in enumerate(frame):
        column = frame.iloc[:, position]
        cells = [str(header), *map(cell_text, column.tolist())]
        align, width = str.rjust if column.dtype.kind in "fiu" else str.ljust, max(map(len, cells))
        columns.append([align(cell, width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def check_text(method: "Method", classical: "Classical | None") -> str:
    parts = ["\n".join(method.notes)]
    for name, roles, fates in method.account.values():
        parts.append(table_text(pd.DataFrame(roles.items(), columns=[f"Column of {name}", "role"])))
        rows = [(count, fate, which) for fate, (count, which) in fates.items()]
        parts.append(table_text(pd.DataFrame(rows, columns=["rows", "fate", "which"])))
    for key, table in method.tables.items():
        shown = table.to_string(index=False, max_rows=14, min_rows=10, na_rep="", float_format="{:.10g}".format)
        parts.append(f"As read ({key}, {len(table):,} rows):\n{shown}")
    parts.append(repr(method))
    if classical is None:
        return "\n\n".join(parts)
    estimates = (
        classical.frame().to_string(na_rep="", float_format="{:.6g}".format, index_names=False) if classical else "none"
    )
    parts.append(f"Classical estimates, with {100 * method.level:g}% intervals where they have them:\n{estimates}")
    parts += [f"{name.capitalize()}:\n{table_text(table)}" for name, table in classical.tables.items()]
    return "\n\n".join(parts)
