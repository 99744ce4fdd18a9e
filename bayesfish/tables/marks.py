"""What calamine does not tell of a sheet: its extent before it is loaded, its failed formulas and percent formats.

It gives an error, or a formula with no stored value, as an empty cell, and allocates every cell up to the farthest.
"""

import html
import io
import re
import struct
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from posixpath import normpath
from xml.etree import ElementTree

from bayesfish.core import limits
from bayesfish.core.errors import InputError

UNREADABLE = (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, struct.error, LookupError, ValueError, EOFError)

_CELL = re.compile(rb"<(?:\w+:)?(?:row\b([^>]*)>|c\b([^>]*?)(?:/>|>(.*?)</(?:\w+:)?c>))", re.S)
_PLACE = re.compile(rb"\br=[\"']([A-Z]*)(\d+)")
_STYLE, _KIND = re.compile(rb"\bs=[\"'](\d+)"), re.compile(rb"\bt=[\"'](\w+)")
_VALUE, _FORMULA = (re.compile(rb"<(?:\w+:)?%s\b[^>]*?(?:/>|>([^<]*))" % tag) for tag in (b"v", b"f"))


@dataclass
class Marks:
    """Rows and columns count from 0."""

    height: int = 0
    width: int = 0
    filled: int = 0
    failed: dict[tuple[int, int], str] = field(default_factory=dict)
    percent: list[tuple[int, int]] = field(default_factory=list)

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


def _is_percent(code: str) -> bool:
    return "%" in re.sub(r'"[^"]*"|\\.', "", code)


def marks_reader(name: str, content: bytes) -> tuple[Callable[[str], Marks], list[str]]:
    """What gives a sheet's marks, and the sheets that calamine loads as soon as it opens this kind of file."""
    if not content.startswith(b"PK"):
        sheets = _xls(name, content)
    elif "content.xml" in (archive := zipfile.ZipFile(io.BytesIO(content))).namelist():
        sheets = _ods(archive)
    elif "xl/workbook.bin" in archive.namelist():
        return lambda _: Marks(), []
    else:
        return cache(partial(_xlsx, archive)), []
    return lambda sheet: sheets.get(sheet, Marks()), list(sheets)


def _xlsx(archive: zipfile.ZipFile, sheet: str) -> Marks:
    files = {name.lower().replace("\\", "/"): name for name in archive.namelist()}

    def tree(name: str) -> ElementTree.Element:
        return ElementTree.fromstring(archive.read(files[name]) if name in files else "<none/>")

    entry = next(item for item in tree("xl/workbook.xml").findall(".//{*}sheet") if item.get("name") == sheet)
    link = next(value for key, value in entry.attrib.items() if key.endswith("}id"))
    target = next(item.attrib["Target"] for item in tree("xl/_rels/workbook.xml.rels") if item.get("Id") == link)
    styles = tree("xl/styles.xml")
    own = {item.get("numFmtId") for item in styles.findall(".//{*}numFmt") if _is_percent(item.get("formatCode", ""))}
    formats = [item.get("numFmtId") for item in styles.findall("{*}cellXfs/{*}xf")]
    percent = {i for i, number in enumerate(formats) if number in {"9", "10", *own}}  # 9 and 10 are built in

    marks, row, column = Marks(), -1, -1
    path = normpath(target if target.startswith(("/", "xl/")) else f"xl/{target}").lstrip("/").lower()
    for found in _CELL.finditer(archive.read(files[path])):
        in_row, in_cell, body = found.groups()
        place = _PLACE.search(in_cell if in_row is None else in_row)
        if in_row is not None:
            row, column = int(place[2]) - 1 if place else row + 1, -1
            continue
        row, column = (int(place[2]) - 1, _column(place[1])) if place else (row, column + 1)
        if not body:
            continue
        marks.reach(row, column)
        if percent and (style := _STYLE.search(in_cell)) and int(style[1]) in percent:
            marks.percent.append((row, column))
        kind = _KIND.search(in_cell) if b"t=" in in_cell else None
        if (kind and kind[1] == b"e") or b"f" in body:
            value, formula = _VALUE.search(body), _FORMULA.search(body)
            if kind and kind[1] == b"e":
                marks.failed[row, column] = ((value and value[1]) or b"#VALUE!").decode(errors="replace")
            elif formula and not (value and (value[1] or (kind and kind[1] == b"str"))):
                text = html.unescape((formula[1] or b"...").decode(errors="replace"))
                marks.failed[row, column] = "=" + text.replace("=", " ")
    return marks


def _ods(archive: zipfile.ZipFile) -> dict[str, Marks]:
    sheets, marks, row = {}, Marks(), 0
    for _, item in ElementTree.iterparse(archive.open("content.xml")):
        tag, facts = item.tag.rpartition("}")[2], _facts(item)
        if tag == "table-row":
            column, rows = 0, int(facts.get("number-rows-repeated", 1))
            for cell in item:
                own, text = _facts(cell), "".join(cell.itertext())
                columns = int(own.get("number-columns-repeated", 1))
                if text or "value-type" in own or "formula" in own:
                    marks.reach(row + rows - 1, column + columns - 1, rows * columns)
                    places = [] if marks.is_sparse() else [(r, c) for r in range(rows) for c in range(columns)]
                    if "error" in cell.attrib.values() or ("formula" in own and "value-type" not in own and not text):
                        marks.failed |= {(row + r, column + c): text or "=..." for r, c in places}
                    elif own.get("value-type") == "percentage":
                        marks.percent += [(row + r, column + c) for r, c in places]
                column += columns
            row += rows
            item.clear()
        elif tag == "table":
            sheets[facts.get("name", "")], marks, row = marks, Marks(), 0
    return sheets


def _facts(item: ElementTree.Element) -> dict[str, str]:
    return {key.rpartition("}")[2]: value for key, value in item.attrib.items()}


def _xls(name: str, content: bytes) -> dict[str, Marks]:
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError, AssertionError) as error:
        raise InputError(
            f"{name}: the workbook is damaged or locked ({error}). Save it again without a password, or as CSV."
        ) from None
    formats = [book.format_map.get(style.format_key) for style in book.xf_list]
    percent = {i for i, own in enumerate(formats) if own and _is_percent(own.format_str or "")}
    sheets = {}
    for sheet in book.sheets():
        marks = sheets[sheet.name] = Marks()
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row)):
                if cell.ctype not in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                    marks.reach(row, column)
                    if cell.ctype == xlrd.XL_CELL_ERROR:
                        marks.failed[row, column] = xlrd.error_text_from_code.get(cell.value, "#VALUE!")
                    elif cell.xf_index in percent:
                        marks.percent.append((row, column))
    return sheets
