"""Records of single fish, as the counts of each sample: capture histories, or a row for each capture."""

import numpy as np
import pandas as pd

from bayesfish.core.text import listing
from bayesfish.tables import Table, order, values
from bayesfish.tables.dates import names_a_time
from bayesfish.tables.kinds import numbered_family, vocabulary, words
from bayesfish.tables.rows import check_one_thing, leave_out

_SEEN, _UNSEEN = vocabulary("1 x y yes true t r recap recapture"), vocabulary("0 n no false f")
_OF_A_FISH = vocabulary("id fish tag pit individual animal ind mark")


def _mark(cell: object) -> str:
    return values.name_key(values.to_number(cell, ".") if values.is_number(cell) else cell)


def is_seen(cell: object) -> float:
    name = _mark(cell)
    if name not in _SEEN | _UNSEEN | {""}:
        raise ValueError(cell)
    return float(name in _SEEN)


def sample_columns(table: Table) -> list[str]:
    """Columns of 0 and 1 whose headers go in turn. A sex that is written so is not among them."""
    if "history" in table.columns or table.matches("history"):
        return table.matches("history")
    binary = set(binary_columns(table))
    dated = list(filter(names_a_time, table.spare()))
    found = dated if len(dated) > 1 else numbered_family(table.spare())
    return found if len(binary & set(found)) > len(found) / 2 else []  # a slip in one is refused in its turn


def binary_columns(table: Table) -> list[str]:
    marks = {header: set(map(_mark, table.levels(header, most=4))) for header in table.spare()}
    return [header for header, column_marks in marks.items() if column_marks and column_marks <= _SEEN | _UNSEEN]


def fish_column(table: Table) -> str | None:
    """The column that names each fish."""
    found = table.matches("fish") if "fish" in table.columns else []
    found = found or [
        h
        for h in table.spare()
        if set(words(h)) & _OF_A_FISH and set(words(h)) <= _OF_A_FISH | {"no", "number", "code"}
    ]
    return max(found, key=lambda header: table.codes(header).duplicated().sum(), default=None)


def _numbers_the_rows(table: Table, header: str) -> bool:
    steps = table.sizes(header).sort_values().diff()
    return bool(len(steps) > 3 and steps.min() > 0 and steps.median() == 1 and (steps == 1).mean() > 0.7)


def are_tags(table: Table, header: str) -> bool:
    """Names that come again are recaptures, unless each sample only numbers its fish afresh."""
    numbers = table.sizes(header)
    is_first = numbers == numbers.min()
    is_afresh = is_first.sum() > 1 and (numbers.diff().eq(1) | is_first).mean() > 0.9
    return bool(table.codes(header).duplicated().any() and not is_afresh)


def from_histories(table: Table, headers: list[str]) -> pd.DataFrame:
    """A row a fish, or a row a history with its frequency. One below zero, as in MARK, is of fish not put back."""
    table.used |= dict.fromkeys(headers, "capture history")
    count, fish = table.find("count"), fish_column(table)
    if count and "count" not in table.columns and _numbers_the_rows(table, count):
        count, fish = None, count
    if fish:
        table.used[fish] = "names each fish"
    check_one_thing(table, "site")
    if fish and table.codes(fish).duplicated().any() and not (count or table.spare()):
        table.check(table.codes(fish).duplicated(keep=False), f"this {fish} has two histories. Correct the cell.")
    if len(headers) > 1:
        seen = np.column_stack([table.parsed(header, is_seen, "0 or 1") for header in headers]) > 0
    else:
        texts = table.labels(headers[0]).astype(str).str.replace(" ", "")
        if texts.str.len().nunique() == 1 and texts.str.contains("0").any() and texts.str.contains("[A-Z]").any():
            table.note(f"Each letter in {headers[0]} was read as a capture, whatever sex or place it stands for.")
            texts = texts.str.replace("[A-Z]", "1", regex=True)
        table.check(~texts.str.fullmatch("[01]+"), f"{headers[0]} is not a run of 0 and 1. Correct the cell.")
        texts = texts.str.zfill(texts.str.len().max())  # a spreadsheet drops the zeros in front
        seen = np.array(list(map(list, texts))) == "1"
    numbered = [h for h in table.others() if h in table.spare() and not _numbers_the_rows(table, h)]
    numbered = [header for header in numbered if not (table.sizes(header) % 1).any()]
    groups = [table.codes(h) for h in table.spare() if h not in numbered and table.levels(h, len(seen) // 2)]
    if numbered and not count and len(np.unique(np.column_stack([seen, *groups]), axis=0)) == len(seen):
        table.refuse(
            None,
            f"no two histories are alike, so {numbered[0]} may say how many fish have each. If it does, set "
            f"{table.naming('count', numbered[0])}. If not, set {table.adding('ignore', numbered)}.",
        )
    weights = table.numbers(count, "any").to_numpy() if count else np.ones(len(seen))
    so_far = seen.cumsum(axis=1)
    is_lost = (weights < 0)[:, None] & (so_far == so_far[:, -1:])
    counts = {"catch": seen, "recaptured": seen & (so_far > 1), "released": seen & ~is_lost}
    table.account.facts.append(f"Each row is a capture history over {listing(headers, 4)}.")
    rows = table.cells.index[:1].repeat(seen.shape[1])
    return pd.DataFrame({name: np.abs(weights) @ by_history for name, by_history in counts.items()}, rows)


def from_captures(table: Table, fish: str) -> pd.DataFrame:
    """A row for each time that a fish was caught. One with no mark was caught, but not put back with one."""
    table.used[fish] = "names each fish"
    if not (clocks := order.sample_numbers(table) or order.clocks(table)):
        table.require("period", "date")
    check_one_thing(table, "site")
    times = [order.unwrapped(table, clocks[0]), *(clock.times for clock in clocks[1:])]
    sample = times[0].groupby(times).ngroup()
    is_marked = ~values.each(table.cells[fish], values.is_missing)
    rows = pd.DataFrame({"fish": table.codes(fish), "sample": sample, "released": is_marked, "catch": 1})
    twice = rows.duplicated(["fish", "sample"]) & is_marked
    leave_out(table, twice, "of a fish that was caught twice in one sample", rows["catch"])
    rows = rows[~twice].sort_values("sample", kind="stable")
    rows["recaptured"] = rows["fish"].duplicated() & rows["released"]
    table.notes.append(f"Each row was read as one capture of the fish that {fish} names.")
    counts = rows.groupby("sample")[["catch", "recaptured", "released"]].sum().astype(float)
    return counts.set_axis(rows.drop_duplicates("sample").index)
