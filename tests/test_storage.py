"""Results open again whole, and writing one never costs another."""

import errno
import os
import shutil
import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest

import bayesfish as bf
from bayesfish.methods import simulated
from bayesfish.storage import folders
from bayesfish.storage.folders import safe_name, write_folder
from tests.helpers import BASS, ROOT, stock_table

pytestmark = pytest.mark.system
FORMAT_1 = ROOT / "tests" / "fixtures" / "format1"


@pytest.fixture(scope="module")
def saved(stock_fit, tmp_path_factory):
    return stock_fit.save(tmp_path_factory.mktemp("saved") / "fit")


def test_posterior_nc_alone_gives_the_whole_fit(stock_fit, saved, tmp_path):
    loaded = bf.load(shutil.copy(saved / "posterior.nc", tmp_path))
    pd.testing.assert_frame_equal(loaded.summary(), stock_fit.summary())
    assert loaded.datatree().equals(stock_fit.datatree())
    assert (loaded.study, loaded.answer(), loaded.plots()) == (stock_fit.study, stock_fit.answer(), stock_fit.plots())
    assert loaded.plot("kobe").axes[0].get_xlabel() == "B/Bmsy"


def test_plain_arviz_reads_it(stock_fit, saved):
    import arviz

    data = arviz.from_netcdf(saved / "posterior.nc")
    assert np.array_equal(
        data.posterior["biomass"].sel(state_year=1990).values.ravel(), stock_fit.values("biomass[1990]")
    )
    assert data.sample_stats["diverging"].dtype == bool


def test_the_saved_study_repeats_the_result_wherever_the_folder_goes(stock_fit, saved, tmp_path):
    again = bf.from_study(shutil.copytree(saved, tmp_path / "moved") / "study.toml").fit()
    assert np.array_equal(again.values("K"), stock_fit.values("K"))


def test_a_result_of_format_1_opens_whole():
    """The fixture is as the first release wrote it. Never write it again."""
    fit, written = bf.load(FORMAT_1 / "fit"), pd.read_csv(FORMAT_1 / "fit" / "summary.csv", index_col="quantity")
    columns = written.columns.drop("converged")
    pd.testing.assert_frame_equal(fit.summary()[columns], written[columns], check_dtype=False, check_index_type=False)
    assert np.median(fit.values("N0")) == pytest.approx(written.loc["N0", "median"])
    assert fit.tables["file"]["catch"].tolist() == [90, 61, 40, 31, 17]
    assert {"prior", "posterior_predictive", "log_likelihood"} <= set(fit.datatree().children)
    assert b"Estimates" in fit.files()["report.html"]
    assert bf.from_study(FORMAT_1 / "fit").classical()["N0"] == pytest.approx(written.loc["N0", "classical"])


def test_an_ensemble_of_format_1_opens_whole():
    pool = bf.ensemble(FORMAT_1 / "ensemble")
    written = pd.read_csv(FORMAT_1 / "ensemble" / "ensemble.csv", index_col="quantity")
    assert pool.weights == {"Only one": 1.0}
    assert pool.summary()["median"].tolist() == pytest.approx(written["median"].tolist())


@pytest.mark.parametrize("harm", ["cut", "flip", "empty"])
def test_a_damaged_result_says_so(saved, tmp_path, harm):
    content = (saved / "posterior.nc").read_bytes()
    half = len(content) // 2
    harmed = {"cut": content[:half], "flip": content[:half] + b"\1" * 8 + content[half + 8 :], "empty": b""}[harm]
    (tmp_path / "posterior.nc").write_bytes(harmed)
    with pytest.raises(bf.InputError, match="damaged"):
        bf.load(tmp_path)


def test_a_newer_format_says_so(saved, tmp_path):
    with h5py.File(shutil.copy(saved / "posterior.nc", tmp_path), "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(bf.InputError, match="format version 99, from a newer bayesfish"):
        bf.load(tmp_path)


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("can_swap", [True, False])
def test_replacing_a_result_keeps_the_users_files(tmp_path, monkeypatch, can_swap):
    if not can_swap:
        monkeypatch.setattr(folders, "exchange", lambda *_: False)
    out = write_folder(tmp_path / "out", "fit", {"a": b"old", "gone": b"old"})
    (out / "notes.txt").write_text("mine")
    write_folder(out, "fit", {"a": b"new"})
    assert {k: v for k, v in contents(out).items() if k != folders.MANIFEST} == {"a": b"new", "notes.txt": b"mine"}
    assert os.listdir(tmp_path) == ["out"]


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_full_disk_or_an_interrupt_leaves_the_earlier_result_whole(tmp_path, monkeypatch, failure):
    out, write = write_folder(tmp_path / "out", "fit", {"a": b"old", "b": b"old"}), folders.write_through
    before = contents(tmp_path)

    def fail_at_b(path, content):
        if path.name == "b":
            raise failure
        write(path, content)

    monkeypatch.setattr(folders, "write_through", fail_at_b)
    with pytest.raises(type(failure)):
        write_folder(out, "fit", {"a": b"new", "b": b"new"})
    assert contents(tmp_path) == before


def test_a_kill_while_writing_leaves_the_earlier_result_whole(tmp_path):
    out = write_folder(tmp_path / "out", "fit", {"a": b"old"})
    before = contents(out)
    script = (
        "import os, sys, pathlib; from bayesfish.storage import folders; "
        "os.fsync = lambda _: os.kill(os.getpid(), 9); folders.write_folder(pathlib.Path(sys.argv[1]), 'fit', {'a': "
        "b'new'})"
    )
    assert subprocess.call([sys.executable, "-c", script, out]) in (9, -9)  # Windows, and the others
    assert contents(out) == before
    write_folder(out, "fit", {"a": b"new"})
    assert os.listdir(tmp_path) == ["out"]


def test_out_refuses_a_folder_that_is_not_ours_or_holds_an_input(cli, saved, tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "summary.csv").write_text("mine")
    shutil.copytree(saved, tmp_path / "fit")
    before = contents(tmp_path)
    for arguments, message in (
        (["fit", "depletion", BASS, "--out", "mine"], "did not write"),
        (["fit", "depletion", BASS, "--out", "mine/summary.csv"], "is a file"),
        (["run", "fit/study.toml", "--out", "fit"], "an input of this run"),
        (["project", "fit", "--out", "fit"], "would erase"),
    ):
        status, _, errors = cli(*arguments)
        assert status == 2 and message in errors
    assert contents(tmp_path) == before


def test_names_stay_text_in_pages_figures_and_spreadsheets(tmp_path):
    name, table = '=SUM(1) <script>$\\frac{$"', stock_table()
    fit = bf.Production(
        table[["year", "catch"]],
        index=table[["year"]].assign(**{name: table["index"]}),
        title=name,
        defaults="weak",
        priors=simulated.STOCK_PRIORS,
    ).fit()
    out = fit.save(tmp_path / "out")
    assert "<script>" not in (out / "report.html").read_text("utf-8")
    assert set(pd.read_csv(out / "data" / "index.csv")["series"]) == {f"'{name}"}
    assert bf.from_study(out).series == bf.load(out).method.series == [name]


def test_names_cannot_steer_a_path_or_collide():
    names = ["../../x", "/etc/x", "..", "", "a/b", "a-b", "A-B", "con", "x" * 500, "Ω"]
    safe = [safe_name(name) for name in names]
    assert len({name.lower() for name in safe}) == len(names)
    assert all(name[0] != "." and "/" not in name and len(name) < 80 for name in safe)
