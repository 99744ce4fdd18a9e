"""Columns of factors on single rows' errors: SPiCT's stdevfacC and stdevfacI."""

import re

import pandas as pd

from bayesfish.core.text import listing
from bayesfish.tables import Table
from bayesfish.tables.headers import key

CATCH, INDEX = "catch_sd_factor", "index_sd_factor"
_ROLES = {CATCH: "the factor on the catch's error", INDEX: "the factor on an index's error"}
_OF_INDEX = re.compile("stdevfaci|sdfactor")


def claim(table: Table) -> list[str]:
    """Mark a table's columns of factors as read, before any could be taken for an index or its error."""
    of_catch = table.matches(CATCH) or [h for h in table.spare() if key(h) in ("catchsdfactor", "stdevfacc")]
    of_index = table.matches(INDEX) or [h for h in table.spare() if _OF_INDEX.search(key(h)) and h not in of_catch]
    table.used |= dict.fromkeys(of_catch, _ROLES[CATCH]) | dict.fromkeys(of_index, _ROLES[INDEX])
    return [*of_catch, *of_index]


def _values(table: Table, header: str) -> pd.Series:
    factors = table.numbers(header, "any", allow_empty=True).fillna(1.0)
    table.check(factors <= 0, f"{header} multiplies an error, so it must be above zero. Use 1 for the usual error.")
    return factors


def _headers(table: Table, field: str) -> list[str]:
    return [header for header, role in table.used.items() if role == _ROLES[field]]


def of_catches(table: Table) -> dict[str, pd.Series]:
    return {CATCH: _values(table, found[0])} if (found := _headers(table, CATCH)) else {}


def of_indices(table: Table, index: pd.DataFrame) -> pd.Series:
    """`index` has a row a value, under the label of its row in the table. A column names its index, or numbers it."""
    series, factors = list(index["series"].unique()), pd.Series(1.0, index.index)
    for header in _headers(table, INDEX):
        rest = _OF_INDEX.sub("", key(header))
        owners = [name for place, name in enumerate(series, 1) if rest in (key(name), f"index{key(name)}", str(place))]
        if index.index.is_unique and (len(series) == 1 or rest in ("", "index") or INDEX in table.columns):
            owners = series
        if not owners:
            table.refuse(
                None, f"{header} may be for any of {listing(series)}. Name it after one, as in {series[0]}_sd_factor."
            )
        in_series = index["series"].isin(owners).to_numpy()
        factors[in_series] = _values(table, header).reindex(index.index[in_series]).to_numpy()
    return factors
