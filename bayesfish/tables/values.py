"""Cells to numbers, as people type them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from numbers import Real
from typing import Any

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "nd", "n.d.", "s/d"}
_MISSING |= {"-", "--", "–", "—", ".", "..", "...", "…"}
_MARKS = re.compile(r"^[*†‡§']+|[*†‡§]+$|(?<=\d)\s*(?:\([a-z]\)|\[[a-z\d]\])$")
_SUPERSCRIPTS = re.compile(r"(?<!^10)[¹²³⁰⁴-⁹ᵃᵇᶜᵈᵉ]+$")
_PLAIN = re.compile(r"-?\d+(?:\.\d+)?", re.ASCII)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def _form(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_FORMS = {".": _form(".", ","), ",": _form(",", ".")}


class AmbiguousError(ValueError):
    """A cell with two readings."""


def tidy(cell: str) -> str:
    """Without spaces around it, footnote marks or typographic forms."""
    cell = unicodedata.normalize("NFKC", _SUPERSCRIPTS.sub("", cell.strip()).replace("⁰", "^")).replace("−", "-")
    return _MARKS.sub("", cell).strip()


def is_missing(cell: Any) -> bool:
    if isinstance(cell, str):
        return cell.strip().casefold() in _MISSING
    return cell is None or str(cell) in ("nan", "<NA>", "NaT")


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return any(form.fullmatch(tidy(cell)) for form in _FORMS.values())
    return isinstance(cell, Real) and not math.isnan(cell)


def label(cell: Any) -> str:
    """A cell as a name. The quote that keeps a spreadsheet from running it as a formula is dropped."""
    if isinstance(cell, float):
        return "" if math.isnan(cell) else str(int(cell)) if cell.is_integer() else str(cell)
    if cell is None or (not isinstance(cell, str) and is_missing(cell)):
        return ""
    return re.sub(r"^'(?='*[-=+@])", "", " ".join(re.sub(r"[\x00-\x1f]", " ", str(cell)).split()))


def name_key(cell: Any) -> str:
    """What names share that differ only in case, in the form of their letters or by a final full stop."""
    return re.sub(r"(?<=\w)\.$", "", unicodedata.normalize("NFKC", label(cell)).casefold())


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The decimal marks that these cells prove: 1,5 and 1.234,5 prove a comma, but 1,234 proves nothing."""
    marks: set[str] = set()
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            readings = [mark for mark, form in _FORMS.items() if form.fullmatch(tidy(cell))]
            marks.update(readings if len(readings) == 1 else ())
    return marks


def to_number(cell: Any, decimal: str | None, strict: bool = False) -> float:
    """NaN for a missing value. `decimal` settles cells like 1,234; with `strict` no other mark is allowed."""
    if not isinstance(cell, str):
        if is_missing(cell):
            return math.nan
        if isinstance(cell, bool) or not hasattr(cell, "__float__"):
            raise ValueError(cell)
        return float(cell)
    if decimal == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    text = tidy(cell)
    if is_missing(text):
        return math.nan
    if decimal is None and _EITHER.fullmatch(text):
        raise AmbiguousError(cell)
    first = decimal or "."
    for mark in [first] if strict else [first, "," if first == "." else "."]:
        if _FORMS[mark].fullmatch(text):
            return float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
    raise ValueError(cell)


def to_age(cell: Any) -> tuple[float, bool]:
    """An age, and whether it is a plus group such as 12+. Raises ValueError for anything else."""
    if is_missing(cell):
        return math.nan, False
    if is_number(cell) and "e" in str(cell).lower():
        cell = to_number(cell, ".")
    form = r"(?:(?:age|âge|edad|a|x)[ _.-]*)?(>=|≥)?\s*(\d{1,3})(?:[.,]0+)?\s*(\+|[ _.]?plus|y más|et plus)?"
    found = re.fullmatch(form + r"\s*(?:y|yrs?|years?|ans?|años?)?(?:\s*\(.*\))?", tidy(label(cell)).casefold())
    if not found:
        raise ValueError(cell)
    return float(found[2]), bool(found[1] or found[3])
