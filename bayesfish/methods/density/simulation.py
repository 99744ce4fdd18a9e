"""The model of model.py in NumPy: from draws of the priors to effects and catches."""

import numpy as np

from bayesfish.methods.base import Draws
from bayesfish.methods.density.honma import Design
from bayesfish.methods.density.terms import WAVES, Terms
from bayesfish.sampling import replicates


def simulate(
    design: Design, terms: Terms, factors: list[np.ndarray], unit: float, truth: Draws, rng: np.random.Generator
) -> Draws:
    count, years, quarters = len(truth["level"]), len(design.years), len(design.quarters)

    def normal(sd: np.ndarray, size: int) -> np.ndarray:
        return np.asarray(sd[:, None] * rng.standard_normal((count, size)))

    def drifting(dim: str, sd: np.ndarray, drift: np.ndarray) -> np.ndarray:
        return np.asarray(normal(sd, len(terms.waves[dim])) + normal(drift, WAVES) @ terms.waves[dim].T)

    drift = truth["sigma_drift"]
    simulated = {"year_effect": _centred(drifting("year", truth["sigma_year"], drift * truth["sigma_year"]))}
    place = drifting("square", truth["sigma_square"], drift)[:, design.place_square]
    if quarters > 1:
        simulated["quarter_effect"] = _centred(normal(truth["sigma_quarter"], quarters))
        place += simulated["quarter_effect"][:, design.place_quarter]
        place += normal(truth["sigma_square_quarter"], place.shape[1])
    simulated["density"] = truth["level"][:, None] * np.exp(place)

    logs = simulated["year_effect"][:, design.year]
    for i, codes in enumerate(factors):
        simulated[f"factor{i}_effect"] = _centred(drifting(f"factor{i}", np.ones(count), drift))
        logs += simulated[f"factor{i}_effect"][:, codes]
    if "sigma_year_quarter" in truth:
        table = normal(truth["sigma_year_quarter"], years * quarters).reshape(count, years, quarters)
        logs += _centred(_centred(table), axis=2).reshape(count, -1)[:, terms.year_quarter]
    if "sigma_year_square" in truth:
        logs += normal(truth["sigma_year_square"], terms.year_square.max() + 1)[:, terms.year_square]

    mean, sigma = design.effort / unit * np.exp(logs) * simulated["density"][:, design.place], truth["sigma"][:, None]
    if "typical" in truth:
        return simulated | {"catch": replicates.draw_tweedie(rng, mean, sigma**2 * np.sqrt(truth["typical"])[:, None])}
    return simulated | {"catch": replicates.draw_counts(rng, mean, sigma)}


def _centred(values: np.ndarray, axis: int = 1) -> np.ndarray:
    return np.asarray(values - values.mean(axis=axis, keepdims=True))
