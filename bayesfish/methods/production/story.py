"""What a production fit reports."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesfish.core.text import listing, number, percent
from bayesfish.methods.base import Layout, Plot, Tables
from bayesfish.methods.production import figures, reliance
from bayesfish.methods.production.data import ProductionData

if TYPE_CHECKING:
    from bayesfish.fit import Fit


class ProductionStory(ProductionData):
    def quantities(self) -> dict[str, str]:
        last = self.years[-1]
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
            **dict.fromkeys(("psi", "m", "sigma_obs"), ""),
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

    def headline(self) -> list[str]:
        return ["MSY", "B_Bmsy", "F_Fmsy", "K", "r"]

    def layout(self) -> Layout | None:
        if not self.series:
            return None
        return Layout(
            self.years[0] + (self.obs.time if self.obs.timing.any() else self.obs.year),
            "Year",
            "Index",
            np.array(self.series)[self.obs.series],
            logged=True,
        )

    def answer(self, fit: "Fit") -> str:
        return (
            f"MSY is {fit.phrase('MSY', self.suffix())}; in {self.years[-1]} B/Bmsy was {fit.phrase('B_Bmsy')} "
            f"and F/Fmsy was {fit.phrase('F_Fmsy')}."
            + " This is a catch-only fit: the status is the prior's." * self.is_catch_only
            + self._belief()
        )

    def _belief(self) -> str:
        if "fishing" not in self.priors:
            return ""
        prior, since = self.priors["fishing"], self.recent_years[0]
        if prior.spec != self.default_priors(self.options.defaults)["fishing"]:
            return f" This assumes a mean F/Fmsy since {since} of about {number(prior.median)}, by priors.fishing."
        if self.options.defaults == "lightly-fished":
            return f" This assumes that the stock has been lightly fished since {since}, mostly at under half of Fmsy."
        return (
            f" This assumes that since {since} the stock has been fished about as hard as most assessed stocks, near "
            'Fmsy; for a bycatch or a new fishery, set options.defaults = "lightly-fished".'
        )

    def findings(self, fit: "Fit") -> list[str]:
        rows = figures.kobe_probabilities(fit).itertuples()
        return [
            f"Kobe probabilities for {self.years[-1]}: "
            f"{listing(f'{r.quadrant} {percent(r.probability)}' for r in rows)}."
        ]

    def cautions(self, fit: "Fit") -> list[str]:
        prior = self.priors["K"]
        if self.is_catch_only:
            return ["There is no index, so the status is the prior's, and catches cannot test it. MSY rests on it too."]
        if "fishing" in self.priors:
            if fit.converged:
                fit.diagnostics["without_belief"] = found = reliance.without_belief(fit)
            return [reliance.caution(found)] if fit.converged and found["outweighs_data"] else []
        if not prior.is_fixed and (
            fit.contraction("K") < 0.3 or np.quantile(fit.values("K"), 0.975) > 0.95 * prior.quantile(0.975)
        ):
            return [
                "The index does not inform K, or sets no upper limit on it within the prior's range: a flat index, or "
                "one that ignores the catches, cannot. K, MSY and the stock's status depend on the prior for K."
            ]
        return []

    def exports(self, fit: "Fit") -> Tables:
        return {"kobe": figures.kobe_probabilities(fit), "years": figures.by_year(fit)}

    def shown(self, fit: "Fit") -> Tables:
        def phrases(values: Any) -> list[str]:
            return ["{} ({} to {})".format(*map(number, own)) for own in values]

        years = figures.by_year(fit)
        table: dict[str, Any] = {"year": self.years, self.labelled("catch"): self.catch}
        for name, label in (("biomass", self.labelled("biomass")), ("B_Bmsy", "B/Bmsy"), ("F_Fmsy", "F/Fmsy")):
            table[label] = phrases(years[[name, f"{name}_lower", f"{name}_upper"]].to_numpy())
        indices = {name: phrases(fit.series(name).T) for name in ("sigma_obs", "q", "q_change") if name in fit.meanings}
        each = pd.DataFrame({"index": self.series, "values": np.bincount(self.obs.series)}).assign(**indices)
        return {"Year by year": pd.DataFrame(table), **({"Indices": each} if self.series else {})}

    def figures(self) -> dict[str, Plot]:
        return figures.FIGURES | (figures.PROCESS if self.options.process_error else {})
