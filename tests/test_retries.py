"""Retries are announced, and a time limit or Ctrl-C keeps the best attempt."""

import _thread
import json
import re
import signal
import threading
from dataclasses import replace

import pytest

import bayesfish as bf
from bayesfish.fit import fit_method
from bayesfish.sampling import convergence, engine
from bayesfish.sampling.accelerator import nuts, proof
from bayesfish.sampling.accelerator.kernel import Kernel
from tests.helpers import BASS

pytestmark = [
    pytest.mark.system,
    pytest.mark.usefixtures("no_figures"),
    pytest.mark.filterwarnings("ignore::bayesfish.ConvergenceWarning"),
]
ENDLESS = 900_000  # tuning steps: far more than any of these tests waits for


@pytest.fixture
def retries(monkeypatch):
    """No attempt passes. Give it a function, which changes each retry's settings."""
    bf.Depletion(BASS).fit(draws=20)
    monkeypatch.setattr(convergence, "MIN_ESS", 1e9)
    sample, calls = Kernel.sample, []

    def change_with(change):
        def changed(self, settings):
            calls.append(settings)
            return sample(self, change(settings) if len(calls) > 1 else settings)

        monkeypatch.setattr(Kernel, "sample", changed)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs ignore it
    yield change_with
    signal.signal(signal.SIGINT, before)


def test_each_retry_is_announced_and_the_best_attempt_is_kept(retries, cli, tmp_path):
    retries(lambda settings: replace(settings, draws=50))
    status, _, errors = cli("fit", "depletion", BASS, "--out", "out")
    found = json.loads((tmp_path / "out" / "diagnostics.json").read_text())
    assert status == 3 and errors.count("did not converge after") == found["attempts"] - 1 >= 3
    assert re.findall(r"target_accept ([\d.]+)\.", errors) == ["0.9", "0.98", "0.996", "0.999"]
    assert found["draws"] == engine.CHAINS * bf.load(tmp_path / "out").study.sampler.draws >= 4000


def test_the_time_limit_ends_a_retry(retries):
    retries(lambda settings: replace(settings, tune=ENDLESS, deadline=0))
    fit = bf.Depletion(BASS).fit(time_limit=600)
    assert not fit.converged and fit.diagnostics["attempts"] == 2 and "sampler.time_limit" in fit.faults[-1]
    assert len(fit.values("N0")) == engine.CHAINS * fit.study.sampler.draws


@pytest.mark.parametrize("route", ["core", "middle", "pymc"])
def test_a_first_attempt_that_is_cut_short_is_kept_as_unconverged(route, monkeypatch):
    if route == "middle":
        monkeypatch.setattr(proof, "ROUTES", ("middle",))
        monkeypatch.setattr(proof, "_verdict", {"code": "", "core": "a test"})
        monkeypatch.setattr(proof.progress, "said", [])
        monkeypatch.setattr(nuts, "_nutpie", None)
    backend = "pymc" if route == "pymc" else "nutpie"
    method = bf.Depletion({"catch": [90, 61, 40, 31, 17]}, form="delury")  # which other tests compile for PyMC too
    fit = method.fit(draws=50_000, tune=100, time_limit=0.01, backend=backend)
    assert not fit.converged and "sampler.time_limit" in fit.faults[-1] and 20 <= len(fit.values("N0")) < 200_000
    assert "Remove the [sampler]" not in fit.text()
    proof.progress.said.clear()


def test_a_time_limit_that_is_not_reached_changes_nothing():
    method = bf.Depletion(BASS)
    assert method.fit(time_limit=600).summary().equals(method.fit().summary())
    assert len(engine.attempts(method, method.study.sampler.model_copy(update={"time_limit": 5}))) > 1
    with pytest.raises(bf.InputError, match=r"sampler\.time_limit is 0"):
        method.fit(time_limit=0)


def interrupted(settings):
    threading.Timer(0.5, _thread.interrupt_main).start()
    return replace(settings, tune=ENDLESS)


def test_ctrl_c_during_a_retry_saves_the_attempt_before_it(retries, cli, tmp_path):
    retries(interrupted)
    status, output, _ = cli("fit", "depletion", BASS, "--out", "out")
    assert status == 3 and "interrupted" in output and not bf.load(tmp_path / "out").converged


def test_ctrl_c_still_stops_an_analysis(retries):
    retries(interrupted)
    with pytest.raises(KeyboardInterrupt):
        fit_method(bf.Depletion(BASS))
