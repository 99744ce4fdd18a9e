"""Whether a table's rows are single fish, or which column says how many each stands for."""

import numpy as np
import pandas as pd

from bayesfish.tables import Table, units
from bayesfish.tables.kinds import names_a_count


def count_column(table: Table, keys: pd.DataFrame, is_tally: bool = True) -> str | None:
    """None if each row is one fish. Rows whose keys all differ need one, if they may be a tally."""

    def numbers_the_rows(header: str) -> bool:
        serial = np.diff(np.sort(table.sizes(header)))
        return (
            "catch" not in table.columns and keys.duplicated().mean() > 0.3 and np.median(serial) == 1 <= serial.min()
        )

    def is_no_measure(sizes: pd.Series) -> bool:
        """Whether a column is not a measurement of the fish itself, which would rise with its age or length."""
        return not sizes.rank().corr(keys.iloc[:, -1].rank()) > 0.6 if sizes.nunique() > 1 else True

    header = table.find("catch", "count", "index")
    if header and numbers_the_rows(header):
        del table.used[header]
        table.account.left_out[header], header = "each fish's own number", None
    named = [h for h in table.others(keep_empty=True) if h in table.spare() and names_a_count(h)]
    named = [name for name in named if not (numbers_the_rows(name) or table.sizes(name).nunique() == 1)]
    if not header and len(named) == 1 and not table.settings.as_is:
        table.used[header := named[0]] = "count"
        table.note(f"{header} was read as the number of fish in each row. If not, set {table.adding('ignore', named)}.")
    if header and table.used[header] != "index":
        units.check_not_weighed(table, header)
        table.optional("raising")
    elif not header:
        if is_tally and not keys.duplicated().any():
            table.require("catch")
        table.account.lacking["catch"] = is_no_measure
        table.optional("raising", fits=lambda sizes: sizes.min() >= 1 and is_no_measure(sizes))
    return header
