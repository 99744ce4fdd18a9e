import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import bayesfish as bf
from bayesfish.methods import simulated
from bayesfish.sampling.accelerator.kernel import Kernel
from tests.helpers import assert_recovers, grid_quantiles, simulated_stock, stock_table


def test_state_space_model_recovers_a_simulated_stock():
    stock, index = simulated.stock(1, 60, indices=3)
    fit = bf.Production(stock[["year", "catch"]], index=index).fit()
    assert_recovers(fit, 0.3, MSY=100, K=1000, r=0.4, B_Bmsy=stock["biomass"].iloc[-1] / 500)


def test_estimated_shape_with_catch_error_and_a_variance_prior_recovers_it_too():
    priors = {"var_proc": bf.distribution("InverseGamma", alpha=4, beta=0.01), "q": bf.lognormal(0.002, cv=1)}
    fit = simulated_stock(shape="estimate", catch_cv=0.1, priors=priors).fit()
    assert_recovers(fit, 0.5, MSY=100, m=2, sigma_proc=0.05)
    m = fit.values("m")
    assert fit.values("Bmsy") == approx(fit.values("K") * m ** (-1 / (m - 1)))


@pytest.mark.parametrize("states", ["along_ridge", "about_fit", "direct"])
def test_the_sampled_coordinates_leave_the_stated_density_unchanged(states, monkeypatch):
    """The compiled density, less the Jacobian of its change of variables, is the equations' own."""
    monkeypatch.setattr(bf.Production, "_kind_of_states", lambda _: states)
    stock = simulated_stock(years=12)
    kernel, rng = Kernel(stock.blueprint()), np.random.default_rng(0)

    def logs(point):
        v = kernel.expand(point, ("posterior",))["posterior"]
        return np.log(np.hstack([v["r"], v["K"], v["sigma_proc"], v["sigma_obs"], v["q"], v["biomass"] / v["K"]]))

    gaps = []
    for point in kernel.start() + rng.normal(0, 0.1, (4, kernel.size)):
        r, K, sigma_proc, sigma_obs, q, *P = np.exp(logs(point))
        P, values = np.array(P), {"r": r, "K": K, "psi": P[0], "sigma_proc": sigma_proc, "sigma_obs": sigma_obs}
        density = sum(
            stats.norm.logpdf(np.log(v), *stock.priors[name].arguments.values()) for name, v in values.items()
        )
        density += stats.norm.logpdf(
            np.log(P[1:]), np.log(P + r * P * (1 - P) - stock.catch / K)[:-1], sigma_proc
        ).sum()
        density += stats.norm.logpdf(stock.obs.log_index, np.log(q * K * P), np.hypot(0.05, sigma_obs)).sum()
        jacobian = [(logs(point + step) - logs(point - step)) / 2e-6 for step in 1e-6 * np.eye(kernel.size)]
        gaps.append(kernel.logp(point)[0] - np.linalg.slogdet(jacobian)[1] - density)
    assert np.ptp(gaps) < 1e-4


def test_fox_is_the_limit_of_the_general_shape():
    densities = []
    for shape in ("fox", 1 + 1e-7):
        model = simulated_stock(years=8, shape=shape).build()
        values = {
            "r": 0.4,
            "size": 5.6,
            "psi": 0.9,
            "sigma_proc": 0.05,
            "sigma_obs": [0.1],
            "state_offset": np.zeros(7),
        }
        point = {model[name]: value for name, value in values.items()}
        density, K, MSY = (
            model[name].eval(point, mode="FAST_COMPILE", on_unused_input="ignore") for name in ("process", "K", "MSY")
        )
        densities.append(density)
        assert float(MSY / K) == approx(0.4 / np.e)
    assert densities[0] == approx(densities[1], rel=1e-4)


def test_observation_error_model_matches_quadrature():
    table = stock_table(3, 25, sigma_proc=0)
    tight = {"psi": bf.lognormal(1, sigma=1e-4), "sigma_obs": bf.lognormal(0.1, sigma=1e-4)}
    stock = bf.Production(table, process_error=False, min_sigma_obs=0, priors=tight)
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
    default, uniform = (bf.Production(stock_table(), q_prior=prior).fit() for prior in ("log-uniform", "uniform"))
    log_K, q = np.log(default.values("K")), default.values("q[index]")
    shift = np.average(log_K, weights=q) - log_K.mean()
    assert shift < -0.02
    assert np.log(uniform.values("K")).mean() - log_K.mean() == approx(shift, abs=0.025)


def test_jabbas_three_tables_are_read_as_they_are():
    catch, index = simulated.stock(1, 12, indices=2)
    fleets = pd.DataFrame({"Yr": catch["year"], "LL": 0.7 * catch["catch"], "PS": 0.3 * catch["catch"]})
    index.loc[:3, "survey2"] = np.nan
    se = pd.DataFrame({"Yr": catch["year"], "a": 0.1, "b": 0.3})
    stock = bf.Production(fleets, index=index, se=se)
    assert stock.catch == approx(catch["catch"])
    assert stock.tables["index"].groupby("series")["se"].agg(["size", "max"]).to_numpy().tolist() == [
        [12, 0.1],
        [8, 0.3],
    ]
    assert "summed" in stock.warnings[0] and "by position" in stock.warnings[1]
    with_total = bf.Production(fleets.assign(All=catch["catch"]), index=index)
    assert with_total.catch == approx(catch["catch"])


def test_a_flat_index_says_that_it_cannot_inform_k(stock_fit):
    flat = stock_table().assign(index=np.random.default_rng(0).lognormal(0, 0.05, 30))
    assert any("does not inform K" in warning for warning in bf.Production(flat).fit().warnings)
    assert not any("does not inform K" in warning for warning in stock_fit.warnings)


def test_zero_catch_years_are_fitted():
    table = stock_table()
    table.loc[[0, 1, 29], "catch"] = 0
    fit = bf.Production(table).fit()
    assert fit.converged
    assert fit.summary().loc["F_Fmsy", "upper"] == 0


def test_two_centuries_converge_at_the_first_attempt():
    stock, index = simulated.stock(1, 200)
    fit = bf.Production(stock[["year", "catch"]], index=index).fit()
    assert fit.diagnostics["attempts"] == 1
    assert_recovers(fit, 0.3, MSY=100, K=1000, r=0.4)


def test_a_stock_does_not_collapse_in_years_that_no_index_covers(monkeypatch):
    """With the last biomass free to follow it, a catch that the stock can bear costs nothing. A larger one does."""
    monkeypatch.setattr(bf.Production, "_kind_of_states", lambda _: "direct")
    table, kernels = stock_table(), []
    table.loc[16:, "index"] = np.nan
    for catch in (50, 0, 5000):
        table.loc[28, "catch"] = catch
        kernels.append(
            Kernel(bf.Production(table, priors={"K": bf.lognormal(1000, cv=1)}, check_priors=False).blueprint())
        )
    start, steps = kernels[0].start(), np.eye(kernels[0].size)
    biomass = kernels[0].expand(start + np.vstack([0 * start, steps]), ("posterior",))["posterior"]["biomass"]
    (last,) = steps[((biomass[1:] != biomass[0]) == (np.arange(30) == 29)).all(axis=1)]
    borne, none, too_large = (
        max(kernel.logp(start + shift * last)[0] for shift in np.arange(-25, 2, 0.01)) for kernel in kernels
    )
    assert borne == approx(none, abs=0.1)
    assert too_large < none - 50


def test_an_index_that_starts_before_the_catch_is_cut_with_a_warning():
    table = stock_table()
    stock = bf.Production(table[["year", "catch"]][3:], index=table[["year", "index"]])
    assert stock.tables["index"]["year"].min() == 1983
    assert "1980, 1981 and 1982" in stock.warnings[0]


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


def test_the_model_is_an_ordinary_pymc_model():
    import pymc as pm

    model = simulated_stock().build()
    assert isinstance(model, pm.Model)
    assert [rv.name for rv in model.observed_RVs] == ["log_index"]
    assert model.named_vars_to_dims["biomass"] == ("state_year",)
