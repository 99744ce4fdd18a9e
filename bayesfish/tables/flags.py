"""Columns that mark some rows as failed: a torn net is not an empty tow."""

import pandas as pd

from bayesfish.core.text import listing
from bayesfish.tables.kinds import vocabulary, words
from bayesfish.tables.rows import leave_out, summed_over
from bayesfish.tables.table import Table
from bayesfish.tables.values import each, label, name_key

_SOUND = vocabulary(
    "valid val validity valide valido validez ok good success successful satisfactory accepted usable use include"
)
_FAILED = vocabulary(
    "invalid invalide invalido nulo void foul fouled aborted failed bad unsatisfactory unsuccessful rejected "
    "exclude excluded"
)
_OF_ROWS = vocabulary("haul tow set trip station sample is flag code status trait lance for in index")
_YES, _NO = vocabulary("y yes true t 1 oui si s"), vocabulary("n no false f 0 non not")


def _says_failed(said: tuple[str, ...]) -> bool:
    return (len(said) == 1 and said[0] in _FAILED) or (len(said) == 2 and said[0] in _NO and said[1] in _SOUND)


def marks_invalid(table: Table, header: str) -> pd.Series:
    """By the cells' own words, by ICES's V and I, or by a yes or no under a header that asks."""
    names, asked = set(map(name_key, table.levels(header, most=8))), set(words(header)) - _OF_ROWS
    failed = {name for name in names if _says_failed(words(name))}
    if "v" in names and names <= set("vinacps"):
        failed |= {"i"}
    elif asked and names <= _YES | _NO:
        failed |= _NO if asked <= _SOUND else _YES if asked <= _FAILED else set()
    if not failed & names:
        return pd.Series(False, table.cells.index)
    return pd.Series(each(table.cells[header], lambda cell: name_key(cell) in failed), table.cells.index)


def marks_doubtful(table: Table, header: str) -> bool:
    """Whether most rows are called sound, and the rest something else."""
    names = table.cells[header].astype(object).map(lambda cell: " ".join(words(label(cell))))
    return bool(marks_invalid(table, header).any() or (0.5 < names.isin(_SOUND).mean() < 1 and (names != "").all()))


def leave_out_invalid(table: Table, amount: str) -> None:
    """Skip rows that are marked invalid. Only for tables of samples, where the rest can do without them."""
    for header in table.spare() if not table.settings.as_is else ():
        invalid = marks_invalid(table, header)
        if header not in summed_over(table) and invalid.any() and not invalid.all():
            names = listing(dict.fromkeys(map(label, table.cells[header][invalid].unique())), last="or")
            keep = f" To keep such rows, set {table.adding('ignore', [header])}."
            leave_out(table, invalid, f"whose {header} is {names}", table.sizes(amount), keep)
            table.used[header] = "marks the valid rows"
        if table.with_others and (header in table.used or not invalid.any()) and header not in summed_over(table):
            table.with_others = table.with_others.part(~marks_invalid(table.with_others, header))
