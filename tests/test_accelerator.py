"""The accelerator: its machine code against PyTensor, the compiled models kept on disk, and falling back."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

import bayesfish as bf
from bayesfish.core import progress
from bayesfish.methods import simulated
from bayesfish.sampling import route
from bayesfish.sampling.accelerator import cache, kernel, nuts, scalars
from bayesfish.sampling.accelerator.kernel import Kernel
from bayesfish.sampling.contents import building
from bayesfish.sampling.graph import Blueprint
from tests.helpers import BASS, COMMAND, ROOT, simulated_stock


def many_operations(g):
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt

    x, w = pm.Normal("x", dims="row"), pm.Normal("w", dims=("row", "column"))
    at = g["at"]
    walk = pytensor.scan(
        lambda step, older, old: 0.5 * old - 0.2 * older + pt.tanh(step),
        x,
        [{"initial": x[:2], "taps": [-2, -1]}],
        return_updates=False,
    )
    terms = [
        *(x[::-1][1:] * x[:-1], x[-2::-2], x[1::3], x[at], x[at - 1], w[at, 1], w[:, at % 2], w[at, at % 2], walk),
        *(x[at].inc(w[0, 0]), w[1:, 0].set(x[:-1]), pt.cumsum(w, axis=1), pt.cumsum(x[::-1]), x @ w, w.T @ w),
        *(w.T.ravel()[2:], w.reshape((-1, 2, 1))[1], pt.concatenate([w, x[:, None]], axis=1)[-1], w.max(axis=0)),
        *(w.mean(axis=1), pt.arange(x.shape[0]) * x, pt.clip(x, -0.5, 0.5), abs(x)),
        *(pt.softplus(9 * x), pt.sigmoid(x), pt.log1mexp(-abs(x)), pt.gammaln(3 * abs(x)), pt.erfcx(x), pt.expm1(x)),
        *(pt.switch((x > 0) & ~(x > 1) | (x < -1), x, 2), pt.minimum(x, 0.1), pt.logsumexp(w, axis=0), pt.erf(x)),
        x * (at[0] // 2), pt.exp(x) / pt.exp(x).sum(),
    ]  # fmt: skip
    pm.Potential("all", sum(pt.sin(term + i).sum() for i, term in enumerate(terms)))
    g.report("products", w.prod(axis=1), "row")


@pytest.mark.parametrize("rows", [4, 23])
def test_machine_code_gives_pymcs_density_and_gradient_at_any_length(rows):
    rng = np.random.default_rng(rows)
    coords = {"row": range(rows), "column": range(4), "obs": range(2 * rows)}
    inputs = bf.Inputs(coords, {"at": ("obs", rng.integers(0, rows, 2 * rows))})
    compiled = Kernel(blueprint := Blueprint(many_operations, inputs, {}, {}))
    point = rng.normal(size=compiled.size)
    with building():
        import pytensor

        model, values = blueprint.build().model, dict(zip(compiled.free, compiled.split(point), strict=True))
        outputs = [model.logp(), *pytensor.grad(model.logp(), model.value_vars)]
        plain = pytensor.function(model.value_vars, outputs, pytensor.compile.Mode("py", None))
    density, *slopes = plain(**values)
    gradient = np.concatenate([slope.ravel() for slope in slopes])
    assert compiled.logp(point)[0] == approx(density, rel=1e-10)
    assert compiled.logp(point)[1] == approx(gradient, rel=1e-6, abs=1e-7)
    assert compiled.expand(point, ("posterior",))["posterior"]["products"] == approx(values["w"].prod(axis=1))

    inputs.data["at"][1][-1] = rows  # a position beyond the end is an error, and is not read
    assert Kernel(Blueprint(many_operations, inputs, {}, {})).logp(point)[0] == -np.inf


def test_other_data_priors_and_lengths_reuse_the_compiled_model(stock_fit):
    before = cache.compiles
    other = Kernel(
        simulated_stock(seed=2, years=17, priors=simulated.STOCK_PRIORS | {"r": bf.between(0.1, 0.9)}).for_sampling()
    )
    assert other.program is Kernel(stock_fit.method.for_sampling()).program
    assert cache.compiles == before


def start(folder, out):
    arguments = [*COMMAND, "fit", "depletion", BASS, "--out", out]
    return subprocess.Popen(arguments, env=os.environ | {"BAYESFISH_CACHE": str(folder)}, stdout=subprocess.DEVNULL)


def test_a_damaged_entry_is_rebuilt_once_under_concurrent_runs_and_changes_nothing(tmp_path):
    method = bf.Depletion(BASS)
    expected, name = method.fit().values("N0"), f"{cache.stored_key(method.for_sampling())}.model"
    (tmp_path / "cache").mkdir()
    entry = shutil.copy(cache.folder() / name, tmp_path / "cache")
    with open(entry, "r+b") as file:
        file.seek(-2000, os.SEEK_END)
        file.write(b"damage")
    outs = [tmp_path / "a", tmp_path / "b"]
    assert [process.wait() for process in [start(tmp_path / "cache", out) for out in outs]] == [0, 0]
    assert sorted(json.loads((out / "diagnostics.json").read_text())["compiled"] for out in outs) == [False, True]
    assert all(np.array_equal(bf.load(out).values("N0"), expected) for out in outs)


def test_an_entry_of_another_model_or_version_is_not_used(tmp_path, monkeypatch):
    blueprint = bf.Depletion(BASS).for_sampling()
    key, entry = cache.stored_key(blueprint), tmp_path / "entry.model"
    Kernel(blueprint)
    shutil.copy(cache.folder() / f"{key}.model", entry)
    assert cache._read(entry, key) is not None
    monkeypatch.setattr(cache, "_environment", lambda: ["other versions"])
    assert cache._read(entry, cache.stored_key(blueprint)) is None
    entry.chmod(0o666)
    assert cache._read(entry, key) is None


def test_the_key_covers_all_the_code_and_pytensors_settings(tmp_path, monkeypatch):
    blueprint, before = bf.Depletion(BASS).for_sampling(), cache.stored_key(bf.Depletion(BASS).for_sampling())
    shutil.copytree(ROOT / "bayesfish", tmp_path / "bayesfish", ignore=shutil.ignore_patterns("__pycache__"))
    asks = "from bayesfish.core.installation import source_digest; print(source_digest())"
    digests = []
    for addition in ("", "FLOOR = 1e-3\n"):
        with open(tmp_path / "bayesfish/methods/production/dynamics.py", "a") as file:
            file.write(addition)
        digests.append(subprocess.check_output([sys.executable, "-c", asks], cwd=tmp_path, text=True).strip())
    assert digests[1] != digests[0] == cache.source_digest() in cache._environment()

    (tmp_path / "settings").write_text("[global]\nfloatX = float32\n")
    monkeypatch.setenv("PYTENSORRC", str(tmp_path / "settings"))
    assert cache.stored_key(blueprint) != before
    assert start(tmp_path / "cache", tmp_path / "out").wait() == 0
    single = bf.load(tmp_path / "out")
    assert single.diagnostics["accelerated"] and np.array_equal(
        single.values("N0"), bf.Depletion(BASS).fit().values("N0")
    )


class Impossible(bf.Depletion):
    @staticmethod
    def define(g):
        import pymc as pm

        pm.Uniform("y", 0, pm.Uniform("limit", 0, 1), observed=2.0)

    def for_sampling(self):
        return Blueprint(self.define, bf.Inputs(), {}, {})


@pytest.mark.parametrize("accelerate", [True, False])
def test_a_model_with_no_start_is_refused_before_the_sampler_is_launched(accelerate, monkeypatch):
    monkeypatch.setattr(nuts, "_nutpie", lambda: None)
    with pytest.raises(RuntimeError, match=r"no values that the priors and the data both allow.*data\.$"):
        Impossible(BASS).fit(accelerate=accelerate)


BREAKS = {
    "import": lambda patch: patch.setitem(sys.modules, "bayesfish.sampling.accelerator.kernel", None),
    "wrong code": lambda patch: patch.setitem(scalars._LIBRARY, "Exp", "expm1"),
    "unknown operation": lambda patch: patch.delitem(scalars._LIBRARY, "Exp"),
    "nutpie's core": lambda patch: patch.setattr(nuts, "_nutpie", object),
    "version": lambda patch: patch.setitem(route.versions(), "nutpie", "0.17.0"),
    "platform": lambda patch: patch.setattr(route.platform, "machine", lambda: "arm64"),
}


@pytest.fixture(scope="module")
def passes():
    method = bf.Depletion({"catch": [90, 61, 40, 31, 17]}, form="delury")
    return method, method.fit()


@pytest.mark.parametrize("how", BREAKS)
def test_a_broken_accelerator_gives_way_to_the_public_route_and_says_so_once(
    how, passes, monkeypatch, tmp_path, capsys
):
    method, usual = passes
    monkeypatch.setenv("BAYESFISH_CACHE", str(tmp_path))
    monkeypatch.delenv("BAYESFISH_ACCELERATE", raising=False)
    monkeypatch.setattr(progress, "said", [])
    monkeypatch.setattr(kernel, "_has_sampled", False)
    if how in ("wrong code", "unknown operation"):
        monkeypatch.setattr(cache, "_programs", {})
    BREAKS[how](monkeypatch)
    first, second = method.fit(), method.fit()
    assert capsys.readouterr().err.count("public route") == 1
    assert first.converged and not first.diagnostics["accelerated"] and not list(tmp_path.glob("*.model"))
    assert np.array_equal(first.values("N0"), second.values("N0"))
    assert first.series("N0") == approx(usual.series("N0"), rel=0.1)


def test_the_public_route_takes_new_data_without_compiling_and_keeps_every_group(passes, capsys):
    method = bf.Depletion({"catch": [900, 500, 310, 160, 100]}, form="delury", sampler={"accelerate": False})
    passes[0].fit(accelerate=False)
    public, usual = method.fit(), method.fit(accelerate=True)
    assert not public.diagnostics["compiled"] and "public route" not in capsys.readouterr().err
    assert public.series("N0")[0] == approx(usual.series("N0")[0], rel=0.01)
    assert {group: set(arrays) for group, arrays in public.draws.groups.items()} == {
        group: set(arrays) for group, arrays in usual.draws.groups.items()
    }
