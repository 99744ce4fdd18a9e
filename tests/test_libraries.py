"""Results go into ArviZ, and PyMC's distributions come in as priors. All tables are simulated."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import bayesfish as bf
from bayesfish.storage.netcdf import netcdf_bytes
from tests.helpers import BASS, refusal
from tests.tables import study_of
from tests.test_priors_alone import STUDIES

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("study", [name for name in STUDIES if name not in ("any shape", "weak")])
def test_arviz_opens_every_methods_file_at_its_parameters_and_scores_it(study, tmp_path):
    form = STUDIES[study]
    fit = study_of(form.method, form.settings, tmp_path, file=form.table).fit(draws=100, tune=100, chains=2)
    (path := tmp_path / "posterior.nc").write_bytes(netcdf_bytes(fit))
    stored = az.from_netcdf(path)
    names = list(stored.posterior.data_vars)
    assert names[0] in fit.method.priors or names[0] in fit.meanings
    assert not [name for name in names if name.endswith(("_offset", "_raw", "_bridge", "_stretched"))]
    assert az.summary(stored).index[0].startswith(names[0])
    for data in (stored, fit.idata) if fit.draws.groups["log_likelihood"] else ():
        assert np.isfinite(az.compare({"a": data, "b": data}).filter(regex="^elpd(_loo)?$").to_numpy(float)).all()
    assert bf.load(path).datatree().equals(fit.datatree())


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("LogNormal", {"mu": 1, "sigma": 0.5}),
        ("HalfNormal", {"sigma": 3}),
        ("Gamma", {"alpha": 4, "beta": 2}),
        ("InverseGamma", {"alpha": 4, "beta": 2}),
        ("Exponential", {"lam": 0.5}),
        ("Beta", {"alpha": 4, "beta": 2}),
        ("Uniform", {"lower": 1, "upper": 4}),
        ("Normal", {"mu": 4, "sigma": 0.5}),
        ("StudentT", {"nu": 5, "mu": 4, "sigma": 0.5}),
        ("HalfStudentT", {"nu": 5, "sigma": 2}),
        ("HalfCauchy", {"beta": 2}),
        ("Cauchy", {"alpha": 4, "beta": 0.5}),
        ("Laplace", {"mu": 4, "b": 0.5}),
        ("Logistic", {"mu": 4, "s": 0.5}),
        ("Gumbel", {"mu": 4, "beta": 0.5}),
        ("Weibull", {"alpha": 4, "beta": 2}),
        ("Pareto", {"alpha": 4, "m": 2}),
        ("Wald", {"mu": 4, "lam": 2}),
        ("LogitNormal", {"mu": 1, "sigma": 0.5}),
        ("Triangular", {"lower": 1, "c": 2, "upper": 5}),
        ("TruncatedNormal", {"mu": 2, "sigma": 3, "lower": 1}),
    ],
)
def test_a_pymc_distribution_is_a_prior(name, arguments):
    method = bf.Depletion(BASS, priors={"sigma": getattr(pm, name).dist(**arguments)})
    assert method.study.priors["sigma"] == pytest.approx({"dist": name, **arguments})


def test_a_distribution_that_a_study_cannot_hold_is_refused():
    for prior in (pm.Poisson.dist(3), pm.LogNormal.dist(pm.Normal.dist(), 1), pm.LogNormal.dist([0, 1], 1)):
        assert "not a distribution that a prior can use" in refusal(bf.Depletion, BASS, priors={"sigma": prior})


def test_a_model_may_be_written_on_the_graph_itself():
    class Typical(bf.Method):
        name = "typical"

        def read(self, tables):
            return {"file": pd.DataFrame({"catch": tables["file"].numbers(tables["file"].require("catch"))})}

        def parameters(self):
            return {"typical": bf.Parameter({"median": 50, "sigma": 5})}

        def classical(self):
            return bf.Classical()

        def inputs(self):
            return bf.Inputs(coords={"obs": range(3)}, data={"catch": ("obs", self.tables["file"]["catch"])})

        @staticmethod
        def define(g):
            pm.LogNormal("y", pm.math.log(g.prior("typical")), 0.1, observed=g["catch"], dims="obs")

    assert Typical({"catch": [10, 20, 40]}).fit().series("typical")[0] == pytest.approx(20, rel=0.02)
