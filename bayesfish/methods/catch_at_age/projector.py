"""The cohorts carried past the last catch, draw by draw, and ICES's rule for stocks with ages."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from bayesfish.assessed import Outlook, Projector, Rule
from bayesfish.methods.catch_at_age.equations import log_survivors
from bayesfish.methods.catch_at_age.recruitment import Curves
from bayesfish.methods.catch_at_age.simulation import correlated
from bayesfish.methods.recruit import Life

_MOST_F = 5.0


@dataclass(frozen=True, kw_only=True)
class Cohorts(Projector):
    """`biomass` is the year's SSB, with any fishing before spawning at the F of the year before."""

    percentile: ClassVar[float] = 50
    N: np.ndarray
    life: Life
    curves: np.ndarray  # the fields of `Curves`, as columns
    parents: np.ndarray  # the SSB of as many years before this as a recruit is old
    error: np.ndarray  # of the last recruits, about the curve
    sigma_survival: np.ndarray
    rho_survival: np.ndarray
    noise: np.ndarray  # 1, or 0 for no process error
    most_yield: np.ndarray
    Blim: np.ndarray
    Btrigger: np.ndarray

    @property
    def has_process_error(self) -> bool:
        return bool(self.noise.all())

    @property
    def MSY(self) -> np.ndarray:
        return self.most_yield

    def thresholds(self) -> tuple[np.ndarray, np.ndarray]:
        return self.Btrigger, self.Blim

    @staticmethod
    def control_rule(outlook: Outlook) -> Rule:
        """Fmsy, less in proportion under the trigger, and less again if the median SSB would end under Blim."""
        F = outlook.Fmsy * min(1, float(np.median(outlook.biomass) / np.median(outlook.trigger)))

        def is_safe(F: float) -> bool:
            return bool(np.median(outlook.after(("F", F))) >= np.median(outlook.limit))

        low, high = F * is_safe(F), F
        while high - low > 1e-4:
            low, high = (middle, high) if is_safe(middle := (low + high) / 2) else (low, middle)
        return "F", low

    def _catch(self, F: np.ndarray) -> np.ndarray:
        return np.asarray((self.N * self.life.of_a_fish(F)[2]).sum(axis=-1))

    def year(self, rule: Rule, shocks: np.ndarray) -> tuple[np.ndarray, np.ndarray, Self]:
        F = np.zeros(len(shocks)) if rule[0] == "catch" else self.rate(rule)
        for _ in range(8 * (rule[0] == "catch")):  # Newton's method, which closes in from below
            taken = self._catch(F)
            F = np.minimum(F + (rule[1] - taken) * 1e-6 / np.maximum(self._catch(F + 1e-6) - taken, 1e-300), _MOST_F)
        (Z, spawning, caught), curves = self.life.of_a_fish(F), Curves(*self.curves.T)
        # Other draws' shocks, which are independent of this one's, serve for survival.
        others = np.column_stack([np.roll(shocks, age) for age in range(1, Z.shape[1])])
        others = correlated(others, self.rho_survival[:, None])
        survivors = np.exp(log_survivors(np.log(self.N), Z) + (self.noise * self.sigma_survival)[:, None] * others)
        SSB = np.column_stack([self.parents, (self.N * spawning).sum(axis=-1)])
        parent = SSB[:, 1] if self.parents.shape[1] else (survivors * spawning[:, 1:]).sum(axis=-1)
        error = curves.rho * self.error + self.noise * curves.sigma * np.sqrt(1 - curves.rho**2) * shocks
        recruits = np.exp(curves._replace(form=curves.form.astype(int)).log_median(parent) + error)
        N = np.column_stack([recruits, survivors]).clip(1e-100)
        following = replace(self, N=N, biomass=(N * spawning).sum(axis=-1), parents=SSB[:, 1:], error=error)
        return (self.N * caught).sum(axis=-1), F, following
