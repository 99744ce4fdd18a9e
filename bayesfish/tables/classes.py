"""Ages or lengths that run across the top of a table."""

import re
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any

from bayesfish.tables.kinds import MEASURES, kind_of, names_a_total, words
from bayesfish.tables.roles import role_of
from bayesfish.tables.table import Table
from bayesfish.tables.values import is_missing, to_age

Age = tuple[float, bool]  # and whether it is a plus group
_PLUS_GROUP = re.compile(r"(\+|plus)[ _.-]?(gp|grp|group)?|older", re.I)


def age_columns(table: Table, read: Callable[[Any], Age] = to_age) -> dict[str, Age]:
    """The unread headers that are ages. A plus group with no number, as ICES's +gp, follows the age before it."""
    found: dict[str, Age] = {}
    for header in (header for header in table.spare() if not is_missing(header)):
        if found and _PLUS_GROUP.fullmatch(header):
            found[header] = (max(age for age, _ in found.values()) + 1, True)
        with suppress(ValueError):
            found[header] = read(header)
    return found


def ask_of_classes(table: Table, classes: Collection[str], kind: str) -> None:
    """A column of numbers among the classes, or beside them, may be one more. The first column names the rows."""
    headers, unread = list(table.cells), set(table.others()) - set(classes)
    places = [headers.index(header) for header in classes]
    for header in filter(unread.__contains__, headers[max(min(places) - 1, 1) : max(places) + 2]):
        is_other = names_a_total(header) or role_of(header) or kind_of(header) or MEASURES & set(words(header))
        if min(places) < headers.index(header) < max(places) or not is_other:
            renamed = table.setting("rename", table.settings.rename | {header: f"its {kind}"})
            evidence = f"{header} stands with the {kind}s, but is not written as one, and would not be used."
            table.ask(evidence, {renamed: "it is one; end a plus group with +"}, [header])
