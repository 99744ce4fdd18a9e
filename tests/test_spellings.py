"""Units, classes, flags and dates as people write them, each against its right value. All tables are simulated."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.helpers import refusal
from tests.tables import (
    AGES,
    ESTIMATES,
    LENGTHS,
    PASSES,
    RATES,
    SAMPLES,
    STOCK,
    TAGS,
    TOWS,
    assert_same,
    hints,
    parts,
    said,
    study_of,
)

GROWTH = ("options.form=lengths", "priors.Linf=60", "priors.k=0.25")
M = "options.M=0.3"
SURVEY = ESTIMATES[3:].drop(columns="year").assign(catch=[100, 50, 20])


@pytest.mark.parametrize(
    "text",
    [
        "max_age,unit,Linf,units,k\n120,months,600,mm,0.3\n",
        "length_unit,age_unit,max_age,Linf,k\nmm,months,120,600,0.3\n",
        "âge maximal (mois),L∞ (mm),k\n120,600,0.3\n",
        "longevidad_meses,Linf_TL_mm,k\n120,600,0.3\n",
    ],
)
def test_a_life_history_s_units_may_stand_anywhere(read, text):
    assert read("natural-mortality", text).tables["file"].iloc[0].tolist() == approx([10, 60, 0.3])


def test_a_list_of_parameters_keeps_its_units_when_turned(read):
    text = "parameter,value,unit\nmax_age,120,months\nLinf,600,mm\nk,0.3,1/yr\n"
    (hint,) = hints(refusal(read, "natural-mortality", text))
    assert read("natural-mortality", text, hint).tables["file"].iloc[0].tolist() == approx([10, 60, 0.3])


def test_a_life_history_that_predicts_nothing_asks_for_the_column(read):
    assert "columns.max_age" in refusal(read, "natural-mortality", "oldest,k\n12,0.3\n")


def test_a_column_of_units_is_heeded_and_a_management_unit_is_not(read):
    assert "is a weight" in refusal(read, "catch-curve", AGES.assign(unit="kg"))
    ages = AGES[["catch", "age"]]
    assert_same(read("catch-curve", ages.assign(age=12 * ages["age"], unit="months")), read("catch-curve", AGES))
    for name in ("7d", "D"):
        assert not said(read("catch-curve", ages.assign(unit=name)))


def test_a_unit_after_several_fleets_is_that_of_them_all(tmp_path):
    fleets = STOCK[["year"]].assign(north=STOCK["catch"], south=7.0, unit="thousands")
    method = study_of("production", [], tmp_path, file=fleets, index=STOCK[["year", "index"]])
    assert method.tables["file"]["catch"].tolist() == approx(list(STOCK["catch"] + 7))


def test_lengths_and_efforts_in_several_units_are_refused(read):
    fish = pd.DataFrame({"length": np.repeat(LENGTHS["length"], LENGTHS["catch"] // 20), "unit": "cm"})
    mixed = pd.concat([fish, pd.DataFrame({"length": [190, 230], "unit": "mm"})])
    (hint,) = hints(refusal(read, "catch-curve", mixed, *GROWTH))
    assert_same(read("catch-curve", mixed, *GROWTH, hint), read("catch-curve", fish, *GROWTH))
    assert "different units" in refusal(read, "depletion", PASSES.assign(unidad=["horas", "dias"] * 4))


@pytest.mark.parametrize(
    ("biomass", "catch", "factor"),
    [
        ("miles de t", "t", 1e-3),
        ("milliers de tonnes", "t", 1e-3),
        ("t x 1000", "t", 1e-3),
        ("10^3 t", "t", 1e-3),
        ("10⁶ kg", "t", 1e-3),
        ("kg", "libras", 0.45359237),
        ("t", "short tons", 0.90718474),
    ],
)
def test_a_catch_is_put_in_the_unit_of_the_biomass(read, biomass, catch, factor):
    table = SURVEY.rename(columns={"biomass": f"biomass ({biomass})", "catch": f"catch ({catch})"})
    assert read("survey-yield", table, M).tables["file"]["catch"].sum() == approx(170 * factor)


def test_a_converted_column_is_known_by_its_new_unit(read):
    table = SURVEY.rename(columns={"biomass": "biomass (t)", "catch": "catch (kg)"})
    assert read("survey-yield", table, M).units["catch"] == "t"


def test_a_unit_that_cannot_be_converted_is_never_passed_over(read):
    weighed = SURVEY.rename(columns={"biomass": "biomass (t)"})
    assert "'boxes' is not" in refusal(read, "survey-yield", weighed.rename(columns={"catch": "catch (boxes)"}), M)
    counted = weighed.rename(columns={"catch": "catch (numbers)"})
    assert (
        "catch"
        not in read("survey-yield", counted, M, *hints(refusal(read, "survey-yield", counted, M))).tables["file"]
    )
    for density, area, unknown in (("kg/h", "km2", "kg/h"), ("kg/km2", "leagues", "leagues")):
        tows = TOWS.rename(columns={"density": f"density ({density})", "area": f"area ({area})"})
        assert f"{unknown!r} is not" in refusal(read, "survey-yield", tows, M)


@pytest.mark.parametrize(
    ("method", "table", "header"),
    [("production", STOCK, "index (ln)"), ("catch-curve", AGES, "catch (log10)"), ("depletion", PASSES, "catch (cum)")],
)
def test_logarithms_and_running_totals_are_refused(read, method, table, header):
    renamed = table.rename(columns={header.split()[0]: header})
    assert (
        read(method, renamed, *hints(refusal(read, method, renamed)))
        .tables["file"]
        .equals(read(method, table).tables["file"])
    )


@pytest.mark.parametrize("last", ["+48", "48 y más", "48 et plus", "48 and up"])
def test_a_pooled_class_in_other_words(read, last):
    def ending(name):
        return read("catch-curve", LENGTHS.assign(length=[*LENGTHS["length"][:-1], name]), *GROWTH)

    assert_same(ending(last), ending("48+"))


def test_lower_limits_are_not_centres(read):
    table = pd.DataFrame({"length (lower limit)": LENGTHS["length"] - 1, "catch": LENGTHS["catch"]})
    assert_same(read("catch-curve", table, *GROWTH), read("catch-curve", LENGTHS, *GROWTH))


def test_lengths_under_the_header_age_are_doubted(read):
    table = LENGTHS.rename(columns={"length": "age"})
    assert "may be lengths" in refusal(read, "catch-curve", table)
    assert "may be lengths" not in said(read("catch-curve", table, "options.ages=[19,49]"))


def test_a_row_with_n_for_no_is_not_the_header(read):
    fish = pd.DataFrame({"length": np.repeat(LENGTHS["length"], LENGTHS["catch"] // 20)})
    assert_same(read("catch-curve", fish.assign(clip="n", scar="n"), *GROWTH), read("catch-curve", fish, *GROWTH))


@pytest.mark.parametrize(
    "names", [("20th May", "27th May", "3rd June", "10th June"), ("20 Okt", "27 Okt", "3 Nov", "10 Nov")]
)
def test_named_dates_are_not_sorted_by_the_day(read, names):
    table = pd.DataFrame({"sample": names, "catch": [90, 60, 30, 20]})
    assert read("depletion", table).tables["file"]["catch"].tolist() == [90, 60, 30, 20]


@pytest.mark.parametrize("form", ["%d %b %Y", "%B %d, %Y", "%d-%b-%y"])
def test_dates_in_words_keep_the_days_between_them(read, form):
    dates = pd.Timestamp("2020-05-19") + pd.to_timedelta(RATES["day"], "D")
    table = pd.DataFrame({"time": dates.dt.strftime(form), "cpue": RATES["cpue"]})
    slope = np.polyfit(RATES["day"], np.log(RATES["cpue"]), 1)[0]
    assert read("catch-curve", table, "options.form=time").classical().estimates["Z"] == approx(-slope)


@pytest.mark.parametrize(("sound", "failed"), [("válido", "no válido"), ("valide", "non valide"), ("OK", "Inválido")])
def test_one_failed_haul_is_not_an_empty_one(read, sound, failed):
    table = TOWS.assign(estado=np.where(TOWS["haul"] == 3, failed, sound))
    assert_same(read("survey-yield", table, M), read("survey-yield", TOWS[TOWS["haul"] != 3], M))


def test_a_part_of_a_year_of_tag_returns_is_asked_of(read):
    quarters = parts(TAGS, "recaptured", quarter=[1, 2, 3, 4])
    assert "has no row" not in said(read("tagging", quarters))
    assert "2003 has no catch for quarter 2, 3 and 4" in refusal(
        read, "tagging", quarters.query("year < 2003 or quarter < 2")
    )


def test_histories_by_group_are_not_single_fish(read):
    text = "history,sex,animals\n11,M,5\n01,M,27\n10,M,30\n11,F,12\n01,F,25\n10,F,44\n"
    method = read("tagging", text, hints(refusal(read, "tagging", text))[0])
    assert method.tables["file"][["catch", "recaptured"]].to_numpy().tolist() == [[91, 0], [69, 17]]
    assert not method.warnings


def test_a_letter_in_a_history_is_a_capture(read):
    method = read("tagging", "history,counts\nM0,50\nMM,4\nF0,30\nFF,3\n0U,60\n")
    assert method.tables["file"][["catch", "recaptured"]].to_numpy().tolist() == [[87, 0], [67, 7]]


def test_releases_under_another_name_are_suspected_though_the_last_is_empty(read):
    table = SAMPLES.drop(columns="released").assign(back=[*SAMPLES["released"][:-1] - 2, None])
    method = read("tagging", table, hints(refusal(read, "tagging", table))[0])
    assert method.tables["file"]["released"].tolist()[:2] == [58, 73]


def test_a_matrix_of_returns_asks_for_its_release_year(read):
    text = "Year,Tagged,2001,2002,2003\n2001,1000,90,50,30\n2002,1000,,95,52\n2003,1000,,,88\n"
    assert "columns.release_year" in refusal(read, "tagging", text)
    assert read("tagging", text, "columns.release_year=Year").tables["file"]["recaptured"].sum() == 405


def test_a_year_tells_rows_of_passes_apart(read):
    text = "year,pass1,pass2,pass3\n2001,30,16,7\n2002,44,20,9\n"
    method = read("depletion", text, hints(refusal(read, "depletion", text))[0])
    assert method.tables["file"]["catch"].tolist() == [30, 16, 7]


def test_a_second_table_under_the_first_names_the_last_row(read):
    text = STOCK.to_csv(index=False) + "\n" + "".join(f"p{i},0.{i}\n" for i in range(15))
    (hint,) = hints(refusal(read, "production", text))
    assert_same(read("production", text, hint), read("production", STOCK))


def test_skipping_every_row_is_not_offered(read):
    assert not hints(refusal(read, "tagging", "history\n1?\n?1\n?0\n"))
