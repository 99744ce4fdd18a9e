"""Pella and Tomlinson's equilibrium curve, U = (a + b f)^(1/(m-1)), in terms of MSY and f_opt."""

import pymc as pm
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.methods.equilibrium.method import catch_rate
from bayesfish.sampling.fields import Data, Priors, Unknown, with_fields


class Years(Data):
    effort: Tensor
    log_cpue_data: Tensor
    exponent: Tensor  # m, where it is fixed


class Curve(Priors):
    MSY: Unknown
    f_opt: Unknown
    f_half: Unknown
    m: Unknown
    sigma: Unknown


@with_fields
def define(d: Years, p: Curve) -> None:
    MSY = p.MSY()
    if p.f_half:  # m = 0
        observe(d, p, MSY / (p.f_half() + d.effort))
    else:
        observe(d, p, curve(d, MSY, p.f_opt(), p.m() if p.m else d.exponent))


def curve(d: Years, MSY: Tensor, f_opt: Tensor, m: Tensor) -> Tensor:
    pm.Deterministic("U_opt", MSY / f_opt)
    return catch_rate(d.effort, MSY, f_opt, m)


def observe(d: Years, p: Curve, U: Tensor) -> None:
    pm.Normal("log_cpue", pm.math.log(U), p.sigma(), observed=d.log_cpue_data, dims="obs")
