"""The share of fish that are mature: logistic in length, by L50 and L95, or in age, by A50 and A95."""

import math
from statistics import NormalDist
from typing import Self

import numpy as np
import pandas as pd

from bayesfish.methods.base import Draws, Tables
from bayesfish.methods.classical import Classical, Line
from bayesfish.methods.growth import table as reader
from bayesfish.methods.growth.curves import logistic
from bayesfish.methods.growth.method import Growth
from bayesfish.methods.hooks.model import model_in
from bayesfish.sampling.graph import Inputs
from bayesfish.study.priors import Parameter
from bayesfish.tables import Table


class Maturity(Growth):
    """`half` and `most` are the names L50 and L95, or A50 and A95. `width` is the difference between them."""

    measure = "maturity"
    define = model_in("growth.maturity_model")

    def read(self, tables: dict[str, Table]) -> Tables:
        table, options = tables["file"], self.options
        is_by_age = table.matches("age") and not table.matches("length")
        self.along = options.maturity_by = options.maturity_by or ("age" if is_by_age else "length")
        self.half, self.most = ("L50", "L95") if self.along == "length" else ("A50", "A95")
        self.pooled = {self.half: {"median": 0.1, "sigma": 0.7}, "width": {"median": 0.2, "sigma": 0.5}}
        first = None if options.first_mature is None else str(options.first_mature)
        stages = reader.maturity(table, first, list(map(str, options.mature)))
        return {"file": reader.read_fish(table, self.along, stages, options.by).drop(columns="plus", errors="ignore")}

    def prepare(self) -> None:
        super().prepare()
        if not np.ptp(self.y):
            kind = "mature" if self.y[0] else "immature"
            self.refuse(None, f"every fish is {kind}, so nothing shows when they mature. Add fish of other sizes.")
        if self.x[self.y == 1].mean() <= self.x[self.y == 0].mean():
            self.refuse(None, f"maturity does not rise with {self.along}. State the mature codes as options.mature.")
        fish = pd.DataFrame({"obs_group": self.group, "x": self.x, "y": self.y})
        self.tally = fish.groupby(["obs_group", "x"])["y"].agg(y="sum", fish="size").reset_index()

    def parameters(self) -> dict[str, Parameter]:
        middle = (self.x[self.y == 1].mean() + self.x[self.y == 0].mean()) / 2
        meaning = f"the {self.along} at which half are mature"
        parameters = {
            self.half: Parameter({"median": middle, "sigma": 0.7}, meaning, in_data_units=True),
            "width": Parameter({"median": middle / 4, "sigma": 1.0}, f"{self.most} less {self.half}"),
        }
        return self.with_spreads(parameters)

    def curve(self, x: np.ndarray, values: Draws) -> np.ndarray:
        return logistic(x, values[self.half], values[self.half] + values["width"])

    def estimates(self, x: np.ndarray, y: np.ndarray) -> Classical:
        """By reweighted least squares."""
        if x[y == 0].max(initial=-np.inf) <= x[y == 1].min(initial=np.inf):
            return Classical(remarks=["Logistic regression has no estimate: mature and immature fish do not overlap."])
        logit = np.zeros(len(x))
        for _ in range(30):
            weights = (share := 1 / (1 + np.exp(-logit.clip(-30, 30)))) * (1 - share)
            line = Line.through(x, logit + (y - share) / weights, weights)
            logit = line.intercept + line.slope * x
        result, z = Classical(), NormalDist().inv_cdf(0.5 + self.level / 2)
        mean = np.average(x, weights=weights)
        for name, odds in ((self.half, 1), (self.most, 19)):
            result.estimates[name] = at = (math.log(odds) - line.intercept) / line.slope
            half = z * math.sqrt(1 / weights.sum() + (at - mean) ** 2 / (weights @ (x - mean) ** 2)) / abs(line.slope)
            result.intervals[name] = (at - half, at + half)
        return result

    def estimator(self) -> str:
        return "logistic regression, with delta-method intervals"

    def inputs(self) -> Inputs:
        inputs = super().inputs()
        inputs.coords["obs"] = range(len(self.tally))
        inputs.data = {name: ("obs", column.to_numpy()) for name, column in self.tally.items()}
        return inputs

    def derive(self, draws: Draws) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        derived = {self.most: ((), draws[self.half] + draws["width"])} | self.differences(draws, [self.half])
        if self.groups:
            derived[f"{self.most}_by_group"] = (("group",), draws[f"{self.half}_by_group"] + draws["width_by_group"])
        return derived

    def simulate(self, truth: Draws, rng: np.random.Generator) -> Draws:
        group, x, fish = (self.tally[name].to_numpy() for name in ("obs_group", "x", "fish"))
        shares = self.curve(x, self.by_fish(truth := self.with_groups(truth, rng), group))
        return truth | {"mature": 1.0 * rng.binomial(fish, shares)}

    def as_observed(self, simulated: Draws) -> Self:
        alike = pd.Series(self.y).groupby([self.group, self.x])  # in the order of the tally
        is_mature = alike.cumcount().to_numpy() < simulated["mature"][alike.ngroup()]
        return self.with_tables({"file": self.fish.assign(maturity=1.0 * is_mature)})

    def quantities(self) -> dict[str, str]:
        said = f"the {self.along} at which {{}} are mature"
        return self.meanings({self.half: said.format("half"), self.most: said.format("95%")})

    def unit_of(self, quantity: str) -> str:
        unit = "years" if self.along == "age" else self.units.get("length", "")
        return "" if quantity.endswith("spread") else unit

    def headline(self) -> list[str]:
        return [self.half, self.most]

    def layout(self) -> None:
        return None

    def shown_fish(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The share that is mature in each of 25 classes."""
        fish = pd.DataFrame({"x": self.x, "y": self.y})[chosen]
        means = fish.groupby(fish["x"] // (np.ptp(self.x) / 25)).mean()
        return means["x"].to_numpy(), means["y"].to_numpy()
