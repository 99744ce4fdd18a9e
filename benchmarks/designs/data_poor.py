"""The data-poor forms: lengths, closed mark-recapture, many sites, a survey's yearly index, and a fished start."""

from functools import partial

import numpy as np
import pandas as pd

import bayesfish as bf
from benchmarks.designs import Design, Trial
from benchmarks.designs.survey_yield import whole_fish


def lengths(rng: np.random.Generator, fish: int, Z: float, spread: float, doubt: float) -> Trial:
    """Linf is 50 and k 0.3. Each fish's own Linf varies by `spread`, and the study's k is in error by `doubt`."""
    measured = 50 * rng.lognormal(0, spread, fish) * -np.expm1(-0.3 * (1.5 + rng.exponential(1 / Z, fish)))
    k = bf.lognormal(0.3 * rng.lognormal(0, doubt), sigma=doubt) if doubt else 0.3
    return bf.CatchCurve({"length": measured.round(1)}, form="lengths", priors={"Linf": 50, "k": k}), {"Z": Z}


def marked(rng: np.random.Generator, N: int, share: float, periods: int) -> Trial:
    has_mark, rows = np.zeros(N, bool), []
    for caught in rng.random((periods, N)) < share:
        rows.append((caught.sum(), (caught & has_mark).sum(), caught.sum()))
        has_mark |= caught
    return bf.Tagging(pd.DataFrame(rows, columns=["catch", "recaptured", "released"]), form="closed"), {"N": N}


def life_history(rng: np.random.Generator, M: float, similar: int = 0) -> Trial:
    """The greatest age scatters as Hamel and Cope found. Similar species' M has a log sd of 0.5."""
    others = [{"M": own} for own in M * rng.lognormal(rng.normal(0, 0.5), 0.5, similar)]
    return bf.NaturalMortality(pd.DataFrame(others or [{"max_age": 5.4 / M * rng.lognormal(0, 0.31)}])), {"M": M}


def site_catches(rng: np.random.Generator, count: int) -> tuple[pd.DataFrame, np.ndarray]:
    """Three passes at sites of 20 to 200 fish, of which about 40% are caught in a pass. q varies by 20%."""
    N0 = np.exp(rng.uniform(np.log(20), np.log(200), count)).astype(int)
    chance, left, passes = -np.expm1(-0.5 * rng.lognormal(0, 0.2, count)), N0.copy(), []
    for _ in range(3):
        passes.append(rng.binomial(left, chance))
        left -= passes[-1]
    table = {"site": np.repeat(range(count), 3), "pass": [1, 2, 3] * count, "catch": np.transpose(passes).ravel()}
    return pd.DataFrame(table), N0


def sites(rng: np.random.Generator, count: int) -> Trial:
    table, N0 = site_catches(rng, count)
    return bf.Depletion(table, pool_by="site"), {"N0": N0, "N_total": N0.sum()}


def thin_sites(
    rng: np.random.Generator, count: int, fish: float, passes: list[int], empty: float = 0.0, lengths: float = 0.0
) -> Trial:
    """A site holds `fish` on average, and each pass takes half. The sites take their numbers of `passes` in turn.

    The share `empty` are out of the fish's reach. `lengths` is the log sd of the sites' lengths, which are recorded.
    """
    length = rng.lognormal(-(lengths**2) / 2, lengths, count)
    N0 = rng.poisson(fish * length * (rng.random(count) >= empty) / (1 - empty))
    rows = []
    for site, left in enumerate(N0):
        for turn in range(passes[site % len(passes)]):
            rows.append((site, turn + 1, caught := rng.binomial(left, 0.5), 100 * length[site]))
            left -= caught
    table = pd.DataFrame(rows, columns=["site", "pass", "catch", "length"])
    return bf.Depletion(table if lengths else table.drop(columns="length"), pool_by="site"), {"N_total": N0.sum()}


def thin_years(rng: np.random.Generator) -> Trial:
    """Three years of four strata with two tows in each, which catch one fish on average."""
    truth, density = np.array([1.0, 0.6, 1.4]), np.geomspace(2, 0.4, 4)
    year, stratum, haul = np.indices((3, 4, 2)).reshape(3, -1)
    caught = whole_fish(rng, truth[year] * density[stratum])
    tows = {"year": year + 2001, "stratum": stratum, "haul": haul, "density": caught, "area": 100}
    return bf.SurveyYield(pd.DataFrame(tows)), {"index": 100 * density.sum() * truth}


def yearly_survey(rng: np.random.Generator) -> Trial:
    """Three years of two strata, with ten gamma tows in each, of CV 0.7."""
    truth, density = np.array([1.0, 0.6, 1.4]), np.array([40.0, 10.0])
    tows = pd.MultiIndex.from_product([range(3), range(2), range(10)], names=["year", "stratum", "haul"]).to_frame(
        False
    )
    tows["density"] = rng.gamma(2, truth[tows["year"]] * density[tows["stratum"]] / 2)
    return bf.SurveyYield(tows.assign(year=tows["year"] + 2001, area=100)), {"index": 100 * density.sum() * truth}


def fished_start(rng: np.random.Generator) -> Trial:
    """R is 1,000 and M 0.2, and the stock had long borne the first year's effort."""
    effort = np.interp(range(20), [0, 8, 19], [200, 600, 250]) * rng.lognormal(0, 0.1, 20)
    N, catch = 1000 / -np.expm1(-0.4), []
    for F in 0.001 * effort:
        catch.append(N * F / (F + 0.2) * -np.expm1(-F - 0.2) * rng.lognormal(0, 0.1))
        N = N * np.exp(-F - 0.2) + 1000
    table = {"year": range(1980, 2000), "catch": catch, "effort": effort}
    return bf.Suda(table, Z=rng.normal(0.6, 0.04), Z_se=0.04, Z_effort=400, earlier_effort="estimate"), {
        "R": 1000,
        "M": 0.2,
    }


DESIGNS: dict[str, Design] = {
    "catch-curve, lengths of 300 fish, Z 0.5, growth varying by 5%": partial(
        lengths, fish=300, Z=0.5, spread=0.05, doubt=0
    ),
    "catch-curve, lengths of 3,000 fish, Z 1.2, k in doubt by 20%": partial(
        lengths, fish=3000, Z=1.2, spread=0.05, doubt=0.2
    ),
    "tagging, closed, 300 fish, 2 samples of 20%": partial(marked, N=300, share=0.2, periods=2),
    "tagging, closed, 2,000 fish, 8 samples of 2%": partial(marked, N=2000, share=0.02, periods=8),
    "natural-mortality, from the greatest age": partial(life_history, M=0.1),
    "natural-mortality, from 4 similar species": partial(life_history, M=0.8, similar=4),
    "depletion, 10 sites pooled": partial(sites, count=10),
    "thin depletion, 30 sites of 2 fish, 3 passes": partial(thin_sites, count=30, fish=2, passes=[3]),
    "thin depletion, 20 sites of unlike lengths, 40% empty, half with 1 pass": partial(
        thin_sites, count=20, fish=4, passes=[3, 1], empty=0.4, lengths=0.6
    ),
    "thin tagging, closed, 400 fish, 10 samples of 1.5%": partial(marked, N=400, share=0.015, periods=10),
    "thin survey-yield, 3 years of 4 strata, a fish a tow": thin_years,
    "survey-yield, a yearly index of 3 surveys": yearly_survey,
    "suda, a fished start, estimated": fished_start,
}
