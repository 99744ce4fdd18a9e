"""A whole assessment, the advice year, and catch options. The stock is simulated."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bayesfish as bf
from bayesfish.analyses import checklist
from bayesfish.analyses.advice import Request
from bayesfish.analyses.assessment import Assessment
from bayesfish.analyses.loo import loo_warnings
from bayesfish.analyses.runner import Runner
from bayesfish.methods import simulated
from tests.helpers import simulated_stock, stock_table


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("assess") / "out"


@pytest.fixture(scope="module")
def assessment(folder):
    return bf.assess(simulated_stock(), 2, out=folder, workers=1, catch=[55], F_times=[0.5], percentiles=[15])


def test_every_item_is_run_and_the_parts_are_those_of_the_analyses(assessment, folder, stock_fit):
    assert assessment.converged and "not run" not in set(assessment.checklist["result"])
    assert assessment.advice.catch == bf.advise(stock_fit).catch == bf.advise(folder / "fit").catch
    assert len(assessment.retro.fits) == 3 and len(assessment.sensitivity.fits) == 7
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert page.index("<figure") < page.index("<table")
    headings = re.findall("<h2>(.*)</h2>", page)
    assert headings[:2] == ["Catch options for 2010", "ICES&#39;s checklist"] and "Process residuals" in headings


@pytest.mark.usefixtures("no_figures")
def test_a_second_run_keeps_its_fits_and_makes_only_those_that_it_lacks(assessment, folder, monkeypatch):
    made, fits = [], Runner.fits
    monkeypatch.setattr(Runner, "fits", lambda self, methods, label: made.extend(methods) or fits(self, methods, label))
    (folder / "fits" / "peel-1" / "posterior.nc").write_bytes(b"cut short")
    again = bf.assess(simulated_stock(), 2, out=folder, workers=1, percentile=50)
    assert [method.years[-1] for method in made] == [2008]
    assert again.checklist.equals(assessment.checklist) and again.advice.catch > assessment.advice.catch


def test_an_assessment_and_its_folder_stand_for_its_fit(assessment, folder):
    assert bf.advise(folder).catch == bf.advise(assessment).catch == assessment.advice.catch
    assert bf.project(folder, [50], 2).table.equals(bf.project(assessment.fit, [50], 2).table)


def test_an_assessment_does_not_warn_of_the_loo_that_it_does_not_show(assessment, monkeypatch):
    monkeypatch.setitem(assessment.sensitivity.loo, "high_pareto_k", 9)
    warnings = loo_warnings(assessment.sensitivity.loo)
    monkeypatch.setattr(assessment.sensitivity, "warnings", [*warnings, "Another."])
    again = Assessment(assessment.fit, Request.of(), None, assessment.retro, assessment.sensitivity)
    assert warnings and set(again.warnings) & {*warnings, "Another."} == {"Another."}


def test_the_verdict_is_the_checklists_and_a_failed_item_stands_out(stock_fit):
    advice = bf.advise(stock_fit)
    advice.failed, advice.not_run, advice.checklist["result"] = [], [], "pass"
    assert advice.verdict() == "Passes ICES's checklist." and b'class="fail"' not in advice.page().html()
    advice.failed, advice.checklist.loc[3, "result"] = ["residuals: normal"], "fail"
    assert 'checklist on "residuals: normal", so' in advice.answer()
    assert advice.page().html().count(b'class="fail"') == 1


def test_further_catch_options_follow_from_their_rules(assessment):
    rows, fit = assessment.table.set_index("rule"), assessment.fit
    assert rows.loc["0.5 present F", "catch"] == approx(rows.loc["present_f", "catch"] / 2)
    assert rows.loc["percentile 15", "catch"] < rows.loc["ices", "catch"] < rows.loc["ices", "catch_upper"]
    assert rows.loc["catch 55", "catch_change"] == approx(100 * (55 / fit.method.catch[-1] - 1))
    B = np.median(fit.values("B_Bmsy_end") * fit.values("Bmsy"))
    lost = rows.loc["no_fishing", "biomass_change"] - rows.loc["catch 55", "biomass_change"]
    assert lost == approx(100 * 55 / B, rel=0.1)


def test_the_priors_item_passes_only_on_prior_scenarios_that_all_converged(assessment, folder, tmp_path):
    def item(sensitivity):
        return bf.advise(assessment.fit, sensitivity=sensitivity).checklist.set_index("item")["result"][
            "does not hang on the priors"
        ]

    assert item(folder) == "pass"
    scenarios, ranking = (pd.read_csv(folder / f"{stem}.csv") for stem in ("scenarios", "ranking"))
    ranking.to_csv(tmp_path / "ranking.csv")
    scenarios.assign(converged=scenarios["scenario"] != ranking["scenario"][0]).to_csv(tmp_path / "scenarios.csv")
    assert item(tmp_path) == "fail"
    ranking.assign(changes="options.shape = fox").to_csv(tmp_path / "ranking.csv")
    assert item(tmp_path) == "not run"
    for text in ("", scenarios.to_csv(sep=";", decimal=",")):
        (tmp_path / "scenarios.csv").write_text(text)
        with pytest.raises(bf.InputError, match="empty, or was saved again"):
            item(tmp_path)


def test_box_and_pierces_test_has_four_lags_and_three_degrees_of_freedom():
    """Alternating signs have autocorrelations of -7/8, 6/8, -5/8 and 4/8, so the statistic is 15.75."""
    tests = checklist.residual_tests(pd.DataFrame({"series": "a", "residual": [1.0, -1.0] * 4}))
    assert tests["autocorrelation"][0] == approx(0.001276, rel=1e-3)


@pytest.mark.parametrize(("ends", "passes"), [((0.29, 5.03), True), ((0.09, 1.1), False)])
def test_the_span_is_counted_in_powers_of_ten(stock_fit, monkeypatch, ends, passes):
    summary = pd.DataFrame([ends] * 2, ["B_Bmsy[2009]", "F_Fmsy[2009]"], ["lower", "upper"])
    monkeypatch.setattr(stock_fit, "summary", lambda level: summary)
    (theirs, _), (ours, _) = checklist._spans(stock_fit)
    assert (theirs, ours) == (passes, False)


def test_advice_is_for_the_year_after_a_survey_that_follows_the_last_catch():
    table = stock_table()
    late = bf.Production(
        table[["year", "catch"]][:-1],
        index=table[["year", "index"]],
        timing=0.5,
        defaults="weak",
        priors=simulated.STOCK_PRIORS,
    ).fit()
    advice = bf.advise(late)
    assert advice.year == 2010 and "in 2009, at the last year's F" in advice.text()
    assert advice.interim.catches == approx([np.median(late.values("F")[:, -1] * late.values("biomass")[:, -1])])
    assert bf.advise(late, interim=60).year == 2010 and bf.advise(late, interim="60,F").year == 2011


def test_both_analyses_take_an_interim_f_and_speak_of_a_catch_that_empties_the_stock(stock_fit):
    assert "at the last year's F" in bf.project(stock_fit, [50], 3, interim="F").text()
    assert "collapse the stock" in bf.project(stock_fit, [50], 3, interim=5000).warnings[-1]
    with pytest.raises(bf.InputError, match="the stock cannot yield these catches"):
        bf.advise(stock_fit, interim=5000)


def test_a_table_needs_no_study_and_a_failed_fit_ends_the_assessment_with_its_remedy(cli, tmp_path):
    stock_table().to_csv(tmp_path / "stock.csv", index=False)
    status, said, _ = cli("assess", "stock.csv", "--set", "sampler.draws=30", "--out", "out")
    assert status == 3 and "NOT CONVERGED. Do not use its numbers." in said and not (tmp_path / "out/fits").exists()
    assert "Remove the [sampler] settings" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_a_study_may_be_a_dict_and_bad_advice_settings_stop_the_command_before_any_fit(cli, tmp_path):
    stock_table().to_csv(tmp_path / "stock.csv", index=False)
    assert bf.from_study({"method": "production", "data": {"file": "stock.csv"}}).years[-1] == 2009
    status, _, errors = cli("assess", "yeh_liu_process", "--percentiles", "0.15", "--out", "out")
    assert status == 2 and "such as 35" in errors and not (tmp_path / "out").exists()
