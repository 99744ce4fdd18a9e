"""Age at length is t(L) = -log(1 - L/Linf)/k, and a class holds the fish that die within it."""

import pytensor.tensor as pt

from bayesfish.methods.catch_curve.model import CurveData, CurvePriors, observe
from bayesfish.sampling.fields import with_fields


@with_fields
def define(d: CurveData, p: CurvePriors) -> None:
    Z, k, Linf = p.Z(), p.k(), p.Linf()
    alive = ((Linf - d.edges) / (Linf - d.edges[0])) ** (Z / k)  # exp(-Z t), from the first edge
    observe(d, p, pt.log(p.level() * (alive[:-1] - alive[1:]) * d.exposure))
