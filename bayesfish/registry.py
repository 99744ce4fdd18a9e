"""Names to methods, and files to fits. A new method takes a package and a line here, or `register` from outside."""

from collections.abc import Iterable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

from bayesfish.core.errors import InputError
from bayesfish.core.text import suggestion
from bayesfish.fit import Fit
from bayesfish.methods.base import Method
from bayesfish.storage.netcdf import read_fit
from bayesfish.storage.studies import read_study
from bayesfish.study.file import Study, make_study

BUILT_IN = {
    "production": "production.Production",
    "catch-at-age": "catch_at_age.CatchAtAge",
    "equilibrium": "equilibrium.Equilibrium",
    "depletion": "depletion.Depletion",
    "catch-curve": "catch_curve.CatchCurve",
    "density": "density.Density",
    "natural-mortality": "natural_mortality.NaturalMortality",
    "growth": "growth.Growth",
    "per-recruit": "per_recruit.PerRecruit",
    "length-spr": "length_spr.LengthSPR",
    "suda": "suda.Suda",
    "tagging": "tagging.Tagging",
    "survey-yield": "survey_yield.SurveyYield",
}
_registered: dict[str, type[Method]] = {}

M = TypeVar("M", bound=type[Method])


def register(method: M) -> M:
    """Class decorator: lets studies and `bayesfish.load` find a user's method by its name."""
    _registered[method.name] = method
    return method


def method_class(name: str) -> type[Method]:
    if name in _registered:
        return _registered[name]
    if target := BUILT_IN.get(name.strip().lower().replace("_", "-")):
        module, _, attribute = target.partition(".")
        found: type[Method] = getattr(import_module(f"bayesfish.methods.{module}"), attribute)
        return found
    from importlib.metadata import entry_points

    installed = {entry.name: entry for entry in entry_points(group="bayesfish.methods")}
    if name in installed:
        return register(installed[name].load())
    raise InputError(f"{name!r} is not a method. {suggestion(name, [*BUILT_IN, *_registered, *installed])}")


def from_study(study: Any, settings: Iterable[str] = ()) -> Method:
    """The method of a study file, its content as a dict, or a shipped study. `settings` are as for --set."""
    if isinstance(study, str | Path):
        study = read_study(study, settings)
    elif isinstance(study, Mapping):
        study = make_study(dict(study), settings)
    if isinstance(study, Study):
        return method_class(study.method).from_study(study)
    if not hasattr(study, "study"):
        raise InputError(f"A study must be a method, a fit, a dict or a study file, not {type(study).__name__}.")
    method: Method = getattr(study, "method", study)  # a fit stands for its method
    return method


def load(path: str | Path) -> Fit:
    """Open a result folder, or its posterior.nc alone. No code that a result names is ever run."""
    fit = read_fit(Path(path), Fit)
    fit._method_class = method_class
    return fit
