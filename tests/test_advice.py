"""Retrospectives, hindcasts and projections."""

import itertools

import numpy as np
import pandas as pd
import pytest
import tomli_w
from pytest import approx

import bayesfish as bf
from bayesfish.methods import simulated
from bayesfish.report.residuals import runs_p
from bayesfish.sampling.accelerator import cache
from tests.helpers import BASS, simulated_stock, stock_table


@pytest.fixture(scope="module")
def clean(stock_fit):
    before = cache.compiles
    result = bf.retro(simulated_stock())
    assert cache.compiles == before
    return result


def test_each_peel_is_compared_in_its_own_last_year(clean, stock_fit):
    rows = clean.table[clean.table["quantity"] == "B_Bmsy"]
    assert rows[["peel", "year"]].to_numpy().tolist() == [[peel, 2009 - peel] for peel in range(1, 6)]
    assert rows["estimate"].tolist() == approx([np.median(fit.values("B_Bmsy")) for fit in clean.fits[1:]])
    assert rows["reference"].tolist() == approx(
        [np.median(stock_fit.values(f"B_Bmsy[{year}]")) for year in rows["year"]]
    )
    assert clean.rho["B_Bmsy"] == approx((rows["estimate"] / rows["reference"] - 1).mean())


def test_peels_keep_the_priors_and_never_see_what_they_forecast(clean):
    for peel, fit in enumerate(clean.fits):
        assert fit.study.priors == clean.full.study.priors
        assert fit.tables["index"]["year"].max() == 2009 - peel
    logs = np.log(stock_table()["index"].to_numpy())
    errors = np.abs(logs[-5:] - np.log(clean.forecasts["predicted"].to_numpy()))
    assert clean.hindcast["mase"][0] == approx(errors.mean() / np.abs(np.diff(logs)[-5:]).mean())


def test_creeping_catchability_raises_a_warning_and_a_clean_stock_does_not(clean):
    assert clean.converged and not clean.alarms
    catch, index = simulated.stock(1, 30, indices=2, creep=0.1)
    assert "survey2" in " ".join(
        bf.retro(
            bf.Production(catch[["year", "catch"]], index=index, defaults="weak", priors=simulated.STOCK_PRIORS), 3
        ).alarms
    )


def test_retro_copes_with_indices_that_start_early_end_early_or_start_late(cli, tmp_path):
    catch, index = simulated.stock(1, 24, indices=3)
    index.loc[16:, "survey2"] = index.loc[:21, "survey3"] = np.nan
    catch[["year", "catch"]][2:].to_csv(tmp_path / "catch.csv", index=False)
    index.to_csv(tmp_path / "index.csv", index=False)
    (tmp_path / "s.toml").write_text(
        'method = "production"\ndata = { file = "catch.csv", index = "index.csv" }\n'
        + tomli_w.dumps({"priors": simulated.STOCK_PRIORS})
    )
    status, output, _ = cli("retro", "s.toml", "--peels", 2, "--out", "out")
    assert status == 0 and "No hindcast is possible for survey2 and survey3" in output
    assert list(pd.read_csv(tmp_path / "out" / "retro.csv"))[:5] == [
        "peel",
        "year",
        "quantity",
        "estimate",
        "reference",
    ]
    assert cli("retro", "s.toml", "--peels", 20)[0] == 2


def test_the_runs_test_matches_enumeration():
    signs = np.array([1, 1, 1, -1, -1, 1, -1, -1, -1])
    counts = [1 + np.count_nonzero(np.diff(order)) for order in set(itertools.permutations(signs.tolist()))]
    assert runs_p(signs) == approx(np.mean(np.array(counts) <= 4))


def last(projection, quantity):
    paths = projection.paths
    return paths[paths["quantity"] == quantity].iloc[-1][["median", "lower", "upper"]].tolist()


def test_without_process_error_fmsy_settles_at_bmsy_and_no_catch_at_k(stock_fit):
    plain = {"process_error": False, "by": 2010}  # the search for the largest catch need not look centuries ahead
    at_fmsy = bf.project(stock_fit, F_Fmsy=1, years=500, **plain)
    assert last(at_fmsy, "B_Bmsy") == approx([1, 1, 1], abs=1e-6)
    assert last(bf.project(stock_fit, 0, 300, **plain), "B_K") == approx([1, 1, 1], abs=1e-6)


def test_a_projection_follows_the_equations_through_its_interim_year(stock_fit):
    r, K, B = (stock_fit.values(name) for name in ("r", "K", "biomass[2009]"))
    for catch in (stock_fit.method.catch[-1], 30):
        B = B + r * B * (1 - B / K) - catch
    row = bf.project(stock_fit, 70, 2, interim=30, process_error=False).table.iloc[-1]
    healthy, gentle = B >= K / 2, r / 2 >= 70 / B
    assert row[["year", "p_green", "p_b_above_bmsy", "p_f_below_fmsy"]].tolist() == approx(
        [2011, np.mean(healthy & gentle), healthy.mean(), gentle.mean()]
    )


def test_process_error_widens_a_projection(stock_fit):
    _, lower, upper = last(bf.project(stock_fit, 0, 100, by=2010), "B_K")
    sd = np.sqrt(np.mean(stock_fit.values("sigma_proc") ** 2 / (1 - (1 - stock_fit.values("r")) ** 2)))
    assert np.log(upper / lower) == approx(2 * 1.96 * sd, rel=0.15)


def test_a_collapsed_stock_stays_collapsed_and_is_never_green(stock_fit):
    projection = bf.project(stock_fit, 0, 5, interim=1e5)
    assert projection.table["p_collapsed"].tolist() == [0, 1, 1, 1, 1]
    assert not projection.table["p_green"].any()
    assert np.isnan(projection.advice) and "not even zero" in projection.answer()


def test_the_largest_catch_just_meets_the_probability(stock_fit):
    advice = bf.project(stock_fit, probability=0.7, by=2017).advice
    table = bf.project(stock_fit, [advice, 1.01 * advice]).table
    meets, misses = table["p_green"][table["year"] == 2017]
    assert meets >= 0.7 > misses


@pytest.mark.usefixtures("no_figures")
def test_the_command_projects_saved_fits_and_their_ensemble(cli, stock_fit, tmp_path):
    stock_fit.save(tmp_path / "a")
    simulated_stock(
        scale_catch=2, defaults="weak", priors=simulated.STOCK_PRIORS | {"K": bf.lognormal(2200, sigma=0.3)}
    ).fit().save(tmp_path / "b")
    assert cli("ensemble", "a", "b", "--weights", "1,3", "--out", "both")[0] == 0
    green = {}
    for name in ("a", "b", "both"):
        assert cli("project", name, "--catch", "0,130", "--years", 12, "--out", f"{name}-next")[0] == 0
        table = pd.read_csv(tmp_path / f"{name}-next" / "kobe2.csv")
        assert list(table)[:5] == ["catch", "year", "p_green", "p_b_above_bmsy", "p_f_below_fmsy"] and len(table) == 24
        green[name] = table["p_green"].iloc[-1]
    assert green["b"] > green["a"] + 0.2
    assert green["both"] == approx(0.25 * green["a"] + 0.75 * green["b"], abs=0.03)


def test_a_failed_fit_gives_no_advice():
    with pytest.warns(bf.ConvergenceWarning):
        projection = bf.project(simulated_stock().fit(draws=20), 50)
    assert not projection.converged and "no advice" in projection.answer()


@pytest.mark.parametrize(
    "settings", [{"catch": -1}, {"years": 0}, {"probability": 60}, {"by": 2009}, {"years": 10**6}, {"F": np.nan}]
)
def test_a_bad_projection_is_refused(stock_fit, settings):
    with pytest.raises(bf.InputError):
        bf.project(stock_fit, **settings)


def test_only_production_can_be_projected():
    with pytest.raises(bf.InputError, match="Use production or catch-at-age"):
        bf.project(bf.Depletion(BASS).fit())
