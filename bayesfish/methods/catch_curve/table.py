"""Catch at age from a list, a row a fish or a year-by-age matrix; and catch rates through time."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.core.text import listing
from bayesfish.methods.catch_curve import oldest
from bayesfish.methods.catch_curve.age_length_key import AgeLengthKey
from bayesfish.methods.catch_curve.counts import count_column
from bayesfish.tables import Table, order, units
from bayesfish.tables.account import spans
from bayesfish.tables.classes import age_columns, ask_of_classes
from bayesfish.tables.kinds import numbered_family, vocabulary, words
from bayesfish.tables.layout import year_of
from bayesfish.tables.lowestoft import LOWESTOFT
from bayesfish.tables.rows import PARTS, check_one_thing, leave_out, one_row_each
from bayesfish.tables.values import as_toml, each, is_missing, is_number, label, to_age

Span = tuple[int, int] | None

FOR_LENGTHS = 'For lengths, set options.form = "lengths", priors.Linf and priors.k.'
_AGE_WORDS = vocabulary("age ages edad edades")
_UNAGED = re.compile(r"-\d+(\.0+)?|9999|\?+|unk(nown)?|un-?(aged|readable|determined)|not aged|indet\w*\.?", re.I)
_COUNTED = ("catch", "count", "index", "catch at that age")


def _age(cell: Any) -> tuple[float, bool]:
    """-1 stands for a fish that was not aged."""
    return (-1.0, False) if _UNAGED.fullmatch(label(cell)) else to_age(cell)


def read_ages(table: Table, with_effort: bool, span: Span = None, key: AgeLengthKey | None = None) -> pd.DataFrame:
    """A row for each age, or each year and age. Ages are text, so that a plus group stays one.

    With a `key`, the catch is that of all the measured fish, and `count_unit` says how well each is known.
    """
    if with_effort:
        table.require("year")
    years = {"year": table.years(year)} if (year := table.find("year")) else {}
    effort = table.require("effort") if with_effort else None
    frame = (_from_list if table.matches("age") else _from_matrix)(table, years, effort, span, key)
    is_stated = span or table.settings.layout or table.settings.as_is
    if _go_by_twos(frame["age"]) and table.matches("age") and not is_stated:
        peak = frame.loc[frame["catch"] == frame["catch"].max(), "age"].min()
        ends = f"options.ages = [{peak:g}, {frame['age'].max():g}]"
        table.ask(f"the ages go up by two or more, so they may be lengths. {FOR_LENGTHS}", {ends: "they are ages"})
    elif not (table.settings.as_is or _go_by_twos(frame["age"])):
        frame = _with_zeros(table, frame)
    frame = frame.sort_values([name for name in ("year", "age") if name in frame], kind="stable")
    is_plus = frame["plus"] | (frame["age"] == _unmarked_plus_group(table, frame, span))
    ages = [f"{age:.0f}{'+' * plus}" for age, plus in zip(frame["age"], is_plus, strict=True)]
    return frame.assign(age=ages)[[name for name in ("year", "effort", "age", "catch", "count_unit") if name in frame]]


def _with_zeros(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """In a tally, an age with no row had no fish. Each year has every age up to its own plus group."""
    every, parts = np.arange(frame["age"].min(), frame["age"].max() + 1), [frame]
    for _, year_rows in frame.groupby(frame["year"] if "year" in frame else np.zeros(len(frame))):
        absent = np.setdiff1d(every[every < year_rows["age"].where(year_rows["plus"], np.inf).min()], year_rows["age"])
        parts.append(year_rows.iloc[[0] * len(absent)].assign(age=absent, catch=0.0, plus=False))
    if len(whole := pd.concat(parts)) > len(frame) and "count_unit" not in frame and table.read_as(*_COUNTED):
        ages, when = spans(whole["age"].iloc[len(frame) :]), " in some years" * ("year" in frame)
        table.note(f"Age {ages} has no row{when}, and was taken as a catch of 0.")
    return whole


def _unmarked_plus_group(table: Table, frame: pd.DataFrame, span: Span) -> float | None:
    last = frame["age"].max()
    if table.settings.as_is or frame["plus"].any() or span:
        return None
    if LOWESTOFT in table.account.facts:
        table.note(f"Age {last:g} is the last of a Lowestoft file, so it was taken as a plus group.")
        return float(last)
    unit = frame["count_unit"][frame["age"] == last].mean() if "count_unit" in frame else 0
    chance, times = oldest.chance_of_last(frame.groupby("age")["catch"].sum(), unit=unit)
    return float(last) if oldest.is_plus_group(table, f"Age {last:g}", chance, times, "options.ages") else None


def _codes(table: Table, ages: pd.Series, span: Span) -> list[float]:
    if table.settings.as_is:
        return [-1.0]
    codes, odd = oldest.codes_among(ages)
    if odd and not span:
        table.refuse(
            ages == odd if ages.index.isin(table.cells.index).all() else None,
            f"age {odd:g} is far beyond all the others, so it may be a code. Correct it, or set options.ages.",
        )
    return [code for code in codes if not (span and span[0] <= code <= span[1])]


def _from_list(
    table: Table, years: dict[str, pd.Series], effort: str | None, span: Span, key: AgeLengthKey | None
) -> pd.DataFrame:
    age = table.require("age")
    by_day = f'For a daily Z, set options.form = "time" and {table.naming("period", age)}.'
    units.ages_in_years(table, age, by_day)
    ages, plus = table.ages(age, allow_empty=True, read=_age)
    header = count_column(table, pd.DataFrame(years | {"age": ages}))
    is_code = ages.isin(_codes(table, ages, span))
    if ages[~is_code].isna().all():
        table.refuse(None, f"{age} holds no ages. Fill it in, or name the right column as columns.age.")
    fish = table.sizes(header) if header else pd.Series(1.0, ages.index)
    if key and key.applies(table, ages.mask(is_code), fish):
        rows = _with_effort(
            table, pd.DataFrame(years | {"age": ages.mask(is_code), "plus": plus, "catch": fish}), effort
        )
        return key.raised(table, rows)
    written = listing(dict.fromkeys(map(label, table.cells[age][is_code])))
    leave_out(table, is_code, f"with age {written}, taken as a code for fish that were not aged", fish)
    if header is None or table.cells.shape[1] > len(table.used):  # records of fish, aged or not
        leave_out(table, ages[~is_code].isna(), "with no age", table.sizes(header) if header else fish[~is_code])
    ages, plus = table.ages(age)
    frame = pd.DataFrame(years, table.cells.index).assign(age=ages)
    if header is None:
        return _count_fish(table, frame.assign(plus=plus), effort)
    is_rate = table.used[header] == "index"  # catch rates add over sexes or lengths, but not over fleets
    frame = one_row_each(table, dict(frame), [header], effort, parts=("share",) if is_rate else (*PARTS, "haul"))
    is_used = frame["age"].between(*span) if span else frame["age"].notna()
    frame = frame.assign(plus=plus, catch=_catches(table, header, is_used))
    if table.settings.as_is and table.find("count_unit"):
        frame["count_unit"] = table.numbers("count_unit", "positive")
    return _with_effort(table, frame, effort)[frame["catch"].notna()]


def _catches(table: Table, header: str, is_used: pd.Series) -> pd.Series:
    """Outside options.ages, a cell that is not a catch is NaN."""
    is_sound = each(table.cells[header], lambda cell: is_number(cell) and not str(cell).startswith("-"))
    rows = is_used | is_sound | (table.settings.empty_catch == "zero" and each(table.cells[header], is_missing))
    return table.part(rows).catches(header).reindex(is_used.index)


def _with_effort(table: Table, frame: pd.DataFrame, effort: str | None) -> pd.DataFrame:
    return frame.assign(effort=table.numbers(effort, "positive")) if effort else frame


def _count_fish(table: Table, frame: pd.DataFrame, effort: str | None) -> pd.DataFrame:
    keys = [key for key in ("year", "age") if key in frame]
    check_one_thing(table, "site", "survey", within=frame[keys])
    table.note("There is no catch column, so each row was counted as one fish.")
    sums = {"catch": ("plus", "size"), "plus": ("plus", "any")} | ({"effort": ("effort", "first")} if effort else {})
    counts = _with_effort(table, frame, effort).groupby(keys, as_index=False).agg(**sums)
    return counts.set_axis(frame.index[:1].repeat(len(counts))).astype({"catch": float})


def _from_matrix(
    table: Table, years: dict[str, pd.Series], effort: str | None, span: Span, key: AgeLengthKey | None
) -> pd.DataFrame:
    columns = age_columns(table, _age)
    codes = _codes(table, pd.Series([age for age, _ in columns.values()], [-1] * len(columns), float), span)
    unaged = [header for header, (age, _) in columns.items() if age in codes]
    table.used |= dict.fromkeys(unaged, "fish that were not aged")
    columns = {header: parsed_age for header, parsed_age in columns.items() if header not in unaged}
    if len(columns) < 2 and len(classes := numbered_family(table.others())) > 3 and not year_of(classes[0]):
        problem = f"there is no age column, and {listing(classes, 3)} are not ages."
        table.refuse(None, f"{problem} {FOR_LENGTHS} {_stacking(table, classes)}")
    if len(columns) < 2:
        table.require("age")
    if len({age for age, _ in columns.values()}) < len(columns):
        later = pd.Series({header: age for header, (age, _) in columns.items()}).duplicated()
        without = table.adding("ignore", later.index[later].tolist())
        table.refuse(None, f"two columns are headed by the same age. To keep the first of each, set {without}.")
    table.used |= dict.fromkeys(columns, "catch at that age")
    _doubt_ages(table, {header: age for header, (age, _) in columns.items()}, span)
    total = table.find("total")
    table.optional("raising")
    if not table.matches("length"):  # a key's last column may be the fish that were measured
        ask_of_classes(table, columns, "age")
    if (
        key
        and table.matches("length")
        and (rows := _as_a_key(table, columns, unaged, total, years, effort, key)) is not None
    ):
        return rows
    if unaged:
        table.note(f"Column {listing(unaged)} was taken as fish that were not aged, and left out.")
    remedy = "Keep one row for each." if years else "Add a year column, or name it as columns.year."
    frame = one_row_each(table, years, [*columns, total], effort, parts=(*PARTS, "haul"), remedy=remedy)[list(years)]
    frame = _with_effort(table, frame, effort)
    parts = []
    for header, (age, plus) in columns.items():
        catch = _catches(table, header, pd.Series(not span or span[0] <= age <= span[1], frame.index))
        if catch.notna().all():
            parts.append(frame.assign(age=age, plus=plus, catch=catch))
    if not parts:
        table.refuse(None, "no age in options.ages has a column. Widen it.")
    if total and len(parts) == len(columns) and not unaged:
        sums, printed = pd.concat(parts)["catch"].groupby(level=0).sum(), table.numbers(total, allow_empty=True)
        for row in frame.index[(sums - printed).abs() > 0.002 * printed][:5]:
            differ = f"the ages of row {row} sum to {sums[row]:g}, and not to the stated {printed[row]:g}."
            table.note(f"{differ.capitalize()} The ages were used.")
            if abs(sums[row] / printed[row] - 1) > 0.05:
                table.ask(f"{differ} If an age is mistyped, correct it.", {}, [total])
    return pd.concat(parts)


def _as_a_key(
    table: Table,
    columns: dict[str, tuple[float, bool]],
    unaged: list[str],
    total: str | None,
    years: dict[str, pd.Series],
    effort: str | None,
    key: AgeLengthKey,
) -> pd.DataFrame | None:
    """A row a length class. A total above the sum of its ages is the fish that were measured."""
    counts = pd.DataFrame({header: table.numbers(header, allow_empty=True) for header in (*columns, *unaged)}).fillna(0)
    if measured := total or table.find("catch", "count"):
        counts[measured] = (table.numbers(measured, allow_empty=True) - counts.sum(axis=1)).clip(lower=0).fillna(0)
    each = _with_effort(table, pd.DataFrame(years, table.cells.index), effort)
    ages = {header: columns.get(header, (np.nan, False)) for header in counts}
    rows = pd.concat([each.assign(age=age, plus=plus, catch=counts[header]) for header, (age, plus) in ages.items()])
    return key.raised(table, rows) if key.applies(table, rows["age"], rows["catch"]) else None


def _stacking(table: Table, headers: list[str]) -> str:
    stack = as_toml(f"{headers[0]}:{headers[-1]}")
    stated = f'header = {table.account.header_row}, stack = {stack}, headers_are = "age"'
    return f"If the headers give ages, set data.layout = {{ {stated} }}."


def _go_by_twos(ages: Any) -> bool:
    steps = np.diff(np.unique(ages))
    return bool(len(steps) > 2 and np.mean(steps > 1) > 0.8)


def _doubt_ages(table: Table, ages: dict[str, float], span: Span) -> None:
    """Bare numbers across the top may be lengths. Ages go up by one, and most fish are young."""
    side = [] if table.as_written is None else [str(table.as_written.columns[0])]
    said = " ".join([*side, *ages, *table.account.units.values(), table.account.title])
    said_words = set(words(said))
    if said_words & _AGE_WORDS or LOWESTOFT in table.account.facts or table.settings.as_is:
        return
    first, *_, last = ages
    remedy = f"If they are ages, set {table.naming('age', side[0])}." if side else _stacking(table, list(ages))
    remedy = f"{FOR_LENGTHS} {remedy}"
    if said_words & {"cm", "mm", "length", "lengths"} or _go_by_twos(list(ages.values())):
        table.refuse(None, f"the classes {listing(ages, 4)} seem to be lengths, and not ages. {remedy}")
    fullest = max(ages, key=lambda header: table.sizes(header).sum())
    if not span and ages[fullest] >= (10 if min(ages.values()) > 3 and ages[last] >= 20 else 20):
        evidence = f"the classes {first} to {last} have most fish at {fullest}, so they may be lengths. {FOR_LENGTHS}"
        table.ask(evidence, {f"options.ages = [{ages[fullest]:g}, {ages[last]:g}]": "they are ages"})


def read_rates(table: Table) -> pd.DataFrame:
    """A date, or a number of days, and a catch rate."""
    is_rate = bool(table.matches("index") or not table.matches("effort"))
    amount, effort = (table.require("index", "catch"), None) if is_rate else map(table.require, ("catch", "effort"))
    if is_rate and table.used[amount] == "catch":
        table.optional("effort")
    if not (table.matches("date") or table.matches("period")):
        table.require("date", "period")
    clock, *finer = order.clocks(table)
    if finer and not (clock.times.is_unique or clock.step in ("date", "day")):
        table.refuse(None, f"{clock.header} and {finer[0].header} do not give the days between the rows. Add dates.")
    if clock.step in ("name", "year", "month"):
        table.numbers(table.require("date", "period"), "any")
    check_one_thing(table, "site")
    if clock.step == "date":
        dates = table.dates(clock.header).dt.strftime("%Y-%m-%d %H:%M:%S")
        key = {"date": dates.str.removesuffix(" 00:00:00")}
    else:
        stated = units.time_unit(table, clock.header) if clock.step in ("", "pass") else None
        days = stated[1] if stated else {"week": 7, "hour": 1 / 24}.get(clock.step, 1)
        key = {"period": order.unwrapped(table, clock) * days}
        if days != 1:
            table.note(f"{clock.header} was converted to days, so Z is a daily rate.")
    frame = one_row_each(table, key, [amount], effort, parts=("share",) if is_rate else ("share", "fleet", "haul"))
    frame["cpue"] = table.catches(amount) / table.numbers(effort, "positive") if effort else table.numbers(amount)
    return table.in_order(frame, *key)
