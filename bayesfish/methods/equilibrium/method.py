"""Pella and Tomlinson's curve fitted at equilibrium, with Gulland's averaging of effort."""

from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field

from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, number, percent
from bayesfish.fit import Fit
from bayesfish.methods.base import Draws, Layout, Method, Plot, Tables
from bayesfish.methods.classical import Classical, Line
from bayesfish.methods.hooks.model import model_in
from bayesfish.methods.production import Production
from bayesfish.methods.production.guards import off_zero
from bayesfish.methods.shape import Shape, exponent, shape_parameter
from bayesfish.report import charts
from bayesfish.sampling.graph import Inputs, ModelSpec
from bayesfish.sampling.maths import Array, Number, exp, log1p, maximum
from bayesfish.study import file as study
from bayesfish.study.families import POSITIVE
from bayesfish.study.priors import Parameter
from bayesfish.tables import Table
from bayesfish.tables.rows import above_zero, one_row_a_year

_RATIOS = ("f_fopt", "C_MSY")


@np.errstate(divide="ignore")
def catch_rate(f: Array, MSY: Number, f_opt: Number, m: Number) -> Array:
    """U at effort f; zero beyond the effort that empties the stock."""
    power = off_zero(m - 1)
    return MSY / f_opt * exp(log1p(maximum(power * (1 - f / f_opt), -1)) / power)


class Equilibrium(Method):
    """Catch rate against averaged effort, as if each year were at equilibrium.

    The table has year, catch and effort. The method is that of Yeh and Liu, Stock assessment of South Atlantic
    albacore by using production model analysis, 1967-1987.

        fit = bf.Equilibrium("data/yeh_liu_albacore.csv", k=4).fit()
    """

    name = "equilibrium"
    catch_units, effort_units, rates = ("MSY",), ("f_opt", "f_half"), ("MSY",)
    fields = ("year", "catch", "effort", "index", "raising")

    class Options(study.Options):
        shape: Shape = "schaefer"
        """Of the curve: `schaefer`, `fox`, Pella and Tomlinson's m, or `estimate`."""
        k: Annotated[int, Field(ge=1, le=50)] = 1
        """The years over which effort is averaged, with Gulland's weights."""

    def read(self, tables: dict[str, Table]) -> Tables:
        table = tables["file"]
        frame = one_row_a_year(table, table.require("index") if "index" in table.columns else None)
        if "index" not in table.columns:
            return {"file": frame.assign(catch=above_zero(table, frame["year"], frame["catch"], frame["effort"] > 0))}
        index = table.numbers(header := table.require("index"), "positive", allow_empty=True)
        # MSY is effort times the index, so the index must be in the units of catch over effort.
        ratio = float((index / (frame["catch"] / frame["effort"])[frame["catch"] > 0]).median())
        whole = 10.0 ** round(np.log10(ratio))
        scale = 1.0 if table.settings.as_is else whole if abs(ratio / whole - 1) < 0.1 else ratio
        if scale != 1:
            table.note(f"{header} was divided by {number(scale)}, to put it in the units of catch over effort.")
        return {"file": frame.assign(index=index / scale)}

    def stored_study(self) -> study.Study:
        stored = super().stored_study()
        stored.columns = {"index": "index"} if "index" in self.tables["file"] else {}
        return stored

    def prepare(self) -> None:
        table, k = self.tables["file"], self.options.k
        limits.enforce(len(table), limits.YEARS, "years", "Check the year column.", self._names["file"])
        self.m = exponent(self.options.shape)
        effort = table.set_index("year")["effort"]
        averaged = sum((k - lag) * effort.reindex(table["year"] - lag).to_numpy() for lag in range(k)) / (
            k * (k + 1) / 2
        )
        U = table.get("index", table["catch"] / table["effort"]).to_numpy()
        self.used = np.isfinite(averaged) & (U > 0)
        if (lost := np.isfinite(averaged) & ~self.used).any():
            self.remarks.append(f"{listing(table['year'][lost])}: no catch rate above zero, so left out of the fit.")
        self.f, self.U, self.years = averaged[self.used], U[self.used], table["year"].to_numpy()[self.used]
        if len(self.f) < 3:
            self.refuse(
                None,
                f"{len(self.f)} years have a complete window of k = {k} years, and 3 are needed. "
                "Lower options.k, or add years.",
            )
        if np.ptp(self.f) < 1e-9 * self.f.max():
            self.refuse(
                None, "effort is the same in every year, so its effect cannot be seen. Add years with other efforts."
            )

    def parameters(self) -> dict[str, Parameter]:
        # The catch rate fixes MSY over f_opt, so these two priors act on one unknown and add up.
        effort = {"median": self.f.max(), "sigma": 1.5}
        most = {"median": (self.f * self.U).max(), "sigma": 1.5}
        parameters = {"MSY": Parameter(most, "maximum sustainable yield", in_data_units=True)}
        if self.m == 0:
            parameters["f_half"] = Parameter(effort, "effort that yields half of MSY", in_data_units=True)
        else:
            # For m above 1 the stock is gone at f_opt m/(m-1), which must be beyond every effort seen.
            least = self.f.max() * max(0, 1 - 1 / self.m) if self.m else 0.0
            parameters["f_opt"] = Parameter(effort, "effort that gives MSY", (least, np.inf), in_data_units=True)
        if self.m is None:
            parameters["m"] = shape_parameter("estimate")
        return parameters | {"sigma": Parameter({"median": 0.2, "sigma": 0.8}, "scatter of the catch rate (log sd)")}

    def _regression(self, m: float) -> tuple[Line, dict[str, Any]]:
        """Least squares of U^(m-1) on f, and each quantity as a function of its intercept and slope."""
        unit = self.U.mean()  # keeps large powers in range
        line = Line.through(self.f, np.log(self.U / unit) if m == 1 else (self.U / unit) ** (m - 1))
        if m == 0:
            return line, {"MSY": lambda a, b: unit / b, "f_half": lambda a, b: a / b}

        def f_opt(a: float, b: float) -> float:
            return -1 / b if m == 1 else a * (1 / m - 1) / b

        def U_opt(a: float, _b: float) -> float:
            return float(unit * (np.exp(a - 1) if m == 1 else np.float64(a / m) ** (1 / (m - 1))))

        return line, {"f_opt": f_opt, "U_opt": U_opt, "MSY": lambda a, b: f_opt(a, b) * U_opt(a, b)}

    def _estimates(self, m: float, intervals: bool = True) -> Classical:
        line, formulas = self._regression(m)
        if m == 0 and line.intercept <= 0:  # the limit of yield is still 1/b
            del formulas["f_half"]
        if line.slope * (1 if m < 1 else -1) <= 0 or (m not in (0, 1) and line.intercept <= 0):
            cause = "the catch rate does not fall as effort rises, or falls faster than this shape allows"
            return Classical(
                warnings=[f"There is no classical estimate: {cause}. The posterior depends on the priors."]
            )
        return Classical(
            {name: formula(line.intercept, line.slope) for name, formula in formulas.items()},
            {name: line.log_interval(formula, self.level) for name, formula in formulas.items() if intervals},
        )

    def _ratios(self, values: Any) -> dict[str, Any]:
        """The last year's effort and catch, over those at MSY."""
        last = self.tables["file"].iloc[-1]
        pairs = (("f_fopt", "effort", "f_opt"), ("C_MSY", "catch", "MSY"))
        return {ratio: float(last[column]) / values[name] for ratio, column, name in pairs if name in values}

    def derive(self, draws: Draws) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        ratios = self._ratios(draws)
        if "log_cpue" in draws and self.used[-1]:  # simulated data have a last catch of their own
            ratios["C_MSY"] = np.exp(draws["log_cpue"][:, -1]) * self.tables["file"]["effort"].iloc[-1] / draws["MSY"]
        return {name: ((), values) for name, values in ratios.items()}

    def classical(self) -> Classical:
        result = self._curve()
        result.estimates |= self._ratios(result.estimates)
        ends = self._ratios({name: np.array(pair[::-1]) for name, pair in result.intervals.items()})
        result.intervals |= {name: tuple(pair) for name, pair in ends.items()}
        return result

    def _curve(self) -> Classical:
        if self.m is not None:
            return self._estimates(self.m)

        def misfit(m: float) -> float:
            if not (found := self._estimates(m, intervals=False)):
                return np.inf
            with np.errstate(divide="ignore"):
                return float((np.log(self.U / catch_rate(self.f, found["MSY"], found["f_opt"], m)) ** 2).sum())

        best = min((step / 20 for step in range(2, 121)), key=misfit)
        result = self._estimates(best, intervals=False)
        if result:
            result.estimates["m"] = best
        return result

    def estimator(self) -> str:
        return "least squares on Gulland's averaged effort, with delta-method intervals"

    def inputs(self) -> Inputs:
        data = {"effort": ("obs", self.f), "log_cpue_data": ("obs", np.log(self.U)), "exponent": self.m or 0}
        return Inputs({"obs": self.years}, data, start={"f_opt": 1.5 * self.f.max()} if self.m is None else {})

    define = model_in("equilibrium.model")

    def for_sampling(self) -> ModelSpec:
        plain = self.model_spec()
        if self.m is not None or self.priors["f_opt"].is_fixed or self.priors["f_opt"].range != POSITIVE:
            return plain
        return replace(
            plain, define=model_in("equilibrium.fast"), inputs=replace(plain.inputs, start={"excess": self.f.max()})
        )

    def expected_rate(self, draws: Draws, f: np.ndarray) -> np.ndarray:
        MSY = draws["MSY"][:, None]
        if self.m == 0:
            return MSY / (draws["f_half"][:, None] + f)
        return np.asarray(catch_rate(f, MSY, draws["f_opt"][:, None], self.m or draws["m"][:, None]))

    def simulate(self, truth: Draws, rng: np.random.Generator) -> Draws:
        simulated = {"log_cpue": rng.normal(np.log(self.expected_rate(truth, self.f)), truth["sigma"][:, None])}
        return simulated | ({} if self.m == 0 else {"U_opt": truth["MSY"] / truth["f_opt"]})

    def as_observed(self, simulated: Draws) -> Self:
        table, U = self.tables["file"].copy(), np.exp(simulated["log_cpue"])
        table.loc[self.used, "catch"] = U * table["effort"][self.used]
        if "index" in table:
            table.loc[self.used, "index"] = U
        return self.with_tables({"file": table})

    def quantities(self) -> dict[str, str]:
        year = self.tables["file"]["year"].iloc[-1]
        ratios = {"f_fopt": f"the effort in {year} over f_opt", "C_MSY": f"the catch in {year} over MSY"}
        return {"MSY": "", "f_opt": "", "f_half": "", "U_opt": "catch rate at MSY"} | ratios

    def headline(self) -> list[str]:
        return ["MSY", "f_half" if self.m == 0 else "f_opt"]

    def layout(self) -> Layout:
        return Layout(self.years, "Year", "Catch rate", logged=True)

    def answer(self, fit: Fit) -> str:
        MSY = fit.phrase("MSY", self.suffix())
        if self.m == 0:
            return f"At equilibrium, yield rises with effort towards {MSY}; no optimum effort exists."
        answer = f"At equilibrium, MSY is {MSY}, at an effort of {fit.phrase('f_opt', self.suffix('effort'))}."
        return answer + " That is beyond any effort seen, so both are extrapolations." * (self._reach(fit) > 1)

    def _reach(self, fit: Fit) -> float:
        """The effort that the answer names, over the greatest that was fitted."""
        return float(np.median(fit.values(self.headline()[1])) / self.f.max())

    def cautions(self, fit: Fit) -> list[str]:
        found = []
        if (reach := self._reach(fit)) > 1:
            found.append(
                f"{self.headline()[1]} is {number(reach)} times the greatest effort fitted "
                f"({number(self.f.max())}{self.suffix('effort')}), so it and MSY are extrapolations: they rest on the "
                "curve's assumed shape and on the priors. Do not raise effort to it on this evidence."
            )
        if self.dynamic and self.dynamic["MSY"] < fit.series("MSY")[1, 0]:
            found.append(
                "The stock is not at equilibrium: a dynamic model of the same table puts MSY at "
                f"{number(self.dynamic['MSY'])}{self.suffix()}, below this interval. Use the production method."
            )
        return found

    @cached_property
    def dynamic(self) -> Classical:
        """The observation-error fit of the same table from an unfished start; empty if there is none."""
        try:
            return Production(
                self.tables["file"],
                defaults="weak",
                shape=self.m or 2.0,
                min_sigma_obs=0,
                check_priors=False,
                as_is=True,
            ).classical()
        except InputError:
            return Classical()

    def findings(self, fit: Fit) -> list[str]:
        found = [
            f"{fit.meaning(name)[0].upper()}{fit.meaning(name)[1:]} is {fit.phrase(name)}; the chance that it "
            f"exceeds 1 is {percent((fit.values(name) > 1).mean())}."
            for name in filter(fit.reports, _RATIOS)
        ]
        found.append(
            "Equilibrium fits overestimate MSY when the stock is declining, as its old biomass counts as yield."
        )
        if not self.dynamic:
            return [
                *found,
                "A dynamic fit of the same table has no maximum-likelihood estimate. Try the production method.",
            ]
        return [
            *found,
            "A dynamic fit of the same table (observation error only, unfished at the start, maximum likelihood) "
            f"gives MSY {number(self.dynamic['MSY'])}{self.suffix()}, "
            f"with B/Bmsy {number(self.dynamic['B_Bmsy'])} in the last year.",
        ]

    def exports(self, fit: Fit) -> Tables:
        rows = [(name, *fit.series(name)[:, 0], (fit.values(name) > 1).mean()) for name in filter(fit.reports, _RATIOS)]
        return {"status": pd.DataFrame(rows, columns=["quantity", "median", "lower", "upper", "p_above_1"])}

    def figures(self) -> dict[str, Plot]:
        caption = "Equilibrium yield and catch rate against averaged effort, beside the dynamic fit."
        return {"yield": (caption, self._draw_curves)}

    def _draw_curves(self, fit: Fit, figure: Any) -> None:
        f = np.linspace(0.02, 1.3, 60) * self.f.max()
        rates = fit.band(self.expected_rate({name: fit.values(name) for name in self.priors}, f))
        left, right = charts.panels(figure, 2, 2, height=3.6)
        charts.band(left, f, rates * f, "Equilibrium fit")
        charts.band(right, f, rates)
        if dynamic := self.dynamic:
            # The index is q B, so the catch rate at MSY is q Bmsy.
            (q,) = (value for name, value in dynamic.items() if name.startswith("q["))
            curve = catch_rate(f, dynamic["Fmsy"] * dynamic["Bmsy"], dynamic["Fmsy"] / q, dynamic["m"])
            left.plot(f, curve * f, "--", color=charts.ORANGE, label="Dynamic fit")
            right.plot(f, curve, "--", color=charts.ORANGE)
        for axes, observed, name in (
            (left, self.U * self.f, self.labelled("Yield")),
            (right, self.U, "Catch rate (catch over effort)"),
        ):
            charts.points(axes, self.f, observed)
            charts.label(axes, self.labelled("Averaged effort", "effort"), name, from_zero=True)
        charts.legend(left)
