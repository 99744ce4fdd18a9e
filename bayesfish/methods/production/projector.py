"""A fitted stock carried past its last catch, draw by draw, under either dynamics."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayesfish.assessed import Projector, Rule
from bayesfish.fit import Fit
from bayesfish.methods.production import fitted
from bayesfish.methods.production.continuous_dynamics import caught, step
from bayesfish.methods.production.dynamics import Process, after_catch, next_error, process_errors
from bayesfish.methods.production.fields import ContinuousData
from bayesfish.methods.production.guards import FLOOR

_MOST_F = 20.0


@dataclass(frozen=True, kw_only=True)
class Stock(Projector):
    """`error` is the process error that led to the biomass, of which the share `rho` carries over to the next."""

    r: np.ndarray
    m: np.ndarray
    p_lim: np.ndarray
    sigma: np.ndarray
    rho: np.ndarray
    error: np.ndarray

    @staticmethod
    def after(fit: Fit, rng: np.random.Generator, process_error: bool = True) -> "Stock":
        fitted.check_followed(fit, fitted.STOCK, "a projection")
        d, s = fitted.equations_of(fit)
        s, count = s if process_error else s._replace(sigma=0.0, rho=0.0), d.lengths["year"]
        Bmsy, Fmsy, F, B = map(fit.values, ("Bmsy", "Fmsy", "F", "biomass"))
        none = np.zeros(len(B))
        values = {name: getattr(s, name) + none for name in ("r", "K", "m", "p_lim", "sigma", "rho")}
        values |= {"Bmsy": Bmsy, "Fmsy": Fmsy, "F_now": F[:, -1]}
        if isinstance(d, ContinuousData):
            season = fit.values("season_factor") if d.seasons else np.ones((len(B), 1))
            errors, season = fit.values("process_error") * process_error, season[:, d.step_season[d.step_year == 0]]
            return ContinuousStock(
                **values, biomass=B[:, count], error=errors[:, count - 1], season=season, seen=errors[:, count:-1]
            )
        last = Stock(**values, biomass=B[:, -1], error=process_errors(s, B[:, -2:], F[:, B.shape[1] - 2 :])[:, 0])
        # An index may already have seen that year.
        return last if B.shape[1] > count else last.step(F[:, -1] * B[:, -1], rng.standard_normal(len(B)))

    @property
    def process(self) -> Process:
        return Process(self.r, self.K, self.m, p_lim=self.p_lim, sigma=self.sigma, rho=self.rho)

    @property
    def has_process_error(self) -> bool:
        return bool(self.sigma.all())

    def available(self, B: np.ndarray) -> np.ndarray:
        """The biomass and its year's production."""
        grown = self.K * after_catch(np.log(np.maximum(B / self.K, FLOOR)), 0.0, self.process)
        return np.where(B > 0, np.maximum(grown, 0), 0)

    def step(self, catch: Any, shocks: np.ndarray) -> Self:
        """The stock a year on, given standard normal shocks."""
        left, error = self.available(self.biomass) - catch, next_error(self.error, shocks, self.process)
        return replace(self, biomass=np.where(left > FLOOR * self.K, left * np.exp(error), 0.0), error=error)

    def year(self, rule: Rule, shocks: np.ndarray) -> tuple[np.ndarray, np.ndarray, Self]:
        """The catch taken, F, and the stock a year on. A catch asked of a collapsed stock counts as an infinite F."""
        B, (kind, level) = self.biomass, rule
        if kind == "catch":
            asked, F = level, np.divide(level, B, out=np.full(len(B), np.inf if level else 0.0), where=B > 0)
        else:
            asked = (F := self.rate(rule)) * B
        return np.minimum(asked, self.available(B)), F, self.step(asked, shocks)


@dataclass(frozen=True, kw_only=True)
class ContinuousStock(Stock):
    """F is instantaneous, and steady through a year but for `season`, its factor as (draw, step).

    `seen` are the process errors of the years ahead that an index has already told of, as (draw, year).
    """

    season: np.ndarray
    seen: np.ndarray

    def _fished(self, F: np.ndarray, error: np.ndarray, early: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The year's catch, and the biomass after it. `early` tilts its process error towards its start."""
        dt, catch = 1 / self.season.shape[1], np.zeros(len(F))
        log_P = np.log(np.maximum(self.biomass / self.K, FLOOR))
        for i, factor in enumerate(self.season.T):
            noise = (error + early * (1 - (2 * i + 1) * dt)) * dt
            before, log_P = log_P, step(log_P, F * factor, noise, self.process._replace(dt=dt))
            catch += caught(F * factor, before, log_P) * dt
        is_alive = self.biomass > 0
        return self.K * catch * is_alive, self.K * np.exp(log_P) * (is_alive & (log_P > np.log(FLOOR)))

    def year(self, rule: Rule, shocks: np.ndarray) -> tuple[np.ndarray, np.ndarray, Self]:
        error = self.seen[:, 0] if self.seen.size else next_error(self.error, shocks, self.process)
        # A neighbouring draw's shock, which is independent, says whether this year's luck came early or late.
        luck = error, np.sqrt(3) * next_error(0 * error, np.roll(shocks, 1), self.process)
        following, (kind, level) = replace(self, error=error, seen=self.seen[:, 1:]), rule
        if kind != "catch" or not level:
            F = self.rate(rule) if kind != "catch" else np.zeros(len(self.K))
            taken, after = self._fished(F, *luck)
            return taken, F, replace(following, biomass=after)
        # Newton's method. The catch rises ever more slowly with F, so it closes in from below.
        F = level / (3 * np.maximum(self.biomass, FLOOR * self.K))
        with np.errstate(all="ignore"):
            for _ in range(7):
                taken, more = (self._fished(F * factor, *luck)[0] for factor in (1, 1.001))
                F = np.nan_to_num(F + (level - taken) * 0.001 * F / (more - taken), nan=_MOST_F).clip(F / 4, _MOST_F)
        taken, after = self._fished(F, *luck)
        is_met = taken > 0.999 * level
        return np.minimum(taken, level), np.where(is_met, F, np.inf), replace(following, biomass=after * is_met)
