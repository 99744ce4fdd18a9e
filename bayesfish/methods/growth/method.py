"""The growth method, in its usual form: length at age."""

from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd

from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.methods.base import Draws, Layout, Tables
from bayesfish.methods.catch_curve.age_length_key import quota
from bayesfish.methods.classical import Classical, students_t
from bayesfish.methods.growth import table as reader
from bayesfish.methods.growth.curves import length_at, length_sd
from bayesfish.methods.growth.fish import MeasuredFish
from bayesfish.methods.hooks.model import model_in
from bayesfish.sampling.graph import Inputs, ModelSpec
from bayesfish.study.families import REAL
from bayesfish.study.priors import Parameter
from bayesfish.tables import Table

_CLASSES, _MOST_CELLS = 30, 20_000
_MOST_UNAGED = 0.1  # so many may simply have had otoliths that could not be read


class Growth(MeasuredFish):
    """Von Bertalanffy's growth, weight at length, or maturity, for all fish or by group.

    The table has a row for each fish, with age and length, length and weight, or maturity and length or age. The fit
    can be another study's prior.

        fit = bf.Growth("data/simulated_fish.csv", by="sex").fit()
    """

    name = "growth"
    along, measure = "age", "length"
    pooled = {
        "Linf": {"median": 0.1, "sigma": 0.7},
        "k": {"median": 0.15, "sigma": 0.7},
        "t0": {"median": 0.25, "sigma": 0.7},
    }
    define = model_in("growth.model")

    def read(self, tables: dict[str, Table]) -> Tables:
        table = tables["file"]
        fish = reader.read_fish(table, "age", reader.lengths(table), self.options.by)
        if plus := self.options.plus_group:
            fish = fish.assign(age=fish["age"].clip(upper=plus), plus=(fish["age"] >= plus).astype(int))
        elif "plus" not in fish and not table.settings.as_is and not (fish["age"].dropna() % 1).any():
            counts = fish["age"].value_counts().sort_index()
            if len(counts) > 5 and counts.iloc[-1] >= max(10, 2 * counts.iloc[-5:-1].max()):
                last = counts.index[-1]
                table.note(f"Age {last:g} has over twice the fish of those before it, so it was taken as a plus group.")
                fish["plus"] = (fish["age"] == last).astype(int)
        aged = fish[fish["age"] > 0]
        reader.ask_of_strays(table, aged["length"], aged.groupby(aged["age"].round())["length"].transform("median"), 3)
        return {"file": fish}

    def prepare(self) -> None:
        super().prepare()
        if self.options.form != "length":
            return
        table = self.tables["file"]
        self.is_plus = np.array(self.fish.get("plus", 0 * self.x), float)
        self.has_unaged = bool(table["age"].isna().mean() > _MOST_UNAGED)
        if self.options.sampling is None:
            is_by_length = min(map(self._all_kept_from, np.unique(self.group))) < np.inf
            self.options.sampling = "by-length" if is_by_length else "random"
            sign = "Many fish have no age" if self.has_unaged else "Many length classes have the same number of fish"
            self.remarks += [f"{sign}, so they were taken as aged by length class (options.sampling)."] * (
                self.options.sampling == "by-length"
            )
        if self.options.sampling == "random" and self.is_plus.any():
            self.remarks.append("The plus group's fish have no one age, so they were left out.")
            self.use(self.fish[self.is_plus == 0])
            self.is_plus = 0 * self.x

    def parameters(self) -> dict[str, Parameter]:
        span, longest = self.x.max() + 0.1 * np.ptp(self.x), np.quantile(self.tables["file"]["length"], 0.98)
        parameters = {
            "Linf": Parameter(
                {"median": 1.1 * longest, "sigma": 0.5}, "the length that growth tends to", in_data_units=True
            ),
            "k": Parameter({"median": 3 / span, "sigma": 1.0}, "the rate of growth, a year"),
            "t0": Parameter(
                {"dist": "Normal", "mu": 0, "sigma": span / 8}, "the age at which the curve is at zero", REAL
            ),
            "cv_Linf": Parameter({"median": 0.1, "sigma": 0.7}, "CV of length among the oldest fish"),
            "scatter_power": Parameter(
                {"dist": "Uniform", "lower": 0, "upper": 1.5}, "sd grows as this power of length", REAL
            ),
            "sigma_curve": Parameter(
                {"dist": "HalfNormal", "sigma": 0.04}, "CV of an age's mean length about the curve"
            ),
        }
        if self.options.sampling == "by-length" and self.is_plus.any():
            parameters["plus_length"] = Parameter(
                {"median": longest, "sigma": 0.3}, "mean length of the plus group", dims=("group",)
            )
            parameters["plus_cv"] = Parameter({"median": 0.12, "sigma": 0.5}, "CV of length in the plus group")
        if self.options.sampling == "by-length":
            # The oldest fish is about one in a thousand, and the gear often misses the youngest.
            fall, dome = ({"dist": "Normal", "mu": mu, "sigma": 2.5} for mu in (6.0, 2.0))
            parameters["age_fall"] = Parameter(fall, "the fall in log numbers from the first age to the last", REAL)
            parameters["age_dome"] = Parameter(dome, "how far that fall is bent upwards", REAL)
            parameters["sigma_ages"] = Parameter({"median": 0.5, "sigma": 0.5}, "log sd of numbers about that fall")
        return self.with_spreads(parameters)

    def curve(self, x: np.ndarray, values: Draws) -> np.ndarray:
        return length_at(x, values["Linf"], values["k"], values["t0"])

    def estimates(self, x: np.ndarray, y: np.ndarray) -> Classical:
        from scipy.optimize import least_squares

        x, y = (values[x < (x.max() if self.is_plus.any() else np.inf)] for values in (x, y))
        start = [1.1 * y.max(), 3 / (x.max() + 1), x.min() - 0.1 * np.ptp(x)]
        with np.errstate(all="ignore"):
            fit = least_squares(lambda values: length_at(x, *values) - y, start, x_scale="jac", max_nfev=300)
        if not (fit.success and 0 < fit.x[0] < 20 * y.max() and fit.x[1] > 0 and np.linalg.matrix_rank(fit.jac) == 3):
            return Classical(remarks=["Least squares finds no Linf: the lengths do not level off with age."])
        variances = 2 * fit.cost / max(len(x) - 3, 1) * np.linalg.pinv(fit.jac.T @ fit.jac, 1e-20).diagonal()
        reach, names = students_t(len(x) - 3, self.level) * np.sqrt(np.abs(variances)), ("Linf", "k", "t0")
        intervals = {name: (x - half, x + half) for name, x, half in zip(names, fit.x, reach, strict=True)}
        biased = ["Least squares is biased where fish were aged by length class, and the posterior is not."]
        return Classical(
            dict(zip(names, fit.x, strict=True)), intervals, remarks=biased * (self.options.sampling == "by-length")
        )

    def estimator(self) -> str:
        return "least squares, with Student's intervals"

    def _age_grid(self) -> tuple[np.ndarray, np.ndarray]:
        """Evenly spaced ages, and each fish's place among them."""
        step = 1.0 if np.allclose(self.x - self.x[0], np.round(self.x - self.x[0])) else np.ptp(self.x) / _CLASSES
        place = np.round((self.x - self.x.min()) / step).astype(int)
        return self.x.min() + step * np.arange(place.max() + 1), place

    def inputs(self) -> Inputs:
        inputs = super().inputs()
        if self.options.form != "length":
            return inputs
        ages, place = self._age_grid()
        inputs.coords["age"] = ages
        inputs.flags["is_by_length"] = self.options.sampling == "by-length"
        if inputs.flags["is_by_length"]:
            return self._in_cells(inputs, ages, place)
        kinds, kind = np.unique(np.column_stack([self.group, self.x, place]), axis=0, return_inverse=True)
        inputs.coords["kind"] = range(len(kinds))
        inputs.data |= {
            "kind_group": ("kind", kinds[:, 0].astype(int)),
            "kind_age": ("kind", kinds[:, 1]),
            "kind_place": ("kind", kinds[:, 2].astype(int)),
            "obs_kind": ("obs", kind.ravel()),
            "ages": ("age", ages),
            "shortest": self.y.min(),
        }
        return inputs

    def for_sampling(self) -> ModelSpec:
        spec = self.model_spec()
        if self.options.form != "length":
            return spec
        data = {name: (("group", "age"), values) for name, values in self._rough_means().items()}
        return replace(spec, define=model_in("growth.fast"), inputs=replace(spec.inputs, data=spec.inputs.data | data))

    def _rough_means(self) -> dict[str, np.ndarray]:
        ages, place = self._age_grid()
        counts, sums = np.zeros((2, self.group.max() + 1, len(ages)))
        np.add.at(counts, (self.group, place), 1 - self.is_plus)
        np.add.at(sums, (self.group, place), self.y * (1 - self.is_plus))
        means = sums / counts.clip(1)
        cv = np.std((self.y / means.clip(self.y.min())[self.group, place])[self.is_plus == 0]).clip(0.03)
        return {"rough_mean": means, "rough_precision": counts / (cv * means.clip(self.y.min())) ** 2}

    def _in_cells(self, inputs: Inputs, ages: np.ndarray, age: np.ndarray) -> Inputs:
        """Classes are a whole number of the steps in which fish were measured."""
        table = self.tables["file"][self.places(self.tables["file"]) >= 0]
        lengths = table["length"].to_numpy(float)
        grain = np.diff(np.unique(lengths)).min(initial=np.ptp(lengths) or 1)
        width = grain * np.ceil(np.ptp(lengths) / _CLASSES / grain - 1e-9).clip(1)

        def classes(values: np.ndarray) -> np.ndarray:
            return ((values - lengths.min() + grain / 2) // width).astype(int)

        shape = (len(inputs.coords["group"]), classes(lengths).max() + 3, age.max() + 1)
        limits.enforce(int(np.prod(shape)), _MOST_CELLS, "cells of group, length and age", "Fit fewer groups at once.")
        counts, measured = np.zeros(shape), np.zeros(shape[:2])
        np.add.at(counts, (self.group, classes(self.y), age), 1)
        np.add.at(measured, (self.places(table), classes(lengths)), 1)
        cell = np.flatnonzero(np.broadcast_to(counts.any(axis=2, keepdims=True), shape))
        lower = lengths.min() - grain / 2 + width * np.arange(shape[1])
        is_counted = np.array([lower >= self._all_kept_from(place) - grain / 2 for place in range(shape[0])])
        counted = np.flatnonzero(is_counted)
        data = {
            "is_counted": (("group", "class"), 1.0 * is_counted),
            "counted": ("counted_class", counted),
            "counted_fish": ("counted_class", measured.ravel()[counted]),
            "age_is_plus": ("age", (ages == ages[-1]) * self.is_plus.max()),
            "centres": ("class", lower + width / 2),
            "shortest": lengths.min(),
            "ages": ("age", ages),
            "class_width": width,
            "aged": (("group", "class"), counts.sum(axis=2)),
            "measured": (("group", "class"), measured),
            "cell": ("obs", cell),
            "cell_count": ("obs", counts.ravel()[cell]),
        }
        coords = inputs.coords | {"obs": range(len(cell)), "class": range(shape[1])}
        return Inputs(
            coords | {"counted_class": counted},
            data,
            inputs.flags | {"has_counts": bool(len(counted))},
            dict(self.estimates(self.x, self.y)),
        )

    def _all_kept_from(self, place: int) -> float:
        """The length above which a group's classes did not fill their quota, so that every fish caught is there."""
        if self.has_unaged:
            return -np.inf
        for lengths in (self.y[self.group == place], self.y):
            if found := quota(pd.Series(lengths), pd.Series(1, range(len(lengths)))):
                width, most = found
                return float(
                    width * (np.flatnonzero(np.bincount((lengths / width + 1e-9).astype(int)) == most)[-1] + 1)
                )
        return np.inf

    def simulate(self, truth: Draws, rng: np.random.Generator) -> Draws:
        if self.options.sampling == "by-length":
            return self.with_groups(truth, rng)
        values = self.by_fish(truth := self.with_groups(truth, rng), self.group)
        ages, place = self._age_grid()
        off_curve = rng.standard_normal((len(values["k"]), self.group.max() + 1, len(ages)))
        mean = self.curve(self.x, values) * (1 + values["sigma_curve"] * off_curve[:, self.group, place])
        lengths = rng.normal(
            mean, length_sd(mean, self.y.min(), values["Linf"], values["cv_Linf"], values["scatter_power"])
        )
        return truth | {"length": lengths}

    def as_observed(self, simulated: Draws) -> Self:
        return self.with_tables({"file": self.fish.assign(length=simulated["length"])})

    def for_calibration(self) -> tuple[Self, list[str]]:
        if self.options.sampling == "by-length":
            raise InputError('calibrate cannot choose fish by length class. Set options.sampling = "random".')
        return self, []

    def quantities(self) -> dict[str, str]:
        return self.meanings({name: self.parameter_table[name].meaning for name in ("Linf", "k", "t0")})

    def layout(self) -> Layout | None:
        return None if self.options.sampling == "by-length" else super().layout()
