"""Users' subclasses of the built-in methods. The data are simulated."""

import pickle

import numpy as np
import pytest
from pytest import approx

import bayesfish as bf
from tests.helpers import BASS, stock_table


class Mine(bf.Production):
    def __init__(self, years, **settings):
        super().__init__(stock_table()[:years], **settings)
        self.was_made = True

    def headline(self):
        return ["K", *super().headline()[:1]]


def test_a_subclass_has_its_parents_variants_with_its_own_changes():
    yearly, continuous = Mine(12), Mine(12, dynamics="continuous")
    assert type(yearly) is Mine and "sigma_F" not in yearly.priors and continuous.was_made
    for stock in (
        continuous,
        pickle.loads(pickle.dumps(continuous)),
        yearly.varied({"options.dynamics": "continuous"}),
    ):
        assert isinstance(stock, Mine) and "sigma_F" in stock.priors and stock.headline() == ["K", "MSY"]
    assert type(continuous.varied({"options.dynamics": "yearly"})) is Mine
    assert "log_catch" in continuous.build().named_vars


def test_a_subclass_of_any_method_has_them_and_its_own_come_first():
    class Lakes(bf.Depletion):
        pass

    class Pair(Lakes, when=lambda options, table: options.pool_by == "pair"):
        pass

    table = {"site": list("aaabbb"), "catch": [20, 9, 5, 31, 12, 8]}
    assert "q_spread" in Lakes(table, pool_by="site").priors
    assert type(Lakes({"catch": [20, 9, 5]}, pool_by="pair")) is Pair


class Known(bf.Production):
    @staticmethod
    def define(g):
        import pymc as pm

        bf.Production.define(g)
        pm.Normal("unfished", pm.math.log(g.model["K"]), 0.01, observed=np.log(1500))


@pytest.mark.filterwarnings("ignore::bayesfish.ConvergenceWarning")
def test_a_subclass_is_sampled_in_its_own_model_and_not_in_its_parents_faster_one():
    fit = Known(stock_table()[:8], process_error=False).fit(draws=200, tune=300, chains=2)
    assert np.median(fit.values("K")) == approx(1500, rel=0.01)
    with pytest.raises(bf.InputError, match="its own `define`"):
        Known(stock_table(), dynamics="continuous")


def test_a_quantity_has_a_unit_only_in_the_method_that_gives_it_one():
    stock, lake = bf.Production(stock_table(), units={"catch": "t"}), bf.Depletion(BASS)
    assert list(map(stock.unit_of, ("MSY", "biomass[1990]", "r", "k", "X"))) == ["t a year", "t", "a year", "", ""]
    assert not any(map(lake.unit_of, ("k", "X", "M", "N0")))


def test_completion_offers_what_a_user_needs():
    offered = set(dir(bf.Depletion(BASS)))
    assert {"fit", "build", "extend", "priors", "tables"} <= offered and not {"portable", "for_sampling"} & offered
