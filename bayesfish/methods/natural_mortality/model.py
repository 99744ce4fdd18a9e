"""M is one more of the similar species' values, and life history is a noisy observation of it."""

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.sampling.fields import Data, Priors, Unknown, with_fields


class Evidence(Data):
    similar: Tensor  # log M of each similar species
    predicted: Tensor  # log M from life history


class Mortality(Priors):
    M: Unknown
    M_typical: Unknown
    M_spread: Unknown
    scatter: Unknown


@with_fields
def define(d: Evidence, p: Mortality) -> None:
    if p.M:
        M = p.M()
    else:
        typical, spread = pt.log(p.M_typical()), p.M_spread()
        pm.Normal("log_M_similar", typical, spread, observed=d.similar, dims="species")
        M = pm.Deterministic("M", pt.exp(typical + spread * pm.Normal("M_deviation")))
    if p.scatter:
        pm.Normal("log_M_predicted", pt.log(M), p.scatter(), observed=d.predicted)
