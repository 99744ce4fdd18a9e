"""Catch at length from a list of classes, a row a fish, or a column a class."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.core import limits
from bayesfish.methods.catch_curve import oldest
from bayesfish.methods.catch_curve.counts import count_column
from bayesfish.tables import Table, stated, values
from bayesfish.tables.classes import ask_of_classes
from bayesfish.tables.dates import names_a_time
from bayesfish.tables.kinds import names_a_total, vocabulary, words
from bayesfish.tables.layout import year_of
from bayesfish.tables.rows import PARTS, check_one_thing, leave_out, one_row_each

Range = tuple[float, float] | None
BARE_CLASSES = "Each length was read as the centre of its class."

_SIZE, _UNIT = r"(\d+(?:[.,]\d+)?)", r"(?: ?\(?[cm]m\)?)?"
_NAME = r"(?:(?:length|len|size|talla|[tfs]?l|x|cm|mm|de|from)[ _.]?)?"
_BETWEEN = re.compile(rf"{_NAME}{_SIZE}{_UNIT} ?(?:[-–—_]|to|a|à) ?<?{_SIZE}{_UNIT}")
_INTERVAL = re.compile(r"[\[(](\d+(?:\.\d+)?)[,;] ?(\d+(?:\.\d+)?|inf)[\])\[]")
_ONE = re.compile(rf"{_NAME}(>=?|≥|\+|over|<=?|≤|under)? ?{_SIZE}{_UNIT} ?({values.AND_OVER})?{_UNIT}")
_ENDS = vocabulary("lower low from min"), vocabulary("upper high to max")
_LOWER, _MIDDLE = vocabulary("lower inferior inferieure"), re.compile("mid|cent|marca", re.I)
_OF_CLASSES = vocabulary("length len l class bin size limit bound cm mm")
_SEXES = vocabulary("male males female females unsexed juvenile juveniles machos hembras")


def _limits(cell: Any) -> tuple[float, float]:
    """The least and greatest length that a class names: the same for 11, and without end for 42+ or <10."""
    text = values.tidy(values.label(cell)).casefold()
    if found := _BETWEEN.fullmatch(text) or _INTERVAL.fullmatch(text):
        low, high = (float(end.replace(",", ".")) for end in found.groups())
        if low < high:
            return low, high
    elif found := _ONE.fullmatch(text):
        size = float(found[2].replace(",", "."))
        is_under = found[1] in ("<", "<=", "≤", "under")
        return -math.inf if is_under else size, math.inf if (found[1] or found[3]) and not is_under else size
    raise ValueError(cell)


def _is_class(header: str) -> bool:
    try:
        return max(end for end in _limits(header) if end < math.inf) < 1800  # above that, a year
    except ValueError:
        return False


def read_lengths(table: Table, width: float | None, span: Range = None, numbers_are: str | None = None) -> pd.DataFrame:
    """Class centres and their catches. If the last class holds every longer fish too, `plus` marks it."""
    low, high = class_limits(table, headers := to_a_list(table), numbers_are)
    is_tally = _is_even(low[np.isfinite(low)], gaps=False)  # a few lengths that all differ are fish, but for that
    count = count_column(table, pd.DataFrame({"low": low, "high": high}), is_tally)
    fish = table.sizes(count) if count else pd.Series(1.0, low.index)
    if count:
        leave_out(table, low.isna(), "with no length", fish)
    else:
        table.skip(low.isna(), "left out, with no length")
    leave_out(table, low.dropna() == -math.inf, "of a first class with no lower limit", fish[low.notna()])
    if table.cells.empty:
        table.refuse(None, f"{headers[0]} holds no lengths. Fill it in, or name the right column as columns.length.")
    low, high = low[table.cells.index], high[table.cells.index]
    frame = _centres(table, low, high)
    if count:
        if (low == high).all() and not (numbers_are or _MIDDLE.search(headers[0])):
            table.account.facts.append(BARE_CLASSES)
        keys = one_row_each(table, {"length": frame["length"]}, [count], parts=(*PARTS, "haul"))
        frame = table.in_order(frame.loc[keys.index].assign(catch=table.catches(count)), "length")
        if width and not table.settings.as_is and not _is_even(frame["length"][~frame["plus"]]):
            frame = _grouped(table, frame, width)
    else:
        check_one_thing(table, "site", "survey")
        table.part(high == 0).numbers(headers[0], "positive", allow_empty=True)
        table.notes.append("There is no catch column, so each row was counted as one fish.")
        frame = frame.assign(catch=1.0).groupby("length", as_index=False).agg({"plus": "any", "catch": "sum"})
        if not (low < high)[high < math.inf].any():
            frame = _grouped(table, frame, width)
    frame["plus"] |= (frame["length"] == frame["length"].max()) & _is_pooled(table, frame, span)
    return frame.astype({"plus": int})[["length", "catch", *["plus"] * bool(frame["plus"].any())]]


def to_a_list(table: Table) -> list[str]:
    """Stack any classes or samples that run across the top. Returns the column of lengths, or those of their limits."""
    ends = _limit_columns(table)
    if not (ends or table.matches("length")):
        if len(classes := list(filter(_is_class, table.cells))) > 2:
            ask_of_classes(table, classes, "length")
            _stack(table, classes, "length", "catch at that length")
        elif all(map(year_of, table.cells)):
            first, last = table.cells.columns[[0, -1]]
            stack = f'header = {table.account.header_row}, stack = "{first}:{last}"'
            hint = f'data.layout = {{ {stack}, headers_are = "year", cells_are = "length" }}'
            table.refuse(None, f"there is no length column. If each cell is the length of one fish, set {hint}.")
    headers = ends or [table.require("length")]
    if not (table.matches("catch") or table.matches("count")) or isinstance(table.columns.get("catch"), list):
        _stack_samples(table)
    _pool(table, table.matches("year"))
    return headers


def _pool(table: Table, headers: list[str]) -> None:
    table.settings = table.settings.model_copy(update={"sum_over": [*table.settings.sum_over, *headers]})


def _is_even(lengths: pd.Series, gaps: bool = True) -> bool:
    steps = np.diff(np.unique(lengths))
    multiples = steps / steps.min() if len(steps) else np.ones(1)
    return bool(np.abs(multiples - (multiples.round() if gaps else 1)).max() <= 0.02)


def _limit_columns(table: Table) -> list[str]:
    """A column for each end of the classes, such as `from` and `to`."""
    found = [[h for h in table.spare() if set(words(h)) & end and set(words(h)) <= end | _OF_CLASSES] for end in _ENDS]
    if [len(candidates) for candidates in found] != [1, 1] or table.matches("length"):
        return []
    table.used |= {found[0][0]: "least length", found[1][0]: "greatest length"}
    return [found[0][0], found[1][0]]


def _stack(table: Table, headers: list[str], headers_are: str, role: str) -> None:
    totals = [header for header in table.others() if names_a_total(header) and header not in headers]
    table.account.left_out |= dict.fromkeys(totals, "a total of other columns")
    table.cells = table.cells.drop(columns=totals)
    table.columns = {field: name for field, name in table.columns.items() if field != "catch"}
    table.used |= dict.fromkeys(headers, role)
    stated.stack(table, {header: header for header in headers}, headers_are, "count of fish")
    table.columns["catch"] = "count of fish"


def _stack_samples(table: Table) -> None:
    """A column for each date, month, quarter or sex, or those that columns.catch lists."""

    def is_sample(header: str) -> bool:
        parts = words(header)
        is_dated = re.fullmatch(r"[xq]?\d[-\d/.:_ ]*", header, re.I)
        return bool(names_a_time(header) or is_dated or year_of(header) or (set(parts) & _SEXES and len(parts) < 3))

    found = table.matches("catch") or [h for h in table.others(keep_empty=True) if is_sample(h)]
    if len(found) > 1 or (found and year_of(found[0])):
        _stack(table, found, "column", "a sample")
        _pool(table, ["column"])


def class_limits(table: Table, headers: list[str], numbers_are: str | None) -> tuple[pd.Series, pd.Series]:
    header, *upper = headers
    if upper:
        return table.numbers(header), table.numbers(upper[0], allow_empty=True).fillna(math.inf)
    is_plain = values.each(table.cells[header], lambda cell: values.is_number(cell) or values.is_missing(cell))
    is_plain &= ~values.each(table.cells[header], lambda cell: str(cell).startswith("+"))
    plain, written = table.part(is_plain).numbers(header, allow_empty=True), table.part(~is_plain)
    if len({unit for cell in written.cells[header].unique() for unit in re.findall("[cm]m", str(cell).lower())}) > 1:
        table.refuse(None, f"{header} has lengths in both cm and mm. Give all in one unit.")
    kind = "a length or a class, such as 11, 10-12 or 42+"
    low = pd.concat([plain, written.parsed(header, lambda cell: _limits(cell)[0], kind)])[table.cells.index]
    high = pd.concat([plain, written.parsed(header, lambda cell: _limits(cell)[1], kind)])[table.cells.index]
    is_lower = numbers_are == "lower limits" or (not numbers_are and _LOWER & set(words(header)))
    if is_lower and low.nunique() > 1 and not table.settings.as_is:
        high = high.mask(is_plain, low + np.diff(np.unique(low.dropna())).min())
    if table.settings.as_is and "plus" in table.cells:
        table.used["plus"] = "marks a pooled class"
        high = high.mask(table.numbers("plus") > 0, math.inf)
    return low, high


def _centres(table: Table, low: pd.Series, high: pd.Series) -> pd.DataFrame:
    """10-12 is centred on 11, and so is 10-11.9. Whole lengths of 10-14 are centred on 12."""
    plus = high == math.inf
    starts = np.unique(low[~plus])
    step = np.diff(starts).min() if len(starts) > 1 else 0
    is_closed_up = (low < high) & (low + step - high).between(0, min(0.99, step / 2))
    centres = ((low + high.mask(is_closed_up, low + step)) / 2).round(9)
    if (wide := (high - low)[~plus].round(6)).nunique() > 1:  # an odd class at either end may only pool the tail
        usual = wide.mode()[0]
        plus |= (low == low.max()) & (high - low > usual)
        odd = (wide != usual).reindex(low.index, fill_value=False) & ~plus
        table.check(odd, f"this class is not {usual:g} wide, as the others are. Correct the cell.")
    if plus.any() and not plus.all():
        table.check(plus & (low < low[~plus].max()), "a class with no upper limit is not the last. Correct the cell.")
        centres = centres.mask(plus, low if table.settings.as_is else centres[~plus].max() + step)
    return pd.DataFrame({"length": centres.fillna(low), "plus": plus})


def _grouped(table: Table, fish: pd.DataFrame, width: float | None) -> pd.DataFrame:
    lengths = fish["length"]
    grain = 10.0 ** -next((d for d in range(4) if np.allclose(lengths.round(d), lengths)), 9)
    usual = (s * 10.0**p for p in range(-3, 31) for s in (1, 2, 5) if s * 10.0**p >= lengths.max() / 40)
    width = width or max(min(usual), grain)
    limits.enforce(
        lengths.max() / width, limits.CELLS, "length classes", "Set a wider options.class_width.", table.name
    )
    if width < grain and not np.allclose(np.diff(np.unique(lengths)), 0):
        table.refuse(None, f"the lengths are to the nearest {grain:g}. Set options.class_width = {grain:g}, or wider.")
    table.notes.append(f"The lengths were put in classes {width:g} wide (options.class_width).")
    classes = np.floor(lengths / width + 1e-9).astype(int)
    last = classes[fish["plus"]].min() if fish["plus"].any() else classes.max()
    counts = fish["catch"].groupby(classes.clip(upper=last)).sum().reindex(range(classes.min(), last + 1), fill_value=0)
    # A recorded 13 stands for 12.5 to 13.5, so the class that starts at 13 is centred a little lower.
    centres, plus = (counts.index + 0.5) * width - grain / 2, (counts.index == last) & fish["plus"].any()
    return pd.DataFrame({"length": centres, "catch": counts.to_numpy(float), "plus": plus}).round(9)


def _is_pooled(table: Table, frame: pd.DataFrame, span: Range) -> bool:
    """Whether the last class has far more fish than those just before it lead to."""
    last = frame["length"].max()
    if table.settings.as_is or frame["plus"].any() or span:
        return False
    chance, times = oldest.chance_of_last(frame.set_index("length")["catch"].iloc[-9:], least=1.5)
    return oldest.is_plus_group(table, f"The last class, {last:g},", chance, times, "options.lengths")
