"""The samples of a closed population: how many fish each caught, how many had marks, and how many went back marked."""

import re

import numpy as np
import pandas as pd

from bayesfish.core.text import listing
from bayesfish.methods.tagging import histories
from bayesfish.tables import Table, order, units
from bayesfish.tables.dates import names_a_time
from bayesfish.tables.kinds import kind_of
from bayesfish.tables.rows import partings, ways_to_part
from bayesfish.tables.sequence import as_single_fish, in_sequence

_MARKS = ("released", "newly_marked", "at_large")
_COUNTS = ("catch", "unmarked", "recaptured", *_MARKS)
# The textbooks' symbols mean something only as a set: R is Ricker's recaptures, and Seber's releases.
_SYMBOLS = (
    {"C": "catch", "R": "recaptured", "U": "newly_marked"},
    {"C": "catch", "R": "recaptured", "M": "released"},
    {"n": "catch", "m": "recaptured", "R": "released"},
    {"n": "catch", "m": "recaptured", "M": "released"},
    {"n2": "catch", "m2": "recaptured", "n1": "released"},
    {"n": "catch", "m": "recaptured"},
    {"C": "catch", "R": "recaptured"},
)


def _symbols(table: Table) -> dict[str, str]:
    plain = {re.sub(r"(?<=^[A-Za-z])[_.]?[ti]$", "", header): header for header in table.cells}
    found = next((symbols for symbols in _SYMBOLS if symbols.keys() <= plain.keys()), {})
    return {field: plain[symbol] for symbol, field in found.items()}


def _as_records(table: Table) -> Table:
    """Histories with a column a year were turned, as yearly tables are."""
    if table.as_written is None or table.settings.layout or table.matches("recaptured"):
        return table
    written = table.take(slice(None))
    written.cells, written.as_written = table.as_written, None
    return written if histories.sample_columns(written) else table


def holds_samples(table: Table) -> bool:
    if table.matches("release_year") or (table.matches("age") and table.matches("recaptured")):
        return False
    if not table.matches("age") and (any(map(table.matches, ("catch", "unmarked", "recaptured"))) or _symbols(table)):
        return True
    return bool(histories.sample_columns(_as_records(table)) or histories.fish_column(table))


def read_samples(table: Table) -> pd.DataFrame:
    """A row a period. One row of marked, caught and recaptured becomes two."""
    if (records := _as_records(table)) is not table:
        table.cells, table.as_written = records.cells, None
        table.notes[:] = [note for note in table.notes if "turned" not in note]
    is_counted = table.matches("recaptured") or _symbols(table)
    fish = histories.fish_column(table)
    if (columns := histories.sample_columns(table)) and (not is_counted or "history" in table.columns):
        frame = histories.from_histories(table, columns)
    elif fish and ("fish" in table.columns or (not is_counted and histories.are_tags(table, fish))):
        frame = histories.from_captures(table, fish)
    elif not is_counted and len(binary := histories.binary_columns(table)) > 1:
        table.refuse(
            None, f"there is no recaptured column. If each row is a fish, set {table.naming('history', binary)}."
        )
    else:
        frame = _from_counts(table)
    table.check(frame.isna().any(axis=1), "a count is empty. Fill it in, with 0 if there were none.")
    table.check(
        frame["recaptured"] > frame["catch"], "more fish are recaptured than were caught. The catch includes them."
    )
    marked = (frame["released"] - frame["recaptured"]).cumsum().shift(fill_value=0)
    if (over := frame["recaptured"] > marked).any():
        seen, there = frame["recaptured"][over].iloc[0], marked[over].iloc[0]
        table.refuse(
            over,
            f"more fish are recaptured ({seen:,.0f}) than were marked by then ({there:,.0f}). Released fish "
            "include the recaptured ones that were put back. If they do not, name that column as columns.newly_marked.",
        )
    if not (marked * frame["catch"]).any():
        table.refuse(None, "no fish were caught while marked ones were at large, so nothing measures N. Add a sample.")
    return frame[["catch", "recaptured", "released"]].assign(period=range(1, len(frame) + 1))


def _from_counts(table: Table) -> pd.DataFrame:
    if not (table.matches("catch") and table.matches("recaptured")) and (symbols := _symbols(table)):
        table.columns = {f: h for f, h in symbols.items() if not table.is_chosen(h)} | table.columns
        is_stated = False
    else:
        is_stated = "released" in table.columns
    table.require("recaptured")
    headers = {field: header for field in _COUNTS if (header := table.find(field))}
    if not (headers.keys() & {"catch", "unmarked"} or table.matches("count")) and _flags_each_fish(table, headers):
        headers = {"catch": as_single_fish(table)} | headers
    elif "unmarked" not in headers:
        headers = {"catch": table.require("catch", "count")} | headers
    clocks = order.sample_numbers(table) or order.clocks(table)
    totals = [header for field, header in headers.items() if field != "at_large"]
    before, rows = len(table.cells), in_sequence(table, clocks, totals, removes=False)
    is_by_total = [field for field in _MARKS if field in headers] == ["at_large"]
    if is_by_total and len(rows) < before:
        table.refuse(None, f"{headers['at_large']} cannot be summed over a sample's rows. Choose with data.where.")
    counts = pd.DataFrame(
        {field: units.fish(table, header, allow_empty=True) for field, header in headers.items()}
    ).loc[rows]
    if len(counts) > 1:
        counts.iloc[0, list(counts).index("recaptured")] = np.nan_to_num(counts["recaptured"].iloc[0])
    if "catch" not in counts:
        counts["catch"] = counts["unmarked"] + counts["recaptured"]
    if len(counts) == 1:
        marked = counts[next((field for field in _MARKS if field in counts), None) or table.require("released")]
        first = pd.DataFrame({"catch": marked, "recaptured": 0.0, "released": marked})
        return pd.concat([first, counts[["catch", "recaptured"]].assign(released=0.0)])
    if is_by_total and (earlier := counts["at_large"].iloc[:1]).gt(0).all():  # the sample that marked them has no row
        first = pd.DataFrame({"catch": earlier, "recaptured": 0.0, "released": earlier})
        return pd.concat([first, counts.assign(released=_released(table, counts, headers, True))[list(first)]])
    if "released" in counts:  # the first day's catch is often given only as the fish marked
        counts["catch"] = counts["catch"].fillna(counts["released"].iloc[:1])
    _check_one_experiment(table, counts, clocks)
    counts["released"] = _released(table, counts, headers, is_stated or table.settings.as_is)
    counts.iloc[-1, list(counts).index("released")] = np.nan_to_num(counts["released"].iloc[-1])  # of no effect
    table.check(
        counts["released"] > counts["catch"],
        "more marked fish are released than were caught. Give each period's own release, not the total so far, "
        "or name that total as columns.at_large.",
    )
    return counts[["catch", "recaptured", "released"]]


def _flags_each_fish(table: Table, headers: dict[str, str]) -> bool:
    """Whether the counts are a yes or no for each fish, which are then made 1 and 0."""
    flagged = table.take(slice(None))
    flagged.used = {}
    if not set(headers.values()) <= set(histories.binary_columns(flagged)):
        return False
    if not (table.matches("period") or table.matches("date") or order.clocks(flagged)):
        table.require("period", "date")
    for header in headers.values():
        table.put(header, table.parsed(header, histories.is_seen, "yes or no"))
    return True


def _is_a_name(cell: str) -> bool:
    """Short, and not a date or a number."""
    return cell[:1].isalpha() and cell.count(" ") < 3 and not (names_a_time(cell) and cell[-1].isdecimal())


def _check_one_experiment(table: Table, counts: pd.DataFrame, clocks: list[order.Clock]) -> None:
    """A first sample meets no marks, and marks the fish that it caught. Other rows are each a whole experiment."""
    if table.settings.as_is or (table.settings.order == "file" and not counts["recaptured"].iloc[0]):
        return
    named = [h for h in table.spare() if len(table.levels(h, len(counts))) == len(counts) and kind_of(h) != "haul"]
    named = [h for h in named if all(map(_is_a_name, table.levels(h, len(counts))))]
    marked = counts.get("released", counts["catch"]).iloc[0]
    if counts["recaptured"].iloc[0]:
        apart = [*named, *(clock.header for clock in clocks), *table.spare()][:1]
        one = f"{table.key('layout')} = {{ header = {table.account.header_row}, last_row = {int(counts.index[0])} }}"
        table.refuse(
            counts["recaptured"].iloc[:1] > 0,
            "the first sample has recaptures, so each row seems to be an experiment of its own. "
            + (ways_to_part(table, apart[0]) if apart else f"Choose one row, as with {one}.")
            + " If they follow earlier marking, name the marks before each sample as columns.at_large.",
        )
    if clocks and clocks[0].step == "year" and clocks[0].times.nunique() > 1:
        answers = partings(table, clocks[0].header) | {table.setting("order", "file"): "it was closed throughout"}
        table.ask(
            f"each {clocks[0].header} may be an experiment of its own, as fish die and recruit between them.", answers
        )
    if named and not clocks and marked and marked != counts["catch"].iloc[0]:
        table.refuse(
            None,
            f"each row has another {named[0]} ({listing(table.levels(named[0], len(counts)), 4)}), and may be an "
            f"experiment of its own. {ways_to_part(table, named[0])} If they are samples of one population, set "
            'data.order = "file".',
        )


def _released(table: Table, counts: pd.DataFrame, headers: dict[str, str], is_stated: bool) -> pd.Series:
    """The marked fish put back, recaptures included. Arithmetic shows what a column headed `marked` counts."""
    caught, seen = counts["catch"], counts["recaptured"]
    field = next((field for field in _MARKS if field in counts), None)
    if field is None:
        table.optional(*_MARKS, fits=lambda marks: marks.nunique() > 1 or seen.max() < marks.sum() <= caught.sum())
        table.note("No column gives the fish released, so every fish caught was taken as marked and put back.")
        return caught
    given, header = counts[field], headers[field]
    if field == "released" and not is_stated:
        early, had_marks = slice(None, -1), seen.iloc[:-1] > 0
        gains = given.fillna(0).diff().shift(-1).iloc[early]
        if not given.iloc[0] > 0 and gains.iloc[0] > 0 and (gains <= (caught - seen).iloc[early]).all():
            field = "at_large"
        elif had_marks.any() and (given <= caught - seen).iloc[early].all():
            is_exact = (given == caught - seen).iloc[early][had_marks].mean() > 0.5
            field = "newly_marked" if is_exact or "mark" in header.casefold() or "tag" in header.casefold() else field
        if field != "released":
            meaning = "the marks at large before each sample" if field == "at_large" else "the fish newly marked"
            table.note(
                f"By its numbers {header} is {meaning}, and was read so. If it is all the marked fish put back, "
                f"recaptures included, set {table.naming('released', header)}."
            )
    if field == "at_large":
        return (given.fillna({given.index[0]: 0}).diff().shift(-1) + seen).fillna({given.index[-1]: 0})
    return given + seen if field == "newly_marked" else given
