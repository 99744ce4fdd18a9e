"""Pooled depletion where sites hold few fish. The tables are made up."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from pytest import approx
from scipy import stats

import bayesfish as bf
from bayesfish.methods.depletion.site_model import poisson_quantile
from bayesfish.methods.depletion.sites import NO_LIMIT

CATCHES = {"a": [2, 1, 0], "b": [0, 0, 0], "c": [1, 0, 0], "d": [5, 1, 1], "e": [3], "f": [0], "g": [1, 1]}
LENGTHS = {"a": 100, "b": 50, "c": 50, "d": 200, "e": 100, "f": 400, "g": 50}
LONG = pd.DataFrame(
    [(site, i + 1, catch, LENGTHS[site]) for site, own in CATCHES.items() for i, catch in enumerate(own)],
    columns=["site", "pass", "catch", "length (m)"],
)


def pooled(table, **settings):
    return bf.Depletion(table, pool_by="site", **settings)


@pytest.mark.parametrize("mean", [1e-4, 0.25, 5.99, 6.0, 9.0, 5000.0])
def test_the_fish_missed_are_poisson(mean):
    z = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    counts = pytensor.function([], poisson_quantile(np.full(len(z), mean), z), pytensor.compile.Mode("py", None))()
    values, times = np.unique(np.floor(counts + 0.5), return_counts=True)
    assert times.cumsum() / len(z) == approx(stats.poisson.cdf(values, mean), abs=1e-3)


def test_thin_sites_match_a_sum_over_whole_fish(tmp_path):
    """Binomial passes from each possible N0, with q and each site's expected number on grids."""
    priors = {"q": bf.lognormal(0.7, sigma=0.4), "q_spread": 1e-3, "N_typical": 2.0, "N_spread": 0.8}
    fit = bf.load(pooled(LONG, priors=priors).fit().save(tmp_path / "out"))
    N, scores = np.arange(120), stats.norm.ppf((np.arange(200) + 0.5) / 200)
    chance, typical, joints = -np.expm1(-0.7 * np.exp(0.4 * scores))[:, None], stats.gmean([*LENGTHS.values()]), []
    for site, catches in CATCHES.items():
        joint = stats.poisson.pmf(N, 2 * LENGTHS[site] / typical * np.exp(0.8 * scores)[:, None]).mean(axis=0)
        for i, catch in enumerate(catches):
            joint = joint * stats.binom.pmf(catch, np.maximum(N - sum(catches[:i]), 0), chance)
        joints.append(joint)
    weights = np.prod([joint.sum(axis=1) for joint in joints], axis=0)
    exact = np.array([weights @ (joint / joint.sum(axis=1, keepdims=True)) for joint in joints]) / weights.sum()
    found = (fit.values("N0")[:, :, None] <= N).mean(axis=0)
    assert fit.converged and found == approx(exact.cumsum(axis=1), abs=0.03)
    assert fit.values("N_total").mean() == approx((exact @ N).sum(), rel=0.015)
    assert np.isnan(fit.classical["N0[e]"]) and "e and f" in " ".join(fit.method.findings(fit))
    assert bf.from_study(tmp_path / "out").area == approx(np.array([*LENGTHS.values()]) / typical)


def test_an_extension_can_observe_the_total():
    def counted(model):
        pm.Normal("count", model["N_total"], 1.5, observed=25)

    plain = pooled(LONG).fit().values("N_total")
    fit = pooled(LONG).extend(counted).fit(draws=1000, target_accept=0.95)
    expected = np.average(plain, weights=stats.norm.pdf(25, plain, 1.5))
    assert fit.converged and fit.values("N_total").mean() == approx(expected, abs=0.4)


@pytest.mark.parametrize(
    ("header", "settings", "is_used"),
    [
        ("Area_m2", {}, True),
        ("reach length", {}, True),
        ("wet", {"columns": {"area": "wet"}}, True),
        ("length (mm)", {}, False),
        ("area", {"ignore": ["area"]}, False),
        ("area", {"covariates": ["area"]}, False),
    ],
)
def test_a_sites_size_is_told_from_other_columns(header, settings, is_used):
    area = pooled(LONG.rename(columns={"length (m)": header}), **settings).area
    assert area / area[0] == approx(np.array([*LENGTHS.values()]) / 100 if is_used else 1)


def test_a_site_with_one_pass_reads_alike_in_every_layout():
    wide = LONG.pivot(index=["site", "length (m)"], columns="pass", values="catch").add_prefix("pass").reset_index()
    parts = LONG.assign(young=LONG["catch"] // 2, old=LONG["catch"] - LONG["catch"] // 2).drop(columns="catch")
    for method in (pooled(wide), pooled(parts, columns={"catch": ["young", "old"]})):
        assert method.tables["file"].to_numpy().tolist() == pooled(LONG).tables["file"].to_numpy().tolist()


@pytest.mark.parametrize(("catches", "is_weak"), [([9, 4, 2, 7, 3, 1], False), ([3, 2, 3, 2, 3, 2], True)])
def test_catches_that_do_not_fall_over_all_the_sites_draw_a_caution(catches, is_weak):
    assert pooled({"site": list("aaabbb"), "catch": catches}).cautions(None) == [NO_LIMIT] * is_weak


def changed(column, row, value):
    return LONG.assign(**{column: LONG[column].where(LONG.index != row, value)})


FISH = {"site": list("aaaaaabbb"), "pass": [1, 1, 1, 1, 2, 2, 1, 1, 1], "length": [71, 83, 90, 64, 77, 69, 88, 93, 59]}


@pytest.mark.parametrize(
    ("table", "settings", "message"),
    [
        (changed("catch", 7, -1), {}, "site c, row 8: catch is -1"),
        (changed("catch", 7, 0.5), {}, "which site c lacks"),
        (changed("pass", 12, 2), {}, "site e: pass 1 has no row"),
        (changed("length (m)", 1, 90), {"columns": {"area": "length (m)"}}, "site a, rows .* one value"),
        (LONG[LONG["pass"] == 1], {}, "no site with fish has a second pass"),
        (FISH, {}, "site b has fish in one pass only"),
    ],
)
def test_a_refusal_names_the_site(table, settings, message):
    with pytest.raises(bf.InputError, match=message):
        pooled(table, **settings)
