"""Catch-at-age's sampler against NUTS, its options, and its advice. All stocks are simulated."""

import copy
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from pytest import approx
from scipy import stats

import bayesfish as bf
from bayesfish.assessed import Outlook
from bayesfish.methods import simulated
from bayesfish.methods.catch_at_age import equations
from bayesfish.methods.catch_at_age.fast.proposal import Proposal
from bayesfish.methods.catch_at_age.projector import Cohorts
from benchmarks.age_structured import HISTORIES, LIVES, Fishery
from tests.test_catch_at_age import AGES, COD, INDEX, TABLE, TRUTH


@pytest.fixture(scope="module")
def fit():
    return bf.CatchAtAge(COD, **AGES).fit(seed=1)


def test_the_sampler_gives_the_posterior_that_nuts_gives():
    index = INDEX.query("year > 2016 and series == 'spring' and age < 4")
    index = index.assign(index=index["index"].mask((index["year"] == 2020) & (index["age"] == 3), 0))
    method = bf.CatchAtAge(TABLE.query("year > 2016"), index=index, plus_group=4, fbar=(2, 3))
    ours = method.fit(seed=1, draws=1500)
    nuts = method.fit(seed=1, nuts=True, draws=2500, tune=800, target_accept=0.95)
    for name in (*method.headline(), *(label for prior in method.priors for label in ours.draws.labels(prior))):
        a, b = (np.log(fit.values(name)) for fit in (ours, nuts))
        ess = [fit.summary().loc[name, ["ess_bulk", "ess_tail"]].min() for fit in (ours, nuts)]
        error = b.std() * np.sqrt(sum(1 / count for count in ess))
        assert a.mean() == approx(b.mean(), abs=4 * error) and a.std() == approx(b.std(), abs=4 * error), name


@pytest.mark.parametrize("boldness", [1, 0.6])
def test_a_proposal_that_has_learned_wrongly_still_leaves_its_target_unchanged(boldness):
    rng, proposal = np.random.default_rng(0), Proposal(np.array([0.5, 0]), np.array([[2, 0.3], [0.3, 0.7]]))
    proposal.learn([(a, b, np.sum(np.sin(b) - np.sin(a)) * 2) for a, b in rng.standard_normal((300, 2, 2))])
    points = rng.standard_normal((4000, 2))
    for point in (*points, *points, *points):
        new, guessed = proposal(point, boldness, rng)
        if np.log(rng.random()) < (point @ point - new @ new) / 2 - guessed:
            point[:] = new
    assert min(stats.kstest(column, "norm").pvalue for column in points.T) > 0.001


def test_the_options_together_find_the_correlation_the_curve_and_the_stock():
    table, index, truth = simulated.aged_stock(2, rho=0.6)
    biomass = {"series": "acoustic SSB", "year": truth["year"], "age": "SSB", "timing": 0.0}
    biomass = pd.DataFrame(biomass | {"index": truth["SSB"] * np.random.default_rng(0).lognormal(-3, 0.2, 30)})
    fit = bf.CatchAtAge(
        table.query("year < 2024 and year != 2005"),
        index=pd.concat([index, biomass]),
        **AGES,
        correlated=["spring", "survival"],
        robust=True,
        recruitment="beverton-holt",
        shared_F=[[5, 6, 7]],
        shared_q={"spring": [[3, 4, 5]]},
        shared_sigma={"autumn": [[1]]},
        priors={"M_scale": bf.lognormal(1, cv=0.1)},
    ).fit(seed=1)
    ends = fit.summary(0.995)
    known = {
        "rho_obs[spring]": 0.6,
        "SSB_scale": 25_000,
        "SSB[2024]": truth["SSB"][29],
        "Fbar[2005]": truth["Fbar"][10],
    }
    assert fit.converged and all(ends["lower"][name] < value < ends["upper"][name] for name, value in known.items())
    assert np.ptp(fit.values("F")[..., 4:], axis=-1).max() == 0 and "q[spring 3-5]" in ends.index
    assert "rho_obs[autumn]" not in ends.index and "rho_survival" in ends.index
    assert bf.advise(fit).year == 2025


def test_the_built_model_is_generative():
    method = bf.CatchAtAge(TABLE.query("year > 2016"), index=INDEX.query("year > 2016"), **AGES)
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        prior = pm.sample_prior_predictive(400, method.build(), random_seed=0).prior
    steps = np.log(prior["F"]).diff("state_year") / prior["sigma_F"]
    assert float(steps.std()) == approx(1, rel=0.03) and prior["SSB"].dims[2:] == ("state_year",)
    apart, rho = np.log(prior["recruits"] / prior["R_median"]), prior["rho_recruits"]
    shocks = ((apart - rho * apart.shift(state_year=1)) / prior["sigma_recruits"]).isel(state_year=slice(2, None))
    assert float(shocks.std()) == approx(1, rel=0.06)


def test_the_density_of_the_numbers_is_the_multivariate_normal_that_the_manual_states():
    method = bf.CatchAtAge(TABLE.query("year > 2019"), plus_group=4, fbar=(2, 3), correlated=["survival"])
    d, rng = method.given, np.random.default_rng(0)
    p = {"sigma_recruits": 0.6, "rho_recruits": 0.7, "sigma_survival": 0.2, "rho_survival": 0.4}
    errors = rng.normal(0, 0.3, (5, 4))
    mean, sd = equations.N_spreads(d, p).given_those_before(errors)
    apart = np.abs(np.subtract.outer(range(4), range(4)))
    expected = stats.multivariate_normal(cov=0.36 / 0.51 * 0.7**apart).logpdf(errors[1:, 0])
    expected += stats.multivariate_normal(cov=0.04 * 0.4 ** apart[1:, 1:]).logpdf(errors[1:, 1:]).sum()
    assert stats.norm(mean, sd).logpdf(errors)[1:].sum() == approx(expected)


def test_a_closure_leaves_no_fishing_and_the_stock_is_still_found():
    fishery = Fishery(LIVES["medium-lived"], HISTORIES["long overfished"], np.random.default_rng(0))
    for _ in range(5):
        fishery.take(0)
    table, index, options = fishery.by_age(0)
    fit = bf.CatchAtAge(table, index=index, **options).fit(seed=1)
    _, lower, upper = fit.series("SSB")[:, -1]
    assert lower < fishery.life.spawning(fishery.cohorts[-1][0]) < upper and fit.series("Fbar")[2, -1] < 0.005
    assert (advice := bf.advise(fit)).year == 2026 and advice.catch > 0
    assert np.isfinite(fit.method.residuals(fit)["residual"]).all()


def test_an_extension_reaches_the_posterior(fit):
    def census(model):
        pm.Normal("census", pm.math.log(model["SSB"][-1]), 0.1, observed=np.log(60_000))

    before, after = (np.log(each.values("SSB[2024]")) for each in (fit, fit.method.extend(census).fit(seed=1)))
    expected = np.average(before, weights=stats.norm.pdf(before, np.log(60_000), 0.1))
    assert after.mean() == approx(expected, abs=0.03) and expected < before.mean() - 0.1


def test_a_saved_fit_opens_repeats_and_advises_alike(fit, tmp_path):
    opened = bf.load(folder := fit.save(tmp_path / "fit"))
    assert opened.summary().equals(fit.summary()) and bf.advise(opened).catch == bf.advise(fit).catch
    assert bf.from_study(folder / "study.toml").fit().values("SSB") == approx(fit.values("SSB"))


def test_a_true_models_one_step_residuals_are_standard_normal_and_an_outlier_shows(fit):
    z = fit.method.residuals(fit)["residual"]
    assert abs(z.mean()) < 0.15 and z.std() == approx(1, abs=0.12)
    is_wrong = (INDEX["year"] == 2015) & (INDEX["age"] == 3) & (INDEX["series"] == "autumn")
    wrong = bf.CatchAtAge(TABLE, index=INDEX.assign(index=INDEX["index"] * np.where(is_wrong, 8, 1)), **AGES)
    found = wrong.residuals(copy.copy(fit).of(wrong)).nlargest(1, "residual").iloc[0]
    assert found[["series", "time", "age"]].tolist() == ["autumn", 2015, 3] and found["residual"] - z[found.name] > 4


def test_a_forecast_follows_baranov_and_settles_at_bmsy(fit):
    stock, none = fit.method.projector(fit, np.random.default_rng(0), False), np.zeros(2000)
    taken, F, after = stock.year(("catch", 20_000), none)
    rates = F[:, None] * stock.life.selectivity
    assert taken == approx(20_000) and after.N[:, 1] == approx(stock.N[:, 0] * np.exp(-rates[:, 0] - 0.2))
    assert taken == approx((stock.N * stock.life.catch_weight * rates / (rates + 0.2) * -np.expm1(-rates - 0.2)).sum(1))
    noisy = replace(stock, Fmsy=fit.values("Fmsy_uncapped"), noise=none + 1, sigma_survival=none)
    *_, (B, taken, _) = noisy.years([("F_Fmsy", 1.0)] * 80, np.random.default_rng(0).standard_normal((80, 2000)))
    assert np.mean(B / stock.Bmsy) == approx(1, rel=0.08) and np.mean(taken / stock.MSY) == approx(1, rel=0.08)


@pytest.mark.parametrize(("SSB", "F"), [(200, 0.3), (140, 0.3), (126, 0.26), (105, 0.05), (90, 0)])
def test_ices_rule_lowers_f_under_the_trigger_and_keeps_ssb_above_blim(SSB, F):
    outlook = Outlook(0.3, 0.5, *(np.array([B]) for B in (SSB, 140, 100)), lambda rule: SSB - 100 * rule[1])
    assert Cohorts.control_rule(outlook) == ("F", approx(F, abs=2e-4))


def test_assess_takes_a_folder_and_shows_production_beside_it(cli, tmp_path):
    status, said, _ = cli(
        "assess", str(COD), "--peels", "1", "--set", "options.fbar=[3,5]", "--workers", "1", "--out", "out"
    )
    assert status == 0 and "the catch in 2026" in said
    models = pd.read_csv("out/models.csv").query("quantity == 'F_Fmsy'")["upper_over_lower"]
    assert models.iloc[0] < models.iloc[1] / 2
    advised = pd.read_csv("out/advice_by_scenario.csv", index_col="scenario")["catch"]
    assert advised["M lower"] < advised["base"] < advised["M higher"] and "without spring" in advised
    assert pd.read_csv("out/hindcast.csv")["forecasts"].tolist() == [1, 1]
    years = ElementTree.parse("out/standard_graphs.xml").findall("Fish_Data")
    assert [float(year.findtext("StockSize")) for year in years] == approx(TRUTH["SSB"], rel=0.35)


def test_a_batch_fits_each_stock(tmp_path):
    for name, table in (("catch", TABLE), ("index", INDEX)):
        recent = table.query("year > 2010")
        pd.concat([recent.assign(stock="a"), recent.assign(stock="b", **{name: 2 * recent[name]})]).to_csv(
            tmp_path / f"{name}.csv", index=False
        )
    method = 'method = "catch-at-age"\n[data]\nfile = "catch.csv"\nindex = "index.csv"\n'
    (tmp_path / "study.toml").write_text(method)
    table = bf.batch(tmp_path / "study.toml", by="stock", workers=1).table
    SSB = table[table["quantity"] == "SSB[2024]"]["median"].tolist()
    assert SSB[1] == approx(2 * SSB[0], rel=0.05)
