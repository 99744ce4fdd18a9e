"""ICES's control rule against closed forms, its checklist, and peels that keep an index's lead. Data are simulated."""

import copy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import bayesfish as bf
from bayesfish.analyses import checklist
from bayesfish.analyses.catch_options import CatchOptions, RuleSettings
from bayesfish.assessed import Pool
from bayesfish.methods import simulated
from bayesfish.methods.production.one_step import central_draw, one_step_residuals
from bayesfish.methods.production.projector import ContinuousStock, Stock
from bayesfish.report.residuals import runs_p
from tests.helpers import simulated_stock, stock_table

COUNT = 4001
SCORES = stats.norm.ppf((np.arange(COUNT) + 0.5) / COUNT)
ONES = np.ones(COUNT)


def options_of(stock, before=()):
    return CatchOptions(stock, list(before), np.zeros((len(before) + 2, COUNT)), RuleSettings())


def known(status, r, kind=Stock, **more):
    """K is 1,000, and there is no process error."""
    same = {"K": 1000, "m": 2, "Bmsy": 500, "F_now": 0.3, "biomass": 500 * status, "p_lim": 0, "sigma": 0, "rho": 0}
    return kind(r=r, Fmsy=r / 2, error=0 * ONES, **{name: value * ONES for name, value in same.items()}, **more)


@pytest.mark.parametrize(("status", "share"), [(1.2, 1), (0.5, 1), (0.4, 0.8), (0.3, 0.6), (0.29, 0)])
def test_the_rule_takes_its_percentile_of_a_lognormal_catch(status, share):
    stock, B = Pool([known(status, 0.4 * np.exp(0.3 * SCORES))]), 500 * status
    rows, advice = options_of(stock).table(present=70).set_index("rule"), share * 0.2 * B
    cautious = advice * np.exp(0.3 * stats.norm.ppf(0.35))  # only this one holds the doubt in Fmsy
    assert options_of(stock).status == approx(status)
    assert rows["catch"].tolist() == approx([advice, 0.2 * B, 0.3 * B, 70, 0, cautious], rel=1e-3)
    assert rows.loc["ices", "B_Bmsy"] == approx((B + 0.4 * B * (1 - B / 1000) - advice) / 500, rel=1e-3)
    with np.errstate(divide="ignore"):
        assert rows.loc["ices", "p_f_above_fmsy"] == approx(stats.norm.cdf(np.log(advice / B / 0.2) / 0.3), abs=1e-3)


def test_as_in_spict_the_percentile_is_of_the_catch_at_a_multiple_of_the_present_f():
    stock = replace(known(1.2, 0.4 * ONES), F_now=0.3 * np.exp(0.25 * SCORES))
    assert options_of(Pool([stock])).catch == approx(0.2 * 600 * np.exp(0.25 * stats.norm.ppf(0.35)), rel=1e-3)


def test_in_continuous_time_the_catch_is_the_integral_of_the_logistic_curve():
    stock = Pool([known(1.4, 0.4 * ONES, ContinuousStock, season=np.ones((COUNT, 96)), seen=np.empty((COUNT, 0)))])
    rows = options_of(stock).table(present=70).set_index("rule")
    rise = 1.4 * np.expm1(0.2)  # at Fmsy the stock is logistic, with rate r/2 and limit Bmsy
    assert rows.loc["ices", "catch"] == approx(500 * np.log1p(rise), rel=1e-3)
    assert rows.loc["ices", ["F_Fmsy", "B_Bmsy"]].tolist() == approx([1, 1.4 * np.exp(0.2) / (1 + rise)], rel=1e-3)


def test_interim_years_come_before_the_status_is_judged():
    stock = Pool([known(0.6, 0.4 * ONES)])
    status = options_of(stock, [("catch", 150), ("F_now", 1)]).status
    B = 300 + 0.4 * 300 * 0.7 - 150
    assert status == approx(B * (1 + 0.4 * (1 - B / 1000) - 0.3) / 500)


def test_one_step_residuals_are_those_of_a_kalman_filter(stock_fit):
    """The stock is close enough to linear for an extended Kalman filter."""
    draw, method, expected = central_draw(stock_fit), stock_fit.method, []
    mean, spread = np.array([np.log(draw["psi"]), 0, draw.get("log_q_drift", [0])[0]]), np.zeros((3, 3))
    rho, sees = draw.get("rho_proc", 0), np.array([1, 0, 1])
    spread[1, 1] = draw["sigma_proc"] ** 2
    for seen, catch in zip(method.obs.log_index, method.catch, strict=True):
        error, variance = (
            seen - np.log(draw["q"][0] * draw["K"]) - sees @ mean,
            sees @ spread @ sees + 0.05**2 + draw["sigma_obs"][0] ** 2,
        )
        expected.append(error / np.sqrt(variance))
        mean, spread = (
            mean + spread @ sees * error / variance,
            spread - np.outer(spread @ sees, spread @ sees) / variance,
        )
        P = np.exp(mean[0])
        left = P + draw["r"] * P * (1 - P) - catch / draw["K"]
        slopes = np.array([[P * (1 + draw["r"] * (1 - 2 * P)) / left, rho, 0], [0, rho, 0], [0, 0, 1]])
        mean, spread = np.array([np.log(left) + rho * mean[1], rho * mean[1], mean[2]]), slopes @ spread @ slopes.T
        spread[:2, :2] += draw["sigma_proc"] ** 2 * (1 - rho**2)
        spread[2, 2] += draw.get("sigma_q", [0])[0] ** 2
    assert one_step_residuals(stock_fit)["residual"].tolist() == approx(expected[1:], abs=0.1)


@pytest.mark.parametrize(
    ("change", "failing"),
    [(lambda z: z, []), (lambda z: z + 1, ["bias"]), (np.sort, ["autocorrelation"]), (lambda z: z**3, ["normality"])],
)
def test_each_test_of_the_residuals_can_fail(change, failing):
    z = np.random.default_rng(0).permutation(SCORES[50::100])
    tests = checklist.residual_tests(pd.DataFrame({"series": "a", "residual": change(z)}))
    assert [name for name in checklist.TESTS if tests[name][0] < checklist.LEVEL] == failing


@pytest.fixture(scope="module")
def peels():
    return bf.retro(simulated_stock(), peels=2)


@pytest.mark.usefixtures("no_figures")
def test_the_command_gives_the_table_and_says_which_checks_were_not_run(stock_fit, peels, cli, tmp_path):
    stock_fit.save("fit")
    status, said, _ = cli("advise", "fit", "--out", "advice", "--interim", "50,F")
    table, items = pd.read_csv("advice/advice.csv"), pd.read_csv("advice/checklist.csv").set_index("item")["result"]
    assert status == 0 and table["rule"].tolist() == [
        "ices",
        "fmsy",
        "present_f",
        "present_catch",
        "no_fishing",
        "doubt_in_fmsy",
    ]
    assert set(table["year"]) == {2012} and table["catch"][3] == approx(stock_fit.method.catch[-1])
    assert "2 items of the checklist not run" in said and items["no retrospective trend"] == "not run"
    peels.save("retro")
    assert cli("advise", "fit", "--out", "advice", "--retro", "retro")[0] == 0
    assert pd.read_csv("advice/checklist.csv").set_index("item")["result"]["peels inside the 95% intervals"] == "pass"


def test_a_failed_check_comes_first_and_another_studys_peels_are_refused(stock_fit, peels, tmp_path):
    table = pd.read_csv(peels.save(tmp_path / "retro") / "retro.csv")
    table.assign(estimate=3 * table["estimate"], relative_error=2.0).to_csv(tmp_path / "retro" / "retro.csv")
    advice = bf.advise(stock_fit, retro=tmp_path / "retro")
    assert advice.answer().startswith("This fit FAILS ICES's checklist")
    assert {"peels inside the 95% intervals", "no retrospective trend"} <= set(advice.failed)
    table.assign(reference=1.3 * table["reference"]).to_csv(tmp_path / "retro" / "retro.csv")
    with pytest.raises(bf.InputError, match="another study"):
        bf.advise(stock_fit, retro=tmp_path / "retro")


def test_a_status_that_moves_with_a_prior_fails(stock_fit):
    near, far = (
        {"moved": {"priors.r": {"median": r, "sigma": 0.05}}} for r in (np.median(stock_fit.values("r")), 0.05)
    )
    for scenarios, result in ((near, "pass"), (far, "fail")):
        items = bf.advise(stock_fit, sensitivity=bf.sensitivity(stock_fit, scenarios)).checklist.set_index("item")
        assert items.loc["does not hang on the priors", "result"] == result


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"trigger": 0.2}, "cannot be under the limit"),
        ({"percentile": 0.35}, "such as 35"),
        ({"interim": "x"}, "has 'x'"),
    ],
)
def test_bad_settings_are_refused(stock_fit, settings, message):
    with pytest.raises(bf.InputError, match=message):
        bf.advise(stock_fit, **settings)


def test_each_peel_keeps_the_indexs_lead_and_its_last_value_is_hindcast():
    table = stock_table()
    method = bf.Production(
        table[["year", "catch"]][:-1], index=table[["year", "index"]], defaults="weak", priors=simulated.STOCK_PRIORS
    )
    result = bf.retro(method, peels=2)
    ends = [(fit.method.years[-1], fit.tables["index"]["year"].max()) for fit in result.fits]
    assert ends == [(2008, 2009), (2007, 2008), (2006, 2007)]
    assert result.forecasts["year"].tolist() == [2008, 2009]
    assert result.forecasts["naive"].tolist() == approx(table["index"][-3:-1].tolist())


def test_the_verdict_allows_for_the_number_of_tests(stock_fit):
    def result(p, series):
        tests = pd.DataFrame({"series": range(series), "bias": p, "autocorrelation": 0.5, "normality": 0.5})
        tests.attrs["reason"] = "none"
        return checklist.checklist(stock_fit, tests, None, None, tests).set_index("item").loc["residuals: no bias"]

    assert [result(0.01, series)["result"] for series in (1, 2)] == ["fail", "pass"]  # 0.05 over 3 tests, and over 6


def test_a_study_can_accept_a_failed_item_with_its_reason(stock_fit, peels, tmp_path):
    table = pd.read_csv(peels.save(tmp_path / "retro") / "retro.csv")
    table.assign(relative_error=0.3).to_csv(tmp_path / "retro" / "retro.csv")
    fit, reason = copy.copy(stock_fit), "It follows the change of survey vessel."
    fit.study = stock_fit.study.overridden({"report.accepted": {"no retrospective trend": reason}})
    advice = bf.advise(fit, retro=tmp_path / "retro")
    assert advice.accepted == ["no retrospective trend"] and not advice.failed
    assert reason in advice.text() and "which the study accepts" in advice.verdict()
    fit.study = stock_fit.study.overridden({"report.accepted": {"converged": reason}})
    with pytest.raises(bf.InputError, match="no item that can be accepted"):
        bf.advise(fit)


def test_residuals_of_one_sign_fail_the_runs_test():
    assert runs_p(np.ones(8)) == runs_p(-np.ones(8)) == 2 / 2**8


def test_jabbas_vague_process_prior_is_refused_with_its_counterpart():
    with pytest.raises(bf.InputError, match=r"JABBA cuts .* priors\.sigma_proc"):
        bf.Production(stock_table(), priors={"var_proc": {"dist": "InverseGamma", "alpha": 0.001, "beta": 0.001}})
