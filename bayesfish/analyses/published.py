"""The main job: each figure that a paper printed, beside its recomputed value and two posteriors."""

import math
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.analyses.result import Analysis, Figures, faults_of
from bayesfish.analyses.runner import Failure, Runner
from bayesfish.core.errors import SamplingError
from bayesfish.core.installation import shipped_studies
from bayesfish.core.text import listing, number, with_interval
from bayesfish.fit import Fit, fit_method
from bayesfish.registry import from_study
from bayesfish.report import charts
from bayesfish.report.fit_figures import figures_of
from bayesfish.report.fit_page import INTERVAL, printed
from bayesfish.report.page import Page
from bayesfish.report.terminal import table_text
from bayesfish.sampling.comparison import compare
from bayesfish.storage.folders import write_folder

REPRODUCES_WITHIN = 0.02  # the papers' own arithmetic was by hand, from rounded tables
_DEFAULT = [f"default_{column}" for column in INTERVAL]
_HOW = (
    f"A figure reproduces if the classical estimator, run on the paper's table, comes within {REPRODUCES_WITHIN:.0%} "
    "of it or inside its printed range. One that follows from another is marked so, and is not counted again. "
    "The percentile is the share of the posterior below the printed value, or below the middle of a range. "
    "Priors centred on a paper will agree with it, so each study is fitted again and judged under the default priors."
)


class Papers(Analysis):
    """`fits` are under the studies' own priors, and `default_fits` under the default ones."""

    kind = "papers"
    title = "Published estimates beside their posteriors"

    def __init__(self, fits: dict[str, Fit], default_fits: dict[str, Fit], reports: dict[str, bytes]) -> None:
        self.fits, self.default_fits, self._reports = fits, fits | default_fits, reports
        self.count, self.warnings = len(fits) + len(default_fits), []
        self.failures = faults_of(fits | {f"{name} (default priors)": fit for name, fit in default_fits.items()})
        self.table = pd.DataFrame([row for name in fits for row in self._rows(name)])

    def _rows(self, name: str) -> Iterable[dict[str, Any]]:
        fit, default = self.fits[name], self.default_fits[name]
        study_summary, other = fit.summary(), default.summary()
        for quantity in fit.study.published or fit.method.headline()[:3]:
            row, value = study_summary.loc[quantity], fit.study.published.get(quantity, math.nan)
            difference = row["classical"] / np.clip(row["classical"], np.min(value), np.max(value)) - 1
            is_printed = quantity in fit.study.published and not fit.study.report.simulated
            report = fit.study.report
            follows = report.follows.get(quantity) or report.follows.get(quantity.partition("[")[0], "")
            found = compare(fit, default, {quantity: value}).iloc[0] if is_printed else {}
            yield {
                "study": name,
                "quantity": quantity,
                **row[["published", "classical", *INTERVAL]],
                "percentile": found.get("percentile", math.nan),
                **dict(zip(_DEFAULT, other.loc[quantity, INTERVAL], strict=True)),
                "default_percentile": found.get("default_percentile", math.nan),
                "inside": found.get("inside"),
                "verdict": found.get("verdict", ""),
                **row[["published_lower", "published_upper"]],
                "difference": difference,
                "reproduces": bool(abs(difference) <= REPRODUCES_WITHIN) if is_printed and report.in_paper else None,
                "converged": fit.converged and default.converged,
                "simulated": fit.study.report.simulated,
                "follows": follows,
                "independent": is_printed and report.in_paper and not follows,
            }

    def _findings_of(self, names: Iterable[str]) -> pd.DataFrame:
        """The printed figures of these studies that stand on their own."""
        return self.table[self.table["study"].isin(list(names)) & self.table["independent"]]

    def answer(self) -> str:
        rows = self._findings_of(self.fits)
        inside = int(rows["inside"].sum())
        return (
            f"Of {len(rows)} independent printed findings, {rows['reproduces'].sum()} reproduce from the papers' own "
            f"tables, and {inside} lie in, or overlap, their posterior intervals under default priors."
        )

    def findings(self) -> list[str]:
        """For each source's question: what holds, what does not and why, and what the posterior adds."""
        sentences = []
        for name in (name for name, fit in self.fits.items() if fit.study.report.question):
            report = self.fits[name].study.report
            names = [study_name for study_name, fit in self.fits.items() if fit.study.report.source == report.source]
            rows = self._findings_of(names)
            held = rows["quantity"][rows["reproduces"].astype(bool)].unique()
            parts = [f"{listing(held)} reproduce{'s' * (len(held) == 1)}"] * bool(len(held))
            for study_name in filter(self._misses, names):
                misses, why = self._misses(study_name), self.fits[study_name].study.report.why
                parts.append(f"{misses} {'do' if ' and ' in misses else 'does'} not" + f", because {why}" * bool(why))
            source = self._label(name).partition(",")[0] + ", on simulated data" * report.simulated
            said = [f"{source}: {report.question}", *[f"{'; '.join(parts)}."] * bool(parts), self._added(name)]
            sentences.append(" ".join(said))
        return sentences

    def _label(self, name: str) -> str:
        return self.fits[name].study.report.label or name

    def _added(self, name: str) -> str:
        fit, published = self.default_fits[name], self.fits[name].study.published
        quantity = next(iter(published or fit.method.headline()))
        if not fit.converged or fit.study.report.simulated:
            return fit.answer()
        single = (
            f"printed {printed(published[quantity])}" if published else f"classical {number(fit.classical[quantity])}"
        )
        return f"For {quantity}, beside the {single}, the posterior under default priors gives {fit.phrase(quantity)}."

    def text(self) -> str:
        head, table = "\n".join([self.title, self.answer(), self.verdict()]), table_text(self.overview())
        caption = "Posteriors under each study's own priors (the report has the default ones too):"
        return "\n\n".join([head, "\n".join(self.findings()), f"{caption}\n{table}"])

    def _misses(self, name: str) -> str:
        rows = self._findings_of([name]).query("reproduces == False")
        published = self.fits[name].study.published
        each = [(r.quantity, printed(published[r.quantity]), number(r.classical) or "none") for r in rows.itertuples()]
        return listing((f"{quantity} (printed {was}, recomputed {now})" for quantity, was, now in each), 3)

    def _readable(self, name: str) -> pd.DataFrame:
        def interval(values: Any, sound: bool) -> str:
            return with_interval(values) if sound else "not converged"

        def percentile(value: float, sound: bool) -> str:
            return f"{value:.0f}" if sound and not math.isnan(value) else ""

        fit, default, rows = self.fits[name], self.default_fits[name], []
        for _, row in self.table[self.table["study"] == name].iterrows():
            figures = (printed(fit.study.published.get(row["quantity"])), number(row["classical"]), _verdict(row))
            under_study_priors = (interval(row[INTERVAL], fit.converged), percentile(row["percentile"], fit.converged))
            usual = interval(row[_DEFAULT], default.converged), percentile(row["default_percentile"], default.converged)
            rows.append((row["quantity"], *figures, *under_study_priors, *usual, row["verdict"]))
        headers = ["quantity", "printed", "recomputed", "reproduces"]
        headers += ["study's priors", "percentile", "default priors", "percentile ", "under default priors"]
        table = pd.DataFrame(rows, columns=headers)
        return table.loc[:, (table != "").any()]

    def overview(self) -> pd.DataFrame:
        shown = self.table[["study", "quantity", "published", "classical", *INTERVAL]].copy()
        shown["published"] = [
            printed(self.fits[row.study].study.published.get(row.quantity)) for row in shown.itertuples()
        ]
        shown.loc[~self.table["converged"], INTERVAL] = math.nan
        return shown.assign(reproduces=[_verdict(row) for _, row in self.table.iterrows()])

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"comparison": self.table}

    def figures(self) -> Figures:
        caption = (
            "Each estimate as a multiple of the printed figure, or of the classical estimate where none is printed. "
            "Grey bars are printed ranges."
        )
        return {"forest": (caption, self._forest)}

    def _forest(self, figure: Any) -> None:
        rows = self.table[~self.table["simulated"]]
        unit, y = rows["published"].fillna(rows["classical"]).to_numpy(), np.arange(len(rows))
        (axes,) = charts.beside_names(figure, 1, int(1.15 * len(rows)), left=3.2)
        axes.hlines(y, rows["published_lower"] / unit, rows["published_upper"] / unit, color="0.85", linewidth=14)
        axes.axvline(1, color=charts.GREY, linewidth=1)
        for columns, shift, colour, marker, name in (
            (INTERVAL, -0.17, charts.BLUE, "o", "Study's priors"),
            (_DEFAULT, 0.17, charts.GREEN, "s", "Default priors"),
        ):
            median, lower, upper = rows[columns].where(rows["converged"], axis=0).to_numpy().T / unit
            axes.hlines(y + shift, lower, upper, color=colour, linewidth=1.6)
            axes.plot(median, y + shift, marker, color=colour, markersize=4, label=name)
        charts.classical(axes, rows["classical"] / unit, y, "Recomputed")
        charts.name_rows(axes, [f"{self._label(row.study)}: {row.quantity}" for row in rows.itertuples()])
        charts.logarithmic(axes, "x")
        axes.set_xlabel("Estimate over the printed figure")
        axes.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 0.997), frameon=False)

    def _notes(self, name: str) -> list[str]:
        fit, misses = self.fits[name], self._misses(name)
        source = [f"Source: {fit.study.report.source}."] * bool(fit.study.report.source)
        return [fit.answer(), *[f"Does not reproduce: {misses}."] * bool(misses), *fit.study.report.remarks, *source]

    def describe(self, page: Page) -> None:
        page.say(_HOW)
        page.figure(*self.figures()["forest"])
        for name, fit in self.fits.items():
            page.heading(fit.title)
            page.say(*self._notes(name))
            page.table(self._readable(name))
            page.links({"This study's report": f"{name}/report.html"})

    def files(self) -> dict[str, bytes]:
        return super().files() | self._reports

    def save_markdown(self, folder: str | Path) -> Path:
        """The comparison as README.md, with the forest plot and one figure for each method."""
        caption, drawing = self.figures()["forest"]
        images = {"forest.png": drawing}
        parts = [
            f"# {self.title}",
            "<!-- Written by `python run.py reports`; do not edit. -->",
            f"{self.answer()} {self.verdict()}",
            f"![{caption}](forest.png)",
            caption,
            "\n".join(f"- {sentence}" for sentence in self.findings()),
            _HOW,
        ]
        firsts = {fit.study.method: name for name, fit in reversed(self.fits.items())}
        for name, fit in self.fits.items():
            table = self._readable(name)
            lines = [
                "| " + " | ".join(row) + " |" for row in (table.columns, ["---"] * table.shape[1], *table.to_numpy())
            ]
            parts += [f"## {fit.title}", " ".join(self._notes(name)), "\n".join(lines)]
            if name in firsts.values():
                caption, images[f"{name}.png"] = next(iter(figures_of(fit).values()))
                parts += [f"![{caption}]({name}.png)", caption]
        files = {name: charts.image(charts.make(drawing), "png") for name, drawing in images.items()}
        return write_folder(Path(folder), "markdown", files | {"README.md": "\n\n".join(parts).encode() + b"\n"})


def _verdict(row: Any) -> str:
    if pd.isna(row["reproduces"]):
        return "not the paper's model" * bool(row["percentile"] >= 0)
    verdict = f"{'yes' if row['reproduces'] else 'NO' if row['independent'] else 'no'} ({row['difference']:+z.1%})"
    return verdict + f", follows from {row['follows']}" * bool(row["follows"])


def _fit_study(methods: Any, task: tuple[str, bool]) -> tuple[Fit, dict[str, bytes]]:
    name, with_report = task
    fit = fit_method(methods[task])
    return fit, {f"{name}/{file}": content for file, content in fit.files().items()} if with_report else {}


def papers(settings: Iterable[str] = (), *, workers: int | None = None, scheduler: str | None = None) -> Papers:
    """Fit every shipped study under its own priors and the default ones. `settings` are as for --set."""
    studies = {name: from_study(path, list(settings)) for name, path in shipped_studies().items()}
    methods = {}
    for name, method in sorted(studies.items(), key=lambda pair: pair[1].study.report.simulated):
        methods[name, True] = method = method.settled()
        if (default := method.with_default_priors()).priors != method.priors:
            methods[name, False] = default
    # The largest tables first, so that no core is left waiting for one at the end.
    tasks = sorted(methods, key=lambda task: (-len(methods[task].tables["file"]), not task[1]))
    work = partial(_fit_study, {task: method.portable() for task, method in methods.items()})
    results = {}
    for task, result in zip(tasks, Runner(workers, scheduler).map(work, tasks, "Studies"), strict=True):
        if isinstance(result, Failure):
            raise SamplingError(f"{task[0]}: {result.reason}")
        results[task] = result
    study_fits, default_fits = (
        {name: results[name, wanted][0] for name, as_given in methods if as_given == wanted} for wanted in (True, False)
    )
    return Papers(
        study_fits, default_fits, {name: content for _, files in results.values() for name, content in files.items()}
    )
