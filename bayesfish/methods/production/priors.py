"""The parameters of `production`, their default priors, and the priors that it refuses."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from bayesfish.core.errors import InputError
from bayesfish.core.text import number
from bayesfish.methods.base import Method
from bayesfish.methods.production import beliefs
from bayesfish.methods.production.dynamics import depletion_at_msy
from bayesfish.methods.production.simulation import ProductionSimulation
from bayesfish.methods.shape import exponent, shape_parameter
from bayesfish.study import file as study
from bayesfish.study.families import UNIT
from bayesfish.study.priors import Parameter

_TERMS = {"autocorrelated": "rho_proc", "q_drift": "sigma_q"}  # each option, and the parameter that it adds


class ProductionPriors(ProductionSimulation):
    prior_aliases = {"stb": "psi"}  # CMSY's name for the first depletion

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

    def required_priors(self, study: study.Study) -> dict[str, Any]:
        """A prior for the process variance is what makes that a parameter."""
        has_variance = "var_proc" in study.priors and study.options.get("process_error", True)
        return super().required_priors(study) | ({"var_proc": study.priors["var_proc"]} if has_variance else {})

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
