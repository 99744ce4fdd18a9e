"""Columns parted by spaces, or by spaces and tabs together, are rewritten with tabs."""

import io
import re

import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.tables.account import Account
from bayesfish.tables.values import is_missing, is_number

_CELLS = re.compile(r'"[^"]*"|\S+')
_DATE = re.compile(r"\d+[-/.:]\w")


def _share_of_values(line: str) -> float:
    """Of its cells, those that are numbers, dates or marks for no value."""
    cells = _CELLS.findall(line)
    return sum(is_number(cell) or is_missing(cell) or bool(_DATE.match(cell)) for cell in cells) / len(cells)


def _body(lines: list[str]) -> list[int]:
    """The positions of the header and its rows, without the titles and notes around them."""
    filled = [i for i, line in enumerate(lines) if re.search(r"\w", line)]
    shares = {i: _share_of_values(lines[i]) for i in filled[:200] + filled[-200:]}
    data = [i for i, share in shares.items() if share > 0.5] or [i for i, share in shares.items() if share]
    if not data:
        return []
    top = filled.index(data[0])
    while top and shares.get(filled[top]):
        top -= 1
    body = [i for i in filled[top:] if i <= data[-1] or shares.get(i, 0) >= 1 / 3]
    is_title = body[1:] and len(_CELLS.findall(lines[body[0]])) < len(_CELLS.findall(lines[body[1]])) - 1
    return body[1:] if is_title else body


def mixes_tabs_and_spaces(head: str) -> bool:
    """Whether tabs alone leave the rows uneven, and spaces with them make every row full."""
    lines = head.split("\n")[:1000]
    rows = [lines[i].split("\t") for i in _body(lines)]
    has_thousands = any(" " in cell.strip() and is_number(cell) for row in rows for cell in row)
    return (
        len(set(map(len, rows))) > len({len(_CELLS.findall(" ".join(row))) for row in rows}) == 1 and not has_thousands
    )


def with_tabs(name: str, text: str, account: Account) -> str:
    """Where a row is not full, only its place on the line shows which column a value is in."""
    lines = text.split("\n")
    tabbed = ["\t".join(_CELLS.findall(line)) for line in lines]
    body = _body(lines)
    counts = [tabbed[i].count("\t") + 1 for i in body]
    if len(set(counts[1:])) < 2 and counts[1:2] >= counts[:1]:
        return "\n".join(tabbed)
    if {lines[i].count(" ") + 1 for i in body} == {counts[0]}:  # one space parts two cells, even empty ones
        return text.replace(" ", "\t")
    if columns := _columns("\n".join(lines[i] for i in body)):
        account.facts.append("Its columns are aligned, so blanks were read as empty cells.")
        for i, *row in zip(body, *columns, strict=True):
            lines[i] = "\t".join(row)
        return "\n".join(lines)
    if short := [i + 1 for i, count in zip(body, counts, strict=True) if count < counts[0]]:
        raise InputError(
            f"{name}, row {short[0]}: it has fewer cells than the header, and the columns are not aligned, so a blank "
            'could be in any of them. Write NA for an empty cell, or set data.delimiter = " " if blanks come last.'
        )
    return "\n".join(tabbed)


def _columns(text: str) -> list[list[str]]:
    """Each with its header first. None are returned unless each has a header, and one value to a cell."""
    found = pd.read_fwf(io.StringIO(text), header=None, infer_nrows=len(text), dtype=str, keep_default_na=False)
    header, *ends = (len(line.rstrip()) for line in text.split("\n"))
    is_left = header != max(ends)  # values that are aligned to the right stand under a header's last word
    columns: list[list[str]] = []
    for column in found.fillna("").T.to_numpy().tolist():
        # A header of two words, or one that stands beside its values, is found as two columns.
        last = columns[-1] if columns else None
        is_part = last and (not any(last[1:]) or (is_left and not any(column[1:])))
        if last and is_part and f"{last[0]} {column[0]}".strip() in text:
            column = [f"{left} {right}".strip() for left, right in zip(columns.pop(), column, strict=True)]
        columns.append(column)
    is_crowded = any(sum(map(is_number, cell.split())) > 1 for column in columns for cell in column[1:] if " " in cell)
    return [] if "\t" in text or is_crowded or not all(column[0] for column in columns) else columns
