"""How much the results depend on the priors, the options and the data."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.analyses.ensembles import Ensemble, describe_loo, member_files, shares_of
from bayesfish.analyses.influence import COLUMNS, SENSITIVE, conflicts, influence_sentence, prior_influence
from bayesfish.analyses.loo import loo_findings, loo_table, loo_warnings, scored_sets, unlike_likelihoods
from bayesfish.analyses.result import Analysis, Figures, cautions_of, faults_of
from bayesfish.analyses.runner import Failure, Runner
from bayesfish.analyses.scenarios import BASE, changes_of, count_scenarios, scenarios_of
from bayesfish.core import limits
from bayesfish.core.errors import SamplingError
from bayesfish.core.text import number, plural
from bayesfish.fit import Fit
from bayesfish.methods.base import Method
from bayesfish.registry import from_study
from bayesfish.report import charts
from bayesfish.report.fit_page import INTERVAL
from bayesfish.report.page import Page
from bayesfish.sampling.engine import stored_values
from bayesfish.storage.folders import check_destination
from bayesfish.storage.netcdf import netcdf_bytes
from bayesfish.study.file import leaves

MOST_DRAWN = 60
_YEARLY = (("year",), ("state_year",))
_SERIES = {"SSB": "SSB", "Fbar": "Fbar"} | {
    "B_Bmsy_by_year": "B/Bmsy",
    "F_Fmsy_by_year": "F/Fmsy",
    "index": "Index",
    "N": "Population",
    "F": "F",
}


class Sensitivity(Analysis):
    """`fits` holds each scenario's fit by name, and `influence` the power-scaling of the study itself."""

    kind = "sensitivity"

    def __init__(
        self, results: dict[str, Fit | Failure], influence: pd.DataFrame, notes: list[str], encoded: dict[str, bytes]
    ) -> None:
        if isinstance(base := results[BASE], Failure):
            raise SamplingError(base.reason)
        self.base, self.title, self.count = base, f"Sensitivity: {base.title}", len(results)
        self.fits = {name: fit for name, fit in results.items() if isinstance(fit, Fit)}
        lost = {name: fit.reason for name, fit in results.items() if isinstance(fit, Failure)}
        self.failures = faults_of(self.fits) | lost
        self.quantities = [name for name in base.method.headline() if np.ptp(base.values(name)) > 0][:3]
        parts = [
            fit.summary()[INTERVAL].reset_index().assign(scenario=name, converged=fit.converged)
            for name, fit in self.fits.items()
        ]
        parts += [pd.DataFrame({"quantity": self.quantities, "scenario": name, "converged": False}) for name in lost]
        self.table = pd.concat(parts, ignore_index=True)[["scenario", "quantity", *INTERVAL, "converged"]]
        self.changes = changes_of(base.method)
        self.influence, self.loo, self._encoded = influence, loo_table(self.fits), encoded
        given = {name: weight for name, weight in base.study.weights.items() if name not in lost}
        self.weights = shares_of(list(self.fits), given or None)
        self.pooled = Ensemble(self.fits, given) if given else None
        self.warnings = [*notes, *cautions_of(base), *loo_warnings(self.loo)]

    def input_files(self) -> list[Path]:
        return [path for fit in self.fits.values() for path in fit.input_files()]

    def _rows(self, quantity: str) -> pd.DataFrame:
        return self.table[self.table["quantity"] == quantity].set_index("scenario")

    def _changes(self, quantity: str) -> pd.Series:
        """Each converged scenario's median against the study's, as a share."""
        rows = self._rows(quantity)
        return (rows["median"][rows["converged"]] - rows.loc[BASE, "median"]).drop(BASE, errors="ignore") / abs(
            rows.loc[BASE, "median"]
        )

    def answer(self) -> str:
        if not self.base.converged:
            return "The study itself did not converge, so there is nothing to compare its scenarios with."
        quantity = self.quantities[0]
        unit = f" {self.base.method.unit_of(quantity)}".rstrip()
        base_answer, changes = f"{quantity} is {self.base.phrase(quantity, unit)}", self._changes(quantity)
        if changes.empty:
            return f"{base_answer}. No scenario gives another value for it."
        medians, most = self._rows(quantity).query("converged")["median"], changes.abs().idxmax()
        return (
            f"{base_answer}. Over {plural(len(changes), 'scenario')} its median runs from {number(medians.min())} to "
            f"{number(medians.max())}; the largest change, {changes[most]:+z.0%}, is in {most!r}."
        )

    def findings(self) -> list[str]:
        found = [
            f"{name} moves most in {changes.abs().idxmax()!r}, by {changes[changes.abs().idxmax()]:+z.0%}."
            for name in self.quantities[1:]
            if self.base.converged and len(changes := self._changes(name))
        ]
        found += [influence_sentence(self.influence)] if len(self.influence) else []
        found += conflicts(self.influence) + loo_findings(self.loo) + unlike_likelihoods(self.fits)
        return found + ([self.pooled.answer()] if self.pooled else [])

    def overview(self) -> pd.DataFrame:
        sound = self.table[self.table["converged"]].pivot(index="scenario", columns="quantity", values="median")
        medians = sound.reindex(index=self.table["scenario"].unique(), columns=self.quantities).rename_axis(
            index="scenario", columns=None
        )
        return medians.assign(converged=[name not in self.failures for name in medians.index])

    def ranking(self) -> pd.DataFrame:
        """What each scenario changes, how far it moves each median, and its rank by that, largest first."""
        table = pd.DataFrame({"changes": self.changes}).rename_axis("scenario")
        for name in self.quantities:
            table[f"{name}_change"] = self._changes(name)
            table[f"{name}_rank"] = table[f"{name}_change"].abs().rank(ascending=False, method="min").astype("Int64")
        return table.sort_values(f"{self.quantities[0]}_rank")

    def _series(self) -> list[str]:
        """Yearly series that the study reports, to overlay."""
        return [name for name in _SERIES if name in self.base.meanings and self.base.draws.dims[name] in _YEARLY][:2]

    def _overlay(self, figure: Any) -> None:
        """Only the scenarios that move the status most have colours."""
        status, series = self.quantities[1 if len(self.quantities) > 1 else 0], self._series()
        leading = list(self._changes(status).abs().nlargest(6).index)
        for axes, name in zip(charts.panels(figure, len(series), 1, height=3.3), series, strict=True):
            charts.band(axes, self.base.draws.coords["year"], self.base.series(name), BASE, "black")
            for scenario, fit in list(self.fits.items())[1:MOST_DRAWN]:
                if fit.converged and name in fit.meanings:
                    style = (
                        {"color": charts.SERIES[leading.index(scenario)], "label": charts.short(scenario)}
                        if scenario in leading
                        else {"color": "0.6"}
                    )
                    axes.plot(fit.draws.coords[fit.draws.dims[name][0]], fit.series(name)[0], linewidth=1, **style)
            charts.label(axes, "Year", _SERIES[name], from_zero=True)
        charts.legend_above(figure)

    def tables(self) -> dict[str, pd.DataFrame]:
        pooled = {"ensemble": self.pooled.tables()["ensemble"]} if self.pooled else {}
        return {
            "scenarios": self.table,
            "influence": self.influence,
            "loo": self.loo,
            "ranking": self.ranking(),
            **pooled,
        }

    def figures(self) -> Figures:
        forest = "Median and interval in each scenario. The dashed line is the study's own median."
        figures: Figures = {
            "forest": (forest, self._forest),
            "tornado": ("The change in each median from the study's own, largest first.", self._tornado),
        }
        if self._series():
            figures["trajectories"] = ("Each scenario's medians, over the study's own and its interval.", self._overlay)
        return figures

    def _forest(self, figure: Any) -> None:
        names = list(self.table["scenario"].unique())[:MOST_DRAWN]
        for axes, quantity in zip(
            charts.beside_names(figure, len(self.quantities), len(names)), self.quantities, strict=True
        ):
            rows = self._rows(quantity).reindex(names)
            charts.forest(axes, names, rows[INTERVAL].to_numpy(float).T, [name not in self.failures for name in names])
            axes.axvline(rows.loc[BASE, "median"], color=charts.GREY, linestyle="--", linewidth=1)
            axes.set_xlabel(quantity)

    def _tornado(self, figure: Any) -> None:
        changes = 100 * pd.DataFrame({quantity: self._changes(quantity) for quantity in self.quantities})
        changes = changes.loc[changes.iloc[:, 0].abs().sort_values(ascending=False).index[:MOST_DRAWN]]
        for axes, quantity in zip(
            charts.beside_names(figure, len(self.quantities), len(changes)), self.quantities, strict=True
        ):
            values = changes[quantity].fillna(0)
            axes.barh(range(len(values)), values, color=np.where(values > 0, charts.BLUE, charts.ORANGE).tolist())
            charts.name_rows(axes, [charts.short(name) for name in changes.index])
            axes.axvline(0, color="black", linewidth=0.6)
            axes.set_xlabel(f"Change in {quantity} (%)")

    def describe(self, page: Page) -> None:
        page.heading("Scenarios")
        page.say(f"The figures show {MOST_DRAWN} scenarios; the table has all." * (self.count > MOST_DRAWN))
        for caption, drawing in self.figures().values():
            page.figure(caption, drawing)
        page.say("Posterior medians:")
        table, unit_of = self.overview(), self.base.method.unit_of
        page.table(table.rename(columns={name: f"{name} ({unit_of(name)})" for name in table if unit_of(name)}))
        self.describe_ranking(page)
        page.heading("Data or priors?")
        page.say(
            "Sensitivity is how far the posterior moves when the priors, or the likelihood, "
            "are raised to a power near 1; "
            f"{SENSITIVE} or more matters, and where both matter the priors and the data may conflict. "
            "Contraction is the share of the prior's variance that the data removed."
        )
        page.table(self.influence)
        describe_loo(page, self.loo)
        if self.pooled:
            self.pooled.describe_pool(page)

    def describe_ranking(self, page: Page, **more: pd.Series) -> None:
        """What each scenario changes, for a page."""
        page.say("What each scenario changes, and its rank by how far it moves each median:")
        ranking = self.ranking()
        moves = {
            name: [
                f"{move:+z.0%} (rank {rank})" if np.isfinite(move) else ""
                for move, rank in zip(ranking[f"{name}_change"], ranking[f"{name}_rank"], strict=True)
            ]
            for name in self.quantities
        }
        page.table(ranking[["changes"]].assign(**moves, **more))

    def files(self) -> dict[str, bytes]:
        return super().files() | member_files(self.fits, self.weights, self._encoded)


def sensitivity(
    study: Any,
    scenarios: Mapping[str, Mapping[str, Any]] | None = None,
    grid: Mapping[str, list[Any]] | None = None,
    *,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Sensitivity:
    """Fit a method's or a study file's scenarios. `scenarios` and `grid`, if given, replace the study's own.

    With none at all, each prior is moved and widened, and each index dropped. With `out`, it is saved there.
    """
    method, notes = from_study(study), list[str]()
    if scenarios or grid:
        method = method.varied({})
        method.study.scenarios = {name: _dotted(changes) for name, changes in (scenarios or {}).items()}
        method.study.grid = {
            key: [getattr(v, "spec", v) for v in values] if isinstance(values, list | tuple) else values
            for key, values in _dotted(grid or {}).items()
        }
    if out is not None:
        check_destination(Path(out), Sensitivity.kind, method.input_files())
    with Runner(workers, scheduler).suited_to(method).started(count_scenarios(method)) as runner:
        methods = scenarios_of(method, notes)
        shares_of(list(methods), method.study.weights or None)
        stored = len(methods) * stored_values(method.settled(), method.study.sampler)
        remedy = "Use fewer scenarios, or lower sampler.draws."
        limits.enforce(stored, limits.STORED_BY_SCENARIOS, "stored values over all scenarios", remedy)
        result = _fit_all(methods, runner, notes, encode=out is not None)
    if out is not None:
        result.save(out)
    return result


def _fit_all(methods: dict[str, Method], runner: Runner, notes: list[str], encode: bool) -> Sensitivity:
    """Each fit is worked on as it arrives, while the others are sampled."""
    names, influence = list(methods), pd.DataFrame(columns=COLUMNS)
    results, encoded = dict[str, Fit | Failure](), dict[str, bytes]()
    for position, fit in runner.fits(list(methods.values()), "Scenarios", brief=True):
        results[name := names[position]] = fit
        if isinstance(fit, Failure):
            continue
        if name == BASE and fit.converged:
            influence = prior_influence(fit)
        if isinstance(base := results.get(BASE), Fit):
            scored_sets({BASE: base, name: fit})
        if encode:
            encoded[name] = netcdf_bytes(fit)
    return Sensitivity({name: results[name] for name in names}, influence, notes, encoded)


def _dotted(changes: Mapping[str, Any]) -> dict[str, Any]:
    return {".".join(path): value for path, value in leaves(changes)}
