"""The plain model of `density`, and its two other forms: the one that is sampled and the one in NumPy."""

from itertools import count

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from pytensor.graph import FunctionGraph, rewrite_graph
from pytest import approx

import bayesfish as bf
from bayesfish.sampling.contents import building
from bayesfish.sampling.predictive import simulate_prior
from tests.helpers import ROOT

UNCOMPILED = pytensor.compile.Mode("py", "merge")
ONE_WAY = ("year", "quarter", "factor0")


@pytest.fixture(autouse=True)
def in_python():
    with building():
        yield


@pytest.fixture(scope="module")
def method():
    """A simulated logbook with every term, and a few cells missing."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(np.ndindex(3, 2, 3), columns=["year", "quarter", "area"]).drop([0, 7]) + 1
    rows = rows.assign(year=rows["year"] + 2000, gear=rng.integers(2, size=16), effort=rng.uniform(1, 3, 16))
    return bf.Density(rows.assign(catch=rng.poisson(20 * rows["effort"])), factors="gear")


def function_of(model, outputs):
    return pytensor.function(model.value_vars, outputs, mode=UNCOMPILED, on_unused_input="ignore")


def test_the_sampled_coordinates_have_the_plain_models_density(method):
    plain, fast = method.build(), method.for_sampling().build().model
    same = {rv: fast[rv.name] for rv in plain.free_RVs}
    free = [
        change.forward(same[rv], *rv.owner.inputs) if (change := plain.rvs_to_transforms[rv]) else same[rv]
        for rv in plain.free_RVs
    ]
    to_plain = function_of(fast, fast.replace_rvs_by_values(free))
    fast_logp, plain_logp = (function_of(model, model.logp()) for model in (fast, plain))
    shapes = {rv.name: [len(fast.coords[d]) for d in fast.named_vars_to_dims.get(rv.name, ())] for rv in fast.free_RVs}
    ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes.values()])

    def split(point):
        return [part.reshape(shape) for part, shape in zip(np.split(point, ends[:-1]), shapes.values(), strict=True)]

    def spare(point):
        """The sums that are taken out of the zero-sum effects."""
        raws = dict(zip(shapes, split(point), strict=True))
        table = raws["year_quarter_raw"]
        margins = table.mean(axis=0) + table.mean(axis=1, keepdims=True) - table.mean()
        return np.append(margins, [raws[f"{n}_raw"].sum() / len(raws[f"{n}_raw"]) ** 0.5 for n in ONE_WAY])

    def moved(point):
        return np.concatenate([part.ravel() for part in (*to_plain(*split(point)), spare(point))])

    gaps = []
    for point in np.random.default_rng(1).normal(0, 0.5, (3, ends[-1])):
        jacobian = (np.array([moved(point + step) for step in 1e-7 * np.eye(len(point))]) - moved(point)) / 1e-7
        expected = plain_logp(*to_plain(*split(point))) - spare(point) @ spare(point) / 2
        gaps.append(fast_logp(*split(point)) - expected - np.log(np.linalg.svd(jacobian)[1]).sum())
    assert np.ptp(gaps) < 1e-3


def test_the_plain_model_generates_what_the_numpy_form_does_under_the_summarys_names(method):
    model, names = method.build(), [*method.quantities(), *method.priors]
    assert not model.potentials and set(names) <= set(model.named_vars)
    with pm.do(model, {"level": 20.0, "sigma_square": 0.3}):
        drawn = pm.sample_prior_predictive(
            150, random_seed=0, return_inferencedata=False, compile_kwargs={"mode": UNCOMPILED}
        )
    fixed = {"level": np.array(20.0), "sigma_square": np.array(0.3)}
    ours = simulate_prior(method, method.inputs().coords, 20_000, np.random.default_rng(0), fixed)
    for name in ("index", "power", "density", "effective_effort", "catch"):
        theirs, expected = (np.log(draws[name] + (name == "catch")) for draws in (drawn, ours))
        assert (np.abs(theirs.mean(axis=0) - expected.mean(axis=0)) < 0.33 * expected.std(axis=0)).all(), name
        assert theirs.std(axis=0) == approx(expected.std(axis=0), rel=0.25), name
    assert "sigma" in [rv.name for rv in pm.observe(model, {"sigma": 0.2}).observed_RVs]


def test_a_study_stored_before_the_terms_in_time_goes_without_them(method):
    stored = bf.from_study(ROOT / "tests" / "fixtures" / "release" / "density")
    assert {stored.priors[f"sigma_{name}"].median for name in ("drift", "year_square", "year_quarter")} == {0}
    again = method.with_tables(method.tables)
    assert all(again.priors[f"sigma_{name}"].median > 0 for name in ("drift", "year_square", "year_quarter"))


@pytest.mark.parametrize("form", ["model_spec", "for_sampling"])
def test_the_rewriting_that_nutpie_asks_for_comes_to_an_end(method, form, monkeypatch):
    steps, replace = count(), FunctionGraph.replace

    def counted(*arguments, **settings):
        if next(steps) > 5000:  # about 1,000 are needed
            pytest.fail("the graph is still being rewritten")
        return replace(*arguments, **settings)

    with building():
        density = getattr(method, form)().build().model.logp()
        monkeypatch.setattr(FunctionGraph, "replace", counted)
        rewrite_graph(density, include=["canonicalize", "stabilize"])
    assert next(steps) > 0
