"""Removals at many sites in one fit. Log q and log density each vary about a level that the sites share."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.core.text import amount, listing
from bayesfish.fit import Fit
from bayesfish.methods.base import Draws, Layout, Plot, Tables, Tuning
from bayesfish.methods.classical import Classical
from bayesfish.methods.depletion import covariates, estimators
from bayesfish.methods.depletion.method import FEW_PASSES, Depletion
from bayesfish.methods.depletion.site_table import read_sites
from bayesfish.methods.hooks.model import model_in
from bayesfish.report import charts
from bayesfish.sampling import replicates
from bayesfish.sampling.graph import Inputs, ModelSpec, arrays_of
from bayesfish.study.priors import Parameter
from bayesfish.tables import Table

MOST_DRAWN = 60
NO_LIMIT = (
    "Over all the sites, the fall in catch rates is too weak for the data to set an upper limit on N_total. "
    "The posterior's upper limit depends on the priors."
)


class Sites(Depletion):
    """The table has a row a pass, by site and then in order."""

    define = model_in("depletion.site_model")

    def read(self, tables: dict[str, Table]) -> Tables:
        return {"file": read_sites(tables["file"], self.options.pool_by, self.options.covariates)}

    def prepare(self) -> None:
        table, options = self.tables["file"], self.options
        is_removal = self.study.options.get("form", "removal") == "removal"
        if not is_removal or options.M or options.weighted or options.catchability == "drift":
            raise InputError(
                "options.pool_by is for removals of whole fish. Remove options.form, M, weighted and a drifting "
                "catchability."
            )
        options.form = "removal"
        if unfished := sorted(set(table["site"]) - set(table["site"][table["effort"] > 0])):
            self.remarks.append(f"Sites with no effort were left out, of N_total too: {listing(unfished)}.")
        table = self.tables["file"] = table[table["effort"] > 0]
        self.site, names = pd.factorize(table["site"])
        self.catch, self.effort = table["catch"].to_numpy(float), table["effort"].to_numpy(float)
        self.sites = list(names)
        if (fractions := self.catch % 1 != 0).any():
            self.refuse(
                table.index[fractions],
                f"options.pool_by needs counts of fish, which site {listing(table['site'][fractions].unique())} lacks. "
                "For weights, use `bayesfish batch`.",
            )
        if len(self.sites) < 2 or not self.catch.any():
            self.refuse(None, "options.pool_by needs two sites or more, and some fish. Remove it, or add sites.")
        self.totals, self.first = np.bincount(self.site, self.catch), np.searchsorted(self.site, self.site)
        self.passes = np.bincount(self.site)
        if not self.totals[self.passes > 1].any() and "q" not in self.study.priors:
            self.refuse(
                None,
                "no site with fish has a second pass, so nothing shows the share that a pass catches. Add passes, or "
                "give priors.q from other work.",
            )
        area = np.broadcast_to(table.get("site_extent", 1.0), len(table))[np.unique(self.first)]
        self.area = area / np.exp(np.log(area).mean())
        self.total, self.conditions = float(self.catch.sum()), covariates.design(table, options.covariates)

    def parameters(self) -> dict[str, Parameter]:
        q: dict[str, Any] = {"median": 0.6 / self.effort.mean(), "sigma": 1.5}
        if self.passes.max() <= FEW_PASSES:  # as for one site: any share caught in a pass is as likely as another
            q = {"dist": "Exponential", "lam": self.effort.mean()}
        parameters = {
            "q": Parameter(q, "catchability at a typical site", in_data_units=True),
            "q_spread": Parameter({"median": 0.25, "sigma": 0.7}, "log sd of catchability between sites"),
            "N_typical": Parameter(
                {"median": np.median(self.totals) + 1, "sigma": 2.0}, "the population of a typical site"
            ),
            "N_spread": Parameter({"median": 0.8, "sigma": 0.8}, "log sd of the population between sites"),
        }
        return parameters | self._further_parameters()

    def classical(self) -> Classical:
        """Each site alone. One pass gives no estimate, and then the total has none."""
        result = Classical()
        for i, name in enumerate(self.sites):
            series = estimators.Series(self.catch[self.site == i], self.effort[self.site == i], 0, 0.5)
            is_even = np.ptp(series.effort) <= 1e-9 * series.effort[0]
            estimator = estimators.carle_strub if is_even else estimators.moran_zippin
            if self.passes[i] == 1:
                alone = Classical({"N0": np.nan})
            else:
                alone = estimator(series, self.level) if self.totals[i] else Classical({"N0": 0})
            result.estimates[f"N0[{name}]"] = alone["N0"]
            result.intervals |= {f"N0[{name}]": alone.intervals["N0"]} if "N0" in alone.intervals else {}
        result.estimates["N_total"] = sum(result.estimates.values())
        return result

    def estimator(self) -> str:
        return "each site alone, by Carle and Strub's estimate, or Moran and Zippin's where its effort varies"

    def inputs(self) -> Inputs:
        by_pass = {"observed": self.catch, "effort": self.effort, "obs_site": self.site, "first": self.first}
        by_pass["is_first"] = self.first == np.arange(len(self.site))
        return Inputs(
            coords={"obs": range(len(self.site)), "site": self.sites, "covariate": list(self.conditions)},
            data={name: ("obs", values) for name, values in by_pass.items()}
            | {"total": ("site", self.totals), "area": ("site", self.area)}
            | {"conditions": (("obs", "covariate"), self.conditions.to_numpy())},
            start={"size": 1.2 * self.totals + 1},
        )

    def tuning(self) -> Tuning:
        return Tuning(low_rank="never")

    def for_sampling(self) -> ModelSpec:
        return replace(self.model_spec(), define=model_in("depletion.site_fast"))

    def derive(self, draws: Draws) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        """The model spreads each whole number of fish over the half fish on either side of it."""
        N0 = arrays_of(draws).floor(draws["N0"] + 0.5)
        return {"N0": (("site",), N0), "N_total": ((), N0.sum(axis=1))}

    def simulate(self, truth: Draws, rng: np.random.Generator) -> Draws:
        shape = (len(truth["q"]), len(self.sites))
        q = truth["q"][:, None] * np.exp(truth["q_spread"][:, None] * rng.standard_normal(shape))
        size = truth["N_typical"][:, None] * self.area * np.exp(truth["N_spread"][:, None] * rng.standard_normal(shape))
        N0 = replicates.draw_counts(rng, size)
        effects = truth["effect"] @ self.conditions.to_numpy().T if "effect" in truth else 0
        rate = q[:, self.site] * self.effort * np.exp(effects)
        rate[:, np.unique(self.first)] *= truth["first_ratio"][:, None] if "first_ratio" in truth else 1
        rho = [truth["rho"][:, None]] if "rho" in truth else []
        catch = replicates.draw_removal(rng, N0[:, self.site], -np.expm1(-rate), self.first, *rho)
        return {"catch": catch, "N0": N0, "N_total": N0.sum(axis=1), "q_site": q}

    def for_calibration(self) -> tuple[Self, list[str]]:
        return self, []

    def quantities(self) -> dict[str, str]:
        overall = {"N_total": "the population of all the sites", **dict.fromkeys(("q", "q_spread", "effect"), "")}
        return overall | {"N0": "the site's population at the start", "q_site": "the site's catchability"}

    def headline(self) -> list[str]:
        return ["N_total", "q", "q_spread"]

    def layout(self) -> Layout:
        return Layout(np.arange(len(self.site)) - self.first + 1, "Period", self.labelled("Catch"), ordered=False)

    def answer(self, fit: Fit) -> str:
        return (
            f"The {len(self.sites):,} sites held {fit.phrase('N_total', self.suffix())} in all, of which "
            f"{amount(self.total)} were caught."
        )

    def findings(self, fit: Fit) -> list[str]:
        found = [f"Catchability varies between sites with a log sd of {fit.phrase('q_spread')}.", *self._effects(fit)]
        if np.ptp(self.area):
            found.append("Each site was expected to hold fish in proportion to its area or length.")
        if single := [name for name, passes in zip(self.sites, self.passes, strict=True) if passes == 1]:
            found.append(
                f"Sites with one pass take their catchability from the rest: {listing(single)}. If a later pass there "
                "caught nothing, give it a row with a catch of 0."
            )
        return found

    def cautions(self, fit: Fit) -> list[str]:
        return [] if estimators.is_falling(self.catch, self.effort, self.site, self.level) else [NO_LIMIT]

    def exports(self, fit: Fit) -> Tables:
        median, lower, upper = fit.series("N0")
        alone = [fit.classical[f"N0[{name}]"] for name in self.sites]
        table = pd.DataFrame({"site": self.sites, "caught": self.totals})
        return {"sites": table.assign(median=median, lower=lower, upper=upper, classical=alone)}

    def shown(self, fit: Fit) -> Tables:
        return {"Each site's population": self.exports(fit)["sites"]}

    def figures(self) -> dict[str, Plot]:
        more = f" The first {MOST_DRAWN} sites." * (len(self.sites) > MOST_DRAWN)
        caption = f"Each site's population. Diamonds are each site's estimate alone, and bars its catch.{more}"
        return {"sites": (caption, self._draw_sites)}

    def _draw_sites(self, fit: Fit, figure: Any) -> None:
        table = self.exports(fit)["sites"][:MOST_DRAWN]
        (axes,) = charts.beside_names(figure, 1, len(table))
        charts.forest(axes, list(table["site"]), table[["median", "lower", "upper"]].to_numpy().T)
        charts.classical(axes, table["classical"].clip(upper=1.3 * table["upper"].max()), table.index)
        axes.plot(table["caught"], table.index, "|", color="black")
        axes.set_xlabel(self.labelled("Population"))
