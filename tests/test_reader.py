"""One table, saved in the ways that people save it, reads the same."""

import io

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesfish as bf
from bayesfish.tables import ReadSettings, read_table

pytestmark = pytest.mark.system
CLEAN = "year,catch,effort\n2001,1200.5,10\n2002,980,12.5\n2003,25.61,15\n"
ROWS = [[2001, 1200.5, 10], [2002, 980, 12.5], [2003, 25.61, 15]]
FORMS = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "french": "Année;Captures;Effort de pêche\n2001;1 200,5;10\n2002;980;12,5\n2003;25,61;15\n".encode("cp1252"),
    "spanish": "AÑO;Captura (t);Esfuerzo\n2001;1.200,5;10\n2002;980;12,5\n2003;25,61;15\n",
    "thousands": CLEAN.replace("1200.5", '"1,200.5"'),
    "title and notes": "Table 1. Catches, by year\n\n" + CLEAN + "\n* provisional\nSource: our logbooks\n",
    "empty rows and columns": CLEAN.replace("\n", ",,\n,,,,\n"),
    "unnamed columns": CLEAN.replace("\n", ",\n").replace("15,", "15,7"),
    "totals": CLEAN + "Total,2206.11,37.5\n",
    "r row names": '"year","catch","effort"\n"1",2001,1200.5,10\n"2",2002,980,12.5\n"3",2003,25.61,15\n',
    "r write.csv": '"","year","catch","effort","x"\n"1",2001,1200.5,10,NA\n"2",2002,980,12.5,NA\n"3",2003,25.61,15,1\n',
    "broken header": CLEAN.replace("catch", '"Catch\n(t)"'),
    "footnote mark": CLEAN.replace("25.61", "*25.61"),
    "any order": "effort,year,catch\n15,2003,25.61\n10,2001,1200.5\n12.5,2002,980\n",
    "years across": ",2001,2002,2003\ncatch,1200.5,980,25.61\neffort,10,12.5,15\n",
    "long": pd.read_csv(io.StringIO(CLEAN)).melt("year").to_csv(index=False),
}


@pytest.fixture
def file(tmp_path):
    def write(content):
        (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "t.csv"

    return write


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_table(file, form):
    assert bf.Equilibrium(file(FORMS[form])).tables["file"].to_numpy().tolist() == ROWS


def test_a_workbook_is_read_and_its_sheet_must_be_clear(tmp_path):
    table, path = pd.read_csv(io.StringIO(CLEAN)), tmp_path / "t.xlsx"
    with pd.ExcelWriter(path) as book:
        table.to_excel(book, sheet_name="North", startrow=2, startcol=1, index=False)
        (table * [1, 2, 1]).to_excel(book, sheet_name="South", index=False)
    with pytest.raises(bf.InputError, match=r"data\.sheet"):
        bf.Equilibrium(path)
    assert bf.Equilibrium(path, sheet="north").tables["file"].to_numpy().tolist() == ROWS


def test_an_ambiguous_number_names_the_setting_that_settles_it(file):
    path = file("catch;effort\n1.200;1\n980;1\n")
    with pytest.raises(bf.InputError, match=r"row 2.*data\.decimal"):
        bf.Depletion(path)
    assert bf.Depletion(path, decimal=",").total == 2180


def test_an_empty_catch_is_zero_only_when_asked(file):
    path = file("pass,catch\n1,9\n2,\n3,1\n")
    with pytest.raises(bf.InputError, match=r'row 3.*data.empty_catch = "zero"'):
        bf.Depletion(path)
    assert bf.Depletion(path, empty_catch="zero").series.catch.tolist() == [9, 0, 1]


@pytest.mark.parametrize(
    "dates",
    [
        "1997-11-10 1997-11-14",
        "10/11/1997 14/11/1997",
        "11/10/97 11/14/97",
        "10-Nov-1997 14-Nov-1997",
        "19971110 19971114",
        "35744 35748",
        "10.11.1997 14.11.1997",
        "10-nov.-97 14-noviembre-97",
    ],
)
def test_dates_in_the_usual_spellings(file, dates):
    curve = bf.CatchCurve(file("date,cpue\n{},5\n{},2\n".format(*dates.split())))
    assert curve.tables["file"]["date"].tolist() == ["1997-11-10", "1997-11-14"]


def test_a_stated_order_of_day_and_month_is_kept_to(file):
    path = file("date,cpue\n2020-01-02,5\n03/01/2020,2\n")
    assert bf.CatchCurve(path, day_first=True).tables["file"]["date"].tolist() == ["2020-01-02", "2020-01-03"]
    with pytest.raises(bf.InputError, match=r"row 3: date is '01/13/2020', which is not a date"):
        bf.CatchCurve(file("date,cpue\n01/02/2020,5\n01/13/2020,2\n"), day_first=True)


def test_an_unusual_date_is_read_by_its_stated_form(file):
    path = file("date,cpue\n971110,5\n971114,2\n")
    with pytest.raises(bf.InputError, match=r"row.*data\.date_format"):
        bf.CatchCurve(path)
    assert bf.CatchCurve(path, date_format="%y%m%d").tables["file"]["date"].tolist() == ["1997-11-10", "1997-11-14"]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("header", ["año", "ANNÉE"])
def test_one_accent_in_a_tiny_file(file, header, encoding):
    assert list(read_table(file(f"{header},catch\n2001,5\n".encode(encoding))).cells) == [header, "catch"]


@pytest.mark.parametrize(("header", "encoding"), [("漁獲量", "cp932"), ("улов", "cp1251")])
def test_a_header_in_another_code_page_names_the_setting(file, header, encoding):
    path = file(CLEAN.replace("catch", header).encode(encoding))
    for columns in ({}, {"catch": header}):
        with pytest.raises(bf.InputError, match=r"data\.encoding"):
            bf.Equilibrium(path, columns=columns)
    table = bf.Equilibrium(path, columns={"catch": header}, encoding=encoding).tables["file"]
    assert table.to_numpy().tolist() == ROWS


def test_an_ambiguous_date_names_the_setting_that_settles_it(file):
    path = file("date,cpue\n01/02/2020,5\n01/03/2020,2\n")
    with pytest.raises(bf.InputError, match=r"data\.day_first"):
        bf.CatchCurve(path)
    assert [bf.CatchCurve(path, day_first=first).x[1] for first in (True, False)] == [29, 1]


@pytest.mark.parametrize(
    "table",
    [
        "age,catch\n2,4\n3,2\n4,1\n5+,9\n",
        "year,age2,age3,age4,5+\n2000,3,1,1,4\n2001,1,1,0,5\n",
        "age\n2\n2\n3\n2\n4\n3\n2\n5+\n",
    ],
)
def test_ages_long_wide_or_by_fish_leave_out_the_plus_group(file, table):
    curve = bf.CatchCurve(file(table))
    assert (curve.ages.tolist(), curve.catch.tolist()) == ([2, 3, 4], [4, 2, 1])


def test_names_that_differ_only_in_case_or_form_are_one(file):
    survey = bf.SurveyYield(file("stratum,area,density\nCôte,5,1\nCO\u0302TE.,5,2\nBank,7,3\nbank,7,4\n"), M=0.3)
    assert survey.strata == ["Bank", "Côte"]


def test_a_number_split_by_its_separator_is_refused(file):
    with pytest.raises(bf.InputError, match="row 2: it has more cells than the header"):
        bf.Equilibrium(file(CLEAN.replace("1200.5", "1,200.5")))


@given(
    cents=st.lists(st.integers(0, 10**9), min_size=2, max_size=12),
    style=st.sampled_from(
        [(",", ".", ""), (";", ",", "."), (";", ",", " "), ("\t", ".", ","), ("\t", ",", ""), (";", ".", "")]
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Pêcherie du nord\n", "# exported\n\n"]),
    data=st.data(),
)
def test_any_numbers_in_any_style_and_order_read_back(tmp_path_factory, cents, style, encoding, title, data):
    delimiter, decimal, thousands = style
    marks = str.maketrans({".": decimal, ",": thousands})
    lines = [f"{2000 + i}{delimiter}" + f"{value / 100:,.2f}".translate(marks) for i, value in enumerate(cents)]
    path = tmp_path_factory.mktemp("styles") / "t.csv"
    path.write_text(title + "\n".join([f"Année{delimiter}Catch (t)", *data.draw(st.permutations(lines))]), encoding)
    table = read_table(path, ReadSettings())
    found = dict(zip(table.years(table.require("year")), table.catches(table.require("catch")), strict=True))
    assert found == {2000 + i: value / 100 for i, value in enumerate(cents)}


@given(
    st.one_of(
        st.binary(max_size=200),
        st.text('0123456789.,;"\n\t -+e*NAcatch', max_size=80).map(lambda t: f"catch,effort\n{t}".encode()),
    )
)
def test_any_bytes_give_a_usable_table_or_a_message_that_names_the_file(tmp_path_factory, content):
    path = tmp_path_factory.mktemp("bytes") / "t.csv"
    path.write_bytes(content)
    try:
        assert bf.Depletion(path).total > 0
    except bf.InputError as error:
        assert str(error).startswith("t.csv")
