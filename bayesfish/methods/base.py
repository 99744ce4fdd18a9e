"""What every method gets. A new one writes `read`, `parameters`, `classical`, `inputs` and `define`: see hooks/."""

import copy
import os
import warnings
from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping
from functools import cache, partial
from inspect import cleandoc, signature
from pathlib import Path
from typing import Any, ClassVar, Self

from bayesfish.core.errors import ConvergenceWarning, InputError
from bayesfish.core.estimates import Classical
from bayesfish.core.text import suggestion
from bayesfish.fit import Fit, fit_method
from bayesfish.methods import earlier_fits
from bayesfish.methods.hooks.model import ModelHooks
from bayesfish.methods.hooks.report import Plot, ReportHooks
from bayesfish.methods.hooks.table import Tables
from bayesfish.methods.sources import open_tables, select_rows
from bayesfish.report.notebook import method_html
from bayesfish.sampling.protocols import Layout, Tuning
from bayesfish.sampling.target import Draws
from bayesfish.study import file as studies
from bayesfish.study.correlations import correlated
from bayesfish.study.described import options_text, with_options
from bayesfish.study.file import TABLE_KEYS, Study
from bayesfish.study.priors import Prior, read_prior, resolve
from bayesfish.tables import Table, units
from bayesfish.tables.amounts import complete
from bayesfish.tables.questions import asking, question

__all__ = ["Draws", "Layout", "Method", "Plot", "Tables", "Tuning"]
FOR_USERS = {"build", "classical", "extend", "fit", "from_study", "parameters", "quantities", "varied", "with_priors"}
_OTHER_KEYWORDS = """`table` is a path or a DataFrame. `priors` are by name: print the method to see them all.
Other keywords are keys of a study file, such as `index`, `where`, `units` and `columns`."""


@cache
def _in_form(usual: type["Method"], form: type["Method"]) -> type["Method"]:
    """A user's subclass of a method has the method's forms too, with its own changes on top."""
    if issubclass(form, usual):
        return form
    body = {"__module__": usual.__module__, "__reduce__": lambda self: (_blank, (usual, form), vars(self))}
    return type(usual.__name__, (usual, form), body)


def _blank(usual: type["Method"], form: type["Method"]) -> "Method":
    return object.__new__(_in_form(usual, form))


class Method(ModelHooks, ReportHooks):
    """A table, a classical estimator and a PyMC model of the same assumptions.

    Keywords are the method's options, or keys of a study's [data] section such as `index` and `where`.
    """

    name: ClassVar[str]
    Options: ClassVar[type[studies.Options]] = studies.Options

    # Subclasses that take its place, each with its test of the options and the table. The first that passes is used.
    forms: ClassVar[dict[type["Method"], Callable[[Any, Table], bool]]] = {}
    level: float  # of its intervals
    usual: Any  # the class that was asked for, of which this may be a form

    def __init_subclass__(cls, when: Callable[[Any, Table], bool] | None = None) -> None:
        """`when` lists a subclass first among its parent's forms."""
        if when:
            parent = next(base for base in cls.__bases__ if issubclass(base, Method))
            parent.forms = {cls: when} | parent.forms
        if vars(cls).keys() & {"define", "read"}:  # which its parent's forms would not fit
            cls.forms = {}
        if cls.__doc__:
            cls.__doc__ = f"{cleandoc(cls.__doc__)}\n\n{options_text(cls.Options)}\n\n{_OTHER_KEYWORDS}"
        taken = signature(partial(cls.__init__, None))  # type: ignore[arg-type]
        cls.__signature__ = with_options(taken, cls.Options) if cls.__init__ is Method.__init__ else taken  # type: ignore[attr-defined]

    @abstractmethod
    def classical(self) -> Classical:
        """The published estimator."""

    def __init__(self, table: Any = None, **settings: Any) -> None:
        data, options = dict(settings.pop("data", {}), file=table), dict(settings.pop("options", {}))
        content: dict[str, Any] = {"method": self.name, "data": data, "options": options}
        for key, value in settings.items():
            if key in self.table_keys and not isinstance(value, tuple | list):  # `lengths` may also be a range
                data[key] = value
            elif key in self.Options.model_fields or key not in (*studies.Data.model_fields, *Study.model_fields):
                options[key] = value
            else:
                (data if key in studies.Data.model_fields else content)[key] = value
        frames = {}
        for key in TABLE_KEYS:
            if isinstance(data.get(key), str | os.PathLike):
                data[key] = os.fspath(data[key])
            elif data.get(key) is not None and not (isinstance(data[key], dict) and "file" in data[key]):
                frames[key] = data.pop(key)
        content["priors"], offered = earlier_fits.prior_specs(content.get("priors"))
        content["options"] = self.plain_options(options)
        self._start(studies.make_study(content), frames, offered)

    @classmethod
    def from_study(cls, study: Study, frames: Mapping[str, Any] | None = None, optional: Collection[str] = ()) -> Self:
        """`frames` are tables in memory, for keys of [data] that name no file.

        The priors named in `optional` are dropped, and not refused, if the model has no such parameter.
        """
        method = object.__new__(cls)
        method._start(study, dict(frames or {}), optional)
        return method

    @classmethod
    def plain_options(cls, options: dict[str, Any]) -> dict[str, Any]:
        """Options given in Python, as a study file would write them."""
        return {key: os.fspath(value) if isinstance(value, Path) else value for key, value in options.items()}

    def _start(self, study: Study, frames: dict[str, Any], optional: Collection[str] = ()) -> None:
        """Open the tables, take the form that suits them, and read them."""
        self.options = studies.validate(self.Options, study.all_options(), "options")
        for key in study.columns if self.fields is not None else ():
            if key not in (self.fields or ()):
                raise InputError(f"columns.{key} is not a column of {self.name}. {suggestion(key, self.fields or ())}")
        self.warnings, self.remarks = [], []
        gathered = self.gather(study.data, self.remarks)
        found = open_tables(study, frames, self.name, self.table_keys, gathered, self.needs_table)
        self._removed_years = select_rows(found, study.data, self.reads_dropped_years)
        self.usual = usual = type(self)
        form = next((form for form, suits in self.forms.items() if suits(self.options, found["file"])), usual)
        self.__class__ = _in_form(usual, form)  # type: ignore[assignment]
        self._frames, self._inputs = frames, study.input_files()
        specs, offered = earlier_fits.prior_specs(study.priors)
        self.study = study.model_copy(update={"priors": specs})
        self.level = study.report.interval
        self._names, self._found = {key: table.name for key, table in found.items()}, found
        if study.data.drop_index and "index" not in self.table_keys:
            raise InputError(f"data.drop_index: {self.name} has no indices to drop. Remove the setting.")
        with asking(found.values()):
            self._read()
            self.prepare()
        del self._found  # the raw tables may be large
        self.notes = [*(note for table in found.values() for note in table.describe()), *self.remarks]
        self.remarks[:0] = [remark for table in found.values() for remark in table.remarks()]
        self.warnings[:0] = [text for table in found.values() for text in table.warnings()]
        self.account = {key: (table.name, table.roles(), table.fates()) for key, table in found.items()}
        self.parameter_table = self.parameters()
        wanted = self.parameter_table.keys() | (self.study.priors.keys() - {*optional, *offered})
        self.study.priors = earlier_fits.among(self.study.priors, wanted)
        self.priors = self._resolve_priors()
        self.check_priors()
        names = [*self.quantities(), *self.priors]
        for key in study.published if self.quantities() else ():
            if not {key.partition("[")[0], key.partition("[")[0] + "_by_year"} & set(names):
                raise InputError(f"published.{key} is not a quantity of this study. {suggestion(key, names)}")

    def _read(self) -> None:
        found = self._found.values()
        for table in found if not self.study.data.as_is else ():
            complete(table, self.fields or ())
        self.tables = self.edit(self.read(self._found), self.study.data)
        headed = {what: name for table in found for what, name in table.units().items()}
        self.units = {k: headed[k] for k in ("catch", "effort", "index") if headed.get(k)}
        for kind, unit_of in (
            (("length", units.length_unit), ("weight", units.weight_unit)) if self.length_units else ()
        ):
            stated = (unit_of(table, h) for table in found for h, role in table.used.items() if kind in role)
            self.units |= {kind: unit[0]} if (unit := next(filter(None, stated), None)) else {}
        self.units |= self.study.data.units
        for table in found:
            question(table)
        self._share_length_unit()

    def _share_length_unit(self) -> None:
        """The priors' lengths are put in the table's unit. A table that names none is taken to be in that of Linf."""
        stated = earlier_fits.unit_in(self.study.priors.get("Linf"))
        if stated and "length" not in self.units and self.length_units:
            self.units["length"] = stated
        self.study.priors = earlier_fits.in_unit(self.study.priors, self.units.get("length"))

    def _resolve_priors(self) -> dict[str, Prior]:
        parameters, given, stored = self.parameter_table, self.study.priors, self.study.all_priors()
        for name in given.keys() - parameters.keys():
            hint = f"Set it as options.{name}." if name in self.Options.model_fields else suggestion(name, parameters)
            raise InputError(f"priors.{name} is not a parameter of this model, with these options. {hint}")
        priors = {
            name: resolve(name, stored.get(name, parameter.default), parameter)
            for name, parameter in parameters.items()
            if name in given or parameter.default is not None
        }
        for name, prior in priors.items():
            for other in {name, *prior.correlation} if prior.correlation else ():
                if other not in parameters or parameters[other].dims:
                    raise InputError(f"priors.{name}: {other} is not one value of this model. Remove the correlation.")
        correlated(priors)
        if all(prior.is_fixed for prior in priors.values()):
            raise InputError("priors: every parameter is fixed, so there is nothing to estimate. Free at least one.")
        return priors

    def stored_study(self) -> Study:
        """The study of `self.tables`, with no file named, and its defaults under `resolved`."""
        options = self.options.model_dump(mode="json", exclude_none=True)
        priors = {name: prior.spec for name, prior in self.priors.items()}
        given_options = {name: options.pop(name) for name in self.study.options if name in options}
        given_priors = {name: priors.pop(name) for name in self.study.priors if name in priors}
        return self.study.model_copy(
            update={
                "method": self.name,
                "data": studies.Data(units=self.units, totals_row=False, as_is=True),
                "columns": {},
                "options": given_options,
                "priors": given_priors,
                "batch": studies.Batch(),
                "resolved": studies.Resolved(options=options, priors=priors),
            }
        )

    def with_tables(self, tables: Tables, **options: Any) -> Self:
        """The same options and priors on other tables of the standard form."""
        study = self.stored_study()
        study.options |= options | {"check_priors": False}
        study.published = {}
        return self.usual.from_study(study, tables)

    def varied(self, changes: Mapping[str, Any]) -> Self:
        """This study with dotted keys replaced, as in `varied({"options.shape": "fox"})`.

        Priors for parameters that the changes remove are dropped.
        """
        study = self.study.overridden(changes)
        if study.options != self.study.options:
            study.published = {}
        changed = {path[1] for path, _ in studies.leaves(changes) if path[0] == "priors" and path[1:]}
        for names in self.alternative_priors:
            dropped = set(names) - changed if changed & set(names) else set()
            study.priors = {name: spec for name, spec in study.priors.items() if name not in dropped}
        return self.usual.from_study(study, self._frames, optional=study.priors.keys() - changed)

    def with_priors(self, priors: Mapping[str, Any]) -> Self:
        """This study with these priors alone; the rest go back to their defaults."""
        resolved = self.study.resolved and self.study.resolved.model_copy(update={"priors": {}})
        return self.usual.from_study(
            self.study.model_copy(update={"priors": dict(priors), "resolved": resolved}), self._frames
        )

    def with_default_priors(self) -> Self:
        """Without the priors that could hold its answers. Inputs, such as a tag's chance of being reported, stay."""

        def is_input(name: str) -> bool:
            is_assumed = (default := self.parameter_table[name].default) is None or read_prior(default).is_fixed
            return is_assumed or (self.priors[name].is_fixed and name not in self.headline())

        return self.with_priors(earlier_fits.among(self.study.priors, set(filter(is_input, self.study.priors))))

    def extend(self, function: Callable[[Any], Any]) -> Self:
        """This method with `function(model)` run inside its PyMC model, to add observations or variables.

        It may return a dict that gives expressions for the model's pm.Data, or a changed model, as `pm.do` makes.
        If it has an argument `method`, that is given the method being fitted: a peel, a scenario or a group.
        """
        if not callable(function):
            raise InputError(f"extend takes a function of the PyMC model, not {type(function).__name__}.")
        functions, name = list(self.study.extensions or ()), studies.name_of(function)
        place = functions.index(name) if name in functions else len(functions)  # a saved study keeps only names
        functions[place : place + 1] = [function]
        extended = copy.copy(self)
        extended.study = self.study.model_copy(update={"extensions": functions})
        return extended

    def input_files(self) -> list[Path]:
        """The files that it was made from."""
        return self._inputs

    def portable(self) -> Self:
        """A copy to send to a worker, which needs the checked tables and not the raw ones behind them."""
        light = copy.copy(self)
        light._frames = {}
        return light

    def build(self) -> Any:
        """An ordinary generative pm.Model with named dims, whose variables have summary.csv's names."""
        return self.settled().model_spec().build(with_derived=True).model

    def fit(self, seed: int | None = None, **sampler: Any) -> Fit:
        """Sample the posterior. Keywords are those of a study's [sampler] section."""
        given = {key: value for key, value in dict(sampler, seed=seed).items() if value is not None}
        settings = studies.validate(studies.Sampler, self.study.sampler.model_dump() | given, "sampler")
        fit = fit_method(self, settings, alone=True)
        if not fit.converged:
            warnings.warn(f"This fit did not converge. {' '.join(fit.faults)}", ConvergenceWarning, stacklevel=2)
        return fit

    def __dir__(self) -> list[str]:
        """What a user of a method needs. The hooks and the plumbing are for its author."""
        return [
            name for name in super().__dir__() if name in FOR_USERS or not (hasattr(Method, name) and name[0] != "_")
        ]

    def _repr_html_(self) -> str:
        return method_html(self)

    def __repr__(self) -> str:
        options = self.options.model_dump(exclude_none=True, exclude={"check_priors"})
        head = f"{self.usual.__name__}({', '.join(f'{key}={value!r}' for key, value in options.items())})"
        return "\n".join([head, *(f"  {name}: {prior}" for name, prior in self.priors.items())])
