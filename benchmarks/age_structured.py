"""Simulated age-structured stocks, which obey neither production's equations nor its priors.

Recruitment is Beverton and Holt's, with autocorrelated noise. The fishery and its one index take the same ages. The
truths are spawning biomass over its level at MSY, F over Fmsy, and MSY.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq, minimize_scalar

YEARS, INDEX_YEARS, INDEX_SD = 45, 25, 0.2
HISTORIES = {  # F/Fmsy passes through these at even intervals
    "lightly fished": (0.05, 0.2, 0.3, 0.3),
    "fully fished": (0.1, 0.8, 1.1, 1.0),
    "long overfished": (0.8, 2.0, 2.0, 2.0),
    "rebuilding": (0.3, 2.0, 2.2, 0.6, 0.5),
}


@dataclass(frozen=True)
class Life:
    M: float
    k: float  # von Bertalanffy's
    mature: float  # the age at which half are, and at which half are open to the fishery
    steepness: float
    sigma_R: float

    @cached_property
    def ages(self) -> np.ndarray:
        return np.arange(1, round(4.6 / self.M) + 1)

    @cached_property
    def weight(self) -> np.ndarray:
        return (1 - np.exp(-self.k * (self.ages + 0.5))) ** 3

    @cached_property
    def adult(self) -> np.ndarray:
        return 1 / (1 + np.exp(-6 * (self.ages / self.mature - 1)))

    def survivors(self, F: float) -> np.ndarray:
        """Of each recruit. The last age holds all older ones."""
        Z = self.M + F * self.adult
        alive = np.exp(Z - Z.cumsum())
        return np.append(alive[:-1], alive[-1] / -np.expm1(-Z[-1]))

    def spawning(self, N: np.ndarray) -> float:
        return float(N @ (self.weight * self.adult))

    def catch(self, N: np.ndarray, F: float) -> float:
        Z = self.M + F * self.adult
        return float(N @ (self.weight * F * self.adult / Z * -np.expm1(-Z)))

    def recruits(self, spawning: float) -> float:
        """An unfished stock has 1."""
        h, share = self.steepness, spawning / self.spawning(self.survivors(0))
        return 4 * h * share / (1 - h + (5 * h - 1) * share)

    def balanced(self, F: float) -> np.ndarray:
        """Numbers at age after long fishing at F."""
        h, share = self.steepness, self.spawning(self.survivors(F)) / self.spawning(self.survivors(0))
        return self.survivors(F) * (4 * h * share - (1 - h)) / ((5 * h - 1) * share)

    @cached_property
    def Fmsy(self) -> float:
        return float(minimize_scalar(lambda F: -self.catch(self.balanced(F), F), bounds=(0, 4 * self.M)).x)

    @cached_property
    def MSY(self) -> float:
        return self.catch(self.balanced(self.Fmsy), self.Fmsy)


LIVES = {
    "short-lived": Life(M=0.6, k=0.5, mature=2, steepness=0.7, sigma_R=0.6),
    "medium-lived": Life(M=0.2, k=0.2, mature=4, steepness=0.75, sigma_R=0.5),
    "long-lived": Life(M=0.07, k=0.1, mature=10, steepness=0.65, sigma_R=0.5),
}


class Fishery:
    """A stock after a history of fishing, with its records."""

    def __init__(self, life: Life, history: tuple[float, ...], rng: np.random.Generator) -> None:
        self.life, self.rng, self.N, self.luck = life, rng, life.survivors(0), 0.0
        self.rows: list[dict[str, float]] = []
        self.cohorts: list[tuple[np.ndarray, float]] = []  # each year's N and F
        for _ in life.ages:  # so that the unfished stock has had its own good and bad years
            self.fish(0.0)
        self.rows.clear()
        self.cohorts.clear()
        for multiple in np.interp(np.linspace(0, len(history) - 1, YEARS), range(len(history)), history):
            self.fish(multiple * life.Fmsy * rng.lognormal(0, 0.15))

    def fish(self, F: float) -> None:
        life, N = self.life, self.N
        spawning, seen = life.spawning(N), self.rng.lognormal(0, INDEX_SD)
        status = {"B_Bmsy": spawning / life.spawning(life.balanced(life.Fmsy)), "F_Fmsy": F / life.Fmsy}
        self.rows.append({"year": 1975 + len(self.rows), "catch": life.catch(N, F), "index": spawning * seen} | status)
        self.cohorts.append((N, F))
        self.luck = 0.5 * self.luck + self.rng.normal(0, life.sigma_R * np.sqrt(1 - 0.5**2))
        left = N * np.exp(-life.M - F * life.adult)
        self.N = np.append(life.recruits(spawning) * np.exp(self.luck - life.sigma_R**2 / 2), left[:-1])
        self.N[-1] += left[-1]

    def take(self, catch: float) -> None:
        """As much of it as five times Fmsy can."""
        life, most = self.life, 5 * self.life.Fmsy
        self.fish(
            most if life.catch(self.N, most) <= catch else brentq(lambda F: life.catch(self.N, F) - catch, 0, most)
        )

    def table(self) -> pd.DataFrame:
        """What an assessment sees."""
        rows = pd.DataFrame(self.rows)
        return rows[["year", "catch"]].assign(index=rows["index"][YEARS - INDEX_YEARS :])

    def by_age(self, seed: int) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Any]]:
        """What an assessment with ages sees, and its options. Catches have a log sd of 0.2, and the survey of 0.35."""
        life, (N, F) = self.life, map(np.array, zip(*self.cohorts, strict=True))
        Z, plus = life.M + F[:, None] * life.adult, round(1.5 * life.mature + 3)
        noise = np.exp(np.random.default_rng(seed).normal(0, [[0.2], [0.35]], (len(N), 2, plus)))

        def pooled(values: np.ndarray) -> np.ndarray:
            return np.add.reduceat(values, np.arange(plus), axis=1)

        table = pd.DataFrame({"year": 1975 + np.arange(len(N)).repeat(plus), "age": np.tile(life.ages[:plus], len(N))})
        surveyed = (pooled(N * np.sqrt(life.adult)) * noise[:, 1]).ravel()
        index = table.assign(index=surveyed, timing=0.0)[(YEARS - INDEX_YEARS) * plus :]
        table["catch"] = (pooled(N * (1 - life.M / Z) * -np.expm1(-Z)) * noise[:, 0]).ravel()
        for name, values in (("weight", life.weight), ("maturity", life.adult)):
            table[name] = (pooled(N * values) / pooled(N)).ravel()
        closed = [row["year"] for row in self.rows if not row["catch"]]
        return table, index, {"M": life.M, "plus_group": plus, "fbar": (plus - 2, plus - 1), "closed_years": closed}

    def truths(self) -> dict[str, float]:
        return {name: self.rows[-1][name] for name in ("B_Bmsy", "F_Fmsy")} | {"MSY": self.life.MSY}
