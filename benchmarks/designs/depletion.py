"""Closed populations fished down, a fish at a time. No `form` is given unless the name says so."""

from functools import partial
from typing import Any

import numpy as np

import bayesfish as bf
from benchmarks.designs import Design, Trial


def passes(rng: np.random.Generator, N0: int, caught: float, count: int, wobble: float = 0.0) -> Trial:
    """Electrofishing. Each pass takes the share `caught`, with a log sd of `wobble` on its rate."""
    left, catch = N0, []
    for rate in -np.log1p(-caught) * rng.lognormal(0, wobble, count):
        catch.append(rng.binomial(left, -np.expm1(-rate)))
        left -= catch[-1]
    return bf.Depletion({"catch": catch}), {"N0": N0}


def season(rng: np.random.Generator, removed: float, periods: int, wobble: float, **options: Any) -> Trial:
    """20,000 fish of 0.35 kg, of which about the share `removed` is landed. Effort and catchability vary."""
    effort, left, catch = rng.uniform(50, 150, periods), 20_000, []
    q = -np.log1p(-removed) / effort.sum() * rng.lognormal(-(wobble**2) / 2, wobble, periods)
    for rate in q * effort:
        catch.append(rng.binomial(left, -np.expm1(-rate)))
        left -= catch[-1]
    return bf.Depletion({"catch": 0.35 * np.array(catch), "effort": effort}, **options), {"N0": 7000}


DESIGNS: dict[str, Design] = {
    "depletion, 3 passes, 80 fish, 55% a pass": partial(passes, N0=80, caught=0.55, count=3),
    "depletion, 3 passes, 20 fish, 55% a pass": partial(passes, N0=20, caught=0.55, count=3),
    "depletion, 3 passes, 200 fish, 20% a pass": partial(passes, N0=200, caught=0.2, count=3),
    "depletion, 3 passes, 50 fish, 80% a pass": partial(passes, N0=50, caught=0.8, count=3),
    "depletion, 2 passes, 100 fish, 60% a pass": partial(passes, N0=100, caught=0.6, count=2),
    "depletion, 5 passes, 2,000 fish, 35% a pass": partial(passes, N0=2000, caught=0.35, count=5),
    "depletion, 4 passes, 150 fish, 45% a pass varying by 15%": partial(
        passes, N0=150, caught=0.45, count=4, wobble=0.15
    ),
    "depletion, 12 weeks, 30% removed": partial(season, removed=0.3, periods=12, wobble=0.2),
    "depletion, 12 weeks, 90% removed": partial(season, removed=0.9, periods=12, wobble=0.2),
    "depletion, 4 weeks, 70% removed": partial(season, removed=0.7, periods=4, wobble=0.15),
    "depletion, delury, 12 weeks, 60% removed": partial(season, removed=0.6, periods=12, wobble=0.3, form="delury"),
}
