"""The production method: its options, priors and quantities."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field

from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, number, percent, suggestion
from bayesfish.methods.base import Draws, Layout, Method, Plot, Tables
from bayesfish.methods.classical import Classical
from bayesfish.methods.production import figures, forecast, model
from bayesfish.methods.production.dynamics import depletion_at_msy, process_errors, trajectory
from bayesfish.methods.production.fast import modes, variables
from bayesfish.methods.production.fast.least_size import least_size_table
from bayesfish.methods.production.indices import Observations, draw_drift
from bayesfish.methods.production.likelihood import maximum_likelihood
from bayesfish.methods.production.table import read_stock
from bayesfish.methods.shape import Shape, exponent, shape_parameter
from bayesfish.sampling.graph import Blueprint, Inputs, arrays_of
from bayesfish.study import file as study
from bayesfish.study.families import POSITIVE, UNIT
from bayesfish.study.priors import Parameter
from bayesfish.tables import Table

if TYPE_CHECKING:
    from bayesfish.fit import Fit

MIN_YEARS = 5
_TERMS = {"autocorrelated": "rho_proc", "q_drift": "sigma_q"}  # each option, and the parameter that it adds


class Production(Method):
    """Pella-Tomlinson biomass dynamics fitted to catches and indices of abundance."""

    name = "production"
    table_keys = ("file", "index", "se")
    fields = ("year", "catch", "index", "effort", "se", "cv", "series", "fleet")
    reads_dropped_years = True
    prior_aliases = {"stb": "psi"}  # CMSY's name for the first depletion
    define = staticmethod(model.define)

    class Options(study.Options):
        shape: Shape = "schaefer"
        process_error: bool = True
        autocorrelated: bool | None = None
        q_drift: bool | None = None
        min_sigma_obs: Annotated[float, Field(ge=0, le=3)] = 0.05
        q_prior: Literal["log-uniform", "uniform"] = "log-uniform"
        catch_cv: Annotated[float, Field(ge=0, le=1)] = 0.0

    def read(self, tables: dict[str, Table]) -> Tables:
        return read_stock(tables, self.warnings, self.study.data.drop_index)

    def edit(self, tables: Tables, data: study.Data) -> Tables:
        """Dropping a year drops its index values: the stock still bore its catch."""
        index = tables["index"]
        for name in set(data.drop_index) - set(index["series"]):
            raise InputError(
                f"data.drop_index: there is no index {name!r}. {suggestion(name, index['series'].unique())}"
            )
        self.check_years_exist(data.drop_years, index["year"])
        dropped = index["series"].isin(data.drop_index) | index["year"].isin(data.drop_years)
        kept = index[~dropped & index["year"].between(*(data.years or (0, 9999)))]
        return super().edit(tables | {"index": kept}, data.model_copy(update={"drop_years": []}))

    def _choose_terms(self) -> None:
        """A prior for the process error that comes from elsewhere was made for independent errors and constant q."""
        options, given = self.options, self.study.priors
        usual = options.process_error and not given.keys() & {"sigma_proc", "var_proc"}
        if options.autocorrelated is None:
            options.autocorrelated = usual or "rho_proc" in given
        if options.q_drift is None:
            options.q_drift = (usual and not isinstance(given.get("q"), Real)) or "sigma_q" in given
        options.autocorrelated &= options.process_error

    def varied(self, changes: Mapping[str, Any]) -> Self:
        """A scenario that changes a prior keeps the study's process, so that the prior is all that differs."""
        paths = {path for path, _ in study.leaves(changes)}
        at_stake = any(("priors", name) in paths for name in ("sigma_proc", "var_proc", "q"))
        kept = {
            option: True
            for option, name in _TERMS.items()
            if name in self.study.priors or (at_stake and name in self.priors)
        }
        pinned = copy.copy(self)
        pinned.study = self.study.model_copy(update={"options": self.study.options | kept})
        return Method.varied(pinned, changes)

    def required_priors(self, study: study.Study) -> dict[str, Any]:
        """A prior for the process variance is what makes that a parameter."""
        has_variance = "var_proc" in study.priors and study.options.get("process_error", True)
        return super().required_priors(study) | ({"var_proc": study.priors["var_proc"]} if has_variance else {})

    def prepare(self) -> None:
        self._choose_terms()
        table, index = self.tables["file"], self.tables["index"]
        self.years, self.catch = table["year"].to_numpy(), table["catch"].to_numpy(float)
        first, last = self.years[0], self.years[-1]
        limits.enforce(last - first + 1, limits.YEARS, "years", "Check the year column.", self._names["file"])
        if missing := sorted(set(range(first, last)) - set(self.years)):
            self.refuse(
                table.index[self.years > missing[0]][:1],
                f"the catch for {listing(missing)} is missing before this row. "
                "Add every year, with 0 if nothing was caught.",
            )
        if len(table) < MIN_YEARS:
            self.refuse(
                None,
                f"{len(table)} years of catch are too few. A production model needs at least {MIN_YEARS}.",
            )
        self.low_rank = len(table) <= 100 or not self.options.process_error
        if not self.catch.any():
            self.refuse(None, "every catch is zero, so nothing shows how large the stock is. Check the catch column.")
        if exponent(self.options.shape) == 0:
            raise InputError(
                "options.shape: at m = 0 a stock has no MSY. Use a value above 0, or the equilibrium method."
            )

        # The year after the last catch still has a biomass that the catches determine.
        if not (usable := index["year"].between(first, last + 1)).all():
            self.warnings.append(
                f"Index values in {listing(sorted(set(index['year'][~usable])))} lie outside the years of the catch "
                f"({first} to {last}) and were left out. Add those years' catches to use them."
            )
            index = index[usable.to_numpy()]
        if (single := index.groupby("series")["year"].transform("size") < 2).any():
            self.warnings.append(
                f"{listing(index['series'][single.to_numpy()])}: one value shows no trend, so it was left out."
            )
            index = index[~single.to_numpy()]
        if len(index) < 3:
            self.refuse(
                None,
                f"only {len(index)} index values fall in the years of the catch. At least 3 are needed.",
                "index",
            )
        self.tables["index"] = index
        self.series = list(index["series"].unique())
        self.state_years = np.arange(first, max(last, index["year"].max()) + 1)
        self.obs = Observations(
            index["year"].to_numpy() - first,
            index["series"].map(self.series.index).to_numpy(int),
            np.log(index["index"].to_numpy(float)),
            index["se"].to_numpy(float) ** 2 + self.options.min_sigma_obs**2,
        )
        if "psi" not in self.study.priors and self.catch[0] > 0.4 * self.catch.max():
            self.warnings.append(
                f"The catch in {first} was already {self.catch[0] / self.catch.max():.0%} of the largest, yet the "
                "default prior has the stock near its unfished size then. If it was fished before, set priors.psi."
            )

    def parameters(self) -> dict[str, Parameter]:
        given, K = self.study.priors, 8 * self.catch.max()
        parameters = {
            "r": Parameter({"median": 0.3, "sigma": 0.7}, "intrinsic rate of increase, a year", in_data_units=True),
            "K": Parameter({"median": K, "sigma": 1.0}, "unfished biomass", in_data_units=True),
            "psi": Parameter({"median": 1.0, "sigma": 0.25}, "biomass over K in the first year"),
            "q": Parameter(None, "catchability", dims=("series",)),
            "sigma_obs": Parameter(
                {"median": 0.15, "sigma": 0.7},
                "extra observation error (log sd)",
                dims=("series",),
                may_be_zero=True,
            ),
        }
        if self.options.shape not in ("schaefer", "fox", 1):
            parameters["m"] = shape_parameter(self.options.shape)
        if self.options.process_error and "var_proc" in given:
            if "sigma_proc" in given:
                raise InputError("priors.var_proc and priors.sigma_proc say the same thing. Keep one.")
            parameters["var_proc"] = Parameter({"median": 0.01, "sigma": 1.0}, "process variance")
        elif self.options.process_error:
            usual = 0.15 if self.options.autocorrelated else 0.1
            parameters["sigma_proc"] = Parameter({"median": usual, "sigma": 0.5}, "process error (log sd)")
        if self.options.autocorrelated:
            parameters["rho_proc"] = Parameter(
                {"dist": "Uniform", "lower": 0, "upper": 0.95},
                "correlation of one year's process error with the next",
                UNIT,
                may_be_zero=True,
            )
        if self.options.q_drift:
            parameters["sigma_q"] = Parameter(
                {"median": 0.06, "sigma": 0.5},
                "yearly drift in catchability (log sd)",
                dims=("series",),
                may_be_zero=True,
            )
        return parameters

    def check_priors(self) -> None:
        super().check_priors()
        if self.priors["sigma_obs"].median == 0 and not self.obs.known_variance.all():
            raise InputError(
                "priors.sigma_obs is 0, so some index values would have no error. Raise options.min_sigma_obs."
            )
        if "rho_proc" in self.priors and self.priors["rho_proc"].median >= 1:
            raise InputError("priors.rho_proc is 1, so every year would have the same process error. Lower it.")
        if "m" in self.priors and (m := exponent(self.options.shape)) and self.priors["m"].spec != m:
            raise InputError(
                f'priors.m conflicts with options.shape = {m:g}. Remove it, or set options.shape = "estimate".'
            )
        if "m" in self.priors and self.priors["m"].spec == 1:
            raise InputError('priors.m = 1 is the Fox model. Remove it and set options.shape = "fox".')
        if not self.options.check_priors:
            return
        if "q" in self.priors:
            implied = np.exp(self.obs.log_index.mean()) / self.priors["K"].median
            if not self.priors["q"].quantile(0.025) / 200 < implied < self.priors["q"].quantile(0.975) * 200:
                raise InputError(
                    f"priors.q: the index and the prior for K put q near {number(implied)}, far outside this prior, "
                    "so one seems to be in other units. Correct it, or set options.check_priors = false."
                )
        rng = np.random.default_rng(0)
        for count in (100, 5000):
            truth = {name: prior.draw(rng, count) for name, prior in self.priors.items()}
            if np.isfinite(self._depletion(truth, rng)[0][:, -1]).any():
                return
        raise InputError(
            f"priors.K: the catches make these priors impossible. In all of {count:,} draws from them the stock "
            f"collapses (K has median {number(self.priors['K'].median)}; "
            f"the largest catch is {number(self.catch.max())}). "
            "Raise the prior for K or r, and check that K is in the units of the catch."
        )

    def shape_of(self, draws: Draws) -> Any:
        """m, for each draw if it varies."""
        return draws["m"] if "m" in self.priors else exponent(self.options.shape)

    def classical(self) -> Classical:
        known = {name: p.median for name, p in self.priors.items() if name in ("r", "K", "m") and p.is_fixed}
        if m := exponent(self.options.shape):
            known["m"] = m
        return maximum_likelihood(self.catch, self.obs, self.priors["psi"].median, known, self.series, self.level)

    @cached_property
    def _catch_sigma(self) -> float:
        return float(np.sqrt(np.log1p(self.options.catch_cv**2)))

    def inputs(self) -> Inputs:
        options, obs, counts = self.options, self.obs, np.bincount(self.obs.series)
        typical_log_q = np.bincount(obs.series, obs.log_index) / counts - np.log(8 * self.catch.max())
        # From a stock too large to collapse, a chain can always find its way down.
        K = self.priors["K"].median if options.process_error else max(self.priors["K"].median, 2 * self.catch.sum())
        return Inputs(
            coords={
                "year": self.years,
                "state_year": self.state_years,
                "step": self.state_years[1:],
                "series": self.series,
                "obs": range(len(obs.year)),
            },
            data={
                "catch": ("year", self.catch),
                "catch_sigma": self._catch_sigma,
                "obs_year": ("obs", self.state_years[obs.year]),
                "obs_state": ("obs", obs.year),
                "obs_series": ("obs", obs.series),
                "obs_gap": ("obs", obs.steps(obs.year).astype(float)),
                "series_length": ("series", counts.astype(float)),
                "log_index_data": ("obs", obs.log_index),
                "log_q_effect": ("obs", np.zeros(len(obs.year))),
                "known_variance": ("obs", obs.known_variance),
                "typical_log_q": ("series", typical_log_q),
            },
            flags={
                "shape": "general" if "m" in self.priors else "schaefer" if options.shape == "schaefer" else "fox",
                "process_error": options.process_error,
                "catch_error": options.catch_cv > 0,
                "q_prior": options.q_prior,
            },
            start={"K": K},
        )

    def for_sampling(self) -> Blueprint:
        plain, borne, m = self.blueprint(), self.catch[: len(self.state_years) - 1], exponent(self.options.shape)
        if self.options.process_error and len(borne) > modes.MOST_YEARS:
            return plain
        inputs, is_free = plain.inputs, self._K_is_free()
        inputs.flags["K_is_free"] = is_free
        if self.options.process_error:
            own = modes.state_inputs(is_free, borne, self.obs, m, self.priors)
            inputs.start = {name: value for name, value in own.start.items() if name in (*self.priors, "size")}
        else:
            own = least_size_table(borne, self.priors, m) if is_free else Inputs()
        inputs.coords |= own.coords
        inputs.data |= own.data
        return replace(plain, define=variables.define)

    def _K_is_free(self) -> bool:
        """Whether only the catches and a smooth prior hold K, so that another variable can stand in for it."""
        K, held = self.priors["K"], "q" in self.priors if self.options.process_error else self.options.catch_cv
        return not (K.is_fixed or held) and K.range == POSITIVE and bool(self.catch[: len(self.state_years) - 1].any())

    def _is_well_scaled(self) -> bool:
        """Whether the sampler's coordinates are close to standard already, which leaves little to tune."""
        return self.options.process_error and self._K_is_free() and len(self.state_years) <= modes.MOST_YEARS

    def first_attempt(self) -> dict[str, float]:
        """Autocorrelation and drift widen the posterior, and its far ends need smaller steps."""
        careful = {"target_accept": 0.99} if self.options.autocorrelated or self.options.q_drift else {}
        return careful | ({"tune": 250} if self._is_well_scaled() else {})

    def brief_attempt(self) -> dict[str, float]:
        if not self._is_well_scaled() or self.options.autocorrelated or self.options.q_drift:
            return {}
        return {"draws": 500, "tune": 100, "target_accept": 0.8}

    def _depletion(self, truth: Draws, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Depletion and the true catch, for draws of the priors."""
        count, steps = len(truth["K"]), len(self.state_years) - 1
        catch = self.catch * rng.lognormal(0, self._catch_sigma, (count, len(self.catch)))
        sigma = np.sqrt(truth["var_proc"]) if "var_proc" in truth else truth.get("sigma_proc", np.zeros(count))
        errors = process_errors(sigma, truth.get("rho_proc", 0), rng.standard_normal((count, steps)))
        taken = catch[:, :steps] / truth["K"][:, None]
        return trajectory(truth["r"], self.shape_of(truth), truth["psi"], taken, errors), catch

    def simulate(self, truth: Draws, rng: np.random.Generator) -> Draws:
        obs, m, last = self.obs, self.shape_of(truth), len(self.years) - 1
        P, catch = self._depletion(truth, rng)
        B = truth["K"][:, None] * P
        # With no proper prior, q keeps each index at its observed level. The level affects nothing else.
        ratios = obs.log_index - np.log(B[:, obs.year])
        levels = [np.exp(ratios[:, obs.series == i].mean(axis=1)) for i in range(len(self.series))]
        q = truth.get("q", np.transpose(levels))
        sd = np.sqrt(obs.known_variance + truth["sigma_obs"][:, obs.series] ** 2)
        Bmsy, Fmsy = truth["K"] * depletion_at_msy(m), truth["r"] / m
        drift = draw_drift(obs, truth["sigma_q"], rng) if "sigma_q" in truth else 0
        return {
            "log_index": np.log(q[:, obs.series] * B[:, obs.year]) + drift + sd * rng.standard_normal(sd.shape),
            "biomass": B,
            "q": q,
            "Bmsy": Bmsy,
            "Fmsy": Fmsy,
            "MSY": Bmsy * Fmsy,
            "B_Bmsy": B[:, last] / Bmsy,
            "F_Fmsy": catch[:, last] / B[:, last] / Fmsy,
            **({"log_q_drift": drift} if "sigma_q" in truth else {}),
            **({"true_catch": catch} if self.options.catch_cv else {}),
            **({"sigma_proc": np.sqrt(truth["var_proc"])} if "var_proc" in truth else {}),
        }

    def as_observed(self, simulated: Draws) -> Self:
        return self.with_tables(
            self.tables | {"index": self.tables["index"].assign(index=np.exp(simulated["log_index"]))}
        )

    def for_calibration(self) -> tuple[Self, list[str]]:
        if self.options.q_prior != "uniform" or "q" in self.priors:
            return self, []
        reason = "A uniform prior on q cannot be drawn from, so the calibration uses the log-uniform one."
        return self.varied({"options.q_prior": "log-uniform"}), [reason]

    def derive(self, draws: Draws) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        B = draws["biomass"][:, : len(self.years)]
        F = draws.get("true_catch", self.catch) / B
        derived: dict[str, tuple[tuple[str, ...], np.ndarray]] = {
            "B_Bmsy_by_year": (("year",), B / draws["Bmsy"][:, None]),
            "F_Fmsy_by_year": (("year",), F / draws["Fmsy"][:, None]),
            "F": (("year",), F),
            "depletion": ((), B[:, -1] / draws["K"]),
        }
        if "log_q_drift" in draws:
            first, last = (draws["log_q_drift"][:, [own[end] for own in self.obs.members()]] for end in (0, -1))
            derived["q_change"] = (("series",), arrays_of(draws).exp(last - first))
        return derived

    def quantities(self) -> dict[str, str]:
        last = self.years[-1]
        return {
            "MSY": "maximum sustainable yield",
            "B_Bmsy": f"biomass over Bmsy at the start of {last}",
            "F_Fmsy": f"harvest rate over Fmsy in {last}",
            "Bmsy": "biomass that gives MSY",
            "Fmsy": "harvest rate that gives MSY",
            "depletion": f"biomass over K at the start of {last}",
            **dict.fromkeys(("r", "K", "psi", "m", "sigma_obs"), ""),
            "sigma_proc": "process error (log sd)",
            "rho_proc": "",
            "q": "catchability",
            "sigma_q": "",
            "q_change": "catchability in the index's last year over that in its first",
            "biomass": "biomass at the start of the year",
            "F": "catch over biomass",
            "B_Bmsy_by_year": "biomass over Bmsy",
            "F_Fmsy_by_year": "harvest rate over Fmsy",
        }

    def headline(self) -> list[str]:
        return ["MSY", "B_Bmsy", "F_Fmsy", "K", "r"]

    def droppable(self) -> list[str]:
        return self.series if len(self.series) > 1 else []

    def layout(self) -> Layout:
        return Layout(
            self.state_years[self.obs.year],
            "Year",
            "Index",
            np.array(self.series)[self.obs.series],
            logged=True,
        )

    def answer(self, fit: "Fit") -> str:
        return (
            f"MSY is {fit.phrase('MSY', self.suffix())}; in {self.years[-1]} B/Bmsy was {fit.phrase('B_Bmsy')} "
            f"and F/Fmsy was {fit.phrase('F_Fmsy')}."
        )

    def findings(self, fit: "Fit") -> list[str]:
        rows = figures.kobe_probabilities(fit).itertuples()
        return [
            f"Kobe probabilities for {self.years[-1]}: "
            f"{listing(f'{r.quadrant} {percent(r.probability)}' for r in rows)}."
        ]

    def cautions(self, fit: "Fit") -> list[str]:
        prior = self.priors["K"]
        if not prior.is_fixed and (
            fit.contraction("K") < 0.3 or np.quantile(fit.values("K"), 0.975) > 0.95 * prior.quantile(0.975)
        ):
            return [
                "The index does not inform K, or sets no upper limit on it within the prior's range: a flat index, or "
                "one that ignores the catches, cannot. K, MSY and the stock's status depend on the prior for K."
            ]
        return []

    def predict_index(self, fit: "Fit", interval: float) -> pd.DataFrame:
        return forecast.predict_index(fit, interval)

    def exports(self, fit: "Fit") -> Tables:
        return {"kobe": figures.kobe_probabilities(fit)}

    def figures(self) -> dict[str, Plot]:
        return figures.FIGURES


def as_production(method: Method, what: str) -> Production:
    if not isinstance(method, Production):
        raise InputError(
            f"{what} needs a stock that is followed through time, and this is {method.name}. Use the production method."
        )
    return method
