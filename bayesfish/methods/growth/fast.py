"""Each age's distance from the curve is sampled from where it is expected, in units of about its posterior sd."""

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.methods.growth.model import AgedFish, GrowthPriors, lengths
from bayesfish.sampling.fields import with_fields


class Guesses(AgedFish):
    rough_mean: Tensor  # length, by group and age
    rough_precision: Tensor  # of that mean


@with_fields
def define(d: Guesses, p: GrowthPriors) -> None:
    def off_curve(curve: Tensor, sigma: Tensor) -> Tensor:
        spread, raw = sigma * curve, pm.Flat("off_curve_raw", dims=("group", "age"))
        shrink = 1 / pt.sqrt(1 + spread**2 * d.rough_precision)
        z = shrink * (raw + shrink * spread * d.rough_precision * (d.rough_mean - curve))
        pm.Potential("off_curve_prior", (pt.log(shrink) - z**2 / 2).sum())
        return pm.Deterministic("off_curve", sigma * z, dims=("group", "age"))

    lengths(d, p, off_curve)
