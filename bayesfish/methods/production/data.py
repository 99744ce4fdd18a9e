"""Production's catches and indices as the model takes them, and the options that follow from them."""

from typing import Any

import numpy as np
import pandas as pd

from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.core.text import listing
from bayesfish.methods.base import Draws, Method, Tables
from bayesfish.methods.production import defaults, factors, index_priors, observations
from bayesfish.methods.production.fields import ContinuousData, StockData
from bayesfish.methods.production.indices import Observations
from bayesfish.methods.production.options import Options
from bayesfish.methods.production.table import NO_INDEX, read_stock
from bayesfish.methods.shape import exponent
from bayesfish.study import file as study
from bayesfish.tables import Table

MIN_YEARS = 5


class ProductionData(Method):
    table_keys = ("file", "index", "se")
    fields = (
        *("year", "quarter", "month", "duration", "catch", "catch_cv", "fleet", "effort", "raising", factors.CATCH),
        *("index", "series", "se", "cv", factors.INDEX),
    )
    reads_dropped_years = True

    Options = Options

    def read(self, tables: dict[str, Table]) -> Tables:
        is_continuous = self.options.dynamics == "continuous"
        return read_stock(tables, self.study.data.drop_index, is_continuous, self._needs_index)

    @classmethod
    def plain_options(cls, options: dict[str, Any]) -> dict[str, Any]:
        if seen := options.get("observations"):
            options = options | {
                "observations": list(map(observations.as_numbers, seen if isinstance(seen, list | tuple) else [seen]))
            }
        return super().plain_options(options)

    @property
    def _needs_index(self) -> bool:
        return not ("status" in self.study.priors or self.options.observations)

    def edit(self, tables: Tables, data: study.Data) -> Tables:
        """Dropping a year drops its index values: its catch still left the stock."""
        index, options = tables.get("index", NO_INDEX), self.options
        named = [("data.drop_index", name) for name in data.drop_index]
        if not data.as_is:  # a peel may have lost an index
            named += [("options.timing", name) for name in (options.timing if isinstance(options.timing, dict) else ())]
            for key in index_priors.SHARED.values():
                named += [(f"options.{key}", name) for group in getattr(options, key) or () for name in group]
            named += [(f"priors.{key}", name) for key in self.study.priors if (name := index_priors.index_of(key))]
        index_priors.check_names(named, index["series"].unique())
        self.check_years_exist(data.drop_years, index["year"])
        dropped = index["series"].isin(data.drop_index) | index["year"].isin(data.drop_years)
        kept = index[~dropped & index["year"].between(*(data.years or (0, 9999)))]
        return super().edit(tables | {"index": kept}, data.model_copy(update={"drop_years": []}))

    def _choose_terms(self) -> None:
        """A prior for rho_proc or sigma_q asks for its term. `weak` goes without them otherwise, as JABBA does."""
        options, given = self.options, self.study.priors
        is_learned = options.process_error and options.defaults != "weak"
        if options.q_drift is None:
            options.q_drift = (is_learned and not options.shared_q) or "sigma_q" in given
        if options.autocorrelated is None:
            options.autocorrelated = (is_learned and options.reference_points == "deterministic") or "rho_proc" in given
        options.autocorrelated &= options.process_error
        if options.shape is None:
            options.shape = "schaefer" if options.defaults == "weak" else defaults.SHAPE
            if "r" in given and options.defaults != "weak":
                self.remarks.append(
                    f"With the default shape, Fmsy is r/{defaults.SHAPE}. If your r is Schaefer's, as most published "
                    "ones are, give half of it as priors.Fmsy instead."
                )

    def _check_dynamics(self) -> None:
        options = self.options
        if options.robust == "catch":
            raise InputError(
                'options.robust = "catch" needs options.dynamics = "continuous", which observes the catch.'
            )
        if options.dynamics != "yearly" or options.steps_per_year or options.reference_points != "deterministic":
            raise InputError(
                'options.steps_per_year and stochastic reference points need options.dynamics = "continuous", '
                "which a subclass with its own `define` or `read` lacks."
            )

    def prepare(self) -> None:
        self._choose_terms()
        self._check_dynamics()
        self._prepare_catch()
        if not self.largest_catch:
            self.refuse(None, "every catch is zero, so nothing shows how large the stock is. Check the catch column.")
        self.catch_sd_factor = np.array(
            self.tables["file"].get(factors.CATCH, np.ones(len(self.tables["file"]))), float
        )
        first, options = self.years[0], self.options
        limits.enforce(len(self.years), limits.YEARS, "years", "Check the year column.", self._names["file"])
        if len(self.years) < MIN_YEARS:
            self.refuse(
                None, f"{len(self.years)} years of catch are too few. A production model needs at least {MIN_YEARS}."
            )
        if exponent(options.shape) == 0:
            raise InputError(
                "options.shape: at m = 0 a stock has no MSY. Use a value above 0, or the equilibrium method."
            )
        self._prepare_indices()
        self._check_status()
        observations.check(options.observations, self.years, self.catch, self.units.get("catch"), options.check_priors)
        if options.defaults == "weak" and "psi" not in self.study.priors and self.catch[0] > 0.4 * self.largest_catch:
            self.remarks.append(
                f"The catch in {first} was already {self.catch[0] / self.largest_catch:.0%} of the largest, yet the "
                "default prior has the stock near its unfished size then. If it was fished before, set priors.psi."
            )

    def _prepare_catch(self) -> None:
        table = self.tables["file"]
        self.years, self.catch = table["year"].to_numpy(), table["catch"].to_numpy(float)
        if missing := sorted(set(range(self.years[0], self.years[-1])) - set(self.years)):
            self.refuse(
                table.index[self.years > missing[0]][:1],
                f"the catch for {listing(missing)} is missing before this row. "
                "Add every year, with 0 if nothing was caught. If it is not known, use options.dynamics = "
                '"continuous".',
            )
        if factors.CATCH in table and not self.options.catch_cv:
            self.remarks.append(
                "The factors on the catch's error have no effect, as it has none. Set options.catch_cv."
            )
        self.known_years, self.known_catches, self.largest_catch = self.years, self.catch, float(self.catch.max())

    def _usable(self, index: pd.DataFrame) -> pd.DataFrame:
        """The year after the last catch still has a biomass that the catches determine."""
        first, last = self.years[0], self.years[-1]
        if not (usable := index["year"].between(first, last + 1)).all():
            self.remarks.append(
                f"Index values in {listing(sorted(set(index['year'][~usable])))} lie outside the years of the catch "
                f"({first} to {last}) and were left out. Add those years' catches to use them."
            )
        return index[usable.to_numpy()]

    def _last_state(self, times: np.ndarray) -> int:
        if (times > self.years[-1] + 1).any():
            self.remarks.append(
                f"No catch is given for {self.years[-1] + 1}, so its index values were put at the start of that year."
            )
        return int(min(np.ceil(times.max(initial=self.years[-1])), self.years[-1] + 1))

    def _has_effort(self) -> bool:
        return False

    @property
    def is_catch_only(self) -> bool:
        return not (self.series or self._has_effort() or self.options.observations)

    def _prepare_indices(self) -> None:
        index, options, given = self._usable(self.tables.pop("index")), self.options, self.study.priors
        is_absolute = index["series"].map(lambda name: f"q[{name}]" in given).astype(bool)
        if (single := (index.groupby("series")["year"].transform("size") < 2) & ~is_absolute).any():
            self.remarks.append(
                f"{listing(index['series'][single.to_numpy()])}: one value shows no trend, so it was left out."
            )
            index = index[~single.to_numpy()]
        if len(index) < 3 and self._needs_index and not self._has_effort():
            problem = f"only {len(index)} index values fall in the years of the catch. At least 3 are needed"
            self.refuse(None, f"{problem}, or priors.status for a catch-only fit.", "index")
        if len(index):
            self.tables["index"] = index
        self.series = list(index["series"].unique())
        timing = np.array(index.get("timing", np.zeros(len(index))), float)
        moments = dict.fromkeys(self.series, options.timing) if isinstance(options.timing, float) else options.timing
        for name, moment in (moments or {}).items():
            if timing[in_series := (index["series"] == name).to_numpy()].any():
                raise InputError(
                    f"options.timing: the table already gives the times of {name}. Remove one or the other."
                )
            timing[in_series] = moment
        years = index["year"].to_numpy(int)
        self.advice_year = int(np.ceil((years + timing).max(initial=self.years[-1] + 1)))  # the first not under way
        self.state_years = np.arange(self.years[0], self._last_state(years + timing) + 1)
        self.obs = Observations(
            years - self.years[0],
            index["series"].map(self.series.index).to_numpy(int),
            np.log(index["index"].to_numpy(float)),
            index["se"].to_numpy(float) ** 2 + options.min_sigma_obs**2,
            timing * (years < self.state_years[-1]),
            np.array(index.get(factors.INDEX, np.ones(len(index))), float),
        )
        shared = {name: getattr(options, key) or [] for name, key in index_priors.SHARED.items()}
        self.index_priors = index_priors.IndexPriors.of(self.series, shared, given)
        if options.shared_q and options.q_drift:
            raise InputError("Indices whose catchability drifts cannot share one. Remove options.shared_q or q_drift.")
        options.q_drift &= bool(self.series)
        kept = {name: spec for name, spec in given.items() if index_priors.index_of(name) in (None, *self.series)}
        self.study = self.study.model_copy(update={"priors": kept})  # without those of indices that were dropped

    def _check_status(self) -> None:
        options = self.options
        if "status" not in self.study.priors and (options.status_of or options.status_year):
            raise InputError(
                "options.status_of and options.status_year describe priors.status. Give it, or remove them."
            )
        years = self.years if options.status_of == "F_Fmsy" else self.state_years
        if (year := options.status_year or self.years[-1]) not in years:
            raise InputError(
                f"options.status_year is {year}, outside the series. Give a year from {years[0]} to {years[-1]}."
            )
        if options.status_of == "F_Fmsy" and self.catch[year - years[0]] == 0:
            raise InputError(f"priors.status is on F in {year}, when nothing was caught. Change options.status_year.")

    def default_priors(self, kind: str) -> dict[str, Any]:
        is_asked = bool(self.study.options.get("autocorrelated"))
        catch = self.known_catches[self.known_years <= self.last_seen]
        found = defaults.priors(kind, self.options.dynamics, catch if catch.any() else self.known_catches, is_asked)
        return found | ({"recent_B_Bmsy": None} if self.is_catch_only else {})  # whose status is stated

    @property
    def last_seen(self) -> int:
        """The last year of the catches that any other data reach. A later catch, such as one proposed, says nothing."""
        seen = [*self.years[0] + self.obs.year, *(one.years[1] for one in self.options.observations)]
        return int(min(max(seen), self.years[-1]) if seen and not self._has_effort() else self.years[-1])

    @property
    def recent_years(self) -> np.ndarray:
        """Those over which `fishing` is the mean F/Fmsy. A closed year says nothing of the stock's size.

        They end with the index. No data constrain later years, so there the model would satisfy the prior on past
        fishing by collapsing the stock.
        """
        fished = self.years[self.catch != 0]
        seen = fished[fished <= self.last_seen]
        return np.asarray((seen if len(seen) else fished)[-defaults.RECENT_YEARS :])

    def recent_span(self) -> str:
        return "from {} to {}".format(*self.recent_years[[0, -1]])

    def recent_weights(self) -> np.ndarray:
        return np.asarray(np.isin(self.years, self.recent_years) / len(self.recent_years))

    def places(self) -> tuple[np.ndarray, np.ndarray]:
        """For each index value, the state before it, and how far it lies towards the next."""
        return self.obs.year, self.obs.timing

    def shape_of(self, draws: Draws) -> Any:
        """m, for each draw if it varies."""
        return draws["m"] if "m" in self.priors else exponent(self.options.shape)

    def given(self, draws: Draws | None = None) -> StockData:
        """The model's data in NumPy. A fit's draws hold any that an extension changed."""
        spec = self.model_spec()
        arrays = {name: (draws or {}).get(name, array) for name, (_, array) in spec.data.items()}
        lengths = {dim: len(labels) for dim, labels in spec.inputs.coords.items()}
        kind = StockData if self.options.dynamics == "yearly" else ContinuousData
        return kind(arrays, spec.inputs.flags, lengths)
