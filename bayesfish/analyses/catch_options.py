"""ICES's control rule, and what follows from its catch and from others."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.assessed import Pool, Rule, over

MEANINGS = {
    "ices": "ICES's rule",
    "fmsy": "Fmsy",
    "present_f": "present F",
    "present_catch": "present catch",
    "no_fishing": "no fishing",
}
_NAMES = {"catch": "catch {}", "F": "F {}", "F_Fmsy": "{} Fmsy", "F_now": "{} present F", "percentile": "percentile {}"}


@np.errstate(divide="ignore", invalid="ignore")  # in a draw whose stock has collapsed, or has no sustainable yield
def catch_options(
    stock: Pool,
    before: list[Rule],
    shocks: np.ndarray,
    rule: tuple[float, float, float],
    present: float,
    level: float = 0.95,
    more: Sequence[Rule] = (),
) -> tuple[pd.DataFrame, float]:
    """What follows from taking each rule's catch, and the status. `rule` is the percentile, trigger and limit.

    `more` are further rules, among which a "percentile" is ICES's rule with another.
    """

    def follow(own: Rule) -> tuple[np.ndarray, ...]:
        *_, (B, taken, F), (after, _, _) = stock.years([*before, own, ("F", 0.0)], shocks)
        return B, taken, F, after

    def interval(name: str, values: np.ndarray) -> dict[str, float]:
        ends = np.quantile(values, [0.5, (1 - level) / 2, (1 + level) / 2], method="nearest")
        return dict(zip((name, f"{name}_lower", f"{name}_upper"), ends, strict=True))

    def relative(B: np.ndarray, to: np.ndarray) -> np.ndarray:
        return np.where(B > 0, B / to, 0.0)

    (percentile, trigger, limit), start = rule, follow(("F", 0.0))[0]
    status = float(np.median(relative(start, stock.Bmsy)))
    target = ("F_Fmsy", stock.target(status, trigger, limit))
    usual = [("percentile", percentile), ("F_Fmsy", 1.0), ("F_now", 1.0), ("catch", present), ("catch", 0.0)]
    rules = dict(zip(MEANINGS, usual, strict=True)) | {_NAMES[k].format(f"{x:,.10g}"): (k, x) for k, x in more}
    rows = []
    for name, (kind, amount) in rules.items():
        taken = np.array([amount]) if kind == "catch" else follow(target if kind == "percentile" else (kind, amount))[1]
        catch = float(np.percentile(taken, amount if kind == "percentile" else 50))
        _, _, F, after = follow(("catch", catch))
        F, B = over(F, stock.Fmsy), relative(after, stock.Bmsy)
        risks = {
            "f_above_fmsy": F > 1,
            "b_below_bmsy": B < 1,
            "b_below_trigger": trigger > B,
            "b_below_limit": limit > B,
        }
        row: dict[str, Any] = {"rule": name, "catch": catch, **interval("F_Fmsy", F), **interval("B_Bmsy", B)}
        row |= {f"p_{risk}": event.mean() for risk, event in risks.items()}
        row |= {end: value for end, value in interval("catch", taken).items() if end != "catch"}
        row |= interval("biomass_change", 100 * (relative(after, start) - 1))
        rows.append(row | {"catch_change": 100 * (catch / present - 1) if present else np.nan})
    return pd.DataFrame(rows), status
