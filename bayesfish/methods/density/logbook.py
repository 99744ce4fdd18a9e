"""What a logbook's other columns say of its rows. Rows of one cell are normal there, so no key is repeated."""

import pandas as pd

from bayesfish.core.text import listing
from bayesfish.tables import Table, rows
from bayesfish.tables.kinds import kind_of
from bayesfish.tables.totals import drop_total_rows
from bayesfish.tables.values import is_number

_MOST_NAMES = 200
_SAMPLE = 200_000  # rows, of the first years, in which a split by an unknown column is looked for


def account_for_the_rest(
    table: Table, cells: pd.DataFrame, catch: pd.Series, effort: pd.Series
) -> tuple[pd.Series, pd.Series]:
    """Refuse mixed species or units, skip totals, and count once the effort of a set that takes several rows."""
    header = table.require("catch")
    before = table.cells
    rows.check_one_thing(table, "survey", within=cells)
    if table.cells is not before:  # its units were converted
        catch = table.catches(header)
    names = [h for h in table.spare() if len(table.levels(h, _MOST_NAMES)) > 1]
    labels = [h for h, role in table.used.items() if role in ("area", "a factor")]
    for column in [*labels, *names]:
        if column in labels or kind_of(column) or not all(map(is_number, table.levels(column, _MOST_NAMES))):
            kept = table.cells.index
            drop_total_rows(table, column, cells.loc[kept, ["year", "quarter"]], catch[kept])
    if not names:
        return catch, effort
    kept = table.cells.index
    catch, effort = catch[kept], effort[kept]
    splits_effort = [h for h in table.spare() if kind_of(h) in ("fleet", "haul", "time", "site")]
    places = [h for h, role in table.used.items() if role in ("month", "date", "time_period", "lat", "lon")]
    shares = [h for h in names if rows.kind_in(table, h) == "share"]
    unknown = [h for h in names if h not in (*splits_effort, *shares)]
    if not (shares or unknown):
        return catch, effort
    sets = cells.loc[kept].assign(**{f"by {h}": table.codes(h) for h in (*places, *splits_effort)})
    for column in unknown:
        if _repeats_the_effort(table, column, sets, effort):
            if column not in rows.summed_over(table):
                rows.refuse_mixture(table, column, "rows of the same time, place and effort are repeated, and")
            shares.append(column)
    once = rows.effort_once(table, effort, sets, shares)
    if (once != effort).mean() > 0.1:
        table.used |= dict.fromkeys(shares, "parts that were summed")
        table.note(
            f"{header} was summed over {listing(shares)}, and the effort that those rows share was counted once."
        )
        return catch, once
    return catch, effort


def _repeats_the_effort(table: Table, header: str, sets: pd.DataFrame, effort: pd.Series) -> bool:
    """Whether rows that differ only in this column have the very same effort, far more often than by chance."""
    counts = sets["year"].value_counts().sort_index()
    early = sets["year"].isin(counts.index[counts.cumsum() - counts < _SAMPLE])
    part, effort = table.part(early), effort[early]
    repeated = rows.effort_once(part, effort, sets[early], [header]) != effort
    chance = (effort.value_counts(normalize=True) ** 2).sum()
    twice = sets[early].assign(**{"by it": part.codes(header), "its effort": effort}).duplicated()
    return bool(repeated.mean() > 0.3 and chance < 0.15 and not twice.mean() > 0.05)
