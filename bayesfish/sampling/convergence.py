"""Rank-normalised R-hat and effective sample sizes (Vehtari and others 2021), and the verdict on them.

ArviZ computes these a variable at a time, which for a stock's yearly series takes longer than sampling. This
does all columns at once, and the tests hold it to ArviZ's values.
"""

from functools import cache
from statistics import NormalDist

import numpy as np
import pandas as pd

from bayesfish.core.text import listing

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT = 0.001
MIN_CHAINS = 2


def diagnose(draws: np.ndarray) -> np.ndarray:
    """Bulk ESS, tail ESS and R-hat for draws shaped (quantity, chain, draw). NaN for a constant."""
    result = np.full((len(draws), 3), np.nan)
    varying = np.flatnonzero(np.ptp(draws, axis=(1, 2)) > 1e-12 * np.abs(draws.min(axis=(1, 2))))
    block = max(1, 100_000 // draws[0].size)  # stays in the processor's cache
    with np.errstate(all="ignore"):
        for first in range(0, len(varying), block):
            result[varying[first : first + block]] = _diagnose(draws[varying[first : first + block]])
    return result


def _diagnose(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[2] // 2
    split = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    scores, ordered = _normal_scores(split)
    count = ordered.shape[1]
    low, high = (ordered[:, int(share * (count - 1)), None, None] for share in (0.05, 0.95))
    median = (ordered[:, (count - 1) // 2] + ordered[:, count // 2])[:, None, None] / 2
    # A quantity that sits on a bound in over 5% of draws has no tail on that side.
    tail = np.fmin(_ess((split <= low).astype("f4")), _ess((split <= high).astype("f4")))
    bulk = _ess(scores.astype("f4"))
    r_hat = np.fmax(_r_hat(scores), _r_hat(_normal_scores(np.abs(split - median))[0]))
    return np.column_stack([bulk, np.where(np.isnan(tail), bulk, tail), r_hat])


@cache
def _score_table(count: int) -> np.ndarray:
    """Normal scores for ranks 1, 1.5, 2 and so on: tied draws share their mean rank."""
    inverse = NormalDist().inv_cdf
    return np.array([inverse((twice / 2 - 0.375) / (count + 0.25)) for twice in range(2, 2 * count + 1)])


def _normal_scores(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    flat = draws.reshape(len(draws), -1)
    count = flat.shape[1]
    order = (np.argsort(flat, axis=1) + count * np.arange(len(flat))[:, None]).ravel()
    ordered = flat.ravel()[order]
    is_new = np.append(True, ordered[1:] != ordered[:-1])
    is_new[::count] = True
    first = np.flatnonzero(is_new)
    ties = np.diff(first, append=len(ordered))
    scores = np.empty(len(ordered))
    scores[order] = np.repeat(_score_table(count)[2 * (first % count) + ties - 1], ties)
    return scores.reshape(draws.shape), ordered.reshape(flat.shape)


def _r_hat(draws: np.ndarray) -> np.ndarray:
    length = draws.shape[2]
    between, within = draws.mean(axis=2).var(axis=1, ddof=1), draws.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(between / within + (length - 1) / length)


def _ess(draws: np.ndarray) -> np.ndarray:
    _, chains, length = draws.shape
    means = draws.mean(axis=2, keepdims=True)
    spectrum = np.fft.rfft(draws - means, n=2 * length)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = np.fft.irfft(power)[:, :length].astype(float) / length
    within = covariance[:, :1] * length / (length - 1)
    rho = 1 - (within - covariance) / (covariance[:, :1] + means.var(axis=1, ddof=1))
    rho[:, 0] = 1
    # Geyer's initial positive, monotone sequence of sums of pairs.
    count = max(2, (length - 1) // 2)
    pairs = rho[:, 0 : 2 * count : 2] + rho[:, 1 : 2 * count : 2]
    stops = pairs <= 0
    stops[:, -1] = True
    end = stops.argmax(axis=1)
    kept = np.where(np.arange(count) < end[:, None], np.minimum.accumulate(pairs, axis=1), 0)
    time = -1 + 2 * kept.sum(axis=1) + np.maximum(rho[np.arange(len(rho)), 2 * end], 0)
    return chains * length / np.maximum(time, 1 / np.log10(chains * length))


def shortfall(r_hat: float, ess: float, divergent: float) -> float:
    """The factor by which the worst check is missed, to rank attempts that all failed."""
    factors = [(r_hat - 1) / (MAX_R_HAT - 1), MIN_ESS / max(ess, 1e-9), divergent / MAX_DIVERGENT]
    return float(np.nan_to_num(np.max(factors), nan=np.inf))


def faults(summary: pd.DataFrame, divergences: int, draws: int, chains: int = MIN_CHAINS) -> list[str]:
    """A sentence for each convergence check that fails."""
    found = []
    ess = summary[["ess_bulk", "ess_tail"]].min(axis=1)
    if len(broken := summary.index[~np.isfinite(summary["mean"])]):
        found.append(f"Some draws of {listing(broken, 4)} are not finite numbers.")
    if chains < MIN_CHAINS:
        found.append("One chain cannot show convergence: it has no other to agree with, wherever it has settled.")
    if ess.isna().all():
        found.append("The chains did not move.")
    if len(high := summary["r_hat"][summary["r_hat"] > MAX_R_HAT].sort_values(ascending=False)):
        found.append(
            f"The chains disagree: R-hat is up to {high.iloc[0]:.3f}, above {MAX_R_HAT}, for {listing(high.index, 4)}."
        )
    if len(low := ess[ess < MIN_ESS].sort_values()):
        found.append(
            f"Too few independent draws: the effective sample size is as low as {low.iloc[0]:.0f}, "
            f"under {MIN_ESS}, for {listing(low.index, 4)}."
        )
    if divergences > MAX_DIVERGENT * draws:
        found.append(
            f"{divergences:,} of {draws:,} draws diverged, above {MAX_DIVERGENT:.1%}, "
            "so part of the posterior may have been missed."
        )
    return found
