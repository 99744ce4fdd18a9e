"""From files to a method's checked tables."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NoReturn

import numpy as np
import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.core.text import listing
from bayesfish.sampling.replicates import count_unit
from bayesfish.study import file as studies
from bayesfish.study.file import Study
from bayesfish.tables import Table
from bayesfish.tables.table import refuse

Tables = dict[str, pd.DataFrame]


class TableHooks(ABC):
    table_keys: ClassVar[tuple[str, ...]] = ("file",)
    fields: ClassVar[tuple[str, ...] | None] = None  # the keys that [columns] may have; None for any
    needs_table = True  # false where priors alone will do
    reads_dropped_years = False  # whether `read` still needs the rows of data.drop_years
    study: Study
    options: Any
    tables: Tables
    units: dict[Any, str]
    warnings: list[str]  # what no setting could cure
    remarks: list[str]  # what was settled, and how
    _found: dict[str, Table]
    _names: dict[str, str]
    _removed_years: set[int] | None

    @abstractmethod
    def read(self, tables: dict[str, Table]) -> Tables:
        """Checked tables under standard headers. They are stored with a result, and must read back the same."""

    def gather(self, data: studies.Data, remarks: list[str]) -> Tables:
        """Tables by key, where data.file stands for several files, as a folder does."""
        return {}

    def prepare(self) -> None:  # noqa: B027
        """Check `self.tables` as a whole, derive arrays from them, and fill in options that follow the data."""

    def droppable(self) -> list[str]:
        """The series that data.drop_index can name."""
        return []

    def edit(self, tables: Tables, data: studies.Data) -> Tables:
        """Apply data.scale_catch, data.years and data.drop_years."""
        edited = dict(tables)
        if not tables:
            return edited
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

    # For use in the above.

    def refuse(self, rows: Any, problem: str, table: str = "file") -> NoReturn:
        """Stop at these rows (an index of one of `self.tables`, or None for all of it)."""
        refuse(self._names.get(table, self._names.get("file", "priors")), () if rows is None else rows, problem)

    def ask(self, evidence: str, answers: dict[str, str]) -> None:
        """For a doubt that can change the result. `answers` has each setting that settles it, and when it is right."""
        self._found["file"].ask(evidence, answers)

    def check_years_exist(self, wanted: list[int], years: Any) -> None:
        """Refuse to drop a year that has no data."""
        if absent := sorted(set(wanted) - set(years) - (self._removed_years or set())):
            raise InputError(f"data.drop_years: there are no data to drop in {listing(absent)}. Correct the years.")

    def counted_in(self, catch: np.ndarray, given: float | None, instead: str) -> float:
        """What one count is worth, for a likelihood of counts. `instead` is the likelihood for other catches."""
        unit = given or count_unit(catch)
        if not unit or not np.allclose(catch / unit, np.round(catch / unit), rtol=0, atol=1e-6):
            self.refuse(None, f'this likelihood needs whole counts of fish. Use options.likelihood = "{instead}".')
        if unit != 1 and not given:
            self.remarks.append(
                f"Every catch is a multiple of {unit:,.0f}, so that was taken as one count. "
                "To count single fish, set options.count_unit = 1."
            )
        return unit
