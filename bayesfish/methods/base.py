"""What every method gets. A new one writes `read`, `parameters`, `classical`, `inputs` and `define`: see hooks/."""

import copy
import os
import warnings
from abc import ABCMeta
from collections.abc import Callable, Collection, Mapping
from functools import cache, partial
from inspect import Signature, cleandoc, signature
from pathlib import Path
from typing import Any, ClassVar, Self

from bayesfish.core.errors import ConvergenceWarning, InputError
from bayesfish.core.text import suggestion
from bayesfish.fit import Fit, fit_method
from bayesfish.methods.hooks.classical import ClassicalHooks
from bayesfish.methods.hooks.model import ModelHooks
from bayesfish.methods.hooks.story import Plot, StoryHooks
from bayesfish.methods.hooks.table import Tables
from bayesfish.methods.sources import open_tables, prior_spec, select_rows
from bayesfish.report.notebook import method_html
from bayesfish.sampling.protocols import Layout
from bayesfish.sampling.target import Draws
from bayesfish.study import file as studies
from bayesfish.study.described import options_text, with_options
from bayesfish.study.file import TABLE_KEYS, Study
from bayesfish.study.priors import Prior, read_prior, resolve
from bayesfish.tables import Table
from bayesfish.tables.amounts import complete
from bayesfish.tables.questions import asking, question

__all__ = ["Draws", "Layout", "Method", "Plot", "Tables"]
FOR_USERS = {"build", "classical", "extend", "fit", "from_study", "parameters", "quantities", "varied", "with_priors"}
_OTHER_KEYWORDS = """`table` is a path or a DataFrame. `priors` are by name: print the method to see them all.
Other keywords are keys of a study file, such as `index`, `where`, `units` and `columns`."""


class _Suits(Exception):
    """Carries the variant that suits a study, from a constructor that was called on another."""


class _Factory(ABCMeta):
    """Calling a method's class gives the variant that suits the arguments, whatever a subclass's __init__ takes."""

    def __call__(cls, *args: Any, **settings: Any) -> Any:
        try:
            return super().__call__(*args, **settings)
        except _Suits as other:
            kind = other.args[0]
        return kind(*args, **settings)

    @property
    def __signature__(cls) -> Signature:
        own = signature(partial(cls.__init__, None))  # type: ignore[misc]
        return with_options(own, cls.Options) if cls.__init__ is Method.__init__ else own  # type: ignore[misc, attr-defined]


@cache
def _with_variant(usual: type["Method"], variant: type["Method"]) -> type["Method"]:
    """A subclass of a method has the method's variants too, with its own changes on top."""
    if issubclass(variant, usual):
        return variant
    body = {"__module__": usual.__module__, "__reduce__": lambda self: (_blank, (usual, variant), vars(self))}
    kind: Any = _Factory(usual.__name__, (usual, variant), body)
    kind._usual = usual
    return kind


def _blank(usual: type["Method"], variant: type["Method"]) -> "Method":
    return object.__new__(_with_variant(usual, variant))


class Method(ModelHooks, ClassicalHooks, StoryHooks, metaclass=_Factory):
    """A table, a classical estimator and a PyMC model of the same assumptions.

    Keywords are the method's options, or keys of a study's [data] section such as `index` and `where`.
    """

    name: ClassVar[str]
    Options: ClassVar[type[studies.Options]] = studies.Options

    _usual: ClassVar[type["Method"]]
    _variants: ClassVar[list[tuple[Callable[[Any, Table], bool], type["Method"]]]] = []

    def __init_subclass__(cls, when: Callable[[Any, Table], bool] | None = None) -> None:
        """A subclass given `when` is a variant: it takes its parent's place for the options and table that suit it.

        Any other keeps its parent's variants, unless it has its own model or reader, which they would not fit.
        """
        inherited = [] if when or vars(cls).keys() & {"define", "read"} else list(cls._variants)
        cls._usual, cls._variants = cls._usual if when else cls, inherited
        if when:
            cls._usual._variants.append((when, cls))
        elif cls.__doc__:
            cls.__doc__ = f"{cleandoc(cls.__doc__)}\n\n{options_text(cls.Options)}\n\n{_OTHER_KEYWORDS}"

    def __init__(self, table: Any, **settings: Any) -> None:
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
        content["priors"] = {name: prior_spec(name, p) for name, p in (content.get("priors") or {}).items()}
        content["options"] = self.plain_options(options)
        kind, *opened = self._open(studies.make_study(content), frames)
        if kind is not type(self):
            raise _Suits(kind)
        self._start(frames, *opened)

    @classmethod
    def from_study(cls, study: Study, frames: Mapping[str, Any] | None = None, optional: Collection[str] = ()) -> Self:
        """`frames` are tables in memory, for keys of [data] that name no file.

        The priors named in `optional` are dropped, and not refused, if the model has no such parameter.
        """
        kind, *opened = cls._open(study, frames := dict(frames or {}))
        method = object.__new__(kind)
        method._start(frames, *opened, optional)
        return method

    @classmethod
    def plain_options(cls, options: dict[str, Any]) -> dict[str, Any]:
        """Options given in Python, as a study file would write them."""
        return {key: os.fspath(value) if isinstance(value, Path) else value for key, value in options.items()}

    @classmethod
    def _open(cls, study: Study, frames: dict[str, Any]) -> tuple[Any, ...]:
        """The variant that suits a study, and what it starts from."""
        options = studies.validate(cls.Options, study.all_options(), "options")
        for key in study.columns if cls.fields is not None else ():
            if key not in (cls.fields or ()):
                raise InputError(f"columns.{key} is not a column of {cls.name}. {suggestion(key, cls.fields or ())}")
        found = open_tables(study, frames, cls.name, cls.table_keys)
        removed_years = select_rows(found, study.data, cls.reads_dropped_years)
        suited = [kind for when, kind in cls._usual._variants if when(options, found["file"])]
        kind = max(suited, key=lambda kind: issubclass(kind, cls._usual), default=cls._usual)  # its own come first
        return _with_variant(cls._usual, kind), study, options, found, removed_years

    def _start(
        self,
        frames: dict[str, Any],
        study: Study,
        options: Any,
        found: dict[str, Table],
        removed_years: set[int] | None,
        optional: Collection[str] = (),
    ) -> None:
        self.options, self._frames, self._removed_years, self._inputs = (
            options,
            frames,
            removed_years,
            study.input_files(),
        )
        self.study = study.model_copy(
            update={"priors": {name: prior_spec(name, p) for name, p in study.priors.items()}}
        )
        self.level, self.warnings, self.remarks = study.report.interval, [], []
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
        kept = {
            name: spec
            for name, spec in self.study.priors.items()
            if name in self.parameter_table or name not in optional
        }
        self.study.priors = kept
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
        for table in found:
            question(table)
        headed = {what: name for table in found for what, name in table.units().items()}
        self.units = {k: headed[k] for k in ("catch", "effort", "index") if headed.get(k)} | self.study.data.units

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
        return self.from_study(study, tables)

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
        return self.from_study(study, self._frames, optional=study.priors.keys() - changed)

    def with_priors(self, priors: Mapping[str, Any]) -> Self:
        """This study with these priors alone; the rest go back to their defaults."""
        resolved = self.study.resolved and self.study.resolved.model_copy(update={"priors": {}})
        return self.from_study(
            self.study.model_copy(update={"priors": dict(priors), "resolved": resolved}), self._frames
        )

    def with_default_priors(self) -> Self:
        """Without the priors that could hold its answers. Inputs, such as a tag's chance of being reported, stay."""

        def is_input(name: str) -> bool:
            is_assumed = (default := self.parameter_table[name].default) is None or read_prior(default).is_fixed
            return is_assumed or (self.priors[name].is_fixed and name not in self.headline())

        return self.with_priors({name: spec for name, spec in self.study.priors.items() if is_input(name)})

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
        return self.settled().blueprint().build(with_derived=True).model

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
        head = f"{self._usual.__name__}({', '.join(f'{key}={value!r}' for key, value in options.items())})"
        return "\n".join([head, *(f"  {name}: {prior}" for name, prior in self.priors.items())])
