"""Each period's recaptures are hypergeometric: the marked fish among those caught from N."""

import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.methods import densities
from bayesfish.sampling.fields import Data, Priors, Unknown, with_fields


class Samples(Data):
    marked: Tensor
    caught: Tensor
    seen: Tensor


class Population(Priors):
    N: Unknown


@with_fields
def define(d: Samples, p: Population) -> None:
    N = pt.minimum(p.N(), 1e12)  # beyond this the log factorials cancel to rounding error, in which a chain sticks
    densities.hypergeometric("recaptured", N, d.marked, d.caught, observed=d.seen, dims="obs")
