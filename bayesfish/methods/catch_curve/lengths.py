"""A catch curve from lengths. Age at length is t(L) = -log(1 - L/Linf)/k, so doubt about growth reaches Z."""

import math
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.core.text import number
from bayesfish.fit import Fit
from bayesfish.methods.base import Draws, Layout, Plot, Tables
from bayesfish.methods.catch_curve import estimators
from bayesfish.methods.catch_curve.length_table import BARE_CLASSES, read_lengths
from bayesfish.methods.catch_curve.method import CatchCurve
from bayesfish.methods.classical import Classical
from bayesfish.methods.hooks.model import model_in
from bayesfish.report import charts
from bayesfish.sampling.graph import Inputs
from bayesfish.study.priors import Parameter, read_prior
from bayesfish.tables import Table

_MATTERS = 0.05  # a change in Z
_NEAR = 0.9  # of Linf: beyond this a length says little of age, and the default range stops


class Lengths(CatchCurve):
    """`x` are the centres of the classes that are fitted, and `edges` their bounds."""

    define = model_in("catch_curve.length_model")
    length_units = ("Linf",)

    def read(self, tables: dict[str, Table]) -> Tables:
        table = tables["file"]
        if "lengths" in tables:
            raise InputError(
                'data.lengths goes with a table of ages. For options.form = "lengths", name it as data.file.'
            )
        frame = read_lengths(table, self.options.class_width, self.options.lengths, self.options.lengths_are)
        self._is_bare = BARE_CLASSES in table.account.facts
        return {"file": frame}

    def _prepare_range(self) -> None:
        table, options, given = self.tables["file"], self.options, self.study.priors
        if not given.keys() >= {"Linf", "k"}:
            raise InputError(
                "priors.Linf and priors.k are needed to turn lengths into ages. Give each a number or a prior."
            )
        if options.ages:
            raise InputError('options.ages does not apply to options.form = "lengths". Use options.lengths.')
        self.has_plus = "plus" in table
        table = table[table["plus"] == 0] if self.has_plus else table
        if len(table) < 3:
            self.refuse(None, "at least three length classes are needed. Add more.")
        self.Linf, self.k = (read_prior(given[name], (0, math.inf)).median for name in ("Linf", "k"))
        lengths, width = table["length"].to_numpy(), np.diff(table["length"]).min()
        places = (lengths - lengths[0]) / width
        if (uneven := np.abs(places - places.round()) > 0.02).any():
            self.refuse(
                table.index[uneven],
                f"the classes are not all {width:g} wide. Give classes of one width, by their centres, or regroup "
                f"them with options.class_width = {np.diff(lengths).max():g}.",
            )
        limits.enforce(round(places[-1]), limits.CELLS, "length classes", "Use wider classes.", self._names["file"])
        self.centres = lengths[0] + width * np.arange(round(places[-1]) + 1)
        self.counts, self.width = np.bincount(places.round().astype(int), table["catch"]), width
        if len(self.centres) > len(table):
            self.remarks.append(
                f"{len(self.centres) - len(table)} length classes have no row, and were taken as holding no fish."
            )
        if np.average(self.centres, weights=self.counts + 1e-300) > self.Linf or self.centres[-1] < self.Linf / 8:
            raise InputError(
                f"priors.Linf is {number(self.Linf)}, but the lengths run up to {self.centres[-1]:g}"
                f"{self.suffix('length')}. Give it in their units."
            )
        self._doubt_Linf()
        options.lengths = first, last = options.lengths or self._usual_range()
        if last + width / 2 >= self.Linf and self.centres[self.centres <= last][-1:] + width / 2 >= self.Linf:
            raise InputError(
                f"options.lengths reaches Linf ({number(self.Linf)}), where a length gives no age. End it lower."
            )
        used = (self.centres > first - width / 100) & (self.centres < last + width / 100)
        if used.sum() < 3:
            self.refuse(
                None, f"lengths {first:g} to {last:g} hold fewer than three classes. Set a wider options.lengths."
            )
        self.x, self.catch, self.effort = self.centres[used], self.counts[used], np.ones(used.sum())
        self.edges = np.append(self.x - width / 2, self.x[-1] + width / 2)
        self._doubt_centres()

    def _doubt_Linf(self) -> None:
        """Fish vary, so a few outgrow Linf. Where many do, it is too low, and so is Z."""
        shortest, fish = self.centres - self.width / 2, self.counts.sum() or 1
        beyond, far = (self.counts[shortest >= times * self.Linf].sum() / fish for times in (1, 1.25))
        if (beyond > 0.05 or far > 0.005) and self.options.check_priors:
            longest = self.centres[self.counts > 0][-1]
            self.ask(
                f"{beyond:.1%} of the fish are longer than Linf ({number(self.Linf)}), and the longest are "
                f"{longest:g}{self.suffix('length')}. If Linf is too low for this stock, so is Z.",
                {
                    f"priors.Linf = {{ median = {longest / 0.95:.3g}, cv = 0.1 }}": "the longest fish should set it",
                    "options.check_priors = false": "Linf is right",
                },
            )

    def _doubt_centres(self) -> None:
        """Classes 5 wide that read 10, 15 and 20 more often start there than have their centres there."""
        is_round = np.allclose(self.centres / self.width, np.round(self.centres / self.width))
        change = self.width / 2 / (self.Linf - np.average(self.x, weights=self.catch + 1e-300))
        if self._is_bare and is_round and change > _MATTERS:
            self.ask(
                f"the lengths may be their classes' centres, or their lower limits, which makes Z {change:.0%} lower.",
                {f'options.lengths_are = "{end}"': f"they are {end}" for end in ("centres", "lower limits")},
            )

    def _usual_range(self) -> tuple[float, float]:
        """From the class after the fullest, which the gear may not yet wholly take."""
        usable = np.flatnonzero(self.centres + self.width / 2 <= _NEAR * self.Linf)
        if len(usable) < 3:
            self.refuse(
                None, f"under three classes lie below {_NEAR:.0%} of Linf. Check priors.Linf, or set options.lengths."
            )
        return float(self.centres[min(self.counts[usable].argmax() + 1, usable[-1])]), float(self.centres[usable[-1]])

    def parameters(self) -> dict[str, Parameter]:
        parameters = {
            "Z": Parameter({"median": 2.5 * self.k, "sigma": 1.5}, "total mortality, a year"),
            "Linf": Parameter(None, "the length that growth tends to", (float(self.edges[-1]), math.inf)),
            "k": Parameter(None, "the rate of growth, a year"),
            "level": Parameter(
                {"median": self.catch.sum(), "sigma": 2.0}, "expected catch of all lengths from the first"
            ),
            "M": Parameter(None, "natural mortality", may_be_zero=True),
        }
        return parameters | self._scatter_parameters()

    def _scatter(self) -> dict[str, Any]:
        return {"dist": "HalfNormal", "sigma": 0.5} if self.is_counted else {"median": 0.3, "sigma": 0.8}

    def _ages(self, lengths: np.ndarray) -> np.ndarray:
        return -np.log1p(-lengths / self.Linf) / self.k

    def _estimates(self) -> Classical:
        result = estimators.regression(
            self._ages(self.x), self.catch / np.diff(self._ages(self.edges)), self.level, "relative age"
        )
        above = self.centres >= self.x[0]
        mean = np.average(self.centres[above], weights=self.counts[above])
        if not self.has_plus:  # whose mean length is not known
            result.estimates["Z_beverton_holt"] = self.k * (self.Linf - mean) / (mean - self.edges[0])
        return result

    def estimator(self) -> str:
        return "the length-converted line, with Student's interval"

    def inputs(self) -> Inputs:
        inputs = self._observations()
        inputs.coords["edge"] = range(len(self.edges))
        inputs.data["edges"] = ("edge", self.edges)
        return inputs

    def expected_rates(self, draws: Draws) -> Any:
        Linf, power = draws["Linf"][:, None], (draws["Z"] / draws["k"])[:, None]
        return -draws["level"][:, None] * np.diff(((Linf - self.edges) / (Linf - self.edges[0])) ** power)

    def as_observed(self, simulated: Draws) -> Self:
        return self.with_tables({"file": pd.DataFrame({"length": self.x, "catch": simulated["catch"] * self.unit})})

    def layout(self) -> Layout:
        return Layout(self.x, "Length", self.labelled("Catch"))

    def answer(self, fit: Fit) -> str:
        if fit.classical["Z"] <= 0:
            return super().answer(fit)
        return (
            f"Over lengths {self.x[0]:g} to {self.x[-1]:g}, Z is {fit.phrase('Z', ' a year')} and survival is "
            f"{fit.phrase('S')}."
        )

    def findings(self, fit: Fit) -> list[str]:
        found = []
        if not self.has_plus:
            found.append(f"Beverton and Holt's mean length gives Z = {number(fit.classical['Z_beverton_holt'])}.")
        if self.priors["Linf"].is_fixed and self.priors["k"].is_fixed:
            found.append(
                "Growth is taken as exactly known. Z is in proportion to k, so give k and Linf priors if they are not."
            )
        return found + super().findings(fit)

    def figures(self) -> dict[str, Plot]:
        return {"curve": ("The lengths caught, and the curve that one Z gives them.", self._draw)}

    def _draw(self, fit: Fit, figure: Any) -> None:
        (axes,) = charts.panels(figure, 1)
        shades = np.where(np.isin(self.centres, self.x), "0.55", "0.85").tolist()
        axes.bar(self.centres, self.counts, 0.9 * self.width, color=shades, label="Observed (pale: not fitted)")
        draws = {name: fit.values(name) for name in ("Z", "k", "Linf", "level")}
        charts.band(axes, self.x, fit.band(self.expected_rates(draws)), "Posterior")
        charts.label(axes, "Length", self.labelled("Catch"), from_zero=True)
        charts.legend(axes)
