"""Potential yield from a survey's biomass, by Gulland's and Cadima's formulas."""

import math
from dataclasses import replace
from statistics import NormalDist
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, number
from bayesfish.fit import Fit
from bayesfish.methods import patchy
from bayesfish.methods.base import Draws, Layout, Method, Plot, Tables, Tuning
from bayesfish.methods.classical import Classical
from bayesfish.methods.hooks.model import model_in
from bayesfish.methods.survey_yield import design, errors
from bayesfish.methods.survey_yield.table import read_survey
from bayesfish.report import charts
from bayesfish.sampling.graph import Inputs, ModelSpec
from bayesfish.study import file as study
from bayesfish.study.families import UNIT
from bayesfish.study.priors import Parameter
from bayesfish.tables import Table

_FOR_TOWS, _FOR_ESTIMATES = ("design-based", "generalised-gamma", "tweedie"), ("centred-lognormal", "lognormal")


def potential_yield(fraction: Any, B: Any, rates: Any, catch: Any) -> Any:
    """Cadima's formula from Z, or from M and the catch. With no catch it is Gulland's."""
    return fraction * (rates["Z"] * B if "Z" in rates else catch + rates["M"] * B)


class SurveyYield(Method):
    """MSY as a fraction of the stock's yearly deaths.

    The table has a survey's tows with their strata's areas, or estimates of biomass with their errors. The formulas
    are Gulland's and Cadima's.

        fit = bf.SurveyYield("data/simulated_survey.csv", priors={"M": bf.lognormal(0.4, cv=0.3)}).fit()
    """

    name = "survey-yield"
    catch_units, rates = ("MSY", "biomass"), ("MSY", "M", "Z")
    table_keys = ("file", "strata")
    fields = (
        *("biomass", "cv", "se", "variance", "catch", "year", "stratum"),
        *("density", "area", "swept_area", "haul", "raising"),
    )

    class Options(study.Options):
        M: study.PositiveFloat | None = None
        """Natural mortality, taken as exact. A prior for it carries its doubt."""
        Z: study.PositiveFloat | None = None
        """Total mortality, taken as exact, in place of M."""
        catch: study.NonNegativeFloat | None = None
        """The yearly catch of a fished stock, in place of a column."""
        cv: study.PositiveFloat | None = None
        """Of each estimate of biomass, in place of a column."""
        by_year: bool | None = None
        """Whether to give a yearly index. By default for several years of tows."""
        likelihood: Literal["design-based", "generalised-gamma", "tweedie", "centred-lognormal", "lognormal"] | None = (
            None
        )
        """For tows `design-based` (the default), `generalised-gamma` or `tweedie`. For estimates `centred-lognormal`
        (the default) or `lognormal`."""

    def read(self, tables: dict[str, Table]) -> Tables:
        return read_survey(tables, self.options.cv)

    def _surveys(self) -> pd.DataFrame:
        """The rows to fit."""
        return self.tables["file"]

    def _needs_rate(self) -> bool:
        return True

    def prepare(self) -> None:
        table = self.tables["file"]
        limits.enforce(
            len(table), limits.CELLS, "rows", "Give a biomass for each stratum instead.", self._names["file"]
        )
        self.from_tows = "density" in table
        table = self._surveys()
        self.stratum, strata = pd.factorize(table["stratum"])
        self.strata = list(strata)
        self.observed = table["density" if self.from_tows else "biomass"].to_numpy()
        self.areas = table.groupby(self.stratum)["area"].first().to_numpy() if self.from_tows else np.ones(len(table))
        self.yearly_areas = self.areas[:, None]
        self.log_sd = np.zeros(len(table)) if self.from_tows else np.sqrt(np.log1p(table["cv"].to_numpy() ** 2))
        tabled = float(table["catch"].sum()) if "catch" in table else 0.0
        self.catch = tabled if self.options.catch is None else self.options.catch
        if not self.observed.any():
            self.refuse(None, "every tow is empty, so the biomass cannot be estimated. Check the density column.")
        given = [name for name in ("M", "Z") if name in self.study.priors or getattr(self.options, name)]
        if len(given) > 1 or (not given and self._needs_rate()):
            raise InputError(
                "Give one of M and Z: M for an unfished stock or one with a known catch, Z for a fished one. "
                "For example, priors.M = { median = 0.3, cv = 0.3 }. For a yearly index alone, set "
                "options.by_year = true."
            )
        self.rate = given[0] if given else ""
        if self.rate == "Z" and self.catch:
            self.remarks.append("Z already includes fishing, so the catch was not used.")
        suited = _FOR_TOWS if self.from_tows else _FOR_ESTIMATES
        self.options.likelihood = self.options.likelihood or suited[0]
        if self.options.likelihood not in suited:
            raise InputError(
                f"options.likelihood does not suit this table. Use {listing(map(repr, suited), last='or')}."
            )
        self.is_design_based = self.options.likelihood == "design-based"
        self.is_centred = self.options.likelihood == "centred-lognormal"

    def parameters(self) -> dict[str, Parameter]:
        meaning = "natural mortality, a year" if self.rate == "M" else "total mortality, a year"
        parameters, share = {}, {"lower": 0.25, "upper": 0.55}
        if self.rate:
            parameters["fraction"] = Parameter(share, "share of the yearly deaths that can be caught", UNIT)
            parameters[self.rate] = Parameter(getattr(self.options, self.rate, None), meaning)
        parameters["efficiency"] = Parameter(1.0, "share of the fish in its path that the survey counts")
        typical = self.observed.mean()
        if not self.from_tows or self.is_design_based or "mean" in self.study.priors:
            meaning = "true density of a stratum" if self.from_tows else "true value of a survey estimate"
            parameters["mean"] = Parameter(
                {"median": typical, "sigma": 10.0 if self.is_design_based else 5.0},
                meaning,
                dims=("stratum",),
                in_data_units=True,
            )
        else:
            parameters["level"] = Parameter(
                {"median": typical, "sigma": 2.0}, "the density about which strata vary", in_data_units=True
            )
            # Strata are drawn to differ, and the sampler cannot follow them to a spread of nothing.
            parameters["spread"] = Parameter({"median": 3.0, "sigma": 1.0}, "CV between strata", (0.25, math.inf))
        if self.options.likelihood == "tweedie":
            parameters["sigma"] = Parameter({"median": 0.8, "sigma": 0.6}, "CV of a tow of typical density")
            parameters["typical"] = Parameter(typical, "the density at which the CV is sigma")
        elif self.options.likelihood == "generalised-gamma":
            parameters |= {
                "sigma": Parameter({"median": 1.0, "sigma": 0.7}, "scatter of the tows that catch fish"),
                "sigma_spread": Parameter({"median": 0.3, "sigma": 0.7}, "log sd of that scatter between strata"),
                **patchy.parameters("tow", typical),
            }
        return parameters

    def _stratified(self, areas: np.ndarray) -> tuple[float, float]:
        """The total over these areas, and its standard error: NaN where the tows show no scatter."""
        tows = pd.Series(self.observed).groupby(self.stratum)
        variances = tows.var() / tows.size() if self.from_tows else self.observed**2 * np.expm1(self.log_sd**2)
        total, error = float(areas @ tows.mean()), math.sqrt(areas[areas > 0] ** 2 @ np.asarray(variances)[areas > 0])
        return total, error if error > 1e-12 * total else math.nan

    def classical(self) -> Classical:
        B, error = np.divide(self._stratified(self.areas), self.priors["efficiency"].median)
        half = NormalDist().inv_cdf(0.5 + self.level / 2) * error
        if not self.rate:
            return Classical({"biomass": B}, {"biomass": (max(B - half, 0), B + half)})
        rates = {self.rate: self.priors[self.rate].median}
        fraction = self.priors["fraction"].median if self.priors["fraction"].is_fixed else 0.5
        MSY, cautious, low, high = (
            potential_yield(share, biomass, rates, self.catch)
            for share, biomass in ((fraction, B), (0.3, B), (fraction, max(B - half, 0)), (fraction, B + half))
        )
        estimates = {"MSY": MSY, "MSY_cautious": cautious, "biomass": B, "fraction": fraction, **rates}
        return Classical(estimates, {"biomass": (max(B - half, 0), B + half), "MSY": (low, high)})

    def estimator(self) -> str:
        return "the stratified mean in Gulland's or Cadima's formula, with the survey's normal interval"

    def inputs(self) -> Inputs:
        means = pd.Series(self.observed).groupby(self.stratum).mean().to_numpy()
        observed = {"observed": self.observed, "obs_stratum": self.stratum, "log_sd": self.log_sd}
        if self.is_design_based:
            observed = design.estimates(self.observed, self.stratum, self.yearly_areas)
            observed["obs_stratum"] = np.arange(len(self.strata))
        return Inputs(
            coords={"stratum": self.strata, "obs": range(len(observed["observed"]))},
            data={
                **{name: ("obs", values) for name, values in observed.items()},
                "area": ("stratum", self.areas),
                "rounding": ("stratum", errors.rounding(self.observed, self.stratum)),
                "is_centred": self.is_centred,
                "catch": self.catch,
            },
            flags={"is_design_based": self.is_design_based},
            start={"mean": np.where(means > 0, means, 1e-3 * self.observed.mean())},
        )

    define = model_in("survey_yield.model")

    def for_sampling(self) -> ModelSpec:
        plain = self.model_spec()
        if "level" not in self.priors:
            return plain
        log_start = np.log(plain.inputs.start["mean"])
        seen_above = log_start + np.log(np.where(np.bincount(self.stratum, self.observed) > 0, 1e-3, 10))
        data = {"seen_above": ("stratum", seen_above)}
        start = {"mean_raw": -np.log(np.logaddexp(0, seen_above - log_start))}  # on fast.py's scale
        inputs = replace(plain.inputs, data=plain.inputs.data | data, start=start)
        return replace(plain, define=model_in("survey_yield.fast"), inputs=inputs)

    def tuning(self) -> Tuning:
        """A few skewed tows give the posterior steep edges, at which the usual steps diverge."""
        first = {"target_accept": 0.96, "draws": 750} if self.from_tows and not self.is_design_based else {}
        return Tuning(first, low_rank="always" if len(self.strata) <= 60 or self.yearly_areas.shape[1] < 2 else "never")

    def settable(self) -> dict[str, tuple[str, ...]]:
        return super().settable() | {"mean": ("stratum",)}

    def simulate(self, truth: Draws, rng: np.random.Generator) -> Draws:
        if (mean := truth.get("mean")) is None:
            level, shape = truth["level"][:, None], truth["spread"][:, None] ** -2
            mean = np.maximum(rng.gamma(shape, level / shape, (len(level), len(self.strata))), 1e-130)
        B = mean @ self.areas / truth["efficiency"]
        simulated = {"mean": mean, "biomass": B}
        if self.rate:
            simulated["MSY"] = potential_yield(truth["fraction"], B, truth, self.catch)
        if self.is_design_based:
            return simulated | {"density": design.resample(self.observed, self.stratum, mean, rng)}
        if self.from_tows:
            return simulated | {"density": errors.draw_tows(truth, mean, self.stratum, rng)}
        stratum_mean = mean[:, self.stratum]
        centre = np.log(stratum_mean) + self.is_centred * errors.skew(stratum_mean, self.log_sd)
        return simulated | {"estimate": rng.lognormal(centre, self.log_sd)}

    def as_observed(self, simulated: Draws) -> Self:
        column = {"density": simulated["density"]} if self.from_tows else {"biomass": simulated["estimate"]}
        return self.with_tables({"file": self.tables["file"].assign(**column)})

    def quantities(self) -> dict[str, str]:
        pooled = {"mean": "true density of a stratum"} if self.from_tows else {}
        return {"MSY": "potential yield, a year", "biomass": "biomass of the stock"} | pooled

    def headline(self) -> list[str]:
        return ["MSY", "biomass"]

    def layout(self) -> Layout | None:
        if not self.from_tows or self.is_design_based:
            return None
        return Layout(self.stratum + 1, f"Stratum ({listing(self.strata, 5)})", "Density", ordered=False)

    def answer(self, fit: Fit) -> str:
        author = "Cadima" if self.catch or self.rate == "Z" else "Gulland"
        return (
            f"By {author}'s formula the potential yield is {fit.phrase('MSY', self.suffix())} a year, "
            f"from a biomass of {fit.phrase('biomass', self.suffix())}."
        )

    def _shares(self, fit: Fit) -> pd.DataFrame:
        """The inputs are independent, so their squared effects on log MSY add up."""
        inputs = {"survey": fit.values("biomass") * fit.values("efficiency")}
        inputs |= {
            name: fit.values(name) for name in ("fraction", self.rate, "efficiency") if not self.priors[name].is_fixed
        }
        logs = np.log(np.column_stack(list(inputs.values())))
        slopes = np.linalg.lstsq(logs - logs.mean(axis=0), np.log(fit.values("MSY")), rcond=None)[0]
        parts = slopes**2 * logs.var(axis=0)
        return pd.DataFrame({"input": list(inputs), "share": parts / parts.sum()}).sort_values("share", ascending=False)

    def _empty_strata(self, fit: Fit) -> list[str]:
        empty = (np.bincount(self.stratum, self.observed) == 0) & (self.areas > 0)
        if not empty.any():
            return []
        parts = fit.values("mean") * self.areas
        median, _, upper = fit.band(parts[:, empty].sum(axis=1) / parts.sum(axis=1))
        return [
            f"No tow caught a fish in {listing(np.array(self.strata)[empty], 5)}. That ground holds {median:.0%} of "
            f"the biomass, and at most {upper:.0%}: a limit that rests on how patchy the other strata are."
        ]

    def findings(self, fit: Fit) -> list[str]:
        shares = listing(f"{row.share:.0%} from {row.input}" for row in self._shares(fit).itertuples())
        return [
            *self._empty_strata(fit),
            *[f"{self.rate} is taken as exact, as it was given. A prior for it would carry its doubt into MSY."]
            * self.priors[self.rate].is_fixed,
            f"Of the variance in log MSY, {shares}.",
            f"The classical formula gives {number(fit.classical['MSY'])} with the fraction "
            f"{fit.classical['fraction']:g}, "
            f"and {number(fit.classical['MSY_cautious'])} with the cautious 0.3.",
        ]

    def exports(self, fit: Fit) -> Tables:
        return {"uncertainty": self._shares(fit)}

    def figures(self) -> dict[str, Plot]:
        figures: dict[str, Plot] = {
            "uncertainty": ("Where the uncertainty in the potential yield comes from.", self._draw_shares),
            "strata": ("The tows of the latest survey, and each stratum's true density.", self._draw_strata),
        }
        return {name: figures[name] for name in ["uncertainty"] * bool(self.rate) + ["strata"] * self.from_tows}

    def _draw_strata(self, fit: Fit, figure: Any) -> None:
        (axes,), shown = charts.panels(figure, 1), np.flatnonzero(self.areas > 0)
        towed = np.isin(self.stratum, shown)
        charts.points(axes, self.stratum[towed] - 0.1, self.observed[towed], "Tow")
        charts.intervals(axes, shown + 0.1, fit.series("mean")[:, shown], "Posterior")
        charts.label(axes, "Stratum", "Density", from_zero=True)
        named = shown[:: -(-len(shown) // 10)]
        axes.set_xticks(named, [charts.short(self.strata[at], 12) for at in named], parse_math=False)
        charts.legend(axes)

    def _draw_shares(self, fit: Fit, figure: Any) -> None:
        shares = self._shares(fit)[::-1]
        (axes,) = charts.panels(figure, 1, height=2.4)
        axes.bar_label(axes.barh(shares["input"], 100 * shares["share"], color=charts.BLUE), fmt="%.0f%%", padding=3)
        axes.set(xlabel="Share of the variance in log MSY (%)", xlim=(0, 108))
