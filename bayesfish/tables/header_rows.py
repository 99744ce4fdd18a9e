"""Headers that take two rows: a merged name above the names of its columns."""

from typing import Any

from bayesfish.tables.headers import ALIASES, count_known, key_without_units
from bayesfish.tables.values import is_missing, is_number, label


def is_unit(name: str) -> bool:
    return name[:1] in "([" or name.casefold().strip("'") in _UNITS


_UNITS = {"t", "mt", "kt", "kg", "g", "lb", "lbs", "tonnes", "tons", "n", "no", "numbers", "%", "ha", "km2", "km²"}


def _are_names(row: list[str]) -> bool:
    """Words, or a run of ages or years."""
    filled = [name for name in row if name]
    numbers = [float(name.replace(",", ".")) for name in filled if name.isdecimal()]
    is_run = len(numbers) > 2 and numbers == [numbers[0] + i for i in range(len(numbers))] and not row[0]
    return bool(filled) and (is_run or not any(is_number(name) or is_missing(name) for name in filled))


def _fields(row: list[str]) -> set[str]:
    return {field for field, spellings in ALIASES.items() if spellings & set(map(key_without_units, row))}


def spread(upper: list[str], lower: list[str]) -> list[str]:
    """A merged cell has its text in the first of its columns."""
    names, last = list[str](), ""
    for above, below in zip(upper, lower, strict=True):
        last = above or (last if below and names and lower[len(names) - 1] else "")
        names.append(last)
    return names


def go_together(upper_row: list[Any], lower_row: list[Any], has_data: list[bool], lower_is_header: bool) -> bool:
    """Whether the row beside the header completes it, and is not a title, a row of units or data."""
    upper, lower = list(map(label, upper_row)), list(map(label, lower_row))
    names, other = (lower, upper) if lower_is_header else (upper, lower)
    if not _are_names(other) or all(is_unit(name) for name in other if name):
        return False
    if lower_is_header and (sum(map(bool, upper)) < 2 and upper[0]):
        return False
    if any(data and not name and beside for data, name, beside in zip(has_data, names, other, strict=True)):
        return not lower_is_header or bool(count_known(upper))
    named = [
        (name, beside)
        for name, beside in zip(names, spread(upper, lower) if lower_is_header else lower, strict=True)
        if name
    ]
    if len({name for name, _ in named}) < len(set(named)):
        return True
    return lower_is_header and not upper[0] and count_known(upper) > 1 and not _fields(upper) & _fields(lower)


def joined(upper_row: list[Any], lower_row: list[Any]) -> list[str]:
    """The lower name stands alone where it says what its column is."""
    lower = list(map(label, lower_row))
    names = []
    for above, below in zip(spread(list(map(label, upper_row)), lower), lower, strict=True):
        is_enough = lower.count(below) == 1 and (count_known([below]) or below.rstrip("+").isdecimal())
        is_total = below.casefold().startswith("total")
        if is_unit(below) and below and above:
            names.append(f"{above} ({below.strip('()[]')})")
        else:
            names.append(below if (is_enough and not is_total) or above == below else f"{above} {below}".strip())
    return names
