"""ICES's control rule, and what follows from its catch and from others."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesfish.assessed import Outlook, Pool, Rule, over
from bayesfish.core.errors import InputError

MEANINGS = {
    "ices": "ICES's rule",
    "fmsy": "Fmsy",
    "present_f": "present F",
    "present_catch": "present catch",
    "no_fishing": "no fishing",
    "doubt_in_fmsy": "the rule, with the doubt in Fmsy",
}
_NAMES = {"catch": "catch {}", "F": "F {}", "F_Fmsy": "{} Fmsy", "F_now": "{} present F", "percentile": "percentile {}"}
CAUTIOUS_PERCENTILE = 35


class RuleSettings(NamedTuple):
    """The trigger and limit are shares of Bmsy. None leaves each to the model."""

    percentile: float | None = None
    trigger: float | None = None
    limit: float | None = None


class CatchOptions:
    """The advice year of a stock, after the years `before`. `target` is the control rule's F, as a share of Fmsy."""

    @np.errstate(divide="ignore", invalid="ignore")  # in a draw whose stock has collapsed, or has no sustainable yield
    def __init__(self, stock: Pool, before: list[Rule], shocks: np.ndarray, settings: RuleSettings) -> None:
        self.stock, self.before, self.shocks, self.settings = stock, before, shocks, settings
        self.percentile, self.start = settings.percentile or stock.percentile, self._follow(("F", 0.0))[0]
        self.trigger, self.limit = (
            usual if share is None else share * stock.Bmsy
            for share, usual in zip(settings[1:], (stock.trigger, stock.limit), strict=True)
        )
        self.status, *self.marks = (
            float(np.median(over(B, stock.Bmsy))) for B in (self.start, self.trigger, self.limit)
        )
        if self.marks[0] < self.marks[1]:
            raise InputError(
                "The trigger is {:.3g} of Bmsy and the limit {:.3g}. ".format(*self.marks)
                + "The trigger cannot be under the limit."
            )
        Fmsy, F_now = float(np.median(stock.Fmsy)), float(np.median(stock.F_now))
        self.rule = stock.control_rule(
            Outlook(Fmsy, F_now, self.start, self.trigger, self.limit, lambda rule: self._follow(rule)[3])
        )
        self.F = self.rule[1] * (F_now if self.rule[0] == "F_now" else 1)
        self.target = self.F and self.F / Fmsy
        self.catch = float(np.percentile(self._follow(self.rule)[1], self.percentile))

    def _follow(self, rule: Rule) -> tuple[np.ndarray, ...]:
        """The advice year's biomass, catch and F, and the biomass after it."""
        *_, (B, taken, F), (after, _, _) = self.stock.years([*self.before, rule, ("F", 0.0)], self.shocks)
        return B, taken, F, after

    def table(self, present: float, level: float = 0.95, more: Sequence[Rule] = ()) -> pd.DataFrame:
        """What follows from taking each rule's catch. A "percentile" among `more` is ICES's rule with another."""
        usual: list[tuple[Rule, float]] = [
            (self.rule, self.percentile),
            *((rule, 50) for rule in (("F_Fmsy", 1.0), ("F_now", 1.0), ("catch", present), ("catch", 0.0))),
            (("F_Fmsy", self.target), self.settings.percentile or CAUTIOUS_PERCENTILE),
        ]
        rules = dict(zip(MEANINGS, usual, strict=True))
        for kind, amount in more:
            name = _NAMES[kind].format(f"{amount:,.10g}")
            rules[name] = (self.rule, amount) if kind == "percentile" else ((kind, amount), 50)
        table = pd.DataFrame([{"rule": name} | self._row(*rule, level) for name, rule in rules.items()])
        return table.assign(catch_change=100 * (table["catch"] / present - 1) if present else np.nan)

    @np.errstate(divide="ignore", invalid="ignore")
    def _row(self, rule: Rule, percentile: float, level: float) -> dict[str, Any]:
        def interval(name: str, values: np.ndarray) -> dict[str, float]:
            ends = np.quantile(values, [0.5, (1 - level) / 2, (1 + level) / 2], method="nearest")
            return dict(zip((name, f"{name}_lower", f"{name}_upper"), ends, strict=True))

        taken = np.array([rule[1]]) if rule[0] == "catch" else self._follow(rule)[1]
        catch = float(np.percentile(taken, percentile))
        _, _, F, after = self._follow(("catch", catch))
        F_Fmsy, B_Bmsy = over(F, self.stock.Fmsy), over(after, self.stock.Bmsy)
        risks = {
            "f_above_fmsy": F_Fmsy > 1,
            "b_below_bmsy": B_Bmsy < 1,
            "b_below_trigger": (after < self.trigger) | (after == 0),
            "b_below_limit": (after < self.limit) | (after == 0),
        }
        row = {"catch": catch} | interval("F_Fmsy", F_Fmsy) | interval("B_Bmsy", B_Bmsy)
        row |= {f"p_{risk}": event.mean() for risk, event in risks.items()}
        row |= interval("catch", taken) | {"catch": catch} | interval("F", F) | interval("biomass", after)
        return row | interval("biomass_change", 100 * (over(after, self.start) - 1))
