"""Weight at length: W = a L^b, with lognormal scatter."""

import math
from typing import Self

import numpy as np

from bayesfish.core.text import number
from bayesfish.fit import Fit
from bayesfish.methods.base import Draws, Tables
from bayesfish.methods.classical import Classical, Line
from bayesfish.methods.growth import table as reader
from bayesfish.methods.growth.method import Growth
from bayesfish.methods.hooks.model import model_in
from bayesfish.sampling.graph import Inputs
from bayesfish.study.priors import Parameter
from bayesfish.tables import Table


class Weight(Growth):
    """Groups differ in b, and in `weight`: that of a fish of the sample's geometric mean length."""

    along, measure = "length", "weight"
    pooled = {"b": {"median": 0.03, "sigma": 0.7}, "weight": {"median": 0.07, "sigma": 0.7}}
    define = model_in("growth.weight_model")

    def read(self, tables: dict[str, Table]) -> Tables:
        table = tables["file"]
        weights = table.numbers(table.require("weight"), "positive", allow_empty=True).rename("weight")
        fish = reader.read_fish(table, "length", weights, self.options.by)
        cubes, least = fish["length"] ** 3, fish["weight"].min()  # the least that the scale reads may stand for less
        reader.ask_of_strays(table, fish["weight"], (cubes * (fish["weight"] / cubes).median()).clip(lower=least), 5)
        return {"file": fish}

    @property
    def middle(self) -> float:
        return math.exp(np.log(self.x).mean())

    def parameters(self) -> dict[str, Parameter]:
        parameters = {
            "a": Parameter({"median": np.median(self.y / self.x**3), "sigma": 5.0}, "the weight of a fish of length 1"),
            "b": Parameter({"median": 3.0, "sigma": 0.15}, "the power of length that weight follows"),
            "sigma": Parameter({"median": 0.1, "sigma": 1.0}, "log sd of weight about the curve"),
        }
        return self.with_spreads(parameters)

    def curve(self, x: np.ndarray, values: Draws) -> np.ndarray:
        return np.asarray(values["weight"] * (x / self.middle) ** values["b"])

    def estimates(self, x: np.ndarray, y: np.ndarray) -> Classical:
        line = Line.through(np.log(x), np.log(y))
        half = line.t(self.level) * np.sqrt(line.covariance.diagonal())
        ends = np.array([line.intercept, line.slope]) + np.outer([-1, 1], half)
        intervals = {"a": tuple(np.exp(ends[:, 0])), "b": tuple(ends[:, 1])}
        return Classical({"a": math.exp(line.intercept), "b": line.slope}, intervals)

    def estimator(self) -> str:
        return "least squares on the logarithms, with Student's intervals"

    def inputs(self) -> Inputs:
        inputs = super().inputs()
        inputs.data |= {"x": ("obs", np.log(self.x / self.middle)), "y": ("obs", np.log(self.y)), "middle": self.middle}
        inputs.start["weight"] = math.exp(np.log(self.y).mean())
        return inputs

    def derive(self, draws: Draws) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        if not self.groups:
            return {}
        a = draws["weight_by_group"] / self.middle ** draws["b_by_group"]
        return super().derive(draws) | {"a_by_group": (("group",), a)}

    def simulate(self, truth: Draws, rng: np.random.Generator) -> Draws:
        truth = self.with_groups(truth | {"weight": truth["a"] * self.middle ** truth["b"]}, rng)
        mean = np.log(self.curve(self.x, self.by_fish(truth, self.group)))
        return truth | {"log_weight": rng.normal(mean, truth["sigma"][:, None])}

    def as_observed(self, simulated: Draws) -> Self:
        return self.with_tables({"file": self.fish.assign(weight=np.exp(simulated["log_weight"]))})

    def quantities(self) -> dict[str, str]:
        own = {name: self.parameter_table[name].meaning for name in ("b", "a")}
        return self.meanings(own | {"weight": f"weight at a length of {number(self.middle)}{self.suffix('length')}"})

    def unit_of(self, quantity: str) -> str:
        return self.units.get("weight", "") if quantity.startswith("weight") and "spread" not in quantity else ""

    def headline(self) -> list[str]:
        return ["b", "a"]

    def findings(self, fit: Fit) -> list[str]:
        weight, length = (self.units.get(kind, "the table's unit") for kind in ("weight", "length"))
        return [f"W = a L^b, with W in {weight} and L in {length}.", *super().findings(fit)]
