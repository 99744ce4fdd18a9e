import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate

import bayesfish as bf
from bayesfish.fit import fit_method
from bayesfish.methods import simulated
from bayesfish.methods.density import terms
from bayesfish.methods.density.figures import unbroken_longitudes
from bayesfish.sampling.replicates import draw_tweedie
from bayesfish.study.file import Sampler
from benchmarks.designs.density import logbook
from tests.helpers import DATA, assert_recovers

pytestmark = pytest.mark.usefixtures("shared_draws")


@pytest.fixture(scope="module")
def fishery(shared_draws):
    _, truth = simulated.longline_fishery(1)  # which made this file
    return bf.Density(DATA / "simulated_longline.csv", standard_years=(1962, 1968)).fit(), truth.to_numpy()


def test_the_index_holds_the_truth_where_nominal_cpue_does_not(fishery):
    fit, truth = fishery
    median, lower, upper = fit.series("index")
    assert fit.converged
    assert np.sum((lower <= truth) & (truth <= upper)) >= 16  # of 20; fewer has a chance of 0.3%
    assert np.abs(median / truth - 1).max() < 0.15
    assert np.abs(fit.method.design.nominal_index() / truth - 1).max() > 0.5


@pytest.mark.usefixtures("no_figures")
def test_longline_rows_go_to_an_index_and_a_production_fit_unedited(fishery, tmp_path):
    fit, truth = fishery
    folder = fit.save(tmp_path / "index")
    stock = bf.Production(
        folder / "catch.csv", index=folder / "index.csv", se=folder / "se.csv", defaults="lightly-fished"
    )
    assert stock.tables["index"]["se"].between(0.01, 0.1).all()
    assert_recovers(stock.fit(), 0.15, depletion=truth[-1] / truth[0])


def test_weights_with_zeros_recover_the_power_of_a_gear():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(np.ndindex(6, 4, 5, 2), columns=["year", "quarter", "area", "gear"])
    mean = 3 * 0.85 ** rows["year"] * rng.lognormal(0, 0.5, 5)[rows["area"]] * np.where(rows["gear"], 2, 0.5)
    rows = rows.assign(
        year=rows["year"] + 2000, quarter=rows["quarter"] + 1, effort=1, catch=draw_tweedie(rng, mean, 0.8)
    )
    assert (rows["catch"] == 0).any()
    truth = 0.85 ** np.arange(6)
    assert_recovers(
        bf.Density(rows, factors="gear").fit(), 0.3, **{"power[gear=1]": 2, "index[2000]": 1 / truth.mean()}
    )


def cells(years=6, squares=4, seed=0, shifts=0.0):
    """Every square in every quarter, with about 400 fish each, from a stock that does not change."""
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame(np.ndindex(years, 4, squares), columns=["year", "quarter", "area"])
    mean = 400 * rng.lognormal(0, shifts, (years, squares))[rows["year"], rows["area"]]
    catch = rng.poisson(mean * rng.gamma(100, 0.01, len(rows)))
    return rows.assign(year=rows["year"] + 2001, quarter=rows["quarter"] + 1, effort=1000.0, catch=catch)


def test_year_by_square_variation_reaches_the_exported_standard_errors():
    fit = bf.Density(cells(10, 16, shifts=0.5)).fit()
    assert_recovers(fit, 0.2, sigma_year_square=0.5, sigma=0.1)
    # A year's mean over 16 squares of 4 cells each, less the mean of the 10 years.
    expected = np.sqrt((0.5**2 + (0.1**2 + 1 / 400) / 4) / 16 * (1 - 1 / 10))
    assert fit.method.exports(fit)["se"]["index"].mean() == approx(expected, rel=0.15)
    assert "year_square_effect" not in fit


def test_the_priors_of_many_years_and_squares_do_not_hide_a_rise_as_the_fleet_moves_to_poorer_grounds():
    misses = []
    for seed in range(4):
        method, truth = logbook(np.random.default_rng(seed), years=20, squares=20, fall=1 / 3, shifts=0.3, reach=0.08)
        index = np.log(fit_method(method, Sampler(chains=2, draws=500), predict=False).values("index"))
        change = index[:, -1] - index[:, 0]
        misses.append((change.mean() - np.log(truth["index"][-1] / truth["index"][0])) / change.std())
    assert abs(np.mean(misses)) < 1.5  # three standard errors of a mean of four


def test_a_spread_fixed_at_zero_takes_its_term_out():
    plain = bf.Density(cells(shifts=0.5), priors={"sigma_year_square": 0, "sigma_year_quarter": 0})
    assert not {"year_square_effect", "year_quarter_effect"} & {rv.name for rv in plain.build().free_RVs}
    assert "too narrow" in plain.classical().warnings[0]
    assert "allow for it" in bf.Density(cells(shifts=0.5)).classical().remarks[0]


def test_squares_share_their_yearly_effects_when_there_are_too_many(monkeypatch):
    monkeypatch.setattr(terms, "MOST_YEAR_SQUARES", 20)
    method = bf.Density(cells())
    assert len(method.inputs().coords["year_square"]) == 12 and "each 2 in a row" in method.remarks[-1]


@pytest.mark.usefixtures("no_figures")
def test_a_year_with_no_catch_is_neither_exported_nor_in_the_answer(tmp_path):
    rows = cells(8)
    fit = bf.Density(rows.assign(catch=rows["catch"] * (rows["year"] != 2008))).fit()
    assert fit.converged and any(warning.startswith("2008: there is effort but no catch") for warning in fit.warnings)
    assert fit.answer().endswith("in 2007. Nothing was caught in 2008.")
    folder = fit.save(tmp_path / "index")
    stock = bf.Production(folder / "catch.csv", index=folder / "index.csv", se=folder / "se.csv")
    kept = stock.tables["index"]
    assert len(kept) == 7 and np.ptp(np.log(pd.read_csv(folder / "index.csv")["index"].dropna())) < 0.2


@pytest.mark.parametrize(
    ("change", "years"),
    [
        (lambda rows, end: rows, (2001, 2006)),
        (lambda rows, end: rows[~end | (rows["area"] == 0)], (2002, 2005)),
        (lambda rows, end: rows.assign(effort=np.where(end, 50, 1000)), (2002, 2005)),
        (lambda rows, end: rows.assign(catch=np.where(end, 2, rows["catch"])), (2001, 2006)),
        (lambda rows, end: rows.assign(area=rows["area"] + 4 * (rows["year"] == 2006)), (2001, 2005)),
    ],
    ids=["even", "few squares", "little effort", "few fish", "other grounds"],
)
def test_the_headline_compares_the_first_and_last_well_sampled_years(change, years):
    rows = cells()
    method = bf.Density(change(rows, rows["year"].isin([2001, 2006])))
    assert method.headline()[:2] == [f"index[{years[1]}]", f"index[{years[0]}]"]


def test_a_factor_is_named_only_if_it_is_confounded_with_year():
    rows = cells()
    overnight = rows.assign(gear=np.where(rows["year"] < 2004, "shallow", "deep"))
    (warning,) = bf.Density(overnight, factors="gear").warnings
    assert warning.startswith("gear is confounded with year (shallow only in 2001 to 2003; deep only in 2004 to 2006)")
    gradual = rows.assign(gear=np.where(rows["year"] + rows["area"] % 2 < 2004, "shallow", "deep"))
    assert not bf.Density(gradual, factors="gear").warnings


def test_a_confounded_gear_leaves_the_change_in_the_stock_open():
    rows = cells(20).assign(gear=lambda rows: rows["year"] > 2010)
    # The stock falls to a third just as the gear changes, and the new gear is no better.
    fit = bf.Density(rows.assign(catch=rows["catch"] / np.where(rows["gear"], 3.1, 1.1)), factors="gear").fit()
    index = fit.values("index")
    lower, upper = np.quantile(index[:, 10:].mean(axis=1) / index[:, :10].mean(axis=1), [0.025, 0.975])
    assert fit.converged and lower < 1.1 / 3.1 < 1 < upper
    assert "cannot tell that change from the change of gear" in fit.answer()


def test_two_gears_side_by_side_are_compared_though_a_third_is_confounded():
    rows = cells().assign(gear=lambda rows: np.where(rows["year"] > 2003, "c", np.resize(list("aab"), len(rows))))
    fit = bf.Density(rows.assign(catch=rows["catch"] / np.where(rows["gear"] == "a", 2.2, 1.1)), factors="gear").fit()
    assert fit.converged and np.median(fit.values("power[gear=b]") / fit.values("power[gear=a]")) == approx(2, 0.1)


def test_vessels_that_each_keep_to_one_gear_converge():
    rows = cells().assign(vessel=lambda rows: np.random.default_rng(0).integers(0, 4, len(rows)))
    rows = rows.assign(gear=rows["vessel"] // 2, catch=rows["catch"] / np.where(rows["vessel"] == 0, 2.2, 1.1))
    fit = bf.Density(rows, factors=["gear", "vessel"]).fit()
    assert fit.converged and np.median(fit.values("power[vessel=1]") / fit.values("power[vessel=0]")) == approx(2, 0.1)


def test_the_tweedie_density_has_total_one_and_the_stated_moments():
    import pytensor.tensor as pt

    from bayesfish.methods.densities import _tweedie_logp

    y, symbol = np.linspace(0, 60, 60_001), pt.dvector()
    density = np.exp(_tweedie_logp(symbol, np.float64(3), np.float64(1.2)).eval({symbol: y}, mode="FAST_COMPILE"))
    moments = [integrate.trapezoid(y[1:] ** k * density[1:], y[1:]) for k in range(3)]
    assert (density[0] + moments[0], moments[1], moments[2] - 9) == approx((1, 3, 1.2 * 3**1.5), rel=1e-3)


def test_rows_without_effort_are_counted_and_reported():
    rows, _ = simulated.longline_fishery(2)
    rows.loc[:2, ["hooks", "catch"]] = [0, 10]
    assert bf.Density(rows).warnings[0].startswith("the table: 3 rows with empty or zero effort, holding a catch of 30")


def test_maps_stay_in_one_piece_across_the_date_line_and_greenwich():
    assert np.ptp(unbroken_longitudes(np.array([170.0, 175, 185]))) == 15
    assert np.ptp(unbroken_longitudes(np.array([350.0, 355, 5]))) == 15
