"""Default models and priors on tables at the edges of ordinary practice. All of the tables are simulated."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special, stats

import bayesfish as bf
from benchmarks.designs import catch_curve, equilibrium, suda
from tests.helpers import BASS, DATA, grid_quantiles, releases

M = {"M": bf.lognormal(0.3, cv=0.2)}
SHELF = [22.1, 25.0, 75.3, 39.5, 35.6, 56.2, 38.7, 45.3, 91.6, 19.4, 22.0, 43.3]
EMPTY_STRATA = {
    "stratum": ["shelf"] * 12 + [f"deep{i // 2}" for i in range(8)],
    "density": SHELF + [0] * 8,
    "area": [100] * 12 + [1500] * 8,
}
AGES = pd.DataFrame({"age": range(6, 12), "catch": [204, 131, 52, 27, 9, 3]})


def test_empty_strata_do_not_borrow_the_density_of_full_ones():
    fit = bf.SurveyYield(EMPTY_STRATA, priors=M).fit()
    median, lower, upper = fit.series("biomass").ravel()
    assert lower < 100 * np.mean(SHELF) < upper < 3.3 * lower
    assert median == approx(100 * np.mean(SHELF), rel=0.15)
    assert "No tow caught a fish in deep0" in fit.text() and fit.reports("mean[deep0]")


def test_skewed_tows_give_the_lognormals_mean_and_its_error():
    tows = stats.lognorm.ppf((np.arange(100) + 0.5) / 100, 1.6)
    fit = bf.SurveyYield({"density": tows, "area": [1] * 100}, priors=M, likelihood="generalised-gamma").fit(
        target_accept=0.99, draws=1000
    )
    median, lower, upper = fit.series("biomass").ravel()
    assert median == approx(np.exp(1.6**2 / 2), rel=0.12)
    assert np.log(upper / lower) == approx(3.92 * np.sqrt((1.6**2 + 1.6**4 / 2) / 100), rel=0.2)  # Cox's interval


def test_many_estimates_add_up_to_their_sum():
    fit = bf.SurveyYield({"stratum": range(20), "biomass": [100] * 20, "cv": [0.6] * 20}, priors=M).fit()
    assert fit.series("biomass").ravel() == approx(2000 * np.exp(np.array([0, -1.96, 1.96]) * 0.6 / 20**0.5), rel=0.04)


def test_light_fishing_does_not_pull_m_up():
    rows = [
        (start, 1000, year, round(1000 * np.exp(-0.12 * (year - start)) / 6 * -np.expm1(-0.12)))
        for start in range(2000, 2005)
        for year in range(start, 2008)
    ]
    summary = bf.Tagging(pd.DataFrame(rows, columns=["release_year", "released", "year", "recaptured"])).fit().summary()
    assert summary.loc[["M", "F[2007]"], "median"].tolist() == approx([0.1, 0.02], rel=0.1)


def test_a_prior_for_each_years_f_takes_the_place_of_the_shared_level():
    stored = bf.Tagging(releases()).with_tables({"file": releases()})
    assert {"F_level", "F_spread"} <= set(stored.priors)
    own = stored.varied({"priors.F": bf.lognormal(0.3, sigma=1)})
    assert "F" in own.priors and "F_level" not in own.priors and not own.warnings


def test_three_passes_are_fitted_as_removals_and_match_a_sum_over_whole_fish():
    fit = bf.Depletion({"catch": [20, 10, 5]}).fit()
    N0, q = np.meshgrid(np.arange(35, 1500), np.geomspace(0.005, 3, 300), indexing="ij")
    density = stats.lognorm.logpdf(N0, 1.2, scale=70) + np.log(q) - q
    density += special.gammaln(N0 + 1) - special.gammaln(N0 - 34) + 35 * np.log(-np.expm1(-q)) - q * (3 * N0 - 85)
    assert fit.converged and fit.series("N0").ravel()[:2] == approx(grid_quantiles(N0[:, 0], density, 0)[:2], rel=0.03)
    assert fit.method.options.form == "removal" and "removal likelihood" in fit.method.remarks[0]
    assert fit.classical["N0_leslie"] == approx(40) and "Leslie's line gives N0 = 40.0" in fit.text()


def test_the_interval_holds_a_population_that_was_caught_whole():
    fit = bf.Depletion({"catch": [40, 8, 2]}).fit()
    assert fit.converged and fit.summary().loc["N0", "lower"] == fit.values("N0").min() == 50
    assert fit.values("fraction_removed").max() == 1


@pytest.mark.parametrize(
    ("table", "settings"),
    [
        ({"catch": [20.5, 10, 5]}, {}),
        ({"catch (kg)": [20, 10, 5]}, {}),
        ({"catch": [20_000, 10_000, 5000]}, {}),
        ({"catch": [20, 10, 5], "effort": [2, 2, 3]}, {}),
        ({"catch": [40, 33, 30, 21, 20, 14, 12, 9]}, {}),
        ({"catch": [20, 10, 5]}, {"form": "leslie"}),
        ({"catch": [20, 10, 5]}, {"braaten": False}),
        (BASS, {}),
    ],
)
def test_other_tables_and_settings_keep_leslies_line(table, settings):
    assert bf.Depletion(table, **settings).options.form == "leslie"


def test_large_counts_allow_for_passes_that_differ_unless_told_not_to():
    table = {"catch": [450, 260, 120]}
    assert "rho" in bf.Depletion(table).priors
    assert "rho" not in bf.Depletion(table, overdispersed=False).priors | bf.Depletion(table, form="removal").priors


def test_strong_year_classes_give_the_interval_of_the_least_squares_line():
    method, _ = catch_curve.aged(np.random.default_rng(0), Z=0.5, ages=12, fish=10**5, sd=0.8, given=True)
    fit = method.fit()
    assert fit.series("Z").ravel() == approx([fit.classical["Z"], *fit.classical.intervals["Z"]], abs=0.025)


def test_a_skewed_catch_rate_through_time_has_the_error_of_least_squares_on_its_logarithm():
    days = np.arange(80)
    errors = np.random.default_rng(0).permutation(stats.norm.ppf((days + 0.5) / 80, scale=1.2))
    dates = pd.Timestamp("2020-04-01") + pd.to_timedelta(days, "D")
    fit = bf.CatchCurve({"date": dates, "cpue": 50 * np.exp(errors - 0.05 * days)}).fit()
    line = stats.linregress(days, 0.05 * days - errors)
    assert np.median(fit.values("Z")) == approx(line.slope, abs=0.4 * line.stderr)
    assert fit.converged and fit.values("Z").std() == approx(line.stderr, rel=0.1)


@pytest.mark.parametrize(("factor", "options"), [(1000, {}), (0.01, {"count_unit": 0.01}), (7, {"count_unit": 7})])
def test_chapman_and_robson_count_in_the_count_unit(factor, options):
    plain = bf.CatchCurve(AGES).classical()
    scaled = bf.CatchCurve(AGES.assign(catch=AGES["catch"] * factor), **options).classical()
    assert scaled["S_chapman_robson"] == approx(367 / (426 + 367 - 1))
    assert scaled.intervals["S_chapman_robson"] == approx(plain.intervals["S_chapman_robson"])


def test_chapman_and_robson_are_left_out_without_counts():
    result = bf.CatchCurve(AGES.assign(catch=AGES["catch"] / 100)).classical()
    assert "S_chapman_robson" not in result and "not counts" in result.remarks[0]


def test_cohorts_find_the_years_catchability():
    method, _ = catch_curve.cohorts(np.random.default_rng(0), Z=0.5, years=15, ages=6, wobble=0.4)
    summary = method.fit().summary(0.99)
    for name, truth in {"Z": 0.5, "sigma": 0.2, "sigma_year": 0.4}.items():
        assert summary.loc[name, "lower"] < truth < summary.loc[name, "upper"]


def test_sudas_errors_have_the_density_of_an_autoregression_across_a_gap():
    method, _ = suda.fishery(np.random.default_rng(0), F=0.3, M=0.3, years=10, recruitment_sd=0.5, error=0.1)
    method = method.varied({"data.drop_years": [1984]})
    fit = method.fit()
    at = {name: fit.values(name)[0] for name in ("N", "M", "q", "sigma", "rho")}
    F, years = at["q"] * method.effort, method.years[method.used]
    errors = np.log(method.catch / (at["N"] * F / (F + at["M"]) * -np.expm1(-F - at["M"])))[method.used]
    covariance = at["sigma"] ** 2 * at["rho"] ** abs(years[:, None] - years)
    expected = stats.multivariate_normal.logpdf(errors, cov=covariance)
    assert fit.values("log_catch", "log_likelihood")[0].sum() == approx(expected)
    assert "rho" in method.varied({"priors.sigma": 0.2}).priors
    assert "rho" not in method.varied({"options.autocorrelated": False}).priors


def test_an_optimum_beyond_the_efforts_seen_is_called_an_extrapolation():
    light = equilibrium.settled(np.random.default_rng(0), most=60, years=15, error=0.05)[0].fit()
    assert "extrapolations" in light.answer() and any("greatest effort" in warning for warning in light.warnings)
    assert "extrapolat" not in repr(bf.Equilibrium(DATA / "yeh_liu_albacore.csv", k=4).fit())
