"""Each route gives way to the next when it is broken, says so once, and gives the same posterior."""

import json
import logging
import os
import shutil
import subprocess
import sys
import time
from unittest import mock

import numpy as np
import pytest
from pytest import approx

import bayesfish as bf
from bayesfish.core import installation, progress
from bayesfish.sampling import route
from bayesfish.sampling.accelerator import cache, folder, machine, nuts, proof, scalars
from bayesfish.sampling.accelerator.kernel import Kernel
from tests.helpers import BASS, COMMAND


@pytest.fixture(scope="module")
def passes():
    method = bf.Depletion({"catch": [90, 61, 40, 31, 17]}, form="delury")
    return method, method.fit()


@pytest.fixture
def afresh(passes, monkeypatch):
    """A process on a machine that has been proved, in which nothing has been said or sampled."""
    monkeypatch.delenv("BAYESFISH_ACCELERATE", raising=False)
    monkeypatch.setattr(progress, "said", [])
    monkeypatch.setattr(proof, "_verdict", {"code": "", "core": ""})
    monkeypatch.setattr(proof, "_checked", set())
    yield monkeypatch
    progress.said.clear()


def test_the_accelerator_is_the_default_at_any_library_version(passes, afresh):
    afresh.setitem(installation.versions(), "nutpie", "9.0.0")
    assert passes[0].fit().diagnostics["route"] == "core" and not progress.said


@pytest.mark.system
def test_without_nutpies_core_the_same_code_gives_the_same_draws(passes, afresh, capsys):
    afresh.setattr(nuts, "_nutpie", object)
    first, second = passes[0].fit(), passes[0].fit()
    assert capsys.readouterr().err.count("public interface") == 1
    assert first.diagnostics["route"] == second.diagnostics["route"] == "middle"
    assert np.array_equal(first.values("N0"), passes[1].values("N0"))


@pytest.fixture(scope="module")
def plain(passes):
    """The plain route's model, how often nutpie compiled for it, and what was said meanwhile."""
    import nutpie

    with (
        mock.patch.object(nutpie, "compile_pymc_model", wraps=nutpie.compile_pymc_model) as compiles,
        mock.patch.object(progress, "said", []) as said,
    ):
        return route.target_for(passes[0].for_sampling(), accelerate=False), compiles.call_count, said


@pytest.fixture
def compiled_plain(plain, afresh):
    """Spares each fallback its compile."""
    afresh.setattr(route, "Public", lambda *_: plain[0])


BREAKS = {
    "import": lambda patch: patch.setitem(sys.modules, "bayesfish.sampling.accelerator.kernel", None),
    "wrong code": lambda patch: patch.setitem(scalars._LIBRARY, "Exp", "expm1"),
    "unknown operation": lambda patch: patch.delitem(scalars._LIBRARY, "Exp"),
    "nutpie": lambda patch: (
        patch.setattr(nuts, "_nutpie", object),
        patch.delattr("nutpie.compiled_pyfunc.from_pyfunc"),
    ),
}


@pytest.mark.parametrize("how", BREAKS)
def test_a_broken_accelerator_gives_way_to_the_plain_route(how, passes, afresh, compiled_plain, tmp_path, capsys):
    if how in ("wrong code", "unknown operation"):
        afresh.setenv("BAYESFISH_CACHE", str(tmp_path))
        afresh.setattr(cache, "_programs", {})
    BREAKS[how](afresh)
    fit, usual = passes[0].fit(), passes[1]
    assert capsys.readouterr().err.count("plain route") == 1
    assert fit.converged and not fit.diagnostics["accelerated"] and not list(tmp_path.glob("*.model"))
    assert fit.series("N0") == approx(usual.series("N0"), rel=0.1)
    assert {group: set(arrays) for group, arrays in fit.draws.groups.items()} == {
        group: set(arrays) for group, arrays in usual.draws.groups.items()
    }


def test_the_plain_route_can_be_asked_for_and_counts_its_compiling_apart(plain):
    target, compiles, said = plain
    assert (target.route, compiles) == ("plain", 1) and not said


def broken(home, module, statement):
    """The environment of a process in which, as in its children, a statement follows a module's import."""
    (home / "sitecustomize.py").write_text(
        f"import os, time\nimport bayesfish.sampling.accelerator.{module} as module\n{statement}\n"
    )
    paths = os.pathsep.join([str(home), *filter(None, [os.environ.get("PYTHONPATH")])])
    return os.environ | {"PYTHONPATH": paths, "BAYESFISH_CACHE": str(home / "cache")}


def fitted(home, environment):
    done = subprocess.run(
        [*COMMAND, "fit", "depletion", BASS, "--out", home / "out"], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return json.loads((home / "out" / "diagnostics.json").read_text())["route"], done.stderr


@pytest.mark.system
def test_a_crash_in_nutpies_core_costs_no_run_and_is_remembered(tmp_path):
    crash = f"module.sample = lambda *_: (open({str(tmp_path / 'crashes')!a}, 'a', 1).write('x\\n'), os._exit(139))"
    environment, model = broken(tmp_path, "nuts", crash), bf.Depletion(BASS).for_sampling()
    Kernel(model)
    (tmp_path / "cache").mkdir()
    shutil.copy(folder.path() / f"{cache.structure_key(model.structure())}.model", tmp_path / "cache")
    for _ in range(2):
        taken, errors = fitted(tmp_path, environment)
        assert taken == "middle" and "crashed" in errors and "Warning" not in errors
    assert (tmp_path / "crashes").read_text() == "x\n"


def test_machine_code_that_hangs_costs_no_run(passes, afresh, compiled_plain, tmp_path, capsys):
    afresh.setattr(os, "environ", broken(tmp_path, "kernel", "module.Kernel = lambda *_: time.sleep(600)"))
    afresh.setitem(proof.SECONDS, "code", 1)
    afresh.setattr(proof, "_verdict", {})
    fit = passes[0].fit()
    assert fit.converged and fit.diagnostics["route"] == "plain" and "it hung" in capsys.readouterr().err


def test_a_remembered_failure_is_tried_again_when_the_accelerator_is_asked_for(passes, afresh, tmp_path):
    verdicts = [{"code": "it crashed"}, {"code": "", "core": ""}]
    afresh.setenv("BAYESFISH_CACHE", str(tmp_path))
    afresh.setattr(proof, "_prove", lambda _: verdicts.pop(0))
    for again in (False, False, True):
        afresh.setattr(proof, "_verdict", {})
        afresh.setattr(proof, "_retried", False)
        assert bool(proof._verdict_for(passes[0].for_sampling(), again)["code"]) != again


@pytest.mark.parametrize(("why", "lasts"), [("it hung", False), ("it crashed", True)])
def test_a_hang_is_remembered_for_a_day_and_a_crash_for_good(why, lasts, passes, afresh, tmp_path):
    verdicts, found = [{"code": why}, {"code": "", "core": ""}], []
    afresh.setenv("BAYESFISH_CACHE", str(tmp_path))
    afresh.setattr(proof, "_prove", lambda _: verdicts.pop(0))
    for hours in (0, 23, 25):
        for entry in tmp_path.glob("*.verdict"):
            os.utime(entry, (time.time() - 3600 * hours,) * 2)
        afresh.setattr(proof, "_verdict", {})
        found.append(proof._verdict_for(passes[0].for_sampling(), again=False)["code"])
    assert found == [why, why, why * lasts]


def test_code_for_apples_processors_finds_bzero():
    assert "bzero" in machine.implied_needs("arm64-apple-darwin") and "bzero" not in machine.implied_needs("x86_64-pc")


def test_a_fit_leaves_the_loggers_as_they_were(caplog):
    import pymc as pm

    for name in ("pymc", "pytensor"):
        caplog.set_level(logging.INFO, name)
    bf.Depletion(BASS).extend(lambda model: pm.Normal("spare")).fit()
    assert all(logging.getLogger(name).isEnabledFor(logging.INFO) for name in ("pymc", "pytensor"))
