"""Where a published figure falls in a posterior, and whether it is the data that put it there.

A prior that is centred on a figure will agree with it. So the verdict is that of a fit under the default priors.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.sampling.posterior import LITTLE_CONTRACTION, Posterior, ends_of

PLACE = ["median", "lower", "upper", "percentile"]


def _place(fit: Posterior | None, quantity: str, value: float) -> dict[str, float]:
    if fit is None:
        return dict.fromkeys(PLACE, np.nan)
    if (draws := fit.values(quantity)).ndim > 1:
        raise InputError(f"{quantity} is a series. Name one element, such as {fit.draws.labels(quantity)[0]!r}.")
    return dict(zip(PLACE, [*fit.band(draws), 100 * np.mean(draws <= value)], strict=True))


def _row(fit: Posterior, default: Posterior | None, quantity: str, estimate: Any) -> dict[str, Any]:
    low, high = ends_of(estimate)
    default = default if default and default.converged and quantity in default else None
    given, usual = (_place(fitted, quantity, (low + high) / 2) for fitted in (fit, default))
    inside_given, inside = (bool(low <= place["upper"] and high >= place["lower"]) for place in (given, usual))
    if default is None:
        verdict = "unknown: the default priors give no answer, so any agreement may be the prior's"
    elif not inside:
        verdict = "outside: " + (
            "the agreement is the prior's, and not the data's" if inside_given else "the data disagree"
        )
    elif not default.contraction(quantity) >= LITTLE_CONTRACTION:
        verdict = "inside, but the data say little of it, so the agreement is the prior's"
    elif not inside_given:
        verdict = "inside: only the study's priors exclude it"
    elif 2 * (given["upper"] - given["lower"]) < usual["upper"] - usual["lower"]:
        verdict = "inside, but loosely: the close agreement is the prior's"
    else:
        verdict = "inside: the data agree"
    defaults = {f"default_{name}": value for name, value in usual.items()}
    return {"value": (low + high) / 2, **given, **defaults, "inside": inside, "verdict": verdict}


def compare(fit: Posterior, default: Posterior | None, estimates: Mapping[str, Any]) -> pd.DataFrame:
    """`default` is the same study under the default priors, or None if it cannot be fitted so."""
    rows = [_row(fit, default, quantity, estimate) for quantity, estimate in estimates.items()]
    columns = ["value", *PLACE, *(f"default_{name}" for name in PLACE), "inside", "verdict"]
    return pd.DataFrame(rows, pd.Index(list(estimates), name="quantity"), columns)
