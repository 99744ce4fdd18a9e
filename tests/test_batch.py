"""Many groups, resuming, and the same results however the work is spread."""

import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import bayesfish as bf
from bayesfish.storage.folders import safe_name
from tests.helpers import COMMAND, stock_table

pytestmark = pytest.mark.usefixtures("no_figures")


def sites(count):
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        [(f"s{i}", t, rng.poisson(300 * 0.6**t)) for i in range(count) for t in range(5)],
        columns=["site", "pass", "catch"],
    )


@pytest.fixture
def study(tmp_path):
    sites(4).to_csv(tmp_path / "sites.csv", index=False)
    (tmp_path / "s.toml").write_text('method = "depletion"\ndata.file = "sites.csv"\noptions.form = "delury"')
    return tmp_path / "s.toml"


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def test_each_stock_gets_its_own_priors_and_years_and_a_bad_one_is_reported(cli, tmp_path):
    names = ["north", "../=south", "bad", "unlisted"]
    table = pd.concat([stock_table(seed, 20 + seed).assign(Stock=name) for seed, name in enumerate(names)])
    table.loc[(table["Stock"] == "bad") & (table["year"] == 1985), "catch"] = -5
    table.to_csv(tmp_path / "stocks.csv", index=False)
    info = {
        "Stock": names[:3],
        "r.low": [0.2, 0.3, 0.2],
        "r.hi": [0.6, 0.8, 0.6],
        "stb.low": [0.7, None, 0.7],
        "stb.hi": [1, None, 1],
    }
    pd.DataFrame(info).assign(StartYear=[1982, None, None], EndYear=1999).to_csv(tmp_path / "info.csv", index=False)
    (tmp_path / "s.toml").write_text('method = "production"\ndata.file = "stocks.csv"')
    status, output, _ = cli("batch", "s.toml", "--by", "stock", "--priors", "info.csv", "--out", "out")
    assert status == 3 and "2 of 3 groups converged" in output
    result = pd.read_csv(tmp_path / "out" / "batch.csv")
    assert list(result)[:7] == ["group", "quantity", "median", "lower", "upper", "converged", "error"]
    assert "stocks.csv, row 48: catch is -5" in result.set_index("group").loc["bad", "error"]
    north, south = (bf.load(tmp_path / "out" / "groups" / safe_name(name)).method for name in names[:2])
    assert (north.years[0], north.years[-1], south.years[0], south.years[-1]) == (1982, 1999, 1980, 1999)
    assert (north.priors["psi"].spec, south.priors["r"].spec) == (
        {"lower": 0.7, "upper": 1},
        {"lower": 0.3, "upper": 0.8},
    )
    assert south.priors["psi"].spec == south.default_priors("assessed")["psi"]


def test_priors_can_come_from_columns_named_in_the_study():
    study = {"method": "depletion", "batch": {"priors": {"N0": {"median": "guess", "cv": 0.01}}}}
    result = bf.batch(study, "site", pd.DataFrame({"site": ["s0", "s1"], "guess": [900, 1500]}), table=sites(2))
    assert result.overview()["N0"].tolist() == pytest.approx([900, 1500], rel=0.01)


@pytest.mark.system
def test_a_killed_run_resumes_and_redoes_only_what_changed(study, tmp_path):
    out = tmp_path / "out"
    with subprocess.Popen([*COMMAND, "batch", study, "--by", "site", "--out", out, "--workers", "1"]) as process:
        wait_for((out / "groups" / "s0").exists)
        process.kill()
    stamp = (out / "groups" / "s0" / "posterior.nc").stat().st_mtime_ns
    resumed = bf.batch(study, "site", out=out)
    assert "s0" in resumed.reused and "s3" not in resumed.reused
    pd.testing.assert_frame_equal(resumed.table, bf.batch(study, "site").table)

    table = sites(4)
    table.loc[6, "catch"] += 1
    table.to_csv(tmp_path / "sites.csv", index=False)
    (out / "groups" / "s3" / "posterior.nc").write_bytes(b"damaged")
    assert bf.batch(study, "site", out=out).reused == ["s0", "s2"]
    assert (out / "groups" / "s0" / "posterior.nc").stat().st_mtime_ns == stamp
    study.write_text(study.read_text() + "\nsampler.seed = 2")
    assert bf.batch(study, "site", out=out).reused == []


def test_processes_and_a_dask_cluster_that_loses_a_worker_give_the_same_results(tmp_path):
    import distributed

    study, table, home = {"method": "depletion", "options": {"form": "delury"}}, sites(8), tmp_path / "elsewhere"
    expected = bf.batch(study, "site", table=table, workers=1).table
    pd.testing.assert_frame_equal(bf.batch(study, "site", table=table, workers=2).table, expected)

    def dask(*arguments):
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        processes.append(subprocess.Popen(command, cwd=home, stderr=subprocess.DEVNULL))

    home.mkdir()
    processes, card, out = [], home / "scheduler.json", tmp_path / "out"
    try:
        dask("scheduler", "--port", "0", "--scheduler-file", card)
        wait_for(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        for _ in range(2):
            dask("worker", address, "--nthreads", "1", "--no-nanny")
        with distributed.Client(address, set_as_default=False) as client, ThreadPoolExecutor(1) as thread:
            client.wait_for_workers(2, timeout=120)
            running = thread.submit(bf.batch, study, "site", out=out, table=table, scheduler=address)
            wait_for(lambda: running.done() or any(out.glob("groups/s*")))
            assert not running.done(), running.result().failures
            processes[-1].kill()
            pd.testing.assert_frame_equal(running.result(240).table, expected)
            assert len(client.nthreads()) == 1
        assert len(list(out.glob("groups/*/report.html"))) == 8
    finally:
        for process in processes:
            process.kill()
            process.wait()
