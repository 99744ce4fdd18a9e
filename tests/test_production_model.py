"""The plain production model is the manual's equations, and the one that is sampled has the same density."""

import numpy as np
import pandas as pd
import pytensor
import pytest
from pytest import approx
from scipy import stats

import bayesfish as bf
from bayesfish.methods import simulated
from bayesfish.sampling.contents import building

VARIANCE = {"var_proc": bf.distribution("InverseGamma", alpha=4, beta=0.01)}


@pytest.fixture(autouse=True)
def in_python():
    with building():
        yield


UNCOMPILED = pytensor.compile.Mode("py", "merge")


def small_stock(defaults="weak", **options):
    """Simulated: eight years, and two indices with gaps."""
    catch, index = simulated.stock(1, 8, indices=2)
    index.loc[[2, 3, 7], "survey1"] = index.loc[[0, 1, 7], "survey2"] = np.nan
    both = dict.fromkeys(("autocorrelated", "q_drift"), options.get("process_error", True))
    return bf.Production(catch[["year", "catch"]], index=index, defaults=defaults, **both | options)


def natural_density(model):
    """Of the free variables themselves, by name."""
    from pymc.model.transform.conditioning import remove_value_transforms

    return remove_value_transforms(model).compile_logp()


def some_values(**more):
    rng = np.random.default_rng(0)
    values = {"r": 0.4, "K": 900.0, "psi": 0.9, "sigma_proc": 0.1, "sigma_obs": np.array([0.1, 0.2])}
    return values | {"last_shock": 0.3, "log_P": rng.normal(-0.2, 0.1, 7), "log_q": np.log([0.002, 0.003])} | more


def test_the_plain_model_is_the_equations():
    stock, rng, gaps = small_stock(), np.random.default_rng(1), []
    density, obs = natural_density(stock.build()), stock.obs
    for rho in (0.1, 0.5, 0.8):
        v = {name: x * rng.uniform(0.9, 1.1) for name, x in some_values(sigma_q=np.array([0.05, 0.1])).items()}
        shocks, P = rng.standard_normal(len(obs.year)), np.append(v["psi"], np.exp(v["log_P"]))
        errors = v["log_P"] - np.log(P + v["r"] * P * (1 - P) - stock.catch / v["K"])[:-1]
        lags = np.abs(np.subtract.outer(range(7), range(7)))
        expected = stats.multivariate_normal(cov=v["sigma_proc"] ** 2 * rho**lags).logpdf(errors)
        expected += stats.norm.logpdf([*shocks, v["last_shock"]]).sum()
        for name in ("r", "K", "psi", "sigma_proc", "sigma_obs", "sigma_q"):
            mu, sigma = stock.priors[name].arguments.values()
            expected += stats.lognorm(sigma, scale=np.exp(mu)).logpdf(v[name]).sum()
        for i, own in enumerate(obs.members()):
            walk = np.append(0, np.cumsum(v["sigma_q"][i] * np.sqrt(np.diff(obs.year[own])) * shocks[own[1:]]))
            mean = v["log_q"][i] + walk - walk.mean() + np.log(v["K"] * P[obs.year[own]])
            expected += stats.norm(mean, np.hypot(0.05, v["sigma_obs"][i])).logpdf(obs.log_index[own]).sum()
        gaps.append(density(v | {"rho_proc": rho, "drift_shock": shocks}) - expected)
    assert np.ptp(gaps) < 1e-8  # the priors of rho_proc and log q are level


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"shape": "estimate", "q_prior": "uniform", "catch_cv": 0.1, "priors": VARIANCE},
        {"shape": "fox", "priors": {"q": bf.lognormal(0.002, cv=1), "sigma_proc": 0.1}},
        {"process_error": False},
        {"defaults": "assessed"},
        {"defaults": "assessed", "shape": "estimate", "process_error": False},
    ],
    ids=["weak", "as JABBA", "absolute index", "no process error", "learned", "learned, with no process error"],
)
def test_the_sampled_variables_leave_the_density_unchanged(options):
    import pymc as pm

    stock = small_stock(**options)
    plain, graph = stock.build(), stock.for_sampling().build()
    fast, density = graph.model, natural_density(plain)
    names = [rv.name for rv in plain.free_RVs]
    shared = [pm.math.log(fast["q"]) if name == "log_q" else fast[name] for name in names]
    evaluate = fast.compile_fn(
        [fast.logp(), *fast.replace_rvs_by_values(shared)], inputs=fast.value_vars, mode=UNCOMPILED
    )
    start = pm.blocking.DictToArrayBijection.map(fast.initial_point())

    def at(point):
        return evaluate(pm.blocking.DictToArrayBijection.rmap(start._replace(data=point)))

    gaps, size = [], len(start.data)
    for point in start.data + np.random.default_rng(0).normal(0, 0.4, (3, size)):
        sampled, *values = at(point)
        jacobian = [np.hstack(at(point + step)[1:]) - np.hstack(at(point - step)[1:]) for step in 1e-5 * np.eye(size)]
        gaps.append(sampled - np.linalg.slogdet(jacobian)[1] - density(dict(zip(names, values, strict=True))))
    assert np.ptp(gaps) < 1e-5


def test_the_learned_priors_are_on_fmsy_msy_and_past_fishing():
    learned, rng, gaps = small_stock("assessed", shape="schaefer"), np.random.default_rng(1), []
    others = {name: prior for name, prior in learned.priors.items() if name not in ("Fmsy", "MSY", "fishing")}
    weak = small_stock(priors=others)
    densities = natural_density(learned.build()), natural_density(weak.build())
    for _ in range(3):
        v = {name: x * rng.uniform(0.7, 1.3) for name, x in some_values(sigma_q=np.array([0.05, 0.1])).items()}
        v |= {"rho_proc": 0.3, "drift_shock": np.zeros(len(weak.obs.year))}
        F = weak.catch / v["K"] / np.append(v["psi"], np.exp(v["log_P"]))
        F = F[:-1]  # the last year has no index
        expected = stats.norm(*learned.priors["Fmsy"].arguments.values()).logpdf(np.log(v["r"] / 2))
        for name, value in (("MSY", v["r"] * v["K"] / 4), ("fishing", F.mean() / (v["r"] / 2))):
            expected += stats.t(*learned.priors[name].arguments.values()).logpdf(np.log(value))
        expected -= sum(stats.norm(*weak.priors[name].arguments.values()).logpdf(np.log(v[name])) for name in "rK")
        gaps.append(densities[0](v) - densities[1](v) - expected)
    assert np.ptp(gaps) < 1e-8


def test_fox_is_the_limit_of_the_general_shape():
    fox, general = (
        small_stock(shape=shape, priors={"sigma_proc": 0.1}, autocorrelated=False, q_drift=False).build()
        for shape in ("fox", 1 + 1e-7)
    )
    values = some_values()
    del values["sigma_proc"]
    assert natural_density(fox)(values) == approx(natural_density(general)(values), rel=1e-5)
    for model in (fox, general):
        assert model["MSY"].eval({model["r"]: 0.4, model["K"]: 900}) == approx(360 / np.e)


def test_a_stock_does_not_collapse_in_years_that_no_index_covers():
    """With the last biomass free to follow it, a catch that the stock can bear costs nothing. A larger one does."""
    stock, values, best = small_stock(autocorrelated=False, q_drift=False), some_values(), []
    model = stock.build()
    density = model.compile_fn(model.logp([model["log_P"]]), inputs=model.value_vars, on_unused_input="ignore")
    point = model.initial_point() | {"K_log__": np.log(900)}
    for catch in (50, 0, 5000):
        model.set_data("catch", np.where(stock.years == stock.years[-2], catch, stock.catch))
        paths = (np.append(values["log_P"][:-1], last) for last in np.arange(-22, 1, 0.05))
        best.append(max(density(point | {"log_P": path}) for path in paths))
    assert best[0] == approx(best[1], abs=0.1)
    assert best[2] < best[1] - 50


def test_pymc_draws_from_the_model_and_intervenes_in_it():
    import pymc as pm

    stock = small_stock()
    model = stock.build()
    assert not model.potentials and [rv.name for rv in model.observed_RVs] == ["log_index"]
    assert set(stock.quantities()) - {"m"} <= set(model.named_vars)
    assert pd.DataFrame(
        {
            "series": np.array(model.coords["series"])[model["obs_series"].get_value()],
            "year": model["obs_year"].get_value(),
        }
    ).to_dict("list") == stock.tables["index"][["series", "year"]].to_dict("list")

    known = {"K": 1e6, "r": 1e-9, "psi": 1.0, "sigma_proc": 0.1, "rho_proc": 0.6, "q": [1e-6, 1e-6]}
    raised = pm.do(model, known | {"log_q_effect": np.full(len(stock.obs.year), 3.0)})
    drawn = pm.sample_prior_predictive(400, raised, random_seed=1)
    errors = np.diff(np.log(drawn.prior["biomass"].values[0]))
    assert errors.std() == approx(0.1, rel=0.1)
    assert np.corrcoef(errors[:, 1:].ravel(), errors[:, :-1].ravel())[0, 1] == approx(0.6, abs=0.07)
    assert float(drawn.prior_predictive["log_index"].mean()) == approx(3, abs=0.06)

    observed = pm.observe(model, {"K": 900.0})
    assert np.isfinite(observed.compile_logp()(observed.initial_point()))


def test_an_effect_on_catchability_moves_each_expected_index_in_the_sampled_model_too():
    stock, rng = small_stock(), np.random.default_rng(0)
    model, effect = stock.for_sampling().build().model, rng.normal(0, 0.3, len(stock.obs.year))
    density, point = model.compile_logp(), model.initial_point()
    before = density(point)
    model.set_data("log_q_effect", effect)
    assert density(point) != approx(before)
    model.set_data("log_index_data", stock.obs.log_index + effect)
    assert density(point) == approx(before)
