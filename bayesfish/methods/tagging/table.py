"""Tag returns: one cohort by age, or several releases by year."""

from collections.abc import Collection

import pandas as pd

from bayesfish.tables import Table, units
from bayesfish.tables.kinds import Kind
from bayesfish.tables.layout import year_of
from bayesfish.tables.rows import one_row_each

_BY_RECAPTURE: tuple[Kind, ...] = ("fleet", "time")  # parts of the returns; a sex or size has its own release
TOO_MANY = "more tags are recaptured ({:,.0f}) than were released ({:,.0f}). Correct the counts."


def read_cohort(table: Table) -> pd.DataFrame:
    """An empty `recaptured` was not observed, which is not zero."""
    if not table.matches("age"):  # it may be meant for another form
        table.require("release_year" if any(map(year_of, table.cells)) else "recaptured")
    age = table.require("age")
    units.ages_in_years(table, age)
    ages, plus = table.ages(age)
    table.check(plus, "a plus group is not one age of one cohort. Remove the row.")
    released, *summed = map(table.require, ("released", "recaptured", "catch"))
    units.check_not_weighed(table, summed[1])
    ages = one_row_each(table, {"age": ages}, summed, same=[released], parts=_BY_RECAPTURE)["age"]
    frame = pd.DataFrame(
        {
            "age": ages.astype(int),
            "released": units.fish(table, table.require("released"), allow_empty=True).fillna(0),
            "recaptured": units.fish(table, table.require("recaptured"), allow_empty=True),
            "catch": table.catches(table.require("catch")),
        }
    ).sort_values("age")
    first, seen = frame["age"] == frame["age"].iloc[0], frame["recaptured"].notna()
    table.check(frame["age"].diff() > 1, "the age before this one is missing. Give a row for every age.")
    table.check(
        first & (frame["released"] == 0), "no tags are released at the first age. Start the table at the release."
    )
    table.check(
        ~first & (frame["released"] > 0),
        'tags are released at a later age too. For several releases, use options.form = "years".',
    )
    table.check(
        ~seen & seen[::-1].cummax()[::-1],
        "recaptured is empty, but later ages have returns. Fill it in, with 0 if none came back.",
    )
    if seen.sum() < 3:
        table.refuse(None, "returns are needed for the release year and at least two later years. Add them.")
    if (total := frame["recaptured"].sum()) > (released := frame["released"].iloc[0]):
        table.refuse(frame["recaptured"].cumsum() > released, TOO_MANY.format(total, released))
    if not total:
        table.refuse(None, "no tags were recaptured, so mortality cannot be estimated. Check the recaptured column.")
    if not frame["catch"][seen & ~first].any():
        table.refuse(
            seen & ~first,
            "the catch after the release year is zero, so the cohort's size cannot be found. Give the catches.",
        )
    return frame


def read_releases(table: Table, unwanted: Collection[int] = ()) -> pd.DataFrame:
    """Long, or with a column for each year of recapture."""
    key, released = {"release_year": table.years(table.require("release_year"))}, table.require("released")
    wide = [] if table.matches("recaptured") else [h for h in table.cells if year_of(h) or h.isdecimal()]
    table.used |= dict.fromkeys(wide, "recaptures in that year")
    if not wide:
        key["year"] = table.years(table.require("year"))
    summed = wide or [table.require("recaptured")]
    releases = one_row_each(table, key, summed, same=[released], parts=_BY_RECAPTURE)[["release_year"]]
    releases["released"] = units.fish(table, released)
    if wide:
        frame = pd.concat(
            [releases.assign(year=year_of(h) or int(h), recaptured=table.integers(h, allow_empty=True)) for h in wide]
        )
    else:
        year = table.years(table.require("year"))
        frame = releases.assign(year=year, recaptured=units.fish(table, table.require("recaptured"), allow_empty=True))
    frame = frame if table.settings.as_is else _with_zeros(table, frame, unwanted)
    early = frame["year"] < frame["release_year"]
    table.check(early & (frame["recaptured"] > 0), "tags are recaptured before their release. Correct the years.")
    frame = frame[(~early & frame["recaptured"].notna()).to_numpy()].sort_values(["release_year", "year"])
    groups = frame.groupby("release_year")
    table.check(
        frame["released"] != groups["released"].transform("first"),
        "released differs within one release year. Give that release's total in each of its rows.",
    )
    over = groups["recaptured"].transform("sum") > frame["released"]
    if over.any():
        worst = frame[over.to_numpy()].groupby("release_year").agg({"recaptured": "sum", "released": "first"}).iloc[0]
        table.refuse(over, TOO_MANY.format(*worst))
    if not frame["recaptured"].any():
        table.refuse(None, "no tags were recaptured, so mortality cannot be estimated. Check the recaptured column.")
    if len(frame) < 3:
        table.refuse(None, "at least three counts of recaptures are needed to tell F from M. Add years or releases.")
    return frame


def _with_zeros(table: Table, frame: pd.DataFrame, unwanted: Collection[int]) -> pd.DataFrame:
    """In a tally, a release with no row for a year had no returns then. An empty cell is a year not watched."""
    years = pd.DataFrame(
        {"year": sorted(set(range(frame["release_year"].min(), frame["year"].max() + 1)) - set(unwanted))}
    )
    grid = frame.drop_duplicates("release_year")[["release_year", "released"]].reset_index().merge(years, how="cross")
    pairs = ["release_year", "year"]
    is_absent = ~grid.set_index(pairs).index.isin(frame.set_index(pairs).index) & (grid["year"] >= grid["release_year"])
    if not is_absent.any():
        return frame
    table.note(f"{is_absent.sum()} pairs of release and year have no row, and were taken as having no returns.")
    return pd.concat([frame, grid[is_absent].set_index("index").rename_axis(None).assign(recaptured=0.0)])
