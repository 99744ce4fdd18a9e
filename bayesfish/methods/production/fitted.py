"""A fit's draws and data as the equations take them, unless an extension has put other equations in their place."""

import numpy as np

from bayesfish.assessed import Unavailable
from bayesfish.core.text import listing
from bayesfish.fit import Fit
from bayesfish.methods.production.dynamics import Process
from bayesfish.methods.production.fields import StockData

# The variables and data that make up each part's equations and its places in time. Any other change is followed.
STOCK = {"log_P", "biomass", "F", "dt", "year_state", "step_year", "step_season"}
INDEX = {"log_index", "log_q_drift", "drift_shock"} | {
    f"obs_{field}" for field in ("state", "next", "share", "series", "gap")
}
FISHERY = {"log_F_change", "log_catch", "log_effort", "step_period", "catch_period", "effort_period"}


def draws_of(fit: Fit) -> dict[str, np.ndarray]:
    return {name: fit.draws.flat(name) for name in fit.draws.groups["posterior"]}


def check_followed(fit: Fit, parts: set[str], what: str) -> None:
    """`what` is the result that needs these parts as they are in the plain model."""
    if changed := sorted(parts.intersection(fit.diagnostics.get("changed", ()))):
        raise Unavailable(f"An extension changed the model's {listing(changed)}, which {what} cannot follow.")


def equations_of(fit: Fit) -> tuple[StockData, Process]:
    d = fit.method.given(draws := draws_of(fit))
    return d, Process.of(draws, d)
