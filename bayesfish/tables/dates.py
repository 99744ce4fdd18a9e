"""Cells to dates. pandas makes them, once we know which part is the day: it would guess, and knows only English."""

import datetime as dt
import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from bayesfish.tables.headers import key
from bayesfish.tables.kinds import vocabulary
from bayesfish.tables.values import AmbiguousError, is_missing, label, tidy

_MONTHS = (
    "jan ene", "feb fev", "mar", "apr avr abr", "may mai", "jun juin",
    "jul juil", "aug aou ago", "sep set", "oct", "nov", "dec dic",
)  # fmt: skip
_MONTH_NAMES = vocabulary(
    "january february march april may june july august september october november december janvier fevrier mars "
    "avril mai juin juillet aout septembre octobre novembre decembre enero febrero marzo abril mayo junio julio "
    "agosto septiembre octubre noviembre diciembre"
)
_CLOCK = re.compile(r"[T ]+(\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?\s*(?:[AP]M)?)\s*(?:Z|UTC|[-+]\d\d:?\d\d)?$", re.I)
_YEAR_LAST = re.compile(r"(\d{1,2})([-/. ])(\d{1,2})\2(\d{4}|\d\d)")
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/. ]*(?:de )?([^\W\d_]{3,})\.?|([^\W\d_]{3,})[-/. ]*(\d\d?)")


def month_number(word: str) -> int:
    for month, starts in enumerate(_MONTHS, 1):
        if key(word).startswith(tuple(starts.split())):
            return month
    raise ValueError(word)


def day_comes_first(cells: Iterable[Any]) -> bool | None:
    """True or False if some date proves it; None if none does."""
    for cell in cells:
        text = _CLOCK.sub("", tidy(label(cell)))
        if found := _YEAR_LAST.fullmatch(text) or re.fullmatch(r"(\d\d?)([-/])(\d\d?)", text):
            if int(found[1]) > 12 or found[2] == ".":
                return True
            if int(found[3]) > 12:
                return False
    return None


def day_of_year(cell: Any, day_first: bool | None) -> int | None:
    """Of a date with no year, such as 25-Apr or 25/04, in a common year. None for anything else."""
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b", "", tidy(label(cell)))
    try:
        if found := re.fullmatch(r"(\d\d?)[-/](\d\d?)", text):
            if day_first is None and found[1] != found[2]:
                raise AmbiguousError(text)
            day, month = map(int, found.groups()[:: 1 if day_first else -1])
        elif found := _DAY_AND_MONTH.fullmatch(text):
            day, month = int(found[1] or found[4]), month_number(found[2] or found[3])
        else:
            return None
        return (dt.date(2001, month, 1) - dt.date(2001, 1, 1)).days + day if 1 <= day <= 31 else None
    except AmbiguousError:
        raise
    except ValueError:
        return None


def names_a_time(header: str) -> bool:
    """Whether a header is a month or a date with its month by name, such as Jan, 5-May or May 2020."""
    found = re.fullmatch(r"[\d\W_]*([^\W\d_]{3,})[\d\W_]*", header)
    return bool(found and any(month.startswith(key(found[1])) for month in _MONTH_NAMES))


def is_spelt_out(text: str) -> bool:
    """Whether it is a whole date with its month by name, such as 5 May 2020."""
    return bool(re.fullmatch(r"\d+\D{3,}\d+|\D+\d\d?\D+\d{4}", text)) and names_a_time(text)


def to_date(cell: Any, day_first: bool | None, any_day: bool = False) -> dt.datetime | None:
    """None for a missing value. Raises ValueError for what is not a date. With `any_day`, only its year matters."""
    if is_missing(cell):
        return None
    if any_day:
        day_first = day_comes_first([cell]) or False
    text, time = tidy(label(cell)), ""
    if clock := _CLOCK.search(text):
        text, time = text[: clock.start()], clock[1]
    if re.fullmatch(r"[1-7]\d{4}([.,]\d+)?", text):
        return pd.Timestamp("1899-12-30") + dt.timedelta(days=float(text.replace(",", ".")))  # as Excel counts
    year, month, day = _year_month_day(text, day_first)
    return pd.Timestamp(f"{year:04}-{month:02}-{day:02} {time}".strip())


def _year_month_day(text: str, day_first: bool | None) -> tuple[int, int, int]:
    year_first = r"(\d{4})[-/.](\d{1,2})(?:[-/.](\d{1,2}))?"
    if found := re.fullmatch(year_first, text) or re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        return int(found[1]), int(found[2]), int(found[3] or 1)
    if found := _YEAR_LAST.fullmatch(text):
        first, second = int(found[1]), int(found[3])
        if day_first is None and first != second:
            raise AmbiguousError(text)
        return (full_year(found[4]), second, first) if day_first else (full_year(found[4]), first, second)
    words = [word for word in re.findall(r"[^\W\d_]{3,}", text) if not re.match(r"(?i)del$|\w+day$", word)]
    digits = sorted(re.findall(r"\d+", text), key=lambda part: len(part) == 4)
    if words and (len(digits) == 2 or [len(part) for part in digits] == [4]):
        return full_year(digits[-1]), month_number(words[-1]), int(digits[0]) if len(digits) == 2 else 1
    raise ValueError(text)


def full_year(digits: str) -> int:
    return int(digits) + (0 if len(digits) > 2 else 2000 if int(digits) < 50 else 1900)
