"""The shape of the production curve, an option of both production methods."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from bayesfish.study.priors import Parameter

Shape = Annotated[
    Literal["schaefer", "fox", "estimate"] | Annotated[float, Field(ge=0, le=20, strict=True)],
    BeforeValidator(lambda shape: shape.lower() if isinstance(shape, str) else shape),
]


def exponent(shape: str | float) -> float | None:
    """Pella and Tomlinson's m; None if it is to be estimated."""
    return {"schaefer": 2.0, "fox": 1.0, "estimate": None}[shape] if isinstance(shape, str) else shape


def shape_parameter(shape: str | float) -> Parameter:
    return Parameter(exponent(shape) or {"median": 2.0, "sigma": 0.5}, "shape of the production curve")
