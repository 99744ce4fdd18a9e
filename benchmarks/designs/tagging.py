"""Tagged fish followed a year at a time: each is caught, dies or lives on."""

from functools import partial

import numpy as np
import pandas as pd

import bayesfish as bf
from benchmarks.designs import Design, Trial


def _caught(rng: np.random.Generator, alive: int, F: np.ndarray, M: float) -> list[int]:
    counts = []
    for rate in F:
        dead = rng.binomial(alive, -np.expm1(-rate - M))
        counts.append(rng.binomial(dead, rate / (rate + M)))
        alive -= dead
    return counts


def releases(rng: np.random.Generator, F: np.ndarray, M: float, count: int, released: int) -> Trial:
    rows = [
        (2000 + start, released, 2000 + start + later, returns)
        for start in range(count)
        for later, returns in enumerate(_caught(rng, released, F[start:], M))
    ]
    table = pd.DataFrame(rows, columns=["release_year", "released", "year", "recaptured"])
    return bf.Tagging(table), {"M": M, "F": F}


def cohort(rng: np.random.Generator, F: list[float], M: float, released: int) -> Trial:
    """A million fish. M, of which the tags say nothing, is left to its default prior."""
    table = {
        "age": range(1, len(F) + 1),
        "released": [released] + [0] * (len(F) - 1),
        "recaptured": _caught(rng, released, np.array(F), M),
        "catch": _caught(rng, 10**6, np.array(F), M),
    }
    return bf.Tagging(table), {"N1": 1e6} | ({"F2": F[1]} if len(set(F[1:])) == 1 else {})


DESIGNS: dict[str, Design] = {
    "tags, 5 releases of 1,000, F 0.02, M 0.1": partial(releases, F=np.full(8, 0.02), M=0.1, count=5, released=1000),
    "tags, 5 releases of 1,000, F 0.9, M 0.2": partial(releases, F=np.full(8, 0.9), M=0.2, count=5, released=1000),
    "tags, 3 releases of 100, F 0.15, M 0.5": partial(releases, F=np.full(4, 0.15), M=0.5, count=3, released=100),
    "tags, 5 releases of 500, F rises from 0.05 to 0.4, M 0.15": partial(
        releases, F=np.geomspace(0.05, 0.4, 6), M=0.15, count=5, released=500
    ),
    "thin tags, 8 releases of 15, F 0.1, M 0.2": partial(releases, F=np.full(8, 0.1), M=0.2, count=8, released=15),
    "tags, cohort of 1,000, F 0.02, M 0.1": partial(cohort, F=[0.02] * 6, M=0.1, released=1000),
    "tags, cohort of 200, F 0.9, M 0.3": partial(cohort, F=[0.9] * 4, M=0.3, released=200),
    "tags, cohort of 3,000, F from 0.1 to 0.4, M 0.2": partial(
        cohort, F=[0.1, 0.25, 0.4, 0.2, 0.3], M=0.2, released=3000
    ),
}
