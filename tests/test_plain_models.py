"""`build()` of the six smaller methods is a generative PyMC model. Graphs are interpreted here, to spare compiles."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from pytest import approx
from scipy import stats

import bayesfish as bf
from tests.helpers import BASS, DATA, releases

M = {"M": bf.lognormal(0.3, cv=0.2)}
TOWS = {"stratum": list("aaabbcc"), "density": [22, 5, 0, 3, 9, 0, 0], "area": [1, 1, 1, 4, 4, 9, 9]}
METHODS = {
    "tows": lambda: bf.SurveyYield(TOWS, priors=M),
    "skewed tows": lambda: bf.SurveyYield(TOWS, priors=M, likelihood="generalised-gamma"),
    "estimates": lambda: bf.SurveyYield({"stratum": ["a", "b"], "biomass": [90, 40], "cv": [0.3, 0.5]}, priors=M),
    "releases": lambda: bf.Tagging(releases(released=300)),
    "cohort": lambda: bf.Tagging(DATA / "miyabe_bluefin.csv"),
    "leslie": lambda: bf.Depletion(BASS),
    "removal": lambda: bf.Depletion({"catch": [20, 10, 5]}),
    "ages": lambda: bf.CatchCurve({"age": range(4), "catch": [90, 41, 22, 0]}, priors=M),
    "cohorts": lambda: bf.from_study("morita_mortality"),
    "suda": lambda: bf.Suda(DATA / "morita_catch_effort.csv", Z=0.8, Z_se=0.1, Z_effort=2470).varied(
        {"data.drop_years": [1961]}
    ),
    "equilibrium": lambda: bf.Equilibrium(DATA / "yeh_liu_albacore.csv", shape="estimate"),
}


@pytest.fixture(autouse=True)
def interpreted():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


@pytest.mark.parametrize("name", METHODS)
def test_the_prior_predictive_holds_every_quantity_as_the_fit_derives_it(name):
    method = METHODS[name]()
    model = method.build()
    drawn = pm.sample_prior_predictive(5, model, random_seed=0)
    draws = {key: values.to_numpy()[0] for key, values in drawn.prior.data_vars.items()}
    assert not model.potentials and set(drawn.prior_predictive.data_vars) == {rv.name for rv in model.observed_RVs}
    assert set(method.quantities()) - set(draws) <= {"f_half", "F", "Z_age"} and set(method.priors) <= set(draws)
    for key, (_, values) in method.derive(draws).items():
        assert draws[key] == approx(values, rel=0.02 if name == "removal" else 1e-6), key
    assert np.isfinite(model.compile_logp()(model.initial_point()))


@pytest.mark.parametrize("name", ["skewed tows", "releases", "suda", "equilibrium"])
def test_these_are_sampled_in_a_form_of_their_own(name):
    method = METHODS[name]()
    assert method.for_sampling().define is not method.model_spec().define


def test_removals_are_drawn_from_the_fish_left_and_other_catches_can_be_observed():
    model = pm.do(METHODS["removal"]().build(), {"N0": 60.0, "q": np.log(2)})
    catches = pm.draw(model["catch"], 400, random_seed=0)
    assert catches.sum(axis=1).max() <= 60 and catches.mean(axis=0) == approx([30, 15, 7.5], rel=0.06)
    other = pm.observe(model, {"catch": np.array([33.0, 12, 9])})
    assert other.compile_logp()({}) == approx(stats.multinomial.logpmf([33, 12, 9, 6], 60, [0.5, 0.25, 0.125, 0.125]))


def test_each_release_of_tags_is_a_multinomial_of_its_own():
    method, F = METHODS["releases"](), np.array([0.2, 0.4, 0.3, 0.25])
    model = pm.do(method.build(), {"F": F, "M": 0.2})
    counts, chances = method.tables["file"], releases(released=10**12)
    expected = sum(
        stats.multinomial.logpmf([*n, 300 - n.sum()], 300, [*p / 1e12, 1 - p.sum() / 1e12])
        for (_, n), (_, p) in zip(
            *(table.groupby("release_year")["recaptured"] for table in (counts, chances)), strict=True
        )
    )
    assert model.compile_logp(model["recaptured"])(model.initial_point()) == approx(expected)
    assert pm.draw(model["recaptured"], 200, random_seed=0).mean(axis=0) == approx(counts["recaptured"], rel=0.08)
