"""Schaefer stocks of K = 1,000 under a history of fishing, each with one index. No prior or option is given."""

from functools import partial

import numpy as np

import bayesfish as bf
from benchmarks.designs import Design, Trial

K = 1000.0


def stock(
    rng: np.random.Generator,
    years: int,
    r: float,
    fishing: tuple[float, ...],
    noise: float,
    process: float = 0.1,
    persistence: float = 0.0,
    creep: float = 0.0,
    unseen: int = 0,
) -> Trial:
    """F/Fmsy passes through the values of `fishing` at even intervals, and varies by 15% about them.

    `noise` and `process` are the log sds of the index and of the stock's growth, and `persistence` is the growth's
    correlation from year to year. Catchability rises by `creep` a year. The first `unseen` years have no index.
    """
    F = r / 2 * np.interp(np.linspace(0, len(fishing) - 1, years), range(len(fishing)), fishing)
    F *= rng.lognormal(0, 0.15, years)
    B, luck = np.full(years, K), rng.normal(0, process)
    for t in range(years - 1):
        B[t + 1] = B[t] * max(1 + r * (1 - B[t] / K) - F[t], 0.05) * np.exp(luck)
        luck = persistence * luck + rng.normal(0, process * np.sqrt(1 - persistence**2))
    index = 0.01 * B * (1 + creep) ** np.arange(years) * rng.lognormal(0, noise, years)
    index[:unseen] = np.nan
    table = {"year": 1990 + np.arange(years), "catch": F * B, "index": index}
    return bf.Production(table), {"B_Bmsy": B[-1] / (K / 2), "F_Fmsy": F[-1] / (r / 2), "MSY": r * K / 4}


DESIGNS: dict[str, Design] = {
    "production, 30 years, fished down and rebuilt, index sd 0.1": partial(
        stock, years=30, r=0.4, fishing=(0.2, 1.6, 1.4, 0.6), noise=0.1, process=0.05
    ),
    "production, 15 years, one-way decline, index sd 0.3 in the last 10": partial(
        stock, years=15, r=0.3, fishing=(0.3, 2.0), noise=0.3, unseen=5
    ),
    "production, 20 years, light fishing, runs of good and bad years": partial(
        stock, years=20, r=0.3, fishing=(0.1, 0.6), noise=0.2, process=0.15, persistence=0.6
    ),
    "production, 25 years, heavy fishing": partial(stock, years=25, r=0.4, fishing=(0.3, 1.5, 1.5), noise=0.2),
    "production, 25 years, heavy fishing, catchability up 2% a year": partial(
        stock, years=25, r=0.4, fishing=(0.3, 1.5, 1.5), noise=0.2, creep=0.02
    ),
}
