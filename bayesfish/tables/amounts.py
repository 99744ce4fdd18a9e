"""Columns that change what a row's catch is, whatever the method: discards, and factors that raise a subsample."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayesfish.tables.account import rows_named
from bayesfish.tables.kinds import numbered_family, vocabulary, words
from bayesfish.tables.table import Table
from bayesfish.tables.units import common_weight

_LANDED = vocabulary("landings landing landed retained debarquements desembarques desembarque")
_DISCARDED = vocabulary("discard discards discarded rejets descartes")
_DERIVED = vocabulary("rate ratio % percent pct proportion cv se sd")


def complete(table: Table, fields: tuple[str, ...]) -> None:
    """Complete a table's amounts, before a method with these fields reads it."""
    if table.is_headed("fleet"):
        skip_negative_fleets(table, table.matches("fleet")[0])
    if "catch" in fields and table.is_headed("catch"):
        _add_discards(table)
        if table.is_headed("year") and table.is_headed("effort") and not table.is_headed("age"):
            _close_tokens(table, table.matches("catch")[0], table.matches("effort")[0])
    if "raising" in fields:
        _raise_subsamples(table)


def _add_discards(table: Table) -> None:
    """Landings and discards are both catch."""
    landed = [header for header in table.matches("catch") if _LANDED & set(words(header))]
    discarded = [h for h in table.others() if _DISCARDED & set(words(h)) and not _DERIVED & set(words(h))]
    if len(table.matches("catch")) == len(landed) == len(discarded) == 1 and "catch" not in table.columns:
        scale, is_landed = common_weight(table, landed + discarded)[1], table.sizes(landed[0]).notna()
        thrown = table.numbers(discarded[0], allow_empty=True)
        if (thrown.isna() & is_landed).any() and table.settings.empty_catch != "zero":
            answers = {table.setting("empty_catch", "zero"): "none were discarded there"}
            return table.ask(f"{discarded[0]} is part of the catch, but is empty in some rows.", answers, discarded)
        _rewrite(table, landed[0], lambda sizes: sizes + scale * thrown.fillna(0))
        table.used[discarded[0]] = f"added to {landed[0]}"
        table.note(
            f"{discarded[0]} was added to {landed[0]}. To leave it out, set {table.adding('ignore', discarded)}."
        )


def _close_tokens(table: Table, catch: str, effort: str) -> None:
    """Some programs refuse a zero, so a closure is written as 0.001. Two such tokens make no catch rate."""
    tokens = {}
    for header in (catch, effort):
        sizes = table.sizes(header)
        least = sizes[sizes > 0].min()
        is_token = np.log10(least) % 1 == 0 and least < min(sizes.median() / 1000, sizes[sizes > least].min() / 100)
        tokens[header] = (sizes == least) & is_token
    tokens[effort] &= tokens[catch] | (table.sizes(catch) == 0)
    for header, rows in tokens.items():
        if rows.any():
            table.note(f"{header} is next to nothing in {rows_named(rows.index[rows])}, and was read as 0.")
            table.put(header, table.cells[header].astype(object).mask(rows, 0.0))


def _raise_subsamples(table: Table) -> None:
    """Of the column of counts, or those of the classes. A row with neither is one fish, and stands for its factor."""
    if not (header := table.find("raising")):
        return
    factors = table.numbers(header, "positive", allow_empty=True).fillna(1.0)
    is_share = factors.max() <= 1
    factors = 1 / factors if is_share else factors
    counts = table.matches("catch") or table.matches("count") or numbered_family(table.others())
    for count_header in counts:
        _rewrite(table, count_header, factors.mul)
    if not counts and (table.matches("age") or table.matches("length")):
        table.put("catch", factors)
    table.note(f"The counts were {'divided' if is_share else 'multiplied'} by {header}.")


def skip_negative_fleets(table: Table, header: str) -> None:
    """As Stock Synthesis marks the rows that are not to be fitted."""
    codes = table.sizes(header)
    if codes.notna().all() and codes.min() < 0 < codes.max():
        table.note(f"Rows whose {header} is negative were left out, as in Stock Synthesis.")
        table.skip(codes < 0, f"left out, with a negative {header}")


def _rewrite(table: Table, header: str, change: Callable[[pd.Series], pd.Series]) -> None:
    """Cells that are not numbers stay, to be judged if they are used."""
    sizes = change(table.sizes(header))
    table.put(header, table.cells[header].astype(object).mask(sizes.notna(), sizes))
