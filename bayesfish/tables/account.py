"""What became of each column and row of a table, and what must be said about it."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from bayesfish.core.text import listing


@dataclass
class Question:
    """`answers` gives each setting that settles it, and when that is the right one. Or its columns can be ignored."""

    evidence: str  # after the name of the table, or of its part
    answers: dict[str, str]
    ignore: list[str]


@dataclass
class Account:
    """`facts` say how the file was decoded, and `notes` what was summed, converted, reordered or left out.

    `warnings` are for what no setting could cure. `questions` must be answered before anything is fitted.
    """

    facts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    questions: list[Question] = field(default_factory=list)
    lacking: dict[str, Callable[[Any], Any]] = field(
        default_factory=dict
    )  # optional inputs, with a test of their values
    fates: dict[str, np.ndarray] = field(default_factory=dict)  # what became of the rows that are not observations
    left_out: dict[str, str] = field(default_factory=dict)  # header to why it is not used, where that is known
    units: dict[str, str] = field(default_factory=dict)  # header to a unit that it does not hold itself
    converted: dict[str, str] = field(default_factory=dict)  # header to the unit that its values were given
    title: str = ""  # the words above the header, and in its upper row
    header_row: int = 1
    is_code_page: bool = False  # not Unicode, and no encoding was stated, so its names may be garbled
    applied: set[str] = field(default_factory=set)  # the names in data.where and data.ignore that met a column

    def copy(self) -> "Account":
        return Account(*(copy(getattr(self, part.name)) for part in fields(self)))

    def record(self, fate: str, rows: Any) -> None:
        if len(rows):
            self.fates[fate] = np.concatenate([self.fates.get(fate, np.empty(0, int)), np.asarray(rows, int)])

    def restore(self, rows: Any) -> None:
        """These rows are read after all."""
        self.fates = {fate: np.setdiff1d(fate_rows, rows) for fate, fate_rows in self.fates.items()}


def spans(rows: Any, most: int = 6) -> str:
    """Row numbers or years, with runs shortened: 2 to 9, 12 and 15."""
    rows = np.asarray(rows, int)
    if not (np.diff(rows) > 0).all():
        rows = np.unique(rows)
    if not len(rows):
        return ""
    breaks = np.flatnonzero(np.diff(rows) > 1)
    firsts, lasts = rows[np.append(0, breaks + 1)], rows[np.append(breaks, -1)]
    runs = [
        text
        for first, last in zip(firsts[:most], lasts[:most], strict=True)
        for text in ([f"{first} to {last}"] if last > first + 1 else map(str, range(first, last + 1)))
    ]
    if len(firsts) > most:
        runs.append(f"{(lasts - firsts + 1)[most:].sum():,} more")
    return listing(runs, 2 * most + 1)


def rows_named(rows: Any) -> str:
    return f"row{'s' * (len(rows) > 1)} {spans(rows)}"
