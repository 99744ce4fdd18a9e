"""The default priors: those learned from assessed stocks, and the weak ones.

`python -m benchmarks learning` gives the learned numbers, from 233 stocks of the RAM Legacy Stock Assessment Database
(Ricard and others 2012). docs/defaults.md has the evidence.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

SHAPE = 1.2  # Bmsy is 0.4 of K
FMSY = (0.13, 0.77)  # the whole database's median and log sd
MOST_RHO = 0.8
NU = {"MSY": 4, "fishing": 8}  # of Student's t on the logarithm, so that informative data win
RECENT_YEARS = 25


@dataclass(frozen=True)
class Learned:
    """Each pair is a median, and the scale of the logarithm.

    `fishing` lies above what real stocks show, because the rest of the model favours light fishing: a large stock can
    supply any catch. It is the joint prior that matches real stocks.
    """

    fishing: tuple[float, float]  # mean F/Fmsy in the recent years
    MSY: tuple[float, float]  # over the mean catch
    psi_new: tuple[float, float]
    psi_fished: tuple[float, float]
    sigma_proc: float


LEARNED = {
    "assessed": {
        "yearly": Learned((3.54, 0.69), (1.55, 1.46), (1.0, 0.29), (0.67, 0.73), 0.18),
        "continuous": Learned((2.62, 0.97), (1.72, 1.5), (1.0, 0.32), (0.66, 0.55), 0.18),
    },
    "lightly-fished": {
        "yearly": Learned((0.43, 0.8), (1.55, 1.46), (1.0, 0.25), (0.83, 0.5), 0.18),
        "continuous": Learned((0.25, 0.84), (1.72, 1.5), (1.0, 0.25), (0.97, 0.45), 0.18),
    },
}


def is_new(catch: np.ndarray) -> bool:
    """Whether the table starts with the fishery."""
    return bool(catch[:3].mean() < 0.15 * catch.max())


def priors(kind: str, dynamics: str, catch: np.ndarray, autocorrelated: bool) -> dict[str, Any]:
    """As a study would write them. Of r and Fmsy, and of K and MSY, a model takes one."""

    def spec(median: float, sigma: float, **tails: float) -> dict[str, float]:
        return {"median": float(median), "sigma": sigma, **tails}

    learned = LEARNED.get(kind, LEARNED["assessed"])[dynamics]
    found = {
        "r": spec(0.3, 0.7),
        "K": spec(8 * catch.max(), 1.0),
        "Fmsy": spec(*FMSY),
        "MSY": spec(learned.MSY[0] * catch.mean(), learned.MSY[1], nu=NU["MSY"]),
    }
    if kind == "weak":
        return found | {
            "psi": spec(1.0, 0.25),
            "fishing": None,
            "sigma_proc": spec(0.15 if autocorrelated else 0.1, 0.5),
            "rho_proc": {"dist": "Uniform", "lower": 0, "upper": 0.95},
        }
    return found | {
        "psi": spec(*learned.psi_new if is_new(catch) else learned.psi_fished),
        "fishing": spec(*learned.fishing, nu=NU["fishing"]),
        "sigma_proc": spec(learned.sigma_proc, 0.5),
        "rho_proc": {"dist": "Uniform", "lower": 0, "upper": MOST_RHO},
    }
