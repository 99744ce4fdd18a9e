"""Study files, priors, and the invariances of the classical estimators."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import bayesfish as bf
from bayesfish.storage.studies import read_study
from bayesfish.study.families import FAMILIES, POSITIVE, UNIT
from bayesfish.study.file import make_study
from bayesfish.study.priors import read_prior
from tests.helpers import BASS


def test_the_four_forms_of_a_prior_mean_what_they_say():
    rng = np.random.default_rng(0)
    draws = bf.lognormal(0.3, cv=0.5).draw(rng, 200_000)
    assert (np.median(draws), draws.std() / draws.mean()) == approx((0.3, 0.5), rel=0.01)
    for bounds in (POSITIVE, UNIT):
        draws = read_prior({"lower": 0.2, "upper": 0.9}, bounds).draw(rng, 200_000)
        assert np.quantile(draws, [0.025, 0.975]) == approx([0.2, 0.9], rel=0.02)
    assert bf.distribution("HalfNormal", sigma=0.3).draw(rng, 200_000).mean() == approx(
        0.3 * math.sqrt(2 / math.pi), rel=0.01
    )
    assert bf.fixed(1.5).draw(rng, 2).tolist() == [1.5, 1.5]


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_draws_from_pymcs_distribution_of_that_name(family):
    import pymc as pm
    import pytensor.tensor as pt

    values = {"mu": 0.7, "sigma": 0.6, "nu": 5, "alpha": 3, "beta": 2, "lower": 1, "c": 2, "upper": 4}
    arguments = {key: float(values.get(key, 1.5)) for key in FAMILIES[family].arguments}
    prior, x = bf.distribution(family, **arguments), pt.dvector()
    grid = np.linspace(prior.quantile(0.2), prior.quantile(0.7), 200)
    dist = pt.exp(pm.StudentT.dist(**arguments)) if family == "LogStudentT" else getattr(pm, family).dist(**arguments)
    density = pm.logp(dist, x).eval({x: grid}, mode="FAST_COMPILE")
    assert np.trapezoid(np.exp(density), grid) == approx(0.5, abs=0.015)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("titel=x", "titel is not a known key. Did you mean 'title'"),
        ("sampler.seeds=1", "Did you mean 'seed'"),
        ("options.shape=foxx", "options.shape is 'foxx'"),
        ("priors.k=3", "Did you mean 'K'"),
        ("priors.r={median=0.3}", "does not make a prior"),
        ("priors.r={lower=2,upper=1}", "must be below upper"),
        ("priors.r={dist='__import__'}", "not a distribution"),
        ("priors.r=\"__import__('os').getpid()\"", "not a usable number"),
        ("published.MSYY=3", "Did you mean 'MSY'"),
        ("columns.catch=Landed", "no column is so headed"),
        ("shape", "not KEY=VALUE"),
    ],
)
def test_a_bad_setting_is_refused_with_a_remedy(setting, message):
    with pytest.raises(bf.InputError, match=message):
        bf.from_study("yeh_liu_process", [setting])


def test_paths_are_relative_to_the_study_file(tmp_path):
    (tmp_path / "t.csv").write_text("site,Taken\nA,9\nA,4\nB,70\nB,20\n")
    study = 'method = "depletion"\n[data]\nfile = "t.csv"\nwhere = { site = "B" }\n[columns]\ncatch = "Taken"'
    (tmp_path / "s.toml").write_text(study, "utf-16")
    assert bf.from_study(tmp_path / "s.toml").total == 90


scalars = st.one_of(st.booleans(), st.integers(), st.floats(), st.text(max_size=8))
keys = st.sampled_from(["median", "cv", "sigma", "lower", "upper", "dist", "file", "x"])
anything = st.one_of(scalars, st.lists(scalars, max_size=3), st.dictionaries(keys, scalars, max_size=3))
KEYS = [
    "title",
    "data",
    "data.where",
    "data.years",
    "data.scale_catch",
    "data.sheet",
    "columns.catch",
    "options",
    "options.M",
]
KEYS += [
    "options.form",
    "priors.N0",
    "priors.q",
    "priors.sigma",
    "published.N0",
    "sampler.seed",
    "report.interval",
    "grid",
]


@given(st.sampled_from(KEYS), anything)
def test_any_value_for_any_key_is_used_or_refused_plainly(key, value):
    try:
        assert bf.Depletion(BASS).varied({key: value}).total > 0
    except bf.InputError as error:
        assert str(error).endswith((".", "?"))


@given(st.text(), st.floats(1e-6, 1e6), st.integers(0, 2**63 - 1))
def test_a_written_study_reads_back_the_same(tmp_path_factory, title, median, seed):
    content = {
        "method": "depletion",
        "title": f"t{title}",
        "priors": {"q": {"median": median, "cv": 1}},
        "sampler": {"seed": seed},
    }
    study, path = make_study(content), tmp_path_factory.mktemp("study") / "s.toml"
    path.write_text(study.to_toml(), "utf-8")
    assert read_study(path).model_dump() == study.model_dump()


falling = st.lists(st.integers(1, 5000), min_size=3, max_size=10, unique=True).map(lambda c: np.sort(c)[::-1])
factors = st.floats(1e-3, 1e3)


@given(falling, factors, factors, st.sampled_from(["leslie", "delury"]))
def test_depletion_follows_the_units_and_never_falls_below_the_catch(catch, a, b, form):
    plain = bf.Depletion({"catch": catch}, form=form).classical()
    scaled = bf.Depletion({"catch": a * catch, "effort": b}, form=form).classical()
    assert (scaled["N0"], scaled["q"]) == approx((a * plain["N0"], plain["q"] / b), rel=1e-6)
    assert plain["N0"] >= plain.intervals["N0"][0] * (1 - 1e-9) >= catch.sum() * (1 - 1e-9)


@given(falling, factors, st.integers(0, 30), st.randoms())
def test_a_catch_curve_ignores_units_the_first_age_and_the_order_of_rows(catch, factor, first, random):
    order = np.array(random.sample(range(len(catch)), len(catch)))
    plain = bf.CatchCurve({"age": range(len(catch)), "catch": catch}).classical()
    moved = bf.CatchCurve({"age": order + first, "catch": factor * catch[order]}).classical()
    assert moved["Z"] == approx(plain["Z"])


@given(falling, factors, factors)
def test_equilibrium_follows_the_units(rates, a, b):
    effort = np.arange(1.0, len(rates) + 1)
    table = {"year": range(2000, 2000 + len(rates)), "catch": rates * effort, "effort": effort}
    plain = bf.Equilibrium(table).classical()
    scaled = bf.Equilibrium(table | {"catch": a * table["catch"], "effort": b * effort}).classical()
    assert (scaled["MSY"], scaled["f_opt"]) == approx((a * plain["MSY"], b * plain["f_opt"]), rel=1e-6)
