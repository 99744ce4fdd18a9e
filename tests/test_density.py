import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import bayesfish as bf
from bayesfish.methods import simulated
from bayesfish.methods.densities import draw_tweedie
from bayesfish.methods.density.figures import unbroken_longitudes
from tests.helpers import assert_recovers


@pytest.fixture(scope="module")
def fishery():
    rows, truth = simulated.longline_fishery(2)
    return bf.Density(rows, standard_years=(1962, 1968)).fit(), truth.to_numpy()


def test_the_index_holds_the_truth_where_nominal_cpue_does_not(fishery):
    fit, truth = fishery
    median, lower, upper = fit.series("index")
    assert fit.converged
    assert np.sum((lower <= truth) & (truth <= upper)) >= 16  # of 20; fewer has a chance of 0.3%
    assert np.abs(median / truth - 1).max() < 0.15
    assert np.abs(fit.method.design.nominal_index() / truth - 1).max() > 0.5


def test_longline_rows_go_to_an_index_and_a_production_fit_unedited(fishery, tmp_path):
    fit, truth = fishery
    folder = fit.save(tmp_path / "index")
    stock = bf.Production(folder / "catch.csv", index=folder / "index.csv", se=folder / "se.csv")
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


def test_the_tweedie_density_has_total_one_and_the_stated_moments():
    import pytensor.tensor as pt

    from bayesfish.methods.densities import _tweedie_logp

    y, symbol = np.linspace(0, 60, 60_001), pt.dvector()
    density = np.exp(_tweedie_logp(symbol, np.float64(3), np.float64(1.2)).eval({symbol: y}, mode="FAST_COMPILE"))
    moments = [integrate.trapezoid(y[1:] ** k * density[1:], y[1:]) for k in range(3)]
    assert (density[0] + moments[0], moments[1], moments[2] - 9) == pytest.approx((1, 3, 1.2 * 3**1.5), rel=1e-3)


def test_rows_without_effort_are_counted_and_reported():
    rows, _ = simulated.longline_fishery(2)
    rows.loc[:2, ["hooks", "catch"]] = [0, 10]
    assert bf.Density(rows).warnings[0].startswith("3 rows with empty or zero effort, holding a catch of 30")


def test_maps_stay_in_one_piece_across_the_date_line_and_greenwich():
    assert np.ptp(unbroken_longitudes(np.array([170.0, 175, 185]))) == 15
    assert np.ptp(unbroken_longitudes(np.array([350.0, 355, 5]))) == 15
