"""Autocorrelated process error and drifting catchability: when they apply, and the forecasts that follow."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import bayesfish as bf
from bayesfish.methods.production.indices import drift_in
from bayesfish.methods.production.projector import Stock
from tests.helpers import BASS, ROOT, stock_table

RELEASED = ROOT / "tests" / "fixtures" / "release" / "production"
BOTH = {"rho_proc", "sigma_q"}


def terms(method):
    return BOTH & set(method.priors)


@pytest.fixture(scope="module")
def fit():
    """The defaults, on a simulated stock whose index misses 1990, 1991 and the last three years."""
    table = stock_table(years=24)
    table.loc[[10, 11, 21, 22, 23], "index"] = np.nan
    return bf.Production(table).fit()


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, BOTH),
        ({"q_drift": False}, {"rho_proc"}),
        ({"autocorrelated": False}, {"sigma_q"}),
        ({"process_error": False}, set()),
        ({"priors": {"var_proc": bf.lognormal(0.01, cv=1)}}, BOTH),
        ({"defaults": "weak"}, set()),
        ({"defaults": "weak", "autocorrelated": True, "q_drift": True}, BOTH),
        ({"defaults": "weak", "priors": {"sigma_q": 0.02}}, {"sigma_q"}),
    ],
)
def test_the_process_has_both_terms_unless_the_options_say_otherwise(settings, expected):
    stock = bf.Production(stock_table(), **settings)
    assert terms(stock) == terms(stock.with_tables(stock.tables)) == expected


def test_a_scenario_that_moves_a_prior_keeps_the_process():
    stock = bf.Production(stock_table())
    wider = stock.varied({"priors.sigma_proc": {"median": 0.2, "sigma": 0.5}})
    assert terms(wider) == BOTH
    assert terms(wider.varied({"options.q_drift": False})) == {"rho_proc"}


def test_what_the_release_stored_keeps_independent_errors_and_constant_q():
    stored = bf.load(RELEASED)
    assert terms(stored.method) == terms(bf.from_study(RELEASED)) == set()
    assert not Stock.after(stored, np.random.default_rng(0)).rho.any()
    assert np.isfinite(stored.predict_index()["upper"]).all()


def test_every_catch_year_is_predicted_and_the_hidden_values_are_held(fit):
    predicted = fit.predict_index()
    assert fit.converged and list(predicted) == ["series", "year", "median", "lower", "upper"]
    assert predicted["year"].tolist() == list(range(1980, 2004))
    assert stock_table(years=24)["index"].between(predicted["lower"], predicted["upper"]).all()
    width = (predicted["upper"] / predicted["lower"]).to_numpy()
    assert width[10] > width[8] and (np.diff(width[-4:]) > 0).all()


def test_predictions_in_years_with_a_value_are_the_posterior_predictive(fit):
    replicates = np.exp(fit.datatree()["posterior_predictive"]["log_index"].values)
    predicted = fit.predict_index(0.8).set_index("year").loc[fit.tables["index"]["year"]]
    ends = np.quantile(replicates, [0.5, 0.1, 0.9], axis=(0, 1)).T
    assert predicted[["median", "lower", "upper"]].to_numpy() == approx(ends, rel=0.03)


def test_the_drift_between_and_beyond_its_values_is_a_conditioned_random_walk():
    years, seen, values = np.arange(1, 12), np.array([3, 4, 8]), np.array([0.2, -0.1, 0.4])
    covariance = 1e7 + np.minimum.outer(years, years)  # a walk from an unknown start
    gain = np.linalg.solve(covariance[np.ix_(seen - 1, seen - 1)], covariance[seen - 1])
    mean, variance = drift_in(years, seen, values[None])
    assert mean[0] == approx(values @ gain, abs=1e-5)
    assert variance == approx(np.diag(covariance - covariance[:, seen - 1] @ gain), abs=1e-5)


def test_a_projection_carries_on_the_last_process_error(fit):
    r, K, B, sigma, rho = (fit.values(name) for name in ("r", "K", "biomass", "sigma_proc", "rho_proc"))
    catch, ahead = fit.method.catch, Stock.after(fit, np.random.default_rng(0)).biomass

    def error(before, taken, after):
        return np.log(after / (before + r / 0.2 * before * (1 - (before / K) ** 0.2) - taken))

    with np.errstate(all="ignore"):
        shocks = error(B[:, -1], catch[-1], ahead) - rho * error(B[:, -2], catch[-2], B[:, -1])
    assert stats.kstest((shocks / sigma / np.sqrt(1 - rho**2))[ahead > 0], "norm").statistic < 0.04


def test_simulated_indices_drift_as_the_priors_say():
    stock = bf.Production(
        stock_table().iloc[:12].assign(index=[1, 2, None, None, None, 3] + [None] * 6), defaults="weak"
    )
    values = {"r": 0.3, "K": 1e5, "psi": 1, "sigma_proc": 0.1, "rho_proc": 0.7, "sigma_obs": [0.1], "sigma_q": [0.2]}
    drawn = stock.simulate({k: np.array([v] * 4000, float) for k, v in values.items()}, np.random.default_rng(0))
    assert np.diff(drawn["log_q_drift"]).std(axis=0) == approx([0.2, 0.4], rel=0.05)
    P = drawn["biomass"] / 1e5
    errors = np.log(P[:, 1:] / (P + 0.3 * P * (1 - P) - stock.catch / 1e5)[:, :-1])
    assert np.cov(errors[:, [0, 1, 3]].T)[0] == approx(0.01 * 0.7 ** np.array([0, 1, 3]), abs=0.001)


def test_only_production_predicts_an_index():
    with pytest.raises(bf.InputError, match="needs a production fit"):
        bf.Depletion(BASS).fit().predict_index()
