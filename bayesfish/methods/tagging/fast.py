"""Each year's log F is sampled as a deviation from about where it will fall, so few returns mix as well as many."""

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.methods.tagging.model import Rates, Returns, observe
from bayesfish.sampling.fields import with_fields


class Guesses(Returns):
    year_returns: Tensor
    rough_log_F: Tensor


@with_fields
def define(d: Guesses, p: Rates) -> None:
    M, level, spread = p.M(), pt.log(p.F_level()), p.F_spread()
    scale = (spread**-2 + d.year_returns) ** -0.5
    centre = level + scale**2 * d.year_returns * (d.rough_log_F - level)
    raw = pm.Flat("F_raw", dims="year")
    pm.Potential("F_prior", pm.logp(pm.Normal.dist((level - centre) / scale, spread / scale), raw).sum())
    F = pm.Deterministic("F", pt.exp(centre + scale * raw), dims="year")
    observe(d, p, F, F + M)
