"""The accelerator: its machine code against PyTensor, and the compiled models kept on disk."""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx

import bayesfish as bf
from bayesfish.methods import simulated
from bayesfish.sampling.accelerator import cache, folder, nuts
from bayesfish.sampling.accelerator.kernel import Kernel
from bayesfish.sampling.contents import building
from bayesfish.sampling.graph import ModelSpec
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


@pytest.mark.system
@pytest.mark.parametrize("rows", [4, 23])
def test_machine_code_gives_pymcs_density_and_gradient_at_any_length(rows):
    rng = np.random.default_rng(rows)
    coords = {"row": range(rows), "column": range(4), "obs": range(2 * rows)}
    inputs = bf.Inputs(coords, {"at": ("obs", rng.integers(0, rows, 2 * rows))})
    compiled = Kernel(spec := ModelSpec(many_operations, inputs, {}, {}))
    point = rng.normal(size=compiled.size)
    with building():
        import pytensor

        model, values = spec.build().model, dict(zip(compiled.free, compiled.split(point), strict=True))
        outputs = [model.logp(), *pytensor.grad(model.logp(), model.value_vars)]
        plain = pytensor.function(model.value_vars, outputs, pytensor.compile.Mode("py", None))
    density, *slopes = plain(**values)
    gradient = np.concatenate([slope.ravel() for slope in slopes])
    assert compiled.logp(point)[0] == approx(density, rel=1e-10)
    assert compiled.logp(point)[1] == approx(gradient, rel=1e-6, abs=1e-7)
    assert compiled.expand(point, ("posterior",))["posterior"]["products"] == approx(values["w"].prod(axis=1))

    inputs.data["at"][1][-1] = rows  # a position beyond the end is an error, and is not read
    assert Kernel(ModelSpec(many_operations, inputs, {}, {})).logp(point)[0] == -np.inf


def branches(g):
    import pymc as pm

    x = pm.Flat("x")
    pm.Potential("either", pm.math.switch(x > 0, -2 * pm.math.sqrt(x), x * pm.math.sqrt(-x)))


def test_a_branch_that_is_not_taken_adds_nothing_to_the_gradient():
    compiled = Kernel(ModelSpec(branches, bf.Inputs(), {}, {}))
    assert [compiled.logp([x])[1].item() for x in (4.0, -4.0)] == approx([-0.5, 3])


def test_other_data_priors_and_lengths_reuse_the_compiled_model(stock_fit):
    before = cache.compiles
    other = Kernel(
        simulated_stock(seed=2, years=17, priors=simulated.STOCK_PRIORS | {"r": bf.between(0.1, 0.9)}).for_sampling()
    )
    assert other.program is Kernel(stock_fit.method.for_sampling()).program
    assert cache.compiles == before


def start(models, out):
    arguments = [*COMMAND, "fit", "depletion", BASS, "--out", out]
    return subprocess.Popen(arguments, env=os.environ | {"BAYESFISH_CACHE": str(models)}, stdout=subprocess.DEVNULL)


@pytest.mark.system
def test_a_damaged_entry_is_rebuilt_once_under_concurrent_runs_and_changes_nothing(tmp_path):
    method = bf.Depletion(BASS)
    expected, name = method.fit().values("N0"), f"{cache.structure_key(method.for_sampling().structure())}.model"
    (tmp_path / "cache").mkdir()
    entry = shutil.copy(folder.path() / name, tmp_path / "cache")
    for verdict in folder.path().glob("*.verdict"):
        shutil.copy(verdict, tmp_path / "cache")
    with open(entry, "r+b") as file:
        file.seek(-2000, os.SEEK_END)
        file.write(b"damage")
    outs = [tmp_path / "a", tmp_path / "b"]
    assert [process.wait() for process in [start(tmp_path / "cache", out) for out in outs]] == [0, 0]
    assert sorted(json.loads((out / "diagnostics.json").read_text())["compiled"] for out in outs) == [False, True]
    assert all(np.array_equal(bf.load(out).values("N0"), expected) for out in outs)


def test_an_entry_of_another_model_or_version_is_not_used(tmp_path, monkeypatch):
    spec = bf.Depletion(BASS).for_sampling()
    key, entry = cache.structure_key(spec.structure()), tmp_path / "entry.model"
    Kernel(spec)
    shutil.copy(folder.path() / f"{key}.model", entry)
    assert cache._read(entry, key) is not None
    monkeypatch.setattr(cache, "_environment", lambda: ["other versions"])
    assert cache._read(entry, cache.structure_key(spec.structure())) is None
    entry.chmod(0o666)
    assert cache._read(entry, key) is None


def test_an_edit_elsewhere_in_the_code_compiles_nothing_again(monkeypatch):
    spec, digest = bf.Depletion(BASS).for_sampling(), cache.source_digest
    before = Kernel(spec).program
    monkeypatch.setattr(cache, "source_digest", lambda folder="": digest(folder) if folder else os.urandom(8).hex())
    monkeypatch.setattr(cache, "_programs", {})
    after = Kernel(spec)
    assert not after.was_compiled and after.program is not before and after.program.code == before.code


def test_the_key_covers_all_the_code_and_pytensors_settings(tmp_path, monkeypatch):
    spec, before = (
        bf.Depletion(BASS).for_sampling(),
        cache.structure_key(bf.Depletion(BASS).for_sampling().structure()),
    )
    shutil.copytree(ROOT / "bayesfish", tmp_path / "bayesfish", ignore=shutil.ignore_patterns("__pycache__"))
    asks = "from bayesfish.core.installation import source_digest; print(source_digest())"
    digests = []
    for addition in ("", "FLOOR = 1e-3\n"):
        with open(tmp_path / "bayesfish/methods/production/dynamics.py", "a") as file:
            file.write(addition)
        digests.append(subprocess.check_output([sys.executable, "-c", asks], cwd=tmp_path, text=True).strip())
    assert digests[1] != digests[0] == cache.source_digest()

    (tmp_path / "settings").write_text("[global]\nfloatX = float32\n")
    monkeypatch.setenv("PYTENSORRC", str(tmp_path / "settings"))
    assert cache.structure_key(spec.structure()) != before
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
        return ModelSpec(self.define, bf.Inputs(), {}, {})


@pytest.mark.parametrize("accelerate", [True, False])
def test_a_model_with_no_start_is_refused_before_the_sampler_is_launched(accelerate, monkeypatch):
    monkeypatch.setattr(nuts, "_nutpie", lambda: None)
    with pytest.raises(RuntimeError, match=r"no values that the priors and the data both allow.*data\.$"):
        Impossible(BASS).fit(accelerate=accelerate)


def test_threads_that_ask_for_the_density_at_once_each_get_their_own():
    kernel = Kernel(bf.Depletion(BASS).for_sampling())
    points = kernel.start() + np.random.default_rng(0).uniform(-1, 1, (20_000, kernel.size))
    with ThreadPoolExecutor(4) as threads:
        found = [density for density, _ in threads.map(kernel.logp, points)]
    assert np.array_equal(found, [kernel.logp(point)[0] for point in points], equal_nan=True)
