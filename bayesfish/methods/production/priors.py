"""The parameters of `production`, their default priors, and the priors that it refuses."""

from typing import Any

import numpy as np

from bayesfish.core.errors import InputError
from bayesfish.core.text import number
from bayesfish.methods.production import beliefs
from bayesfish.methods.production.data import ProductionData
from bayesfish.methods.production.dynamics import Process, depletion_at_msy, draw_trajectory, true_catch
from bayesfish.methods.shape import exponent, shape_parameter
from bayesfish.study.families import OF_LOGARITHM, POSITIVE, UNIT
from bayesfish.study.priors import Parameter, Prior, fixed, lognormal

_PAIRS = {"r": "Fmsy", "K": "MSY"}  # one of each has a prior, and the other follows
RATIOS = {"alpha": ("sigma_obs", "sigma_proc"), "beta": ("sigma_catch", "sigma_F")}
ALTERNATIVES: tuple[tuple[str, str], ...] = (*_PAIRS.items(), ("sigma_proc", "var_proc"))


class WithImplied(dict[str, Prior]):
    """Asked for a parameter that follows from others, it gives a lognormal roughly like the prior that they imply."""

    def __init__(self, priors: dict[str, Prior], m: float | None) -> None:
        super().__init__(priors)
        self.m = m or self["m"].median

    def __missing__(self, name: str) -> Prior:
        if name in _PAIRS:
            point = self[_PAIRS[name]]
            median = point.median * self.m / (self["r"].median * depletion_at_msy(self.m) if name == "K" else 1)
        elif name == "sigma_proc" and "var_proc" in self:
            point, median = self["var_proc"], self["var_proc"].median ** 0.5
        else:
            ratio = next((ratio for ratio, terms in RATIOS.items() if name in terms and ratio in self), None)
            if ratio is None:
                raise KeyError(name)
            point, (above, below) = self[ratio], RATIOS[ratio]
            median = point.median * self[below].median if name == above else self[above].median / point.median
        return lognormal(float(median), sigma=point.log_sd) if not point.is_fixed else fixed(float(median))


def _usual_priors(stock: ProductionData) -> dict[str, Any]:
    """The defaults. Of r and Fmsy, and of K and MSY, the one that follows from the other has None."""
    given, usual = stock.study.priors, stock.default_priors(stock.options.defaults)
    for names in ALTERNATIVES:
        if set(names) <= given.keys():
            raise InputError(f"priors.{names[0]} and priors.{names[1]} speak to the same thing. Keep one.")
    for parameter, point in _PAIRS.items():
        has_prior = parameter in given or (point not in given and stock.options.defaults == "weak")
        usual[point if has_prior else parameter] = None
    return usual


def parameters(stock: ProductionData) -> dict[str, Parameter]:
    given, usual = stock.study.priors, _usual_priors(stock)
    parameters = {
        "r": Parameter(usual["r"], "intrinsic rate of increase, a year", in_data_units=True),
        "K": Parameter(usual["K"], "unfished biomass", in_data_units=True),
        "Fmsy": Parameter(usual["Fmsy"], "F that gives MSY", in_data_units=True),
        "MSY": Parameter(usual["MSY"], "maximum sustainable yield", in_data_units=True),
        "psi": Parameter(usual["psi"], "biomass over K in the first year"),
        "fishing": Parameter(usual["fishing"], f"mean F over Fmsy {stock.recent_span()}"),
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
        parameters["sigma_proc"] = Parameter(usual["sigma_proc"], "process error (log sd)")
    if stock.options.autocorrelated:
        parameters["rho_proc"] = Parameter(
            usual["rho_proc"], "correlation of one year's process error with the next", UNIT, may_be_zero=True
        )
    if stock.options.q_drift:
        parameters["sigma_q"] = Parameter(
            {"median": 0.06, "sigma": 0.5}, "yearly drift in catchability (log sd)", dims=("series",), may_be_zero=True
        )
    if "status" in given:
        of, year = stock.options.status_of or "depletion", stock.options.status_year or stock.years[-1]
        parameters["status"] = Parameter(None, f"{beliefs.STATUS[of]} in {year}")
    by_index = ("q", "sigma_obs", "sigma_q") if not stock.series else ()
    if stock.options.robust:
        parameters["nu"] = Parameter(4.0, "degrees of freedom of the robust errors")
    kept = {name: parameter for name, parameter in parameters.items() if name not in by_index}
    return with_ratio(stock, kept, "alpha") | stock.own.parameters()


def with_ratio(stock: ProductionData, parameters: dict[str, Parameter], ratio: str) -> dict[str, Parameter]:
    """A prior on a ratio takes the place of its numerator's default, or else of its denominator's."""
    (above, below), given = RATIOS[ratio], stock.study.priors
    if ratio not in given or above not in parameters or not {below, "var_proc"} & parameters.keys():
        return parameters
    if above in given and (below in given or (ratio == "alpha" and "var_proc" in given)):
        raise InputError(
            f"priors.{ratio} is {above} over {below}, which both have priors too. Remove one of the three."
        )
    gone = below if above in given else above
    added = Parameter(None, f"{above} over {below}", dims=parameters[gone].dims)
    return {name: parameter for name, parameter in parameters.items() if name != gone} | {ratio: added}


def is_free(stock: ProductionData, name: str) -> bool:
    """Whether a parameter may take any positive value."""
    prior = stock.priors[name if name in stock.priors else _PAIRS[name]]
    return not prior.is_fixed and prior.range == POSITIVE


def check(stock: ProductionData) -> None:
    errors = [stock.priors.get(f"sigma_obs[{name}]", stock.priors["sigma_obs"]) for name in stock.series]
    if any(errors[i].median == 0 for i in stock.obs.series[stock.obs.known_variance == 0]):
        raise InputError(
            "priors.sigma_obs is 0, so some index values would have no error. Raise options.min_sigma_obs."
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
    if "fishing" in stock.priors and stock.priors["fishing"].family not in OF_LOGARITHM:
        raise InputError("priors.fishing must be lognormal, as in { median = 0.5, sigma = 0.7 }, with or without nu.")
    if stock.options.p_lim > (peak := depletion_at_msy(exponent(stock.options.shape) or stock.priors["m"].median)):
        raise InputError(
            f"options.p_lim is above Bmsy/K ({peak:.2f}), so it would move MSY. Lower it, or raise options.shape."
        )
    if not stock.options.check_priors:
        return
    if "q" in stock.priors:
        implied = np.exp(stock.obs.log_index.mean()) / stock.priors["K"].median
        if not stock.priors["q"].quantile(0.025) / 200 < implied < stock.priors["q"].quantile(0.975) * 200:
            raise InputError(
                f"priors.q: the index and the prior for K put q near {number(implied)}, far outside this prior, "
                "so one seems to be in other units. Correct it, or set options.check_priors = false."
            )
    if stock.options.dynamics == "yearly":  # in continuous time F bends to any catch
        _check_catches_possible(stock)


def _check_catches_possible(stock: ProductionData) -> None:
    rng, d = np.random.default_rng(0), stock.given()
    for count in (100, 5000):
        truth = {name: prior.draw(rng, count) for name, prior in stock.priors.items()}
        s = Process.of(
            truth | ({"sigma_proc": stock.priors["sigma_proc"].draw(rng, count)} if "alpha" in truth else {}), d
        )
        C = true_catch(d, rng.standard_normal((count, len(stock.years))))
        if np.isfinite(draw_trajectory(C, s, rng)[:, len(stock.state_years) - 1]).any():
            return
    size = "K" if "K" in stock.priors else "MSY"
    raise InputError(
        f"priors.{size}: the catches make these priors impossible. In all of {count:,} draws from them the stock "
        f"collapses ({size} has median {number(stock.priors[size].median)}; "
        f"the largest catch is {number(stock.catch.max())}). "
        f"Raise the prior for {size} or r, and check that {size} is in the units of the catch."
    )
