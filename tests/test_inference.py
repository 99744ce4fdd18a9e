"""Sampling and its checks."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bayesfish as bf
from bayesfish.sampling import convergence, engine
from tests.helpers import BASS


def test_a_constant_has_no_r_hat_and_chains_that_disagree_have_a_high_one():
    draws = np.random.default_rng(0).standard_normal((3, 4, 1000))
    draws[1], draws[2] = 5.0, draws[2] + [[0], [0], [0], [1]]
    bulk, _, r_hat = convergence.diagnose(draws).T
    assert bulk[0] == approx(4000, rel=0.15) and r_hat[0] < 1.01 < r_hat[2] and np.isnan(r_hat[1])


@pytest.mark.parametrize(
    ("change", "divergences", "fault"),
    [
        ({}, 4, None),
        ({}, 5, "diverged"),
        ({"r_hat": 1.011}, 0, "disagree"),
        ({"ess_tail": 399}, 0, "Too few"),
        ({"mean": np.inf}, 0, "finite"),
    ],
)
def test_each_convergence_check_can_fail(change, divergences, fault):
    summary = pd.DataFrame([{"mean": 1, "ess_bulk": 400, "ess_tail": 400, "r_hat": 1.01} | change], ["K"])
    assert [fault in sentence for sentence in convergence.faults(summary, divergences, 4000)] == [True] * bool(fault)


def test_one_chain_does_not_pass_however_well_it_mixes():
    method = bf.Depletion({"catch": [900, 610, 400, 280, 170, 120]}, form="delury")
    with pytest.warns(bf.ConvergenceWarning, match="One chain"):
        alone = method.fit(chains=1, draws=6000, target_accept=0.98)
    assert not alone.converged and len(alone.faults) == 1
    assert method.fit(chains=2, draws=3000, target_accept=0.98).converged


def test_the_same_seed_gives_the_same_draws_on_any_number_of_cores(monkeypatch):
    first, other = (bf.Depletion(BASS).fit(seed=seed).values("N0") for seed in (5, 6))
    monkeypatch.setattr("bayesfish.sampling.target.threads", 1)
    assert np.array_equal(first, bf.Depletion(BASS).fit(seed=5).values("N0"))
    assert not np.array_equal(first, other)


def test_a_weak_attempt_is_retried_but_explicit_settings_are_not(monkeypatch):
    monkeypatch.setattr(engine, "ATTEMPTS", ((20, 100, 0.8), (2000, 1000, 0.97)))
    retried = bf.Depletion(BASS).fit()
    assert (retried.converged, retried.diagnostics["attempts"], retried.study.sampler.target_accept) == (True, 2, 0.8)
    with pytest.warns(bf.ConvergenceWarning):
        failed = bf.Depletion(BASS).fit(draws=20)
    assert (failed.converged, failed.diagnostics["attempts"]) == (False, 1)
    assert "gives no answer" in failed.answer() and "median" not in failed.text()


def test_chains_that_fail_on_r_hat_alone_go_on_for_twice_as_long(monkeypatch):
    short, summarise, r_hats = bf.Depletion(BASS).fit(), engine.summarise, iter([1.02, 1.0])
    monkeypatch.setattr(engine, "summarise", lambda *arguments: summarise(*arguments).assign(r_hat=next(r_hats)))
    long = bf.Depletion(BASS).fit()
    assert long.converged and long.study.sampler == short.study.sampler.model_copy(update={"draws": 2000})
    assert np.array_equal(long.values("N0").reshape(4, 2000)[:, :1000].ravel(), short.values("N0"))


def test_pymcs_own_sampler_gives_the_same_posterior():
    method = bf.Depletion({"catch": [90, 61, 40, 31, 17]}, form="delury")
    ours, theirs = method.fit(), method.fit(backend="pymc")
    assert theirs.converged
    assert theirs.series("N0")[0] == approx(ours.series("N0")[0], rel=0.02)


def test_arviz_gets_every_group(stock_fit):
    from scipy import stats

    data = stock_fit.idata
    assert data.posterior["biomass"].dims == ("chain", "draw", "state_year")
    assert data.prior_predictive["log_index"].shape[-1] == data.posterior_predictive["log_index"].shape[-1] == 30
    draw = data.posterior.isel(chain=1, draw=7)
    mean, sd = np.log(draw["q"].item() * draw["biomass"].to_numpy()), np.hypot(0.05, draw["sigma_obs"].item())
    expected = stats.norm.logpdf(data.observed_data["log_index"], mean, sd)
    assert data.log_likelihood["log_index"][1, 7].to_numpy() == approx(expected)


def test_the_summary_matches_numpys_and_arvizs(stock_fit):
    from arviz_stats.base import array_stats

    for label, draws in (("K", stock_fit.values("K")), ("biomass[1990]", stock_fit.values("biomass[1990]"))):
        row, chains = stock_fit.summary().loc[label], draws.reshape(4, -1)
        assert row[["lower", "upper"]].tolist() == approx(array_stats.eti(draws, 0.95).tolist())
        assert row[["median", "mean", "sd"]].tolist() == approx([np.median(draws), draws.mean(), draws.std(ddof=1)])
        assert row["ess_bulk"] == approx(array_stats.ess(chains, method="bulk"), rel=0.02)
