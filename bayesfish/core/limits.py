"""Sizes past which bayesfish refuses at once, instead of running out of time or memory later."""

from bayesfish.core.errors import InputError

FILE_BYTES = 1_000_000_000
WORKBOOK_BYTES = 500_000_000  # unzipped
SHEET_CELLS = 2_000_000  # from A1 to the farthest cell, of a sheet that is mostly empty; 20 times this if it is not
STUDY_BYTES = 1_000_000
ROWS = 10_000_000
COLUMNS = 2_000
YEARS = 1_000
CELLS = 500_000  # observations in one model, after a logbook is summed
PLACES = 15_000  # pairs of square and quarter
SCENARIOS = 1_000
GROUPS = 10_000
RUNS = 10_000
DRAWS = 200_000  # over all chains
STORED_VALUES = 100_000_000  # draws times parameters and derived values
STORED_BY_SCENARIOS = 1_000_000_000
PROJECTION_YEARS = 500
PROJECTION_LEVELS = 200

# Not a refusal: predictive draws and the pointwise log-likelihood are thinned to this many values.
POINTWISE_VALUES = 6_000_000


def enforce(count: float, limit: int, what: str, remedy: str, place: str = "") -> None:
    if count > limit:
        start = f"{place}: " if place else ""
        size = f"{count:,.0f}" if count < 1e15 else f"{count:.0e}"
        raise InputError(f"{start}{size} {what} is over the limit of {limit:,}. {remedy}")
