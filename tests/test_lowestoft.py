"""Lowestoft files. The tables written here are simulated."""

import numpy as np
import pytest

import bayesfish as bf
from bayesfish.tables import ReadSettings, lowestoft
from tests.helpers import SHARED, refusal

pytestmark = pytest.mark.system
NAN = np.nan
AGED = SHARED / "public" / "aged"
NUMBERS = "800 400 200 150\n600 300 150 120\n"
LANDINGS = [120, 150, 210, 260, 240, 200, 170, 150]
TUNING = (
    "Simulated surveys\n103\n"
    "North trawl  # new net in 2011\n2010 2012\n1 1 0.5 0.75\n1 4\n"
    "10 800 400 200 100 7  # 2010\n20 1600 800 400 200 9\n10 800 400 200 100 8\n\n"
    "3NO\n2011 2012\n1\t1\t0\t0.25\t\t\n2 3\n1 -1 5\n0 4 2\n"
    "Acoustic\n2010 2017\n1 1 0.25 0.75\n-1 -1\n2 100\n2 96\n1 NA\n2 70\n2 60\n2 56\n2 54\n2 58\n"
)


@pytest.fixture
def file(tmp_path):
    def write(content, name="t.txt"):
        (tmp_path / name).write_text(content, "utf-8")
        return tmp_path / name

    return write


def simulated(rows=NUMBERS, title="Simulated cod", code=2, years="2010 2011", ages="1 4", layout=1):
    return f"{title}\n1 {code}\n{years}\n{ages}\n{layout}\n{rows}"


def landings(values=LANDINGS):
    return simulated("\n".join(map(str, values)), "Landings by weight", 1, f"2010 {2009 + len(values)}", layout=5)


def read(path, **settings):
    return lowestoft.read(path, ReadSettings(**settings))


@pytest.mark.parametrize(
    "head",
    [
        "Simulated cod\n1 2\n2010 2011\n1 4\n1",
        "Cod, 2 years\n1\t2\n2010\t2011 years\n1\t4\t\n1 layout",
        "Cod,,,\n1,25,,\n2010,2011,,\n1,4,,\n1,,,",
        "Cod\n# revised\n1 2 # kind\n\n2010 2011\n1 4\n1",
        "Cod\n2010 2011\n1 4+",
    ],
)
def test_catch_numbers_give_a_catch_curve_without_the_plus_group(file, head):
    curve = bf.CatchCurve(file(f"{head}\n800 400 200 150\n6.0E2, 300, 150, 120\n"))
    assert (curve.ages.tolist(), curve.catch.tolist()) == ([1, 2, 3], [1400, 700, 350])


@pytest.mark.parametrize(
    ("layout", "rows", "values"),
    [
        (1, "1 2 3\n4 5 6", [[1, 2, 3], [4, 5, 6]]),
        (2, "1 2 3", [[1, 2, 3], [1, 2, 3]]),
        (2, "1\n2\n3", [[1, 2, 3], [1, 2, 3]]),
        (3, " .25", [[0.25] * 3] * 2),
        (5, "10,5\n20", [[10.5], [20]]),
        (1, "1,5 2 3,25\n4;5,5;6", [[1.5, 2, 3.25], [4, 5.5, 6]]),
        (1, "1,2,3\n4,5.5,6,,", [[1, 2, 3], [4, 5.5, 6]]),
        (1, "NA NA NA\n4 -1 6\n7 8 9", [[NAN] * 3, [4, NAN, 6]]),
        (1, "1 2 3 99 total\n# a comment\n\n4 5 6 # 2011\nEnd", [[1, 2, 3], [4, 5, 6]]),
        (1, "2010 1 2 3\n2011 4 5 6", [[1, 2, 3], [4, 5, 6]]),
    ],
)
def test_each_layout_gives_its_values_by_year(file, layout, rows, values):
    found = read(file(simulated(rows, ages="0 2", layout=layout))).values
    np.testing.assert_array_equal(found, values)
    assert (list(found.index), list(found)) == ([2010, 2011], ["all"] if layout == 5 else [0, 1, 2])


def test_a_year_of_na_does_not_shift_the_later_ones(file):
    path = file(simulated("800 400 200 150\nNA NA NA NA\n600 300 150 120\n", years="2010 2012"))
    assert bf.CatchCurve(path, where={"year": 2012}).catch.tolist() == [600, 300, 150]


def test_a_comma_that_may_mark_thousands_names_the_setting(file):
    path = file(simulated("1,800 400 200 150\n900 300 150 120\n"))
    assert "row 6: 1,800 can be read in two ways. Set data.decimal" in refusal(bf.CatchCurve, path)
    assert [bf.CatchCurve(path, decimal=mark).catch[0] for mark in ".,"] == [2700, 901.8]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (simulated(years="2010 2012"), "rows end before 2012"),
        (simulated("80 40 20 10\n60 30 15\n"), "row 7: it has 3 numbers"),
        (simulated("80 40 20 10\n? 30 15 9\n70 30 15 9\n"), "row 7: it may be a year or a comment"),
        (simulated("80 40 20 10\n60 -1 15 9\n"), "row 7: 2 is empty"),
        (simulated(layout=4), "row 5: the layout is 4"),
        (simulated("80 40 20 10", layout=2), "one row for all years"),
        (TUNING.replace("0.5 0.75", "6 9"), "row 5: North trawl runs from 6 to 9"),
    ],
)
def test_a_faulty_file_is_refused_at_its_place(file, content, message):
    assert message in refusal(bf.CatchCurve, file(content))


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (simulated(code=3), "t.txt", "holds weights, not catches, to judge by the code"),
        (simulated(title="natural.mortality"), "t.txt", "holds natural mortality, not catches, to judge by its title"),
        (simulated(), "mo.dat", "holds maturity, not catches, to judge by its name"),
        (simulated(), "cod-FPROP.txt", "holds shares before spawning"),
        (simulated("1.2 0.8 0.3 0.2\n1.3 0.8 0.3 0.2", "Catch in numbers"), "t.txt", "values as small"),
        (simulated("90 300 700 900\n80 350 600 950"), "t.txt", "values that rise with age"),
    ],
)
def test_another_quantity_is_not_taken_for_a_catch(file, content, name, message):
    said = refusal(bf.CatchCurve, file(content, name))
    assert message in said and "data.is_catch = true" in said


def test_a_catch_that_seems_to_be_something_else_is_read_when_stated(file):
    assert bf.CatchCurve(file(simulated(code=5), "nm.dat"), is_catch=True).catch.tolist() == [1400, 700, 350]


def test_a_tuning_file_gives_its_fleets(file):
    north, bank, acoustic = read(file(TUNING)).fleets
    assert (north.name, north.timing, north.effort.tolist()) == ("North trawl", (0.5, 0.75), [10, 20, 10])
    np.testing.assert_array_equal(north.index, [[80, 40, 20, 10]] * 3)
    np.testing.assert_array_equal(bank.index.loc[[2011, 2012], [2, 3]], [[NAN, 5], [NAN, NAN]])
    assert (bank.name, bank.is_biomass, acoustic.is_biomass) == ("3NO", False, True)


def test_where_chooses_a_fleet_for_a_catch_curve(file):
    assert 'data.where = { fleet = "North trawl" }' in refusal(bf.CatchCurve, file(TUNING), form="cohorts")
    curve = bf.CatchCurve(file(TUNING), form="cohorts", where={"fleet": "north trawl"})
    table = curve.tables["file"].query("year == 2011")
    assert (table["age"].tolist(), (table["catch"] / table["effort"]).tolist()) == (list("1234"), [80, 40, 20, 10])


def test_landings_and_a_biomass_fleet_serve_a_production_model(file):
    stock = bf.Production(file(landings([*LANDINGS, -1]), "la.dat"), index=file(TUNING), where={"fleet": "Acoustic"})
    assert stock.catch.tolist() == LANDINGS
    index = stock.tables["index"]
    assert index["year"].tolist() == [2010, 2011, *range(2013, 2018)]
    assert (index["index"].tolist(), set(index["timing"])) == ([50, 48, 35, 30, 28, 27, 29], {0.5})


def test_one_age_of_a_fleet_is_an_index_once_divided_by_its_effort(file):
    tuning = file(TUNING.replace("-1 -1", "3 3"))
    index = bf.Production(file(landings(), "la.dat"), index=tuning, where={"fleet": "Acoustic"}).tables["index"]
    assert index["index"].tolist() == [50, 48, 35, 30, 28, 27, 29]


def test_a_gap_in_the_landings_is_refused(file):
    path = file(landings([120, "NA", *LANDINGS[2:]]), "la.dat")
    assert "row 7: catch is empty" in refusal(bf.Production, path, index=file(TUNING), where={"fleet": "Acoustic"})


def test_an_index_file_names_its_files_of_catches(file):
    listed = [file(landings(), "la.dat"), file(simulated(), "cn.dat"), file(simulated(code=5), "nm.dat")]
    path = file("Simulated cod\n1\nLA.DAT\nC:\\vpa\\cn.dat\nnm.dat\nabsent.dat\n")
    assert all(found.samefile(own) for found, own in zip(read(path).files, listed, strict=False))
    assert "la.dat for the landings or cn.dat for the catch numbers." in refusal(bf.CatchCurve, path).lower()


@pytest.mark.skipif(not AGED.is_dir(), reason="needs public data that the project does not ship")
def test_working_groups_files_are_known_for_what_they_hold():
    kinds = {"cn": "catch numbers", "cw": "weights", "sw": "weights", "nm": "natural mortality", "mo": "maturity"}
    for path in AGED.glob("*/??.dat"):
        assert read(path).kind == kinds.get(path.stem, "shares before spawning"), path
    fleets = read(AGED / "irish_sea_plaice" / "survey.dat").fleets
    assert [(len(own.values), own.is_biomass) for own in fleets] == [(25, False), (26, True), (26, True)]
