"""A new fishery on a stock that has 1,000 recruits in an average year, followed in whole ages."""

from functools import partial

import numpy as np

import bayesfish as bf
from benchmarks.designs import Design, Trial


def fishery(rng: np.random.Generator, F: float, M: float, years: int, recruitment_sd: float, error: float) -> Trial:
    """Effort builds up to 500, at which fishing mortality is `F`. Z there is measured with a CV of 15%."""
    effort = np.interp(range(years), [0, 0.6 * years], [50, 500]) * rng.lognormal(0, 0.2, years)
    N, catch = 0.0, []
    for rate in np.r_[np.zeros(80), F * effort / 500]:
        N += 1000 * rng.lognormal(-(recruitment_sd**2) / 2, recruitment_sd)
        catch.append(N * rate / (rate + M) * -np.expm1(-rate - M) * rng.gamma(error**-2, error**2))
        N *= np.exp(-rate - M)
    table = {"year": range(1980, 1980 + years), "catch": catch[80:], "effort": effort}
    Z = rng.normal(F + M, 0.15 * (F + M))
    return bf.Suda(table, Z=Z, Z_se=0.15 * (F + M), Z_effort=500), {"R": 1000, "M": M}


DESIGNS: dict[str, Design] = {
    "suda, F 0.05, M 0.3": partial(fishery, F=0.05, M=0.3, years=15, recruitment_sd=0.1, error=0.15),
    "suda, F 0.8, M 0.15, 8 years": partial(fishery, F=0.8, M=0.15, years=8, recruitment_sd=0.1, error=0.15),
    "suda, F 0.3, M 0.3, recruitment sd 0.6": partial(fishery, F=0.3, M=0.3, years=25, recruitment_sd=0.6, error=0.1),
}
