"""Units of area, weight, length and time, from headers and from columns that name each row's unit."""

import re
import unicodedata
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NoReturn

import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.core.text import listing
from bayesfish.tables import headers, values
from bayesfish.tables.kinds import kind_of, vocabulary, words
from bayesfish.tables.table import Table

Unit = tuple[str, float]  # a name, and its size in square metres, kilograms, centimetres or days

_LENGTHS = {"km|kilomet(?:er|re)s?": ("km2", 1e6), "nmi?|mn|nautical miles?": ("nm2", 1852.0**2)}
_LENGTHS |= {"mi|miles?": ("mi2", 1609.344**2), "m|met(?:er|re)s?": ("m2", 1.0), "ft|feet": ("ft2", 0.3048**2)}
_AREAS = {rf"(?:{name}) ?2|(?:sq|square) ?(?:{name})|(?:{name}) ?sq": unit for name, unit in _LENGTHS.items()}
_AREAS |= {"ha|hectares?|hectareas?": ("ha", 1e4), "acres?": ("acres", 4046.8564)}
_WEIGHTS = {
    "kt|kilotonnes?": ("kt", 1e6),
    "kgs?|kilos?|kilograms?": ("kg", 1.0),
    "short tons?": ("short tons", 907.18474),
    "m?t|tonnes?|(?:metric )?tons?|toneladas?": ("t", 1e3),
    "lbs?|pounds?|libras?": ("lb", 0.45359237),
    "g|grams?": ("g", 1e-3),
}
_SPANS = {"mm|millimet(?:er|re)s?": ("mm", 0.1), "cm|centimet(?:er|re)s?": ("cm", 1.0)}
_SPANS |= {"m|met(?:er|re)s?": ("m", 100.0), "inch(?:es)?|in$|pulgadas?": ("inches", 2.54), "ft|feet": ("ft", 30.48)}
YEAR, DAY, CM, CELSIUS = ("years", 365.25), ("days", 1.0), ("cm", 1.0), ("Celsius", 1.0)
_TIMES = {
    "months?|monthly|mos?|mths?|mois|mes(?:es)?": ("months", YEAR[1] / 12),
    "weeks?|weekly|wks?|semaines?|semanas?": ("weeks", 7.0),
    "d|days?|daily|jours?|dias?": DAY,
    "quarters?|quarterly": ("quarters", YEAR[1] / 4),
    "h|hrs?|hours?|horas?|heures?": ("hours", 1 / 24),
    "mins?|minutes?": ("minutes", 1 / 1440),
    "s|secs?|seconds?": ("seconds", 1 / 86400),
    "y|yrs?|years?|yearly|annual|ans?|anos?": YEAR,
}
_MULTIPLES = {"millions?|millones": ("millions", 1e6), "thousands?|1?000 ?s?|milliers|miles": ("thousands", 1e3)}
_MULTIPLES |= {"hundreds?": ("hundreds", 1e2)}
_MULTIPLE = "|".join(["10+", *_MULTIPLES])
_NUMBERS = vocabulary("n no nr number numbers fish individuals")
_EFFORTS = vocabulary("hooks hook days day hours hour hrs sets trips tows hauls traps pots boats nets fdays minutes")
_EFFORTS |= vocabulary("anzuelos dias horas lances hamecons jours heures")
_AMOUNTS = ("catch", "count", "total", "effort", "index", "biomass", "density")
_MARKERS = vocabulary("unit units unite unidad unidades uom type measure")
_CODE = re.compile(r"^[^t]$|[1-9]\W?\w$")  # of a management unit, such as D or 7d
_NO_UNIT = vocabulary(
    "tl fl sl total fork standard length mean max observed c oc o deg degc degrees celsius 1 2 rings wr none given"
)


def _find(text: str, known: dict[str, Unit]) -> Unit | None:
    """With any multiplier, as in 1000 t, 10^3 t or t x 1000."""
    plain = re.sub(r"10(?:\^(\d)|([³⁶]))", lambda power: str(10 ** unicodedata.digit(power[1] or power[2])), text)
    plain = unicodedata.normalize("NFKC", plain).replace("×", " x ")
    plain = re.sub(r"(?i)(?<![a-z])(kg|t|g|lbs?|no|n(?!m))(?:per)?(?=(km|nmi?|m)2|ha\b)", r"\1 ", plain)  # as in kgkm2
    plain = " ".join(words(re.sub(r"(?<=\d),(?=000)|\^-?|(?<=m)\s?[-−](?=2)", "", plain)))
    for pattern, (name, size) in known.items():
        if found := re.search(rf"(?:\b({_MULTIPLE}) (?:of |de )?)?\b(?:{pattern})\b(?: x (10+)\b)?", plain):
            said = found[1] or found[2] or "1"
            times = next((int(digits[1]) for word, digits in _MULTIPLES.items() if re.fullmatch(word, said)), 0) or int(
                said
            )
            return (name if times == 1 else f"{times:,} {name}"), size * times
    return None


def _column_of_units(table: Table, header: str) -> str | None:
    """One that is named after this column, as age_unit is, or a bare `unit` just after it."""
    role = table.used.get(header, "").replace("Linf", "length")
    is_alone = list(table.used.values()).count(role) < 2  # after several fleets, a unit is that of them all
    for before, other in pairwise(["", *table.cells]):
        other_words = set(words(other))
        rest = other_words - _MARKERS - {"of", "de", "d"}
        is_its = rest <= {*words(header), *words(role)} if rest else is_alone and before == header
        if is_its and other_words & _MARKERS - {"type"}:
            return None if other in table.used else other
    return None


def _beside(table: Table, header: str) -> str:
    """What the row under the header says of its unit, or a column that says the same in every row."""
    names = table.levels(column, most=1) if (column := _column_of_units(table, header)) else []
    return table.account.units.get(header) or "".join(name for name in names if not _CODE.search(name))


def area_unit(table: Table, header: str) -> Unit | None:
    return _find(_beside(table, header), _AREAS) or _find(header, _AREAS)


def weight_unit(table: Table, header: str) -> Unit | None:
    return _find(_beside(table, header), _WEIGHTS) or _find(header, _WEIGHTS)


def _stated(table: Table, header: str, known: dict[str, Unit]) -> Unit | None:
    """In the header's brackets, under it, or after its name. The name itself, such as M, is no unit."""
    if column := _column_of_units(table, header):
        column_units = {_find(name, known) for name in table.levels(column, most=12)}
        if len(column_units) > 1 and None not in column_units:
            _refuse_mixed(table, column, header)
    name = headers.key_without_units(header)
    after = next((header[i:] for i in range(len(header)) if headers.key(header[:i]) == name), "")
    after = header if name not in headers.KNOWN and len(name) > 1 else after
    under = re.sub(r"['’]s\b", "", _beside(table, header))
    if any(table.header(name) == header for name in table.settings.column_units):
        return _find(under, known)
    texts = (headers.unit(header), under * (len(words(under)) < 5), after)  # a longer text is a description
    return next((found for text in texts if (found := _find(text, known))), None)


def time_unit(table: Table, header: str) -> Unit | None:
    return _stated(table, header, _TIMES)


def length_unit(table: Table, header: str) -> Unit | None:
    return _stated(table, header, _SPANS)


def _ratio(known: dict[str, Unit], unit: str, wanted: str, setting: str) -> float:
    """What turns a value in one named unit into another."""
    first, second = _find(unit, known), _find(wanted, known)
    if not (first and second) and unit != wanted:
        names = listing((name for name, _ in known.values()), last="or")
        raise InputError(f"{setting}: {unit!r} cannot be converted to {wanted!r}. Use {names}.")
    return first[1] / second[1] if first and second else 1.0


length_ratio, weight_ratio = partial(_ratio, _SPANS), partial(_ratio, _WEIGHTS)


def count_unit(table: Table, header: str) -> Unit:
    return _stated(table, header, _MULTIPLES) or ("fish", 1.0)


def in_celsius(table: Table, header: str, degrees: pd.Series) -> pd.Series:
    scale = _stated(
        table, header, {"f|degf|fahrenheit": ("Fahrenheit", 0), "k|kelvin": ("kelvin", 0), "celsius": CELSIUS}
    )
    if scale in (None, CELSIUS) or table.settings.as_is or not scale:
        return degrees * factor(table, header, scale, CELSIUS)
    table.note(f"{header} was converted from {scale[0]} to Celsius.")
    return (degrees - 32) / 1.8 if scale[0] == "Fahrenheit" else degrees - 273.15


def ages_in_years(table: Table, header: str, remedy: str = "") -> None:
    """Rates are yearly, so ages in other units are converted, where they come to whole years."""
    unit = time_unit(table, header)
    if (scale := factor(table, header, unit, YEAR)) == 1 or not unit:
        return
    years = table.sizes(header) * scale
    if ((years - years.round()).abs() > 0.02).any():
        table.refuse(None, f"{header} is in {unit[0]}, but ages must be whole years. {remedy or 'Group them by year.'}")
    table.put(header, table.cells[header].astype(object).mask(years.notna(), years.round()))


def check_not_weighed(table: Table, header: str) -> None:
    """For a method that follows numbers of fish, which a weight would mix with their growth."""
    if _stated(table, header, _WEIGHTS) and not table.settings.as_is and len(headers.key(header)) > 2:
        remedy = "Name a column of numbers under [columns], or set data.as_is = true if these are numbers."
        table.refuse(None, f"{header} is a weight, but this method needs numbers of fish. {remedy}")


def fish(table: Table, header: str, allow_empty: bool = False) -> pd.Series:
    """Whole fish, though the header may count them in thousands."""
    check_not_weighed(table, header)
    if (size := factor(table, header, count_unit(table, header), ("fish", 1.0))) != 1:
        return (size * table.numbers(header, allow_empty=allow_empty)).round()
    return table.integers(header, allow_empty)


def factor(table: Table, header: str, unit: Unit | None, wanted: Unit | None, per: bool = False) -> float:
    """What turns a column's values into another unit; 1 unless both are known. With `per`, the unit divides."""
    if wanted is None or unit == wanted or table.settings.as_is:
        return 1.0
    if unit:
        table.note(f"{header} was converted from {'per ' * per}{unit[0]} to {'per ' * per}{wanted[0]}.")
        table.account.converted[header] = wanted[0]
        return wanted[1] / unit[1] if per else unit[1] / wanted[1]
    text, ignore = headers.unit(header) or _beside(table, header), table.adding("ignore", [header])
    unknown = f"{header}: {text or 'numbers'!r} is not a unit that is known for it"
    is_counted = _NUMBERS & set(words(text)) or words(header)[-1:] in (("number",), ("numbers",))
    if not per and (is_counted if _find(wanted[0], _WEIGHTS) else _find(text, _WEIGHTS)):
        table.refuse(None, f"{unknown}, so it cannot be added or compared. Give it in {wanted[0]}, or set {ignore}.")
    if set(words(text)) - _NO_UNIT and len(words(text)) < 5:
        kind = next((known for known in (_AREAS, _WEIGHTS, _TIMES, _SPANS) if _find(wanted[0], known)), {})
        names = dict.fromkeys([wanted[0], *(name for name, _ in list(kind.values())[:4])])
        stated = (table.setting("column_units", table.settings.column_units | {header: name}) for name in names)
        table.ask(
            f"{unknown}.",
            {line: f"it is {'per' if per else 'in'} {name}" for line, name in zip(stated, names, strict=True)},
        )
    return 1.0


def common(table: Table, columns: list[str], unit_of: Callable[[Table, str], Unit | None]) -> list[float]:
    """For each of some columns that must agree, what turns it into the first one's unit."""
    column_units = [unit_of(table, header) for header in columns]
    first = next(filter(None, column_units), None)
    return [factor(table, header, unit, first) for header, unit in zip(columns, column_units, strict=True)]


def common_weight(table: Table, columns: list[str]) -> list[float]:
    """As `common`, for columns that hold amounts of fish."""
    return common(table, columns, weight_unit if any(weight_unit(table, h) for h in columns) else count_unit)


def _refuse_mixed(table: Table, column: str, measured: str) -> NoReturn:
    names = table.levels(column, most=12)
    table.refuse(
        None,
        f"{column} shows that {measured} is in different units ({listing(names)}), which cannot be added or "
        f"compared. Choose with {table.choosing(column, names[0])}, or convert them.",
    )


def _is_unit(name: str) -> bool:
    name_words = set(words(name))
    return bool(_find(name, _WEIGHTS) or name_words & (_NUMBERS | _EFFORTS)) and len(name_words) < 4


def _measured_by(table: Table, header: str, names: list[str]) -> str | None:
    """The column in use whose unit this one gives, if any."""
    terms = set(words(header))
    amounts = {used: role for used, role in table.used.items() if role in _AMOUNTS}
    if terms & _MARKERS and (rest := terms - _MARKERS - {"of", "de", "d", "code", "id"}):
        if any(rest == set(words(other)) for other in table.spare()):
            return None  # of a column that is not in use
        stem = "".join(rest - {"1"})  # ICCAT's Eff1Type is of the effort, and Eff2Type of a second measure
        named = [used for used, role in amounts.items() if rest <= {*words(used), role} or role[:3] == stem]
        # A catch type is landings or discards, and an effort type is a unit.
        is_unit = "type" not in terms or all(map(_is_unit, names)) or any(amounts[used] == "effort" for used in named)
        if named or ("type" in terms and not all(set(words(name)) & _EFFORTS for name in names)):
            return named[0] if named and is_unit else None
    if not all(map(_is_unit, names)) or any(len(name) < 2 and name != "t" for name in names):
        return None
    if kind_of(header) or (any(map(str.isdecimal, terms)) and "1" not in terms):
        return None
    role = "effort" if any(set(words(name)) & _EFFORTS for name in names) else "catch"
    fallback = next(iter(amounts), None) if role == "catch" else None
    return next((used for used in amounts if amounts[used] == role), fallback)


def unify_rows(table: Table) -> None:
    """Where a column gives each row's unit and they differ, convert weights to the commonest, and refuse the rest."""
    for header in table.spare():
        names = table.levels(header, most=12)
        if len(names) < 2 or (all(map(values.is_number, names)) and not set(words(header)) & _MARKERS):
            continue
        if (measured := _measured_by(table, header, names)) is None:
            continue
        apart = [table.codes(h) for h, role in table.used.items() if role in ("series", "a factor")]
        if apart and table.codes(header).groupby(apart).nunique().max() == 1:
            continue  # each has a catchability of its own
        weights = {name: _find(name, _WEIGHTS) for name in names}
        if not all(weights.values()) or any("/" in name or " per " in name for name in names):
            _refuse_mixed(table, header, measured)
        labels = table.labels(header).astype(str)
        common = weights[labels.mode()[0]]
        sizes = labels.map({name: unit[1] / common[1] for name, unit in weights.items() if unit and common})
        table.put(measured, table.numbers(measured, allow_empty=True) * pd.to_numeric(sizes))
        table.used[header], table.account.units[measured] = f"the unit of {measured}", labels.mode()[0]
        table.note(f"{measured} is in {listing(names)}, as {header} says. All were converted to {labels.mode()[0]}.")
