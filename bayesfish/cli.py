"""The command line: a thin layer over the Python interface, which each command imports only when it runs."""

import errno
import gc
import os
import sys
import warnings
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from bayesfish import __version__
from bayesfish.core.errors import ConvergenceWarning, InputError, SamplingError, StorageError

FAILED, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 1, 2, 3, 130
_AS_IT_WAS = "Any earlier result is as it was."


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        """Typer would end an interrupted command without a word."""
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt as stop:
            _stop(" ".join(["Interrupted.", *getattr(stop, "__notes__", ["No result is half written."])]), INTERRUPTED)


app = typer.Typer(
    cls=_Commands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

StudyName = Annotated[str, typer.Argument(metavar="STUDY", help="A study file, or the name of a shipped study.")]
MethodName = Annotated[
    str,
    typer.Argument(
        metavar="METHOD",
        help=(
            "production, catch-at-age, equilibrium, depletion, catch-curve, density, suda, tagging, survey-yield, "
            "natural-mortality, growth or length-spr."
        ),
    ),
]
TableFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="A CSV, TSV or Excel table; for catch-at-age, a folder too.")
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The result folder; by default one under results/.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set a key of the study, as in options.shape=fox."),
]
Png = Annotated[bool, typer.Option("--png", help="Save each figure as PNG too, beside its SVG.")]
Workers = Annotated[int | None, typer.Option(min=1, max=1024, help="Local processes; by default one a core.")]
Peels = Annotated[int, typer.Option(help="How many final years to peel off, one at a time.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run the fits on this Dask cluster.")]


def _version(asked: bool) -> None:
    if asked:
        print(f"bayesfish {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Bayesian fish stock assessment: classic methods beside their posteriors.

    Exit status: 0 done; 2 bad input; 3 results written, but they failed the convergence checks.
    """


def _method(study: str, settings: list[str] | None) -> Any:
    from bayesfish.registry import from_study

    return from_study(study, settings or ())


def _method_for_file(method: str, file: Path, settings: list[str] | None) -> Any:
    from bayesfish.registry import from_study
    from bayesfish.study.file import make_study

    return from_study(make_study({"method": method, "title": file.stem, "data": {"file": str(file)}}, settings or ()))


def _destination(out: Path | None, source: Any, kind: str, inputs: list[Path], study: Any = None, *more: Any) -> Any:
    """The output folder, checked before any work. By default it is one that no other source's result has."""
    from bayesfish.storage.destination import Destination, default_folder, origin_digest
    from bayesfish.storage.folders import check_destination

    named = Path(source)
    stem = named.absolute().parent.name + "-again" if named.name == "study.toml" else named.stem
    facts = [study.method.lower().replace("_", "-"), study.data.sheet, study.data.where] if study else []
    tables = [*study.data.files().values()] if study else inputs
    origin = origin_digest([named, *tables], *facts, *more)
    if out is None and kind == "papers":
        out = Path("results", stem)
    folder = out or default_folder(
        stem, kind, origin, [named.absolute().parent.name * bool(named.parent.name), *facts[:1]]
    )
    check_destination(folder, kind, [named, *inputs])
    return Destination(folder, origin)


def _finish(result: Any, folder: Any, png: bool, shown: list[str] | None = None) -> None:
    result.save(folder, png)
    _show(result, folder, shown)


def _show(result: Any, folder: Any, shown: list[str] | None = None) -> None:
    from bayesfish.report import terminal

    print(result.text())
    terminal.warn([warning for warning in result.warnings if warning not in (shown or ())])
    print(f"\nWritten to {Path(folder)}. Open {Path(folder, 'report.html')}")
    if not result.converged:
        raise typer.Exit(NOT_CONVERGED)


def _fit(method: Any, source: Any, out: Path | None, png: bool) -> None:
    from bayesfish.report import terminal

    destination = partial(_destination, out, source, "fit", method.input_files(), method.study)
    destination()
    terminal.warn(method.remarks, "note")
    terminal.warn(method.warnings)
    fit = method.fit()
    terminal.warn(fit.classical.remarks, "note")
    _finish(fit, destination(), png, method.warnings)  # another command may have taken the default folder meanwhile


@app.command()
def papers(
    out: Out = None,
    png: Png = False,
    markdown: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write the comparison as Markdown here.")
    ] = None,
    settings: Settings = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Every shipped study, with published figures beside their posteriors."""
    folder = _destination(out, "papers", "papers", [])
    if markdown:
        _destination(markdown, "papers", "markdown", [])
    from bayesfish.analyses.published import papers as compare_papers

    result = compare_papers(settings=settings or (), workers=workers, scheduler=scheduler)
    if markdown:
        result.save_markdown(markdown)
    _finish(result, folder, png)


@app.command()
def run(study: StudyName, out: Out = None, png: Png = False, settings: Settings = None) -> None:
    """Fit a study."""
    _fit(_method(study, settings), study, out, png)


@app.command()
def fit(method: MethodName, file: TableFile, out: Out = None, png: Png = False, settings: Settings = None) -> None:
    """Fit a table without a study file. The result holds the study that was used."""
    _fit(_method_for_file(method, file, settings), file, out, png)


@app.command()
def check(
    method: Annotated[str, typer.Argument(metavar="STUDY | METHOD", help="A study, or a method if FILE follows.")],
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="A CSV, TSV or Excel table.")] = None,
    settings: Settings = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the table as the model will see it: PNG, SVG or PDF.")
    ] = None,
) -> None:
    """Show what becomes of each column and row, and the classical estimates. No sampling."""
    from bayesfish.analyses.account import check_text
    from bayesfish.registry import BUILT_IN
    from bayesfish.report import terminal
    from bayesfish.report.table_figure import save_table_figure

    if file is None and method in BUILT_IN and not Path(method).exists():
        raise InputError(f"check {method} needs a table, as in: bayesfish check {method} catch.csv")
    checked = _method(method, settings) if file is None else _method_for_file(method, file, settings)
    if plot:
        save_table_figure(checked, plot)
    if getattr(checked.options, "Z_from", None) and checked.options.Z is None:
        checked.notes.append("The classical estimates need Z, which options.Z_from gives only once it is fitted.")
        print(check_text(checked, None))
        terminal.warn(checked.warnings)
        return
    classical = checked.classical()
    print(check_text(checked, classical))
    terminal.warn(classical.remarks, "note")
    terminal.warn([*checked.warnings, *classical.warnings])


@app.command()
def sensitivity(
    study: StudyName,
    out: Out = None,
    png: Png = False,
    settings: Settings = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit a study's scenarios, and measure the influence of its priors."""
    method = _method(study, settings)
    folder = _destination(out, study, "sensitivity", method.input_files(), method.study)
    from bayesfish.analyses.sensitivities import sensitivity as analyse

    result = analyse(method, out=folder, workers=workers, scheduler=scheduler)
    _finish(result, folder, png) if png else _show(result, folder)


@app.command()
def retro(
    study: StudyName,
    peels: Peels = 5,
    out: Out = None,
    png: Png = False,
    settings: Settings = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Retrospective analysis and hindcasts of a stock."""
    method = _method(study, settings)
    folder = _destination(out, study, "retro", method.input_files(), method.study)
    from bayesfish.analyses.retrospective import retro as analyse

    _finish(analyse(method, peels, workers=workers, scheduler=scheduler), folder, png)


def _numbers(text: str | None, flag: str) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} is {text!r}. Write numbers with commas between them, as in 0,15000,20000.") from None


Results = Annotated[
    list[Path],
    typer.Argument(metavar="RESULT...", help="Result folders, or one of `assess`, `sensitivity` or `ensemble`."),
]
Weights = Annotated[str | None, typer.Option(metavar="A,B", help="A weight for each fit; equal by default.")]
Catches = Annotated[str | None, typer.Option(metavar="A,B,C", help="Yearly catches to try.")]
Rates = Annotated[str | None, typer.Option("--f", "--F", metavar="A,B", help="Harvest rates (catch over biomass).")]
OfFmsy = Annotated[str | None, typer.Option(metavar="A,B", help="Harvest rates, as multiples of Fmsy.")]
OfPresent = Annotated[str | None, typer.Option(metavar="A,B", help="Harvest rates, as multiples of the last year's.")]
Percentiles = Annotated[str | None, typer.Option(metavar="A,B", help="ICES's rule with these percentiles too.")]
Percentile = Annotated[float | None, typer.Option(help="Of the catch that the target F takes: 35, or with ages 50.")]
Trigger = Annotated[float | None, typer.Option(help="The B/Bmsy below which the target F falls: 0.5, or Btrigger.")]
Limit = Annotated[float | None, typer.Option(help="The B/Bmsy to stay above: 0.3, or Blim.")]
Interim = Annotated[
    str | None, typer.Option(metavar="A,B", help="Catches of the years before the advice; F for the last year's F.")
]


def _levels(**given: str | None) -> dict[str, Any]:
    return {name: _numbers(text, "--" + name.lower().replace("_", "-")) for name, text in given.items()}


@app.command()
def project(
    results: Results,
    catch: Catches = None,
    f: Rates = None,
    f_fmsy: OfFmsy = None,
    years: Annotated[int, typer.Option(help="Years to project, interim years included.")] = 10,
    interim: Interim = None,
    process_error: Annotated[bool, typer.Option(help="Add the fitted process error.")] = True,
    probability: Annotated[
        float, typer.Option(help="Find the largest catch with this chance of the green quadrant.")
    ] = 0.6,
    by: Annotated[
        int | None, typer.Option(metavar="YEAR", help="The year for that chance; by default the last.")
    ] = None,
    weights: Weights = None,
    seed: int = 1,
    out: Out = None,
    png: Png = False,
) -> None:
    """Project a stock's saved fits under constant catches or harvest rates. No refit."""
    folder = _destination(out, results[0], "projection", results[1:])
    from bayesfish.analyses.projection import project as run_projection

    projection = run_projection(
        results,
        _numbers(catch, "--catch"),
        years,
        F=_numbers(f, "--f"),
        F_Fmsy=_numbers(f_fmsy, "--f-fmsy"),
        interim=interim,
        process_error=process_error,
        probability=probability,
        by=by,
        weights=_numbers(weights, "--weights"),
        seed=seed,
    )
    _finish(projection, folder, png)


@app.command()
def advise(
    results: Results,
    percentile: Percentile = None,
    trigger: Trigger = None,
    limit: Limit = None,
    interim: Interim = None,
    catch: Catches = None,
    f: Rates = None,
    f_fmsy: OfFmsy = None,
    f_times: OfPresent = None,
    percentiles: Percentiles = None,
    retro: Annotated[Path | None, typer.Option(metavar="DIR", help="The study's retro, for the checklist.")] = None,
    sensitivity: Annotated[Path | None, typer.Option(metavar="DIR", help="Its sensitivity, for the checklist.")] = None,
    weights: Weights = None,
    seed: int = 1,
    out: Out = None,
    png: Png = False,
) -> None:
    """Catch advice by ICES's control rule from a stock's saved fits, with ICES's checklist. No refit."""
    folder = _destination(out, results[0], "advice", results[1:])
    from bayesfish.analyses.advice import advise as run_advice

    more = _levels(catch=catch, F=f, F_Fmsy=f_fmsy, F_times=f_times, percentiles=percentiles, weights=weights)
    more |= {"retro": retro, "sensitivity": sensitivity, "seed": seed}
    _finish(run_advice(results, percentile, trigger, limit, interim, **more), folder, png)


@app.command()
def assess(
    study: Annotated[str, typer.Argument(metavar="STUDY", help="A study, a table of catches, or a folder of ages.")],
    peels: Peels = 5,
    percentile: Percentile = None,
    trigger: Trigger = None,
    limit: Limit = None,
    interim: Interim = None,
    catch: Catches = None,
    f: Rates = None,
    f_fmsy: OfFmsy = None,
    f_times: OfPresent = None,
    percentiles: Percentiles = None,
    seed: int = 1,
    out: Out = None,
    png: Png = False,
    settings: Settings = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """A stock's fit, peels, scenarios, advice and checklist, on one page. Run it again to resume."""
    path = Path(study)
    if path.is_dir() and not (path / "study.toml").exists():
        method = _method_for_file("catch-at-age", path, settings)
    elif path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls", ".ods"):
        method = _method_for_file("production", path, settings)
    else:
        method = _method(study, settings)
    folder = _destination(out, study, "assessment", method.input_files(), method.study)
    from bayesfish.analyses.assessment import assess as analyse

    more = _levels(catch=catch, F=f, F_Fmsy=f_fmsy, F_times=f_times, percentiles=percentiles)
    more |= {"percentile": percentile, "trigger": trigger, "limit": limit, "interim": interim, "seed": seed}
    result = analyse(method, peels, out=folder, workers=workers, scheduler=scheduler, **more)
    _finish(result, folder, png) if png else _show(result, folder)


@app.command()
def ensemble(results: Results, weights: Weights = None, out: Out = None, png: Png = False) -> None:
    """Compare saved fits by PSIS-LOO, and pool their draws."""
    folder = _destination(out, results[0], "ensemble", results)
    from bayesfish.analyses.ensembles import ensemble as pool

    _finish(pool(results, _numbers(weights, "--weights")), folder, png)


@app.command()
def batch(
    study: StudyName,
    by: Annotated[str | None, typer.Option(metavar="COLUMN", help="The column that names the groups.")] = None,
    priors: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of each group's priors and years.")
    ] = None,
    out: Out = None,
    png: Png = False,
    settings: Settings = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """One fit for each group of a table. Run again with the same --out to resume."""
    from bayesfish.analyses.batches import batch as run_batch
    from bayesfish.storage.studies import read_study

    read = read_study(study, settings or ())
    folder = _destination(out, study, "batch", read.input_files(), read, by or read.batch.by)
    result = run_batch(read, by, priors, folder, workers=workers, scheduler=scheduler)
    _finish(result, folder, png) if png else _show(result, folder)


@app.command()
def calibrate(
    study: StudyName,
    runs: Annotated[int, typer.Option(help="Simulated data sets.")] = 200,
    truth: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Fix a true value, as in N0=80, instead of drawing it from its prior."),
    ] = None,
    out: Out = None,
    png: Png = False,
    settings: Settings = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Check by simulation that a study's intervals hold the truth as often as they claim."""
    method = _method(study, settings)
    folder = _destination(out, study, "calibration", method.input_files(), method.study)
    from bayesfish.analyses.calibration import calibrate as analyse
    from bayesfish.analyses.truths import parse_truths

    _finish(analyse(method, runs, truth=parse_truths(truth or ()), workers=workers, scheduler=scheduler), folder, png)


def main() -> None:
    # Matrices here are small, and the sampler's own threads use the cores.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    gc.set_threshold(200_000, 20, 100)  # importing makes many objects and no garbage
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        run_app()
    finally:
        gc.freeze()  # spares a full collection at exit


def run_app() -> None:
    try:
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # the verdict is printed instead
            app(prog_name="bayesfish")
    except (InputError, SamplingError) as error:
        _stop(" ".join([f"error: {error}", *getattr(error, "__notes__", ())]), BAD_INPUT)
    except OSError as error:
        cause = str(error) if isinstance(error, StorageError) else f"{error}."
        state = getattr(error, "__notes__", [] if isinstance(error, StorageError) else [_AS_IT_WAS])
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        _stop(" ".join([f"error: {cause}", *state, *["Free some space, or choose another --out."] * is_full]), FAILED)


def _stop(message: str, status: int) -> None:
    if sys.stderr:
        print(message, file=sys.stderr)
    sys.exit(status)
