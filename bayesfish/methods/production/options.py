"""The options of `production`."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from bayesfish.methods.shape import Shape
from bayesfish.study import file as study

_Moment = Annotated[float, Field(ge=0, lt=1)]
_Bound = Annotated[float, Field(gt=0, le=100)]


def _in_order(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] >= bounds[1]:
        raise ValueError("the lower bound must come first, as in [0.02, 1.3]")
    return bounds


class Options(study.Options):
    defaults: Literal["assessed", "lightly-fished", "weak"] | None = None
    shape: Shape | None = None
    process_error: bool = True
    autocorrelated: bool | None = None
    q_drift: bool | None = None
    min_sigma_obs: Annotated[float, Field(ge=0, le=3)] = 0.05
    q_prior: Literal["log-uniform", "uniform"] = "log-uniform"
    catch_cv: Annotated[float, Field(ge=0, le=1)] = 0.0
    timing: dict[str, _Moment] | _Moment | None = None
    shared_q: list[list[str]] | None = None
    shared_sigma: list[list[str]] | None = None
    robust: Literal["index", "catch"] | bool | None = None
    depletion_bounds: Annotated[tuple[_Bound, _Bound], AfterValidator(_in_order)] | None = None
    p_lim: Annotated[float, Field(ge=0, lt=1)] = 0.0
    status_of: Literal["depletion", "B_Bmsy", "F_Fmsy"] | None = None
    status_year: int | None = None
    dynamics: Literal["yearly", "continuous"] = "yearly"
    steps_per_year: Annotated[int, Field(ge=1, le=96)] | None = None
    reference_points: Literal["deterministic", "stochastic"] = "deterministic"
