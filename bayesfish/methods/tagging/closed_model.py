"""Each period's recaptures are hypergeometric: the marked fish among those caught from N."""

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
    densities.hypergeometric("recaptured", p.N(), d.marked, d.caught, observed=d.seen, dims="obs")
