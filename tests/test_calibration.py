"""A small seeded calibration. The full one is `python -m benchmarks calibration`."""

import numpy as np
import pandas as pd
import pytest

import bayesfish as bf
from benchmarks.calibration import DESIGNS

SMALL = [
    "production, Schaefer",
    "equilibrium, shape schaefer",
    "depletion, leslie",
    "catch curve, ages, negative-binomial",
    "density, negative binomial",
    "suda",
    "tagging, case 1",
    "survey yield, tows",
]


class Mean(bf.Method):
    """A user's method: lognormal catches of known spread, about one median."""

    name = "mean"
    stated_sd = 0.5

    def read(self, tables):
        return {"file": pd.DataFrame({"catch": tables["file"].catches(tables["file"].require("catch"))})}

    def parameters(self):
        return {"median": bf.Parameter({"median": 10, "sigma": 1})}

    def classical(self):
        logs = np.log(self.tables["file"]["catch"])
        return bf.Classical({"median": np.exp(logs.mean())}, {"median": (0, np.exp(logs.mean()))})

    def inputs(self):
        return bf.Inputs({"obs": range(6)}, {"catch": ("obs", self.tables["file"]["catch"]), "sd": self.stated_sd})

    @staticmethod
    def define(g):
        import pymc as pm

        pm.LogNormal("y", pm.math.log(g.prior("median")), g["sd"], observed=g["catch"], dims="obs")

    def simulate(self, truth, rng):
        return {"y": truth["median"][:, None] * rng.lognormal(0, 0.5, (len(truth["median"]), 6))}

    def as_observed(self, simulated):
        return self.with_tables({"file": pd.DataFrame({"catch": simulated["y"]})})


class Overconfident(Mean):
    stated_sd = 0.2  # the simulated catches still have 0.5


def test_the_check_passes_a_right_likelihood_and_fails_a_wrong_one():
    right, wrong = (bf.calibrate(method({"catch": [9, 12, 7, 10, 15, 8]}), 80) for method in (Mean, Overconfident))
    assert right.calibrated and not wrong.calibrated
    assert wrong.table["coverage"].iloc[-1] < 0.75
    assert "Not calibrated: median" in wrong.warnings[0]
    assert right.table["classical_coverage"].iloc[-1] == pytest.approx(0.5, abs=0.2)  # it ends at the estimate


@pytest.mark.parametrize("design", SMALL)
def test_intervals_hold_the_truth_as_often_as_they_claim(design):
    result = bf.calibrate(DESIGNS[design](), 8, workers=1)
    assert result.calibrated and len(result.failures) <= 1


@pytest.mark.parametrize("design", DESIGNS)
def test_every_design_simulates_data_that_it_can_read_back(design):
    from bayesfish.sampling.predictive import simulate_prior

    method = (
        DESIGNS[design]().varied({"options.Z_from": None, "options.Z_se": 0.1})
        if design == "suda"
        else DESIGNS[design]()
    )
    truths = simulate_prior(method, method.inputs().coords, 3, np.random.default_rng(0))
    again = method.as_observed({name: values[0] for name, values in truths.items()})
    assert again.blueprint().structure() == method.blueprint().structure()
    assert again.filled_study().priors == method.filled_study().priors


def test_the_command_writes_coverage_at_three_levels(cli, tmp_path):
    status, output, errors = cli("calibrate", "exercise_depletion", "--runs", 6, "--out", "out")
    table = pd.read_csv(tmp_path / "out" / "calibration.csv")
    assert status == 0 and "0 of 6 fits failed" in output and "only a gross fault" in errors
    assert list(table)[:5] == ["quantity", "level", "coverage", "runs", "classical_coverage"]
    assert table["level"][table["quantity"] == "N0"].tolist() == [0.5, 0.8, 0.95]
