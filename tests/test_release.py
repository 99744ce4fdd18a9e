"""The two promises, on simulated data. Never write the fixtures again.

tests/fixtures/release is as release 239bc0c wrote it, with its interface, and the other two as theirs did.
"""

import inspect
import json
import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest
import typer

import bayesfish as bf
from bayesfish import cli
from bayesfish.methods.base import FOR_USERS
from bayesfish.study.file import Study
from tests.helpers import ROOT

RELEASE = ROOT / "tests" / "fixtures" / "release"
INTERFACE = json.loads((RELEASE / "interface.json").read_text())
LATER = RELEASE.with_name("release_30a37c6")
FITS = sorted(path.parent.relative_to(RELEASE).as_posix() for path in RELEASE.rglob("posterior.nc"))
for release in (LATER, RELEASE.with_name("release_47d10da")):
    FITS += sorted(f"../{release.name}/{path.parent.name}" for path in release.rglob("posterior.nc"))


def assert_has_the_columns(folder, files):
    """Every CSV file of the folder is still written, with the columns that it had."""
    for path in folder.glob("*.csv"):
        if path.stat().st_size > 1:
            was, now = (content.splitlines()[0].split(b",") for content in (path.read_bytes(), files[path.name]))
            assert set(was) <= set(now), path.name


def test_there_is_a_stored_fit_of_every_method():
    assert {bf.load(RELEASE / name).study.method for name in FITS} >= {
        getattr(bf, name).name for name in INTERFACE["options"]
    }


@pytest.mark.parametrize("name", FITS)
def test_a_stored_fit_opens_whole_and_saves_again(name, tmp_path):
    folder = RELEASE / name
    fit, written = bf.load(folder), pd.read_csv(folder / "summary.csv", index_col="quantity")
    columns = written.columns.drop("converged")
    pd.testing.assert_frame_equal(fit.summary()[columns], written[columns], check_dtype=False, check_index_type=False)
    first = written.index[0]
    assert fit.converged and np.median(fit.values(first)) == pytest.approx(written.loc[first, "median"])
    assert {"prior", "posterior_predictive", "log_likelihood"} <= set(fit.datatree().children)
    assert "interval" in fit.answer()
    again = fit.save(tmp_path / "again")  # draws every figure
    assert_has_the_columns(folder, {path.name: path.read_bytes() for path in again.glob("*.csv")})
    assert bf.load(again).datatree().equals(fit.datatree())


@pytest.mark.parametrize("name", FITS)
def test_a_stored_study_still_reads_its_tables_with_its_priors(name):
    fit, method = bf.load(RELEASE / name), bf.from_study(RELEASE / name)
    for key, table in fit.tables.items():
        pd.testing.assert_frame_equal(method.tables[key].reset_index(drop=True), table, check_dtype=False)
    written = tomllib.loads((RELEASE / name / "study.toml").read_text("utf-8"))
    assert {key: method.priors[key].spec for key in written["priors"]} == written["priors"]
    assert {key: prior.spec for key, prior in method.priors.items() if not prior.is_fixed}.keys() <= written[
        "priors"
    ].keys()
    for key in written["options"].keys() & {"likelihood", "shape", "autocorrelated", "q_drift", "form"}:
        assert getattr(method.options, key) == written["options"][key]


def test_a_table_that_the_release_fitted_is_never_read_anew():
    """Today's reader would take the last age as a code, and the stored draws would no longer match the table."""
    fit = bf.load(RELEASE / "catch-curve")
    fit.tables["file"].loc[4, "age"], fit.study.options["ages"] = "99", None
    assert fit.method.ages[-1] == 99


@pytest.mark.parametrize("name", ["ensemble", "sensitivity"])
def test_stored_members_pool_as_they_did(name):
    pool = bf.ensemble(RELEASE / name)
    members = json.loads((RELEASE / name / "members.json").read_text())["members"]
    assert pool.weights == pytest.approx({member["name"]: member["weight"] for member in members})
    if name == "ensemble":
        written = pd.read_csv(RELEASE / name / "ensemble.csv", index_col="quantity")
        assert pool.summary()["median"].tolist() == pytest.approx(written["median"].tolist())
        assert_has_the_columns(RELEASE / name, pool.files())
    else:
        written = pd.read_csv(RELEASE / name / "scenarios.csv").query("quantity == 'MSY'")
        medians = [pool.fits[scenario].summary().loc["MSY", "median"] for scenario in written["scenario"]]
        assert medians == pytest.approx(written["median"].tolist())


def test_a_stored_production_fit_projects():
    projection = bf.project(RELEASE / "production", [0.0], years=3)
    assert projection.converged and len(projection.table)


@pytest.mark.parametrize(("fit", "advice"), [("production", "advice"), ("continuous", "advice-continuous")])
def test_a_stored_fit_gives_the_advice_that_it_gave_and_takes_over_its_folder(fit, advice, tmp_path):
    now, written = bf.advise(LATER / fit), pd.read_csv(LATER / advice / "advice.csv")
    out = now.save(shutil.copytree(LATER / advice, tmp_path / "advice"))
    assert_has_the_columns(LATER / advice, {path.name: path.read_bytes() for path in out.glob("*.csv")})
    columns = written.select_dtypes(float).columns
    rules = written["rule"].replace("ices", "doubt_in_fmsy")  # which is what that rule is now called
    found = pd.read_csv(out / "advice.csv", index_col="rule").loc[rules, columns]
    if fit == "continuous":  # which was then projected by Euler's steps, whose own error is F/16 of the catch
        assert found["catch"].to_numpy() == pytest.approx(written["catch"].to_numpy(), rel=0.02)
    else:
        assert found.to_numpy() == pytest.approx(written[columns].to_numpy())


def test_analyses_write_the_columns_that_they_wrote_and_take_over_a_stored_folder(tmp_path):
    groups = {path.name: bf.load(path) for path in (RELEASE / "batch" / "groups").iterdir()}
    table = pd.concat([fit.tables["file"].assign(lake=fit.study.title) for fit in groups.values()])
    out = shutil.copytree(RELEASE / "batch", tmp_path / "batch")
    study = {"method": "catch-curve", "sampler": {"draws": 20, "tune": 20}}
    assert_has_the_columns(RELEASE / "batch", bf.batch(study, "lake", table=table, out=out).files())
    assert {path.name for path in (out / "groups").iterdir()} == set(groups)
    curve = bf.CatchCurve(table[:6])
    assert_has_the_columns(RELEASE / "sensitivity", bf.sensitivity(curve, {"b": {"options.ages": [2, 6]}}).files())


def assert_takes(function, released, name):
    """Each released argument keeps its name and place, and nothing new is required."""
    now = inspect.signature(function).parameters
    positional = [key for key, own in now.items() if own.kind.name.startswith("POSITIONAL")]
    for place, (argument, kind, is_optional) in enumerate(released):
        if kind.startswith("VAR"):
            assert kind in [own.kind.name for own in now.values()], name
        else:
            assert argument in now and (not is_optional or now[argument].default is not inspect.Parameter.empty), name
            assert not kind.startswith("POSITIONAL") or positional[place] == argument, name
    added = [own for key, own in now.items() if key not in [argument for argument, *_ in released]]
    assert all(own.default is not own.empty or own.kind.name.startswith("VAR") for own in added), name


def test_released_functions_classes_and_their_arguments_remain():
    for name, arguments in INTERFACE["functions"].items():
        assert_takes(getattr(bf, name), arguments, name)
    classes = {getattr(bf, name): members for name, members in INTERFACE["classes"].items()}
    classes[bf.Method] = {name: taken for name, taken in classes[bf.Method].items() if name in FOR_USERS}
    for owner, members in classes.items():
        for name, arguments in members.items():
            assert hasattr(owner, name), (owner, name)
            if arguments is not None:
                assert_takes(getattr(owner, name), arguments, (owner, name))


def test_released_study_keys_options_and_flags_remain():
    for name, options in INTERFACE["options"].items():
        assert set(options) <= set(getattr(bf, name).Options.model_fields)
        assert set(INTERFACE["columns"][name]) <= set(getattr(bf, name).fields)
    for key in INTERFACE["study"]:
        section, _, inner = key.partition(".")
        assert not inner or inner in Study.model_fields[section].annotation.model_fields
        assert section in Study.model_fields
    commands = typer.main.get_command(cli.app).commands
    for name, flags in INTERFACE["commands"].items():
        assert set(flags) <= {flag for own in commands[name].params for flag in (*own.opts, *own.secondary_opts)}
