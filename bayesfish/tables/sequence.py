"""Samples of one population, taken one after another: the passes of a depletion, or a mark-recapture's samples."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesfish.core.text import listing
from bayesfish.tables import order
from bayesfish.tables.kinds import Kind
from bayesfish.tables.rows import check_one_thing, one_row_each, spare_of, summed_over, ways_to_part
from bayesfish.tables.table import Table

_PARTS: tuple[Kind, ...] = ("share", "fleet", "haul")
_SITE: tuple[Kind, ...] = ("site",)
ONE_FISH = "one fish"  # the header of the catch, where the table has none


def in_sequence(
    table: Table, clocks: list[order.Clock], summed: Sequence[str], effort: str | None = None, removes: bool = True
) -> pd.Index:
    """Leave `table` with a row a sample, and return those rows in time order.

    `summed` are the counts, the catch first. Only where sampling `removes` fish does a missing sample matter.
    """
    is_stated = table.settings.order == "file"
    is_apart = any(_is_in_blocks(table, header) for header in spare_of(table, "site"))
    check_one_thing(table, *_SITE * (removes or (is_apart and not is_stated)))  # marked fish are sought all over
    key = _times(table, clocks) if clocks else _turns(table)
    remedy = 'Keep one row for each, or set data.order = "file" to take the rows as they come.'
    is_repeated = pd.DataFrame(key).duplicated().any()
    if is_stated and is_repeated and not spare_of(table, "share", "fleet"):
        key = {"row": pd.Series(range(len(table.cells)), table.cells.index)}
    if ONE_FISH in summed:
        keys = _count_fish(table, pd.DataFrame(key), summed, effort)
    else:
        keys = one_row_each(table, key, summed, effort, parts=_PARTS, remedy=remedy)
    for clock in clocks:
        clock.times = clock.times[keys.index]
    order.check_one_sequence(table, clocks, needs_all=removes)
    ordered = keys.index if is_stated else keys.sort_values(list(keys)).index
    if not ordered.equals(keys.index):
        table.note(f'The rows were sorted by {listing(keys)}. To keep the file\'s order, set data.order = "file".')
    return ordered


def as_single_fish(table: Table) -> str:
    """Give a table with a row for each fish its column of catches, and return its header."""
    table.put(ONE_FISH, pd.Series(1.0, table.cells.index))
    table.used[ONE_FISH] = "catch"
    table.note("There is no catch column, so each row was counted as one fish. A sample that caught none has no row.")
    return ONE_FISH


def _count_fish(table: Table, keys: pd.DataFrame, summed: Sequence[str], effort: str | None) -> pd.DataFrame:
    sample = keys.groupby(list(keys)).ngroup()
    if effort:
        is_varied = table.numbers(effort).groupby(sample).transform("nunique") > 1
        table.check(is_varied, f"{effort} differs between the fish of one sample. Give each the sample's whole effort.")
    for header in summed:
        table.put(header, table.numbers(header).groupby(sample).transform("sum"))
    table.account.left_out |= dict.fromkeys(table.spare(), "of single fish")
    table.skip(sample.duplicated(), "counted in the first row of their sample")
    return keys.loc[table.cells.index]


def _times(table: Table, clocks: list[order.Clock]) -> dict[str, pd.Series]:
    """Only the coarsest clock can wrap unseen: the others start again with each of its steps."""
    first, *finer = clocks
    is_restarted = not first.times.is_unique and any(_is_in_blocks(table, header) for header in table.spare())
    times = first.times if is_restarted and not finer else order.unwrapped(table, first)
    return {first.header: pd.to_datetime(times * 86400, unit="s") if first.step == "date" else times} | {
        clock.header: clock.times for clock in finer
    }


def _is_in_blocks(table: Table, header: str) -> bool:
    """Whether each of a column's names has one run of two or more rows."""
    codes = table.codes(header).to_numpy()
    starts = np.flatnonzero(np.diff(codes, prepend=-1))
    return bool(1 < len(starts) == codes.max() + 1 and np.diff(starts, append=len(codes)).min() > 1)


def _turns(table: Table) -> dict[str, pd.Series]:
    """With no column of time, the rows are in order; of parts of a whole, each part's rows are."""
    named = (*summed_over(table), *spare_of(table, "share"))
    if parts := [h for h in table.spare() if h in named and table.levels(h, most=len(table.cells) // 2)]:
        codes = [table.codes(header) for header in parts]
        return {"pass": codes[0].groupby(codes).cumcount() + 1}
    is_stated = table.settings.order or table.settings.as_is
    for header in (h for h in spare_of(table, "site") if h not in summed_over(table) and not is_stated):
        table.refuse(
            None,
            f"each row is from another {header} ({listing(table.levels(header, len(table.cells)), 4)}), so they seem "
            f'not to be of one population. {ways_to_part(table, header)} If they are, set data.order = "file".',
        )
    for header in table.spare() if not is_stated else ():
        if order.runs_backwards(table, header):
            answers = {
                table.naming("date", header): "the dates are right",
                table.setting("order", "file"): "the rows are",
            }
            table.ask(f"the rows are not in the order of the dates in {header}.", answers)
    return {"row": pd.Series(range(len(table.cells)), table.cells.index)}
