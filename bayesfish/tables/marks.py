"""What calamine does not tell of a sheet: its extent before it is loaded, and its formulas that have no value.

It gives such a formula as an empty cell, and allocates every cell up to the farthest.
"""

import io
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from posixpath import normpath
from xml.etree import ElementTree

from bayesfish.core import limits

UNREADABLE = (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, LookupError, ValueError, EOFError)

_CELL = re.compile(rb"<(?:\w+:)?(?:row\b([^>]*)>|c\b([^>]*?)(?:/>|>(.*?)</(?:\w+:)?c>))", re.S)
_PLACE = re.compile(rb"\br=[\"']([A-Z]*)(\d+)")
_FORMULA, _VALUE = re.compile(rb"<(?:\w+:)?f\b"), re.compile(rb"<(?:\w+:)?v\b[^>/]*>[^<]|\bt=[\"']str")


@dataclass
class Marks:
    """Rows and columns count from 0."""

    height: int = 0
    width: int = 0
    filled: int = 0
    failed: dict[tuple[int, int], str] = field(default_factory=dict)

    def reach(self, row: int, column: int, cells: int = 1) -> None:
        self.height, self.width = max(self.height, row + 1), max(self.width, column + 1)
        self.filled += cells

    def is_sparse(self) -> bool:
        area = self.height * self.width
        return area > max(limits.SHEET_CELLS, 20 * self.filled) or area > 20 * limits.SHEET_CELLS


def address(row: int, column: int) -> str:
    letters = ""
    while column >= 0:
        letters, column = chr(65 + column % 26) + letters, column // 26 - 1
    return f"{letters}{row + 1}"


@cache
def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters))) - 1


def marks_reader(content: bytes) -> tuple[Callable[[str], Marks], list[str]]:
    """What gives a sheet's marks, and the sheets that calamine loads as soon as it opens this kind of file."""
    sheets: dict[str, Marks] = {}
    if content.startswith(b"PK"):
        if "content.xml" in (archive := zipfile.ZipFile(io.BytesIO(content))).namelist():
            sheets = _ods(archive)
        elif "xl/workbook.bin" not in archive.namelist():
            return cache(partial(_xlsx, archive)), []
    return lambda sheet: sheets.get(sheet, Marks()), list(sheets)


def _xlsx(archive: zipfile.ZipFile, sheet: str) -> Marks:
    files = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    book, links = (
        ElementTree.fromstring(archive.read(files[name])) for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    )
    entry = next(item for item in book.findall(".//{*}sheet") if item.get("name") == sheet)
    link = next(value for key, value in entry.attrib.items() if key.endswith("}id"))
    target = next(item.attrib["Target"] for item in links if item.get("Id") == link)
    path = normpath(target if target.startswith(("/", "xl/")) else f"xl/{target}").lstrip("/").lower()
    marks, row, column = Marks(), -1, -1
    for found in _CELL.finditer(archive.read(files[path])):
        in_row, in_cell, body = found.groups()
        place = _PLACE.search(in_cell if in_row is None else in_row)
        if in_row is not None:
            row, column = int(place[2]) - 1 if place else row + 1, -1
            continue
        row, column = (int(place[2]) - 1, _column(place[1])) if place else (row, column + 1)
        if body:
            marks.reach(row, column)
            if _FORMULA.search(body) and not _VALUE.search(found[0]):
                marks.failed[row, column] = "=..."
    return marks


def _ods(archive: zipfile.ZipFile) -> dict[str, Marks]:
    sheets, marks, row = {}, Marks(), 0
    for _, item in ElementTree.iterparse(archive.open("content.xml")):
        tag, facts = item.tag.rpartition("}")[2], _facts(item)
        if tag == "table-row":
            column, rows = 0, int(facts.get("number-rows-repeated", 1))
            for cell in item:
                kinds, text = _facts(cell), "".join(cell.itertext())
                columns = int(kinds.get("number-columns-repeated", 1))
                if text or "value-type" in kinds or "formula" in kinds:
                    marks.reach(row + rows - 1, column + columns - 1, rows * columns)
                    has_failed = "error" in cell.attrib.values() or not (text or "value-type" in kinds)
                    if has_failed and not marks.is_sparse():
                        places = ((row + r, column + c) for r in range(rows) for c in range(columns))
                        marks.failed |= dict.fromkeys(places, text or "=...")
                column += columns
            row += rows
            item.clear()
        elif tag == "table":
            sheets[facts.get("name", "")], marks, row = marks, Marks(), 0
    return sheets


def _facts(item: ElementTree.Element) -> dict[str, str]:
    return {key.rpartition("}")[2]: value for key, value in item.attrib.items()}
