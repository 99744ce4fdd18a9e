"""The stock's growth and its reference points in NumPy, for estimators, simulation and projection."""

from typing import Any

import numpy as np

FLOOR = 1e-4  # of K: below this a stock has collapsed


def _off_one(m: Any) -> Any:
    """m - 1, kept a hair from zero so that the general curve also gives Fox's limit."""
    return np.where(np.abs(m - 1) < 1e-12, 1e-12, m - 1)


def surplus(P: Any, r: Any, m: Any, p_lim: Any = 0) -> Any:
    """Production as a share of K, at depletion P. Below `p_lim` it falls in proportion."""
    full = -r * P * np.expm1(_off_one(m) * np.log(P)) / _off_one(m)
    return full * P / np.maximum(P, p_lim) if np.any(p_lim) else full


def depletion_at_msy(m: Any) -> Any:
    return np.exp(-np.log1p(_off_one(m)) / _off_one(m))


def next_error(error: Any, sigma: Any, rho: Any, shock: Any) -> Any:
    """The process error that follows this one, given a standard normal shock. Its sd stays at sigma."""
    return rho * error + sigma * np.sqrt(1 - rho**2) * shock


def process_errors(sigma: np.ndarray, rho: Any, shocks: np.ndarray) -> np.ndarray:
    """A stationary series for each draw, as (draw, year)."""
    errors = sigma[:, None] * shocks
    for t in range(1, shocks.shape[1]):
        errors[:, t] = next_error(errors[:, t - 1], sigma, rho, shocks[:, t])
    return errors


def trajectory(
    r: Any, m: Any, psi: Any, taken: np.ndarray, errors: np.ndarray | None = None, p_lim: Any = 0
) -> np.ndarray:
    """Depletion at the start of each year and after the last, as (draw, year). NaN once collapsed.

    `taken` is catch over K, as (draw, year); `errors` are the log process errors.
    """
    P = np.empty((taken.shape[1] + 1, len(taken)))
    P[0] = psi
    with np.errstate(all="ignore"):
        for t in range(taken.shape[1]):
            left = P[t] + surplus(P[t], r, m, p_lim) - taken[:, t]
            P[t + 1] = np.where(left > FLOOR, left, np.nan) * (1 if errors is None else np.exp(errors[:, t]))
    return P.T
