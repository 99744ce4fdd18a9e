"""A recruit's life in short steps of age, so that catch-at-age's sums give Beverton and Holt's integral."""

import numpy as np

from bayesfish.methods.growth.curves import length_at, logistic
from bayesfish.methods.recruit import Life
from bayesfish.sampling.target import Draws

F_UNIT = 4  # of M. Life's F is in this unit, so that its rates reach ten times M for any stock
_BEFORE, _AFTER = (
    np.linspace(0, 1, 21)[:-1],
    np.linspace(0, 1, 61) ** 2,
)  # most of the catch is soon after first capture


def life(draws: Draws, Lc: np.ndarray, max_age: float | None, scale: float = 1) -> Life:
    """From age 0. Fishing starts at the age whose mean length is Lc. `scale` puts lengths in the unit of `a`."""
    v = {name: values[:, None] for name, values in draws.items()}
    Linf, k, t0, M = v["Linf"], v["k"], v["t0"], v["M"]
    first = (t0 - np.log1p(-np.minimum(Lc[:, None] / Linf, 0.999)) / k).clip(0, max_age)
    # With no greatest age, the plus group starts where fish have stopped growing, or have nearly all died.
    last = max_age or first + np.minimum(6 / k, 8 / M)
    edges = np.hstack([first * _BEFORE, first + (last - first) * _AFTER])
    ages, years = (edges[:, 1:] + edges[:, :-1]) / 2, np.diff(edges).clip(1e-9)
    lengths = length_at(ages, Linf, k, t0).clip(0)
    weight = v["a"] * (scale * lengths) ** v["b"] if "a" in v else (lengths / Linf) ** v["b"]
    size, x = ("L", lengths) if "L50" in v else ("A", ages)
    mature = logistic(x, v[f"{size}50"], v.get(f"{size}95", v[f"{size}50"])) if f"{size}50" in v else 1
    is_fished = np.arange(years.shape[1]) >= len(_BEFORE)

    def with_plus(values: np.ndarray, share: float = 1) -> np.ndarray:
        return np.hstack([values, share * values[:, -1:]])

    is_alive, half = max_age is None, np.full((len(M), 1), 0.5)  # spawning goes on all through a step
    spawning, caught = with_plus(weight * mature * years, is_alive), with_plus(weight, is_alive)
    return Life(with_plus(M * years), with_plus(F_UNIT * M * years * is_fished), spawning, caught, half, half)


def at_F(lives: Life, F_M: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """SPR and the yield per recruit, where F is this multiple of M."""
    spawners, caught = lives.per_recruit(np.asarray(F_M / F_UNIT))
    return spawners.sum(axis=-1) / lives.per_recruit(np.zeros(1))[0].sum(axis=-1), caught
