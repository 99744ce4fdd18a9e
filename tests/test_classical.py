"""The classical estimators against the papers, closed forms and noise-free data."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import bayesfish as bf
from bayesfish.methods import simulated
from tests.helpers import BASS, DATA, releases


def test_leslie_and_fieller_match_the_smallmouth_exercise():
    result = bf.Depletion(BASS).classical()
    assert (result["q"], result["N0"]) == approx((0.015251, 1077.6), rel=1e-4)
    assert result.intervals["N0"] == approx((813.6, 2057.2), rel=1e-4)


def test_delury_matches_the_smallmouth_exercise():
    result = bf.Depletion(BASS, form="delury").classical()
    assert (result["q"], result["N0"]) == approx((0.013194, 1150.4), rel=1e-4)


def test_two_large_passes_give_the_closed_form_of_seber_and_le_cren():
    result = bf.Depletion({"catch": [60_000, 24_000]}, form="removal").classical()
    assert result["N0"] == approx(60_000**2 / (60_000 - 24_000), rel=1e-3)


@pytest.mark.parametrize("form", ["leslie", "delury", "removal"])
def test_known_natural_mortality_removes_the_bias_of_depletion(form):
    q, M, left, catch = 0.1, 0.08, 1e6, []
    for _ in range(8):
        catch.append(round(left * q / (q + M) * (1 - math.exp(-q - M))))
        left *= math.exp(-q - M)
    assert bf.Depletion({"catch": catch}, form=form, M=M).classical()["N0"] == approx(1e6, rel=0.01)
    assert bf.Depletion({"catch": catch}, form=form).classical()["N0"] < 0.7e6


@pytest.mark.parametrize(
    ("shape", "k", "MSY", "f_opt"),
    [("schaefer", 3, 26.06, 522), ("schaefer", 4, 27.29, 478), ("fox", 3, 24.18, 491), ("fox", 4, 25.65, 406)],
)
def test_equilibrium_matches_yeh_and_lius_table_recomputed(shape, k, MSY, f_opt):
    result = bf.Equilibrium(DATA / "yeh_liu_albacore.csv", shape=shape, k=k).classical()
    assert (result["MSY"], result["f_opt"]) == approx((MSY, f_opt), rel=2e-3)


def test_equilibrium_with_m_of_zero_has_no_optimum_effort():
    method = bf.Equilibrium(DATA / "yeh_liu_albacore.csv", shape=0, k=4)
    assert method.classical()["MSY"] == approx(17.45, rel=1e-3)
    assert "f_opt" not in method.classical()
    assert "f_half" in method.priors


def test_production_likelihood_finds_a_noise_free_stock():
    stock, _ = simulated.stock(0, sigma_proc=0)
    result = bf.Production(stock.assign(index=0.002 * stock.pop("biomass")), defaults="weak").classical()
    assert (result["r"], result["K"], result["MSY"], result["q[index]"]) == approx((0.4, 1000, 100, 0.002), rel=1e-3)


def test_cohort_ratio_matches_morita_and_shows_that_z_is_not_constant():
    result = bf.CatchCurve(DATA / "morita_catch_at_age.csv", form="cohorts", ages=(7, 11)).classical()
    assert (result["S"], result["Z"]) == approx((0.447, 0.805), abs=1e-3)
    assert [result[f"Z_age[{age}]"] for age in range(7, 11)] == approx([0.56, 1.06, 1.43, 1.74], abs=0.006)
    assert "not constant" in result.remarks[0]


def test_catch_curve_is_least_squares_and_chapman_robson_its_closed_form():
    ages, catch = np.arange(3, 9), np.array([210, 130, 61, 44, 17, 9])
    result, line = bf.CatchCurve({"age": ages, "catch": catch}).classical(), stats.linregress(ages, np.log(catch))
    half = stats.t.ppf(0.975, 4) * line.stderr
    assert (result["Z"], *result.intervals["Z"]) == approx((-line.slope, -line.slope - half, -line.slope + half))
    coded = catch @ (ages - 3)
    assert result["S_chapman_robson"] == approx(coded / (catch.sum() + coded - 1))


def test_steps_of_mortality_match_the_exercise():
    steps = bf.CatchCurve(DATA / "exercise_cpue.csv").classical().tables["steps"]
    assert steps["Z"][:3].tolist() == approx([-0.6782, 0.4131, -0.5270], abs=1e-4)


def test_suda_matches_moritas_iterations_recomputed():
    result = bf.from_study("morita_suda").classical()
    first = result.tables["iterations"].iloc[0]
    assert first[["R", "M", "q"]].tolist() == approx([2516, 0.5342, 1.0964e-4], rel=3e-4)
    assert [result[name] for name in ("R", "M", "q")] == approx([1909, 0.4788, 1.3207e-4], rel=3e-4)
    assert first["printed_R"] == 2505


@pytest.mark.parametrize(
    ("case", "F1", "F2", "Z1", "N1"), [(1, 0.0750, 0.3881, 0.8338, 1_067_919), (2, 0.0588, 0.2269, 0.2972, 1_779_070)]
)
def test_tagging_matches_miyabe(case, F1, F2, Z1, N1):
    result = bf.Tagging(DATA / "miyabe_bluefin.csv", case=case, priors={"M": 0.18}).classical()
    assert [result[name] for name in ("F1", "F2", "Z1", "Z2", "N1")] == approx([F1, F2, Z1, 1.1469, N1], rel=3e-4)


def test_forward_cohort_analysis_matches_miyabes_table():
    from bayesfish.methods.tagging.estimators import cohort_analysis

    N, F = cohort_analysis(1_029_103, pd.read_csv(DATA / "miyabe_bluefin.csv")["catch"], 0.18)
    assert N[1:].tolist() == approx([803_740, 513_358, 361_697, 281_507, 226_068, 186_926], rel=1e-3)
    assert F.tolist() == approx([0.0672, 0.2683, 0.1702, 0.0707, 0.0393, 0.0101, 0.0136], abs=2e-4)


def test_several_releases_give_back_the_rates_that_made_them():
    result = bf.Tagging(releases(released=10**7)).classical()
    assert list(result.values()) == approx([0.2, 0.4, 0.3, 0.25, 0.2], rel=2e-3)


def test_honmas_index_is_exact_however_the_fleet_moves():
    rng, truth = np.random.default_rng(0), np.array([1.0, 0.8, 0.9, 0.5, 0.3])
    pattern = rng.lognormal(0, 1, (6, 4))
    rows = [
        (2000 + k, j + 1, 10 * i - 25, 170 + 5 * i, effort, effort * truth[k] * pattern[i, j])
        for k, i, j in np.ndindex(5, 6, 4)
        if (effort := rng.lognormal(0, 2)) and (k < 2 or rng.random() < 0.4)
    ]
    table = pd.DataFrame(rows, columns=["year", "quarter", "lat", "lon", "effort", "catch"])
    result = bf.Density(table, standard_years=(2000, 2001)).classical()
    assert [result[f"index[{2000 + k}]"] for k in range(5)] == approx(truth / truth.mean())
    fish = np.cos(np.radians(10 * np.arange(6) - 25)) @ pattern
    assert [result[f"availability[{j}]"] for j in range(1, 5)] == approx(fish / fish.mean())


def test_the_validity_test_tells_a_steady_pattern_from_a_shifting_one():
    rows, _ = simulated.longline_fishery(2)
    assert bf.Density(rows).anova.verdict()[0] is True
    shift = np.exp(0.04 * (rows["year"] - 1965) * (rows["lat"] + 12.5) / 5)
    assert bf.Density(rows.assign(catch=(rows["catch"] * shift).round())).anova.verdict()[0] is False


@pytest.mark.parametrize(
    ("options", "MSY"),
    [({"M": 0.4}, 0.5 * 0.4 * 1000), ({"Z": 0.9}, 0.5 * 0.9 * 1000), ({"M": 0.4, "catch": 150}, 275)],
)
def test_survey_yield_follows_gulland_and_cadima(options, MSY):
    result = bf.SurveyYield({"biomass": [1000], "cv": [0.2]}, **options).classical()
    assert (result["MSY"], result["MSY_cautious"]) == approx((MSY, 0.6 * MSY))
