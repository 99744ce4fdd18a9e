"""The convergence checks, on ArviZ's rank-normalised R-hat and effective sample sizes (Vehtari and others 2021)."""

import numpy as np
import pandas as pd

from bayesfish.core.text import listing

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT = 0.001
MIN_CHAINS = 2


def diagnose(draws: np.ndarray) -> np.ndarray:
    """Bulk ESS, tail ESS and R-hat for draws shaped (quantity, chain, draw). NaN for a constant."""
    from arviz_stats.base import array_stats

    result = np.full((len(draws), 3), np.nan)
    with np.errstate(all="ignore"):
        varies = np.ptp(draws, axis=(1, 2)) > 1e-12 * np.abs(draws.min(axis=(1, 2)))
        if len(varying := draws[varies]):
            bulk, tail = array_stats.ess(varying), array_stats.ess(varying, method="tail", prob=(0.05, 0.95))
            result[varies] = np.column_stack([bulk, tail, array_stats.rhat(varying)])
    return result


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
