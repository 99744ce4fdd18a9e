"""A small clean table for each method, all simulated, and ways to rewrite one without changing what it says."""

import re

import numpy as np
import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.registry import from_study
from bayesfish.study.file import make_study
from tests.helpers import releases

_rng = np.random.default_rng(7)

STOCK = pd.DataFrame(
    {
        "year": range(1995, 2015),
        "catch": (np.interp(range(20), [0, 9, 19], [30, 150, 60]) * _rng.uniform(0.9, 1.1, 20)).round(1),
        "index": (np.interp(range(20), [0, 12, 19], [5400, 1800, 3000]) * _rng.lognormal(0, 0.1, 20)).round(),
    }
)
FISHERY = STOCK[["year", "catch"]].assign(effort=(1000 * STOCK["catch"] / STOCK["index"]).round(2))
PASSES = pd.DataFrame(
    {
        "pass": range(1, 9),
        "catch": [144, 130, 90, 106, 59, 82, 63, 45],
        "effort": [28.4, 25.6, 19.9, 24.0, 18.9, 25.3, 20.8, 18.5],
    }
)
AGES = pd.DataFrame({"age": range(2, 10), "catch": [911, 562, 348, 203, 122, 69, 51, 29]})
TOWS = pd.DataFrame(
    {
        "stratum": ["A"] * 5 + ["B"] * 4,
        "haul": range(1, 10),
        "density": [49.0, 13.9, 0, 18.7, 37.7, 5.2, 0, 11.4, 8.1],
        "area": [400] * 5 + [250] * 4,
    }
)
ESTIMATES = pd.DataFrame(
    {
        "year": np.repeat([2018, 2020], 3),
        "stratum": list("ABCABC"),
        "biomass": [5120, 2315, 987, 4480, 2671, 1203],
        "cv": [0.2, 0.3, 0.25, 0.22, 0.28, 0.31],
    }
)
LOGBOOK = pd.MultiIndex.from_product(
    [range(2001, 2005), range(1, 5), [-7.5, 7.5], [-22.5, 22.5]], names=["year", "quarter", "lat", "lon"]
).to_frame(index=False)
LOGBOOK["effort"] = _rng.integers(800, 6000, len(LOGBOOK)).astype(float)
LOGBOOK["catch"] = _rng.poisson(0.02 * LOGBOOK["effort"])
TAGS = releases(released=2000)
SAMPLES = pd.DataFrame(
    {
        "period": range(1, 9),
        "catch": [60, 75, 50, 90, 80, 70, 66, 84],
        "recaptured": [0, 8, 11, 26, 31, 33, 36, 50],
        "released": [60, 75, 50, 90, 80, 70, 66, 84],
    }
)
LENGTHS = pd.DataFrame({"length": range(11, 51, 2)})
LENGTHS["catch"] = _rng.poisson(0.2 * (60 - LENGTHS["length"]) ** 2.2 / (1 + np.exp(16 - LENGTHS["length"])))
RATES = pd.DataFrame({"day": range(1, 60, 7), "cpue": [41.2, 39.0, 30.6, 29.1, 22.7, 22.0, 17.1, 16.5, 12.9]})
COHORT = pd.DataFrame(
    {
        "age": range(1, 7),
        "released": [5000, 0, 0, 0, 0, 0],
        "recaptured": [410, 262, 149, 93, 52, 31],
        "catch": [9100, 5830, 3290, 2050, 1160, 700],
    }
)
COHORTS = pd.MultiIndex.from_product([range(2001, 2009), range(2, 6)], names=["year", "age"]).to_frame(index=False)
COHORTS["effort"] = COHORTS["year"].map(dict(zip(range(2001, 2009), [90, 110, 104, 96, 120, 99, 85, 93], strict=True)))
COHORTS["catch"] = _rng.poisson(30 * COHORTS["effort"] * np.exp(-0.5 * COHORTS["age"]))


def parts(table, *amounts, seed=0, **by):
    """Each row as one row for each name in a new column. Whole amounts are split into whole parts."""
    ((header, names),), rng = by.items(), np.random.default_rng(seed)
    shares = rng.dirichlet(np.full(len(names), 6), len(table))
    rows = table.loc[table.index.repeat(len(names))].assign(**{header: np.tile(names, len(table))})
    for amount in amounts:
        whole = table[amount].to_numpy()
        split = rng.multinomial(whole.astype(int), shares) if not (whole % 1).any() else shares * whole[:, None]
        rows[amount] = split.ravel()
    return rows.reset_index(drop=True)


def assert_same(method, clean):
    """The two were read to the same tables."""
    assert method.tables.keys() == clean.tables.keys()
    for key, table in clean.tables.items():
        pd.testing.assert_frame_equal(
            method.tables[key].reset_index(drop=True), table.reset_index(drop=True), check_dtype=False, rtol=1e-9
        )


def said(method):
    return " ".join([*method.warnings, *method.remarks])


def told(read, *arguments, **more):
    """All that the user is told: a refusal or questions, or else the warnings and remarks."""
    try:
        return said(read(*arguments, **more))
    except InputError as error:
        return str(error)


def study_of(name, settings, folder, **tables):
    """The method that reads these tables from files. Each is a DataFrame or text; `settings` are as for --set."""
    for key, table in tables.items():
        text = table if isinstance(table, str) else table.to_csv(index=False)
        (folder / f"{key}.csv").write_text(text, encoding="utf-8")
    content = {"method": name, "data": {key: f"{key}.csv" for key in tables}}
    return from_study(make_study(content, settings, folder))


def hints(message):
    """Every whole setting that a message offers, as --set takes it."""
    value = r'\{.*?\}|\[.*?\]|"[^"]*"|true|false|\d+(?:\.\d+)?'
    return re.findall(rf"\b(?:data|columns|options|priors)\.[\w.]+ = (?:{value})", str(message))
