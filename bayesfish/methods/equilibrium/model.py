"""Pella and Tomlinson's equilibrium curve, U = (a + b f)^(1/(m-1)), in terms of MSY and f_opt."""

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.sampling.fields import Data, Priors, Unknown, with_fields


class Years(Data):
    effort: Tensor
    log_cpue_data: Tensor
    exponent: Tensor  # m, where it is fixed
    fox: bool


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
        observe(d, p, catch_rate(d, MSY, p.f_opt(), p.m() if p.m else d.exponent))


def catch_rate(d: Years, MSY: Tensor, f_opt: Tensor, m: Tensor) -> Tensor:
    U_opt, spare = pm.Deterministic("U_opt", MSY / f_opt), 1 - d.effort / f_opt
    if d.fox:
        return U_opt * pt.exp(spare)
    return U_opt * pt.exp(pt.log1p(pt.maximum((m - 1) * spare, -1)) / (m - 1))  # zero once effort empties the stock


def observe(d: Years, p: Curve, U: Tensor) -> None:
    pm.Normal("log_cpue", pm.math.log(U), p.sigma(), observed=d.log_cpue_data, dims="obs")
