"""Tags at large are caught at rate F and lost at rate Z. Those returned and those never seen are multinomial."""

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.methods import densities
from bayesfish.methods.tagging.estimators import return_chances, share_caught
from bayesfish.sampling.fields import Data, Priors, Unknown, with_fields


class Returns(Data):
    released: Tensor
    released_in: Tensor
    caught_in: Tensor
    returns: Tensor
    first: Tensor  # the position at which each release starts
    case: Tensor  # Miyabe's, for one cohort
    is_first: Tensor
    later_catch: Tensor


class Rates(Priors):
    M: Unknown
    F: Unknown
    F_level: Unknown
    F_spread: Unknown
    F1: Unknown
    F2: Unknown
    X: Unknown
    shedding: Unknown
    reporting: Unknown
    tag_survival: Unknown


@with_fields
def define(d: Returns, p: Rates) -> None:
    M = p.M()
    if p.F1:  # one cohort
        F1, F2, X = p.F1(), p.F2(), p.X()
        Z2 = pm.Deterministic("Z2", F2 + X)
        Z1 = pm.Deterministic("Z1", pt.switch(pt.eq(d.case, 1), F1 + X, F1 * Z2 / F2))
        F, Z = pt.switch(d.is_first, F1, F2), pt.switch(d.is_first, Z1, Z2)
        pm.Deterministic("N2", d.later_catch / share_caught(F2, Z2, F.shape[0] - 1))
    else:
        F = p.F() if p.F else pm.LogNormal("F", pt.log(p.F_level()), p.F_spread(), dims="year")
        Z = F + M
    observe(d, p, F, Z)


def observe(d: Returns, p: Rates, F: Tensor, Z: Tensor) -> None:
    chance = return_chances(F, Z + p.shedding(), d.released_in, d.caught_in) * p.reporting() * p.tag_survival()
    # The multinomial, as a binomial a year among the tags not yet seen: each count gets its own likelihood.
    given_unseen = chance / (1 - densities.sum_before(chance, d.first))
    densities.removal("recaptured", d.released, given_unseen, d.first, observed=d.returns, dims="obs")
