"""Posteriors of the other methods, against quadrature and simulated truth."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special, stats

import bayesfish as bf
from bayesfish.methods import simulated
from tests.helpers import BASS, assert_recovers, grid_quantiles, releases


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def log_prior(method, **values):
    return sum(stats.norm.logpdf(np.log(v), *method.priors[name].arguments.values()) for name, v in values.items())


def removals(rng, q):
    left, catch = 5000, []
    for rate in q:
        catch.append(rng.binomial(left, 1 - np.exp(-rate)))
        left -= catch[-1]
    return {"catch": catch}


@pytest.mark.parametrize(("shape", "curve"), [("schaefer", lambda x: 2 - x), ("fox", lambda x: np.exp(1 - x))])
def test_equilibrium_recovers_its_curve(rng, shape, curve):
    f = np.linspace(20, 300, 25)
    table = {"year": range(1990, 2015), "effort": f, "catch": f * 50 / 200 * curve(f / 200) * rng.lognormal(0, 0.1, 25)}
    assert_recovers(bf.Equilibrium(table, shape=shape).fit(), 0.15, MSY=50, f_opt=200)


@pytest.mark.parametrize("form", ["leslie", "delury", "removal"])
def test_depletion_recovers_the_population(rng, form):
    assert_recovers(bf.Depletion(removals(rng, [0.15] * 10), form=form).fit(), 0.15, N0=5000, q=0.15)


def test_a_first_period_that_differs_is_allowed_for(rng):
    table = removals(rng, [0.5, *[0.25] * 9])
    fit = bf.Depletion(table, form="removal", catchability="first", overdispersed=True).fit()
    assert_recovers(fit, 0.2, N0=5000, q=0.25, first_ratio=2)


def test_leslie_matches_quadrature():
    method, table = bf.Depletion(BASS), pd.read_csv(BASS)
    axes = np.linspace(np.log(table["catch"].sum()), 10.5, 200), np.linspace(-8, -3, 200), np.linspace(-1, 2.2, 40)
    N0, q, sigma = np.meshgrid(*map(np.exp, axes), indexing="ij", sparse=True)
    density = log_prior(method, N0=N0, q=q, sigma=sigma)
    for rate, K in zip(table["catch"] / table["effort"], table["catch"].cumsum() - table["catch"] / 2, strict=True):
        density = density + stats.norm.logpdf(rate, q * (N0 - K), sigma)
    median, lower, upper = method.fit().series("N0").ravel()
    expected = np.exp(grid_quantiles(axes[0], density, 0))
    assert (median, lower) == approx(expected[:2], rel=0.03)
    assert upper == approx(expected[2], rel=0.15)


def test_removal_matches_quadrature():
    catch = np.array([90, 61, 40, 31, 17])
    method, axes = (
        bf.Depletion({"catch": catch}, form="removal"),
        (np.linspace(np.log(239.01), 6.6, 500), np.linspace(-2.6, 0, 500)),
    )
    N0, q = np.meshgrid(*map(np.exp, axes), indexing="ij")
    density = log_prior(method, N0=N0) + np.log(q) - q + special.gammaln(N0 + 1) - special.gammaln(N0 - 239 + 1)
    density += 239 * np.log(1 - np.exp(-q)) - q * (catch @ np.arange(5) + 5 * (N0 - 239))
    assert method.fit().series("N0").ravel() == approx(np.exp(grid_quantiles(axes[0], density, 0)), rel=0.025)


@pytest.mark.parametrize("catch", [[100, 75, 240], [4, 2, 0]])
@pytest.mark.parametrize("form", ["removal", "leslie"])
def test_no_interval_for_n0_goes_below_the_total_catch(catch, form):
    fit = bf.Depletion({"catch": catch}, form=form).fit()
    assert fit.converged
    assert fit.values("N0").min() >= sum(catch)
    assert not fit.classical.intervals.get("N0", [np.nan])[0] < sum(catch)


def test_rising_catches_have_no_classical_estimate_and_no_upper_limit():
    fit = bf.Depletion({"catch": [100, 75, 240]}, form="removal").fit()
    assert np.isnan(fit.classical["N0"])
    assert "no upper limit" in fit.answer()


def test_catch_curve_recovers_z(rng):
    age = np.arange(12)
    fit = bf.CatchCurve({"age": age + 2, "catch": rng.poisson(900 * np.exp(-0.6 * age))}).fit()
    assert_recovers(fit, 0.1, Z=0.6, S=np.exp(-0.6))


def test_a_zero_inside_a_catch_curve_stays_in_the_posterior():
    catch = np.array([60, 31, 14, 0, 5, 1])
    method = bf.CatchCurve(
        {"age": range(6), "catch": catch}, likelihood="poisson", priors={"M": bf.lognormal(0.2, cv=0.2)}
    )
    axes = np.linspace(-1, 0.6, 400), np.linspace(3.3, 5, 400)
    Z, level = np.meshgrid(*map(np.exp, axes), indexing="ij")
    density = log_prior(method, Z=Z, level=level) + sum(
        stats.poisson.logpmf(n, level * np.exp(-Z * a)) for a, n in enumerate(catch)
    )
    fit = method.fit()
    assert fit.series("Z").ravel() == approx(np.exp(grid_quantiles(axes[0], density, 0)), rel=0.03)
    assert fit.values("F") == approx(fit.values("Z") - fit.values("M"))
    assert any("leaves out the zero at age 3" in remark for remark in fit.diagnostics["remarks"])


def test_two_ages_and_rising_numbers_each_get_their_reason():
    two = bf.CatchCurve({"age": [4, 5], "catch": [100, 50]}).fit()
    assert two.classical["Z"] == approx(np.log(2))
    assert any("two points only" in warning for warning in two.warnings)
    rising = bf.CatchCurve({"age": [4, 5, 6], "catch": [10, 50, 90]}, ages=(4, 6)).fit()
    assert "do not measure mortality" in rising.answer()


def test_cohorts_recover_z_at_each_age(rng):
    Z, recruits = np.array([0.4, 0.7, 1.0]), rng.lognormal(6, 0.6, 15)
    rows = [
        (1990 + y, 3 + a, 10 + y, (10 + y) * recruits[y - a + 3] * np.exp(-Z[:a].sum()) * rng.lognormal(0, 0.1))
        for y, a in np.ndindex(12, 4)
    ]
    table = pd.DataFrame(rows, columns=["year", "age", "effort", "catch"])
    fit = bf.CatchCurve(table, form="cohorts", ages=(3, 6), z_by_age=True).fit()
    assert_recovers(fit, 0.3, **{f"Z_age[{3 + a}]": Z[a] for a in range(3)})


def test_a_falling_catch_rate_with_zeros_recovers_z(rng):
    mean = 6 * np.exp(-0.05 * np.arange(100))
    rates = rng.gamma(rng.poisson(2 * np.sqrt(mean)), np.sqrt(mean) / 2)
    assert (rates == 0).any()
    assert_recovers(
        bf.CatchCurve({"date": pd.date_range("2020-01-01", periods=100), "cpue": rates}).fit(), 0.25, Z=0.05
    )


def test_suda_recovers_recruitment_mortality_and_catchability(rng):
    effort, N, catch = np.r_[np.linspace(50, 900, 12), np.linspace(900, 200, 10)], 800 / (1 - np.exp(-0.3)), []
    for f in effort:
        Z = 0.3 + 0.001 * f
        catch.append(N * 0.001 * f / Z * (1 - np.exp(-Z)) * rng.lognormal(0, 0.05))
        N = N * np.exp(-Z) + 800
    fit = bf.Suda({"year": range(1970, 1992), "catch": catch, "effort": effort}, Z=0.8, Z_se=0.05, Z_effort=500).fit()
    assert_recovers(fit, 0.2, R=800, M=0.3, q=0.001)


def test_suda_carries_the_uncertainty_of_a_catch_curve():
    curve = bf.from_study("morita_mortality").fit()
    assert bf.from_study("morita_suda").settled().options.Z_se == approx(curve.values("Z").std())


def test_tagging_recovers_a_cohort_despite_lost_tags(rng):
    F, X, N1 = np.array([0.1, 0.3, 0.3, 0.3, 0.3]), 0.2, 1e6
    caught = np.exp(-np.r_[0, (F + X).cumsum()[:-1]]) * F / (F + X) * (1 - np.exp(-F - X))
    loss = F + X + 0.1
    seen = 0.8 * np.exp(-np.r_[0, loss.cumsum()[:-1]]) * F / loss * (1 - np.exp(-loss))
    table = {
        "age": range(1, 6),
        "released": [20_000, 0, 0, 0, 0],
        "recaptured": rng.multinomial(20_000, [*seen, 0])[:-1],
        "catch": N1 * caught,
    }
    fit = bf.Tagging(table, priors={"M": X, "reporting": 0.8, "shedding": 0.1}, cohort_analyses={"low": 5e5}).fit()
    assert_recovers(fit, 0.1, N1=N1, F1=0.1, F2=0.3, **{"F[3]": 0.3})
    assert "over 99%" in fit.method.findings(fit)[0]


def test_several_releases_recover_f_and_m(rng):
    assert_recovers(bf.Tagging(releases(rng=rng)).fit(), 0.15, M=0.2, **{"F[2001]": 0.4, "F[2003]": 0.25})


def test_survey_yield_recovers_the_biomass_from_tows():
    tows, biomass = simulated.trawl_survey(2)
    assert_recovers(bf.SurveyYield(tows, priors={"M": bf.lognormal(0.4, cv=0.3)}).fit(), 0.3, biomass=biomass)


def test_survey_yield_of_lognormal_inputs_is_lognormal():
    priors = {"M": bf.lognormal(0.4, sigma=0.3), "fraction": 0.5}
    fit = bf.SurveyYield({"biomass": [1000], "cv": [0.2]}, priors=priors).fit()
    variance = 0.3**2 + np.log(1.04)
    assert fit.series("MSY").ravel() == approx(200 * np.exp(np.array([0, -1.96, 1.96]) * variance**0.5), rel=0.06)
    assert fit.method.exports(fit)["uncertainty"]["share"].iloc[0] == approx(0.3**2 / variance, abs=0.04)
