"""What a working group pastes from: figure files, yearly tables, scenarios' changes and the advised catch."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bayesfish as bf
from bayesfish.methods.production.figures import process_errors
from bayesfish.report.page import Page
from tests.helpers import BASS


def test_each_figure_is_a_file_and_log_axes_say_so(cli, tmp_path):
    assert cli("fit", "depletion", BASS, "--out", "out", "--png")[0] == 0
    fit = bf.load("out")
    assert {path.name for path in (tmp_path / "out" / "figures").iterdir()} == {
        f"{name}.{kind}" for name in fit.plots() for kind in ("png", "svg")
    }
    assert (tmp_path / "out/figures/fit.png").read_bytes().startswith(b"\x89PNG")
    assert fit.plot("priors").axes[0].get_xlabel() == "N0, log scale"
    assert "Leslie&#39;s line, with Fieller&#39;s interval" in (tmp_path / "out/report.html").read_text()


@pytest.mark.usefixtures("no_figures")
def test_production_has_its_years_and_process_errors(stock_fit, tmp_path):
    years = pd.read_csv(stock_fit.save(tmp_path / "out") / "years.csv").set_index("year")
    summary = stock_fit.summary()
    assert years["catch"].tolist() == approx(stock_fit.method.catch)
    assert years.loc[1990, ["B_Bmsy", "F_Fmsy_upper"]].tolist() == approx(
        [summary["median"]["B_Bmsy[1990]"], summary["upper"]["F_Fmsy[1990]"]]
    )
    assert np.std(process_errors(stock_fit) / stock_fit.values("sigma_proc")[:, None]) == approx(1, abs=0.15)
    assert {"catch", "process"} <= set(stock_fit.plots())


def test_scenarios_state_their_changes_and_are_ranked_by_each_quantity(stock_fit):
    result = bf.sensitivity(
        stock_fit, {"double": {"data.scale_catch": 2}, "fished": {"priors.psi": bf.lognormal(0.5, sigma=0.05)}}
    )
    ranking = result.ranking()
    assert ranking["changes"].tolist() == ["data.scale_catch = 2", "priors.psi = { median = 0.5, sigma = 0.05 }"]
    assert (ranking["MSY_rank"].tolist(), ranking["B_Bmsy_rank"].tolist()) == ([1, 2], [2, 1])
    assert len(result.plot("trajectories").axes[0].lines) == 3


def test_the_advised_catch_is_shown_with_the_chance_that_was_asked_for(stock_fit):
    result = bf.project(stock_fit, [0, 50], 5, probability=0.7)
    advised = result.tables()["advised_kobe2"]
    assert advised["p_green"].iloc[-1] == approx(0.7, abs=0.002) and set(advised["catch"]) == {result.advice}
    assert "advised catch" in result.text() and set(result.table["catch"]) == {0, 50}
    assert result.plot("green").legends[0].get_texts()[-1].get_text().startswith("advised catch")


def test_the_advised_catchs_own_chance_of_a_collapse_is_stated(stock_fit):
    result = bf.project(stock_fit, [0], 30, probability=0.05)
    lost = result.tables()["advised_kobe2"]["p_collapsed"].iloc[-1]
    assert lost > 0.05 and f"is {lost:.0%} at advised catch" in result.findings()[0]


def test_only_columns_of_numbers_are_set_to_the_right():
    page = Page("", "", "", True)
    page.table(pd.DataFrame({"item": ["95% intervals"], "B_Bmsy": ["1.20e-05 (0 to no limit)"], "risk": ["<1%"]}))
    assert page.blocks[0]["numeric"] == [False, True, True] and page.blocks[0]["headers"][1] == "B/Bmsy"
