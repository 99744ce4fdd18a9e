"""Priors on the status and on single indices, shared catchability and p_lim. All data are simulated."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import bayesfish as bf
from bayesfish.methods import simulated
from bayesfish.methods.production.dynamics import trajectory
from bayesfish.sampling.accelerator.kernel import Kernel
from tests.helpers import simulated_stock, stock_table, weighted_quantiles

CATCH, INDICES = simulated.stock(1, 20, indices=3)
CATCH = CATCH[["year", "catch"]]


@pytest.mark.parametrize(("of", "year", "label"), [(None, None, "depletion"), ("F_Fmsy", 2000, "F_Fmsy[2000]")])
def test_a_status_prior_reweights_the_posterior(stock_fit, of, year, label):
    middle, sd = np.quantile(stock_fit.values(label), 0.8), np.log(stock_fit.values(label)).std()
    priors = simulated.STOCK_PRIORS | {"status": bf.lognormal(middle, sigma=sd)}
    fit = simulated_stock(priors=priors, status_of=of, status_year=year).fit()
    weights = stats.norm.logpdf(np.log(stock_fit.values(label)), np.log(middle), sd)
    assert fit.converged and fit.values("status") == approx(fit.values(label))
    for name in (label, "MSY", "K", "B_Bmsy"):
        expected = weighted_quantiles(stock_fit.values(name), weights)
        assert np.quantile(fit.values(name), [0.5, 0.1, 0.9]) == approx(expected, rel=0.035), name
    assert np.log(np.median(fit.values(label)) / np.median(stock_fit.values(label))) > 0.3 * sd


def test_a_scenario_may_add_a_status_prior_with_its_options():
    varied = simulated_stock().varied({"options.status_of": "B_Bmsy", "priors.status": bf.lognormal(1, cv=0.2)})
    assert varied.parameter_table["status"].meaning.startswith("biomass over Bmsy")


def test_a_catch_only_fit_is_the_prior_reweighted_and_says_so(tmp_path):
    table, status = stock_table(years=20)[["year", "catch"]], bf.lognormal(0.45, sigma=0.25)
    priors = {name: prior for name, prior in simulated.STOCK_PRIORS.items() if name != "sigma_obs"}
    method = bf.Production(table, defaults="weak", priors=priors | {"status": status})
    fit = bf.load(method.fit().save(tmp_path / "fit"))
    assert fit.converged and "the status is the prior's" in fit.answer() and "status is the prior's" in fit.warnings[-1]
    rng = np.random.default_rng(0)
    drawn = {name: prior.draw(rng, 100_000) for name, prior in method.priors.items()}
    with np.errstate(all="ignore"):
        drawn |= method.simulate(drawn, rng)
    alive = np.isfinite(drawn["status"])
    weights = stats.norm.logpdf(np.log(drawn["status"][alive]), *status.arguments.values())
    for name in ("MSY", "K", "B_Bmsy"):
        expected = weighted_quantiles(drawn[name][alive], weights)
        assert np.quantile(fit.values(name), [0.5, 0.1, 0.9]) == approx(expected, rel=0.05), name
    assert bf.advise(fit).answer().startswith("""This fit FAILS ICES's checklist on "has an index",""")
    assert bf.from_study(tmp_path / "fit").is_catch_only


def test_indices_share_a_q_or_have_priors_of_their_own(tmp_path):
    indices = INDICES.assign(survey2=INDICES["survey2"] * INDICES["survey1"].mean() / INDICES["survey2"].mean())
    q = INDICES["survey3"].mean() / 900
    priors = {"q[survey3]": bf.lognormal(q, sigma=0.02), "sigma_obs[survey2]": 0.4}
    method = bf.Production(CATCH, index=indices, shared_q=[["survey1", "survey2"]], priors=priors)
    fit = bf.load(method.fit().save(tmp_path / "fit"))
    assert fit.converged and np.array_equal(fit.values("q[survey1]"), fit.values("q[survey2]"))
    assert set(fit.values("sigma_obs[survey2]")) == {0.4} and np.ptp(fit.values("sigma_obs[survey1]")) > 0
    assert np.log(fit.values("q[survey3]") / q).std() == approx(0.02, rel=0.15)
    assert np.median(fit.values("biomass").mean(axis=1)) == approx(900, rel=0.1)  # the survey is absolute
    assert method.varied({"data.drop_index": ["survey3"]}).series == ["survey1", "survey2"]
    from bayesfish.analyses.influence import prior_influence

    assert "MSY" in set(prior_influence(fit)["quantity"])


def test_below_p_lim_production_falls_in_proportion():
    assert trajectory(0.4, 2, 0.1, np.zeros((1, 1)), p_lim=0.25)[0, 1] == approx(0.1 + 0.4 * 0.1 * 0.9 * 0.1 / 0.25)
    table = stock_table(years=8).assign(catch=1.0)
    priors = {"psi": 0.1, "r": 0.4, "K": 1000}
    kernel = Kernel(
        bf.Production(table, defaults="weak", p_lim=0.25, process_error=False, priors=priors).for_sampling()
    )
    B = kernel.expand(kernel.start(), ("posterior",))["posterior"]["biomass"]
    assert B[1:] == approx(B[:-1] + 0.4 * B[:-1] * (1 - B[:-1] / 1000) * np.minimum(B[:-1] / 250, 1) - 1)


def test_the_end_of_the_last_year_is_where_a_projection_starts(stock_fit):
    start = bf.project(stock_fit, [0], 1).paths.set_index("quantity").loc["B_Bmsy", ["median", "lower", "upper"]]
    assert stock_fit.series("B_Bmsy_end")[:, 0] == approx(start.to_numpy(float), rel=0.03)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"priors": {"status": bf.lognormal(0.5, cv=0.2)}, "status_year": 2003}, "2003, outside the series"),
        ({"priors": {"status": 0.5}}, "cannot be one number"),
        ({"status_of": "B_Bmsy"}, "describe priors.status"),
        ({"priors": {"q[survey9]": 1}}, r"priors.q\[survey9\]: there is no index"),
        ({"shared_q": [["survey1", "acoustic"]]}, "options.shared_q: there is no index 'acoustic'"),
        ({"shared_q": [["survey1", "survey2"], ["survey2", "survey3"]]}, "survey2 twice"),
        ({"shared_q": [["survey1", "survey2"]], "q_drift": True}, "cannot share"),
        ({"p_lim": 0.6}, "above Bmsy/K"),
        ({"index": None}, "no index or effort column"),
    ],
)
def test_bad_input_is_refused_before_sampling(settings, message):
    with pytest.raises(bf.InputError, match=message):
        bf.Production(CATCH, **{"index": INDICES} | settings)
