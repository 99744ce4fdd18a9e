"""Totals among columns and among rows, known by their labels or by arithmetic."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.core.text import listing
from bayesfish.tables.account import rows_named
from bayesfish.tables.kinds import names_a_total
from bayesfish.tables.table import Table

_MOST_PARTS = 60
_ALL_SUBSETS = 10  # of more parts than this, only the likely subsets are tried
_MATTERS = 0.03  # a smaller gap between a total and its parts changes no answer
_SLACK = 2e-3  # totals are often rounded apart from their parts


def last_digit(values: Any, coarsest: int = 0) -> float:
    """The largest power of ten, up to 10^coarsest, of which every value is a multiple."""
    values = np.asarray(values, float)
    values = values[np.isfinite(values)]
    steps = (10.0**power for power in range(coarsest, -7, -1))
    return next((s for s in steps if np.allclose(np.round(values / s) * s, values, rtol=1e-11, atol=0)), 1e-7)


def _subsets(total: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """Ways to choose two or more of the parts, as rows of 0 and 1, the largest first."""
    count = parts.shape[1]
    if count <= _ALL_SUBSETS:
        chosen = [list(picks) for size in range(count, 1, -1) for picks in combinations(range(count), size)]
    else:
        chosen = [list(range(first, first + size)) for size in range(count, 1, -1) for first in range(count - size + 1)]
        chosen.append(list(np.flatnonzero(np.linalg.lstsq(parts, total, rcond=None)[0] > 0.5)))
    return np.array([np.isin(np.arange(count), picks) for picks in chosen if len(picks) > 1], float).reshape(-1, count)


def parts_of(name: str, columns: pd.DataFrame) -> tuple[list[str], float]:
    """The other columns that add up to this one wherever it is given, and the digits that agree beyond chance."""
    others = columns.drop(columns=name)
    rows = columns[name].notna() & others.notna().any(axis=1)
    total, others = columns[name][rows].to_numpy(), others[rows].fillna(0)
    step = last_digit(columns)
    others = others.loc[:, others.any() & (others.le(total * (1 + _SLACK) + step, axis=0)).all()]
    if others.shape[1] < 2 or not total.any():
        return [], 0
    subsets = _subsets(total, others.to_numpy())
    sums = subsets @ others.to_numpy().T
    allowed = np.maximum(step * (subsets.sum(axis=1, keepdims=True) + 1) / 2, _SLACK * total)
    misses = np.abs(sums - total)
    fits = np.flatnonzero((misses <= allowed).all(axis=1))
    if not len(fits):
        return [], 0
    best = fits[misses[fits].sum(axis=1).argmin()]
    parts = others.loc[:, subsets[best] > 0]
    # The largest part alone comes near the total, so only what the rest add is evidence.
    rest = total - parts.max(axis=1).to_numpy()
    grain = np.maximum(2 * misses[best].max() * (total > 0), last_digit(columns, 9))
    digits = np.log10(np.maximum(2 * rest / grain, 1)).sum()
    return list(parts), float(digits - np.log10(len(subsets)) * (parts.shape[1] < columns.shape[1] - 1))


def totals_among(columns: pd.DataFrame) -> dict[str, list[str]]:
    """Each column that is a total or subtotal, with its parts."""
    found: dict[str, list[str]] = {}
    if columns.shape[1] > _MOST_PARTS:  # too many for subtotals: only the largest can be the total
        largest = str(columns.sum().idxmax())
        given = columns[columns[largest].notna()]
        is_total = np.allclose(2 * given[largest], given.sum(axis=1), rtol=_SLACK / 2, atol=0)
        return {largest: [name for name in columns if name != largest]} if is_total else {}
    for name in columns.sum().sort_values(kind="stable").index:  # subtotals first, so that none counts as a part
        parts, digits = parts_of(name, columns.drop(columns=list(found)))
        whole = len(parts) == columns.shape[1] - len(found) - 1 and columns[name].gt(0).sum() > 1
        if parts and (names_a_total(name) or digits >= 2 or (whole and digits >= 1)):
            found[name] = parts
    return found


def drop_total_rows(
    table: Table, header: str, within: pd.DataFrame, amount: pd.Series, parts_for_sure: Any = ()
) -> None:
    """Skip the rows whose name under `header` stands for the sum of the other rows that share their `within`."""
    if table.settings.totals_row is False:
        return
    names = table.labels(header, allow_empty=True)
    group = within.groupby(list(within), observed=True, dropna=False).ngroup() if within.shape[1] else 0 * names.index
    group = pd.Series(np.asarray(group), names.index)
    sums = amount.groupby([group, names], observed=True).sum(min_count=1).unstack().rename(columns=str)
    if sums.shape[1] < 2:
        return
    suspects = [name for name in sums if name not in set(parts_for_sure)]
    totals = {name: parts for name, parts in totals_among(sums).items() if name in suspects}
    labelled = [name for name in suspects if names_a_total(name) and name not in totals]
    rest = [name for name in sums if name not in totals and name not in labelled]
    if len(labelled) == 1 and rest and _may_be_total(sums[labelled[0]], sums[rest]):
        totals[labelled[0]] = rest
    elif not totals and len(sums) == 1 and len(suspects) == sums.shape[1]:
        _doubt_single_total(table, header, sums)

    skipped = pd.Series(False, names.index)
    for name, parts in totals.items():
        added = sums[parts].sum(axis=1, min_count=1)
        allowed = np.maximum(last_digit(sums) * (len(parts) + 1) / 2, _SLACK * sums[name])
        differs = (sums[name] - added).abs() > allowed
        is_total = (names == name) & group.isin(sums.index[added.notna() & ~differs])
        if is_total.any():
            table.note(f"{header} {name!r} is the total of {listing(parts)}, so it was skipped: {_at(is_total)}.")
        if (instead := names.isin(parts) & group.isin(sums.index[differs])).any():
            differ = f"{header} {name!r} is not the sum of {listing(parts)} in {_at(instead)}."
            table.note(f"{differ} The stated total was used in place of those rows.")
            if ((sums[name] / added - 1).abs() > _MATTERS).any():
                answers = {
                    table.choosing(header, name): "the total is right",
                    table.choosing(header, parts): "the parts are",
                }
                table.ask(differ, answers)
            table.account.record("replaced by their stated total", names.index[instead])
        table.account.record("a total of other rows", names.index[is_total])
        skipped |= is_total | instead
    if skipped.any():
        table.cells = table.cells[~skipped]


def _at(rows: pd.Series) -> str:
    return rows_named(rows.index[rows])


def _may_be_total(labelled: pd.Series, others: pd.DataFrame) -> bool:
    """A name such as "All other gears" has the word, but not the size."""
    both = labelled.notna() & others.notna().any(axis=1)
    return bool(both.any() and (labelled[both] >= 0.9 * others[both].sum(axis=1)).mean() > 0.8)


def _doubt_single_total(table: Table, header: str, sums: pd.DataFrame) -> None:
    """One round number may equal the sum of the others by chance."""
    largest = str(sums.iloc[0].idxmax()) if sums.notna().any(axis=None) else ""
    parts = parts_of(largest, sums)[0] if largest else []
    if parts and len(parts) == sums.shape[1] - 1 and table.settings.totals_row is None:
        table.ask(
            f"{header} {largest!r} equals the sum of {listing(parts)}. Is it their total?",
            {table.choosing(header, largest): "it is", table.setting("totals_row", False): "it is not"},
        )
