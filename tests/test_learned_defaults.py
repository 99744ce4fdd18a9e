"""Production's learned defaults: what they find, what they say, and what gives way to a user's priors. Simulated."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import bayesfish as bf
from bayesfish.sampling.contents import building
from bayesfish.sampling.predictive import simulate_prior
from bayesfish.study.priors import read_prior
from tests.helpers import SHARED, stock_table, weighted_quantiles

TABLE, WIDE = stock_table(), bf.lognormal(0.5, sigma=0.5)


def schaefer(fishing, unseen, noise, r=0.3, seed=0):
    """K is 1,000. Gives the table, and the last B/Bmsy and F/Fmsy."""
    rng, F, B = np.random.default_rng(seed), r / 2 * np.asarray(fishing), [1000.0]
    for rate in F[:-1]:
        B.append(B[-1] * (1 + r * (1 - B[-1] / 1000) - rate) * rng.lognormal(0, 0.03))
    index = np.where(np.arange(len(F)) < unseen, np.nan, B * rng.lognormal(0, noise, len(F)))
    return pd.DataFrame({"year": 1970 + np.arange(len(F)), "catch": F * B, "index": index}), B[-1] / 500, fishing[-1]


@pytest.fixture(scope="module")
def overfished():
    table, *truths = schaefer([1.7] * 45, unseen=25, noise=0.2)
    return bf.Production(table).fit(), truths


def test_a_long_overfished_stock_is_not_called_healthy(overfished):
    fit, truths = overfished
    assert fit.converged and truths[0] < 0.4 and np.median(fit.values("B_Bmsy")) < 1.2  # the weak priors give 2
    for name, truth in zip(("B_Bmsy", "F_Fmsy"), truths, strict=True):
        assert fit.summary().loc[name, "lower"] < truth < fit.summary().loc[name, "upper"]


@pytest.mark.usefixtures("no_figures")
def test_a_status_that_rests_on_the_prior_says_so_and_gives_the_status_without_it(overfished, tmp_path):
    fit = bf.load(overfished[0].save(tmp_path / "fit"))
    assert "from 1990 to 2014 the stock was fished about as hard as most assessed stocks" in fit.answer()
    alone = fit.diagnostics["without_belief"]["B_Bmsy"][0]
    assert alone > 1.5 and any(f"Without that prior B/Bmsy is about {alone:.2f}" in text for text in fit.warnings)
    assert bf.from_study(tmp_path / "fit").priors == fit.method.priors == overfished[0].method.priors


def test_catches_that_are_added_for_a_forecast_leave_the_prior_on_past_fishing_as_it_was():
    """So they cannot make a collapse the likeliest way to meet it."""
    hidden = bf.Production(TABLE.assign(index=TABLE["index"].mask(TABLE["year"] > 2005)))
    weights = bf.Production(TABLE[TABLE["year"] <= 2005]).given().recent_weight
    assert hidden.given().recent_weight.tolist() == [*weights, 0, 0, 0, 0]


def test_a_proposed_catch_changes_no_prior():
    future = pd.DataFrame({"year": [2010, 2011, 2012], "catch": 0.001})
    assert bf.Production(pd.concat([TABLE, future])).priors == bf.Production(TABLE).priors


def test_a_collapsed_stock_whose_survey_began_after_its_fall_is_not_called_healthy():
    table, truth, _ = schaefer([0.3] * 4 + [3.2] * 14 + [2.1] * 24, unseen=32, noise=0.35)
    fit = bf.Production(table).fit()
    assert truth < 0.1 and fit.series("B_Bmsy")[1, 0] < truth and fit.series("B_Bmsy")[0, 0] < 0.5


def test_informative_data_outweigh_the_prior_on_past_fishing_and_draw_no_warning():
    """Two pulses of heavy fishing show the stock's size and growth. It has been fished lightly ever since."""
    table, *_ = schaefer([0.1] * 3 + ([1.8] * 3 + [0.1] * 9) * 2 + [0.2] * 20, 0, 0.03, r=0.5)
    fit = bf.Production(table).fit()
    assert fit.converged and not fit.diagnostics["without_belief"]["outweighs_data"]
    assert not any("prior on past fishing" in text for text in fit.warnings)
    assert np.median(fit.values("MSY")) == approx(125, rel=0.25) and np.quantile(fit.values("F_Fmsy"), 0.975) < 0.5


def test_a_stock_that_is_said_to_be_lightly_fished_is_found_so():
    table, *truths = schaefer([0.2] * 30, unseen=5, noise=0.2)
    fit = bf.Production(table, defaults="lightly-fished").fit()
    assert "lightly fished from 1975 to 1999" in fit.answer() and np.mean(fit.values("F_Fmsy") < 1) > 0.95
    for name, truth in zip(("B_Bmsy", "F_Fmsy"), truths, strict=True):
        assert fit.summary().loc[name, "lower"] < truth < fit.summary().loc[name, "upper"]


def test_the_weak_priors_stand_where_they_are_asked_for():
    stock = bf.Production(TABLE, defaults="weak")
    stated = {"r": (0.3, 0.7), "K": (8 * TABLE["catch"].max(), 1), "psi": (1, 0.25), "sigma_proc": (0.1, 0.5)}
    assert {name: tuple(stock.priors[name].spec.values()) for name in stated} == stated
    assert stock.options.shape == "schaefer"
    assert not stock.priors.keys() & {"MSY", "Fmsy", "fishing"}


@pytest.mark.parametrize(("given", "replaced"), [("r", "Fmsy"), ("Fmsy", "r"), ("K", "MSY"), ("MSY", "K")])
@pytest.mark.parametrize("defaults", ["assessed", "weak"])
def test_a_prior_replaces_the_default_that_it_speaks_to(given, replaced, defaults):
    prior = bf.lognormal(500, sigma=1) if given in ("K", "MSY") else WIDE
    usual = bf.Production(TABLE, defaults=defaults)
    stored = usual.with_tables(usual.tables)  # with every default written out
    for stock in (
        bf.Production(TABLE, defaults=defaults, priors={given: prior}),
        usual.varied({f"priors.{given}": prior}),
        stored.with_priors(stored.study.priors | {given: prior.spec}),
    ):
        assert stock.priors[given].spec == prior.spec and replaced not in stock.priors
        assert stock.priors["psi"] == usual.priors["psi"]


def test_a_scenario_keeps_its_studys_shape_and_defaults():
    usual = bf.Production(TABLE)
    for name, prior in (("r", WIDE), ("K", bf.lognormal(900, sigma=1))):
        options = usual.varied({f"priors.{name}": prior}).options
        assert (options.shape, options.defaults) == (usual.options.shape, "assessed")
    assert usual.varied({"options.defaults": "weak"}).priors == bf.Production(TABLE, defaults="weak").priors


def test_priors_that_cannot_both_hold_are_refused():
    with pytest.raises(bf.InputError, match=r"priors\.r and priors\.Fmsy follow from each other"):
        bf.Production(TABLE, priors={"r": WIDE, "Fmsy": WIDE})
    with pytest.raises(bf.InputError, match=r"priors\.fishing must be lognormal"):
        bf.Production(TABLE, priors={"fishing": 0.5})


def test_a_stored_studys_defaults_give_way_to_other_options():
    usual = bf.Production(TABLE)
    weak = usual.with_tables(usual.tables).varied({"options.defaults": "weak"})
    assert weak.priors == bf.Production(TABLE, defaults="weak").priors


def test_the_priors_on_fmsy_and_msy_are_those_of_r_and_k_in_the_pymc_model():
    import pymc as pm

    stock = bf.Production(TABLE, shape="estimate")
    with building():
        model = stock.build()
        Fmsy, MSY = pm.draw([model["Fmsy"], model["MSY"]], 1000, random_seed=1)
        known = pm.draw(pm.do(model, {"r": 0.4, "K": 1000.0, "m": 2.0})["MSY"])
    nu, mu, sigma = stock.priors["MSY"].arguments.values()
    assert stats.kstest(np.log(MSY), stats.t(nu, mu, sigma).cdf).pvalue > 0.001
    assert stats.kstest(np.log(Fmsy), stats.norm(*stock.priors["Fmsy"].arguments.values()).cdf).pvalue > 0.001
    assert known == approx(100) and stock.priors["r"].median == approx(2 * stock.priors["Fmsy"].median)


def test_draws_from_the_prior_reflect_past_fishing_unless_a_truth_is_fixed():
    stock, rng = bf.Production(TABLE), np.random.default_rng(0)
    held = simulate_prior(stock, stock.inputs().coords, 2000, rng)["fishing"]
    free = simulate_prior(stock, stock.inputs().coords, 50_000, rng, {"sigma_obs": np.array([0.1])})
    names = ("fishing", "recent_B_Bmsy")
    logs = sum(stats.t(*stock.priors[name].arguments.values()).logpdf(np.log(free[name])) for name in names)
    expected = weighted_quantiles(free := free["fishing"], logs)
    assert np.quantile(held, [0.5, 0.1, 0.9]) == approx(expected, rel=0.1) and np.median(free) < np.median(held) / 2


def test_a_lognormal_with_heavy_tails_is_students_t_on_the_logarithm():
    prior, t = read_prior({"median": 2.0, "sigma": 0.5, "nu": 4}), stats.t(4, np.log(2), 0.5)
    assert np.log(prior.quantile(0.975)) == approx(t.ppf(0.975))
    assert prior.relative_density(np.array(9.0)) == approx(t.pdf(np.log(9)) / t.pdf(np.log(2)))


@pytest.mark.skipif(not SHARED.is_dir(), reason="needs public data that the project does not ship")
def test_albacore_is_led_by_its_data():
    """JABBA 2.3.5 gives an MSY of 19.2, under priors made for this stock."""
    fit = bf.Production(SHARED / "public" / "albacore.csv").fit()
    assert fit.converged and np.median(fit.values("MSY")) == approx(19.2, rel=0.15)
    for name in ("B_Bmsy", "F_Fmsy"):  # the index gives over half of the precision
        assert np.log(fit.values(name)).var() < np.log(fit.draws.flat(name, "prior")).var() / 2
