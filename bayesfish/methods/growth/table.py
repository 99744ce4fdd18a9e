"""Measured fish, a row each. A table with counts is turned into that."""

import re

import numpy as np
import pandas as pd

from bayesfish.core import limits
from bayesfish.core.text import listing
from bayesfish.methods.catch_curve import oldest
from bayesfish.methods.catch_curve.counts import count_column
from bayesfish.methods.catch_curve.length_table import class_limits
from bayesfish.tables import Table, units, values
from bayesfish.tables.account import rows_named
from bayesfish.tables.kinds import vocabulary, words
from bayesfish.tables.rows import check_one_thing, partings, spare_of, summed_over

MOST_FISH, MOST_GROUPS = 100_000, 60
_MATURE = vocabulary("mature mat m yes y true t adult ripe running spawning spent gravid maduro madura oui si")
_IMMATURE = vocabulary("immature imm i no n false f juvenile juv virgin inmaduro inmadura non")
_UNKNOWN = vocabulary("unknown undetermined u unk")
_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix")


def read_fish(table: Table, along: str, measure: pd.Series, by: list[str]) -> pd.DataFrame:
    """The column `along`, the named `measure`, and any `group` and `plus`. Lengths that have no age are kept."""
    table.grouping = "options.by = {}"
    fish = _ages(table) if along == "age" else lengths(table).to_frame()
    fish[measure.name] = measure
    by = [table.named(name, "options.by") for name in by] if by and not table.settings.as_is else table.matches("group")
    table.used |= dict.fromkeys(by, "a factor")
    if by:
        names = [table.labels(header, allow_empty=True).astype(str).replace("", None) for header in by]
        fish["group"] = names[0].str.cat(names[1:], " ") if names[1:] else names[0]
    needed = fish.columns.drop("age") if measure.name == "length" else fish.columns
    if (lacking := fish[needed].isna().any(axis=1)).any():
        table.note(f"{lacking.sum():,} rows that lack a value were left out: {rows_named(fish.index[lacking])}.")
        table.skip(lacking, "left out, with a value missing")
    if len((fish := fish[~lacking]).dropna()) < 5:
        table.refuse(None, f"fewer than five fish have both {along} and {measure.name}. Add more.")
    if by:
        limits.enforce(fish["group"].nunique(), MOST_GROUPS, "groups", "Choose another options.by.", table.name)
    for header in set(spare_of(table, "site")) - set(summed_over(table)):
        table.ask(f"{header} names several places, whose fish may differ.", partings(table, header), [header])
    check_one_thing(table)
    return _counted(table, fish, along)


def _counted(table: Table, fish: pd.DataFrame, along: str) -> pd.DataFrame:
    """A row for each fish. A share of mature fish becomes so many of each kind."""
    header = count_column(table, fish.iloc[:, :1].assign(size=fish.get("length", fish[along])), is_tally=False)
    table.account.lacking.pop("raising", None)
    is_share = "maturity" in fish and bool((fish["maturity"] % 1).any())
    if not header:
        if is_share:
            table.require("count")
        limits.enforce(len(fish), MOST_FISH, "fish", "Fit a random sample of them.", table.name)
        return fish
    if "maturity" not in fish and not fish.duplicated([along, *fish.columns.intersection(["group"])]).any():
        table.note(f"Each {along} has one row, so the rows were taken as means, and the scatter is that of means.")
        return fish
    counts = table.integers(header)
    limits.enforce(counts.sum(), MOST_FISH, "fish", "Fit a random sample of them.", table.name)
    fish = fish.loc[fish.index.repeat(counts)]
    if is_share:
        fish["maturity"] = 1.0 * (fish.groupby(level=0).cumcount() < (fish["maturity"] * counts[fish.index]).round())
    return fish


def lengths(table: Table) -> pd.Series:
    """A class stands for its centre, and one with an open end for no length."""
    header = table.require("length")
    low, high = class_limits(table, [header], None)
    table.part(high == 0).numbers(header, "positive", allow_empty=True)
    return ((low + high) / 2).replace([np.inf, -np.inf], np.nan).rename("length")


def _ages(table: Table) -> pd.DataFrame:
    """In years, which need not be whole. A sign on the oldest age alone marks a plus group."""
    header = table.require("age")
    is_plain = values.each(table.cells[header], lambda cell: values.is_number(cell) or values.is_missing(cell))
    written, is_plus = table.part(~is_plain).ages(header)
    ages = pd.concat([table.part(is_plain).numbers(header, "any", allow_empty=True), written])[table.cells.index]
    scale = units.factor(table, header, units.time_unit(table, header), units.YEAR)
    if codes := [code for code in oldest.codes_among(ages)[0] if scale == 1 and not table.settings.as_is]:
        table.note(f"An age of {listing(f'{code:g}' for code in codes)} was read as a fish that was not aged.")
    ages = ages.mask(ages.isin(codes)) * scale
    table.check(ages < 0, f"{header} is negative. Correct the cell.")
    is_plus = is_plus.reindex(ages.index, fill_value=False) & (is_plus.any() and written.min() == ages.max())
    if table.settings.as_is and "plus" in table.cells:
        table.used["plus"], is_plus = "marks a plus group", table.numbers("plus") > 0
    return pd.DataFrame({"age": ages} | ({"plus": is_plus.astype(int)} if is_plus.any() else {}))


def _stage(name: str) -> float:
    """The number that a stage starts with: 3 for "III", "3a" or "stage 3"."""
    first = next((word for word in words(name) if word not in ("stage", "stade", "estadio")), "")
    roman = re.sub("[abc]$", "", first)
    return float(first) if first.isdecimal() else _ROMAN.index(roman) + 1 if roman in _ROMAN else np.nan


def maturity(table: Table, first_mature: str | None, mature: list[str]) -> pd.Series:
    """1 for a mature fish, 0 for an immature one, and NaN where it is not known."""
    header = table.require("maturity")
    if table.settings.as_is:
        return table.numbers(header).rename("maturity")
    labels = table.labels(header, allow_empty=True).astype(str)
    names = {name: values.name_key(name) for name in labels.unique() if not values.is_missing(name)}
    names = {name: key for name, key in names.items() if key not in _UNKNOWN}
    stages = {name: _stage(name) for name in names}
    if mature:
        wanted = set(map(values.name_key, mature))
        if absent := wanted - set(names.values()):
            table.refuse(None, f"options.mature has {listing(absent)}, but {header} has only {listing(names, 12)}.")
        found = {name: key in wanted for name, key in names.items()}
    elif first_mature and np.isfinite([*stages.values(), _stage(first_mature)]).all():
        found = {name: stage >= _stage(first_mature) for name, stage in stages.items()}
    elif set(names.values()) <= _MATURE | _IMMATURE and not first_mature:
        found = {name: key in _MATURE for name, key in names.items()}
    elif table.in_percent(header) or table.sizes(header)[labels.isin(names)].between(0, 1).all():
        shares = table.part(labels.isin(names)).fractions(header)
        table.check(shares > 1, f"{header} is over 100%. Correct the cell.")
        return shares.reindex(labels.index).rename("maturity")
    else:
        ordered = sorted(names, key=stages.__getitem__)
        if np.isfinite(list(stages.values())).all():
            answers = {f"options.first_mature = {values.as_toml(n)}": "that is the first" for n in ordered[1:8]}
        else:
            likely = [name for name, key in names.items() if key not in _IMMATURE][:12]
            answers = {f"options.mature = {values.as_toml(likely)}": "those are; remove any that is not"}
        table.ask(f"{header} has {listing(ordered, 12)}. Which of those are mature?", answers)
        found = {name: bool(place) for place, name in enumerate(ordered)}
    return labels.map(found).astype(float).rename("maturity")


def ask_of_strays(table: Table, observed: pd.Series, expected: pd.Series, times: int) -> None:
    """A fish far off the curve is more often a slip of the pen, or in another unit, than a real one."""
    off = np.abs(np.log(observed / expected))
    is_stray = off > max(np.log(times), 9 * off.median())
    if is_stray.any() and not table.settings.keep_extremes:
        rows = sorted(set(off.index[is_stray].tolist()))
        table.ask(
            f"the {observed.name} in {rows_named(rows)} is out by a factor of over {times} from that of like fish.",
            {
                table.adding("skip_rows", rows[:200]): "that is a slip",
                table.setting("keep_extremes", True): "it is right",
            },
        )
