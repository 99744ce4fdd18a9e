"""Potential yield from a survey's biomass, by Gulland's and Cadima's formulas."""

import math
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, number
from bayesfish.methods import densities
from bayesfish.methods.base import Draws, Layout, Method, Plot, Tables
from bayesfish.methods.classical import Classical
from bayesfish.methods.survey_yield.table import read_survey
from bayesfish.report import charts
from bayesfish.sampling.graph import Graph, Inputs
from bayesfish.study import file as study
from bayesfish.study.families import UNIT
from bayesfish.study.priors import Parameter
from bayesfish.tables import Table

if TYPE_CHECKING:
    from bayesfish.fit import Fit


def potential_yield(fraction: Any, B: Any, rates: Any, catch: Any) -> Any:
    """Cadima's formula from Z, or from M and the catch. With no catch it is Gulland's."""
    return fraction * (rates["Z"] * B if "Z" in rates else catch + rates["M"] * B)


class SurveyYield(Method):
    """MSY as a fraction of the stock's yearly deaths."""

    name = "survey-yield"
    table_keys = ("file", "strata")
    fields = ("biomass", "cv", "se", "variance", "catch", "year", "stratum", "density", "area", "swept_area", "haul")

    class Options(study.Options):
        M: study.PositiveFloat | None = None
        Z: study.PositiveFloat | None = None
        catch: study.NonNegativeFloat | None = None
        cv: study.PositiveFloat | None = None

    def read(self, tables: dict[str, Table]) -> Tables:
        return read_survey(tables, self.options.cv, self.warnings)

    def prepare(self) -> None:
        table = self.tables["file"]
        limits.enforce(
            len(table), limits.CELLS, "rows", "Give a biomass for each stratum instead.", self._names["file"]
        )
        self.from_tows = "density" in table
        if not self.from_tows and "year" in table:
            if table["year"].nunique() > 1:
                self.warnings.append(
                    f"The table has several surveys; only the latest, {table['year'].max()}, was used. "
                    "Choose with data.years."
                )
            table = self.tables["file"] = table[table["year"] == table["year"].max()]
        self.stratum, strata = pd.factorize(table["stratum"])
        self.strata = list(strata)
        self.observed = table["density" if self.from_tows else "biomass"].to_numpy()
        self.areas = table.groupby(self.stratum)["area"].first().to_numpy() if self.from_tows else np.ones(len(table))
        self.log_sd = np.zeros(len(table)) if self.from_tows else np.sqrt(np.log1p(table["cv"].to_numpy() ** 2))
        self.catch = (
            self.options.catch
            if self.options.catch is not None
            else float(table["catch"].sum())
            if "catch" in table
            else 0.0
        )
        if not self.observed.any():
            self.refuse(None, "every tow is empty, so the biomass cannot be estimated. Check the density column.")
        given = [name for name in ("M", "Z") if name in self.study.priors or getattr(self.options, name)]
        if len(given) != 1:
            raise InputError(
                "Give one of M and Z: M for an unfished stock or one with a known catch, Z for a fished one. "
                "For example, priors.M = { median = 0.3, cv = 0.3 }."
            )
        self.rate = given[0]
        if self.rate == "Z" and self.catch:
            self.warnings.append("Z already includes fishing, so the catch was not used.")

    def parameters(self) -> dict[str, Parameter]:
        meaning = "natural mortality, a year" if self.rate == "M" else "total mortality, a year"
        size = {"median": self.observed.mean(), "sigma": 2.0 if self.from_tows else 5.0}
        parameters = {
            "fraction": Parameter(
                {"lower": 0.25, "upper": 0.55}, "share of the yearly deaths that can be caught", UNIT
            ),
            self.rate: Parameter(getattr(self.options, self.rate), meaning),
            "efficiency": Parameter(1.0, "share of the fish in its path that the survey counts"),
            "mean": Parameter(
                size,
                "true density of a stratum" if self.from_tows else "true value of a survey estimate",
                dims=("stratum",),
                in_data_units=True,
            ),
        }
        if self.from_tows:
            parameters["sigma"] = Parameter({"median": 0.8, "sigma": 0.6}, "CV of a tow of typical density")
            parameters["typical"] = Parameter(self.observed.mean(), "the density at which the CV is sigma")
        return parameters

    def classical(self) -> Classical:
        tows = pd.Series(self.observed).groupby(self.stratum)
        efficiency, rates = self.priors["efficiency"].median, {self.rate: self.priors[self.rate].median}
        B = float(self.areas @ tows.mean()) / efficiency
        if self.from_tows:
            error = math.sqrt(self.areas**2 @ (tows.var() / tows.size()).to_numpy())
        else:
            error = float(np.linalg.norm(self.observed * self.tables["file"]["cv"]))
        half = NormalDist().inv_cdf(0.5 + self.level / 2) * error / efficiency
        fraction = self.priors["fraction"].median if self.priors["fraction"].is_fixed else 0.5
        MSY, cautious, low, high = (
            potential_yield(share, biomass, rates, self.catch)
            for share, biomass in (
                (fraction, B),
                (0.3, B),
                (fraction, max(B - half, 0)),
                (fraction, B + half),
            )
        )
        estimates = {"MSY": MSY, "MSY_cautious": cautious, "biomass": B, "fraction": fraction, **rates}
        return Classical(estimates, {"biomass": (max(B - half, 0), B + half), "MSY": (low, high)})

    def inputs(self) -> Inputs:
        means = pd.Series(self.observed).groupby(self.stratum).mean().to_numpy()
        return Inputs(
            coords={"stratum": self.strata, "obs": range(len(self.observed))},
            data={
                "observed": ("obs", self.observed),
                "obs_stratum": ("obs", self.stratum),
                "log_sd": ("obs", self.log_sd),
                "area": ("stratum", self.areas),
                "catch": self.catch,
            },
            start={"mean": np.maximum(means, 1e-3 * means.max())},
        )

    @staticmethod
    def define(g: Graph) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        mean, data = g.prior("mean"), {"observed": g["observed"], "dims": "obs"}
        if g.has("sigma"):
            densities.tweedie(
                "density", mean[g["obs_stratum"]], g.prior("sigma") ** 2 * pt.sqrt(g.prior("typical")), **data
            )
        else:
            pm.LogNormal("estimate", pt.log(mean[g["obs_stratum"]]), g["log_sd"], **data)
        B = g.report("biomass", (g["area"] * mean).sum() / g.prior("efficiency"))
        deaths = g.prior("Z") * B if g.has("Z") else g["catch"] + g.prior("M") * B
        g.report("MSY", g.prior("fraction") * deaths)

    def simulate(self, truth: Draws, rng: np.random.Generator) -> Draws:
        B, mean = truth["mean"] @ self.areas / truth["efficiency"], truth["mean"][:, self.stratum]
        simulated = {"biomass": B, "MSY": potential_yield(truth["fraction"], B, truth, self.catch)}
        if self.from_tows:
            phi = truth["sigma"] ** 2 * np.sqrt(truth["typical"])
            return simulated | {"density": densities.draw_tweedie(rng, mean, phi[:, None])}
        return simulated | {"estimate": rng.lognormal(np.log(mean), self.log_sd)}

    def as_observed(self, simulated: Draws) -> Self:
        column = {"density": simulated["density"]} if self.from_tows else {"biomass": simulated["estimate"]}
        return self.with_tables({"file": self.tables["file"].assign(**column)})

    def quantities(self) -> dict[str, str]:
        return {"MSY": "potential yield, a year", "biomass": "biomass of the stock"}

    def layout(self) -> Layout | None:
        if not self.from_tows:
            return None
        return Layout(self.stratum + 1, f"Stratum ({listing(self.strata, 5)})", "Density", ordered=False)

    def answer(self, fit: "Fit") -> str:
        author = "Cadima" if self.catch or self.rate == "Z" else "Gulland"
        return (
            f"By {author}'s formula the potential yield is {fit.phrase('MSY', self.suffix())} a year, "
            f"from a biomass of {fit.phrase('biomass', self.suffix())}."
        )

    def _shares(self, fit: "Fit") -> pd.DataFrame:
        """The inputs are independent, so their squared effects on log MSY add up."""
        inputs = {"survey": fit.values("biomass") * fit.values("efficiency")}
        inputs |= {
            name: fit.values(name) for name in ("fraction", self.rate, "efficiency") if not self.priors[name].is_fixed
        }
        logs = np.log(np.column_stack(list(inputs.values())))
        slopes = np.linalg.lstsq(logs - logs.mean(axis=0), np.log(fit.values("MSY")), rcond=None)[0]
        parts = slopes**2 * logs.var(axis=0)
        return pd.DataFrame({"input": list(inputs), "share": parts / parts.sum()}).sort_values("share", ascending=False)

    def findings(self, fit: "Fit") -> list[str]:
        shares = listing(f"{row.share:.0%} from {row.input}" for row in self._shares(fit).itertuples())
        return [
            f"Of the variance in log MSY, {shares}.",
            f"The classical formula gives {number(fit.classical['MSY'])} with the fraction "
            f"{fit.classical['fraction']:g}, "
            f"and {number(fit.classical['MSY_cautious'])} with the cautious 0.3.",
        ]

    def cautions(self, fit: "Fit") -> list[str]:
        return [
            f"{self.rate} is taken as exactly known, so the interval is too narrow. Give it a prior."
        ] * self.priors[self.rate].is_fixed

    def exports(self, fit: "Fit") -> Tables:
        return {"uncertainty": self._shares(fit)}

    def figures(self) -> dict[str, Plot]:
        return {"uncertainty": ("Where the uncertainty in the potential yield comes from.", self._draw_shares)}

    def _draw_shares(self, fit: "Fit", figure: Any) -> None:
        shares = self._shares(fit)[::-1]
        (axes,) = charts.panels(figure, 1, height=2.4)
        axes.bar_label(axes.barh(shares["input"], 100 * shares["share"], color=charts.BLUE), fmt="%.0f%%", padding=3)
        axes.set(xlabel="Share of the variance in log MSY (%)", xlim=(0, 108))
