"""Intervals from a handful of fish. The tables are made up or simulated."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import bayesfish as bf
from bayesfish.methods.production.likelihood import UNSTABLE
from tests.helpers import grid_quantiles

M = {"M": 0.3, "fraction": 0.5}


def falling(rng, count, first=9):
    return rng.poisson(rng.uniform(1, first) * rng.uniform(0.2, 1) ** np.arange(count))


def passes(**options):
    return lambda rng: bf.Depletion({"catch": falling(rng, rng.integers(2, 5))}, **options)


def samples(rng):
    has_mark, rows = np.zeros(rng.integers(3, 40), bool), []
    for caught in rng.random((rng.integers(2, 5), len(has_mark))) < rng.uniform(0.05, 1):
        rows.append((caught.sum(), (caught & has_mark).sum(), caught.sum()))
        has_mark |= caught
    return bf.Tagging(pd.DataFrame(rows, columns=["catch", "recaptured", "released"]), form="closed")


def releases(rng):
    rows = [(2000 + i, 30, 2000 + i + t, count) for i in range(2) for t, count in enumerate(falling(rng, 3 - i))]
    return bf.Tagging(pd.DataFrame(rows, columns=["release_year", "released", "year", "recaptured"]))


def cohort(rng):
    table = {"age": range(1, 5), "released": [60, 0, 0, 0], "recaptured": falling(rng, 4), "catch": [900, 500, 200, 90]}
    return bf.Tagging(table, check_priors=False)


def stock(rng):
    count = rng.integers(5, 9)
    index = (1 + falling(rng, count, 30)).astype(float)
    index[: rng.integers(count - 2)] = np.nan
    return bf.Production({"year": 2000 + np.arange(count), "catch": rng.integers(5, 12, count), "index": index})


def tows(rng, **more):
    return {"stratum": list("aabb"), "density": rng.poisson(0.8, 4), "area": [5, 5, 9, 9]} | more


def yearly(rng):
    return bf.SurveyYield(pd.concat([pd.DataFrame(tows(rng, year=year)) for year in (2001, 2002)], ignore_index=True))


def efforts(rng):
    effort = np.arange(1, 6)
    return bf.Equilibrium(
        {"year": 2000 + effort, "effort": effort, "catch": effort * (7 - effort + (rng.random(5) < 0.2))}
    )


SMALL_TABLES = {
    "leslie": passes(form="leslie"),
    "delury": passes(form="delury"),
    "removal": passes(form="removal"),
    "carle-strub": passes(estimator="carle-strub"),
    "sites": lambda rng: bf.Depletion(
        {"site": list("aaabbc"), "catch": rng.poisson([3, 1, 0.5, 2, 1, 2])}, pool_by="site"
    ),
    "ages": lambda rng: bf.CatchCurve({"age": range(3), "catch": falling(rng, 3)}),
    "time": lambda rng: bf.CatchCurve({"time": [1, 8, 15], "cpue": falling(rng, 3)}, form="time"),
    "lengths": lambda rng: bf.CatchCurve(
        {"length": [22, 26, 30, 34, 38], "catch": falling(rng, 5, 20)}, form="lengths", priors={"Linf": 60, "k": 0.2}
    ),
    "closed": samples,
    "releases": releases,
    "cohort": cohort,
    "tows": lambda rng: bf.SurveyYield(tows(rng), priors=M),
    "survey years": yearly,
    "similar species": lambda rng: bf.NaturalMortality({"M": rng.integers(2, 5, 2) / 10}),
    "equilibrium": efforts,
    "production": stock,
}


@pytest.mark.parametrize("form", SMALL_TABLES)
def test_a_classical_interval_has_width_and_holds_its_estimate_or_there_is_none(form):
    rng, judged = np.random.default_rng(0), 0
    for _ in range(50):
        try:
            method = SMALL_TABLES[form](rng)
        except bf.InputError:
            continue
        for name, (estimate, low, high) in (
            method.classical().frame().dropna(subset=["lower", "upper"], how="all").iterrows()
        ):
            assert high - low > 1e-4 * abs(low), (name, method.tables["file"])
            assert math.isnan(estimate) or low <= estimate <= high, (name, method.tables["file"])
            judged += 1
    assert judged >= 5


def test_carle_and_strubs_upper_limit_is_that_of_fsa():
    result = bf.Depletion({"catch": [20, 6, 3]}, estimator="carle-strub").classical()
    assert result.intervals["N0"] == approx((29, 31.2), abs=0.05)


def test_a_line_through_every_point_has_no_interval_and_is_not_called_weak():
    result = bf.Depletion({"catch": [20, 10, 5]}, form="leslie").classical()
    assert result["N0"] == approx(40) and np.isnan(result.intervals["N0"]).all() and not result.warnings


def schaefer(r, K, catch):
    B = [K]
    for taken in catch[:-1]:
        B.append(B[-1] + r * B[-1] * (1 - B[-1] / K) - taken)
    return np.array(B)


def classical_fit(catch, index):
    table = {"year": 1980 + np.arange(len(catch)), "catch": catch, "index": index}
    return bf.Production(table, shape="schaefer", defaults="weak", priors={"psi": 1.0}).classical()


def test_the_classical_production_interval_is_that_of_nonlinear_least_squares():
    from scipy.optimize import curve_fit

    catch = np.repeat([150.0, 40.0], 7)
    logs = np.log(schaefer(0.4, 1000, catch)) + np.random.default_rng(0).normal(0, 0.1, 14)

    def predicted(_, log_MSY, log_K, log_q):
        return log_q + np.log(schaefer(4 * np.exp(log_MSY - log_K), np.exp(log_K), catch))

    best, covariance = curve_fit(predicted, catch, logs, np.log([100, 1000, 1]))
    limits = np.exp(stats.t.interval(0.95, 11, best[0], covariance[0, 0] ** 0.5))
    assert classical_fit(catch, np.exp(logs)).intervals["MSY"] == approx(limits, rel=1e-3)


def test_a_production_fit_of_an_unstable_stock_has_no_interval():
    """A stock held at a fifth of K by a steady catch is at an unstable balance."""
    catch = np.array([500, 425, *[80] * 28], float)
    B = schaefer(0.5, 1000, catch)
    result = classical_fit(catch, B * np.random.default_rng(0).lognormal(0, 0.1, 30))
    assert B[-1] == approx(200) and result["MSY"] > 0
    assert not result.intervals and result.remarks == [UNSTABLE]


def test_no_recaptures_give_a_lower_limit_and_the_summary_has_the_classical_one(tmp_path):
    table = {"marked": [20], "caught": [50], "recaptured": [0]}
    fit = bf.load(bf.Tagging(table, priors={"N": bf.lognormal(300, sigma=1)}).fit().save(tmp_path / "out"))
    N = np.arange(70, 30_000)
    density = stats.lognorm.logpdf(N, 1, scale=300) + stats.hypergeom.logpmf(0, N, 20, 50)
    assert fit.series("N")[:, 0] == approx(grid_quantiles(N, density, 0), rel=0.12)
    assert "at least" in fit.answer() and "is the prior's" in fit.answer()
    row = pd.read_csv(tmp_path / "out" / "summary.csv", index_col="quantity").loc["N"]
    assert (row["classical_lower"], row["classical_upper"]) == approx((20 / (1 - 0.025 ** (1 / 50)), math.inf))
    assert math.isnan(row["classical"])


def test_tows_of_one_fish_each_do_not_show_a_stratum_to_have_no_scatter():
    """With no allowance for rounding, this posterior is improper."""
    table = {"stratum": np.repeat(list("abcd"), 3), "density": [1, 1, 1, 1, 1, 0, 2, 2, 2, 0, 3, 1], "area": 10}
    fit = bf.SurveyYield(pd.DataFrame(table), priors=M).fit()
    _, lower, upper = fit.series("biomass")[:, 0]
    assert fit.converged and lower < fit.classical["biomass"] < upper


def test_schnabels_lower_limit_with_no_recaptures_is_poissons():
    result = bf.Tagging({"catch": [10, 10, 10], "recaptured": [0, 0, 0], "released": [10, 10, 0]}).classical()
    assert result.intervals["N"] == approx((300 / -math.log(0.025), math.inf))


def test_the_default_for_a_closed_population_is_jeffreys_prior():
    """With so small a share marked, 1/N is then gamma with a shape of the recaptures plus a half."""
    fit = bf.Tagging({"marked": [400], "caught": [500], "recaptured": [3]}).fit(draws=15_000)  # for the upper tail
    assert fit.series("N")[:, 0] == approx(400 * 500 / stats.gamma.ppf([0.5, 0.975, 0.025], 3.5), rel=0.08)
