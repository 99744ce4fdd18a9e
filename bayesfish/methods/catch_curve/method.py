"""The catch-curve method: its ranges, priors and answer."""

import math
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, number, percent
from bayesfish.fit import Fit
from bayesfish.methods import patchy
from bayesfish.methods.base import Draws, Layout, Method, Plot, Tables
from bayesfish.methods.catch_curve import estimators, figures
from bayesfish.methods.catch_curve.age_length_key import AgeLengthKey, composition
from bayesfish.methods.catch_curve.table import FOR_LENGTHS, read_ages, read_rates
from bayesfish.methods.classical import Classical
from bayesfish.methods.hooks.model import model_in
from bayesfish.sampling import replicates
from bayesfish.sampling.graph import Inputs, arrays_of
from bayesfish.study import file as study
from bayesfish.study.priors import Parameter
from bayesfish.tables import Table
from bayesfish.tables.account import spans

Likelihood = Literal["poisson-lognormal", "negative-binomial", "poisson", "lognormal", "generalised-gamma", "tweedie"]
_COUNTS = ("poisson", "poisson-lognormal", "negative-binomial")


class CatchCurve(Method):
    """Total mortality Z and survival S.

    The table has catch by age or length, or a catch rate by date. The classical estimators are the log-linear
    regression, Chapman and Robson's, and Morita's ratio.

        fit = bf.CatchCurve("data/morita_catch_at_age.csv", form="cohorts", ages=(7, 11)).fit()
    """

    name = "catch-curve"
    rates = ("Z", "Z_age", "F", "M", "k")
    fields = ("age", "catch", "year", "effort", "date", "period", "index", "month", "length", "raising")
    table_keys = ("file", "lengths")

    class Options(study.Options):
        form: Literal["ages", "cohorts", "time", "lengths"] = "ages"
        """`ages`, `cohorts`, `lengths` or `time`. A table of dates is `time` by default."""
        ages: study.Span | None = None
        """`[first, last]` to fit. By default from the peak."""
        lengths: study.Range | None = None
        """`[first, last]` to fit. By default from the class after the fullest to 90% of Linf."""
        class_width: study.PositiveFloat | None = None
        """Of the classes that single fish, or uneven classes, are grouped in: those of an age-length key too."""
        lengths_are: Literal["centres", "lower limits"] | None = None
        """What a bare number says of its length class. By default `centres`, and it is asked where that matters."""
        add_aged_fish: bool | None = None
        """Whether data.lengths holds only the fish that were not aged. By default it is the whole sample."""
        likelihood: Likelihood | None = None
        """`poisson-lognormal`, `negative-binomial`, `poisson`, `lognormal`, `generalised-gamma` or `tweedie`. The
        default follows the form and the catches."""
        z_by_age: bool = False
        """For cohorts, whether each age has its own Z."""
        year_effects: bool | None = None
        """For cohorts, whether each year has its own catchability. It does by default."""
        count_unit: study.PositiveFloat | None = None
        """What one count is worth. By default 1, or 1,000 if every catch is a multiple of that."""
        zero_below: study.PositiveFloat | None = None
        """Under the lognormal, what a zero stands for. By default half the smallest catch."""

    def read(self, tables: dict[str, Table]) -> Tables:
        table = tables["file"]
        if "form" not in self.options.model_fields_set and not table.matches("age") and table.matches("date"):
            self.options.form = "time"
        if self.options.form == "ages" and table.matches("length") and not table.matches("age"):
            table.refuse(None, f"there is no age column. {FOR_LENGTHS}")
        if self.options.form == "time":
            return {"file": read_rates(table)}
        options = self.options
        key = AgeLengthKey(tables.get("lengths"), options.class_width, options.add_aged_fish, options.ages)
        return {
            "file": read_ages(table, options.form == "cohorts", options.ages, None if table.settings.as_is else key)
        }

    def prepare(self) -> None:
        """Each observation gets a catch, a time `x` since its level applied, a level, and an effort."""
        options = self.options
        for name in ("z_by_age", "year_effects"):
            if getattr(options, name) and options.form != "cohorts":
                raise InputError(f'options.{name} needs options.form = "cohorts". Set that, or remove it.')
        if options.form == "cohorts" and options.year_effects is None:
            options.year_effects = True
        self._prepare_range()
        limits.enforce(len(self.catch), limits.CELLS, "observations", "Sum the rows first.", self._names["file"])
        if not self.catch.any():
            self.refuse(
                None, "every catch in the range is zero, so mortality cannot be seen. Check the table and options.ages."
            )
        is_keyed = "count_unit" in self.tables["file"]
        if options.likelihood is None:
            counted = is_keyed or (
                options.form in ("ages", "lengths") and (options.count_unit or replicates.count_unit(self.catch))
            )
            options.likelihood = (
                "generalised-gamma" if options.form == "time" else "poisson-lognormal" if counted else "lognormal"
            )
        self.unit: Any = 1.0  # what one count is worth
        if self.is_counted and is_keyed:  # to a whole number of counts
            units = self.fitted["count_unit"].to_numpy()
            self.unit = np.where(self.catch > 0, self.catch / np.maximum(np.round(self.catch / units), 1), units)
        elif self.is_counted:
            self.unit = options.count_unit = self.counted_in(self.catch, options.count_unit, "lognormal")
        elif options.likelihood == "lognormal" and not self.catch.all():
            options.zero_below = options.zero_below or self.catch[self.catch > 0].min() / 2
        if len(self.catch) == 2:
            self.warnings.append(
                "With two points only, nothing checks that mortality is constant, and the scatter comes from its prior."
            )

    @property
    def is_counted(self) -> bool:
        return self.options.likelihood in _COUNTS

    def _prepare_range(self) -> None:
        if self.options.lengths or self.options.form == "lengths":
            raise InputError('options.lengths needs options.form = "lengths". Set that, or remove it.')
        self._prepare_time() if self.options.form == "time" else self._prepare_ages()

    def _prepare_time(self) -> None:
        table = self.tables["file"]
        if len(table) < 2:
            self.refuse(None, "one catch rate shows no decline. At least two times are needed.")
        if self.options.ages:
            raise InputError('options.ages does not apply to options.form = "time". Remove it.')
        times = table.iloc[:, 0]
        days = (
            pd.to_datetime(times, format="ISO8601").to_numpy("datetime64[s]").astype(float) / 86400
            if "date" in table
            else times.to_numpy()
        )
        self.x, self.catch = days - days[0], table["cpue"].to_numpy()
        self.group, self.groups, self.effort = np.zeros(len(table), int), ["all"], np.ones(len(table))

    def _prepare_ages(self) -> None:
        table, options = self.tables["file"], self.options
        ages, plus = table["age"].str.rstrip("+").astype(int), table["age"].str.endswith("+")
        oldest = ages[plus].min() - 1 if plus.any() else ages.max()
        single = table.assign(age=ages)[(ages <= oldest).to_numpy()]
        totals = single.groupby("age")["catch"].sum()
        if len(totals) < 2:
            self.refuse(None, "there are fewer than two single ages, so no decline can be seen. Add older ages.")
        if options.ages is None:
            if totals.idxmax() == totals.index[-1]:
                self.refuse(
                    None,
                    f"the numbers rise with age up to the oldest ({totals.index[-1]}), so there is no descending limb "
                    "to measure mortality from. Add older ages, or force a range with options.ages.",
                )
            options.ages = (int(totals.idxmax()), int(totals.index[-1]))
        if plus.any() and options.ages[1] > oldest:
            self.remarks.append(f"Age {oldest + 1}+ is a plus group, not one age, so the range ends at {oldest}.")
        self.totals, chosen = totals, single[single["age"].between(*options.ages).to_numpy()]
        self.fitted, self.ages = chosen, np.unique(chosen["age"])
        if len(self.ages) < 2:
            self.refuse(
                None,
                f"options.ages = {list(options.ages)} holds fewer than two of its ages ({totals.index[0]} to "
                f"{totals.index[-1]}). Widen it.",
            )
        absent = set(range(self.ages[0], self.ages[-1])) - set(self.ages)
        if options.form == "ages":
            if "year" in chosen and chosen.groupby("age").size().nunique() > 1:
                self.refuse(
                    None,
                    "the years do not all have the same ages, so their sum would bend the curve. "
                    "Add the missing rows, with 0 if none were caught, or choose one year with "
                    f"data.where = {{ year = {chosen['year'].max()} }}.",
                )
            if "year" in chosen and chosen["year"].nunique() > 1:
                self.remarks.append(f"The catches of {spans(chosen['year'])} were summed, age by age.")
            self.x, self.catch = (self.ages - self.ages[0]).astype(float), totals[self.ages].to_numpy()
            self.group, self.groups, self.effort = np.zeros(len(self.x), int), ["all"], np.ones(len(self.x))
            return
        self.years = np.unique(chosen["year"])
        if len(self.years) < 2 or absent or len(chosen) != (np.ptp(self.years) + 1) * len(self.ages):
            self.refuse(
                None,
                "following cohorts needs every age in each of two or more consecutive years. "
                "Fill the gaps, or set data.years.",
            )
        self.x, self.catch = (chosen["age"] - self.ages[0]).to_numpy(float), chosen["catch"].to_numpy()
        self.effort = chosen["effort"].to_numpy() / chosen["effort"].mean()
        cohorts, self.group = np.unique(chosen["year"] - chosen["age"], return_inverse=True)
        self.groups = cohorts.tolist()

    def parameters(self) -> dict[str, Parameter]:
        options = self.options
        span = self.x.max()
        if options.form == "time":
            mortality = Parameter({"median": 1 / span, "sigma": 1.5}, "total mortality, a day")
        else:
            dims = ("age",) if options.z_by_age else ()
            mortality = Parameter(
                {"median": 0.5, "sigma": 1.0}, "total mortality, a year", dims=dims, in_data_units=True
            )
        youngest = (self.catch / self.effort)[self.x == 0].mean() or self.catch.mean()
        parameters = {
            "Z_age" if options.z_by_age else "Z": mortality,
            "level": Parameter(
                {"median": youngest, "sigma": 2.0}, "expected catch at the first age or date", dims=("group",)
            ),
            "M": Parameter(None, "natural mortality", may_be_zero=True),
        }
        return parameters | self._scatter_parameters()

    def _scatter_parameters(self) -> dict[str, Parameter]:
        options, parameters = self.options, {}
        if options.likelihood != "poisson":
            parameters["sigma"] = Parameter(self._scatter(), "scatter about the curve, as a CV")
        if options.year_effects:
            parameters["sigma_year"] = Parameter({"median": 0.15, "sigma": 0.8}, "log sd of catchability between years")
        if options.likelihood == "tweedie":
            parameters["typical"] = Parameter(self.catch.mean(), "the catch at which the scatter is sigma")
        if options.likelihood == "generalised-gamma":
            parameters |= patchy.parameters("sample", self.catch.mean())
        return parameters

    def _scatter(self) -> dict[str, Any]:
        """Across ages the scatter is that of recruitment, whose log sd may be anything up to 1 or more."""
        if self.options.likelihood in ("tweedie", "generalised-gamma"):
            return {"median": 0.6, "sigma": 0.8}
        if self.options.form == "cohorts":
            return {"median": 0.25, "sigma": 0.8}
        # With no counting error beneath it, a scatter near zero would make a spike of the posterior.
        return {"dist": "HalfNormal", "sigma": 1.0} if self.is_counted else {"median": 0.6, "sigma": 0.8}

    def _chapman_robson(self) -> Classical:
        if "count_unit" in self.tables["file"]:  # the key's error is more than that of counting, so no interval holds
            both = (
                estimator(self.ages, self.catch, self.level)
                for estimator in (estimators.chapman_robson, estimators.weighted_regression)
            )
            return Classical({name: value for found in both for name, value in found.items()})
        unit = self.options.count_unit or replicates.count_unit(self.catch)
        if unit and np.allclose(counts := self.catch / unit, np.round(counts), rtol=0, atol=1e-6):
            result = estimators.chapman_robson(self.ages, np.round(counts), self.level)
            weighted = estimators.weighted_regression(self.ages, np.round(counts), self.level)
            return Classical(result.estimates | weighted.estimates, result.intervals | weighted.intervals)
        return Classical(
            remarks=[
                "Chapman and Robson's estimate is left out: it needs the number of fish aged, and these catches are "
                "not counts. If they are scaled counts, set options.count_unit to what one fish is worth."
            ]
        )

    def _estimates(self) -> Classical:
        form = self.options.form
        if form == "cohorts":
            rates = (self.catch / self.effort).reshape(len(self.years), -1)
            result = estimators.cohort_ratio(rates, self.ages)
            by_age = [value for name, value in result.items() if name.startswith("Z_age")]
            if estimators.differs_by_age(rates) and np.ptp(by_age) > max(0.3, 0.5 * abs(result["Z"])):
                differs = f"Mortality is not constant: from age {self.ages[0]} on, Z is {listing(map(number, by_age))}."
                result.remarks.append(f"{differs} One Z is then an average that depends on how ages are weighted.")
        elif form == "ages":
            result = estimators.regression(self.ages, self.catch, self.level, "age")
            beside = self._chapman_robson()
            result.remarks += beside.remarks
            result.estimates |= beside.estimates
            result.intervals |= beside.intervals
        else:
            result = estimators.regression(self.x, self.catch, self.level, "day")
            result.tables["steps"] = estimators.steps(self.x, self.tables["file"].iloc[:, 0].tolist(), self.catch)
        return result

    def estimator(self) -> str:
        if self.options.form == "cohorts":
            return "Morita's ratio, which has no interval"
        return "least squares on the log catch, with Student's interval"

    def unit_of(self, quantity: str) -> str:
        unit = super().unit_of(quantity)
        return unit.replace("year", "day") if self.options.form == "time" else unit

    def classical(self) -> Classical:
        result = self._estimates()
        if result["Z"] <= 0:
            result.warnings.append(
                "The numbers rise, or do not fall, over this range, which no mortality can cause, so these data do not "
                "measure Z. Recruitment or the gear's selectivity has changed; choose another range."
            )
        result.estimates |= {name: float(value) for name, value in self._rates(result["Z"]).items()}
        if "M" in self.priors:
            result.estimates["F"] = result["Z"] - self.priors["M"].median
        if ends := result.intervals.get("Z"):
            result.intervals["S"] = (float(np.exp(-ends[1])), float(np.exp(-ends[0])))
        return result

    def _rates(self, Z: Any, xp: Any = np) -> Draws:
        return {"S": xp.exp(-Z)} | ({} if self.options.form == "time" else {"A": -xp.expm1(-Z)})

    def _observations(self) -> Inputs:
        data = {
            "observed": ("obs", np.round(self.catch / self.unit) if self.is_counted else self.catch),
            "exposure": ("obs", self.effort / self.unit),
            "zero_below": self.options.zero_below or 1e-300,
        }
        return Inputs({"obs": range(len(self.x))}, data, {"likelihood": self.options.likelihood})

    def inputs(self) -> Inputs:
        inputs = self._observations()
        inputs.coords["group"] = self.groups
        inputs.data |= {"x": ("obs", self.x), "obs_group": ("obs", self.group)}
        if self.options.z_by_age:
            inputs.coords["age"] = self.ages[:-1]
            inputs.data["lived"] = (("obs", "age"), self._lived)
        if self.options.year_effects:
            inputs.coords["year"] = self.years
            inputs.data["obs_year"] = ("obs", np.repeat(range(len(self.years)), len(self.ages)))
        return inputs

    define = model_in("catch_curve.model")

    def expected_rates(self, draws: Draws) -> Any:
        """Expected catch at mean effort, for each observation."""
        decay = draws["Z_age"] @ self._lived.T if self.options.z_by_age else draws["Z"][:, None] * self.x
        return draws["level"][:, self.group] * arrays_of(draws).exp(-decay)

    @property
    def _lived(self) -> np.ndarray:
        """For each observation, the ages that its fish have lived through."""
        return (self.x[:, None] > np.arange(len(self.ages) - 1)).astype(float)

    def derive(self, draws: Draws) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        xp, derived = arrays_of(draws), {}
        if self.options.z_by_age:  # Morita's ratio, of the expected catch rates
            before, after = estimators.survivors(
                self.expected_rates(draws).reshape((-1, len(self.years), len(self.ages)))
            )
            derived["Z"] = xp.log(before.sum(axis=1) / after.sum(axis=1))
        Z = (draws | derived)["Z"]
        derived |= self._rates(Z, xp) | ({"F": Z - draws["M"]} if "M" in draws else {})
        return {name: ((), values) for name, values in derived.items()}

    def simulate(self, truth: Draws, rng: np.random.Generator) -> Draws:
        mean, likelihood = self.expected_rates(truth) * self.effort / self.unit, self.options.likelihood
        sigma = truth["sigma"][:, None] if "sigma" in truth else None
        if "sigma_year" in truth:
            effects = rng.lognormal(0, truth["sigma_year"][:, None], (len(mean), len(self.years)))
            mean *= np.repeat(effects, len(self.ages), axis=1)
        if likelihood == "poisson-lognormal":
            return {"catch": replicates.draw_poisson_lognormal(rng, np.log(mean), sigma)}
        if likelihood in _COUNTS:
            return {"catch": replicates.draw_counts(rng, mean, sigma)}
        if likelihood == "generalised-gamma":
            return {"catch": patchy.draw(truth, mean, truth["sigma"][:, None], rng)}
        if likelihood == "lognormal":
            return {"catch": replicates.draw_censored(rng, np.log(mean), sigma, self.options.zero_below or 0)}
        return {"catch": replicates.draw_tweedie(rng, mean, (truth["sigma"] ** 2 * np.sqrt(truth["typical"]))[:, None])}

    def as_observed(self, simulated: Draws) -> Self:
        catch, table = simulated["catch"] * self.unit, self.tables["file"]
        units = {"count_unit": self.unit} if "count_unit" in table else {}
        if self.options.form == "time":
            table = table.assign(cpue=catch)
        elif self.options.form == "ages":
            table = pd.DataFrame({"age": self.ages, "catch": catch} | units)
        else:
            table = table[table["age"].isin(list(map(str, self.ages)))].assign(catch=catch, **units)
        return self.with_tables({"file": table})

    def quantities(self) -> dict[str, str]:
        period = "a day" if self.options.form == "time" else "a year"
        return {
            "Z": f"total mortality, {period}",
            "S": f"share that survives {period}",
            "A": "share that dies in a year",
            "F": "fishing mortality, Z - M",
            "Z_age": "total mortality from this age to the next",
        }

    def headline(self) -> list[str]:
        return ["Z", "S", *["F"] * ("M" in self.priors)]

    def layout(self) -> Layout:
        if self.options.form == "time":
            return Layout(self.x, "Days since the first sample", "Catch rate")
        panels = np.repeat(self.years, len(self.ages)) if self.options.form == "cohorts" else None
        y_label = "Effective number aged" if np.ndim(self.unit) else f"Catch, in counts of {self.unit:,.0f}"
        y_label = self.labelled("Catch") if np.all(self.unit == 1) else y_label
        return Layout(self.ages[0] + self.x, "Age (years)", y_label, panels)

    def answer(self, fit: Fit) -> str:
        if fit.classical["Z"] <= 0:
            return f"The numbers do not fall, so they do not measure mortality; the prior holds Z at {fit.phrase('Z')}."
        if self.options.form == "time":
            return f"The catch rate falls at Z = {fit.phrase('Z', ' a day')}."
        return (
            f"Over ages {self.ages[0]} to {self.ages[-1]}, Z is {fit.phrase('Z', ' a year')} and survival is "
            f"{fit.phrase('S')}."
        )

    def findings(self, fit: Fit) -> list[str]:
        found = []
        if S := fit.classical.get("S_chapman_robson"):
            found.append(f"Chapman and Robson's estimator gives S = {number(S)}, or Z = {number(-math.log(S))}.")
        if Z := fit.classical.get("Z_weighted"):
            found.append(f"The weighted line gives Z = {number(Z)}.")
        if "F" in fit and (share := float(np.mean(fit.values("F") < 0))) > 0.025:
            found.append(
                f"M exceeds Z in {percent(share)} of draws, so the prior for M may be too high, or fishing light."
            )
        if fit.classical.intervals.get("Z", (1, 1))[0] < 0 < fit.classical["Z"]:
            found.append(
                "The classical interval for Z includes zero: it is the prior that keeps the posterior above zero."
            )
        return found

    def exports(self, fit: Fit) -> Tables:
        return {"age_composition": composition(self.tables["file"])} if "count_unit" in self.tables["file"] else {}

    def shown(self, fit: Fit) -> Tables:
        return dict(zip(["Age composition, by the age-length key"], self.exports(fit).values(), strict=False))

    def figures(self) -> dict[str, Plot]:
        return figures.COHORTS if self.options.form == "cohorts" else figures.SINGLE
