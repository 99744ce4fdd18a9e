"""A Schaefer stock whose MSY is 100, at an effort of 200."""

from functools import partial

import numpy as np

import bayesfish as bf
from benchmarks.designs import Design, Trial

TRUTH = {"MSY": 100, "f_opt": 200}


def _fitted(rng: np.random.Generator, effort: np.ndarray, rate: np.ndarray, error: float) -> Trial:
    catch = effort * rate * rng.gamma(error**-2, error**2, len(effort))
    return bf.Equilibrium({"year": range(1990, 1990 + len(effort)), "catch": catch, "effort": effort}), TRUTH


def settled(rng: np.random.Generator, most: float, years: int, error: float) -> Trial:
    """At equilibrium in every year, as the method assumes, with efforts up to `most`."""
    effort = most * rng.uniform(0.2, 1, years)
    return _fitted(rng, effort, 1 - effort / 400, error)


def declining(rng: np.random.Generator, r: float, years: int) -> Trial:
    """Effort rises steadily to 1.5 times the optimum, and the stock lags behind it."""
    effort, P, rate = np.linspace(20, 300, years), 1.0, []
    for f in effort:
        rate.append(P)
        P += r * P * (1 - P - f / 400)
    return _fitted(rng, effort, np.array(rate), 0.15)


DESIGNS: dict[str, Design] = {
    "equilibrium, effort up to a fifth of the optimum": partial(settled, most=40, years=15, error=0.15),
    "equilibrium, effort up to 1.8 times the optimum": partial(settled, most=360, years=25, error=0.3),
    "equilibrium, 5 years": partial(settled, most=240, years=5, error=0.3),
    "equilibrium, a stock being fished down": partial(declining, r=0.4, years=20),
}
