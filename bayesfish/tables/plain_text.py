"""Text without separators: Lowestoft files, and columns aligned with spaces. Each is rewritten with tabs."""

import re

import numpy as np

from bayesfish.core.errors import InputError
from bayesfish.tables.account import Account
from bayesfish.tables.values import is_missing, is_number

LOWESTOFT = "Read as a Lowestoft file."
_NOT_CATCHES = {3: "weights", 4: "weights", 5: "natural mortality", 6: "maturity", 7: "timing of F", 8: "timing of M"}
_NUMBERS = re.compile(r"(?:[\s,;]*[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![^\s,;]))*")


def _leading_numbers(line: str) -> list[str]:
    """Any words after a line's numbers are a comment."""
    found = _NUMBERS.match(line)
    return re.findall(r"[^\s,;]+", found[0]) if found else []


def from_lowestoft(name: str, text: str, as_is: bool, account: Account) -> str | None:
    """A title; the sex and the kind of data; the first and last year; the first and last age; the layout; the rows.

    Some programs leave out the second and fifth lines. The header takes the place of the last, so that rows keep
    their numbers.
    """
    lines = text[:2000].split("\n")[:6]
    head = [_leading_numbers(re.sub(r"(?<=\d)\+", "", line)) for line in lines[1:5]]
    top = (
        3 if [len(row) for row in head[:2]] == [2, 2] and len(head[0][0]) == 4 and not _leading_numbers(lines[0]) else 5
    )
    head = head if top == 5 else [["1", "2"], *head[:2], ["1"]]
    if len(lines) < 6 or [len(row) for row in head] != [2, 2, 2, 1] or not "".join(map("".join, head)).isdecimal():
        return None
    (_, kind), (first, last), (youngest, oldest), (layout,) = ([int(word) for word in row] for row in head)
    if top == 3 and (youngest > 20 or len(_leading_numbers(lines[3])) != oldest - youngest + 1):
        return None
    if not (1800 < first <= last < 2200 and youngest <= oldest < 200 and layout < 6):
        return None
    if (kind in _NOT_CATCHES and not as_is) or layout not in (1, 5):
        raise InputError(
            f"{name}: this Lowestoft file holds {_NOT_CATCHES.get(kind, 'one row for all years')}, not yearly catches "
            "(see its lines 2 and 5). Use the file of catch numbers, or set data.as_is = true if line 2 is wrong."
        )
    columns = [str(age) for age in range(youngest, oldest + 1)] if layout == 1 else ["catch"]
    columns[-1] += "+" * (layout == 1 and f"{oldest}+" in lines[2 if top == 3 else 3])
    rows, years = [*[""] * (top - 1), "\t".join(["year", *columns])], list(range(first, last + 1))
    for number, line in enumerate(text.split("\n")[top:], top + 1):
        cells = _leading_numbers(line) if years else []
        if 0 < len(cells) < len(columns):
            raise InputError(
                f"{name}, row {number}: it has {len(cells)} numbers; its head promises {len(columns)} ages. Mend one."
            )
        if len(cells) > len(columns) or (not years and _leading_numbers(line)):
            account.warnings.append("Numbers beyond the years and ages that its head states were left out.")
        rows.append("\t".join([str(years.pop(0)), *cells[: len(columns)]]) if cells else "")
    if years:
        raise InputError(
            f"{name}: its head promises {first} to {last}, but the rows end before {years[0]}. Correct it."
        )
    account.facts.append(LOWESTOFT)
    return "\n".join(rows)


def _is_data(tokens: list[str]) -> bool:
    numbers = sum(is_number(token) or is_missing(token) for token in tokens)
    return bool(tokens) and (numbers > len(tokens) / 2 or (numbers > 0 and is_number(tokens[0]) and len(tokens) < 3))


def from_aligned(name: str, text: str, account: Account) -> str | None:
    """None if every row is full. Otherwise only its place on the line shows which column a value is in."""
    lines = text.split("\n")
    tokens = [re.findall(r'"[^"]*"|\S+', line) for line in lines]
    worded = [i for i, row in enumerate(tokens) if len(row) > 1 and not _is_data(row) and re.search(r"\w", lines[i])]
    data = [i for i, row in enumerate(tokens) if worded and i > worded[0] and _is_data(row)]
    if not data:
        return None
    at = max(i for i in worded if i < data[0])
    data = [i for i in range(at + 1, data[-1] + 1) if re.search(r"\w", lines[i])]
    counts = {len(tokens[i]) for i in data}
    if len(counts) == 1 and min(counts) >= len(tokens[at]):
        return None
    if {len(lines[i].split(" ")) for i in [at, *data]} == {len(tokens[at])}:  # one space parts two cells, even empty
        return text.replace(" ", "\t")
    if (columns := _columns([lines[i] for i in [at, *data]])) is not None:
        account.facts.append("Its columns are aligned, so blanks were read as empty cells.")
        for i in [at, *data]:
            lines[i] = "\t".join(lines[i][start:end].strip() for start, end in columns)
        return "\n".join(lines)
    if short := [i + 1 for i in data if len(tokens[i]) < len(tokens[at])]:
        raise InputError(
            f"{name}, row {short[0]}: it has fewer cells than the header, and the columns are not aligned, so a blank "
            'could be in any of them. Write NA for an empty cell, or set data.delimiter = " " if blanks come last.'
        )
    return None


def _columns(lines: list[str]) -> list[tuple[int, int]] | None:
    """The stretches between gutters that are blank in the header and in every row."""
    width = max(map(len, lines))
    ink = np.array([list(line.ljust(width)) for line in lines]) != " "
    edges = np.flatnonzero(np.diff(np.concatenate([[0], ink.any(axis=0), [0]])))
    columns: list[tuple[int, int]] = []
    for start, end in zip(edges[::2], edges[1::2], strict=True):
        has_name, has_data = ink[0, start:end].any(), ink[1:, start:end].any()
        before = ink[:, slice(*columns[-1])].any(axis=1) if columns else None
        if (
            before is not None
            and (
                (not has_data and start - columns[-1][1] < 2 and ink[0, start - 2])  # a header of two words
                or (not has_name and not (before[1:] & ink[1:, start:end].any(axis=1)).any())  # values off their header
                or (not before[1:].any() and ink[0, start - 2] and has_name)
            )
        ):
            columns[-1] = (columns[-1][0], end)
        else:
            columns.append((start, end))
    for start, end in columns:
        if not lines[0][start:end].strip() or any(sum(map(is_number, own[start:end].split())) > 1 for own in lines[1:]):
            return None
    return columns
