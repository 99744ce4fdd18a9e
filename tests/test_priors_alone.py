"""A prior changes only itself. All tables are simulated."""

import numpy as np
import pandas as pd
import pytest

import bayesfish as bf
from bayesfish.methods import simulated
from bayesfish.registry import BUILT_IN
from tests import tables
from tests.tables import study_of
from tests.test_every_form import FORMS, Form

TRAITS = pd.DataFrame({"max_age": [12], "Linf": [50], "k": [0.2]})
FISH = simulated.sampled_fish(1, 80)
STUDIES = {name: form for name, form in FORMS.items() if form.method != "production"} | {
    "production": Form("production", tables.STOCK, "", ()),
    "any shape": Form("production", tables.STOCK, "", (), ("options.shape=estimate",)),
    "weak": Form("production", tables.STOCK, "", (), ("options.defaults=weak",)),
    "continuous": Form("production", tables.STOCK, "", (), ("options.dynamics=continuous",)),
    "catch-at-age": Form("catch-at-age", simulated.aged_stock(1)[0], "", (), ("options.recruitment=ricker",)),
    "traits": Form("natural-mortality", TRAITS, "", ()),
    **{form: Form("growth", FISH, "", (), (f"options.form={form}",)) for form in ("length", "weight", "maturity")},
    "length-spr": Form("length-spr", tables.LENGTHS, "", (), ("priors.Linf=60", "priors.L50=30")),
    **{
        f"tows, {name}": Form("survey-yield", tables.TOWS, "", (), ("options.M=0.3", f"options.likelihood={name}"))
        for name in ("generalised-gamma", "tweedie")
    },
}
# One of each pair has a prior, and the other follows from it.
REPLACES = {"r": {"Fmsy"}, "K": {"MSY"}, "Fmsy": {"r"}, "MSY": {"K"}, "mean": {"level", "spread"}}
# Priors that stand for data: they replace the table's cells, or set the classes of length.
INPUTS = {"natural-mortality": ("Linf", "k"), "length-spr": ("Linf", "L50")}
# Where the sampler starts and scales from, and the terms of a prior on the stock's size.
OF_THE_PRIORS = ("typical_r", "typical_K", "K_weight", "q_weight", "widened_mu", "widened_sigma", "widened_nu")


def rest_of(method, name):
    """Everything that defines the model, but for one parameter's prior."""
    inputs, own = method.inputs(), {name, *REPLACES.get(name, ())}
    data = {key: np.asarray(value[1] if isinstance(value, tuple) else value) for key, value in inputs.data.items()}
    return {
        "class": type(method),
        "options": method.options.model_dump(exclude={"check_priors"}),
        "priors": {key: prior.spec for key, prior in method.priors.items() if key not in own},
        "switches": {key: value for key, value in inputs.flags.items() if key != "is_size_stated"},
        "data": {key: value.tobytes() for key, value in data.items() if key not in OF_THE_PRIORS},
    }


def nearly_flat(parameter, usual):
    low, high = parameter.bounds
    if np.isfinite(high):
        return {"dist": "Uniform", "lower": low, "upper": high}
    centre = (usual and usual.median) or 1.0
    return {"median": centre, "sigma": 5.0} if low >= 0 else {"dist": "Normal", "mu": centre, "sigma": 100.0}


def test_every_method_is_among_the_studies():
    assert {form.method for form in STUDIES.values()} == set(BUILT_IN) - {"per-recruit"}  # which is only priors


@pytest.mark.parametrize("study", STUDIES)
def test_a_flat_prior_and_a_restated_default_leave_the_rest_of_the_model_alone(study, tmp_path):
    form = STUDIES[study]
    base = study_of(form.method, [*form.settings, "options.check_priors=false"], tmp_path, file=form.table)
    for name, parameter in base.parameter_table.items():
        usual = base.priors.get(name)
        if name == "m" and usual.is_fixed:  # options.shape gives it
            continue
        if name in INPUTS.get(form.method, ()):
            continue
        for prior in filter(None, (nearly_flat(parameter, usual), usual and usual.spec)):
            changed = base.with_priors(base.study.priors | {name: prior})
            assert changed.priors[name].spec == prior
            assert rest_of(changed, name) == rest_of(base, name), (name, prior)


def lightly_fished():
    """A stock with K 10,000 and r 0.4, fished at a sixth of Fmsy. Its index says nothing of its size."""
    rng, B = np.random.default_rng(1), [10_000.0]
    for _ in range(24):
        B.append(B[-1] + 0.4 * B[-1] * (1 - B[-1] / 10_000) - B[-1] / 30)
    B = np.array(B)
    return pd.DataFrame({"year": range(1990, 2015), "catch": B / 30, "index": 0.01 * B * rng.lognormal(0, 0.15, 25)})


@pytest.mark.parametrize(
    "prior", [{"K": bf.lognormal(10_000, sigma=0.1)}, {"q": bf.lognormal(0.01, sigma=0.1)}], ids=["K", "q"]
)
def test_a_tight_prior_on_the_size_wins_over_the_prior_on_past_fishing(prior):
    without = prior | {"fishing": bf.lognormal(1, sigma=15)}
    usual, flat = (bf.Production(lightly_fished(), priors=own).fit().summary() for own in (prior, without))
    assert usual.loc["K", "median"] == pytest.approx(10_000, rel=0.2)
    assert usual.loc["F_Fmsy", "lower"] < 1 / 6 < usual.loc["F_Fmsy", "upper"]
    assert usual.loc["F_Fmsy", "median"] == pytest.approx(flat.loc["F_Fmsy", "median"], rel=0.2)


def test_a_prior_on_r_says_what_it_means_unless_the_shape_is_stated():
    def remarks(**options):
        return " ".join(bf.Production(tables.STOCK, priors={"r": bf.lognormal(0.3, cv=0.5)}, **options).remarks)

    assert "Fmsy is r/1.2" in remarks()
    assert not remarks(shape=1.2) and not remarks(defaults="weak")
