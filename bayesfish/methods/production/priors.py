"""The parameters of `production`, their default priors, and the priors that it refuses.

Some parameters are tied by an equation. A prior goes on one side of it, and the other side follows:

    Fmsy = r/m                    alpha = sigma_obs / sigma_proc
    MSY = Fmsy K m^(-1/(m-1))     beta = sigma_catch / sigma_F
    var_proc = sigma_proc^2

model.py samples the side that has the prior, so it needs no Jacobian. fast/variables.py samples r and K in any case,
and adds dFmsy/dr or dMSY/dK.
"""

from typing import Any

import numpy as np

from bayesfish.core.errors import InputError
from bayesfish.core.text import number
from bayesfish.methods.production import observations
from bayesfish.methods.production.data import ProductionData
from bayesfish.methods.production.dynamics import Process, depletion_at_msy, draw_trajectory, true_catch
from bayesfish.methods.shape import exponent, shape_parameter
from bayesfish.study.families import OF_LOGARITHM, POSITIVE, UNIT
from bayesfish.study.priors import Parameter, Prior, fixed, lognormal

_REFERENCE_POINTS = {"r": "Fmsy", "K": "MSY"}  # whose prior may take the place of the parameter's
RATIOS = {"alpha": ("sigma_obs", "sigma_proc"), "beta": ("sigma_catch", "sigma_F")}  # numerator and denominator
ALTERNATIVES: tuple[tuple[str, str], ...] = (*_REFERENCE_POINTS.items(), ("sigma_proc", "var_proc"))
_STATUS = {"depletion": "biomass over K", "B_Bmsy": "biomass over Bmsy", "F_Fmsy": "F over Fmsy"}


class WithImplied(dict[str, Prior]):
    """The priors by name. Indexed by a parameter that follows from others, it gives a rough lognormal for that.

    Its median solves the parameter's equation at the others' medians, and its log sd is that of the prior which it
    follows from. It serves for starting values, scaling and checks, and is no part of the model's density.
    """

    def __init__(self, priors: dict[str, Prior], m: float | None) -> None:
        super().__init__(priors)
        self.m = m or self["m"].median

    def __missing__(self, name: str) -> Prior:
        source, median = self._solve_for(name)
        return fixed(float(median)) if source.is_fixed else lognormal(float(median), sigma=source.log_sd)

    def _solve_for(self, name: str) -> tuple[Prior, float]:
        """The prior that a parameter follows from, and the parameter's median."""
        if name == "r":
            return self["Fmsy"], self["Fmsy"].median * self.m
        if name == "K":
            return self["MSY"], self["MSY"].median * self.m / float(self["r"].median * depletion_at_msy(self.m))
        if name == "sigma_proc" and "var_proc" in self:
            return self["var_proc"], self["var_proc"].median ** 0.5
        for ratio, (numerator, denominator) in RATIOS.items():
            if ratio in self and name == numerator:
                return self[ratio], self[ratio].median * self[denominator].median
            if ratio in self and name == denominator:
                return self[ratio], self[numerator].median / self[ratio].median
        raise KeyError(name)


def _default_priors(stock: ProductionData) -> dict[str, Any]:
    """Of r and Fmsy, and of K and MSY, the one that follows from the other has None.

    A study's prior decides which that is. Otherwise the weak defaults are on r and K, and the rest on Fmsy and MSY.
    """
    given, defaults = stock.study.priors, stock.default_priors(stock.options.defaults)
    for first, second in ALTERNATIVES:
        if first in given and second in given:
            raise InputError(f"priors.{first} and priors.{second} follow from each other. Keep one.")
    for parameter, reference_point in _REFERENCE_POINTS.items():
        is_on_parameter = parameter in given or (reference_point not in given and stock.options.defaults == "weak")
        defaults[reference_point if is_on_parameter else parameter] = None
    return defaults


def parameters(stock: ProductionData) -> dict[str, Parameter]:
    given, defaults = stock.study.priors, _default_priors(stock)
    parameters = {
        "r": Parameter(defaults["r"], "intrinsic rate of increase, a year", in_data_units=True),
        "K": Parameter(defaults["K"], "unfished biomass", in_data_units=True),
        "Fmsy": Parameter(defaults["Fmsy"], "F that gives MSY", in_data_units=True),
        "MSY": Parameter(defaults["MSY"], "maximum sustainable yield", in_data_units=True),
        "psi": Parameter(defaults["psi"], "biomass over K in the first year"),
        "fishing": Parameter(defaults["fishing"], f"mean F over Fmsy {stock.recent_span()}"),
        "recent_B_Bmsy": Parameter(
            defaults["recent_B_Bmsy"], f"B over Bmsy in {stock.last_seen}, from the catch's fall"
        ),
        "q": Parameter(None, "catchability", dims=("series",)),
        "sigma_obs": Parameter(
            {"median": 0.15, "sigma": 0.7}, "extra observation error (log sd)", dims=("series",), may_be_zero=True
        ),
    }
    if stock.options.shape not in ("schaefer", "fox", 1):
        parameters["m"] = shape_parameter(stock.options.shape)
    if stock.options.process_error and "var_proc" in given:
        parameters["var_proc"] = Parameter({"median": 0.01, "sigma": 1.0}, "process variance")
    elif stock.options.process_error:
        parameters["sigma_proc"] = Parameter(defaults["sigma_proc"], "process error (log sd)")
    if stock.options.autocorrelated:
        parameters["rho_proc"] = Parameter(
            defaults["rho_proc"], "correlation of one year's process error with the next", UNIT, may_be_zero=True
        )
    if stock.options.q_drift:
        parameters["sigma_q"] = Parameter(
            {"median": 0.06, "sigma": 0.5}, "yearly drift in catchability (log sd)", dims=("series",), may_be_zero=True
        )
    if "status" in given:
        of, year = stock.options.status_of or "depletion", stock.options.status_year or stock.years[-1]
        parameters["status"] = Parameter(None, f"{_STATUS[of]} in {year}")
    if stock.options.robust:
        parameters["nu"] = Parameter(4.0, "degrees of freedom of the robust errors")
    if not stock.series:
        parameters = {name: parameter for name, parameter in parameters.items() if "series" not in parameter.dims}
    return (
        with_ratio(stock, parameters, "alpha")
        | stock.index_priors.parameters()
        | observations.parameters(stock.options.observations)
    )


def with_ratio(stock: ProductionData, parameters: dict[str, Parameter], ratio: str) -> dict[str, Parameter]:
    """A ratio's prior replaces its numerator's default, or its denominator's if the study gives the numerator's."""
    (numerator, denominator), given = RATIOS[ratio], stock.study.priors
    if ratio not in given or numerator not in parameters or not {denominator, "var_proc"} & parameters.keys():
        return parameters
    if numerator in given and (denominator in given or (ratio == "alpha" and "var_proc" in given)):
        raise InputError(
            f"priors.{ratio} is {numerator} over {denominator}, which both have priors too. Remove one of the three."
        )
    replaced = denominator if numerator in given else numerator
    kept = {name: parameter for name, parameter in parameters.items() if name != replaced}
    return kept | {ratio: Parameter(None, f"{numerator} over {denominator}", dims=parameters[replaced].dims)}


def is_free(stock: ProductionData, name: str) -> bool:
    """Whether a parameter may take any positive value."""
    prior = stock.priors[name if name in stock.priors else _REFERENCE_POINTS[name]]
    return not prior.is_fixed and prior.range == POSITIVE


def check(stock: ProductionData) -> None:
    """Refuse priors under which the model has no density, or that contradict an option or the data."""
    errors = [stock.priors.get(f"sigma_obs[{name}]", stock.priors["sigma_obs"]) for name in stock.series]
    if any(errors[i].median == 0 for i in stock.obs.series[stock.obs.known_variance == 0]):
        raise InputError(
            "priors.sigma_obs is 0, so some index values would have no error. Raise options.min_sigma_obs."
        )
    if (variance := stock.priors.get("var_proc")) and variance.median > 1e6:
        raise InputError(
            "priors.var_proc puts nearly all its mass on errors far beyond any stock's. JABBA cuts such a prior off "
            "at an sd of 0.2. For much the same, give priors.sigma_proc = { median = 0.08, sigma = 0.6 }."
        )
    if "rho_proc" in stock.priors and stock.priors["rho_proc"].median >= 1:
        raise InputError("priors.rho_proc is 1, so every year would have the same process error. Lower it.")
    if "m" in stock.priors and (m := exponent(stock.options.shape)) and stock.priors["m"].spec != m:
        raise InputError(
            f'priors.m conflicts with options.shape = {m:g}. Remove it, or set options.shape = "estimate".'
        )
    if "m" in stock.priors and stock.priors["m"].spec == 1:
        raise InputError('priors.m = 1 is the Fox model. Remove it and set options.shape = "fox".')
    if "status" in stock.priors and stock.priors["status"].is_fixed:
        raise InputError("priors.status cannot be one number. Give it a spread, as in { median = 0.4, cv = 0.1 }.")
    for name in {"fishing", "recent_B_Bmsy"} & stock.priors.keys():
        if stock.priors[name].family not in OF_LOGARITHM:
            raise InputError(f"priors.{name} must be lognormal, as in {{ median = 0.5, sigma = 0.7 }}, with any nu.")
    if "M" in stock.parameter_table and "M" not in stock.priors:
        raise InputError("An observed Z needs priors.M. Give a number, a prior, or a fit of natural-mortality.")
    if stock.options.p_lim > (peak := depletion_at_msy(exponent(stock.options.shape) or stock.priors["m"].median)):
        raise InputError(
            f"options.p_lim is above Bmsy/K ({peak:.2f}), so it would move MSY. Lower it, or raise options.shape."
        )
    if stock.options.check_priors and "q" in stock.priors:
        _check_units_of_q(stock)
    if stock.options.check_priors and stock.options.dynamics == "yearly":  # in continuous time some F gives any catch
        _check_catches_possible(stock)


def _check_units_of_q(stock: ProductionData) -> None:
    """I = q B, so q is near the index's geometric mean over K. Its prior must reach within a factor of 200 of that."""
    implied, prior = np.exp(stock.obs.log_index.mean()) / stock.priors["K"].median, stock.priors["q"]
    if not prior.quantile(0.025) / 200 < implied < prior.quantile(0.975) * 200:
        raise InputError(
            f"priors.q: the index and the prior for K put q near {number(implied)}, far outside this prior, "
            "so one seems to be in other units. Correct it, or set options.check_priors = false."
        )


def _check_catches_possible(stock: ProductionData) -> None:
    """At least one stock drawn from the priors must survive the catches. A few draws usually find one."""
    rng, d = np.random.default_rng(0), stock.given()
    for count in (100, 5000):
        draws = {name: prior.draw(rng, count) for name, prior in stock.priors.items()}
        if "alpha" in draws:  # sigma_proc may follow from it
            draws["sigma_proc"] = stock.priors["sigma_proc"].draw(rng, count)
        C = true_catch(d, rng.standard_normal((count, len(stock.years))))
        last_P = draw_trajectory(C, Process.of(draws, d), rng)[:, len(stock.state_years) - 1]
        if np.isfinite(last_P).any():
            return
    size = "K" if "K" in stock.priors else "MSY"
    raise InputError(
        f"priors.{size}: the catches make these priors impossible. In all of {count:,} draws from them the stock "
        f"collapses ({size} has median {number(stock.priors[size].median)}; "
        f"the largest catch is {number(stock.catch.max())}). "
        f"Raise the prior for {size} or r, and check that {size} is in the units of the catch."
    )
