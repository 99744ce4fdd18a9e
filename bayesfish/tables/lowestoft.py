"""Lowestoft files, in which ICES assessments keep their data: values by year and age, tuning fleets, and indexes.

`read` gives what a file holds, and `as_cells` lays that out for the methods that take one table.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.core.files import decode_text, read_bytes
from bayesfish.core.text import listing
from bayesfish.tables.account import Account, spans
from bayesfish.tables.headers import key
from bayesfish.tables.settings import ReadSettings
from bayesfish.tables.values import AmbiguousError, as_toml, decimal_marks, is_missing, label, name_key, to_number

LOWESTOFT = "Read as a Lowestoft file."

Kind = Literal[
    "catch numbers", "landings", "weights", "natural mortality", "maturity", "shares before spawning",
    "fishing mortality", "stock numbers", "discards", "shares landed", "something else",
]  # fmt: skip


class _Signs(NamedTuple):
    codes: tuple[int, ...]  # on line 2
    names: str  # of the file, as the VPA suite, FLR and SAM give them
    title: str


_NOT_CATCHES: dict[Kind, _Signs] = {
    "shares before spawning": _Signs(
        (7, 8), "pf pm fprop mprop propf propm", r"prop\w* (of )?[fm]|[fm] ?prop|spwn|(pre|bef\w*) spaw\w*"
    ),
    "weights": _Signs((3, 4, 23, 26), "cw sw lw dw weca west weland wedis", r"weights?|wts?|weca|west$|poids|pesos?"),
    "natural mortality": _Signs((5,), "nm natmor", r"nat\w* mort\w*|natmor|mortali\w+ natur\w+"),
    "maturity": _Signs((6,), "mo matprop", r"matur\w+|mat ?prop\w*|ogive|madurez"),
    "fishing mortality": _Signs((12, 27), "", r"fishing mortality"),
    "stock numbers": _Signs((13, 28), "", r"(stock|population) (n|numbers?)"),
    "discards": _Signs((21, 22), "disnum diston", r"total discards"),
    "shares landed": _Signs((), "lf", r"land\w* frac\w*|frac\w* land\w*"),
}  # fmt: skip
_SAYS_NUMBERS = re.compile(r"\b(canum|(catch|landing)\w* (at age )?(in )?(n|nos?|numbers?))\b")
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?\+?")
_FILE_NAME = re.compile(r"[^\t,;]*[^\t,;.]\.[A-Za-z]\w{0,3}")
_HEAD = 30  # lines in which a file must show what it is


@dataclass
class Stated:
    """Values by year and age. Those that are negative or NA in the file are NaN."""

    values: pd.DataFrame  # a row a year and a column an age; one column, "all", for landings or a biomass index
    rows: list[int]  # the line of the file that gave each year
    has_plus: bool  # whether the last age is written as a plus group
    notes: list[str]  # what was passed over


@dataclass
class Quantity(Stated):
    """A file of one quantity, such as catch numbers or maturity."""

    kind: Kind
    evidence: str  # what shows the kind, if it is not a catch


@dataclass
class Fleet(Stated):
    """A survey or a fleet of a tuning file. `values` are not yet divided by `effort`."""

    name: str
    timing: tuple[float, float]  # its start and end, as shares of the year; NaN if not given
    effort: pd.Series

    @property
    def is_biomass(self) -> bool:
        return list(self.values) == ["all"]

    @property
    def index(self) -> pd.DataFrame:
        return self.values.div(self.effort, axis=0)


@dataclass
class Tuning:
    fleets: list[Fleet]


@dataclass
class Listing:
    """An index file: it lists a stock's other files."""

    files: list[Path]


class _Line(NamedTuple):
    number: int
    text: str  # without its comment
    cells: list[str]  # the numbers that it starts with, and any NA among them

    @property
    def whole(self) -> list[int]:
        """The whole numbers that a line of a head starts with. Commas there always part them."""
        found = re.match(r"(-?\d{1,4}(\.0*)?\+?,)*", ",".join(self.cells) + ",")
        return [int(float(cell.rstrip("+"))) for cell in found[0].split(",")[:-1]] if found else []

    @property
    def years(self) -> range | None:
        ends = self.whole
        return range(ends[0], ends[1] + 1) if len(ends) > 1 and 1800 < ends[0] <= ends[1] < 2200 else None

    @property
    def ages(self) -> list[Any] | None:
        ends = self.whole
        if ends[:1] == [-1]:
            return ["all"]
        return list(range(ends[0], ends[1] + 1)) if len(ends) > 1 and 0 <= ends[0] <= ends[1] < 200 else None

    @property
    def has_plus(self) -> bool:
        return bool(re.search(r"\d\+", self.text))


def _lines(text: str) -> list[_Line]:
    """Those under the title that are not empty."""
    lines = []
    for number, line in enumerate(text.split("\n")[1:], 2):
        words = re.findall(r"[^\s;]+", re.sub(r",+(?=\s|$)", " ", line.partition("#")[0]))
        is_cell = [all(_NUMBER.fullmatch(part) or is_missing(part) for part in word.split(",")) for word in words]
        if line.strip(" \t,;"):
            lines.append(_Line(number, line.strip(), words[: [*is_cell, False].index(False)]))
    return lines


def read(path: Path, settings: ReadSettings) -> Quantity | Tuning | Listing | None:
    """None if it is not a Lowestoft file."""
    text, _ = decode_text(read_bytes(path, limits.FILE_BYTES, "Is it a Lowestoft file?"), path.name, settings.encoding)
    return parse(path, re.sub(r"\r\n?", "\n", text).rstrip("\x1a"), settings.decimal)


def parse(path: Path, text: str, decimal: str | None) -> Quantity | Tuning | Listing | None:
    top = _lines("\n".join(text[:20_000].split("\n")[:_HEAD]))
    head = [line for line in top if line.cells]
    if len(top) > 2 and len(top[0].cells) == 1 and all(_FILE_NAME.fullmatch(line.text) for line in top[1:3]):
        return Listing([_beside(path, line.text) for line in _lines(text) if _FILE_NAME.fullmatch(line.text)])
    if head and len(head[0].whole) == 1 and any(_starts_a_fleet(head[at:]) for at in (1, 2)):
        return _tuning(path.name, _lines(text), decimal)
    # A title; the sex and the kind; the years; the ages; the layout. Some programs leave out the second and fifth.
    code = head.pop(0).whole if head and not head[0].years else None
    if len(head) < 3 or not (years := head[0].years) or not (ages := head[1].ages):
        return None
    if code and code[0] < 10 and head[2].whole[:1] in ([1], [2], [3], [4], [5]):
        layout, start = head[2].whole[0], head[2].number
    elif [code, len(head[0].whole), len(head[1].whole)] == [None, 2, 2] and not _NUMBER.match(text):
        has_layout = head[2].whole in ([1], [2], [3], [5]) and len(head[2].cells) == 1 and len(ages) > 1
        if not has_layout and (len(ages) < 2 or len(_cells(head[2], len(ages))) != len(ages)):
            return None
        layout, start = (head[2].whole[0], head[2].number) if has_layout else (1, head[1].number)
    else:
        return None
    if layout == 4:
        raise InputError(f"{path.name}, row {start}: the layout is 4, but must be 1, 2, 3 or 5. Correct it.")
    ages, notes = ["all"] if layout == 5 else ages, list[str]()
    lines = [line for line in _lines(text) if line.number > start]
    if layout == 2 and lines:  # its one row may run over several lines
        lines = [lines[0]._replace(cells=[cell for line in lines for cell in _cells(line, len(ages))])]
    stated = years if layout in (1, 5) else years[:1]
    numbers, rows = _block(path.name, lines, stated, 1 if layout == 3 else len(ages), decimal, notes)
    values = pd.DataFrame(np.broadcast_to(numbers, (len(years), len(ages))).copy(), years, ages)
    kind, evidence = _kind(path, text.partition("\n")[0], code[1] if code and code[1:] else None, layout, values)
    return Quantity(values, rows * (len(years) // len(rows)), head[1].has_plus, notes, kind, evidence)


def _beside(path: Path, written: str) -> Path:
    """Index files come from systems that ignore case, and often name another computer's folders."""
    listed = path.parent / written.replace("\\", "/")
    same = (other for other in path.parent.iterdir() if other.name.casefold() == listed.name.casefold())
    return listed if listed.is_file() else next(same, listed)


def _cells(line: _Line, width: int) -> list[str]:
    """A comma with no space after it parts cells only where nothing else does."""
    return line.cells[0].split(",") if len(line.cells) == 1 < width else line.cells


def _block(
    name: str, lines: list[_Line], years: range, width: int, decimal: str | None, notes: list[str]
) -> tuple[np.ndarray, list[int]]:
    """The numbers of a row for each year, and the lines that they stand on."""
    found = [line for line in lines if line.cells]
    used = found[: len(years)]
    if len(used) < len(years):
        raise InputError(
            f"{name}: its head promises {years[0]} to {years[-1]}, but the rows end before {years[len(used)]}. "
            "Correct the years, or write NA for each value of a year that has none."
        )
    for line in (line for line in lines if not line.cells and line.text[0] != "#" and line.number < used[-1].number):
        if found[len(years) :] or len(_NUMBER.findall(line.text)) >= max(width - 1, 2):
            raise InputError(
                f"{name}, row {line.number}: it may be a year or a comment, and the later years depend on which. "
                "Write NA for a value that is missing, or start a comment with #."
            )
    rows = [_cells(line, width) for line in used]
    if all(row[0] == str(year) and row[width:] for row, year in zip(rows, years, strict=True)):
        rows = [row[1:] for row in rows]  # each starts with its year
    if found[len(years) :] or any(row[width:] for row in rows):
        notes.append("Numbers beyond the years and ages that its head states were left out.")
    marks = decimal_marks(cell for row in rows for cell in row[:width])
    decimal = decimal or (marks.pop() if len(marks) == 1 else None)
    numbers = np.empty((len(years), width))
    for i, (line, row) in enumerate(zip(used, rows, strict=True)):
        place = f"{name}, row {line.number}"
        if len(row) < width:
            raise InputError(
                f"{place}: it has {len(row)} numbers, but its head promises {width}. "
                "Correct the row or the ages; write NA for a value that is missing."
            )
        try:
            numbers[i] = [to_number(cell, decimal or (None if "," in cell else ".")) for cell in row[:width]]
        except AmbiguousError as error:
            raise InputError(
                f'{place}: {error} can be read in two ways. Set data.decimal to the decimal mark, "." or ",".'
            ) from None
        except ValueError as error:
            raise InputError(f"{place}: {error} is not a number. Correct it, or part the values with spaces.") from None
    return np.where(numbers < 0, np.nan, numbers), [line.number for line in used]


def _kind(path: Path, title: str, code: int | None, layout: int, values: pd.DataFrame) -> tuple[Kind, str]:
    """A catch, unless anything shows otherwise. The code comes after the title and name, as it is often copied."""
    said = " ".join(re.findall(r"[^\W_]+", title.casefold()))
    says_numbers, stem = bool(_SAYS_NUMBERS.search(said)), re.split(r"[\W_]+", path.name.casefold())
    for kind, signs in _NOT_CATCHES.items():
        is_tonnage = kind == "weights" and layout == 5  # landings are a weight too
        if re.search(rf"\b({signs.title})\b", said) and not (says_numbers or is_tonnage):
            return kind, "its title"
    for kind, signs in _NOT_CATCHES.items():
        # Two letters may be a stock's, as in sw_cod.dat, so they count only as the whole name.
        if any(sign in stem and (len(sign) > 2 or stem[:-1] == [sign]) for sign in signs.names.split()):
            return kind, "its name"
    for kind, signs in _NOT_CATCHES.items():
        if code in signs.codes:
            return kind, "the code on its second line"
    if layout in (2, 3):
        return "something else", "its one row for all years"
    by_age, by_year = (values.diff(axis=axis).stack().dropna() for axis in (1, 0))
    if values.shape[1] > 3 and (by_age >= 0).mean() > 0.85 and (by_age > 0).any():
        return "something else", "values that rise with age, as weights and maturity do"
    # Catches in millions can be as small as rates and shares, but are never as steady.
    is_steady = by_year.abs().median() <= 0.05 * values.stack().median()
    if values.max(axis=None) <= 3 and (is_steady or not says_numbers):
        return "something else", "values as small as those of mortality or maturity"
    return "landings" if layout == 5 else "catch numbers", ""


def _starts_a_fleet(lines: list[_Line]) -> bool:
    """Its years; its sex, an effort code, and its start and end; its ages."""
    if len(lines) < 3 or not (lines[0].years and lines[2].ages):
        return False
    codes = lines[1].whole[:2]
    return len(_cells(lines[1], 4)) >= 4 and len(codes) == 2 and max(codes) < 10


def _tuning(name: str, lines: list[_Line], decimal: str | None) -> Tuning:
    """Fleets are found by their heads: the count on line 2 is often out of date."""
    numeric = [line for line in lines if line.cells]
    heads = [numeric[at : at + 3] for at in range(len(numeric)) if _starts_a_fleet(numeric[at : at + 3])]
    titles = [[line for line in lines if line.number < head[0].number][-1] for head in heads]
    ends = [title.number for title in titles[1:]] + [lines[-1].number + 1]
    fleets: list[Fleet] = []
    for title, (dated, timed, aged), end in zip(titles, heads, ends, strict=True):
        years, ages, notes = dated.years or range(0), aged.ages or [], list[str]()
        called = label(title.text.lstrip("#").partition("#")[0]).strip(",; ")
        if any(name_key(fleet.name) == name_key(called) for fleet in fleets):
            called += f" ({len(fleets) + 1})"
        timing = _block(name, [timed._replace(cells=_cells(timed, 4)[2:4])], years[:1], 2, decimal, [])[0][0]
        if timing[0] > timing[1] or timing[1] > 1:
            raise InputError(
                f"{name}, row {timed.number}: {called} runs from {timing[0]:g} to {timing[1]:g}. "
                "Give its start and end as shares of the year, from 0 to 1."
            )
        fleet_lines = [line for line in lines if aged.number < line.number < end]
        numbers, rows = _block(f"{name} ({called})", fleet_lines, years, 1 + len(ages), decimal, notes)
        values, effort = pd.DataFrame(numbers[:, 1:], years, ages), pd.Series(numbers[:, 0], years)
        fleets.append(
            Fleet(values, rows, aged.has_plus, notes, called, (timing[0], timing[1]), effort.where(effort > 0))
        )
    return Tuning(fleets)


def as_cells(
    path: Path, found: Quantity | Tuning | Listing, settings: ReadSettings, account: Account, source: str
) -> pd.DataFrame:
    """A header and its rows, each of which keeps the number of its line."""
    if isinstance(found, Listing):
        raise InputError(f"{path.name}: this Lowestoft index file only lists others. {_catch_files(found, settings)}")
    if isinstance(found, Tuning):
        table = _fleets(path.name, found.fleets, settings, account, source)
    elif found.evidence and not (settings.is_catch or settings.as_is):
        raise InputError(
            f"{path.name}: this Lowestoft file holds {found.kind}, not catches, to judge by {found.evidence}. "
            "Name the file of catch numbers or landings, or set data.is_catch = true if this is it."
        )
    elif len(set(found.rows)) < len(found.rows):
        raise InputError(f"{path.name}: it has one row for all years, so no yearly catches. Name the file of catches.")
    else:
        account.facts.append(LOWESTOFT)
        table = _rows(found, found.values.rename(columns={"all": "catch"}), "", account)
    if table.empty:
        raise InputError(f"{path.name}: all its values are negative or NA, which stand for none. Name another file.")
    header = pd.DataFrame([list(table)], [table.index[0] - 1], table.columns)
    return pd.concat([header, table.astype(object)]).fillna("").set_axis(range(table.shape[1]), axis=1)


def _rows(stated: Stated, values: pd.DataFrame, prefix: str, account: Account) -> pd.DataFrame:
    """Without the years that have no value. A gap in landings stays, since that catch cannot be done without."""
    headers = [age if isinstance(age, str) else f"{prefix}{age}" for age in values]
    headers[-1] += "+" * (stated.has_plus and "all" not in stated.values)
    kept = values.notna().any(axis=1)
    if headers == ["catch"]:
        kept = kept.cummax() & kept[::-1].cummax()[::-1]
    account.notes.extend(stated.notes)
    if not kept.all():
        account.notes.append(f"There are no values for {spans(kept.index[~kept])}, which was left out.")
    table = values.set_axis(headers, axis=1).rename_axis("year").reset_index()
    return table.set_axis(stated.rows)[kept.to_numpy()]


def _fleets(name: str, fleets: list[Fleet], settings: ReadSettings, account: Account, source: str) -> pd.DataFrame:
    """The columns are those of the fleets that `where` chooses, since each has its own ages."""
    wanted = next((value for header, value in settings.where.items() if key(header) == "fleet"), None)
    names = set(map(name_key, wanted if isinstance(wanted, list) else [wanted]))
    chosen = fleets if wanted is None else [fleet for fleet in fleets if name_key(fleet.name) in names]
    are_alike = len({tuple(fleet.values) for fleet in chosen}) == 1
    if not are_alike or (wanted is None and chosen[1:] and not chosen[0].is_biomass):
        offered = [
            f"{as_toml(fleet.name)} ({'biomass' if fleet.is_biomass else f'ages {spans(list(fleet.values))}'})"
            for fleet in fleets
        ]
        raise InputError(
            f"{name}: this tuning file holds {listing(offered, 20)}. "
            f"Choose one, as with {source}.where = {{ fleet = {as_toml(fleets[0].name)} }}."
        )
    account.facts.append("Read as a Lowestoft tuning file.")
    parts = []
    for fleet in chosen:
        if fleet.is_biomass or source != "data":  # a further table holds indices, and its effort would be ignored
            part = _rows(fleet, fleet.index.rename(columns={"all": "index"}), "age", account)
            later, timing = divmod(np.nan_to_num(np.mean(fleet.timing)), 1)  # a year's end is the next one's start
            part = part.assign(year=part["year"] + int(later), timing=timing)
        else:
            part = _rows(fleet, fleet.values.where(fleet.effort.notna(), axis=0), "age", account)
            part.insert(1, "effort", part["year"].map(fleet.effort))
        part.insert(0, "fleet", fleet.name)
        parts.append(part)
    account.record(
        f"not chosen by {source}.where",
        [row for candidate in fleets if not any(candidate is c for c in chosen) for row in candidate.rows],
    )
    return pd.concat(parts)


def _catch_files(found: Listing, settings: ReadSettings) -> str:
    """Only the user knows whether the method is to have the numbers or the landings."""
    offers = []
    for path in found.files:
        try:
            content = read(path, settings)
        except InputError:  # one absent or faulty file must not hide the others
            continue
        if isinstance(content, Quantity) and not content.evidence:
            offers.append(f"{path.name} for the {content.kind}")
        elif isinstance(content, Tuning):
            offers.append(f"{path.name} for the tuning fleets")
    return f"Name one of them instead: {listing(offers or [path.name for path in found.files], 20, last='or')}."
