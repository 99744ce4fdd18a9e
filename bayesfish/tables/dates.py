"""Cells to dates, by dateutil. It would guess which number is the day, so that is settled first, or asked."""

import datetime as dt
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from dateutil import parser

from bayesfish.tables.headers import key
from bayesfish.tables.values import AmbiguousError, is_missing, label, tidy

_MONTH_NAMES = (
    "january janvier enero, february fevrier febrero, march mars marzo, april avril abril, may mai mayo, "
    "june juin junio, july juillet julio, august aout agosto, september septembre septiembre setiembre, "
    "october octobre octubre, november novembre noviembre, december decembre diciembre"
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES.split(","), 1) for name in names.split()}
_BY_START = {name[: 4 if name[:3] == "jui" else 3]: month for name, month in _MONTHS.items()}
_DAYS = "lundi lunes mardi martes mercredi miercoles jeudi jueves vendredi viernes samedi sabado dimanche domingo"
_DAY_AND_MONTH = re.compile(r"(\d\d?)([-/. ])(\d\d?)(?![\d:])")
_UNSTATED = dt.datetime(4, 1, 1)  # fills in what a cell leaves out; a leap year, for 29-Feb


class _Words(parser.parserinfo):
    """French and Spanish as well as English."""

    def jump(self, name: str) -> bool:
        return super().jump(name) or key(name) in ("de", "del", "er", "le", *_DAYS.split())

    def month(self, name: str) -> int | None:
        return None if self.jump(name) else _BY_START.get(key(name)[:3]) or _BY_START.get(key(name)[:4])

    def convertyear(self, year: int, century_specified: bool = False) -> int:
        return year if century_specified else full_year(str(year))  # dateutil's century moves with today's date


_WORDS = _Words()


def _parse(text: str, day_first: bool | None) -> dt.datetime:
    numbers = _DAY_AND_MONTH.match(text)
    if not (
        numbers
        or re.match(r"\d{4}([-/]|\.\d+\.)\d|\d{8}(?!\d)", text)
        or any(map(_WORDS.month, re.findall(r"[^\W\d_]+", text)))
    ):
        raise ValueError(text)  # it shows no month
    date = parser.parse(text, _WORDS, default=_UNSTATED, dayfirst=bool(numbers and day_first), ignoretz=True)
    if numbers and day_first is None and date.day != date.month:
        raise AmbiguousError(text)
    if numbers and int(numbers[1]) != (date.day if day_first else date.month):
        raise ValueError(text)  # dateutil turns round a date that is impossible in the order given
    return date


def month_number(word: str) -> int:
    if month := _WORDS.month(word):
        return month
    raise ValueError(word)


def day_comes_first(cells: Iterable[Any]) -> bool | None:
    """True or False if some date proves it; None if none does."""
    for found in filter(None, (_DAY_AND_MONTH.match(tidy(label(cell))) for cell in cells)):
        if (first := int(found[1]) > 12 or found[2] == ".") or int(found[3]) > 12:
            return first
    return None


@lru_cache(maxsize=1024)
def day_of_year(cell: Any, day_first: bool | None) -> int | None:
    """Of a date with no year, such as 25-Apr or 25/04, in a common year. None for anything else."""
    if not re.fullmatch(r"\D*\d\d?\D*|\d\d?[-/]\d\d?", text := tidy(label(cell))):
        return None
    try:
        date = _parse(text, day_first)
    except AmbiguousError:
        raise
    except ValueError:
        return None
    return dt.date(2001, date.month, 1).timetuple().tm_yday + date.day - 1 if date.year == _UNSTATED.year else None


def names_a_time(header: str) -> bool:
    """Whether a header is a month or a date with its month by name, such as Jan, 5-May or May 2020."""
    found = re.fullmatch(r"[\d\W_]*([^\W\d_]{3,})[\d\W_]*", header)
    return bool(found and any(month.startswith(key(found[1])) for month in _MONTHS))


def is_spelt_out(text: str) -> bool:
    """Whether it is a whole date with its month by name, such as 5 May 2020."""
    return bool(re.fullmatch(r"\d+\D{3,}\d+|\D+\d\d?\D+\d{4}", text)) and names_a_time(text)


def to_date(cell: Any, day_first: bool | None, form: str | None = None) -> dt.datetime | None:
    """None for a missing value. Raises ValueError for what is not a date. `form` is data.date_format."""
    if is_missing(cell):
        return None
    text = tidy(label(cell))
    if form and not isinstance(cell, dt.date):
        return dt.datetime.strptime(text, form).replace(tzinfo=None)
    if re.fullmatch(r"[1-7]\d{4}([.,]\d+)?", text):
        return dt.datetime(1899, 12, 30) + dt.timedelta(days=float(text.replace(",", ".")))  # as Excel counts
    if (date := _parse(text, day_first)).year < 1000:
        raise ValueError(text)
    return date


def full_year(digits: str) -> int:
    return int(digits) + (0 if len(digits) > 2 else 2000 if int(digits) < 50 else 1900)
