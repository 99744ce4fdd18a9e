"""Catches in time order: a row a period, or a column a pass."""

import re

import numpy as np
import pandas as pd

from bayesfish.core.text import listing
from bayesfish.tables import Table, order
from bayesfish.tables.kinds import words
from bayesfish.tables.rows import check_one_thing, one_row_each, refuse_mixture, spare_of, summed_over
from bayesfish.tables.values import is_number

_PASS = r"(?:pass|passage|pasada|pase|run|removal|catch|count|shock|sweep|p|c|r|n|x)"
_ORDINALS = {"first": "1", "second": "2", "third": "3", "fourth": "4", "fifth": "5"}


def read_periods(table: Table, warnings: list[str]) -> pd.DataFrame:
    passes = _numbered(table, _PASS, bare=True)
    if len(passes) > 1 and "catch" not in table.columns and set(table.matches("period")) <= set(passes.values()):
        return _across(table, passes)
    catch, effort = table.require("catch", "count"), table.find("effort")
    if duration := order.duration_column(table, has_effort=bool(effort)):
        table.used[effort := duration] = "effort"
        table.warn(f"{duration} was read as the effort. If it is the time of each catch, set columns.period.")
    clocks = order.clocks(table)
    check_one_thing(table, "site")
    key = _times(table, clocks) if clocks else _turns(table, catch, effort)
    remedy = 'Keep one row for each, or set data.order = "file" to take the rows as they come.'
    if (
        table.settings.order == "file"
        and pd.DataFrame(key).duplicated().any()
        and not spare_of(table, "share", "fleet")
    ):
        key = {"row": pd.Series(range(len(table.cells)), table.cells.index)}
    keys = one_row_each(table, key, [catch], effort, parts=("share", "fleet", "haul"), remedy=remedy)
    for clock in clocks:
        clock.times = clock.times[keys.index]
    order.check_one_sequence(table, clocks)

    if not effort and (unknown := [header for header in table.others() if header in table.spare()]):
        warnings.append(
            f"No effort column was recognised, so effort is equal. If it is {unknown[0]!r}, set columns.effort."
        )
    catches = table.catches(catch)
    frame = pd.DataFrame({"catch": catches, "effort": table.efforts(effort, catches) if effort else 1.0})
    ordered = keys.index if table.settings.order == "file" else keys.sort_values(list(keys)).index
    if not ordered.equals(keys.index):
        table.warn(f'The rows were sorted by {listing(keys)}. To keep the file\'s order, set data.order = "file".')
    return frame.loc[ordered]


def _times(table: Table, clocks: list[order.Clock]) -> dict[str, pd.Series]:
    """Only the coarsest clock can wrap unseen: the others start again with each of its steps."""
    first, *finer = clocks
    is_restarted = not first.times.is_unique and any(_blocks(table, header) is not None for header in table.spare())
    times = first.times if is_restarted and not finer else order.unwrapped(table, first)
    return {first.header: pd.to_datetime(times * 86400, unit="s") if first.step == "date" else times} | {
        clock.header: clock.times for clock in finer
    }


def _blocks(table: Table, header: str) -> np.ndarray | None:
    """Where a column's runs of one name begin, if each name has one run of two or more rows."""
    codes = table.codes(header).to_numpy()
    starts = np.flatnonzero(np.diff(codes, prepend=-1))
    is_blocked = 1 < len(starts) == codes.max() + 1 and np.diff(starts, append=len(codes)).min() > 1
    return starts if is_blocked else None


def _turns(table: Table, catch: str, effort: str | None) -> dict[str, pd.Series]:
    """With no column of time, the rows are in order; of parts of a whole, each part's rows are."""
    if parts := [
        h for h in table.spare() if h in (*summed_over(table), *spare_of(table, "share")) and h in _few(table)
    ]:
        codes = [table.codes(header) for header in parts]
        return {"pass": codes[0].groupby(codes).cumcount() + 1}
    rate = table.catches(catch) / (table.numbers(effort).replace(0, np.nan) if effort else 1)
    for header in table.spare() if not (table.settings.order or table.settings.as_is) else ():
        if (starts := _blocks(table, header)) is not None:
            firsts, lasts = rate.to_numpy()[starts], rate.to_numpy()[np.append(starts[1:], len(rate)) - 1]
            is_named = not all(map(is_number, table.levels(header, most=len(rate))))
            if (firsts > lasts).mean() > 0.7 and (firsts[1:] > (1.2 if is_named else 2) * lasts[:-1]).mean() >= 0.5:
                refuse_mixture(table, header, "the catches fall and then start again, and")
    return {"row": pd.Series(range(len(rate)), rate.index)}


def _few(table: Table) -> list[str]:
    return [header for header in table.spare() if table.levels(header, most=len(table.cells) // 2)]


def _numbered(table: Table, stem: str, bare: bool = False) -> dict[int, str]:
    """Headers such as pass1, C2 or 3rd run, by their numbers."""
    found: dict[int, list[str]] = {}
    for header in table.spare():
        name = " ".join(_ORDINALS.get(word, word) for word in words(re.sub(r"\(.*\)", "", header)))
        match = re.fullmatch(rf"((?:{stem} )*)(\d\d?)(?: st| nd| rd| th)?((?: {stem})*)", name)
        if match and (bare or match[1] or match[3]):
            found.setdefault(int(match[2]), []).append(header)
    for headers in found.values():
        if len(headers) > 1 and len(found) > 1:
            table.refuse(None, f"{listing(headers)} could each be that pass. Keep one column for each pass.")
    return {number: found[number][0] for number in sorted(found)}


def _across(table: Table, passes: dict[int, str]) -> pd.DataFrame:
    """A row a site and a column a pass, as electrofishing is recorded."""
    table.used |= {header: f"catch of pass {number}" for number, header in passes.items()}
    efforts = _numbered(table, rf"(?:effort|time|seconds|secs?|duration|e|t|f|{_PASS})")
    table.used |= dict.fromkeys(efforts.values(), "effort")
    remedy = "Each row is a population of its own: add a site column, and choose with data.where or `bayesfish batch`."
    one_row_each(table, {}, list(passes.values()), same=list(efforts.values()), parts=("share",), remedy=remedy)
    given = [number for number, header in passes.items() if table.numbers(header, allow_empty=True).notna().all()]
    fished = [number for number in passes if number <= max(given, default=0) or table.settings.empty_catch == "zero"]
    if unfished := [passes[number] for number in passes if number not in fished]:
        table.warn(f"{listing(unfished)} is empty, and was taken as not fished.")
    if not fished:
        table.refuse(None, "no pass has a catch. Fill them in.")
    numbers = pd.Series(fished, table.cells.index.repeat(len(fished)), float)
    order.check_one_sequence(table, [order.Clock("pass", numbers, "pass")])
    if efforts and (lacking := [number for number in fished if number not in efforts]):
        table.refuse(None, f"pass {listing(lacking)} has no column of effort, though others do. Add it.")
    catches = [table.catches(passes[number]) for number in fished]
    spent = [table.efforts(efforts[n], catch) for n, catch in zip(fished, catches, strict=True)] if efforts else []
    return pd.DataFrame({"catch": pd.concat(catches), "effort": pd.concat(spent).to_numpy() if spent else 1.0})
