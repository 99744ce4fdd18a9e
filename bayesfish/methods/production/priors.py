"""The parameters of `production`, their default priors, and the priors that it refuses."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from bayesfish.core.errors import InputError
from bayesfish.core.text import number
from bayesfish.methods.base import Method
from bayesfish.methods.production import beliefs, defaults
from bayesfish.methods.production.dynamics import depletion_at_msy
from bayesfish.methods.production.simulation import ProductionSimulation
from bayesfish.methods.shape import exponent, shape_parameter
from bayesfish.study import file as study
from bayesfish.study.families import OF_LOGARITHM, POSITIVE, UNIT
from bayesfish.study.priors import Parameter, Prior, fixed, lognormal

_PAIRS = {"r": "Fmsy", "K": "MSY"}  # one of each has a prior, and the other follows
_TERMS = {"autocorrelated": "rho_proc", "q_drift": "sigma_q"}  # each option, and the parameter that it adds


class _Priors(dict[str, Prior]):
    """Asked for r or K when the prior is on Fmsy or MSY, it gives a lognormal like the one that follows from that."""

    def __init__(self, priors: dict[str, Prior], m: float | None) -> None:
        super().__init__(priors)
        self.m = m or self["m"].median

    def __missing__(self, name: str) -> Prior:
        point = self[_PAIRS[name]]
        median = point.median * self.m / (self["r"].median * depletion_at_msy(self.m) if name == "K" else 1)
        sigma = np.log(point.quantile(0.84) / point.quantile(0.16)) / 2
        return lognormal(float(median), sigma=float(sigma)) if sigma else fixed(float(median))


class ProductionPriors(ProductionSimulation):
    prior_aliases = {"stb": "psi"}  # CMSY's name for the first depletion

    def _usual_priors(self) -> dict[str, Any]:
        """The defaults, with None for each that a prior of the study's own speaks to."""
        given, usual = self.study.priors, self.default_priors(self.options.defaults)
        for own, point in _PAIRS.items():
            is_own = own in given or (point not in given and self.options.defaults == "weak")
            usual[point if is_own else own] = None
        return usual | ({"fishing": None} if "status" in given else {})

    def _resolve_priors(self) -> dict[str, Prior]:
        """A stored study has its defaults written out. They too give way to a prior that is added to it."""
        given, usual = dict(self.study.priors), self.default_priors(self.options.defaults)
        for pair in (*_PAIRS.items(), ("status", "fishing")):
            written = [name for name in reversed(pair) if name in given and given[name] == usual.get(name)]
            if set(pair) <= given.keys() and written:
                del given[written[0]]
            elif set(pair) <= given.keys():
                raise InputError(f"priors.{pair[0]} and priors.{pair[1]} speak to the same thing. Keep one.")
        for kind in defaults.LEARNED.keys() - {self.options.defaults}:
            if given.get("fishing") == self.default_priors(kind)["fishing"]:
                raise InputError(
                    f'options.defaults is "{self.options.defaults}", but this study has the "{kind}" priors written '
                    "out, as a stored result's has. Change the study that it came from, or remove them."
                )
        self.study = self.study.model_copy(update={"priors": given})
        return _Priors(super()._resolve_priors(), exponent(self.options.shape))

    def parameters(self) -> dict[str, Parameter]:
        given, usual = self.study.priors, self._usual_priors()
        parameters = {
            "r": Parameter(usual["r"], "intrinsic rate of increase, a year", in_data_units=True),
            "K": Parameter(usual["K"], "unfished biomass", in_data_units=True),
            "Fmsy": Parameter(usual["Fmsy"], "F that gives MSY", in_data_units=True),
            "MSY": Parameter(usual["MSY"], "maximum sustainable yield", in_data_units=True),
            "psi": Parameter(usual["psi"], "biomass over K in the first year"),
            "fishing": Parameter(
                usual["fishing"], "mean F over Fmsy from {} to {}".format(*self.recent_years[[0, -1]])
            ),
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
            parameters["sigma_proc"] = Parameter(usual["sigma_proc"], "process error (log sd)")
        if self.options.autocorrelated:
            parameters["rho_proc"] = Parameter(
                usual["rho_proc"],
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

    def is_free(self, name: str) -> bool:
        """Whether a parameter may take any positive value."""
        prior = self.priors[name if name in self.priors else _PAIRS[name]]
        return not prior.is_fixed and prior.range == POSITIVE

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
        if "fishing" in self.priors and self.priors["fishing"].family not in OF_LOGARITHM:
            raise InputError(
                "priors.fishing must be lognormal, as in { median = 0.5, sigma = 0.7 }, with or without nu."
            )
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
            truth = self._with_r_and_K({name: prior.draw(rng, count) for name, prior in self.priors.items()})
            if np.isfinite(self._depletion(truth, rng)[0][:, len(self.state_years) - 1]).any():
                return
        size = "K" if "K" in self.priors else "MSY"
        raise InputError(
            f"priors.{size}: the catches make these priors impossible. In all of {count:,} draws from them the stock "
            f"collapses ({size} has median {number(self.priors[size].median)}; "
            f"the largest catch is {number(self.catch.max())}). "
            f"Raise the prior for {size} or r, and check that {size} is in the units of the catch."
        )

    def required_priors(self, study: study.Study) -> dict[str, Any]:
        """A prior for the status, or for the process variance, is what makes that a parameter."""
        own = {"status", *["var_proc"] * bool(study.options.get("process_error", True))}
        return super().required_priors(study) | {name: spec for name, spec in study.priors.items() if name in own}

    def varied(self, changes: Mapping[str, Any]) -> Self:
        """A scenario that changes a prior keeps the study's process and defaults, so the prior is all that differs."""
        paths = {path for path, _ in study.leaves(changes)}
        at_stake = any(("priors", name) in paths for name in ("sigma_proc", "var_proc", "q"))
        kept: dict[str, Any] = {
            option: True
            for option, name in _TERMS.items()
            if name in self.study.priors or (at_stake and name in self.priors)
        }
        changed = {path[1].partition("[")[0] for path in paths if path[0] == "priors" and path[1:]}
        if changed & {"r", "K", "q", "status"} and ("options", "defaults") not in paths:
            kept |= {"defaults": self.options.defaults, "shape": self.options.shape}
        rivals = {name for pair in _PAIRS.items() if changed & set(pair) for name in pair} - changed
        priors = {name: spec for name, spec in self.study.priors.items() if name not in rivals}
        pinned = copy.copy(self)
        pinned.study = self.study.model_copy(update={"options": self.study.options | kept, "priors": priors})
        return Method.varied(pinned, changes)
