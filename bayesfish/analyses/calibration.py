"""Simulate in NumPy and refit: from draws of the priors (Talts and others 2018), or from truths that are fixed."""

import copy
import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.analyses.result import Analysis, Figures
from bayesfish.analyses.runner import Failure, Runner
from bayesfish.analyses.truths import checked_truths
from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, number
from bayesfish.methods.base import Draws, Method
from bayesfish.registry import from_study
from bayesfish.report import charts
from bayesfish.report.page import Page
from bayesfish.sampling.predictive import simulate_prior
from bayesfish.sampling.summary import shares

LEVELS = (0.5, 0.8, 0.95)
FALSE_ALARMS = 0.01  # the chance that a right model is flagged, over all of its tests
MOST_FAILED = 0.05

COLUMNS = [
    *("quantity", "level", "coverage", "runs", "classical_coverage", "classical_runs", "coverage_p", "rank_p"),
    *("failed_share", "bias", "width", "upper_over_lower"),
]

Run = dict[str, dict[str, float]]  # for each quantity: truth, rank, intervals, and whether each classical one held


class Calibration(Analysis):
    """`ranks` has, for each run and quantity, the share of the posterior below the truth.

    With truths drawn from the priors it is uniform if all is right. With `truth` fixed it need not be: then only too
    little coverage at 95% is a fault, and a failed fit is a miss.
    """

    kind = "calibration"

    def __init__(
        self, method: Method, runs: list[Run | Failure], notes: list[str], truth: Mapping[str, Any] | None = None
    ) -> None:
        self.truth = {name: np.asarray(value).tolist() for name, value in (truth or {}).items()}
        self.method, self.title, self.count = (method, f"Calibration: {method.study.title or method.name}", len(runs))
        self.failures = {f"run {i}": run.reason for i, run in enumerate(runs, 1) if isinstance(run, Failure)}
        records = [
            {"run": i, "quantity": name, **found}
            for i, run in enumerate(runs, 1)
            if not isinstance(run, Failure)
            for name, found in run.items()
        ]
        kept = ["run", "quantity", "truth", "median", "rank", *map(_held, LEVELS)]
        self.ranks = pd.DataFrame(records, columns=[*kept, *(end for level in LEVELS for end in _ends(level))])
        groups = self.ranks.groupby("quantity", sort=False)
        self.table = pd.DataFrame(
            [{"quantity": name} | self._judged(rows, level) for name, rows in groups for level in LEVELS],
            columns=COLUMNS,
        )
        self.quantities = list(self.table["quantity"].unique())
        tested = self.table[self.table["level"] == LEVELS[-1]] if self.truth else self.table
        limit = FALSE_ALARMS / max(len(self.quantities) * (1 if self.truth else len(LEVELS) + 1), 1)
        self.miscalibrated = list(tested["quantity"][tested[["coverage_p", "rank_p"]].min(axis=1) < limit].unique())
        self.warnings = notes + [
            f"Not calibrated: {listing(self.miscalibrated)}. Do not trust these intervals."
        ] * bool(self.miscalibrated)
        if self.count < 100:
            self.warnings.append(f"With {self.count} runs only a gross fault can show. Use 200 or more.")

    def _judged(self, rows: pd.DataFrame, level: float) -> dict[str, Any]:
        from scipy import stats

        truth, classical, (lower, upper) = (
            rows["truth"],
            rows[_held(level)].dropna(),
            (rows[end] for end in _ends(level)),
        )
        if self.truth:
            inside, runs = int(truth.between(lower, upper).sum()), len(rows) + len(self.failures)
        else:
            inside, runs = int(((rows["rank"] - 0.5).abs() <= level / 2).sum()), len(rows)
        size = truth.abs().where(truth != 0)
        return {
            "level": level,
            "coverage": inside / runs,
            "runs": runs,
            "classical_coverage": classical.mean(),
            "classical_runs": len(classical),
            "coverage_p": stats.binomtest(inside, runs, level, "less" if self.truth else "two-sided").pvalue,
            "rank_p": math.nan if self.truth else stats.kstest(rows["rank"], "uniform").pvalue,
            "failed_share": self.failed_share,
            "bias": ((rows["median"] - truth) / size).dropna().median(),
            "width": ((upper - lower) / size).dropna().median(),
            "upper_over_lower": (upper / lower).median() if (lower > 0).all() else math.nan,
        }

    def input_files(self) -> list[Path]:
        return self.method.input_files()

    @property
    def failed_share(self) -> float:
        """The share of the runs that gave no answer."""
        return len(self.failures) / self.count

    @property
    def converged(self) -> bool:
        """A few data sets drawn from a prior are hard to fit. Leaving them out selects on data, so adds no bias."""
        return self.failed_share <= MOST_FAILED

    @property
    def calibrated(self) -> bool:
        """Whether the intervals held the truth as often as they claim."""
        return bool(self.quantities) and not self.miscalibrated

    def verdict(self) -> str:
        counts = f"{len(self.failures):,} of {self.count:,} fits failed ({self.failed_share:.1%})"
        counted = "Each counts as a miss." if self.truth else "The coverage is that of the others only."
        if not self.converged:
            return f"TOO MANY FAILURES: {counts}. {counted}"
        return f"{counts}. {counted}" if self.truth and self.failures else f"{counts}."

    def answer(self) -> str:
        if not self.quantities:
            return "No fit succeeded, so the calibration shows nothing."
        wide = self.table["coverage"][self.table["level"] == LEVELS[-1]]
        if not self.calibrated:
            judged = f"The model is not calibrated for {listing(self.miscalibrated)}."
        elif self.truth:
            judged = "None falls short by more than sampling error."
        else:
            judged = "All coverages and ranks are within sampling error."
        fixed = listing(f"{name} = {' '.join(map(number, np.ravel(value)))}" for name, value in self.truth.items())
        return (
            f"On simulated data{f' with {fixed}' * bool(self.truth)}, the 95% intervals held the truth in "
            f"{wide.min():.1%} to {wide.max():.1%} of runs. {judged}"
        )

    def findings(self) -> list[str]:
        drawn = (
            "What was not fixed was drawn from its prior. In each refit the default priors followed the new table."
            if self.truth
            else "The truths were drawn from the priors, so a poor prior cannot show. Fix some with --truth."
        )
        return [
            "Bias (of the posterior median) and width are shares of the truth, in the median run.",
            drawn,
            "This checks the model and its sampler on data that obey the model. It cannot show that real data do.",
        ]

    def overview(self) -> pd.DataFrame:
        shown = ["quantity", "level", "coverage", "bias", "width", "runs", "classical_coverage", "classical_runs"]
        return self.table[shown].astype({"level": str})

    def facts(self) -> dict[str, Any]:
        facts = {"calibrated": self.calibrated, "runs": self.count, "failed_share": self.failed_share}
        return facts | ({"truth": self.truth} if self.truth else {})

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"calibration": self.table, "ranks": self.ranks}

    def figures(self) -> Figures:
        caption = (
            "Ranks of the truth among the draws. Bars should stay in the grey 99% band: "
            "a U means intervals that are too narrow, and a slope means bias."
        )
        if self.truth:
            caption = (
                "Ranks of the truth among the draws. With a fixed truth they need not be level, "
                "but a pile at either end means that the intervals miss it on that side."
            )
        return {"ranks": (caption, self._draw_ranks)} if self.quantities else {}

    def _draw_ranks(self, figure: Any) -> None:
        from scipy.stats import binom

        names = self.quantities[:15]
        for axes, name in zip(charts.panels(figure, len(names), 3, height=2, left=0.6), names, strict=True):
            ranks = self.ranks["rank"][self.ranks["quantity"] == name]
            if not self.truth:
                axes.axhspan(*binom.interval(0.99, len(ranks), 0.1), color="0.88", linewidth=0)
            colour = charts.ORANGE if name in self.miscalibrated else charts.BLUE
            axes.hist(ranks, np.linspace(0, 1, 11), color=colour, rwidth=0.8)
            charts.label(axes, f"Rank of {charts.short(name, 22)}", "Runs")

    def describe(self, page: Page) -> None:
        for caption, drawing in self.figures().values():
            page.figure(caption, drawing)
        page.heading("Coverage")
        page.say("Classical coverage is over the runs in which the classical interval exists.")
        page.table(self.table.drop(columns="failed_share").astype({"level": str}))


def _held(level: float) -> str:
    return f"classical_held_{100 * level:g}"


def _ends(level: float) -> tuple[str, str]:
    return f"lower_{100 * level:g}", f"upper_{100 * level:g}"


def _one_run(fixed: list[str], task: tuple[int, Draws, Method]) -> Run | Failure:
    from bayesfish.fit import fit_method

    seed, truth, method = task
    fit = fit_method(method, method.study.sampler.model_copy(update={"seed": seed}), predict=False)
    if not fit.converged:
        return Failure(" ".join(fit.faults))
    known = {
        label: value
        for name in fit.meanings
        if name in truth
        for label, value in zip(fit.draws.labels(name), np.ravel(truth[name]), strict=True)
    }
    # Of a vector parameter, the first element stands for the rest.
    names = fixed or [name for name in fit.meanings if name in method.priors or not fit.draws.dims[name]]
    wanted = [*method.headline(), *(fit.draws.labels(name)[0] if name in fit.meanings else name for name in names)]
    run: Run = {}
    for label in filter(known.__contains__, dict.fromkeys(wanted)):
        draws, prior = fit.values(label), method.priors.get(label)
        # A free parameter's draws can all be equal, as N0's are when every fish was surely caught.
        if np.ptp(draws) > 1e-12 * abs(draws[0]) or (prior and not prior.is_fixed):
            tied = np.sum(draws == known[label]) * np.random.default_rng(seed).random()
            rank = (np.sum(draws < known[label]) + tied + 0.5) / (len(draws) + 1)
            run[label] = {"truth": float(known[label]), "median": float(np.median(draws)), "rank": float(rank)}
            for level in LEVELS:
                run[label].update(zip(_ends(level), np.quantile(draws, shares(level)[1:]), strict=True))
    for level in LEVELS:
        method.level = level
        classical = fit.classical if level == fit.study.report.interval else method.classical()
        for label, found in run.items():
            low, high = classical.intervals.get(label, (math.nan, math.nan))
            found[_held(level)] = math.nan if math.isnan(low + high) else float(low <= found["truth"] <= high)
    return run


def calibrate(
    study: Any,
    runs: int = 200,
    *,
    truth: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Calibration:
    """Check a method's or a study file's intervals on data simulated with its own design.

    `truth` fixes true values, as in {"N0": 80} or {"F[2003]": 0.1}. The others are drawn from the priors.
    """
    if runs < 2:
        raise InputError(f"--runs is {runs}. Give at least 2; 200 shows a fault of a few percent.")
    limits.enforce(runs, limits.RUNS, "runs", "Lower --runs.")
    method, notes = from_study(study).settled().for_calibration()
    if method.study.extensions:
        raise InputError("calibrate cannot simulate what an extension adds. Calibrate the method without it.")
    if Method.simulate is type(method).simulate or Method.as_observed is type(method).as_observed:
        raise InputError(f"{method.name} cannot be calibrated. Write its simulate and as_observed methods.")
    rng, coords = np.random.default_rng(method.study.sampler.seed), method.inputs().coords
    fixed = checked_truths(method, truth or {})
    template = copy.copy(method)
    if fixed:  # the defaults are under test too, so they are left to follow each simulated table
        template.priors = {name: prior for name, prior in method.priors.items() if name in method.study.priors}
    tasks: list[tuple[int, Draws, Method]] = []
    refused, first_reason = 0, "the model rules out their draws"
    # Data that the method would refuse, such as catches that are all zero, are drawn again.
    while len(tasks) < runs and refused <= 20 * runs:
        truths = simulate_prior(method, coords, runs - len(tasks), rng, fixed)
        count = len(next(iter(truths.values())))
        refused += 0 if count else 10 * runs
        for drawn in ({name: values[i] for name, values in truths.items()} for i in range(count)):
            try:
                observed = template.as_observed(drawn)
                tasks.append((int(rng.integers(2**31)), drawn, observed.portable()))
            except InputError as error:
                refused, first_reason = refused + 1, first_reason if refused else str(error)
    if len(tasks) < runs:
        source, remedy = ("truths", "Check them against the table") if fixed else ("priors", "Narrow them")
        raise InputError(f"These {source} seldom give data that can be fitted ({first_reason}). {remedy}.")
    notes += [
        f"Simulated data sets that the method refuses were drawn again: {refused:,}, as for: {first_reason}"
    ] * bool(refused)
    runner = Runner(workers, scheduler).suited_to(method)
    return Calibration(method, runner.map(partial(_one_run, list(truth or ())), tasks, "Simulations"), notes, truth)
