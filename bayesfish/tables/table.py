"""A table as it was found, from which a method takes checked columns."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, Literal, NoReturn

import numpy as np
import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, plural, suggestion
from bayesfish.tables import dates, headers, values
from bayesfish.tables.account import Account, Question, rows_named
from bayesfish.tables.kinds import ORDINALS, kind_of
from bayesfish.tables.layout import year_of
from bayesfish.tables.settings import ReadSettings
from bayesfish.tables.values import each

Sign = Literal["any", "not negative", "positive"]
_LARGEST = 1e30
_MOST_SKIPPED = 12
_BY_EDITING = r"[Rr]emove the row|Correct the cell|Mend or clear"
_EMPTY = "is empty. Fill it in, or remove the row."
_FAILED = "a formula with an error or no stored value. Mend or clear it in the spreadsheet, and save again."


def refuse(name: str, rows: Iterable[Any], problem: str) -> NoReturn:
    rows = sorted(set(map(int, rows)))
    place = f", row{'s' * (len(rows) > 1)} {listing(rows)}" if rows else ""
    raise InputError(f"{name}{place}: {problem}")


@dataclass
class Table:
    """`cells` is indexed by row number in the file. Columns are asked for by field, such as "catch"."""

    cells: pd.DataFrame
    name: str
    settings: ReadSettings
    columns: dict[str, str | list[str]]
    delimiter: str | None = None
    account: Account = field(default_factory=Account)
    used: dict[str, str] = field(default_factory=dict)  # header to what it was read as
    dropped_years: tuple[int, ...] = ()  # data.drop_years, in a method that still needs some of their cells
    dropped: Any = ()  # the rows of those years
    with_others: "Table | None" = None  # before one species was chosen: its rows show where none was caught
    as_written: pd.DataFrame | None = None  # before it was turned or stacked
    source: str = "data"  # where its own settings go in a study; data.index for the table of that name
    grouping: str = ""  # the setting by which the method can use a column of groups, with {} for its header

    @property
    def notes(self) -> list[str]:
        return self.account.notes

    def note(self, text: str) -> None:
        """Say what was summed, converted or left out."""
        self.account.notes.append(text)

    def ask(self, evidence: str, answers: Mapping[str, str], ignore: Iterable[str] = ()) -> None:
        """Reading goes on, so that all the questions come in one message. `ignore` are columns that may not matter."""
        if not self.settings.as_is:
            self.account.questions.append(Question(f"{self.name}: {evidence}", dict(answers), list(ignore)))

    def questions(self) -> list[str]:
        """Each question with its answers, as lines of a study file."""
        asked = {question.evidence: question for question in self.account.questions}.values()
        texts = []
        for question in asked:
            answers = question.answers | (
                {self.adding("ignore", question.ignore): "it makes no difference"} if question.ignore else {}
            )
            lines = (f"{setting}  # if {when}" for setting, when in answers.items())
            texts.append("\n".join([f"# {question.evidence}", *lines]))
        if len(ignored := [question.ignore for question in asked if question.ignore]) > 1:
            texts.append(f"# Columns to ignore go in one list, as in:\n{self.adding('ignore', [*chain(*ignored)])}")
        return texts

    def setting(self, name: str, value: Any) -> str:
        """A hint to give one of this table's settings."""
        return f"{self.key(name)} = {values.as_toml(value)}"

    def key(self, setting: str) -> str:
        """A setting by the name that applies it to this table."""
        return f"{self.source}.{setting}"

    def adding(self, setting: str, more: list[Any]) -> str:
        """A hint to lengthen a setting that is a list."""
        return self.setting(setting, list(dict.fromkeys([*(getattr(self.settings, setting) or ()), *more])))

    def naming(self, field: str, header: str | list[str]) -> str:
        """A hint to read a column as this field."""
        return f"{'columns' if self.source == 'data' else self.key('columns')}.{field} = {values.as_toml(header)}"

    def skipping(self, rows: pd.Series, purpose: str) -> str:
        """A sentence on how to skip a few rows of the file. A reshaped table's rows are not the file's."""
        found = sorted(set(rows.index[rows].tolist()))
        is_all = rows.all() and found[:1] == [self.account.header_row + 1]
        if not found or is_all or self.as_written is not None:
            return ""
        if len(found) <= _MOST_SKIPPED:
            return f" {purpose}, set {self.adding('skip_rows', found)}."
        ends = f"{self.key('layout')} = {{ header = {self.account.header_row}, last_row = {found[0] - 1} }}"
        is_tail = found[0] > rows.index[0] and found[0] - 1 not in rows.index and not self.settings.layout
        return f" If the table ends before them, set {ends}." * bool(is_tail)

    def choosing(self, header: str, name: Any) -> str:
        """A hint to keep the rows of one name, which leaves the study's other choices in place."""
        if not self.settings.where:
            return self.setting("where", {header: name})
        return self.setting(f"where.{values.as_key(header)}", name)

    def skip(self, rows: Any, fate: str) -> None:
        """Remove the rows where a mask is true, and record why."""
        if (rows := np.asarray(rows)).any():
            self.account.record(fate, self.cells.index[rows])
            self.cells = self.cells[~rows]

    def put(self, header: str, column: pd.Series) -> None:
        """Replace a column's cells, in this table alone."""
        self.cells = self.cells.copy(deep=False)
        self.cells[header] = column

    def blank_dropped(self, header: str) -> pd.Index:
        """Empty those of a column's cells in dropped years that are not usable numbers. Returns their rows."""
        cells = self.cells[header][self.cells.index.isin(self.dropped)]
        bad = cells.index[~each(cells, lambda cell: values.is_number(cell) and not str(cell).startswith("-"))]
        if len(bad):
            self.put(header, self.cells[header].astype(object).mask(self.cells.index.isin(bad), ""))
        return bad

    def in_order(self, frame: pd.DataFrame, *keys: str) -> pd.DataFrame:
        """Rows read from this table, sorted by a complete key."""
        ordered = frame.sort_values(list(keys), kind="stable")
        if not ordered.index.equals(frame.index):
            self.notes.append(f"The rows were put in order of {listing(keys)}.")
        return ordered

    def refuse(self, rows: Any, problem: str) -> NoReturn:
        """Stop at the rows where a boolean Series is true, or at the whole table for None."""
        if rows is not None and re.search(_BY_EDITING, problem):
            problem += self.skipping(rows, f"To go on without {'those rows' if rows.sum() > 1 else 'that row'}")
        refuse(self.name, () if rows is None else rows.index[rows], problem)

    def check(self, bad: pd.Series, problem: str) -> None:
        if bad.any():
            self.refuse(bad, problem)

    def check_filled(self, header: str, empty: pd.Series) -> None:
        """Refuse gaps in a column of keys, which a spreadsheet often gives only in the first row of each group."""
        is_grouped = empty.mean() > 0.3 and not empty.iloc[0]
        fill = f" If an empty cell repeats the one above, name it in {self.key('layout.fill')}." * bool(is_grouped)
        self.check(empty, f"{header} {_EMPTY}{fill}")

    def header(self, written: str) -> str | None:
        """The header that the user means by `written`."""
        for same in (str, lambda text: values.label(text).casefold(), headers.key):
            found = [header for header in self.cells if same(header) == same(written)]
            if len(found) == 1:
                return str(found[0])
        return None

    def named(self, written: str, setting: str) -> str:
        if header := self.header(written):
            return header
        self._not_found(f"{setting} names {written!r}, but no column is so headed. {suggestion(written, self.cells)}")

    def _not_found(self, problem: str) -> NoReturn:
        garbled = ' The file is not UTF-8: if its names look garbled, set data.encoding, as to "cp1251" or "cp932".'
        self.refuse(None, problem + garbled * self.account.is_code_page)

    def matches(self, field: str) -> list[str]:
        """Every header that could be this field; those named under [columns] if there are any."""
        if field in self.columns:
            wanted = self.columns[field]
            return [self.named(name, f"columns.{field}") for name in ([wanted] if isinstance(wanted, str) else wanted)]
        taken = {self.header(name) for name in self.columns.values() if isinstance(name, str)}
        aliases = headers.ALIASES.get(field, {headers.key(field)})
        for same in (headers.key, headers.key_without_units):
            if found := [header for header in self.cells if same(header) in aliases and header not in taken]:
                return found
        return []

    def is_chosen(self, header: str) -> bool:
        """Whether [columns] names it."""
        lists = ([names] if isinstance(names, str) else names for names in self.columns.values())
        return any(self.header(name) == header for names in lists for name in names)

    def is_headed(self, field: str) -> bool:
        """Whether it has such a column, even where [columns] names one of another table."""
        written = self.columns.get(field)
        if written is None:
            return bool(self.matches(field))
        return any(map(self.header, [written] if isinstance(written, str) else written))

    def find(self, *fields: str) -> str | None:
        """The header of the first of these fields that the table has."""
        for name in fields:
            found = self.matches(name)
            if len(found) > 1:
                self.refuse(
                    None,
                    f"{listing(map(repr, found))} could each be the {name}. "
                    f"Choose one, as with {self.naming(name, found[0])}.",
                )
            if found:
                self.used[found[0]] = name
                return found[0]
        return None

    def optional(self, *fields: str, fits: Callable[[pd.Series], Any] = len) -> str | None:
        """As `find`. If there is none, any unused column whose numbers pass `fits` is asked about."""
        if not (header := self.find(*fields)):
            self.account.lacking |= dict.fromkeys(fields, fits)
        return header

    def require(self, *fields: str) -> str:
        if header := self.find(*fields):
            return header
        unused, years = [h for h in self.others() if h in self.spare()], list(filter(year_of, self.cells))
        guess = unused[0] if len(unused) == 1 else "its header"
        several = {"index": unused} if 1 < len(unused) < 9 else {}
        hints = (self.naming(field, several.get(field, guess)) for field in fields if field != "count")
        shape = f"state the table's shape as {self.key('layout')}"
        if len(years) > 2:
            stack = {"names": fields[:1], "stack": f"{years[0]}:{years[-1]}", "headers_are": "year"}
            shape = (
                f"set {self.setting('layout', {'header': self.account.header_row} | stack)} if it is the first column"
            )
        self._not_found(
            f"there is no {listing(fields, last='or')} column among {listing(map(repr, self.cells), 12)}. "
            f"Name it with {listing(hints, last='or')}, or {shape}.",
        )

    def read_as(self, *roles: str) -> list[str]:
        return [header for header, role in self.used.items() if role in roles and header in self.cells]

    def others(self, keep_empty: bool = False) -> list[str]:
        """The headers not yet read that hold numbers (or nothing at all), other than a count of the rows."""
        skipped = {*self.used, *map(self.header, self.settings.where)}
        rest = [header for header in self.cells if header not in skipped]
        counts = [str(row + 1) for row in range(len(self.cells))]
        return [
            header
            for header in rest
            if (
                each(self.cells[header], values.is_number).any()
                or (keep_empty and each(self.cells[header], values.is_missing).all())
            )
            and not (header == self.cells.columns[0] and list(map(values.label, self.cells[header])) == counts)
        ]

    def spare(self) -> list[str]:
        """The headers that nothing has read or explained yet."""
        return [header for header in self.cells if header not in self.used and header not in self.account.left_out]

    def levels(self, header: str, most: int) -> list[str]:
        """A column's distinct names, empty cells apart; none if there are more than `most`."""
        column = self.cells[header]
        if column.iloc[:: max(len(column) // 1000, 1)].nunique() > 3 * most or len(cells := column.unique()) > 3 * most:
            return []
        names = {values.name_key(c): values.label(c) for c in reversed(cells.tolist()) if not values.is_missing(c)}
        return list(reversed(names.values())) if len(names) <= most else []

    def is_constant(self, header: str) -> bool:
        """A number in a table of one row is not: it may be the very thing that was wanted."""
        cells = self.cells[header].unique()
        if len(self.cells) == 1:
            return not values.is_number(cells[0])
        return len(cells) < 10 and len(set(map(values.name_key, cells))) < 2

    def codes(self, header: str) -> pd.Series:
        """A number for each distinct name in a column."""
        codes, names = self._convert(header, values.name_key, "a name")
        return pd.Series(pd.factorize(np.array(names, object))[0][codes], self.cells.index)

    def where(self, written: str, wanted: list[Any]) -> "Table":
        header = self.named(written, self.key("where"))
        names = {values.name_key(value) for value in wanted}
        kept = each(self.cells[header], lambda cell: values.name_key(cell) in names)
        if not kept.any():
            hint = suggestion(str(wanted[0]) if wanted else "", self.labels(header, allow_empty=True).unique()[:500])
            self._not_found(f"data.where keeps no rows: {header} is never {listing(map(repr, wanted))}. {hint}")
        chosen = self.take_rows(np.flatnonzero(kept), header)
        chosen.account.facts.append(f"Kept the {kept.sum():,} rows where {header} is {listing(wanted, last='or')}.")
        chosen.account.record("not chosen by data.where", self.cells.index[~kept])
        if len(wanted) > 1:  # naming several pools them
            chosen.settings = self.settings.model_copy(update={"sum_over": [*self.settings.sum_over, header]})
        else:
            chosen.account.left_out[header] = "chooses the rows (data.where)"
        return chosen

    def take(self, rows: Any, *notes: str) -> "Table":
        """Some rows, by a mask or by their positions, with an account of their own."""
        cells = self.cells.iloc[np.arange(len(self.cells))[rows]]
        taken = replace(self, cells=cells, account=self.account.copy(), used=dict(self.used))
        taken.notes.extend(notes)
        return taken

    def part(self, rows: Any) -> "Table":
        """Some rows, to read on this table's account."""
        return replace(self, cells=self.cells[np.asarray(rows)])

    def take_rows(self, positions: np.ndarray, by: str | None = None) -> "Table":
        """`by` is the column that they were chosen by."""
        others = self.with_others
        if by and kind_of(by) in ("stock", "share"):
            others = others or self
        elif by and others:
            names = set(map(values.name_key, self.cells[by].iloc[positions].unique()))
            others = others.take(each(others.cells[by], lambda cell: values.name_key(cell) in names))
        return replace(self.take(positions), with_others=others)

    def _convert(
        self, header: str, read: Callable[[Any], Any], kind: str, settle: str = "", may_be_empty: bool = False
    ) -> tuple[Any, list[Any]]:
        """Codes, and each distinct cell read once."""
        codes, distinct = pd.factorize(self.cells[header], use_na_sentinel=False)
        results, failures = [], {}
        for code, cell in enumerate(distinct.tolist()):
            try:
                results.append(read(cell))
            except values.AmbiguousError:
                failures[code] = f"{header} is {cell!r}, which can be read in two ways. {settle}"
            except (ValueError, OverflowError):
                failures[code] = f"{header} is {str(cell)[:40]!r}, which is not {kind}. Correct the cell."
                if values.is_error(cell):
                    failures[code] = f"{header} is {cell[:40]}, {_FAILED}"
        if failures:
            problem, texts = next(iter(failures.values())), [values.label(distinct[code]) for code in failures]
            if may_be_empty and len(texts) < 6:
                problem += f" If it stands for no value, set {self.adding('missing', texts)}."
            self.refuse(pd.Series(np.isin(codes, list(failures)), self.cells.index), problem)
        return codes, results

    def _series(self, codes: np.ndarray, results: list[Any], dtype: Any = float) -> pd.Series:
        return pd.Series(np.array(results, dtype)[codes], self.cells.index)

    def parsed(self, header: str, read: Callable[[Any], float], kind: str) -> pd.Series:
        """Each cell through `read`, which raises ValueError for what is not of this kind."""
        return self._series(*self._convert(header, read, kind))

    def _decimal(self, header: str) -> str | None:
        """The decimal mark, as the column proves it, or else the file."""
        if self.settings.decimal:
            return self.settings.decimal
        seen = self.cells[header].unique()[:20_000].tolist()
        if len(seen) < 20_000 and not any(isinstance(cell, str) and ("." in cell or "," in cell) for cell in seen):
            return "."
        marks = values.decimal_marks(seen)
        for other in [] if marks else self.cells:
            marks |= values.decimal_marks(self.cells[other].iloc[:2000].unique().tolist())
        if marks:
            return marks.pop() if len(marks) == 1 else None
        texts = [cell for cell in seen if isinstance(cell, str)]
        if self.delimiter == ",":
            return "."
        # 1.234 beside 983 may be thousands; a column of nothing but 1.234s is taken as written.
        bare = any(re.fullmatch(r"[1-9]\d\d?\d?", cell.strip()) for cell in texts)
        return None if self.delimiter == ";" or bare or any("," in cell for cell in texts) else "."

    def numbers(self, header: str, sign: Sign = "not negative", allow_empty: bool = False) -> pd.Series:
        column = self.cells[header]
        if column.dtype.kind in "fiu" or column.empty:
            numbers = pd.Series(column.to_numpy(float, na_value=np.nan), column.index)
        else:
            decimal, strict = self._decimal(header), self.settings.decimal is not None
            settle = 'Set data.decimal to the decimal mark, "." or ",".'
            is_effort, is_share = self.used.get(header) == "effort", "%" in header

            def read(cell: Any) -> float:
                if isinstance(cell, str):
                    if is_effort and ":" in cell and (hours := values.to_hours(cell)) is not None:
                        self.note(f"{header} holds durations, which were converted to hours.")
                        return hours
                    if cell[:1] == "#" and values.is_missing(cell):
                        self.note(f"{header} has cells with the error {cell}, which were taken as empty.")
                    cell = cell.removesuffix("%") if is_share else cell
                return values.to_number(cell, decimal, strict)

            numbers = self._series(*self._convert(header, read, "a number", settle, allow_empty))
            if decimal == ",":
                self.account.facts.append("Commas were read as decimal marks.")
        size = numbers.abs()
        self.check(
            (size > _LARGEST) | ((size > 0) & (size < 1 / _LARGEST)),
            f"{header} is infinite, or too extreme to compute with. Correct the cell, or change the units.",
        )
        if not allow_empty:
            self.check(numbers.isna(), f"{header} {_EMPTY}")
        if sign != "any":
            bad = numbers <= 0 if sign == "positive" else numbers < 0
            if bad.any():
                need = "above zero" if sign == "positive" else "zero or more, and cannot be negative"
                remedy, codes = "remove the row", [values.label(cell) for cell in column[bad].unique()[:12]]
                if allow_empty:
                    remedy = f"if it stands for no value, set {self.adding('missing', codes)}"
                self.refuse(bad, f"{header} is {numbers[bad].iloc[0]:g}, but must be {need}. Correct it, or {remedy}.")
        return numbers

    def sizes(self, header: str) -> pd.Series:
        """NaN for a cell that is not a number: for looking at a column without judging it."""
        try:
            sound = self.take(each(self.cells[header], values.is_number)).numbers(header, "any")
        except InputError:
            sound = pd.Series(dtype=float)
        return sound.reindex(self.cells.index)

    def catches(self, header: str, among: pd.Series | None = None) -> pd.Series:
        """An empty catch is zero only if the user says so. `among` limits that rule to some rows."""
        catch = self.numbers(header, allow_empty=True)
        empty = catch.isna() if among is None else catch.isna() & among
        if self.settings.empty_catch != "zero":
            self.check(
                empty,
                f"{header} is empty, and an unknown catch is not a zero catch. Fill it in, or set "
                'data.empty_catch = "zero" if empty cells mean that nothing was caught.',
            )
        elif empty.any():
            self.check(empty & each(self.cells[header], values.is_error), f"{header} is {_FAILED}")
            self.notes.append(f"{empty.sum():,} empty {header} cells were read as zero.")
        return catch.mask(empty, 0.0)

    def efforts(self, header: str, catch: pd.Series, allow_empty: bool = False) -> pd.Series:
        effort = self.numbers(header, allow_empty=allow_empty)
        if (bad := (effort == 0) & (catch > 0)).any():
            self.refuse(bad, f"effort is 0 but catch is {catch[bad].iloc[0]:g}. Correct the effort or remove the row.")
        return effort

    def fractions(self, header: str, allow_empty: bool = False) -> pd.Series:
        """Values that may be written as percentages, in the cells or by the header."""
        marked = each(self.cells[header], lambda cell: isinstance(cell, str) and "%" in cell)
        bare = [cell.replace("%", "") if isinstance(cell, str) else cell for cell in self.cells[header].tolist()]
        table = replace(self, cells=self.cells.assign(**{header: pd.Series(bare, self.cells.index, object)}))
        return table.numbers(header, allow_empty=allow_empty) / np.where(marked | self.in_percent(header), 100, 1)

    def in_percent(self, header: str) -> bool:
        return bool(re.search(r"%|per ?cent|pct", header + self.account.units.get(header, ""), re.I))

    def ordinals(self, header: str) -> pd.Series:
        """What to sort a time column by: numbers, dates, the numbers in names (pass 2), or else the rows' order."""
        column = self.cells[header]
        if each(column, lambda cell: values.is_number(cell) or values.is_missing(cell)).all():
            return self.numbers(header, "any")
        names = self.labels(header).astype(str)
        if names.str.fullmatch(r"\d+[-/.]\d+[-/.]\d+.*").all() or names.map(dates.is_spelt_out).all():
            return self.dates(header)
        names = names.map(lambda name: ORDINALS.get(name.casefold(), name))
        if names.str.fullmatch(r"\D*\d+\D*").all():
            return names.str.extract(r"(\d+)")[0].astype(int)
        return pd.Series(pd.factorize(names)[0], column.index)

    def integers(self, header: str, allow_empty: bool = False) -> pd.Series:
        numbers = self.numbers(header, allow_empty=allow_empty)
        self.check((numbers % 1 > 0) | (numbers > 2e9), f"{header} must be a whole number. Correct the cell.")
        return numbers if allow_empty else numbers.astype(int)

    def years(self, header: str) -> pd.Series:
        """Whole years. A season such as 1967/68 counts as its first, and a date as its year."""
        years = self.parsed(header, values.to_year, "a year")
        self.check_filled(header, years.isna())
        return years.astype(int)

    def labels(self, header: str, allow_empty: bool = False) -> pd.Series:
        codes, names = self._convert(header, values.label, "a name")
        firsts: dict[str, str] = {}
        spelt = [firsts.setdefault(values.name_key(name), name) for name in names]
        if merges := {name: first for name, first in zip(names, spelt, strict=True) if name != first}:
            self.notes.append(f"In {header}, {listing(f'{name!r} was read as {to!r}' for name, to in merges.items())}.")
        merged, distinct = pd.factorize(np.array(spelt, object))
        labels = pd.Series(pd.Categorical.from_codes(merged[codes], list(distinct)), self.cells.index)
        if not allow_empty:
            self.check_filled(header, labels == "")
            failed = [name for name in distinct if name[:1] == "#" and values.is_error(name)]
            if failed and not self.settings.as_is:
                self.refuse(labels.isin(failed), f"{header} is {failed[0]}, {_FAILED}")
        return labels

    def ages(
        self, header: str, allow_empty: bool = False, read: Callable[[Any], tuple[float, bool]] = values.to_age
    ) -> tuple[pd.Series, pd.Series]:
        """Ages, and which of them are plus groups."""
        codes, found = self._convert(header, read, "an age in whole years, such as 3 or 12+")
        ages = self._series(codes, [age for age, _ in found])
        if not allow_empty:
            self.check_filled(header, ages.isna())
        return ages, self._series(codes, [plus for _, plus in found], bool)

    def periods(self, header: str, count: int) -> pd.Series:
        """Quarters (count 4) or months (count 12), by number or by name."""

        def read(cell: Any) -> int:
            found = re.fullmatch(r"[qt]?(\d\d?)(?:[.,]0+)?[qt]?", values.tidy(values.label(cell)), re.I)
            period = int(found[1]) if found else dates.month_number(str(cell)) if count == 12 else 0
            if not 1 <= period <= count:
                raise ValueError(cell)
            return period

        return self._series(*self._convert(header, read, f"a number from 1 to {count}"), int)

    def day_first(self, header: str) -> bool | None:
        stated = self.settings.day_first
        return dates.day_comes_first(self.cells[header].unique().tolist()) if stated is None else stated

    def dates(self, header: str) -> pd.Series:
        day_first = self.day_first(header)
        settle = "Set data.day_first = true for day/month/year, or false for month/day/year."
        form = self.settings.date_format
        kind = (
            f"a date of the form {form}"
            if form
            else 'a date in a usual form (data.date_format = "%y%m%d" states another)'
        )
        read = self._convert(header, lambda cell: dates.to_date(cell, day_first, form), kind, settle)
        result = self._series(*read, "datetime64[s]")
        self.check_filled(header, result.isna())
        return result

    def check_unique(self, keys: pd.DataFrame | pd.Series, what: str) -> None:
        twice = keys.duplicated(keep=False)
        if twice.any():
            value = listing(np.atleast_1d(keys[twice].iloc[0]), last="/")
            self.refuse(
                twice,
                f"{what} {value} is repeated. Keep one row for each, or, if the table holds several stocks, "
                'choose one with data.where = { column = "value" }.',
            )

    def remarks(self) -> list[str]:
        """What a reader of the result should know of the file, beyond its warnings. None for a clean file."""
        unused = [repr(header) for header in self.spare() if not self.is_constant(header)]
        notes = [*self.notes, *[f"Not used: {listing(unused, 12)}."] * bool(unused)]
        return [f"{self.name}: {note}" for note in dict.fromkeys(notes)]

    def warnings(self) -> list[str]:
        return [f"{self.name}: {text}" for text in dict.fromkeys(self.account.warnings)]

    def describe(self) -> list[str]:
        """How the table was read, in sentences."""
        read = listing((f"{header!r} as {what}" for header, what in self.used.items()), 30)
        facts = [*dict.fromkeys(self.account.facts), f"{plural(len(self.cells), 'row')}; {read}."]
        return [*(f"{self.name}: {fact}" for fact in facts), *self.remarks()]

    def roles(self) -> dict[str, str]:
        """What became of each column."""
        unused = {header: f"not used: {why}" for header, why in self.account.left_out.items()}
        return dict.fromkeys(self.cells, "not used") | unused | self.used

    def units(self) -> dict[str, str]:
        """The unit that each field was read in, where a header gives one."""
        return {role: self.account.converted.get(header) or headers.unit(header) for header, role in self.used.items()}

    def fates(self) -> dict[str, tuple[int, str]]:
        """What became of each row: for each fate, how many rows and which."""
        fates = {"read": self.cells.index.to_numpy()} | self.account.fates
        return {fate: (len(rows), rows_named(rows)) for fate, rows in fates.items() if len(rows)}
