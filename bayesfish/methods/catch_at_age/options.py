"""The options of `catch-at-age`."""

from typing import Annotated, Literal

from pydantic import Field

from bayesfish.study import file as study

Groups = list[list[int]]
_Share = Annotated[float, Field(ge=0, le=1)]


class Options(study.Options):
    plus_group: Annotated[int, Field(ge=1)] | None = None
    """The age that older fish are pooled with. By default the youngest that leaves 5% of the catch or less in it."""
    fbar: study.Span | None = None
    """`[first, last]`: the ages whose mean F is Fbar. By default those that hold the middle 80% of the catch."""
    M: study.PositiveFloat | list[study.PositiveFloat] | None = None
    """Natural mortality, in place of a table: one number, or one for each age from the first."""
    maturity: list[_Share] | None = None
    """The share that is mature at each age from the first, in place of a table. The last holds for older ages."""
    weight: list[study.NonNegativeFloat] | None = None
    """The weight of a fish at each age from the first, in place of a table. The last holds for older ages."""
    timing: dict[str, _Share] | _Share | None = None
    """The part of the year that has gone when a survey is made: one for all, or by name, in place of a column."""
    closed_years: list[int] | None = None
    """The years in which nobody fished. Any other year whose catch is 0 at every age was not sampled."""
    shared_F: Groups | None = None
    """Groups of ages with one F, as in `[[7, 8]]`. By default the last two."""
    shared_q: dict[str, Groups] = {}
    """For a survey by name, groups of ages with one catchability. By default its last two."""
    shared_sigma: dict[str, Groups] = {}
    """For `catch` or a survey by name, groups of ages with one error. Ages in no group share one more. By default a
    survey has one, and the catch has three: for the first age, the last two, and those between."""
    correlated: bool | list[str] = True
    """Whose errors in a year are correlated between ages: any of `catch`, `survival` and the surveys by name. True is
    for the surveys and survival, and false for none, as in SAM's default."""
    robust: bool = False
    """Student's t errors, with `priors.nu` degrees of freedom."""
    recruitment: Literal["autoregressive", "random-walk", "beverton-holt", "ricker", "hockey-stick"] = "autoregressive"
    """`autoregressive` about a median, SAM's `random-walk`, or a relation to the spawning stock: `beverton-holt`,
    `ricker` or `hockey-stick`."""
    Fmsy: study.PositiveFloat | None = None
    """The agreed Fmsy, in place of the estimate."""
    Blim: study.PositiveFloat | None = None
    """The agreed limit for SSB, in place of the estimate."""
    Btrigger: study.PositiveFloat | None = None
    """The agreed SSB below which the advised F falls. By default 1.4 times Blim."""
    spr: Annotated[float, Field(gt=0, lt=1)] = 0.4
    """`Fspr` is the F that leaves this share of an unfished recruit's SSB."""
    last_F: study.PositiveFloat | None = None
    """F in the last year, for the classical VPA of a stock that has no survey and no effort."""
