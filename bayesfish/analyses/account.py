"""The text of `check`: what became of each column and row, and the classical estimates."""

import pandas as pd

from bayesfish.core.estimates import Classical
from bayesfish.methods.base import Method
from bayesfish.report.terminal import table_text


def check_text(method: Method, classical: Classical | None) -> str:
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
