"""Simulation-based calibration (Talts and others 2018): draw from the priors, simulate in NumPy, and refit."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.analyses.result import Analysis, Figures
from bayesfish.analyses.runner import Failure, Runner
from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.core.text import listing
from bayesfish.methods import from_study
from bayesfish.methods.base import Draws, Method
from bayesfish.report import charts
from bayesfish.report.page import Page
from bayesfish.sampling.predictive import simulate_prior

LEVELS = (0.5, 0.8, 0.95)
FALSE_ALARMS = 0.01  # the chance that a right model is flagged, over all of its tests
MOST_FAILED = 0.05

Run = dict[str, dict[str, float]]  # for each quantity: truth, rank, and whether each classical interval held


class Calibration(Analysis):
    """`ranks` has, for each run and quantity, the share of the posterior below the truth: uniform if all is right."""

    kind = "calibration"

    def __init__(self, method: Method, runs: list[Run | Failure], notes: list[str]) -> None:
        from scipy import stats

        self.method, self.title, self.count = (
            method,
            f"Calibration: {method.study.title or method.name}",
            len(runs),
        )
        self.failures = {f"run {i}": run.reason for i, run in enumerate(runs, 1) if isinstance(run, Failure)}
        records = [
            {"run": i, "quantity": name, **found}
            for i, run in enumerate(runs, 1)
            if not isinstance(run, Failure)
            for name, found in run.items()
        ]
        self.ranks = pd.DataFrame(records, columns=["run", "quantity", "truth", "median", "rank", *map(_held, LEVELS)])
        rows = []
        for name, own in self.ranks.groupby("quantity", sort=False):
            uniform = stats.kstest(own["rank"], "uniform").pvalue
            for level in LEVELS:
                inside, classical = (
                    int(((own["rank"] - 0.5).abs() <= level / 2).sum()),
                    own[_held(level)].dropna(),
                )
                p = stats.binomtest(inside, len(own), level).pvalue
                rows.append((name, level, inside / len(own), len(own), classical.mean(), len(classical), p, uniform))
        columns = [
            "quantity",
            "level",
            "coverage",
            "runs",
            "classical_coverage",
            "classical_runs",
            "coverage_p",
            "rank_p",
        ]
        self.table = pd.DataFrame(rows, columns=columns).assign(failed_share=self.failed_share)
        self.quantities = list(self.table["quantity"].unique())
        limit = FALSE_ALARMS / max(len(self.quantities) * (len(LEVELS) + 1), 1)
        self.miscalibrated = list(
            self.table["quantity"][self.table[["coverage_p", "rank_p"]].min(axis=1) < limit].unique()
        )
        self.warnings = notes + [
            f"Not calibrated: {listing(self.miscalibrated)}. Do not trust these intervals."
        ] * bool(self.miscalibrated)
        if self.count < 100:
            self.warnings.append(f"With {self.count} runs only a gross fault can show. Use 200 or more.")

    def input_files(self) -> list[Path]:
        return self.method.input_files()

    @property
    def failed_share(self) -> float:
        return len(self.failures) / self.count

    @property
    def converged(self) -> bool:
        """A few draws from a prior are bound to be awkward. Leaving them out selects on the data, which is fair."""
        return self.failed_share <= MOST_FAILED

    @property
    def calibrated(self) -> bool:
        return bool(self.quantities) and not self.miscalibrated

    def verdict(self) -> str:
        counts = f"{len(self.failures):,} of {self.count:,} fits failed ({self.failed_share:.1%})"
        return (
            f"{counts}." if self.converged else f"TOO MANY FAILURES: {counts}. The coverage is that of the others only."
        )

    def answer(self) -> str:
        if not self.quantities:
            return "No fit succeeded, so the calibration shows nothing."
        wide = self.table["coverage"][self.table["level"] == LEVELS[-1]]
        judged = (
            "All coverages and ranks are within sampling error."
            if self.calibrated
            else f"The model is not calibrated for {listing(self.miscalibrated)}."
        )
        return (
            f"On simulated data, the 95% intervals held the truth in {wide.min():.1%} to {wide.max():.1%} of runs. "
            f"{judged}"
        )

    def findings(self) -> list[str]:
        return ["This checks the model and its sampler on data that obey the model. It cannot show that real data do."]

    def overview(self) -> pd.DataFrame:
        return self.table[["quantity", "level", "coverage", "runs", "classical_coverage", "classical_runs"]].astype(
            {"level": str}
        )

    def facts(self) -> dict[str, Any]:
        return {"calibrated": self.calibrated, "runs": self.count, "failed_share": self.failed_share}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"calibration": self.table, "ranks": self.ranks}

    def figures(self) -> Figures:
        caption = (
            "Ranks of the truth among the draws. Bars should stay in the grey 99% band: "
            "a U means intervals that are too narrow, and a slope means bias."
        )
        return {"ranks": (caption, self._draw_ranks)} if self.quantities else {}

    def _draw_ranks(self, figure: Any) -> None:
        from scipy.stats import binom

        names = self.quantities[:15]
        for axes, name in zip(charts.panels(figure, len(names), 3, height=2, left=0.6), names, strict=True):
            ranks = self.ranks["rank"][self.ranks["quantity"] == name]
            axes.axhspan(*binom.interval(0.99, len(ranks), 0.1), color="0.88", linewidth=0)
            axes.hist(
                ranks,
                np.linspace(0, 1, 11),
                color=charts.ORANGE if name in self.miscalibrated else charts.BLUE,
                rwidth=0.8,
            )
            charts.label(axes, f"Rank of {charts.short(name, 22)}", "Runs")

    def describe(self, page: Page) -> None:
        for caption, drawing in self.figures().values():
            page.figure(caption, drawing)
        page.heading("Coverage")
        page.say("Classical coverage is over the runs in which the classical interval exists.")
        page.table(self.table.drop(columns="failed_share").astype({"level": str}))


def _held(level: float) -> str:
    return f"classical_held_{100 * level:g}"


def _one_run(method: Method, task: tuple[int, Draws]) -> Run | Failure:
    from bayesfish.sampling.engine import fit_method

    seed, truth = task
    observed = method.as_observed(truth)
    fit = fit_method(observed, observed.study.sampler.model_copy(update={"seed": seed}), predict=False)
    if not fit.converged:
        return Failure(" ".join(fit.faults))
    known = {
        label: value
        for name in fit.meanings
        if name in truth
        for label, value in zip(fit.draws.labels(name), np.ravel(truth[name]), strict=True)
    }
    # Of a vector parameter, the first element stands for the rest.
    wanted = [
        *method.headline(),
        *(fit.draws.labels(name)[0] for name in fit.meanings if name in method.priors or not fit.draws.dims[name]),
    ]
    run: Run = {}
    for label in dict.fromkeys(wanted):
        if label in known and np.ptp(draws := fit.values(label)) > 1e-12 * abs(draws[0]):
            rank = (np.sum(draws < known[label]) + 0.5) / (len(draws) + 1)
            run[label] = {
                "truth": float(known[label]),
                "median": float(np.median(draws)),
                "rank": float(rank),
            }
    for level in LEVELS:
        observed.level = level
        classical = fit.classical if level == fit.study.report.interval else observed.classical()
        for label, found in run.items():
            low, high = classical.intervals.get(label, (math.nan, math.nan))
            found[_held(level)] = math.nan if math.isnan(low + high) else float(low <= found["truth"] <= high)
    return run


def calibrate(study: Any, runs: int = 200, *, workers: int | None = None, scheduler: str | None = None) -> Calibration:
    """Check a method's or a study file's intervals on data simulated with its own design and priors."""
    if runs < 2:
        raise InputError(f"--runs is {runs}. Give at least 2; 200 shows a fault of a few percent.")
    limits.enforce(runs, limits.RUNS, "runs", "Lower --runs.")
    method, notes = from_study(study).settled().for_calibration()
    if Method.simulate is type(method).simulate or Method.as_observed is type(method).as_observed:
        raise InputError(f"{method.name} cannot be calibrated. Write its simulate and as_observed methods.")
    rng, coords = np.random.default_rng(method.study.sampler.seed), method.inputs().coords
    tasks: list[tuple[int, Draws]] = []
    refused, first_reason = 0, "the draws from the priors are impossible"
    # Data that the method would refuse, such as catches that are all zero, are drawn again.
    while len(tasks) < runs and refused <= 20 * runs:
        truths = simulate_prior(method, coords, runs - len(tasks), rng)
        count = len(next(iter(truths.values())))
        refused += 0 if count else 10 * runs
        for truth in ({name: values[i] for name, values in truths.items()} for i in range(count)):
            try:
                method.as_observed(truth)
                tasks.append((int(rng.integers(2**31)), truth))
            except InputError as error:
                refused, first_reason = refused + 1, first_reason if refused else str(error)
    if len(tasks) < runs:
        raise InputError(f"These priors seldom give data that can be fitted ({first_reason}). Narrow them.")
    notes += [
        f"Simulated data sets that the method refuses were drawn again: {refused:,}, as for: {first_reason}"
    ] * bool(refused)
    runner = Runner(workers, scheduler).suited_to(method)
    return Calibration(method, runner.map(partial(_one_run, method.portable()), tasks, "Simulations"), notes)
