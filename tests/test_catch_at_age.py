"""Catch-at-age's tables, VPA and reference points, against closed forms. All stocks are simulated."""

import shutil
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import bayesfish as bf
from bayesfish.methods import simulated
from bayesfish.methods.catch_at_age import recruitment, reference
from bayesfish.methods.catch_at_age.vpa import back_calculate
from tests.helpers import DATA

TABLE, INDEX, TRUTH = simulated.aged_stock(1)
AGES = {"plus_group": 7, "fbar": (3, 5)}
COD = DATA / "simulated_cod"


def same(method, other=None):
    other = other or bf.CatchAtAge(TABLE, index=INDEX, **AGES)
    for name, (_, values) in other.inputs().data.items():
        assert method.inputs().data[name][1] == approx(values, rel=1e-4), name


def wide(table, column, *keys):
    return table.pivot(index=[*keys, "year"], columns="age", values=column).reset_index()


def test_a_folder_its_index_file_and_a_long_table_give_one_model(tmp_path):
    same(bf.CatchAtAge(COD, **AGES))
    names = {"cn": "CODCN", "cw": "CODCW", "sw": "CODSW", "nm": "CODNM", "mo": "CODMO", "survey": "CODTUN"}
    for old, new in names.items():
        (tmp_path / f"{new}.TXT").write_bytes((COD / f"{old}.dat").read_bytes().replace(b"\n", b"\r\n"))
    for name, code in (("CODPF", 7), ("CODPM", 8)):
        (tmp_path / f"{name}.TXT").write_text(f"none\n1 {code}\n1995 2024\n1 7\n3\n0\n")
    listed = ["CODLA", "CODCN", "CODCW", "CODSW", "CODNM", "CODMO", "CODPF", "CODPM", "CODFO", "CODFN", "CODTUN"]
    (tmp_path / "CODIND.TXT").write_text("cod\n1\n" + "".join(f"{name}.TXT\n" for name in listed))
    same(bf.CatchAtAge(tmp_path / "CODIND.TXT", **AGES))
    same(bf.CatchAtAge(tmp_path, **AGES))


def test_wide_tables_in_a_folder_or_a_workbook_give_the_same_model(tmp_path):
    surveys = wide(INDEX, "index", "series", "timing").sort_values("series", ascending=False, kind="stable")
    sheets = {name: wide(TABLE, name) for name in ("catch", "M", "weight", "maturity")} | {"surveys": surveys}
    (tmp_path / "stock").mkdir()
    with pd.ExcelWriter(tmp_path / "stock.xlsx") as book:
        for name, table in sheets.items():
            table.to_excel(book, sheet_name=name, index=False)
            table.to_csv(tmp_path / "stock" / f"{name}.csv", index=False, sep=";", decimal=",")
    same(bf.CatchAtAge(tmp_path / "stock.xlsx", **AGES))
    same(bf.CatchAtAge(tmp_path / "stock", **AGES))
    biology = TABLE.query("year == 1995")[["age", "M", "weight", "maturity"]]
    same(bf.CatchAtAge(sheets["catch"], index=surveys, biology=biology, **AGES))


def wide_folder(folder, catch):
    sheets = {name: wide(TABLE, name) for name in ("M", "weight", "maturity")}
    for name, table in (sheets | {"catch": catch}).items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return folder


@pytest.mark.parametrize("header", ["+gp", "plusgroup", "Older"])
def test_a_plus_group_with_no_number_follows_the_age_before_it(tmp_path, header):
    catch = wide(TABLE, "catch").rename(columns={7: header})
    same(bf.CatchAtAge(wide_folder(tmp_path, catch), index=INDEX, **AGES))
    assert bf.CatchCurve(catch).tables["file"]["age"].iloc[-1] == "7+"


@pytest.mark.parametrize(("age", "header"), [(1, "YOY"), (4, "agr 4"), (7, "7gp")])
def test_a_mistyped_age_is_asked_about_and_the_answer_reads_it(tmp_path, age, header):
    folder = wide_folder(tmp_path, wide(TABLE, "catch").rename(columns={age: header}))
    for method, file in ((bf.CatchAtAge, folder), (bf.CatchCurve, folder / "catch.csv")):
        with pytest.raises(bf.InputError, match=f"{header} stands with the ages"):
            method(file)
    same(bf.CatchAtAge(folder, index=INDEX, rename={header: str(age)}, **AGES))


def test_a_mistyped_length_class_is_asked_about():
    counts = pd.DataFrame([[2020, 900, 640, 470, 350, 240]], columns=["year", "20", "22", "24", "2G", "28"])
    read = partial(bf.CatchCurve, counts, form="lengths", priors={"Linf": 60, "k": 0.2})
    with pytest.raises(bf.InputError, match="2G stands with the lengths"):
        read()
    assert list(read(rename={"2G": "26"}).tables["file"]["catch"]) == [900, 640, 470, 350, 240]


def test_a_studys_answers_reach_the_tables_of_a_folder(tmp_path):
    cod = wide(TABLE, "catch").assign(SOP=np.linspace(95, 104, 30), species="cod")
    folder = wide_folder(tmp_path, pd.concat([cod, cod.assign(species="ling")]))
    same(bf.CatchAtAge(folder, index=INDEX, where={"species": "cod"}, ignore=["SOP"], **AGES))
    with pytest.raises(bf.InputError, match="kind"):
        bf.CatchAtAge(folder, index=INDEX, where={"species": "cod", "kind": "a"}, ignore=["SOP"], **AGES)


def test_old_copies_beside_the_usual_names_are_left_out_and_named(tmp_path):
    folder = shutil.copytree(COD, tmp_path / "cod")
    shutil.copy(folder / "survey.dat", folder / "survey_old.dat")
    (folder / "nm_raw.dat").write_text("M\n1 5\n1995 2024\n1 7\n3\n0.4\n")
    same(method := bf.CatchAtAge(folder, **AGES))
    assert {"nm.dat was read, and not nm_raw.dat.", "survey.dat was read, and not survey_old.dat."} <= {*method.remarks}


def test_with_no_settings_the_ages_are_chosen_and_said():
    method = bf.CatchAtAge(COD)
    assert method.options.fbar[0] < method.options.fbar[1] < method.options.plus_group <= 7
    assert f"options.plus_group = {method.options.plus_group}" in " ".join(method.remarks)


def test_the_plus_group_sums_the_catch_and_weighs_the_biology_by_it():
    method, old = bf.CatchAtAge(TABLE, index=INDEX, plus_group=5, fbar=(2, 4)), TABLE.query("year == 1995 and age >= 5")
    assert method.numbers[0, -1] == approx(old["catch"].sum())
    assert method.biology["catch_weight"][0, -1] == approx(np.average(old["weight"], weights=old["catch"]))


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        (
            "nm.dat",
            "M\n1 5\n2000 2024\n1 7\n1\n" + ("0.2 " * 7 + "\n") * 25,
            "nm.dat lacks 1995 to 1999, which cn.dat has",
        ),
        ("mo.dat", "ripe\n1 6\n1995 2024\n3 7\n2\n0.2 0.5 1 1 1\n", "mo.dat lacks age 1 and 2, which cn.dat has"),
        (
            "sw.dat",
            "grams\n1 4\n1995 2024\n1 7\n2\n97 548 1322 2273 3269 4220 5075\n",
            "cw.dat .* sw.dat.* different units",
        ),
    ],
)
def test_tables_that_disagree_are_both_named(tmp_path, file, text, message):
    (shutil.copytree(COD, tmp_path / "cod") / file).write_text(text)
    with pytest.raises(bf.InputError, match=message):
        bf.CatchAtAge(tmp_path / "cod")


def test_the_sum_of_products_is_checked_against_the_landings():
    landed = (TABLE["catch"] * TABLE["weight"]).groupby(TABLE["year"]).transform("sum")
    table = TABLE.assign(reported_landings=landed.where(TABLE["year"] != 2003, 2 * landed))
    assert "50% to 50% of the landings in 2003" in " ".join(bf.CatchAtAge(table, index=INDEX, **AGES).remarks)


def test_a_zero_is_under_the_least_value_unless_its_age_was_not_read():
    index = INDEX.assign(index=INDEX["index"].mask((INDEX["year"] == 2015) & (INDEX["age"] == 5), 0))
    least = index.query("age == 5 and index > 0").groupby("series", sort=False)["index"].min()
    assert bf.CatchAtAge(TABLE, index=index, **AGES).given.detection_limit == approx(least.to_numpy())
    catch = TABLE["catch"].mask(TABLE["age"] == 7, TABLE["catch"].where(TABLE["year"] > 1999, 0))
    catch[6] = 0.1  # as such tables often begin
    method = bf.CatchAtAge(TABLE.assign(catch=catch), index=INDEX, **AGES)
    assert not method.given.has_zeros and "1996 to 1999" in " ".join(method.remarks)


def test_a_correlation_of_one_is_refused():
    with pytest.raises(bf.InputError, match=r"priors\.rho_recruits is 1"):
        bf.CatchAtAge(TABLE, index=INDEX, **AGES, priors={"rho_recruits": 1})


def exact_stock():
    """With no errors, and F flat over the three oldest ages."""
    F = np.outer(np.linspace(0.6, 0.3, 12), [0.2, 0.6, 1, 1, 1, 1])
    N = np.empty_like(F)
    N[:, 0], N[0, 1:] = 1000 * np.random.default_rng(0).lognormal(0, 0.4, 12), [700, 400, 200, 100, 80]
    for year in range(11):
        left = N[year] * np.exp(-F[year] - 0.2)
        N[year + 1, 1:] = *left[:-2], left[-2:].sum()
    return N, F, N * F / (F + 0.2) * -np.expm1(-F - 0.2)


def test_vpa_gives_back_a_stock_from_its_exact_catches():
    N, F, catch = exact_stock()
    found = back_calculate(catch, np.full(F.shape, 0.2), F[-1:, :-2])
    assert found[0][0] == approx(N, rel=1e-6) and found[1][0] == approx(F, rel=1e-6)


def test_tuning_finds_the_last_years_f_from_an_exact_survey():
    N, F, catch = exact_stock()
    cells = pd.DataFrame({"year": np.repeat(np.arange(2001, 2013), 6), "age": np.tile(np.arange(1, 7), 12)})
    index = cells.assign(index=(N * np.exp(-(F + 0.2) / 2) / 50).ravel(), timing=0.5)
    found = bf.CatchAtAge(cells.assign(catch=catch.ravel()), index=index, M=0.2, plus_group=6, fbar=(3, 4)).classical()
    assert found["Fbar[2012]"] == approx(0.3, rel=0.03) and found["recruits[2005]"] == approx(N[4, 0], rel=0.01)


def knife_edged(F=0.3, table=TABLE, **options):
    """Every age is fished and weighs the same, so that yield per recruit is F/Z."""
    method = bf.CatchAtAge(table.assign(weight=1.0, maturity=1.0), index=INDEX, **AGES, **options)
    draws = {"N": np.full((3, 30, 7), 1000.0), "F": np.full((3, 30, 7), F), "sigma_recruits": np.full(3, 1e-3)}
    draws |= {"R_max": np.full(3, 5000.0), "SSB_scale": np.full(3, 4000.0), "rho_recruits": np.zeros(3)}
    return {name: values[0] for name, (_, values) in method.derive(draws).items()}


def test_reference_points_agree_with_closed_forms(monkeypatch):
    monkeypatch.setattr(reference, "F_ERROR", 0)
    found = knife_edged(recruitment="beverton-holt", Blim=1.0)
    assert found["F01"] == approx(0.2 * (10**0.5 - 1), rel=0.02)
    assert found["Fspr"] == approx(
        optimize.brentq(lambda F: np.expm1(-0.2) / np.expm1(-0.2 - F) - 0.4, 0, 2), rel=0.005
    )

    def SSB(F):
        return 5000 / -np.expm1(-0.2 - F) - 4000

    best = optimize.minimize_scalar(lambda F: SSB(F) * F / (F + 0.2) * np.expm1(-0.2 - F), bounds=(0, 2))
    assert [found[name] for name in ("Fmsy", "MSY", "Bmsy")] == approx([best.x, -best.fun, SSB(best.x)], rel=0.02)
    capped = knife_edged(recruitment="beverton-holt", Blim=SSB(0.25))
    assert capped["Fmsy"] == capped["Fp05"] == approx(0.25, rel=0.02) and best.x > 0.3


@pytest.mark.parametrize(("M", "sigma", "rho"), [(0.05, 0.6, 0.5), (0.2, 0.5, 0.3), (0.5, 0.1, 0)])
def test_a_simulated_stock_at_fp05_is_under_blim_about_one_year_in_twenty(M, sigma, rho):
    """At the lowest M nearly all spawners are in the plus group, and at the highest the risk is from errors in F."""
    table, Blim = TABLE.assign(weight=1.0, maturity=1.0, M=M), 1800 / M
    method = bf.CatchAtAge(table, index=INDEX, **AGES, recruitment="beverton-holt", Blim=Blim)
    values = {"sigma_recruits": sigma * np.sqrt(1 - rho**2), "rho_recruits": rho, "R_max": 3000, "SSB_scale": Blim / 4}
    draws = {"N": np.full((1, 30, 7), 1000.0), "F": np.full((1, 30, 7), 0.3)}
    F = method.derive(draws | {name: np.array([value]) for name, value in values.items()})["Fp05"][1]
    rng, SSB, luck, miss = np.random.default_rng(0), np.full((2, 20_000), Blim), 0, 0
    for _ in range(200):  # at a tenth under Fp05, and a tenth over
        luck, miss = (
            rho * luck + rng.normal(0, values["sigma_recruits"], 20_000),
            rng.normal(0.423 * miss, 0.212, 20_000),
        )
        survivors = SSB * np.exp(-M - F * np.array([[0.9], [1.1]]) * np.exp(miss - 0.03))
        SSB = survivors + 3000 * SSB / (Blim / 4 + SSB) * np.exp(luck)
    assert np.mean(SSB[0] < Blim) < 0.05 < np.mean(SSB[1] < Blim)


def test_fmsy_gives_the_most_landings_and_discards_are_no_yield():
    table = TABLE.assign(landed_share=1.0 * (TABLE["age"] > 2), landed_weight=np.where(TABLE["age"] > 2, 1.2, np.nan))
    found = knife_edged(table=table, recruitment="beverton-holt", Blim=1.0)

    def landings(F):
        recruits = 5000 - 4000 * -np.expm1(-0.2 - F)
        return 1.2 * recruits * np.exp(-2 * (0.2 + F)) * F / (F + 0.2)

    best = optimize.minimize_scalar(lambda F: -landings(F), bounds=(0, 2))
    assert [found["Fmsy"], found["MSY"]] == approx([best.x, -best.fun], rel=0.02)


def test_sams_files_of_landings_are_read(tmp_path):
    folder = shutil.copytree(COD, tmp_path / "cod")
    (folder / "lf.dat").write_text("landed\n1 2\n1995 2024\n1 7\n2\n0 0.5 1 1 1 1 1\n")
    (folder / "lw.dat").write_text("weights\n1 3\n1995 2024\n1 7\n2\nNA 0.8 1.4 2.3 3.3 4.2 5.1\n")
    assert bf.CatchAtAge(folder, **AGES).given.yield_weight[-1] == approx([0, 0.4, 1.4, 2.3, 3.3, 4.2, 5.1])
    for name in ("lf.dat", "lw.dat"):
        (folder / name).write_text("not kept\n1 2\n1995 2024\n1 7\n3\n0\n")
    same(bf.CatchAtAge(folder, **AGES))


def closed(years, **columns):
    return TABLE.assign(catch=TABLE["catch"].mask(TABLE["year"].isin(years), 0), **columns)


def test_recent_years_of_zeros_are_asked_about_and_each_answer_is_followed():
    read = partial(bf.CatchAtAge, closed([2022, 2023, 2024]), index=INDEX, **AGES)
    with pytest.raises(bf.InputError, match=r"(?s)0 at every age in 2022 to 2024.*closed_years = \[2022, 2023, 2024\]"):
        read()
    assert read(closed_years=[2022, 2023, 2024]).catch[-4:] == approx([bf.CatchAtAge(COD).catch[-4], 0, 0, 0], rel=0.01)
    assert read(closed_years=[]).years[-1] == 2021 and read(closed_years=[2022, 2023, 2024]).peeled(2).years[-1] == 2022
    with pytest.raises(bf.InputError, match="2021, when there was a catch"):
        read(closed_years=[2021])


def test_landings_tell_a_closure_from_a_year_that_was_not_sampled():
    table = closed([2021, 2022, 2024], reported_landings=np.where(TABLE["year"].isin([2022, 2024]), 0, 20_000))
    assert bf.CatchAtAge(table, index=INDEX, **AGES).catch[-3:-1] == approx([np.nan, 0], nan_ok=True)


def test_an_early_year_of_zeros_or_the_last_alone_was_not_sampled():
    method = bf.CatchAtAge(closed([2001, 2024]), index=INDEX, **AGES)
    assert not method.closed_years and "2001 and 2024, which was taken as not sampled" in " ".join(method.remarks)


def test_a_lightly_fished_stocks_lowest_ssb_is_not_its_limit():
    light, hard = (knife_edged(F, recruitment="beverton-holt") for F in (0.05, 0.3))
    assert light["Blim"] == approx(light["SSB_unfished"] / 4) and hard["Blim"] == approx(7000)


def test_agreed_points_take_the_place_of_the_estimates():
    found = knife_edged(recruitment="ricker", Fmsy=0.23, Blim=2100, Btrigger=2900)
    assert [found[name] for name in ("Fmsy", "Blim", "Btrigger", "F_Fmsy")] == approx([0.23, 2100, 2900, 0.3 / 0.23])


def test_the_curve_is_found_where_recruits_show_it_and_stays_in_doubt_where_they_do_not():
    rng = np.random.default_rng(0)

    def found(SSB):
        recruits = 100 * np.minimum(SSB / 40, 1) * rng.lognormal(0, 0.15, len(SSB))
        return recruitment.drawn_curves(
            *(np.tile(values, (400, 1)) for values in (SSB, recruits)), np.full(400, 2.0), rng
        )

    curves, bend = found(rng.permutation(np.geomspace(8, 200, 60)))
    assert np.median(bend) == approx(40, rel=0.15) and np.mean(curves.form == 0) > 0.9
    assert np.median(curves.R_max) == approx(100, rel=0.1)
    assert stats.entropy(np.bincount(found(rng.uniform(90, 130, 25))[0].form)) > 0.8


def test_a_default_fit_holds_the_truth_and_is_near_the_vpa():
    fit = bf.CatchAtAge(COD, **AGES).fit(seed=1)
    assert fit.converged and not fit.warnings and fit.series("rho_obs")[0].max() < 0.35  # these surveys have none
    for name in ("SSB", "Fbar", "recruits"):
        median, lower, upper = fit.series(name)
        assert TRUTH[name].between(lower, upper).mean() > 0.75
        assert np.median(np.abs(np.log(median / TRUTH[name]))) < 0.1
        assert fit.classical[f"{name}[2010]"] == approx(median[15], rel=0.3)
