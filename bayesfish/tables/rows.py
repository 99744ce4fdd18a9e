"""A row is one observation: parts of a whole are summed, and different things are refused."""

from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from bayesfish.core.text import listing, number
from bayesfish.tables import headers, units, values, wholes
from bayesfish.tables.account import rows_named
from bayesfish.tables.kinds import Kind, kind_of, names_species
from bayesfish.tables.table import Table
from bayesfish.tables.totals import drop_total_rows

PARTS: tuple[Kind, ...] = ("share", "fleet", "time")
_THINGS = ("stock", "site", "survey")
_PLACES = headers.ALIASES["year"] | headers.ALIASES["area"]
_SEXES = {"m", "f", "u", "i", "j", "male", "female", "males", "females", "unsexed", "unknown", "juvenile"}
UNLIKE_RATES = 20  # parts whose catch rates differ by this factor do not measure effort in one unit


def kind_in(table: Table, header: str) -> Kind | None:
    """By the header, or by the cells if they are sexes or species."""
    if kind := kind_of(header):
        return kind
    names = table.levels(header, most=60)
    if names_species(header, [name for name in names if not values.is_number(name)]):
        return "stock"
    folded = {name.casefold() for name in names}
    return "share" if len(names) > 1 and folded <= _SEXES and folded & {"f", "female", "females"} else None


def summed_over(table: Table) -> list[str]:
    """The columns that the user has called parts of one whole."""
    return [header for name in table.settings.sum_over if (header := table.header(name))]


def spare_of(table: Table, *kinds: Kind) -> list[str]:
    """Unused columns of these kinds that hold more than one value."""
    return [h for h in table.spare() if kind_in(table, h) in kinds and len(table.levels(h, most=1_000_000)) > 1]


def partings(table: Table, header: str, can_use: bool = True) -> dict[str, str]:
    """The settings that keep a column's groups apart. None makes one population of several."""
    codes, kind = table.codes(header), kind_in(table, header)
    commonest = values.label(table.cells[header][codes == codes.mode()[0]].iloc[0])
    batch = f"; `bayesfish batch --by {values.as_key(header)}` fits each" * (table.source == "data")
    can_use &= bool(table.grouping) and kind != "stock" and not (kind == "site" and "covariates" in table.grouping)
    use = {table.grouping.replace("{}", values.as_toml(header)): "the model should allow for it"} if can_use else {}
    return use | {table.choosing(header, commonest): f"one of them is wanted{batch}"}


def ways_to_part(table: Table, header: str, can_use: bool = True) -> str:
    return " ".join(f"Set {setting} if {when}." for setting, when in partings(table, header, can_use).items())


def refuse_mixture(table: Table, header: str, problem: str, rows: Any = None, can_sum: bool = True) -> NoReturn:
    names = listing(table.levels(header, most=1_000_000), 4)
    whole = f" If they are parts of one whole, set data.sum_over = {values.as_toml([*summed_over(table), header])}."
    table.refuse(
        rows,
        f"{problem} {header} tells them apart ({names}). {ways_to_part(table, header, not can_sum)}{whole * can_sum}",
    )


def check_one_thing(table: Table, *kinds: Kind, within: pd.DataFrame | None = None) -> None:
    """Refuse rows of several stocks, or of several of these kinds that meet `within` a key. Then unify their units."""
    if table.settings.as_is:
        return
    for header in spare_of(table, "stock", *kinds):
        names = table.levels(header, most=1_000_000)
        if (
            within is not None
            and kind_in(table, header) != "stock"
            and _distinct(within, table, [header]) == _distinct(within, table, [])
        ):
            continue
        is_measured = all(map(values.is_number, names)) or kind_in(table, header) != "stock"
        if header not in summed_over(table) and not (is_measured and len(names) > len(table.cells) / 2):
            refuse_mixture(table, header, "the rows are not all of one population:")
    units.unify_rows(table)


def _distinct(keys: pd.DataFrame, table: Table, headers: Sequence[str]) -> int:
    """How many different rows the keys and these columns make."""
    codes = {f"by {header}": table.codes(header) for header in headers}
    return int((~keys.assign(**codes).duplicated()).sum())


def _key_frame(table: Table, key: Mapping[str, pd.Series]) -> pd.DataFrame:
    return pd.DataFrame(dict(key) or {"": 0}, table.cells.index)


def _repeated(keys: pd.DataFrame) -> tuple[pd.Series, str]:
    twice = keys.duplicated(keep=False)
    first = keys[twice].iloc[0]
    said = " and ".join(f"{name} {values.label(value)}" for name, value in first.items() if name)
    return (keys == first).all(axis=1) | ~keys.notna().all(
        axis=1
    ), f"{said} is repeated" if said else "it has several rows"


def _refuse_repeats(table: Table, keys: pd.DataFrame, parts: list[str], remedy: str, can_sum: bool = True) -> NoReturn:
    """Name the column that best tells the rows apart: one of names before one of numbers, and then the simplest."""
    whole = keys.assign(**{f"by {header}": table.codes(header) for header in parts})
    rows, problem = _repeated(keys[whole.duplicated(keep=False)])
    known = _distinct(keys, table, parts)
    separating = [h for h in table.spare() if h not in parts and _distinct(keys, table, [*parts, h]) > known]

    def rank(header: str) -> tuple[bool, bool, int]:
        names = table.levels(header, most=1_000_000)
        return kind_in(table, header) not in _THINGS, all(map(values.is_number, names)), len(names)

    for header in sorted(separating, key=rank):
        is_known = kind_in(table, header) or headers.key(header) in _PLACES
        if is_known or not rank(header)[1] or rank(header)[2] <= len(keys) / 2:
            refuse_mixture(table, header, f"{problem}, and", rows, can_sum)
    remedy += table.skipping(whole.duplicated(), "To keep the first of each")
    if can_sum and (key_headers := [h for h, role in table.used.items() if h in keys or role in keys]):
        remedy += f" To add them up, set data.sum_over = {values.as_toml([*summed_over(table), key_headers[0]])}."
    table.refuse(rows, f"{problem}, and no column tells the rows apart. {remedy}")


def one_row_each(
    table: Table,
    key: Mapping[str, pd.Series],
    summed: Sequence[str | None] = (),
    effort: str | None = None,
    same: Sequence[str | None] = (),
    parts: tuple[Kind, ...] = PARTS,
    remedy: str = "Keep one row for each.",
) -> pd.DataFrame:
    """Leave `table` with one row for each value of the key, and return the keys of those rows.

    Rows that repeat a key are parts of a whole if columns of the kinds in `parts` tell them apart. Then the `summed`
    columns are added, each `effort` counts once, and the `same` columns must agree.
    """
    keys, added = _key_frame(table, key), [header for header in summed if header]
    if "year" in key and pd.api.types.is_integer_dtype(keys["year"]):
        wholes.check_year(table, keys["year"])
    if not keys.duplicated().any() or not added:
        if keys.duplicated().any():
            _refuse_repeats(table, keys, [], remedy, can_sum=False)
        check_one_thing(table)
        return keys
    count, chosen = _distinct(keys, table, []), summed_over(table)
    separating = [header for header in table.spare() if _distinct(keys, table, [header]) > count]
    for header in separating:
        if kind_in(table, header) in _THINGS and header not in chosen:
            rows, problem = _repeated(keys)
            refuse_mixture(table, header, f"{problem}, and", rows)
    check_one_thing(table)

    by = [header for header in separating if header in chosen or kind_in(table, header) in parts]
    for header in by:
        others = {
            other: table.codes(other) for other in by if other != header and not _one_to_one(table, other, header)
        }
        amount = sum(table.numbers(name, allow_empty=True) for name in added[:1])
        quarters = ("1", "2", "3", "4") if kind_in(table, header) == "time" else ()
        drop_total_rows(table, header, keys.loc[table.cells.index].assign(**others), amount, quarters)
    keys = keys.loc[table.cells.index]
    if _distinct(keys, table, by) < len(keys) and not set(chosen) & set(table.used):
        _refuse_repeats(table, keys, by, remedy)
    for header in by:
        table.used[header] = "parts that were summed"
        if (is_yearly := list(key) == ["year"]) or ("year" in key and kind_in(table, header) == "time"):
            wholes.check_rows(table, header, keys["year"], sum(table.sizes(h).fillna(0) for h in added), is_yearly)
    if keys.duplicated().any():
        _sum_parts(table, keys, by, added, effort, [header for header in same if header])
    return keys.loc[table.cells.index]


def _one_to_one(table: Table, first: str, second: str) -> bool:
    """Whether one column fixes the other, as a fleet's code does its name or its flag."""
    pairs = pd.DataFrame({0: table.codes(first), 1: table.codes(second)}).drop_duplicates()
    return bool(pairs[0].is_unique or pairs[1].is_unique)


def _sum_parts(
    table: Table, keys: pd.DataFrame, by: list[str], added: list[str], effort: str | None, same: list[str]
) -> None:
    group = keys.groupby(list(keys), observed=True, dropna=False).ngroup()
    totals, said = {}, ""
    for header in added:
        is_begun = table.numbers(header, allow_empty=True).notna().groupby(group).transform("any")
        totals[header] = table.catches(header, is_begun).groupby(group).transform("sum").where(is_begun)
    if effort:
        row_efforts = table.numbers(effort, allow_empty=True)
        shares = [header for header in by if kind_in(table, header) == "share"]
        # A part of unknown kind shares the effort if every whole repeats one value.
        if row_efforts.groupby(group).nunique().max() == 1:
            shares += [header for header in by if kind_in(table, header) is None]
        fleets = [header for header in by if header not in shares]
        once = effort_once(table, row_efforts, keys.assign(**{f"by {h}": table.codes(h) for h in fleets}), shares)
        for header in set(fleets) - set(summed_over(table)):
            _check_one_unit(table, header, table.numbers(added[0], allow_empty=True), once)
        totals[effort] = once.groupby(group).transform("sum").where(row_efforts.notna().groupby(group).transform("any"))
        said = f" So was {effort}." if once.equals(row_efforts) else f" The {effort} that they share was counted once."
    for header in same:
        numbers = table.numbers(header, "any", allow_empty=True)
        if (differs := numbers.groupby(group).transform("nunique") > 1).any():
            table.refuse(
                differs,
                f"{header} differs between rows that only {listing(by)} tells apart, and it cannot be summed. "
                "Give them one value, or choose among them with data.where.",
            )
        totals[header] = numbers.groupby(group).transform("first")
    names = listing(f"{header} ({listing(table.levels(header, most=1_000_000), 4)})" for header in by)
    table.note(f"{listing(added, 4)} was summed over {names or 'repeated rows'}.{said}")
    for header, total in totals.items():
        table.put(header, total)
    table.skip(group.duplicated(), "added to the first row of their whole")


def effort_once(table: Table, effort: pd.Series, same: pd.DataFrame, shares: Sequence[str]) -> pd.Series:
    """Zero where a row only repeats, for another sex or size, the effort of a row that is alike in `same`."""
    if not shares:
        return effort
    alike = same.assign(**{"its effort": effort})
    split = alike.assign(**{f"share {header}": table.codes(header) for header in shares})
    turn = split.groupby(list(split), observed=True, dropna=False).cumcount()
    return effort.mask(alike.assign(**{"its turn": turn}).duplicated() & effort.notna(), 0.0)


def _check_one_unit(table: Table, header: str, catch: pd.Series, effort: pd.Series) -> None:
    names = table.labels(header, allow_empty=True)
    rates = catch.groupby(names, observed=True).sum() / effort.groupby(names, observed=True).sum()
    rates = rates[np.isfinite(rates) & (rates > 0)]
    if kind_in(table, header) == "fleet" and rates.max() > UNLIKE_RATES * rates.min():
        times = number(rates.max() / rates.min())
        refuse_mixture(table, header, f"catch rates differ {times}-fold, so the efforts seem to be in unlike units:")


def leave_out(table: Table, rows: pd.Series, why: str, catch: pd.Series, remedy: str = "") -> None:
    """Skip rows that cannot be used, and say how much of the catch goes with them."""
    if rows.any():
        count, lost = int(rows.sum()), catch[rows].sum()
        table.note(
            f"{count:,} row{'s' * (count > 1)} {why}, holding a catch of {number(lost)} "
            f"({lost / (catch.sum() or 1):.1%} of all), {'were' if count > 1 else 'was'} left out: "
            f"{rows_named(rows.index[rows])}.{remedy}"
        )
        table.skip(rows, f"left out, {why}")


def one_row_a_year(table: Table, *same: str | None) -> pd.DataFrame:
    """Year, catch and effort. The catch is NaN where a dropped year has none that can be read."""
    years, header, effort = table.years(table.require("year")), table.require("catch"), table.require("effort")
    unknown = table.blank_dropped(header)
    years = one_row_each(table, {"year": years}, [header], effort, same)["year"]
    catch = table.catches(header, ~years.index.to_series().isin(unknown))
    return table.in_order(pd.DataFrame({"year": years, "catch": catch, "effort": table.efforts(effort, catch)}), "year")


def above_zero(table: Table, years: pd.Series, catch: pd.Series, fished: pd.Series) -> pd.Series:
    """For a model of logarithms. To leave out the years that were fished in vain would hide the worst of them."""
    if (empty := fished & (catch == 0) & ~years.isin(table.dropped_years)).any() and not table.settings.least_catch:
        least, dropped = (
            float(f"{catch[catch > 0].min() / 2:.2g}"),
            sorted({*table.dropped_years, *years[empty].tolist()}),
        )
        table.ask(
            f"there is effort but no catch in {listing(years[empty])}, and the model needs a catch rate above zero.",
            {
                f"data.drop_years = {dropped}": "the catch was not recorded",
                f"data.least_catch = {least:g}": "it was under that",
            },
        )
    return catch.mask(empty, table.settings.least_catch or 0.0)
