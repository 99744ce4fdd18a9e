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
from bayesfish.core.text import listing, number, percent
from bayesfish.methods.base import Draws, Layout, Method, Plot, Tables
from bayesfish.methods.classical import Classical
from bayesfish.methods.production import beliefs, figures, forecast, model
from bayesfish.methods.production.dynamics import FLOOR, depletion_at_msy, process_errors, trajectory
from bayesfish.methods.production.fast import modes, variables
from bayesfish.methods.production.fast.least_size import least_size_table
from bayesfish.methods.production.indices import Observations, draw_drift
from bayesfish.methods.production.likelihood import maximum_likelihood
from bayesfish.methods.production.table import NO_INDEX, read_stock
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
    fields = (
        "year",
        "catch",
        "index",
        "effort",
        "se",
        "cv",
        "series",
        "fleet",
        "quarter",
        "month",
        "duration",
        "catch_cv",
    )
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
        timing: dict[str, Annotated[float, Field(ge=0, lt=1)]] | None = None
        shared_q: list[list[str]] | None = None
        p_lim: Annotated[float, Field(ge=0, lt=1)] = 0.0
        status_of: Literal["depletion", "B_Bmsy", "F_Fmsy"] | None = None
        status_year: int | None = None
        dynamics: Literal["yearly", "continuous"] = "yearly"
        steps_per_year: Annotated[int, Field(ge=1, le=96)] | None = None
        reference_points: Literal["deterministic", "stochastic"] = "deterministic"

    def read(self, tables: dict[str, Table]) -> Tables:
        is_continuous, needs_index = self.options.dynamics == "continuous", "status" not in self.study.priors
        return read_stock(tables, self.warnings, self.study.data.drop_index, is_continuous, needs_index)

    def edit(self, tables: Tables, data: study.Data) -> Tables:
        """Dropping a year drops its index values: the stock still bore its catch."""
        index, options = tables.get("index", NO_INDEX), self.options
        named = [("data.drop_index", name) for name in data.drop_index]
        if not data.as_is:  # a peel may have lost an index
            named += [("options.timing", name) for name in options.timing or ()]
            named += [("options.shared_q", name) for group in options.shared_q or () for name in group]
            named += [(f"priors.{key}", name) for key in self.study.priors if (name := beliefs.index_of(key))]
        beliefs.check_names(named, index["series"].unique())
        self.check_years_exist(data.drop_years, index["year"])
        dropped = index["series"].isin(data.drop_index) | index["year"].isin(data.drop_years)
        kept = index[~dropped & index["year"].between(*(data.years or (0, 9999)))]
        return super().edit(tables | {"index": kept}, data.model_copy(update={"drop_years": []}))

    def _choose_terms(self) -> None:
        """A prior for the process error that comes from elsewhere was made for independent errors and constant q."""
        options, given = self.options, self.study.priors
        usual = options.process_error and not given.keys() & {"sigma_proc", "var_proc"}
        is_absolute = isinstance(given.get("q"), Real) or options.shared_q or any(key.startswith("q[") for key in given)
        if options.autocorrelated is None:
            options.autocorrelated = usual or "rho_proc" in given
        if options.q_drift is None:
            options.q_drift = (usual and not is_absolute) or "sigma_q" in given
        options.autocorrelated &= options.process_error
        if options.dynamics != "yearly" or options.steps_per_year or options.reference_points != "deterministic":
            raise InputError(
                'options.steps_per_year and stochastic reference points need options.dynamics = "continuous", '
                "which only bayesfish's own Production has."
            )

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
        self._prepare_catch()
        first, options = self.years[0], self.options
        limits.enforce(len(self.years), limits.YEARS, "years", "Check the year column.", self._names["file"])
        if len(self.years) < MIN_YEARS:
            self.refuse(
                None, f"{len(self.years)} years of catch are too few. A production model needs at least {MIN_YEARS}."
            )
        if exponent(options.shape) == 0:
            raise InputError(
                "options.shape: at m = 0 a stock has no MSY. Use a value above 0, or the equilibrium method."
            )
        self.low_rank = len(self.years) <= 100 or not options.process_error
        self._prepare_indices()
        self._check_status()
        if "psi" not in self.study.priors and self.catch[0] > 0.4 * self.largest_catch:
            self.warnings.append(
                f"The catch in {first} was already {self.catch[0] / self.largest_catch:.0%} of the largest, yet the "
                "default prior has the stock near its unfished size then. If it was fished before, set priors.psi."
            )

    def _prepare_catch(self) -> None:
        table = self.tables["file"]
        self.years, self.catch = table["year"].to_numpy(), table["catch"].to_numpy(float)
        if missing := sorted(set(range(self.years[0], self.years[-1])) - set(self.years)):
            self.refuse(
                table.index[self.years > missing[0]][:1],
                f"the catch for {listing(missing)} is missing before this row. "
                "Add every year, with 0 if nothing was caught. If it is not known, use options.dynamics = "
                '"continuous".',
            )
        self.largest_catch = float(self.catch.max())
        if not self.largest_catch:
            self.refuse(None, "every catch is zero, so nothing shows how large the stock is. Check the catch column.")

    def _usable(self, index: pd.DataFrame) -> pd.DataFrame:
        """The year after the last catch still has a biomass that the catches determine."""
        first, last = self.years[0], self.years[-1]
        if not (usable := index["year"].between(first, last + 1)).all():
            self.warnings.append(
                f"Index values in {listing(sorted(set(index['year'][~usable])))} lie outside the years of the catch "
                f"({first} to {last}) and were left out. Add those years' catches to use them."
            )
        return index[usable.to_numpy()]

    def _last_state(self, times: np.ndarray) -> int:
        if (times > self.years[-1] + 1).any():
            self.warnings.append(
                f"No catch is given for {self.years[-1] + 1}, so its index values were put at the start of that year."
            )
        return int(min(np.ceil(times.max(initial=self.years[-1])), self.years[-1] + 1))

    def _has_effort(self) -> bool:
        return False

    @property
    def is_catch_only(self) -> bool:
        return not (self.series or self._has_effort())

    def _prepare_indices(self) -> None:
        index, options, given = self._usable(self.tables.pop("index")), self.options, self.study.priors
        is_absolute = index["series"].map(lambda name: f"q[{name}]" in given).astype(bool)
        if (single := (index.groupby("series")["year"].transform("size") < 2) & ~is_absolute).any():
            self.warnings.append(
                f"{listing(index['series'][single.to_numpy()])}: one value shows no trend, so it was left out."
            )
            index = index[~single.to_numpy()]
        if len(index) < 3 and not ("status" in given or self._has_effort()):
            problem = f"only {len(index)} index values fall in the years of the catch. At least 3 are needed"
            self.refuse(None, f"{problem}, or priors.status for a catch-only fit.", "index")
        if len(index):
            self.tables["index"] = index
        self.series = list(index["series"].unique())
        timing = np.array(index.get("timing", np.zeros(len(index))), float)
        for name, moment in (options.timing or {}).items():
            if timing[own := (index["series"] == name).to_numpy()].any():
                raise InputError(
                    f"options.timing: the table already gives the times of {name}. Remove one or the other."
                )
            timing[own] = moment
        years = index["year"].to_numpy(int)
        self.state_years = np.arange(self.years[0], self._last_state(years + timing) + 1)
        self.obs = Observations(
            years - self.years[0],
            index["series"].map(self.series.index).to_numpy(int),
            np.log(index["index"].to_numpy(float)),
            index["se"].to_numpy(float) ** 2 + options.min_sigma_obs**2,
            timing * (years < self.state_years[-1]),
        )
        self.own = beliefs.OwnPriors.of(self.series, options.shared_q or [], given)
        if options.shared_q and options.q_drift:
            raise InputError("Indices whose catchability drifts cannot share one. Remove options.shared_q or q_drift.")
        options.q_drift &= bool(self.series)
        kept = {name: spec for name, spec in given.items() if beliefs.index_of(name) in (None, *self.series)}
        self.study = self.study.model_copy(update={"priors": kept})  # without those of indices that were dropped

    def _check_status(self) -> None:
        options = self.options
        if "status" not in self.study.priors and (options.status_of or options.status_year):
            raise InputError(
                "options.status_of and options.status_year describe priors.status. Give it, or remove them."
            )
        years = self.years if options.status_of == "F_Fmsy" else self.state_years
        if (year := options.status_year or self.years[-1]) not in years:
            raise InputError(
                f"options.status_year is {year}, which has no state. Give a year from {years[0]} to {years[-1]}."
            )
        if options.status_of == "F_Fmsy" and self.catch[year - years[0]] == 0:
            raise InputError(f"priors.status is on F in {year}, when nothing was caught. Change options.status_year.")

    def parameters(self) -> dict[str, Parameter]:
        given, K = self.study.priors, 8 * self.largest_catch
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
        if "status" in given:
            of, year = self.options.status_of or "depletion", self.options.status_year or self.years[-1]
            parameters["status"] = Parameter(None, f"{beliefs.STATUS[of]} in {year}")
        by_index = ("q", "sigma_obs", "sigma_q") if not self.series else ()
        return {name: own for name, own in parameters.items() if name not in by_index} | self.own.parameters()

    def check_priors(self) -> None:
        super().check_priors()
        errors = [self.priors.get(f"sigma_obs[{name}]", self.priors.get("sigma_obs")) for name in self.series]
        if any(errors[i].median == 0 for i in self.obs.series[self.obs.known_variance == 0]):  # type: ignore[union-attr]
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
        if "status" in self.priors and self.priors["status"].is_fixed:
            raise InputError("priors.status cannot be one number. Give it a spread, as in { median = 0.4, cv = 0.1 }.")
        if self.options.p_lim > (peak := depletion_at_msy(exponent(self.options.shape) or self.priors["m"].median)):
            raise InputError(f"options.p_lim is above Bmsy/K ({peak:.2f}), so it would move MSY itself. Lower it.")
        if not self.options.check_priors:
            return
        if "q" in self.priors:
            implied = np.exp(self.obs.log_index.mean()) / self.priors["K"].median
            if not self.priors["q"].quantile(0.025) / 200 < implied < self.priors["q"].quantile(0.975) * 200:
                raise InputError(
                    f"priors.q: the index and the prior for K put q near {number(implied)}, far outside this prior, "
                    "so one seems to be in other units. Correct it, or set options.check_priors = false."
                )
        self._check_catches_possible()

    def _check_catches_possible(self) -> None:
        rng = np.random.default_rng(0)
        for count in (100, 5000):
            truth = {name: prior.draw(rng, count) for name, prior in self.priors.items()}
            if np.isfinite(self._depletion(truth, rng)[0][:, len(self.state_years) - 1]).any():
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
        if not self.series or self.own.holds_q:  # it takes each index as relative, with a q of its own
            return Classical()
        known = {name: p.median for name, p in self.priors.items() if name in ("r", "K", "m") and p.is_fixed}
        if m := exponent(self.options.shape):
            known["m"] = m
        return maximum_likelihood(
            self.catch, self.obs, self.priors["psi"].median, self.options.p_lim, known, self.series, self.level
        )

    def estimator(self) -> str:
        return "maximum likelihood with observation error alone, with delta-method intervals"

    @cached_property
    def _catch_sigma(self) -> float:
        return float(np.sqrt(np.log1p(self.options.catch_cv**2)))

    def inputs(self) -> Inputs:
        options, obs, counts = self.options, self.obs, np.bincount(self.obs.series)
        typical_log_q = np.bincount(obs.series, obs.log_index) / counts - np.log(8 * self.largest_catch)
        (state, share), status_year = self.places(), options.status_year or self.years[-1]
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
                "obs_state": ("obs", state),
                "obs_next": ("obs", state + (share > 0)),
                "obs_share": ("obs", share),
                "q_leader": ("series", self.own.leaders),
                "p_lim": options.p_lim,
                "status_state": ((), np.array(status_year - self.years[0])),
                "obs_series": ("obs", obs.series),
                "obs_gap": ("obs", obs.steps(obs.time)),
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
                "has_index": bool(self.series),
                "holds_q": self.own.holds_q,
                "is_limited": options.p_lim > 0,
                "status_of": options.status_of or "depletion",
            },
            start={"K": K},
        )

    def places(self) -> tuple[np.ndarray, np.ndarray]:
        """For each index value, the state before it, and how far it lies towards the next."""
        return self.obs.year, self.obs.timing

    def blueprint(self) -> Blueprint:
        plain = super().blueprint()
        names = {name: self.own.variable(name) for name in self.priors}
        names |= {"q": "usual_q"} if self.own.holds_q else {}
        names |= {"sigma_obs": "usual_sigma_obs"} if any(name.startswith("sigma") for name in self.own.given) else {}
        priors = {names[name]: prior for name, prior in plain.priors.items()}
        dims = {names[name]: own for name, own in plain.prior_dims.items()}
        return replace(plain, priors=priors, prior_dims=dims)

    def for_sampling(self) -> Blueprint:
        plain, borne, m = self.blueprint(), self.catch[: len(self.state_years) - 1], exponent(self.options.shape)
        if self.options.process_error and len(borne) > modes.MOST_YEARS:
            return plain
        inputs, is_free = plain.inputs, self._K_is_free()
        inputs.flags["K_is_free"] = is_free
        if self.options.process_error:
            own = modes.state_inputs(is_free, borne, self.obs, m, self.priors)
            inputs.start = {name: value for name, value in own.start.items() if name in (*plain.priors, "size")}
        else:
            own = least_size_table(borne, self.priors, m) if is_free else Inputs()
        inputs.coords |= own.coords
        inputs.data |= own.data
        return replace(plain, define=variables.define)

    def _K_is_free(self) -> bool:
        """Whether only the catches and a smooth prior hold K, so that another variable can stand in for it."""
        K, held = self.priors["K"], "q" in self.priors if self.options.process_error else self.options.catch_cv
        held = held or (self.own.holds_q if self.options.process_error else self.options.p_lim)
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
        count, steps = len(truth["K"]), len(self.years)
        catch = self.catch * rng.lognormal(0, self._catch_sigma, (count, len(self.catch)))
        sigma = np.sqrt(truth["var_proc"]) if "var_proc" in truth else truth.get("sigma_proc", np.zeros(count))
        errors = process_errors(sigma, truth.get("rho_proc", 0), rng.standard_normal((count, steps)))
        taken = catch[:, :steps] / truth["K"][:, None]
        return trajectory(truth["r"], self.shape_of(truth), truth["psi"], taken, errors, self.options.p_lim), catch

    def simulate(self, truth: Draws, rng: np.random.Generator) -> Draws:
        m, last = self.shape_of(truth), len(self.years) - 1
        P, catch = self._depletion(truth, rng)
        B = truth["K"][:, None] * P[:, : len(self.state_years)]
        Bmsy, Fmsy, F = truth["K"] * depletion_at_msy(m), truth["r"] / m, catch / B[:, : last + 1]
        drawn = {
            "biomass": B,
            "Bmsy": Bmsy,
            "Fmsy": Fmsy,
            "MSY": Bmsy * Fmsy,
            "B_Bmsy": B[:, last] / Bmsy,
            "B_Bmsy_end": truth["K"] * np.nan_to_num(P[:, -1], nan=FLOOR) / Bmsy,
            "F_Fmsy": F[:, last] / Fmsy,
            **({"true_catch": catch} if self.options.catch_cv else {}),
            **({"sigma_proc": np.sqrt(truth["var_proc"])} if "var_proc" in truth else {}),
        }
        return (
            drawn
            | self._simulate_indices(truth, self.obs.among(np.log(B)), rng)
            | self._simulate_status(truth | drawn, F, rng)
        )

    def _simulate_indices(self, truth: Draws, log_B: np.ndarray, rng: np.random.Generator) -> Draws:
        if not self.series:
            return {}
        # With so wide a prior, q keeps each index at its observed level. The level affects nothing else.
        obs = self.obs
        levels = np.transpose([np.exp((obs.log_index - log_B)[:, own].mean(axis=1)) for own in obs.members()])
        q, sigma = (self.own.applied(name, truth.get(name, levels), truth) for name in ("q", "sigma_obs"))
        drawn = {"log_q_drift": draw_drift(obs, truth["sigma_q"], rng)} if "sigma_q" in truth else {}
        mean = np.log(q[:, obs.series]) + log_B + drawn.get("log_q_drift", 0)
        sd = np.sqrt(obs.known_variance + sigma[:, obs.series] ** 2)
        return drawn | {"log_index": mean + sd * rng.standard_normal(sd.shape), "q": q, "sigma_obs": sigma}

    def _simulate_status(self, truth: Draws, F: np.ndarray, rng: np.random.Generator) -> Draws:
        """The status that the other priors imply, and the median that an observation of it would give its own."""
        if "status" not in self.priors:
            return {}
        year, of = (self.options.status_year or self.years[-1]) - self.years[0], self.options.status_of
        status = (
            F[:, year] / truth["Fmsy"]
            if of == "F_Fmsy"
            else truth["biomass"][:, year] / truth["Bmsy" if of == "B_Bmsy" else "K"]
        )
        error = self.priors["status"].draw(rng, len(status)) / self.priors["status"].median
        return {"status": status, "status_seen": status * error}

    def as_observed(self, simulated: Draws) -> Self:
        return self._as_observed(self.tables, simulated)

    def _as_observed(self, tables: Tables, simulated: Draws) -> Self:
        if self.series:
            tables = tables | {"index": tables["index"].assign(index=np.exp(simulated["log_index"]))}
        observed = self.with_tables(tables)
        if "status" not in self.priors:
            return observed
        seen = {"median": float(simulated["status_seen"]), "sigma": self.priors["status"].arguments["sigma"]}
        return observed.with_priors(observed.study.priors | {"status": seen})

    def for_calibration(self) -> tuple[Self, list[str]]:
        if "status" in self.priors and (self.is_catch_only or self.priors["status"].family != "LogNormal"):
            raise InputError("calibrate needs an index, and takes only a lognormal priors.status, as an observation.")
        if self.options.q_prior != "uniform" or "q" in self.priors:
            return self, []
        reason = "A uniform prior on q cannot be drawn from, so the calibration uses the log-uniform one."
        return self.varied({"options.q_prior": "log-uniform"}), [reason]

    def derive(self, draws: Draws) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        B = draws["biomass"][:, : len(self.years)]
        F = draws["F"] if "F" in draws else draws.get("true_catch", self.catch) / B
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
            "B_Bmsy_end": f"biomass over Bmsy at the end of {last}",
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

    def layout(self) -> Layout | None:
        if not self.series:
            return None
        return Layout(
            self.years[0] + (self.obs.time if self.obs.timing.any() else self.obs.year),
            "Year",
            "Index",
            np.array(self.series)[self.obs.series],
            logged=True,
        )

    def answer(self, fit: "Fit") -> str:
        return (
            f"MSY is {fit.phrase('MSY', self.suffix())}; in {self.years[-1]} B/Bmsy was {fit.phrase('B_Bmsy')} "
            f"and F/Fmsy was {fit.phrase('F_Fmsy')}."
            + " This is a catch-only fit: the status is the prior's."
            * self.is_catch_only
        )

    def findings(self, fit: "Fit") -> list[str]:
        rows = figures.kobe_probabilities(fit).itertuples()
        return [
            f"Kobe probabilities for {self.years[-1]}: "
            f"{listing(f'{r.quadrant} {percent(r.probability)}' for r in rows)}."
        ]

    def cautions(self, fit: "Fit") -> list[str]:
        prior = self.priors["K"]
        if self.is_catch_only:
            return ["There is no index, so the status is the prior's, and catches cannot test it. MSY rests on it too."]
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
        return {"kobe": figures.kobe_probabilities(fit), "years": figures.by_year(fit)}

    def shown(self, fit: "Fit") -> Tables:
        def phrases(values: Any) -> list[str]:
            return ["{} ({} to {})".format(*map(number, own)) for own in values]

        years = figures.by_year(fit)
        table: dict[str, Any] = {"year": self.years, self.labelled("catch"): self.catch}
        for name, label in (("biomass", self.labelled("biomass")), ("B_Bmsy", "B/Bmsy"), ("F_Fmsy", "F/Fmsy")):
            table[label] = phrases(years[[name, f"{name}_lower", f"{name}_upper"]].to_numpy())
        indices = {name: phrases(fit.series(name).T) for name in ("sigma_obs", "q", "q_change") if name in fit.meanings}
        each = pd.DataFrame({"index": self.series, "values": np.bincount(self.obs.series), **indices})
        return {"Year by year": pd.DataFrame(table), **({"Indices": each} if self.series else {})}

    def figures(self) -> dict[str, Plot]:
        return figures.FIGURES | (figures.PROCESS if self.options.process_error else {})


def as_production(method: Method, what: str) -> Production:
    if not isinstance(method, Production):
        raise InputError(
            f"{what} needs a stock that is followed through time, and this is {method.name}. Use the production method."
        )
    return method
