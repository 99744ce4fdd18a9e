"""What production gives to retrospectives, projections and advice."""

import math
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesfish.assessed import Assessed, Check, Hindcast, Unavailable
from bayesfish.fit import Fit
from bayesfish.methods.production import forecast, one_step
from bayesfish.methods.production.data import ProductionData
from bayesfish.methods.production.dynamics import depletion_at_msy
from bayesfish.methods.production.guards import FLOOR
from bayesfish.methods.production.projector import Stock
from bayesfish.methods.production.table import NO_INDEX

LARGEST_SD = 1.0


class AssessedProduction(ProductionData, Assessed):
    def projector(self, fit: Fit, rng: np.random.Generator, process_error: bool) -> Stock:
        return Stock.after(fit, rng, process_error)

    def peeled(self, years: int) -> Self:
        """Each index keeps its lead over the catch. A prior on the status in a lost year moves to the last one left."""
        last = int(self.years[-1]) - years
        tables = {
            key: table[table["year"] <= last + (self._leads(table) if key == "index" else 0)]
            for key, table in self.tables.items()
        }
        moved: dict[str, Any] = {"status_year": min(year, last)} if (year := self.options.status_year) else {}
        if seen := self.options.observations:
            moved["observations"] = [
                one.model_dump(mode="json", exclude_none=True) for one in seen if one.years[1] <= last
            ]
        return self.with_tables({key: table for key, table in tables.items() if len(table)}, **moved)

    def last_catch(self, fit: Fit) -> float:
        """The last year's catch, which is estimated if part of it is not known."""
        B = fit.values("biomass")[:, len(self.years) - 1 :][:, :2].mean(axis=1)
        return float(np.median(fit.values("F")[:, -1] * B) if np.isnan(self.catch[-1]) else self.catch[-1])

    def first_advice_year(self) -> int:
        return self.advice_year

    def index_values(self) -> pd.DataFrame:
        return self.tables.get("index", NO_INDEX)

    def hindcasts(self, peel: Fit) -> Iterator[Hindcast]:
        """A peel's forecast of each index's next value, given the catches until then."""
        peeled, rng = peel.method, np.random.default_rng(peel.study.sampler.seed)
        stock, first = Stock.after(peel, rng), peeled.years[-1] + 1
        known = [*self.catch[len(peeled.years) :], math.nan, math.nan][:3]
        rules = [("F_now", 1.0) if math.isnan(catch) else ("catch", catch) for catch in known]
        path = stock.years(rules, rng.standard_normal((3, len(stock.K))))
        starts = [np.maximum(B, FLOOR * stock.K) for B, _, _ in path]
        index, is_complete = self.index_values().assign(timing=self.obs.timing), True
        is_next = index["year"] == first + self._leads(index)
        for row in index[is_next & index["series"].isin(peeled.series)].to_dict("records"):
            i, year, timing = peeled.series.index(row["series"]), row["year"], row["timing"]
            B = starts[year - first] ** (1 - timing) * starts[year - first + 1] ** timing
            errors = row["se"], row.get("index_sd_factor", 1.0)
            expected, error = forecast.log_index(peel, i, np.array([year + timing]), B[:, None], rng, *errors)
            if np.isnan(expected + error).any():
                is_complete = False
                continue
            last_seen = math.exp(peeled.obs.log_index[peeled.obs.series == i][-1])
            yield Hindcast(row["series"], year, row["index"], last_seen, expected[:, 0], error[:, 0])
        if not is_complete:
            raise Unavailable(forecast.UNSEEN)

    def predict_index(self, fit: Fit, interval: float) -> pd.DataFrame:
        return forecast.predict_index(fit, interval)

    def residuals(self, fit: Fit) -> pd.DataFrame:
        return one_step.one_step_residuals(fit)

    def process_residuals(self, fit: Fit) -> pd.DataFrame | None:
        has_any = self.options.process_error or self.options.dynamics == "continuous"
        return one_step.process_residuals(fit) if has_any else None

    def checklist(self, fit: Fit) -> dict[str, Check]:
        peak = float(np.median(depletion_at_msy(fit.values("m") if "m" in fit else self.shape_of({}))))
        items: dict[str, Check] = {"Bmsy/K from 0.1 to 0.9": (0.1 <= peak <= 0.9, f"{peak:.2f}")}
        sds = {name: fit.series(name)[0].max() for name in fit.meanings if name.startswith("sigma_")}
        if sds:
            largest = max(sds, key=sds.__getitem__)
            figure = f"the largest log sd is {sds[largest]:.2f}, for {largest}; our limit is {LARGEST_SD:g}"
            items["no variance is unrealistically high"] = (sds[largest] <= LARGEST_SD, figure)
        if self.is_catch_only:
            items["has an index"] = items["does not hang on the priors"] = (False, "the status is the prior's")
        return items
