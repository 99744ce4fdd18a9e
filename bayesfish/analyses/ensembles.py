"""Several fits as one: their comparison, and their draws pooled by weight."""

import json
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.analyses.loo import loo_findings, loo_table, loo_warnings, unlike_likelihoods
from bayesfish.analyses.result import Analysis, Figures, faults_of
from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, number, suggestion
from bayesfish.fit import Fit
from bayesfish.registry import load
from bayesfish.report import charts
from bayesfish.report.fit_page import INTERVAL
from bayesfish.report.page import Page
from bayesfish.storage.csvs import json_bytes
from bayesfish.storage.folders import read_manifest, recover, safe_name
from bayesfish.storage.netcdf import FORMAT_VERSION, check_version, netcdf_bytes

MEMBERS = "members.json"
MOST_DRAWS = 20_000

Weights = Mapping[str, float] | Sequence[float] | None


class Ensemble(Analysis):
    """Made by `bayesfish.ensemble`. Each member gives a share of the pooled draws equal to its weight."""

    kind = "ensemble"

    def __init__(self, fits: Mapping[str, Fit], weights: Weights = None) -> None:
        self.fits, self.weights = dict(fits), shares_of(list(fits), weights)
        self.members = {name: fit for name, fit in self.fits.items() if self.weights[name] > 0}
        self.first = next(iter(self.members.values()))
        self.title = self.first.title + (f": an ensemble of {len(self.members)} fits" if len(self.members) > 1 else "")
        self.count, self.failures = len(self.members), faults_of(self.members)

    @cached_property
    def picks(self) -> dict[str, np.ndarray]:
        """Which of each member's draws are pooled. None is used twice."""
        sizes = {name: fit.diagnostics["draws"] for name, fit in self.members.items()}
        total = min(MOST_DRAWS, *(size / self.weights[name] for name, size in sizes.items()))
        counts = {name: round(total * self.weights[name]) for name in sizes}
        return {name: np.arange(count) * sizes[name] // max(count, 1) for name, count in counts.items()}

    def values(self, quantity: str) -> np.ndarray:
        """The pooled draws of one quantity."""
        return np.concatenate([fit.values(quantity)[self.picks[name]] for name, fit in self.members.items()])

    @cached_property
    def table(self) -> pd.DataFrame:  # type: ignore[override]
        """Quantities that mean the same in every member: a status in different last years is left out."""
        labels = list(self.first.summary().index)
        for fit in self.members.values():
            labels = [
                label for label in labels if fit.reports(label) and fit.meaning(label) == self.first.meaning(label)
            ]
        if not labels:
            raise InputError("These fits have no quantity in common, so they cannot be pooled. Use fits of one method.")
        rows = [(*self.first.band(values), values.mean(), values.std(ddof=1)) for values in map(self.values, labels)]
        return pd.DataFrame(rows, pd.Index(labels, name="quantity"), [*INTERVAL, "mean", "sd"])

    def summary(self) -> pd.DataFrame:
        """A row for each pooled quantity."""
        return self.table.copy()

    @cached_property
    def loo(self) -> pd.DataFrame:
        """The members' LOO comparison."""
        return loo_table(self.fits)

    @property
    def warnings(self) -> list[str]:  # type: ignore[override]
        """Reasons to distrust the result."""
        lost = [name for name in self.first.method.headline() if name not in self.table.index]
        return [f"Not pooled, as the fits do not all mean the same by it: {listing(lost)}."] * bool(
            lost
        ) + loo_warnings(self.loo)

    def headline(self) -> list[str]:
        """The main quantities among those pooled."""
        return [name for name in self.first.method.headline() if name in self.table.index] or list(self.table.index[:3])

    def answer(self) -> str:
        if not self.converged:
            return "The ensemble holds a fit that did not converge, so it gives no answer. Give that fit a weight of 0."
        level = f"{100 * self.first.study.report.interval:g}%"
        rows = self.table.loc[self.headline()[:3], INTERVAL].map(number).itertuples()
        return (
            "Pooled, "
            f"{listing(f'{name} is {mid} ({level} interval {low} to {high})' for name, mid, low, high in rows)}."
        )

    def findings(self) -> list[str]:
        return loo_findings(self.loo) + unlike_likelihoods(self.fits)

    def overview(self) -> pd.DataFrame:
        return self.table.loc[self.headline() if self.converged else [], INTERVAL]

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"ensemble": self.table.assign(converged=self.converged), "loo": self.loo}

    def figures(self) -> Figures:
        return {"forest": ("Each member, and the pooled draws.", partial(self._forest, self.headline()[:3]))}

    def _forest(self, quantities: list[str], figure: Any) -> None:
        names = [f"{name} ({self.weights[name]:.0%})" for name in self.members]
        sound = [*(fit.converged for fit in self.members.values()), self.converged]
        tables = [*(fit.summary() for fit in self.members.values()), self.table]
        for axes, quantity in zip(charts.beside_names(figure, len(quantities), len(tables)), quantities, strict=True):
            charts.forest(axes, [*names, "pooled"], np.transpose([t.loc[quantity, INTERVAL] for t in tables]), sound)
            axes.set_xlabel(quantity)

    def describe(self, page: Page) -> None:
        self.describe_pool(page)
        describe_loo(page, self.loo)

    def describe_pool(self, page: Page) -> None:
        """The pooled estimates, for a page."""
        page.heading("Pooled draws")
        page.table(self.overview())
        page.table(self.table, f"All {len(self.table)} pooled quantities")
        page.figure(*self.figures()["forest"])

    def files(self) -> dict[str, bytes]:
        return super().files() | member_files(self.fits, self.weights)


def describe_loo(page: Page, table: pd.DataFrame) -> None:
    page.heading("Comparison by LOO")
    if table.empty:
        page.say("No two converged fits have the same data and kind of likelihood, so LOO cannot compare them.")
        return
    page.say("Higher elpd predicts left-out observations better. Only fits that share same_data_as are compared.")
    page.table(table)


def shares_of(names: list[str], weights: Weights) -> dict[str, float]:
    """Weights that sum to 1. A name that a mapping leaves out gets none."""
    if isinstance(weights, Mapping):
        for name in weights.keys() - set(names):
            raise InputError(f"weights: there is no fit {name!r}. {suggestion(name, names)}")
        weights = [weights.get(name, 0.0) for name in names]
    values = np.ones(len(names)) if weights is None else np.asarray(weights, float)
    if values.shape != (len(names),):
        raise InputError(
            f"weights: there are {values.size} for {len(names)} fits. Give one for each of {listing(names)}."
        )
    if not (np.isfinite(values.sum()) and (values >= 0).all() and values.any()):
        raise InputError("weights: they must be zero or more, with at least one above zero. Correct them.")
    return dict(zip(names, (values / values.sum()).tolist(), strict=True))


def member_files(
    fits: Mapping[str, Fit], weights: Mapping[str, float], encoded: Mapping[str, bytes] | None = None
) -> dict[str, bytes]:
    """`encoded` holds any of the fits' files that are already made."""
    members = [{"name": name, "file": f"fits/{safe_name(name)}.nc", "weight": weights[name]} for name in fits]
    files = {
        str(member["file"]): (encoded or {}).get(name) or netcdf_bytes(fits[name])
        for member, name in zip(members, fits, strict=True)
    }
    return files | {MEMBERS: json_bytes({"format_version": FORMAT_VERSION, "members": members})}


def _read_members(folder: Path) -> tuple[dict[str, Fit], dict[str, float]]:
    try:
        stored = json.loads((folder / MEMBERS).read_bytes())
        version = int(stored["format_version"])
        weights = {str(m["name"]): float(m["weight"]) for m in stored["members"]}
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{folder / MEMBERS}: this result is damaged ({error}). Restore it, or run it again."
        ) from None
    check_version(folder / MEMBERS, version)
    return {name: load(folder / "fits" / f"{safe_name(name)}.nc") for name in weights}, weights


def _gather(source: Any) -> tuple[dict[str, Fit], dict[str, float] | None]:
    """Named fits, and the weights that came with them."""
    if isinstance(source, Mapping):
        return {str(name): fit if isinstance(fit, Fit) else load(fit) for name, fit in source.items()}, None
    if hasattr(source, "fits") and hasattr(source, "weights"):
        return source.fits, source.weights
    if isinstance(fit := getattr(source, "fit", source), Fit):  # or an assessment's
        return {fit.title: fit}, None
    if isinstance(source, str | Path):
        path = Path(source)
        recover(path.absolute())
        fit_folder = path / "fit" if (read_manifest(path) or {}).get("kind") == "assessment" else path
        return _read_members(path) if (path / MEMBERS).exists() else ({path.absolute().name: load(fit_folder)}, None)
    parts = [_gather(item) for item in source] if isinstance(source, Iterable) else []
    if len(parts) == 1:
        return parts[0]
    fits: dict[str, Fit] = {}
    for name, fit in (pair for named, _ in parts for pair in named.items()):
        fits[f"{name} ({len(fits) + 1})" if name in fits else name] = fit
    return fits, None


def ensemble(fits: Any, weights: Weights = None) -> Ensemble:
    """Pool fits: a list or mapping of them or of their folders, or a sensitivity or ensemble result or folder.

    Weights are by name or in order. Without them, those stored with the result are used, or else equal ones.
    """
    named, stored = _gather(fits)
    if not named:
        raise InputError("There are no fits to pool. Give fits, or the folders that hold them.")
    return Ensemble(named, stored if weights is None else weights)


def compare(fits: Any) -> pd.DataFrame:
    """PSIS-LOO of fits of the same data, best first. `high_pareto_k` counts unreliable observations."""
    named = ensemble(fits).fits
    table = loo_table(named)
    if table.empty:
        needs = "LOO needs two or more converged fits of the same data and kind of likelihood. Give such fits."
        raise InputError(" ".join([*unlike_likelihoods(named), needs]))
    return table.set_index("fit")
