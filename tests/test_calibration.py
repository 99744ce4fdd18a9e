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
    "catch curve, ages, poisson-lognormal",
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
    assert again.model_spec().structure() == method.model_spec().structure()
    assert again.stored_study().all_priors() == method.stored_study().all_priors()


def test_the_command_writes_coverage_at_three_levels(cli, tmp_path):
    status, output, errors = cli("calibrate", "exercise_depletion", "--runs", 6, "--out", "out")
    table = pd.read_csv(tmp_path / "out" / "calibration.csv")
    assert status == 0 and "0 of 6 fits failed" in output and "only a gross fault" in errors
    assert list(table)[:5] == ["quantity", "level", "coverage", "runs", "classical_coverage"]
    assert table["level"][table["quantity"] == "N0"].tolist() == [0.5, 0.8, 0.95]


class Prejudiced(Mean):
    def parameters(self):
        return {"median": bf.Parameter({"median": 10, "sigma": 0.1})}


def test_a_fixed_truth_shows_the_bias_of_a_prior_as_the_closed_form_gives_it():
    result = bf.calibrate(Prejudiced({"catch": [9, 12, 7, 10, 15, 8]}), 30, truth={"median": 20})
    row, precision = result.table.iloc[-1], 6 / 0.5**2 + 0.1**-2
    assert (result.ranks["truth"] == 20).all() and row["coverage"] == 0 and not result.calibrated
    assert row["bias"] == pytest.approx(0.5 ** (0.1**-2 / precision) - 1, abs=0.02)
    assert row["upper_over_lower"] == pytest.approx(np.exp(3.92 / precision**0.5), rel=0.02)
    assert row["width"] == pytest.approx((1 + row["bias"]) * 2 * np.sinh(1.96 / precision**0.5), rel=0.05)


def test_with_a_fixed_truth_a_failed_fit_is_a_miss():
    from bayesfish.analyses.calibration import Calibration
    from bayesfish.analyses.runner import Failure

    ends = {f"{end}_{level}": value for level in (50, 80, 95) for end, value in (("lower", 8), ("upper", 12))}
    runs = [{"median": {"truth": 10, "median": 11, "rank": 0.4} | ends}] * 3 + [Failure("no")]
    method = Mean({"catch": [9, 12]})
    assert Calibration(method, runs, [], {"median": 10}).table["coverage"].tolist() == [0.75] * 3
    assert Calibration(method, runs, []).table["coverage"].tolist() == [1] * 3


def test_the_command_fixes_truths_far_from_the_table_and_the_defaults_follow(cli, tmp_path):
    (tmp_path / "passes.csv").write_text("catch\n20\n10\n5\n")
    (tmp_path / "passes.toml").write_text('method = "depletion"\ndata.file = "passes.csv"')
    status, output, errors = cli(
        "calibrate", "passes.toml", "--runs", 6, "--truth", "N0=8e5", "--truth", "q=0.8", "--out", "o"
    )
    assert status == 0, errors
    table, ranks = (
        pd.read_csv(tmp_path / "o" / f"{name}.csv").query("quantity == 'N0'") for name in ("calibration", "ranks")
    )
    assert "N0 = 800,000" in output and (ranks["truth"] == 8e5).all()
    assert (table["bias"].abs() < 0.01).all() and table["width"].is_monotonic_increasing


def test_a_vector_or_one_of_its_elements_can_be_fixed():
    from bayesfish.analyses.truths import checked_truths, parse_truths
    from bayesfish.sampling.predictive import simulate_prior

    method, rng = DESIGNS["tagging, years"](), np.random.default_rng(0)

    def drawn(*texts):
        return simulate_prior(method, method.inputs().coords, 400, rng, checked_truths(method, parse_truths(texts)))

    whole, one = drawn("F[2005]=0.5", "F=0.1,0.2,0.3,0.4,0.9", "M=0.1"), drawn("F[2002]=0.2")["F"]
    assert (whole["F"] == [0.1, 0.2, 0.3, 0.4, 0.5]).all()
    assert whole["recaptured"][:, 0].mean() == pytest.approx(500 * (1 - np.exp(-0.2)), rel=0.02)
    assert (one[:, 1] == 0.2).all() and one[:, 0].std() > 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("M", "not NAME=NUMBER"),
        ("M=high", "not NAME=NUMBER"),
        ("M=nan", "finite"),
        ("M=-1", "impossible"),
        ("reporting=1.2", "at most 1"),
        ("Z=0.5", "follows from the others"),
        ("m=0.2", "Did you mean 'M'"),
        ("F[1990]=0.2", "no such element"),
        ("F=0.1,0.2", "Give one, or 5"),
    ],
)
def test_a_truth_that_cannot_be_used_is_refused(text, message):
    from bayesfish.analyses.truths import parse_truths

    with pytest.raises(bf.InputError, match=message):
        bf.calibrate(DESIGNS["tagging, years"](), 4, truth=parse_truths([text]))
