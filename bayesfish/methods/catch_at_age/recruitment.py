"""The relation of recruits to their parents, for each posterior draw, where the model has fitted none.

A draw's own SSB and recruits are the data. The curve's form, its bend and the autocorrelation of its errors are drawn
from their posterior on a grid, with its height and scatter integrated out. So all the doubt about the curve reaches the
reference points.

A stock that was never low says nothing of the curve's slope at the origin. That has a prior, through the compensation
ratio: how many times better a spawner does in an almost empty sea than in an unfished one.
"""

from typing import NamedTuple

import numpy as np

from bayesfish.methods.catch_at_age.equations import log_recruits

FORMS = {"hockey-stick": 1, "beverton-holt": 1, "ricker": np.e}  # the slope at the origin, over R_max/SSB_scale
_BENDS, _RHOS = 20, np.array([0, 0.2, 0.4, 0.6, 0.8])
# The compensation ratio, less 1, is lognormal. As a steepness, that is 0.69, with 95% from 0.35 to 0.94.
_COMPENSATION, _COMPENSATION_SD = 8, 1.0
_SIGMA, _SIGMA_WEIGHT = 0.5, 2  # the prior on the scatter is worth two years


class Curves(NamedTuple):
    """A value for each draw. `form` is a place in FORMS, `sigma` the log sd about the curve, and `rho` its memory."""

    form: np.ndarray
    R_max: np.ndarray
    SSB_scale: np.ndarray
    sigma: np.ndarray
    rho: np.ndarray

    def log_median(self, SSB: np.ndarray) -> np.ndarray:
        """Of the recruits. The last axis of SSB is the draws'."""
        return np.choose(self.form, [log_recruits(form, SSB, self.R_max, self.SSB_scale) for form in FORMS])

    def balanced(self, per_recruit: np.ndarray) -> np.ndarray:
        """The SSB that replaces itself, at so much SSB for each recruit. It is zero where none can."""
        most = np.maximum(self.R_max * np.exp(self.sigma**2 / 2) * per_recruit / self.SSB_scale, 1)
        return (
            self.SSB_scale * np.choose(self.form, [(most**8 - 1) ** (1 / 8), most - 1, 1 + np.log(most)]) * (most > 1)
        )


def drawn_curves(
    SSB: np.ndarray, recruits: np.ndarray, per_recruit: np.ndarray, rng: np.random.Generator
) -> tuple[Curves, np.ndarray]:
    """Also the bend that a hockey stick would have. SSB and recruits are (draw, year), by the recruits' year.

    `per_recruit` is the SSB that a recruit gives with no fishing.
    """
    (count, years), draws, grids = SSB.shape, np.arange(len(SSB)), []
    unfished = (per_recruit * recruits.mean(axis=1))[:, None]
    least, most = unfished / 200, np.maximum(unfished, 2 * SSB.max(axis=1, keepdims=True))
    for form in FORMS:
        places = (np.arange(_BENDS) + rng.random((count, 1))) / _BENDS
        bends = least * (most / least) ** places
        errors = np.log(recruits)[:, None] - log_recruits(form, SSB[:, None], 1.0, bends[..., None])
        grids.append((bends, *_regression(errors)))
    bends, height, squares, weight = (np.concatenate(parts, axis=1) for parts in zip(*grids, strict=True))
    squares, freedom = squares + _SIGMA_WEIGHT * _SIGMA**2, years - 1 + _SIGMA_WEIGHT
    scores = (np.log(1 - _RHOS**2) - np.log(weight) - freedom * np.log(squares)) / 2 + rng.gumbel(size=squares.shape)
    slopes = np.exp(height) * (np.repeat(list(FORMS.values()), _BENDS) / bends)[..., None]
    compensation = np.maximum(slopes * per_recruit[:, None, None] - 1, 1e-6)
    scores -= (np.log(compensation / _COMPENSATION) / _COMPENSATION_SD) ** 2 / 2
    bend, memory = np.divmod(scores.reshape(count, -1).argmax(axis=1), len(_RHOS))
    chosen, rho = (draws, bend, memory), _RHOS[memory]
    shock_sd = np.sqrt(squares[chosen] / rng.chisquare(freedom, count))
    R_max = np.exp(rng.normal(height[chosen], shock_sd / np.sqrt(weight[chosen])))
    curves = Curves(bend // _BENDS, R_max, bends[draws, bend], shock_sd / np.sqrt(1 - rho**2), rho)
    return curves, bends[draws, scores[:, :_BENDS].max(axis=2).argmax(axis=1)]


def _regression(errors: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each of _RHOS: the series' mean by generalised least squares, the squares left, and that mean's weight."""
    total, ends = errors.sum(axis=-1)[..., None], errors[..., [0, -1]]
    weight = (1 - _RHOS) ** 2 * (errors.shape[-1] - 1) + 1 - _RHOS**2
    mean = (1 - _RHOS) * ((1 - _RHOS) * total + _RHOS * ends.sum(axis=-1)[..., None]) / weight
    same, beside = (errors**2).sum(axis=-1)[..., None], (errors[..., 1:] * errors[..., :-1]).sum(axis=-1)[..., None]
    squares = same + _RHOS**2 * (same - (ends**2).sum(axis=-1)[..., None]) - 2 * _RHOS * beside - weight * mean**2
    return mean, squares, np.broadcast_to(weight, mean.shape)
