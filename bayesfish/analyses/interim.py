"""The years between a stock's last catch and the first that advice applies to."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.assessed import Pool, Rule
from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, number, percent

Interim = float | str | Sequence[float | str] | None
PRESENT_F: Rule = ("F_now", 1.0)


def interim_rules(given: Interim) -> list[Rule]:
    """Each year's catch, or "F" for the last year's F."""
    years = [] if given is None else given.split(",") if isinstance(given, str) else np.array(given, object).ravel()
    limits.enforce(len(years), limits.PROJECTION_YEARS, "interim years", "Give fewer.")
    return list(map(_rule, years))


def _rule(given: Any) -> Rule:
    if str(given).strip().upper() == "F":
        return PRESENT_F
    if not 0 <= (catch := float(pd.to_numeric(given, errors="coerce"))) < 1e30:
        raise InputError(f"--interim has {given!r}. Give each year's catch, or F for the last year's F, as in 20.5,F.")
    return "catch", catch


class InterimYears:
    """`catches` are the median ones taken."""

    def __init__(self, stock: Pool, rules: list[Rule], shocks: np.ndarray, first: int, suffix: str) -> None:
        self.rules, self.first, self.suffix = rules, first, suffix
        years = list(stock.years([*rules, ("F", 0.0)], shocks))
        self.catches = [float(np.median(taken)) for _, taken, _ in years[:-1]]
        self.biomass, self.lost = float(np.median(years[0][0])), float(np.mean((years[0][0] > 0) & (years[-1][0] == 0)))
        self.warnings = [f"The interim catches collapse the stock in {percent(self.lost)} of the draws."]
        self.warnings *= self.lost > 0.05

    def check_possible(self) -> None:
        """Refuse interim catches that collapse the stock: the advice would be zero, with no sign of why."""
        if self.lost > 0.5 and any(kind == "catch" for kind, _ in self.rules):
            raise InputError(
                f"--interim: the stock cannot yield these catches, and collapses in {percent(self.lost)} of the draws. "
                f"Its median biomass is {number(self.biomass)}{self.suffix}. Check the catches and their units."
            )

    def findings(self) -> list[str]:
        taken = listing(
            f"{number(level)}{self.suffix} in {year}"
            if kind == "catch"
            else f"about {number(catch)}{self.suffix} in {year}, at the last year's F"
            for year, ((kind, level), catch) in enumerate(zip(self.rules, self.catches, strict=True), self.first)
        )
        return [f"Until the advice applies, the fishery is assumed to take {taken}."] * bool(self.rules)
