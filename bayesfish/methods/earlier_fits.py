"""Priors from earlier fits: the joint normal distribution that matches their draws, or their logarithms."""

import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from bayesfish.core.errors import InputError
from bayesfish.core.text import listing
from bayesfish.fit import Fit
from bayesfish.storage.netcdf import read_fit
from bayesfish.study.families import from_pymc
from bayesfish.study.priors import read_prior
from bayesfish.tables import units

LENGTHS = ("Linf", "L50", "L95", "SL50", "SL95", "Lc")
# What priors.from takes. Each means the same in every method that has it.
SHARED = ("Linf", "k", "t0", "cv_Linf", "a", "b", "L50", "L95", "A50", "A95", "M", "Z")


def prior_specs(given: Any) -> tuple[dict[str, Any], set[str]]:
    """The priors as a study writes them, and those of them that priors.from offered, which a method may not have."""
    given = dict(given) if isinstance(given, Mapping) else {"from": given or []}
    opened: Any = cache(lambda source: source if isinstance(source, Fit) else read_fit(Path(source), Fit))
    sources = given.pop("from", [])
    group, taken = given.pop("group", None) if sources else None, dict[str, tuple[Fit, str]]()
    for source in sources if isinstance(sources, list | tuple) else [sources]:
        if not isinstance(source, Fit | str | os.PathLike):
            raise InputError(f"priors.from takes fits or their folders, not {source!r}. Name them in a list.")
        if not (offered := _offered(fit := opened(source), group)):
            raise InputError(f"priors.from: {fit.title} estimated none of {listing(SHARED, 12)}. Name another fit.")
        taken |= {name: (fit, label) for name, label in offered.items() if name not in given | taken}
    optional, specs = set(taken), {}
    for name, prior in given.items():
        if isinstance(prior, Fit):
            taken[name] = prior, name
        elif isinstance(prior, Mapping) and "from" in prior:
            taken[name] = opened(prior["from"]), prior.get("quantity", name)
        else:
            specs[name] = from_pymc(name, prior) if hasattr(prior, "owner") else getattr(prior, "spec", prior)
    return specs | _matching(taken), optional


def _offered(fit: Fit, group: Any) -> dict[str, str]:
    """The row of its summary for each shared quantity that it estimated."""
    labels = {name: name for name in SHARED if fit.reports(name) and np.ptp(fit.values(name)) > 0}
    if not (by_group := [name for name in labels if f"{name}_by_group" in fit]):
        return labels
    groups = [*map(str, fit.draws.coords["group"]), "typical"]
    if str(group) not in groups:
        raise InputError(f"priors.from: {fit.title} is by group. Set priors.group to {listing(groups, 20, 'or')}.")
    return labels | {name: f"{name}[{group}]" for name in by_group if group != "typical"}


def _normal_scale(draws: np.ndarray) -> np.ndarray:
    return np.log(draws) if draws.min() > 0 else draws


def _marginal(name: str, fit: Fit, label: str) -> dict[str, Any]:
    draws, quantity = fit.values(label), label.partition("[")[0]
    if not (fit.converged and draws.ndim == 1 and np.isfinite(draws).all() and np.ptp(draws) > 0):
        raise InputError(f"priors.{name}: that fit did not converge, or did not estimate one {label}. Name another.")
    mean, sd = float(_normal_scale(draws).mean()), float(_normal_scale(draws).std())
    spec: dict[str, Any] = {"median": float(np.exp(mean))} if draws.min() > 0 else {"dist": "Normal", "mu": mean}
    length, weight = fit.study.data.units.get("length"), fit.study.data.units.get("weight")
    unit = length if quantity in LENGTHS else f"{weight or ''}/{length or ''}".strip() * (quantity == "a")
    return spec | {"sigma": sd} | ({"unit": unit} if unit and unit != "/" else {})


def _matching(taken: dict[str, tuple[Fit, str]]) -> dict[str, Any]:
    """Fits are joined by what they share. A catch curve's Z follows its k, and so the k of the growth fit behind it.

    Each fit's new quantities are a regression on those already placed that it has too, plus a part of their own.
    """
    specs = {name: _marginal(name, *source) for name, source in taken.items()}
    names, R = list[str](), np.empty((0, 0))
    for fit in dict.fromkeys(fit for fit, _ in taken.values()):
        new = [name for name in taken if taken[name][0] is fit]
        known = [name for name in names if name in fit.study.priors and fit.reports(name) and np.ptp(fit.values(name))]
        draws = [_normal_scale(fit.values(label)) for label in (*known, *(taken[name][1] for name in new))]
        own, n = np.atleast_2d(np.corrcoef(draws)), len(known)
        slopes = np.zeros((len(new), len(names)))
        slopes[:, list(map(names.index, known))] = regression = np.linalg.solve(own[:n, :n], own[:n, n:]).T
        variance = slopes @ R @ slopes.T + own[n:, n:] - regression @ own[:n, n:]
        R, names = np.block([[R, R @ slopes.T], [slopes @ R, variance]]), names + new
    R = R / np.sqrt(np.outer(R.diagonal(), R.diagonal())) * (1 - 1e-7)  # two names may stand for one quantity
    for i, name in enumerate(names):
        if partners := {other: float(R[i, j]) for j, other in enumerate(names[:i]) if R[i, j]}:
            specs[name]["correlation"] = partners
    return specs


def among(specs: Mapping[str, Any], names: Any) -> dict[str, Any]:
    """These priors alone, with no correlation with the others."""
    kept = {name: spec for name, spec in specs.items() if name in names}
    for name, spec in kept.items():
        if isinstance(spec, Mapping) and isinstance(partners := spec.get("correlation"), Mapping):
            left = {other: value for other, value in partners.items() if other in kept or other not in specs}
            kept[name] = {key: value for key, value in (dict(spec) | {"correlation": left}).items() if value != {}}
    return kept


def unit_in(spec: Any) -> str:
    """The unit of length that a prior states. That of `a` is written with the weight's, as g/mm."""
    return str(spec.get("unit", "")).rpartition("/")[2] if isinstance(spec, Mapping) else ""


def in_unit(specs: Mapping[str, Any], unit: str | None) -> dict[str, Any]:
    """The priors, with those on lengths converted to the table's unit where both are known."""
    converted = dict(specs)
    for name, spec in specs.items():
        if name in LENGTHS and unit and unit_in(spec) not in ("", unit):
            scale = units.length_ratio(unit_in(spec), unit, f"priors.{name}")
            if "dist" in spec and read_prior(spec).family not in ("Normal", "Uniform", "Triangular"):
                raise InputError(f"priors.{name}: this distribution cannot change its unit. State it in {unit}.")
            scaled = {"median", "lower", "upper", *(("mu", "sigma", "c") if "dist" in spec else ())}
            converted[name] = {key: v * scale if key in scaled else v for key, v in spec.items()} | {"unit": unit}
    return converted
