"""Growth, per-recruit analysis, length-spr, and fits as joint priors. Tables are simulated unless they are named."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.integrate import quad

import bayesfish as bf
from bayesfish.methods.simulated import sampled_fish
from benchmarks import life
from tests.helpers import DATA, SHARED, assert_recovers, refusal

FISH = sampled_fish(1)
LENGTH, WEIGHT = "length (cm)", "weight (g)"
IN_MM = FISH.assign(**{"length (mm)": 10 * FISH[LENGTH]}).drop(columns=LENGTH)
BIOLOGY = {"Linf": 100, "L50": 55, "L95": 63, "M_k": 1.5, "cv_Linf": 0.1}


@pytest.fixture(scope="module")
def growth():
    return bf.Growth(IN_MM).fit()


def test_the_shipped_table_is_the_simulated_one():
    pd.testing.assert_frame_equal(pd.read_csv(DATA / "simulated_fish.csv"), FISH, check_dtype=False)


def test_each_form_recovers_its_curve(growth):
    assert_recovers(growth, 0.1, Linf=600, k=0.2, cv_Linf=0.1)
    assert_recovers(bf.Growth(FISH, form="weight").fit(), 0.1, a=0.01, b=3.05)
    assert_recovers(bf.Growth(FISH, form="maturity").fit(), 0.05, L50=33, L95=40)


@pytest.mark.skipif(not SHARED.is_dir(), reason="needs public data that the project does not ship")
def test_the_classical_estimates_are_those_of_r():
    def classical(file, method=bf.Growth, **settings):
        return method(SHARED / "public" / file, **settings).classical()

    assert [classical("black_drum.csv")[name] for name in ("Linf", "k")] == approx([1196.72, 0.14183], rel=1e-3)
    assert classical("ruffe.csv", form="weight")["b"] == approx(2.87382, rel=1e-5)
    assert classical("yelloweye.csv", form="maturity")["L50"] == approx(38.767, rel=1e-4)
    found = classical("lbspr_lengths.csv", bf.LengthSPR, priors=BIOLOGY | {"L50": 66, "L95": 70})
    assert [found[name] for name in ("F_M", "SL50", "SL95", "SPR")] == approx([0.56, 49.1, 62.9, 0.437], rel=0.015)


def test_fish_aged_by_length_class_are_known_as_such_and_give_the_true_curve():
    fish = sampled_fish(1, 40_000, sigma_R=0)[["age", LENGTH]]
    is_aged = fish.groupby(fish[LENGTH] // 2).cumcount() < 40
    assert bf.Growth(FISH).options.sampling == "random" and bf.Growth(fish[is_aged]).options.sampling == "by-length"
    fit = bf.Growth(fish.assign(age=fish["age"].where(is_aged))).fit()
    assert_recovers(fit, 0.04, Linf=60, k=0.2)
    assert fit.classical.intervals["Linf"][0] > 60


def test_year_classes_that_differ_widen_the_curves_intervals():
    fit = bf.Growth(life.with_year_classes(1)).fit()
    assert_recovers(fit, 0.4, Linf=60, k=0.2, sigma_curve=0.04)
    assert np.ptp(fit.series("Linf")[1:]) > 2 * np.ptp(fit.classical.intervals["Linf"])


def test_lengths_that_do_not_level_off_leave_linf_in_doubt():
    rng = np.random.default_rng(0)
    ages = rng.integers(1, 12, 1500)
    lengths = rng.normal(140 + 20 * ages + ages**2, np.maximum(25, 5 * ages))
    _, lower, upper = bf.Growth({"age": ages, "length": lengths}).fit().series("Linf")
    assert lower > lengths[ages == 11].mean() and upper > 1.8 * lower


def test_a_small_group_borrows_from_the_others_and_differences_are_found():
    lakes = [sampled_fish(seed, count).assign(lake=f"L{seed}") for seed, count in enumerate((150, 150, 150, 6))]
    lakes[0][WEIGHT] *= 1.2
    fit = bf.Growth(pd.concat(lakes), form="weight", by="lake").fit()
    assert_recovers(fit, 0.25, **{"weight_difference[L0 - L1]": 0.2 * 0.01 * fit.method.middle**3.05})
    assert np.ptp(fit.series("b_by_group")[1:, 3]) < np.ptp(fit.classical.intervals["b[L3]"])


IS_MATURE = FISH["maturity"] == "mature"
STAGES = np.where(IS_MATURE, 3 + FISH.index % 3, 1 + FISH.index % 2)


@pytest.mark.parametrize(
    ("written", "options"),
    [
        (IS_MATURE.astype(int), {}),
        (IS_MATURE, {}),
        (IS_MATURE.map({True: "M", False: "I"}), {}),
        (IS_MATURE.map({True: "Yes ", False: "no"}), {}),
        (STAGES, {"first_mature": 3}),
        (np.array(["", "I", "II", "III", "IVa", "V"])[STAGES], {"first_mature": "III"}),
        (
            np.array(["", "virgin", "developing", "ripe", "spent", "resting"])[STAGES],
            {"mature": ["ripe", "spent", "resting"]},
        ),
    ],
)
def test_maturity_is_read_as_people_record_it(written, options):
    table = FISH.assign(maturity=written)
    assert bf.Growth(table, form="maturity", **options).y.tolist() == IS_MATURE.tolist()
    assert not options or "Which of those are mature?" in refusal(bf.Growth, table, form="maturity")


def test_shares_mature_with_counts_are_so_many_fish():
    fish = pd.DataFrame({"age": FISH["age"], "maturity": IS_MATURE})
    shares = fish.groupby("age")["maturity"].agg(maturity="mean", n="size").reset_index()
    assert dict(bf.Growth(shares, form="maturity").classical()) == approx(
        dict(bf.Growth(fish, form="maturity").classical())
    )


@pytest.mark.parametrize(
    ("table", "settings", "message"),
    [
        (FISH.assign(**{LENGTH: FISH[LENGTH].mask(FISH.index == 7, 10 * FISH[LENGTH])}), {}, "skip_rows"),
        (FISH.assign(maturity=~IS_MATURE), {"form": "maturity"}, "does not rise with length"),
        (FISH.assign(lake=np.where(FISH.index < 300, "Erie", "Huron")), {}, 'options.by = "lake"'),
        (FISH[FISH["age"] < 3], {}, "fewer than three values of age"),
        (FISH, {"first_mature": 3}, 'needs options.form = "maturity"'),
    ],
)
def test_a_table_that_would_mislead_is_refused(table, settings, message):
    assert message in refusal(bf.Growth, table, **settings)


@pytest.mark.usefixtures("no_figures")
def test_a_fit_is_a_joint_prior_in_the_tables_unit(growth, tmp_path):
    """With many fish, Z is k times a function of Linf, which each draw of growth gives alone."""
    edges = np.arange(30, 47, 2)
    table = pd.DataFrame({LENGTH: edges[:-1] + 1, "catch": (-1e6 * np.diff(((60 - edges) / 30) ** 3)).round()})
    growth.save(tmp_path / "growth")
    table.to_csv(tmp_path / "lengths.csv", index=False)
    (tmp_path / "s.toml").write_text(
        'method = "catch-curve"\ndata.file = "lengths.csv"\noptions.form = "lengths"\npriors.from = ["growth"]'
    )
    curve = bf.CatchCurve(table, form="lengths", priors=growth)
    named = bf.CatchCurve(table, form="lengths", priors={"Linf": growth, "k": growth})
    assert curve.priors == named.priors == bf.from_study(tmp_path / "s.toml").priors
    assert curve.priors["Linf"].median == approx(np.median(growth.values("Linf")) / 10, rel=0.01)
    fit = curve.varied({"priors.sigma": 0.3}).fit()  # so that the lengths leave Linf as it was
    logs = np.log([[own.values(name) for name in ("Linf", "k")] for own in (fit, growth)])
    assert np.corrcoef(logs[0])[0, 1] == approx(np.corrcoef(logs[1])[0, 1], abs=0.01)
    assert bf.from_study(fit.save(tmp_path / "curve")).priors == fit.method.priors


def test_fits_are_joined_through_what_they_share(growth):
    mortality = bf.NaturalMortality(priors={"from": growth, "scatter": 0.02}).fit()
    expected = 4.118 * growth.values("k") ** 0.73 * (growth.values("Linf") / 10) ** -0.33
    assert np.median(mortality.values("M")) == approx(np.median(expected), rel=0.02)
    fit = bf.PerRecruit(priors={"from": [growth, mortality], "Lc": 300}).fit()
    assert np.corrcoef(fit.values("M"), fit.values("k"))[0, 1] > 0.9 and fit.method.unit_of("Linf") == "mm"


def test_an_linf_with_no_unit_is_not_taken_for_cm():
    assert "column_units" in refusal(bf.NaturalMortality, {"Linf": [592], "k": [0.2]})
    assert "no stated unit" in refusal(bf.NaturalMortality, priors={"Linf": bf.lognormal(592, cv=0.1), "k": 0.2})


def test_correlations_that_cannot_be_are_refused():
    known = {"Linf": bf.lognormal(60, cv=0.1), "M": 0.2, "Lc": 30}
    for partners, message in (({"Linf": -1.2}, "no distribution has"), ({"Linff": 0.5}, "is not one value")):
        assert message in refusal(
            bf.PerRecruit, priors=known | {"k": {"median": 0.2, "cv": 0.1, "correlation": partners}}
        )


def test_the_yield_is_that_of_rfams():
    priors = {"Linf": 592, "k": 0.2, "t0": -0.3, "a": 10**-5.528, "b": 3.273, "F": -np.log(0.55), "Lc": 355}
    method = bf.PerRecruit(priors=priors | {"M": bf.lognormal(-np.log(0.75), cv=0.1)}, max_age=15, recruits=100)
    assert method.classical()["yield"] == approx(19_606.5, rel=5e-4)


@pytest.mark.parametrize(("M", "k"), [(0.05, 0.1), (0.25, 0.2), (2.0, 1.0)])
def test_the_reference_points_meet_their_definitions_by_quadrature(M, k):
    priors = {"Linf": 60, "k": k, "b": 3, "M": bf.lognormal(M, cv=0.1), "Lc": 24, "L50": 33, "L95": 40}
    found, first = bf.PerRecruit(priors=priors).classical(), -np.log(0.6) / k

    def integral(F, start, weigh=lambda _: 1):
        def at(age):
            length = -60 * np.expm1(-k * age)
            return np.exp(-M * age - F * max(age - first, 0)) * length**3 * weigh(length)

        return quad(at, start, 30 / M, points=[first], limit=200)[0]

    spawners = [integral(F, 0, lambda length: 1 / (1 + 19 ** ((33 - length) / 7))) for F in (found["Fspr"], 0)]
    yields = [F * integral(F, first) for F in (found["F01"] - 1e-4, found["F01"] + 1e-4)]
    assert spawners[0] / spawners[1] == approx(0.4, abs=0.003)
    assert np.diff(yields)[0] / 2e-4 / integral(0, first) == approx(0.1, abs=0.005)


def test_a_weight_fitted_in_mm_gives_the_same_yield_as_in_cm():
    known = {"Linf": {"median": 60, "cv": 0.1, "unit": "cm"}, "k": 0.2, "M": 0.25, "F": 0.3, "Lc": 30, "b": 3}
    in_cm, in_mm = (
        bf.PerRecruit(priors=known | {"a": {"median": a, "cv": 0.1, "unit": unit}})
        for a, unit in ((0.01, "g/cm"), (1e-5, "g/mm"))
    )
    assert in_mm.classical()["yield"] == approx(in_cm.classical()["yield"]) and in_mm.unit_of("yield") == "g"


def test_length_spr_finds_each_years_truth_from_long_or_wide_tables():
    stocks = {
        year: life.fished_lengths(np.random.default_rng(0), 1.5, F_M, count=10**6)
        for year, F_M in ((2020, 0.4), (2021, 2))
    }
    long = pd.concat([table.assign(year=year) for year, (table, _) in stocks.items()])
    wide = long.pivot(index="length", columns="year", values="catch").reset_index()
    method = bf.LengthSPR(long, priors=BIOLOGY | {"sigma_Z": 0.02})
    assert np.array_equal(method.counts, bf.LengthSPR(wide, priors=BIOLOGY).counts)
    assert np.array_equal(method.counts, method.with_tables(method.tables).counts)
    assert_recovers(method.fit(), 0.05, **{f"SPR[{year}]": SPR for year, (_, SPR) in stocks.items()})


def test_doubt_in_linf_reaches_spr_and_a_wrong_unit_is_refused():
    table, _ = life.fished_lengths(np.random.default_rng(0), 1.5, 1, count=300)
    known, doubtful = (
        bf.LengthSPR(table, priors=BIOLOGY | {"sigma_Z": 0.02, "Linf": Linf}).fit()
        for Linf in (100, bf.lognormal(100, cv=0.1))
    )
    assert np.log(doubtful.values("SPR")).std() > 2 * np.log(known.values("SPR")).std()
    assert "in their unit" in refusal(bf.LengthSPR, table, priors={"Linf": 1000, "L50": 550})
