"""What Windows and macOS lack or do otherwise, as far as Linux can imitate it."""

import os
from types import SimpleNamespace

import psutil
import pytest

import bayesfish as bf
from bayesfish.analyses import runner
from bayesfish.analyses.scenarios import _text
from bayesfish.core import atomic, progress
from bayesfish.storage.folders import write_folder
from tests.helpers import BASS

pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.fixture
def windows(monkeypatch, tmp_path):  # pytest itself needs getuid to make tmp_path
    def refuse(*_, **__):
        raise NotImplementedError

    for module in (atomic, runner):
        monkeypatch.setattr(module, "sys", SimpleNamespace(platform="win32"))
    for name in ("getuid", "sched_getaffinity"):
        monkeypatch.delattr(os, name, raising=False)
    monkeypatch.setattr(os, "link", refuse)


def test_a_result_is_fitted_and_replaced_without_posix_calls(windows, tmp_path, monkeypatch):
    monkeypatch.setattr(progress, "said", [])
    fit = bf.Depletion(BASS).fit()
    (fit.save(tmp_path / "out") / "mine.txt").write_text("kept")
    fit.save(tmp_path / "out")
    assert fit.diagnostics["accelerated"] and not progress.said
    assert (tmp_path / "out" / "mine.txt").read_text() == "kept" and os.listdir(tmp_path) == ["out"]
    assert bf.load(tmp_path / "out").summary().equals(fit.summary())


def test_only_the_drafts_of_dead_processes_are_cleared(windows, tmp_path):
    dead = next(pid for pid in range(4_000_000, 0, -1) if not psutil.pid_exists(pid))
    drafts = [tmp_path / f".out.{pid}-0123abcd.partial" for pid in (dead, os.getpid())]
    for draft in drafts:
        draft.mkdir()
    write_folder(tmp_path / "out", "fit", {"a.txt": b"a"})
    assert [draft.exists() for draft in drafts] == [False, True]


def test_windows_gets_no_more_workers_than_it_can_wait_for(windows, monkeypatch):
    monkeypatch.setattr(runner, "_start_pool", lambda workers: SimpleNamespace(size=workers, shutdown=lambda **_: None))
    with runner.Runner(workers=200).started(500) as started:
        assert started.pool.size == 60


def test_a_scenario_is_named_by_its_files_name_with_either_slash():
    assert _text(r"C:\data\catch.csv") == _text("/data/catch.csv") == "catch.csv"
