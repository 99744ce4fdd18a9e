"""Simulated fisheries with known truth, for examples, tests and benchmarks. None of this is real data."""

import numpy as np
import pandas as pd

from bayesfish.sampling.replicates import draw_counts, draw_tweedie

# Priors as narrow as an assessment's, for `stock`. Fits under them take a fraction of the time.
STOCK_PRIORS = {
    "r": {"median": 0.4, "sigma": 0.3},
    "K": {"median": 1100, "sigma": 0.3},
    "psi": {"median": 0.95, "sigma": 0.1},
    "sigma_obs": {"median": 0.1, "sigma": 0.5},
    "sigma_proc": {"median": 0.052, "sigma": 0.27},
}


def stock(
    seed: int, years: int = 40, indices: int = 1, creep: float = 0.0, sigma_proc: float = 0.05
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A Schaefer stock (r 0.4, K 1,000, MSY 100) fished down and then let recover, every 40 years.

    Returns year, catch and true biomass; and the indices, a column each, with log sd 0.1. The last one's
    catchability rises by the share `creep` in each of the last ten years.
    """
    rng, t = np.random.default_rng(seed), np.arange(years)
    F = np.interp(t % 40, [0, 16, 22, 30, 39], [0.02, 0.3, 0.3, 0.12, 0.15])
    B = np.full(years, 1000.0)
    for i in t[:-1]:
        B[i + 1] = B[i] * (1 + 0.4 * (1 - B[i] / 1000) - F[i]) * rng.lognormal(0, sigma_proc)
    series = {f"survey{i + 1}": 0.002 * B * rng.lognormal(0, 0.1, years) for i in range(indices)}
    series[f"survey{indices}"] *= (1 + creep) ** np.maximum(t - (years - 11), 0)
    return (pd.DataFrame({"year": 1980 + t, "catch": F * B, "biomass": B}), pd.DataFrame({"year": 1980 + t} | series))


def aged_stock(
    seed: int, years: int = 30, shift: float = 0.0, true_M: float = 0.2, rho: float = 0.0
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """A stock like a cod, with ages 1 to 7+, fished hard and then eased. Returns its table, two surveys, and the truth.

    Recruits follow Beverton and Holt's curve. The age at half selection rises by `shift` years over the last ten. The
    table says that M is 0.2, whatever `true_M` is. A survey's errors have correlation `rho` between ages.
    """
    rng, t, ages = np.random.default_rng(seed), np.arange(years), np.arange(1, 8)
    weight, maturity = 9 * (1 - np.exp(-0.25 * ages)) ** 3, 1 / (1 + np.exp(-2.0 * (ages - 3.5)))
    half = 2.2 + shift * np.clip((t - years + 11) / 10, 0, 1)
    level = np.interp(t % 30, [0, 14, 20, 29], [0.25, 0.75, 0.7, 0.3]) * rng.lognormal(0, 0.1, years)
    F = level[:, None] / (1 + np.exp(-2.2 * (ages - half[:, None])))
    Z, N = F + true_M, np.empty((years, len(ages)))
    N[0] = 40_000 * np.exp(Z[0] - Z[0].cumsum()) * rng.lognormal(0, 0.4, len(ages))
    N[0, -1] /= -np.expm1(-Z[0, -1])
    for year in t[:-1]:
        SSB, left = N[year] @ (weight * maturity), N[year] * np.exp(-Z[year])
        N[year + 1, 0] = 50_000 * SSB / (25_000 + SSB) * rng.lognormal(0, 0.45)
        N[year + 1, 1:] = np.append(left[:-2], left[-2:].sum()) * rng.lognormal(0, 0.08, len(ages) - 1)
    cells = pd.DataFrame({"year": 1995 + t.repeat(len(ages)), "age": np.tile(ages, years)})
    catch = N * F / Z * -np.expm1(-Z) * rng.lognormal(0, [0.4, 0.15, 0.15, 0.15, 0.15, 0.25, 0.25], N.shape)
    biology = {"M": 0.2, "weight": np.tile(weight, years).round(3), "maturity": np.tile(maturity, years).round(3)}
    surveys, linked = [], rho ** np.abs(ages[:, None] - ages)
    for name, timing, first in (("spring", 0.2, years // 5), ("autumn", 0.8, years // 2)):
        errors = 0.3 * rng.multivariate_normal(0 * ages, linked, years, method="cholesky")
        index = 0.01 * np.minimum(ages / 3, 1) * N * np.exp(errors - timing * Z)
        rows = cells.assign(series=name, index=index.ravel().round(3), timing=timing)
        surveys.append(rows[(rows["year"] >= 1995 + first) & (rows["age"] < 6)])
    truth = {"year": 1995 + t, "SSB": N @ (weight * maturity), "Fbar": F[:, 2:5].mean(axis=1), "recruits": N[:, 0]}
    return cells.assign(catch=catch.ravel().round(1), **biology), pd.concat(surveys), pd.DataFrame(truth)


def longline_fishery(seed: int) -> tuple[pd.DataFrame, pd.Series]:
    """Logbook rows, and the true index by year, of a fleet that expands and then shifts to poorer grounds.

    It is shaped on the findings that Hayasi reports of Honma's method: availability falls from 1.16 in the first
    quarter to 0.88 in the fourth, and effectiveness starts above 2. The grounds cross the date line.
    """
    rng = np.random.default_rng(seed)
    lat, lon = (axis.ravel() for axis in np.meshgrid(np.arange(-22.5, 0, 5), np.arange(167.5, 195, 5)))
    richness = np.exp(-(((lat + 15) / 10) ** 2) - ((lon - 171) / 14) ** 2 + rng.normal(0, 0.2, len(lat)))
    pattern = (richness + 0.05)[:, None] * rng.lognormal(0, 0.25, (len(lat), 4))
    pattern *= np.array([1.16, 1.02, 0.94, 0.88]) / np.average(pattern, 0, np.cos(np.radians(lat)))
    rank = np.argsort(np.argsort(-richness)) / (len(lat) - 1)

    rows, depletion, truth = [], 1.0, {}
    for year in range(1956, 1976):
        centre = np.interp(year, [1956, 1962, 1968, 1975], [0, 0.3, 0.45, 0.85])
        spread = np.interp(year, [1956, 1962, 1968, 1975], [0.12, 0.7, 0.7, 0.22])
        weights = np.exp(-0.5 * ((rank - centre) / spread) ** 2)[:, None] * np.ones(4)
        effort = weights * rng.lognormal(0, 0.4, weights.shape) * (rng.random(weights.shape) < 1.5 * weights)
        effort = np.round(effort / effort.sum() * np.interp(year, [1956, 1964, 1975], [500, 9000, 5000]))
        square, quarter = np.nonzero(effort)
        hooks = 1000 * effort[square, quarter]
        catch = draw_counts(rng, 0.02 * hooks * depletion * pattern[square, quarter], 0.3)
        place = {"lat": lat[square], "lon": (lon[square] + 180) % 360 - 180}
        rows.append(pd.DataFrame({"year": year, "quarter": quarter + 1, **place, "hooks": hooks, "catch": catch}))
        truth[year] = depletion
        depletion += 0.4 * depletion * (1 - depletion) - catch.sum() / 8e5
    index = pd.Series(truth)
    return pd.concat(rows, ignore_index=True).astype({"hooks": int, "catch": int}), index / index.mean()


def trawl_survey(seed: int) -> tuple[pd.DataFrame, float]:
    """Tows in three strata (t a square km, and square km), and the true biomass."""
    rng = np.random.default_rng(seed)
    strata = pd.DataFrame(
        {"stratum": ["inshore", "shelf", "slope"], "area": [1200, 3400, 1900], "mean": [4.0, 2.5, 0.6]}
    )
    tows = strata.loc[strata.index.repeat([14, 22, 12])].reset_index(drop=True)
    tows["density"] = draw_tweedie(rng, tows.pop("mean").to_numpy(), 1.0).round(3)
    return tows, float(strata["area"] @ strata["mean"])


def sampled_fish(seed: int, count: int = 600, M: float = 0.25, F: float = 0.35, sigma_R: float = 0.3) -> pd.DataFrame:
    """A survey's fish of age 1 and over, in cm and g, from a stock that is fished from age 3, when they average 30 cm.

    Linf is 60, k 0.2, t0 -0.466 and the CV of length 0.1. Weight is 0.01 L^3.05. L50 is 33 and L95 40. The sexes are
    alike.
    """
    rng, ages = np.random.default_rng(seed), np.arange(1, 80)
    numbers = np.exp(-M * ages - F * np.maximum(ages - 3, 0)) * rng.lognormal(0, sigma_R, len(ages))
    age = rng.choice(ages, count, p=numbers / numbers.sum())
    length = 60 * (1 - np.exp(-0.2 * (age - 3)) / 2) * rng.normal(1, 0.1, count)
    is_mature = rng.random(count) < 1 / (1 + 19 ** ((33 - length) / 7))
    return pd.DataFrame(
        {
            "sex": rng.choice(["female", "male"], count),
            "age": age,
            "length (cm)": length.round(1),
            "weight (g)": (0.01 * length**3.05 * rng.lognormal(0, 0.1, count)).round(1),
            "maturity": np.where(is_mature, "mature", "immature"),
        }
    )
