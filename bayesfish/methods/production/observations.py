"""Further observations of the stock, each of a mean over some years, and each with a normal error on this scale:

    log biomass    log(biomass_ratio B)
    log F          log(F_ratio F)
    log Z          log(F_ratio F + M)
    logit SPR      logit(SPR_msy) - log(F / Fmsy)

A survey and a catch curve see other ages than the biomass that is fished, which the two ratios allow for. The last line
is exact where spawners per recruit fall as 1/(1 + c F), and near enough for most fish.
"""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from bayesfish.core.errors import InputError
from bayesfish.core.text import number
from bayesfish.fit import Fit
from bayesfish.methods.production.fields import StockData
from bayesfish.sampling.graph import Inputs
from bayesfish.sampling.maths import Array, Number, log
from bayesfish.storage.netcdf import read_fit
from bayesfish.study import file as study
from bayesfish.study.families import UNIT
from bayesfish.study.priors import Parameter, Prior
from bayesfish.tables.settings import Section
from bayesfish.tables.units import weight_ratio

KINDS = ("biomass", "F", "Z", "SPR")


class Observation(Section):
    quantity: Literal["biomass", "F", "Z", "SPR"]
    year: int | study.Span
    value: study.PositiveFloat
    cv: study.PositiveFloat
    unit: str | None = None  # of a biomass, if it is not the catch's

    @model_validator(mode="after")
    def _is_a_share(self) -> Self:
        if self.quantity == "SPR" and self.value >= 1:
            raise ValueError("an SPR is a share, so write 35% as 0.35")
        return self

    @property
    def years(self) -> tuple[int, int]:
        return self.year if isinstance(self.year, tuple) else (self.year, self.year)


def as_numbers(given: Any) -> Any:
    """An observation as a study writes it. That of a fit, or of { from = its folder }, matches its draws."""
    given = {"from": given} if isinstance(given, Fit) else given
    if not (isinstance(given, Mapping) and "from" in given):
        return given
    stated = dict(given)
    fit = source if isinstance(source := stated.pop("from"), Fit) else read_fit(Path(source), Fit)
    order = ("SPR", "biomass", *(("F", "Z") if "F" in fit.study.all_priors() else ("Z",)))
    quantity = stated.get("quantity") or next((name for name in order if name in fit), "biomass, F, Z or SPR")
    if not (fit.converged and quantity in fit):
        raise InputError(f"options.observations: {fit.title} did not converge, or has no {quantity}. Name another fit.")
    draws, years = fit.values(quantity), fit.tables.get("file", {}).get("year")
    if "year" not in stated and (years is None or quantity in ("F", "Z")):
        raise InputError(f"options.observations: say when {fit.title} holds, as in year = 2020 or year = [2016, 2020].")
    year = stated.get("year") or int(years.max())
    if draws.ndim > 1 and fit.draws.dims[quantity] == ("year",):
        own = np.array(fit.draws.coords["year"])
        draws = draws[:, (own >= np.min(year)) & (own <= np.max(year))]
    elif draws.ndim > 1:
        draws = draws[:, :0]
    if not draws.size or draws.min() <= 0 or (quantity == "SPR" and draws.max() >= 1):
        raise InputError(f"options.observations: {fit.title} has no usable {quantity} for {year}. Give another.")
    scaled = np.log(draws / (1 - draws) if quantity == "SPR" else draws).reshape(len(draws), -1).mean(axis=1)
    value, sd = math.exp(scaled.mean()), float(scaled.std())
    value, cv = (value / (1 + value), sd / (1 + value)) if quantity == "SPR" else (value, math.sqrt(math.expm1(sd**2)))
    unit = {"unit": fit.study.data.units.get("catch")} if quantity == "biomass" else {}
    return {"quantity": quantity, "year": year, "value": value, "cv": cv} | unit | stated


def parameters(seen: list[Observation]) -> dict[str, Parameter]:
    needs = {
        ("biomass",): {"biomass_ratio": Parameter({"median": 1, "sigma": 0.3}, "observed biomass over the fished one")},
        ("F", "Z"): {"F_ratio": Parameter({"median": 1, "sigma": 0.3}, "observed F over that of the fished biomass")},
        ("Z",): {"M": Parameter(None, "natural mortality, a year")},
        ("SPR",): {"SPR_msy": Parameter({"lower": 0.17, "upper": 0.55}, "the SPR at Fmsy", UNIT)},
    }
    kinds = {one.quantity for one in seen}
    return {name: parameter for of, own in needs.items() if kinds & set(of) for name, parameter in own.items()}


def _value(one: Observation, catch_unit: str | None) -> float:
    return one.value * (weight_ratio(one.unit, catch_unit, "options.observations") if one.unit and catch_unit else 1)


def check(seen: list[Observation], years: np.ndarray, catch: np.ndarray, unit: str | None, is_strict: bool) -> None:
    for one in seen:
        (first, last), said = one.years, f"options.observations: the {one.quantity} of {one.years[1]}"
        if first < years[0] or last > years[-1]:
            raise InputError(f"{said} lies outside the catches' years, {years[0]} to {years[-1]}. Correct its year.")
        taken = catch[first - years[0] : last - years[0] + 1]
        if one.quantity in ("F", "SPR") and not taken.any():
            raise InputError(f"{said} shows fishing, but nothing was caught then. Correct its year.")
        most, size = np.nanmax(catch), _value(one, unit)
        if one.quantity == "biomass" and is_strict and not np.nan_to_num(taken).mean() / 3 < size < 500 * most:
            raise InputError(
                f"{said} is {number(size)}, and the largest catch is {number(most)}, so it seems to be in other "
                "units. Give it in those of the catch, or set options.check_priors = false if it is meant."
            )


def inputs(seen: list[Observation], years: np.ndarray, unit: str | None) -> Inputs:
    value, cv = np.transpose([(_value(one, unit), one.cv) for one in seen])
    kinds = np.array([[one.quantity == kind for one in seen] for kind in KINDS], float)
    spans = np.array([(years >= one.years[0]) & (years <= one.years[1]) for one in seen], float)
    rest = 1 - kinds[3] * value  # which turns an SPR's logarithm into its logit
    data = {
        "seen_kind": (("kind", "seen"), kinds),
        "seen_weight": (("seen", "year"), spans / spans.sum(axis=1, keepdims=True)),
        "seen_data": ("seen", np.log(value / rest)),
        "seen_sd": ("seen", np.where(kinds[3], cv / rest, np.sqrt(np.log1p(cv**2)))),
    }
    return Inputs({"kind": KINDS, "seen": range(len(seen))}, data)


def sizes(seen: list[Observation], priors: Mapping[str, Prior], unit: str | None) -> np.ndarray:
    """For each, the log of the B or F that it states, and its precision as a measure of the stock's size.

    A higher F means a smaller stock, so that precision is signed. An SPR says nothing of the size.
    """
    found = []
    for one in seen:
        is_biomass, value, sd = one.quantity == "biomass", _value(one, unit), math.sqrt(math.log1p(one.cv**2))
        if one.quantity == "Z":
            error = math.hypot(sd * value, priors["M"].median and priors["M"].log_sd * priors["M"].median)
            value = max(value - priors["M"].median, error)
            sd = error / value
        if one.quantity == "SPR":
            found.append((0.0, 0.0))
            continue
        ratio = priors["biomass_ratio" if is_biomass else "F_ratio"]
        sharing = sum((other.quantity == "biomass") == is_biomass for other in seen if other.quantity != "SPR")
        found.append((math.log(value / ratio.median), (1 if is_biomass else -1) / (sd**2 + sharing * ratio.log_sd**2)))
    return np.reshape(found, (-1, 2)).T


def log_sizes(d: StockData, B: Array, F: Array) -> Array:
    """The model's own values of those, from B and F by year."""
    return log((d.seen_weight * (d.seen_kind[0][:, None] * (B - F) + F)).sum(axis=-1) + 1e-12)


def expected(d: StockData, B: Array, F: Array, Fmsy: Array, known: Mapping[str, Number]) -> Array:
    """From B and F by year. `known` has those of this file's parameters that the model needs."""
    B, F = ((d.seen_weight * values).sum(axis=-1) for values in (B, F))
    rate, SPR = known.get("F_ratio", 1) * F, known.get("SPR_msy", 0.5)
    is_biomass, is_F, is_Z, is_SPR = (d.seen_kind[row] for row in range(len(KINDS)))
    size = is_biomass * known.get("biomass_ratio", 1) * B + is_F * rate + is_Z * (rate + known.get("M", 0))
    return log(size + is_SPR * SPR / (1 - SPR) * Fmsy / (F + 1e-12))
