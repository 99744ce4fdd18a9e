"""What rows and columns mean. Every table here is simulated, and is set against the clean table it was made from."""

import io

import numpy as np
import pandas as pd
import pytest

import bayesfish as bf
from tests.tables import AGES, LOGBOOK, PASSES, STOCK, TOWS, assert_same, hints, parts, said

CATCH, YEARS = STOCK[["year", "catch"]], STOCK[["year"]]
INDEX, CV = STOCK["index"], pd.Series(np.resize([0.22, 0.25, 0.16, 0.3, 0.19], len(STOCK)))
LOG_SD = np.sqrt(np.log1p(CV**2))
NOISE = np.random.default_rng(0).uniform(1, 2, (4, len(STOCK)))


def read(text):
    return pd.read_csv(io.StringIO(text.replace(" ", "\n")))


def test_clean_tables_draw_no_remark():
    for method in (
        bf.Production(STOCK, priors={"psi": 1}),
        bf.Depletion(PASSES),
        bf.CatchCurve(AGES),
        bf.Density(LOGBOOK),
        bf.SurveyYield(TOWS, M=0.3),
    ):
        assert not method.remarks and not [text for text in method.warnings if "the table" in text]


@pytest.mark.parametrize(
    "beside",
    [
        {"lwr": INDEX * 0.7, "upr": INDEX * 1.5, "log_est": np.log(INDEX).round(4)},
        {"Lower 95% CI": INDEX * (1 - CV), "Upper 95% CI": INDEX * (1 + CV)},
        {"q025": INDEX * np.exp(-2 * CV), "q975": INDEX * np.exp(2 * CV)},
        {"2.5%": INDEX * np.exp(-2 * CV), "97.5%": INDEX * np.exp(2 * CV)},
        {"a": np.log10(INDEX).round(3), "b": (INDEX / INDEX.mean()).round(3)},
        {"nTows": (50 * NOISE[0]).round(), "SST": 10 * NOISE[1], "prop_positive": NOISE[2] / 2},
        {"No. of hauls": (50 * NOISE[0]).round(), "Bottom temperature (C)": 4 * NOISE[1] - 6},
        {"survey_year": STOCK["year"], "month": 4},
        {"nominal": INDEX * NOISE[0], "effort": NOISE[1], "landings": NOISE[2]},
    ],
    ids=lambda beside: " ".join(beside),
)
@pytest.mark.parametrize("name", ["Estimate", "NS_IBTS"])
def test_what_stands_beside_an_index_is_not_an_index(beside, name):
    stock = bf.Production(
        CATCH,
        index=YEARS.assign(**beside, **{name: INDEX}) if "a" not in beside else YEARS.assign(**{name: INDEX}, **beside),
    )
    assert stock.series == [name]
    assert stock.tables["index"]["index"].tolist() == INDEX.tolist()


def test_beside_a_named_index_another_needs_evidence_and_a_setting_overrules():
    table = YEARS.assign(cpue=INDEX, xyz=NOISE[0], acoustic=NOISE[1])
    with pytest.raises(bf.InputError, match="xyz would not be used, beside cpue and acoustic"):
        bf.Production(CATCH, index=table)
    assert bf.Production(CATCH, index=table, ignore="xyz").series == ["cpue", "acoustic"]
    assert bf.Production(CATCH, index=table, columns={"index": ["cpue", "xyz"]}).series == ["cpue", "xyz"]


def test_indices_with_misleading_names_are_kept():
    names = ["upper_bay", "lower_bay", "N_Sea", "survey", "JPN_LL"]
    table = YEARS.assign(
        **{name: INDEX * np.random.default_rng(i).lognormal(0, 0.3, len(INDEX)) for i, name in enumerate(names)}
    )
    assert bf.Production(CATCH, index=table).series == names


def test_each_index_takes_its_own_errors_and_times():
    table = YEARS.assign(trawl=INDEX, trawl_cv=CV, **{"year.ll": STOCK["year"] - 0.5}, ll=NOISE[0], ll_log_se=0.4)
    index = bf.Production(CATCH, index=table[1:]).tables["index"].set_index(["series", "year"])
    assert index.loc["trawl", "se"].tolist() == pytest.approx(LOG_SD[1:].tolist())
    assert index.loc["ll"].index.tolist() == STOCK["year"][:-1].tolist() and (index.loc["ll", "se"] == 0.4).all()


def test_one_file_as_catch_and_index():
    table = YEARS.assign(catch_north=0.7 * STOCK["catch"], catch_south=0.3 * STOCK["catch"], ibts=INDEX, n_tows=90)
    stock = bf.Production(table, index=table)
    assert stock.series == ["ibts"] and stock.catch == pytest.approx(STOCK["catch"])


def test_a_catch_repeated_beside_each_survey_counts_once():
    table = pd.concat([STOCK.assign(survey="spring"), STOCK.assign(survey="autumn", index=INDEX * NOISE[0])])
    for stock in (bf.Production(table), bf.Production(table, index=table)):
        assert stock.series == ["spring", "autumn"] and stock.catch == pytest.approx(STOCK["catch"])


def test_a_survey_that_replaces_another_is_another_series():
    assert bf.Production(STOCK.assign(survey=["old"] * 12 + ["new"] * 8)).series == ["old", "new"]


@pytest.mark.parametrize(
    ("scale", "errors"),
    [
        (1, {"se": CV * INDEX}),
        (1e-6, {"SE": CV * INDEX * 1e-6}),
        (3 / INDEX.mean(), {"index_sd": CV * INDEX * 3 / INDEX.mean()}),
        (1, {"var": (CV * INDEX) ** 2}),
        (1, {"se": LOG_SD}),
        (1, {"se": CV * INDEX, "cv": CV}),
        (1, {"cv": 100 * CV}),
        (1, {"CV (%)": 100 * CV}),
        (1, {"CV (%)": CV}),
        (1, {"cv_pct": 100 * CV}),
        (1, {"CV": [f"{cv:.0%}" for cv in CV]}),
    ],
)
def test_errors_on_any_scale_become_those_of_the_logarithm(scale, errors):
    table = STOCK.assign(index=INDEX * scale, **errors)
    for stock in (bf.Production(table), bf.Production(CATCH, index=table.drop(columns="catch"))):
        assert stock.tables["index"]["se"].tolist() == pytest.approx(LOG_SD.tolist())


def test_an_error_that_fits_no_scale_names_the_setting():
    table = STOCK.assign(index=INDEX * 1e3, se=100 * CV)
    with pytest.raises(bf.InputError, match=r"data\.errors"):
        bf.Production(table)
    assert bf.Production(table, errors="percent").tables["index"]["se"].tolist() == pytest.approx(LOG_SD.tolist())


def test_cells_that_the_study_drops_are_not_judged():
    bad = STOCK.astype(object).assign(other="?")
    bad.loc[0, ["catch", "index"]], bad.loc[5, "index"] = "lost", 0
    first, fifth = STOCK["year"][[0, 5]].tolist()
    chosen = {"years": [first + 1, 2100], "drop_years": [fifth]}
    assert_same(bf.Production(bad, **chosen), bf.Production(STOCK, **chosen))
    indices = YEARS.assign(cpue=INDEX, survey=[-1, 0, *NOISE[0, 2:]])
    assert bf.Production(CATCH, index=indices, drop_index="survey").series == ["cpue"]
    logbook = LOGBOOK.assign(effort=LOGBOOK["effort"].mask(LOGBOOK["year"] == 2002, -1))
    assert_same(bf.Density(logbook, drop_years=[2002]), bf.Density(LOGBOOK, drop_years=[2002]))
    fishery = STOCK.assign(effort=1000 * STOCK["catch"] / INDEX).astype(object)
    fishery.loc[5, "catch"] = "lost"
    assert bf.Suda(fishery, drop_years=[fifth], Z=0.5, Z_se=0.1, Z_effort=20).used.sum() == len(STOCK) - 1


@pytest.mark.parametrize("name", ["Total", "All fleets", "ZZ", None])
def test_a_total_row_is_found_by_its_label_or_by_arithmetic(name):
    rows = pd.concat([parts(CATCH, "catch", fleet=["trawl", "line", "pot"]).round(1), CATCH.assign(fleet=name)])
    stock = bf.Production(rows, index=YEARS.assign(index=INDEX))
    assert stock.catch == pytest.approx(STOCK["catch"], abs=0.16) and "is the total of" in said(stock)


def test_a_total_stands_in_for_years_with_no_fleets():
    rows = pd.concat([parts(CATCH[5:], "catch", fleet=["trawl", "line"]), CATCH.assign(fleet="Total")])
    assert bf.Production(rows, index=YEARS.assign(index=INDEX)).catch == pytest.approx(STOCK["catch"])


@pytest.mark.parametrize("totals", [{"x": "ab"}, {"x": "ab", "y": "cd"}, {"x": "ab", "z": "abcd"}, {"z": "abcd"}, {}])
def test_subtotal_columns_are_not_counted_twice(totals):
    fleets = dict(zip("abcd", (NOISE / NOISE.sum(axis=0) * STOCK["catch"].to_numpy()), strict=True))
    table = YEARS.assign(**fleets, **{name: sum(fleets[part] for part in own) for name, own in totals.items()}).round(1)
    assert bf.Production(table, index=YEARS.assign(index=INDEX)).catch == pytest.approx(STOCK["catch"], abs=0.21)


def test_weights_are_converted_before_they_are_added_and_numbers_are_refused():
    index, half = YEARS.assign(index=INDEX), STOCK["catch"] / 2
    table = YEARS.assign(**{"trawl (t)": half, "line (kg)": 1000 * half})
    assert bf.Production(table, index=index).catch == pytest.approx(STOCK["catch"])
    with pytest.raises(bf.InputError, match="cannot be added"):
        bf.Production(table.rename(columns={"line (kg)": "line (numbers)"}), index=index)
    rows = STOCK.assign(unit=["kg"] * 5 + ["t"] * 15, catch=STOCK["catch"] * ([1000] * 5 + [1] * 15))
    assert bf.Production(rows).catch == pytest.approx(STOCK["catch"])


DAYS = pd.date_range("2003-12-27", periods=len(PASSES))
TIMES = {
    "month and day": {"month": DAYS.month, "day": DAYS.day},
    "named months": {"Day": DAYS.day, "Month": DAYS.strftime("%b")},
    "days alone": {"day": DAYS.day},
    "days of the year": {"day": DAYS.day_of_year},
    "weeks": {"week": [49, 50, 51, 52, 53, 1, 2, 3]},
    "weeks of a season": {"year": 2003, "week": [49, 50, 51, 52, 1, 2, 3, 4]},
    "no year": {"date": DAYS.strftime("%d-%b")},
    "month first": {"date": DAYS.strftime("%b %d")},
    "numbers": {"day": DAYS.strftime("%d/%m")},
    "night": {"time": ["21:00", "22:00", "23:00", "0:00", "1:00", "2:00", "3:00", "4:00"]},
}


@pytest.mark.parametrize("times", TIMES)
def test_a_key_that_wraps_keeps_the_files_order_and_cannot_be_shuffled(times):
    table = PASSES.drop(columns="pass").assign(**TIMES[times])
    assert_same(bf.Depletion(table), bf.Depletion(PASSES))
    with pytest.raises(bf.InputError, match=r"order of the rows is not known.*data\.order"):
        bf.Depletion(table.iloc[[3, 7, 0, 5, 2, 6, 1, 4]])


def test_a_complete_key_sorts_the_rows_and_says_so():
    table = PASSES.drop(columns="pass").assign(year=DAYS.year, month=DAYS.month, day=DAYS.day)[::-1]
    assert_same(sorted_ := bf.Depletion(table), bf.Depletion(PASSES))
    assert "sorted" in said(sorted_)


@pytest.mark.parametrize("header", ["Time (min)", "duration", "seconds", "Shock time (s)"])
def test_a_duration_is_effort(header):
    assert_same(bf.Depletion(PASSES.drop(columns="pass").rename(columns={"effort": header})), bf.Depletion(PASSES))


@pytest.mark.parametrize(
    ("table", "message", "settled"),
    [
        ("catch,time 90,12 50,9 30,14", "time spent fishing", {"columns": {"effort": "time"}}),
        ("pass,catch 1,90 3,30 4,20", "pass 2 has no row", {"order": "file"}),
        ("pass,catch 2,90 3,30 4,20", "pass 1 has no row", {"order": "file"}),
        ("Lake,catch a,90 a,50 a,30 b,20 b,9 b,4", "Lake tells", {"where": {"Lake": "a"}}),
        ("xq,catch a,90 a,50 a,30 b,80 b,39 b,14", "xq .* splits the rows", {"where": {"xq": "a"}}),
        ("xq,pass,catch a,1,90 a,2,50 b,1,30 b,2,9", "pass 1 is repeated, and xq", {"sum_over": "xq"}),
        (
            "year,pass,catch 2001,1,90 2001,2,50 2002,1,80 2002,2,39",
            "starts again with each year",
            {"where": {"year": 2001}},
        ),
        ("site,p1,p2,p3 a,77,50,37 b,30,12,4", "site tells", {"where": {"site": "b"}}),
    ],
)
def test_each_refusal_of_a_depletion_has_a_setting_that_gets_past_it(table, message, settled):
    with pytest.raises(bf.InputError, match=message) as refusal:
        bf.Depletion(read(table))
    (key,) = settled
    assert any(hint.startswith((f"{key}.", f"data.{key} ")) for hint in hints(refusal.value))
    assert bf.Depletion(read(table), **settled).total > 0


@pytest.mark.parametrize(
    "header", ["Pass 1,Pass 2,Pass 3,Pass 4", "C1,C2,C3,C4", "first,second,third,fourth", "1,2,3,4"]
)
def test_a_column_a_pass(header):
    table = read(f"reach,{header.replace(' ', '_')} a,77,50,37, b,30,12,4,1")
    assert bf.Depletion(table, where={"reach": "a"}).series.catch.tolist() == [77, 50, 37]


def test_weeks_between_catch_rates_become_days():
    assert bf.CatchCurve(read("week,cpue 51,9 52,6 1,4 3,2"), form="time").x.tolist() == [0, 7, 14, 28]


@pytest.mark.parametrize("header", ["NoAtAge", "NOATAGE", "CANoAtLngt", "n_fish", "Number caught", "freq"])
def test_rows_with_a_count_are_not_single_fish(header):
    assert_same(
        bf.CatchCurve(parts(AGES, "catch", length=[20, 21, 22]).rename(columns={"catch": header})), bf.CatchCurve(AGES)
    )


def test_an_empty_count_column_does_not_make_the_rows_single_fish():
    with pytest.raises(bf.InputError, match="NoAtAge is empty"):
        bf.CatchCurve(parts(AGES, "catch", length=[20, 21, 22]).drop(columns="catch").assign(NoAtAge=np.nan))


def test_single_fish_are_counted_whatever_numbers_stand_beside_them():
    ages = AGES["age"].repeat(AGES["catch"]).to_numpy()
    fish = pd.DataFrame({"number": np.arange(len(ages)) + 1, "age": ages, "length": 10 * ages, "haul_no": ages % 3})
    assert_same(bf.CatchCurve(fish), bf.CatchCurve(AGES))


def test_an_unknown_number_beside_classes_of_fish_is_refused():
    classes = parts(AGES, "catch", length=[20, 21, 22]).round().rename(columns={"catch": "xq"})
    with pytest.raises(bf.InputError, match=r'columns\.catch = "xq"'):
        bf.CatchCurve(classes)


@pytest.mark.parametrize("code", [99, -9, -1, 999, "unknown"])
def test_a_code_is_not_an_age(code):
    curve = bf.CatchCurve(pd.concat([AGES, pd.DataFrame({"age": [code], "catch": [40]})]))
    assert_same(curve, bf.CatchCurve(AGES))
    assert str(code) in said(curve)


def test_a_long_lived_fish_may_be_99():
    ages = np.arange(20, 101, 1)
    assert bf.CatchCurve(pd.DataFrame({"age": ages, "catch": np.round(9000 * 0.95**ages)})).ages[-1] == 100


@pytest.mark.parametrize("Z", [0.2, 0.5, 0.9])
def test_a_plus_group_with_no_sign_is_found_and_single_ages_seldom_are(Z):
    ages, rng = np.arange(8), np.random.default_rng(0)
    expected = 30_000 * np.exp(-Z * ages)
    plus = bf.CatchCurve(pd.DataFrame({"age": ages, "catch": np.round(expected / [*[1] * 7, -np.expm1(-Z)])}))
    assert plus.classical()["Z"] == pytest.approx(Z, rel=0.01) and "plus group" in said(plus)
    tables = [
        pd.DataFrame({"age": ages, "catch": rng.poisson(expected * rng.lognormal(0, 0.4, 8))}) for _ in range(100)
    ]
    assert sum("plus group" in said(bf.CatchCurve(table)) for table in tables) <= 5


@pytest.mark.parametrize(
    ("columns", "factor"),
    [
        ({"density": "density (kg/ha)", "area": "area (km2)"}, 100),
        ({"density": "density_kg_km2", "area": "area_ha"}, 0.01),
        ({"density": "Density (t/nm²)", "area": "Area (sq km)"}, 1 / 1.852**2),
        ({"density": "density (kg km-2)", "area": "area (km^2)"}, 1),
    ],
)
def test_densities_and_areas_are_brought_to_one_unit(columns, factor):
    biomass = bf.SurveyYield(TOWS.rename(columns=columns), M=0.3).classical()["biomass"]
    assert biomass == pytest.approx(factor * (TOWS.groupby(["stratum", "area"])["density"].mean() * [400, 250]).sum())


def test_hauls_that_missed_the_chosen_species_count_as_empty():
    rows = pd.concat([TOWS[TOWS["density"] > 0].assign(species="cod"), TOWS.assign(species="ling", density=3.0)])
    assert_same(bf.SurveyYield(rows, M=0.3, where={"species": "cod"}), bf.SurveyYield(TOWS, M=0.3))


def test_split_hauls_that_cannot_be_paired_and_second_surveys_are_refused():
    with pytest.raises(bf.InputError, match=r"sex splits.*columns\.haul"):
        bf.SurveyYield(parts(TOWS, "density", sex=["F", "M"]).drop(columns="haul"), M=0.3)
    for header in ("survey", "season"):
        with pytest.raises(bf.InputError, match=f"{header} tells"):
            bf.SurveyYield(pd.concat([TOWS.assign(**{header: name}) for name in ("spring", "autumn")]), M=0.3)


@pytest.mark.parametrize("absent", ["", " 2020,C,,"])
def test_strata_missing_from_the_latest_survey_are_predicted(absent):
    survey = bf.SurveyYield(
        read(f"year,stratum,biomass,cv 2018,A,50,.2 2018,B,30,.2 2018,C,21,.2 2020,A,40,.2 2020,B,35,.2{absent}"), M=0.3
    )
    assert survey.classical()["biomass"] == pytest.approx(75 * 101 / 80) and "Stratum C has no estimate" in said(survey)
    assert survey.tables["file"]["cv"].tolist() == pytest.approx([0.2, 0.2, np.expm1(2 * 0.5**2) ** 0.5])
    assert_same(survey.with_tables(survey.tables), survey)


def test_one_survey_whose_round_numbers_happen_to_add_up_is_asked_of():
    table = read("stratum,biomass,cv A,3000,.2 B,2000,.2 C,1000,.2")
    with pytest.raises(bf.InputError, match="Is it their total"):
        bf.SurveyYield(table, M=0.3)
    assert bf.SurveyYield(table, M=0.3, totals_row=False).classical()["biomass"] == 6000
    assert (
        bf.SurveyYield(read("stratum,biomass,cv GOA,3412,.2 B,2305,.2 C,1107,.2"), M=0.3).classical()["biomass"] == 3412
    )


NORTH, EAST = LOGBOOK["lat"] > 0, LOGBOOK["lon"] > 0
POSITIONS = {
    "letters": {
        "lat": [f"{abs(x)}{'NS'[x < 0]}" for x in LOGBOOK["lat"]],
        "lon": [f"{'EW'[x < 0]} {abs(x)}" for x in LOGBOOK["lon"]],
    },
    "minutes": {"lat": [f"7°30'{'NS'[x < 0]}" for x in LOGBOOK["lat"]]},
    "columns": {"lat": 7.5, "lon": 22.5, "NS": np.where(NORTH, "N", "S"), "EW": np.where(EAST, "E", "W")},
    "quadrants": {"lat": 5, "lon": 20, "QuadID": np.where(NORTH, np.where(EAST, 1, 4), np.where(EAST, 2, 3))},
}
POSITIONS["decimal quadrants"] = POSITIONS["quadrants"] | {
    "QuadID": [f"{q}.0" for q in POSITIONS["quadrants"]["QuadID"]]
}


@pytest.mark.parametrize("written", POSITIONS)
def test_positions_as_the_commissions_write_them(written):
    assert_same(bf.Density(LOGBOOK.assign(**POSITIONS[written])), bf.Density(LOGBOOK))


def test_a_users_own_method_is_told_of_mixed_species():
    class Own(bf.Depletion):
        fields = None

        def read(self, tables):
            return {"file": PASSES[["catch", "effort"]]}

    mixed = PASSES.assign(species=["trout", "char"] * 4)
    with pytest.raises(bf.InputError, match=r"species \(trout and char\) names several stocks"):
        Own(mixed)
    assert len(Own(mixed, sum_over="species").tables["file"]) == 8


def test_iccats_own_headers():
    table = LOGBOOK.assign(
        **POSITIONS["quadrants"], SquareTypeCode="5x5", Eff1Type="NO.HOOKS", quarter=LOGBOOK["quarter"] + 12
    )
    table = table.rename(columns={"year": "YearC", "quarter": "TimePeriodID", "effort": "Eff1", "catch": "ALB"})
    assert_same(
        bf.Density(table.assign(Eff2Type=np.where(NORTH, "D.FISH", "NO.SETS")), columns={"catch": "ALB"}),
        bf.Density(LOGBOOK),
    )


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("SpeciesCode", ["ALB", "SWO"]),
        ("Effort type", ["hooks", "days"]),
        ("units", ["kg", "numbers"]),
        ("xq", ["a", "b"]),
    ],
)
def test_a_logbook_of_different_things_is_refused(header, names):
    table = pd.concat([LOGBOOK.assign(**{header: name}) for name in names])
    with pytest.raises(bf.InputError, match=rf"{header}.*data\.where"):
        bf.Density(table)
    assert_same(bf.Density(table, where={header: names[0]}), bf.Density(LOGBOOK))


def test_a_logbook_row_with_no_position_is_left_out_and_counted():
    index = bf.Density(pd.concat([LOGBOOK, LOGBOOK[:1].assign(lat=np.nan)]))
    assert_same(index, bf.Density(LOGBOOK))
    assert f"1 row with no position, holding a catch of {LOGBOOK['catch'][0]}" in said(index)
