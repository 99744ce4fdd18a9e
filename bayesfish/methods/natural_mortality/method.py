"""The natural-mortality method: its table, priors and answer."""

import math
from statistics import NormalDist
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, number, plural
from bayesfish.fit import Fit
from bayesfish.methods.base import Draws, Method, Plot, Tables, Tuning
from bayesfish.methods.classical import Classical, students_t
from bayesfish.methods.hooks.model import model_in
from bayesfish.methods.natural_mortality.estimators import RELATIONS, SCATTER, from_growth
from bayesfish.methods.natural_mortality.table import PLAUSIBLE, read_traits
from bayesfish.report import charts
from bayesfish.sampling.graph import Inputs
from bayesfish.study import file as study
from bayesfish.study.priors import Parameter, resolve
from bayesfish.tables import Table
from bayesfish.tables.units import length_ratio


class NaturalMortality(Method):
    """A prediction of one stock's M. Its result can be another study's prior.

    The table has a row for the stock, with any of max_age, Linf, k and temperature, and a row with M for each similar
    species. Linf and k may be priors instead, as from a fit of growth. The relations are from Hamel and Cope (2022),
    Then and others (2015), Hoenig (1983) and Pauly (1980).

        fit = bf.NaturalMortality({"max_age": [15]}).fit()
    """

    name = "natural-mortality"
    fields = tuple(PLAUSIBLE)
    rates, length_units, needs_table = ("M", "M_typical", "k"), ("Linf",), False
    define = model_in("natural_mortality.model")

    class Options(study.Options):
        estimator: Literal["hamel-cope", "then-age", "then-growth", "hoenig", "pauly"] | None = None
        """The classical M: `hamel-cope`, `then-age`, `hoenig`, `then-growth` or `pauly`. By default the first, or with
        no age `then-growth`."""

    def read(self, tables: dict[str, Table]) -> Tables:
        return {"file": read_traits(tables["file"], self.study.priors.keys())} if tables else {}

    def _growth_from_priors(self) -> dict[str, float]:
        """Their medians, with Linf in cm."""
        given = {name: self.study.priors[name] for name in ("Linf", "k") if name in self.study.priors}
        for name in given.keys() & self.traits.keys():
            raise InputError(f"{name} is in the table and has a prior too. Keep one.")
        medians: dict[str, float] = {name: resolve(name, spec, Parameter(None)).median for name, spec in given.items()}
        if "Linf" in given and "length" not in self.units:
            raise InputError(
                f"priors.Linf is about {number(medians['Linf'])} in no stated unit, and M depends on which. "
                'Set data.units.length = "mm" or "cm", here or in the study of growth.'
            )
        if "Linf" in given:
            medians["Linf"] *= length_ratio(self.units["length"], "cm", "data.units.length")
        return medians

    def prepare(self) -> None:
        table = self.tables.get("file", pd.DataFrame()).reindex(columns=self.fields)
        self.similar = table["M"].dropna().to_numpy(float)
        self.traits = {
            name: value for _, row in table[table["M"].isna()].iterrows() for name, value in row.dropna().items()
        }
        self.traits |= self._growth_from_priors()
        if self.traits.get("temperature", 1) <= 0:  # Pauly's relation takes its logarithm
            del self.traits["temperature"]
        self.found = {
            name: relation.M(*(self.traits[trait] for trait in relation.needs))
            for name, relation in RELATIONS.items()
            if self.traits.keys() >= set(relation.needs)
        }
        self.evidence = next((name for name in SCATTER if name in self.found), None)
        if not (self.evidence or len(self.similar)):
            self.refuse(
                None, "M cannot be predicted from this. Give max_age, or Linf and k, or the M of similar species."
            )
        self.options.estimator = chosen = self.options.estimator or self.evidence
        if chosen and chosen not in self.found:
            lacking = listing(trait for trait in RELATIONS[chosen].needs if trait not in self.traits)
            raise InputError(
                f"options.estimator: {chosen} needs {lacking}{' above zero' * ('temp' in lacking)}. Give that, or "
                "choose another."
            )

    def parameters(self) -> dict[str, Parameter]:
        weak, parameters = {"median": 0.3, "sigma": 4.0}, {}
        if len(self.similar):
            parameters["M_typical"] = Parameter(weak, "the median M of such species")
            parameters["M_spread"] = Parameter({"median": 0.45, "sigma": 0.5}, "log sd of M between such species")
        else:
            parameters["M"] = Parameter(weak, "natural mortality, a year")
        if self.evidence:
            parameters["scatter"] = Parameter(SCATTER[self.evidence], "log sd of true M about the relation")
        growth = {"Linf": "the length that growth tends to", "k": "the rate of growth, a year"}
        return parameters | {name: Parameter(None, meaning) for name, meaning in growth.items()}

    def classical(self) -> Classical:
        result = Classical({f"M_{name.replace('-', '_')}": value for name, value in self.found.items()})
        if count := len(self.similar):
            logs = np.log(self.similar)
            reach = students_t(count - 1, self.level) * logs.std(ddof=min(count - 1, 1)) * math.sqrt(1 + 1 / count)
            result.estimates["M_similar"] = middle = math.exp(logs.mean())
            if np.ptp(logs) > 0:
                result.intervals["M_similar"] = (middle * math.exp(-reach), middle * math.exp(reach))
        for name in SCATTER.keys() & self.found.keys():
            factor = math.exp(NormalDist().inv_cdf(0.5 + self.level / 2) * SCATTER[name])
            result.intervals[f"M_{name.replace('-', '_')}"] = (self.found[name] / factor, self.found[name] * factor)
        chosen = f"M_{(self.options.estimator or 'similar').replace('-', '_')}"
        result.tables["estimators"] = result.frame().reset_index(names="estimator")
        result.estimates = {"M": result[chosen], **result.estimates}
        result.intervals |= {"M": result.intervals[chosen]} if chosen in result.intervals else {}
        if (
            self.found.keys() >= SCATTER.keys()
            and abs(math.log(self.found["then-growth"] / self.found["hamel-cope"])) > 2.5 * SCATTER["then-growth"]
        ):
            result.warnings.append(
                "Growth and the greatest age give very different values of M. Check both, and their units."
            )
        return result

    def estimator(self) -> str:
        name = self.options.estimator
        return RELATIONS[name].authors if name else "the similar species' geometric mean, with a prediction interval"

    def inputs(self) -> Inputs:
        predicted = math.log(self.found[self.evidence]) if self.evidence else 0
        return Inputs(
            {"species": range(len(self.similar))},
            {"similar": ("species", np.log(self.similar)), "predicted": predicted} | self._medians(),
            {"is_from_growth": self.evidence == "then-growth" and bool({"Linf", "k"} & self.priors.keys())},
        )

    def _medians(self) -> dict[str, float]:
        return {f"{name}_median": self.priors[name].median if name in self.priors else 1 for name in ("Linf", "k")}

    def simulate(self, truth: Draws, rng: np.random.Generator) -> Draws:
        drawn = {}
        if "M_typical" in truth:
            logs = rng.normal(
                np.log(truth["M_typical"]), truth["M_spread"], (1 + len(self.similar), len(truth["M_typical"]))
            )
            drawn = {"M": np.exp(logs[0]), "log_M_similar": logs[1:].T}
        if self.evidence:
            ratios = (truth.get(name, 1) / self._medians()[f"{name}_median"] for name in ("Linf", "k"))
            shift = np.log(from_growth(*ratios) / from_growth(1, 1)) * (self.evidence == "then-growth")
            drawn["log_M_predicted"] = rng.normal(np.log((truth | drawn)["M"]) - shift, truth["scatter"])
        return drawn

    def for_calibration(self) -> tuple[Self, list[str]]:
        if {"Linf", "k"} & self.priors.keys():
            raise InputError("calibrate simulates the table's Linf and k. Give them there, and not as priors.")
        return self, []

    def as_observed(self, simulated: Draws) -> Self:
        rows = [{"M": M} for M in np.exp(simulated.get("log_M_similar", []))]
        if self.evidence:
            ratio = float(np.exp(simulated["log_M_predicted"])) / self.found[self.evidence]
            by_age = self.evidence == "hamel-cope"
            moved = (
                {"max_age": self.traits["max_age"] / ratio} if by_age else {"k": self.traits["k"] * ratio ** (1 / 0.73)}
            )
            rows.append(self.traits | moved)
        return self.with_tables({"file": pd.DataFrame(rows)})

    def tuning(self) -> Tuning:
        return Tuning({"target_accept": 0.97} if len(self.similar) else {})

    def quantities(self) -> dict[str, str]:
        return {"M": "natural mortality, a year"}

    def answer(self, fit: Fit) -> str:
        sources = (
            [{"hamel-cope": "its greatest age", "then-growth": "its growth"}[self.evidence]] if self.evidence else []
        )
        sources += [plural(len(self.similar), "similar stock")] * bool(len(self.similar))
        return f"From {listing(sources)}, M is {fit.phrase('M', ' a year')}."

    def findings(self, fit: Fit) -> list[str]:
        logs = np.log(fit.values("M"))
        return [
            f"As another study's prior, that is priors.M = {{ median = {number(math.exp(logs.mean()))}, sigma = "
            f'{logs.std():.2f} }}. Or name this result: priors.M = {{ from = "its folder" }}.'
        ]

    def figures(self) -> dict[str, Plot]:
        caption = "The posterior beside each estimator. They share their data, so they are not separate evidence."
        return {"estimators": (caption, self._draw)}

    def _draw(self, fit: Fit, figure: Any) -> None:
        table = fit.classical.tables["estimators"]
        (axes,) = charts.beside_names(figure, 1, len(table) + 1)
        values = np.vstack([fit.series("M")[:, 0], table[["estimate", "lower", "upper"]].to_numpy(float)])
        charts.forest(axes, ["posterior", *(name[2:].replace("_", "-") for name in table["estimator"])], values.T)
        charts.logarithmic(axes, "x")
        axes.set_xlabel("M (a year)")
