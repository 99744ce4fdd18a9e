"""Catch at age from year classes of varying strength. The range starts at the peak unless the name gives ages."""

from functools import partial

import numpy as np
import pandas as pd

import bayesfish as bf
from benchmarks.designs import Design, Trial


def aged(rng: np.random.Generator, Z: float, ages: int, fish: int, sd: float, given: bool = False) -> Trial:
    """A sample of `fish` from a stock whose recruitment has log sd `sd`."""
    stock = np.exp(-Z * np.arange(ages)) * rng.lognormal(0, sd, ages)
    table = {"age": range(2, ages + 2), "catch": rng.multinomial(fish, stock / stock.sum())}
    return bf.CatchCurve(table, **{"ages": (2, ages + 1)} if given else {}), {"Z": Z}


def raised(rng: np.random.Generator, Z: float, ages: int, fish: int, sd: float) -> Trial:
    """The same, as percentages."""
    table = aged(rng, Z, ages, fish, sd, given=True)[0].tables["file"]
    return bf.CatchCurve(table.assign(catch=100 * table["catch"] / (fish + 1))), {"Z": Z}


def cohorts(rng: np.random.Generator, Z: float, years: int, ages: int, wobble: float) -> Trial:
    """Recruitment has log sd 0.7, each cell a gamma error of CV 0.2, and each year's catchability log sd `wobble`."""
    year, age = (grid.ravel() for grid in np.indices((years, ages)))
    effort = rng.uniform(50, 150, years)
    fished = (effort * rng.lognormal(0, wobble, years))[year]
    catch = fished * rng.lognormal(0, 0.7, years + ages)[year - age] * np.exp(-Z * age) * rng.gamma(25, 0.04, len(age))
    table = pd.DataFrame({"year": 2000 + year, "age": 3 + age, "effort": effort[year], "catch": catch})
    return bf.CatchCurve(table, form="cohorts", ages=(3, 2 + ages)), {"Z": Z}


def through_time(rng: np.random.Generator, Z: float, samples: int, first: float, sd: float) -> Trial:
    """Weekly counts in four nets, with lognormal patchiness."""
    days = 7 * np.arange(samples)
    counts = rng.poisson(first * np.exp(-Z * days) * rng.lognormal(0, sd, samples))
    dates = pd.Timestamp("2020-04-01") + pd.to_timedelta(days, "D")
    return bf.CatchCurve({"date": dates, "cpue": counts / 4}), {"Z": Z}


def in_shoals(rng: np.random.Generator, Z: float, samples: int, first: float) -> Trial:
    """Weekly hauls that meet a Poisson number of shoals, of gamma sizes."""
    days = 7 * np.arange(samples)
    caught = rng.gamma(2.0 * rng.poisson(first * np.exp(-Z * days)))
    return bf.CatchCurve({"date": pd.Timestamp("2020-04-01") + pd.to_timedelta(days, "D"), "cpue": caught}), {"Z": Z}


DESIGNS: dict[str, Design] = {
    "curve, ages 2 to 10, Z 0.5, steady recruitment": partial(aged, Z=0.5, ages=9, fish=1000, sd=0, given=True),
    "curve, ages 2 to 10, Z 0.5, recruitment sd 0.6": partial(aged, Z=0.5, ages=9, fish=1000, sd=0.6, given=True),
    "curve, ages 2 to 10, Z 0.5, recruitment sd 0.8": partial(aged, Z=0.5, ages=9, fish=1000, sd=0.8, given=True),
    "curve, Z 0.5, recruitment sd 0.8": partial(aged, Z=0.5, ages=9, fish=1000, sd=0.8),
    "curve, Z 0.15, 25 ages, 300 fish, recruitment sd 0.6": partial(aged, Z=0.15, ages=25, fish=300, sd=0.6),
    "curve, Z 1.2, 6 ages, 60 fish, recruitment sd 0.5": partial(aged, Z=1.2, ages=6, fish=60, sd=0.5),
    "curve, percentages, Z 0.5, recruitment sd 0.6": partial(raised, Z=0.5, ages=9, fish=500, sd=0.6),
    "curve, cohorts, 10 years, Z 0.2": partial(cohorts, Z=0.2, years=10, ages=5, wobble=0),
    "curve, cohorts, 6 years, Z 0.9, catchability sd 0.3": partial(cohorts, Z=0.9, years=6, ages=6, wobble=0.3),
    "curve, 20 weeks, falling to zeros": partial(through_time, Z=0.03, samples=20, first=30, sd=0.7),
    "curve, 20 weeks, ever fewer shoals": partial(in_shoals, Z=0.025, samples=20, first=12),
}
