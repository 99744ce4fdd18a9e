"""What is worked out from a production fit follows an extension, or gives no number. All data are simulated."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pytest import approx
from scipy import stats

import bayesfish as bf
from bayesfish.methods import simulated
from bayesfish.methods.production.one_step import one_step_residuals
from bayesfish.sampling.contents import building
from bayesfish.sampling.engine import _to_sample
from tests.helpers import stock_table

pytestmark = pytest.mark.filterwarnings("ignore::bayesfish.ConvergenceWarning")
BRIEF = {"draws": 10, "tune": 30, "chains": 1}
YEARS = 250
WARMTH, TRUTH = np.random.default_rng(3).normal(size=YEARS), {"K": 1000.0, "r": 0.5, "sigma_obs": 0.05}


def warmer_and_noisier(model):
    changes = {"log_q_effect": 0.4 * WARMTH, "known_variance": 0.02 + 0.1 * (WARMTH > 1)}
    return changes | ({"catch_variance": np.full(YEARS, 0.3**2)} if "catch_variance" in model.named_vars else {})


@pytest.mark.parametrize(
    "own",
    [
        {"priors": {"sigma_proc": 0.08, "rho_proc": 0.4, "sigma_q": 0.03}},
        {
            "priors": {"sigma_proc": 0.08, "sigma_F": 0.03, "sigma_catch": 0.05, "F_first": 0.1},
            "dynamics": "continuous",
        },
    ],
    ids=["yearly", "continuous"],
)
def test_the_residuals_of_data_from_an_extended_model_are_standard_normal(own):
    table = pd.DataFrame({"year": 1750 + np.arange(YEARS), "catch": 40.0, "index": 1 + 0.1 * np.sin(range(YEARS))})
    options = own | {"priors": TRUTH | own["priors"] | {"q": 0.002, "psi": bf.lognormal(0.8, cv=0.001)}}
    options |= {"steps_per_year": 2} if "dynamics" in own else {}
    with building():
        model = bf.Production(table, **options).extend(warmer_and_noisier).build()
        drawn = np.exp(pm.draw(model.observed_RVs, random_seed=0))
    table = table.assign(**{rv.name.removeprefix("log_"): x for rv, x in zip(model.observed_RVs, drawn, strict=True)})
    fit = bf.Production(table, **options).extend(warmer_and_noisier).fit(**BRIEF)
    for _, z in one_step_residuals(fit).groupby("series")["residual"]:
        assert stats.kstest(z, "norm").pvalue > 0.001 and z.std() == approx(1, abs=0.15) and abs(z.autocorr()) < 0.2


def gapped():
    table = stock_table()
    return bf.Production(
        table.assign(index=table["index"].mask(table["year"] > 2007)), defaults="weak", priors=simulated.STOCK_PRIORS
    )


def test_a_covariate_gives_no_forecast_for_a_year_that_it_does_not_cover_and_a_constant_does():
    with pytest.warns(UserWarning, match="no forecast in 2008 and 2009"):
        varying = gapped().extend(lambda model: {"log_q_effect": 0.03 * np.arange(28)}).fit(**BRIEF).predict_index()
    assert varying["year"][varying["median"].isna()].tolist() == [2008, 2009]
    fit = gapped().extend(lambda model: {"log_q_effect": np.full(28, 2.0)}).fit()
    assert fit.predict_index()["median"].tolist() == approx(gapped().fit().predict_index()["median"].tolist(), rel=0.04)


def test_catchability_may_follow_the_biomass_but_the_catch_that_makes_it_may_not():
    def hyperstable(model):
        return {"log_q_effect": -0.3 * pm.math.log(model["biomass"][model["obs_state"]] / model["K"])}

    assert "log_P" in [rv.name for rv in _to_sample(gapped().extend(hyperstable)).build().model.free_RVs]
    with pytest.raises(bf.InputError, match="makes catch from log_P, which itself depends on catch"):
        gapped().extend(lambda model: {"catch": 0.1 * model["biomass"]}).build()


def test_a_parameter_that_an_extension_sets_is_projected_and_loses_its_prior():
    fit = gapped().extend(lambda model: pm.do(model, {"r": 0.25})).fit(**BRIEF)
    assert fit.diagnostics["changed"] == ["r"] and (fit.values("r") == 0.25).all()
    assert {"r", "MSY"}.isdisjoint(fit.draws.groups["prior"]) and "K" in fit.draws.groups["prior"]
    assert len(bf.project(fit, [0.0], years=2).table) and len(one_step_residuals(fit)) == 27


def test_other_dynamics_give_no_projection_or_residuals_even_once_saved(tmp_path):
    def wanders(model):
        return {"log_P": pm.Normal("steps", 0, 0.1, dims="step").cumsum()}

    fit = bf.load(gapped().extend(wanders).fit(**BRIEF).save(tmp_path / "out"))
    for analysis in (lambda fit: bf.project(fit, [50]), bf.advise, one_step_residuals):
        with pytest.raises(bf.InputError, match="changed the model's log_P"):
            analysis(fit)
    assert fit.predict_index()["median"].notna().all()  # the index's own equation stands


def test_another_index_equation_leaves_advice_but_no_forecast_or_test_of_residuals():
    def bent(model):
        return {"log_q_drift": 0.2 * pm.math.log(model["biomass"][model["obs_state"]] / model["K"])}

    fit = gapped().varied({"options.q_drift": True}).extend(bent).fit(**BRIEF)
    with pytest.raises(bf.InputError, match="log_q_drift, which a forecast of the index cannot follow"):
        fit.predict_index()
    item = bf.advise(fit).checklist.set_index("item").loc["residuals: normal"]
    assert item["result"] == "not run" and "log_q_drift" in item["figure"]
