"""Ordinary studies that a default could get wrong, against their truths. Tables made here are simulated."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bayesfish as bf
from bayesfish.methods.catch_curve.age_length_key import composition
from bayesfish.methods.survey_yield import design
from tests.helpers import BASS, SHARED, assert_recovers, refusal
from tests.tables import ESTIMATES, FISHERY, LOGBOOK, STOCK, assert_same, hints, said

PUBLIC = SHARED / "public"
needs_public_data = pytest.mark.skipif(not PUBLIC.is_dir(), reason="the public data are not beside this clone")


# Fish that were aged by length class


def measured_fish(rng, count=3000, Z=0.5, each=10):
    """Every fish has a length, and `each` of every 2 cm class have an age."""
    ages = rng.geometric(-np.expm1(-Z), count)
    lengths = (60 * -np.expm1(-0.25 * (ages + 0.5)) * rng.lognormal(0, 0.07, count)).round()
    fish = pd.DataFrame({"length": lengths, "age": ages})
    return fish.assign(age=fish["age"].where(fish.groupby(lengths // 2).cumcount() < each))


def test_a_key_gives_the_catchs_mortality_where_the_aged_fish_alone_do_not(tmp_path):
    fish = measured_fish(np.random.default_rng(1))
    fit = bf.CatchCurve(fish).fit()
    assert_recovers(fit, 0.15, Z=0.5)
    assert bf.CatchCurve(fish.dropna()[["age"]]).classical()["Z"] < 0.35
    written = pd.read_csv(fit.save(tmp_path / "out") / "age_composition.csv")
    assert written["share"].sum() == approx(1) and written["share"][0] == approx(-np.expm1(-0.5), abs=0.06)
    assert_same(bf.from_study(tmp_path / "out"), fit.method)


def test_one_old_fish_is_no_plus_group_but_a_pile_of_them_is():
    fish = measured_fish(np.random.default_rng(1)).query("not age > 12")
    method = bf.CatchCurve(pd.concat([fish, pd.DataFrame({"length": [75], "age": [28]})]))
    assert method.tables["file"]["age"].iloc[-1] == "28" and not method.warnings
    uneven = {"age": range(5, 14), "catch": [1000, 400, 900, 60, 500, 90, 200, 100, 600]}
    assert bf.CatchCurve(uneven).tables["file"]["age"].iloc[-1] == "13+"


def test_the_keys_standard_errors_are_those_of_repeated_samples():
    rng = np.random.default_rng(2)
    found = [composition(bf.CatchCurve(measured_fish(rng, 1500), class_width=2).tables["file"])[:4] for _ in range(80)]
    shares, errors = (np.array([own[name] for own in found]) for name in ("share", "se"))
    assert shares.mean(axis=0) == approx(-np.expm1(-0.5) * np.exp(-0.5 * np.arange(4)), rel=0.06)
    assert np.sqrt((errors**2).mean(axis=0)) == approx(shares.std(axis=0, ddof=1), rel=0.25)


def test_the_lengths_may_be_in_a_second_table():
    fish = measured_fish(np.random.default_rng(1))
    whole, aged, tally = bf.CatchCurve(fish), fish.dropna(), fish["length"].value_counts().reset_index()
    assert_same(bf.CatchCurve(aged, lengths=tally), whole)
    rest = fish[fish["age"].isna()][["length"]]
    assert "options.add_aged_fish = true" in refusal(bf.CatchCurve, aged, lengths=rest)
    assert_same(bf.CatchCurve(aged, lengths=rest, add_aged_fish=True), whole)


def test_aged_fish_that_fill_quotas_are_not_taken_for_the_catch():
    assert "data.lengths" in refusal(bf.CatchCurve, measured_fish(np.random.default_rng(1)).dropna())


# Surveys


def resampled_years(tows, rng):
    """Each year's and stratum's own tows are its population."""
    drawn = tows.groupby(["year", "stratum"]).sample(frac=1, replace=True, random_state=rng)
    strata = tows.groupby(["year", "stratum"]).agg({"density": "mean", "area": "first"})
    return drawn[["year", "stratum", "area", "density"]], strata.prod(axis=1).groupby("year").sum()


@needs_public_data
def test_resampled_real_tows_give_each_years_biomass():
    tows, rng, ratios = pd.read_csv(PUBLIC / "pacific_cod_tows.csv"), np.random.default_rng(1), []
    for _ in range(12):
        drawn, truth = resampled_years(tows, rng)
        ratios.append(bf.SurveyYield(drawn).fit().series("index") / truth.to_numpy())
    median, lower, upper = np.transpose(ratios, (1, 0, 2))
    assert np.mean((lower < 1) & (upper > 1)) > 0.88  # 95%, less three standard errors of 108 intervals
    assert np.exp(np.log(median).mean(axis=0)) == approx(np.ones(len(truth)), abs=0.25)  # no year is pulled to the rest
    assert np.median(median) == approx(1, abs=0.08)


def test_a_year_of_a_few_huge_tows_keeps_its_stratified_mean():
    rng = np.random.default_rng(1)
    density = np.concatenate([rng.lognormal(0, 0.7, 100), rng.lognormal(0, 0.7, 96), [60, 45, 80, 50]])
    table = {"year": np.repeat([2001, 2002], 100), "stratum": "all", "area": 1, "density": density}
    summary = bf.SurveyYield(pd.DataFrame(table)).fit().summary().loc[["index[2001]", "index[2002]"]]
    assert summary["median"].tolist() == approx([density[:100].mean(), density[100:].mean()], rel=0.1)
    assert (summary["upper"] / summary["lower"]).iloc[1] > 3  # as its own standard error, a third of it, implies


def test_a_stratums_error_is_at_least_that_of_its_own_tows():
    density, stratum = np.array([1, 1.1, 0.9, 1, 0, 0, 0, 0, 0, 0, 0, 40]), np.repeat([0, 1], [4, 8])
    terms = design.estimates(density, stratum, np.ones((2, 1)))
    assert terms["observed"] == approx([1, 5])
    assert terms["log_sd"][1] >= np.sqrt(np.log(2)) - 1e-9 and terms["log_sd"][0] > 0.3


def test_a_stratum_that_the_latest_survey_missed_is_predicted_with_a_wider_interval():
    whole, short = (
        bf.SurveyYield(rows, M=0.2).fit().summary().loc["biomass"] for rows in (ESTIMATES, ESTIMATES.drop(3))
    )
    assert short["lower"] < whole["median"] < short["upper"] and short["median"] == approx(whole["median"], rel=0.25)
    assert short["upper"] / short["lower"] > 1.5 * whole["upper"] / whole["lower"]


def test_new_strata_in_the_latest_survey_are_asked_of(read):
    table = ESTIMATES.assign(stratum=list("ABCAXY"))
    offered = hints(refusal(read, "survey-yield", table, "options.M=0.2"))
    totals = [read("survey-yield", table, "options.M=0.2", hint).classical()["biomass"] for hint in offered]
    assert totals == [ESTIMATES["biomass"][3:].sum(), ESTIMATES["biomass"][:3].sum()]


def test_a_catch_that_is_repeated_in_every_stratum_counts_once():
    survey = bf.SurveyYield(ESTIMATES[3:].assign(catch=700), M=0.2)
    assert survey.catch == survey.with_tables(survey.tables).catch == 700


# Suda's start


def suda_fishery(earlier_effort, R=1000, M=0.3, q=0.001):
    rng, effort = (
        np.random.default_rng(1),
        np.array([600, 500, 700, 900, 650, 400, 300, 550, 800, 1000, 750, 500, 350, 600]),
    )
    N, catch = R / -np.expm1(-M - q * earlier_effort), []
    for Z in M + q * effort:
        catch.append(N * (Z - M) / Z * -np.expm1(-Z))
        N = N * np.exp(-Z) + R
    table = pd.DataFrame({"year": range(2001, 2015), "catch": catch * rng.lognormal(0, 0.05, 14), "effort": effort})
    return bf.Suda(table, Z=M + q * 600, Z_se=0.05, Z_effort=600)


@pytest.mark.parametrize("earlier_effort", [0, 600])
def test_suda_finds_the_stock_whether_or_not_it_was_fished_before_its_table(earlier_effort):
    assert_recovers(suda_fishery(earlier_effort).fit(), 0.3, R=1000, M=0.3)


# A published figure


def test_a_prior_centred_on_a_figure_does_not_confirm_it():
    usual = bf.Depletion(BASS).fit()
    far = 3 * usual.summary().loc["N0", "upper"]
    row = bf.Depletion(BASS, priors={"N0": bf.lognormal(far, cv=0.02)}).fit().compare(N0=far).loc["N0"]
    assert row["lower"] < far < row["upper"] and not row["inside"] and "agreement is the prior's" in row["verdict"]
    assert row["default_median"] == approx(usual.summary().loc["N0", "median"], rel=0.05)


def test_a_figure_that_the_data_support_is_confirmed():
    fit = bf.Depletion(BASS).fit()
    row = fit.compare(N0=fit.classical["N0"]).loc["N0"]
    assert row["inside"] and row["verdict"] == "inside: the data agree" and row["median"] == row["default_median"]


# Yearly series


@pytest.mark.parametrize("method", [bf.Production, bf.Equilibrium, partial(bf.Suda, Z=0.5, Z_se=0.1, Z_effort=30)])
def test_a_closure_written_as_a_token_is_a_closure(method):
    closed = FISHERY.assign(**{name: FISHERY[name].mask(FISHERY["year"] == 2005, 0) for name in ("catch", "effort")})
    assert_same(method(closed.replace(0, 0.001)), method(closed))


def test_a_catch_rate_of_zero_is_asked_of_and_not_dropped(read):
    table = FISHERY.assign(catch=FISHERY["catch"].mask(FISHERY["year"] == 2005, 0))
    dropped, censored = (read("equilibrium", table, hint) for hint in hints(refusal(read, "equilibrium", table)))
    assert 2005 not in dropped.years and 2005 in censored.years


def test_an_index_in_other_units_leaves_msy_in_those_of_the_catch():
    table = FISHERY.assign(kg=1000 * FISHERY["catch"] / FISHERY["effort"])
    assert bf.Equilibrium(table, columns={"index": "kg"}).classical() == approx(bf.Equilibrium(FISHERY).classical())


def test_errors_are_matched_by_name_and_never_by_a_guess(read):
    index = STOCK[["year"]].assign(a=STOCK["index"], b=STOCK["index"][::-1].to_numpy())

    def errors(*settings, **se):
        stock = read("production", STOCK[["year", "catch"]], *settings, index=index, se=STOCK[["year"]].assign(**se))
        return stock.tables["index"].groupby("series")["se"].first().tolist()

    assert errors(b_se=0.5, a_se=0.1) == [0.1, 0.5]
    assert errors(*hints(refusal(errors, x=0.5, y=0.1)), x=0.5, y=0.1) == [0.5, 0.1]


def test_round_lengths_are_asked_of_where_half_a_class_matters(read):
    ends, growth = np.arange(20, 65, 5), ["options.form=lengths", "priors.Linf=70", "priors.k=0.2"]
    table = pd.DataFrame({"length": ends[:-1], "catch": np.round(-1e4 * np.diff((1 - ends / 70) ** 3))})
    limits = hints(refusal(read, "catch-curve", table, *growth))[1]
    assert read("catch-curve", table, *growth, limits).classical()["Z"] == approx(0.6, rel=0.02)


# Logbooks


def test_a_change_of_gear_is_a_factor_and_not_a_change_in_the_stock():
    rng, rows = np.random.default_rng(1), pd.concat([LOGBOOK] * 6, ignore_index=True)
    is_new = rng.random(len(rows)) < (rows["year"] - 2000.5) / 4
    rows = rows.assign(gear=np.where(is_new, "new", "old"), catch=rng.poisson(0.02 * rows["effort"] * (1 + 2 * is_new)))
    fit = bf.Density(rows).fit()
    index = fit.series("index")[0]
    assert index[-1] / index[0] == approx(1, abs=0.15) and "made a factor" in said(fit.method)
