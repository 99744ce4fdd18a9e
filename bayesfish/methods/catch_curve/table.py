"""Catch at age from a list, a row a fish or a year-by-age matrix; and catch rates through time."""

import pandas as pd

from bayesfish.tables import Table
from bayesfish.tables.values import is_missing, to_age


def read_ages(table: Table, with_effort: bool, warnings: list[str]) -> pd.DataFrame:
    """A row for each age, or each year and age. Ages are text, so that a plus group stays one."""
    year = table.find("year")
    frame = pd.DataFrame({"year": table.years(year)} if year else {}, table.cells.index)
    if with_effort:
        table.require("year")
        frame["effort"] = table.numbers(table.require("effort"), "positive")
    frame = _from_list(table, frame, warnings) if table.matches("age") else _from_matrix(table, frame, warnings)
    frame = frame.sort_values([key for key in ("year", "age") if key in frame], kind="stable")
    ages = [f"{age:.0f}{'+' * plus}" for age, plus in zip(frame["age"], frame["plus"], strict=True)]
    return frame.drop(columns="plus").assign(age=ages)


def _from_list(table: Table, frame: pd.DataFrame, warnings: list[str]) -> pd.DataFrame:
    header = table.find("catch", "count", "index")
    frame["age"], frame["plus"] = table.ages(table.require("age"), allow_empty=header is None)
    keys = [key for key in ("year", "age") if key in frame]
    if header:
        table.check_unique(frame[keys], "age")
        return frame.assign(catch=table.catches(header))
    if not frame.duplicated(keys).any():
        table.require("catch")
    if unaged := frame["age"].isna().sum():
        warnings.append(f"Fish without an age were left out: {unaged:,}.")
    table.notes.append("There is no catch column, so each row was counted as one fish.")
    frame = frame.dropna()
    levels = {key: sorted(frame[key].unique()) for key in keys} | {
        "age": range(int(frame["age"].min()), int(frame["age"].max()) + 1)
    }
    grid = pd.MultiIndex.from_product(list(levels.values()), names=keys).to_frame(index=False)
    counts = grid.merge(frame.groupby(keys).size().rename("catch").reset_index(), how="left").fillna(0.0)
    counts["plus"] = counts["age"].isin(frame["age"][frame["plus"]])
    if "effort" in frame:
        counts["effort"] = counts["year"].map(frame.groupby("year")["effort"].first())
    return counts.set_axis(frame.index[:1].repeat(len(counts))).astype({"catch": float})


def _from_matrix(table: Table, frame: pd.DataFrame, warnings: list[str]) -> pd.DataFrame:
    parts = []
    for header in (header for header in table.cells if not is_missing(header)):
        try:
            age, plus = to_age(header)
        except ValueError:
            continue
        parts.append(frame.assign(age=age, plus=plus, catch=table.catches(header)))
        table.used[header] = "catch at that age"
    if len(parts) < 2:
        table.require("age")
    if len({part["age"].iloc[0] for part in parts}) < len(parts):
        table.refuse(None, "two columns are headed by the same age. Keep one column for each age.")
    if len(frame) > 1:
        table.require("year")
        table.check_unique(frame["year"], "year")
    if header := table.find("total"):
        sums, printed = pd.concat(parts)["catch"].groupby(level=0).sum(), table.numbers(header, allow_empty=True)
        for row in frame.index[(sums - printed).abs() > 0.002 * printed][:5]:
            warnings.append(
                f"{table.name}, row {row}: the ages sum to {sums[row]:g}, not the stated {printed[row]:g}. "
                "The ages were used."
            )
    return pd.concat(parts)


def read_rates(table: Table) -> pd.DataFrame:
    """A date, or a number of days, and a catch rate."""
    header = table.require("date", "period")
    if table.used[header] == "date":
        dates = table.dates(header)
        frame = pd.DataFrame({"date": dates.dt.strftime("%Y-%m-%d %H:%M:%S").str.removesuffix(" 00:00:00")})
    else:
        frame = pd.DataFrame({"period": table.numbers(header, "any")})
    table.check_unique(frame, "the time")
    if table.matches("index") or not table.matches("effort"):
        frame["cpue"] = table.numbers(table.require("index", "catch"))
    else:
        frame["cpue"] = table.catches(table.require("catch")) / table.numbers(table.require("effort"), "positive")
    return frame.sort_values(frame.columns[0])
