"""The PyMC distributions that a prior can name, with what is needed to use them without importing PyMC."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesfish.core.errors import InputError

REAL = (-math.inf, math.inf)
POSITIVE = (0.0, math.inf)
UNIT = (0.0, 1.0)
_GIVEN = ("lower", "upper")


@dataclass(frozen=True)
class Family:
    """`arguments` maps PyMC's argument names to their defaults; None marks one that must be given."""

    arguments: dict[str, float | None]
    draw: Callable[..., np.ndarray]  # (generator, size, *arguments)
    support: tuple[float | str, float | str]  # each end is a number, or the argument that sets it
    signed: tuple[str, ...] = field(default=("mu", "lower", "upper", "c"))  # may be zero or negative


OF_LOGARITHM = {"LogNormal": "Normal", "LogStudentT": "StudentT"}  # the family of each one's logarithm
FAMILIES = {
    "LogNormal": Family({"mu": 0, "sigma": 1}, lambda g, n, mu, s: g.lognormal(mu, s, n), POSITIVE),
    "LogStudentT": Family(  # ours alone: a lognormal with heavy tails
        {"nu": None, "mu": 0, "sigma": 1}, lambda g, n, nu, mu, s: np.exp(mu + s * g.standard_t(nu, n)), POSITIVE
    ),
    "Normal": Family({"mu": 0, "sigma": 1}, lambda g, n, mu, s: g.normal(mu, s, n), REAL),
    "HalfNormal": Family({"sigma": 1}, lambda g, n, s: abs(g.normal(0, s, n)), POSITIVE),
    "LogitNormal": Family({"mu": 0, "sigma": 1}, lambda g, n, mu, s: 1 / (1 + np.exp(-g.normal(mu, s, n))), UNIT),
    "StudentT": Family({"nu": None, "mu": 0, "sigma": 1}, lambda g, n, nu, mu, s: mu + s * g.standard_t(nu, n), REAL),
    "HalfStudentT": Family({"nu": None, "sigma": 1}, lambda g, n, nu, s: s * abs(g.standard_t(nu, n)), POSITIVE),
    "Cauchy": Family({"alpha": None, "beta": None}, lambda g, n, a, b: a + b * g.standard_cauchy(n), REAL, ("alpha",)),
    "HalfCauchy": Family({"beta": None}, lambda g, n, b: b * abs(g.standard_cauchy(n)), POSITIVE),
    "Laplace": Family({"mu": None, "b": None}, lambda g, n, mu, b: g.laplace(mu, b, n), REAL),
    "Logistic": Family({"mu": 0, "s": 1}, lambda g, n, mu, s: g.logistic(mu, s, n), REAL),
    "Gumbel": Family({"mu": None, "beta": None}, lambda g, n, mu, b: g.gumbel(mu, b, n), REAL),
    "Exponential": Family({"lam": None}, lambda g, n, lam: g.exponential(1 / lam, n), POSITIVE),
    "Gamma": Family({"alpha": None, "beta": None}, lambda g, n, a, b: g.gamma(a, 1 / b, n), POSITIVE),
    "InverseGamma": Family({"alpha": None, "beta": 1}, lambda g, n, a, b: b / g.gamma(a, 1, n), POSITIVE),
    "Weibull": Family({"alpha": None, "beta": None}, lambda g, n, a, b: b * g.weibull(a, n), POSITIVE),
    "Pareto": Family({"alpha": None, "m": None}, lambda g, n, a, m: m * (1 + g.pareto(a, n)), ("m", math.inf)),
    "Wald": Family({"mu": None, "lam": 1}, lambda g, n, mu, lam: g.wald(mu, lam, n), POSITIVE, ()),
    "Beta": Family({"alpha": None, "beta": None}, lambda g, n, a, b: g.beta(a, b, n), UNIT),
    "Uniform": Family({"lower": 0, "upper": 1}, lambda g, n, lo, hi: g.uniform(lo, hi, n), _GIVEN),
    "Triangular": Family(
        {"lower": 0, "c": 0.5, "upper": 1}, lambda g, n, lo, c, hi: g.triangular(lo, c, hi, n), _GIVEN
    ),
}


def standard_arguments(family: str, given: dict[str, float]) -> dict[str, float]:
    """Rewrite PyMC's other ways of stating a distribution (mean and sd, precision, scale)."""
    if set(given) == {"mu", "sigma"} and given["mu"] > 0 and given["sigma"] > 0:
        mean, variance = given["mu"], given["sigma"] ** 2
        if family == "Gamma":
            return {"alpha": mean**2 / variance, "beta": mean / variance}
        if family == "InverseGamma":
            return {"alpha": 2 + mean**2 / variance, "beta": mean * (1 + mean**2 / variance)}
        if family == "Beta":
            count = mean * (1 - mean) / variance - 1
            return {"alpha": mean * count, "beta": (1 - mean) * count}
    rest = dict(given)
    if rest.get("tau", 0) > 0 and "sigma" not in rest:
        rest["sigma"] = rest.pop("tau") ** -0.5
    if family == "Exponential" and rest.get("scale", 0) > 0 and "lam" not in rest:
        rest["lam"] = 1 / rest.pop("scale")
    return rest


# PyMC's order of arguments, where it is not that of FAMILIES. "scale" is one over a rate, and "zero" must be 0.
_PYMC_ORDER = {
    "HalfNormal": ("zero", "sigma"),
    "Gamma": ("alpha", "scale"),
    "Exponential": ("scale",),
    "Wald": ("mu", "lam", "zero"),
    "TruncatedNormal": ("mu", "sigma", "lower", "upper"),
}


def from_pymc(name: str, distribution: Any) -> dict[str, Any]:
    """One such as pm.LogNormal.dist(0, 1), as a study writes it."""
    import pymc as pm

    op = distribution.owner.op if distribution.owner else None
    families = (*FAMILIES, "TruncatedNormal")
    known = [family for family in families if isinstance(op, getattr(pm, family, ())) or type(op).__name__ == family]
    if op and known and not distribution.ndim:
        family, given = known[0], op.dist_params(distribution.owner)
        keys = _PYMC_ORDER.get(family) or FAMILIES[family].arguments
        values = dict(zip(keys, (float(value.eval(mode="FAST_COMPILE")) for value in given), strict=True))
        if "scale" in values:
            values["beta" if family == "Gamma" else "lam"] = 1 / values.pop("scale")
        is_random = any(pm.pytensorf.rvs_in_graph(value) for value in given)
        if not (values.pop("zero", 0) or is_random):
            return {"dist": family} | {key: value for key, value in values.items() if math.isfinite(value)}
    raise InputError(
        f"priors.{name}: this is not a distribution that a prior can use. Give one with plain numbers, "
        "such as pm.LogNormal.dist(0, 1). For any other, extend the model."
    )
