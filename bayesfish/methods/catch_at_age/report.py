"""What a catch-at-age fit reports."""

import numpy as np
import pandas as pd

from bayesfish.core.text import listing, number, percent
from bayesfish.fit import Fit
from bayesfish.methods.base import Plot, Tables
from bayesfish.methods.catch_at_age import figures as drawings
from bayesfish.methods.catch_at_age.stock import AgedStock

_YEARLY = ("SSB", "Fbar", "recruits", "catch_biomass")


def quantities(stock: AgedStock) -> dict[str, str]:
    return {
        "SSB": "spawning stock biomass",
        "Fbar": "mean F at ages {} to {}".format(*stock.options.fbar),
        "recruits": f"fish of age {stock.ages[0]}, at the start of the year",
        "catch_biomass": "the catch in weight, as the model estimates it",
        "Fmsy": "the lesser of Fmsy_uncapped and Fp05, as ICES caps it",
        "Fmsy_uncapped": "the Fbar of the most landings in the long run",
        "MSY": "the long-run yield at a stated Fmsy, or else at Fmsy_uncapped",
        "Bmsy": "the long-run SSB that gives MSY",
        "B_Bmsy": f"SSB over Bmsy, in {stock.years[-1]}",
        "F_Fmsy": f"Fbar over Fmsy, in {stock.years[-1]}",
        "Blim": "the SSB below which recruitment suffers",
        "Btrigger": "the SSB below which the advised F falls",
        "Fp05": "the steady Fbar that leaves SSB under Blim one year in twenty",
        "F01": "the Fbar at which yield per recruit rises a tenth as fast as at first",
        "Fspr": f"the Fbar that leaves {stock.options.spr:.0%} of an unfished recruit's SSB",
        "SSB_unfished": "the long-run SSB with no fishing",
        "B_Bmsy_by_year": "SSB over Bmsy",
        "F_Fmsy_by_year": "Fbar over Fmsy",
        "q": "catchability",
        "N": "fish at the start of the year, by age",
        "F": "fishing mortality, by age",
    } | {name: "as the study states it" for name in ("Fmsy", "Blim", "Btrigger") if getattr(stock.options, name)}


def headline(stock: AgedStock) -> list[str]:
    return [f"{name}[{stock.years[-1]}]" for name in _YEARLY[:3]]


def answer(stock: AgedStock, fit: Fit) -> str:
    (SSB, Fbar, _), ages = stock.headline(), "ages {} to {}".format(*stock.options.fbar)
    return f"In {stock.years[-1]} SSB was {fit.phrase(SSB, stock.suffix())} and F at {ages} was {fit.phrase(Fbar)}."


def findings(stock: AgedStock, fit: Fit) -> list[str]:
    SSB, last = fit.values("SSB"), len(stock.years) - 1
    share = fit.band(SSB[:, last] / SSB[:, : last + 1].mean(axis=1))
    found = ["SSB in {} was {} ({} to {}) times its long-term mean.".format(stock.years[-1], *map(number, share))]
    if "Fmsy" in fit:
        above, below = (fit.values("F_Fmsy") > 1).mean(), (SSB[:, last] < fit.values("Blim")).mean()
        found.append(
            f"The chance that F was above Fmsy is {percent(above)}, and that SSB was under Blim {percent(below)}."
        )
    recruits = fit.series("recruits")[0]
    if len(recruits) > 10 and recruits[-2:].max() > recruits[:-2].max():
        found.append(
            "A forecast rests on the newest recruits, which are the most on record but were seen only once or twice."
        )
    if len(stock.state_years) > len(stock.years):
        year = stock.state_years[-1]
        found.append(
            f"By the surveys since the last catch, SSB in {year} is {fit.phrase(f'SSB[{year}]', stock.suffix())}."
        )
    known_M = "Natural mortality is taken as known. A prior on M_scale carries its doubt."
    return found + [known_M] * ("M_scale" not in stock.priors)


def cautions(stock: AgedStock, fit: Fit) -> list[str]:
    seen = stock.values["year"][stock.values["series"] != "catch"]
    if seen.empty or seen.max() < stock.years[-1] - 2:
        since = f" since {seen.max()}" * (not seen.empty)
        return [f"There is no survey or effort{since}, so the last years' SSB and F rest on F changing slowly."]
    return []


def by_year(stock: AgedStock, fit: Fit) -> pd.DataFrame:
    table = pd.DataFrame({"year": stock.state_years})
    for name in _YEARLY:
        table[[name, f"{name}_lower", f"{name}_upper"]] = pd.DataFrame(fit.series(name).T)
    return table.assign(observed_catch=pd.Series(stock.catch))


def exports(stock: AgedStock, fit: Fit) -> Tables:
    at_age = {
        f"{stem}_at_age": pd.DataFrame(
            fit.series(name)[0].reshape(-1, len(stock.ages)), columns=list(map(str, stock.ages))
        )
        for stem, name in (("numbers", "N"), ("fishing", "F"))
    }
    at_age = {stem: table.set_axis(pd.Index(stock.state_years, name="year")) for stem, table in at_age.items()}
    return {"years": by_year(stock, fit), **at_age, "fitted": drawings.fitted(fit)}


def shown(stock: AgedStock, fit: Fit) -> Tables:
    years, table = by_year(stock, fit), {}
    for name in _YEARLY[:3]:
        ends = years[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
        table[name] = ["" if np.isnan(row[0]) else "{} ({} to {})".format(*map(number, row)) for row in ends]
    ages = stock.values.groupby("series", sort=False).agg(
        values=("value", "size"), first=("year", "min"), last=("year", "max")
    )
    ages["ages"] = [
        listing(dict.fromkeys(rows["kind"])) or f"{rows['age'].min()} to {rows['age'].max()}"
        for _, rows in stock.values.groupby("series", sort=False)
    ]
    return {
        "Year by year": pd.DataFrame({"year": stock.state_years, **table, "catch": years["observed_catch"]}),
        "Series": ages.reset_index(),
    }


def figures(stock: AgedStock) -> dict[str, Plot]:
    return drawings.figures(stock)
