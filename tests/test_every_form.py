"""Each kind of fault against every form of every method, and each hint followed. All tables are simulated."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import bayesfish as bf
from tests import tables
from tests.helpers import refusal
from tests.tables import assert_same, hints, parts, said, study_of, told


@dataclass
class Form:
    method: str
    table: pd.DataFrame
    key: str  # what the rows run along
    amounts: tuple[str, ...]  # what parts add up to; the last follows abundance
    settings: tuple[str, ...] = ()


GROWTH = ("options.form=lengths", "priors.Linf=60", "priors.k=0.25")
SITES = pd.concat(
    [tables.PASSES.assign(site=name, catch=tables.PASSES["catch"] // n) for n, name in enumerate("ab", 1)]
)
YEARLY_TOWS = pd.concat([tables.TOWS.assign(year=2000 + n, density=tables.TOWS["density"] + n) for n in range(4)])
FORMS = {
    "production": Form("production", tables.STOCK, "year", ("index",), ("priors.psi=1",)),
    "by effort": Form("production", tables.FISHERY, "year", ("catch",), ("priors.psi=1",)),
    "continuous": Form("production", tables.STOCK, "year", ("index",), ("options.dynamics=continuous", "priors.psi=1")),
    "equilibrium": Form("equilibrium", tables.FISHERY, "year", ("catch",)),
    "suda": Form("suda", tables.FISHERY, "year", ("catch",), ("options={Z=0.5,Z_se=0.1,Z_effort=30}",)),
    "depletion": Form("depletion", tables.PASSES, "pass", ("catch",)),
    "sites": Form("depletion", SITES, "pass", ("catch",), ("options.pool_by=site",)),
    "ages": Form("catch-curve", tables.AGES, "age", ("catch",)),
    "cohorts": Form("catch-curve", tables.COHORTS, "year", ("catch",), ("options.form=cohorts",)),
    "time": Form("catch-curve", tables.RATES, "day", ("cpue",), ("options.form=time",)),
    "lengths": Form("catch-curve", tables.LENGTHS, "length", ("catch",), GROWTH),
    "density": Form("density", tables.LOGBOOK, "year", ("catch",)),
    "cohort": Form("tagging", tables.COHORT, "age", ("catch", "recaptured"), ("priors.M=0.2",)),
    "releases": Form("tagging", tables.TAGS, "year", ("recaptured",)),
    "closed": Form("tagging", tables.SAMPLES, "period", ("catch", "released", "recaptured")),
    "tows": Form("survey-yield", tables.TOWS, "haul", ("density",), ("options.M=0.3",)),
    "yearly tows": Form("survey-yield", YEARLY_TOWS, "year", ("density",)),
    "estimates": Form("survey-yield", tables.ESTIMATES, "year", ("biomass",), ("options.by_year=true",)),
}
CLEAN = {}


@pytest.fixture(params=FORMS)
def form(request):
    own = FORMS[request.param]
    return Form(own.method, own.table.reset_index(drop=True), own.key, own.amounts, own.settings)


@pytest.fixture
def read(form, tmp_path):
    return lambda table, *more: study_of(form.method, [*form.settings, *more], tmp_path, file=table)


@pytest.fixture
def clean(form, read, request):
    """The form's own table, read once."""
    name = request.node.callspec.params["form"]
    if name not in CLEAN:
        CLEAN[name] = read(form.table)
    return CLEAN[name]


def about_the_file(method):
    return [text for text in (*method.warnings, *method.remarks) if text.startswith("file.csv")]


def without(*names):
    return pytest.mark.parametrize("form", [name for name in FORMS if name not in names], indirect=True)


def test_a_clean_table_and_constant_columns_draw_no_remark(form, read, clean):
    assert not about_the_file(clean)
    method = read(form.table.assign(vessel="Dana", mesh=20, notes=""))
    assert not about_the_file(method)
    assert_same(method, clean)


def test_the_stored_tables_read_back_and_can_be_drawn(form, read):
    from bayesfish.report import charts
    from bayesfish.report.table_figure import draw_tables

    method = read(form.table)
    assert_same(method.with_tables(method.tables), method)
    figure = charts.make(lambda figure: draw_tables(method.tables, method.units, figure))
    drawn = [np.concatenate([line.get_ydata() for line in axes.lines]).sum() for axes in figure.axes]
    assert pytest.approx(form.table[form.amounts[-1]].sum()) in drawn


@without("time")  # its days could run on past the end of a year
def test_shuffled_rows(form, read, clean):
    rows = form.table.sample(frac=1, random_state=1)
    assert_same(read(rows.sort_values("site") if "site" in rows else rows), clean)


def test_a_total_under_the_table(form, read, clean):
    total = pd.DataFrame({form.key: ["Total"], **{name: form.table[name].sum() for name in form.amounts}})
    assert_same(read(pd.concat([form.table, total])), clean)


@without("production", "continuous", "cohort", "releases", "estimates")  # an index or a release is not split so
def test_sexes_and_their_total(form, read, clean):
    rows = parts(form.table, *form.amounts, sex=["F", "M"])
    assert_same(read(rows), clean)
    assert_same(read(pd.concat([rows, form.table.assign(sex="Both")])), clean)


@pytest.mark.parametrize("header", ["species", "xq"])
def test_two_things_are_refused_and_the_first_hint_parts_them(form, read, clean, header):
    other = form.table.assign(**{name: 2 * form.table[name] for name in form.amounts[-1:]})
    table = pd.concat([form.table.assign(**{header: "one"}), other.assign(**{header: "two"})])
    offered = hints(refusal(read, table))
    assert f'data.where = {{ {header} = "one" }}' in offered
    assert_same(read(table, f'data.where = {{ {header} = "one" }}'), clean)


@without("tows", "estimates")  # one survey, or two, have no runs
@pytest.mark.parametrize("names", [("old", "new"), (1, 2)])
def test_a_column_in_runs_is_used_or_asked_of_whatever_its_header_and_each_hint_works(form, read, clean, names):
    late = form.table[form.key] > form.table[form.key].median()
    table = form.table.assign(xq=np.where(late, names[1], names[0]))
    offered = [hint for hint in hints(told(read, table)) if "xq" in hint]
    assert_same(read(table, offered[-1]), clean)
    for hint in offered:
        assert "would not be used" not in told(read, table, hint)


def test_rows_that_are_flagged_as_invalid_are_left_out_or_asked_of(form, read, clean):
    table = form.table.assign(check=["valid"] * (len(form.table) - 1) + ["invalid"])
    assert 'data.ignore = ["check"]' in hints(told(read, table))
    assert_same(read(table, 'data.ignore = ["check"]'), clean)


def test_measurements_and_remarks_beside_the_table_draw_no_warning(form, read, clean):
    rng, count = np.random.default_rng(1), len(form.table)
    beside = {"depth": rng.uniform(20, 90, count).round(1), "remarks": ["", "windy; cold", *[""] * (count - 2)]}
    method = read(form.table.assign(**beside))
    assert not [text for text in method.warnings if text.startswith("file.csv")]
    assert_same(method, clean)


def test_rows_of_description_and_units_under_the_header(form, read, clean):
    header, body = form.table.to_csv(index=False).split("\n", 1)
    described = [",".join([text] * form.table.shape[1]) for text in ("as it was recorded at sea", "none given")]
    assert_same(read("\n".join([header, *described, body])), clean)


def test_a_stray_row_names_the_setting_that_skips_it(form, read, clean):
    stray = form.table.iloc[[2]].astype(object).assign(**{form.key: 1994, form.amounts[-1]: "see log 7"})
    table = pd.concat([form.table[:2], stray, form.table[2:]])
    assert "data.skip_rows = [4]" in hints(refusal(read, table))
    assert_same(read(table, "data.skip_rows = [4]"), clean)


@without("density")  # whose rows are summed to cells
def test_a_row_typed_twice_is_refused_and_each_hint_works(form, read, clean):
    table = pd.concat([form.table[:3], form.table[2:]])
    offered = hints(refusal(read, table))
    assert "data.skip_rows = [5]" in offered and all(read(table, hint) for hint in offered)
    assert_same(read(table, "data.skip_rows = [5]"), clean)


def test_a_stated_layout_reads_a_table_with_no_header_among_other_things(form, read, clean):
    text = "year,catch\n1,2\n\n" + form.table.to_csv(index=False, header=False) + "2050,17\n"
    stated = f"header=0, first_row=4, last_row={len(form.table) + 3}, names={list(form.table)}"
    assert_same(read(text, f"data.layout={{{stated}}}"), clean)


def test_a_stated_layout_turns_a_table(form, read, clean):
    text = form.table.astype(object).T.to_csv(header=False)
    assert_same(read(text, "data.layout.turn=true"), clean)


@pytest.mark.parametrize("form", ["by effort", "equilibrium", "suda", "depletion", "density"], indirect=True)
@pytest.mark.parametrize(("header", "names"), [("Eff1Type", ("NO.HOOKS", "D.FISH")), ("xq", ("p", "q")), ("u", (1, 2))])
def test_efforts_in_unlike_units_are_refused(form, read, header, names):
    late = form.table[form.key] > form.table[form.key].median()
    table = form.table.assign(effort=form.table["effort"] / np.where(late, 2000, 1))
    table[header] = np.where(late, names[1], names[0])
    try:
        method = read(table)
    except bf.InputError as error:
        assert header in str(error) and "units" in str(error)
        for hint in hints(error):
            read(table, hint)
    else:
        assert len(method.series) == 2 and header in said(method)
