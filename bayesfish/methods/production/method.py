"""The production method: its classical estimate, and what the model is given."""

from dataclasses import replace
from typing import Self

import numpy as np

from bayesfish.core.errors import InputError
from bayesfish.methods.base import Draws, Tables, Tuning
from bayesfish.methods.classical import Classical
from bayesfish.methods.hooks.model import model_in
from bayesfish.methods.production import observations, priors, report, simulation, stated_size
from bayesfish.methods.production.assessed import AssessedProduction
from bayesfish.methods.production.fast import modes
from bayesfish.methods.production.fast.least_size import least_size_table
from bayesfish.methods.production.guards import over
from bayesfish.methods.production.likelihood import maximum_likelihood
from bayesfish.methods.shape import exponent
from bayesfish.sampling.graph import Inputs, ModelSpec, arrays_of
from bayesfish.study.priors import Prior


class Production(AssessedProduction):
    """Pella-Tomlinson biomass dynamics fitted to catches and indices of abundance.

    The table has year, catch, and index or effort. The yearly model is JABBA's, and the continuous one SPiCT's
    (Pedersen and Berg 2017).

        fit = bf.Production("data/yeh_liu_albacore.csv", priors={"r": bf.lognormal(0.3, cv=0.5)}).fit()
    """

    name = "production"
    alternative_priors = priors.ALTERNATIVES
    catch_units, rates = ("MSY", "K", "Bmsy", "biomass", "true_catch"), ("MSY", "r", "F", "Fmsy")
    define = model_in("production.model")
    parameters, simulate = priors.parameters, simulation.simulate
    quantities, answer, findings, cautions = report.quantities, report.answer, report.findings, report.cautions
    layout, shown, exports, figures = report.layout, report.shown, report.exports, report.plots

    def headline(self) -> list[str]:
        return ["MSY", "B_Bmsy", "F_Fmsy", "K", "r"]

    def _resolve_priors(self) -> dict[str, Prior]:
        return priors.WithImplied(super()._resolve_priors(), exponent(self.options.shape))

    def check_priors(self) -> None:
        super().check_priors()
        priors.check(self)

    def with_default_priors(self) -> Self:
        """Every prior here bears on the status, even one that has no default."""
        kept = {name: spec for name, spec in self.study.priors.items() if name in ("nu", "rho_proc", "sigma_q", "M")}
        options = {name: value for name, value in self.study.options.items() if not name.startswith("status_")}
        study = self.study.model_copy(update={"priors": kept, "options": options, "resolved": None})
        return self.usual.from_study(study, self._frames)

    def classical(self) -> Classical:
        if not self.series or self.index_priors.is_by_index(
            "q"
        ):  # it takes each index as relative, with a q of its own
            return Classical()
        known = {name: p.median for name, p in self.priors.items() if name in ("r", "K", "m") and p.is_fixed}
        if m := exponent(self.options.shape):
            known["m"] = m
        return maximum_likelihood(
            self.catch, self.obs, self.priors["psi"].median, self.options.p_lim, known, self.series, self.level
        )

    def estimator(self) -> str:
        return "maximum likelihood with observation error alone, with delta-method intervals"

    def inputs(self) -> Inputs:
        options, obs, counts = self.options, self.obs, np.bincount(self.obs.series)
        typical_log_q = np.bincount(obs.series, obs.log_index) / counts - np.log(8 * self.largest_catch)
        (state, share), status_year = self.places(), options.status_year or self.years[-1]
        # From a stock too large to collapse, a chain can always find its way down.
        K = self.priors["K"].median if options.process_error else max(self.priors["K"].median, 2 * self.catch.sum())
        is_size_stated = stated_size.log_sd(self) < np.inf
        more = (
            observations.inputs(seen, self.years, self.units.get("catch"))
            if (seen := options.observations)
            else Inputs()
        )
        return Inputs(
            coords=more.coords
            | {
                "year": self.years,
                "state_year": self.state_years,
                "step": self.state_years[1:],
                "series": self.series,
                "obs": range(len(obs.year)),
            },
            data=more.data
            | {
                "catch": ("year", self.catch),
                "catch_sigma": np.sqrt(np.log1p(options.catch_cv**2)),
                "obs_year": ("obs", self.state_years[obs.year]),
                "obs_state": ("obs", state),
                "obs_next": ("obs", state + (share > 0)),
                "obs_share": ("obs", share),
                "q_source": ("series", self.index_priors.sources["q"]),
                "sigma_source": ("series", self.index_priors.sources["sigma_obs"]),
                "index_sd_factor": ("obs", obs.sd_factor),
                "catch_sd_factor": ("year", self.catch_sd_factor),
                **dict(zip(("lowest_depletion", "highest_depletion"), options.depletion_bounds or (0, 9), strict=True)),
                "p_lim": options.p_lim,
                "status_state": ((), np.array(status_year - self.years[0])),
                "recent_state": ((), np.array(self.last_seen - self.years[0])),
                "obs_series": ("obs", obs.series),
                "obs_gap": ("obs", obs.steps(obs.time)),
                "series_length": ("series", counts.astype(float)),
                "log_index_data": ("obs", obs.log_index),
                "log_q_effect": ("obs", np.zeros(len(obs.year))),
                "known_variance": ("obs", obs.known_variance),
                "typical_log_q": ("series", typical_log_q),
                "typical_r": self.priors["r"].median,
                "typical_K": self.priors["K"].median,
                "recent_weight": ("year", self.recent_weights()),
                **(stated_size.inputs(self) if is_size_stated else {}),
            },
            flags={
                "shape": "general" if "m" in self.priors else "schaefer" if options.shape == "schaefer" else "fox",
                "process_error": options.process_error,
                "catch_error": options.catch_cv > 0,
                "q_prior": options.q_prior,
                "is_size_stated": is_size_stated,
                "has_index": bool(self.series),
                "has_observations": bool(seen),
                "q_by_index": self.index_priors.is_by_index("q"),
                "sigma_by_index": self.index_priors.is_by_index("sigma_obs"),
                "robust_index": options.robust in (True, "index"),
                "is_bounded": bool(options.depletion_bounds),
                "is_limited": options.p_lim > 0,
                "status_of": options.status_of or "depletion",
            },
            start={"K": K},
        )

    def model_spec(self) -> ModelSpec:
        plain = super().model_spec()
        names = {name: self.index_priors.variable(name) for name in self.priors}
        names |= {"q": "usual_q"} if self.index_priors.is_by_index("q") else {}
        names |= (
            {name: f"usual_{name}" for name in ("sigma_obs", "alpha")}
            if self.index_priors.is_by_index("sigma_obs")
            else {}
        )
        if self.options.reference_points == "stochastic":
            names |= {name: f"deterministic_{name}" for name in ("MSY", "Fmsy")}
        named = {names[name]: prior for name, prior in plain.priors.items()}
        dims = {names[name]: prior_dims for name, prior_dims in plain.prior_dims.items()}
        return replace(plain, priors=named, prior_dims=dims)

    def for_sampling(self) -> ModelSpec:
        catch_taken, m = self.catch[: len(self.state_years) - 1], exponent(self.options.shape)
        if self.options.process_error and len(catch_taken) > modes.MOST_YEARS:
            return self.model_spec()
        if self.options.process_error:
            return self.in_modes(
                modes.state_inputs(self._K_is_free(), catch_taken, self.obs, m, self.priors), "fast.variables"
            )
        return self.in_modes(
            least_size_table(catch_taken, self.priors, m) if self._K_is_free() else Inputs(), "fast.variables"
        )

    def in_modes(self, scaling: Inputs, file: str) -> ModelSpec:
        """The faster form that this file defines, with the numbers that place and scale its variables."""
        plain = self.model_spec()
        inputs, is_stretched = plain.inputs, self.options.process_error and priors.is_free(self, "r")
        inputs.flags |= {"K_is_free": self._K_is_free(), "r_is_stretched": is_stretched}
        if scaling.start:
            wanted = (*plain.priors, "r", "K", "size", "r_stretched")
            inputs.start = {name: scaling.start[name] for name in wanted if name in scaling.start}
        inputs.coords |= scaling.coords
        inputs.data |= scaling.data
        return replace(plain, define=model_in(f"production.{file}"))

    def _K_is_free(self) -> bool:
        """Whether only the catches and a smooth prior constrain K, so that another variable can stand in for it."""
        if self.options.process_error:
            is_constrained = "q" in self.priors or self.index_priors.is_by_index("q")
        else:
            is_constrained = bool(self.options.catch_cv or self.options.p_lim)
        return priors.is_free(self, "K") and not is_constrained and bool(self.catch[: len(self.state_years) - 1].any())

    def _is_well_scaled(self) -> bool:
        """Whether the sampler's coordinates are close to standard already, which leaves little to tune."""
        return self.options.process_error and self._K_is_free() and len(self.state_years) <= modes.MOST_YEARS

    def tuning(self) -> Tuning:
        """Autocorrelation and drift widen the posterior: its far ends need smaller steps, and more draws."""
        options, is_well_scaled = self.options, self._is_well_scaled()
        is_wide = options.autocorrelated or options.q_drift
        first = ({"target_accept": 0.99, "draws": 1500} if is_wide else {}) | ({"tune": 250} if is_well_scaled else {})
        brief = {"draws": 500, "tune": 100, "target_accept": 0.8} if is_well_scaled and not is_wide else {}
        # Under the learned defaults few correlations are left, and looking for them costs more than it gains.
        in_retries = len(self.years) <= 100 or not options.process_error
        at_first = in_retries and (options.defaults == "weak" or not options.process_error)
        return Tuning(first, brief, "always" if at_first else "in retries" if in_retries else "never")

    def derive(self, draws: Draws) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        B = draws["biomass"][:, : len(self.years)]
        F = draws["F"] if "F" in draws else draws.get("true_catch", draws.get("catch", self.catch)) / B
        derived: dict[str, tuple[tuple[str, ...], np.ndarray]] = {
            "B_Bmsy_by_year": (("year",), B / draws["Bmsy"][:, None]),
            "F_Fmsy_by_year": (("year",), over(F, draws["Fmsy"][:, None])),
            "F": (("year",), F),
            "depletion": ((), B[:, -1] / draws["K"]),
        }
        if "log_q_drift" in draws:
            first, last = (draws["log_q_drift"][:, [rows[end] for rows in self.obs.members()]] for end in (0, -1))
            derived["q_change"] = (("series",), arrays_of(draws).exp(last - first))
        return derived

    def settable(self) -> dict[str, tuple[str, ...]]:
        """Not `fishing` or `recent_B_Bmsy`, which follow from the rest."""
        inherited = {
            name: dims for name, dims in super().settable().items() if name not in ("fishing", "recent_B_Bmsy")
        }
        return {"r": (), "K": ()} | inherited

    def as_observed(self, simulated: Draws) -> Self:
        return self._as_observed(self.tables, simulated)

    def _as_observed(self, tables: Tables, simulated: Draws) -> Self:
        if self.series:
            tables = tables | {"index": tables["index"].assign(index=np.exp(simulated["log_index"]))}
        observed = self.with_tables(tables)
        if "status" not in self.priors:
            return observed
        seen = {"median": float(simulated["status_seen"]), "sigma": self.priors["status"].arguments["sigma"]}
        return observed.varied({"priors.status": seen})

    def for_calibration(self) -> tuple[Self, list[str]]:
        if "status" in self.priors and (self.is_catch_only or self.priors["status"].family != "LogNormal"):
            raise InputError("calibrate needs an index, and takes only a lognormal priors.status, as an observation.")
        if self.options.observations:
            raise InputError("calibrate does not simulate options.observations. Calibrate the study without them.")
        if self.options.q_prior != "uniform" or "q" in self.priors:
            return self, []
        reason = "A uniform prior on q cannot be drawn from, so the calibration uses the log-uniform one."
        return self.varied({"options.q_prior": "log-uniform"}), [reason]

    def droppable(self) -> list[str]:
        return self.series if len(self.series) > 1 else []
