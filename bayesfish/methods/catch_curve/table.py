"""Catch at age from a list, a row a fish or a year-by-age matrix; and catch rates through time."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.core.text import listing, number
from bayesfish.methods.catch_curve import oldest
from bayesfish.tables import Table, order, units
from bayesfish.tables.kinds import kind_of, names_a_count, numbered_family, vocabulary, words
from bayesfish.tables.lowestoft import LOWESTOFT
from bayesfish.tables.rows import PARTS, check_one_thing, leave_out, one_row_each
from bayesfish.tables.values import as_toml, each, is_missing, is_number, label, to_age

Span = tuple[int, int] | None

FOR_LENGTHS = 'For lengths, set options.form = "lengths", priors.Linf and priors.k.'
_AGE_WORDS = vocabulary("age ages edad edades")
_UNAGED = re.compile(r"-\d+(\.0+)?|9999|\?+|unk(nown)?|un-?(aged|readable|determined)|not aged|indet\w*\.?", re.I)
_MEASURES = vocabulary(
    "length len tl fl sl lngt size weight wt wgt mass w l mm cm g kg depth temp id tag otolith scale radius reader "
    "maturity mat cohort code rings annuli girth"
)


def _age(cell: Any) -> tuple[float, bool]:
    """-1 stands for a fish that was not aged."""
    return (-1.0, False) if _UNAGED.fullmatch(label(cell)) else to_age(cell)


def read_ages(table: Table, with_effort: bool, warnings: list[str], span: Span = None) -> pd.DataFrame:
    """A row for each age, or each year and age. Ages are text, so that a plus group stays one."""
    if with_effort:
        table.require("year")
    key = {"year": table.years(year)} if (year := table.find("year")) else {}
    effort = table.require("effort") if with_effort else None
    if table.matches("age"):
        frame = _from_list(table, key, effort, span, warnings)
    else:
        frame = _from_matrix(table, key, effort, span, warnings)
    frame = frame.sort_values([name for name in ("year", "age") if name in frame], kind="stable")
    is_stated = span or table.settings.layout or table.settings.as_is
    if _go_by_twos(frame["age"]) and table.matches("age") and not is_stated:
        table.warn(f"The ages go up by two or more, so they may be lengths. {FOR_LENGTHS} If not, set options.ages.")
    is_plus = frame["plus"] | (frame["age"] == _unmarked_plus_group(table, frame, span))
    ages = [f"{age:.0f}{'+' * plus}" for age, plus in zip(frame["age"], is_plus, strict=True)]
    return frame.assign(age=ages)[[*key, *["effort"] * with_effort, "age", "catch"]]


def _unmarked_plus_group(table: Table, frame: pd.DataFrame, span: Span) -> float | None:
    last = frame["age"].max()
    if table.settings.as_is or frame["plus"].any() or (span and span[1] < last):
        return None
    chance, times = oldest.chance_of_last(frame.groupby("age")["catch"].sum())
    excess = f"Age {last:g} holds {number(times)} times the fish that the younger ages lead to"
    if not span and (chance < 0.005 or LOWESTOFT in table.account.facts):
        why = excess if chance < 0.005 else f"Age {last:g} is the last of a Lowestoft file"
        table.warn(f"{why}, so it was taken as a plus group. If it is one age, include it in options.ages.")
        return float(last)
    if chance < 0.025:
        table.warn(f"{excess}, as a plus group would. If it is one, write {last:g}+, or end options.ages before it.")
    return None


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
    table: Table, key: dict[str, pd.Series], effort: str | None, span: Span, warnings: list[str]
) -> pd.DataFrame:
    age = table.require("age")
    by_day = f'For a daily Z, set options.form = "time" and {table.naming("period", age)}.'
    units.ages_in_years(table, age, by_day)
    ages, _ = table.ages(age, allow_empty=True, read=_age)
    header = count_column(table, pd.DataFrame(key | {"age": ages}))
    unaged = ages.isin(_codes(table, ages, span))
    if unaged.any():
        written = listing(dict.fromkeys(map(label, table.cells[age][unaged])))
        fish = table.numbers(header, allow_empty=True) if header else ages.notna().astype(float)
        leave_out(table, unaged, f"with age {written}, taken as a code for fish that were not aged", fish)
    if header and ages.isna().any() and table.cells.shape[1] > len(table.used):  # records of fish, aged or not
        leave_out(table, ages[~unaged].isna(), "with no age", table.numbers(header, allow_empty=True))
    ages, plus = table.ages(age, allow_empty=header is None)
    frame = pd.DataFrame(key, table.cells.index).assign(age=ages)
    if ages.isna().all():
        table.refuse(None, f"{age} holds no ages. Fill it in, or name the right column as columns.age.")
    if header is None:
        return _count_fish(table, frame.assign(plus=plus), effort, warnings)
    is_rate = table.used[header] == "index"  # catch rates add over sexes or lengths, but not over fleets
    frame = one_row_each(table, dict(frame), [header], effort, parts=("share",) if is_rate else (*PARTS, "haul"))
    is_used = frame["age"].between(*span) if span else frame["age"].notna()
    frame = frame.assign(plus=plus, catch=_catches(table, header, is_used))
    return _with_effort(table, frame, effort)[frame["catch"].notna()]


def _catches(table: Table, header: str, is_used: pd.Series) -> pd.Series:
    """Outside options.ages, a cell that is not a catch is NaN."""
    is_sound = each(table.cells[header], lambda cell: is_number(cell) and not str(cell).startswith("-"))
    rows = is_used | is_sound | (table.settings.empty_catch == "zero" and each(table.cells[header], is_missing))
    return table.part(rows).catches(header).reindex(is_used.index)


def _with_effort(table: Table, frame: pd.DataFrame, effort: str | None) -> pd.DataFrame:
    return frame.assign(effort=table.numbers(effort, "positive")) if effort else frame


def count_column(table: Table, keys: pd.DataFrame) -> str | None:
    """None if each row is one fish."""

    def numbers_the_rows(header: str) -> bool:
        if "catch" in table.columns or keys.duplicated().mean() < 0.3 or not each(table.cells[header], is_number).all():
            return False
        serial = np.sort(table.numbers(header, "any"))
        return bool(np.median(np.diff(serial)) == 1 and np.diff(serial).min() > 0)

    if header := table.find("catch", "count", "index"):
        if not numbers_the_rows(header):
            if table.used[header] != "index":
                units.check_not_weighed(table, header)
            return header
        del table.used[header]
        table.account.left_out[header] = "each fish's own number"
    others = [header for header in table.others() if header in table.spare()]
    named = [h for h in table.others(keep_empty=True) if h in table.spare() and names_a_count(h)]
    named = [header for header in named if not numbers_the_rows(header)]
    if len(named) == 1 and not table.settings.as_is:
        table.used[named[0]] = "count"
        table.warn(f"{named[0]} was read as the number of fish in each row. If it is not, set data.as_is = true.")
        return named[0]
    if not keys.duplicated().any():
        table.require("catch")
    # Single fish come to share an age and a length. Classes never do.
    classes = {header: table.codes(header) for header in table.spare() if kind_of(header) in (*PARTS, "haul", "site")}
    unknown = [h for h in others if h not in classes and not _MEASURES & set(words(h)) and not numbers_the_rows(h)]
    unknown = [h for h in unknown if each(table.cells[h], is_number).all() and not (table.numbers(h, "any") % 1).any()]
    are_classes = not keys.assign(**{f"by {h}": codes for h, codes in classes.items()}).duplicated().any()
    if (doubtful := named or (unknown if are_classes else [])) and not table.settings.as_is:
        table.refuse(
            None,
            f"the rows may be single fish, or {listing(doubtful, last='or')} may say how many fish each stands for. "
            f'Set columns.catch = "{doubtful[0]}", or data.as_is = true for a row a fish.',
        )
    return None


def _count_fish(table: Table, frame: pd.DataFrame, effort: str | None, warnings: list[str]) -> pd.DataFrame:
    keys = [key for key in ("year", "age") if key in frame]
    check_one_thing(table, "site", "survey", within=frame[keys])
    if unaged := frame["age"].isna().sum():
        warnings.append(f"Fish without an age were left out: {unaged:,}.")
        table.skip(frame["age"].isna(), "left out, with no age")
    table.notes.append("There is no catch column, so each row was counted as one fish.")
    frame = _with_effort(table, frame.dropna(), effort)
    levels = {key: sorted(frame[key].unique()) for key in keys} | {
        "age": range(int(frame["age"].min()), int(frame["age"].max()) + 1)
    }
    grid = pd.MultiIndex.from_product(list(levels.values()), names=keys).to_frame(index=False)
    counts = grid.merge(frame.groupby(keys).size().rename("catch").reset_index(), how="left").fillna(0.0)
    counts["plus"] = counts["age"].isin(frame["age"][frame["plus"]])
    if effort:
        counts["effort"] = counts["year"].map(frame.groupby("year")["effort"].first())
    return counts.set_axis(frame.index[:1].repeat(len(counts))).astype({"catch": float})


def _from_matrix(
    table: Table, key: dict[str, pd.Series], effort: str | None, span: Span, warnings: list[str]
) -> pd.DataFrame:
    columns = {}
    for header in (header for header in table.cells if not is_missing(header)):
        try:
            columns[header] = _age(header)
        except ValueError:
            continue
    codes = _codes(table, pd.Series([age for age, _ in columns.values()], [-1] * len(columns), float), span)
    if unaged := [header for header, (age, _) in columns.items() if age in codes]:
        table.account.left_out |= dict.fromkeys(unaged, "fish that were not aged")
        table.warn(f"Column {listing(unaged)} was taken as fish that were not aged, and left out.")
    columns = {header: own for header, own in columns.items() if header not in unaged}
    if len(columns) < 2 and len(classes := numbered_family(table.others())) > 3:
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
    remedy = "Keep one row for each." if key else "Add a year column, or name it as columns.year."
    frame = one_row_each(table, key, [*columns, total], effort, parts=(*PARTS, "haul"), remedy=remedy)[list(key)]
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
            warnings.append(
                f"{table.name}, row {row}: the ages sum to {sums[row]:g}, not the stated {printed[row]:g}. "
                "The ages were used."
            )
    return pd.concat(parts)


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
    own = set(words(said))
    if own & _AGE_WORDS or LOWESTOFT in table.account.facts or table.settings.as_is:
        return
    first, *_, last = ages
    remedy = f"If they are ages, set {table.naming('age', side[0])}." if side else _stacking(table, list(ages))
    remedy = f"{FOR_LENGTHS} {remedy}"
    if own & {"cm", "mm", "length", "lengths"} or _go_by_twos(list(ages.values())):
        table.refuse(None, f"the classes {listing(ages, 4)} seem to be lengths, and not ages. {remedy}")
    fullest = max(ages, key=lambda header: table.sizes(header).sum())
    if not span and ages[fullest] >= (10 if min(ages.values()) > 3 and ages[last] >= 20 else 20):
        table.warn(
            f"The classes {first} to {last} were read as ages, but with most fish at {fullest} may be lengths. {remedy}"
        )


def read_rates(table: Table) -> pd.DataFrame:
    """A date, or a number of days, and a catch rate."""
    is_rate = bool(table.matches("index") or not table.matches("effort"))
    amount, effort = (table.require("index", "catch"), None) if is_rate else map(table.require, ("catch", "effort"))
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
            table.warn(f"{clock.header} was converted to days, so Z is a daily rate.")
    frame = one_row_each(table, key, [amount], effort, parts=("share",) if is_rate else ("share", "fleet", "haul"))
    frame["cpue"] = table.catches(amount) / table.numbers(effort, "positive") if effort else table.numbers(amount)
    return table.in_order(frame, *key)
