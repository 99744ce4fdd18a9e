"""How far the status rests on the prior on past fishing, judged by a short fit without that prior."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from bayesfish.core.text import with_interval
from bayesfish.fit import Fit
from bayesfish.methods.production.defaults import NU
from bayesfish.sampling import engine

STATUS = ("B_Bmsy", "F_Fmsy")
_SHORT = {"draws": 400, "tune": 200, "chains": 4, "target_accept": 0.9, "time_limit": None}


def _with_flat_prior(fitted: Any) -> Any:
    """The priors on past fishing and on the recent status are made flat, and MSY's becomes what the weak ones imply.

    Each prior keeps its family, so nothing is compiled again.
    """
    stock, changes = (
        copy.copy(fitted),
        {name: {"sigma": 1e3} for name in ("fishing", "recent_B_Bmsy") if name in fitted.priors},
    )
    stock.quantities = lambda: dict.fromkeys(STATUS, "")  # to summarise each year would double the time
    stock.priors, weak = copy.copy(stock.priors), stock.default_priors("weak")
    if "MSY" in stock.priors and stock.priors["MSY"].arguments.get("nu") == NU["MSY"]:
        r, K = weak["r"], weak["K"]
        changes["MSY"] = {
            "mu": np.log(r["median"] * K["median"] / 4),
            "sigma": np.hypot(r["sigma"], K["sigma"]),
            "nu": 1e3,
        }
    for name, change in changes.items():
        stock.priors[name] = replace(stock.priors[name], arguments=stock.priors[name].arguments | change)
    return stock


def status_without_prior(fit: Fit) -> dict[str, Any]:
    """For diagnostics.json: each status's median and limits without the prior, and whether it outweighs the data.

    It does if the status is less certain without the prior than without the index. It also does if the prior moves the
    median by more than the standard deviation of the fit without it.
    """
    run = engine.sample(_with_flat_prior(fit.method), [fit.study.sampler.model_copy(update=_SHORT)], False, fit.title)
    found: dict[str, Any] = {name: run.summary.loc[name, ["median", "lower", "upper"]].tolist() for name in STATUS}
    outweighs = False
    for name in (name for name in STATUS if fit.values(name).all()):  # F is zero in a closed year
        middle, (middle_alone, sd_alone) = _centre_and_sd(fit.values(name))[0], _centre_and_sd(run.draws.flat(name))
        without_index = fit.draws.groups["prior"].get(name)  # which an extension may have taken away
        outweighs |= abs(middle_alone - middle) > sd_alone
        outweighs |= without_index is not None and sd_alone > _centre_and_sd(without_index)[1]
    return found | {"outweighs_data": outweighs, "r_hat": float(run.summary.loc[list(STATUS), "r_hat"].max())}


def _centre_and_sd(draws: np.ndarray) -> tuple[float, float]:
    """The median and sd of the logarithm, from the middle 68% of the draws."""
    low, middle, high = np.log(np.quantile(draws, [0.16, 0.5, 0.84])).tolist()
    return middle, (high - low) / 2


def caution(found: dict[str, Any]) -> str:
    B, F = (with_interval(found[name]) for name in STATUS)
    rough = ", though the short chains that give these figures disagree" * (found["r_hat"] > 1.1)
    return (
        "The status rests more on the prior on past fishing than on the data. "
        f"Without that prior B/Bmsy is about {B} and F/Fmsy {F}{rough}. "
        "Say how hard this stock has been fished with options.defaults or priors.fishing."
    )
