"""Users' additions to a model, held to reweighting the draws of the model without them. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import bayesfish as bf
from bayesfish.methods import simulated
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


def test_peels_keep_the_extension(acoustic):
    peeled = bf.retro(simulated_stock().extend(acoustic[0]), peels=1)
    assert all("acoustic" in fit.draws.groups["log_likelihood"] for fit in peeled.fits)


def test_a_covariate_on_catchability_is_recovered():
    warmth = np.random.default_rng(3).normal(size=30)
    table = stock_table()
    table["index"] *= np.exp(0.3 * warmth)

    def temperature(model):
        import pymc as pm

        return {"log_q_effect": pm.Normal("slope", 0, 1) * warmth}

    fit = bf.Production(table, priors=simulated.STOCK_PRIORS).extend(temperature).fit()
    slope = fit.summary(0.999).loc["slope"]
    assert fit.converged and slope["lower"] < 0.3 < slope["upper"] < slope["lower"] + 0.25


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


def test_an_extension_may_return_a_changed_model():
    def known_scatter(model):
        import pymc as pm

        return pm.do(model, {"sigma": 0.05})

    method = bf.Depletion(LAKES[:5][["catch"]], form="delury")
    changed, fixed = method.extend(known_scatter).fit(), method.varied({"priors.sigma": 0.05}).fit()
    assert changed.series("N0") == approx(fixed.series("N0"), rel=0.02)
