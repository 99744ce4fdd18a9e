"""Order is evidence: rows are reordered only by a key that is complete and cannot wrap."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.tables import dates, headers, values
from bayesfish.tables.account import spans
from bayesfish.tables.kinds import vocabulary, words
from bayesfish.tables.rows import ways_to_part
from bayesfish.tables.table import Table
from bayesfish.tables.values import each

_CYCLES = {"week": 52, "day": 31, "month": 12}
_STEPS = dict.fromkeys(("week", "semaine", "semana"), "week")
_STEPS |= dict.fromkeys(("day", "days", "jour", "dia"), "day")
_STEPS |= dict.fromkeys(("pass", "passage", "pasada", "pase", "removal", "run"), "pass")
_TURNS = vocabulary("t i run round visit session event sweep pass occasion period")
_DURATION = vocabulary("duration duree duracion seconds secs minutes mins hours hrs soak shocking")
_SHORT_UNITS = vocabulary("s sec secs seconds min mins minutes h hr hrs hours")
_SETTLE = 'Give full dates, or set data.order = "file" if the rows are in time order, or "sorted" to sort them.'


@dataclass
class Clock:
    """When each row was taken. `times` are in `step`s: days, weeks, months, passes, hours, or something unnamed."""

    header: str
    times: pd.Series
    step: str = ""
    cycle: float | None = None  # after how many steps the numbering starts again


def duration_column(table: Table, has_effort: bool) -> str | None:
    """The column of time spent fishing, which must not be taken for the order of the rows."""
    if "period" in table.columns:
        return None
    for header in table.spare():
        terms = {*words(header), *words(table.account.units.get(header, ""))}
        is_time = bool(terms & {"time", "days", "temps", "tiempo"})
        if not (terms & _DURATION or is_time) or terms & {"start", "end", "of", "since", "elapsed", "cumulative"}:
            continue
        cells = table.cells[header]
        is_clock = each(cells, lambda cell: values.to_hours(cell) is not None).all()
        if not (is_clock or each(cells, values.is_number).all()):
            continue
        spent = cells.map(values.to_hours).astype(float) if is_clock else table.numbers(header, "any")
        has_order = any(other != header for field in ("period", "date") for other in table.matches(field))
        if is_clock and not terms & _DURATION and (spent.max() > 3 or spent.is_monotonic_increasing):
            continue  # times of day
        steps = np.diff(np.sort(spent))
        is_even = spent.is_unique and np.allclose(steps, steps[:1])
        rises = spent.is_monotonic_increasing and spent.is_unique
        is_short = is_clock or bool(terms & _SHORT_UNITS)
        if not is_time or terms & (_DURATION - _SHORT_UNITS) or (is_short and (has_order or not rises)):
            if not has_effort:
                return header
            table.account.left_out[header] = "a duration"
        elif not (is_even or has_order or has_effort or table.settings.order) and (is_short or not rises):
            if not spent.is_unique and spent.nunique() > 1 and np.allclose(np.diff(np.unique(spent)), 1):
                continue  # a numbering that starts again
            table.refuse(
                None,
                f"{header} may be the time spent fishing, or the time at which it was done. "
                f'Set columns.effort = "{header}" or columns.period = "{header}".',
            )
    return None


def _yearless(table: Table, header: str) -> pd.Series | None:
    day_first = table.day_first(header)
    try:
        days = [dates.day_of_year(cell, day_first) for cell in table.cells[header].tolist()]
    except values.AmbiguousError as error:
        table.refuse(None, f"{header} is {error}, which can be read in two ways. Set data.day_first = true or false.")
    return None if None in days else pd.Series(days, table.cells.index, float)


def _days_since_1970(years: pd.Series, days: pd.Series) -> pd.Series:
    """`days` count through a common year."""
    is_leap = (years % 4 == 0) & ((years % 100 > 0) | (years % 400 == 0))
    starts = (years.to_numpy() - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(float)
    return starts + days - 1 + (is_leap & (days > 59))


def _calendar(table: Table, period: str | None) -> Clock | None:
    """From a date, or from columns of month and day."""
    if header := table.find("date"):
        days = None if table.settings.date_format else _yearless(table, header)
        if days is None:
            return Clock(header, table.dates(header).astype("int64") / 86400, "date")
    elif period and headers.key(period) in _STEPS and _STEPS[headers.key(period)] == "day" and table.matches("month"):
        header, months = period, table.periods(table.require("month"), 12)
        if (numbers := table.numbers(period, "positive")).max() > 31:
            return None
        days = months.map(lambda month: dates.day_of_year(f"1/{month}", True)) + numbers - 1
        days = days.where((months != 2) | (numbers != 29), 59.5)
        table.used[period] = "day"
    else:
        return None
    if (year := table.find("year")) and table.years(year).nunique() > 1:
        return Clock(header, _days_since_1970(table.years(year), days), "day")
    return Clock(header, days, "day", 365)


def _numbering(table: Table, header: str) -> Clock:
    cells, step = table.cells[header], _STEPS.get(headers.key_without_units(header), "")
    if each(cells, lambda cell: values.to_hours(cell) is not None).all():
        return Clock(header, cells.map(values.to_hours).astype(float), "hour", 24)
    if table.used[header] == "month":
        return Clock(header, table.periods(header, 12).astype(float), "month", 12)
    if not each(cells, values.is_number).any() and (days := _yearless(table, header)) is not None:
        return Clock(header, days, "day", 365)
    times = table.ordinals(header)
    if times.dtype.kind == "M":
        return Clock(header, times.astype("int64") / 86400, "date")
    names = cells.astype(object).map(values.label)
    if not (each(cells, values.is_number).all() or names.str.fullmatch(r"\D*\d+\D*").all()):
        return Clock(header, times.astype(float), "name")
    stems = names.str.casefold().str.replace(r"\d+(st|nd|rd|th)?|[\W_]", "", regex=True)
    if stems.nunique() > 1 and not (step or times.is_monotonic_increasing):  # 30 Okt comes before 2 Nov
        return Clock(header, table.codes(header).astype(float), "name")
    cycle = _CYCLES.get(step)
    if step == "day" and times.max() > 31:
        cycle = 365
    is_cyclic = cycle and times.min() >= 1 and times.max() <= cycle + 1
    return Clock(header, times.astype(float), step, cycle if is_cyclic else None)


def _counts_turns(table: Table, header: str) -> bool:
    """Under a header that is not known, such as t or run, a count from 1 that goes up by one or starts again."""
    if not set(words(header)) & _TURNS:
        return False
    turns = table.sizes(header)
    return bool(turns.max() > 1 and (turns.eq(1) | turns.diff().isin([0, 1])).all())


def clocks(table: Table) -> list[Clock]:
    """The columns that say when, from the coarsest to the finest."""
    found = [header for header in table.matches("period") if header in table.spare() or "period" in table.columns]
    found = found or [header for header in table.spare() if _counts_turns(table, header)][:1]
    # Of a day and a pass, or a pass and a time of day, each may be needed to tell the rows apart.
    days = next((header for header in found if _STEPS.get(headers.key(header)) == "day"), None)
    calendar = _calendar(table, days)
    result = [calendar] if calendar else []
    if not calendar and (year := table.find("year")):
        result.append(Clock(year, table.years(year).astype(float), "year"))
    if not calendar and (month := table.find("month")):
        result.append(_numbering(table, month))
    coarse_first = {"week": 0, "day": 1, "pass": 2}
    for header in sorted(found, key=lambda header: coarse_first.get(_STEPS.get(headers.key(header), ""), 3)):
        is_settled = bool(result) and not pd.concat([clock.times for clock in result], axis=1).duplicated().any()
        if table.used.get(header) != "day" and not (is_settled and _STEPS.get(headers.key(header)) != "pass"):
            table.used[header] = "period"
            result.append(_numbering(table, header))
    varying = [clock for clock in result if clock.times.nunique() > 1]
    return varying or result[-1:]


def sample_numbers(table: Table) -> list[Clock]:
    """The samples' numbers, if each row has a different one. Any dates beside them then need not be checked."""
    found = [h for h in table.matches("period") if _STEPS.get(headers.key_without_units(h), "pass") == "pass"]
    if len(found) != 1 or not (table.sizes(found[0]).notna().all() and table.codes(found[0]).is_unique):
        return []
    table.used[found[0]] = "period"
    return [_numbering(table, found[0])]


def runs_backwards(table: Table, header: str) -> bool:
    """Whether a column that was not asked for holds dates, and they are out of order."""
    if each(table.cells[header], values.is_number).any():
        return False
    trial = table.take(slice(None))
    trial.columns = {"date": header}
    try:
        return not unwrapped(trial, clocks(trial)[0]).is_monotonic_increasing
    except InputError:
        return False


def unwrapped(table: Table, clock: Clock) -> pd.Series:
    """Times that keep rising where the rows, in the file's order, run past the end of a month or year."""
    times, cycle = clock.times, clock.cycle
    if cycle is None or table.settings.order == "sorted" or times.nunique() < 2:
        return times
    steps = times.diff().fillna(0)
    ends = times.shift().where(steps < 0)
    # A month has 28 to 31 days, and a year 52 or 53 weeks.
    lengths = np.maximum(ends, 30 if cycle == 31 and ends.min() > 28 else 28 if cycle == 31 else cycle)
    across = (steps + lengths)[steps < 0]
    is_steady = max(steps.max(), across.max()) <= cycle / 4
    if len(across) and (is_steady or (len(across) == 1 and across.iloc[0] < times.iloc[0] - times.iloc[-1])):
        table.notes.append(f"{clock.header} starts again in row {spans(across.index)}; the rows were kept in order.")
        return times + lengths.fillna(0).cumsum()
    if table.settings.order == "file":
        return times + lengths.fillna(0).cumsum()
    distinct = np.unique(times)
    inside, around = np.diff(distinct).max(), distinct[0] + max(cycle, distinct[-1]) - distinct[-1]
    if inside > max(around, 2) and (inside > 3 * around or len(across)):
        whole = {31: "month", 24: "day"}.get(int(cycle), "year")
        after = distinct[np.diff(distinct).argmax() + 1]
        table.refuse(
            None,
            f"{clock.header} leaps to {values.label(table.cells[clock.header][times == after].iloc[0])} and may "
            f"have started there, running on past the end of a {whole}, "
            f"so the order of the rows is not known. {_SETTLE}",
        )
    return times


def check_one_sequence(table: Table, found: list[Clock], needs_all: bool = True) -> None:
    """Passes are numbered from 1, without a gap, and once: each further round is another experiment."""
    from_file = table.settings.order == "file" or table.settings.as_is
    for clock in found:
        if from_file or clock.step not in ("pass", "") or (clock.times % 1 > 0).any():
            continue
        if len(found) > 1 and not clock.times.is_unique and clock is not found[0]:
            outer = found[0].header
            if clock.step == "pass" or found[0].step == "year":
                table.refuse(
                    clock.times.duplicated(),
                    f"{clock.header} starts again with each {outer}, so these are separate experiments. "
                    f"{ways_to_part(table, outer, can_use=False)} If one population was fished throughout, set "
                    'data.order = "file".',
                )
        if not (needs_all and clock.times.is_unique) or np.ptp(clock.times) > 2 * len(clock.times):
            continue
        first = min(1, clock.times.min()) if clock.step == "pass" else clock.times.min()
        missing = sorted(set(range(int(first), int(clock.times.max()))) - set(clock.times))
        if missing and headers.key(clock.header) != "time":
            table.ask(
                f"{clock.header} {spans(missing)} has no row. If it was fished, add its catch: those fish are gone.",
                {table.setting("order", "file"): "it was not fished"},
            )
