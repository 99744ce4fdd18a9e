"""What a user meets on any system: a fit of each method, awkward paths, workers, and no console."""

import os
import subprocess
import sys

import pandas as pd
import pytest
from pytest import approx

import bayesfish as bf
from bayesfish.registry import BUILT_IN
from tests.helpers import BASS, COMMAND, DATA
from tests.tables import LENGTHS

pytestmark = [pytest.mark.system, pytest.mark.usefixtures("shared_draws")]
METHODS = {
    "production": lambda: bf.Production(DATA / "yeh_liu_albacore.csv"),
    "catch-at-age": lambda: bf.from_study("simulated_cod"),
    "equilibrium": lambda: bf.from_study("yeh_liu_equilibrium"),
    "depletion": lambda: bf.from_study("exercise_depletion"),
    "catch-curve": lambda: bf.from_study("morita_mortality"),
    "density": lambda: bf.Density(pd.read_csv(DATA / "simulated_longline.csv").query("1962 <= year <= 1965")),
    "natural-mortality": lambda: bf.NaturalMortality({"max_age": [5.5]}),
    "growth": lambda: bf.Growth(DATA / "simulated_fish.csv"),
    "per-recruit": lambda: bf.PerRecruit(priors={"Linf": 60, "k": 0.2, "M": bf.lognormal(0.3, cv=0.2), "Lc": 30}),
    "length-spr": lambda: bf.LengthSPR(LENGTHS, priors={"Linf": bf.lognormal(60, cv=0.05), "L50": 33}),
    "suda": lambda: bf.from_study("morita_suda"),
    "tagging": lambda: bf.from_study("miyabe_case2"),
    "survey-yield": lambda: bf.from_study("simulated_survey"),
}


@pytest.mark.parametrize("name", BUILT_IN)
def test_each_method_fits_on_the_accelerator_and_its_result_opens(name, tmp_path):
    fit = METHODS[name]().fit()
    assert fit.converged and fit.diagnostics["route"] == "core"
    main = fit.summary(0.999).loc[fit.method.headline()[0]]
    assert pd.isna(main["classical"]) or main["lower"] < main["classical"] < main["upper"]
    assert bf.load(fit.save(tmp_path / "résultat final")).summary().equals(fit.summary())


def test_a_command_takes_any_name_in_any_encoding_and_uses_workers(tmp_path):
    lakes, table = ["Léman", "琵琶湖"], pd.read_csv(BASS)
    rows = pd.concat([table.assign(lake=lake, catch=table["catch"] * (1 + i)) for i, lake in enumerate(lakes)])
    rows.to_csv(tmp_path / "prises d'été.csv", index=False, encoding="utf-16")
    (tmp_path / "étude.toml").write_text('method = "depletion"\ndata.file = "prises d\'été.csv"', encoding="cp1252")
    environment = os.environ | {"BAYESFISH_CACHE": str(tmp_path / "modèles")}
    command = [*COMMAND, "batch", "étude.toml", "--by", "lake", "--workers", "2", "--out", "tous les lacs"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
    assert done.returncode == 0 and b"Warning" not in done.stderr, done.stderr
    found = pd.read_csv(tmp_path / "tous les lacs" / "batch.csv").query("quantity == 'N0'")
    assert found.iloc[:, 0].tolist() == lakes and found["median"].tolist() == approx(
        [1077.6, 2155.2], rel=0.1
    )  # Leslie's
    assert len(list((tmp_path / "modèles").glob("*.verdict"))) == 1


@pytest.mark.usefixtures("no_figures")
def test_a_program_with_no_console_fits_and_is_refused_without_a_traceback(cli, monkeypatch, tmp_path):
    with monkeypatch.context() as patch:
        for stream in ("stdout", "stderr"):
            patch.setattr(sys, stream, None)
        statuses = [cli("fit", "depletion", file, "--out", "out")[0] for file in (BASS, "absent.csv")]
    assert statuses == [0, 2] and bf.load(tmp_path / "out").converged


@pytest.mark.usefixtures("no_figures")
def test_a_result_with_a_file_held_open_is_replaced_or_kept_whole(cli, tmp_path):
    cli("fit", "depletion", BASS, "--out", "out")
    with open(tmp_path / "out" / "summary.csv"):
        status, _, errors = cli("fit", "depletion", BASS, "--out", "out", "--set", "sampler.seed=2")
    seeds = sorted(bf.load(path).study.sampler.seed for path in tmp_path.glob("out*"))
    assert (status, seeds) in ((0, [2]), (1, [1, 2])) and ("Excel" in errors) == bool(status)
