"""What is asked of every table once a method has read it, whatever its kind of file."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import combinations

import numpy as np
import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.core.text import listing
from bayesfish.tables import suspects, values
from bayesfish.tables.account import rows_named
from bayesfish.tables.kinds import MEASURES, kind_of, names_a_count, names_a_total, words
from bayesfish.tables.roles import role_of
from bayesfish.tables.table import Table

# The optional inputs: what each is, and the test that its values pass.
_ROLES = {
    "effort": ("the effort", lambda sizes: sizes.min() >= 0),
    "index": ("an index of abundance", lambda sizes: sizes.min() >= 0),
    "catch": ("the number of fish in each row", lambda sizes: sizes.min() >= 0 and not (sizes % 1).any()),
    "released": ("the marked fish put back, recaptures included", lambda sizes: not (sizes % 1).any()),
    "newly_marked": ("the fish newly marked", lambda sizes: not (sizes % 1).any()),
    "at_large": ("the marks at large before each sample", lambda sizes: sizes.is_monotonic_increasing),
    "raising": ("the factor that raises a subsample", lambda sizes: sizes.min() > 0),
}
_NAMED = ("stratum", "area", "series", "the site", "a factor", "a covariate of q")
_LEAP = 300  # kilograms among tonnes are a thousand times their neighbours, give or take a year's change


@contextmanager
def asking(tables: Collection[Table]) -> Iterator[None]:
    """Ends with all of the tables' questions in one message, after any refusal that cut the reading short."""
    refusal = []
    try:
        yield
    except InputError as error:
        if not any(table.account.questions for table in tables):
            raise
        refusal = [f"# As it was read without those answers, {error}"]
    if asked := [text for table in tables for text in table.questions()]:
        head = "Nothing was fitted. For each question, add one of its lines to the study, or give that line with --set."
        raise InputError("\n\n".join([head, *asked, *refusal]))


def question(table: Table) -> None:
    if not table.settings.as_is:
        _ask_roles(table)
        for header in table.read_as(*_NAMED):
            _ask_spellings(table, header)
        for header in table.read_as("catch", "count", "effort", "index", "biomass", "density", "swept_area"):
            _ask_sizes(table, header)
        suspects.ask_of_groups(table)


def _may_be(table: Table, field: str, header: str, sizes: pd.Series) -> bool:
    """Numbers that vary and suit the role, do not just count the rows or the years, and are not named as another."""
    varies = sizes.nunique() > (field not in ("released", "newly_marked", "at_large"))  # marks may be constant
    if not varies or not (_ROLES[field][1](sizes) and table.account.lacking[field](sizes)):
        return False
    if field == "effort" and any((table.sizes(h)[sizes.index[sizes == 0]] > 0).any() for h in table.read_as("catch")):
        return False
    is_serial = len(sizes) > 3 and sizes.is_unique and np.median(np.diff(np.sort(sizes))) == 1
    is_other = role_of(header) in ("error", "lower", "upper", "log", "covariate") or bool(MEASURES & set(words(header)))
    is_other = is_other or kind_of(header) in ("stock", "site", "share") or sizes.between(1900, 2100).all()
    if field in ("catch", "raising"):  # a trip's number, or a code whose values are all alike
        is_code = not (sizes % 1).any() and sizes.min() > max(1000, sizes.max() / 2)
        is_other = is_code or is_other or (field == "raising" and (names_a_total(header) or values.is_number(header)))
        if len(terms := words(header)) > 1 and terms[-1] in ("no", "nr", "code") and not names_a_count(header):
            return False
    return not is_serial and not (is_other and role_of(header) not in ("index", "effort"))


def _ask_roles(table: Table) -> None:
    """The method found none of an optional input, and a column that it left could be that."""
    answers: dict[str, str] = {}
    unused = []
    for header in (h for h in table.others() if h in table.spare()) if table.account.lacking else ():
        sizes = table.sizes(header).dropna()
        if fields := [field for field in table.account.lacking if _may_be(table, field, header, sizes)]:
            unused.append(header)
            answers |= {table.naming(field, header): f"it is {_ROLES[field][0]}" for field in fields}
    if unused:
        table.ask(f"{listing(unused)} would not be used. Is it one of the method's inputs?", answers, unused)


def _is_a_slip(first: str, second: str) -> bool:
    """Whether two names differ only in accents, spaces and punctuation, or by one letter of a long word."""
    one, other = (" ".join([*re.findall(r"^-|[<>+≤≥]", name), *words(name.lower())]) for name in (first, second))
    if one == other or re.findall(r"\b\w{1,4}\b|\d+", one) != re.findall(r"\b\w{1,4}\b|\d+", other):
        return one == other
    shorter = [{text, *(text[:i] + text[i + 1 :] for i in range(len(text)))} for text in (one, other)]
    return bool(shorter[0] & shorter[1]) and one[:1] == other[:1] and one[-1:] == other[-1:]


def _ask_spellings(table: Table, header: str) -> None:
    names = [name for name in table.levels(header, most=300) if not values.is_number(name)]
    pairs = {b: a for a, b in combinations(names, 2) if _is_a_slip(a, b) and not {a, b} & {*table.settings.rename}}
    if pairs:
        same, apart = (table.settings.rename | renames for renames in (pairs, {name: name for name in pairs}))
        table.ask(
            f"{header} has {listing(f'{a!r} and {b!r}' for b, a in pairs.items())}. Is that one name, spelt two ways?",
            {table.setting("rename", same): "it is", table.setting("rename", apart): "they differ"},
        )


def _leaps(sizes: pd.Series, in_order: bool) -> pd.Series:
    """A few values far above all the rest, or in a series one far above both of its neighbours."""
    distinct = np.unique(sizes)
    gaps = distinct[1:][distinct[1:] > _LEAP * distinct[:-1]]
    far = sizes >= gaps.max(initial=0)
    neighbours = np.fmax(sizes.shift(), sizes.shift(-1))
    spikes = (sizes > _LEAP * neighbours) & (sizes > 30 * sizes.median()) & in_order
    return spikes | (far & (far.mean() < 0.5))


def _ask_sizes(table: Table, header: str) -> None:
    if table.settings.keep_extremes or table.read_as("age", "length"):  # whose counts rise and fall steeply
        return
    sizes = table.sizes(header).loc[lambda amounts: amounts > 0]
    series = suspects.joint(table, "series", "stratum", "the site")
    is_series = not table.read_as("area", "lat", "density", "swept_area")
    leaps = [amounts[_leaps(amounts, is_series)] for _, amounts in sizes.groupby(series) if len(amounts) > 3]
    if len(found := pd.concat([sizes[:0], *leaps])):
        cells = list(dict.fromkeys(map(values.label, table.cells[header][found.index])))[:12]
        table.ask(
            f"{header} is {listing(cells, 4)} in {rows_named(found.index)}, hundreds of times its other values. "
            "If that is in other units, correct it.",
            {
                table.adding("missing", cells): "it stands for no value",
                table.setting("keep_extremes", True): "it is right",
            },
        )
