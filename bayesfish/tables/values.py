"""Cells to numbers, as people type them."""

import datetime as dt
import json
import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "nd", "n.d.", "s/d"}
_MISSING |= {"-", "--", "–", "—", ".", "..", "...", "…"}
_MARKS = re.compile(r"^[*†‡§']+|[*†‡§]+$|(?<=\d)\s*(?:\([a-z]\)|\[[a-z\d]\])$")
_SUPERSCRIPTS = re.compile(r"(?<!^10)[¹²³⁰⁴-⁹ᵃᵇᶜᵈᵉ]+$")
_ERROR = re.compile(r"#[¡¿]?[A-Z][A-Z/0 _]{1,14}[!?]|#N/[ADV]|#{3,}|Err:\d{3}|=[^=]*")
AND_OVER = r"\+|[ _.]?plus|(?:and|or|&|y|o|et|ou) (?:over|more|above|up|older|m[aá]s|plus)"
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


def as_shown(cell: Any) -> Any:
    """Truth values and times as text, so that neither can pass for a number."""
    if isinstance(cell, bool | np.bool_):
        return str(cell).upper()
    if isinstance(cell, dt.timedelta):
        seconds = round(cell.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return cell.isoformat("seconds") if isinstance(cell, dt.time) else cell


def as_key(header: str) -> str:
    """A header as a key of a study file."""
    return header if re.fullmatch(r"[\w-]+", header, re.ASCII) else as_toml(header)


def as_toml(value: Any) -> str:
    """As a study file writes it, on one line."""
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{as_key(key)} = {as_toml(item)}' for key, item in value.items())} }}"
    return json.dumps(value, ensure_ascii=False)


def is_error(cell: Any) -> bool:
    """Whether a cell holds what a spreadsheet shows for a formula that failed, or a formula with no value."""
    return isinstance(cell, str) and bool(_ERROR.fullmatch(cell.strip()))


def each(column: pd.Series, test: Callable[[Any], bool]) -> np.ndarray:
    """A test of every cell, run once for each distinct one."""
    codes, cells = pd.factorize(column, use_na_sentinel=False)
    return np.array([test(cell) for cell in cells.tolist()], bool)[codes]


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


def to_year(cell: Any) -> float:
    """NaN for a missing value. A season such as 1967/68 counts as its first year, and a date as its year."""
    text = tidy(label(cell))
    if found := re.fullmatch(r"(\d{4})(?:[-/–]\d\d(?:\d\d)?|-\d\d-\d\d(?: 00:00:00)?)", text):
        return float(found[1])
    year = to_number(re.sub(r"^([12])[.,](?!000)(\d{3})$", r"\1\2", text), ".")
    if year % 1 > 0 or year < 0 or year > 9999:
        raise ValueError(cell)
    return year


def to_hours(cell: Any) -> float | None:
    """A time of day or a duration, such as 14:30, 2:05:30 or 9:15 PM. None for anything else."""
    found = re.fullmatch(r"(\d{1,4})[:h]([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?\s*([AP]M)?", tidy(label(cell)), re.I)
    if not found:
        return None
    hour = int(found[1]) % 12 + 12 * (found[4].upper() == "PM") if found[4] else int(found[1])
    return hour + int(found[2]) / 60 + float(found[3] or 0) / 3600


def to_age(cell: Any) -> tuple[float, bool]:
    """An age, and whether it is a plus group such as 12+. Raises ValueError for anything else."""
    if is_missing(cell):
        return math.nan, False
    if is_number(cell) and "e" in str(cell).lower():
        cell = to_number(cell, ".")
    form = rf"(?:(?:age|âge|edad|a|x)[ _.-]*)?(>=|≥)?\s*(\d{{1,3}})(?:[.,]0+)?\s*({AND_OVER})?"
    found = re.fullmatch(form + r"\s*(?:y|yrs?|years?|ans?|años?)?(?:\s*\(.*\))?", tidy(label(cell)).casefold())
    if not found:
        raise ValueError(cell)
    return float(found[2]), bool(found[1] or found[3])
