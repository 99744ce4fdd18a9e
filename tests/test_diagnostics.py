"""Prior influence and LOO, held to ArviZ's. All tables here are simulated."""

import copy
import inspect
import warnings

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import bayesfish as bf
from bayesfish.analyses.influence import prior_influence
from bayesfish.storage.migration import record_from_format_1

PASSES = {"catch": [900, 610, 400, 280, 170, 120]}
AGES = {"age": range(8), "catch": [310.0, 170, 81, 47, 18, 11, 0, 2]}


@pytest.fixture(scope="module")
def right_and_wrong():
    wrong = {"q": bf.lognormal(0.1, cv=0.01)}
    return {
        "wrong": bf.Depletion(PASSES, form="delury", priors=wrong).fit(),
        "right": bf.Depletion(PASSES, form="delury").fit(),
    }


def altered(fit, **groups):
    """A copy of a fit with other arrays in some groups."""
    other = copy.copy(fit)
    other.draws, other.diagnostics = copy.copy(fit.draws), dict(fit.diagnostics)
    other.draws.groups = fit.draws.groups | groups
    return other


def test_influence_tells_the_data_from_the_priors():
    informed = prior_influence(bf.Depletion(PASSES, form="removal").fit()).set_index("quantity")
    imposed = bf.Depletion({"catch": [3, 4, 3]}, form="removal", priors={"N0": bf.lognormal(500, cv=0.1)}).fit()
    assert informed.loc["N0", "source"] == "data" and not informed["conflict"].any()
    row = prior_influence(imposed).set_index("quantity").loc["N0"]
    assert row[["source", "strongest_prior", "conflict"]].tolist() == ["priors", "N0", False]


def test_a_narrow_prior_that_the_data_pull_against_is_a_conflict_and_not_their_silence():
    method = bf.Depletion(PASSES, form="removal", priors={"N0": bf.lognormal(3500, cv=0.02)})  # the data say 2,730
    result = bf.sensitivity(method, {"same": {"data.scale_catch": 1}})
    row = result.influence.set_index("quantity").loc["N0"]
    assert row["contraction"] < 0.5 and row[["source", "conflict"]].tolist() == ["both", True]
    assert any("prior-data conflict: N0" in text and "on N0" in text for text in result.findings())
    assert "mainly from the priors" not in result.text()


def test_power_scaling_is_arvizs_on_the_log_scale(right_and_wrong):
    import arviz_stats

    fit = right_and_wrong["right"]
    logs = {name: np.log(fit.draws.groups["posterior"][name]) for name in ("N0", "q", "sigma")}
    normal = {name: stats.norm.logpdf(x, *fit.method.priors[name].arguments.values()) for name, x in logs.items()}
    ours, tree = prior_influence(fit).set_index("quantity"), altered(fit, posterior=logs, log_prior=normal).datatree()
    for group in ("prior", "likelihood"):
        theirs = arviz_stats.psense(tree, group=group)
        assert ours.loc[list(logs), f"{group}_sensitivity"].tolist() == approx([theirs[n].item() for n in logs], 1e-3)


@pytest.mark.parametrize("thinning", [1, 10])
def test_loo_matches_arviz_and_prefers_the_model_that_fits(right_and_wrong, thinning):
    import arviz_stats

    fits = {}
    for name, fit in right_and_wrong.items():
        kept = {key: values[:, ::thinning] for key, values in fit.draws.groups["log_likelihood"].items()}
        fits[name] = altered(fit, log_likelihood=kept)
    table = bf.compare(fits)
    assert list(table.index) == ["right", "wrong"] and table.loc["wrong", "difference"] < -4
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        scores = {name: arviz_stats.loo(fit.datatree(), pointwise=True) for name, fit in fits.items()}
        rounds = "round_to" in inspect.signature(arviz_stats.compare).parameters  # later versions do
        ranked = arviz_stats.compare(scores, method="pseudo-bma", **({"round_to": "none"} if rounds else {}))
    assert table["difference"].abs().tolist() == approx(ranked["elpd_diff"].abs().tolist(), abs=0.051)
    assert table["difference_se"].tolist() == approx(ranked["dse"].tolist(), abs=0.051)
    for name, theirs in scores.items():
        k = theirs.pareto_k.to_numpy()
        columns = ["elpd_loo", "se", "p_loo", "max_pareto_k", "pareto_k_limit", "high_pareto_k"]
        se = np.sqrt(k.size * theirs.elpd_i.to_numpy().var())  # versions differ in dividing by n or n - 1
        expected = [theirs.elpd, se, theirs.p, k.max(), theirs.good_k, (k > theirs.good_k).sum()]
        assert table.loc[name, columns].tolist() == approx(expected)
    assert (table["pareto_k_limit"] < 0.7).all() == (thinning > 1)


def test_loo_scores_a_likelihood_that_never_varies_and_draws_thinned_a_hundredfold(right_and_wrong):
    fit = right_and_wrong["right"]
    ((name, scores),) = fit.draws.groups["log_likelihood"].items()
    kept = scores[:, ::100].copy()
    fits = [altered(fit, log_likelihood={name: np.where(np.arange(6) == 0, fixed, kept)}) for fixed in (-1.0, -3.0)]
    assert bf.compare(fits)["difference"].tolist() == approx([0, -2])


def test_an_outlier_raises_the_pareto_k_warning():
    table, tight = {"catch": [900, 610, 400, 280, 170, 20]}, {"sigma": bf.lognormal(0.05, cv=0.05)}
    pool = bf.ensemble([bf.Depletion(table, form="delury", priors=tight).fit(seed=seed) for seed in (1, 2)])
    assert "Pareto k above 0.7" in pool.warnings[0]


@pytest.mark.parametrize("recorded", [True, False], ids=["limits recorded", "stored without them"])
def test_loo_ranks_only_zeros_that_stand_for_the_same_range(recorded):
    fits = {
        name: bf.CatchCurve(AGES, likelihood="lognormal", ages=(0, 7), zero_below=limit).fit(seed=seed)
        for name, limit, seed in (("narrow", 0.5, 1), ("wide", 1.5, 1), ("again", 0.5, 2))
    }
    assert fits["wide"].diagnostics["censored_below"] == {"catch": 1.5}
    for fit in () if recorded else fits.values():
        del fit.diagnostics["censored_below"]
        record = {"study": fit.study.model_dump(), "diagnostics": fit.diagnostics, "classical": {}}
        fit.diagnostics = record_from_format_1(record)["diagnostics"]
    assert set(bf.compare(fits).index) == {"narrow", "again"}
    assert "cannot rank wide against narrow" in bf.ensemble(fits).text()
    with pytest.raises(bf.InputError, match="different events"):
        bf.compare([fits["narrow"], fits["wide"]])


@pytest.mark.parametrize(
    ("first", "second", "comparable"),
    [
        ("normal", "student", True),
        ("normal", "geometric", False),
        ("geometric", "poisson", True),
        ("normal", "hurdle", False),
        ("poisson", "hurdle", False),
    ],
)
def test_loo_tells_probabilities_from_densities_in_families_it_does_not_know(
    right_and_wrong, first, second, comparable
):
    fit, rng = right_and_wrong["right"], np.random.default_rng(0)
    ((name, scores),) = fit.draws.groups["log_likelihood"].items()
    replicates = {
        "normal": rng.normal(3, 2, scores.shape),
        "student": 3 + rng.standard_t(4, scores.shape),
        "geometric": rng.geometric(0.3, scores.shape) - 1.0,
        "poisson": rng.poisson(3, scores.shape),
        "hurdle": rng.gamma(2, 2, scores.shape) * (rng.random(scores.shape) < 0.8),
    }
    observed = {name: np.array([4.0, 0, 2, 7, 1, 3])}
    fits = [altered(fit, observed_data=observed, posterior_predictive={name: replicates[k]}) for k in (first, second)]
    assert len(bf.ensemble(fits).loo) == 2 * comparable
