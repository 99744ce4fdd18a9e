import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bayesfish as bf
from bayesfish.analyses.scenarios import scenarios_of
from bayesfish.core.installation import shipped_studies
from bayesfish.methods import simulated
from bayesfish.sampling.protocols import Tuning
from tests.helpers import BASS


@pytest.fixture(scope="module")
def two_fits():
    return {"small": bf.Depletion(BASS).fit(), "large": bf.Depletion(BASS, scale_catch=100).fit()}


def test_the_command_fits_scenarios_and_a_grid(cli, tmp_path):
    settings = [
        "scenarios={double={data={scale_catch=2}}}",
        'grid."options.form"=["leslie","delury"]',
        'grid."options.braaten"=[true,false]',
        "weights={base=1,double=3}",
    ]
    status, output, _ = cli(
        "sensitivity", "exercise_depletion", "--out", "out", *(word for s in settings for word in ("--set", s))
    )
    table = pd.read_csv(tmp_path / "out" / "scenarios.csv")
    assert status == 0 and list(table) == ["scenario", "quantity", "median", "lower", "upper", "converged"]
    N0 = table[table["quantity"] == "N0"].set_index("scenario")["median"]
    assert list(N0.index[:3]) == ["base", "double", "form=leslie, braaten=true"] and len(N0) == 6
    assert N0["form=leslie, braaten=true"] == N0["base"]
    assert "is in 'double'" in output and "Pooled" in output
    assert bf.ensemble(tmp_path / "out").weights["double"] == 0.75
    assert pd.read_csv(tmp_path / "out" / "loo.csv")["same_data_as"].nunique() == 2


def test_with_no_scenarios_priors_move_and_indices_drop_without_compiling(stock_fit):
    catch, index = simulated.stock(1, 20, indices=2)
    methods = scenarios_of(
        bf.Production(catch[["year", "catch"]], index=index, defaults="weak", priors=simulated.STOCK_PRIORS), []
    )
    assert methods["without survey1"].series == ["survey2"]
    low, base, wide = (methods[name].priors["r"] for name in ("r lower", "base", "r wider"))
    assert (low.median, wide.median, wide.arguments["sigma"]) == approx((base.quantile(0.158655), 0.4, 0.6), rel=1e-4)
    assert len({str(m.for_sampling().structure()) for m in [*methods.values(), stock_fit.method]}) == 1


@pytest.mark.usefixtures("no_figures")
def test_a_scenario_that_fails_with_few_draws_is_sampled_in_full(stock_fit, monkeypatch, tmp_path):
    monkeypatch.setattr(bf.Production, "tuning", lambda self: Tuning(brief={"draws": 20}))
    result = bf.sensitivity(stock_fit.method, {"same": {"data.scale_catch": 1}}, out=tmp_path / "out")
    base, same = (result.fits[name] for name in ("base", "same"))
    assert same.converged and same.diagnostics["attempts"] == base.diagnostics["attempts"] + 1
    assert np.array_equal(bf.load(tmp_path / "out" / "fits" / "same.nc").values("MSY"), base.values("MSY"))


@pytest.mark.parametrize("study", shipped_studies())
def test_every_shipped_study_has_sound_scenarios_of_its_own(study):
    method = bf.from_study(study)
    assert method.study.scenarios or method.study.grid
    assert len(scenarios_of(method, [])) > 1


@pytest.mark.parametrize(
    ("scenarios", "grid", "message"),
    [
        ({"a": {"options.frm": 1}}, None, "scenario 'a': options.frm is not a known key"),
        ({"base": {}}, None, "kept for the study itself"),
        (None, {"options.form": "leslie"}, "must be a list"),
        (None, {"sampler.seed": list(range(40)), "options.M": list(range(40))}, "1,600 scenarios is over the limit"),
    ],
)
def test_bad_scenarios_are_refused_before_any_fit(scenarios, grid, message):
    with pytest.raises(bf.InputError, match=message):
        bf.sensitivity(bf.Depletion(BASS), scenarios, grid)


def test_loo_refuses_fits_of_different_data(two_fits):
    with pytest.raises(bf.InputError, match="same data"):
        bf.compare(two_fits)


@pytest.mark.parametrize(("weights", "share"), [(None, 0.5), ([1, 4], 0.8), ({"large": 1}, 1)])
def test_pooled_draws_follow_the_weights(two_fits, weights, share):
    draws = bf.ensemble(two_fits, weights).values("N0")
    assert np.mean(np.isin(draws, two_fits["large"].values("N0"))) == approx(share)


@pytest.mark.parametrize("weights", [[1], [1, -1], [0, 0], {"other": 1}])
def test_bad_weights_are_refused(two_fits, weights):
    with pytest.raises(bf.InputError, match="weights"):
        bf.ensemble(two_fits, weights)
