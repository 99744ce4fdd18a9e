"""Catches in time order: a row a period, or a column a pass."""

import re

import pandas as pd

from bayesfish.core.text import listing
from bayesfish.tables import Table, order, units
from bayesfish.tables.headers import key
from bayesfish.tables.kinds import ORDINALS, names_a_count, numbered_family, words
from bayesfish.tables.rows import one_row_each
from bayesfish.tables.sequence import as_single_fish, in_sequence

_PASS = r"(?:pass|passage|pasada|pase|run|removal|catch|count|shock|sweep|p|c|r|n|x)"


def read_periods(table: Table, is_long: bool = False) -> pd.DataFrame:
    """A site's single row is one pass, if the table that it comes from `is_long`: other sites have several."""
    listed = table.matches("catch") if "catch" in table.columns else []
    is_timed = (is_long or len(table.cells) > 1) and bool(table.matches("period") or table.matches("date"))
    if len(listed) > 1 and (not is_timed or set(numbered_family(listed)) == set(listed)):
        efforts = table.matches("effort") if "effort" in table.columns else None
        return _across(table, dict(enumerate(listed, 1)), efforts)
    passes = _numbered(table, _PASS, bare=True)
    if len(passes) > 1 and "catch" not in table.columns and set(table.matches("period")) <= set(passes.values()):
        return _across(table, passes)
    if not (table.matches("catch") or table.matches("count")) and (family := numbered_family(table.others())):
        table.refuse(
            None, f"there is no catch column. If {listing(family)} are the passes, set {table.naming('catch', family)}."
        )
    catch, effort = _catch_column(table, listed), table.find("effort")
    if duration := order.duration_column(table, has_effort=bool(effort)):
        table.used[effort := duration] = "effort"
        table.note(f"{duration} was read as the effort. If it is the time of each catch, set columns.period.")
    ordered = in_sequence(table, order.clocks(table), [catch], effort)
    if not effort:
        table.optional("effort")
    catches = table.catches(catch)
    frame = pd.DataFrame({"catch": catches, "effort": table.efforts(effort, catches) if effort else 1.0})
    return frame.loc[ordered]


def _catch_column(table: Table, listed: list[str]) -> str:
    """Several columns beside a time are parts of its catch. With none, rows that share a pass are measured fish."""
    if len(listed) > 1:
        scales = units.common_weight(table, listed)
        table.put(listed[0], sum(scale * table.catches(h) for h, scale in zip(listed, scales, strict=True)))
        table.used |= dict.fromkeys(listed, "catch")
        table.note(f"The catches of {listing(listed)} were summed.")
        return listed[0]
    passes = [h for h in table.matches("period") if "period" in table.columns or re.fullmatch(_PASS, key(h))][:1]
    if passes and table.matches("length") and not any(map(table.matches, ("catch", "count", "recaptured"))):
        kinds = pd.concat([table.codes(header) for header in (*passes, *table.matches("length"))], axis=1)
        counts = [h for h in table.others() if h not in passes and names_a_count(h)]
        if kinds.iloc[:, 0].duplicated().mean() > 0.5 and not counts and not _is_a_grid(kinds):
            return as_single_fish(table)
    return table.require("catch", "count")


def _is_a_grid(kinds: pd.DataFrame) -> bool:
    """Classes of length, unlike fish, come once in a pass, and the same ones come again in the next."""
    return not kinds.duplicated().any() and kinds.iloc[:, 1].duplicated().mean() > 0.3


def _numbered(table: Table, stem: str, bare: bool = False) -> dict[int, str]:
    """Headers such as pass1, C2 or 3rd run, by their numbers."""
    found: dict[int, list[str]] = {}
    for header in table.spare():
        name = " ".join(ORDINALS.get(word, word) for word in words(re.sub(r"\(.*\)", "", header)))
        match = re.fullmatch(rf"((?:{stem} )*)(\d\d?)(?: st| nd| rd| th)?((?: {stem})*)", name)
        if match and (bare or match[1] or match[3]):
            found.setdefault(int(match[2]), []).append(header)
    for headers in found.values():
        if len(headers) > 1 and len(found) > 1:
            table.refuse(None, f"{listing(headers)} could each be that pass. List the passes as columns.catch.")
    return {number: found[number][0] for number in sorted(found)}


def _across(table: Table, passes: dict[int, str], listed_efforts: list[str] | None = None) -> pd.DataFrame:
    """A row a site and a column a pass, as electrofishing is recorded."""
    table.used |= {header: f"catch of pass {number}" for number, header in passes.items()}
    efforts = _numbered(table, rf"(?:effort|time|seconds|secs?|duration|e|t|f|{_PASS})")
    if listed_efforts and len(listed_efforts) > 1:
        efforts = dict(enumerate(listed_efforts, 1))
    table.used |= dict.fromkeys(efforts.values(), "effort")
    remedy = "Each row is a population of its own: add a site column, and choose with data.where or `bayesfish batch`."
    one_row_each(table, {}, list(passes.values()), same=list(efforts.values()), parts=("share",), remedy=remedy)
    given = [number for number, header in passes.items() if table.numbers(header, allow_empty=True).notna().all()]
    fished = [number for number in passes if number <= max(given, default=0) or table.settings.empty_catch == "zero"]
    if unfished := [passes[number] for number in passes if number not in fished]:
        table.note(f"{listing(unfished)} is empty, and was taken as not fished.")
    if not fished:
        table.refuse(None, "no pass has a catch. Fill them in.")
    numbers = pd.Series(fished, table.cells.index.repeat(len(fished)), float)
    order.check_one_sequence(table, [order.Clock("pass", numbers, "pass")])
    if efforts and (lacking := [number for number in fished if number not in efforts]):
        table.refuse(None, f"pass {listing(lacking)} has no column of effort, though others do. Add it.")
    catches = [table.catches(passes[number]) for number in fished]
    spent = [table.efforts(efforts[n], catch) for n, catch in zip(fished, catches, strict=True)] if efforts else []
    scales = units.common(table, [efforts[number] for number in fished], units.time_unit) if efforts else []
    spent = [effort_column * scale for effort_column, scale in zip(spent, scales, strict=True)]
    return pd.DataFrame({"catch": pd.concat(catches), "effort": pd.concat(spent).to_numpy() if spent else 1.0})
