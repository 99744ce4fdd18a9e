"""One fit for each group of a table. Each is written as it finishes, so a stopped run resumes."""

import json
import os
from collections.abc import Mapping
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.analyses.groups import methods_by_group
from bayesfish.analyses.result import Analysis, Figures
from bayesfish.analyses.runner import Failure, Runner, fingerprint, kept_fits
from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, plural
from bayesfish.fit import fit_method
from bayesfish.methods.base import Method
from bayesfish.registry import method_class
from bayesfish.report import charts
from bayesfish.report.fit_page import INTERVAL
from bayesfish.report.page import Page
from bayesfish.storage.csvs import json_bytes
from bayesfish.storage.folders import is_kept_fit, safe_name
from bayesfish.storage.resume import KeptFits
from bayesfish.storage.studies import read_study
from bayesfish.study.file import Study, make_study

Outcome = dict[str, Any]  # what the batch's own table needs of a fit, as JSON holds it
_RECORD = "batch.json"
_SAID = ("warnings", "remarks")
_ROWS_A_FIGURE = 65
MOST_DRAWN = 520


class BatchResult(Analysis):
    """`table` has a row for each group and quantity. `reused` names the groups that an earlier run had finished."""

    kind = "batch"

    def __init__(
        self,
        title: str,
        by: str,
        outcomes: dict[str, Outcome | Failure],
        reused: list[str],
        notes: list[str],
        kept: KeptFits | None,
    ) -> None:
        self.title, self.by, self.count = title, by, len(outcomes)
        self.reused, self.notes, self._kept = reused, notes, kept
        self.fitted = {name: outcome for name, outcome in outcomes.items() if not isinstance(outcome, Failure)}
        errors = {name: done.reason if isinstance(done, Failure) else done["error"] for name, done in outcomes.items()}
        self.failures = {name: error for name, error in errors.items() if error or name not in self.fitted}
        said = {name: [" ".join(done[key]) for key in _SAID] for name, done in self.fitted.items()}
        rows = [
            (name, *row, name not in self.failures, self.failures.get(name, ""), *said.get(name, ["", ""]))
            for name in outcomes
            for row in (self.fitted[name]["rows"] if name in self.fitted else [("", None, None, None)])
        ]
        self.table = pd.DataFrame(rows, columns=["group", "quantity", *INTERVAL, "converged", "error", *_SAID]).astype(
            dict.fromkeys(INTERVAL, float)
        )
        self.quantities: list[str] = next((outcome["headline"] for outcome in self.fitted.values()), [])[:3]
        self.warnings = [f"{name}: {reason}" for name, reason in list(self.failures.items())[:20]]

    def answer(self) -> str:
        sound, unfitted = self.count - len(self.failures), self.count - len(self.fitted)
        others = f", and {unfitted:,} could not be fitted" * bool(unfitted)
        return f"{sound:,} of {plural(self.count, 'group')} converged{others}."

    def findings(self) -> list[str]:
        cautioned = sum(bool(outcome["warnings"]) for outcome in self.fitted.values())
        warned = f"Fits with warnings of their own, listed in the report and in batch.csv: {cautioned:,}."
        kept = f"Kept from an earlier run, as their data and study are unchanged: {plural(len(self.reused), 'fit')}."
        return self.notes + [warned] * bool(cautioned) + [kept] * bool(self.reused)

    def _wide(self, column: str) -> pd.DataFrame:
        wide = self.table[self.table["converged"]].pivot(index="group", columns="quantity", values=column)
        return wide.reindex(index=self.table["group"].unique(), columns=self.quantities).rename_axis(
            index=self.by, columns=None
        )

    def overview(self) -> pd.DataFrame:
        medians = self._wide("median")
        return medians.assign(converged=[name not in self.failures for name in medians.index])

    def facts(self) -> dict[str, Any]:
        return {"groups": self.count, "reused": self.reused}

    def tables(self) -> dict[str, pd.DataFrame]:
        """The group is also given under the user's own header, for joining to other tables."""
        group_column = {} if self.by in self.table else {self.by: self.table["group"]}
        return {"batch": self.table.assign(**group_column)}

    def figures(self) -> Figures:
        names = [name for name in self.fitted if name not in self.failures][:MOST_DRAWN]
        caption = "Median and interval for each group that converged."
        parts = [names[start : start + _ROWS_A_FIGURE] for start in range(0, len(names), _ROWS_A_FIGURE)]
        return {f"forest{i + 1 if i else ''}": (caption, partial(self._forest, part)) for i, part in enumerate(parts)}

    def _forest(self, names: list[str], figure: Any) -> None:
        values = np.array([self._wide(column).loc[names] for column in INTERVAL])
        for i, axes in enumerate(charts.beside_names(figure, len(self.quantities), len(names))):
            charts.forest(axes, names, values[..., i])
            if (known := values[..., i][np.isfinite(values[..., i])]).size and known.max() > 30 * known.min() > 0:
                charts.logarithmic(axes, "x")
            axes.set_xlabel(self.quantities[i])

    def describe(self, page: Page) -> None:
        page.heading("Posterior medians")
        page.table(self.overview())
        for caption, drawing in self.figures().values():
            page.figure(caption, drawing)
        if cautions := [(name, text) for name, outcome in self.fitted.items() for text in outcome["warnings"]]:
            page.table(
                pd.DataFrame(cautions, columns=[self.by, "warning"]), f"The fits' own {len(cautions):,} warnings"
            )
        if self._kept:
            page.heading("Each group's report")
            page.links({name: f"groups/{safe_name(name)}/report.html" for name in self.fitted})

    def files(self) -> dict[str, Any]:
        return super().files() | (self._kept.files() if self._kept else {})


def _fit_group(with_files: bool, method: Method) -> tuple[Outcome, dict[str, bytes]]:
    fit = fit_method(method)
    outcome = {
        "rows": fit.summary()[INTERVAL].reset_index().to_numpy().tolist(),
        "headline": method.headline(),
        "error": " ".join(fit.faults),
        "warnings": [warning for warning in fit.warnings if warning not in fit.faults],
        "remarks": fit.diagnostics["remarks"],
    }
    return outcome, fit.files() if with_files else {}


def batch(
    study: str | Path | Study | Method | Mapping[str, Any],
    by: str | None = None,
    priors: Any = None,
    out: "str | os.PathLike[str] | None" = None,
    *,
    table: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> BatchResult:
    """Fit each group. `study` is a study file, its content as a dict, or one group's method. `table`
    may stand in for its data.file.

    `priors` is a table with a row for each group. With `out`, each fit is saved there and kept when run again.
    """
    study, kind, frames = _shared_study(study)
    if not (by := by or study.batch.by):
        raise InputError("The column that names the groups is not given. Add --by COLUMN, or batch.by to the study.")
    if kind:  # made from one group's rows
        study = study.overridden({"data.where": {k: v for k, v in study.data.where.items() if k.lower() != by.lower()}})
    if table is not None:
        study = study.model_copy(update={"data": study.data.model_copy(update={"file": None})})
    title, notes = f"Batch: {study.title or study.method}", list[str]()
    inputs = [*study.input_files(), *([Path(priors)] if isinstance(priors, str | Path) else [])]
    kept = kept_fits(out, BatchResult.kind, inputs, title)
    frames = frames if table is None else frames | {"file": table}
    settings = study.batch.table if priors is None else priors
    found = methods_by_group(kind or method_class(study.method), study, by, frames, settings, notes)
    methods = {name: method.settled() for name, method in found.items() if isinstance(method, Method)}
    outcomes: dict[str, Outcome | Failure] = {name: m for name, m in found.items() if isinstance(m, Failure)}

    places = {name: f"groups/{safe_name(name)}" for name in methods}
    reused = {
        name: home
        for name, group_method in methods.items()
        if kept and (home := kept.find(places[name], fingerprint(group_method)))
    }
    outcomes |= {name: json.loads((home / _RECORD).read_bytes()) for name, home in reused.items()}
    waiting = [name for name in methods if name not in reused]
    runner = Runner(workers, scheduler).suited_to(next(iter(methods.values())))
    work, tasks = partial(_fit_group, bool(kept)), [methods[name].portable() for name in waiting]
    with kept.resumable() if kept else nullcontext():
        for position, result in runner.each(work, tasks, "Groups"):
            name = waiting[position]
            outcomes[name] = result if isinstance(result, Failure) else result[0]
            if kept and not isinstance(result, Failure):
                kept.keep(places[name], fingerprint(methods[name]), result[1] | {_RECORD: json_bytes(result[0])})
        notes += _keep_other_groups(kept) if kept else []
        finished = BatchResult(title, by, {name: outcomes[name] for name in found}, list(reused), notes, kept)
        if kept:
            kept.finish(finished)
    return finished


def _keep_other_groups(kept: KeptFits) -> list[str]:
    """Keep the groups of an earlier run that this one did not repeat. Returns a note that lists them."""
    homes = {f"groups/{home.name}": home for home in sorted(kept.folder.glob("groups/[!.]*"))}
    others = {place: home for place, home in homes.items() if place not in kept.parts and is_kept_fit(home)}
    kept.parts |= others
    count = plural(len(others), "earlier result")
    return [f"groups/ also holds {count} that this run did not repeat: {listing(others, 3)}."] * bool(others)


def _shared_study(given: Any) -> tuple[Study, type[Method] | None, dict[str, Any]]:
    """The study that all groups share, with a method's class and its tables in memory if one was given."""
    if isinstance(given, Method):
        return given.study, given.usual, given._frames
    if isinstance(given, str | Path):
        return read_study(given), None, {}
    return given if isinstance(given, Study) else make_study(dict(given)), None, {}
