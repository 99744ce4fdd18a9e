"""The field's ordinary layouts, and faults that only some methods meet. All tables are simulated."""

import numpy as np
import pandas as pd
import pytest

import bayesfish as bf
from tests.helpers import refusal
from tests.tables import (
    AGES,
    ESTIMATES,
    FISHERY,
    LENGTHS,
    LOGBOOK,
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
)

CATCH, YEAR, INDEX = STOCK[["year", "catch"]], STOCK["year"], STOCK["index"]
OTHER = (INDEX * np.random.default_rng(3).lognormal(-4, 0.15, len(INDEX))).round(2)
GROWTH = ["options.form=lengths", "priors.Linf=60", "priors.k=0.25"]
L, N = LENGTHS["length"], LENGTHS["catch"]


def series_of(stock):
    return {name: rows["index"].tolist() for name, rows in stock.tables["index"].groupby("series")}


# Indices


@pytest.mark.parametrize(("header", "names"), [("gear", ("coarse", "fine")), ("zz", (7, 3)), ("Schiff", ("", "Neu"))])
@pytest.mark.parametrize("times", [3, 0.25])
def test_an_index_that_leaps_as_a_column_changes_is_two(read, header, names, times):
    late = YEAR > 2007
    table = STOCK.assign(index=INDEX * np.where(late, times, 1), **{header: np.where(late, names[1], names[0])})
    for more in ({}, {"index": table.drop(columns="catch")}):
        stock = read("production", CATCH if more else table, **more)
        assert sorted(map(len, series_of(stock).values())) == [7, 13]
        (hint,) = hints(next(text for text in stock.remarks if header in text))
        assert len(read("production", CATCH if more else table, hint, **more).series) == 1


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"year": YEAR, "seas": 7, "index": np.where(YEAR > 2004, 3, 2), "obs": INDEX, "se_log": 0.1}),
        pd.DataFrame({"Yr": YEAR, "month": 7, "Index": np.where(YEAR > 2004, 3, 2), "Value": INDEX}),
        pd.DataFrame({"year": YEAR, "fleet": np.where(YEAR > 2004, 3, 2), "obs": INDEX}),
        pd.DataFrame({"year": YEAR, "index": 4, "kg_per_haul": INDEX}),
    ],
)
def test_fleet_numbers_are_not_an_index(read, table):
    stock = read("production", CATCH, index=table)
    assert stock.tables["index"]["index"].tolist() == INDEX.tolist()
    assert len(stock.series) == table.filter(regex="(?i)index|fleet").iloc[:, 0].nunique()


def test_fleet_numbers_that_share_their_years(read):
    rows = [pd.DataFrame({"year": YEAR, "index": n, "obs": own}) for n, own in ((1, INDEX), (2, OTHER))]
    stock = read("production", CATCH, index=pd.concat(rows).sort_values("year"))
    assert series_of(stock) == {"1": INDEX.tolist(), "2": OTHER.tolist()}


@pytest.mark.parametrize("header", ["season", "gear", "area", "zz"])
def test_a_long_table_of_indices_is_read_or_each_hint_works(read, header):
    long = pd.concat([pd.DataFrame({"year": YEAR, header: n, "index": own}) for n, own in (("a", INDEX), ("b", OTHER))])
    try:
        both = read("production", CATCH, index=long)
    except bf.InputError as error:
        use, choose = hints(error)
        both = read("production", CATCH, use, index=long)
        assert list(series_of(read("production", CATCH, choose, index=long)).values()) == [INDEX.tolist()]
    assert series_of(both) == {"a": INDEX.tolist(), "b": OTHER.tolist()}


def test_a_choice_or_a_header_applies_to_the_tables_that_have_it(read):
    index = pd.concat([pd.DataFrame({"Jahr": YEAR, "zz": n, "index": own}) for n, own in (("a", INDEX), ("b", OTHER))])
    stock = read("production", CATCH, "data.where.zz=b", "columns.year=Jahr", index=index)
    assert series_of(stock) == {"index": OTHER.tolist()}
    assert "no column is so headed" in refusal(read, "production", CATCH, "data.where.yy=b", index=index)


@pytest.mark.parametrize("header", ["survey", "Acoustic survey (t)", "IBTS", "trawl_index"])
def test_a_survey_beside_the_cpue_is_a_second_index(read, header):
    stock = read("production", CATCH.assign(cpue=INDEX, **{header: OTHER}))
    assert series_of(stock) == {"cpue": INDEX.tolist(), header: OTHER.tolist()}


def test_a_column_that_could_be_the_index_beside_an_effort_is_asked_of(read):
    table = FISHERY.assign(zz=OTHER)
    use, ignore = hints(refusal(read, "production", table))
    assert series_of(read("production", table, use))["zz"] == OTHER.tolist()
    assert_same(read("production", table, ignore), read("production", FISHERY))


def test_once_there_is_an_index_other_numbers_draw_no_question(read):
    stock = read("production", STOCK.assign(B_Bmsy=OTHER))
    assert_same(stock, read("production", STOCK))
    assert "Not used: 'B_Bmsy'" in said(stock)


@pytest.mark.parametrize("names", [("year.a", "a", "year.b", "b"), ("timeI1", "obsI1", "timeI2", "obsI2")])
def test_a_dropped_index_takes_its_time_and_error_with_it(read, names):
    index = pd.DataFrame(dict(zip(names, [YEAR + 0.25, INDEX, YEAR + 0.75, 2 * INDEX], strict=True)))
    index = index.assign(year=YEAR, **{f"{names[3]}_se": 0.3})
    for settings in ([], [f"columns.index={names[1]}"]):
        table = read("production", CATCH, *settings, index=index).tables["index"]
        assert set(table["timing"]) == {0.25} and not table["se"].any()


@pytest.mark.parametrize("codes", [(-9, -99), (-1.5, -999), ("n.s.", "no survey")])
def test_codes_in_an_index_are_refused_and_the_hint_empties_them(read, codes):
    table = CATCH.assign(index1=INDEX, index2=[*codes, *OTHER[2:]])
    stock = read("production", table, hints(refusal(read, "production", table))[0])
    assert series_of(stock)["index2"] == OTHER[2:].tolist()


def test_successive_series_share_a_table_of_errors(read):
    index = STOCK[["year"]].assign(cpue=INDEX * np.where(YEAR > 2007, 3, 1), gear=np.where(YEAR > 2007, "b", "a"))
    errors = STOCK[["year"]].assign(cpue=np.linspace(0.1, 0.3, len(YEAR)))
    stock = read("production", CATCH, index=index, se=errors)
    assert stock.series == ["a", "b"] and stock.tables["index"]["se"].tolist() == pytest.approx(errors["cpue"])


# Years and their parts


@pytest.mark.parametrize(
    ("header", "names"),
    [("month", range(1, 13)), ("quarter", ["Q1", "Q2", "Q3", "Q4"]), ("mes", ["ene", "abr", "jul", "oct"])],
)
def test_a_last_year_that_lacks_its_later_parts_is_refused(read, header, names):
    rows = parts(FISHERY, "catch", "effort", **{header: list(names)})[: -len(names) // 2]
    as_zero, shorter = hints(refusal(read, "equilibrium", rows))
    assert_same(read("equilibrium", rows, shorter), read("equilibrium", FISHERY[:-1]))
    assert read("equilibrium", rows, as_zero).tables["file"]["catch"].sum() == pytest.approx(rows["catch"].sum())


def test_an_earlier_year_that_lacks_parts_is_asked_of_but_a_ragged_season_is_not(read):
    rows = parts(FISHERY, "catch", "effort", month=range(1, 13))
    short = rows[(rows["year"] != 2003) | (rows["month"] > 5)]
    assert "2003 has no catch for month" in refusal(read, "equilibrium", short)
    assert "no catch" not in said(read("equilibrium", rows[rows["month"] < 6 + rows["year"] % 5]))


def test_a_fleet_that_has_not_yet_reported_is_asked_of(read):
    rows = parts(FISHERY, "catch", fleet=["a", "b"])[:-1]
    asked = refusal(read, "equilibrium", rows)
    assert "2014 has no catch for fleet b" in asked
    assert read("equilibrium", rows, hints(asked)[1]).tables["file"]["year"].max() == 2013


@pytest.mark.parametrize("header", ["fishing_year", "zz"])
def test_a_date_does_not_overrule_the_fishing_year(read, header):
    dates = [f"{year - (q == 4)}-{3 * q:02}-15" for year, q in LOGBOOK[["year", "quarter"]].to_numpy()]
    table = LOGBOOK.drop(columns="quarter").rename(columns={"year": header}).assign(date=dates)
    settings = hints(refusal(read, "density", table))[:1] if header == "zz" else []
    assert_same(read("density", table, *settings), read("density", LOGBOOK))


# Surveys


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [("HaulVal", "V", "I"), ("zz", "V", "I"), ("valid", 1, 0), ("status", "ok", "Aborted"), ("foul", "no", "yes")],
)
def test_invalid_hauls_are_not_empty_tows(read, header, good, bad):
    failed = TOWS[:2].assign(haul=[20, 21], density=["0", ""], **{header: bad})
    method = read("survey-yield", pd.concat([TOWS.assign(**{header: good}), failed]), "options.M=0.3")
    assert_same(method, read("survey-yield", TOWS, "options.M=0.3"))


def test_a_stratum_with_no_valid_tow_is_asked_of(read):
    table = TOWS.assign(HaulVal=np.where(TOWS["stratum"] == "B", "I", "V"))
    asked = refusal(read, "survey-yield", table, "options.M=0.3")
    assert "stratum B has no valid tow" in asked
    assert read("survey-yield", table, "options.M=0.3", *hints(asked)).strata == ["A"]


def test_a_flag_of_unknown_words_is_found_by_its_empty_tows(read):
    tows = pd.concat([TOWS.assign(haul=TOWS["haul"] + 10 * n, density=TOWS["density"] + 9 + n) for n in range(3)])
    table = pd.concat([tows.assign(zz="p"), TOWS[3:7].assign(haul=range(50, 54), density=0, zz="q")])
    choose = hints(refusal(read, "survey-yield", table, "options.M=0.3"))[0]
    assert_same(read("survey-yield", table, "options.M=0.3", choose), read("survey-yield", tows, "options.M=0.3"))


@pytest.mark.parametrize(("good", "bad"), [("good", "torn net"), (0, -5)])
def test_a_few_empty_tows_under_another_flag_are_named(read, good, bad):
    table = pd.concat([TOWS.assign(zz=good), TOWS[:3].assign(haul=[20, 21, 22], density=0, zz=bad)])
    choose = hints(refusal(read, "survey-yield", table, "options.M=0.3"))[0]
    assert_same(read("survey-yield", table, "options.M=0.3", choose), read("survey-yield", TOWS, "options.M=0.3"))


def test_a_stratum_with_no_fish_was_surveyed(read):
    table = ESTIMATES.assign(biomass=[*ESTIMATES["biomass"][:5], 0], cv=[*ESTIMATES["cv"][:5], None], catch=range(6))
    yearly = read("survey-yield", table, "options.by_year=true")
    for method in (yearly, yearly.with_tables(yearly.tables)):
        assert method.classical()["index[2020]"] == 4480 + 2671 and not method.warnings
    assert read("survey-yield", table, "options.M=0.3").catch == 3 + 4 + 5


def test_the_hint_for_a_missing_stratum_keeps_its_year(read):
    (hint,) = hints(refusal(read, "survey-yield", ESTIMATES[:5], "options.by_year=true"))
    assert read("survey-yield", ESTIMATES[:5], "options.by_year=true", hint).classical()["index[2018]"] == 5120 + 2315


# Mark-recapture

SEEN = np.random.default_rng(5).random((300, 4)) < 0.3
SEEN = SEEN[SEEN.any(axis=1)].astype(int)
COUNTED = pd.DataFrame(
    {"catch": SEEN.sum(0), "recaptured": (SEEN * (SEEN.cumsum(1) > 1)).sum(0), "released": SEEN.sum(0)}
)
STRINGS = pd.Series(["".join(map(str, row)) for row in SEEN])
FISH, TURN = np.nonzero(SEEN)


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame(SEEN, columns=["s1", "s2", "s3", "s4"]).assign(sex=np.arange(len(SEEN)) % 2),
        pd.DataFrame(SEEN, columns=["first", "second", "third", "fourth"]).iloc[:, ::-1].reset_index(names="id"),
        pd.DataFrame(SEEN, columns=["y1998", "y1999", "y2000", "y2001"]).reset_index(names="id"),
        pd.DataFrame(SEEN, columns=["28-Apr", "5-May", "12-May", "2-Jun"]).replace({0: "", 1: "x"}),
        pd.DataFrame({"ch": STRINGS}),
        pd.DataFrame({"number": STRINGS.index + 1, "ch": STRINGS}),
        pd.DataFrame({"history": STRINGS.astype(int)}),
        STRINGS.value_counts().rename_axis("ch").reset_index(name="freq"),
        pd.DataFrame({"tag": FISH + 100, "occasion": TURN + 1}),
        pd.DataFrame(
            {"Fish ID": FISH, "date": np.array(["2020-04-28", "2020-05-05", "2020-05-12", "2020-06-02"])[TURN]}
        ),
    ],
    ids=lambda table: " ".join(table),
)
def test_records_of_single_fish_give_the_samples_counts(read, table):
    assert_same(read("tagging", table), read("tagging", COUNTED))


def test_frequencies_under_an_unknown_header_are_named_by_the_hint(read):
    table = STRINGS.value_counts().rename_axis("ch").reset_index(name="zz")
    assert_same(read("tagging", table, hints(refusal(read, "tagging", table))[0]), read("tagging", COUNTED))


def test_samples_under_unknown_headers_are_named_by_the_hint(read):
    table = pd.DataFrame(SEEN, columns=["net", "trap", "rod", "seine"]).reset_index(names="id")
    assert_same(read("tagging", table, *hints(refusal(read, "tagging", table))), read("tagging", COUNTED))


def test_dates_under_an_unknown_header_that_are_out_of_order_are_named(read):
    table = SAMPLES.drop(columns="period").assign(zz=[f"2020-05-{day}" for day in range(11, 19)])
    assert not read("tagging", table).warnings
    table = table.iloc[[0, 2, 1, 3, 4, 5, 6, 7]]
    assert_same(read("tagging", table, hints(refusal(read, "tagging", table))[0]), read("tagging", SAMPLES))


def test_a_row_a_fish_with_a_flag_for_recaptures(read):
    was_marked = SEEN.cumsum(axis=1)[FISH, TURN] > 1
    table = pd.DataFrame({"sample": TURN + 1, "length": 20 + FISH % 17, "recap": np.where(was_marked, "yes", "no")})
    assert_same(read("tagging", table), read("tagging", COUNTED))


def test_fish_that_are_numbered_afresh_are_not_recaptures(read):
    table = pd.DataFrame({"sample": np.repeat([1, 2, 3], 20), "fish_no": np.tile(range(1, 21), 3)})
    assert "no recaptured column" in refusal(read, "tagging", table)


def test_numbered_samples_may_have_any_dates_and_be_taken_all_over_a_lake(read):
    table = SAMPLES.assign(date=[f"0{n}/05/2020" for n in range(1, 9)], site=list("abbabaab"))
    assert_same(read("tagging", table), read("tagging", SAMPLES))
    assert "site tells them apart" in refusal(read, "tagging", table.assign(site=list("aaaabbbb")))


def test_each_hint_for_a_column_that_may_be_the_releases_works(read):
    table = SAMPLES.drop(columns="released").assign(zz=SAMPLES["released"] - 2)
    totals = [
        read("tagging", table, hint).tables["file"]["released"][:1].sum()
        for hint in hints(refusal(read, "tagging", table))[::2]
    ]
    assert totals == [58, 60]


C, R = SAMPLES["catch"], SAMPLES["recaptured"]
AT_LARGE = (C - R).cumsum().shift(fill_value=0)


@pytest.mark.parametrize(
    "columns",
    [
        {"n": C, "m": R, "R": C},
        {"Ct": C, "Rt": R, "Mt": AT_LARGE},
        {"Ct": C, "Rt": R, "Ut": C - R, "Mt": AT_LARGE},
        {"caught": C, "recaptures": R, "marked": C - R},
        {"caught": C, "recaptures": R, "marked": AT_LARGE},
        {"catch": C[1:], "recaptured": R[1:], "at_large": AT_LARGE[1:]},
        {"catch": C.mask(R == 0), "recaptured": R.mask(R == 0), "released": C},
        {"unmarked": C - R, "recaptured": R},
        {"catch (thousands)": C / 1000, "recaptured": R, "released": C},
    ],
    ids=" ".join,
)
def test_the_textbooks_columns_give_schnabels_estimate(read, columns):
    assert read("tagging", pd.DataFrame(columns)).classical()["N"] == pytest.approx(AT_LARGE @ C / R.sum())


@pytest.mark.parametrize(
    "times",
    [
        {"date": ["1-Apr", "20-Apr", "5-May", "25-May", "10-Jun", "15-Jul", "2-Aug", "3-Sep"]},
        {"date": ["20/11", "27/11", "4/12", "18/12", "2/1", "9/1", "16/1", "1/2"]},
        {"month": [4, 4, 5, 5, 6, 7, 8, 9], "day": [1, 20, 5, 25, 10, 15, 2, 3]},
        {"week": [48, 49, 50, 51, 52, 1, 2, 3]},
    ],
)
def test_samples_keep_their_order_in_time(read, times):
    assert_same(read("tagging", SAMPLES.drop(columns="period").assign(**times)), read("tagging", SAMPLES))


@pytest.mark.parametrize("first", [0, 9])
@pytest.mark.parametrize(
    "column",
    [{"lake": list("ABC")}, {"zz": ["Alder", "Birch", "Cedar"]}, {"site": [1, 2, 3]}, {"zz": ["L1", "L2", "L3"]}],
)
def test_a_row_for_each_population_is_refused_and_the_hint_chooses_one(read, column, first):
    table = pd.DataFrame(column | {"marked": [40, 50, 60], "caught": [90, 80, 100], "recaptured": [first, 12, 20]})
    hint = hints(refusal(read, "tagging", table))[0]
    assert hint.startswith(f"data.where = {{ {next(iter(column))} =")
    assert not first or read("tagging", table, hint).classical()["N"] == pytest.approx(41 * 91 / 10 - 1)


# Lengths

BY_YEAR = pd.DataFrame({"2019": N[::-1].to_numpy(), "2021": N, "2022": N // 2})


@pytest.mark.parametrize(
    "columns",
    [
        {"length": [f"{n - 1}-{n + 1}" for n in L]},
        {"Length (cm)": [f"{n - 1} – {n + 0.9:g}" for n in L]},
        {"length_class": [f"[{n - 1},{n + 1})" for n in L]},
        {"TL_cm": [f"{n - 1} to {n + 1} cm" for n in L]},
        {"LengthCM": L},
        {"lower": L - 1, "upper": L + 1},
    ],
    ids=" ".join,
)
def test_classes_as_they_are_written(read, columns):
    assert_same(read("catch-curve", pd.DataFrame(columns | {"n": N}), *GROWTH), read("catch-curve", LENGTHS, *GROWTH))


@pytest.mark.parametrize(
    "table",
    [
        BY_YEAR.assign(Length=L, Total=BY_YEAR.sum(axis=1)),
        BY_YEAR.add_prefix("X").assign(length=L),
        BY_YEAR.set_axis(L).T.reset_index(names="Year"),
        BY_YEAR.set_axis([f"{n - 1}-{n + 1}" for n in L]).T.reset_index(names="year"),
        BY_YEAR.set_axis([f"L{n}" for n in L]).T.reset_index(names="year"),
        BY_YEAR.assign(length=L).melt("length", var_name="year", value_name="count"),
    ],
)
def test_lengths_by_year_either_way_round(read, table):
    assert_same(read("catch-curve", table, *GROWTH, "data.years=[2021,2021]"), read("catch-curve", LENGTHS, *GROWTH))
    pooled = read("catch-curve", table, *GROWTH)
    assert pooled.counts.tolist() == BY_YEAR.sum(axis=1).tolist() and "summed over" in said(pooled)


@pytest.mark.parametrize("headers", [("Jan", "Feb"), ("males", "females"), ("2020-03-15", "2020-06-15")])
def test_a_column_for_each_sample_of_lengths(read, headers):
    table = pd.DataFrame({"length": L, headers[0]: N // 3, headers[1]: N - N // 3, "total": N})
    assert_same(read("catch-curve", table, *GROWTH), read("catch-curve", LENGTHS, *GROWTH))


@pytest.mark.parametrize("last", ["38+", ">=38", "> 38", "38-60", "39"])
def test_a_pooled_last_class_is_not_one_length(read, last):
    classes = [f"{n - 1}-{n + 1}" if "-" in last else n for n in L[:14]]
    table = pd.DataFrame({"length": [*classes, last], "catch": [*N[:14], N[14:].sum()]})
    method, clean = read("catch-curve", table, *GROWTH), read("catch-curve", LENGTHS[:14], *GROWTH)
    for own in (method, method.with_tables(method.tables)):
        assert own.x.tolist() == clean.x.tolist() and own.classical()["Z"] == clean.classical()["Z"]
        assert "Z_beverton_holt" not in own.classical().estimates


def test_whole_last_classes_are_seldom_taken_as_pooled():
    rng, priors = np.random.default_rng(0), {"Linf": 60, "k": 0.25}
    tables = (LENGTHS.assign(catch=rng.poisson(N * rng.lognormal(0, 0.15, len(N)))) for _ in range(60))
    assert sum(bf.CatchCurve(table, form="lengths", priors=priors).has_plus for table in tables) <= 2


@pytest.mark.parametrize("classes", [L, [f"{n} cm" for n in L], range(8, 28)], ids=["by two", "in cm", "by one"])
def test_lengths_are_not_read_as_ages_in_silence(read, classes):
    table = BY_YEAR.set_axis(classes).T.reset_index(names="year")
    try:
        message = said(read("catch-curve", table))
    except bf.InputError as error:
        message = str(error)
    assert 'options.form = "lengths"' in message
    if "cm" not in str(classes[0]):
        assert "lengths" not in said(read("catch-curve", table, hints(message)[-1]))


def test_many_fish_above_linf_are_asked_of(read):
    asked = refusal(read, "catch-curve", LENGTHS, *GROWTH, "priors.Linf=37")
    assert "longer than Linf" in asked
    Linf = [
        read("catch-curve", LENGTHS, *GROWTH, "priors.Linf=37", hint).priors["Linf"].median for hint in hints(asked)
    ]
    assert Linf[0] > L.max() and Linf[1] == 37
    assert "Linf" not in said(read("catch-curve", LENGTHS, *GROWTH, "priors.Linf=48"))


def test_single_fish_in_a_column_for_each_year_are_read_by_the_hint(read):
    fish = L.repeat(N // 20).to_numpy()
    table = pd.DataFrame({str(2010 + n): pd.Series(fish[n::3]) for n in range(3)})
    method = read("catch-curve", table, *GROWTH, *hints(refusal(read, "catch-curve", table, *GROWTH)))
    assert_same(method, read("catch-curve", pd.DataFrame({"length": fish}), *GROWTH))


def test_one_year_of_lengths_can_be_named_as_the_catch(read):
    table = pd.DataFrame({"length": L, "2020": N // 2, "2021": N, "2022": N // 3})
    assert_same(read("catch-curve", table, *GROWTH, 'columns.catch="2021"'), read("catch-curve", LENGTHS, *GROWTH))


def test_a_length_of_zero_is_not_a_fish(read):
    fish = pd.DataFrame({"length": L.repeat(N // 20)})
    table = pd.concat([fish, fish[:200] * 0])
    method = read("catch-curve", table, *GROWTH, *hints(refusal(read, "catch-curve", table, *GROWTH)))
    assert_same(method, read("catch-curve", fish, *GROWTH))


def test_too_many_classes_are_refused_before_they_are_made(read):
    fish = pd.DataFrame({"length": L.repeat(N // 20)})
    assert "over the limit" in refusal(read, "catch-curve", fish, *GROWTH, "options.class_width=1e-8")


def test_uneven_lengths_are_regrouped_by_the_hint(read):
    table = LENGTHS.assign(length=L + np.resize([0.3, 0, 0.5], len(L)))
    method = read("catch-curve", table, *GROWTH, *hints(refusal(read, "catch-curve", table, *GROWTH)))
    assert method.counts.sum() == N.sum()


# Units


@pytest.mark.parametrize(
    ("header", "value", "field", "meant"),
    [
        ("max_age (months)", 18, "max_age", 1.5),
        ("tmax_days", 730.5, "max_age", 2),
        ("Longevity [weeks]", 104.357, "max_age", 2),
        ("max age in months", 18, "max_age", 1.5),
        ("Max age (yr)", 18, "max_age", 18),
        ("Linf_mm", 600, "Linf", 60),
        ("LinfMM", 600, "Linf", 60),
        ("Linf (mm TL)", 600, "Linf", 60),
        ("L_inf (in)", 10, "Linf", 25.4),
        ("Linf_m", 1.2, "Linf", 120),
        ("Linf (TL)", 60, "Linf", 60),
        ("k (per month)", 0.02, "k", 0.24),
        ("K (day-1)", 0.001, "k", 0.36525),
        ("k_per_month", 0.02, "k", 0.24),
        ("K (yr⁻¹)", 0.3, "k", 0.3),
        ("temperature (°F)", 39.2, "temperature", 4),
        ("TempF", 50, "temperature", 10),
        ("temp_F", 50, "temperature", 10),
        ("Temp deg F", 50, "temperature", 10),
        ("SST (K)", 283.15, "temperature", 10),
        ("temp (°C)", 10, "temperature", 10),
    ],
)
def test_life_history_in_other_units_is_converted(read, header, value, field, meant):
    table = pd.DataFrame([{"max_age": 9, "Linf": 50, "k": 0.2, "temperature": 12} | {field: value}])
    method = read("natural-mortality", table.rename(columns={field: header}))
    assert method.traits[field] == pytest.approx(meant, rel=1e-5)
    assert ("converted" in said(method)) == (value != meant) and "not a unit" not in said(method)


def test_units_under_the_header_count_and_an_unknown_one_is_asked_of(read):
    assert read("natural-mortality", "max_age,k\nmonths,per year\n18,0.9\n").traits == {"max_age": 1.5, "k": 0.9}
    in_months = hints(refusal(read, "natural-mortality", "max_age (moons)\n18\n"))[1]
    assert read("natural-mortality", "max_age (moons)\n18\n", in_months).traits == {"max_age": 1.5}
    assert "'kg' is not a unit" in refusal(read, "natural-mortality", "Linf (kg),k\n18,0.2\n")


def test_parameters_down_the_side_are_turned_by_the_hint(read):
    text = "parameter,value\nLinf (mm),600\nk,0.2\n"
    method = read("natural-mortality", text, *hints(refusal(read, "natural-mortality", text)))
    assert method.traits == {"Linf": 60, "k": 0.2}


def test_weights_are_not_numbers_of_fish_and_thousands_are_multiplied_out(read):
    assert "is a weight" in refusal(read, "catch-curve", AGES.rename(columns={"catch": "catch (t)"}))
    assert "is a weight" in refusal(read, "catch-curve", LENGTHS.rename(columns={"catch": "catch_kg"}), *GROWTH)
    thousands = TAGS.assign(released=TAGS["released"] / 1000).rename(columns={"released": "released ('000)"})
    assert_same(read("tagging", thousands), read("tagging", TAGS))


def test_ages_and_times_in_other_units(read):
    monthly = pd.DataFrame({"age (months)": 12 * AGES["age"], "catch": AGES["catch"]})
    assert_same(read("catch-curve", monthly), read("catch-curve", AGES))
    monthly["age (months)"] = AGES["age"]
    daily = read("catch-curve", monthly, *hints(refusal(read, "catch-curve", monthly))).classical()["Z"]
    assert daily * 365.25 / 12 == pytest.approx(read("catch-curve", AGES).classical()["Z"])
    hourly = pd.DataFrame({"time (h)": 24 * RATES["day"], "cpue": RATES["cpue"]})
    assert_same(read("catch-curve", hourly, "options.form=time"), read("catch-curve", RATES, "options.form=time"))


# Passes, covariates and stated layouts


def test_passes_under_unknown_headers_are_named_by_the_hint(read):
    text = "reach,set1,set2,set3\nupper,77,50,37\n"
    assert read("depletion", text, *hints(refusal(read, "depletion", text))).series.catch.tolist() == [77, 50, 37]


def test_a_removal_with_a_row_for_each_fish(read):
    passes = np.repeat([1, 2, 3], [77, 50, 37])
    table = pd.DataFrame({"pass": passes, "length": 60 + np.arange(len(passes)) % 41, "seconds": 1000 - 100 * passes})
    series = read("depletion", table).series
    assert (series.catch.tolist(), series.effort.tolist()) == ([77, 50, 37], [900, 800, 700])


def test_columns_listed_beside_a_time_are_parts_of_its_catch(read):
    table = PASSES.drop(columns="catch").assign(small=PASSES["catch"] - 9, large=9)
    assert_same(read("depletion", table, 'columns.catch=["small", "large"]'), read("depletion", PASSES))


@pytest.mark.parametrize("slip", ["#DIV/0!", "0.4?", "deep"])
def test_a_slip_does_not_turn_a_covariate_into_names(read, slip):
    table = PASSES.assign(depth=[0.7, 0.5, slip, 0.6, 0.9, 0.3, 0.4, 0.8])
    assert "row 4: depth is" in refusal(read, "depletion", table, 'options.covariates=["depth"]')


def test_a_stored_table_whose_covariate_was_fitted_as_names_still_reads(read):
    table = PASSES.assign(depth=["0.5", "#DIV/0!"] * 4)
    assert (
        read("depletion", table, 'options.covariates=["depth"]', "data.as_is=true").tables["file"]["depth"].nunique()
        == 2
    )


@pytest.mark.parametrize("remark", ["kept; read", "a;b;c;d", "one | two", '"3, 4; 5"'])
def test_other_separators_in_the_remarks_of_a_comma_file(read, remark):
    text = "age,catch,remarks\n" + "".join(f"{age},{n},{remark}\n" for age, n in AGES.to_numpy())
    assert_same(read("catch-curve", text), read("catch-curve", AGES))


def test_a_stated_layout_joins_headers_fills_down_and_stacks(read):
    text = "Report\n,,Q,,,\nyear,fleet,1,2,3,All\n"
    text += "".join(
        f"{year},a,{c / 8},{c / 8},{c / 4},{c / 2}\n,b,{c / 2},0,0,{c / 2}\n"
        for year, c in CATCH.itertuples(index=False)
    )
    stated = 'data.layout={header=[2,3], fill="year", stack="Q 1:Q 3", headers_are="quarter"}'
    stock = read("production", text, stated, "data.ignore=Q All", index=STOCK[["year", "index"]])
    assert stock.catch == pytest.approx(CATCH["catch"])


def test_a_further_table_has_a_layout_of_its_own(read):
    index = "".join(f"{value};{year}\n" for year, value in zip(YEAR, INDEX, strict=True))
    assert hints(refusal(read, "production", CATCH, index=index))[0].startswith("data.index.layout")
    stock = read("production", CATCH, 'data.index.layout={header=0, names=["index", "year"]}', index=index)
    assert_same(stock, read("production", STOCK))


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("data.layout.header=99", "past the last row"),
        ("data.layout.first_row=99", "leaves no rows"),
        ('data.layout.names=["a","b","c"]', "3 names for 2 columns"),
        ("data.layout.stack=catch", "go together"),
        ('data.layout={stack="cach", headers_are="year"}', "Did you mean 'catch'"),
        ('data.layout={stack="catch", headers_are="age"}', "second column headed age"),
        ("data.layout.heder=1", "Did you mean 'header'"),
        ("data.skip_rows=99", "some of its 9 rows"),
        ("data.ignore=zz", "no column is so headed"),
    ],
)
def test_a_wrong_layout_is_refused(read, setting, message):
    assert message in refusal(read, "catch-curve", AGES, setting)


def test_check_draws_the_table(cli, tmp_path):
    STOCK.to_csv(tmp_path / "stock.csv", index=False)
    for name, start in (("a.png", b"\x89PNG"), ("a.pdf", b"%PDF"), ("a.SVG", b"<?xml")):
        assert cli("check", "production", "stock.csv", "--plot", name)[0] == 0
        assert (tmp_path / name).read_bytes().startswith(start)
    status, _, errors = cli("check", "production", "stock.csv", "--plot", "stock.csv")
    assert status == 2 and "must end in" in errors


def test_a_hint_leads_to_a_result_that_shows_its_table_and_repeats(read, tmp_path):
    table = BY_YEAR.set_axis([*L[:-1], "48+"]).T.reset_index(names="year")
    form = hints(refusal(read, "catch-curve", table))[0]
    fit = read("catch-curve", table, form, *GROWTH[1:], "data.years=[2021,2021]").fit()
    assert fit.converged and fit.summary().loc["Z", "median"] == pytest.approx(0.25 * 3.2, rel=0.1)
    fit.save(tmp_path / "out")
    assert "The data as they were read" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert_same(bf.load(tmp_path / "out").method, fit.method)
