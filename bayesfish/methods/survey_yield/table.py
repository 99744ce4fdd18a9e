"""A survey's biomass estimate, or its tows and strata."""

import pandas as pd

from bayesfish.tables import Table
from bayesfish.text import listing


def read_survey(tables: dict[str, Table], cv: float | None, warnings: list[str]) -> dict[str, pd.DataFrame]:
    table = tables["file"]
    if table.matches("biomass") and not table.matches("density"):
        return {"file": _estimates(table, cv)}
    if not (table.matches("density") or table.matches("swept_area")):
        table.require("biomass", "density")
    return {"file": _tows(table, tables.get("strata"), warnings)}


def _estimates(table: Table, cv: float | None) -> pd.DataFrame:
    biomass = table.numbers(table.require("biomass"), "positive")
    frame = pd.DataFrame({"biomass": biomass})
    if cv:
        frame["cv"] = cv
    else:
        spread = table.require("cv", "se")
        frame["cv"] = table.fractions(spread) if table.used[spread] == "cv" else table.numbers(spread) / biomass
        table.check(frame["cv"] == 0, f"{spread} is 0, but no survey is exact. Give the survey's sampling error.")
        table.check(frame["cv"] > 3, f"{spread} gives a CV above 3. Write 25% as 0.25 or with its % sign.")
    if header := table.find("catch"):
        frame["catch"] = table.catches(header)
    if header := table.find("year"):
        frame["year"] = table.years(header)
    header = table.find("stratum")
    frame["stratum"] = table.labels(header).astype(str) if header else "all"
    table.check(
        frame.duplicated([key for key in ("year", "stratum") if key in frame], keep=False),
        "there are several estimates of one biomass. "
        "Add a stratum column to sum them, or a year column to use the latest.",
    )
    return frame


def _tows(table: Table, strata: Table | None, warnings: list[str]) -> pd.DataFrame:
    if header := table.find("density"):
        density = table.numbers(header)
    else:
        density = table.catches(table.require("catch")) / table.numbers(table.require("swept_area"), "positive")
    if (header := table.find("year")) and table.years(header).nunique() > 1:
        table.refuse(
            None,
            f"the tows are from several years. Choose one survey with data.where = {{ {header} = ... }}.",
        )
    header = table.require("stratum") if strata else table.find("stratum")
    frame = pd.DataFrame({"stratum": table.labels(header).astype(str) if header else "all", "density": density})
    source = strata or table
    names = strata.labels(strata.require("stratum")).astype(str) if strata else frame["stratum"]
    areas = source.numbers(source.require("area", "size"), "positive")
    source.check(
        areas != areas.groupby(names).transform("first"),
        "this stratum has another area above. Give each stratum one area.",
    )
    frame["area"] = frame["stratum"].map(areas.groupby(names).first())
    table.check(frame["area"].isna(), f"this stratum is not in {source.name}. Add it there, with its area.")
    source.check(
        ~names.isin(frame["stratum"]),
        "this stratum has no tows, so its biomass is unknown. Merge it with a neighbour, or remove it.",
    )
    if len(single := frame["stratum"].drop_duplicates(keep=False)):
        warnings.append(f"Stratum {listing(single)} has one tow, so the classical biomass has no interval.")
    return frame.sort_values(["stratum", "density"], kind="stable")
