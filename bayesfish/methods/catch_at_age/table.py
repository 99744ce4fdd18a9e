"""The long tables of `catch-at-age`: the catch and biology by year and age, and the surveys."""

import re

import numpy as np
import pandas as pd

from bayesfish.core.text import listing
from bayesfish.methods.catch_at_age.grids import long_form
from bayesfish.tables import Table, units
from bayesfish.tables.account import spans
from bayesfish.tables.classes import age_columns
from bayesfish.tables.values import label, to_age

BIOLOGY = ("M", "maturity", "catch_weight", "stock_weight", "F_before", "M_before", "landed_share", "landed_weight")
SSB, BIOMASS = "SSB", "biomass"  # in place of an age
_SHARES = ("maturity", "F_before", "M_before", "landed_share")


def _biology_in(table: Table) -> dict[str, str]:
    return {field: header for field in (*BIOLOGY, "weight") if (header := table.find(field))}


def _as_shares(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    for name in rows.columns.intersection(_SHARES):
        if 50 < rows[name].max() <= 100:
            rows[name] /= 100
            table.note(f"{name} runs up to {100 * rows[name].max():g}, so it was read as a percentage.")
        table.check(rows[name] > 1.001, f"{name} is a share, but is above 1. Correct it.")
    return rows


def read_stock(table: Table, biology: Table | None) -> pd.DataFrame:
    """`year, age, catch`, and whichever of the biology, the effort and the landings are given."""
    years = {"year": table.years(table.require("year"))}
    beside = _biology_in(table) if table.matches("age") else {}
    beside |= {field: header for field in ("effort", "reported_landings") if (header := table.find(field))}
    if header := table.find("catch", "count"):
        units.check_not_weighed(table, header)
    rows = long_form(table, years, ("catch", "count"), beside, summed=True).rename(columns={"value": "catch"})
    rows = _as_shares(table, rows.drop(columns="plus"))
    if not table.settings.as_is:
        rows = _with_zeros(table, rows, "catch", ["year"])
    if biology:
        rows = _with_biology(table, rows, biology)
    if "weight" in rows:
        rows = rows.assign(**{name: rows["weight"] for name in ("catch_weight", "stock_weight") if name not in rows})
    return rows.drop(columns="weight", errors="ignore").sort_values(["year", "age"], kind="stable")


def _with_zeros(table: Table, rows: pd.DataFrame, value: str, keys: list[str]) -> pd.DataFrame:
    """An age with no row, between two that have one in that year, had no fish."""
    absent = [
        group.iloc[[0] * len(ages)][[*keys, *group.columns.intersection(["timing"])]].assign(age=ages, **{value: 0.0})
        for _, group in rows.groupby(keys)
        if len(ages := np.setdiff1d(np.arange(group["age"].min(), group["age"].max()), group["age"]))
    ]
    if absent:
        table.note(f"Age {spans(pd.concat(absent)['age'])} has no row in some years, and was taken as 0.")
    return pd.concat([rows, *absent])


def _with_biology(table: Table, rows: pd.DataFrame, biology: Table) -> pd.DataFrame:
    keys = {"year": biology.years(header)} if (header := biology.find("year")) else {}
    given = pd.DataFrame(keys | {"age": biology.ages(biology.require("age"))[0].astype(int)})
    biology.check_unique(given, "the row")
    found = _biology_in(biology) or {"M": biology.require("M", "maturity", "weight")}
    values = {name: biology.numbers(header, allow_empty=True) for name, header in found.items()}
    given = _as_shares(biology, given.assign(**values))
    for name in given.columns.intersection(["year", "age"]):
        lacking = np.setdiff1d(rows[name], given[name])
        if len(lacking := lacking[lacking < given[name].max()] if name == "age" else lacking):
            biology.refuse(None, f"it lacks {name} {spans(lacking)}, which {table.name} has. Add those rows.")
    places = rows[[*keys, "age"]].assign(age=rows["age"].clip(upper=given["age"].max()))
    return rows.assign(**{name: column.to_numpy() for name, column in places.merge(given, "left")[list(found)].items()})


def read_surveys(table: Table, name: str = "survey") -> pd.DataFrame:
    """`series, year, age, index, timing`. An age is text: a number, a plus group such as 8+, SSB or biomass."""
    header = table.find("series", "fleet")
    names = table.labels(header).astype(str) if header else pd.Series(name, table.cells.index)
    keys = {"series": names, "year": table.years(table.require("year"))}
    beside = {field: header for field in ("timing", "effort") if (header := table.find(field))}
    is_weighed = pd.Series(not (table.matches("age") or len(age_columns(table)) > 1), names.index)
    kinds = names.map(lambda name: SSB if re.search("(?i)ssb|spawn|egg|larva", name) else BIOMASS)
    if table.matches("age"):
        written = table.cells[table.require("age")].astype(object).map(lambda cell: label(cell).casefold())
        is_weighed = written.isin(["ssb", "-1", "biomass", "all", ""])
        kinds = kinds.mask(written.isin(["ssb", "-1"]), SSB).mask(written == BIOMASS, BIOMASS)
    parts, fields = [], ("index", "value", "biomass", "catch", "count")
    if is_weighed.any():
        part = table.part(is_weighed)
        rows = pd.DataFrame(keys)[is_weighed].assign(value=part.numbers(part.require(*fields), allow_empty=True))
        part.check_unique(rows[list(keys)], "the row")
        rows = rows.assign(**{field: part.numbers(header, allow_empty=True) for field, header in beside.items()})
        parts.append(rows.assign(age=kinds[is_weighed]))
    if not is_weighed.all():
        part = table.part(~is_weighed)
        rows = long_form(part, {field: values[~is_weighed] for field, values in keys.items()}, fields, beside)
        rows = rows if table.settings.as_is else _with_zeros(table, rows, "value", list(keys))
        rows = rows.sort_values("age", kind="stable")
        parts.append(rows.assign(age=rows["age"].astype(str) + np.where(rows["plus"].eq(True), "+", "")))
    rows = pd.concat(parts)
    effort = (
        rows["effort"].where(rows["effort"] > 0, np.where(rows["value"] == 0, 1, np.nan)) if "effort" in rows else 1
    )
    rows = rows.assign(index=rows["value"] / effort, timing=rows.get("timing", np.nan))
    table.check(rows["timing"] > 1, "timing is above 1. Give the part of the year that has gone, such as 0.75.")
    rows = rows.dropna(subset="index").assign(order=lambda rows: pd.Categorical(rows["series"], names.unique()))
    if rows.empty:
        table.refuse(None, f"{listing(names.unique())} has no values. Fill it in, or leave the table out.")
    return rows.sort_values(["order", "year"], kind="stable")[["series", "year", "age", "index", "timing"]]


def ages_of(labels: pd.Series) -> pd.Series:
    """As numbers. NaN for a biomass."""
    return labels.map({text: np.nan if text in (SSB, BIOMASS) else to_age(text)[0] for text in labels.unique()})
