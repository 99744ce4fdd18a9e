import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import bayesfish as bf
from bayesfish.methods import simulated
from tests.helpers import assert_recovers, grid_quantiles, simulated_stock, stock_table

SIMPLE = {"autocorrelated": False, "q_drift": False}


def test_state_space_model_recovers_a_simulated_stock():
    stock, index = simulated.stock(1, 60, indices=3)
    fit = bf.Production(stock[["year", "catch"]], index=index, shape="schaefer").fit()
    assert_recovers(fit, 0.3, MSY=100, K=1000, r=0.4, B_Bmsy=stock["biomass"].iloc[-1] / 500)


def test_estimated_shape_with_catch_error_and_a_variance_prior_recovers_it_too():
    priors = {"var_proc": bf.distribution("InverseGamma", alpha=4, beta=0.01), "q": bf.lognormal(0.002, cv=1)}
    fit = simulated_stock(shape="estimate", catch_cv=0.1, priors=priors).fit()
    assert_recovers(fit, 0.5, MSY=100, m=2, sigma_proc=0.05)
    m = fit.values("m")
    assert fit.values("Bmsy") == approx(fit.values("K") * m ** (-1 / (m - 1)))


def test_observation_error_model_matches_quadrature():
    table = stock_table(3, 25, sigma_proc=0)
    tight = {"psi": bf.lognormal(1, sigma=1e-4), "sigma_obs": bf.lognormal(0.1, sigma=1e-4)}
    stock = bf.Production(table, process_error=False, min_sigma_obs=0, priors=tight, defaults="weak")
    log_r, log_K = np.linspace(-2.2, 0.4, 700), np.linspace(5.7, 8, 1400)
    r, K = np.meshgrid(np.exp(log_r), np.exp(log_K), indexing="ij")
    B, residuals = K, []
    for catch, index in zip(table["catch"], table["index"], strict=True):
        residuals.append(np.log(index / B))
        B = np.maximum(B + r * B * (1 - B / K) - catch, 1e-9)
    density = -len(table) * np.var(residuals, axis=0) / (2 * 0.1**2)
    density += sum(stats.norm.logpdf(np.log(v), *stock.priors[n].arguments.values()) for n, v in (("r", r), ("K", K)))
    fit = stock.fit(draws=8000, target_accept=0.98)  # enough for the tails' Monte Carlo error to be under 1%
    assert fit.converged
    assert fit.series("r").ravel() == approx(np.exp(grid_quantiles(log_r, density, 0)), rel=0.03)
    assert fit.series("K").ravel() == approx(np.exp(grid_quantiles(log_K, density, 1)), rel=0.03)


def test_uniform_q_prior_weights_the_posterior_by_q():
    weak = SIMPLE | {"defaults": "weak"}
    default, uniform = (bf.Production(stock_table(), q_prior=q, **weak).fit() for q in ("log-uniform", "uniform"))
    log_K, q = np.log(default.values("K")), default.values("q[index]")
    shift = np.average(log_K, weights=q) - log_K.mean()
    assert shift < -0.02
    assert np.log(uniform.values("K")).mean() - log_K.mean() == approx(shift, abs=0.025)


def test_jabbas_three_tables_are_read_as_they_are():
    catch, index = simulated.stock(1, 12, indices=2)
    fleets = pd.DataFrame({"Yr": catch["year"], "LL": 0.7 * catch["catch"], "PS": 0.3 * catch["catch"]})
    index.loc[:3, "survey2"] = np.nan
    se = pd.DataFrame({"Yr": catch["year"], "survey1": 0.1, "survey2": 0.3})
    stock = bf.Production(fleets, index=index, se=se)
    assert stock.catch == approx(catch["catch"])
    assert stock.tables["index"].groupby("series")["se"].agg(["size", "max"]).to_numpy().tolist() == [
        [12, 0.1],
        [8, 0.3],
    ]
    assert all(said in " ".join(stock.remarks) for said in ("summed", "no index value")) and not stock.warnings
    with_total = bf.Production(fleets.assign(All=catch["catch"]), index=index)
    assert with_total.catch == approx(catch["catch"])


def test_a_flat_index_says_that_it_cannot_inform_k(stock_fit):
    flat = stock_table().assign(index=np.random.default_rng(0).lognormal(0, 0.05, 30))
    assert any("does not inform K" in warning for warning in bf.Production(flat, defaults="weak").fit().warnings)
    assert any("rests more on the prior on past fishing" in warning for warning in bf.Production(flat).fit().warnings)
    assert not any("does not inform K" in warning for warning in stock_fit.warnings)


def test_zero_catch_years_are_fitted():
    table = stock_table()
    table.loc[[0, 1, 29], "catch"] = 0
    fit = bf.Production(table, shape="schaefer", **SIMPLE).fit()
    assert fit.converged
    assert fit.summary().loc["F_Fmsy", "upper"] == 0


def test_two_centuries_converge_at_the_first_attempt():
    stock, index = simulated.stock(1, 200)
    fit = bf.Production(stock[["year", "catch"]], index=index, shape="schaefer", **SIMPLE).fit()
    assert fit.diagnostics["attempts"] == 1
    assert_recovers(fit, 0.3, MSY=100, K=1000, r=0.4)


def test_an_index_that_starts_before_the_catch_is_cut_with_a_remark():
    table = stock_table()
    stock = bf.Production(table[["year", "catch"]][3:], index=table[["year", "index"]])
    assert stock.tables["index"]["year"].min() == 1983
    assert "1980, 1981 and 1982" in stock.remarks[0]


def test_a_standard_error_with_no_index_value_is_ignored():
    table = stock_table().assign(se=0.2)
    table.loc[4, "index"] = np.nan
    assert 1984 not in bf.Production(table).tables["index"]["year"].tolist()


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("index", 0, "row 5: index is 0, but must be above zero"),
        ("index", -1, "row 5: index is -1"),
        ("year", 1983, "rows 4 and 5: year 1983 is repeated"),
        ("year", 2010, "catch for 1984 is missing"),
        ("catch", np.nan, 'row 5.*data.empty_catch = "zero"'),
    ],
)
def test_a_bad_row_is_named(column, value, message):
    table = stock_table()
    table.loc[4, column] = value
    with pytest.raises(bf.InputError, match=message):
        bf.Production(table)


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"K": bf.lognormal(100, cv=0.1), "r": bf.lognormal(0.1, cv=0.1)}, "catches make these priors impossible"),
        ({"K": bf.lognormal(1e6, cv=0.5)}, "other units"),
    ],
)
def test_priors_that_cannot_be_meant_are_refused_before_sampling(priors, message):
    with pytest.raises(bf.InputError, match=message):
        simulated_stock(priors=priors)
