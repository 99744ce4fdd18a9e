"""Stratified trawl surveys. No tow here is drawn from the likelihood that is fitted, bar its lognormal limit."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bayesfish as bf
from benchmarks.designs import Design, Trial

Tows = Callable[[np.random.Generator, np.ndarray], np.ndarray]  # densities with these means
COD = Path(__file__).resolve().parents[3] / "shared" / "public" / "pacific_cod_tows.csv"
M = {"M": bf.lognormal(0.3, cv=0.2)}


def lognormal(sd: float | list[float], empty: float = 0.0) -> Tows:
    """The share `empty` of tows catch nothing, whatever the density. `sd` may be given for each tow."""
    sigma = np.asarray(sd)
    return lambda rng, mean: (
        mean * rng.lognormal(-(sigma**2) / 2, sigma, len(mean)) * (rng.random(len(mean)) >= empty) / (1 - empty)
    )


def schools(size: float, patchiness: float = 0.5) -> Tows:
    """A tow meets a negative binomial number of schools, each adding about `size` to its density."""

    def tows(rng: np.random.Generator, mean: np.ndarray) -> np.ndarray:
        met = rng.poisson(mean / size * rng.gamma(patchiness**-2, patchiness**2, len(mean)))
        return np.array([size * rng.lognormal(-0.32, 0.8, count).sum() for count in met])

    return tows


def whole_fish(rng: np.random.Generator, mean: np.ndarray) -> np.ndarray:
    """Counts in tows of one size, whose expected catch varies with a CV of 0.7."""
    return rng.poisson(rng.gamma(2, mean / 2))


def survey(rng: np.random.Generator, means: list[float], areas: list[float], counts: list[int], tows: Tows) -> Trial:
    stratum = np.repeat(range(len(means)), counts)
    table = {"stratum": stratum, "density": tows(rng, np.array(means)[stratum]), "area": np.array(areas)[stratum]}
    return bf.SurveyYield(pd.DataFrame(table), priors=M), {"biomass": np.dot(means, areas)}


def estimates(rng: np.random.Generator, strata: int, cv: float) -> Trial:
    """Unbiased estimates with gamma error, and their true standard errors as CVs."""
    true = np.geomspace(1000, 200, strata)
    table = {"stratum": range(strata), "biomass": true * rng.gamma(cv**-2, cv**2, strata), "cv": cv}
    return bf.SurveyYield(pd.DataFrame(table), priors=M), {"biomass": true.sum()}


def _design(means: list[float], areas: list[float] | float, counts: list[int] | int, tows: Tows) -> Design:
    each = (np.broadcast_to(values, len(means)).tolist() for values in (areas, counts))
    return partial(survey, **dict(zip(("areas", "counts"), each, strict=True)), means=means, tows=tows)


def resampled_cod(rng: np.random.Generator) -> Trial:
    """Each year's and stratum's real tows are its population."""
    strata = pd.read_csv(COD).groupby(["year", "stratum"])
    truth = strata.agg({"density": "mean", "area": "first"}).prod(axis=1).groupby("year").sum()
    drawn = strata.sample(frac=1, replace=True, random_state=rng)[["year", "stratum", "area", "density"]]
    return bf.SurveyYield(drawn), {"index": truth.to_numpy()}


SHELF = ([100, 1500, 1500, 1500, 1500], [12, 2, 2, 2, 2])
THREE = ([40, 15, 4], [500, 1000, 2000])
DESIGNS: dict[str, Design] = {
    "survey, 4 large strata with no fish": _design([43, 0, 0, 0, 0], *SHELF, lognormal(0.5)),
    "survey, 4 large strata with a rare school": _design([43, 0.3, 0.1, 0.05, 0.02], *SHELF, schools(2)),
    "survey, 3 strata of 15 tows, log sd 1.6": _design(*THREE, 15, lognormal(1.6)),
    "survey, 3 strata of 15 tows, log sd 1.5, 0.8 and 0.4": _design(
        *THREE, 15, lognormal([1.5] * 15 + [0.8] * 15 + [0.4] * 15)
    ),
    "survey, 3 strata of 40 tows, log sd 1.2, 40% empty": _design(*THREE, 40, lognormal(1.2, 0.4)),
    "survey, 3 strata of 15 tows, patchy schools": _design(*THREE, 15, schools(3, 1.2)),
    "survey, 1 stratum of 6 tows, log sd 1": _design([10], 1000, 6, lognormal(1.0)),
    "survey, 16 strata of 3 tows, 4 with no fish": _design(
        [*np.geomspace(60, 2, 12), *[0] * 4], 300, 3, lognormal(1.0, 0.15)
    ),
    "thin survey, 10 strata of 2 tows, a fish a tow": _design([*np.geomspace(2, 0.4, 10)], 300, 2, whole_fish),
    "survey, one estimate, CV 0.4": partial(estimates, strata=1, cv=0.4),
    "survey, 20 estimates summed, CV 0.6": partial(estimates, strata=20, cv=0.6),
}
if COD.exists():  # public data that the project does not ship
    DESIGNS["survey, real Pacific cod tows resampled, 9 years"] = resampled_cod
