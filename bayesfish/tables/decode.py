"""A file's bytes to a grid of cells, with rows numbered as a spreadsheet shows them."""

import codecs
import csv
import io
import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.core.files import decode_text, read_bytes
from bayesfish.tables import aligned, lowestoft
from bayesfish.tables.account import Account
from bayesfish.tables.settings import ReadSettings
from bayesfish.tables.workbook import read_sheet

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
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
    if not (settings.header_row or settings.layout) and (found := lowestoft.parse(path, text, settings.decimal)):
        return Grid(lowestoft.as_cells(path, found, settings, account, source), account)
    if not text.strip():
        raise InputError(f"{path.name}: the file is empty. Export the table again, with its header row.")
    limits.enforce(text.count("\n") - 1, limits.ROWS, "rows", "Sum the rows first, or split the file.", path.name)
    stated: str | None = settings.delimiter
    if declared := re.match(r'"?sep=([,;\t|])"?[,;\t]*(?=\n)', text):
        stated, text = stated or declared[1], text[declared.end() :]
    delimiter = stated or _separator(text[:_HEAD])
    is_spaced = not stated and (delimiter == " " or (delimiter == "\t" and aligned.mixes_tabs_and_spaces(text[:_HEAD])))
    account.facts.append(f"Read as {encoding} text, separated by {DELIMITERS[' ' if is_spaced else delimiter]}.")
    account.is_code_page = not (settings.encoding or encoding.startswith("UTF"))
    if is_spaced:
        return _delimited(path.name, aligned.with_tabs(path.name, text, account), "\t", account)
    return _delimited(path.name, text, delimiter, account)


def _delimited(name: str, text: str, delimiter: str, account: Account) -> Grid:
    head = text if len(text) <= _HEAD else text[: text.rfind("\n", 0, _HEAD) + 1] or text[:_HEAD]
    try:
        ends = io.StringIO(head + text[max(len(head), len(text) - 5_000) :])
        widths = list(map(len, csv.reader(ends, delimiter=delimiter, skipinitialspace=True)))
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


def _separator(head: str) -> str:
    """CleverCSV chooses among the marks that most rows hold. Offered more, it splits titles, dates and decimals."""
    import clevercsv

    lines = [line.strip(" ")[:2000] for line in head.split("\n") if line.strip()][:200]
    rows = [line for line in lines if re.search(r"\d", line)]

    def is_common(pattern: str) -> bool:
        return sum(bool(re.search(pattern, row)) for row in rows) > 0.6 * len(rows)

    marks = [mark for mark in "\t;|" if is_common(re.escape(mark))]
    comma = r"(?<!\d),|,(?!\d)"  # one that is not inside a number, as in a header
    if is_common(comma) if marks else is_common(",") and re.search(comma, head):
        marks.append(",")
    if not marks and is_common(r"\s"):
        return "\t" if "\t" in "".join(rows) else " "
    offered = marks or list("\t;|,")
    dialect = clevercsv.Detector().detect("\n".join(line for line in lines if set(line) & set(offered)), offered)
    return (dialect and dialect.delimiter) or [*marks, ","][0]
