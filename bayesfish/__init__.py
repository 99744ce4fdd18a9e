"""Bayesian fish stock assessment: each classic method as a PyMC model, beside its classical estimator."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Imported on first use, so that `bayesfish --help` and refusals of bad input stay quick.
_HOMES = {
    "Production": "methods.production",
    "CatchAtAge": "methods.catch_at_age",
    "Equilibrium": "methods.equilibrium",
    "Depletion": "methods.depletion",
    "CatchCurve": "methods.catch_curve",
    "Density": "methods.density",
    "Suda": "methods.suda",
    "Tagging": "methods.tagging",
    "SurveyYield": "methods.survey_yield",
    "NaturalMortality": "methods.natural_mortality",
    "Growth": "methods.growth",
    "PerRecruit": "methods.per_recruit",
    "LengthSPR": "methods.length_spr",
    "Method": "methods.base",
    "Options": "study.file",
    "Classical": "core.estimates",
    "register": "registry",
    "from_study": "registry",
    "Assessed": "assessed",
    "Projector": "assessed",
    "Data": "sampling.fields",
    "Priors": "sampling.fields",
    "Unknown": "sampling.fields",
    "with_fields": "sampling.fields",
    "Graph": "sampling.graph",
    "Inputs": "sampling.graph",
    "Parameter": "study.priors",
    "Prior": "study.priors",
    "lognormal": "study.priors",
    "between": "study.priors",
    "distribution": "study.priors",
    "fixed": "study.priors",
    "Fit": "fit",
    "load": "registry",
    "InputError": "core.errors",
    "ConvergenceWarning": "core.errors",
    "sensitivity": "analyses.sensitivities",
    "compare": "analyses.ensembles",
    "ensemble": "analyses.ensembles",
    "retro": "analyses.retrospective",
    "project": "analyses.projection",
    "advise": "analyses.advice",
    "assess": "analyses.assessment",
    "batch": "analyses.batches",
    "calibrate": "analyses.calibration",
    "papers": "analyses.published",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bayesfish' has no attribute {name!r}")
    return getattr(import_module(f"bayesfish.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
