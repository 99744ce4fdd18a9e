"""Measured conditions that act on log q."""

import numpy as np
import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.core.text import listing
from bayesfish.tables import Table
from bayesfish.tables.values import as_toml, each, is_error, is_missing, is_number

_TAKEN = ("catch", "effort", "site", "pass", "site_extent")


def read_covariates(table: Table, names: list[str]) -> pd.DataFrame:
    """Numbers or names, for each row of the file."""
    table.grouping = f"options.covariates = [{''.join(f'{as_toml(name)}, ' for name in names)}{{}}]"
    columns = {}
    for name in names:
        if name in _TAKEN:
            raise InputError(f"options.covariates: {name!r} has another meaning here. Rename that column.")
        table.used[header := table.named(name, "options.covariates")] = "a covariate of q"
        is_measured = _is_measured(table, header)
        columns[name] = table.numbers(header, "any") if is_measured else table.labels(header).astype(str)
    return pd.DataFrame(columns, table.cells.index)


def _is_measured(table: Table, header: str) -> bool:
    """A slip among measurements is refused. Names such as 1, 2 and 2b stay names."""
    cells, numbers = table.cells[header], table.sizes(header).dropna()
    is_plain = each(cells, lambda cell: is_number(cell) or is_missing(cell))
    if is_plain.all() or table.settings.as_is:
        return bool(is_plain.all())
    is_graded = numbers.nunique() > 4 or (numbers % 1).any() or each(cells[~is_plain], is_error).all()
    if len(numbers) < len(cells) / 2:
        return False
    if not is_graded:
        names = listing(table.levels(header, len(cells)))
        table.note(f"{header} holds words among its numbers, so each value was read as a name: {names}.")
    return bool(is_graded)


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
