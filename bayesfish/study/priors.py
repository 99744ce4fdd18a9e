"""Priors as plain values: read from a study, checked, described and drawn from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from statistics import NormalDist
from typing import Any

import numpy as np

from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, number, suggestion
from bayesfish.study.families import FAMILIES, OF_LOGARITHM, POSITIVE, REAL, UNIT, standard_arguments

Z95 = NormalDist().inv_cdf(0.975)
CARRIED = ("correlation", "unit")  # keys that a prior in any form may have
FORMS = (
    'Write a number, { median = 0.3, cv = 0.5 }, { lower = 0.1, upper = 0.6 } or { dist = "HalfNormal", sigma = 0.3 }.'
)


@dataclass(frozen=True)
class Prior:
    """A distribution cut to `bounds`. `spec` is how a study file writes it; `family` None fixes the value."""

    spec: Any
    family: str | None
    arguments: dict[str, float]
    bounds: tuple[float, float] = REAL

    @property
    def is_fixed(self) -> bool:
        """Whether it is one known value."""
        return self.family is None

    @property
    def correlation(self) -> dict[str, float]:
        """With other parameters' priors, by name."""
        return dict(self.spec.get("correlation", {})) if isinstance(self.spec, Mapping) else {}

    @property
    def support(self) -> tuple[float, float]:
        """Where the uncut distribution lives."""
        if self.family is None:
            return REAL
        low, high = (self.arguments[end] if isinstance(end, str) else end for end in FAMILIES[self.family].support)
        return low, high

    @property
    def range(self) -> tuple[float, float]:
        """The least and the greatest value that it allows."""
        return max(self.support[0], self.bounds[0]), min(self.support[1], self.bounds[1])

    def within(self, low: float, high: float) -> "Prior":
        """This prior, cut to these limits."""
        return replace(self, bounds=(max(low, self.bounds[0]), min(high, self.bounds[1])))

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        """Random values from it."""
        if self.family is None:
            return np.full(size, self.arguments["value"])
        count, kept = int(np.prod(size)), np.empty(0)
        while len(kept) < count:
            more = self._uncut(rng, max(count, 256))
            kept = np.append(kept, more[(more > self.bounds[0]) & (more < self.bounds[1])])
        return kept[:count].reshape(size)

    def _uncut(self, rng: np.random.Generator, count: int) -> np.ndarray:
        with np.errstate(all="ignore"):
            return FAMILIES[str(self.family)].draw(rng, count, *self.arguments.values())

    @cached_property
    def _reference(self) -> np.ndarray:
        """A fixed sample, which stands in for the quantile functions that would need scipy.stats."""
        sample = self._uncut(np.random.default_rng(0), 20_000)
        return sample[(sample > self.bounds[0]) & (sample < self.bounds[1])]

    @property
    def mass(self) -> float:
        """The share of the distribution that its bounds leave."""
        if self.family is None:
            return float(self.bounds[0] <= self.arguments["value"] <= self.bounds[1])
        return 1.0 if self.family in OF_LOGARITHM and self.range == self.support else len(self._reference) / 20_000

    def quantile(self, share: float) -> float:
        """The value that this share of it lies below."""
        if self.family is None:
            return self.arguments["value"]
        if self.family in ("LogNormal", "Normal", "LogitNormal") and self.range == self.support:
            x = self.arguments["mu"] + self.arguments["sigma"] * NormalDist().inv_cdf(share)
            if self.family == "Normal":
                return x
            return math.exp(x) if self.family == "LogNormal" else 1 / (1 + math.exp(-x))
        if self.family == "LogStudentT" and self.range == self.support:
            from scipy.special import stdtrit

            return float(np.exp(self.arguments["mu"] + self.arguments["sigma"] * stdtrit(self.arguments["nu"], share)))
        return float(np.quantile(self._reference, share))

    def relative_density(self, values: np.ndarray) -> np.ndarray:
        """Of a lognormal's logarithm, with or without heavy tails, over that at its median."""
        squares, nu = ((np.log(values) - self.arguments["mu"]) / self.arguments["sigma"]) ** 2, self.arguments.get("nu")
        return np.asarray((1 + squares / nu) ** (-(nu + 1) / 2) if nu else np.exp(-squares / 2))

    @property
    def median(self) -> float:
        """The value that half of it lies below."""
        return self.quantile(0.5)

    @property
    def log_sd(self) -> float:
        """Roughly the standard deviation of its logarithm, from its middle 68%."""
        return math.log(self.quantile(0.8413) / self.quantile(0.1587)) / 2

    def __str__(self) -> str:
        if self.family is None:
            return f"fixed at {number(self.median)}"
        ends = f"{number(self.quantile(0.025))} to {number(self.quantile(0.975))}"
        joint = f", correlated with {listing(self.correlation)}" * bool(self.correlation)
        return f"{self.family}, median {number(self.median)}, 95% from {ends}{joint}"


@dataclass(frozen=True)
class Parameter:
    """Something a method takes a prior for.

    `default` is a prior in any of its forms, or None for a parameter that is left out unless it is given one.
    `in_data_units` marks a default whose median follows the data, so that a prior far from it can be caught.
    """

    default: Any
    meaning: str = ""
    bounds: tuple[float, float] = field(default=POSITIVE)
    dims: tuple[str, ...] = ()
    in_data_units: bool = False
    may_be_zero: bool = False


def lognormal(median: float, *, cv: float | None = None, sigma: float | None = None) -> Prior:
    """A lognormal prior from its median and either its CV or the standard deviation of its logarithm."""
    spread = {key: value for key, value in (("cv", cv), ("sigma", sigma)) if value is not None}
    return read_prior({"median": median, **spread})


def between(lower: float, upper: float) -> Prior:
    """A prior with 95% of its mass between two values."""
    return read_prior({"lower": lower, "upper": upper}, POSITIVE if lower > 0 else REAL)


def distribution(name: str, **arguments: float) -> Prior:
    """A PyMC distribution by name, with PyMC's argument names."""
    return read_prior({"dist": name, **arguments})


def fixed(value: float) -> Prior:
    """A parameter that is taken as known."""
    return read_prior(value)


def read_prior(spec: Any, bounds: tuple[float, float] = REAL) -> Prior:
    """A prior from any of its four forms, for a parameter that lives within `bounds`."""
    if isinstance(spec, Prior):
        spec = spec.spec
    if not isinstance(spec, Mapping):
        value = _finite("the value", spec)
        return Prior(value, None, {"value": value}, bounds)
    numbers = {key: _finite(key, value) for key, value in spec.items() if key not in ("dist", *CARRIED)}
    if "dist" in spec:
        prior = _named(str(spec["dist"]), numbers)
    elif set(numbers) == {"lower", "upper"}:
        prior = _from_range(numbers["lower"], numbers["upper"], bounds)
    elif set(numbers) in ({"median", "sigma"}, {"median", "cv"}, {"median", "sigma", "nu"}):
        if min(numbers.values()) <= 0:
            raise InputError(f"{listing(numbers)} must be above zero. To fix the parameter, give one number.")
        sigma = numbers.get("sigma") or math.sqrt(2 * math.log(math.hypot(1, numbers["cv"])))
        family, tails = ("LogStudentT", {"nu": numbers["nu"]}) if "nu" in numbers else ("LogNormal", {})
        prior = Prior(numbers, family, tails | {"mu": math.log(numbers["median"]), "sigma": sigma})
    else:
        known = ("median", "sigma", "cv", "nu", "lower", "upper", "dist", *CARRIED)
        hints = "".join(f"{key!r} is not known. {suggestion(key, known)} " for key in spec if key not in known)
        raise InputError(f"{listing(spec) or 'nothing'} does not make a prior. {hints}{FORMS}")
    if prior.family in (*OF_LOGARITHM, "LogitNormal") and (
        prior.arguments["sigma"] > 20 or abs(prior.arguments["mu"]) > 200
    ):
        raise InputError("this is too extreme to compute with. mu and sigma are on the log scale; try cv.")
    partners = spec.get("correlation", {})
    if not isinstance(partners, Mapping) or (partners and prior.family not in ("Normal", "LogNormal")):
        raise InputError("a normal or lognormal prior can have a correlation, written as correlation = { k = -0.9 }.")
    for other, value in partners.items():
        _finite(f"the correlation with {other}", value)
    return replace(prior, spec=prior.spec | {key: spec[key] for key in CARRIED if key in spec}).within(*bounds)


def _finite(key: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not abs(float(value)) < 1e100:
        raise InputError(f"{key} is {value!r}, which is not a usable number. {FORMS}")
    return float(value)


def _from_range(lower: float, upper: float, bounds: tuple[float, float]) -> Prior:
    """Normal on the scale (plain, log or logit) on which the parameter is unbounded."""
    if lower >= upper:
        raise InputError(f"lower ({lower:g}) must be below upper ({upper:g}).")
    family, ends = "Normal", (lower, upper)
    if bounds[0] >= 0:
        if lower <= 0 or (bounds == UNIT and upper >= 1):
            raise InputError(
                "lower and upper hold 95% of the mass, so they must lie inside the values that the parameter "
                f'can take. For hard limits write {{ dist = "Uniform", lower = {lower:g}, upper = {upper:g} }}.'
            )
        family, ends = "LogNormal", (math.log(lower), math.log(upper))
        if bounds == UNIT:
            family, ends = "LogitNormal", (ends[0] - math.log1p(-lower), ends[1] - math.log1p(-upper))
    arguments = {"mu": sum(ends) / 2, "sigma": (ends[1] - ends[0]) / (2 * Z95)}
    return Prior({"lower": lower, "upper": upper}, family, arguments)


def _named(written: str, numbers: dict[str, float]) -> Prior:
    known = [*FAMILIES, "TruncatedNormal"]
    name = {family.lower(): family for family in known}.get(written.lower())
    if name is None:
        raise InputError(f"{written!r} is not a distribution that a prior can use. {suggestion(written, known)}")
    spec, given, bounds = {"dist": name, **numbers}, dict(numbers), REAL
    if name == "TruncatedNormal":
        name, bounds = "Normal", (given.pop("lower", -math.inf), given.pop("upper", math.inf))
    family, given = FAMILIES[name], standard_arguments(name, given)
    for key in given.keys() - family.arguments.keys():
        raise InputError(f"{name} has no argument {key!r}. {suggestion(key, family.arguments)}")
    arguments = {}
    for key, default in family.arguments.items():
        value = given.get(key, default)
        if value is None:
            raise InputError(f"{name} needs {key}. Its arguments are {listing(family.arguments)}.")
        if value <= 0 and key not in family.signed:
            raise InputError(f"{name}'s {key} is {value:g}. It must be above zero.")
        arguments[key] = float(value)
    prior = Prior(spec, name, arguments, bounds)
    low, high = prior.range
    if low >= high or not low <= arguments.get("c", low) <= high:
        raise InputError("lower must be below upper, with any mode between them.")
    return prior


def resolve(name: str, spec: Any, parameter: Parameter) -> Prior:
    """The prior for one parameter, refused if it rules out every value that the parameter can take."""
    try:
        prior = read_prior(spec, parameter.bounds)
    except InputError as error:
        raise InputError(f"priors.{name}: {error}") from None
    low, high = parameter.bounds
    if prior.mass < 0.002 or (prior.is_fixed and prior.median == low == 0 and not parameter.may_be_zero):
        allowed = f"above {low:g}" + (f" and at most {high:g}" if high < math.inf else "")
        raise InputError(
            f"priors.{name}: this prior is impossible, because {name} ({parameter.meaning}) must be {allowed}. "
            "Move the prior there, and check that it is in the units of the data."
        )
    return prior


def check_units(name: str, prior: Prior, parameter: Parameter) -> None:
    """Refuse a prior whose median is 200 times off the data's scale, and whose tail does not reach back."""
    scale = read_prior(parameter.default).median
    too_high = prior.median > 200 * scale and prior.quantile(0.025) > 20 * scale
    too_low = prior.median < scale / 200 and prior.quantile(0.975) < scale / 20
    if too_high or too_low:
        raise InputError(
            f"priors.{name}: the prior's median is {number(prior.median)}, but the data put {name} near "
            f"{number(scale)}, so it seems to be in other units. State it in the units of the table, "
            "or set options.check_priors = false if it is meant."
        )
