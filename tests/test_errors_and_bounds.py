"""Factors, ratios, shared and robust errors, bounds and closures, held to their densities. All data are simulated."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from pytest import approx
from scipy import stats

import bayesfish as bf
from bayesfish.methods import simulated
from bayesfish.methods.production.one_step import one_step_residuals
from bayesfish.sampling.contents import building
from bayesfish.sampling.predictive import simulate_prior
from tests.helpers import simulated_stock, stock_table, weighted_quantiles

CATCH, INDEX = simulated.stock(1, 8, indices=2)
CATCH, RATIO = CATCH[["year", "catch"]], {"median": 2, "sigma": 0.5}
LONG = INDEX.melt("year", var_name="series", value_name="index")
FACTORS = np.linspace(1, 3, 8)
BOTH = pytest.mark.parametrize("dynamics", ["yearly", "continuous"])


def stock(catch=CATCH, index=INDEX, **options):
    return bf.Production(catch, index=index, defaults="weak", q_drift=False, autocorrelated=False, **options)


def at_a_point(method):
    """Each variable's value in the plain model, and under "log NAME" its density."""
    with building():
        model = remove_value_transforms(method.build())
        point = {name: start * 1.01 for name, start in model.initial_point().items()}
        named, random = model.free_RVs + model.deterministics, model.basic_RVs + model.potentials
        outputs = [*model.replace_rvs_by_values(named), *model.logp(random, sum=False)]
        mode = pytensor.compile.Mode("py", "merge")
        values = model.compile_fn(outputs, inputs=model.value_vars, on_unused_input="ignore", mode=mode)(point)
    return dict(zip([var.name for var in named] + [f"log {var.name}" for var in random], values, strict=True))


@BOTH
def test_an_index_has_a_shared_robust_error_times_its_rows_factor_and_the_stock_has_bounds(dynamics):
    index = LONG.assign(stdevfacI=np.tile(FACTORS, 2))
    options = {"robust": "index", "shared_sigma": [["survey1", "survey2"]], "depletion_bounds": [0.02, 0.9]}
    method = stock(index=index, dynamics=dynamics, priors={"alpha": RATIO, "nu": 3}, **options)
    v = at_a_point(method)
    assert v["sigma_obs"][0] == v["sigma_obs"][1] == approx(v["usual_alpha"][0] * v["sigma_proc"])
    mean = np.log(np.outer(v["q"], v["biomass"][:8])).ravel()
    scale = np.hypot(0.05, v["sigma_obs"][0]) * index["stdevfacI"]
    assert v["log log_index"] == approx(stats.t(3, mean, scale).logpdf(np.log(index["index"])))
    prior = stats.lognorm(0.5, scale=2 * v["sigma_proc"]).logpdf(v["usual_sigma_obs"])
    assert v["log usual_sigma_obs"] == approx(prior)
    beyond = np.log(v["biomass"] / v["K"] / 0.9)
    assert beyond.min() > 0 and v["log depletion_bounds"] == approx(-1000 / 2 * (beyond**2).sum())
    again = method.with_tables(method.tables)
    assert again.priors.keys() == method.priors.keys() and again.obs.sd_factor == approx(np.tile(FACTORS, 2))


def test_a_catch_has_its_factor_in_either_dynamics():
    table = CATCH.assign(catch_sd_factor=FACTORS)
    v = at_a_point(stock(table, dynamics="continuous", steps_per_year=1, robust=True, priors={"beta": 0.5}))
    middle = np.sqrt(v["biomass"][:-1] * v["biomass"][1:])
    mean, scale = np.log(v["F"] * middle), 0.5 * v["sigma_F"] * FACTORS
    assert v["log log_catch"] == approx(stats.t(4, mean, scale).logpdf(np.log(CATCH["catch"])))
    with building():
        drawn = pm.draw(stock(table, catch_cv=0.1).build()["true_catch"], 2000, random_seed=0)
    assert np.log(drawn).std(axis=0) == approx(0.1 * FACTORS, rel=0.07)
    assert "have no effect" in stock(table).remarks[0]


@pytest.mark.parametrize(("F", "beyond"), [(3.0, 0.0), (7.0, np.log(2))])
def test_only_an_f_far_beyond_the_stocks_growth_is_penalised(F, beyond):
    v = at_a_point(stock(dynamics="continuous", priors={"F_first": F, "r": 0.5}))
    assert v["log high_F_penalty"] == approx(-8 * (beyond / 0.2) ** 2 / 2)


def test_factors_beside_several_indices_go_by_name_or_number():
    for header in ("survey2_sd_factor", "stdevfacI2"):
        assert stock(index=INDEX.assign(**{header: FACTORS})).obs.sd_factor == approx(np.append(np.ones(8), FACTORS))
    beside = bf.Production(stock_table()[:8].assign(index_sd_factor=FACTORS))
    assert beside.series == ["index"] and beside.obs.sd_factor == approx(FACTORS) and not beside.remarks


@pytest.mark.parametrize(
    ("own", "gone"),
    [({}, {"sigma_obs", "sigma_catch"}), ({"sigma_obs": 0.2, "sigma_catch": 0.1}, {"sigma_proc", "sigma_F"})],
)
def test_a_ratio_takes_the_place_of_one_default_in_the_model_and_its_simulation(own, gone):
    method = stock(dynamics="continuous", priors={"alpha": RATIO, "beta": RATIO} | own)
    assert stock(dynamics="continuous").priors.keys() - method.priors.keys() == gone
    drawn = simulate_prior(method, method.inputs().coords, 3, np.random.default_rng(0))
    for v in (at_a_point(method), {name: values[0] for name, values in drawn.items()}):
        assert v["sigma_obs"] == approx(v["alpha"] * v["sigma_proc"]) and v["sigma_catch"] == approx(
            v["beta"] * v["sigma_F"]
        )
    assert method.with_tables(method.tables).priors.keys() == method.priors.keys()


def test_bounds_reweight_the_posterior(stock_fit):
    log_P = np.log(stock_fit.values("biomass") / stock_fit.values("K")[:, None])
    weights = -500 * (np.maximum(log_P - np.log(0.95), 0) ** 2).sum(axis=1)
    bounded = simulated_stock(depletion_bounds=[0.01, 0.95]).fit()
    assert np.median(bounded.values("psi")) < 0.97 * np.median(stock_fit.values("psi"))
    for name in ("psi", "B_Bmsy", "MSY"):
        expected = weighted_quantiles(stock_fit.values(name), weights)
        assert np.quantile(bounded.values(name), [0.5, 0.1, 0.9]) == approx(expected, rel=0.04), name


def test_a_robust_fit_discounts_an_outlier(stock_fit):
    table = stock_table()
    table.loc[29, "index"] *= 8
    fit = bf.Production(table, defaults="weak", priors=simulated.STOCK_PRIORS, robust=True).fit()
    without = stock_fit.method.varied({"data.drop_years": [2009]}).fit()
    assert np.median(fit.values("B_Bmsy")) == approx(np.median(without.values("B_Bmsy")), rel=0.1)
    assert fit.converged and one_step_residuals(fit)["residual"].iloc[-1] > 3
    assert fit.predict_index()["upper"].iloc[-1] < table["index"].iloc[-1]


@BOTH
@pytest.mark.filterwarnings("ignore::bayesfish.ConvergenceWarning")
def test_a_fit_with_every_option_is_saved_repeated_and_advised_on(dynamics, tmp_path):
    priors = {"alpha": RATIO} | ({"beta": RATIO} if dynamics == "continuous" else {})
    options = {"robust": True, "depletion_bounds": [0.02, 1.1], "catch_cv": 0.1, "sampler": {"draws": 100, "tune": 100}}
    tables = CATCH.assign(catch_sd_factor=FACTORS), LONG.assign(index_sd_factor=np.tile(FACTORS, 2))
    fit = stock(*tables, dynamics=dynamics, priors=priors, **options).fit()
    fit.save(tmp_path / "fit")
    stored = bf.load(tmp_path / "fit")
    assert stored.idata.posterior["alpha"].dims == ("chain", "draw", "series")
    assert stored.values("sigma_obs") == approx(stored.values("alpha") * stored.values("sigma_proc")[:, None])
    assert bf.from_study(tmp_path / "fit" / "study.toml").fit().values("MSY") == approx(fit.values("MSY"))
    assert bf.advise(stored).catch == approx(bf.advise(fit).catch)


def test_a_closed_season_and_a_moratorium_have_no_fishing_and_the_season_stays_closed():
    years = stock_table()[:16]
    table = years.loc[years.index.repeat(2), ["year", "catch"]].assign(duration=0.5)
    table = table.assign(year=table["year"] + [0, 0.5] * 16, catch=table["catch"] * ([1, 0] * 16))
    table["catch"] *= table["year"] != 1983
    options = {"dynamics": "continuous", "steps_per_year": 2, "defaults": "weak", "priors": simulated.STOCK_PRIORS}
    fit = bf.Production(table, index=years[["year", "index"]], **options).fit()
    assert fit.converged and not fit.values("F[1983]").any()
    assert fit.values("season_factor") == approx(np.tile([2, 0], (fit.diagnostics["draws"], 1)))
    taken = fit.values("F")[:, 10] * fit.values("biomass")[:, 10]
    assert np.median(taken) == approx(years["catch"][10], rel=0.15) and bf.advise(fit).catch > 0
    with pytest.raises(bf.InputError, match="no year has a catch for season 2 of 2"):
        bf.Production(table[::2], index=years[["year", "index"]], **options)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"index": LONG.assign(index_sd_factor=[0] + [1] * 15)}, "row 1: index_sd_factor multiplies an error"),
        ({"index": INDEX.assign(stdevfacI=2)}, "may be for any of survey1 and survey2"),
        ({"depletion_bounds": [1, 0.02]}, "lower bound must come first"),
        ({"priors": {"alpha": 1, "sigma_obs": 0.1, "sigma_proc": 0.1}}, "which both have priors too"),
        ({"priors": {"beta": 1}}, "beta is not a parameter"),
        ({"robust": "catch"}, "continuous"),
        ({"shared_sigma": [["survey1", "surey2"]]}, "Did you mean 'survey2'"),
    ],
)
def test_bad_input_is_refused_before_sampling(settings, message):
    with pytest.raises(bf.InputError, match=message):
        stock(**settings)


def test_one_timing_serves_every_index():
    assert pd.unique(stock(timing=0.5).obs.timing).tolist() == [0.5]
