"""Production's further observations. All tables are simulated."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special, stats

import bayesfish as bf
from bayesfish.sampling.accelerator.kernel import Kernel
from tests.helpers import assert_recovers, refusal
from tests.tables import AGES
from tests.test_learned_defaults import schaefer

TABLE, B_BMSY, F_FMSY = schaefer([0.3] * 30, unseen=10, noise=0.2)  # K is 1,000, and F 0.045
SURVEY = {"quantity": "biomass", "year": 1999, "value": 500 * B_BMSY, "cv": 0.15}


@pytest.mark.parametrize("dynamics", ["yearly", "continuous"])
def test_each_kind_has_the_likelihood_that_the_manual_gives(dynamics):
    seen = [SURVEY, *({"quantity": name, "year": [1995, 1997], "value": 0.3, "cv": 0.2} for name in ("F", "Z", "SPR"))]
    kernel = Kernel(bf.Production(TABLE, observations=seen, priors={"M": 0.2}, dynamics=dynamics).for_sampling())
    found = kernel.expand(kernel.start() + 0.1, ("posterior", "log_likelihood"))
    v = found["posterior"]
    F = (v["F"] if "F" in v else TABLE["catch"] / v["biomass"])[25:28].mean()
    means = [v["biomass_ratio"] * v["biomass"][29], v["F_ratio"] * F, v["F_ratio"] * F + 0.2]
    expected = stats.norm.logpdf(
        np.log([SURVEY["value"], 0.3, 0.3] / np.array(means)), 0, np.log1p(np.array([0.15, 0.2, 0.2]) ** 2) ** 0.5
    )
    of_SPR = stats.norm.logpdf(special.logit(0.3), special.logit(v["SPR_msy"]) - np.log(F / v["Fmsy"]), 0.2 / 0.7)
    assert found["log_likelihood"]["observations"] == approx([*expected, of_SPR])


@pytest.mark.usefixtures("no_figures")
def test_a_surveys_biomass_finds_the_size_of_a_lightly_fished_stock_and_is_stored(tmp_path):
    fit = bf.Production(TABLE, observations=[SURVEY]).fit()
    assert_recovers(fit, 0.3, **{"biomass[1999]": SURVEY["value"]})
    assert fit.series("F_Fmsy")[1, 0] < F_FMSY < fit.series("F_Fmsy")[2, 0]
    fit.save(tmp_path / "fit")
    assert bf.from_study(tmp_path / "fit").options.observations == fit.method.options.observations
    assert not fit.method.peeled(1).options.observations


@pytest.mark.usefixtures("no_figures")
def test_an_observation_comes_from_a_fit_or_its_folder_in_the_catchs_units(tmp_path):
    estimate = {"year": [1999], "biomass": [800_000], "cv": [0.2]}
    survey, curve = bf.SurveyYield(estimate, M=0.2, units={"catch": "kg"}).fit(), bf.CatchCurve(AGES).fit()
    stock = bf.Production(
        TABLE, units={"catch": "t"}, observations=[survey, {"from": curve, "year": 1990}], priors={"M": 0.2}
    )
    logs = np.log([survey.values("biomass") / 1000, curve.values("Z")])
    assert stock.given().seen_data == approx(logs.mean(axis=1)) and stock.given().seen_sd == approx(logs.std(axis=1))
    survey.save(tmp_path / "survey")
    TABLE.to_csv(tmp_path / "stock.csv", index=False)
    study = 'method = "production"\ndata = { file = "stock.csv", units = { catch = "t" } }\n'
    study += 'options.observations = [{ from = "survey" }]'
    (tmp_path / "study.toml").write_text(study)
    read = bf.from_study(tmp_path / "study.toml")
    assert read.options.observations == stock.options.observations[:1] and tmp_path / "survey" in read.input_files()
    assert "say when" in refusal(bf.Production, TABLE, observations=[curve])


def test_catches_and_one_survey_need_no_index():
    fit = bf.Production(pd.DataFrame(TABLE[["year", "catch"]]), observations=SURVEY).fit()
    assert_recovers(fit, 0.3, **{"biomass[1999]": SURVEY["value"]})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"value": 800_000}, "seems to be in other units"),
        ({"year": 2005}, "outside the catches' years"),
        ({"quantity": "SPR", "value": 35}, "write 35% as 0.35"),
        ({"quantity": "Z", "value": 0.5}, "needs priors.M"),
    ],
)
def test_an_observation_that_cannot_be_meant_is_refused(change, message):
    assert message in refusal(bf.Production, TABLE, observations=[SURVEY | change])
