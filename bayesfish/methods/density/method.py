"""The density method: its options, priors and quantities."""

from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field

from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, suggestion
from bayesfish.fit import Fit
from bayesfish.methods.base import Draws, Layout, Method, Plot, Tables, Tuning
from bayesfish.methods.classical import Classical
from bayesfish.methods.density import figures, support, validity
from bayesfish.methods.density.honma import Design, by_quarter, classical_index, honma
from bayesfish.methods.density.rough import rough_fit
from bayesfish.methods.density.simulation import simulate
from bayesfish.methods.density.table import RESERVED, is_weight, read_cells
from bayesfish.methods.density.terms import INTERACTIONS, WAVES, Terms
from bayesfish.methods.hooks.model import model_in
from bayesfish.sampling import replicates
from bayesfish.sampling.graph import Inputs, ModelSpec, arrays_of
from bayesfish.study import file as study
from bayesfish.study.priors import Parameter
from bayesfish.tables import Table

_BY_YEAR = ("effective_effort", "intensity", "effectiveness")
_MANY_CELLS = 1500


class Density(Method):
    """A yearly index of abundance that allows for where and when the fleet fished.

    The table has logbook rows: a year with its quarter or month, a place, catch and effort. The method is Honma's,
    from Hayasi, Effort and cpue as measure of abundance.

        fit = bf.Density("data/simulated_longline.csv", standard_years=(1962, 1968)).fit()
    """

    name = "density"
    effort_units = ("effective_effort", "standard_effort")
    fields = (*RESERVED, "month", "date", "raising")
    unstored_dims = ("square_quarter", "year_square")
    define = model_in("density.model")

    class Options(study.Options):
        standard_years: study.Span | None = None
        """`[first, last]`: years in which the grounds were well covered. By default all."""
        factors: study.OneOrMore[str] = []
        """Further columns, such as gear. Each level's effect is reported as `power`."""
        standard: dict[str, str | int] | None = None
        """The level of each factor in whose units `standard_effort` is given. By default the one with most effort."""
        likelihood: Literal["negative-binomial", "tweedie"] | None = None
        """By default `negative-binomial` for counts, and `tweedie` for weights."""
        square_size: Annotated[float, Field(ge=0.01, le=90)] | None = None
        """In degrees. By default the table's own grid, or 5."""
        count_unit: study.PositiveFloat | None = None
        """What one count is worth. By default 1, or 1,000 if every catch is a multiple of that."""
        true_index: dict[str, float] = {}
        """A simulated fishery's truth by year, for the figures."""

    def read(self, tables: dict[str, Table]) -> Tables:
        self._weighed = is_weight(tables["file"])
        return {"file": read_cells(tables["file"], self.options.factors, self.options.square_size)}

    def prepare(self) -> None:
        cells, options = self.tables["file"], self.options
        remedy = "Use larger squares (options.square_size), or fewer factors."
        limits.enforce(len(cells), limits.CELLS, "cells of year, quarter and square", remedy, self._names["file"])
        first, last = int(cells["year"].min()), int(cells["year"].max())
        limits.enforce(last - first + 1, limits.YEARS, "years", "Check the year column.", self._names["file"])
        if first == last:
            self.refuse(None, f"every row is from {first}, and an index compares years. Add more years.")
        options.standard_years = options.standard_years or (first, last)
        self.design = design = Design.of(cells, options.standard_years)
        limits.enforce(
            len(design.place_square), limits.PLACES, "pairs of square and quarter", remedy, self._names["file"]
        )
        if not design.catch[design.is_standard[design.year]].any():
            self.refuse(
                None,
                f"no row with a catch falls in options.standard_years = {list(options.standard_years)}; "
                f"the rows cover {first} to {last}. Choose years in which the grounds were well fished.",
            )
        self.factors = [np.unique(cells[name], return_inverse=True) for name in options.factors]
        for name, (levels, _) in zip(options.factors, self.factors, strict=True):
            if len(levels) < 2:
                self.refuse(
                    None,
                    f"{name} is {levels[0]!r} in every row, so it has no effect to estimate. "
                    "Remove it from options.factors.",
                )

        self._choose_standard()
        # Levels that go with certain years, squares or other levels leave ridges in the posterior.

        unit = options.count_unit or replicates.count_unit(design.catch)
        options.likelihood = options.likelihood or ("negative-binomial" if unit and not self._weighed else "tweedie")
        self.counts, self.unit = options.likelihood == "negative-binomial", 1.0
        if self.counts:
            self.unit = options.count_unit = self.counted_in(design.catch, options.count_unit, "tweedie")
        if share := design.share_left_out(design.effort):
            self.remarks.append(
                f"{share:.1%} of the effort and {design.share_left_out(design.catch):.1%} of the catch "
                "are in squares and "
                "quarters never fished in the standard years. Effective effort and the classical index leave them out."
            )
        self.terms = Terms.of(design, [codes for _, codes in self.factors])
        if self.terms.joined > 1:
            self.remarks.append(
                f"There are so many squares that each {self.terms.joined} in a row share a year-by-square effect."
            )
        self._warn_of_years()

    def _choose_standard(self) -> None:
        """By default, each factor's level with the most effort."""
        given, self.standard = self.options.standard or {}, []
        for name in given.keys() - set(self.options.factors):
            raise InputError(
                f"options.standard: {name!r} is not in options.factors. {suggestion(name, self.options.factors)}"
            )
        for name, (levels, codes) in zip(self.options.factors, self.factors, strict=True):
            names = list(map(str, levels))
            if (chosen := str(given.get(name, names[np.bincount(codes, self.design.effort).argmax()]))) not in names:
                raise InputError(f"options.standard: {name} is never {chosen!r}. {suggestion(chosen, names)}")
            self.standard.append(names.index(chosen))

    def _standard_effort(self, effects: list[Any], xp: Any) -> Any:
        """Each year's effort, with every gear's weighted by its power over the standard one's."""
        gears, gear = np.unique([codes for _, codes in self.factors], axis=1, return_inverse=True)
        effort = np.zeros((gears.shape[1], len(self.design.years)))
        np.add.at(effort, (gear.ravel(), self.design.year), self.design.effort)
        pairs = zip(effects, gears, self.standard, strict=True)
        return xp.exp(sum(effect[:, used] - effect[:, [standard]] for effect, used, standard in pairs)) @ effort

    def _warn_of_years(self) -> None:
        design = self.design
        if len(apart := design.years[support.unlinked(design)]):
            self.warnings.append(
                f"{listing(apart)}: no square and quarter links these years to the rest, "
                "so their index rests on the priors."
            )
        if len(empty := design.years[support.without_catch(design)]):
            self.warnings.append(
                f"{listing(empty)}: there is effort but no catch, so the data set only an upper limit on the index. "
                "It is left empty in index.csv and se.csv. If the catch went unrecorded, use data.drop_years."
            )
        for name, (levels, codes) in zip(self.options.factors, self.factors, strict=True):
            self.warnings += support.confounding(design, name, levels, codes)

    def parameters(self) -> dict[str, Parameter]:
        design = self.design
        rate = {"median": design.catch.sum() / design.effort.sum(), "sigma": 1.5}
        parameters = {
            "level": Parameter(rate, "catch rate of a typical square", in_data_units=True),
            "sigma_year": Parameter(1.0, "prior spread of the year effects (log sd)"),
            "sigma_square": Parameter({"median": 0.7, "sigma": 0.7}, "spread between squares (log sd)"),
            "sigma": Parameter({"median": 0.4, "sigma": 0.7}, "scatter of a cell's catch, as a CV"),
        }
        if len(design.quarters) > 1:
            parameters["sigma_quarter"] = Parameter(1.0, "prior spread of the quarter effects (log sd)")
            parameters["sigma_square_quarter"] = Parameter(
                {"median": 0.3, "sigma": 0.7}, "square-by-quarter spread (log sd)"
            )
        meaning = "prior drift over the series in the years, and in the squares and levels fished"
        parameters["sigma_drift"] = Parameter(2.0, meaning, may_be_zero=True)
        # With one square, or one cell in each group, an interaction is the cells' own scatter.
        squares, terms = len(design.squares) > 1, self.terms
        for name, median, meaning, is_seen in (
            ("year_square", 0.2, "year-by-square spread", np.bincount(terms.year_square).max() > 1),
            ("year_quarter", 0.1, "year-by-quarter spread", len(design.quarters) > 1),
        ):
            if squares and is_seen:
                prior = {"median": median, "sigma": 0.7}
                parameters[f"sigma_{name}"] = Parameter(prior, f"{meaning} (log sd)", may_be_zero=True)
        if not self.counts:
            parameters["typical"] = Parameter(design.catch.mean(), "the catch at which the scatter is sigma")
        return parameters

    def _has(self, spread: str) -> bool:
        """Whether a term is in the model. Fixing its spread at zero takes it out."""
        return spread in self.priors and self.priors[spread].median > 0

    @cached_property
    def anova(self) -> validity.Anova:
        return validity.analyse(self.design, self.level)

    def classical(self) -> Classical:
        design, result = self.design, Classical()
        found = honma(design, design.observed_density())
        result.add("index", design.years, classical_index(design, found["intensity"]))
        result.add("availability", design.quarters[design.mapped_quarters], found["availability"])
        for name in _BY_YEAR:
            result.add(name, design.years, found[name])
        is_modelled = self._has("sigma_year_square") and self._has("sigma_year_quarter")
        valid, verdict = self.anova.verdict(is_modelled)
        (result.warnings if valid is False and not is_modelled else result.remarks).extend([verdict] * (not valid))
        if not self.anova.table.empty:
            result.tables["validity"] = self.anova.table
        return result

    def estimator(self) -> str:
        return "Honma's method, which has no interval"

    def inputs(self) -> Inputs:
        design, terms = self.design, self.terms
        names = design.squares["name"].to_numpy()
        by_observation = {
            "observed": np.round(design.catch / self.unit) if self.counts else design.catch,
            "effort": design.effort / self.unit,
            "obs_year": design.year,
            "obs_place": design.place,
            "obs_year_quarter": terms.year_quarter,
            "obs_year_square": terms.year_square,
            **{f"obs_factor{i}": codes for i, (_, codes) in enumerate(self.factors)},
        }
        return Inputs(
            coords={
                "year": design.years,
                **{f"factor{i}": levels for i, (levels, _) in enumerate(self.factors)},
                "quarter": design.quarters,
                "standard_quarter": design.quarters[design.mapped_quarters],
                "square": names,
                "place": [
                    f"{names[s]} Q{design.quarters[q]}"
                    for s, q in zip(design.place_square, design.place_quarter, strict=True)
                ],
                "square_quarter": range(len(design.place_square)),
                "year_square": range(terms.year_square.max() + 1),
                "wave": range(WAVES),
                "obs": range(len(design.catch)),
                **({"factor_level": self._factor_labels()} if self.factors else {}),
            },
            data={
                **{name: ("obs", values) for name, values in by_observation.items()},
                "place_square": ("place", design.place_square),
                "place_quarter": ("place", design.place_quarter),
                **{f"{dim}_waves": ((dim, "wave"), waves) for dim, waves in terms.waves.items()},
            },
            flags={
                "quarters": len(design.quarters) > 1,
                "factors": len(self.factors),
                **{name: self._has(f"sigma_{name}") for name in INTERACTIONS},
            },
        )

    def for_sampling(self) -> ModelSpec:
        design, plain = self.design, self.model_spec()
        data, start = rough_fit(
            replace(design, catch=design.catch / self.unit, effort=design.effort / self.unit),
            self.terms,
            [codes for _, codes in self.factors],
            self.counts,
            {name: prior.median for name, prior in self.priors.items() if name.startswith("sigma") and self._has(name)},
        )
        inputs = replace(plain.inputs, data=plain.inputs.data | data, start=start)
        return replace(plain, define=model_in("density.fast"), inputs=inputs)

    def tuning(self) -> Tuning:
        """With many cells the posterior is close to normal, so longer steps and less tuning serve."""
        first = {"tune": 200, "target_accept": 0.7} if len(self.design.catch) > _MANY_CELLS else {}
        return Tuning(first, low_rank="in retries" if self.factors else "never")

    def _factor_labels(self) -> list[str]:
        pairs = zip(self.options.factors, self.factors, strict=True)
        return [f"{name}={level}" for name, (levels, _) in pairs for level in levels]

    def derive(self, draws: Draws) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        xp = arrays_of(draws)
        found, year = honma(self.design, draws["density"]), xp.exp(draws["year_effect"])
        # Expected catch over intensity is the year effect itself, wherever the fleet went.
        derived = {"index": (("year",), year / year.mean(axis=1, keepdims=True))}
        derived |= {name: (("year",), found[name]) for name in _BY_YEAR}
        if self.factors:
            effects = [draws[f"factor{i}_effect"] for i in range(len(self.factors))]
            derived["power"] = (("factor_level",), xp.exp(xp.concatenate(effects, axis=1)))
            derived["standard_effort"] = (("year",), self._standard_effort(effects, xp))
        return derived | {"availability": (("standard_quarter",), found["availability"])}

    def simulate(self, truth: Draws, rng: np.random.Generator) -> Draws:
        return simulate(self.design, self.terms, [codes for _, codes in self.factors], self.unit, truth, rng)

    def as_observed(self, simulated: Draws) -> Self:
        return self.with_tables({"file": self.tables["file"].assign(catch=simulated["catch"] * self.unit)})

    def quantities(self) -> dict[str, str]:
        pairs = zip(self.options.factors, self.factors, self.standard, strict=True)
        standard = listing(f"{name} {levels[position]}" for name, (levels, _), position in pairs)
        return {
            "index": "standardised index, with mean 1",
            "availability": "the quarter's share of fish on the grounds, with mean 1",
            "effective_effort": "effort weighted by the efficiency of its square and quarter",
            "intensity": "effective effort for each unit of area",
            "effectiveness": "effective over nominal effort",
            "power": "catch rate of this level over the factor's geometric mean",
            "standard_effort": f"effort in the units of {standard}",
        }

    def headline(self) -> list[str]:
        first, last = self.design.years[support.compared_years(self.design)]
        return list(dict.fromkeys([f"index[{last}]", f"index[{first}]", f"effectiveness[{last}]"]))

    def layout(self) -> Layout:
        return Layout(self.design.years[self.design.year], "Year", self.labelled("Catch"), ordered=False)

    def answer(self, fit: Fit) -> str:
        design = self.design
        ends = support.compared_years(design)
        first, last = (f"{fit.phrase(f'index[{year}]')} in {year}" for year in design.years[ends])
        if ends[0] == ends[1]:
            return f"The standardised index, with mean 1, was {first}.{support.passed_over(design)}"
        pairs = zip(self.options.factors, self.factors, strict=True)
        hidden = [name for name, (_, codes) in pairs if np.ptp(support.linked_sets(design.year, codes)[ends])]
        doubt = f", but the data cannot tell that change from the change of {listing(hidden)}" * bool(hidden)
        return f"The standardised index, with mean 1, went from {first} to {last}{doubt}.{support.passed_over(design)}"

    def findings(self, fit: Fit) -> list[str]:
        valid, verdict = self.anova.verdict()
        found = [verdict] * bool(valid)
        if (truth := self.truth()) is not None:
            _, lower, upper = fit.series("index")
            nominal = self.design.nominal_index()
            found.append(
                "In this simulated fishery the index's intervals hold the truth in "
                f"{np.sum((lower <= truth) & (truth <= upper))} of "
                f"{len(truth)} years. Nominal CPUE is off by up to {np.abs(nominal / truth - 1).max():.0%}."
            )
        return found

    def truth(self) -> np.ndarray | None:
        """The true index of a simulated fishery, on the scale of this fit's years."""
        values = np.array([self.options.true_index.get(str(year), np.nan) for year in self.design.years])
        return values / values.mean() if np.isfinite(values).all() else None

    def exports(self, fit: Fit) -> Tables:
        design = self.design
        places = design.squares.iloc[design.place_square].drop(columns="name")
        places["quarter"] = design.quarters[design.place_quarter]
        observed = design.observed_density()
        median, lower, upper = fit.band(honma(design, fit.values("density")[::4])["efficiency"])
        efficiency = places.assign(
            median=median, lower=lower, upper=upper, classical=honma(design, observed)["efficiency"]
        )
        series = {"index": fit.series("index")[0], "se": np.log(fit.values("index")).std(axis=0)}
        empty = support.without_catch(design)
        years = pd.DataFrame({"year": design.years})
        return {
            **{stem: years.assign(index=np.where(empty, np.nan, values)) for stem, values in series.items()},
            "catch": years.assign(catch=np.bincount(design.year, design.catch)),
            "efficiency": efficiency[design.is_mapped],
            "coverage": design.coverage(),
            "quarters": self._quarters(fit),
        }

    def _quarters(self, fit: Fit) -> pd.DataFrame:
        design = self.design
        cells = pd.MultiIndex.from_product(
            [design.years, design.quarters[design.mapped_quarters]], names=["year", "quarter"]
        )
        drawn, observed = (by_quarter(design, d) for d in (fit.values("density")[::4], design.observed_density()))
        parts = {}
        for name in drawn:
            values = np.column_stack([*fit.band(drawn[name]).reshape(3, -1), observed[name].ravel()])
            parts[name] = pd.DataFrame(values, cells, ["median", "lower", "upper", "classical"])
        return pd.concat(parts, names=["quantity"]).reset_index()

    def shown(self, fit: Fit) -> Tables:
        wide = self._quarters(fit).pivot(index=["year", "quarter"], columns="quantity", values="median")
        return {"Effort by quarter (medians)": wide[list(_BY_YEAR)].rename_axis(columns=None)}

    def figures(self) -> dict[str, Plot]:
        return figures.FIGURES
