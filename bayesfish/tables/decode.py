"""A file's bytes to a grid of cells, with rows numbered as a spreadsheet shows them."""

import codecs
import csv
import io
import re
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.core.files import decode_text, read_bytes
from bayesfish.tables.account import Account
from bayesfish.tables.plain_text import from_aligned, from_lowestoft
from bayesfish.tables.settings import ReadSettings
from bayesfish.tables.values import is_number
from bayesfish.tables.workbook import read_sheet

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_MOST_ALIGNED = 20_000_000  # characters
_HEAD = 300_000  # bytes examined for the delimiter and the width


@dataclass
class Grid:
    cells: pd.DataFrame
    account: Account
    delimiter: str | None = None
    short_rows: frozenset[int] = frozenset()  # positions, near the top, of lines with fewer cells than the longest


def read_grid(path: Path, settings: ReadSettings, source: str = "data") -> Grid:
    content, account = read_bytes(path, limits.FILE_BYTES, "Sum the rows first, or split the file."), Account()
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return Grid(read_sheet(path.name, content, settings.sheet, account, f"{source}.sheet"), account)
    text, encoding = decode_text(content, path.name, settings.encoding)
    del content
    if "\0" in text:
        raise InputError(f"{path.name}: this is not a text table or a workbook. Save it as CSV or .xlsx.")
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if not (settings.header_row or settings.layout) and (
        tabbed := from_lowestoft(path.name, text, settings.as_is, account)
    ):
        return _delimited(path.name, tabbed, "\t", account)
    grid = _delimited(path.name, text, settings.delimiter, account)
    account.facts.insert(0, f"Read as {encoding} text, separated by {DELIMITERS[str(grid.delimiter)]}.")
    is_ragged = grid.delimiter == " " and not settings.delimiter and len(text) < _MOST_ALIGNED
    if is_ragged and (tabbed := from_aligned(path.name, text, account)):
        return replace(_delimited(path.name, tabbed, "\t", account), delimiter=" ")
    return grid


def _delimited(name: str, text: str, delimiter: str | None, account: Account) -> Grid:
    if not text.strip():
        raise InputError(f"{name}: the file is empty. Export the table again, with its header row.")
    limits.enforce(text.count("\n") - 1, limits.ROWS, "rows", "Sum the rows first, or split the file.", name)
    if declared := re.match(r'"?sep=([,;\t|])"?[,;\t]*(?=\n)', text):
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    head = text if len(text) <= _HEAD else text[: text.rfind("\n", 0, _HEAD) + 1] or text[:_HEAD]
    try:
        delimiter = delimiter or _guess_delimiter(head)
        widths = list(map(len, _split(head + text[max(len(head), len(text) - 5_000) :], delimiter)))
        width = max(widths)
        limits.enforce(width, limits.COLUMNS, "columns", "Keep only the columns needed.", name)
        cells = pd.read_csv(
            io.BytesIO(codecs.encode(text, "utf-8", "replace")),
            sep=delimiter,
            names=range(width),
            index_col=False,
            # Each distinct cell of a long file is held, and later parsed, once.
            dtype=object if len(text) <= _HEAD else "category",
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except (pd.errors.ParserError, csv.Error) as error:
        if wide := re.search(r"in line (\d+), saw (\d+)", str(error)):
            raise InputError(
                f"{name}, row {wide[1]}: it has {wide[2]} cells, more than the header. "
                "Put quotes around any value that holds the separator."
            ) from None
        row = re.search(r"starting at row (\d+)", str(error))
        place = f"{name}, row {int(row[1]) + 1}" if row else name
        raise InputError(f'{place}: a quote (") is opened and never closed. Close it or remove it.') from None
    cells.index += 1
    return Grid(cells, account, delimiter, frozenset(i for i, count in enumerate(widths[:1000]) if count < width))


def _split(text: str, delimiter: str) -> list[list[str]]:
    return list(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True))


def _guess_delimiter(head: str) -> str:
    """Of those that split most lines with digits, the one that frees the most numbers.

    Commas come late, as they also occur inside numbers, and spaces serve only where nothing else does.
    """
    sample = "\n".join([line for line in head.split("\n") if line.strip()][:200])
    shares, numbers = dict[str, float](), dict[str, float]()
    for delimiter in DELIMITERS:
        rows = [row for row in _split(sample, delimiter) if re.search(r"\d", "".join(row))]
        shares[delimiter] = sum(len(row) > 1 for row in rows) / max(len(rows), 1)
        if shares[delimiter] > 0.6 and (delimiter != " " or not numbers):
            numbers[delimiter] = sum(is_number(cell) for row in rows[:40] for cell in row[:40])
    scores = numbers or {",": 0} | {mark: share for mark, share in shares.items() if mark != " " and share}
    return max(sorted(scores, key=list(DELIMITERS).index), key=scores.__getitem__)
