"""For each method and form, plain and extended, what is sampled has the density of `build()`.

Tables that are not the papers' are made up.
"""

import numpy as np
import pymc as pm
import pytensor
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from pytest import approx

import bayesfish as bf
from bayesfish.methods.simulated import sampled_fish
from bayesfish.sampling.accelerator.tracing import trace
from bayesfish.sampling.contents import building
from bayesfish.sampling.engine import _to_sample
from bayesfish.sampling.target import Target
from tests.helpers import BASS, DATA, releases, stock_table

UNCOMPILED = pytensor.compile.Mode("py", "merge")
M = {"M": bf.lognormal(0.3, cv=0.2)}
STOCK = stock_table()[:8]
FISH = sampled_fish(1, 40)
SEEN = [{"quantity": name, "year": 1985, "value": 0.4, "cv": 0.3} for name in ("Z", "SPR")]
RATIO, ROBUST = bf.lognormal(1, sigma=2), {"robust": True, "depletion_bounds": [0.1, 0.9]}
TOWS = {"stratum": list("aaabbcc"), "density": [22, 5, 0, 3, 9, 0, 0], "area": [1, 1, 1, 4, 4, 9, 9]}
YEARS = {"year": [2001] * 3 + [2002] * 3, "density": [22, 5, 0, 3, 9, 4], "area": [5] * 6}
SITES = {"site": list("aaabbb"), "catch": [20, 9, 5, 31, 12, 8]}
LENGTHS = {"length": [22, 26, 30, 34, 38], "catch": [90, 61, 40, 22, 9]}
GROWTH = {"Linf": bf.lognormal(60, cv=0.02), "k": bf.lognormal(0.2, cv=0.1)}
SAMPLES = {"catch": [40, 50, 45], "recaptured": [0, 6, 11], "released": [40, 50, 0]}
SUDA = {"Z": 0.8, "Z_se": 0.1, "Z_effort": 2470, "drop_years": [1961]}
CELLS = {
    "year": [1990, 1991, 1992] * 2,
    "quarter": [1] * 6,
    "area": list("aaabbb"),
    "effort": [1, 2, 3, 2, 2, 1],
    "catch": [9, 14, 12, 4, 0, 3],
}
# Each with a parameter, and with data that an extension may move.
FORMS = {
    "production": (lambda: bf.Production(STOCK), "psi", "log_q_effect"),
    "no process error": (lambda: bf.Production(STOCK, process_error=False, defaults="weak"), "psi", "catch"),
    "continuous": (lambda: bf.Production(STOCK, dynamics="continuous"), "sigma_catch", "recent_weight"),
    "ratios and bounds": (lambda: bf.Production(STOCK, priors={"alpha": RATIO}, **ROBUST), "psi", "log_q_effect"),
    "equilibrium": (lambda: bf.Equilibrium(DATA / "yeh_liu_albacore.csv", shape="estimate"), "sigma", "effort"),
    "leslie": (lambda: bf.Depletion(BASS), "q", "noise"),
    "delury": (lambda: bf.Depletion(BASS, form="delury"), "q", "effort"),
    "removal": (lambda: bf.Depletion({"catch": [20, 10, 5]}, priors={"q": bf.lognormal(0.7, cv=1)}), "q", "effort"),
    "sites": (lambda: bf.Depletion(SITES, pool_by="site"), "N_spread", "effort"),
    "varied passes": (lambda: bf.Depletion(SITES, pool_by="site", overdispersed=True), "N_spread", "effort"),
    "ages": (lambda: bf.CatchCurve({"age": range(4), "catch": [90, 41, 22, 0]}), "Z", "exposure"),
    "cohorts": (lambda: bf.from_study("morita_mortality"), "sigma", "exposure"),
    "time": (
        lambda: bf.CatchCurve({"time": [1, 8, 15, 22], "cpue": [9.1, 6.2, 3.9, 2.2]}, form="time"),
        "Z",
        "exposure",
    ),
    "lengths": (lambda: bf.CatchCurve(LENGTHS, form="lengths", priors=GROWTH), "Z", "exposure"),
    "density": (lambda: bf.Density(CELLS), "sigma", "effort"),
    "suda": (lambda: bf.Suda(DATA / "morita_catch_effort.csv", **SUDA), "M", "effort"),
    "releases": (lambda: bf.Tagging(releases(released=300)), "M", "released"),
    "cohort": (lambda: bf.Tagging(DATA / "miyabe_bluefin.csv"), "F1", "later_catch"),
    "closed": (lambda: bf.Tagging(SAMPLES, priors={"N": bf.lognormal(400, sigma=2)}), "N", "marked"),
    "tows": (lambda: bf.SurveyYield(TOWS, priors=M), "M", "area"),
    "estimates": (lambda: bf.SurveyYield({"biomass": [90], "cv": [0.3]}, priors=M), "M", "log_sd"),
    "survey years": (lambda: bf.SurveyYield(YEARS, likelihood="generalised-gamma"), "sigma", "area"),
    "growth": (lambda: bf.Growth(FISH, by="sex"), "k", "kind_age"),
    "weight": (lambda: bf.Growth(FISH, form="weight"), "b", "x"),
    "maturity": (lambda: bf.Growth(FISH, form="maturity"), "L50", "x"),
    "length-spr": (lambda: bf.LengthSPR(LENGTHS, priors={"Linf": GROWTH["Linf"], "L50": 30}), "F_M", "sample_size"),
    "observations": (lambda: bf.Production(STOCK, observations=SEEN, priors=M), "psi", "log_q_effect"),
    "natural mortality": (lambda: bf.NaturalMortality({"tmax": [20]}), "M", "scatter_prior_value"),
}


def extended(method, parameter, data):
    """In every way that leaves the equations as they are."""
    held = {name: values for name, (_, values) in method.model_spec().data.items()}

    def sets(model):
        pm.set_data({f"{parameter}_prior_mu": held[f"{parameter}_prior_mu"] + 0.2})

    def observes_and_returns(model):
        pm.Normal("further", pm.math.log(model[parameter]), 3.0, observed=-1.0)
        moved = (
            held[data]
            + 0.01 * pm.math.sigmoid(pm.Normal("slope")) * np.cumsum(held[data] + 1).reshape(held[data].shape) ** 0.5
        )
        return {data: moved, f"{parameter}_prior_sigma": 0.7 * held[f"{parameter}_prior_sigma"]}

    return method.extend(sets).extend(observes_and_returns)


class Interpreted(Target):
    """The graph and the data that the accelerator takes. Each compile checks the machine code against them."""

    allows = logp = sample = None

    def __init__(self, spec):
        traced = trace(spec)
        super().__init__(spec, traced.contents)
        self.arrays = [traced.arrays[name] for name in traced.data]
        inputs = [*traced.values, *traced.data.values()]
        self.density, self.kept = (
            pytensor.function(inputs, outputs, UNCOMPILED, on_unused_input="ignore")
            for outputs in (traced.outputs[0], traced.outputs[1:])
        )

    def write_outputs(self, points, rows):
        rows[0] = np.hstack([np.ravel(values) for values in self.kept(*self.split(points[0]), *self.arrays)])


def gaps(method):
    """The sampled density less that of `build()` at two points, whether that has no Jacobian in it, and the changes."""
    with building():
        kernel, model = Interpreted(spec := _to_sample(method)), method.build()
        is_plain = spec.define is method.model_spec().define
        density = (model if is_plain else remove_value_transforms(model)).compile_logp(mode=UNCOMPILED)
    moves = np.hstack([len(name) + np.arange(place.stop - place.start) for name, (place, _) in kernel.free.items()])
    points = kernel.start() + 0.2 * np.sin(np.outer([1, 2], moves))

    def as_built(point):
        if is_plain:
            return dict(zip(kernel.free, kernel.split(point), strict=True))
        kept = kernel.expand(point, ("posterior",))["posterior"]
        return {rv.name: kept[rv.name] if rv.name in kept else np.log(kept["q"]) for rv in model.free_RVs}

    def flat(point):
        return np.hstack([np.ravel(values) for values in as_built(point).values()])

    found, is_whole = [], not {"F_bridge", "year_raw"} & kernel.free.keys()
    for point in points:
        found.append(kernel.density(*kernel.split(point), *kernel.arrays) - density(as_built(point)))
        if is_whole and not is_plain:
            slopes = [flat(point + step) - flat(point - step) for step in 1e-5 * np.eye(kernel.size)]
            found[-1] -= np.linalg.slogdet(np.array(slopes) / 2e-5)[1]
    assert np.isfinite(found).all()
    return np.array(found), is_whole, kernel.contents.changed


@pytest.mark.parametrize("form", FORMS)
def test_the_sampled_density_is_that_of_build(form):
    make, parameter, data = FORMS[form]
    (plain, is_whole, _), (added, _, changed) = gaps(make()), gaps(extended(make(), parameter, data))
    assert added == approx(plain, abs=1e-5) and len(changed) == 3
    # Continuous time and the density index sample spare dimensions, whose Jacobians their own tests take out.
    assert not is_whole or plain[0] == approx(plain[1], abs=1e-5)


@pytest.mark.parametrize("form", FORMS)
def test_a_model_that_an_extension_returns_is_sampled_as_it_is(form):
    make, parameter, _ = FORMS[form]
    median = (method := make()).priors[parameter].median

    def rewires(model):
        return pm.do(model, {parameter: median * pm.math.exp(pm.Normal("instead", 0.1, 0.2))})

    found, _, changed = gaps(method.extend(rewires))
    assert found == approx([0, 0], abs=1e-5) and changed == [parameter]
