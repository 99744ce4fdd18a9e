"""A fitted stock carried past its last catch, draw by draw."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesfish.core.errors import InputError
from bayesfish.methods.production.dynamics import FLOOR, surplus
from bayesfish.methods.production.method import Production

if TYPE_CHECKING:
    from bayesfish.fit import Fit
    from bayesfish.methods.base import Method


def as_production(method: "Method", what: str) -> Production:
    if not isinstance(method, Production):
        raise InputError(
            f"{what} needs a stock that is followed through time, and this is {method.name}. Use the production method."
        )
    return method


@dataclass(frozen=True)
class Stock:
    """One value for each draw. `biomass` is at the start of the first year with no catch; zero once collapsed."""

    r: np.ndarray
    K: np.ndarray
    m: np.ndarray
    Bmsy: np.ndarray
    Fmsy: np.ndarray
    sigma: np.ndarray
    biomass: np.ndarray

    @classmethod
    def after(cls, fit: "Fit", rng: np.random.Generator, process_error: bool = True) -> "Stock":
        stock = as_production(fit.method, "A projection")
        r, K, Bmsy, Fmsy, B = (fit.values(name) for name in ("r", "K", "Bmsy", "Fmsy", "biomass"))
        sigma = fit.values("sigma_proc") if process_error and "sigma_proc" in fit else np.zeros(len(K))
        last = cls(r, K, r / Fmsy, Bmsy, Fmsy, sigma, B[:, -1])
        if len(stock.state_years) > len(stock.years):  # an index has already seen that year
            return last
        catch = fit.values("true_catch")[:, -1] if "true_catch" in fit else stock.catch[-1]
        return cls(r, K, last.m, Bmsy, Fmsy, sigma, last.step(last.biomass, catch, rng.standard_normal(len(K))))

    @classmethod
    def pooled(cls, stocks: Sequence["Stock"], picks: Sequence[np.ndarray]) -> "Stock":
        pairs = list(zip(stocks, picks, strict=True))
        return cls(*(np.concatenate([getattr(s, field.name)[own] for s, own in pairs]) for field in fields(cls)))

    def available(self, B: np.ndarray) -> np.ndarray:
        """The biomass and its year's production."""
        return np.where(B > 0, np.maximum(B + self.K * surplus(np.maximum(B / self.K, FLOOR), self.r, self.m), 0), 0)

    def step(self, B: np.ndarray, catch: Any, errors: np.ndarray) -> np.ndarray:
        left = self.available(B) - catch
        return np.where(left > FLOOR * self.K, left * np.exp(self.sigma * errors), 0.0)

    def years(self, rules: Sequence[tuple[str, float]], errors: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        """Biomass, catch taken and F in each year, under that year's rule: a catch, an F, or a multiple of Fmsy.

        A catch asked of a collapsed stock counts as an infinite F.
        """
        B = self.biomass
        for (kind, level), error in zip(rules, errors, strict=False):
            if kind == "catch":
                asked, F = (
                    level,
                    np.divide(level, B, out=np.full(len(B), np.inf if level else 0.0), where=B > 0),
                )
            else:
                F = level * (self.Fmsy if kind == "F_Fmsy" else np.ones(len(B)))
                asked = F * B  # type: ignore[assignment]
            yield B, np.minimum(asked, self.available(B)), F
            B = self.step(B, asked, error)
