"""What a production fit reports."""

from typing import Any

import numpy as np
import pandas as pd

from bayesfish.core.text import listing, number, percent, with_interval
from bayesfish.fit import Fit
from bayesfish.methods.base import Layout, Plot, Tables
from bayesfish.methods.production import figures, past_fishing, stated_size
from bayesfish.methods.production.data import ProductionData


def quantities(stock: ProductionData) -> dict[str, str]:
    last = stock.years[-1]
    return {
        "MSY": "maximum sustainable yield",
        "B_Bmsy": f"biomass over Bmsy at the start of {last}",
        "F_Fmsy": f"harvest rate over Fmsy in {last}",
        "B_Bmsy_end": f"biomass over Bmsy at the end of {last}",
        "Bmsy": "biomass that gives MSY",
        "Fmsy": "harvest rate that gives MSY",
        "depletion": f"biomass over K at the start of {last}",
        "r": "intrinsic rate of increase, a year",
        "K": "unfished biomass",
        **dict.fromkeys(("psi", "m"), ""),
        "sigma_obs": "extra observation error (log sd)",
        "sigma_proc": "process error (log sd)",
        "rho_proc": "",
        "q": "catchability",
        "sigma_q": "",
        "q_change": "catchability in the index's last year over that in its first",
        "biomass": "biomass at the start of the year",
        "F": "catch over biomass",
        "B_Bmsy_by_year": "biomass over Bmsy",
        "F_Fmsy_by_year": "harvest rate over Fmsy",
    }


def layout(stock: ProductionData) -> Layout | None:
    if not stock.series:
        return None
    times = stock.years[0] + (stock.obs.time if stock.obs.timing.any() else stock.obs.year)
    return Layout(times, "Year", "Index", np.array(stock.series)[stock.obs.series], logged=True)


def answer(stock: ProductionData, fit: Fit) -> str:
    return (
        f"MSY is {fit.phrase('MSY', stock.suffix())}; in {stock.years[-1]} B/Bmsy was {fit.phrase('B_Bmsy')} "
        f"and F/Fmsy was {fit.phrase('F_Fmsy')}."
        + " This is a catch-only fit: the status is the prior's." * stock.is_catch_only
        + _assumption(stock)
    )


def _assumption(stock: ProductionData) -> str:
    if "fishing" not in stock.priors:
        return ""
    prior, years = stock.priors["fishing"], stock.recent_span()
    if stated_size.log_sd(stock) < prior.log_sd / 2:
        source = "observations" if stock.options.observations else "priors on K or q"
        rests = " Its status then rests on the default prior for Fmsy: give one for this species."
        is_default = not {"r", "Fmsy"} & stock.study.priors.keys()
        return f" This takes the stock's size from the study's {source}.{rests * is_default}"
    if prior.spec != stock.default_priors(stock.options.defaults)["fishing"]:
        return f" This assumes a mean F/Fmsy {years} of about {number(prior.median)}, by priors.fishing."
    if stock.options.defaults == "lightly-fished":
        return f" This assumes that the stock was lightly fished {years}, mostly at under half of Fmsy."
    return (
        f" This assumes that {years} the stock was fished about as hard as most assessed stocks, near "
        'Fmsy; for a bycatch or a new fishery, set options.defaults = "lightly-fished".'
    )


def findings(stock: ProductionData, fit: Fit) -> list[str]:
    rows = figures.kobe_probabilities(fit).itertuples()
    return [
        f"Kobe probabilities for {stock.years[-1]}: {listing(f'{r.quadrant} {percent(r.probability)}' for r in rows)}."
    ]


def cautions(stock: ProductionData, fit: Fit) -> list[str]:
    prior = stock.priors["K"]
    if stock.is_catch_only:
        return ["There is no index, so the status is the prior's, and catches cannot test it. MSY rests on it too."]
    if "fishing" in stock.priors:
        if fit.converged:
            fit.diagnostics["without_belief"] = found = past_fishing.status_without_prior(fit)
        return [past_fishing.caution(found)] if fit.converged and found["outweighs_data"] else []
    if not prior.is_fixed and (
        fit.contraction("K") < 0.3 or np.quantile(fit.values("K"), 0.975) > 0.95 * prior.quantile(0.975)
    ):
        return [
            "The index does not inform K, or sets no upper limit on it within the prior's range. That happens when "
            "an index is flat, or does not respond to the catches. K, MSY and the status depend on the prior for K."
        ]
    return []


def exports(_stock: ProductionData, fit: Fit) -> Tables:
    return {"kobe": figures.kobe_probabilities(fit), "years": figures.by_year(fit)}


def shown(stock: ProductionData, fit: Fit) -> Tables:
    years = figures.by_year(fit)
    table: dict[str, Any] = {"year": stock.years, stock.labelled("catch"): stock.catch}
    for name, label in (("biomass", stock.labelled("biomass")), ("B_Bmsy", "B/Bmsy"), ("F_Fmsy", "F/Fmsy")):
        table[label] = list(map(with_interval, years[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()))
    reported = [name for name in ("sigma_obs", "q", "q_change") if name in fit.meanings]
    indices = {name: list(map(with_interval, fit.series(name).T)) for name in reported}
    each = pd.DataFrame({"index": stock.series, "values": np.bincount(stock.obs.series)}).assign(**indices)
    return {"Year by year": pd.DataFrame(table), **({"Indices": each} if stock.series else {})}


def plots(stock: ProductionData) -> dict[str, Plot]:
    return figures.FIGURES | (figures.PROCESS if stock.options.process_error else {})
