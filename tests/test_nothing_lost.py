"""No command replaces another's result, and whatever stops one leaves a folder that is whole or says that it is not."""

import errno
import json
import os
import shutil
import threading
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import bayesfish as bf
from bayesfish.analyses import batches
from bayesfish.analyses.runner import Failure, Runner
from bayesfish.core.errors import StorageError
from bayesfish.storage import folders, renames
from bayesfish.storage.folders import write_folder
from tests.helpers import BASS
from tests.test_batch import sites
from tests.test_storage import contents

pytestmark = [pytest.mark.system, pytest.mark.usefixtures("no_figures")]
QUICK = ("--set", "sampler.draws=20", "--set", "sampler.tune=20")


def test_without_out_only_a_result_of_the_same_path_and_method_is_replaced(cli, tmp_path):
    for name, factor in (("north", 1), ("south", 2)):
        (tmp_path / name).mkdir()
        table = pd.read_csv(BASS)
        table.assign(catch=factor * table["catch"]).to_csv(tmp_path / name / "catch.csv", index=False)

    def totals():
        return {path.name: bf.load(path).tables["file"].iloc[0].max() for path in (tmp_path / "results").iterdir()}

    for name in ("north", "south", "south", "north"):
        cli("fit", "depletion", f"{name}/catch.csv", *QUICK)
    assert totals() == {"catch": 131, "catch-south": 262}
    cli("fit", "catch-curve", "north/catch.csv", "--set", "options.form=time", *QUICK)
    assert bf.load(tmp_path / "results" / "catch").study.method == "depletion" and len(totals()) == 3
    shutil.rmtree(tmp_path / "results" / "catch")
    assert "catch-south" in cli("fit", "depletion", "south/catch.csv", *QUICK)[1] and len(totals()) == 2


def test_what_the_reader_did_shows_wherever_the_result_does(cli, tmp_path):
    pd.read_csv(BASS)[::-1].assign(sheet=lambda rows: "p" + rows["period"].astype(str)).to_csv(
        tmp_path / "t.csv", index=False
    )
    _, _, errors = cli("fit", "depletion", "t.csv", "--out", "out", *QUICK)
    for said in (
        errors,
        *((tmp_path / "out" / name).read_text("utf-8") for name in ("report.html", "diagnostics.json")),
    ):
        assert "sorted by period" in said and "Not used" in said


def test_an_interrupted_batch_leaves_the_earlier_one_and_says_how_to_resume(cli, tmp_path, monkeypatch):
    (tmp_path / "s.toml").write_text('method = "depletion"\ndata.file = "sites.csv"\noptions.form = "delury"')
    run, out = (
        partial(cli, "batch", "s.toml", "--by", "site", "--workers", "1", *QUICK),
        tmp_path / "results" / "s-batch",
    )
    sites(2).to_csv(tmp_path / "sites.csv", index=False)
    run()
    first = (out / "batch.csv").read_bytes()
    sites(2).eval("catch = 2 * catch").to_csv(tmp_path / "sites.csv", index=False)
    fit_group = batches._fit_group

    def stop_at_the_second(with_files, method):
        if method.study.title.startswith("s1"):
            raise KeyboardInterrupt
        return fit_group(with_files, method)

    with monkeypatch.context() as patch:
        patch.setattr(batches, "_fit_group", stop_at_the_second)
        status, _, errors = run()
    assert status == 130 and "unfinished" in errors and "Run the same command again" in errors
    assert (out / "batch.csv").read_bytes() == first
    assert "UNFINISHED" in (out.with_name("s-batch.unfinished") / "report.html").read_text("utf-8")
    run()
    assert json.loads((out / "diagnostics.json").read_text())["reused"] == ["s0"]
    assert sorted(os.listdir(out)) == [".bayesfish.json", "batch.csv", "diagnostics.json", "groups", "report.html"]


@pytest.fixture
def refusing(monkeypatch):
    """A system that cannot swap folders, on which chosen renames fail as they do while a file is open."""
    monkeypatch.setattr(folders, "exchange", lambda *_: False)
    monkeypatch.setattr(renames, "_PAUSES", (None,))
    rename = Path.rename

    def refuse(when):
        def attempt(source, target):
            if when(source.name, target.name):
                raise PermissionError(errno.EACCES, "Access is denied")
            return rename(source, target)

        monkeypatch.setattr(Path, "rename", attempt)

    return refuse


@pytest.mark.parametrize(
    "when",
    [
        lambda source, target: source == "out",
        lambda source, target: target == "out" and source.endswith("partial"),
        lambda source, target: target == "out",
        lambda source, target: True,
    ],
    ids=["the old is open", "the new is open", "nothing can take its place", "nothing moves"],
)
def test_after_a_failed_rename_both_results_are_in_sight_where_the_message_says(tmp_path, refusing, when):
    out = write_folder(tmp_path / "out", "fit", {"a": b"old"})
    refusing(when)
    with pytest.raises(StorageError, match="Excel") as failure:
        write_folder(out, "fit", {"a": b"new"})
    homes = {content: name.partition("/")[0] for name, content in contents(tmp_path).items() if name.endswith("/a")}
    assert not any(home.startswith(".") for home in homes.values())
    assert f"earlier result is whole, in {tmp_path / homes[b'old']}." in str(failure.value)
    assert f"new result is in {tmp_path / homes[b'new']}." in str(failure.value)
    refusing(lambda *_: False)
    renames.recover(out)
    assert (out / "a").read_bytes() == b"old"


def test_a_result_that_was_replaced_is_not_reported_as_a_failure(tmp_path, refusing):
    out = write_folder(tmp_path / "out", "fit", {"a": b"old"})
    refusing(lambda source, _: "earlier" in source)
    write_folder(out, "fit", {"a": b"new"})
    assert (out / "a").read_bytes() == b"new" and os.listdir(tmp_path) == ["out"]


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EIO])
def test_only_a_full_disk_is_said_to_need_space(cli, monkeypatch, number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(folders, "write_through", fail)
    status, _, errors = cli("fit", "depletion", BASS, *QUICK)
    assert status == 1 and ("Free some space" in errors) == (number == errno.ENOSPC)


@pytest.fixture
def cluster():
    dask, distributed = map(pytest.importorskip, ("dask", "distributed"))
    settings = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "worker_dashboard_address": None}
    local = distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=True, **settings)
    yield local
    with dask.config.set({"distributed.comm.timeouts.connect": "1s"}):  # its scheduler may be gone
        local.close()


def test_on_dask_a_task_fails_alone_another_bayesfish_is_refused_and_a_lost_scheduler_is_named(cluster):
    import distributed

    def work(task):
        if task in ("memory", "other"):
            raise {"memory": MemoryError, "other": RuntimeError}[task]
        if task == "slow":
            threading.Event().wait(5)
        return task

    runner = Runner(scheduler=cluster.scheduler_address)
    memory, other, fine = runner.map(work, ["memory", "other", "fine"], "")
    assert isinstance(other, Failure) and "out of memory" in memory.reason and fine == "fine"

    with distributed.Client(cluster, set_as_default=False) as client:
        client.run(lambda: setattr(__import__("bayesfish"), "__version__", "0.0.1"))
        with pytest.raises(bf.InputError, match=r"a worker has bayesfish 0\.0\.1"):
            runner.map(work, ["fine"], "")
        client.run(lambda version=bf.__version__: setattr(__import__("bayesfish"), "__version__", version))

    results = runner.each(work, ["fine", "fine", "slow", "slow"], "")
    with pytest.raises(OSError, match=r"scheduler at .* was lost"):
        for _ in results:
            cluster.sync(cluster.scheduler.close)
