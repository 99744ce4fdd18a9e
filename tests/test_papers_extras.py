"""What the papers conclude from: ratios, effort by quarter and by gear, a fished start, and a survey as an index."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bayesfish as bf
from bayesfish.methods.density.honma import by_quarter, honma
from benchmarks.designs import data_poor
from tests.helpers import assert_recovers
from tests.tables import ESTIMATES, LOGBOOK


def test_the_last_effort_and_catch_are_set_against_those_at_msy():
    effort = np.linspace(10, 66, 8)
    fit = bf.Equilibrium(
        {
            "year": range(2000, 2008),
            "effort": effort,
            "catch": effort * (12 - 0.1 * effort) * np.resize([0.99, 1.01], 8),
        }
    ).fit()
    assert_recovers(fit, 0.03, f_fopt=66 / 60, C_MSY=66 * 5.4 * 1.01 / 360)
    assert fit.classical["f_fopt"] == approx(66 / fit.classical["f_opt"])
    chance = fit.method.exports(fit)["status"]["p_above_1"][0]
    assert chance == approx(np.mean(fit.values("f_opt") < 66)) and re.search("exceeds 1 is (over )?9[89]%", fit.text())


def test_the_quarters_add_up_to_honmas_years():
    design = bf.Density(LOGBOOK).design
    years, quarters = honma(design, design.observed_density()), by_quarter(design, design.observed_density())
    for name in ("effective_effort", "intensity"):
        assert quarters[name].sum(axis=1) == approx(years[name])
    nominal = LOGBOOK.groupby(["year", "quarter"])["effort"].sum().unstack().to_numpy()
    assert quarters["effectiveness"] * nominal == approx(quarters["effective_effort"])


def test_effort_is_given_in_a_standard_gears_units():
    table = pd.concat([LOGBOOK.assign(gear="line"), LOGBOOK.assign(gear="net", effort=LOGBOOK["effort"] / 2)])
    method = bf.Density(table, factors="gear")
    doubled = [np.log([[1, 2]]) - np.log(2) / 2]
    nominal = LOGBOOK.groupby("year")["effort"].sum().to_numpy()
    assert method._standard_effort(doubled, np)[0] == approx(2 * nominal)
    assert method.varied({"options.standard": {"gear": "net"}})._standard_effort(doubled, np)[0] == approx(nominal)
    with pytest.raises(bf.InputError, match="gear is never 'trawl'"):
        method.varied({"options.standard": {"gear": "trawl"}})


def test_suda_starts_from_a_fished_stock():
    method, truths = data_poor.fished_start(np.random.default_rng(0))
    assert_recovers(method.fit(), 0.4, **truths)
    assert not method.warnings


def test_years_of_tows_give_an_index_that_production_reads(tmp_path):
    method, truths = data_poor.yearly_survey(np.random.default_rng(0))
    fit = bf.load(method.fit().save(tmp_path / "survey"))
    assert_recovers(fit, 0.5, **{f"index[{2001 + i}]": truth for i, truth in enumerate(truths["index"])})
    catch = {"year": range(1999, 2005), "catch": [90, 300, 500, 400, 300, 200]}
    stock = bf.Production(catch, index=tmp_path / "survey" / "index.csv", se=tmp_path / "survey" / "se.csv")
    assert stock.tables["index"]["index"].tolist() == approx(fit.series("index")[0])
    assert stock.tables["index"]["se"].between(0.08, 0.3).all() and fit.method.years.tolist() == [2001, 2002, 2003]


def test_estimates_by_stratum_are_summed_by_year_and_a_year_that_lacks_one_is_left_out():
    table = pd.concat([ESTIMATES, ESTIMATES[:2].assign(year=2019)])
    method = bf.SurveyYield(table, by_year=True, M=0.3)
    assert "2019 (C)" in method.remarks[0]
    totals = ESTIMATES.groupby("year")["biomass"].sum()
    found = method.classical()
    assert [found["index[2018]"], found["index[2020]"], found["MSY"]] == approx([*totals, 0.15 * totals[2020]])
    own = ESTIMATES[3:]
    assert np.ptp(found.intervals["index[2020]"]) == approx(2 * 1.959964 * np.linalg.norm(own["biomass"] * own["cv"]))
