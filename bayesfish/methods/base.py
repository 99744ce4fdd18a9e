"""What every method shares. A new one writes `read`, `parameters`, `classical`, `inputs` and `define`."""

import copy
import os
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, Self

import numpy as np
import pandas as pd

from bayesfish.core.errors import ConvergenceWarning, InputError
from bayesfish.core.text import listing, suggestion
from bayesfish.methods.classical import Classical
from bayesfish.methods.densities import count_unit
from bayesfish.methods.sources import open_tables, select_rows
from bayesfish.sampling.graph import Blueprint, Graph, Inputs
from bayesfish.study import file as studies
from bayesfish.study.file import TABLE_KEYS, Study
from bayesfish.study.priors import Parameter, Prior, check_units, resolve
from bayesfish.tables import Table
from bayesfish.tables.headers import unit
from bayesfish.tables.rows import warn_of_mixture
from bayesfish.tables.table import refuse

if TYPE_CHECKING:
    from bayesfish.fit import Fit

Draws = dict[str, np.ndarray]  # arrays whose first axis is the draw
Tables = dict[str, pd.DataFrame]
Plot = tuple[str, Callable[["Fit", Any], None]]  # a caption, and what draws it on a matplotlib Figure


@dataclass
class Layout:
    """Where the observations go in the figures and checks of the fit."""

    x: Any
    x_label: str
    y_label: str
    panels: Any = None  # a name for each observation's panel
    logged: bool = False  # the observed variable is the logarithm of what y_label names
    ordered: bool = True  # x is a sequence, so runs of residuals mean something


class Method(ABC):
    """A table, a classical estimator and a PyMC model of the same assumptions.

    Keywords are the method's options, or keys of a study's [data] section such as `index` and `where`.
    """

    name: ClassVar[str]
    Options: ClassVar[type[studies.Options]] = studies.Options
    table_keys: ClassVar[tuple[str, ...]] = ("file",)
    fields: ClassVar[tuple[str, ...] | None] = None  # the keys that [columns] may have; None for any
    low_rank = True  # adapt to correlations: worth it up to about a hundred parameters
    unstored_dims: ClassVar[tuple[str, ...]] = ()  # variables along these are sampled, but too many to keep
    prior_aliases: ClassVar[dict[str, str]] = {}  # other names for parameters in a batch's table of priors
    reads_dropped_years = False  # whether `read` still needs the rows of data.drop_years
    options: Any

    def __init__(self, table: Any, **settings: Any) -> None:
        data, options = dict(settings.pop("data", {}), file=table), dict(settings.pop("options", {}))
        content: dict[str, Any] = {"method": self.name, "data": data, "options": options}
        for key, value in settings.items():
            if key in self.Options.model_fields or key not in (
                *studies.Data.model_fields,
                *Study.model_fields,
            ):
                options[key] = value
            else:
                (data if key in studies.Data.model_fields else content)[key] = value
        frames = {}
        for key in TABLE_KEYS:
            if isinstance(data.get(key), str | os.PathLike):
                data[key] = os.fspath(data[key])
            elif data.get(key) is not None and not (isinstance(data[key], dict) and "file" in data[key]):
                frames[key] = data.pop(key)
        content["priors"] = {name: getattr(p, "spec", p) for name, p in (content.get("priors") or {}).items()}
        content["options"] = self.plain_options(options)
        self._start(studies.make_study(content), frames)

    @classmethod
    def from_study(cls, study: Study, frames: Mapping[str, Any] | None = None) -> Self:
        """`frames` are tables in memory, for keys of [data] that name no file."""
        method = cls.__new__(cls)
        method._start(study, dict(frames or {}))
        return method

    # What a method writes.

    @abstractmethod
    def read(self, tables: dict[str, Table]) -> Tables:
        """Checked tables under standard headers. They are stored with a result, and must read back the same."""

    def prepare(self) -> None:  # noqa: B027
        """Check `self.tables` as a whole, derive arrays from them, and fill in options that follow the data."""

    @abstractmethod
    def parameters(self) -> dict[str, Parameter]:
        """What takes a prior. Defaults are weak, and follow the units of the data."""

    @abstractmethod
    def classical(self) -> Classical:
        """The published estimator."""

    @abstractmethod
    def inputs(self) -> Inputs:
        """The model's dimensions, data and structural choices."""

    @staticmethod
    @abstractmethod
    def define(g: Graph) -> None:
        """The PyMC model, from `g` alone, so that it is compiled once and serves any data."""

    # What it may add.

    def quantities(self) -> dict[str, str]:
        """What summary.csv reports, in order, with meanings. Left empty, it is all that the model holds."""
        return {}

    def headline(self) -> list[str]:
        """The few quantities that answer the question, most important first."""
        return list(self.quantities() or self.priors)[:3]

    def derive(self, draws: Draws) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        """Further quantities of each draw, with their dims. Written with `arrays_of`, they are in `build()` too."""
        return {}

    def simulate(self, truth: Draws, rng: np.random.Generator) -> Draws:
        """From draws of the priors to the model's other variables and observations, in NumPy alone.

        A draw that the model rules out is marked with NaN.
        """
        raise NotImplementedError

    def as_observed(self, simulated: Draws) -> Self:
        """This study had one draw of `simulate` been observed: use `with_tables`."""
        raise NotImplementedError

    def settable(self) -> dict[str, tuple[str, ...]]:
        """What a calibration can fix, with its dims: the parameters, and what else `simulate` takes if it is given."""
        return {name: self.parameter_table[name].dims for name in self.priors}

    def for_calibration(self) -> tuple[Self, list[str]]:
        """The nearest study whose priors can all be drawn from, and how it differs."""
        return self, []

    def first_attempt(self) -> dict[str, float]:
        """Sampler settings that suit this model better than the usual first ones."""
        return {}

    def brief_attempt(self) -> dict[str, float]:
        """Changes to those that a scenario tries before them, where fewer draws are likely to pass the same checks."""
        return {}

    def layout(self) -> Layout | None:
        return None

    def answer(self, fit: "Fit") -> str:
        """The result in a sentence."""
        return listing(f"{name} is {fit.phrase(name)}" for name in self.headline()) + "."

    def findings(self, fit: "Fit") -> list[str]:
        """More that a reader of the result should know."""
        return []

    def cautions(self, fit: "Fit") -> list[str]:
        """Reasons, seen in the posterior, to distrust the result."""
        return []

    def exports(self, fit: "Fit") -> Tables:
        """Further tables for the result folder, by file stem."""
        return {}

    def figures(self) -> dict[str, Plot]:
        return {}

    def droppable(self) -> list[str]:
        """The series that data.drop_index can name."""
        return []

    def edit(self, tables: Tables, data: studies.Data) -> Tables:
        """Apply data.scale_catch, data.years and data.drop_years."""
        edited = dict(tables)
        if data.scale_catch != 1:
            if "catch" not in tables["file"]:
                raise InputError("data.scale_catch: this table has no catch to scale. Remove the setting.")
            edited["file"] = tables["file"].assign(catch=tables["file"]["catch"] * data.scale_catch)
        if (data.years or data.drop_years) and "year" not in edited["file"] and self._removed_years is not None:
            self.check_years_exist(data.drop_years, ())
        elif data.years or data.drop_years:
            table = edited["file"]
            if "year" not in table:
                raise InputError("data.years and data.drop_years need a year column. Remove the setting.")
            self.check_years_exist(data.drop_years, table["year"])
            edited["file"] = table[
                table["year"].between(*(data.years or (0, 9999))) & ~table["year"].isin(data.drop_years)
            ]
            if edited["file"].empty:
                raise InputError("data.years and data.drop_years leave no rows. Keep some of the table's years.")
        return edited

    def settled(self) -> Self:
        """This method with any input that must itself be fitted filled in."""
        return self

    @classmethod
    def plain_options(cls, options: dict[str, Any]) -> dict[str, Any]:
        """Options given in Python, as a study file would write them."""
        return {key: os.fspath(value) if isinstance(value, Path) else value for key, value in options.items()}

    # What every method gets.

    def _start(self, study: Study, frames: dict[str, Any]) -> None:
        self.study, self._frames = study, frames
        self.options = studies.validate(self.Options, study.options, "options")
        self.level = study.report.interval
        self.warnings: list[str] = []
        for key in study.columns if self.fields is not None else ():
            if key not in (self.fields or ()):
                raise InputError(f"columns.{key} is not a column of {self.name}. {suggestion(key, self.fields or ())}")

        found = open_tables(study, frames, type(self))
        self._names = {key: table.name for key, table in found.items()}
        self._removed_years = select_rows(found, study.data, self.reads_dropped_years)
        self.tables = self.edit(self.read(found), study.data)
        for table in found.values() if self.fields is None else ():
            warn_of_mixture(table)
        self.notes = [note for table in found.values() for note in table.describe()]
        self.remarks = [remark for table in found.values() for remark in table.remarks()]
        self.warnings[:0] = dict.fromkeys(text for table in found.values() for text in table.warnings())
        self.account = {key: (table.name, table.roles(), table.fates()) for key, table in found.items()}
        headed = {what: unit(header) for table in found.values() for header, what in table.used.items()}
        self.units: dict[Any, str] = {
            k: headed[k] for k in ("catch", "effort", "index") if headed.get(k)
        } | study.data.units
        if study.data.drop_index and "index" not in self.table_keys:
            raise InputError(f"data.drop_index: {self.name} has no indices to drop. Remove the setting.")
        self.prepare()
        self.priors = self._resolve_priors()
        self.check_priors()
        names = [*self.quantities(), *self.priors]
        for key in study.published if self.quantities() else ():
            if not {key.partition("[")[0], key.partition("[")[0] + "_by_year"} & set(names):
                raise InputError(f"published.{key} is not a quantity of this study. {suggestion(key, names)}")

    def _resolve_priors(self) -> dict[str, Prior]:
        self.parameter_table = parameters = self.parameters()
        for name in self.study.priors.keys() - parameters.keys():
            hint = f"Set it as options.{name}." if name in self.Options.model_fields else suggestion(name, parameters)
            raise InputError(f"priors.{name} is not a parameter of this model, with these options. {hint}")
        specs = {name: self.study.priors.get(name, parameter.default) for name, parameter in parameters.items()}
        priors = {name: resolve(name, spec, parameters[name]) for name, spec in specs.items() if spec is not None}
        if all(prior.is_fixed for prior in priors.values()):
            raise InputError("priors: every parameter is fixed, so there is nothing to estimate. Free at least one.")
        return priors

    def set_aside_priors(self, given: str, *shared: str) -> None:
        """A prior for each element of a vector takes the place of the priors that the elements would share."""
        if unused := [f"priors.{name}" for name in shared if name in self.study.priors]:
            self.warnings.append(
                f"priors.{given} makes each value independent, so no use is made of {listing(unused)}."
            )
            kept = {name: spec for name, spec in self.study.priors.items() if name not in shared}
            self.study = self.study.model_copy(update={"priors": kept})

    def check_priors(self) -> None:
        """Refuse, before any sampling, priors that cannot be meant for these data."""
        for name, parameter in self.parameter_table.items():
            if self.options.check_priors and parameter.in_data_units and name in self.study.priors:
                check_units(name, self.priors[name], parameter)

    def refuse(self, rows: Any, problem: str, table: str = "file") -> NoReturn:
        """Stop at these rows (an index of one of `self.tables`, or None for all of it)."""
        refuse(self._names.get(table, self._names["file"]), () if rows is None else rows, problem)

    def check_years_exist(self, wanted: list[int], years: Any) -> None:
        if absent := sorted(set(wanted) - set(years) - (self._removed_years or set())):
            raise InputError(f"data.drop_years: there are no data to drop in {listing(absent)}. Correct the years.")

    def counted_in(self, catch: np.ndarray, given: float | None, instead: str) -> float:
        """What one count is worth, for a likelihood of counts. `instead` is the likelihood for other catches."""
        unit = given or count_unit(catch)
        if not unit or not np.allclose(catch / unit, np.round(catch / unit), rtol=0, atol=1e-6):
            self.refuse(None, f'this likelihood needs whole counts of fish. Use options.likelihood = "{instead}".')
        if unit != 1 and not given:
            self.warnings.append(
                f"Every catch is a multiple of {unit:,.0f}, so that was taken as one count. "
                "To count single fish, set options.count_unit = 1."
            )
        return unit

    def labelled(self, text: str, kind: str = "catch") -> str:
        """An axis label with the units of the catch, effort or index."""
        return f"{text} ({self.units.get(kind, f'units of the {kind}')})"

    def suffix(self, kind: str = "catch") -> str:
        return f" {self.units[kind]}" if kind in self.units else ""

    def filled_study(self) -> Study:
        """The study of `self.tables`, with every default written out and no file named."""
        return self.study.model_copy(
            update={
                "method": self.name,
                "data": studies.Data(units=self.units, totals_row=False, as_is=True),
                "columns": {},
                "options": self.options.model_dump(mode="json", exclude_none=True),
                "priors": {name: prior.spec for name, prior in self.priors.items()},
                "batch": studies.Batch(),
            }
        )

    def with_tables(self, tables: Tables, **options: Any) -> Self:
        """The same options and priors on other tables of the standard form."""
        study = self.filled_study()
        study.options |= options | {"check_priors": False}
        study.published = {}
        return self.from_study(study, tables)

    def varied(self, changes: Mapping[str, Any]) -> Self:
        """This study with dotted keys replaced, as in `varied({"options.shape": "fox"})`.

        Priors for parameters that the changed options remove are dropped.
        """
        study = self.study.overridden(changes)
        if study.options != self.study.options:
            trial = study.model_copy(update={"priors": self.required_priors(study), "published": {}})
            names = self.from_study(trial, self._frames)
            changed = {path[1] for path, _ in studies.leaves(changes) if path[0] == "priors"}
            study.priors = {k: v for k, v in study.priors.items() if k in names.parameter_table or k in changed}
            study.published = {}
        return self.from_study(study, self._frames)

    def required_priors(self, study: Study) -> dict[str, Any]:
        """Those of a study's priors that are facts about the stock, with no default to stand in for them."""
        table = self.parameter_table
        return {k: v for k, v in study.priors.items() if k in table and table[k].default is None}

    def with_priors(self, priors: Mapping[str, Any]) -> Self:
        """This study with these priors alone; the rest go back to their defaults."""
        return self.from_study(self.study.model_copy(update={"priors": dict(priors)}), self._frames)

    def input_files(self) -> list[Path]:
        sources = (getattr(self.study.data, key) for key in TABLE_KEYS)
        return [Path(getattr(source, "file", source)) for source in sources if source]

    def portable(self) -> Self:
        """A copy to send to a worker, which needs the checked tables and not the raw ones behind them."""
        light = copy.copy(self)
        light._frames = {}
        return light

    def for_sampling(self) -> Blueprint:
        """The model that is sampled: the plain one, or the same density in variables that mix faster."""
        return self.blueprint()

    def blueprint(self) -> Blueprint:
        dims = {name: self.parameter_table[name].dims for name in self.priors}
        return Blueprint(type(self).define, self.inputs(), self.priors, dims, self.derive)

    def build(self) -> Any:
        """An ordinary generative pm.Model with named dims, whose variables have summary.csv's names."""
        return self.settled().blueprint().build(with_derived=True).model

    def fit(self, seed: int | None = None, **sampler: Any) -> "Fit":
        """Sample the posterior. Keywords are those of a study's [sampler] section."""
        from bayesfish.sampling.engine import fit_method

        given = {key: value for key, value in dict(sampler, seed=seed).items() if value is not None}
        settings = studies.validate(studies.Sampler, self.study.sampler.model_dump() | given, "sampler")
        fit = fit_method(self, settings)
        if not fit.converged:
            warnings.warn(f"This fit did not converge. {' '.join(fit.faults)}", ConvergenceWarning, stacklevel=2)
        return fit

    def __repr__(self) -> str:
        options = self.options.model_dump(exclude_none=True, exclude={"check_priors"})
        head = f"{type(self).__name__}({', '.join(f'{key}={value!r}' for key, value in options.items())})"
        return "\n".join([head, *(f"  {name}: {prior}" for name, prior in self.priors.items())])
