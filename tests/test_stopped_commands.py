"""Whenever a command is refused or killed, the earlier result is whole. All tables are simulated.

A kill can come only between two changes to the files. So the folder is examined before every one of them.
"""

import subprocess
import sys
import time
from pathlib import Path

import pytest
import tomli_w
import typer

import bayesfish as bf
from bayesfish import cli as commands
from bayesfish.analyses import published
from bayesfish.methods import simulated
from tests.helpers import BASS, COMMAND, stock_table
from tests.test_batch import sites
from tests.test_storage import contents

pytestmark = [
    pytest.mark.usefixtures("no_figures", "shared_draws"),
    pytest.mark.skipif(sys.platform == "win32", reason="it takes two renames there, which test_nothing_lost.py tests"),
]
CHANGES = ("os.rename", "os.remove", "os.rmdir", "os.mkdir", "os.link", "os.truncate", "shutil.copyfile")
watchers = []


def audit(event, arguments):
    if watchers and (event in CHANGES or (event == "open" and set(str(arguments[1])) & set("wax+"))):
        watcher = watchers.pop()
        watcher()
        watchers.append(watcher)


sys.addaudithook(audit)


def stamps(folder):
    """Any change to a file shows in these. Its bytes, kept at every step, would fill the memory."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path: ((found := path.stat()).st_size, found.st_mtime_ns, found.st_ino) for path in files}


SEED = ["--set", "sampler.seed=2"]
ALONE = ["--workers", "1"]
# Each command, what makes a second run differ, and what gets it refused: before any sampling, and after if it can be.
RUNS = {
    "fit": (["depletion", BASS], SEED, [["--set", "options.frm=1"], ["--set", "data.file=none.csv"]]),
    "run": (["bass.toml"], SEED, [["--set", "priors.zz=1"], ["--set", 'published."N0[3]"=1']]),
    "sensitivity": (["bass.toml", *ALONE], SEED, [["--set", "scenarios.b.options.form=zz"], ["--set", "weights.zz=1"]]),
    "calibrate": (["bass.toml", "--runs", "10", *ALONE], SEED, [["--truth", "zz=1"]]),
    "batch": (["sites.toml", "--by", "site", *ALONE], SEED, [["--by", "zz"], ["--priors", "none.csv"]]),
    "papers": (ALONE, SEED, [["--set", "options.zz=1"]]),
    "retro": (["stock.toml", "--peels", "1", *ALONE], SEED, [["--peels", "99"]]),
    "assess": (["stock.toml", "--peels", "1", *ALONE], SEED, [["--interim", "1o0"], [*SEED, "--interim", "1e9"]]),
    "project": (["fit", "--years", "3"], ["--seed", "2"], [["--interim", "x"], ["--by", "1900"]]),
    "advise": (["fit"], ["--seed", "2"], [["--interim", "x"], ["--retro", "fit"]]),
    "ensemble": (["fit"], ["fit"], [["--weights", "1,2,3"]]),
}


@pytest.fixture
def inputs(tmp_path, stock_fit, monkeypatch):
    stock_table().to_csv(tmp_path / "stock.csv", index=False)
    sites(2).to_csv(tmp_path / "sites.csv", index=False)
    stock = {"method": "production", "options": {"defaults": "weak"}, "priors": simulated.STOCK_PRIORS}
    studies = {
        "bass": {"method": "depletion", "data": {"file": str(BASS)}, "scenarios": {"b": {"options.form": "delury"}}},
        "sites": {"method": "depletion", "data": {"file": "sites.csv"}},
        "stock": stock | {"data": {"file": "stock.csv"}, "scenarios": {"b": {"data.scale_catch": 1.1}}},
    }
    for name, study in studies.items():
        (tmp_path / f"{name}.toml").write_text(tomli_w.dumps(study))
    stock_fit.save(tmp_path / "fit")
    shipped = {name: path for name, path in published.shipped_studies().items() if name == "exercise_depletion"}
    monkeypatch.setattr(published, "shipped_studies", lambda: shipped)


def test_every_command_that_writes_a_folder_is_tried():
    every = typer.main.get_command(commands.app).commands
    assert set(RUNS) == {name for name, own in every.items() if any(flag.name == "out" for flag in own.params)}


@pytest.mark.parametrize("name", RUNS)
def test_the_earlier_result_is_whole_until_its_replacement_is(name, cli, inputs, tmp_path):
    arguments, again, refused = RUNS[name]
    run, out = [name, *arguments, "--out", "out"], tmp_path / "out"
    assert cli(*run)[0] == 0
    (out / "my notes.txt").write_text("mine")
    earlier, before, seen = contents(out), stamps(out), []
    watchers.append(lambda: seen.append(stamps(out)))
    try:
        for more in refused:
            assert cli(*run, *more)[0] == 2 and contents(out) == earlier, more
        assert cli(*run, *again)[0] == 0
    finally:
        watchers.clear()
    later = contents(out)
    assert later != earlier and later["my notes.txt"] == b"mine" and not (tmp_path / "out.unfinished").exists()
    after = stamps(out)
    assert seen.count(before) > 3 and all(state in (before, after) for state in seen)


@pytest.mark.parametrize("name", ["assess", "batch"])
def test_a_rerun_that_is_really_killed_resumes(name, cli, inputs, tmp_path):
    run = [name, *RUNS[name][0], "--out", "out"]
    cli(*run)
    earlier = contents(tmp_path / "out")
    with subprocess.Popen([*COMMAND, *run, *SEED], cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        while not [*tmp_path.glob("out.unfinished/**/[!.]*/posterior.nc")] and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    assert contents(tmp_path / "out") == earlier
    assert cli(*run, *SEED)[0] == 0 and bf.load(next(tmp_path.glob("out/**/posterior.nc"))).study.sampler.seed == 2


def test_an_assessment_does_not_replace_the_study_that_it_is_given(cli, inputs, tmp_path):
    cli("assess", *RUNS["assess"][0], "--out", "out")
    earlier = contents(tmp_path / "out")
    status, _, errors = cli("assess", Path("out/fit/study.toml"), *SEED, "--out", "out")
    assert status == 2 and "an input of this run" in errors and contents(tmp_path / "out") == earlier
