"""One study and a table of many groups, as a method for each group with its own priors and years."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesfish.analyses.runner import Failure
from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.core.text import listing, plural, suggestion
from bayesfish.methods.base import Method
from bayesfish.methods.sources import open_tables
from bayesfish.study.file import Batch, Study
from bayesfish.tables import ReadSettings, Table, read_table
from bayesfish.tables.headers import key as header_key
from bayesfish.tables.values import name_key

_CMSY_NAMES = {"stb": "psi"}
_PARTS = {
    "low": "lower",
    "lo": "lower",
    "lower": "lower",
    "hi": "upper",
    "high": "upper",
    "upper": "upper",
    "median": "median",
    "cv": "cv",
    "sigma": "sigma",
}
_YEARS = (("startyear", "endyear"), ("firstyear", "lastyear"))


def _rows_by_group(table: Table, header: str, spellings: dict[str, str]) -> dict[str, np.ndarray]:
    """`spellings` keeps each name as the first table wrote it."""
    names = table.labels(header).astype(str)
    table.used[header] = "the group"
    found = names.groupby(names.to_numpy(), sort=False).indices
    return {spellings.setdefault(name_key(name), name): found[name] for name in names.unique()}


@dataclass
class GroupSettings:
    """A table with a row for each group. Columns such as r.low, r.hi, StartYear and EndYear are recognised."""

    table: Table
    rows: dict[str, np.ndarray]
    priors: dict[str, Any]  # for each parameter a header, or a prior whose values are headers
    years: tuple[str, str] | None
    recognised: bool

    @classmethod
    def read(cls, source: Any, by: str, batch: Batch, spellings: dict[str, str]) -> "GroupSettings":
        table = read_table(source, ReadSettings(totals_row=False))
        header = table.named(by, "batch.by")
        table.check_unique(table.labels(header).astype(str), by)
        priors: dict[str, Any] = {}
        for name, spec in batch.priors.items():
            setting = f"batch.priors.{name}"
            priors[name] = (
                table.named(spec, setting)
                if isinstance(spec, str)
                else {k: table.named(v, setting) if isinstance(v, str) and k != "dist" else v for k, v in spec.items()}
            )
        for column in table.cells if not batch.priors else ():
            if (found := re.fullmatch(r"(.+)[._ ](\w+)", column)) and found[2].lower() in _PARTS:
                priors.setdefault(_CMSY_NAMES.get(found[1], found[1]), {})[_PARTS[found[2].lower()]] = column
        years = batch.years and (table.named(batch.years[0], "batch.years"), table.named(batch.years[1], "batch.years"))
        keys = {header_key(column): column for column in table.cells}
        years = years or next(((keys[a], keys[b]) for a, b in _YEARS if a in keys and b in keys), None)
        return cls(table, _rows_by_group(table, header, spellings), priors, years, recognised=not batch.priors)

    def _number(self, group: str, header: str) -> float:
        return float(self.table.take_rows(self.rows[group]).numbers(header, "any", allow_empty=True).iloc[0])

    def years_of(self, group: str) -> dict[str, Any]:
        if not self.years:
            return {}
        ends = np.array([self._number(group, header) for header in self.years])
        return {"data.years": np.where(np.isnan(ends), [0, 9999], ends).tolist()}

    def priors_of(self, group: str, parameters: Any) -> dict[str, Any]:
        """A parameter whose cells are all empty keeps the study's prior."""
        found: dict[str, Any] = {}
        for name, spec in self.priors.items():
            if self.recognised and name not in parameters:
                continue
            headers = (
                {"": spec}
                if isinstance(spec, str)
                else {k: v for k, v in spec.items() if isinstance(v, str) and k != "dist"}
            )
            values = {part: self._number(group, header) for part, header in headers.items()}
            empty = [headers[part] for part, value in values.items() if np.isnan(value)]
            if empty and len(empty) < len(values):
                row = self.table.cells.index[self.rows[group][0]]
                raise InputError(
                    f"{self.table.name}, row {row}: {listing(empty)} is empty. "
                    "Fill it in, or empty all of the prior's cells."
                )
            if not empty:
                found[f"priors.{name}"] = values[""] if isinstance(spec, str) else spec | values
        return found

    def describe(self, parameters: Any) -> list[str]:
        used = {name: spec for name, spec in self.priors.items() if name in parameters}
        parts = [
            f"the prior for {name} from {spec if isinstance(spec, str) else listing(spec.values())}"
            for name, spec in used.items()
        ]
        parts += [f"the years from {listing(self.years)}"] if self.years else []
        if not parts:
            raise InputError(
                f"{self.table.name}: no column gives a prior or the years. "
                "Head them as r.low and r.hi, or name them in batch.priors."
            )
        unused = [column for name, spec in self.priors.items() if name not in used for column in spec.values()]
        return [f"{self.table.name} gave {'; '.join(parts)}." + f" Not used: {listing(unused)}." * bool(unused)]


def methods_by_group(
    kind: type[Method], study: Study, by: str, frames: dict[str, Any], settings: Any, notes: list[str]
) -> dict[str, Method | Failure]:
    """Each file is read once. A further table without the group column serves every group."""
    tables = open_tables(study, frames, kind.name, kind.table_keys)
    headers = {key: table.header(by) for key, table in tables.items()} | {"file": tables["file"].named(by, "--by")}
    spellings: dict[str, str] = {}
    rows = {key: _rows_by_group(tables[key], header, spellings) for key, header in headers.items() if header}
    group_settings = None if settings is None else GroupSettings.read(settings, by, study.batch, spellings)
    names = list(rows["file"])
    if group_settings:
        if study.batch.only_listed and (unlisted := len(set(names) - set(group_settings.rows))):
            notes.append(
                f"Left out, as {group_settings.table.name} has no row for them: {plural(unlisted, 'group')}. "
                "To fit them too, set batch.only_listed = false."
            )
        names = list(dict.fromkeys([*group_settings.rows, *([] if study.batch.only_listed else names)]))
    limits.enforce(len(names), limits.GROUPS, "groups", f"Check that {by} names the groups.")
    shared = study.model_copy(update={"batch": Batch(), "data": study.data.model_copy(update=dict.fromkeys(tables))})

    parameters: set[str] = set()

    def build(name: str) -> Method:
        for key in (key for key in rows if name not in rows[key]):
            tables[key].refuse(None, f"no row has {by} {name!r}. {suggestion(name, list(rows[key])[:2000])}")
        parts = {
            key: table.take_rows(rows[key][name], headers[key]) if key in rows else table
            for key, table in tables.items()
        }
        changes: dict[str, Any] = {
            "title": f"{name}: {study.title}" if study.title else name,
            "data.where": study.data.where | {by: name},
        }
        if group_settings is None or name not in group_settings.rows:
            return kind.from_study(shared.overridden(changes), parts)
        changes |= group_settings.years_of(name)
        if group_settings.recognised and not parameters:  # the first group that can be read names them for all
            trial = kind.from_study(shared.overridden(changes | {"options.check_priors": False}), parts)
            parameters.update(trial.parameter_table)
        return kind.from_study(shared.overridden(changes | group_settings.priors_of(name, parameters)), parts)

    methods: dict[str, Method | Failure] = {}
    for name in names:
        try:
            methods[name] = build(name)
        except InputError as error:
            methods[name] = Failure(str(error))
    sound = next((method for method in methods.values() if isinstance(method, Method)), None)
    if sound is None:
        raise InputError(f"No group can be fitted. For {names[0]!r}: {methods[names[0]].reason}")  # type: ignore[union-attr]
    notes += group_settings.describe(sound.parameter_table) if group_settings else []
    return methods
