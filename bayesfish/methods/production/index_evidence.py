"""A column is an index only with evidence. Limits, errors and times belong to an index; the rest is left out."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.core.text import listing
from bayesfish.tables import headers, spreads
from bayesfish.tables.kinds import vocabulary, words
from bayesfish.tables.roles import ROLE_WORDS, Role, role_of
from bayesfish.tables.table import Table
from bayesfish.tables.totals import last_digit

GEARS = vocabulary("trawl longline ll line gillnet seine ps bb trap pot dredge egg larval ibts commercial recreational")
_GENERIC = ROLE_WORDS["index"] | vocabulary(
    "of the for standard ci conf cl limit bound mean value fit obs % q p pct t kg"
)
_NAMED = headers.ALIASES["index"] | {"est", "estimate", "obsi", "fit", "biomass", "standardized", "standardised"}
_UNMARKED = "nothing marks it as an index"
_REASONS = {
    "size": "a sample size",
    "covariate": "a covariate",
    "catch": "a catch",
    "effort": "an effort",
    "time": "a time",
}


@dataclass
class Index:
    """One series, and the columns that belong to it."""

    header: str
    errors: list[str] = field(default_factory=list)
    limits: dict[str, str] = field(default_factory=dict)
    time: str | None = None


def holds_times(column: pd.Series, years: pd.Series) -> bool:
    """Whether its numbers are the rows' own years, or another rising run of years."""
    given = column.dropna()
    if len(given) < 2 or not given.between(1800, 2200).all():
        return False
    steps = given.diff().dropna()
    return bool((given - years[given.index]).abs().max() < 2 or (len(given) > 3 and steps.between(0.2, 1.3).all()))


def holds_codes(column: pd.Series, years: pd.Series) -> bool:
    """Whether its numbers are names: a few whole ones, each for a run of rows or once in each year."""
    given = column.dropna()
    if len(given) < 6 or (given % 1).any() or given.nunique() > len(given) / 3:
        return False
    is_series = (
        years[given.index].duplicated().any()
        and not given.groupby(years).apply(lambda codes: not codes.is_unique).any()
    )
    return bool(is_series or given.ne(given.shift()).sum() <= len(given) / 4)


def _is_signed(column: pd.Series, is_named: bool) -> bool:
    """An anomaly is often below zero. An index is so only by a slip, or a code such as -9, which are refused."""
    negative = [value for value in column[column < 0].unique() if not re.fullmatch(r"-(1|[9.]+)0*", f"{value:g}")]
    return len(negative) > (max(2, 0.15 * column.count()) if is_named else 1)


def _derived_from(column: pd.Series, other: pd.Series) -> str | None:
    both = column.notna() & (other > 0)
    if both.sum() < max(4, 0.9 * column.count()) or other[both].nunique() < 3:
        return None
    column, other = column[both], other[both]
    slack = last_digit(other) / other + 1e-4
    for logarithm in (np.log, np.log10):
        if ((column - logarithm(other)).abs() <= last_digit(column) + slack).all():
            return "the logarithm of"
    if column.min() > 0:
        slack = (slack + last_digit(column) / column).clip(upper=0.01)
        if (np.log(column / other) - np.log(column / other).median()).abs().le(slack).all() and np.log(
            column
        ).std() > 0.05:
            return "a multiple of"
    return None


def _limits_of(middle: pd.Series, low: pd.Series, high: pd.Series) -> bool:
    """Whether two columns lie evenly about a third, on its own scale or that of its logarithm."""
    rows = (middle > 0) & low.notna() & high.notna()
    if rows.sum() < 4 or not ((low <= middle) & (middle <= high))[rows].all():
        return False
    even = ((low, middle, high), (np.log(column.where(column > 0)) for column in (low, middle, high)))
    return any(((a + c - 2 * b).abs() / (c - a))[rows].quantile(0.9) < 0.04 for a, b, c in even)


def _owner(table: Table, header: str, indices: list[str], role: Role) -> str | None:
    """The index that a column belongs to: by the rest of its name, or else by its place."""
    rest = set(words(headers.without_brackets(header))) - ROLE_WORDS[role] - ROLE_WORDS["log"] - {"std", "dev"}
    named_by = {index: set(words(headers.without_brackets(index))) for index in indices}
    specific = {word for word in rest - _GENERIC if not (word.isdecimal() and role in ("lower", "upper"))}
    for same in (lambda terms: terms == rest, lambda terms: specific and terms - _GENERIC == specific):
        if len(named := [index for index in indices if same(named_by[index])]) == 1:
            return named[0]
    if len(indices) == 1:
        is_its = specific - {"i"} <= set(words(indices[0]))  # SPiCT writes timeI
        return indices[0] if is_its or all(map(str.isdecimal, specific)) else None
    if len(named := [index for index in indices if specific and specific <= set(words(index))]) == 1:
        return named[0]
    if not all(word.isdecimal() or len(word) == 1 for word in specific):
        return None
    place = list(table.cells).index
    if role == "time":
        return next((index for index in indices if place(index) == place(header) + 1), None)
    return next((index for index in reversed(indices) if place(index) < place(header)), None)


def _belongs_elsewhere(table: Table, header: str, role: Role, found: list[str], others: list[str]) -> str | None:
    """The column that is not read, if this is its error, limit or time and not that of an index that is."""
    owner = _owner(table, header, [column for column in table.cells if column in (*found, *others)], role)
    if owner not in others:
        return None
    is_named = set(words(headers.without_brackets(header))) & set(words(str(owner))) - ROLE_WORDS["index"]
    stems = [headers.key(heading).rstrip("0123456789") for heading in table.cells]
    is_repeated = stems.count(headers.key(header).rstrip("0123456789")) > 1
    return owner if is_named or is_repeated or set(words(str(owner))) <= set(words(header)) else None


def candidates_in(table: Table) -> list[str]:
    """Unread columns of numbers, empty ones, and errors written with a percent sign."""
    numeric = table.others(keep_empty=True)
    is_signed = {header: table.cells[header].astype(str).str.endswith("%").any() for header in table.spare()}
    return [h for h in table.spare() if h in numeric or (is_signed[h] and role_of(h) == "error")]


def find_indices(table: Table, years: pd.Series, candidates: list[str], chosen: list[str]) -> list[Index]:
    """The indices among `candidates`; or those already `chosen`, with what belongs to them."""
    everything = list(dict.fromkeys([*chosen, *candidates]))
    if everything == chosen:
        return [Index(header) for header in chosen]
    numbers = {}
    for header in everything:
        with suppress(InputError):  # a column with cells that are not numbers is judged only if it is used
            numbers[header] = table.take(slice(None)).numbers(header, "any", allow_empty=True)
    codes = [
        h
        for h, column_values in numbers.items()
        if h not in chosen and not role_of(h) and column_values.nunique() > 1 and holds_codes(column_values, years)
    ]
    if len(codes) < len(everything):  # they stay unused, to be questioned as any column of names is
        everything = [h for h in everything if h not in codes]
        numbers = {h: numbers[h] for h in numbers if h not in codes}
    roles = {header: None if header in chosen else role_of(header) for header in everything}
    reasons: dict[str, str] = {}
    for header, column in numbers.items():
        if header in chosen:
            continue
        is_small = column.dropna().between(0, 366).all() and set(words(header)) - _GENERIC <= ROLE_WORDS["time"]
        if holds_times(column, years):
            roles[header] = "time"
        elif (roles[header] == "size" and (column % 1 > 0).any()) or (
            roles[header] == "time" and not is_small and not column.dropna().between(1800, 2200).all()
        ):
            roles[header] = None  # as in N_Sea, or Season1
        elif roles[header] in (None, "index") and _is_signed(column, is_named=bool(roles[header])):
            roles[header] = "covariate"
        if roles[header] in (None, "time") and column.nunique() == 1 < column.count() and len(everything) > 1:
            reasons[header] = "constant"

    def standing() -> list[str]:
        return [h for h in everything if roles[h] in (None, "index") and h not in reasons]

    _find_derived(numbers, roles, reasons, chosen)
    for header in [h for h in everything if roles[h] in ("lower", "upper") and h in numbers]:
        sign = 1 if roles[header] == "upper" else -1
        limited = [other for other in standing() if other in numbers]
        limited += [other for other in table.read_as("catch") if set(words(other)) < set(words(header))]
        beyond = [(sign * (numbers[header] - table.sizes(other))).dropna() for other in limited]
        if not any(len(gap) and (gap >= 0).all() for gap in beyond):
            roles[header] = None  # as in upper_bay
    found = chosen or _with_evidence(table, standing(), reasons)
    indices = {header: Index(header) for header in found}
    others = [h for h in everything if h not in found and roles[h] in (None, "index") and reasons.get(h) != "constant"]
    for header in [h for h in everything if h not in found and h not in reasons]:
        role, owner = roles[header], None
        if role in ("error", "lower", "upper", "time") and found:
            if other := _belongs_elsewhere(table, header, role, found, others):
                reasons[header] = f"belongs to {other}"
                continue
            owner = _owner(table, header, found, role)
        if owner and role == "error":
            indices[owner].errors.append(header)
        elif owner and role == "time":
            if header in numbers and numbers[header].dropna().between(1800, 2200).all():
                indices[owner].time = header
            else:
                reasons[header] = f"the timing of {owner}"
        elif role in ("lower", "upper"):
            reasons[header] = f"a limit of {owner or 'an index'}"
            if owner and header in numbers:
                indices[owner].limits[str(role)] = header
        elif role in ("error", "log") and not chosen and not (role == "log" and found):
            table.refuse(
                None,
                f"{header} looks like {'a standard error' if role == 'error' else 'a logarithm'}, but of no index here "
                f"({listing(found) or 'there is none'}). Name it after its index, or set columns.index.",
            )
        elif not chosen:
            reasons[header] = _REASONS.get(str(role), "a logarithm")
    table.account.left_out |= reasons
    if (unsure := [header for header, why in reasons.items() if why == _UNMARKED]) and not chosen:
        answers = {table.naming("index", [*found, *unsure]): "each is an index"}
        table.ask(f"{listing(unsure)} would not be used, beside {listing(found)}.", answers, unsure)
    if (known := [f"{h} ({why})" for h, why in reasons.items() if why not in ("constant", _UNMARKED)]) and not chosen:
        table.note(
            f"{listing(known, 12)}: left out, as not an index. To choose the indices yourself, set columns.index."
        )
    return list(indices.values())


def _find_derived(
    numbers: dict[str, pd.Series], roles: dict[str, Role | None], reasons: dict[str, str], chosen: list[str]
) -> None:
    """Logarithms, rescaled copies and limits show in the numbers, whatever their headers."""
    if len(numbers) > 40:
        return
    plain = [header for header in numbers if roles[header] in (None, "index", "log") and header not in reasons]
    plain.sort(key=lambda header: (header not in chosen, roles[header] == "log"))
    unsure = [header for header in plain if roles[header] != "log"]
    for trio in combinations(unsure, 3) if len(unsure) < 13 else ():
        low, middle, high = sorted(trio, key=lambda header: numbers[header].median())
        if not {low, high} & set(chosen) and _limits_of(numbers[middle], numbers[low], numbers[high]):
            roles[low], roles[high] = "lower", "upper"
    plain = [header for header in plain if roles[header] not in ("lower", "upper")]
    for first, second in combinations(plain, 2):
        for candidate, other in ((second, first), (first, second)):
            is_open = candidate not in chosen and not {candidate, other} & set(reasons)
            if is_open and (how := _derived_from(numbers[candidate], numbers[other])):
                reasons[candidate] = f"{how} {other}"


def _with_evidence(table: Table, standing: list[str], reasons: dict[str, str]) -> list[str]:
    """Beside a column that is named as the index, a further index must say so in its own name."""
    nominal = [header for header in standing if {"nominal", "raw", "unstandardized"} & set(words(header))]
    if len(nominal) < len(standing):
        reasons |= dict.fromkeys(nominal, "the index before it was standardised")
    if any(headers.key_without_units(header).rstrip("0123456789") in _NAMED for header in standing):
        for header in standing:
            is_named = headers.key_without_units(header).rstrip("0123456789") in _NAMED
            if not (is_named or role_of(header) == "index" or GEARS & set(words(header))):
                reasons.setdefault(header, _UNMARKED)
    return [header for header in standing if header not in reasons]


def errors_of(table: Table, index: Index, values: pd.Series, use: bool = True) -> pd.Series | float:
    """The standard error of its logarithm, from the plainest of its error columns."""
    hint = None
    if len(index.limits) == 2:
        low, high = (table.numbers(index.limits[end], "any", allow_empty=True) for end in ("lower", "upper"))
        hint = (np.log(high / low.where(low > 0)) / 3.92).fillna((high - low) / values / 3.92)
    ranked = sorted(index.errors, key=lambda h: (not spreads.LOG & set(words(h)), not spreads.is_cv(h)))
    for header in ranked[use:]:
        table.account.left_out[header] = f"another error of {index.header}"
    if not (ranked and use):
        return np.nan
    errors = spreads.log_errors(table, ranked[0], values, hint)
    table.used.setdefault(ranked[0], f"the error of {index.header}")
    return errors


def times_of(table: Table, index: Index, times: pd.Series) -> pd.Series:
    """In decimal years: from its own time column, where it has one."""
    if index.time is None:
        return times
    table.used[index.time] = f"the time of {index.header}"
    return table.numbers(index.time, allow_empty=True).fillna(times)
