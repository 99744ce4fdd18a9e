"""The settings that say how to read a file where the file itself does not."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, PositiveInt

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
