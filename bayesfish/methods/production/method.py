"""The production method: its classical estimate, and what the model is given."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.methods.base import Draws, Method
from bayesfish.methods.classical import Classical
from bayesfish.methods.production import forecast, model
from bayesfish.methods.production.fast import modes, variables
from bayesfish.methods.production.fast.least_size import least_size_table
from bayesfish.methods.production.likelihood import maximum_likelihood
from bayesfish.methods.production.priors import ProductionPriors
from bayesfish.methods.production.story import ProductionStory
from bayesfish.methods.shape import exponent
from bayesfish.sampling.graph import Blueprint, Inputs, arrays_of

if TYPE_CHECKING:
    from bayesfish.fit import Fit


class Production(ProductionPriors, ProductionStory):
    """Pella-Tomlinson biomass dynamics fitted to catches and indices of abundance."""

    name = "production"
    define = staticmethod(model.define)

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
                "typical_r": self.priors["r"].median,
                "typical_K": self.priors["K"].median,
                "recent_weight": ("year", self.recent_weights()),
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

    def blueprint(self) -> Blueprint:
        plain = super().blueprint()
        names = {name: self.own.variable(name) for name in self.priors}
        names |= {"q": "usual_q"} if self.own.holds_q else {}
        names |= {"sigma_obs": "usual_sigma_obs"} if any(name.startswith("sigma") for name in self.own.given) else {}
        if self.options.reference_points == "stochastic":
            names |= {name: f"deterministic_{name}" for name in ("MSY", "Fmsy")}
        priors = {names[name]: prior for name, prior in plain.priors.items()}
        dims = {names[name]: own for name, own in plain.prior_dims.items()}
        return replace(plain, priors=priors, prior_dims=dims)

    def for_sampling(self) -> Blueprint:
        plain, borne, m = self.blueprint(), self.catch[: len(self.state_years) - 1], exponent(self.options.shape)
        if self.options.process_error and len(borne) > modes.MOST_YEARS:
            return plain
        inputs, is_free = plain.inputs, self._K_is_free()
        inputs.flags |= {"K_is_free": is_free, "r_is_stretched": self.options.process_error and self.is_free("r")}
        if self.options.process_error:
            own = modes.state_inputs(is_free, borne, self.obs, m, self.priors)
            inputs.start = {
                name: own.start[name] for name in (*plain.priors, "r", "K", "size", "r_stretched") if name in own.start
            }
        else:
            own = least_size_table(borne, self.priors, m) if is_free else Inputs()
        inputs.coords |= own.coords
        inputs.data |= own.data
        return replace(plain, define=variables.define)

    def _K_is_free(self) -> bool:
        """Whether only the catches and a smooth prior hold K, so that another variable can stand in for it."""
        held = "q" in self.priors if self.options.process_error else self.options.catch_cv
        held = held or (self.own.holds_q if self.options.process_error else self.options.p_lim)
        return self.is_free("K") and not held and bool(self.catch[: len(self.state_years) - 1].any())

    def _is_well_scaled(self) -> bool:
        """Whether the sampler's coordinates are close to standard already, which leaves little to tune."""
        return self.options.process_error and self._K_is_free() and len(self.state_years) <= modes.MOST_YEARS

    def first_attempt(self) -> dict[str, float]:
        """Autocorrelation and drift widen the posterior: its far ends need smaller steps, and more draws."""
        is_wide = self.options.autocorrelated or self.options.q_drift
        careful = {"target_accept": 0.99, "draws": 1500} if is_wide else {}
        return careful | ({"tune": 250} if self._is_well_scaled() else {})

    def brief_attempt(self) -> dict[str, float]:
        if not self._is_well_scaled() or self.options.autocorrelated or self.options.q_drift:
            return {}
        return {"draws": 500, "tune": 100, "target_accept": 0.8}

    def derive(self, draws: Draws) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        B = draws["biomass"][:, : len(self.years)]
        F = draws["F"] if "F" in draws else draws.get("true_catch", draws.get("catch", self.catch)) / B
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

    def droppable(self) -> list[str]:
        return self.series if len(self.series) > 1 else []

    def predict_index(self, fit: "Fit", interval: float) -> pd.DataFrame:
        return forecast.predict_index(fit, interval)


def as_production(method: Method, what: str) -> Production:
    if not isinstance(method, Production):
        raise InputError(
            f"{what} needs a stock that is followed through time, and this is {method.name}. Use the production method."
        )
    return method
