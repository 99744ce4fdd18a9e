"""The settings that say how to read a file where the file itself does not."""

from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, PositiveInt

Value = str | int | float | bool


class Section(BaseModel):
    """Part of a study: unknown keys are refused."""

    model_config = ConfigDict(extra="forbid", defer_build=True, allow_inf_nan=False)


class ReadSettings(Section):
    sheet: str | PositiveInt | None = None
    where: dict[str, Value | list[Value]] = {}
    encoding: str | None = None
    delimiter: Literal[",", ";", "\t", "|", " "] | None = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    header_row: PositiveInt | None = None
    totals_row: bool | None = None
    empty_catch: Literal["error", "zero"] = "error"
    sum_over: Annotated[list[str], BeforeValidator(lambda names: [names] if isinstance(names, str) else names)] = []
    errors: Literal["log", "natural", "cv", "percent"] | None = None
    order: Literal["file", "sorted"] | None = None
    as_is: bool = False  # infer nothing about rows, codes or units: the tables in a result are stored so
