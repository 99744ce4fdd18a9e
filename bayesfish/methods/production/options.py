"""The options of `production`."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from bayesfish.methods.production.observations import Observation, as_numbers
from bayesfish.methods.shape import Shape
from bayesfish.study import file as study
from bayesfish.tables.settings import OneOrMore

_Moment = Annotated[float, Field(ge=0, lt=1)]
_Bound = Annotated[float, Field(gt=0, le=100)]


def _in_order(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] >= bounds[1]:
        raise ValueError("the lower bound must come first, as in [0.02, 1.3]")
    return bounds


class Options(study.Options):
    defaults: Literal["assessed", "lightly-fished", "weak"] = "assessed"
    """Which default priors: `assessed`, `lightly-fished` or `weak`."""
    shape: Shape | None = None
    """Of the production curve: `schaefer` (m = 2), `fox` (m = 1), a number, or `estimate`. By default 1.2, or
    `schaefer` with weak defaults."""
    process_error: bool = True
    """False is the model with observation error alone."""
    autocorrelated: bool | None = None
    """Whether good and bad years come in runs. They do by default, but not with weak defaults."""
    q_drift: bool | None = None
    """Whether each index's catchability wanders. It does by default, but not with weak defaults, a shared q or no
    process error."""
    min_sigma_obs: Annotated[float, Field(ge=0, le=3)] = 0.05
    """A floor under each index's error (log sd), added to it in variance."""
    q_prior: Literal["log-uniform", "uniform"] = "log-uniform"
    """`log-uniform`, or `uniform` to reproduce JABBA."""
    catch_cv: Annotated[float, Field(ge=0, le=1)] = 0.0
    """A lognormal error in each catch."""
    timing: dict[str, _Moment] | _Moment | None = None
    """The part of the year that has gone when an index is taken: one for all, or by name. By default 0."""
    shared_q: list[list[str]] | None = None
    """Groups of indices with one q, as in `[["a", "b"]]`."""
    shared_sigma: list[list[str]] | None = None
    """Groups of indices with one sigma_obs."""
    robust: Literal["index", "catch"] | bool | None = None
    """Student's t errors for the `index`, the `catch`, or if true for both."""
    depletion_bounds: Annotated[tuple[_Bound, _Bound], AfterValidator(_in_order)] | None = None
    """`[low, high]`. Each year's log B/K beyond them counts as a normal deviation with precision 1,000, as with JABBA's
    P_bound. Projections and residuals do not apply them."""
    p_lim: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """Below this B/K, production falls in proportion to the stock."""
    status_of: Literal["depletion", "B_Bmsy", "F_Fmsy"] | None = None
    """What priors.status is on: `depletion` (the default), `B_Bmsy` or `F_Fmsy`."""
    status_year: int | None = None
    """The year of priors.status. By default the last with a catch."""
    observations: OneOrMore[Annotated[Observation, BeforeValidator(as_numbers)]] = []
    """Further estimates of the stock's `biomass`, `F`, `Z` or `SPR`: each a `quantity`, `year`, `value` and `cv`, or
    `from` an earlier fit."""
    dynamics: Literal["yearly", "continuous"] = "yearly"
    """`yearly`, or `continuous`, in which F is a process and the catch an observation."""
    steps_per_year: Annotated[int, Field(ge=1, le=96)] | None = None
    """Of continuous time. By default 2, or as many more as the catches' periods need."""
    reference_points: Literal["deterministic", "stochastic"] = "deterministic"
    """`deterministic`, or in continuous time `stochastic`: those of the mean catch under process error."""
