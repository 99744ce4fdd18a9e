"""Values by year and age, from a table that is long or wide."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesfish.tables import Table, units
from bayesfish.tables.classes import age_columns, ask_of_classes
from bayesfish.tables.rows import check_one_thing, one_row_each


def long_form(
    table: Table, keys: dict[str, pd.Series], fields: Sequence[str], beside: dict[str, str], summed: bool = False
) -> pd.DataFrame:
    """The keys, `age`, `plus` and `value`, which is NaN where it is not known. `beside` are further columns, by name.

    `fields` may head the values of a long table. With `summed`, the rows of fleets or seasons are added up.
    """
    columns = {} if table.matches("age") else age_columns(table)
    if len(columns) < 2:
        units.ages_in_years(table, header := table.require("age"))
        ages, plus = table.ages(header)
        unread = [other for other in table.others() if other in table.spare()]
        value = table.find(*fields) or (unread[0] if len(unread) == 1 and not summed else table.require(*fields))
        table.used.setdefault(value, fields[0])
        keys, columns = keys | {"age": ages}, {value: (np.nan, False)}
    else:
        if len({age for age, _ in columns.values()}) < len(columns):
            table.refuse(None, f"two columns are headed by the same age. Leave one out with {table.key('ignore')}.")
        table.used |= dict.fromkeys(columns, "its value at that age")
        table.find("total")
        ask_of_classes(table, columns, "age")
    if summed:
        same = [header for name, header in beside.items() if name != "effort"]
        rows = one_row_each(table, keys, list(columns), beside.get("effort"), same)[list(keys)]
    else:
        check_one_thing(table)
        rows = pd.DataFrame(keys, table.cells.index)
        table.check_unique(rows if keys else pd.Series("for all years", rows.index), "the row")
    rows = rows.assign(**{name: table.numbers(header, allow_empty=True) for name, header in beside.items()})
    parts = []
    for header, (age, is_plus) in columns.items():
        ages_here = {"plus": plus[rows.index]} if "age" in keys else {"age": age, "plus": is_plus}
        values = table.numbers(header, allow_empty=True)
        parts.append(
            rows.assign(**ages_here, value=values.fillna(0) if table.settings.empty_catch == "zero" else values)
        )
    return pd.concat(parts).astype({"age": int})
