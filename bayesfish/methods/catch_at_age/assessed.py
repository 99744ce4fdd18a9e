"""What catch-at-age gives to retrospectives, projections and advice."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesfish.assessed import Assessed, Hindcast, Unavailable
from bayesfish.fit import Fit
from bayesfish.methods.base import Draws, Method
from bayesfish.methods.catch_at_age import residuals
from bayesfish.methods.catch_at_age.equations import AgedData, Rates
from bayesfish.methods.catch_at_age.inputs import model_inputs
from bayesfish.methods.catch_at_age.projector import Cohorts
from bayesfish.methods.catch_at_age.reference import FEWEST_PARENTS, Equilibrium, recent_life
from bayesfish.methods.catch_at_age.simulation import correlated
from bayesfish.methods.catch_at_age.stock import AgedStock
from bayesfish.sampling.graph import Inputs


class AssessedAges(AgedStock, Assessed):
    status = absolute = ("SSB", "Fbar")
    is_surplus_production = False

    @cached_property
    def _model_inputs(self) -> Inputs:
        return model_inputs(self)

    def inputs(self) -> Inputs:
        return self._model_inputs

    @cached_property
    def given(self) -> AgedData:
        """The model's data in NumPy."""
        inputs = self.inputs()
        arrays = {name: np.asarray(values) for name, (_, values) in inputs.data.items()}
        return AgedData(arrays, inputs.flags, {dim: len(labels) for dim, labels in inputs.coords.items()})

    def rates_of(self, draws: Draws) -> Rates:
        return Rates(draws["F"], self.given.M * (draws["M_scale"][:, None, None] if "M_scale" in draws else 1))

    def equilibrium(self, draws: Draws) -> Equilibrium:
        return Equilibrium(self.given, self.rates_of(draws), draws, self.options)

    def projector(self, fit: Fit, rng: np.random.Generator, process_error: bool) -> Cohorts:
        draws, year = posterior_of(fit), len(self.years) - 1
        if fit.diagnostics.get("changed"):
            raise Unavailable("An extension has changed this model, so its own equations cannot carry it forward.")
        if not (balance := self.equilibrium(draws)).has_curves:
            raise Unavailable(
                f"A forecast needs {FEWEST_PARENTS} years of recruits whose parents are known. "
                "Add years, or set options.recruitment with priors on R_max and SSB_scale."
            )
        curves, SSB, age = balance.curves, draws["SSB"], self.ages[0]
        life = recent_life(self.given, self.rates_of(draws), self.given.catch_weight)

        def in_year(year: int) -> dict[str, Any]:
            error = np.log(draws["recruits"][:, year]) - curves.log_median(SSB[:, year - age])
            return {"N": draws["N"][:, year], "parents": SSB[:, year - age : year], "error": error}

        stock = Cohorts(
            **{name: draws[name] for name in ("Bmsy", "Fmsy", "Blim", "Btrigger", "sigma_survival")},
            **in_year(year),
            rho_survival=draws.get("rho_survival", np.zeros(len(SSB))),
            biomass=SSB[:, year],
            K=draws["SSB_unfished"],
            most_yield=draws["MSY"],
            F_now=draws["Fbar"][:, -1],
            life=life,
            curves=np.column_stack(curves),
            noise=np.full(len(SSB), float(process_error)),
        )
        if len(self.state_years) > len(self.years):  # a survey has seen the next year
            spawning = life.of_a_fish(stock.F_now)[1]
            return replace(stock, **in_year(year + 1), biomass=(draws["N"][:, year + 1] * spawning).sum(axis=-1))
        last = replace(stock, life=replace(life, selectivity=draws["F"][:, year] / stock.F_now[:, None]))
        return replace(last.year(("F_now", 1.0), rng.standard_normal(len(SSB)))[2], life=life)

    def first_advice_year(self) -> int:
        """Ages take a year to read, so there is always an interim year."""
        return max(int(self.years[-1]) + 2, int(self.state_years[-1]) + 1)

    def peeled(self, years: int) -> Self:
        """Each survey keeps its lead over the catch."""
        last, stock = int(self.years[-1]) - years, self.tables["file"]
        tables = {"file": stock.assign(catch=stock["catch"].where(stock["year"] <= last))}
        if "index" in self.tables:
            index = self.tables["index"]
            tables["index"] = index[index["year"] <= last + self._leads(index)]
        closed = [year for year in self.closed_years if year <= last]
        return self.with_tables({key: table for key, table in tables.items() if len(table)}, closed_years=closed)

    @cached_property
    def _surveyed(self) -> pd.DataFrame:
        """The surveys' values, with what turns each into a weight."""
        rows = self.values[self.values["series"].isin(self.surveys)].reset_index(drop=True)
        weight = self.biology["stock_weight"][rows["year"] - self.years[0], rows["age"] - self.ages[0]]
        return rows.assign(weight=np.where(rows["kind"] == "", weight, 1))

    def index_values(self) -> pd.DataFrame:
        """Each survey's biomass, in the years that have all of its usual ages."""
        rows = self._surveyed.assign(index=lambda rows: rows["value"] * rows["weight"])
        totals = rows.groupby(["series", "year"], sort=False)["index"].agg(["sum", "size"]).reset_index()
        usual = totals.groupby("series")["size"].transform(lambda sizes: sizes.mode().max())
        whole = totals[(totals["size"] == usual) & (totals["sum"] > 0)]
        return whole.rename(columns={"sum": "index"})[["series", "year", "index"]]

    def hindcasts(self, peel: Fit) -> Iterator[Hindcast]:
        """A peel's forecast of each survey's next biomass, with F carried on at its last value."""
        peeled, rng, draws = peel.method, np.random.default_rng(peel.study.sampler.seed), posterior_of(peel)
        stock, first, d = peeled.projector(peel, rng, True), peeled.years[-1] + 1, self.given
        index, coords, known = self.index_values(), self.inputs().coords, peeled.inputs().coords
        targets = index[(index["year"] == first + self._leads(index)) & index["series"].isin(peeled.surveys)]
        stocks, count = [stock], len(stock.K)
        while first + len(stocks) <= max(targets["year"], default=first):
            stocks.append(stocks[-1].year(("F_now", 1.0), rng.standard_normal(count))[2])
        Z = stock.life.of_a_fish(stock.F_now)[0]
        for series, year, observed in targets.itertuples(index=False):
            rows = self._surveyed.query("series == @series and year == @year")
            q = pd.Index(known["catchability"]).get_indexer(np.array(coords["catchability"])[d.index_q[rows.index]])
            groups = d.sigma_of[len(d.catch_cell) + rows.index] - d.lengths["catch_ages"]
            sigma = pd.Index(known["index_ages"]).get_indexer(np.array(coords["index_ages"])[groups])
            earlier = index.query("series == @series and year < @year")["index"]
            if min(q.min(), sigma.min()) < 0 or earlier.empty:
                continue
            parts = np.isin(d.part_of, rows.index)
            ages, held = d.part_cell[parts] % len(self.ages), year - self.years[0] < len(peeled.state_years)
            N = draws["N"][:, year - self.years[0]] if held else stocks[year - first].N
            alive = d.part_weight[parts] * N[:, ages] * np.exp(-d.part_time[parts] * Z[:, ages])
            values = (
                alive @ (d.part_of[parts, None] == rows.index.to_numpy()) * draws["q"][:, q] * rows["weight"].to_numpy()
            )
            errors = draws["sigma_index"][:, sigma] * _shocks(draws, known, series, values.shape, rng)
            expected, replicate = (np.log(summed.sum(axis=1)) for summed in (values, values * np.exp(errors)))
            yield Hindcast(series, year, observed, earlier.iloc[-1], expected, replicate - expected)

    def residuals(self, fit: Fit) -> pd.DataFrame:
        return residuals.one_step_residuals(fit)

    def process_residuals(self, fit: Fit) -> pd.DataFrame:
        return residuals.process_residuals(fit)

    def standard_graph_facts(self, fit: Fit) -> dict[str, Any]:
        return {
            "FMSY": fit.series("Fmsy")[0, 0],
            "Fage": "{}-{}".format(*self.options.fbar),
            "RecruitmentAge": self.ages[0],
            "FishingPressureDescription": "F",
            "StockSizeDescription": "SSB",
            "StockSizeUnits": self.units.get("catch"),
        }

    def without_ages(self) -> Method | None:
        from bayesfish.methods.production import Production

        if (index := self.index_values()).empty or not self.is_weighed:
            return None
        timing = self._surveyed.groupby("series")["timing"].mean().clip(upper=0.99)
        return Production(
            pd.DataFrame({"year": self.years, "catch": pd.Series(self.catch).interpolate()}),
            index=index.assign(timing=index["series"].map(timing)),
            data={"as_is": True, "units": self.study.data.units},
            sampler={"seed": self.study.sampler.seed},
        )


def posterior_of(fit: Fit) -> Draws:
    return {name: fit.values(name) for name in fit.draws.groups["posterior"]}


def _shocks(
    draws: Draws, coords: Mapping[str, Any], series: str, shape: tuple[int, ...], rng: np.random.Generator
) -> np.ndarray:
    """A year's errors of one survey, by age, in standard deviations."""
    shocks = rng.standard_t(draws["nu"][:, None], shape) if "nu" in draws else rng.standard_normal(shape)
    if series not in coords["correlated_series"]:
        return shocks
    return correlated(shocks, draws["rho_obs"][:, [coords["correlated_series"].index(series)]])
