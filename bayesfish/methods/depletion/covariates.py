"""Measured conditions that act on log q."""

import numpy as np
import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.tables import Table
from bayesfish.tables.values import each, is_missing, is_number

_TAKEN = ("catch", "effort", "site", "pass")


def read_covariates(table: Table, names: list[str]) -> pd.DataFrame:
    """Numbers or names, for each row of the file."""
    columns = {}
    for name in names:
        if name in _TAKEN:
            raise InputError(f"options.covariates: {name!r} has another meaning here. Rename that column.")
        table.used[header := table.named(name, "options.covariates")] = "a covariate of q"
        is_measured = each(table.cells[header], lambda cell: is_number(cell) or is_missing(cell)).all()
        columns[name] = table.numbers(header, "any") if is_measured else table.labels(header).astype(str)
    return pd.DataFrame(columns, table.cells.index)


def design(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """A column for each effect: a number in standard deviations from its mean, or a name against the first."""
    parts = []
    for name in names:
        if table[name].nunique() < 2:
            raise InputError(
                f"options.covariates: {name} is the same in every row, so it has no effect to estimate. Remove it."
            )
        if table[name].dtype.kind in "fiu":
            parts.append((table[name] - table[name].mean()) / table[name].std(ddof=0))
        else:
            parts.append(pd.get_dummies(table[name], prefix=name, prefix_sep="=", drop_first=True, dtype=float))
    columns = pd.concat([table[[]], *parts], axis=1)
    return columns - np.mean(columns.to_numpy(), axis=0)
