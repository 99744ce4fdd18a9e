"""The length-spr method: its classes, priors and answer."""

import math
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, number, percent
from bayesfish.fit import Fit
from bayesfish.methods.base import Draws, Layout, Method, Plot, Tables
from bayesfish.methods.catch_curve.length_table import BARE_CLASSES
from bayesfish.methods.classical import Classical
from bayesfish.methods.hooks.model import model_in
from bayesfish.methods.length_spr.equations import LONGEST, Biology, catch_shares, numbers, selectivity, spr
from bayesfish.methods.length_spr.estimator import maximum_likelihood
from bayesfish.methods.length_spr.table import read_by_year
from bayesfish.report import charts
from bayesfish.sampling.graph import Inputs, arrays_of
from bayesfish.sampling.replicates import draw_counts
from bayesfish.study import file as study
from bayesfish.study.priors import Parameter, resolve
from bayesfish.tables import Table

_MOST_CLASSES, _MOST_YEARS = 40, 60  # up to Linf; finer classes are joined
_MOST_FISH = 2000  # a year. Raised numbers and shares are scaled to this, and `dispersion` finds what they are worth
TARGET, LIMIT = 0.4, 0.2
_BY_YEAR = ("F_M", "SL50", "SL_width")


class LengthSPR(Method):
    """The spawning potential ratio (SPR), F/M and selectivity, from the lengths of the catch alone.

    The table has catch by length, or a row for each fish, for one year or many. The model is that of Hordyk and
    others (2016). It needs priors for Linf and L50.

        fit = bf.LengthSPR("data/simulated_fish.csv", priors={"Linf": bf.lognormal(60, cv=0.05), "L50": 33}).fit()
    """

    name = "length-spr"
    fields = ("length", "catch", "year", "raising")
    length_units, rates = ("Linf", "L50", "L95", "SL50", "SL95", "SL_width"), ("M", "k")
    alternative_priors = (("M_k", "M"),)
    define = model_in("length_spr.model")

    class Options(study.Options):
        class_width: study.PositiveFloat | None = None
        """Of the classes that single fish, or uneven classes, are grouped in."""
        lengths_are: Literal["centres", "lower limits"] | None = None
        """What a bare number says of its length class. By default `centres`, and it is asked where that matters."""

    def read(self, tables: dict[str, Table]) -> Tables:
        frame = read_by_year(tables["file"], self.options.class_width, self.options.lengths_are)
        self._is_bare = BARE_CLASSES in tables["file"].account.facts
        return {"file": frame}

    def prepare(self) -> None:
        table, given = self.tables["file"], self.study.priors
        if lacking := [name for name in ("Linf", "L50") if name not in given]:
            raise InputError(f"length-spr needs a number or a prior for {listing(lacking)}, as from a fit of growth.")
        if "M" in given and ("M_k" in given or "k" not in given):
            raise InputError("priors.M needs priors.k beside it, and then gives M_k. Give M and k, or M_k alone.")
        Linf, L50 = (resolve(name, given[name], Parameter(None)) for name in ("Linf", "L50"))
        self.L50, table = (
            L50.median,
            table[table["catch"].groupby(np.array(table.get("year", 0 * table["catch"]))).transform("any")],
        )
        lengths = np.unique(table["length"][table["catch"] > 0])
        if len(lengths) < 5:
            self.refuse(None, "fewer than five length classes have fish. Add more, or set a finer options.class_width.")
        mean = np.average(table["length"], weights=table["catch"])
        if not mean < Linf.median < 4 * lengths[-1] or not Linf.median / 9 < self.L50 < Linf.median:
            raise InputError(
                f"Linf is {number(Linf.median)} and L50 {number(self.L50)}, but the lengths run from {lengths[0]:g} "
                f"to {lengths[-1]:g}{self.suffix('length')}. Give the priors in their unit, with L50 below Linf."
            )
        self.years = np.unique(table["year"]) if "year" in table else np.zeros(1, int)
        limits.enforce(len(self.years), _MOST_YEARS, "years", "Choose some with data.years.", self._names["file"])
        self._count(
            table, Linf.median, max(min(Linf.quantile(0.999), 2 * Linf.median) * (1 + LONGEST * 0.12), lengths[-1])
        )

    def _count(self, table: pd.DataFrame, Linf: float, longest: float) -> None:
        """The model's classes run from 0 to the longest that a fish could be. `x` are those that are observed."""
        centres = np.unique(table["length"])
        step = np.diff(centres).min()
        if not np.allclose(np.diff(centres) / step, np.round(np.diff(centres) / step), atol=0.02):
            self.refuse(None, f"the classes are not all {step:g} wide. Regroup them with options.class_width.")
        if self._is_bare and np.allclose(centres / step, np.round(centres / step)) and step > Linf / 35:
            self.ask(
                "the lengths may be their classes' centres, or their lower limits, which makes SPR higher.",
                {f'options.lengths_are = "{end}"': f"they are {end}" for end in ("centres", "lower limits")},
            )
        width, has_plus = step * math.ceil(Linf / _MOST_CLASSES / step), "plus" in table
        start = (centres[-1] - step / 2) % width
        self.edges = np.append(0, np.arange(start + width * (start < width / 2), longest + width, width))
        place = np.searchsorted(self.edges, table["length"]).clip(1) - 1
        seen = place[table["catch"] > 0]
        first, last = max(seen.min() - 1, 0), place.max() if has_plus else min(seen.max() + 1, len(self.edges) - 2)
        self.x = (self.edges[first : last + 1] + self.edges[first + 1 : last + 2]) / 2
        counts = np.zeros((len(self.years), len(self.x)))
        year = np.searchsorted(self.years, table.get("year", 0))
        np.add.at(counts, (year, place.clip(first, last) - first), table["catch"])
        totals = counts.sum(axis=1, keepdims=True)
        self.counts = np.round(counts * (_MOST_FISH / totals).clip(0, np.inf if (counts % 1).any() else 1))
        classes = np.arange(len(self.edges) - 1).clip(first, last) - first
        self.obs_of_cell = np.add.outer(len(self.x) * np.arange(len(self.years)), classes).ravel()

    @property
    def dims(self) -> tuple[str, ...]:
        return ("year",) * (len(self.years) > 1)

    def parameters(self) -> dict[str, Parameter]:
        mode, has_M = self.x[self.counts.sum(axis=0).argmax()], "M" in self.study.priors
        return {
            "F_M": Parameter(
                {"median": 1.0, "sigma": 1.0}, "F over M, for fish that the gear wholly takes", dims=self.dims
            ),
            "SL50": Parameter(
                {"median": 0.9 * mode, "sigma": 0.4}, "the length at which the gear takes half", dims=self.dims
            ),
            "SL_width": Parameter({"median": 0.2 * mode, "sigma": 0.8}, "SL95 less SL50", dims=self.dims),
            "Linf": Parameter(None, "the length that growth tends to"),
            "cv_Linf": Parameter({"median": 0.1, "sigma": 0.25}, "CV of length among the oldest fish"),
            "M_k": Parameter(None if has_M else {"median": 1.5, "sigma": 0.35}, "M over the rate of growth k"),
            **(
                {"M": Parameter(None, "natural mortality"), "k": Parameter(None, "the rate of growth")} if has_M else {}
            ),
            "L50": Parameter(None, "the length at which half are mature"),
            "L95": Parameter({"median": 1.15 * self.L50, "sigma": 0.07}, "the length at which 95% are mature"),
            "b": Parameter(3.0, "the power of length that eggs follow"),
            "sigma_Z": Parameter(0.2, "log sd of the Z that a year's lengths show, about the true one"),
            "dispersion": Parameter(
                {"median": 1.0, "sigma": 1.5}, "variance of a count beyond its mean, over its mean"
            ),
        }

    def _stock(self, draws: Draws) -> tuple[Biology, Any, Any]:
        """The biology, and F/M and selectivity by year."""
        F_M, SL50, width = (draws[name] if self.dims else draws[name][:, None] for name in _BY_YEAR)
        M_k = draws["M_k"] if "M_k" in draws else draws["M"] / draws["k"]
        return Biology(draws["Linf"], draws["cv_Linf"], M_k), F_M, selectivity(self.edges, SL50, SL50 + width)

    def _shares(self, draws: Draws) -> np.ndarray:
        """Of each observation in its year."""
        fish, _, selected = self._stock(draws)
        shares = catch_shares(self.edges, numbers(self.edges, fish, draws["apparent_Z_M"] - 1, selected), selected)
        return np.asarray(shares.reshape(len(shares), -1) @ np.eye(self.counts.size)[self.obs_of_cell])

    def derive(self, draws: Draws) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        def of(part: Draws) -> Any:
            return spr(self.edges, *self._stock(part), part["L50"], part["L95"], part["b"])

        if arrays_of(draws) is np:  # a few draws at a time, as each has a value for every year, type and class
            starts = range(0, len(draws["b"]), 200)
            SPR = np.vstack([of({name: values[i : i + 200] for name, values in draws.items()}) for i in starts])
        else:
            SPR = of(draws)
        SL95 = draws["SL50"] + draws["SL_width"]
        return {"SPR": (self.dims, SPR if self.dims else SPR[:, 0]), "SL95": (self.dims, SL95)}

    def classical(self) -> Classical:
        known = {name: prior.median for name, prior in self.priors.items()}
        known["M_k"] = known.get("M_k") or known["M"] / known["k"]
        classes, result = self.obs_of_cell[: len(self.edges) - 1], Classical()
        for year, counts in zip(self.years, self.counts, strict=True):
            found = maximum_likelihood(self.edges, classes, counts, known)
            result.estimates |= {name + f"[{year}]" * bool(self.dims): value for name, value in found.items()}
        result.remarks.append(
            "As in the R package, the classical fit has no fish far above Linf, and lets fish die a class later than "
            "they are caught. Both raise its SPR. The posterior has neither."
        )
        return result

    def estimator(self) -> str:
        return "maximum likelihood for each year at the biology's medians, as in the R package LBSPR"

    def inputs(self) -> Inputs:
        coords = {"year": self.years, "edge": self.edges, "cell": range(len(self.obs_of_cell))}
        data = {
            "edges": ("edge", self.edges),
            "obs_of_cell": ("cell", self.obs_of_cell),
            "sample_size": ("obs", self.counts.sum(axis=1).repeat(len(self.x))),
            "counts": ("obs", self.counts.ravel()),
        }
        return Inputs(coords | {"obs": range(self.counts.size)}, data)

    def simulate(self, truth: Draws, rng: np.random.Generator) -> Draws:
        drawn = {"apparent_Z_M": rng.lognormal(np.log1p(self._stock(truth)[1]), truth["sigma_Z"][:, None])}
        mean = self._shares(truth | drawn) * self.counts.sum(axis=1).repeat(len(self.x))
        return drawn | {"catch": draw_counts(rng, mean, np.sqrt(truth["dispersion"][:, None] / mean))}

    def as_observed(self, simulated: Draws) -> Self:
        table = pd.DataFrame({"length": np.tile(self.x, len(self.years)), "catch": simulated["catch"]})
        table["plus"] = (table["length"] == self.x[-1]).astype(int)
        return self.with_tables({"file": table.assign(year=self.years.repeat(len(self.x))) if self.dims else table})

    def quantities(self) -> dict[str, str]:
        spawning = "spawners per recruit, over those with no fishing"
        return {
            "SPR": spawning,
            "F_M": "",
            "SL50": "",
            "SL95": "the length at which the gear takes 95%",
            "M_k": "M over k",
        }

    def headline(self) -> list[str]:
        return [name + f"[{self.years[-1]}]" * bool(self.dims) for name in ("SPR", "F_M", "SL50")]

    def layout(self) -> Layout:
        panels = self.years.repeat(len(self.x)) if self.dims else None
        return Layout(np.tile(self.x, len(self.years)), self.labelled("Length", "length"), "Fish", panels)

    def answer(self, fit: Fit) -> str:
        SPR, F_M, _ = self.headline()
        below = (percent(float(np.mean(fit.values(SPR) < level))) for level in (TARGET, LIMIT))
        return (
            f"In {self.years[-1]}, " * bool(self.dims)
            + f"SPR is {fit.phrase(SPR)} and F/M is {fit.phrase(F_M)}. "
            "The chance that SPR is under {:g} is {}, and under {:g} it is {}.".format(
                TARGET, next(below), LIMIT, next(below)
            )
        )

    def findings(self, fit: Fit) -> list[str]:
        known = "Linf is taken as exactly known. A small error in it moves SPR far, so give it a prior if it is not."
        dome = "The gear is taken to catch all large fish alike. If the largest escape it, the true SPR is higher."
        return [known] * self.priors["Linf"].is_fixed + [dome]

    def figures(self) -> dict[str, Plot]:
        return {"spr": (f"SPR, with the usual target of {TARGET:g} and limit of {LIMIT:g}.", self._draw)}

    def _draw(self, fit: Fit, figure: Any) -> None:
        (axes,) = charts.panels(figure, 1, height=3.2)
        if self.dims:
            charts.intervals(axes, self.years, fit.series("SPR"), "Posterior")
            charts.classical(axes, self.years, [fit.classical[f"SPR[{year}]"] for year in self.years], "Classical")
            charts.label(axes, "Year", "SPR")
            axes.set_ylim(0, 1)
        else:
            axes.hist(
                fit.values("SPR"), np.linspace(0, 1, 51), density=True, color=charts.BLUE, alpha=0.6, label="Posterior"
            )
            axes.axvline(fit.classical["SPR"], color=charts.ORANGE, label="Classical")
            charts.label(axes, "SPR", "Density")
        for level in (TARGET, LIMIT):
            (axes.axhline if self.dims else axes.axvline)(level, color=charts.GREY, linestyle="--", linewidth=1)
        charts.legend(axes)
