"""The settings that say how to read a file where the file itself does not."""

from typing import Annotated, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, NonNegativeInt, PositiveFloat, PositiveInt

Value = str | int | float | bool
T = TypeVar("T")
OneOrMore = Annotated[list[T], BeforeValidator(lambda v: list(v) if isinstance(v, list | tuple | range) else [v])]


class Section(BaseModel):
    """Part of a study: unknown keys are refused."""

    model_config = ConfigDict(extra="forbid", defer_build=True, allow_inf_nan=False)


class StatedLayout(Section):
    """Where the table lies in its file. The keys apply in this order."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    header: OneOrMore[NonNegativeInt] = [1]  # several rows are joined; 0 for none
    first_row: PositiveInt | None = None
    last_row: PositiveInt | None = None
    turn: bool = False
    names: list[str] = []
    fill: OneOrMore[str] = []
    stack: OneOrMore[str] = []
    headers_are: str | None = None
    cells_are: str = "catch"


class ReadSettings(Section):
    sheet: str | PositiveInt | None = None
    where: dict[str, Value | list[Value]] = {}
    encoding: str | None = None
    delimiter: Literal[",", ";", "\t", "|", " "] | None = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    date_format: Annotated[str, Field(pattern="%[yY]")] | None = None  # as strptime takes it, with a year
    header_row: PositiveInt | None = None
    layout: StatedLayout | None = None
    skip_rows: OneOrMore[PositiveInt] | None = None
    ignore: OneOrMore[str] | None = None
    missing: OneOrMore[Value] | None = None
    totals_row: bool | None = None
    empty_catch: Literal["error", "zero"] = "error"
    sum_over: OneOrMore[str] = []
    errors: Literal["log", "natural", "cv", "percent"] | None = None
    order: Literal["file", "sorted"] | None = None
    rename: dict[str, str] = {}  # headers, or names in any column, and what each is to be read as
    column_units: dict[str, str] = {}
    keep_extremes: bool = False
    least_catch: PositiveFloat | None = None  # what a catch of zero stands for, where its logarithm is needed
    is_catch: bool | None = None  # a Lowestoft file holds catches, whatever it seems to hold
    as_is: bool = False  # infer nothing about rows, codes or units: the tables in a result are stored so
