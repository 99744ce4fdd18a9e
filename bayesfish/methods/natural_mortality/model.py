"""M is one more of the similar species' values, and life history is a noisy observation of it."""

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.methods.natural_mortality.estimators import from_growth
from bayesfish.sampling.fields import Data, Priors, Unknown, with_fields


class Evidence(Data):
    similar: Tensor  # log M of each similar species
    predicted: Tensor  # log M from life history, at the medians of any priors on growth
    Linf_median: Tensor
    k_median: Tensor
    is_from_growth: bool


class Mortality(Priors):
    M: Unknown
    M_typical: Unknown
    M_spread: Unknown
    scatter: Unknown
    Linf: Unknown
    k: Unknown


@with_fields
def define(d: Evidence, p: Mortality) -> None:
    if p.M:
        M = p.M()
    else:
        typical, spread = pt.log(p.M_typical()), p.M_spread()
        pm.Normal("log_M_similar", typical, spread, observed=d.similar, dims="species")
        M = pm.Deterministic("M", pt.exp(typical + spread * pm.Normal("M_deviation")))
    Linf, k = p.Linf() if p.Linf else d.Linf_median, p.k() if p.k else d.k_median
    if p.scatter:
        shift = pt.log(from_growth(Linf, k) / from_growth(d.Linf_median, d.k_median)) if d.is_from_growth else 0
        pm.Normal("log_M_predicted", pt.log(M) - shift, p.scatter(), observed=d.predicted)
