"""Suda's method: recruitment, natural mortality and catchability from catch, effort and one total mortality."""

import copy
from dataclasses import replace
from pathlib import Path
from statistics import NormalDist
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, number
from bayesfish.fit import Fit
from bayesfish.methods.base import Draws, Layout, Method, Plot, Tables
from bayesfish.methods.catch_curve import CatchCurve
from bayesfish.methods.classical import Classical, Line
from bayesfish.methods.hooks.model import model_in
from bayesfish.report import charts
from bayesfish.sampling.graph import Inputs, ModelSpec
from bayesfish.storage.netcdf import read_fit
from bayesfish.storage.studies import read_study
from bayesfish.study import file as study
from bayesfish.study.families import UNIT
from bayesfish.study.priors import Parameter
from bayesfish.tables import Table
from bayesfish.tables.rows import above_zero, one_row_a_year

MOST_ITERATIONS = 200


def numbers_per_recruit(M: Any, q: Any, effort: np.ndarray, earlier: Any = 0) -> tuple[np.ndarray, np.ndarray]:
    """N/R and Z in each year (the last axis), for a stock at equilibrium with the `earlier` effort before the first."""
    Z = np.asarray(M)[..., None] + np.multiply.outer(q, effort)
    N = np.empty_like(Z)
    N[..., 0] = 1 / -np.expm1(-np.asarray(M + q * earlier))
    for t in range(1, len(effort)):
        N[..., t] = N[..., t - 1] * np.exp(-Z[..., t - 1]) + 1
    return N, Z


def _mortality_of(fit: Fit) -> dict[str, float]:
    if fit.study.method != "catch-curve" or fit.study.all_options().get("form") == "time":
        raise InputError("options.Z_from must be a catch curve of ages or cohorts, which gives Z for a year. Name one.")
    if not fit.converged:
        raise InputError(
            "options.Z_from: that catch-curve fit did not converge. Refit it, or give options.Z and options.Z_se."
        )
    return {"Z": float(np.median(fit.values("Z"))), "Z_se": float(fit.values("Z").std())}


class Suda(Method):
    """Constant recruitment R, natural mortality M and catchability q. `Z` may be a fitted CatchCurve.

    The table has year, catch in numbers, and effort. The method is Suda's, from Morita, Approximate estimation of
    population parameters utilizing effort and catch data of the South Atlantic albacore stock.

        fit = bf.Suda("data/morita_catch_effort.csv", Z=0.805, Z_se=0.1, Z_effort=2470).fit()
    """

    name = "suda"
    catch_units, effort_units, rates = ("N", "R"), ("earlier_effort",), ("R", "M", "Z")
    fields = ("year", "catch", "effort", "raising")
    reads_dropped_years = True

    class Options(study.Options):
        Z: study.PositiveFloat | None = None
        """A known total mortality. In Python it may be a catch curve's fit."""
        Z_se: study.PositiveFloat | None = None
        """The standard error of Z."""
        Z_from: str | None = None
        """A catch-curve study or result, whose posterior gives whichever of Z and Z_se is not set."""
        Z_effort: study.PositiveFloat
        """The effort at which Z held."""
        years: study.Span | None = None
        """`[first, last]` to fit; by default all. Earlier years still deplete the stock."""
        earlier_effort: study.NonNegativeFloat | Literal["estimate"] = "estimate"
        """The steady effort before the first row: 0 for a stock that was unfished until then."""
        autocorrelated: bool = True
        """Whether the catch's errors persist from year to year."""
        printed_iterations: dict[str, tuple[float, float, float]] = {}
        """A paper's R, M and q by iteration, to show beside ours."""

    @classmethod
    def plain_options(cls, options: dict[str, Any]) -> dict[str, Any]:
        options = super().plain_options(options)
        for key in ("Z", "Z_from"):
            if hasattr(options.get(key), "draws"):  # a fit
                options = _mortality_of(options.pop(key)) | options
        return options

    def read(self, tables: dict[str, Table]) -> Tables:
        frame = one_row_a_year(table := tables["file"])
        is_fitted = (frame["effort"] > 0) & frame["year"].between(*self.options.years or (0, 9999))
        return {"file": frame.assign(catch=above_zero(table, frame["year"], frame["catch"], is_fitted))}

    def edit(self, tables: Tables, data: study.Data) -> Tables:
        """A dropped year's effort still acts on the stock; only its catch is no longer fitted."""
        self.check_years_exist(data.drop_years, tables["file"]["year"])
        self._unfitted = data.drop_years
        return super().edit(tables, data.model_copy(update={"drop_years": []}))

    def stored_study(self) -> study.Study:
        stored = super().stored_study()
        stored.data.drop_years = self._unfitted
        return stored

    def prepare(self) -> None:
        table, options = self.tables["file"], self.options
        limits.enforce(len(table), limits.YEARS, "years", "Check the year column.", self._names["file"])
        self.years, self.catch, self.effort = (table[column].to_numpy() for column in ("year", "catch", "effort"))
        if missing := sorted(set(range(self.years[0], self.years[-1])) - set(self.years)):
            self.refuse(
                None,
                f"{listing(missing)} is missing, and the stock is followed year by year. "
                "Add it, with effort 0 if unfished.",
            )
        if not options.Z_from and None in (options.Z, options.Z_se):
            raise InputError(
                "options.Z and options.Z_se are needed: a total mortality and its standard error. "
                "Give them, or name a catch-curve study or result as options.Z_from."
            )
        if options.Z_from and not Path(options.Z_from).exists():
            raise InputError(f"options.Z_from: there is no {options.Z_from}. Name a catch-curve study or result.")
        options.years = options.years or (int(self.years[0]), int(self.years[-1]))
        chosen = table["year"].between(*options.years).to_numpy() & ~np.isin(self.years, self._unfitted)
        self.used = chosen & (self.catch > 0)
        if self.used.sum() < 3 or np.ptp(self.effort[self.used]) == 0:
            self.refuse(
                None,
                f"options.years = {list(options.years)} must hold at least three years with catches, "
                "at different efforts. Widen it.",
            )
        if options.check_priors and not self.effort[self.used].min() / 30 < options.Z_effort < 30 * self.effort.max():
            raise InputError(
                f"options.Z_effort is {number(options.Z_effort)}, "
                f"but the table's efforts run up to {number(self.effort.max())}, "
                "so it seems to be in other units. Correct it, or set options.check_priors = false."
            )

    def settled(self) -> Self:
        if not self.options.Z_from:
            return self
        source = Path(self.options.Z_from)
        if source.suffix == ".toml":
            curve = read_study(source)
            if curve.method.strip().lower().replace("_", "-") != CatchCurve.name:
                raise InputError(f"options.Z_from: {source.name} is not a catch-curve study. Name one that is.")
        found = _mortality_of(CatchCurve.from_study(curve).fit() if source.suffix == ".toml" else read_fit(source, Fit))
        settled = copy.copy(self)
        given = self.options.model_dump(include={"Z", "Z_se"}, exclude_none=True)
        settled.options = self.options.model_copy(update=found | given | {"Z_from": None})
        settled.study = self.study.model_copy(update={"options": found | self.study.options | {"Z_from": None}})
        settled.notes = [*self.notes, f"{source.name} gives Z = {number(found['Z'])} with sd {number(found['Z_se'])}."]
        return settled

    def parameters(self) -> dict[str, Parameter]:
        # The catches fix R q, so the priors for R and q act on one unknown and add up.
        parameters = {
            "R": Parameter({"median": 2 * np.nanmax(self.catch), "sigma": 2.0}, "recruits a year", in_data_units=True),
            "M": Parameter({"median": 0.3, "sigma": 0.8}, "natural mortality, a year", in_data_units=True),
            "q": Parameter({"median": 0.3 / self.options.Z_effort, "sigma": 1.5}, "catchability", in_data_units=True),
            "sigma": Parameter({"median": 0.15, "sigma": 0.8}, "scatter of the catch (log sd)"),
        }
        if (earlier := self.options.earlier_effort) or "earlier_effort" in self.study.priors:
            # Its median is the first effort, and it allows a fishery that began with the table.
            unknown = {"dist": "HalfNormal", "sigma": self.effort[self.effort > 0][0] / NormalDist().inv_cdf(0.75)}
            meaning = "the steady effort before the first year"
            default = unknown if earlier == "estimate" else earlier
            parameters["earlier_effort"] = Parameter(default, meaning, may_be_zero=True)
        if self.options.autocorrelated:
            parameters["rho"] = Parameter({"lower": 0.15, "upper": 0.95}, "correlation of successive errors", UNIT)
        return parameters

    def classical(self) -> Classical:
        Z, f = self.options.Z or self.settled().options.Z, self.effort[self.used]
        earlier = self.priors["earlier_effort"].median if "earlier_effort" in self.priors else 0
        equilibrium, rows = self.catch[self.used], []
        for iteration in range(1, MOST_ITERATIONS + 1):
            line = Line.through(f, f / equilibrium)
            if min(line.slope, line.intercept) <= 0:
                why = f"at iteration {iteration} the line gives no positive R and M"
                return Classical(remarks=[f"There is no classical estimate: {why}."])
            M_over_q = line.intercept / line.slope
            q = Z / (M_over_q + self.options.Z_effort)
            rows.append((iteration, 1 / line.slope, q * M_over_q, q))
            if iteration > 1 and np.allclose(rows[-1][1:], rows[-2][1:], rtol=1e-7, atol=0):
                break
            N, total = numbers_per_recruit(q * M_over_q, q, self.effort, earlier)
            equilibrium = (self.catch / (-np.expm1(-total) * N))[self.used]
        else:
            return Classical(
                remarks=[f"There is no classical estimate: it had not settled after {MOST_ITERATIONS} iterations."]
            )
        table = pd.DataFrame(rows, columns=["iteration", "R", "M", "q"])
        for label, printed in self.options.printed_iterations.items():
            row = int(label) - 1 if label.isdecimal() and 0 < int(label) <= len(table) else len(table) - 1
            table.loc[row, ["printed_R", "printed_M", "printed_q"]] = printed
        return Classical(dict(zip(("R", "M", "q"), rows[-1][1:], strict=True)), tables={"iterations": table})

    def estimator(self) -> str:
        return "Suda's iteration, which has no interval"

    def inputs(self) -> Inputs:
        options, log_catch = self.options, np.log(self.catch[self.used])
        return Inputs(
            coords={"year": self.years, "earlier": self.years, "obs": self.years[self.used]},
            data={
                "effort": ("year", self.effort),
                "fitted": ("obs", np.flatnonzero(self.used)),
                "log_catch_data": ("obs", log_catch),
                "previous": ("obs", np.maximum(np.arange(len(log_catch)) - 1, 0)),
                "gap": ("obs", np.diff(self.years[self.used], prepend=self.years[self.used][0]).astype(float)),
                "is_recruited": (("year", "earlier"), np.tri(len(self.years), dtype=bool)),
                "is_first": ("earlier", self.years == self.years[0]),
                "Z_data": options.Z,
                "Z_se": options.Z_se,
                "Z_effort": options.Z_effort,
            },
        )

    define = model_in("suda.model")

    def for_sampling(self) -> ModelSpec:
        return replace(self.model_spec(), define=model_in("suda.fast")) if "rho" in self.priors else self.model_spec()

    def simulate(self, truth: Draws, rng: np.random.Generator) -> Draws:
        per_recruit, Z = numbers_per_recruit(truth["M"], truth["q"], self.effort, truth.get("earlier_effort", 0))
        N, at_reference = truth["R"][:, None] * per_recruit, truth["M"] + truth["q"] * self.options.Z_effort
        catch = (N * np.outer(truth["q"], self.effort) / Z * -np.expm1(-Z))[:, self.used]
        observed = rng.normal(at_reference, self.options.Z_se)
        errors = rng.standard_normal(catch.shape)
        for t, gap in enumerate(np.diff(self.years[self.used]), 1):
            carried = truth.get("rho", 0) ** gap
            errors[:, t] = carried * errors[:, t - 1] + np.sqrt(1 - carried**2) * errors[:, t]
        return {
            "N": N,
            "Z": at_reference,
            "log_catch": np.log(catch) + truth["sigma"][:, None] * errors,
            "Z_observed": np.where(observed > 0, observed, np.nan),
        }

    def as_observed(self, simulated: Draws) -> Self:
        table = self.tables["file"].copy()
        table.loc[self.used, "catch"] = np.exp(simulated["log_catch"])
        return self.with_tables({"file": table}, Z=float(simulated["Z_observed"]))

    def quantities(self) -> dict[str, str]:
        meanings = {"Z": "total mortality at Z_effort", "sigma": "", "N": "fish at the start of the year"}
        return dict.fromkeys(("R", "M", "q"), "") | meanings

    def layout(self) -> Layout:
        return Layout(self.years[self.used], "Year", self.labelled("Catch"), logged=True)

    def answer(self, fit: Fit) -> str:
        return (
            f"Recruitment is {fit.phrase('R', self.suffix())} a year, "
            f"M is {fit.phrase('M')} and q is {fit.phrase('q')}."
        )

    def _sustainable(self, fit: Fit) -> pd.DataFrame:
        f = np.linspace(0, 1.5 * self.effort.max(), 61)
        F = np.outer(fit.values("q"), f)
        median, lower, upper = fit.band(fit.values("R")[:, None] * F / (fit.values("M")[:, None] + F))
        return pd.DataFrame({"effort": f, "median": median, "lower": lower, "upper": upper})

    def exports(self, fit: Fit) -> Tables:
        return {"sustainable_catch": self._sustainable(fit)}

    def figures(self) -> dict[str, Plot]:
        caption = (
            "The sustainable catch at each effort, with the years observed. Years above the curve draw down the stock."
        )
        return {"yield": (caption, self._draw_curve)}

    def _draw_curve(self, fit: Fit, figure: Any) -> None:
        (axes,) = charts.panels(figure, 1)
        f, *band = self._sustainable(fit).to_numpy().T
        charts.band(axes, f, band, "Sustainable catch")
        if point := fit.classical:
            axes.plot(f, point["R"] * f / (point["M"] / point["q"] + f), "--", color=charts.ORANGE, label="Classical")
        charts.years_path(axes, self.effort, self.catch, self.years)
        charts.label(axes, self.labelled("Effort", "effort"), self.labelled("Catch"), from_zero=True)
        charts.legend(axes)
