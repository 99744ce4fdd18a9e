"""A study's scenarios as methods ready to fit: those written, those of its grid, or else automatic ones."""

import copy
import itertools
import json
import math
from collections.abc import Sequence
from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.fit import Fit
from bayesfish.methods.base import Method
from bayesfish.study.families import OF_LOGARITHM
from bayesfish.study.file import Study
from bayesfish.study.priors import CARRIED, Prior

BASE = "base"
Changes = dict[str, Any]


def scenarios_of(method: Method, notes: list[str]) -> dict[str, Method]:
    """Every scenario is checked here, before any is sampled."""
    written = _written(method.study)
    made = {BASE: method}
    for name, changes in (written or _automatic(method)).items():
        try:
            made[name] = method.varied(changes)
        except InputError as error:
            if written:
                raise InputError(f"scenario {name!r}: {error}") from None
            notes.append(f"The scenario {name!r} is not possible, and was left out: {error}")
    return made


def changes_of(method: Method) -> dict[str, str]:
    """What each scenario changes, in the study file's terms."""
    found = _written(method.study) or _automatic(method)
    return {
        name: "; ".join(f"{key} = {_plainly(value)}" for key, value in changes.items() if key != "options.check_priors")
        for name, changes in found.items()
    }


def count_scenarios(method: Method) -> int:
    return 1 + len(_written(method.study) or _automatic(method))


def _plainly(value: Any) -> str:
    if not isinstance(value, dict):
        return _text(value)
    if str(value.get("dist")) in OF_LOGARITHM and value.keys() >= {"mu", "sigma"}:
        value = {"median": math.exp(value["mu"])} | {key: value[key] for key in ("sigma", "nu") if key in value}
    rounded = {key: f"{float(f'{entry:.4g}'):.10g}" for key, entry in value.items() if isinstance(entry, float)}
    items = (f"{key} = {_text(entry)}" for key, entry in (value | rounded).items())
    return f"{{ {', '.join(items)} }}"


def _written(study: Study) -> dict[str, Changes]:
    for key, values in study.grid.items():
        if not isinstance(values, list) or not values:
            raise InputError(f'grid."{key}" must be a list of the values to try, as in ["schaefer", "fox"].')
    count = len(study.scenarios) + math.prod(map(len, study.grid.values())) * bool(study.grid)
    limits.enforce(count, limits.SCENARIOS, "scenarios", "Use fewer values or keys in [grid].")
    found = dict(study.scenarios)
    if BASE in found:
        raise InputError(f"scenarios.{BASE}: that name is kept for the study itself. Rename the scenario.")
    for values in itertools.product(*study.grid.values()) if study.grid else ():
        changes = dict(zip(study.grid, values, strict=True))
        found[", ".join(f"{key.partition('.')[2] or key}={_text(value)}" for key, value in changes.items())] = changes
    for name, changes in found.items():
        for key in changes:
            if key.partition(".")[0] not in ("data", "columns", "options", "priors", "sampler"):
                raise InputError(
                    f"scenario {name!r}: {key} cannot be varied. Use keys of data, columns, options, priors or sampler."
                )
    return found


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + " ".join(f"{key} {_text(item)}" for key, item in value.items()) + "}"
    return (PureWindowsPath(value).name or value) if isinstance(value, str) else json.dumps(value)


def _automatic(method: Method) -> dict[str, Changes]:
    found: dict[str, Changes] = {}
    for name, prior in method.priors.items():
        if not prior.is_fixed:
            for change, spec in variations(prior).items():
                found[f"{name} {change}"] = {f"priors.{name}": spec, "options.check_priors": False}
    return found | _assumptions(method)


def _assumptions(method: Method) -> dict[str, Changes]:
    """The method's own scenarios, and each index left out."""
    dropped = method.study.data.drop_index
    return method.scenarios() | {
        f"without {name}": {"data.drop_index": [*dropped, name]} for name in method.droppable()
    }


def for_assessment(fit: Fit, quantities: Sequence[str], count: int) -> Method:
    """The fit's method, with its assumptions varied. If no scenario changes a prior, `count` more move the chief ones.

    Moving a prior by its own spread moves a quantity by about their covariance, over that spread. All are logarithms.
    """
    method, moves = copy.copy(fit.method), {}
    count *= not any(key.startswith("priors") for changes in _written(method.study).values() for key in changes)
    for name, prior in method.priors.items():
        if not prior.is_fixed and name in fit and prior.range[0] >= 0:
            values = np.log(fit.values(name).reshape(fit.diagnostics["draws"], -1)).sum(axis=1)
            with np.errstate(all="ignore"):
                logs = [np.ma.masked_invalid(np.log(fit.values(quantity))) for quantity in quantities]
            covariance = max(abs(np.ma.cov(values, log_draws).filled(0)[0, 1]) for log_draws in logs)
            moves[name] = covariance / prior.log_sd
    names = [f"{name} {way}" for name in sorted(moves, key=lambda name: -moves[name]) for way in ("lower", "higher")]
    automatic = _automatic(method)
    chosen = _assumptions(method) | {name: automatic[name] for name in names[:count]}
    possible = {name: changes for name, changes in chosen.items() if _is_possible(method, changes)}
    method.study = method.study.model_copy(update={"scenarios": possible | method.study.scenarios})
    return method


def _is_possible(method: Method, changes: Changes) -> bool:
    try:
        method.varied(changes)
    except InputError:
        return False
    return True


def variations(prior: Prior) -> dict[str, dict[str, Any]]:
    """A prior moved down and up by about its own spread, and made twice as wide.

    It stays in its family where it can, so that the compiled model serves.
    """
    family, given = str(prior.family), prior.arguments
    if "mu" in given and "sigma" in given:
        mu, sigma = given["mu"], given["sigma"]
        changes = [{"mu": mu - sigma}, {"mu": mu + sigma}, {"sigma": 2 * sigma}]
    elif family in ("HalfNormal", "HalfStudentT", "HalfCauchy", "Exponential"):
        key = list(given)[-1]  # one scale sets both place and width
        factor = 0.5 if family == "Exponential" else 2.0
        changes = [{key: given[key] / factor}, {key: given[key] * factor}]
    elif family in ("Gamma", "InverseGamma"):
        alpha, beta = given["alpha"], given["beta"]
        up = math.exp(min(alpha**-0.5, 1) * (1 if family == "InverseGamma" else -1))
        changes = [{"beta": beta / up}, {"beta": beta * up}, {"alpha": alpha / 2, "beta": beta / 2}]
    else:
        low, high = prior.quantile(0.16), prior.quantile(0.84)
        if prior.range[0] >= 0:
            near = Prior(None, "LogNormal", {"mu": math.log(prior.median), "sigma": math.log(high / low) / 2})
        else:
            near = Prior(None, "Normal", {"mu": prior.median, "sigma": (high - low) / 2})
        return variations(near)
    spec = {"dist": family, **given} | {key: value for key, value in (prior.spec or {}).items() if key in CARRIED}
    if isinstance(prior.spec, dict) and prior.spec.get("dist") == "TruncatedNormal":
        spec = prior.spec | given
        spec.pop("tau", None)
    return {name: spec | change for name, change in zip(("lower", "higher", "wider"), changes, strict=False)}
