"""A closed population of N0, fished down with catchability q."""

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesfish.methods import densities
from bayesfish.sampling.fields import Data, Priors, Unknown, with_fields


class Passes(Data):
    effort: Tensor
    total: Tensor  # of the catches
    removed: Tensor  # before each period
    within: Tensor  # the share of a period's own catch that counts as gone
    survival: Tensor  # from natural deaths
    M: Tensor
    noise: Tensor  # each period's sd over sigma
    elapsed: Tensor
    is_first: Tensor
    conditions: Tensor  # the covariates
    first: Tensor  # the position at which each series starts
    observed: Tensor
    form: str


class PassPriors(Priors):
    N0: Unknown
    q: Unknown
    sigma: Unknown
    rho: Unknown
    first_ratio: Unknown
    drift: Unknown
    effect: Unknown


@with_fields
def define(d: Passes, p: PassPriors) -> None:
    N0, q, f = p.N0(), p.q(), d.effort
    N0 = pt.maximum(N0, d.total)  # for counts its prior reaches half a fish lower, and that means none were missed
    pm.Deterministic("fraction_removed", d.total / N0)
    q = q * conditions(d, p)

    F, data = q * f, {"observed": d.observed, "dims": "obs"}
    match d.form:
        case "leslie":
            pm.Normal("cpue", q * (N0 - d.removed) * d.survival, p.sigma() * d.noise, **data)
        case "delury":
            qE = F.cumsum() - (1 - d.within) * F
            pm.Normal("log_cpue", pt.log(q * N0 * d.survival) - qE, p.sigma() * d.noise, **data)
        case _:
            # Fish that died naturally stay among those not yet caught, which lowers the chance for the rest.
            Z = F + d.M
            alive = pt.exp(Z - Z.cumsum())
            died = alive * d.M / Z * -pt.expm1(-Z)
            chance = alive / (alive + died.cumsum() - died) * F / Z * -pt.expm1(-Z)
            densities.removal("catch", N0, chance, d.first, *[p.rho()] if p.rho else [], **data)


def conditions(d: Passes, p: PassPriors) -> Tensor:
    """The factor on q in each period."""
    log_factor = pt.log(p.first_ratio()) * d.is_first if p.first_ratio else 0.0
    if p.drift:
        log_factor += p.drift() * d.elapsed
    if p.effect:
        log_factor += (d.conditions * p.effect()).sum(axis=1)
    return pt.exp(log_factor)
