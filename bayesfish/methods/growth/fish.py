"""What the forms of `growth` share: their options, their groups, and the figure of the curve."""

import itertools
from abc import abstractmethod
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, with_interval
from bayesfish.fit import Fit
from bayesfish.methods.base import Draws, Layout, Method, Plot, Tables, Tuning
from bayesfish.methods.classical import Classical
from bayesfish.report import charts
from bayesfish.sampling.graph import Inputs
from bayesfish.sampling.maths import joined
from bayesfish.study import file as study
from bayesfish.study.priors import Parameter
from bayesfish.tables.settings import OneOrMore

_MOST_PAIRED = 6  # groups. With more, each is compared with the typical one


class Options(study.Options):
    form: Literal["length", "weight", "maturity"] = "length"
    """`length` at age, `weight` at length, or `maturity`."""
    by: OneOrMore[str] = []
    """The column, or columns, whose groups each have a curve, such as `sex`."""
    sampling: Literal["random", "by-length"] | None = None
    """How fish were chosen for ageing: `random`, or `by-length` class. By default the table shows which."""
    plus_group: study.PositiveFloat | None = None
    """The age that holds all older fish too, if the table does not mark it."""
    maturity_by: Literal["length", "age"] | None = None
    """What maturity depends on. By default `length`, if the table has it."""
    first_mature: str | int | None = None
    """Where maturity is in numbered stages, the first mature one, such as 3 or `III`."""
    mature: OneOrMore[str | int] = []
    """Where maturity is in named stages, all of the mature ones."""


class MeasuredFish(Method):
    """`x` and `y` are what the curve relates, and `group` is each fish's place among `groups`."""

    Options = Options
    fields = ("age", "length", "weight", "maturity", "group", "catch", "count")
    length_units, rates = ("Linf", "L50", "L95", "Linf_difference", "L50_difference"), ("k", "k_difference")
    along: str
    measure: ClassVar[str]
    pooled: dict[str, dict[str, float]]  # what differs by group, with the default prior on its spread among them

    @abstractmethod
    def curve(self, x: np.ndarray, values: Draws) -> np.ndarray:
        """The measure at each x, for the values that `by_fish` gives."""

    @abstractmethod
    def estimates(self, x: np.ndarray, y: np.ndarray) -> Classical: ...

    def prepare(self) -> None:
        self.use(self.tables["file"].dropna(subset=self.along))

    def use(self, fish: pd.DataFrame) -> None:
        self.fish = fish
        self.x, self.y = fish[self.along].to_numpy(float), fish[self.measure].to_numpy(float)
        self.groups = sorted(set(fish["group"].astype(str))) if "group" in fish else []
        self.groups *= len(self.groups) > 1
        self.group = self.places(fish)
        if len(np.unique(self.x)) < 3:
            self.refuse(None, f"the fish have fewer than three values of {self.along}, which show no curve. Add more.")

    def edit(self, tables: Tables, data: study.Data) -> Tables:
        own = {"length": ("sampling", "plus_group"), "maturity": ("maturity_by", "first_mature", "mature")}
        for form, name in ((form, name) for form, names in own.items() for name in names):
            if form != self.options.form and getattr(self.options, name):
                raise InputError(f'options.{name} needs options.form = "{form}". Set that, or remove it.')
        return super().edit(tables, data)

    def places(self, fish: pd.DataFrame) -> np.ndarray:
        return pd.Index(self.groups).get_indexer(fish["group"].astype(str)) if self.groups else np.zeros(len(fish), int)

    def with_spreads(self, parameters: dict[str, Parameter]) -> dict[str, Parameter]:
        spreads = {
            f"{name}_spread": Parameter(
                spread, f"sd of {name} among groups, as a share of it" if name != "t0" else "sd of t0 among groups"
            )
            for name, spread in self.pooled.items()
        }
        return parameters | (spreads if self.groups else {})

    def classical(self) -> Classical:
        """For all the fish together, and for each group alone."""
        result = self.estimates(self.x, self.y)
        for place, group in enumerate(self.groups):
            if len(np.unique(self.x[chosen := self.group == place])) > 2:
                alone = self.estimates(self.x[chosen], self.y[chosen])
                result.estimates |= {f"{name}[{group}]": value for name, value in alone.items()}
                result.intervals |= {f"{name}[{group}]": ends for name, ends in alone.intervals.items()}
        return result

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """Of groups to compare. The place after the last group stands for the typical one."""
        places = range(len(self.groups))
        return (
            [*itertools.combinations(places, 2)] if len(places) <= _MOST_PAIRED else [(i, len(places)) for i in places]
        )

    def inputs(self) -> Inputs:
        names = [*self.groups, "typical"]
        coords = {"obs": range(len(self.x)), "group": self.groups or ["all"]}
        coords |= {"pair": [f"{names[a]} - {names[b]}" for a, b in self.pairs]} if self.groups else {}
        return Inputs(coords, {"x": ("obs", self.x), "y": ("obs", self.y), "obs_group": ("obs", self.group)})

    def differences(self, draws: Draws, names: Any) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        found = {}
        for name in names if self.groups else ():
            values = joined([draws[f"{name}_by_group"], draws[name][:, None]])
            first, second = np.transpose(self.pairs)
            found[f"{name}_difference"] = (("pair",), values[:, first] - values[:, second])
        return found  # type: ignore[return-value]

    def derive(self, draws: Draws) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        return self.differences(draws, self.pooled)

    def tuning(self) -> Tuning:
        return Tuning({"target_accept": 0.97} if self.groups or self.measure == "length" else {})

    def with_groups(self, truth: Draws, rng: np.random.Generator) -> Draws:
        """Draws of the priors, with each group's values drawn about the typical ones."""
        drawn = dict(truth)
        for name in self.pooled if self.groups else ():
            apart = truth[f"{name}_spread"][:, None] * rng.standard_normal((len(truth[name]), len(self.groups)))
            drawn[f"{name}_by_group"] = (
                truth[name][:, None] + apart if name == "t0" else truth[name][:, None] * np.exp(apart)
            )
        return drawn

    def by_fish(self, draws: Draws, group: np.ndarray) -> Draws:
        """Each single value as a column, or its group's value for each of these fish."""
        single = {name: values[:, None] for name, values in draws.items() if values.ndim == 1}
        return single | {name: draws[f"{name}_by_group"][:, group] for name in self.pooled if self.groups}

    def meanings(self, own: dict[str, str]) -> dict[str, str]:
        """Each quantity, with its values by group and their differences."""
        typical = {name: f"{meaning}, in a typical group" for name, meaning in own.items()} if self.groups else own
        by_group = {f"{name}_by_group": meaning for name, meaning in own.items()}
        return typical | by_group | {f"{name}_difference": f"{name} of one group less another's" for name in own}

    def answer(self, fit: Fit) -> str:
        def said(label: str) -> str:
            return f"{label.partition('[')[0]} is {fit.phrase(label, f' {self.unit_of(label)}'.rstrip())}"

        if not 0 < len(self.groups) <= 3:
            return "In a typical group, " * bool(self.groups) + listing(map(said, self.headline())) + "."
        names = self.headline()[:2]
        return " ".join(f"For {group}, {listing(said(f'{name}[{group}]') for name in names)}." for group in self.groups)

    def findings(self, fit: Fit) -> list[str]:
        names = [name for name in fit.meanings if name.endswith("_difference")]
        clear = [
            f"{name.removesuffix('_difference')}, {pair}, is {with_interval(ends)}"
            for name in names
            for pair, ends in zip(fit.draws.coords["pair"], fit.series(name).T, strict=True)
            if ends[1] * ends[2] > 0
        ]
        said = f"Differences whose intervals exclude zero: {'; '.join(clear[:12])}." if clear else ""
        return [said or "No difference between groups has an interval that excludes zero."] * bool(names)

    def layout(self) -> Layout | None:
        panels = np.array(self.groups)[self.group] if self.groups else None
        labels = self.axis(self.along), self.axis(self.measure)
        return Layout(self.x, *labels, panels, logged=self.measure == "weight", ordered=False, adds_up=False)

    def axis(self, name: str) -> str:
        return {"age": "Age (years)", "maturity": "Share mature"}.get(name) or self.labelled(name.capitalize(), name)

    def figures(self) -> dict[str, Plot]:
        return {"curve": ("The fish, and the curve of their mean with its interval.", self._draw)}

    def shown_fish(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.x[chosen], self.y[chosen]

    def _draw(self, fit: Fit, figure: Any) -> None:
        (axes,), x = charts.panels(figure, 1), np.linspace(self.x.min(), self.x.max(), 80)
        draws = {name: fit.values(name) for name in fit.draws.groups["posterior"]}
        for place, name in enumerate(self.groups or ["Posterior"]):
            colour, is_many = charts.SERIES[place % len(charts.SERIES)], len(self.x) > 1000
            fish = self.shown_fish(self.group == place)
            axes.plot(*fish, "o", color=colour if self.groups else "black", ms=2.5, alpha=0.5, rasterized=is_many)
            curve = fit.band(self.curve(x, self.by_fish(draws, np.full(len(x), place))))
            charts.band(axes, x, curve, charts.short(name), colour)
        charts.label(axes, self.axis(self.along), self.axis(self.measure), from_zero=True)
        if len(self.groups) <= len(charts.SERIES):
            charts.legend(axes)
