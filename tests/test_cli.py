import json
import subprocess
import sys

import pandas as pd
import pytest

import bayesfish as bf
from bayesfish.core import limits
from tests.helpers import BASS, DATA, SHARED

TAGS, LOGBOOK = "age,released,recaptured,catch\n", "year,quarter,lat,lon,catch,effort\n2000,1,0,0,5,10\n"


def test_fit_writes_the_promised_folder(cli, tmp_path):
    status, output, _ = cli("fit", "depletion", BASS, "--set", "options.form=delury", "--set", "published.N0=1150")
    out = tmp_path / "results" / "exercise_depletion"
    assert status == 0 and "The population at the start was" in output
    summary = pd.read_csv(out / "summary.csv")
    assert (
        " ".join(summary.columns[:11])
        == "quantity median lower upper mean sd ess_bulk ess_tail r_hat classical published"
    )
    assert summary.loc[0, ["classical", "published"]].tolist() == pytest.approx([1150.4, 1150], rel=1e-4)
    found = json.loads((out / "diagnostics.json").read_text())
    assert found["converged"] and {"divergences", "max_r_hat", "min_ess", "warnings"} < set(found)
    assert set(found["seconds"]) == {"compile", "sample"}
    page = (out / "report.html").read_text()
    assert page.count('src="data:image') == page.count("src=") == 5


def test_a_failed_fit_exits_3_and_never_looks_like_a_result(cli, tmp_path):
    status, output, _ = cli("run", "exercise_depletion", "--set", "sampler.draws=20", "--out", "out")
    assert status == 3 and "NOT CONVERGED" in output and "The population at" not in output
    assert "gives no answer" in (tmp_path / "out" / "report.html").read_text()
    assert not pd.read_csv(tmp_path / "out" / "summary.csv")["converged"].any()


@pytest.mark.parametrize(
    ("method", "table", "setting", "message"),
    [
        (
            "depletion",
            "catch,effort\n50,1\n35,0\n",
            "",
            "t.csv, row 3: effort is 0 but catch is 35. Correct the effort",
        ),
        ("depletion", "catch\n0\n0\n0\n", "", "every catch is zero"),
        ("depletion", "catch\n40\n", "", "At least two passes"),
        ("depletion", "catch\n40\n20\n", "priors.N0={dist='Uniform',lower=1,upper=50}", "this prior is impossible"),
        ("depletion", "catch\n40\n20\n", "options.frm=leslie", "Did you mean 'form'?"),
        ("depletion", "catch\n40\n20\n", "sampler.draws=1000000", "over the limit"),
        ("depletion", "", "", "the file is empty"),
        ("deplete", "catch\n40\n20\n", "", "Did you mean 'depletion'?"),
        ("catch-curve", "age,catch\n1,5\n2,9\n3,20\n", "", "numbers rise with age"),
        ("density", LOGBOOK + "2001,1,0,0,5,-1\n", "", "row 3: effort is -1"),
        ("density", LOGBOOK + "2001,1,95,0,5,1\n", "", "row 3: the position is off the globe"),
        ("density", LOGBOOK + "2001,1,0,0,5,1\n", "options.standard_years=[1950,1955]", "the rows cover 2000 to 2001"),
        (
            "tagging",
            TAGS + "1,10,5,9\n2,0,4,9\n3,0,3,9\n",
            "",
            "row 4: more tags are recaptured (12) than were released (10)",
        ),
        ("tagging", TAGS + "1,1000,50,90\n2,0,40,90\n3,0,20,50\n4,0,,900000\n", "", "row 5: the cohort cannot supply"),
        ("survey-yield", "biomass,cv\n100,0.2\n", "", "Give one of M and Z"),
    ],
)
def test_bad_input_exits_2_with_its_place_and_cause(cli, tmp_path, method, table, setting, message):
    (tmp_path / "t.csv").write_text(table)
    status, _, errors = cli("fit", method, "t.csv", *["--set", setting] * bool(setting))
    assert status == 2 and message in errors
    assert [path.name for path in tmp_path.iterdir()] == ["t.csv"]


@pytest.mark.parametrize("limit", ["FILE_BYTES", "ROWS", "YEARS", "COLUMNS"])
def test_a_table_past_a_limit_is_refused(cli, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 3)
    status, _, errors = cli("check", "equilibrium", DATA / "yeh_liu_albacore.csv")
    assert status == 2 and "over the limit of 3" in errors


def test_check_shows_how_the_file_was_read(cli, tmp_path):
    (tmp_path / "t.csv").write_text(
        "Pêche 2020\nJour;Captures (kg);Effort\n1;10,5;1\n2;7,5;1\n3;5;1\nTotal;23;3\n", "cp1252"
    )
    status, output, _ = cli("check", "depletion", "t.csv")
    assert status == 0
    for phrase in (
        "WINDOWS-1252",
        "semicolons",
        "header is row 2",
        "Row 6 was taken as a total",
        "'Captures (kg)' as catch",
        "N0",
    ):
        assert phrase in output


@pytest.mark.parametrize(
    "arguments",
    [
        ["--help"],
        ["check", "production", str(DATA / "yeh_liu_albacore.csv")],
        ["run", "morita_suda", "--set", "priors.R=-1"],
        ["retro", "exercise_cpue"],
    ],
)
def test_help_check_and_refusals_never_import_pymc(arguments, tmp_path):
    script = "import atexit, sys; from bayesfish.cli import main; atexit.register(lambda: print(*sys.modules)); main()"
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True, cwd=tmp_path)
    modules = set(done.stdout.splitlines()[-1].split())
    assert "typer" in modules and not {"pymc", "pytensor", "numba", "matplotlib", "xarray"} & modules
    assert done.returncode == (0 if arguments[0] in ("--help", "check") else 2)


@pytest.mark.skipif(not SHARED.is_dir(), reason="needs public data that the project does not ship")
def test_the_european_stocks_load_as_they_are():
    from bayesfish.analyses.groups import methods_by_group
    from bayesfish.study.file import make_study

    study = make_study({"method": "production", "data": {"file": str(SHARED / "public" / "european_stocks.csv")}})
    methods = methods_by_group(bf.Production, study, "Stock", {}, SHARED / "public" / "european_stocks_info.csv", [])
    assert len(methods) == 124
    assert sum(hasattr(method, "fit") and {"r", "psi"} == set(method.study.priors) for method in methods.values()) > 118
