"""With m free, the least f_opt that leaves a stock at every effort moves with it. The excess over that is sampled."""

import pymc as pm
import pytensor.tensor as pt

from bayesfish.methods.equilibrium.model import Curve, Years, curve, observe
from bayesfish.sampling.fields import with_fields


@with_fields
def define(d: Years, p: Curve) -> None:
    MSY, m = p.MSY(), p.m()
    f_opt = p.f_opt.on(d.effort.max() * pt.maximum(0, 1 - 1 / m) + pm.HalfFlat("excess"))
    observe(d, p, curve(d, MSY, f_opt, m))
