"""Workbooks and plain text read as they look. Every table here is simulated."""

import datetime as dt
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

import bayesfish as bf
from bayesfish.tables import read_table
from tests.helpers import refusal
from tests.tables import PASSES, STOCK, assert_same

pytestmark = pytest.mark.system
ROWS = [list(STOCK), *STOCK.to_numpy().tolist()]


@pytest.fixture
def book(tmp_path):
    def write(rows=ROWS, change=lambda sheet: None):
        workbook = openpyxl.Workbook()
        for row in rows:
            workbook.active.append(row)
        change(workbook.active)
        workbook.save(tmp_path / "t.xlsx")
        return tmp_path / "t.xlsx"

    return write


@pytest.fixture
def text(tmp_path):
    def write(content):
        (tmp_path / "t.txt").write_text(content)
        return tmp_path / "t.txt"

    return write


@pytest.mark.parametrize("header", ["CV", "CV (%)"])
@pytest.mark.parametrize("cv", [0.25, 1.8])
def test_cells_formatted_as_percentages_are_divided_once(book, header, cv):
    def as_percent(sheet):
        for cell in sheet["D"][1:]:
            cell.number_format = "0.0%"

    path = book([[*ROWS[0], header], *([*row, cv] for row in ROWS[1:])], as_percent)
    is_doubtful = cv > 1 and "%" in header  # 1.8% or 180%
    if is_doubtful:
        assert 'data.errors = "cv"' in refusal(bf.Production, path)
    stock = bf.Production(path, errors="cv" if is_doubtful else None)
    assert stock.tables["index"]["se"].tolist() == pytest.approx([np.sqrt(np.log1p(cv**2))] * 20)


@pytest.mark.parametrize("cell", ["#REF!", "#DIV/0!", "#N/A", "=B2*2"])
def test_a_failed_formula_is_not_a_zero_catch(book, cell):
    path = book(change=lambda sheet: sheet.cell(6, 2, cell))
    with pytest.raises(bf.InputError, match=r"row 6: catch is .*formula with an error or no stored value"):
        bf.Production(path, empty_catch="zero")
    assert bf.Production(path, years=[2000, 2020]).years[0] == 2000


def test_an_old_workbook_keeps_its_percentages_and_its_errors(tmp_path):
    workbook = xlwt.Workbook()
    sheet = workbook.add_sheet("stock", cell_overwrite_ok=True)
    for i, row in enumerate(ROWS):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell)
        sheet.write(i, 3, 0.25 if i else "CV (%)", xlwt.easyxf(num_format_str="0%"))
    workbook.save(path := str(tmp_path / "t.xls"))
    assert bf.Production(path).tables["index"]["se"].tolist() == pytest.approx([np.sqrt(np.log1p(0.25**2))] * 20)
    sheet.row(5).set_cell_error(1, "#REF!")
    workbook.save(path)
    with pytest.raises(bf.InputError, match="row 6: catch is #REF!"):
        bf.Production(path, empty_catch="zero")


def test_an_error_in_the_last_rows_year_is_not_a_footnote(book):
    with pytest.raises(bf.InputError, match="row 21: year is #REF!"):
        bf.Production(book(change=lambda sheet: sheet.cell(21, 1, "#REF!")))


def test_a_hidden_sheet_is_read_only_by_name(book):
    def add_old_copy(sheet):
        old = sheet.parent.create_sheet("old", 0)
        for row in [ROWS[0], *([year, 3 * catch, index] for year, catch, index in ROWS[1:])]:
            old.append(row)
        old.sheet_state, sheet.parent.active = "hidden", 1

    path = book(change=add_old_copy)
    assert_same(stock := bf.Production(path), bf.Production(STOCK))
    assert "Hidden sheets were passed over: 'old'" in stock.remarks[0]
    assert bf.Production(path, sheet="old").catch == pytest.approx(3 * STOCK["catch"])


def test_true_is_not_one(book):
    rows = [["catch", "effort"], [50, 1], [30, True], [20, 1]]
    for table in (book(rows), pd.DataFrame(rows[1:], columns=rows[0], dtype=object)):
        with pytest.raises(bf.InputError, match="effort is 'TRUE', which is not a number"):
            bf.Depletion(table)


def test_times_of_day_are_sorted_and_durations_are_effort(book):
    rows = [
        [dt.time(8 + i, 30), catch, dt.timedelta(hours=hours)]
        for i, catch, hours in PASSES.to_numpy().tolist()
        for i in [int(i)]
    ]
    assert_same(bf.Depletion(book([["time", "catch", "effort"], *rows[::-1]])), bf.Depletion(PASSES))


def test_a_stray_far_cell_is_refused_before_the_sheet_is_loaded(book):
    with pytest.raises(bf.InputError, match=r"reaches ALL1000000.*Delete the stray cells"):
        bf.Production(book(change=lambda sheet: sheet.cell(1_000_000, 1000, " ")))


def test_a_name_merged_down_its_rows_belongs_to_each(book):
    rows = [["site", "catch"], ["upper", 90], [None, 50], [None, 30], ["lower", 40], [None, 20], [None, 9]]
    path = book(rows, lambda sheet: [sheet.merge_cells(cells) for cells in ("A2:A4", "A5:A7")])
    assert bf.Depletion(path, where={"site": "lower"}).series.catch.tolist() == [40, 20, 9]


def ods(path, *rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as file:
        file.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        file.writestr("META-INF/manifest.xml", "<manifest/>")
        file.writestr(
            "content.xml",
            f'<office:document-content {spaces} xmlns:calcext="urn:calcext"><office:body><office:spreadsheet>'
            f'<table:table table:name="a">{"".join(rows)}</table:table></office:spreadsheet></office:body>'
            "</office:document-content>",
        )
    return path


def test_an_open_document_sheet_has_its_errors_and_extent_checked_too(tmp_path):
    def row(shown, facts, repeated=1, before=""):
        cell = f"{before}<table:table-cell {facts}><text:p>{shown}</text:p></table:table-cell>"
        return f'<table:table-row table:number-rows-repeated="{repeated}">{cell}</table:table-row>'

    top = [row("catch", 'office:value-type="string"')]
    top += [row(n, f'office:value-type="float" office:value="{n}"') for n in (90, 50)]
    assert bf.Depletion(ods(tmp_path / "t.ods", *top)).total == 140
    error = row("#REF!", 'office:value-type="string" office:string-value="" calcext:value-type="error"')
    with pytest.raises(bf.InputError, match="row 3: catch is #REF!"):
        bf.Depletion(ods(tmp_path / "t.ods", *top[:2], error, top[2]), empty_catch="zero")
    far = row("x", 'office:value-type="string"', 900_000, '<table:table-cell table:number-columns-repeated="999"/>')
    with pytest.raises(bf.InputError, match="stray cells"):
        bf.Depletion(ods(tmp_path / "t.ods", *top, far))


@pytest.mark.parametrize(
    "header",
    [
        "Year,Catch,,CPUE\n,Trawl,Line,",
        "Year,Landings (t),Landings (t),Index\n,Trawl,Line,",
        ",Catch,,CPUE\nYear,Trawl,Line,Survey",
        "Table 2. Catches\n,,,\nYear,Catch,,\n,North,South,CPUE",
    ],
)
def test_a_header_of_two_rows(text, header):
    rows = "".join(f"{year:.0f},{0.6 * catch},{0.4 * catch},{index}\n" for year, catch, index in ROWS[1:])
    stock = bf.Production(text(f"{header}\n{rows}"))
    assert (
        stock.catch == pytest.approx(STOCK["catch"])
        and stock.tables["index"]["index"].tolist() == STOCK["index"].tolist()
    )


def test_ages_under_a_merged_header(text):
    curve = bf.CatchCurve(text("Year,Age,,,\n,1,2,3,4+\n2001,80,40,20,30\n2002,60,30,15,25\n"))
    assert curve.catch.tolist() == [140, 70, 35]


@pytest.mark.parametrize("line", ["{:<6}{:<9}{:<9}", "{:>6}{:>9}{:>9}", "{} {} {}"])
def test_blanks_in_text_aligned_with_spaces(text, line):
    rows = [(int(year), index if year < 2007 else "", index / 2 if year > 2003 else "") for year, _, index in ROWS[1:]]
    path = text(
        "Indices of abundance\n" + "\n".join(line.format(*row) for row in [("year", "trawl", "acoustic"), *rows])
    )
    wanted = pd.DataFrame(rows, columns=["year", "trawl", "acoustic"])
    assert_same(
        bf.Production(STOCK[["year", "catch"]], index=path), bf.Production(STOCK[["year", "catch"]], index=wanted)
    )


@pytest.mark.parametrize(
    "rows",
    [
        [("date", "site", "catch", "effort"), ("2020-05-01", "Bay", "", "3"), ("2020-05-02", "Bank", "7", "4")],
        [("site", "catch", "effort"), ("Bay", "", "3"), ("Bank", "7", "4"), ("Sound", "", "5")],
        [("year", "1", "2", "3"), ("2001", "80", "", "20"), ("2002", "60", "30", "15")],
    ],
)
@pytest.mark.parametrize("title", ["", "Simulated\n"])
def test_a_blank_keeps_its_column_among_names_dates_and_ages(text, rows, title):
    cells = read_table(text(title + "\n".join("".join(f"{cell:<12}" for cell in row) for row in rows))).cells
    assert [tuple(cells), *map(tuple, cells.to_numpy())] == rows


def test_a_blank_that_cannot_be_placed_is_refused(text):
    with pytest.raises(bf.InputError, match=r"row 3: it has fewer cells.*data\.delimiter"):
        bf.Equilibrium(text("year catch effort\n2001 1200.25 10\n2002 980\n2003 25.61 15\n"))


@pytest.mark.parametrize(
    "content",
    [
        "year\tcatch\teffort\n2001   1200   10\n2002   980   12\n2003   25   15\n",
        "year catch\teffort\n2001\t1200  10\n2002\t\t980\t12\n2003 25 15\n",
        "year  catch  effort\n2001  1200,0  10\n2002  980,0  12\n2003  25,0  15\n",
        "year catch (t) effort (d)\n2001      1200         10\n2002       980         12\n2003        25         15\n",
        "year   total catch   effort\n2001   1200          10\n2002    980          12\n2003     25          15\n",
    ],
)
def test_a_table_typed_with_tabs_and_spaces(text, content):
    table = bf.Equilibrium(text(content)).tables["file"]
    assert table.to_numpy().tolist() == [[2001, 1200, 10], [2002, 980, 12], [2003, 25, 15]]
