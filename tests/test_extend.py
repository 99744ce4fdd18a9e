"""Users' additions to a model, held to reweighting the draws of the model without them. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import bayesfish as bf
from bayesfish.analyses.events import events_of
from bayesfish.methods import simulated
from bayesfish.methods.production.one_step import one_step_residuals
from bayesfish.sampling.accelerator import cache
from bayesfish.sampling.accelerator.kernel import Kernel
from tests.helpers import simulated_stock, stock_table, weighted_quantiles

YEAR = 1995


@pytest.fixture(scope="module")
def acoustic(stock_fit):
    seen = float(np.log(np.quantile(stock_fit.values(f"biomass[{YEAR}]"), 0.8)))

    def acoustic(model):
        import pymc as pm

        biomass = model["biomass"][model.coords["state_year"].index(YEAR)]
        pm.Normal("acoustic", pm.math.log(biomass), 0.15, observed=seen)

    return acoustic, seen


@pytest.fixture(scope="module")
def extended(acoustic):
    return simulated_stock().extend(acoustic[0]).fit()


def test_an_added_observation_reweights_the_posterior(stock_fit, acoustic, extended):
    weights = stats.norm.logpdf(acoustic[1], np.log(stock_fit.values(f"biomass[{YEAR}]")), 0.15)
    assert extended.converged and extended.diagnostics["accelerated"]
    for name in ("K", "MSY", "r", "B_Bmsy"):
        expected = weighted_quantiles(stock_fit.values(name), weights)
        assert np.quantile(extended.values(name), [0.5, 0.1, 0.9]) == approx(expected, rel=0.04), name
    assert np.median(extended.values("K")) > 1.05 * np.median(stock_fit.values("K"))
    own = stats.norm.logpdf(acoustic[1], np.log(extended.values(f"biomass[{YEAR}]")), 0.15)
    assert extended.values("acoustic", "log_likelihood") == approx(own)


def test_a_saved_extension_opens_without_its_code_and_is_never_refitted_without_it(extended, acoustic, tmp_path, cli):
    loaded = bf.load(extended.save(tmp_path / "out"))
    assert "extended in Python by acoustic" in (tmp_path / "out" / "report.html").read_text()
    assert loaded.summary().equals(extended.summary()) and "acoustic" in loaded.idata.log_likelihood
    assert bf.project(loaded, [50], 3).tables().keys() == bf.project(extended, [50], 3).tables().keys()
    assert loaded.files().keys() == extended.files().keys()
    with pytest.raises(bf.InputError, match=r"\.extend\(acoustic\)"):
        loaded.method.fit()
    status, _, errors = cli("run", tmp_path / "out")
    assert status == 2 and "extended by the Python function acoustic" in errors
    assert "acoustic" in loaded.method.extend(acoustic[0]).build().named_vars


WARMTH = np.random.default_rng(3).normal(size=30)


def warmed():
    table = stock_table()
    return bf.Production(
        table.assign(index=table["index"] * np.exp(0.3 * WARMTH)), defaults="weak", priors=simulated.STOCK_PRIORS
    )


def test_a_covariate_on_catchability_is_recovered_and_five_peels_share_its_compile():
    def temperature(model, method):
        import pymc as pm

        return {"log_q_effect": pm.Normal("slope", 0, 1) * WARMTH[method.obs.year]}

    before = cache.compiles
    fits = bf.retro(warmed().extend(temperature), peels=5, workers=1).fits
    assert cache.compiles - before <= 1  # none, if an earlier run of the tests left it in the cache
    for fit in fits:
        slope = fit.summary(0.999).loc["slope"]
        assert fit.converged and slope["lower"] < 0.3 < slope["upper"] < slope["lower"] + 0.3
    assert one_step_residuals(fits[0])["residual"].std() == approx(1, abs=0.35)


@pytest.mark.parametrize("how", ["returned", "set"])
def test_a_known_effect_on_catchability_undoes_itself(stock_fit, how):
    def known(model):
        effect = {"log_q_effect": 0.3 * WARMTH}
        return effect if how == "returned" else model.set_data(*effect.popitem())

    fit = warmed().extend(known).fit()
    for name in ("MSY", "B_Bmsy", "sigma_obs"):
        assert fit.series(name) == approx(stock_fit.series(name), rel=0.08)
    expected = stock_fit.predict_index()["median"] * np.exp(0.3 * WARMTH)
    assert fit.predict_index()["median"].tolist() == approx(expected.tolist(), rel=0.03)
    assert one_step_residuals(fit)["residual"].std() == approx(1, abs=0.35)


def test_extensions_that_differ_in_a_number_or_an_operation_do_not_share_their_code():
    import pymc as pm

    method, densities = bf.Depletion(LAKES[:5][["catch"]], form="delury"), []
    for term in (lambda: 1.0, lambda: 2.0, lambda: pm.math.sum([1.0, 2.0]), lambda: pm.math.prod([2.0, 2.0])):
        kernel = Kernel(
            method.extend(lambda model, term=term: pm.Potential("x", pm.math.ones(()) * term())).for_sampling()
        )
        densities.append(kernel.logp(kernel.start())[0])
    assert np.diff(densities) == approx(1)


LAKES = pd.DataFrame({"lake": np.repeat(["a", "b"], 5), "catch": [90, 61, 40, 31, 17, 190, 120, 90, 55, 41]})
COUNTED = {"a": [250], "b": [640]}


def counts(model, method):
    import pymc as pm

    bias = pm.Normal("bias", 0, 0.001)
    seen = np.log(COUNTED[method.study.data.where["lake"]])
    pm.StudentT("counts", nu=30, mu=pm.math.log(model["N0"]) + bias, sigma=0.002, observed=seen)


@pytest.fixture(scope="module")
def lake():
    return bf.Depletion(LAKES, form="delury", where={"lake": "a"}).extend(counts)


def test_each_group_of_a_batch_has_the_extension_with_its_own_data(lake):
    result = bf.batch(lake, "lake", workers=2)
    assert result.table.query("quantity == 'N0'")["median"].tolist() == approx([250, 640], rel=0.01)
    assert "bias" in set(result.table["quantity"])


def test_scenarios_keep_the_extension_and_calibration_refuses_it(lake):
    result = bf.sensitivity(lake, {"wide": {"priors.sigma": {"median": 0.3, "sigma": 1}}})
    assert [np.median(fit.values("N0")) for fit in result.fits.values()] == approx([250, 250], rel=0.01)
    with pytest.raises(bf.InputError, match="extension"):
        bf.calibrate(lake)


@pytest.mark.filterwarnings("ignore::bayesfish.ConvergenceWarning")
def test_censored_truncated_and_mixed_observations_have_their_own_densities_and_replicates():
    def further(model):
        import pymc as pm

        mean = pm.math.log(model["N0"])
        pm.Censored("capped", pm.Normal.dist(mean - 7, 2), -2, -1, observed=[-1.5, -1])
        pm.TruncatedNormal("above", mean, 2, lower=5, observed=[5.2, 8])
        pm.NormalMixture("either", [0.3, 0.7], pm.math.stack([mean, 0]), 2, observed=[1.0, 4])

    fit = bf.Depletion(LAKES[:5][["catch"]], form="delury").extend(further).fit(draws=50, tune=100)
    normal = stats.norm(np.log(fit.values("N0"))[:, None], 2)
    expected = {
        "capped": np.hstack([normal.pdf(5.5), normal.sf(6)]),
        "above": normal.pdf([5.2, 8]) / normal.sf(5),
        "either": 0.3 * normal.pdf([1, 4]) + 0.7 * stats.norm.pdf([1, 4], 0, 2),
    }
    for name, densities in expected.items():
        assert fit.values(name, "log_likelihood") == approx(np.log(densities)), name
    capped = fit.values("capped", "posterior_predictive")
    assert (capped.min(), capped.max()) == (-2, -1) and np.mean(capped == -1) == approx(normal.sf(6).mean(), abs=0.1)
    assert np.isfinite(events_of(fit)).sum() == 1  # for LOO, only the value at its limit has a probability
    rates = fit.draws.groups["observed_data"]["log_cpue"]
    assert fit.values("log_cpue", "posterior_predictive").std(axis=0).max() < rates.std()  # the priors' are wider


def test_an_extension_may_return_a_changed_model():
    def known_scatter(model):
        import pymc as pm

        return pm.do(model, {"sigma": 0.05})

    method = bf.Depletion(LAKES[:5][["catch"]], form="delury")
    changed, fixed = method.extend(known_scatter).fit(), method.varied({"priors.sigma": 0.05}).fit()
    assert changed.series("N0") == approx(fixed.series("N0"), rel=0.02)
