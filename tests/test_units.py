"""With default priors, a change of units changes the results by that factor and nothing else."""

import numpy as np
import pandas as pd
import pytest

import bayesfish as bf
from bayesfish.sampling.accelerator.kernel import Kernel
from tests.helpers import BASS, DATA, stock_table

pytestmark = pytest.mark.usefixtures("shared_draws")
AGES = pd.DataFrame({"age": range(6), "catch": [310, 170, 81, 47, 18, 11]})
LONGLINE = pd.read_csv(DATA / "simulated_longline.csv").query("1962 <= year <= 1965")
SUDA = {"Z": 0.805, "Z_se": 0.1, "Z_effort": 2470, "years": (1958, 1967)}
M = {"priors": {"M": bf.lognormal(0.4, cv=0.3)}}
PRODUCTION = {"MSY": 1, "K": 1, "r": 0, "B_Bmsy": 0, "F_Fmsy": 0, "q[index]": -2}

# The method, its table and options, the columns to scale, and the power of the factor in each quantity.
CASES = {
    "production": (bf.Production, stock_table(), {}, "catch index", PRODUCTION),
    "equilibrium": (bf.Equilibrium, DATA / "yeh_liu_albacore.csv", {"k": 4}, "catch", {"MSY": 1, "f_opt": 0}),
    "leslie": (bf.Depletion, BASS, {}, "catch", {"N0": 1, "q": 0}),
    "delury": (bf.Depletion, BASS, {"form": "delury"}, "catch", {"N0": 1, "q": 0}),
    "removal effort": (bf.Depletion, BASS, {"form": "removal"}, "effort", {"N0": 0, "q": -1}),
    "catch curve": (bf.CatchCurve, AGES, {}, "catch", {"Z": 0}),
    "catch rates": (bf.CatchCurve, DATA / "exercise_cpue.csv", {}, "cpue", {"Z": 0}),
    "density": (bf.Density, LONGLINE, {}, "catch", {"index[1962]": 0, "effective_effort[1963]": 0}),
    "suda": (bf.Suda, DATA / "morita_catch_effort.csv", SUDA, "catch", {"R": 1, "M": 0, "q": 0}),
    "tagging": (bf.Tagging, DATA / "miyabe_bluefin.csv", {"priors": {"M": 0.18}}, "catch", {"N1": 1, "F2": 0}),
    "survey": (bf.SurveyYield, DATA / "simulated_survey.csv", M, "density", {"MSY": 1}),
}


def pair(name):
    method, table, options, columns, powers = CASES[name]
    table = table if isinstance(table, pd.DataFrame) else pd.read_csv(table)
    factors = {column: 1000 if column == "catch" else 0.001 for column in columns.split()}
    scaled = table.assign(**{column: table[column] * factor for column, factor in factors.items()})
    return method(table, **options), method(scaled, **options), factors[columns.split()[0]], powers


@pytest.mark.parametrize("name", CASES)
def test_the_posterior_density_has_the_same_shape(name):
    """Exactly, so with no sampling noise: each sampled coordinate is only shifted."""
    kernels = [Kernel(method.for_sampling()) for method in pair(name)[:2]]
    if name == "production":  # the sign of each mode of the states is arbitrary
        moves = np.zeros((3, kernels[0].size))
        moves[:, :5] = np.random.default_rng(0).normal(0, 0.1, (3, 5))
    else:
        moves = np.random.default_rng(0).normal(0, 0.1, (3, kernels[0].size))
    first, second = ([kernel.logp(kernel.start() + move)[0] for move in moves] for kernel in kernels)
    assert np.diff(first) == pytest.approx(np.diff(second), rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("name", CASES)
def test_results_change_only_by_the_factor(name):
    *methods, factor, powers = pair(name)
    before, after = (method.fit().summary() for method in methods)
    for quantity, power in powers.items():
        old, new = before.loc[quantity], after.loc[quantity]
        noise = 1.25 * old["sd"] * np.sqrt(1 / old["ess_bulk"] + 1 / new["ess_bulk"])
        assert abs(new["median"] / factor**power - old["median"]) < 4.5 * noise, quantity
        assert new["classical"] / factor**power == pytest.approx(old["classical"], rel=1e-4), quantity
