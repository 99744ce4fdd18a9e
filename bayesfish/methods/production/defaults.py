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
NU = {"MSY": 4, "fishing": 8, "recent_B_Bmsy": 8}  # of Student's t on the logarithm, so that informative data win
RECENT_YEARS = 25
LEAST_SHARE = 0.03  # of the peak catch. A fall beyond it is more often a closure than a further decline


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
    recent_B_Bmsy: tuple[float, float, float] | None  # its median at the peak catch, the power of the share, its scale
    Fmsy: float = FMSY[0]  # lower in continuous time, where F's random walk favours a fast-growing stock
    sigma_catch: float = 0.1


LEARNED = {
    "assessed": {
        "yearly": Learned((5.25, 0.74), (1.23, 1.51), (1.0, 0.29), (0.67, 0.76), 0.17, (1.79, 0.73, 1.57)),
        "continuous": Learned((3.45, 1.11), (1.94, 1.74), (1.0, 0.29), (0.67, 0.76), 0.34, (1.25, 0.18, 1.5), 0.06),
    },
    "lightly-fished": {
        "yearly": Learned((0.43, 0.7), (1.23, 1.51), (1.0, 0.25), (0.83, 0.54), 0.17, None),
        "continuous": Learned((0.27, 0.62), (1.94, 1.74), (1.0, 0.25), (0.83, 0.54), 0.34, None, 0.06),
    },
}


def is_new(catch: np.ndarray) -> bool:
    """Whether the table starts with the fishery."""
    return bool(catch[:3].mean() < 0.15 * catch.max())


def share_of_peak(catch: np.ndarray) -> float:
    """The last three years' mean catch, over that of the best three."""
    means = np.convolve(catch, np.ones(min(3, len(catch))), "valid")
    return max(float(means[-1] / means.max()), LEAST_SHARE)


def priors(kind: str, dynamics: str, catch: np.ndarray, autocorrelated: bool) -> dict[str, Any]:
    """As a study would write them. Of r and Fmsy, and of K and MSY, a model takes one."""

    def spec(median: float, sigma: float, **tails: float) -> dict[str, float]:
        return {"median": float(median), "sigma": sigma, **tails}

    learned = LEARNED.get(kind, LEARNED["assessed"])[dynamics]
    found = {
        "r": spec(0.3, 0.7),
        "K": spec(8 * catch.max(), 1.0),
        "Fmsy": spec(*FMSY),
        "sigma_catch": spec(0.1, 0.5),
        "recent_B_Bmsy": None,
        "MSY": spec(learned.MSY[0] * catch.mean(), learned.MSY[1], nu=NU["MSY"]),
    }
    if kind == "weak":
        return found | {
            "psi": spec(1.0, 0.25),
            "fishing": None,
            "sigma_proc": spec(0.15 if autocorrelated else 0.1, 0.5),
            "rho_proc": {"dist": "Uniform", "lower": 0, "upper": 0.95},
        }
    if learned.recent_B_Bmsy:
        at_peak, power, scale = learned.recent_B_Bmsy
        found["recent_B_Bmsy"] = spec(at_peak * share_of_peak(catch) ** power, scale, nu=NU["recent_B_Bmsy"])
    return found | {
        "Fmsy": spec(learned.Fmsy, FMSY[1]),
        "sigma_catch": spec(learned.sigma_catch, 0.5),
        "psi": spec(*learned.psi_new if is_new(catch) else learned.psi_fished),
        "fishing": spec(*learned.fishing, nu=NU["fishing"]),
        "sigma_proc": spec(learned.sigma_proc, 0.5),
        "rho_proc": {"dist": "Uniform", "lower": 0, "upper": MOST_RHO},
    }
