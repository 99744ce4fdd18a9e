"""Natural mortality, lengths, Carle and Strub, closed mark-recapture and many sites. Most tables are simulated."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import bayesfish as bf
from benchmarks.designs import data_poor
from tests.helpers import assert_recovers, grid_quantiles
from tests.tables import AGES

SEAHORSE = {"max_age": [5.5], "Linf": [19.76], "k": [0.571], "temperature": [19]}
ENDS = np.array([0, -1.96, 1.96])


@pytest.fixture(scope="module")
def seahorse():
    return bf.NaturalMortality(SEAHORSE).fit()


def test_each_relation_gives_its_published_form_and_only_one_counts_as_evidence(seahorse):
    published = {"hamel-cope": 0.982, "then-age": 1.028, "then-growth": 1.022, "hoenig": 0.791, "pauly": 1.162}
    found = {name: bf.NaturalMortality(SEAHORSE, estimator=name).classical()["M"] for name in published}
    assert found == approx(published, abs=6e-4)
    assert seahorse.series("M")[:, 0] == approx(5.4 / 5.5 * np.exp(0.31 * ENDS), rel=0.05)
    assert np.array_equal(seahorse.values("M"), bf.NaturalMortality({"max_age": [5.5]}).fit().values("M"))
    in_mm = bf.NaturalMortality({"Linf (mm)": [197.6], "k": [0.571]})
    assert in_mm.classical()["M"] == approx(1.022, abs=6e-4)


def test_similar_species_give_a_prediction_for_one_more():
    logs = np.log([0.2, 0.35, 0.15, 0.28, 0.4])
    fit = bf.NaturalMortality({"M": np.exp(logs)}, priors={"M_spread": 0.4}).fit()
    assert fit.series("M")[:, 0] == approx(np.exp(logs.mean() + 0.4 * np.sqrt(1.2) * ENDS), rel=0.06)


@pytest.mark.usefixtures("no_figures")
def test_a_result_serves_as_another_studys_prior(seahorse, tmp_path):
    seahorse.save(tmp_path / "m")
    AGES.to_csv(tmp_path / "ages.csv", index=False)
    (tmp_path / "s.toml").write_text('method = "catch-curve"\ndata.file = "ages.csv"\npriors.M = { from = "m" }\n')
    for curve in (bf.from_study(tmp_path / "s.toml"), bf.CatchCurve(AGES, priors={"M": seahorse})):
        assert curve.stored_study().all_priors()["M"] == approx({"median": 0.98, "sigma": 0.31}, rel=0.05)


def expected_lengths(Z=0.9, k=0.3, Linf=50, total=40_000):
    edges = np.arange(16, 47, 2)
    return pd.DataFrame(
        {"length": edges[:-1] + 1, "catch": (-total * np.diff(((Linf - edges) / 34) ** (Z / k))).round()}
    )


def test_lengths_give_z_and_doubt_about_growth_reaches_it():
    table = pd.concat([expected_lengths(), pd.DataFrame({"length": [47, 49, 51, 53], "catch": [60, 3, 2, 1]})])
    known = bf.CatchCurve(table, form="lengths", priors={"Linf": 50, "k": 0.3}).fit()
    assert_recovers(known, 0.02, Z=0.9)
    assert (known.classical["Z"], known.classical["Z_beverton_holt"]) == approx((0.9, 0.9), rel=0.02)
    doubtful = known.method.varied({"priors.k": {"median": 0.3, "sigma": 0.2}}).fit()
    assert np.log(doubtful.values("Z")).std() == approx(0.2, rel=0.1)


def test_a_row_a_fish_is_put_in_classes():
    table = expected_lengths(total=2000)
    fish = {"length": np.concatenate([np.resize([own - 1, own], int(count)) for own, count in table.to_numpy()])}
    curve = bf.CatchCurve(fish, form="lengths", class_width=2, priors={"Linf": 50, "k": 0.3})
    assert curve.tables["file"].to_numpy() == approx(table.to_numpy() - [0.5, 0])


def test_the_further_classical_values_of_miranda_and_bettoli():
    found = bf.CatchCurve({"age": range(3, 11), "catch": [162, 110, 55, 41, 20, 14, 7, 5]}).classical()
    assert (found["Z"], found["Z_weighted"]) == approx((0.51122, 0.51139), abs=6e-6)


@pytest.mark.parametrize(("catch", "N0"), [([38, 26, 12], 91), ([5, 7, 8], 44), ([8, 23, 17, 8, 6], 95), ([9, 0], 9)])
def test_carle_and_strub_exists_even_where_catches_rise(catch, N0):
    assert bf.Depletion({"catch": catch}, estimator="carle-strub").classical()["N0"] == N0


def test_closed_mark_recapture_matches_chapman_schnabel_and_quadrature():
    assert bf.Tagging({"marked": [948], "caught": [421], "recaptured": [167]}).classical()["N"] == approx(2383, abs=0.5)
    table = pd.DataFrame({"catch": [30, 40, 25], "recaptured": [0, 5, 7], "released": [30, 40, 0]})
    fit = bf.Tagging(table, form="closed", priors={"N": bf.lognormal(300, sigma=1)}).fit()
    assert fit.classical["N"] == approx((40 * 30 + 25 * 65) / 12)
    N = np.arange(83, 4000)
    density = (
        stats.lognorm.logpdf(N, 1, scale=300)
        + stats.hypergeom.logpmf(5, N, 30, 40)
        + stats.hypergeom.logpmf(7, N, 65, 25)
    )
    assert fit.series("N")[:, 0] == approx(grid_quantiles(N, density, 0), rel=0.06)


@pytest.fixture(scope="module")
def streams():
    table, N0 = data_poor.site_catches(np.random.default_rng(0), 30)
    odd = pd.DataFrame({"site": ["rising"] * 2 + ["empty"] * 3, "pass": [1, 2, 1, 2, 3], "catch": [10, 12, 0, 0, 0]})
    return pd.concat([table, odd], ignore_index=True), N0


def test_pooled_sites_hold_the_truth_and_one_whose_catches_rise_borrows(streams, tmp_path):
    table, N0 = streams
    fit = bf.load(bf.Depletion(table, pool_by="site").fit().save(tmp_path / "out"))
    _, lower, upper = fit.series("N0")
    assert fit.converged and np.mean((lower[:30] <= N0) & (upper[:30] >= N0)) > 0.85
    assert_recovers(fit, 0.2, q=0.5)
    alone = bf.Depletion({"catch": [10, 12]}, form="removal").fit()
    assert 22 <= lower[30] < 22 / -np.expm1(-2 * 0.5) < upper[30] < alone.series("N0")[2, 0] / 2
    assert lower[31] == 0 and upper[31] < N0.min()  # where nothing was caught
    assert bf.from_study(tmp_path / "out").sites == fit.method.sites


def test_a_row_a_site_reads_as_a_row_a_pass_and_a_covariate_is_recovered():
    rng = np.random.default_rng(1)
    depth, left, wide = rng.normal(50, 10, 40), np.full(40, 150), pd.DataFrame({"reach": [f"r{i}" for i in range(40)]})
    for name in ("pass1", "pass2", "pass3"):
        wide[name] = rng.binomial(left, -np.expm1(-0.7 * np.exp(-0.03 * (depth - 50))))
        left -= wide[name].to_numpy()
    method = bf.Depletion(wide.assign(depth=depth), pool_by="reach", covariates="depth")
    assert method.catch.tolist() == wide.iloc[:, 1:].to_numpy().ravel().tolist()
    assert_recovers(method.fit(), 0.35, **{"effect[depth]": -0.03 * depth.std()})


LENGTHS = {"form": "lengths", "priors": {"Linf": 50, "k": 0.3}}


@pytest.mark.parametrize(
    ("kind", "table", "settings", "message"),
    [
        ("Tagging", {"marked": [20], "caught": [50], "recaptured": [21]}, {}, r"recaptured \(21\) than were marked"),
        ("Tagging", {"marked": [0], "caught": [50], "recaptured": [0]}, {}, "while marked ones were at large"),
        ("Tagging", {"catch": [9, 9, 9], "recaptured": [0, 1, 2], "released": [9, 17, 24]}, {}, "not the total so far"),
        (
            "CatchCurve",
            expected_lengths(),
            LENGTHS | {"priors": {"Linf": 44, "k": 1}, "lengths": (21, 45)},
            "reaches Linf",
        ),
        ("CatchCurve", expected_lengths(), LENGTHS | {"priors": {"Linf": 500, "k": 1}}, "in their units"),
        ("CatchCurve", expected_lengths(), {"form": "lengths"}, "priors.Linf and priors.k are needed"),
        ("CatchCurve", expected_lengths(), {}, 'form = "lengths"'),
        ("Depletion", {"catch": [9, 4], "effort": [1, 2]}, {"estimator": "carle-strub"}, "equal efforts"),
        ("NaturalMortality", {"max_age": [5.5]}, {"estimator": "pauly"}, "needs Linf, k and temperature"),
        ("NaturalMortality", {"species": ["cod", "ling"], "max_age": [20, 25]}, {}, "species tells them apart"),
        ("NaturalMortality", SEAHORSE | {"temperature": [66]}, {}, "Celsius"),
    ],
)
def test_bad_input_is_refused(kind, table, settings, message):
    with pytest.raises(bf.InputError, match=message):
        getattr(bf, kind)(table, **settings)
